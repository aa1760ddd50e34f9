"""This module declares the answers of explanations, dispatches, advice and fleet analyses, for every way in.

`msgspec.to_builtins` gives a route's JSON. Numbers have six decimals, None is undefined, and times are ISO 8601 with
their offset.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from mric.common.decimals import mw_decimals
from mric.scenarios.edits import Changes
from mric.tables.schema import rounded

ACTIVE_MEMO = "ADCR Seasonal Accreditation under CAR"
PASSIVE_MEMO = "PDR Seasonal Accreditation under CAR"
MRI_PAPER = "A Marginal Reliability Impact Based Accreditation Framework for Capacity Markets"
SMALLEST_SHOWN_MW = 0.0005  # `mw` shows less as zero
ANOTHERS = "another_participant"  # stands in for a figure from when something was theirs

Cell = str | float | int | bool | None


def figure(number: float | None) -> float | None:
    """Returns a number rounded as in the results, or None for None and NaN."""
    return None if number is None or number != number else rounded(number)


def mw(number: float | None) -> str:
    return "undefined" if number is None else f"{number:,.{mw_decimals(number)}f} MW"


@dataclass(frozen=True)
class Evidence:
    """This is a table behind a step. Every row has every column, and a column's name carries its unit."""

    name: str
    title: str
    columns: list[str]
    rows: list[dict[str, Cell]]


def evidence(name: str, title: str, columns: str, rows: Iterable[Sequence[Cell]]) -> Evidence:
    """Returns a table with its numbers rounded. The names in `columns` are separated by spaces."""
    names = columns.split()
    cells = ([figure(cell) if isinstance(cell, float) else cell for cell in row] for row in rows)
    return Evidence(name, title, names, [dict(zip(names, row, strict=True)) for row in cells])


@dataclass(frozen=True)
class ExplainedStep:
    name: str
    title: str
    text: str  # what the step did, with its numbers
    source: str  # the document and section behind it
    tables: list[Evidence]


@dataclass(frozen=True)
class Bar:
    """The first bar is `mcap` and the last `mric`, both totals. The changes between them add up to the difference."""

    name: str
    label: str
    is_total: bool
    mw: float
    running_mw: float  # the level after this bar
    text: str


@dataclass(frozen=True)
class ProfileHour:
    """This is one hour ending of one day type, before losses."""

    day_type: str
    hour_ending: int
    mw: float | None  # what it is expected to deliver
    offered_mw: float | None  # an ADCR's mean offer on its own sample days
    mri_share: float | None  # of the season's MRI hours; the 48 add up to 1


@dataclass(frozen=True)
class SeasonExplanation:
    season: str
    mcap_mw: float | None
    rmri: float | None
    mric_mw: float | None
    mric_se_mw: float | None
    qc_mw: float | None
    preview: bool
    provisional: bool
    simulation_id: str | None
    notes: str | None
    summary: str
    waterfall: list[Bar]  # empty where MRIC is undefined
    profile: list[ProfileHour]  # 24 hours of `weekday`, then 24 of `weekend`
    steps: list[ExplainedStep]
    mric_weather_se_mw: float | None = None
    mric_events_se_mw: float | None = None
    mric_low_mw: float | None = None
    mric_high_mw: float | None = None


@dataclass(frozen=True)
class Explanation:
    resource_id: str
    name: str | None
    kind: str
    participant_id: str | None
    as_of: str
    loss_factor: float  # 1 for a unit
    seasons: list[SeasonExplanation]


@dataclass(frozen=True)
class AssetDelivery:
    """This is what one asset did in a dispatch. Each MW is a mean over the intervals in which it was a member.

    `baseline_mw` (adjusted) and `meter_mw` are over those that have both.
    """

    asset_id: str
    baseline_mw: float | None
    meter_mw: float | None
    performance_mw: float
    best_mw: float  # its highest hour in this DRR, in this season of the look-back
    share_of_best: float | None
    missing_intervals: int


@dataclass(frozen=True)
class Dispatch:
    """A dispatch is a run of dispatched intervals.

    The lists have an entry for each 5 minutes, from an hour before to an hour after.
    `baseline_mw` (adjusted) and `meter_mw` are summed over the `metered_assets`; `performance_mw` over all of them.
    """

    drr_id: str
    season: str
    year: int
    start: str
    minutes: int
    kind: str  # economic or audit
    dispatch_mwh: float
    credited_mwh: float
    assets: int
    metered_assets: int
    missing_intervals: int  # an asset's interval without data, which counts as zero
    interval_start: list[str]
    dispatch_mw: list[float | None]
    baseline_mw: list[float | None]
    meter_mw: list[float | None]
    performance_mw: list[float | None]
    by_asset: list[AssetDelivery]  # the worst first


@dataclass(frozen=True)
class Dispatches:
    """This is one page of the look-back's dispatches, latest first."""

    resource_id: str
    total: int
    dispatches: list[Dispatch]


@dataclass(frozen=True)
class AdviceItem:
    name: str
    subject: str  # the DRR, asset, class or unit that it is about
    season: str
    title: str
    text: str
    source: str
    gain_mw: float  # in next year's MRIC, against next year's if nothing is changed
    mric_after_mw: float
    changes: Changes  # the what-if that gives the gain
    mric_before_mw: float  # next year's, if nothing is changed
    to_send: Changes  # those of its rows that can be sent as they are; the others are what it supposes


@dataclass(frozen=True)
class Advice:
    """The largest gain comes first. Each item is tried alone, so gains do not add up."""

    resource_id: str
    basis: str
    items: list[AdviceItem]
    notes: list[str]  # what the gains assume
    as_of: str  # the date of next year's accreditation
    unchanged_mw: dict[str, float | None]  # by season: next year's MRIC if nothing is changed
    idle_sites: dict[str, list[str]]  # the seasons in which each delivers nothing


@dataclass(frozen=True)
class Rated:
    """This is a resource's MCap-weighted performance factor, or a DRR's own."""

    id: str
    performance_factor: float
    mcap_mw: float
    is_outlier: bool


@dataclass(frozen=True)
class Box:
    """A box's whiskers end at the last points within 1.5 boxes of it."""

    season: str
    year: int
    group: str  # "all", a participant, or a size class
    weighted_mean: float | None  # by MCap
    low: float
    lower_quartile: float
    median: float
    upper_quartile: float
    high: float
    points: list[Rated]


@dataclass(frozen=True)
class OfferedHour:
    season: str
    day_type: str
    hour_ending: int
    offered_mw: float  # the fleet's total, in the mean over days
    drrs: int


@dataclass(frozen=True)
class DaysDispatched:
    """This says how many DRRs were dispatched on this many days of a season-year."""

    season: str
    year: int
    days: int
    drrs: int


@dataclass(frozen=True)
class SampleSize:
    """This is the fleet's total offer on the highest-load days, for one choice of look-back and number of days."""

    season: str
    day_type: str
    look_back_years: int
    days: int
    mean_mw: float
    variance_mw2: float | None  # between the days, in the mean over the 24 hours
    drrs: int
    is_chosen: bool  # by the study's settings


@dataclass(frozen=True)
class FleetAnalyses:
    """These are the active demand memo's figures, drawn for this fleet."""

    participant_id: str | None
    by_resource: list[Box]  # figure 1; points are resources
    offers_by_hour: list[OfferedHour]  # figure 2
    by_participant: list[Box]  # figure 3; points are DRRs
    by_size_class: list[Box]  # figure 4; points are DRRs
    days_dispatched: list[DaysDispatched]  # figure A1
    audit_share: float | None  # of the days on which a DRR was dispatched
    sample_sizes: list[SampleSize]  # appendix A2
    notes: list[str]
