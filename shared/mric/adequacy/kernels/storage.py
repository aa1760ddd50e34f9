"""A store discharges only into a deficit. Storage charges from surplus, and a tank is refilled at midnight."""

import math

from mric.adequacy.kernels.jit import inlined, lean_subroutine
from mric.adequacy.kernels.layout import HIGH, LOW, MW_PER_HOUR, Record, Records, Trace
from mric.adequacy.kernels.levels import common_level, find_reach, reached_hours


@inlined
def refilled_hours(store: Record, left_hours: float, midnights: int) -> float:
    return float(min(left_hours + midnights * store.daily_hours, store.full_hours))


@inlined
def dispatch_hour(stores: Records, trace: Trace, hour: int, added_mw: float) -> bool:
    """Dispatches one hour, and returns whether the next begins with every store full."""
    margin_mw = trace.margin_mw[hour] + added_mw
    charging = margin_mw >= 0
    room_mw = find_reach(stores, trace, hour, charging)
    if abs(margin_mw) >= room_mw:
        level = math.inf if charging else -math.inf
    else:
        level = common_level(trace.reach[: stores.size], margin_mw if charging else room_mw + margin_mw)
    trace.level_hours[hour] = level
    trace.shortfall_mw[hour] = -margin_mw - room_mw
    all_full, midnights = True, trace.days[hour + 1] - trace.days[hour]
    for index in range(stores.size):
        left_hours = refilled_hours(stores[index], reached_hours(trace.reach, index, level), midnights)
        trace.left_hours[hour + 1, index] = left_hours
        all_full &= left_hours == stores[index].full_hours
    return all_full


@inlined
def pass_hour(stores: Records, trace: Trace, hour: int, added_mw: float) -> bool:
    """Does `dispatch_hour`, more quickly where a surplus finds nothing to charge, as while only tanks are unfilled."""
    is_idle = trace.margin_mw[hour] + added_mw >= 0
    for index in range(stores.size if is_idle else 0):
        is_idle &= stores[index].refill_hours == 0 or trace.left_hours[hour, index] == stores[index].full_hours
    if not is_idle:
        return dispatch_hour(stores, trace, hour, added_mw)
    trace.level_hours[hour], trace.shortfall_mw[hour] = math.inf, -trace.margin_mw[hour] - added_mw
    return wait(stores, trace, hour, hour + 1, trace.days[hour + 1] - trace.days[hour])


@inlined
def wait(stores: Records, trace: Trace, since: int, hour: int, midnights: int) -> bool:
    """Carries the stores through hours in which only midnights change them, and returns whether all are then full."""
    all_full = True
    for index in range(stores.size):
        left_hours = refilled_hours(stores[index], trace.left_hours[since, index], midnights)
        trace.left_hours[hour, index] = left_hours
        all_full &= left_hours == stores[index].full_hours
    return all_full


@inlined
def store_output_mw(trace: Trace, hour: int, index: int) -> float:
    """Returns what a store gave to the grid in the hour just dispatched, which is negative if it charged."""
    untouched_hours = trace.reach[index, LOW if trace.margin_mw[hour] >= 0 else HIGH]
    given_hours = untouched_hours - reached_hours(trace.reach, index, trace.level_hours[hour])
    return float(given_hours * trace.reach[index, MW_PER_HOUR])


@inlined
def are_full(stores: Records, trace: Trace, hour: int) -> bool:
    is_full = True
    for index in range(stores.size):
        is_full &= trace.left_hours[hour, index] == stores[index].full_hours
    return is_full


@inlined
def open_chain(stores: Records, trace: Trace, opens_the_run: bool, midnights: int) -> None:
    """Sets the stores as a chain finds them, so many midnights into a run. Later on, only a slow tank is unfilled."""
    for index in range(stores.size):
        store = stores[index]
        remembers = opens_the_run or store.is_slow
        opening_hours = refilled_hours(store, store.start_hours, midnights) if remembers else store.full_hours
        trace.left_hours[0, index] = opening_hours


@inlined
def _open_episode(stores: Records, trace: Trace, hour: int) -> None:
    """Every episode but a chain's first opens full."""
    for index in range(stores.size if hour else 0):
        trace.left_hours[hour, index] = stores[index].full_hours


@lean_subroutine
def dispatch(stores: Records, trace: Trace, start: int, stop: int, added_mw: float) -> None:
    """Dispatches an episode or a chain with `added_mw` of perfect capacity."""
    _open_episode(stores, trace, start)
    for hour in range(start, stop):
        pass_hour(stores, trace, hour, added_mw)


@lean_subroutine
def next_episode(stores: Records, trace: Trace, start: int, stop: int, added_mw: float) -> tuple[int, int]:
    """Dispatches from the next deficit until storage is full again, and returns that episode, which may be empty.

    Full storage has forgotten its past, so episodes are independent, and nothing happens between them.
    """
    if start or are_full(stores, trace, 0):
        while start < stop and trace.margin_mw[start] + added_mw >= 0:
            start += 1
    _open_episode(stores, trace, start)
    for hour in range(start, stop):
        if pass_hour(stores, trace, hour, added_mw):
            return start, hour + 1
    return start, stop
