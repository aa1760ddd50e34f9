"""A simulated day's threshold is the most ticks of help with which it is still short.

A tick is a step of perfect capacity, or a step down in load. More help never leaves a store emptier or an hour
shorter, so each day has one such threshold, and LOLE at any tick is the weight of the days whose thresholds reach it.
Ticks count from a floor.
"""

import math

import numpy as np

from mric.adequacy.kernels.impacts import add_chain, add_sweep, new_impacts
from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import SHORT_MW, TICKS_PER_MW, Draw, Records, SeasonArrays, Tally, Trace
from mric.adequacy.kernels.reverse_sweep import new_sweep, sweep_episode
from mric.adequacy.kernels.storage import dispatch, next_episode
from mric.adequacy.kernels.supply import are_levels_ordered, draw_chain, merge_twins, working_space
from mric.adequacy.kernels.windows import NO_CEILING
from mric.common.arrays import Floats, Ints

_FLOOR_MW, _TICK_MW = 0, 1  # the rows of a chain's `margins`: each hour's at the floor, and what a tick adds to it


@lean_subroutine
def _set_margins(
    spare_mw: Floats, added_mw: float, ticks_per_mw: Floats, hours: int, draw: Draw, margins: Floats
) -> None:
    """`ticks_per_mw` is by hour of the season, or has one figure for all."""
    for hour in range(hours):
        at = draw.hours[hour]
        margins[_FLOOR_MW, hour] = spare_mw[at] - draw.lost_mw[hour] + added_mw
        margins[_TICK_MW, hour] = 1 / ticks_per_mw[min(at, ticks_per_mw.size - 1)]


@inlined
def _set_tick(margins: Floats, tick: int, start: int, stop: int, trace: Trace) -> None:
    floor_mw, tick_mw, margin_mw = (
        margins[_FLOOR_MW, start:stop],
        margins[_TICK_MW, start:stop],
        trace.margin_mw[start:],
    )
    for hour in range(stop - start):
        margin_mw[hour] = floor_mw[hour] + tick * tick_mw[hour]


@inlined
def _next_probe(low: int, low_mwh: float, tick: int, mwh: float, ceiling: int) -> int:
    """Returns a tick between one that is short and a ceiling: where the line through two such ticks reaches zero."""
    guess = tick + mwh / (low_mwh - mwh) * (tick - low) if low_mwh > mwh else tick + (ceiling - tick) / 8
    return max(int(min(guess, ceiling - 1.0)), tick + 1)


@subroutine
def _raise_thresholds(
    stores: Records, trace: Trace, margins: Floats, counted: int, hours: int, most: int, thresholds: Ints
) -> int:
    """Searches for the threshold of every day that counts and is short at the floor, and returns the highest.

    A threshold above `most` is given as that. One dispatch serves all the days in a chain. Each search is for
    thresholds from `low` up to, but not at, `high`.
    """
    highest, days = -1, trace.days
    searches = [(0, hours, -1, 0.0, 0, most + 1)]
    while searches:
        start, stop, low, low_mwh, tick, high = searches.pop()
        _set_tick(margins, tick, start, stop, trace)
        refilled = start
        while refilled < stop:
            opens, refilled = next_episode(stores, trace, refilled, stop, 0.0)
            undecided_stop, undecided_mwh, enough_ticks = opens, 0.0, 0.0
            for hour in range(max(opens, counted), refilled):
                if trace.shortfall_mw[hour] > SHORT_MW:
                    thresholds[days[hour]] = max(thresholds[days[hour]], tick)
                    highest = max(highest, thresholds[days[hour]])
                    if thresholds[days[hour]] < high - 1:
                        undecided_stop, undecided_mwh = hour + 1, undecided_mwh + trace.shortfall_mw[hour]
                        enough_ticks = max(enough_ticks, trace.shortfall_mw[hour] / margins[_TICK_MW, hour])
            ceiling = min(high, tick + math.ceil(min(enough_ticks, float(NO_CEILING))))
            if ceiling - tick > 1:
                probe = most if ceiling > most else _next_probe(low, low_mwh, tick, undecided_mwh, ceiling)
                searches.append((opens, undecided_stop, tick, undecided_mwh, min(probe, ceiling - 1), ceiling))
        if tick - low > 1:
            while max(start, counted) < stop and not low <= thresholds[days[stop - 1]] < tick - 1:
                stop -= 1
            if max(start, counted) < stop:
                searches.append((start, stop, low, low_mwh, (low + tick) // 2, tick))
    return highest


@kernel
def short_days(
    season: SeasonArrays, windows: Records, added_mw: float, ticks_per_mw: Floats, most: int
) -> tuple[Ints, Ints, Floats]:
    """Returns the threshold, the day and the weight of every day that is short at the floor, by draw and load level.

    No threshold is given as more than `most`. It also gives each window its chain's threshold.
    """
    draw, trace = working_space(season)
    thresholds = np.full((season.probabilities.size, season.day_weights.size), -1)
    margins = np.empty((2, trace.margin_mw.size))
    ticks, days, weights = [], [], []
    spans = []  # of days; they are read once the draw is over, since two chains can share a day
    index = 0
    while index < windows.size:
        after, counted, hours = draw_chain(season, windows, index, draw, trace)
        stores, highest = draw.stores[: merge_twins(season, hours, draw, trace)], -1
        for level in range(season.probabilities.size - 1, -1, -1):
            per_mw = ticks_per_mw[min(level, ticks_per_mw.shape[0] - 1)]
            _set_margins(season.spare_mw[level], added_mw, per_mw, hours, draw, margins)
            tick = _raise_thresholds(stores, trace, margins, counted, hours, most, thresholds[level])
            if tick >= 0:
                highest = max(highest, tick)
                spans.append((level, trace.days[counted], trace.days[hours - 1] + 1))
            elif are_levels_ordered(season, hours, draw):
                break
        for own in range(index, after):
            windows[own].threshold = highest
        if after == windows.size or windows[after].key != windows[index].key:
            for level, first_day, stop_day in spans:
                for day in range(first_day, stop_day):
                    if thresholds[level, day] >= 0:
                        ticks.append(thresholds[level, day])
                        days.append(day)
                        weights.append(windows[index].weight * season.probabilities[level] * season.day_weights[day])
                        thresholds[level, day] = -1
            spans.clear()
        index = after
    return np.array(ticks), np.array(days), np.array(weights)


@kernel
def tally_critical_hours(season: SeasonArrays, windows: Records, low: int, high: int, tally: Tally) -> None:
    """Fills an empty tally with the hours that decide each day whose threshold lies between two ticks of capacity.

    Each such day has its weight in LOLE.
    """
    draw, trace = working_space(season)
    sweep, impacts = new_sweep(trace), new_impacts(season, trace)
    margins, in_day = np.empty((2, trace.margin_mw.size)), np.empty(trace.margin_mw.size)
    thresholds, per_mw = np.full(season.day_weights.size, -1), np.full(1, float(TICKS_PER_MW))
    index = offset = 0
    while index < windows.size:
        after, counted, hours = draw_chain(season, windows, index, draw, trace)
        stores = draw.stores[: merge_twins(season, hours, draw, trace)]
        for level in range(season.probabilities.size):
            _set_margins(season.spare_mw[level], low / TICKS_PER_MW, per_mw, hours, draw, margins)
            _raise_thresholds(stores, trace, margins, counted, hours, high - low + 1, thresholds)
            for day in range(trace.days[counted], trace.days[hours - 1] + 1):
                if 0 <= thresholds[day] <= high - low:
                    for hour in range(hours):
                        in_day[hour] = trace.days[hour] == day
                    _set_tick(margins, thresholds[day], 0, hours, trace)
                    dispatch(stores, trace, 0, hours, 0.0)
                    sweep_episode(stores, trace, 0, hours, 0.0, in_day, sweep)
                    total = 0.0
                    for hour in range(hours):
                        total += sweep.weights[hour]
                    weight = windows[index].weight * season.probabilities[level] * season.day_weights[day]
                    add_sweep(sweep, weight / total, 0, hours, draw, impacts)
                thresholds[day] = -1
        add_chain(season, windows[index:after], draw, impacts, 0, offset, tally)
        index, offset = after, offset + hours
