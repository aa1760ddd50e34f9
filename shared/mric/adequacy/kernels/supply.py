"""These loops lay out one draw's supply, before storage."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine
from mric.adequacy.kernels.layout import OUTAGE, REACH, Draw, Record, Records, SeasonArrays, Trace
from mric.adequacy.kernels.outages import draw_outages
from mric.adequacy.kernels.storage import open_chain
from mric.common.arrays import Floats


@kernel
def working_space(season: SeasonArrays) -> tuple[Draw, Trace]:
    """Makes room for the season's longest run."""
    hours = 0
    for run in range(season.run_keys.size):
        hours = max(hours, season.run_bounds[run + 1] - season.run_bounds[run])
    stores, limits = season.stores.size, season.limits.size
    draw = Draw(
        np.empty(season.chains.size * hours, OUTAGE),  # little of it is ever touched
        np.zeros(1, np.int64),
        np.zeros(hours + 1, np.int64),
        np.empty(hours, np.int64),
        np.empty(hours),
        np.empty((hours, limits)),
        season.stores.copy(),
        np.empty((2, stores), np.int64),
    )
    trace = Trace(
        np.empty(hours),
        np.zeros(hours + 1, np.int64),
        np.ones((hours, stores), np.bool_),
        np.empty((hours, limits)),
        np.empty((hours, limits)),
        np.empty((hours + 1, stores)),
        np.empty(hours),
        np.empty(hours),
        np.empty((stores, len(REACH))),
    )
    return draw, trace


@inlined
def uncapped_mw(generator: Record, profiles: Floats, season_hour: int) -> float:
    return float(generator.capacity_mw * (1.0 if generator.profile < 0 else profiles[generator.profile, season_hour]))


@lean_subroutine
def lay_lost(season: SeasonArrays, start: int, stop: int, shift: int, draw: Draw) -> None:
    """Fills `draw.lost_mw` for some hours, moved by `shift`, and `draw.passed` with the MW offered to each limit."""
    steps = draw.steps
    for shared in range(season.limits.size):
        for hour in range(start, stop):
            draw.passed[shift + hour, shared] = season.profiles[season.limits[shared].offered, hour]
    for index in range(draw.used[0]):
        outage = draw.outages[index]
        opens, closes = max(outage.start + 0, start), min(outage.stop + 0, stop)
        if opens >= closes or outage.unit >= season.generators.size:
            continue
        generator = season.generators[outage.unit]
        if generator.profile < 0 and generator.shared < 0:
            quanta = int(generator.limit_mw * season.quanta_per_mw)
            steps[np.uint64(opens - start)] += quanta
            steps[np.uint64(closes - start)] -= quanta
            continue
        for hour in range(opens, closes):
            output_mw = min(uncapped_mw(generator, season.profiles, hour), generator.limit_mw)
            if generator.shared >= 0:
                draw.passed[shift + hour, generator.shared] -= output_mw
                continue
            quanta = int(output_mw * season.quanta_per_mw)
            steps[hour - start] += quanta
            steps[hour - start + 1] -= quanta
    mw_per_quantum, lost_quanta, lost_mw = 1.0 / season.quanta_per_mw, 0, draw.lost_mw[shift + start : shift + stop]
    for hour in range(stop - start):
        lost_quanta += steps[hour]
        steps[hour] = 0
        lost_mw[hour] = lost_quanta * mw_per_quantum
    steps[stop - start] = 0
    for shared in range(season.limits.size):
        limit = season.limits[shared]
        for hour in range(start, stop):
            most_mw = min(season.profiles[limit.offered, hour], season.profiles[limit.limit, hour])
            lost_mw[hour - start] += max(most_mw - draw.passed[shift + hour, shared], 0.0)


@inlined
def _lay_stores(season: SeasonArrays, start: int, stop: int, shift: int, draw: Draw, trace: Trace) -> None:
    available = trace.available[shift + start : shift + stop]
    for hour in range(stop - start):
        for store in range(season.stores.size):
            available[hour, store] = True
    for store in range(season.stores.size):
        plan = season.stores[store].plan
        for hour in range(start, start if plan < 0 else stop):
            available[hour - start, store] = season.profiles[plan, hour] > 0
    index = draw.used[0] - 1
    while index >= 0 and draw.outages[index].unit >= season.generators.size:  # the stores' outages come last
        outage = draw.outages[index]
        for hour in range(max(outage.start + 0, start), min(outage.stop + 0, stop)):
            trace.available[shift + hour, season.chains[outage.unit].store] = False
        index -= 1


@lean_subroutine
def lay_window(season: SeasonArrays, run: int, start: int, stop: int, shift: int, draw: Draw, trace: Trace) -> None:
    """Fills all of `draw` and `trace` that no load level changes, for some hours of a run, moved by `shift`."""
    lay_lost(season, start, stop, shift, draw)
    _lay_stores(season, start, stop, shift, draw, trace)
    hours, days, own_days = draw.hours[shift + start :], trace.days[shift + start :], season.days[start:]
    for hour in range(stop - start):
        hours[hour], days[hour] = start + hour, own_days[hour]
    trace.days[shift + stop] = season.days[min(stop, season.run_bounds[run + 1] - 1)]
    for shared in range(season.limits.size):
        for hour in range(start, stop):
            offered_mw = draw.passed[shift + hour, shared]
            limit_mw = season.profiles[season.limits[shared].limit, hour]
            trace.room[shift + hour, shared] = (limit_mw - offered_mw) / season.limits[shared].store_mw
            trace.sent_mw[shift + hour, shared] = min(offered_mw, limit_mw)
            draw.passed[shift + hour, shared] = limit_mw / offered_mw if offered_mw > limit_mw else 1.0


@inlined
def open_stores(season: SeasonArrays, window: Record, trace: Trace) -> None:
    first = season.run_bounds[window.run]
    open_chain(season.stores, trace, window.start == first, season.days[window.start] - season.days[first])


@inlined
def _share_outages(one: Record, other: Record) -> bool:
    return bool(one.key == other.key and one.run == other.run)


@lean_subroutine
def draw_chain(season: SeasonArrays, windows: Records, index: int, draw: Draw, trace: Trace) -> tuple[int, int, int]:
    """Lays out the chain that begins with a window. Chains must be taken in order, since neighbours share a draw.

    It returns the window after the chain, how many of its hours come before those that count, and how many it has.
    """
    first, last = windows[index], index
    if not index or not _share_outages(first, windows[index - 1]):
        while last + 1 < windows.size and _share_outages(first, windows[last + 1]):
            last += 1
        draw.used[0] = draw_outages(
            season, first.key, first.anchor, first.tilt, first.run, first.start, windows[last].stop, draw.outages
        )
    open_stores(season, first, trace)
    uncounted = hours = 0
    while not hours or (index < windows.size and windows[index].joins):
        start, stop = windows[index].start, windows[index].stop
        lay_window(season, first.run, start, stop, hours - start, draw, trace)
        uncounted += max(min(first.counted, stop) - start, 0)
        index, hours = index + 1, hours + stop - start
    return index, uncounted, hours


@lean_subroutine
def merge_twins(season: SeasonArrays, hours: int, draw: Draw, trace: Trace) -> int:
    """Fills `draw.stores`, with those of one shape as one if none is out in the hours laid, and returns their number.

    Such twins open alike, and then always move together. It rewrites `trace` to suit.
    """
    places, of_twins, count = draw.places[0], draw.places[1], 0
    for index in range(season.stores.size):
        store, is_whole, of_twins[index] = season.stores[index], True, -1
        for hour in range(0 if store.chain < 0 and store.plan < 0 else hours):
            is_whole &= trace.available[hour, index]
        if is_whole and of_twins[store.twin] >= 0:
            places[index] = of_twins[store.twin]
            draw.stores[places[index]].power_mw += store.power_mw
            continue
        draw.stores[count], trace.left_hours[0, count] = store, trace.left_hours[0, index]
        for hour in range(hours if count < index else 0):
            trace.available[hour, count] = trace.available[hour, index]
        of_twins[store.twin] = count if is_whole else of_twins[store.twin]
        places[index], count = count, count + 1
    return count


@lean_subroutine
def are_levels_ordered(season: SeasonArrays, hours: int, draw: Draw) -> bool:
    """Returns whether a chain that is not short at one load level is safe at all below it. Negative load is not."""
    is_ordered = True
    for hour in range(hours):
        is_ordered &= season.spare_mw[-1, draw.hours[hour]] == season.least_spare_mw[draw.hours[hour]]
    return is_ordered
