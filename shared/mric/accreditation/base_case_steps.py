"""These functions gather each season's base case: the load, units and ADCRs that the engine simulates.

Passive resources are not in it, since the load is already net of them. Passive demand memo, section 3.
"""

from dataclasses import replace

import numpy as np

from mric.accreditation import base_case as rules
from mric.accreditation.simulation import Simulation
from mric.active.profiles import DrrProfile, adcr_supply_mw
from mric.active.steps import adcr_profiles
from mric.adequacy.model import CannotCalibrate, SeasonSystem, UnitModel, check_target, identity
from mric.common import clock
from mric.common.arrays import Floats, Ints, group_starts
from mric.common.faults import BadInput, Fault, hint_for_stray, quote
from mric.common.packing import digest
from mric.graph.step import StepContext
from mric.registry.built_in_steps import fleet_holds_adcrs
from mric.registry.hour_steps import study_hours
from mric.registry.hours import gap_fault
from mric.study import STUDY_FILE
from mric.tables.accreditation import OUTAGE_RATES, PROFILES, Facility, LoadLevel, PlannedOutage, Unit, WeatherYear
from mric.tables.registry import ADCR, Resource


def base_case(context: StepContext, season: str) -> SeasonSystem | None:
    """Returns a season's base case, or None if it has no `study_load`."""
    study = context.value(study_hours, season)
    if not len(study.hours):
        return None
    days, units, faults = clock.local_days(study.hours), context.all_rows(Unit), list[Fault]()
    weights = rules.year_weights(context.rows(WeatherYear, "season", season), days, faults)
    hour_weights = rules.day_weights(days, weights)
    counts = hour_weights > 0
    hours, hour_weights, load_mw = study.hours[counts], hour_weights[counts], study.load_mw[counts]
    days, settings = days[counts], context.study().season(season)
    profiles, outage_rates = _profiles_and_rates(context, units, hours, faults)
    limits_mw = facility_limits_mw(context, units, faults)
    multipliers, probabilities = rules.load_levels(context.rows(LoadLevel, "season", season), faults)
    if (target := target_lole_days(context, season)) is not None:
        try:
            check_target(target, hour_weights[group_starts(days)].sum())
        except CannotCalibrate as reason:
            faults.append(target_fault(season, target, reason))
    if faults:
        raise BadInput(*faults)
    drrs = [drr for own in adcrs(context, season).values() for drr in own.values()]
    return SeasonSystem(
        hours,
        days,
        hour_weights,
        load_mw,
        adcr_supply_mw(drrs, hours, context.study().loss_factor),
        tuple(modelled_unit(context, unit, season) for unit in units),
        profiles,
        multipliers,
        probabilities,
        outage_rates,
        shared_limits_mw={name: np.full(hours.size, limit_mw) for name, limit_mw in limits_mw.items()},
        relief_mw=settings.tie_benefits_mw + settings.op4_relief_mw,
        year_weights=weights,
    )


def calibrated_case(context: StepContext, season: str, run: Simulation) -> SeasonSystem | None:
    """Returns the base case under the load that a simulation was calibrated to. Its perfect capacity is not in it."""
    system = base_case(context, season)
    return system and with_calibrated_load(system, run)


def with_calibrated_load(system: SeasonSystem, run: Simulation) -> SeasonSystem:
    return replace(system, load_mw=system.load_mw * run.outcome.load_scale)


def target_fault(season: str, target: float | None, reason: CannotCalibrate) -> Fault:
    return Fault(f"{season}.target_lole = {target}: {reason}", file=STUDY_FILE)


def facility_limits_mw(context: StepContext, units: list[Unit], faults: list[Fault]) -> dict[str, float]:
    """Returns the limit of each facility that these units name."""
    limits_mw = {}
    for unit in units:
        if unit.facility_id is None:
            continue
        if rows := context.rows(Facility, "facility_id", unit.facility_id):
            limits_mw[unit.facility_id] = rows[0].limit_mw
            continue
        hint = hint_for_stray(unit.facility_id, context.distinct(Facility, "facility_id"), len(faults))
        message = f"{quote(unit.facility_id)} is not in facilities, and unit {quote(unit.unit_id)} needs its limit"
        faults.append(Fault(message, column="facility_id", table=Unit.table.name, key=unit.key, hint=hint))
    return limits_mw


def facility_units(context: StepContext, unit: Unit) -> list[Unit]:
    """Returns the units of a unit's facility, itself among them, or none if it has no facility."""
    return [] if unit.facility_id is None else context.rows(Unit, "facility_id", unit.facility_id)


def unit_digest(context: StepContext, unit: Unit, season: str) -> str:
    """Returns a digest that changes when a unit does, or its facility."""
    if unit.facility_id is None:
        return digest(identity(modelled_unit(context, unit, season)))
    members = [identity(modelled_unit(context, each, season)) for each in facility_units(context, unit)]
    return digest((members, facility_limits_mw(context, [unit], [])))


def target_lole_days(context: StepContext, season: str) -> float | None:
    return context.study().season(season).target_lole if context.study().calibrate else None


def adcrs(context: StepContext, season: str) -> dict[str, dict[str, DrrProfile]]:
    """Returns the profile of each DRR, by ADCR. It has none where a unit of the fleet already counts them all."""
    if fleet_holds_adcrs(context):
        return {}
    active = [row.resource_id for row in context.rows(Resource, "kind", ADCR)]
    return {resource_id: adcr_profiles(context, resource_id, season) for resource_id in active}


def modelled_unit(context: StepContext, unit: Unit, season: str) -> UnitModel:
    """Returns a unit with what the study and the other tables say of it, and reads only those that it needs."""
    model, planned = rules.unit_model(unit, season), context.rows(PlannedOutage, "unit_id", unit.unit_id)
    if unit.kind == "storage":
        charge = context.study().starting_charge if unit.starting_charge is None else unit.starting_charge
        model = replace(model, starting_charge=charge)
    elif unit.kind == "energy_limited" and unit.starting_charge is not None:
        model = replace(model, starting_charge=unit.starting_charge)
    if not planned and unit.outage_rate_id is None:
        return model
    hours, rates_id = context.value(study_hours, season).hours, unit.outage_rate_id
    if rates_id is not None and not rules.has_own_rates(model, context.series(OUTAGE_RATES, rates_id).at(hours)):
        rates_id = None
    return replace(model, planned_outages=rules.planned_hours(planned, hours), outage_rates_id=rates_id)


def unit_hours(context: StepContext, unit: Unit, season: str, hours: Ints) -> rules.UnitHours:
    units, faults = facility_units(context, unit) or [unit], list[Fault]()
    profiles, outage_rates = _profiles_and_rates(context, units, hours, faults)
    limits_mw = facility_limits_mw(context, [unit], faults)
    if faults:
        raise BadInput(*faults)
    found = {
        each.unit_id: rules.unit_output(modelled_unit(context, each, season), hours, profiles, outage_rates)
        for each in units
    }
    own = found[unit.unit_id]
    return own if unit.facility_id is None else rules.within_limit(own, [*found.values()], limits_mw[unit.facility_id])


def mri_outage_rate(context: StepContext, unit: Unit, season: str, run: Simulation) -> float:
    """Returns a unit's forced outage rate in a season. One that varies by hour is averaged over the MRI hours."""
    mri = run.outcome.mri_hours
    mean = None if unit.outage_rate_id is None else mri.mean(unit_hours(context, unit, season, mri.hours).outage_rates)
    return unit.season_outage_rate(season) if mean is None else mean.value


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
