"""A capacity zone's extra MRI is the slope of the EUE that its limits add, as MRIC moves into it from the rest.

It gives the zonal demand curves that section II.B of the MRI paper speaks of. The choice of scales is ours: pilots on
the first few samples halve every stretch over which the extra MRI moves much, and the points that they leave are then
simulated on all the samples.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.optimize import isotonic_regression

from mric.common.arrays import Floats, Ints
from mric.common.estimates import Batches, Estimate
from mric.parallel.runner import Runner
from mric.zonal.kernels.layout import Grid, Links
from mric.zonal.kernels.tally import kernel_list, tally_limit_costs
from mric.zonal.network import Area, ExtraMriCurve, ZonalSystem, boundary_mw
from mric.zonal.simulate import (
    ZonalArrays,
    by_zone,
    new_hour,
    new_sampler,
    new_totals,
    pack_grid,
    pack_links,
    pack_system,
)

ZONE, REST = 0, 1
NUDGE = 1e-6  # of the total MRIC: the move over which a slope is taken
REACH = 2.0  # times the system's MRI: how far a curve goes, since the starting price is under twice Net CONE
MOST_SCALE = 4.0  # or, if more, the scale at which the zone's MRIC is `MOST_PEAKS` times its peak load
MOST_PEAKS = 2.0
LEAST_REST_SCALE = 0.01
RESOLUTION = 5e-4  # of the total MRIC: no shorter stretch is halved
BANDS = 7  # between zero and the reach, narrower towards zero

_STEP_BANDS = 1.25  # the most between points that are kept, where the pilots found any between
_PILOT_REACH = 1.5 * REACH  # so that its error seldom leaves the curve short
_PILOT_YEARS = 512
_PILOT_GROWTH = 8
_PILOT_BATCH_SAMPLES = 16  # a pilot needs no standard error, so it has few batches
_PILOT_SHARE = 0.3  # of the work, for the progress report
_FAR_REACHES, _FAR_HOURS = 8, 100  # a point this far out, on this many simulated hours, needs no more samples
_DECIMALS = 9  # rounding error is not a price

ScaledZone = tuple[str, float]  # a capacity zone and its scale


@dataclass(frozen=True)
class TwoAreas:
    """This models a capacity zone and the rest of the system as two buses, joined by the sum of their interfaces."""

    area: Area
    links: Links
    shares: Floats  # by part and area
    added_mw: Floats
    relief_mw: Floats
    load_mw: Floats

    @staticmethod
    def of(system: ZonalSystem, area: Area) -> "TwoAreas":
        inside = np.array([zone in area.members for zone in system.zones])

        def summed(values: Floats) -> Floats:
            return np.stack([values[..., inside].sum(axis=-1), values[..., ~inside].sum(axis=-1)], axis=-1)

        import_mw, export_mw = boundary_mw(system.limits_mw, area.members)
        links = pack_links(2, {(REST, ZONE): import_mw, (ZONE, REST): export_mw})
        shares = np.array([supply.shares for supply in system.supplies])
        return TwoAreas(
            area, links, *map(summed, (shares, system.perfect_capacity_mw, system.relief_mw, system.load_mw))
        )

    @property
    def nudge_mw(self) -> float:
        return NUDGE * (self.area.mric_mw + self.area.rest_mric_mw)

    def grid(self, packed: ZonalArrays, scale: float) -> Grid:
        """Scales the zone's resources, and the rest's the other way, so that the total MRIC stays the same."""
        scales = np.array([scale, 1 + (1 - scale) * self.area.mric_mw / self.area.rest_mric_mw])
        return pack_grid(
            packed, self.links, self.shares * scales, self.added_mw * scales + self.relief_mw, self.load_mw
        )

    def grid_and_nudged(self, packed: ZonalArrays, scale: float) -> tuple[Grid, Grid]:
        return self.grid(packed, scale), self.grid(packed, scale + self.nudge_mw / self.area.mric_mw)


def _can_bind(packed: ZonalArrays, grid: Grid) -> bool:
    """Returns whether one area could ever give more than the limit, and the other, with every unit out, take it."""
    shares = np.zeros((len(packed.parts), 2))
    shares[grid.placements["part"], grid.placements["zone"]] = grid.placements["share"]
    loads_mw = [multiplier * grid.load_mw - grid.added_mw for multiplier in packed.conditions.multipliers[[0, -1]]]
    power_mw = grid.stores["power_mw"]
    charge_mw = power_mw * grid.stores["refill_hours"] / grid.stores["efficiency"]
    given_mw = by_zone(packed.conditions.supply_mw, shares).T - np.minimum(*loads_mw)
    given_mw += np.bincount(grid.store_zones, power_mw, 2)
    taken_mw = np.maximum(*loads_mw) + np.bincount(grid.store_zones, charge_mw, 2)
    return any(
        np.minimum(given_mw[:, arc["tail"]], taken_mw[:, arc["head"]]).max() >= arc["limit_mw"]
        for arc in grid.links.arcs
    )


def _slopes_of_batches(shared: tuple[ZonalArrays, list[Grid], Ints], batches: Sequence[range]) -> Floats:
    packed, grids, groups = shared
    slopes_mwh = np.zeros((len(batches), len(grids) // 2))
    spaces, scratch = kernel_list([new_hour(packed, grid) for grid in grids]), new_totals(packed, grids[0])
    sampler, listed = new_sampler(packed), kernel_list(grids)
    for batch, row in zip(batches, slopes_mwh, strict=True):
        tally_limit_costs(sampler, packed.conditions, listed, groups, batch.start, batch.stop, spaces, scratch, row)
    return slopes_mwh


def extra_mri_hours(
    packed: ZonalArrays, models: Mapping[str, TwoAreas], points: Sequence[ScaledZone], batches: Batches, runner: Runner
) -> dict[ScaledZone, Estimate]:
    """Returns `−d(EUE with limits − EUE on one bus) / d(the zone's MRIC)` at every point, from one pass of draws."""
    pairs = {(name, scale): models[name].grid_and_nudged(packed, scale) for name, scale in sorted(points)}
    pairs = {point: pair for point, pair in pairs.items() if _can_bind(packed, pair[0])}
    found = dict.fromkeys(points, Estimate.exact(0.0))
    if pairs:
        sizes = [len(list(group)) for _, group in groupby(pairs, lambda point: (point[0], point[1] > 1))]
        shared = (packed, [grid for pair in pairs.values() for grid in pair], np.cumsum([0, *sizes], dtype=np.int64))
        slopes = packed.estimate(_slopes_of_batches, shared, batches, runner)
        found |= {point: slope * (1 / models[point[0]].nudge_mw) for point, slope in zip(pairs, slopes, strict=True)}
    return found


@dataclass(frozen=True)
class _ScaleSearch:
    """This chooses the scales at which each capacity zone is simulated."""

    packed: ZonalArrays
    models: dict[str, TwoAreas]
    batches: Batches
    weather_years: float
    mri_hours: float  # the system's

    def largest_scale(self, name: str) -> float:
        area, peak_mw = self.models[name].area, self.models[name].load_mw[:, ZONE].max()
        wanted = max(MOST_SCALE, MOST_PEAKS * float(peak_mw) / area.mric_mw)
        return min(wanted, 1 + (1 - LEAST_REST_SCALE) * area.rest_mric_mw / area.mric_mw)

    def resolution(self, name: str) -> float:
        area = self.models[name].area
        return RESOLUTION * (1 + area.rest_mric_mw / area.mric_mw)

    def pilot(self, points: list[ScaledZone], runner: Runner) -> dict[ScaledZone, float]:
        """Returns a rough extra MRI at each point. Those far beyond the reach are slow to simulate, and stop early."""
        samples = self.batches.samples
        sizes = [min(samples, max(math.ceil(_PILOT_YEARS / self.weather_years), samples // 16))]
        while sizes[0] >= _PILOT_GROWTH:
            sizes.insert(0, sizes[0] // _PILOT_GROWTH)
        found: dict[ScaledZone, float] = {}
        for size in sizes:
            batches = Batches(size, self.batches.is_random, min(max(size // _PILOT_BATCH_SAMPLES, 2), 16))
            extras = extra_mri_hours(self.packed, self.models, points, batches, runner)
            found |= {point: extra.value for point, extra in extras.items()}
            far_hours = max(_FAR_REACHES * REACH * self.mri_hours, _FAR_HOURS / (size * self.weather_years))
            points = [point for point in points if abs(found[point]) < far_hours]
        return found

    def heights(self, name: str, found: Mapping[ScaledZone, float]) -> tuple[Floats, Floats]:
        """Returns a zone's scales, and its extra MRI at each in bands, up to one band beyond the reach."""
        scales, extras = _curve(name, found)
        return scales, np.clip(BANDS * np.cbrt(extras / (_PILOT_REACH * self.mri_hours)), -BANDS - 1, BANDS + 1)

    def midpoints(self, found: Mapping[ScaledZone, float]) -> Iterator[ScaledZone]:
        for name in self.models:
            scales, heights = self.heights(name, found)
            halved = (np.diff(heights) < -1) & (np.diff(scales) > self.resolution(name))
            yield from ((name, scale) for scale in ((scales[:-1] + scales[1:]) / 2)[halved].tolist())

    def worth_keeping(self, found: Mapping[ScaledZone, float]) -> Iterator[ScaledZone]:
        """Yields the base case, and the points on either side that the curve's shape needs, up to the reach."""
        for name in self.models:
            scales, heights = self.heights(name, found)
            base = int(np.searchsorted(scales, 1.0))
            yield name, 1.0
            for side_scales, rises in ((scales[base::-1], heights[base::-1]), (scales[base:], -heights[base:])):
                yield from ((name, float(side_scales[index])) for index in _corners(rises.tolist()))

    def further(self, found: Mapping[ScaledZone, float]) -> Iterator[ScaledZone]:
        """Yields a point beyond each end that falls short of the reach, twice as far as its neighbour."""
        for name in self.models:
            scales, extras = _curve(name, found)
            steps = np.maximum(2 * np.diff(scales, append=scales[-1], prepend=scales[0]), 8 * self.resolution(name))
            if extras[0] < REACH * self.mri_hours and scales[0] > 0:
                yield name, max(float(scales[0] - steps[1]), 0.0)
            if extras[-1] > -REACH * self.mri_hours and scales[-1] < self.largest_scale(name):
                yield name, min(float(scales[-1] + steps[-2]), self.largest_scale(name))


def _corners(heights: list[float]) -> Iterator[int]:
    """Yields the last of each step, and both ends of the stretch at zero, for heights that rise from the base case."""
    kept = heights[0]
    for index in range(1, len(heights)):
        if kept >= BANDS:
            return
        before, height, after = heights[index - 1], heights[index], heights[min(index + 1, len(heights) - 1)]
        is_last = index == len(heights) - 1 or height >= BANDS
        if is_last or after - kept > _STEP_BANDS or (height == 0 and (before != 0 or after != 0)):
            kept = height
            yield index


def _curve(name: str, found: Mapping[ScaledZone, float]) -> tuple[Floats, Floats]:
    """Returns a zone's scales, with the nearest extra MRIs that never rise."""
    scales, extras = np.array(sorted((scale, extra) for (owner, scale), extra in found.items() if owner == name)).T
    return scales.copy(), isotonic_regression(extras.round(_DECIMALS), increasing=False).x + 0.0


def extra_mri_curves(
    system: ZonalSystem, areas: Mapping[str, Area], mri_hours: float, samples: int, seed: int, runner: Runner
) -> dict[str, ExtraMriCurve]:
    """Returns each area's curve. It and the rest must have some MRIC, and the system's `mri_hours` be above zero."""
    packed = pack_system(system, seed)
    models = {name: TwoAreas.of(system, area) for name, area in areas.items()}
    weather_years = float(packed.storage.year_weights.size)
    search = _ScaleSearch(packed, models, Batches(samples, packed.is_random), weather_years, mri_hours)

    piloted: dict[ScaledZone, float] = {}
    points = [(name, scale) for name in models for scale in (0.0, 1.0, search.largest_scale(name))]
    while points:
        piloted |= search.pilot(points, runner.between(0.0, 0.0))
        points = list(search.midpoints(piloted))

    extras: dict[ScaledZone, Estimate] = {}
    values: dict[ScaledZone, float] = {}
    points = list(search.worth_keeping(piloted))
    while points:
        stage = runner.between(1.0 if extras else _PILOT_SHARE, 1.0)
        extras |= extra_mri_hours(packed, models, points, search.batches, stage)
        values = {point: extra.value for point, extra in extras.items()}
        points = list(search.further(values))

    curves = {}
    for name, area in areas.items():
        scales, hours = _curve(name, values)
        errors = np.array([extras[name, scale].se for scale in scales.tolist()], dtype=np.float64)
        curves[name] = ExtraMriCurve(area, scales, hours, errors)
    return curves
