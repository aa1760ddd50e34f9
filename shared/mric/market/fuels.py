"""A limited fuel's extra MRI is the slope of the EUE that its limit adds, as its MRIC takes the place of other MRIC.

The ISO bases non-firm gas's curve on an export-constrained zone's (Non-firm Gas Capacity Demand Curve, slide 23), and
has not said how it is simulated, so the method is ours. All of the fuel's units are scaled together behind the limit,
whatever their firm MW: firm contracts do not shift the curve (slide 12).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from mric.adequacy.fleet import limit_mw, output_mw, scaled
from mric.adequacy.model import SeasonOutcome, SeasonSystem, UnitModel
from mric.common.arrays import Floats
from mric.common.estimates import Estimate
from mric.market.demand import Demand, DemandPoint
from mric.tables.schema import KEY_SEPARATOR

REACH = (
    4.0  # times the system's MRI: how far a curve goes, since a season's cap may be thrice its price at the criterion
)
BANDS = 10  # between zero and the reach, narrower towards zero
FIRST_STEPS = 8
MOST_HALVINGS = 6
LEAST_SCALE = 1e-3
_LIMIT_ID = f"{KEY_SEPARATOR}fuel"  # no facility can have it
_DECIMALS = 9  # rounding error is not a price

Simulate = Callable[[SeasonSystem, float], SeasonOutcome]  # given a system, and perfect capacity to add to it


@dataclass(frozen=True)
class LimitedFuel:
    """This is a season's base case, with one fuel's units set apart."""

    rest: SeasonSystem
    units: list[UnitModel]
    limit_mw: Floats  # by hour; infinite where there is none
    mric_mw: float  # of the units, in the base case

    @staticmethod
    def of(system: SeasonSystem, unit_ids: Collection[str], hourly_mw: Floats, mric_mw: float) -> "LimitedFuel":
        """A unit can be behind one limit only. So one in a facility leaves it, and takes the room that it needs."""
        by_facility, limits_mw = defaultdict[str | None, list[UnitModel]](list), dict(system.shared_limits_mw)
        for unit in system.units:
            if unit.unit_id in unit_ids:
                by_facility[unit.shared_limit_id].append(unit)
        units = by_facility.pop(None, [])
        for facility, own in by_facility.items():
            assert facility is not None
            wanted_mw, room_mw = sum(map(limit_mw, own)), float(limits_mw[facility].min())
            share = room_mw / wanted_mw if wanted_mw > room_mw else 1.0
            units += [replace(unit, cir_mw=limit_mw(unit) * share, shared_limit_id=None) for unit in own]
            limits_mw[facility] = np.maximum(limits_mw[facility] - wanted_mw, 0.0)
        others = tuple(unit for unit in system.units if unit.unit_id not in unit_ids)
        return LimitedFuel(replace(system, units=others, shared_limits_mw=limits_mw), units, hourly_mw, mric_mw)

    def largest_free_scale(self) -> float:
        """Returns the scale, up to 1, below which the units could not reach the limit even with none of them out."""
        most_mw = sum((output_mw(unit, self.rest) for unit in self.units), np.zeros(len(self.limit_mw)))
        binds = most_mw > self.limit_mw
        return float((self.limit_mw[binds] / most_mw[binds]).min(initial=1.0))

    def extra_mri_hours(self, scale: float, simulate: Simulate) -> Estimate:
        """Returns `−d(EUE with the limit − EUE without) / d(the units' MRIC)`, as perfect capacity makes way."""
        limits_mw = self.rest.shared_limits_mw | {_LIMIT_ID: self.limit_mw}
        free = [scaled(unit, scale) for unit in self.units]
        limited = [replace(unit, shared_limit_id=_LIMIT_ID) for unit in free]
        slopes = []
        for system in (
            replace(self.rest, units=(*self.rest.units, *limited), shared_limits_mw=limits_mw),
            replace(self.rest, units=(*self.rest.units, *free)),
        ):
            slopes.append(self._mri_beyond_perfect(simulate(system, (1 - scale) * self.mric_mw), scale))
        return slopes[0] - slopes[1]

    def _mri_beyond_perfect(self, outcome: SeasonOutcome, scale: float) -> Estimate:
        found = (outcome.units[unit.unit_id] for unit in self.units)
        given_mw = sum(filter(None, (unit.held_mric_mw or unit.mric_mw for unit in found)), Estimate.exact(0))
        beyond, hours = given_mw * (1 / (scale * self.mric_mw)) - Estimate.exact(1), outcome.mri_perfect_hours
        return hours * beyond.value + (beyond - Estimate.exact(beyond.value)) * hours.value  # by the delta method


def fuel_demand(fuel: LimitedFuel, mri_hours: float, simulate: Simulate) -> Demand:
    """Returns a fuel's curve, which never rises and is never above zero. `mri_hours` is the base case's.

    The points march up from the scale at which the limit can first bind, until they pass the reach or hold all the
    fuel's units. Then each stretch over which the curve falls by more than a band is halved.
    """
    free_scale = fuel.largest_free_scale()
    found = {0.0: Estimate.exact(0), free_scale: Estimate.exact(0)} if free_scale >= LEAST_SCALE else {}

    def depth(scale: float) -> float:
        return BANDS * math.cbrt(min(max(-found[scale].value / (REACH * mri_hours), 0.0), 1.0))

    for scale in np.linspace(max(free_scale, LEAST_SCALE), 1, FIRST_STEPS + 1).tolist():
        found[scale] = found.get(scale) or fuel.extra_mri_hours(scale, simulate)
        if depth(scale) == BANDS:
            break
    for _ in range(MOST_HALVINGS):
        middles = [(low + high) / 2 for low, high in pairwise(sorted(found)) if depth(high) - depth(low) > 1]
        found |= {scale: fuel.extra_mri_hours(scale, simulate) for scale in middles}

    scales = sorted(found)
    hours = accumulate((min(round(found[scale].value, _DECIMALS), 0.0) + 0.0 for scale in scales), min)
    points = [DemandPoint(scale, extra, found[scale].se) for scale, extra in zip(scales, hours, strict=True)]
    return Demand(sum(unit.capacity_mw for unit in fuel.units), fuel.mric_mw, 0.0, points)
