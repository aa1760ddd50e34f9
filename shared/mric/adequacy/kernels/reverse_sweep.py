"""The reverse sweep finds what one more MW in each hour, and one more MW of each store, takes off unserved energy.

Going backwards it carries the worth of one more MWh in each store. An hour's weight is the worth of the energy that
one more MW would serve, spare or store (MRI paper, sections II.C and II.D).
"""

import math
from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.jit import inlined, lean_subroutine, subroutine
from mric.adequacy.kernels.kinks import is_held, meets_a_kink
from mric.adequacy.kernels.layout import MW_PER_HOUR, OWN_LEVEL, SHORT_MW, Record, Records, Trace
from mric.adequacy.kernels.levels import find_reach, hours_at, reached_hours, set_own_reach, sets_the_level, spills
from mric.adequacy.kernels.storage import dispatch
from mric.common.arrays import Floats, Ints

DISCHARGING, CHARGING, ENERGY, SHARED = PARTS = 0, 1, 2, 3  # of a store's MRI; the last is its part of a limit's
SHORTFALL, DEPLETION, CONSTRAINED_CHARGING = HOUR_TYPES = 0, 1, 2

INNER, OUTER = 0, 1  # the sides of a shared limit. The outer has the hour's weight, except on a kink

_NUDGE_MW = 1e-7  # far above rounding error, and below a shortfall that counts
_ROUNDING_HOURS = 1e-12


class Sweep(NamedTuple):
    """This holds the results and working space of a sweep."""

    weights: Floats  # by hour
    types: Ints  # by hour
    beside: Floats  # by hour, shared limit and side of it: the weight of a MW there
    store_mri: Floats  # by store and part, for each MW of its power
    worth: Floats  # by store: of one more MWh in it
    base_shortfall_mw: Floats  # by hour, before any nudge


@subroutine
def new_sweep(trace: Trace) -> Sweep:
    hours, stores = trace.available.shape
    by_part, beside = np.empty((stores, len(PARTS))), np.empty((hours, trace.room.shape[1], 2))
    return Sweep(np.empty(hours), np.empty(hours, np.int64), beside, by_part, np.empty(stores), np.empty(hours))


@inlined
def _worth_at_the_level(stores: Records, reach: Floats, first: int, stop: int, level: float, worth: Floats) -> float:
    """Returns the worth of one more MW, shared by the stores that end the hour at a level."""
    gain = cost_mw = 0.0
    for index in range(first, stop):
        if sets_the_level(reach, index, level):
            gain += stores[index].power_mw * worth[index]
            cost_mw += reach[index, MW_PER_HOUR]
    return gain / cost_mw if cost_mw else 0.0


@inlined
def _undo_refill(store: Record, ended_hours: float, midnights: int, worth: float, mri: Floats) -> float:
    """Returns a tank's worth before midnight, and adds what it gained then to its MRI."""
    if ended_hours + midnights * store.daily_hours >= store.full_hours - _ROUNDING_HOURS:
        mri[ENERGY] += store.full_hours * worth
        return 0.0
    mri[ENERGY] += midnights * store.daily_hours * worth
    return worth


@inlined
def _undo_discharge(store: Record, left_hours: float, level: float, weight: float, worth: float, mri: Floats) -> float:
    """Returns a store's worth before an hour of deficit, and adds the hour's share to the parts of its MRI."""
    asked_hours = hours_at(level, store.reserve_hours)
    if asked_hours >= left_hours:  # not called on
        return worth
    if asked_hours > max(left_hours - 1.0, 0.0):  # at the level, where more power means keeping more energy
        reserved_hours = store.reserve_hours if asked_hours >= store.reserve_hours else 0.0
        mri[DISCHARGING] += (asked_hours - reserved_hours) * (worth - weight)
        mri[ENERGY] += reserved_hours * (worth - weight)
        return weight
    if left_hours <= 1.0 + _ROUNDING_HOURS:  # emptied
        return weight
    mri[DISCHARGING] += weight - worth  # at full power
    return worth


@inlined
def _undo_charge(store: Record, left_hours: float, level: float, weight: float, worth: float, mri: Floats) -> float:
    """Returns a store's worth before an hour of surplus, and adds the hour's share to the parts of its MRI."""
    price = float(weight / store.efficiency)  # of a stored MWh, in what the other stores go without
    if level <= left_hours:  # not reached
        return worth
    if level < min(left_hours + store.refill_hours, store.full_hours):  # at the level, which discharge power sets
        mri[DISCHARGING] += level * (worth - price)
        return price
    if store.refill_hours > 0 and left_hours + store.refill_hours >= store.full_hours - _ROUNDING_HOURS:  # filled
        mri[ENERGY] += store.full_hours * (worth - price)
        return price
    mri[CHARGING] += store.refill_hours * (worth - price)  # at full power
    return worth


@inlined
def _undo_hour(
    stores: Records, trace: Trace, hour: int, first: int, stop: int, charging: bool, weight: float, sweep: Sweep
) -> None:
    """Takes one store, or those behind one limit, back through an hour. A limit that binds sets their weight."""
    level, shared = trace.level_hours[hour], stores[first].shared
    if shared >= 0 and is_held(stores, trace, hour, first, charging):
        level, charging, grid_weight = trace.reach[first, OWN_LEVEL], spills(stores[first], trace, hour), weight
        for index in range(first, stop):
            set_own_reach(stores[index], trace, hour, index, charging)
        weight = _worth_at_the_level(stores, trace.reach, first, stop, level, sweep.worth)
        for index in range(first, first if charging else stop):
            given_hours = trace.left_hours[hour, index] - reached_hours(trace.reach, index, level)
            sweep.store_mri[index, SHARED] += given_hours * (grid_weight - weight)
    if shared >= 0:
        sweep.beside[hour, shared, INNER] = weight
    for index in range(first, stop):
        if not trace.available[hour, index]:
            continue
        store, left_hours, mri = stores[index], trace.left_hours[hour, index], sweep.store_mri[index]
        if charging:
            sweep.worth[index] = _undo_charge(store, left_hours, level, weight, sweep.worth[index], mri)
        else:
            sweep.worth[index] = _undo_discharge(store, left_hours, level, weight, sweep.worth[index], mri)


@lean_subroutine
def _sweep_back(
    stores: Records, trace: Trace, start: int, stop: int, added_mw: float, hour_weights: Floats, sweep: Sweep
) -> None:
    """Fills the results of `sweep` from the dispatch that is in `trace`."""
    store_mri, worth, base_shortfall_mw = sweep.store_mri, sweep.worth, sweep.base_shortfall_mw
    for index in range(stores.size):
        worth[index] = 0.0
        for part in PARTS:
            store_mri[index, part] = 0.0
    for hour in range(stop - 1, start - 1, -1):
        charging, level = trace.margin_mw[hour] + added_mw >= 0, trace.level_hours[hour]
        midnights = trace.days[hour + 1] - trace.days[hour]
        find_reach(stores, trace, hour, charging)
        for index in range(stores.size if midnights else 0):
            if stores[index].daily_hours:
                ended_hours = reached_hours(trace.reach, index, level)
                worth[index] = _undo_refill(stores[index], ended_hours, midnights, worth[index], store_mri[index])
        if level == -math.inf:
            # A larger store can take charge from another, and so open a shortfall in an hour that was just covered.
            short = base_shortfall_mw[hour] > SHORT_MW or trace.shortfall_mw[hour] > base_shortfall_mw[hour]
            weight, sweep.types[hour] = hour_weights[hour] if short else 0.0, SHORTFALL
        else:
            weight = _worth_at_the_level(stores, trace.reach, 0, stores.size, level, worth)
            sweep.types[hour] = CONSTRAINED_CHARGING if charging else DEPLETION
        sweep.weights[hour] = weight
        for shared in range(trace.room.shape[1]):
            sweep.beside[hour, shared, INNER] = weight if trace.room[hour, shared] > 0 else 0.0
            sweep.beside[hour, shared, OUTER] = weight
        first = 0
        while first < stores.size:
            after = first + max(stores[first].sharers, 1)
            _undo_hour(stores, trace, hour, first, after, charging, weight, sweep)
            first = after
    for index in range(stores.size):
        store_mri[index, ENERGY] += trace.left_hours[start, index] * worth[index]  # the charge that it opens with


@subroutine
def _sweep_larger(
    stores: Records,
    first: int,
    after: int,
    trace: Trace,
    start: int,
    stop: int,
    added_mw: float,
    hour_weights: Floats,
    sweep: Sweep,
) -> None:
    """Sweeps with one store slightly larger, or all that is behind one limit, and then puts back what it changed."""
    shared, power_mw, margin_mw = stores[first].shared, np.empty(after - first), np.empty(stop - start)
    size_mw = stores[first].power_mw
    for hour in range(start, start if shared < 0 else stop):
        size_mw = max(size_mw, trace.sent_mw[hour, shared])
    for index in range(first, after):  # its energy, its charging and its room are multiples of its power
        power_mw[index - first] = stores[index].power_mw
        stores[index].power_mw *= 1 + _NUDGE_MW / size_mw
    for hour in range(start, stop):
        margin_mw[hour - start] = trace.margin_mw[hour]
        trace.margin_mw[hour] += 0.0 if shared < 0 else trace.sent_mw[hour, shared] * _NUDGE_MW / size_mw
    dispatch(stores, trace, start, stop, added_mw)
    _sweep_back(stores, trace, start, stop, added_mw, hour_weights, sweep)
    for index in range(first, after):
        stores[index].power_mw = power_mw[index - first]
    for hour in range(start, stop):
        trace.margin_mw[hour] = margin_mw[hour - start]


@subroutine
def sweep_episode(
    stores: Records, trace: Trace, start: int, stop: int, added_mw: float, hour_weights: Floats, sweep: Sweep
) -> None:
    """Fills `sweep` with the derivatives, for an increase, of the episode that is dispatched in `trace`.

    One sweep gives them all, except on a kink. There each is read just past the kink in its own direction: the
    hours' with slightly more perfect capacity, and a store's with that store, or its whole facility, slightly larger.
    This overwrites `trace`, and alters `stores` for a moment, so threads must not share them.
    """
    for hour in range(start, stop):
        sweep.base_shortfall_mw[hour] = max(trace.shortfall_mw[hour], 0.0)
    if not meets_a_kink(stores, trace, start, stop, added_mw):
        _sweep_back(stores, trace, start, stop, added_mw, hour_weights, sweep)
        return
    own_mri, own_beside = np.empty((stores.size, len(PARTS))), np.empty((stop - start, trace.room.shape[1], 2))
    first = 0
    while first < stores.size:
        after, shared = first + max(stores[first].sharers, 1), stores[first].shared
        _sweep_larger(stores, first, after, trace, start, stop, added_mw, hour_weights, sweep)
        for index in range(first, after):
            for part in PARTS:
                own_mri[index, part] = sweep.store_mri[index, part]
        for hour in range(start, start if shared < 0 else stop):
            for side in (INNER, OUTER):
                own_beside[hour - start, shared, side] = sweep.beside[hour, shared, side]
        first = after
    dispatch(stores, trace, start, stop, added_mw + _NUDGE_MW)
    _sweep_back(stores, trace, start, stop, added_mw + _NUDGE_MW, hour_weights, sweep)
    for index in range(stores.size):
        shared = stores[index].shared
        for part in PARTS:
            sweep.store_mri[index, part] = own_mri[index, part]
        for hour in range(start, stop if stores[index].sharers else start):
            for side in (INNER, OUTER):
                sweep.beside[hour, shared, side] = own_beside[hour - start, shared, side]
