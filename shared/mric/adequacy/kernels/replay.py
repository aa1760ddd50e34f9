"""These loops record some chains' outages, and dispatch them again for a changed system. The hours lie end to end."""

from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.jit import kernel
from mric.adequacy.kernels.layout import SHORT_MW, Records, SeasonArrays
from mric.adequacy.kernels.storage import next_episode
from mric.adequacy.kernels.supply import draw_chain, open_stores, working_space
from mric.common.arrays import Bools, Floats, Ints

DAYS, MWH = 0, 1


class Recorded(NamedTuple):
    """Each of these is by recorded hour, and is as in a `Draw` or a `Trace`."""

    hours: Ints
    lost_mw: Floats
    available: Bools
    room: Floats


@kernel
def record_outages(season: SeasonArrays, windows: Records, size: int) -> Recorded:
    draw, trace = working_space(season)
    available, room = np.empty((size, season.stores.size), np.bool_), np.empty((size, season.limits.size))
    recorded, index, offset = Recorded(np.empty(size, np.int64), np.empty(size), available, room), 0, 0
    while index < windows.size:
        index, _, hours = draw_chain(season, windows, index, draw, trace)
        for hour in range(hours):
            recorded.hours[offset + hour], recorded.lost_mw[offset + hour] = draw.hours[hour], draw.lost_mw[hour]
            for store in range(season.stores.size):
                available[offset + hour, store] = trace.available[hour, store]
            for shared in range(season.limits.size):
                room[offset + hour, shared] = trace.room[hour, shared]
        offset += hours
    return recorded


@kernel
def replay_chains(
    season: SeasonArrays,
    firsts: Records,
    offsets: Ints,
    chosen: Ints,
    recorded: Recorded,
    extra_mw: Floats,
    extra_scale: float,
    added_mw: float,
) -> Floats:
    """Returns the weighted short days and unserved energy of each chosen chain, with the scaled `extra_mw` added.

    Chain c has the first window `firsts[c]`, and is recorded from `offsets[c]` on.
    """
    _, trace = working_space(season)
    totals, counted = np.zeros((2, chosen.size)), np.full(season.probabilities.size, -1)
    for column, index in enumerate(chosen):
        offset, size = offsets[index], offsets[index + 1] - offsets[index]
        hours = recorded.hours[offset:]
        if column and firsts[index].key != firsts[chosen[column - 1]].key:
            counted.fill(-1)
        open_stores(season, firsts[index], trace)
        for hour in range(size):
            trace.days[hour] = trace.days[hour + 1] = season.days[hours[hour]]
            for store in range(season.stores.size):
                trace.available[hour, store] = recorded.available[offset + hour, store]
            for shared in range(season.limits.size):
                trace.room[hour, shared] = recorded.room[offset + hour, shared]
        for level in range(season.probabilities.size):
            for hour in range(size):
                changed_mw = extra_scale * extra_mw[offset + hour] - recorded.lost_mw[offset + hour]
                trace.margin_mw[hour] = season.spare_mw[level, hours[hour]] + changed_mw
            refilled = 0
            while refilled < size:
                opens, refilled = next_episode(season.stores, trace, refilled, size, added_mw)
                for hour in range(opens, refilled):
                    if trace.shortfall_mw[hour] > SHORT_MW and hours[hour] >= firsts[index].counted:
                        weight, day = firsts[index].weight * season.probabilities[level], trace.days[hour]
                        totals[MWH, column] += weight * season.hour_weights[hours[hour]] * trace.shortfall_mw[hour]
                        if counted[level] != day:
                            counted[level] = day
                            totals[DAYS, column] += weight * season.day_weights[day]
    return totals
