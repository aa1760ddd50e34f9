"""These functions gather each season's base case: the load, units and ADCRs that the engine simulates.

Passive resources are not in it, since the load is already net of them. Passive demand memo, section 3.
"""

from dataclasses import replace

import numpy as np

from mric.accreditation import base_case as rules
from mric.active.profiles import DrrProfile, adcr_supply_mw
from mric.active.steps import adcr_profiles
from mric.adequacy.model import CannotCalibrate, SeasonSystem, UnitModel, check_target
from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.faults import BadInput, Fault, quote
from mric.graph.step import StepContext
from mric.registry.hour_steps import study_hours
from mric.registry.hours import gap_fault
from mric.study import STUDY_FILE
from mric.tables.accreditation import OUTAGE_RATES, PROFILES, LoadLevel, PlannedOutage, Unit
from mric.tables.registry import ADCR, Resource


def base_case(context: StepContext, season: str) -> SeasonSystem | None:
    """Returns a season's base case, or None if it has no `study_load`."""
    study = context.value(study_hours, season)
    if not len(study.hours):
        return None
    days, units, faults = clock.local_days(study.hours), context.all_rows(Unit), list[Fault]()
    profiles, outage_rates = _profiles_and_rates(context, units, study.hours, faults)
    multipliers, probabilities = rules.load_levels(context.rows(LoadLevel, "season", season), faults)
    if (target := target_lole_days(context, season)) is not None:
        try:
            check_target(target, (1 / rules.weather_years(np.unique(days))).sum())
        except CannotCalibrate as reason:
            faults.append(Fault(f"{season}.target_lole = {target}: {reason}", file=STUDY_FILE))
    if faults:
        raise BadInput(*faults)
    drrs = [drr for own in adcrs(context, season).values() for drr in own.values()]
    return SeasonSystem(
        study.hours,
        days,
        1 / rules.weather_years(days),
        study.load_mw,
        adcr_supply_mw(drrs, study.hours, context.study().loss_factor),
        tuple(modelled_unit(context, unit, season) for unit in units),
        profiles,
        multipliers,
        probabilities,
        outage_rates,
    )


def target_lole_days(context: StepContext, season: str) -> float | None:
    return context.study().season(season).target_lole if context.study().calibrate else None


def adcrs(context: StepContext, season: str) -> dict[str, dict[str, DrrProfile]]:
    """Returns the profile of each DRR, by ADCR."""
    active = [row.resource_id for row in context.rows(Resource, "kind", ADCR)]
    return {resource_id: adcr_profiles(context, resource_id, season) for resource_id in active}


def modelled_unit(context: StepContext, unit: Unit, season: str) -> UnitModel:
    """Returns a unit with what the study and the other tables say of it, and reads only those that it needs."""
    model, planned = rules.unit_model(unit, season), context.rows(PlannedOutage, "unit_id", unit.unit_id)
    if unit.kind == "storage":
        charge = context.study().starting_charge if unit.starting_charge is None else unit.starting_charge
        model = replace(model, starting_charge=charge)
    if not planned and unit.outage_rate_id is None:
        return model
    hours, rates_id = context.value(study_hours, season).hours, unit.outage_rate_id
    if rates_id is not None and not rules.has_own_rates(model, context.series(OUTAGE_RATES, rates_id).at(hours)):
        rates_id = None
    return replace(model, planned_outages=rules.planned_hours(planned, hours), outage_rates_id=rates_id)


def unit_hours(context: StepContext, unit: Unit, season: str, hours: Ints) -> rules.UnitHours:
    model, faults = modelled_unit(context, unit, season), list[Fault]()
    profiles, outage_rates = _profiles_and_rates(context, [unit], hours, faults)
    if faults:
        raise BadInput(*faults)
    return rules.unit_output(model, hours, profiles, outage_rates)


def _profiles_and_rates(
    context: StepContext, units: list[Unit], hours: Ints, faults: list[Fault]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Returns the profiles and the outage rates that these units name. Only the rates may have gaps."""
    profiles, rates = dict[str, Floats](), dict[str, Floats]()
    wanted = [(PROFILES, "profile_id", profiles, unit) for unit in units if unit.kind == "intermittent"]
    wanted += [(OUTAGE_RATES, "outage_rate_id", rates, unit) for unit in units]
    for table, column, found, unit in wanted:
        name = getattr(unit, column)
        if name is None or name in found:
            continue
        series, need = context.series(table, name), f"unit {quote(unit.unit_id)} needs it"
        found[name] = series.at(hours)
        if not len(series):
            message = f"{quote(name)} has no rows in {table.name}, and {need}"
            faults.append(Fault(message, column=column, table=Unit.table.name, key=unit.key))
        elif table is PROFILES and len(gap := hours[np.isnan(found[name])]):
            faults.append(gap_fault(table.name, "profile", name, gap, need))
    return profiles, rates
