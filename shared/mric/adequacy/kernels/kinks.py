"""On a kink two limits bind at once, so that growing and shrinking have different slopes."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, subroutine
from mric.adequacy.kernels.layout import (
    LONGEST_TANK_HOURS,
    OWN_LEVEL,
    SHORT_MW,
    SPARE_MW,
    Record,
    Records,
    Trace,
)
from mric.adequacy.kernels.levels import (
    find_reach,
    layer,
    reached_hours,
    set_own_reach,
    sets_the_level,
    spills,
)
from mric.common.arrays import Floats

_NEAR_HOURS = 1e-7


@inlined
def is_held(stores: Records, trace: Trace, hour: int, index: int, charging: bool) -> bool:
    """Returns whether a store's shared limit decides what it does in an hour, and the common level does not."""
    goes_against = spills(stores[index], trace, hour) and not charging
    return bool(goes_against or trace.reach[index, OWN_LEVEL] > trace.level_hours[hour])


@inlined
def _is_at_a_corner(reach: Floats, index: int, level: float) -> bool:
    """Returns whether a store is about to start or to stop following a level."""
    low, high = layer(reach, index, False)
    if min(abs(level - low), abs(level - high)) < _NEAR_HOURS:
        return True
    low, high = layer(reach, index, True)
    return bool(
        low < high and min(abs(LONGEST_TANK_HOURS + level - low), abs(LONGEST_TANK_HOURS + level - high)) < _NEAR_HOURS
    )


@inlined
def _just_lasts(store: Record, left_hours: float, charging: bool) -> bool:
    """Returns whether an hour at full power would just fill a store, just empty it, or just reach its reserve."""
    if charging:
        return bool(store.refill_hours > 0 and abs(store.full_hours - left_hours - store.refill_hours) < _NEAR_HOURS)
    above_hours = left_hours - store.reserve_hours
    is_at_reserve = store.reserve_hours > 0 and min(abs(above_hours), abs(above_hours - 1)) < _NEAR_HOURS
    return bool(is_at_reserve or abs(left_hours - 1) < _NEAR_HOURS)


@inlined
def _just_refills(store: Record, ended_hours: float, midnights: int) -> bool:
    """A tank that was drawn down to its reserve does too, but has forgotten its past."""
    spilled_hours = ended_hours + midnights * store.daily_hours - store.full_hours
    return bool(
        midnights * store.daily_hours and ended_hours != store.reserve_hours and abs(spilled_hours) < _NEAR_HOURS
    )


@inlined
def _just_fits(store: Record, left_hours: float, charging: bool, spare_mw: float) -> bool:
    """Returns whether a store's energy, and not its power, makes it just use up its shared limit."""
    lacks_energy = left_hours + store.refill_hours > store.full_hours if charging else left_hours < 1
    return bool(lacks_energy and spare_mw <= SHORT_MW)


@subroutine
def meets_a_kink(stores: Records, trace: Trace, start: int, stop: int, added_mw: float) -> bool:
    """Returns whether the dispatch in `trace` may be on a kink."""
    if not stores.size:
        return False
    reach = trace.reach
    levelled = np.zeros(stores.size, np.bool_)  # while it is not, a store's duration depends on no size and no margin
    for hour in range(start, stop):
        margin_mw = trace.margin_mw[hour] + added_mw
        room_mw = find_reach(stores, trace, hour, margin_mw >= 0)
        if min(abs(margin_mw), abs(abs(margin_mw) - room_mw)) <= SHORT_MW:
            return True
        midnights = trace.days[hour + 1] - trace.days[hour]
        for index in range(stores.size):
            store, left_hours = stores[index], trace.left_hours[hour, index]
            level, charging = trace.level_hours[hour], margin_mw >= 0
            if _is_at_a_corner(reach, index, level):
                return True
            if store.shared >= 0:
                if is_held(stores, trace, hour, index, charging):
                    level, charging = reach[index, OWN_LEVEL], spills(store, trace, hour)
                    set_own_reach(store, trace, hour, index, charging)
                is_tight = levelled[index] and _just_fits(store, left_hours, charging, reach[index, SPARE_MW])
                if is_tight or _is_at_a_corner(reach, index, level):
                    return True
            if levelled[index] and (
                _just_lasts(store, left_hours, charging)
                or _just_refills(store, reached_hours(reach, index, level), midnights)
            ):
                return True
            after_hours = trace.left_hours[hour + 1, index]
            forgets = after_hours == store.full_hours or after_hours == 0 or after_hours == store.reserve_hours
            levelled[index] = (levelled[index] or sets_the_level(reach, index, level)) and not forgets
    return False
