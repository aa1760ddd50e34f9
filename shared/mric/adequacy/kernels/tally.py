"""These loops simulate some windows at each load level, and find their shortfalls and their MRI hours."""

import numpy as np

from mric.adequacy.kernels.impacts import add_chain, add_sweep, new_impacts
from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine
from mric.adequacy.kernels.layout import SLACK_MW, Draw, Records, SeasonArrays, Tally, Trace
from mric.adequacy.kernels.reverse_sweep import new_sweep, sweep_episode
from mric.adequacy.kernels.storage import are_full, dispatch
from mric.adequacy.kernels.supply import are_levels_ordered, draw_chain, merge_twins, working_space
from mric.common.arrays import Floats, Ints


@inlined
def _set_margins(spare_mw: Floats, ticks: int, ticks_per_mw: Floats, hours: int, draw: Draw, trace: Trace) -> None:
    for hour in range(hours):
        at = draw.hours[hour]
        trace.margin_mw[hour] = spare_mw[at] - draw.lost_mw[hour] + ticks / ticks_per_mw[min(at, ticks_per_mw.size - 1)]


@lean_subroutine
def _dispatch_tight_hours(stores: Records, trace: Trace, counted: int, stop: int, added_mw: float) -> tuple[int, int]:
    """Dispatches a chain, and returns the hours that bear on those which count and are short, or just not short."""
    start = 0
    if are_full(stores, trace, 0):
        while start < stop and trace.margin_mw[start] + added_mw >= SLACK_MW:
            start += 1
    while stop > max(start, counted) and trace.margin_mw[stop - 1] + added_mw >= SLACK_MW:
        stop -= 1
    dispatch(stores, trace, start, stop, added_mw)
    while stop > max(start, counted) and trace.shortfall_mw[stop - 1] < -SLACK_MW:
        stop -= 1
    return start, stop if stop > counted else start


@kernel
def tally_windows(
    season: SeasonArrays, windows: Records, added_mw: float, ticks: Ints, ticks_per_mw: Floats, tally: Tally
) -> None:
    """Fills an empty tally. The season and `added_mw` are those of the first of the ticks."""
    draw, trace = working_space(season)
    sweep, impacts = new_sweep(trace), new_impacts(season, trace)
    hour_weights, index, offset = np.empty(trace.margin_mw.size), 0, 0
    while index < windows.size:
        after, counted, hours = draw_chain(season, windows, index, draw, trace)
        stores = draw.stores[: merge_twins(season, hours, draw, trace)]
        for hour in range(hours):
            hour_weights[hour] = season.hour_weights[draw.hours[hour]] if hour >= counted else 0.0
        for tick in range(ticks.size):
            if windows[index].threshold < ticks[tick] - 1:
                continue
            for level in range(season.probabilities.size - 1, -1, -1):
                per_mw = ticks_per_mw[min(level, ticks_per_mw.shape[0] - 1)]
                _set_margins(season.spare_mw[level], ticks[tick] - ticks[0], per_mw, hours, draw, trace)
                start, stop = _dispatch_tight_hours(stores, trace, counted, hours, added_mw)
                if start < stop:
                    for hour in range(stop if tick else max(start, counted), stop):
                        tally.shortfall_mw[level, offset + hour] = trace.shortfall_mw[hour]
                    sweep_episode(stores, trace, start, stop, added_mw, hour_weights, sweep)
                    add_sweep(sweep, windows[index].weight * season.probabilities[level], start, stop, draw, impacts)
                elif are_levels_ordered(season, hours, draw):
                    break
            add_chain(season, windows[index:after], draw, impacts, tick, offset, tally)
        index, offset = after, offset + hours
