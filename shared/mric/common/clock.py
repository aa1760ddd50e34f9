"""This module counts instants as whole numbers, and gives their Eastern prevailing time.

A *slot* is a 5-minute interval, an *hour* an hour and a *day* a local date, each counted from the start of 1970.
Slots and hours count real time, so the repeated autumn hour has a number of its own.
"""

from bisect import bisect_left
from datetime import UTC, date, datetime, timedelta
from functools import cache, lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from mric.common.arrays import Ints

EASTERN = ZoneInfo("America/New_York")
STANDARD_OFFSET_HOURS = -5
SLOT_MINUTES = 5
SLOT_SECONDS = 300
HOUR_SECONDS = 3600
DAY_SECONDS = 86400
SLOTS_PER_HOUR = 12
SLOTS_PER_DAY = 288
FIRST_YEAR, LAST_YEAR = 1950, 2099

_MANY = 2000  # times, from which it is quicker to work out each day once
_EPOCH = date(1970, 1, 1)
# Look-backs and delivery seasons reach a few years past the dates that users may give.
_FIRST_HOUR = (date(FIRST_YEAR - 10, 1, 1) - _EPOCH).days * 24
_LAST_HOUR = (date(LAST_YEAR + 5, 1, 1) - _EPOCH).days * 24


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_date(day: int) -> date:
    return _EPOCH + timedelta(days=int(day))


def local_time(seconds: float) -> datetime:
    return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(seconds))).astimezone(EASTERN)


@cache
def _offset_by_hour() -> NDArray[np.int8]:
    def offset(hour: int) -> int:
        return (local_time(hour * HOUR_SECONDS).utcoffset() or timedelta()) // timedelta(hours=1)

    # Clocks never change twice in eight weeks, so only such a stretch whose ends differ is searched.
    stride = 8 * 7 * 24
    starts = range(_FIRST_HOUR, _LAST_HOUR + stride, stride)
    at_starts = np.array([offset(hour) for hour in starts], np.int8)
    offsets = np.repeat(at_starts, stride)
    for at in np.flatnonzero(np.diff(at_starts)).tolist():
        before = int(at_starts[at])
        change = bisect_left(range(stride), True, key=lambda hour: offset(starts[at] + hour) != before)
        offsets[at * stride + change : (at + 1) * stride] = at_starts[at + 1]
    return offsets


def utc_offset_hours(hours: Ints) -> Ints:
    return _offset_by_hour()[hours - _FIRST_HOUR].astype(np.int64)


def local_days(hours: Ints) -> Ints:
    return (hours + utc_offset_hours(hours)) // 24


def clock_hours(hours: Ints) -> Ints:
    """Returns the hour ending less one, from 0 to 23. The repeated autumn hour counts as hour ending 2."""
    return (hours + utc_offset_hours(hours)) % 24


def slot_days(slots: Ints) -> Ints:
    if slots.ndim == 1 and len(slots) > _MANY and (slots[1:] >= slots[:-1]).all():  # such as a meter's history
        first, last = slot_days(slots[[0, -1]])
        days = np.arange(first, last + 2)
        return days[:-1].repeat(np.diff(np.searchsorted(slots, first_hours(days) * SLOTS_PER_HOUR)))
    return local_days(slots // SLOTS_PER_HOUR)


def clock_slots(slots: Ints) -> Ints:
    """Returns the 5-minute interval of the local day by the clock, from 0 to 287."""
    return clock_hours(slots // SLOTS_PER_HOUR) * SLOTS_PER_HOUR + slots % SLOTS_PER_HOUR


def first_hours(days: Ints) -> Ints:
    """Returns the hour with which each local day begins."""
    return days * 24 - utc_offset_hours(days * 24 + 4)


def hours_between(first_day: date, last_day: date) -> Ints:
    """Returns every hour from the first day to the last, both included."""
    start, stop = first_hours(np.array([day_number(first_day), day_number(last_day) + 1]))
    return np.arange(start, stop)


def month_numbers(days: Ints) -> Ints:
    """Returns the months since the start of 1970."""
    if days.size > _MANY and 4 * ((last := days.max()) - (first := days.min())) < days.size:  # as of a year's hours
        of_each_day: Ints = month_numbers(np.arange(first, last + 1))[days - first]
        return of_each_day
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def months(days: Ints) -> Ints:
    """Returns each day's month, from 1 to 12."""
    return month_numbers(days) % 12 + 1


def years(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[Y]").astype(np.int64) + 1970


def instants_of_wall_times(wall_seconds: Ints) -> tuple[Ints, Ints]:
    """Returns the earlier and the later instant that each clock reading stands for.

    They are equal on most days, an hour apart in the repeated autumn hour, and in reverse order in the skipped hour.
    """
    daylight, standard = wall_seconds + 4 * HOUR_SECONDS, wall_seconds + 5 * HOUR_SECONDS
    is_daylight = utc_offset_hours(daylight // HOUR_SECONDS) == -4
    is_standard = utc_offset_hours(standard // HOUR_SECONDS) == -5
    return np.where(is_daylight, daylight, standard), np.where(is_standard, standard, daylight)


def iso_times(seconds: Ints) -> list[str]:
    """Returns ISO 8601 text in Eastern prevailing time, with the offset."""
    offsets = utc_offset_hours(seconds // HOUR_SECONDS)
    walls = np.datetime_as_string((seconds + offsets * HOUR_SECONDS).astype("datetime64[s]"))
    return [f"{wall}-0{-offset}:00" for wall, offset in zip(walls.tolist(), offsets.tolist(), strict=True)]


def iso_hour(hour: int) -> str:
    return local_time(hour * HOUR_SECONDS).isoformat()


@lru_cache(maxsize=1 << 17)
def iso_time(instant: int) -> str:
    return local_time(instant).isoformat()
