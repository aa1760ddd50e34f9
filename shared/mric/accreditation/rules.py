"""These rules turn a simulation and what each resource has into its rMRI and its MRIC.

The memos define rMRI as a ratio of two derivatives of unserved energy. That ratio equals the mean output in the MRI
hours over MCap (MRI paper, section II.D), so every credit here starts from that expected output.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mric.accreditation.simulation import (
    Simulation,
    adcr_digest,
    estimate_columns,
    mri_hours,
    rmri_columns,
    unit_mric,
    why_no_rmri,
)
from mric.active.profiles import DrrProfile, drr_credit
from mric.adequacy.fleet import is_store
from mric.adequacy.model import UnitModel
from mric.common.credit import Credit, summed_credit
from mric.common.disclosure import open_to
from mric.common.estimates import Estimate, total_or_none
from mric.common.losses import with_losses
from mric.common.notes import NO_STANDARD_ERROR, NO_SUBMITTED_QC, NOT_YET_SIMULATED, ZERO_MCAP, Note, join_notes
from mric.passive.classes import ClassCredit
from mric.tables.accreditation import Unit
from mric.tables.registry import Resource
from mric.tables.schema import ResultRow

RANGE_ERRORS = 2


def rmri(expected_mw: Estimate | None, mcap_mw: float | None) -> Estimate | None:
    """Returns `rMRI = expected output in the MRI hours ÷ MCap`, or None if either is undefined or MCap is zero.

    MRI paper, section II.A, equations 8 and 9. Active demand memo, appendix A4. Passive demand memo, appendix A.
    """
    return expected_mw * (1 / mcap_mw) if expected_mw and mcap_mw else None


def mric_mw(expected_mw: Estimate | None, loss_factor: float) -> Estimate | None:
    """Returns `MRIC = MCap × rMRI × loss factor`, which is the expected output with losses, or None without one.

    Active demand memo, appendices A3 and A4. Passive demand memo, appendix F. A unit's loss factor is 1.
    """
    return expected_mw and with_losses(expected_mw, loss_factor)


def sellable_mw(mric_mw: float | None, qc_mw: float | None, transition_year: int | None) -> float | None:
    """Returns `year/3 × MRIC + the rest × qualified capacity`, or MRIC once the transition is over.

    Transition Mechanism Introduction, slide 11.
    """
    if transition_year is None or mric_mw is None:
        return mric_mw
    return None if qc_mw is None else (transition_year * mric_mw + (3 - transition_year) * qc_mw) / 3


def unit_qc_mw(unit: Unit, season: str, facility: Sequence[Unit], limit_mw: float | None) -> float:
    """Returns a unit's qualified capacity: as submitted, or else its capacity.

    Those of a facility's units are cut in proportion, so that together they are within its limit (ours).
    """

    def own_mw(each: Unit) -> float:
        submitted_mw = each.submitted_qc_mw(season)
        return each.season_capacity_mw(season) if submitted_mw is None else submitted_mw

    total_mw = sum(map(own_mw, facility))
    return own_mw(unit) if limit_mw is None or total_mw <= limit_mw else own_mw(unit) * limit_mw / total_mw


def credit_columns(credit: Credit, loss_factor: float, labels: Sequence[Note] = ()) -> ResultRow:
    """Returns a credit's MCap, rMRI, MRIC and notes. With an MCap of zero, MRIC is zero whatever else is unknown."""
    notes, expected_mw = [*credit.notes, *labels], credit.expected_mw
    if credit.mcap_mw == 0:
        notes, expected_mw = [ZERO_MCAP, *notes], Estimate.exact(0)
    mric = mric_mw(expected_mw, loss_factor)
    return {
        "mcap_mw": credit.mcap_mw,
        **rmri_columns(rmri(expected_mw, credit.mcap_mw)),
        **estimate_columns("mric_mw", "mric_se_mw", mric),
        "mric_weather_se_mw": mric and mric.weather_se,
        "notes": join_notes([*notes, NO_STANDARD_ERROR] if mric and mric.se is None else notes),
    }


def likely_range_mw(
    mric_mw: float | None, sampling_se_mw: float | None, *data_se_mw: float | None
) -> tuple[float, float] | tuple[None, None]:
    """Returns `MRIC ± 2 × √(Σ error²)`, which does not reach below zero (ours).

    `data_se_mw` are the errors from having few weather years and few events. With neither there is no range, since the
    sampling error alone would be far too narrow.
    """
    known_mw = [error_mw for error_mw in data_se_mw if error_mw is not None]
    if mric_mw is None or sampling_se_mw is None or not known_mw:
        return None, None
    reach_mw = RANGE_ERRORS * math.hypot(sampling_se_mw, *known_mw)
    return max(mric_mw - reach_mw, min(mric_mw, 0.0)), mric_mw + reach_mw


def range_columns(figures: ResultRow, events_se_mw: float | None, is_adcr: bool) -> ResultRow:
    """Returns the events' error and the range of a credit's `figures`. An ADCR's range needs that error."""
    mric_mw = None if is_adcr and events_se_mw is None else figures["mric_mw"]
    low_mw, high_mw = likely_range_mw(mric_mw, figures["mric_se_mw"], figures["mric_weather_se_mw"], events_se_mw)
    return {"mric_events_se_mw": events_se_mw, "mric_low_mw": low_mw, "mric_high_mw": high_mw}


@dataclass(frozen=True)
class ResourceCredit:
    """This is a resource's or a unit's credit in one season, and that of each of its components."""

    whole: Credit
    components: dict[str, Credit]
    qc_mw: float | None
    is_preview: bool = False  # whether it has changed since it was simulated


def adcr_credit(
    resource: Resource,
    season: str,
    drrs: Mapping[str, DrrProfile],
    run: Simulation | None,
    loss_factor: float,
    notes: list[Note],
) -> ResourceCredit:
    """Returns the sum of an ADCR's DRRs. Its qualified capacity is only ever the one that was submitted."""
    mri, qc_mw = mri_hours(run), resource.submitted_qc_mw(season)
    parts = {
        drr_id: drr_credit(drr, mri) if mri else Credit(drr.mcap_mw, None, [*why_no_rmri(run), *drr.notes])
        for drr_id, drr in drrs.items()
    }
    whole = summed_credit(parts, notes)
    if qc_mw is None:
        whole.notes.append(NO_SUBMITTED_QC)
    is_preview = run is not None and run.digests.get(resource.resource_id) != adcr_digest(drrs, loss_factor)
    return ResourceCredit(whole, parts, qc_mw, is_preview)


def unit_credit(unit: UnitModel, unit_digest: str, qc_mw: float, run: Simulation | None) -> ResourceCredit:
    """Returns a unit's credit, which the engine finds. Its MCap is its capacity.

    A store has a capacity component and an energy component. MRI paper, section II.C, equation 24.
    """
    expected_mw, parts = unit_mric(run, unit.unit_id), {}
    if run and expected_mw and is_store(unit):
        outcome = run.outcome.units[unit.unit_id]
        parts = {"capacity": Credit(None, outcome.capacity_mric_mw), "energy": Credit(None, outcome.energy_mric_mw)}
        if unit.unit_id in run.adjustments_mw:
            parts["adjustment"] = Credit(None, run.adjustments_mw[unit.unit_id])
    notes = why_no_rmri(run) or ([] if expected_mw else [NOT_YET_SIMULATED])
    is_preview = run is not None and run.digests.get(unit.unit_id) != unit_digest
    return ResourceCredit(Credit(unit.capacity_mw, expected_mw, notes), parts, qc_mw, is_preview)


def unit_class_credit(units: Sequence[Unit], season: str, run: Simulation | None) -> ClassCredit:
    """Returns a class of units' rMRI: `Σ MRIC ÷ Σ capacity`. MRI paper, section II.C, equation 30."""
    mcap_mw = sum((unit.season_capacity_mw(season) for unit in units), 0.0)
    expected_mw = total_or_none([unit_mric(run, unit.unit_id) for unit in units])
    notes = why_no_rmri(run) or ([ZERO_MCAP] if not mcap_mw else [] if expected_mw else [NOT_YET_SIMULATED])
    readers = open_to((unit.participant_id, unit.season_capacity_mw(season)) for unit in units)
    return ClassCredit(True, None if notes else rmri(expected_mw, mcap_mw), notes, mcap_mw=mcap_mw, open_to=readers)


def with_simulation(credit: ClassCredit, run: Simulation | None) -> ClassCredit:
    """Returns a class's credit with the id of the simulation that it rests on, or that one's reason for no rMRI."""
    own = {name: with_simulation(each, run) for name, each in credit.with_own.items()}
    simulation_id = run.simulation_id if run else None
    return replace(credit, notes=credit.notes or why_no_rmri(run), simulation_id=simulation_id, with_own=own)
