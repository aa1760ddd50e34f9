"""These checks warn of the simulation's inputs: load that would be counted wrongly, and unit data with no effect."""

from calendar import month_name
from collections.abc import Iterator

import numpy as np

from mric.accreditation.base_case import planned_hours
from mric.adequacy.fleet import STORE_KINDS
from mric.checks.places import each_series, has_errors, on_interval, on_row, on_table
from mric.common import clock
from mric.common.arrays import Ints, group_starts
from mric.common.calendar import SEASONS, in_season, season_years
from mric.common.faults import Fault, counted, quote
from mric.graph.step import StepContext
from mric.registry.hour_steps import study_hours
from mric.registry.hours import are_spilled
from mric.registry.load_validation import LEAST_SYSTEM_LOAD_MW
from mric.registry.membership import own_class, unit_class
from mric.study import HOW_TO_GET_A_SYSTEM
from mric.tables.accreditation import OUTAGE_RATES, STUDY_LOAD, Facility, PlannedOutage, Unit, WeatherYear
from mric.tables.market import ClassRating, UnitEford
from mric.tables.registry import Resource
from mric.tables.schema import SYSTEM_ZONE

PARTIAL_MONTH_SHARE = 0.9  # leaves room for 29 February
TOTAL_TOLERANCE = 0.03  # a region's load may include losses that its zones' do not


def seasons_without_study_load(context: StepContext) -> Iterator[Fault]:
    has_subjects = any(context.all_rows(row_type) for row_type in (Resource, Unit))
    remedy = "" if context.series_ids(STUDY_LOAD) else f"; {HOW_TO_GET_A_SYSTEM}"
    for season in SEASONS if has_subjects and not has_errors(context, STUDY_LOAD) else ():
        if not len(context.value(study_hours, season).hours):
            yield on_table(STUDY_LOAD, season, f"has no hour in {season}, so that season has no rMRI or MRIC{remedy}")


def load_without_a_fleet(context: StepContext) -> Iterator[Fault]:
    """An example may do without units. A region's load with none was imported for the sake of `system_load`."""
    if context.all_rows(Unit) or has_errors(context, Unit.table):
        return
    if any(each.load_mw.max(initial=0) >= LEAST_SYSTEM_LOAD_MW for each in context.by_season(study_hours).values()):
        message = f"has no rows, so no outage bears on the MRI hours; {HOW_TO_GET_A_SYSTEM}"
        yield on_table(Unit.table, Unit.table.name, message)


def _zone_hours(context: StepContext) -> dict[str, Ints]:
    return {zone: series.times for (zone,), series in each_series(context, STUDY_LOAD) if len(series)}


def system_beside_zones(context: StepContext) -> Iterator[Fault]:
    zones = _zone_hours(context)
    if SYSTEM_ZONE in zones and len(zones) > 1:
        message = (
            f"the zone {SYSTEM_ZONE}, which a row without a zone belongs to, is added to "
            f"{counted(len(zones) - 1, 'other zone')}; if it is their total, load is counted twice"
        )
        yield on_interval(STUDY_LOAD, (SYSTEM_ZONE,), zones[SYSTEM_ZONE][0], "zone", message)


def total_beside_zones(context: StepContext) -> Iterator[Fault]:
    """A workbook of zones often has the whole region too, under any name."""
    loads = {zone: context.series(STUDY_LOAD, zone) for zone in _zone_hours(context)}
    if len(loads) < 3 or SYSTEM_ZONE in loads:
        return
    zone = max(loads, key=lambda zone: loads[zone].values.mean())
    largest = loads.pop(zone)
    others_mw = np.sum([series.at(largest.times) for series in loads.values()], axis=0)
    if np.isclose(others_mw, largest.values, rtol=TOTAL_TOLERANCE, atol=0).mean() > 0.9:
        message = f"{quote(zone)} is about the sum of the other zones; if it is their total, load is counted twice"
        yield on_interval(STUDY_LOAD, (zone,), largest.times[0], "zone", message)


def zones_without_a_season(context: StepContext) -> Iterator[Fault]:
    zones = _zone_hours(context)
    days = {zone: clock.local_days(hours) for zone, hours in zones.items()}
    for season in SEASONS:
        lacking = [zone for zone in zones if not in_season(days[zone][group_starts(days[zone])], season).any()]
        for zone in lacking if len(lacking) < len(zones) else []:
            message = f"{quote(zone)} has no load in {season}, and other zones have; it adds nothing to that season"
            yield on_interval(STUDY_LOAD, (zone,), zones[zone][0], "zone", message)


def partial_study_months(context: StepContext) -> Iterator[Fault]:
    """A part of a month counts as one more weather year, and dilutes that month, unless it is left out."""
    for zone, hours in list(_zone_hours(context).items())[:1]:
        is_spilled = are_spilled(hours)
        months = clock.month_numbers(clock.local_days(hours))
        starts = group_starts(months)
        months, counts = months[starts], np.diff(starts, append=len(hours))
        for month, count, start in zip(months.tolist(), counts.tolist(), starts.tolist(), strict=True):
            most = int(counts[months % 12 == month % 12].max())
            if count < most * PARTIAL_MONTH_SHARE:
                name = str(np.datetime64(month, "M"))
                effect = "it counts as a whole weather year, and so lowers the month's weight"
                message = f"{name} has {counted(count, 'hour')}, and that month of another year has {most:,}; " + (
                    "it is taken for the start of a year that was cut in UTC, and left out"
                    if is_spilled[start]
                    else effect
                )
                yield on_interval(STUDY_LOAD, (zone,), hours[start], "interval_start", message, name)


KINDS_THAT_USE = {
    "profile_id": ("intermittent",),
    "energy_mwh": STORE_KINDS,
    "daily_refill_mwh": ("energy_limited",),
    "charge_mw": ("storage",),
    "efficiency": ("storage",),
    "starting_charge": STORE_KINDS,
}


def ignored_columns(context: StepContext) -> Iterator[Fault]:
    defaults = {column.name: column.default for column in Unit.table.columns}
    for unit in context.all_rows(Unit):
        for column, kinds in KINDS_THAT_USE.items():
            # Fleet lists often hold a zero for what does not apply.
            if unit.kind not in kinds and getattr(unit, column) not in (defaults[column], 0):
                message = (
                    f"is ignored: {quote(unit.unit_id)} is {unit.kind}, and only {' and '.join(kinds)} units use it"
                )
                yield on_row(unit, column, unit.unit_id, message)


def storage_that_cannot_charge(context: StepContext) -> Iterator[Fault]:
    for unit in context.rows(Unit, "kind", "storage"):
        if unit.charge_mw == 0:
            message = f"{quote(unit.unit_id)} never charges; if it is a tank, make it energy_limited, to be used last"
            yield on_row(unit, "charge_mw", unit.unit_id, message)


def unused_facilities(context: StepContext) -> Iterator[Fault]:
    for facility in context.all_rows(Facility):
        if not context.rows(Unit, "facility_id", facility.facility_id):
            message = f"no unit has the facility_id {quote(facility.facility_id)}, so its limit holds nothing back"
            yield on_row(facility, "facility_id", facility.facility_id, message)


def weights_without_load(context: StepContext) -> Iterator[Fault]:
    for season, study in context.by_season(study_hours).items():
        years = set(np.unique(season_years(clock.local_days(study.hours))).tolist())
        for row in context.rows(WeatherYear, "season", season):
            if row.weight and row.year not in years:
                message = f"study_load has no hour of {season} {row.year}, so the other years share its weight"
                yield on_row(row, "year", str(row.year), message)


def months_without_weight(context: StepContext) -> Iterator[Fault]:
    for season, study in context.by_season(study_hours).items():
        left_out = {row.year: row for row in context.rows(WeatherYear, "season", season) if not row.weight}
        days = np.unique(clock.local_days(study.hours))
        is_left_out, months = np.isin(season_years(days), list(left_out)), clock.months(days)
        for month in np.setdiff1d(months[is_left_out], months[~is_left_out]).tolist():
            row = left_out[int(season_years(days[months == month])[0])]
            message = f"only years with a weight of 0 have {month_name[month]}, so {season} is simulated without it"
            yield on_row(row, "weight", str(row.year), message)


def idle_outage_inputs(context: StepContext) -> Iterator[Fault]:
    """An outage that touches no study hour would look like a reliable unit."""
    hours = np.sort(np.concatenate([study.hours for study in context.by_season(study_hours).values()]))
    units = {unit.unit_id: unit for unit in context.all_rows(Unit)}
    for outage in context.all_rows(PlannedOutage):
        if outage.unit_id not in units:
            yield on_row(outage, "unit_id", outage.unit_id, f"{quote(outage.unit_id)} is not in units")
        elif len(hours) and not planned_hours([outage], hours):
            message = f"the outage of {quote(outage.unit_id)} from {outage.first_day} holds no hour of study_load"
            yield on_row(outage, "first_day", outage.unit_id, message)
    for unit in units.values() if len(hours) else ():
        if unit.outage_rate_id and np.isnan(context.series(OUTAGE_RATES, unit.outage_rate_id).at(hours)).all():
            message = f"{quote(unit.outage_rate_id)} has no rate in any hour of study_load, so it changes nothing"
            yield on_row(unit, "outage_rate_id", unit.unit_id, message)


def unused_ratings(context: StepContext) -> Iterator[Fault]:
    stores = context.rows(Unit, "kind", "storage")
    classes = {name for unit in stores for name in (own_class(unit), unit_class(unit))}
    for rating in context.all_rows(ClassRating):
        if rating.unit_class not in classes:
            message = f"{quote(rating.unit_class)} is the class of no storage unit; it is not used"
            yield on_row(rating, "class", rating.unit_class, message)
    names = {unit.unit_id for unit in stores}
    for row in context.all_rows(UnitEford):
        if row.unit_id not in names:
            yield on_row(row, "unit_id", row.unit_id, f"{quote(row.unit_id)} is not a storage unit; it is not used")
