"""These rules fill the hours of a profile's year for which a generator has no read. All are ours.

In the region's class one asset's empty months are lost among the rest. Among a few assets they would be the class.
"""

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, bin_means, look_up
from mric.common.calendar import SUMMER, in_season, is_business_day

WEEKS_IN_YEAR = 365.2425 / 7
KINDS_OF_DAY = 4


def _kinds(days: Ints) -> Ints:
    """Numbers each day by its season and its day type. The two types of a season differ in the last bit."""
    kinds: Ints = 2 * in_season(days, SUMMER) + is_business_day(days)
    return kinds


def filled_mw(hours: Ints, output_mw: Floats, wanted: Ints) -> tuple[Floats, Bools]:
    """Returns an output for the wanted hours, which are of one year, and marks those that are a like hour's read.

    A like hour is at the same time on the same day of the week, within a week of that date in another year, and of the
    same season and day type. The nearest year comes first, and the later of two. Failing that, an hour takes the mean
    of its season, day type and time, or of the other day type's. It is NaN if the season has no read at that time.
    """
    read_days, read_times = clock.local_days(hours), clock.clock_hours(hours)
    days, times = clock.local_days(wanted), clock.clock_hours(wanted)
    kinds, found_mw = _kinds(days), np.full(len(wanted), np.nan)
    if not len(hours) or not len(wanted):
        return found_mw, np.zeros(len(wanted), bool)
    read_keys = read_days * 24 + read_times
    first, last = (clock.years(read_days[[0, -1]]) - clock.years(days[:1])).tolist()
    for years in sorted({*range(first - 1, last + 2)} - {0}, key=lambda apart: (abs(apart), -apart)):
        for weeks in (0, -1, 1):
            at = np.flatnonzero(np.isnan(found_mw))
            like = days[at] + 7 * (round(years * WEEKS_IN_YEAR) + weeks)
            like_mw = look_up(read_keys, output_mw, like * 24 + times[at])
            found_mw[at] = np.where(_kinds(like) == kinds[at], like_mw, np.nan)
    is_read = ~np.isnan(found_mw)
    means_mw = bin_means(_kinds(read_days) * 24 + read_times, output_mw, KINDS_OF_DAY * 24)
    for kind in (kinds, kinds ^ 1):
        found_mw = np.where(np.isnan(found_mw), means_mw[kind * 24 + times], found_mw)
    return found_mw, is_read
