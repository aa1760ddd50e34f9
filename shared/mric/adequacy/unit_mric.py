"""A unit's MRIC is its expected output in an MRI hour. MRI paper, sections II.C and II.D."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from mric.adequacy.figures import Figures
from mric.adequacy.fleet import (
    Fleet,
    available_shares,
    has_outages,
    has_shape,
    hourly_rates,
    is_store,
    limit_mw,
    storage_shape,
)
from mric.adequacy.kernels.impacts import CHARGING_WEIGHT, MISSED
from mric.adequacy.kernels.layout import SHORT_MW, SeasonArrays
from mric.adequacy.kernels.reverse_sweep import CHARGING, DISCHARGING, ENERGY, PARTS, SHARED
from mric.adequacy.model import Derivatives, MriHours, SeasonSystem, UnitModel, UnitOutcome
from mric.common.estimates import Estimate

_ZERO = Estimate.exact(0.0)


def modelled_parameters(unit: UnitModel) -> Hashable:
    """Returns a key that is equal for units that can supply, and that differ only in their draws."""
    forced = (unit.forced_outage_rate, unit.mttr_hours, unit.outage_rates_id) if has_outages(unit) else None
    shape = storage_shape(unit) if is_store(unit) else unit.profile_id and (unit.profile_id, unit.capacity_mw)
    return limit_mw(unit), forced, unit.planned_outages, unit.shared_limit_id, shape


def _pooled(units: list[UnitModel], figures: list[Estimate]) -> list[Estimate]:
    """Gives units that differ only in their draws the mean of their figures (ours)."""
    keys, alike = [modelled_parameters(unit) for unit in units], defaultdict(list)
    for key, figure in zip(keys, figures, strict=True):
        alike[key].append(figure)
    means = {key: sum(group, _ZERO) * (1 / len(group)) if len(group) > 1 else group[0] for key, group in alike.items()}
    return [means[key] for key in keys]


def _is_capped(unit: UnitModel) -> bool:
    return unit.capacity_mw > limit_mw(unit) + SHORT_MW


def _not_negative(figure: Estimate) -> Estimate:
    """Rounding, or the correction for luck, can take a figure just below zero."""
    return figure if figure.value >= 0 else replace(figure, value=0.0)


def _less(whole: Estimate | None, missed: Estimate) -> Estimate:
    """Subtracts, so that a unit that is out in every MRI hour cannot come to less than nothing."""
    assert whole is not None
    return _not_negative(whole - missed)


def _by_generator(fleet: Fleet, missed: list[Estimate]) -> list[Estimate]:
    """Turns the rows of `Impacts.missed` into one for each firm unit and generator."""
    totals = dict.fromkeys((unit.unit_id for unit in fleet.firm + fleet.generators), _ZERO)
    outages = len(fleet.generators)
    totals |= {unit.unit_id: _not_negative(figure) for unit, figure in zip(fleet.generators, missed, strict=False)}
    for unit, figure in zip(fleet.members, missed[outages:], strict=True):
        totals[unit.unit_id] += figure
    return list(totals.values())


def _generator_outcomes(
    system: SeasonSystem, fleet: Fleet, mri_hours: MriHours, missed: list[list[Estimate]]
) -> dict[str, UnitOutcome]:
    """Returns `MRIC = mean output while in service − what outages and a shared limit take`, both over the MRI hours.

    MRI paper, equations 21 and 27. The next MW of CIR earns the share of those hours in which the CIR caps the unit.
    """
    at, units, outcomes = np.searchsorted(system.hours, mri_hours.hours), fleet.firm + fleet.generators, {}
    always = mri_hours.mean(np.ones(at.size)) or _ZERO
    always = Estimate(1.0, _ZERO.deviations, always.left_out)  # no draw touches it, but one year has no weather error
    missed_mw, missed_capped, missed_held_mw = (_by_generator(fleet, column) for column in missed)
    for unit, lost_mw, lost_share, held_lost_mw in zip(
        units, _pooled(units, missed_mw), missed_capped, missed_held_mw, strict=True
    ):
        most_mw, is_capped, is_shared = limit_mw(unit), _is_capped(unit), unit.shared_limit_id is not None
        if has_shape(unit):
            uncapped_mw = unit.capacity_mw * available_shares(unit, system, at)
            whole_mw = mri_hours.mean(np.minimum(uncapped_mw, most_mw))
            per_cir = _less(mri_hours.mean(uncapped_mw > most_mw + SHORT_MW), lost_share) if is_capped else _ZERO
        else:
            whole_mw = always * most_mw
            per_cir = _less(whole_mw, held_lost_mw if is_shared else lost_mw) * (1 / most_mw) if is_capped else _ZERO
        held_mw = _less(whole_mw, held_lost_mw) if is_shared else None
        outcomes[unit.unit_id] = UnitOutcome(_less(whole_mw, lost_mw), mric_per_cir_mw=per_cir, held_mric_mw=held_mw)
    return outcomes


def _storage_outcomes(fleet: Fleet, rmri_of: Callable[[int], list[Estimate]]) -> dict[str, UnitOutcome]:
    """Returns `MRIC = capacity part + energy part`. The first has charging as well. MRI paper, equation 24."""
    units = [unit for store in fleet.stores for unit in store]

    def by_unit_mw(part: int) -> list[Estimate]:
        by_store = zip(fleet.stores, rmri_of(part), strict=True)
        return _pooled(units, [rmri * limit_mw(unit) for store, rmri in by_store for unit in store])

    outcomes = {}
    for unit, discharging, charging, energy, shared in zip(
        units, *map(by_unit_mw, (DISCHARGING, CHARGING, ENERGY, SHARED)), strict=True
    ):
        capacity = discharging + charging + shared
        per_cir = discharging * (1 / limit_mw(unit)) if _is_capped(unit) else _ZERO
        outcomes[unit.unit_id] = UnitOutcome(capacity + energy, capacity, energy, per_cir)
    return outcomes


def _idle_outcome(unit: UnitModel, system: SeasonSystem, mri_hours: MriHours) -> UnitOutcome:
    """Values a unit that supplies nothing. If only its CIR stops it, its outages have no bearing on the MRI hours."""
    per_cir: Estimate | None = _ZERO
    if unit.cir_mw == 0 and unit.capacity_mw > 0 and (not is_store(unit) or unit.energy_mwh):
        at = np.searchsorted(system.hours, mri_hours.hours)
        per_cir = mri_hours.mean((available_shares(unit, system, at) > 0) * (1 - hourly_rates(unit, system)[at]))
        if (is_store(unit) and unit.starting_charge < 1) or unit.kind == "energy_limited" or unit.shared_limit_id:
            per_cir = None  # its first MW would depend on when it could charge, was called on, or had room
    part = _ZERO if is_store(unit) else None
    return UnitOutcome(_ZERO, part, part, per_cir)


def derivatives(system: SeasonSystem, fleet: Fleet, season: SeasonArrays, figures: Figures) -> Derivatives:
    """Returns each unit's derivative over perfect capacity's."""
    units = sorted(system.units, key=lambda unit: unit.unit_id)
    mri_hours, perfect_hours = figures.mri_hours(system.hours), figures.perfect_hours()
    if not mri_hours.hours.size:
        return Derivatives(mri_hours, perfect_hours, None, {unit.unit_id: UnitOutcome(None) for unit in units})
    generators = np.append(np.arange(season.generators.size), np.full(season.members.size, -1))
    chains = np.concatenate([generators.repeat(len(MISSED)), season.stores["chain"].repeat(len(PARTS)), [-1, -1]])
    ratios = figures.per_mri_hour(chains)
    missed, store_mri = ratios[: generators.size * len(MISSED)], ratios[generators.size * len(MISSED) : CHARGING_WEIGHT]
    found = _generator_outcomes(system, fleet, mri_hours, [missed[column :: len(MISSED)] for column in MISSED])
    found |= _storage_outcomes(fleet, lambda part: store_mri[part :: len(PARTS)])
    outcomes = {unit.unit_id: found.get(unit.unit_id) or _idle_outcome(unit, system, mri_hours) for unit in units}
    return Derivatives(mri_hours, perfect_hours, ratios[CHARGING_WEIGHT], outcomes)
