"""These rules find the reads that are impossible for their asset, which then enter no result.

The memos take meter data as already validated, so every threshold here is ours.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, group_starts
from mric.files.series import Series
from mric.tables.registry import DgAsset, Dra

LOAD, STEADY, STANDBY = "load", "steady", "standby"  # a DRA; solar or a fuel cell; a generator that may stand idle
STEADY_TECHNOLOGIES = ("pv", "fuel_cell")

ERROR_CODE_MULTIPLE = 1.5
RATING_MULTIPLE = 3  # a stated size may be years old, so a read may pass it by some way
USUAL_PEAK_MULTIPLE = 10
DISPATCH_MULTIPLE = 30
LARGEST_UNRATED_MW = 200  # no demand asset in New England is this large

IDLE_MW = 0.02  # a usual peak below this is only what an idle generator's meter shows
BACKUP_MW = 5  # what a backup generator may give without having shown it before
BACKUP_EXPORT_MULTIPLE = 50
SELDOM_RUN_MW = 25

HELD_SLOTS = 2 * clock.SLOTS_PER_HOUR
FEWEST_DAYS = 3
DAYS_THAT_SHOW_A_PEAK = 5
WRONG_UNIT_LEVEL_MULTIPLE, WRONG_UNIT_LOWEST_MULTIPLE = 200, 30
OFTEN_SHARE = 1 / 8
CONVERTED_PEAK_MULTIPLE = 2 / 1000  # twice the peak that reads in kW would have in MW

_INTERVALS_AN_HOUR = (1, 2, 4, 12)  # a code in a column of energy is multiplied by these
_FULL_REGISTERS = frozenset(str(2**bits - less) for bits in (15, 16, 23, 24, 31, 32) for less in (0, 1))


@dataclass(frozen=True)
class Rating:
    """This is what the registry says of an asset. A size that is not stated is None."""

    kind: str
    highest_mw: float | None = None  # a DRA's `max_load_mw`, or a DG asset's `max_output_mw`
    export_mw: float | None = None  # a DRA's `net_supply_limit_mw`


def _largest(sizes_mw: Iterable[float | None]) -> float | None:
    return max((size_mw for size_mw in sizes_mw if size_mw is not None), default=None)


def dra_rating(assignments: Sequence[Dra]) -> Rating:
    load_mw = _largest(row.max_load_mw for row in assignments)
    return Rating(LOAD, load_mw or None, _largest(row.net_supply_limit_mw for row in assignments))


def dg_rating(assignments: Sequence[DgAsset]) -> Rating:
    kind = STEADY if all(row.technology in STEADY_TECHNOLOGIES for row in assignments) else STANDBY
    return Rating(kind, _largest(row.max_output_mw for row in assignments) or None)


def is_error_code(size_mw: float) -> bool:
    """Returns whether a number has the digits of a full register, such as 65535, or of three or more nines."""
    digits = (re.sub(r"\.|0*e.*", "", f"{size_mw / count:.9e}") for count in _INTERVALS_AN_HOUR)
    return any(each in _FULL_REGISTERS or re.fullmatch("9{3,}", each) for each in digits)


def _code_threshold_mw(sizes_mw: Floats) -> float:
    """Returns 1.5 times the highest read that does not look like an error code. Only codes lie above that."""
    highest_mw = float(sizes_mw.max(initial=0))
    while highest_mw and is_error_code(highest_mw):
        highest_mw = float(sizes_mw.max(initial=0, where=sizes_mw < highest_mw * (1 - 1e-8)))
    return ERROR_CODE_MULTIPLE * highest_mw


def are_error_codes(mw: Floats, rating: Rating) -> Bools:
    """Marks the reads that look like an error code, and stand well apart from all others of their sign.

    A generator may run flat out at any number, so a read within its stated size is no code.
    """
    rated_mw = 0 if rating.kind == LOAD else rating.highest_mw or 0
    is_code = mw > max(_code_threshold_mw(mw), rated_mw)
    return is_code | (-mw > max(_code_threshold_mw(-mw), rated_mw)) if mw.min(initial=0) < 0 else is_code


class DailyLevels:
    """This sums up, day by day, the sizes of an asset's reads. Zeros show nothing, and are passed over.

    A day's level is what the asset held for two hours, or for a quarter of the day's reads if that is less. So a spike
    does not raise it.
    """

    def __init__(self, days: Ints, sizes_mw: Floats) -> None:
        shown = slice(None) if (is_shown := sizes_mw > 0).all() else is_shown
        self._days, self._sizes_mw = days[shown], sizes_mw[shown]
        self._starts = group_starts(self._days)
        self._counts = np.diff(self._starts, append=len(self._days))
        self._ranks = np.minimum(HELD_SLOTS - 1, self._counts // 4)
        self.day_count = len(self._starts)

    def most_mw(self, multiple: float, kind: str) -> float:
        """Returns a multiple of the usual peak, or more quickly the highest read if that is certainly no more."""
        if self.day_count < FEWEST_DAYS:
            return multiple * float(np.quantile(self._sizes_mw, 0.75, method="lower")) if self.day_count else 0.0
        highest_mw = float(self._sizes_mw.max())
        reaching = np.add.reduceat(self._sizes_mw * multiple >= highest_mw, self._starts, dtype=np.int64)
        if 2 * np.count_nonzero(reaching > self._ranks) > self.day_count:
            return highest_mw
        return multiple * self._usual_peak_mw(kind)

    def _usual_peak_mw(self, kind: str) -> float:
        """Returns the median day's level, or a higher one that the asset has shown on five days.

        Those five must differ, as a stuck meter's do not. A standby generator may repeat itself, and need not run for
        long. Solar and fuel cells run every day, so a few days far above the others show nothing of them.
        """
        levels_mw, highest_mw, lowest_mw = self._by_day()
        shown_mw = [_median(levels_mw)]
        is_sound = ~_are_in_a_wrong_unit(levels_mw, lowest_mw)
        if kind != STEADY:
            shown_mw.append(_fifth_highest(np.unique(levels_mw[is_sound])))
        if kind == STANDBY:
            run_mw = _fifth_highest(np.sort(highest_mw[is_sound & (highest_mw > lowest_mw)]))
            shown_mw.append(min(run_mw, SELDOM_RUN_MW / USUAL_PEAK_MULTIPLE))
        return max(shown_mw)

    def days_in_a_wrong_unit(self) -> Ints:
        levels_mw, _, lowest_mw = self._by_day()
        return self._days[self._starts[_are_in_a_wrong_unit(levels_mw, lowest_mw)]]

    def _by_day(self) -> tuple[Floats, Floats, Floats]:
        """Returns each day's level, its highest read and its lowest."""
        falling_mw, starts = self._sizes_mw[np.lexsort((-self._sizes_mw, self._days))], self._starts
        return falling_mw[starts + self._ranks], falling_mw[starts], falling_mw[starts + self._counts - 1]


def _median(values: Floats) -> float:
    return float(np.quantile(values, 0.5, method="lower"))


def _fifth_highest(ascending: Floats) -> float:
    return float(ascending[-DAYS_THAT_SHOW_A_PEAK]) if len(ascending) >= DAYS_THAT_SHOW_A_PEAK else 0.0


def _are_in_a_wrong_unit(levels_mw: Floats, lowest_mw: Floats) -> Bools:
    """Marks the days that are hundreds of times too high throughout. A generator's day of running is not."""
    is_high = levels_mw >= WRONG_UNIT_LEVEL_MULTIPLE * _median(levels_mw)
    return is_high & (lowest_mw >= WRONG_UNIT_LOWEST_MULTIPLE * _median(lowest_mw))


def _dra_outside(days: Ints, mw: Floats, rating: Rating) -> Bools:
    """Marks a load over three times `max_load_mw`, or else over ten times the usual peak, and an export beyond reach.

    With `net_supply_limit_mw`, an export may be three times that or the usual peak. Without it the site may have a
    backup generator, and may also export fifty times its usual peak, up to 5 MW.
    """
    has_exports = (mw < 0).any()
    if rating.highest_mw and not has_exports:  # the usual peak is then not needed
        return mw > RATING_MULTIPLE * rating.highest_mw
    levels = DailyLevels(days, np.abs(mw))
    most_mw = min(levels.most_mw(USUAL_PEAK_MULTIPLE, LOAD), LARGEST_UNRATED_MW)
    is_outside = mw > (RATING_MULTIPLE * rating.highest_mw if rating.highest_mw else most_mw)
    if not has_exports:
        return is_outside
    if rating.export_mw is None:
        export_mw = max(most_mw, min(levels.most_mw(BACKUP_EXPORT_MULTIPLE, LOAD), BACKUP_MW))
    else:
        export_mw = max(RATING_MULTIPLE * rating.export_mw, min(levels.most_mw(RATING_MULTIPLE, LOAD), most_mw))
    return is_outside | (-mw > export_mw)


def _dg_outside(days: Ints, mw: Floats, rating: Rating) -> Bools:
    """Marks a read of either sign over three times `max_output_mw`, or else over ten times the usual peak.

    A generator that has run on fewer than three days of many may give 25 MW at most. One whose meter has shown only
    noise may give 5 MW, but not on a day in the wrong unit.
    """
    sizes_mw = np.abs(mw)
    if rating.highest_mw:
        return sizes_mw > RATING_MULTIPLE * rating.highest_mw
    levels = DailyLevels(days, sizes_mw)
    most_mw = levels.most_mw(USUAL_PEAK_MULTIPLE, rating.kind)
    output = DailyLevels(days, mw) if (mw < 0).any() else levels  # what it draws says nothing of what it can give
    output_mw = most_mw if output is levels else output.most_mw(USUAL_PEAK_MULTIPLE, rating.kind)
    if output.day_count < FEWEST_DAYS < len(group_starts(days)):
        output_mw = min(output_mw, SELDOM_RUN_MW)
    most_mw = min(output_mw if output is levels else max(most_mw, output_mw), LARGEST_UNRATED_MW)
    is_outside = sizes_mw > most_mw
    if rating.kind == STANDBY and most_mw < USUAL_PEAK_MULTIPLE * IDLE_MW and is_outside.any():
        is_outside &= (sizes_mw > BACKUP_MW) | np.isin(days, levels.days_in_a_wrong_unit())
    return is_outside


def _in_the_same_unit(days: Ints, mw: Floats, is_outside: Bools, rating: Rating) -> Bools:
    """Marks all the reads that are in the wrong unit of those outside, though some are small enough to be possible.

    A generator's output passes through every size at dawn or as it starts, so the rest of such a day goes too.
    """
    sizes_mw = np.abs(mw)
    rated_mw = RATING_MULTIPLE * max(rating.highest_mw or 0, rating.export_mw or 0)
    most_mw = max(rated_mw, CONVERTED_PEAK_MULTIPLE * np.quantile(sizes_mw[is_outside], 0.99))
    is_wrong = is_outside | (sizes_mw > most_mw)
    return is_wrong if rating.kind == LOAD else np.isin(days, days[is_wrong]) & (sizes_mw > 0)


@dataclass(frozen=True)
class Validated:
    """This is an asset's reads, split into those that count and those that are impossible."""

    reads: Series
    impossible: Series
    is_misstated: bool  # most are beyond its stated size, or any asset's: their unit is wrong, or else that size


def validate(reads: Series, rating: Rating) -> Validated:
    """Returns an asset's reads without error codes, and without any outside the range that it can have."""
    days, is_code = clock.slot_days(reads.times), are_error_codes(reads.values, rating)
    mw = np.where(is_code, 0, reads.values) if is_code.any() else reads.values
    is_outside, is_misstated = (_dra_outside if rating.kind == LOAD else _dg_outside)(days, mw, rating), False
    if count := np.count_nonzero(is_outside):
        is_code |= are_error_codes(np.where(is_outside, 0, mw), rating)  # a higher spike may have hidden some
        is_repeated = len(group_starts(days[is_outside])) >= FEWEST_DAYS
        is_most = 2 * count > (np.count_nonzero(mw) if is_repeated else len(mw))
        typical_mw = np.median(np.abs(mw[is_outside]))
        is_misstated = bool(is_most and typical_mw > (rating.highest_mw or LARGEST_UNRATED_MW))
        # An array with a noisy meter is dark for most of its reads, in any unit.
        is_often = is_repeated and count > OFTEN_SHARE * np.count_nonzero(mw)
        unit_mw = WRONG_UNIT_LOWEST_MULTIPLE * rating.highest_mw if rating.highest_mw else LARGEST_UNRATED_MW
        if is_misstated or (is_often and typical_mw > unit_mw):
            is_outside = _in_the_same_unit(days, mw, is_outside, rating)
    return Validated(reads.where(~(is_code | is_outside)), reads.where(is_code | is_outside), is_misstated)


def are_impossible_reports(performance_mw: Floats, rating: Rating, highest_dispatch_mw: float) -> Bools:
    """Marks reported performance over three times a DRA's stated size, or else thirty times its DRR's highest dispatch.

    Any DRA may report 5 MW, as a backup generator could give that.
    """
    rated_mw = RATING_MULTIPLE * (rating.highest_mw + (rating.export_mw or 0)) if rating.highest_mw else None
    return np.abs(performance_mw) > max(BACKUP_MW, rated_mw or DISPATCH_MULTIPLE * highest_dispatch_mw)
