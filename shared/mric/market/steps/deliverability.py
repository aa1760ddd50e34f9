"""This step gives what each unit's CIR is worth, with the 368-hour rule and AUCAP beside its MRIC."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mric.accreditation.simulation import Simulation, estimate_columns, unit_mric, why_no_rmri
from mric.accreditation.steps import class_credit, simulation
from mric.adequacy.fleet import STORE_KINDS
from mric.adequacy.model import UnitOutcome
from mric.common.calendar import SUMMER
from mric.common.notes import NOT_YET_SIMULATED, Note, join_notes
from mric.common.notes.market import NO_AFTERNOONS, STORAGE_BOUND, SUMMER_ONLY
from mric.graph.step import StepContext, each_season, step
from mric.market.deliverability import (
    aucap_mw,
    cir_gains_mw,
    cir_steps_mw,
    given_rating_and_eford,
    is_summer_afternoon,
    rule_of_368_hours,
)
from mric.registry.built_in_steps import labelled
from mric.registry.membership import unit_class
from mric.tables.accreditation import PROFILES, Unit
from mric.tables.market import CIR_SCHEDULE, DELIVERABILITY, ClassRating, UnitEford
from mric.tables.schema import ResultRow


@dataclass(frozen=True)
class DeliverabilityRows:
    units: list[ResultRow]
    schedule: list[ResultRow]


@step(each_season, {DELIVERABILITY: lambda _, rows: rows.units, CIR_SCHEDULE: lambda _, rows: rows.schedule})
def deliverability(context: StepContext, season: str) -> DeliverabilityRows:
    run, rows = context.value(simulation, season), DeliverabilityRows([], [])
    for unit in context.all_rows(Unit):
        outcome = (run and run.outcome.units.get(unit.unit_id)) or UnitOutcome(None)
        mric_mw = unit_mric(run, unit.unit_id)
        notes = why_no_rmri(run) or ([] if mric_mw else [NOT_YET_SIMULATED])
        older = _OLDER_MEASURES[unit.kind](context, unit, season, notes) if unit.kind in _OLDER_MEASURES else {}
        schedule = list(_schedule(context, unit, season, run, outcome)) if run else []
        rows.schedule.extend(schedule)
        rows.units.append(
            DELIVERABILITY.row(
                season=season,
                unit_id=unit.unit_id,
                kind=unit.kind,
                capacity_mw=unit.season_capacity_mw(season),
                cir_mw=unit.cir_mw,
                mric_mw=mric_mw and mric_mw.value,
                **estimate_columns("mric_per_cir_mw", "mric_per_cir_se", outcome.mric_per_cir_mw),
                notes=join_notes([*notes, STORAGE_BOUND] if schedule and unit.kind in STORE_KINDS else notes),
                simulation_id=run and run.simulation_id,
                **older,
            )
        )
    return DeliverabilityRows(labelled(context, rows.units), rows.schedule)


def _afternoons(context: StepContext, unit: Unit, season: str, notes: list[Note]) -> ResultRow:
    """Applies the 368-hour rule to every year of the profile, whether or not `study_load` has it (ours)."""
    if season != SUMMER:
        notes.append(SUMMER_ONLY)
        return {}
    profile = context.series(PROFILES, unit.profile_id or "")
    shares = profile.values[is_summer_afternoon(profile.times)]
    if not len(shares):
        notes.append(NO_AFTERNOONS)
        return {"afternoon_hours": 0}
    found = rule_of_368_hours(shares * unit.capacity_mw, unit.cir_mw, unit.season_outage_rate(season))
    notes += found.notes
    return {
        "ucap_368_mw": found.ucap_mw,
        "eligible_cir_mw": found.eligible_cir_mw,
        "alternative_cir_mw": found.alternative_cir_mw,
        "deliverable_share": found.deliverable_share,
        "afternoon_hours": len(shares),
    }


def _aucap(context: StepContext, unit: Unit, season: str, notes: list[Note]) -> ResultRow:
    """Works out AUCAP. The rating defaults to the class's rMRI (ours)."""
    own_efords = context.rows(UnitEford, "unit_id", unit.unit_id)
    rating, eford = given_rating_and_eford(unit, season, context.all_rows(ClassRating), own_efords)
    if rating is None:
        credit = context.value(class_credit, unit_class(unit))[season]
        rating = credit.rmri.value if credit.rmri else None
        notes += credit.notes
    aucap = None if rating is None else aucap_mw(unit.season_capacity_mw(season), unit.cir_mw, rating, eford)
    return {"class_rating": rating, "eford": eford, "aucap_mw": aucap}


_OLDER_MEASURES = {"intermittent": _afternoons, "storage": _aucap}


def _schedule(
    context: StepContext, unit: Unit, season: str, run: Simulation, outcome: UnitOutcome
) -> Iterator[ResultRow]:
    nameplate_mw, mri = unit.season_capacity_mw(season), run.outcome.mri_hours
    mric_mw = unit_mric(run, unit.unit_id)
    if unit.cir_mw is None or unit.cir_mw >= nameplate_mw or not mric_mw or not outcome.mric_per_cir_mw:
        return
    output_mw = np.full(len(mri.hours), nameplate_mw)
    if unit.kind == "intermittent":
        output_mw *= context.series(PROFILES, unit.profile_id or "").at(mri.hours)
    cirs_mw = cir_steps_mw(unit.cir_mw, nameplate_mw, context.study().market.cir_step_mw)
    gains_mw = cir_gains_mw(output_mw, mri.weights, cirs_mw, outcome.mric_per_cir_mw.value)
    rates = [None, *(np.diff(gains_mw) / np.diff(cirs_mw))]
    for at, (cir_mw, gain_mw, rate) in enumerate(zip(cirs_mw, gains_mw, rates, strict=True)):
        yield CIR_SCHEDULE.row(
            season=season,
            unit_id=unit.unit_id,
            step=at,
            cir_mw=cir_mw,
            mric_mw=mric_mw.value + gain_mw,
            mric_per_cir_mw=rate,
            simulation_id=run.simulation_id,
        )
