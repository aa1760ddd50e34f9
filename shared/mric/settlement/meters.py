"""These rules turn the meter data that counts into what a DRR or a DG asset delivered."""

from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from mric.active.baseline import baselines
from mric.active.performance import SIZE_TOLERANCE_MW, counted_reads, metered_performance_mw
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, group_starts, look_up
from mric.files.series import Series
from mric.registry.validation import dra_rating, validate
from mric.tables.registry import Dra

METERED_DECIMALS = 9  # of a MW: sums of reads are cut to this, which drops only binary rounding error


class Metered(NamedTuple):
    """This is the meter data of an asset, or of several together. The last axis of each array is the interval."""

    mw: Floats
    is_held: Bools  # whether it belonged to the DRR or the resource that is being settled
    lacks_data: Bools


def metered_sum(assets: Iterable[Metered], shape: tuple[int, ...]) -> Metered:
    """Returns the sum of the assets that were held in each interval. Missing data counts as 0 MW.

    That is III.13.7.2.2(c)(iv) for DG, and ours for a DRA.
    """
    sum_mw, has_asset, has_gap = np.zeros(shape), np.zeros(shape[-1], bool), np.zeros(shape[-1], bool)
    for mw, is_held, lacks_data in assets:
        sum_mw += np.where(is_held, np.nan_to_num(mw), 0)
        has_asset |= is_held
        has_gap |= is_held & lacks_data
    return Metered(sum_mw.round(METERED_DECIMALS), has_asset, has_gap)


def is_impossible_net_supply(performance_mw: Floats, net_supply_mw: Floats) -> Bools:
    """Marks net supply that is no part of its performance: below zero, or above it."""
    is_above: Bools = net_supply_mw > performance_mw.clip(min=0) + SIZE_TOLERANCE_MW
    return is_above | (net_supply_mw < 0)


def curtailed_performance_mw(
    slots: Ints, reads: Series, assignments: list[Dra], dispatched: Ints, curtailed: Container[int]
) -> Floats:
    """Returns a curtailed DRA's `unadjusted baseline − read`, and below it the net supply. III.13.7.2.2(d)(ii).

    Both are NaN without a baseline or a read. The curtailment explains a run of zeros, so that is no dead meter.
    """
    history, _ = counted_reads(reads, assignments, dispatched)
    baseline_mw = baselines(slots, history, set(clock.slot_days(dispatched).tolist()), curtailed).mw
    return np.stack(metered_performance_mw(baseline_mw, validate(reads, dra_rating(assignments)).reads.at(slots)))


def whole_days(reads: Series) -> Ints:
    """Returns the days that have a read for every interval, be they of 23, 24 or 25 hours. III.13.7.2.2(c)(ii)."""
    days, counts = np.unique(clock.slot_days(reads.times), return_counts=True)
    whole: Ints = days[counts == (clock.first_hours(days + 1) - clock.first_hours(days)) * clock.SLOTS_PER_HOUR]
    return whole


def hourly_net_supply_mw(net_supply: Series, hours: Ints, output_mw: Floats) -> Floats:
    """Returns a DG asset's mean export in these hours, up to its output. An interval without a row has none."""
    if not len(net_supply):
        return np.zeros(len(hours))
    own_hours = net_supply.times // clock.SLOTS_PER_HOUR
    firsts = group_starts(own_hours)
    mean_mw = np.add.reduceat(net_supply.values, firsts) / clock.SLOTS_PER_HOUR
    export_mw: Floats = np.minimum(np.nan_to_num(look_up(own_hours[firsts], mean_mw, hours)), output_mw.clip(min=0))
    return export_mw
