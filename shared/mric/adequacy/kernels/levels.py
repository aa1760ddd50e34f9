"""Stores level their remaining durations (Evans, Tindemans and Angeli, 2019).

Within an hour the longest discharges first and the shortest charges first, each until it meets the next. So every
store moves towards one common level, as far as its reach allows: the durations between which the hour can leave it.

A tank's reserve is gone for good once it is burnt, so it comes last (ours). A level of zero or more counts hours
above the reserve. Below zero the reserves are levelled in the same way, down from `LONGEST_TANK_HOURS`.
"""

import math

from mric.adequacy.kernels.jit import inlined, lean_subroutine
from mric.adequacy.kernels.layout import (
    HIGH,
    LAYER_HIGH,
    LAYER_LOW,
    LAYER_MW,
    LONGEST_TANK_HOURS,
    LOW,
    MW_PER_HOUR,
    OWN_LEVEL,
    RESERVE,
    SPARE_MW,
    Record,
    Records,
    Trace,
)
from mric.common.arrays import Floats

_ROUNDING_MW = 1e-10


@inlined
def hours_at(level: float, reserve_hours: float) -> float:
    """Returns the duration that a level asks of a store."""
    if level >= 0:
        return reserve_hours + level
    return min(reserve_hours, LONGEST_TANK_HOURS + level) if reserve_hours else -math.inf


@inlined
def reached_hours(reach: Floats, index: int, level: float) -> float:
    return float(min(max(hours_at(level, reach[index, RESERVE]), reach[index, LOW]), reach[index, HIGH]))


@inlined
def sets_the_level(reach: Floats, index: int, level: float) -> bool:
    """Returns whether a store would follow a small change of the level."""
    hours = hours_at(level, reach[index, RESERVE])
    return bool(reach[index, LOW] < hours < reach[index, HIGH] and (level >= 0 or hours < reach[index, RESERVE]))


@inlined
def layer(reach: Floats, index: int, of_reserve: bool) -> tuple[float, float]:
    """Returns the part of a store's reach that is within its reserve, or the part above it, counted from there."""
    low, high, reserve_hours = reach[index, LOW], reach[index, HIGH], reach[index, RESERVE]
    if of_reserve:
        return min(low, reserve_hours), min(high, reserve_hours)
    return max(low - reserve_hours, 0.0), max(high - reserve_hours, 0.0)


@inlined
def _list_layers(reach: Floats, of_reserve: bool) -> int:
    count = 0
    for index in range(reach.shape[0]):
        low, high = layer(reach, index, of_reserve)
        reach[count, LAYER_LOW], reach[count, LAYER_HIGH], reach[count, LAYER_MW] = low, high, reach[index, MW_PER_HOUR]
        count += low < high
    return count


@inlined
def _filled_mw(reach: Floats, count: int, level: float) -> float:
    """Returns the power that it takes to lift every listed layer from its bottom towards a level."""
    total_mw = 0.0
    for index in range(count):
        low = reach[index, LAYER_LOW]
        total_mw += (min(max(level, low), reach[index, LAYER_HIGH]) - low) * reach[index, LAYER_MW]
    return total_mw


@lean_subroutine
def common_level(reach: Floats, fill_mw: float) -> float:
    """Returns the level that lifts the stores by `fill_mw`. It lies on a line between two neighbouring ends."""
    has_reserves = False
    for index in range(reach.shape[0]):
        has_reserves |= reach[index, RESERVE] > 0
    count = _list_layers(reach, True) if has_reserves else 0
    reserves_mw, origin = _filled_mw(reach, count, math.inf), -LONGEST_TANK_HOURS
    if fill_mw >= reserves_mw:
        count, fill_mw, origin = _list_layers(reach, False), fill_mw - reserves_mw, 0.0
    below, above = -math.inf, math.inf
    below_mw = above_mw = 0.0
    for index in range(count):
        for end in (LAYER_LOW, LAYER_HIGH):
            level = reach[index, end]
            if below < level < above:
                level_mw = _filled_mw(reach, count, level)
                if level_mw <= fill_mw:
                    below, below_mw = level, level_mw
                else:
                    above, above_mw = level, level_mw
    if above == math.inf:
        return origin + max(below, 0.0)
    return origin + below + (above - below) * (fill_mw - below_mw) / (above_mw - below_mw)


@inlined
def set_own_reach(store: Record, trace: Trace, hour: int, index: int, charging: bool) -> float:
    """Fills a store's reach as if it shared no limit, and returns the most that it can give or take, in MW."""
    reach = trace.reach
    low = high = trace.left_hours[hour, index]
    if trace.available[hour, index]:
        if charging:
            high = min(high + store.refill_hours, store.full_hours)
        else:
            low = max(low - 1.0, 0.0)
    mw_per_hour = store.power_mw / store.efficiency if charging else store.power_mw
    reach[index, LOW], reach[index, HIGH], reach[index, MW_PER_HOUR] = low, high, mw_per_hour
    reach[index, RESERVE] = store.reserve_hours
    return float((high - low) * mw_per_hour)


@inlined
def spills(store: Record, trace: Trace, hour: int) -> bool:
    """Returns whether the generators beside a store offer more than their shared limit."""
    return bool(trace.room[hour, store.shared] < 0)


@inlined
def _hold_to_limit(stores: Records, trace: Trace, hour: int, first: int, stop: int, charging: bool) -> None:
    """Gives the stores behind one limit a level of their own, which they cannot end below.

    At that level they give all that the limit has room for, or take in all that it would spill.
    """
    reach, is_spilling = trace.reach, spills(stores[first], trace, hour)
    level, spare_mw = -math.inf, math.inf
    if is_spilling or not charging:
        most_mw = power_mw = 0.0
        for index in range(first, stop):
            most_mw += set_own_reach(stores[index], trace, hour, index, is_spilling)
            power_mw += stores[index].power_mw
        room_mw = trace.room[hour, stores[first].shared] * power_mw
        fill_mw, spare_mw = -room_mw if is_spilling else most_mw - room_mw, abs(most_mw - abs(room_mw))
        if is_spilling or fill_mw > _ROUNDING_MW:
            level = math.inf if fill_mw >= most_mw else common_level(reach[first:stop], fill_mw)
    for index in range(first, stop):
        reach[index, LOW] = reached_hours(reach, index, level)
        reach[index, OWN_LEVEL], reach[index, SPARE_MW] = level, spare_mw
        if is_spilling and not charging:
            reach[index, HIGH] = reach[index, LOW]


@inlined
def _hold_to_limits(stores: Records, trace: Trace, hour: int, charging: bool) -> float:
    room_mw = 0.0
    for index in range(stores.size):
        if stores[index].sharers:
            _hold_to_limit(stores, trace, hour, index, index + stores[index].sharers, charging)
        room_mw += (trace.reach[index, HIGH] - trace.reach[index, LOW]) * trace.reach[index, MW_PER_HOUR]
    return room_mw


@inlined
def find_reach(stores: Records, trace: Trace, hour: int, charging: bool) -> float:
    """Fills `trace.reach` for an hour, and returns the most that all stores can give the grid or take, in MW."""
    room_mw = 0.0
    for index in range(stores.size):
        room_mw += set_own_reach(stores[index], trace, hour, index, charging)
    return _hold_to_limits(stores, trace, hour, charging) if trace.room.shape[1] else room_mw
