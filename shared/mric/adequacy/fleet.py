"""These rules say what a unit can supply, and sort a season's units by how they are simulated."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.layout import LONGEST_TANK_HOURS
from mric.adequacy.model import SeasonSystem, UnitModel
from mric.common.arrays import Floats, Ints

EVERY_HOUR = slice(None)
STORE_KINDS = ("storage", "energy_limited")
LONGEST_SEASON_HOURS = 184 * 24


@dataclass(frozen=True)
class Fleet:
    """A fleet holds the units that can supply. One that is always out, or has no power or no energy, is in no list."""

    firm: list[UnitModel]  # never out, and not a store
    generators: list[UnitModel]  # sometimes out, and not a store
    stores: list[list[UnitModel]]  # grouped into units that always move together; those behind one limit are neighbours

    @property
    def members(self) -> list[UnitModel]:
        """Returns the units behind a shared limit, other than stores."""
        return [unit for unit in self.firm + self.generators if unit.shared_limit_id is not None]


def is_store(unit: UnitModel) -> bool:
    """Returns whether a unit holds energy: it is storage, or has a tank."""
    return unit.kind in STORE_KINDS


def limit_mw(unit: UnitModel) -> float:
    """Returns the most that a unit can deliver: `min(capacity, CIR)`. PJM's deliverability slides, solution A."""
    return float(unit.capacity_mw if unit.cir_mw is None else min(unit.capacity_mw, unit.cir_mw))


def charging_mw(unit: UnitModel) -> float:
    """Returns the most that storage draws from the grid. Its CIR does not cap this."""
    if unit.kind == "energy_limited":
        return 0.0
    return unit.capacity_mw if unit.charge_mw is None else unit.charge_mw


def daily_refill_mwh(unit: UnitModel) -> float:
    return (unit.energy_mwh or 0.0) - unit.reserve_mwh if unit.kind == "energy_limited" else 0.0


def kept_mwh(unit: UnitModel) -> float:
    """Returns the part of a tank that is used last. One that outlasts any season has nothing to save."""
    cannot_run_dry = (unit.energy_mwh or 0.0) * unit.starting_charge >= LONGEST_SEASON_HOURS * limit_mw(unit)
    return 0.0 if cannot_run_dry else unit.reserve_mwh


def scaled(unit: UnitModel, factor: float) -> UnitModel:
    """Returns the unit with its capacity, energy, charging power and CIR all multiplied. MRI paper, section II.C."""

    def times(amount: float | None) -> float | None:
        return None if amount is None else amount * factor

    return replace(
        unit,
        capacity_mw=unit.capacity_mw * factor,
        energy_mwh=times(unit.energy_mwh),
        reserve_mwh=unit.reserve_mwh * factor,
        charge_mw=times(unit.charge_mw),
        cir_mw=times(unit.cir_mw),
    )


def has_shape(unit: UnitModel) -> bool:
    """Returns whether what the unit can deliver differs from hour to hour, before any forced outage."""
    return bool(unit.planned_outages) or (unit.profile_id is not None and not is_store(unit))


def available_shares(unit: UnitModel, system: SeasonSystem, at: Ints | slice = EVERY_HOUR) -> Floats:
    """Returns the share of its capacity that a unit has before forced outages, at some positions in `system.hours`."""
    hours = system.hours[at]
    has_profile = unit.profile_id is not None and not is_store(unit)
    share = np.array(system.profiles[unit.profile_id or ""][at], np.float64) if has_profile else np.ones(hours.size)
    for start, stop in unit.planned_outages:
        share[(start <= hours) & (hours < stop)] = 0.0
    return share


def output_mw(unit: UnitModel, system: SeasonSystem, at: Ints | slice = EVERY_HOUR) -> Floats:
    """Returns what a unit other than a store delivers while in service: `min(capacity × share, CIR)`."""
    return np.minimum(unit.capacity_mw * available_shares(unit, system, at), limit_mw(unit))


def hourly_rates(unit: UnitModel, system: SeasonSystem) -> Floats:
    """Returns the unit's forced outage rate in each hour."""
    if unit.outage_rates_id is None:
        return np.full(system.hours.size, unit.forced_outage_rate)
    return np.nan_to_num(system.outage_rates[unit.outage_rates_id], nan=unit.forced_outage_rate)


class StoreShape(NamedTuple):
    """This describes a store in hours at its full discharge power, as a `STORE` does."""

    full_hours: float
    start_hours: float
    refill_hours: float
    efficiency: float
    daily_hours: float = 0.0
    reserve_hours: float = 0.0


def storage_shape(unit: UnitModel) -> StoreShape:
    full_hours = (unit.energy_mwh or 0.0) / limit_mw(unit)
    if unit.kind == "storage":
        refill_hours = charging_mw(unit) / limit_mw(unit) * unit.efficiency
        return StoreShape(full_hours, full_hours * unit.starting_charge, refill_hours, unit.efficiency)
    start_hours, daily_hours = (
        full_hours * unit.starting_charge,
        ((unit.energy_mwh or 0.0) - kept_mwh(unit)) / limit_mw(unit),
    )
    full_hours, start_hours, daily_hours = (
        min(each, LONGEST_TANK_HOURS) for each in (full_hours, start_hours, daily_hours)
    )
    return StoreShape(full_hours, start_hours, 0.0, 1.0, daily_hours, full_hours - daily_hours)


def supply_mw(units: list[UnitModel], system: SeasonSystem) -> Floats:
    """Returns what units other than stores give together in each hour, with no forced outage and within any limits."""
    behind = defaultdict(list)
    for unit in units:
        behind[unit.shared_limit_id].append(unit)
    total_mw = offered_mw(behind.pop(None, []), system)
    for name, own in behind.items():
        total_mw += np.minimum(offered_mw(own, system), system.shared_limits_mw[name or ""])
    return total_mw


def offered_mw(units: list[UnitModel], system: SeasonSystem) -> Floats:
    """Returns the same, before any shared limit."""
    total_mw = np.full(system.hours.size, math.fsum(limit_mw(unit) for unit in units if not has_shape(unit)))
    for unit in filter(has_shape, units):
        total_mw += output_mw(unit, system)
    return total_mw


def has_outages(unit: UnitModel) -> bool:
    return unit.forced_outage_rate > 0 or unit.outage_rates_id is not None


def can_supply(unit: UnitModel) -> bool:
    is_ever_in = unit.forced_outage_rate < 1 or unit.outage_rates_id is not None
    return limit_mw(unit) > 0 and is_ever_in and (not is_store(unit) or bool(unit.energy_mwh))


def sort_fleet(units: Iterable[UnitModel]) -> Fleet:
    """Returns the fleet, in an order that does not depend on that of `units`.

    Stores of one shape and without outages always have the same remaining duration, so they act as one store.
    """
    suppliers = sorted(filter(can_supply, units), key=lambda unit: unit.unit_id)
    stores: dict[object, list[UnitModel]] = defaultdict(list)
    for unit in suppliers:
        if is_store(unit):
            alike = storage_shape(unit), unit.planned_outages, unit.shared_limit_id
            stores[unit.unit_id if has_outages(unit) else alike].append(unit)
    others = [unit for unit in suppliers if not is_store(unit)]
    return Fleet(
        firm=[unit for unit in others if not has_outages(unit)],
        generators=list(filter(has_outages, others)),
        stores=sorted(stores.values(), key=lambda units: units[0].shared_limit_id or ""),
    )
