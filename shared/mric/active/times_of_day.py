"""A *time of day* is one of 48: each hour of a weekday, and then each of a weekend day."""

import numpy as np

from mric.active.profiles import HOURS_IN_PROFILE
from mric.adequacy.model import MriHours
from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import DAY_TYPES, is_business_day

TIMES_OF_DAY = len(DAY_TYPES) * HOURS_IN_PROFILE


def times_of_day(hours: Ints) -> Ints:
    """Returns each hour's position in a profile: 0 to 23 on a weekday, and 24 to 47 on any other."""
    times: Ints = ~is_business_day(clock.local_days(hours)) * HOURS_IN_PROFILE + clock.clock_hours(hours)
    return times


def risk_by_time_of_day(mri: MriHours) -> Floats:
    """Returns the share of the MRI hours that falls at each time of day."""
    risk: Floats = np.bincount(times_of_day(mri.hours), mri.weights, TIMES_OF_DAY) / mri.weights.sum()
    return risk
