"""A dead meter reads zero, and so does a site that drops all its load. This rule tells the two apart (ours)."""

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Ints, run_starts
from mric.common.calendar import is_business_day, is_saturday
from mric.files.series import Series

DEAD_SLOTS = clock.SLOTS_PER_DAY
MISSED_LOAD_SLOTS = 6 * clock.SLOTS_PER_HOUR
NOISE_SHARE = 0.002  # of the asset's high load: a dead meter may flicker by this much
HOURS_A_WEEK = 168
_SUNDAY = 3  # days count from a Thursday


def are_dead(reads: Series, dispatched: Ints) -> Bools:
    """Marks the zeros of a dead meter: a run of them that lasts a day or more outside any dispatch.

    A run lasts until the next read, so a meter that goes on to fall silent is dead too. The asset must be otherwise
    loaded: six hours of the zeros must fall at times of the week when it is not usually idle. A whole day of them must,
    if it then starts up at a usual time. So a site that closes at weekends keeps its zeros.
    """
    is_dead, sizes_mw = np.zeros(len(reads), bool), np.abs(reads.values)
    highest_mw = reads.values.max(initial=0)
    if not highest_mw or np.count_nonzero(sizes_mw <= NOISE_SHARE * highest_mw) < MISSED_LOAD_SLOTS:
        return is_dead
    noise_mw = NOISE_SHARE * np.quantile(reads.values[reads.values > NOISE_SHARE * highest_mw], 0.9)
    zeros, hour_of_week = np.flatnonzero(sizes_mw <= noise_mw), _hours_of_week(reads.times)
    loaded = np.bincount(hour_of_week[reads.values > noise_mw], minlength=HOURS_A_WEEK)
    unloaded = np.bincount(hour_of_week, minlength=HOURS_A_WEEK) - loaded
    is_free = ~np.isin(reads.times, dispatched)

    firsts = run_starts(zeros)
    starts, lengths = zeros[firsts], np.diff(firsts, append=len(zeros))
    ends = np.append(reads.times, reads.times[-1] + 1)[starts + lengths]
    are_long = (lengths >= MISSED_LOAD_SLOTS) & (ends - reads.times[starts] >= DEAD_SLOTS)
    for start, stop, end in zip(starts[are_long], (starts + lengths)[are_long], ends[are_long], strict=True):
        hours, free = hour_of_week[start:stop], is_free[start:stop]
        elsewhere = unloaded - np.bincount(hours, minlength=HOURS_A_WEEK)
        is_usually_idle = (elsewhere > loaded) & (2 * loaded <= loaded.max())
        starts_as_usual = stop < len(reads) and is_usually_idle[hours[-1]]
        lasts_a_day = end - reads.times[start] - np.count_nonzero(~free) >= DEAD_SLOTS
        missed = np.count_nonzero(free & ~is_usually_idle[hours])
        is_dead[start:stop] = lasts_a_day and missed >= (DEAD_SLOTS if starts_as_usual else MISSED_LOAD_SLOTS)
    return is_dead


def ends_in_zeros(reads: Series) -> bool:
    """Returns whether the last read is a zero, so that only later reads can tell whether the meter has died."""
    return bool(len(reads) and abs(reads.values[-1]) <= NOISE_SHARE * reads.values.max(initial=0))


def _hours_of_week(slots: Ints) -> Ints:
    """Returns each slot's hour of the week by the clock. A holiday counts as a Sunday."""
    hours = slots // clock.SLOTS_PER_HOUR
    days = clock.local_days(hours)
    weekdays: Ints = np.where(is_business_day(days) | is_saturday(days), days % 7, _SUNDAY)
    return weekdays * 24 + clock.clock_hours(hours)
