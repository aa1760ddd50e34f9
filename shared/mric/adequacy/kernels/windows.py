"""These loops follow each draw at the highest load, and keep the windows that matter to its shortfalls."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine
from mric.adequacy.kernels.layout import SHORT_MW, SLACK_MW, WINDOW, Draw, Record, Records, SeasonArrays, Trace
from mric.adequacy.kernels.outages import draw_outages
from mric.adequacy.kernels.storage import are_full, open_chain, pass_hour, wait
from mric.adequacy.kernels.supply import lay_window, merge_twins, working_space
from mric.common.arrays import Ints

NO_CEILING = 1 << 60
_NEVER = -1
_FIRST_LOOK_BACK_HOURS = 24
_START, _STOP, _JOINS = 0, 1, 2


@inlined
def _has_slow_tanks(stores: Records) -> bool:
    found = False
    for index in range(stores.size):
        found |= stores[index].is_slow
    return found


@inlined
def _are_settled(stores: Records, trace: Trace, hour: int) -> bool:
    """Returns whether every store is full, but for the slow tanks."""
    is_settled = True
    for index in range(stores.size):
        is_settled &= stores[index].is_slow or trace.left_hours[hour, index] == stores[index].full_hours
    return is_settled


@inlined
def _next_deficit(trace: Trace, hour: int, stop: int) -> int:
    while hour < stop and trace.margin_mw[np.uint64(hour)] >= 0:
        hour += 1
    return hour


@lean_subroutine
def _look_back(
    season: SeasonArrays, asked: Record, run: int, first: int, stop: int, added_mw: float, draw: Draw, trace: Trace
) -> tuple[int, int, int]:
    """Lays out some hours of a run, and enough before them to tell what the stores hold at their first deficit.

    Stores that would have filled up even from empty are full, whatever came before. It returns how many there
    are, the season's hour that is laid first, and the laid hour in which they are known, or `_NEVER` with no deficit.
    """
    opens, back = season.run_bounds[run], _FIRST_LOOK_BACK_HOURS if season.stores.size else 0
    while True:
        origin = max(first - back, opens)
        draw.used[0] = draw_outages(season, asked.key, asked.anchor, asked.tilt, run, origin, stop, draw.outages)
        lay_window(season, run, origin, stop, -origin, draw, trace)
        spare_mw = season.least_spare_mw[origin:]
        for hour in range(stop - origin):
            trace.margin_mw[hour] = spare_mw[hour] - draw.lost_mw[hour] + added_mw
        deficit = _next_deficit(trace, first - origin, stop - origin)
        if deficit == stop - origin:
            return 0, origin, _NEVER
        stores = draw.stores[: merge_twins(season, stop - origin, draw, trace)]
        if origin == opens:
            open_chain(stores, trace, True, 0)
            return stores.size, origin, 0
        if _has_slow_tanks(stores):
            back = first
            continue
        for index in range(stores.size):
            trace.left_hours[0, index] = 0.0
        hour, is_full = 0, are_full(stores, trace, 0)
        while hour < deficit and not is_full:
            hour, is_full = hour + 1, pass_hour(stores, trace, hour, 0.0)
        if is_full:
            return stores.size, origin, hour
        back *= 3


@inlined
def _follow_episode(stores: Records, trace: Trace, hour: int, stop: int) -> tuple[int, bool, int]:
    """Dispatches until the stores are settled in an hour of surplus.

    It returns that hour, whether any before it was short or drew on a reserve, and the end of the last short one.
    """
    has_slow_tanks, is_settled, matters = _has_slow_tanks(stores), False, False
    deficit_day = short_until = _NEVER
    while hour < stop and not (is_settled and trace.margin_mw[hour] >= 0):
        is_settled, is_short = pass_hour(stores, trace, hour, 0.0), trace.shortfall_mw[hour] > SHORT_MW
        if has_slow_tanks:  # what they gave from above their reserves is back at midnight
            deficit_day = trace.days[hour] if trace.margin_mw[hour] < 0 else deficit_day
            is_settled = deficit_day != trace.days[hour + 1] and _are_settled(stores, trace, hour + 1)
        matters |= trace.level_hours[hour] < 0 if has_slow_tanks else is_short
        hour += 1
        short_until = hour if is_short else short_until
    return hour, matters, short_until


@lean_subroutine
def _find_chains(stores: Records, trace: Trace, hour: int, counted: int, stop: int, found: Ints) -> int:
    """Writes the windows of each chain that is short in an hour that counts, and returns their number.

    A chain ends with its last short hour.
    """
    count = needed = 0
    last_short, joins, is_settled = _NEVER, False, _are_settled(stores, trace, hour)
    while True:
        opens = _next_deficit(trace, hour, stop) if is_settled else hour
        if opens == stop or wait(stores, trace, hour, opens, trace.days[opens] - trace.days[hour]):
            count, joins = needed, False
            if needed:
                found[needed - 1, _STOP] = last_short
            if opens == stop:
                return count
        hour, matters, short_until = _follow_episode(stores, trace, opens, stop)
        is_settled = True
        if matters:
            found[count, _START], found[count, _STOP], found[count, _JOINS] = opens, hour, joins
            count, joins = count + 1, True
            if short_until > counted:
                needed, last_short = count, short_until


@kernel
def find_windows(season: SeasonArrays, draws: Records, added_mw: float) -> Records:
    """Returns the chains of some draws that are short with `added_mw` of perfect capacity, or nearly, in order."""
    draw, trace = working_space(season)
    found, windows, count = np.empty((trace.margin_mw.size, 3), np.int64), np.empty(draws.size, WINDOW), 0
    for index in range(draws.size):
        asked = draws[index]
        for run in range(asked.run, season.run_keys.size):
            first, stop = max(asked.start, season.run_bounds[run]), min(asked.stop, season.run_bounds[run + 1])
            if first >= stop:
                break
            merged, origin, known = _look_back(season, asked, run, first, stop, added_mw - SLACK_MW, draw, trace)
            if known == _NEVER:
                continue
            for place in range(_find_chains(draw.stores[:merged], trace, known, first - origin, stop - origin, found)):
                if count == windows.size:
                    kept, windows = windows, np.empty(2 * count, WINDOW)
                    for earlier in range(count):
                        windows[earlier] = kept[earlier]
                windows[count] = asked
                window = windows[count]
                window.run, window.start, window.stop = run, origin + found[place, _START], origin + found[place, _STOP]
                window.threshold, window.joins = NO_CEILING, found[place, _JOINS] > 0
                count += 1
    return windows[:count]
