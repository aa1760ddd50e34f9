"""This module simulates one season over its zones."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from mric.adequacy.fleet import is_store, limit_mw, sort_fleet
from mric.adequacy.kernel_inputs import load_levels, pack_season
from mric.adequacy.kernels.layout import LOLH, SeasonArrays
from mric.adequacy.kernels.supply import working_space
from mric.adequacy.model import AdequacyIndices, SeasonOutcome, UnitModel
from mric.common.arrays import Floats, Ints
from mric.common.estimates import BATCHES, Batches, Estimate, in_parts
from mric.parallel.pool import Shared
from mric.parallel.runner import Runner
from mric.zonal.kernels.layout import (
    ARC,
    PLACEMENT,
    SCREEN_HOURS,
    Conditions,
    Flow,
    Grid,
    HourDispatch,
    Links,
    RunOutages,
    ZonalTotals,
)
from mric.zonal.kernels.tally import Sampler, kernel_list, tally_zones
from mric.zonal.network import ZonalOutcome, ZonalSystem

_LEAST_RUNS_A_PART, _FEWEST_PARTS = 1000, 16  # a small study's batch costs less than handing it over


@dataclass(frozen=True)
class ZonalArrays:
    """These arrays hold all that the draws depend on. Each of the system's supplies is a part."""

    parts: list[SeasonArrays]
    storage: SeasonArrays
    store_power_mw: Floats  # by part and store on one bus
    conditions: Conditions
    block_starts: Ints

    @property
    def is_random(self) -> bool:
        return any(season.chains.size for season in (*self.parts, self.storage))

    def estimate(
        self, tally: Callable[[Shared, Sequence[range]], Floats], shared: Shared, batches: Batches, runner: Runner
    ) -> list[Estimate]:
        """Returns an estimate for each column of the totals, of which `tally` gives a row for each batch."""
        worthwhile = min(batches.samples * self.storage.run_keys.size // _LEAST_RUNS_A_PART, BATCHES)
        parts = in_parts(batches.ranges, max(_FEWEST_PARTS, worthwhile))
        return batches.estimates(np.vstack(list(runner.map(tally, shared, parts))))


def _season_of(system: ZonalSystem, units: list[UnitModel], firm_mw: Floats, seed: int) -> SeasonArrays:
    """Packs some supply alone, so that `spare_mw` is its output. A unit's draws do not depend on the other units."""
    alone = replace(
        system.one_bus,
        units=tuple(units),
        demand_response_mw=firm_mw,
        relief_mw=0.0,
        load_mw=np.zeros(firm_mw.size),
        load_multipliers=np.ones(1),
        load_probabilities=np.ones(1),
    )
    return pack_season(alone, sort_fleet(units), seed)


def pack_system(system: ZonalSystem, seed: int) -> ZonalArrays:
    base = system.one_bus
    parts = [
        _season_of(system, [unit for unit in supply.units if not is_store(unit)], supply.demand_response_mw, seed)
        for supply in system.supplies
    ]
    stores = [unit for supply in system.supplies for unit in supply.units if is_store(unit)]
    shared = {unit.shared_limit_id for unit in stores} - {None}
    beside = [unit for unit in base.units if unit.shared_limit_id in shared and not is_store(unit)]  # they take room
    storage = _season_of(system, stores + beside, np.zeros(base.hours.size), seed)
    groups = sort_fleet(stores).stores
    owned = [{unit.unit_id for unit in supply.units} for supply in system.supplies]
    power_mw = [[math.fsum(limit_mw(u) for u in group if u.unit_id in ids) for group in groups] for ids in owned]
    bounds = storage.run_bounds
    blocks = [np.arange(bounds[run], bounds[run + 1], SCREEN_HOURS) for run in range(bounds.size - 1)]
    multipliers, probabilities = load_levels(base)
    conditions = Conditions(
        supply_mw=np.array([part.spare_mw[0] for part in parts]),
        first_blocks=np.cumsum([0, *map(len, blocks[:-1])], dtype=np.int64),
        multipliers=multipliers,
        probabilities=probabilities,
        run_bounds=bounds,
        days=storage.days,
        day_weights=storage.day_weights,
        hour_weights=storage.hour_weights,
    )
    return ZonalArrays(parts, storage, np.array(power_mw, dtype=np.float64), conditions, np.concatenate(blocks))


def pack_links(zones: int, limits_mw: dict[tuple[int, int], float]) -> Links:
    directions = sorted(limits_mw, key=lambda direction: direction[::-1])
    places = {direction: index for index, direction in enumerate(directions)}
    arcs = np.array([(tail, head, places[head, tail], limits_mw[tail, head]) for tail, head in directions], dtype=ARC)
    return Links(arcs, np.searchsorted(arcs["head"], np.arange(zones + 1)).astype(np.int64))


def by_zone(amounts: Floats, shares: Floats) -> Floats:
    """Turns a row for each part into a row for each zone. A matrix product might add in a varying order."""
    totals = np.zeros((shares.shape[1], amounts.shape[1]))
    for part, zone in zip(*np.nonzero(shares), strict=True):
        totals[zone] += shares[part, zone] * amounts[part]
    return totals


def pack_grid(packed: ZonalArrays, links: Links, shares: Floats, added_mw: Floats, load_mw: Floats) -> Grid:
    """Places the supply and the load. `shares` is by part and zone, and `load_mw` by hour and zone."""
    lowest, highest = packed.conditions.multipliers[[0, -1]]
    spare_mw = by_zone(packed.conditions.supply_mw, shares).T - np.maximum(lowest * load_mw, highest * load_mw)
    power_mw = by_zone(packed.store_power_mw, shares)
    zones, sources = (np.array(indices, dtype=np.int64) for indices in np.nonzero(power_mw))
    stores = packed.storage.stores[sources]
    stores["power_mw"] = power_mw[zones, sources]
    placements = [(part, zone, shares[part, zone]) for part, zone in zip(*np.nonzero(shares), strict=True)]
    return Grid(
        links=links,
        placements=np.array(placements, dtype=PLACEMENT),
        added_mw=np.array(added_mw, dtype=np.float64),
        load_mw=np.require(load_mw, np.float64, ["C", "W"]),
        least_spare_mw=np.ascontiguousarray(np.minimum.reduceat(spare_mw, packed.block_starts) + added_mw),
        stores=stores,
        store_zones=zones,
        store_sources=sources,
    )


def new_sampler(packed: ZonalArrays) -> Sampler:
    draw, trace = working_space(packed.storage)
    parts, hours = len(packed.parts), trace.available.shape[0]
    most_lost_mw = np.zeros((hours // SCREEN_HOURS + 1, parts))
    outages = RunOutages(np.zeros((parts, hours)), most_lost_mw, trace.available, trace.room)
    draws = [working_space(part)[0] for part in packed.parts]
    return Sampler(kernel_list(packed.parts), kernel_list(draws), packed.storage, draw, trace, outages)


def new_hour(packed: ZonalArrays, grid: Grid) -> HourDispatch:
    zones = grid.added_mw.size
    areas, onward, queue = np.zeros((3, zones), dtype=np.int64)
    flow = Flow(areas, np.zeros(zones), np.zeros(grid.links.arcs.size), np.zeros(zones, np.bool_), onward, queue)
    _, trace = working_space(packed.storage._replace(stores=grid.stores))
    in_service = np.ones(grid.stores.size, np.bool_)
    return HourDispatch(flow, np.zeros(zones), in_service, trace, np.zeros(zones), np.zeros(zones, np.bool_))


def new_totals(packed: ZonalArrays, grid: Grid) -> ZonalTotals:
    rows = grid.added_mw.size + 1
    counted_days = np.zeros((packed.conditions.multipliers.size, rows), dtype=np.int64)
    return ZonalTotals(np.zeros((rows, 3)), np.zeros(grid.links.arcs.size), counted_days)


def whole_grid(system: ZonalSystem, packed: ZonalArrays) -> Grid:
    places = {zone: index for index, zone in enumerate(system.zones)}
    limits_mw = {(places[tail], places[head]): mw for (tail, head), mw in system.limits_mw.items()}
    shares = np.array([supply.shares for supply in system.supplies])
    added_mw = system.perfect_capacity_mw + system.relief_mw
    return pack_grid(packed, pack_links(len(places), limits_mw), shares, added_mw, system.load_mw)


def _tally_batches(shared: tuple[ZonalArrays, Grid], batches: Sequence[range]) -> Floats:
    packed, grid = shared
    sampler, hour, rows = new_sampler(packed), new_hour(packed, grid), []
    for batch in batches:
        totals, one_bus = new_totals(packed, grid), new_totals(packed, grid)
        tally_zones(sampler, packed.conditions, grid, batch.start, batch.stop, hour, totals, one_bus)
        rows.append(np.concatenate([totals.indices.ravel(), one_bus.indices[-1], totals.binding_hours]))
    return np.array(rows)


def simulate_zones(
    system: ZonalSystem, samples: int, seed: int, runner: Runner, base: SeasonOutcome | None = None
) -> ZonalOutcome:
    """Returns the outcome on draws of whole seasons. It is the same to the last bit for any workers and order of units.

    Where the base case drew single days, its one-bus indices are the more precise. The network then has those, plus
    what its limits add, and the zones keep their shares of that.
    """
    packed = pack_system(system, seed)
    grid = whole_grid(system, packed)
    figures = iter(packed.estimate(_tally_batches, (packed, grid), Batches(samples, packed.is_random), runner))
    *rows, one_bus = ([next(figures) for _ in fields(AdequacyIndices)] for _ in range(len(system.zones) + 2))
    binding = list(figures)
    if base is not None and base.plan.rates.size and base.lole_days.value and rows[-1][LOLH].value:
        precise = (base.lole_days, base.lolh_hours, base.eue_mwh)
        excesses = [own.over(exact + own - plain) for own, plain, exact in zip(rows[-1], one_bus, precise, strict=True)]
        rows = [[index.over(excess) for index, excess in zip(row, excesses, strict=True)] for row in rows]
        binding = [hours.over(excesses[LOLH]) for hours in binding]
    *zones, whole = (AdequacyIndices(*row) for row in rows)
    directions = [(system.zones[arc["tail"]], system.zones[arc["head"]]) for arc in grid.links.arcs]
    binding_hours = dict(sorted(zip(directions, binding, strict=True), key=lambda item: item[0]))
    return ZonalOutcome(whole, dict(zip(system.zones, zones, strict=True)), binding_hours)
