"""This module asks what a site that is not yet enrolled would add, from its meter reads.

`with_sites` turns the sites into a what-if's rows, so they can be tried together with any others. A generator is a DG
asset with its own reads. A load has never been dispatched, so it is given the offers and audits of a DRR of its own.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from mric.active.performance import counted_reads
from mric.active.profiles import HOURS_IN_PROFILE
from mric.active.steps import drr_delivery
from mric.common import clock
from mric.common.arrays import Floats, Ints, bin_means
from mric.common.calendar import SEASONS, WEEKDAY, WEEKEND, in_season, is_business_day, season_year
from mric.common.faults import BadInput, Fault, counted, quote, suggest
from mric.files.records import LONGEST_BLOCK
from mric.files.series import Series
from mric.graph.step import StepContext, TracedContext
from mric.registry.built_in_steps import estimate_notes
from mric.registry.hour_steps import look_back_load, sample_day_counts, sample_days, study_look_back
from mric.registry.hours import pick_sample_days
from mric.registry.membership_steps import Viewer, drrs_of, find_resource, find_unit
from mric.registry.validation import dra_rating, validate
from mric.scenarios.edits import EditedContext, Edits, laid_over, parse_edits
from mric.scenarios.what_if import Movement, as_rows, movements, what_if
from mric.shares.baseline_quality import try_baselines
from mric.shares.prices import Prices, season_dollars, total_dollars
from mric.tables.accreditation import Unit
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE
from mric.tables.registry import ADCR, METER_READS, TECHNOLOGIES, DgAsset, Dra, Drr, Resource
from mric.tables.schema import ResultRow, rounded
from mric.tables.shares import BASELINE_QUALITY

PROSPECT = "prospect"
DAY_NAMES = {WEEKDAY: "weekday", WEEKEND: "weekend day"}
FEWEST_HOURS = 23  # of a day whose reads stand for it


@dataclass(frozen=True)
class Terms:
    """Terms say what a meter file cannot. A load needs `shed_kw`, `shed_percent` or both, and then the lower holds."""

    shed_kw: float | None = None
    shed_percent: float | None = None  # of its load in each hour
    performance_factor: float | None = None  # by default that of the DRRs that it would join
    technology: str | None = None  # for a generator, whose reads are its output
    zone: str | None = None
    resource_id: str | None = None  # by default it is a resource of its own

    def __post_init__(self) -> None:
        highest = {"shed_kw": 1e6, "shed_percent": 100, "performance_factor": 1}
        given = {name: number for name in highest if (number := getattr(self, name)) is not None}
        for name, number in given.items():
            if not 0 < number <= highest[name]:
                raise BadInput(Fault(f"{number:g} must be above 0, and at most {highest[name]:,.0f}", column=name))
        if self.technology is None:
            if self.shed_kw is None and self.shed_percent is None:
                remedy = "give the kW or the percent that it would shed, or the technology of a generator"
                raise BadInput(Fault(f"A meter file does not show how much of its load a site can shed; {remedy}"))
        elif self.technology not in TECHNOLOGIES:
            message = f"{quote(self.technology)} is not one of {', '.join(TECHNOLOGIES)}"
            raise BadInput(Fault(message + suggest(self.technology, TECHNOLOGIES), column="technology"))
        elif given:
            raise BadInput(Fault("is for a load, and a generator earns by its output", column=next(iter(given))))

    def shed_mw(self, load_mw: Floats) -> Floats:
        """Returns what the site would shed of each load: never more than it has."""
        share_mw = load_mw.clip(min=0) * (self.shed_percent or 100) / 100
        shed_mw: Floats = np.minimum(share_mw, (self.shed_kw or math.inf) / 1000)
        return shed_mw


@dataclass(frozen=True)
class Supposed:
    """This is a what-if's edits with some sites added, and what had to be assumed of them."""

    edits: Edits
    resource: Resource
    notes: list[str]
    unread_seasons: set[str]  # in which a site has no reads to go by
    baselines: list[ResultRow]  # rows of `baseline_quality`


def as_records(asset_id: str, reads: Series) -> Iterator[dict[str, Any]]:
    """Yields some reads as records of `meter_reads`, each with a list of as many as it may hold."""
    for first in np.unique(reads.times // LONGEST_BLOCK) * LONGEST_BLOCK:
        mw = [each if each == each else None for each in reads.at(first + np.arange(LONGEST_BLOCK)).tolist()]
        yield _series(
            clock.iso_time(int(first) * clock.SLOT_SECONDS), asset_id=asset_id, minutes=clock.SLOT_MINUTES, mw=mw
        )


def parse_reads(records: object) -> dict[str, Series]:
    """Returns each meter's reads, from records of `meter_reads`."""
    blocks = parse_edits({METER_READS.name: records}).blocks
    return {ids[0]: laid_over(Series.empty(METER_READS), own) for (_, ids), own in blocks.items()}


def with_sites(
    context: StepContext,
    reads: Mapping[str, Series],
    terms: Terms,
    changes: Edits | None = None,
    participant_id: str | None = None,
) -> Supposed:
    """Returns `changes` with the rows of a site for each meter in `reads`. Its id is `prospect` and the meter's."""
    assert isinstance(context, TracedContext)
    changes = changes or Edits()
    changed = EditedContext(context, changes)
    changed.invalidate(sample_days)
    edits = changes.copy()
    found = Supposed(edits, _resource(changed, edits, terms, participant_id), [], set(), [])
    if not any(map(len, reads.values())):
        raise BadInput(Fault("There are no meter reads"))
    factors = {} if terms.technology else _factors(context, terms, participant_id, found.notes)
    for meter, own in reads.items():
        name = f"{PROSPECT} {meter}"
        if any(changed.rows(kind, kind.table.keys[0].name, name) for kind in (Dra, DgAsset, Drr)):
            raise BadInput(Fault(f"The id {quote(name)} is in use; give the meter another"))
        if not terms.technology and validate(own, dra_rating([])).is_misstated:
            raise BadInput(Fault(f"Most reads of {quote(meter)} are too large for a site; check their unit"))
        if terms.technology:
            _add_generator(changed, found, name, own, terms)
        else:
            _add_load(changed, found, name, own, terms, factors)
    return found


def _resource(changed: EditedContext, edits: Edits, terms: Terms, participant_id: str | None) -> Resource:
    """Returns the resource that the sites join, and adds it to the edits if it is their own."""
    if terms.resource_id is not None:
        subject = Viewer(changed, participant_id).subject(terms.resource_id)
        if isinstance(subject, Unit) or (subject.kind == ADCR) == bool(terms.technology):
            wanted = "a generator joins a passive resource" if terms.technology else "a load joins an ADCR"
            raise BadInput(Fault(f"{quote(terms.resource_id)} is of the kind {subject.kind}, and {wanted}"))
        return subject
    holders = changed.distinct(Resource, "participant_id")
    holder = participant_id or (holders[0] if len(holders) == 1 else PROSPECT)
    name = f"{PROSPECT} of {holder}"
    if find_resource(changed, name) or find_unit(changed, name):
        raise BadInput(Fault(f"The id {quote(name)} is in use; name a resource to join"))
    row = {"resource_id": name, "participant_id": holder, "kind": "on_peak" if terms.technology else ADCR}
    edits.add(Resource.table, row)
    return Resource(resource_id=name, participant_id=holder, kind=row["kind"])


def _factors(context: StepContext, terms: Terms, participant_id: str | None, notes: list[str]) -> dict[str, float]:
    """Returns each season's performance factor: as given, or the mean of the DRRs' own, weighted by MCap, or else 1."""
    if terms.performance_factor is not None:
        return dict.fromkeys(SEASONS, terms.performance_factor)
    resource_ids = [terms.resource_id] if terms.resource_id else Viewer(context, participant_id).resource_ids()
    deliveries = context.values(drr_delivery, [name for each in resource_ids for name in drrs_of(context, each)])
    factors = {}
    for season in SEASONS:
        shown = [(factor, each[season].mcap_mw) for each in deliveries for factor in each[season].factors.values()]
        total_mw = sum(mcap_mw for _, mcap_mw in shown)
        factors[season] = sum(factor * mcap_mw for factor, mcap_mw in shown) / total_mw if total_mw else 1.0
        why = "as the DRRs beside it have" if total_mw else "since no DRR beside it has a record"
        notes.append(f"In {season} it is taken to deliver {factors[season]:.0%} of what it offers, {why}.")
    return factors


def _add_generator(context: StepContext, found: Supposed, name: str, reads: Series, terms: Terms) -> None:
    as_of, days = context.study().as_of, clock.slot_days(reads.times)
    row = {"asset_id": name, "first_day": as_of.isoformat(), "resource_id": found.resource.resource_id}
    found.edits.add(DgAsset.table, row | {"technology": terms.technology, "zone": terms.zone})
    for record in as_records(name, reads):
        found.edits.add(METER_READS, record)
    for season in SEASONS:
        first_day = clock.day_number(study_look_back(context, season)[0].first_day)
        if not (in_season(days, season) & (days >= first_day) & (days < clock.day_number(as_of))).any():
            found.unread_seasons.add(season)
            found.notes.append(f"{quote(name)} has no {season} reads from {clock.day_date(first_day)} until {as_of}.")


def _add_load(
    context: StepContext, found: Supposed, name: str, reads: Series, terms: Terms, factors: Mapping[str, float]
) -> None:
    edits, first_day = found.edits, min(study_look_back(context, season)[0].first_day for season in SEASONS)
    since = {"drr_id": name, "first_day": first_day.isoformat()}
    edits.add(Drr.table, since | {"resource_id": found.resource.resource_id})
    edits.add(Dra.table, since | {"asset_id": name})
    edits.supposed_drrs.add(name)
    none, assignments = np.zeros(0, np.int64), [Dra(asset_id=name, first_day=first_day, drr_id=name)]
    reads, findings = counted_reads(reads, assignments, none)
    if count := sum(int(finding.lengths.sum()) for finding in findings):
        found.notes.append(f"{quote(name)} has {counted(count, '5-minute interval')} of impossible or dead reads.")
    hours, load_mw = reads.hourly()
    for season in SEASONS:
        profiles_mw = _shed_profiles_mw(context, found, name, season, hours, terms.shed_mw(load_mw))
        if not profiles_mw:
            found.unread_seasons.add(season)
        for day_type, (profile_mw, _) in profiles_mw.items():
            for sample in context.value(sample_days, season)[day_type]:
                of_day = clock.hours_between(sample.day, sample.day)
                offers_mw = profile_mw[clock.clock_hours(of_day)] * factors[season]
                edits.add(
                    OFFERS, _series(clock.iso_hour(int(of_day[0])), drr_id=name, max_reduction_mw=offers_mw.tolist())
                )
        mcap_mw = max((highest_mw for _, highest_mw in profiles_mw.values()), default=0.0)
        for when in study_look_back(context, season) if mcap_mw else ():
            start = f"{when.first_day}T12:00"
            edits.add(DISPATCHES, _series(start, drr_id=name, minutes=60, dispatch_mw=mcap_mw))
            edits.add(PERFORMANCE, _series(start, asset_id=name, minutes=60, performance_mw=mcap_mw))
    if len(reads):
        first, last = clock.slot_days(reads.times[[0, -1]]).tolist()
        trials = try_baselines(first, last + 1, reads, assignments, none, none)
        for season in SEASONS:
            quality = trials.quality(in_season(trials.days, season))
            found.baselines.append(BASELINE_QUALITY.row(asset_id=name, season=season, **vars(quality)))


def _series(start: str, **cells: Any) -> dict[str, Any]:
    return {"interval_start": start, **cells}


def _shed_profiles_mw(
    context: StepContext, found: Supposed, name: str, season: str, hours: Ints, shed_mw: Floats
) -> dict[str, tuple[Floats, float]]:
    """Returns, for each day type with reads, the mean shed by hour on the site's own sample days, and the highest.

    Those are the days of highest system load among the days that it has reads for, which may be of any year.
    """
    days = clock.local_days(hours)
    read_days, counts = np.unique(days, return_counts=True)
    read_days, profiles_mw = read_days[(counts >= FEWEST_HOURS) & in_season(read_days, season)], {}
    years = sorted({season_year(clock.day_date(day)) for day in read_days.tolist()}, key=lambda when: when.year)
    load = look_back_load(context, years or study_look_back(context, season)).on_days(read_days)
    for day_type, wanted in sample_day_counts(context).items():
        picked: list[date] = [sample.day for sample in pick_sample_days(load.times, load.values, day_type, wanted)]
        like = read_days[is_business_day(read_days) == (day_type == WEEKDAY)]
        if not len(like):
            found.notes.append(
                f"{quote(name)} has no whole {season} {DAY_NAMES[day_type]} of reads, and so no offer on one."
            )
            continue
        if len(picked) < min(wanted, len(like)):
            which = f"all its {counted(len(like), f'{season} {DAY_NAMES[day_type]}')}"
            found.notes.append(f"{quote(name)} goes by {which}, since system_load has too few of them to rank.")
        else:
            like = np.array([*map(clock.day_number, picked)], np.int64)
        inside = np.isin(days, like)
        profile_mw = bin_means(clock.clock_hours(hours[inside]), shed_mw[inside], HOURS_IN_PROFILE)
        profiles_mw[day_type] = np.nan_to_num(profile_mw), float(shed_mw[inside].max())
    return profiles_mw


@dataclass(frozen=True)
class Gain:
    season: str
    mcap_mw: float | None
    mric_mw: float | None
    dollars: float | None  # for the season's six months, if there is a price


@dataclass(frozen=True)
class Prospect:
    """This is what some sites would add to their participant's resources, beyond what any other changes would."""

    gains: list[Gain]
    dollars: float | None  # a year
    moved: list[Movement]
    baselines: list[ResultRow]
    notes: list[str]


def prospect(
    context: StepContext,
    reads: Mapping[str, Series],
    terms: Terms,
    *,
    changes: Edits | None = None,
    prices: Prices | None = None,
    participant_id: str | None = None,
) -> Prospect:
    """Returns what the sites would add against the last MRI hours, once they have a record of their own."""
    assert isinstance(context, TracedContext)
    changes = as_rows(context, changes or Edits(), participant_id)
    if changes.a_year_on:
        raise BadInput(
            Fault("is for a what-if; a prospect is valued in today's accreditation", file="changes.next_year")
        )
    supposed = with_sites(context, reads, terms, changes, participant_id)
    answers = []
    for edits in (changes, supposed.edits):
        own = EditedContext(context, edits).rows(Resource, "participant_id", supposed.resource.participant_id)
        only = [row.resource_id for row in own]
        answers.append(what_if(context, edits, participant_id=participant_id, only=only) if only else None)
    before, after = answers
    assert after is not None
    moved, gains = movements(before.rows if before else [], after.rows), []
    by_season = defaultdict(list)
    for each in moved:
        by_season[each.season].append(each)
    for season in SEASONS:
        mcap_mw = _total_mw([(each.mcap_after_mw or 0.0) - (each.mcap_before_mw or 0.0) for each in by_season[season]])
        gain = Gain(season, mcap_mw, _total_mw([each.gain_mw for each in by_season[season]]), None)
        if season in supposed.unread_seasons:
            gain = Gain(season, None, None, None)
        gains.append(replace(gain, dollars=season_dollars(gain.mric_mw, prices.of(season))) if prices else gain)
    why = [
        f"In {row['season']} the MRIC is undefined: {row['notes']}"
        for row in after.rows
        if row["resource_id"] == supposed.resource.resource_id and row["mric_mw"] is None
    ]
    why += [f"The gain is {note.text}." for note in estimate_notes(context)]
    dollars = total_dollars(*(gain.dollars for gain in gains))
    return Prospect(gains, dollars, moved, supposed.baselines, [*supposed.notes, *why, *after.notes])


def _total_mw(parts_mw: list[float | None]) -> float | None:
    return None if None in parts_mw else rounded(sum(filter(None, parts_mw)))
