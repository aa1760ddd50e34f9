"""This module places instants in hours, days, months and commitment periods, and reads series as decimals.

An instant is in seconds since 1970, and a month is written `2018-06`.
"""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import TypeVar

import numpy as np

from mric.common import clock
from mric.common.arrays import Ints, look_up
from mric.common.calendar import season_year
from mric.common.rounding import exact_by_time, total
from mric.files.series import Series

K = TypeVar("K")
T = TypeVar("T")
ByInstant = dict[int, Decimal]

FIRST_MONTH_OF_PERIOD = 6


@lru_cache(maxsize=1 << 16)
def _day_of_hour(hour: int) -> date:
    return clock.local_time(hour * clock.HOUR_SECONDS).date()


def day_of(instant: int) -> date:
    return _day_of_hour(instant // clock.HOUR_SECONDS)


def days_of(instants: Ints) -> Ints:
    return np.unique(clock.local_days(instants // clock.HOUR_SECONDS))


def month_of(instant: int) -> str:
    return day_of(instant).isoformat()[:7]


def months_of(instants: Ints) -> list[str]:
    return [str(month) for month in np.unique(days_of(instants).astype("datetime64[D]").astype("datetime64[M]"))]


def hour_of(instant: int) -> int:
    """Returns the instant at which the hour begins."""
    return instant - instant % clock.HOUR_SECONDS


def intervals_of(hour: int) -> range:
    return range(hour, hour + clock.HOUR_SECONDS, clock.SLOT_SECONDS)


def first_day(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


def month_end(day: date) -> date:
    return day.replace(day=monthrange(day.year, day.month)[1])


def commitment_period(month: str, is_seasonal: bool = False) -> str:
    """Returns a month's year of June to May, such as `2026/27`, or its season, such as `winter 2028`."""
    if is_seasonal:
        when = season_year(first_day(month))
        return f"{when.season} {when.year}"
    year = int(month[:4]) - (int(month[5:]) < FIRST_MONTH_OF_PERIOD)
    return f"{year}/{(year + 1) % 100:02}"


def over_time(rates: Iterable[Decimal]) -> Decimal:
    """Returns MWh from the MW of 5-minute intervals, or dollars from their dollars an hour: `Σ rate / 12`."""
    return total(rates) / clock.SLOTS_PER_HOUR


def group_by_key(pairs: Iterable[tuple[K, T]]) -> dict[K, list[T]]:
    """Returns the values that come with each key, such as an hour, in the order in which they come."""
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return dict(groups)


def instants(series: Series) -> Ints:
    return series.times * series.table.step_seconds


def decimals(series: Series, column: str | None = None, at: Ints | None = None) -> ByInstant:
    """Returns a column, by default the first, at some instants or at all. Gaps are left out."""
    values = series.column(column) if column else series.values
    if at is None:
        return exact_by_time(instants(series).tolist(), values)
    return exact_by_time(at.tolist(), look_up(series.times, values, at // series.table.step_seconds))


def describe_gap(gap: list[int], noun: str) -> str:
    """Returns the first of these instants, and how many more there are, for a message."""
    return clock.iso_time(gap[0]) + (f" and {len(gap) - 1:,} more {noun}{'s' * (len(gap) > 2)}" if gap[1:] else "")
