"""This module holds a season's simulation: its record, how many samples it takes, and its rows in the results."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from mric.accreditation.storage_adjustment import long_store_rmri
from mric.active.profiles import DrrProfile
from mric.adequacy.model import AdequacyIndices, MriHours, SeasonOutcome
from mric.common import clock
from mric.common.estimates import BATCHES, Estimate
from mric.common.notes import (
    NO_EVENTS,
    NO_MRI_HOURS,
    NO_STANDARD_ERROR,
    NO_STUDY_LOAD,
    PRECISION_NOT_MET,
    Note,
    join_notes,
)
from mric.common.notes.simulation import BUILT_IN_SYSTEM
from mric.common.packing import digest
from mric.study import Study
from mric.tables.accreditation import ADEQUACY, MRI_HOURS, RISK_BY_HOUR, RISK_BY_YEAR, RISK_QUANTILES, SHORTFALL_EVENTS
from mric.tables.schema import DECIMALS, ResultRow

_MOST_GROWTH = 32
_SPARE_SAMPLES = 1.3  # an error is itself an estimate, and one more round costs more than these
_UNSEEN_EVENTS = 3  # what none of n events shows may still happen in three of n


@dataclass(frozen=True)
class Simulation:
    simulation_id: str
    outcome: SeasonOutcome
    simulated_years: int
    digests: dict[str, str]  # of each ADCR and unit as it was simulated
    samples: int
    notes: list[Note]
    adjustments_mw: dict[str, Estimate] = field(default_factory=dict)  # by store, under `storage_adjustment`


def adcr_digest(drrs: Mapping[str, DrrProfile], loss_factor: float) -> str:
    """Returns a digest that changes when what an ADCR adds to the base case does."""
    return digest((loss_factor, {drr_id: drr.by_day_type_mw for drr_id, drr in drrs.items()}))


def mri_hours(run: Simulation | None) -> MriHours | None:
    """Returns the MRI hours, or None if the season was not simulated or is never short."""
    return run.outcome.mri_hours if run and len(run.outcome.mri_hours.hours) else None


def why_no_rmri(run: Simulation | None) -> list[Note]:
    return [] if mri_hours(run) else [NO_MRI_HOURS if run else NO_STUDY_LOAD]


def unit_mric(run: Simulation | None, unit_id: str) -> Estimate | None:
    """Returns a unit's MRIC as it is published, with any adjustment."""
    if run is None or (outcome := run.outcome.units.get(unit_id)) is None:
        return None
    return outcome.mric_mw and outcome.mric_mw + run.adjustments_mw.get(unit_id, Estimate.exact(0))


RmriErrors = Callable[[Simulation], Iterable[float | None]]
"""This gives the standard error of every rMRI that would rest on a simulation."""


def largest_rmri_se(run: Simulation, rmri_errors: RmriErrors) -> float:
    """Returns the largest standard error of any rMRI. It is infinite while the samples are too few to tell."""
    perfect = run.outcome.mri_perfect_hours
    if not perfect.deviations.size:
        return 0.0
    if not perfect.value or perfect.se is None:
        return math.inf
    # A handful of events can agree by chance, and so show no error at all.
    unseen = _UNSEEN_EVENTS * (perfect.se / perfect.value) ** 2
    return float(max(unseen, *(error or 0.0 for error in rmri_errors(run)), 0.0))


def run_to_precision(study: Study, run: Callable[[int], Simulation], rmri_errors: RmriErrors) -> Simulation:
    """Returns a simulation with the study's `samples`, or with more if its `precision` needs them (ours).

    An error falls with the root of the samples, so each round takes `1.3 × (error ÷ precision)²` times as many. Each
    starts afresh, so the result is the one that `samples` alone would give at that number.
    """
    latest = run(study.samples)
    while study.precision is not None and (error := largest_rmri_se(latest, rmri_errors)) > study.precision:
        if latest.samples >= study.max_samples:
            reached = "too few hours are short to tell" if math.isinf(error) else f"the largest error is {error:.4f}"
            note = PRECISION_NOT_MET(max_samples=study.max_samples, reached=reached, precision=study.precision)
            return replace(latest, notes=[note])
        growth = min(_SPARE_SAMPLES * (error / study.precision) ** 2, _MOST_GROWTH)
        latest = run(min(BATCHES * math.ceil(latest.samples * growth / BATCHES), study.max_samples))
    return latest


def estimate_columns(name: str, error_name: str, figure: Estimate | None) -> ResultRow:
    return {name: figure and figure.value, error_name: figure and figure.se}


def rmri_columns(rmri: Estimate | None) -> ResultRow:
    return {**estimate_columns("rmri", "rmri_se", rmri), "rmri_weather_se": rmri and rmri.weather_se}


def index_columns(indices: AdequacyIndices, notes: list[Note]) -> ResultRow:
    """Returns the columns that the adequacy of one bus, of the network and of a zone have in common."""
    return {
        **estimate_columns("lole_days", "lole_se", indices.lole_days),
        **estimate_columns("lolh_hours", "lolh_se", indices.lolh_hours),
        **estimate_columns("eue_mwh", "eue_se", indices.eue_mwh),
        "notes": join_notes([*notes, NO_STANDARD_ERROR] if indices.eue_mwh.se is None else notes),
    }


def _adequacy_rows(season: str, run: Simulation) -> Iterator[ResultRow]:
    outcome = run.outcome
    yield ADEQUACY.row(
        season=season,
        **index_columns(outcome, [*why_no_rmri(run), *run.notes]),
        **estimate_columns("mri_perfect_hours", "mri_perfect_se", outcome.mri_perfect_hours),
        perfect_capacity_mw=outcome.perfect_capacity_mw,
        perfect_capacity_se_mw=outcome.perfect_capacity_se_mw,
        simulated_years=run.simulated_years,
        simulation_id=run.simulation_id,
        samples=run.samples,
        skipped_eue_mwh=0.0,
        load_scale=outcome.load_scale,
        load_scale_se=outcome.load_scale_se,
        **estimate_columns("long_store_rmri", "long_store_rmri_se", long_store_rmri(outcome)),
    )


def _mri_hour_rows(season: str, run: Simulation) -> Iterator[ResultRow]:
    mri = run.outcome.mri_hours
    # Rounding the running total keeps thousands of tiny weights adding up to the season's.
    weights = np.diff(np.cumsum(mri.weights).round(DECIMALS), prepend=0)
    shown, weight_se = weights > 0, mri.weight_se
    # Likewise, rounding the running total of an hour's types keeps them adding up to its weight.
    running = np.cumsum(run.outcome.type_weights[:, shown], axis=0)
    shortfall, depletion, charging = np.diff(
        (running / running[-1] * weights[shown]).round(DECIMALS), axis=0, prepend=0
    )
    return MRI_HOURS.rows(
        season=[season] * int(shown.sum()),
        interval_start=clock.iso_times(mri.hours[shown] * clock.HOUR_SECONDS),
        weight=weights[shown],
        weight_se=(np.full(len(weights), np.nan) if weight_se is None else weight_se)[shown],
        shortfall_weight=shortfall,
        depletion_weight=depletion,
        charging_weight=charging,
    )


def _event_rows(season: str, run: Simulation) -> Iterator[ResultRow]:
    risk, labels = run.outcome.risk, [note for note in run.notes if note == BUILT_IN_SYSTEM]
    yield SHORTFALL_EVENTS.row(
        season=season,
        **estimate_columns("events", "events_se", risk.events),
        **estimate_columns("duration_hours", "duration_se", risk.event_hours),
        **estimate_columns("unserved_mwh", "unserved_se", risk.event_mwh),
        **estimate_columns("depth_mw", "depth_se", risk.event_depth_mw),
        notes=join_notes([*([] if risk.events.value else [NO_EVENTS]), *labels]),
        simulation_id=run.simulation_id,
    )


def _quantile_rows(season: str, run: Simulation) -> Iterator[ResultRow]:
    for quantile in sorted(run.outcome.risk.quantiles, key=lambda quantile: (quantile.measure, quantile.probability)):
        yield RISK_QUANTILES.row(season=season, **vars(quantile))


def _risk_by_hour_rows(season: str, run: Simulation) -> Iterator[ResultRow]:
    for risk in run.outcome.risk.by_month_hour:
        yield RISK_BY_HOUR.row(
            season=season,
            month=risk.month,
            hour_ending=risk.hour_ending,
            **estimate_columns("lolh_hours", "lolh_se", risk.lolh_hours),
            **estimate_columns("eue_mwh", "eue_se", risk.eue_mwh),
            **estimate_columns("mri_hours", "mri_se", risk.mri_hours),
        )


SIMULATION_TABLES = {
    ADEQUACY: lambda season, run: _adequacy_rows(season, run) if run else (),
    MRI_HOURS: lambda season, run: _mri_hour_rows(season, run) if run else (),
    SHORTFALL_EVENTS: lambda season, run: _event_rows(season, run) if run else (),
    RISK_QUANTILES: lambda season, run: _quantile_rows(season, run) if run else (),
    RISK_BY_HOUR: lambda season, run: _risk_by_hour_rows(season, run) if run else (),
    RISK_BY_YEAR: lambda season, run: (
        [RISK_BY_YEAR.row(season=season, **vars(year)) for year in run.outcome.years] if run else ()
    ),
}
