"""This rule tries a DRA's baseline on days with no dispatch, when a perfect one would equal the read.

It is the baseline of `mric.active.baseline`, worked out for every day at once. A test holds the two together.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mric.active.baseline import (
    ADJUSTMENT_INTERVALS,
    WEEKDAY_BASELINE_DAYS,
    WEEKDAY_SEARCH_BUSINESS_DAYS,
    adjusted_baseline_mw,
    candidate_days,
    has_history,
)
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.files.series import Series
from mric.shares.delivery import every_slot_mw
from mric.tables.registry import Dra

TRIAL_START_HOUR, TRIAL_END_HOUR = 16, 20  # by the clock
_ORDINARY, _DISPATCHED, _CURTAILED, _UNREAD = range(4)  # the order in which days are taken for a baseline


@dataclass(frozen=True)
class BaselineQuality:
    days: int
    bias_mw: float | None = None
    rmse_mw: float | None = None
    load_mw: float | None = None


@dataclass(frozen=True)
class Trials:
    """A trial is a dispatch that was not made. Each array has a row for each day, and NaN for what is unknown."""

    days: Ints
    error_mw: Floats  # adjusted baseline − read, with a column for each 5-minute interval
    read_mw: Floats

    def quality(self, counts: Bools) -> BaselineQuality:
        """Returns the mean error and its root mean square, over the days that `counts` marks."""
        is_known = ~np.isnan(self.error_mw) & counts[:, None]
        if not len(error_mw := self.error_mw[is_known]):
            return BaselineQuality(0)
        figures_mw = error_mw.mean(), np.sqrt(np.square(error_mw).mean()), self.read_mw[is_known].mean()
        return BaselineQuality(int(is_known.any(axis=1).sum()), *map(float, figures_mw))


@lru_cache(maxsize=8)
def _candidates(first_day: int, stop_day: int) -> tuple[Ints, Ints]:
    """Returns a row of candidate days for each day, filled up with the day itself, and how many each wants."""
    found = {day: candidate_days(day) for day in range(first_day, stop_day)}
    rows = [like + (day,) * (WEEKDAY_SEARCH_BUSINESS_DAYS - len(like)) for day, (like, _) in found.items()]
    return np.array(rows), np.array([wanted for _, wanted in found.values()])


def _trial_slots(days: Ints) -> Ints:
    """Returns a row for each day, with the window and then the trial. Clocks change at night, so it counts back."""
    starts = (clock.first_hours(days + 1) - 24 + TRIAL_START_HOUR) * clock.SLOTS_PER_HOUR
    return starts[:, None] + np.arange(
        -ADJUSTMENT_INTERVALS, (TRIAL_END_HOUR - TRIAL_START_HOUR) * clock.SLOTS_PER_HOUR
    )


def _days_with_reads(reads: Series) -> Ints:
    first_day, last_day = clock.slot_days(reads.times[[0, -1]])
    span = np.arange(first_day, last_day + 2)
    return span[:-1][np.diff(np.searchsorted(reads.times, clock.first_hours(span) * clock.SLOTS_PER_HOUR)) > 0]


def try_baselines(
    first_day: int, stop_day: int, reads: Series, assignments: list[Dra], dispatched: Ints, curtailed: Ints
) -> Trials:
    """Returns a trial for each day before `stop_day` that has a read and a baseline, and no dispatch or curtailment.

    Each is issued as it starts, and leaves the baselines of later days alone. `dispatched` and `curtailed` are days.
    """
    if not len(reads):
        return Trials(reads.times, np.zeros((0, 0)), np.zeros((0, 0)))
    (candidates, wanted), read_days = _candidates(first_day, stop_day), _days_with_reads(reads)
    span = np.arange(earliest := int(candidates.min()), stop_day)
    kinds = [~np.isin(span, read_days), np.isin(span, curtailed), np.isin(span, dispatched)]
    rank = np.select(kinds, [_UNREAD, _CURTAILED, _DISPATCHED], _ORDINARY).astype(np.int8)
    days = span[(span >= first_day) & (rank == _ORDINARY)]
    days = days[has_history(days, read_days)]
    candidates, wanted = candidates[days - first_day], wanted[days - first_day]

    ranks = np.where(candidates < days[:, None], rank[candidates - earliest], np.int8(_UNREAD))
    order = np.argsort(ranks, axis=1, kind="stable")[:, :WEEKDAY_BASELINE_DAYS]
    is_taken = (np.take_along_axis(ranks, order, 1) < _UNREAD) & (np.arange(order.shape[1]) < wanted[:, None])
    taken = np.where(is_taken, np.take_along_axis(candidates, order, 1) - earliest, -1)

    slots = _trial_slots(span)
    by_day_mw = every_slot_mw(reads, slots[0, 0], slots[-1, -1] + 1)[slots - slots[0, 0]]
    is_read = np.pad(~np.isnan(by_day_mw), ((0, 1), (0, 0)))  # the added row stands for a day that is not taken
    known_mw = np.where(is_read, np.pad(by_day_mw, ((0, 1), (0, 0))), 0)
    counts = is_read.view(np.int8).take(taken.T, axis=0).sum(axis=0, dtype=np.int8)
    baseline_mw = sum(known_mw.take(rows, axis=0) for rows in taken.T) / np.where(counts, counts, np.nan)

    read_mw = by_day_mw[days - earliest]
    excess_mw = (read_mw - baseline_mw)[:, :ADJUSTMENT_INTERVALS]
    adjustment_mw = np.nansum(excess_mw, axis=1) / (~np.isnan(excess_mw)).sum(axis=1).clip(min=1)
    adjusted_mw = adjusted_baseline_mw(baseline_mw[:, ADJUSTMENT_INTERVALS:].T, adjustment_mw, assignments, days).T
    return Trials(days, adjusted_mw - read_mw[:, ADJUSTMENT_INTERVALS:], read_mw[:, ADJUSTMENT_INTERVALS:])
