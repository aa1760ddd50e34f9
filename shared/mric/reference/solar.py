"""This module says what an ordinary PV array gives in real hours of high load, whose own weather is not known.

The built-in weather of a real date has nothing to do with that day's load, and days of high load are sunnier than most.
So each hour stands for the same hour of the hottest built-in days near its date, or in winter of the coldest.
"""

from functools import cache

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import SUMMER, in_season
from mric.reference.system import new_england
from mric.reference.weather import standard_days_and_hours, year_shares

HIGH_LOAD_SHARE = 0.3  # of a season's days: about as many as its 500 top hours fall on
LIKE_DAYS = 100


@cache
def _high_load_days(season: str) -> tuple[Floats, Floats]:
    """Returns how far through its year each such day is, and PV's output in its 24 hours, over the season's best."""
    system = new_england()
    inside = in_season(clock.local_days(system.dry_bulb.times), season)
    days, hours_of_day = standard_days_and_hours(system.dry_bulb.times[inside])
    days, at = np.unique(days, return_inverse=True)
    shares, warmth_f = np.zeros((len(days), 24)), np.full(len(days), -np.inf)
    np.maximum.at(warmth_f, at, system.dry_bulb.values[inside])
    shares[at, hours_of_day] = system.btm_pv(system.years).values[inside]
    # The built-in load is net of far more PV than today's, so its highest days are cloudier than the real ones.
    severity = warmth_f if season == SUMMER else -warmth_f
    is_high = severity >= np.quantile(severity, 1 - HIGH_LOAD_SHARE)
    return year_shares(days[is_high]), shares[is_high] / shares.max()


def likely_pv_shares(season: str, hours: Ints) -> Floats:
    """Returns a row for each hour, of equally likely outputs of the region's PV, as shares of its MCap."""
    dates, shares = _high_load_days(season)
    days, hours_of_day = standard_days_and_hours(hours)
    days, at = np.unique(days, return_inverse=True)
    apart = np.abs((year_shares(days)[:, None] - dates + 0.5) % 1 - 0.5)
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :LIKE_DAYS]
    likely: Floats = shares[nearest[at], hours_of_day[:, None]]
    return likely
