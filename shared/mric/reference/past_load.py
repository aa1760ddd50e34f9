"""This module stands in for `system_load`, so that sample days fall on the days that really were highest."""

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats
from mric.common.calendar import SeasonYear
from mric.reference.statistics import PeakDays

CYCLE_YEARS = 5
ORDINARY_SHARE = 0.9  # of the lowest listed peak: that of every day that is not listed


def is_on_record(record: list[PeakDays], year: SeasonYear) -> bool:
    return record[0].year <= year.year <= record[-1].year


def past_load_mw(record: list[PeakDays], year: SeasonYear) -> Floats:
    """Returns a load for each hour of a season. One that is not on record repeats one of the nearest five that are."""
    first = min(max(year.year - CYCLE_YEARS + 1, record[0].year), record[-1].year - CYCLE_YEARS + 1)
    source = record[first + (year.year - first) % CYCLE_YEARS - record[0].year]
    # Moving its days by up to three keeps each on its day of the week.
    shift = ((SeasonYear(year.season, source.year).first_day - year.first_day).days + 3) % 7 - 3
    days = clock.local_days(year.hours) - clock.day_number(year.first_day)
    peaks_mw = np.full(days[-1] + 1, ORDINARY_SHARE * min(source.peaks_mw))
    for day, peak_mw in zip(source.days, source.peaks_mw, strict=True):
        if 0 <= day + shift < len(peaks_mw):
            peaks_mw[day + shift] = peak_mw
    load_mw: Floats = (peaks_mw[days] * np.array(source.shape)[clock.clock_hours(year.hours)]).round()
    return load_mw
