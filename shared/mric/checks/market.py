"""These checks warn of a fuel limit that limits nothing, and of a unit that would escape one by mistake."""

from collections.abc import Iterator

import numpy as np

from mric.checks.places import Check, each_series, has_errors, on_interval, on_row
from mric.common.calendar import SEASONS
from mric.common.faults import Fault, hint_for_stray, quote
from mric.graph.step import StepContext
from mric.market.steps.supply import limited_fuel
from mric.registry.hour_steps import study_hours
from mric.tables.accreditation import Unit
from mric.tables.market import FUEL_LIMITS


def idle_fuel_limits(context: StepContext) -> Iterator[Fault]:
    """A limit that holds nothing back would look like ample fuel."""
    fuels = sorted({unit.fuel for unit in context.all_rows(Unit) if unit.fuel})
    for count, ((fuel,), limits) in enumerate(each_series(context, FUEL_LIMITS)):
        if fuel not in fuels and len(limits) and not has_errors(context, Unit.table):
            message = f"{quote(fuel)} is the fuel of no unit{hint_for_stray(fuel, fuels, count)}; it limits nothing"
            yield on_interval(FUEL_LIMITS, (fuel,), limits.times[0], "fuel", message)
    for (fuel,), limits in each_series(context, FUEL_LIMITS):
        hours = np.concatenate([study.hours for study in context.by_season(study_hours).values()])
        if len(hours) and len(limits) and np.isnan(limits.at(np.sort(hours))).all():
            message = f"{quote(fuel)} has no limit in any hour of study_load, so it changes nothing"
            yield on_interval(FUEL_LIMITS, (fuel,), limits.times[0], "interval_start", message)


def units_outside_their_limit(context: StepContext) -> Iterator[Fault]:
    """Such a unit would be paid as if all of it were firm."""
    limited = [fuel for (fuel,) in context.series_ids(FUEL_LIMITS)]
    by_spelling, used = {fuel.casefold(): fuel for fuel in limited}, context.distinct(Unit, "fuel")
    for unit in context.all_rows(Unit):
        fuel = by_spelling.get((unit.fuel or "").casefold())
        if unit.fuel in limited and not limited_fuel(unit):
            message = f"{quote(unit.unit_id)} draws on what it holds, so fuel_limits does not apply to it"
            yield on_row(unit, "fuel", unit.unit_id, message)
        elif unit.fuel and unit.fuel not in limited and fuel and fuel in used:
            message = f"{quote(unit.fuel)} differs in letter case from {quote(fuel)} in fuel_limits, so it has no limit"
            yield on_row(unit, "fuel", unit.unit_id, message)
        elif unit.firm_mw > max(map(unit.season_capacity_mw, SEASONS)):
            message = f"'{unit.firm_mw:g}' is more than the capacity of {quote(unit.unit_id)}, so all of it is firm"
            yield on_row(unit, "firm_mw", unit.unit_id, message)


CHECKS: tuple[Check, ...] = (idle_fuel_limits, units_outside_their_limit)
