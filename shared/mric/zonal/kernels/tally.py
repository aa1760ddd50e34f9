"""These loops simulate a batch of samples, for the indices of one grid or for what the limits of many grids cost."""

from typing import NamedTuple, TypeVar

import numpy as np
from numba.typed import List

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import EUE, LOLE, LOLH, NO_TILT, SHORT_MW, Draw, SeasonArrays, Trace
from mric.adequacy.kernels.outages import draw_outages
from mric.adequacy.kernels.storage import are_full, open_chain, wait
from mric.adequacy.kernels.supply import lay_lost, lay_window
from mric.common.arrays import Bools, Floats, Ints
from mric.zonal.kernels.dispatch import can_serve, dispatch_zones
from mric.zonal.kernels.layout import (
    SCREEN_HOURS,
    Conditions,
    Flow,
    Grid,
    HourDispatch,
    RunOutages,
    ZonalTotals,
)

Item = TypeVar("Item")


@kernel
def _list_of(first: Item) -> list[Item]:
    items: list[Item] = List()
    items.append(first)
    return items


@kernel
def _append(items: list[Item], item: Item) -> None:
    items.append(item)


def kernel_list(items: list[Item]) -> list[Item]:
    """Returns a list that kernels can take. One that is built from Python would be compiled anew in every process."""
    listed = _list_of(items[0])
    for item in items[1:]:
        _append(listed, item)
    return listed


@inlined
def _draw_run(season: SeasonArrays, sample: int, run: int, draw: Draw) -> tuple[int, int]:
    start, stop = season.run_bounds[run], season.run_bounds[run + 1]
    draw.used[0] = draw_outages(season, np.uint64(sample), -1, NO_TILT, run, start, stop, draw.outages)
    return start, stop


@lean_subroutine
def _draw_part(season: SeasonArrays, sample: int, run: int, draw: Draw, part: int, outages: RunOutages) -> None:
    start, stop = _draw_run(season, sample, run, draw)
    lay_lost(season, start, stop, -start, draw)
    hours = stop - start
    # Floats that are not negative have the order of their bits, and a loop over integers is vectorised.
    drawn, kept = draw.lost_mw.view(np.int64), outages.lost_mw[part].view(np.int64)
    most_lost = outages.most_lost_mw.view(np.int64)
    for block in range(-(-hours // SCREEN_HOURS)):
        most = 0
        for hour in range(np.uint64(block * SCREEN_HOURS), np.uint64(min((block + 1) * SCREEN_HOURS, hours))):
            kept[hour] = drawn[hour]
            most = max(most, drawn[hour])
        most_lost[block, part] = most


@inlined
def _set_supply(
    grid: Grid, conditions: Conditions, outages: RunOutages, first: int, at: int, supply_mw: Floats
) -> None:
    for zone in range(supply_mw.size):
        supply_mw[zone] = grid.added_mw[zone]
    for index in range(grid.placements.size):
        placed = grid.placements[index]
        output_mw = conditions.supply_mw[placed.part, first + at] - outages.lost_mw[placed.part, at]
        supply_mw[placed.zone] += placed.share * output_mw


@inlined
def _is_tight(grid: Grid, conditions: Conditions, outages: RunOutages, run: int, at: int, flow: Flow) -> bool:
    first = conditions.run_bounds[run]
    _set_supply(grid, conditions, outages, first, at, flow.excess_mw)
    for zone in range(flow.areas.size):
        load_mw = grid.load_mw[first + at, zone]
        flow.excess_mw[zone] -= max(load_mw * conditions.multipliers[0], load_mw * conditions.multipliers[-1])
    return not can_serve(grid.links, flow)


@inlined
def _block_is_safe(grid: Grid, conditions: Conditions, outages: RunOutages, run: int, block: int, flow: Flow) -> bool:
    """Returns whether every zone is served even with each one's worst margin and worst outages at once."""
    for zone in range(flow.areas.size):
        flow.excess_mw[zone] = grid.least_spare_mw[conditions.first_blocks[run] + block, zone]
    for index in range(grid.placements.size):
        placed = grid.placements[index]
        flow.excess_mw[placed.zone] -= placed.share * outages.most_lost_mw[block, placed.part]
    return can_serve(grid.links, flow)


@lean_subroutine
def _find_tight_hours(
    grid: Grid, conditions: Conditions, outages: RunOutages, run: int, flow: Flow, found: Ints
) -> int:
    """Writes the hours in which some zone could be short without storage to `found`, and returns their number."""
    hours = conditions.run_bounds[run + 1] - conditions.run_bounds[run]
    count = 0
    for block in range(-(-hours // SCREEN_HOURS)):
        if not _block_is_safe(grid, conditions, outages, run, block, flow):
            for at in range(block * SCREEN_HOURS, min((block + 1) * SCREEN_HOURS, hours)):
                if _is_tight(grid, conditions, outages, run, at, flow):
                    found[count] = at
                    count += 1
    return count


@inlined
def _count(
    conditions: Conditions, level: int, season_hour: int, row: int, short_mw: float, totals: ZonalTotals
) -> None:
    weight = conditions.probabilities[level] * conditions.hour_weights[season_hour]
    totals.indices[row, LOLH] += weight
    totals.indices[row, EUE] += weight * short_mw
    day = conditions.days[season_hour]
    if day != totals.counted_days[level, row]:
        totals.indices[row, LOLE] += conditions.probabilities[level] * conditions.day_weights[day]
        totals.counted_days[level, row] = day


@inlined
def _count_hour(
    grid: Grid, conditions: Conditions, level: int, season_hour: int, hour: HourDispatch, totals: ZonalTotals
) -> float:
    """Adds an hour to `totals`, and returns what it adds to EUE."""
    zones = hour.shortfall_mw.size
    short_mw = 0.0
    for zone in range(zones):
        short_mw += hour.shortfall_mw[zone]
    if short_mw <= SHORT_MW:
        return 0.0
    _count(conditions, level, season_hour, zones, short_mw, totals)
    for zone in range(zones):
        if hour.shortfall_mw[zone] > SHORT_MW:
            _count(conditions, level, season_hour, zone, hour.shortfall_mw[zone], totals)
    weight = conditions.probabilities[level] * conditions.hour_weights[season_hour]
    short: Bools = hour.in_short_area
    for index in range(grid.links.arcs.size):
        if short[grid.links.arcs[index].head] and not short[grid.links.arcs[index].tail]:
            totals.binding_hours[index] += weight
    return float(weight * short_mw)


@inlined
def _pass_midnight(grid: Grid, conditions: Conditions, season_hour: int, trace: Trace) -> None:
    """Refills the tanks if an hour is the last of its day."""
    midnights = conditions.days[min(season_hour + 1, conditions.days.size - 1)] - conditions.days[season_hour]
    if midnights:
        wait(grid.stores, trace, 0, 0, midnights)


@lean_subroutine
def _dispatch_run(
    grid: Grid,
    conditions: Conditions,
    outages: RunOutages,
    run: int,
    tight: Ints,
    limited: bool,
    hour: HourDispatch,
    totals: ZonalTotals,
) -> tuple[float, bool]:
    """Adds a draw to `totals` at every load level, and returns its EUE and whether a limit made a difference."""
    first = conditions.run_bounds[run]
    eue_mwh, split = 0.0, False
    for level in range(conditions.multipliers.size):
        open_chain(grid.stores, hour.trace, True, 0)
        at = passed = 0
        while passed < tight.size:
            full = are_full(grid.stores, hour.trace, 0)
            if full:
                at = tight[passed]
            load_mw = grid.load_mw[first + at]
            _set_supply(grid, conditions, outages, first, at, hour.margin_mw)
            for zone in range(load_mw.size):
                hour.margin_mw[zone] -= conditions.multipliers[level] * load_mw[zone]
                hour.flow.excess_mw[zone] = hour.margin_mw[zone]
            if not (full and can_serve(grid.links, hour.flow)):
                for store in range(grid.stores.size):
                    hour.in_service[store] = outages.available[at, grid.store_sources[store]]
                for shared in range(outages.room.shape[1]):
                    hour.trace.room[0, shared] = outages.room[at, shared]
                split |= dispatch_zones(grid, load_mw, hour, limited)
                _pass_midnight(grid, conditions, first + at, hour.trace)
                eue_mwh += _count_hour(grid, conditions, level, first + at, hour, totals)
            passed += at == tight[passed]
            at += 1
    return eue_mwh, split


class Sampler(NamedTuple):
    """A sampler holds what draws the outages, and its working space."""

    parts: list[SeasonArrays]
    draws: list[Draw]
    storage: SeasonArrays
    storage_draw: Draw
    storage_trace: Trace  # shares `available` and `room` with the outages
    outages: RunOutages


@subroutine
def _draw_generators(sampler: Sampler, sample: int, run: int) -> None:
    for part in range(len(sampler.parts)):
        if sampler.parts[part].generators.size:
            _draw_part(sampler.parts[part], sample, run, sampler.draws[part], part, sampler.outages)


@subroutine
def _draw_storage(sampler: Sampler, sample: int, run: int) -> None:
    start, stop = _draw_run(sampler.storage, sample, run, sampler.storage_draw)
    lay_window(sampler.storage, run, start, stop, -start, sampler.storage_draw, sampler.storage_trace)


@kernel
def tally_zones(
    sampler: Sampler,
    conditions: Conditions,
    grid: Grid,
    first: int,
    stop: int,
    hour: HourDispatch,
    totals: ZonalTotals,
    one_bus: ZonalTotals,
) -> None:
    """Adds the samples from `first` up to `stop` to `totals`, and to `one_bus` as they would be without limits."""
    outages = sampler.outages
    tight = np.empty(outages.available.shape[0], np.int64)
    for sample in range(first, stop):
        totals.counted_days.fill(-1)  # outlives a run, since a gap can cut a day in two
        one_bus.counted_days.fill(-1)
        for run in range(conditions.first_blocks.size):
            _draw_generators(sampler, sample, run)
            count = _find_tight_hours(grid, conditions, outages, run, hour.flow, tight)
            if count > 0:
                _draw_storage(sampler, sample, run)
                _dispatch_run(grid, conditions, outages, run, tight[:count], True, hour, totals)
                _dispatch_run(grid, conditions, outages, run, tight[:count], False, hour, one_bus)


@lean_subroutine
def _limit_cost(
    grid: Grid,
    conditions: Conditions,
    outages: RunOutages,
    run: int,
    candidates: Ints,
    tight: Ints,
    hour: HourDispatch,
    scratch: ZonalTotals,
) -> float:
    """Returns the EUE that a grid's limits add to one bus's in a draw."""
    count = 0
    for at in candidates:
        if _is_tight(grid, conditions, outages, run, at, hour.flow):
            tight[count] = at
            count += 1
    eue_mwh, split = _dispatch_run(grid, conditions, outages, run, tight[:count], True, hour, scratch)
    if eue_mwh == 0 or not split:
        return 0.0
    return eue_mwh - _dispatch_run(grid, conditions, outages, run, tight[:count], False, hour, scratch)[0]


@lean_subroutine
def _merge(some: Ints, others: Ints, merged: Ints) -> int:
    """Writes the union of two ascending arrays to `merged`, and returns its size."""
    count = one = other = 0
    while one < some.size or other < others.size:
        takes_one = other == others.size or (one < some.size and some[one] <= others[other])
        merged[count] = some[one] if takes_one else others[other]
        one += takes_one
        other += other < others.size and others[other] == merged[count]
        count += 1
    return count


@kernel
def tally_limit_costs(
    sampler: Sampler,
    conditions: Conditions,
    grids: list[Grid],
    groups: Ints,
    first: int,
    stop: int,
    spaces: list[HourDispatch],
    scratch: ZonalTotals,
    slopes_mwh: Floats,
) -> None:
    """Adds up, for each pair of grids, how far the EUE that the limits add falls from the first to the second.

    Group g is the pairs from `groups[g]` up to `groups[g + 1]`. Its grids' margins lie between those of its
    first and last, so an hour that is tight in neither of those is tight in none.
    """
    outages, flow = sampler.outages, spaces[0].flow
    lists = np.empty((3, outages.available.shape[0]), np.int64)
    tight, others, candidates = lists[0], lists[1], lists[2]
    for sample in range(first, stop):
        for run in range(conditions.first_blocks.size):
            _draw_generators(sampler, sample, run)
            _draw_storage(sampler, sample, run)
            for group in range(groups.size - 1):
                opens, closes = groups[group], groups[group + 1]
                at_first = _find_tight_hours(grids[2 * opens], conditions, outages, run, flow, tight)
                at_last = _find_tight_hours(grids[2 * closes - 1], conditions, outages, run, flow, others)
                hours = candidates[: _merge(tight[:at_first], others[:at_last], candidates)]
                for pair in range(opens, closes if hours.size else opens):
                    for index in range(2 * pair, 2 * pair + 2):
                        cost_mwh = _limit_cost(
                            grids[index], conditions, outages, run, hours, tight, spaces[index], scratch
                        )
                        if cost_mwh == 0:
                            break  # and the second grid is only a nudge away
                        slopes_mwh[pair] += cost_mwh if index == 2 * pair else -cost_mwh
