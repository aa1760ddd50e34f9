"""These rules say what an asset can be expected to deliver at each time of day, and so in the hours at risk."""

from functools import lru_cache, reduce

import numpy as np

from mric.active.performance import DraPerformance
from mric.active.profiles import HOURS_IN_PROFILE, DrrDays
from mric.active.times_of_day import TIMES_OF_DAY, times_of_day
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, bin_means
from mric.common.calendar import DAY_TYPES, SeasonYear, in_season_years
from mric.common.rounding import at_least_zero
from mric.files.series import Series
from mric.passive.dg import year_hours

_DAY_TYPE, _HOUR = np.divmod(np.arange(TIMES_OF_DAY), HOURS_IN_PROFILE)
_APART = np.abs(_HOUR[:, None] - _HOUR)
# Any hour of the same day type is nearer than the same hour of the other.
_DISTANCES = np.minimum(_APART, HOURS_IN_PROFILE - _APART) + HOURS_IN_PROFILE * (_DAY_TYPE[:, None] != _DAY_TYPE)


@lru_cache(maxsize=32)
def _hours_of(when: SeasonYear) -> tuple[Ints, Ints]:
    return when.hours, times_of_day(when.hours)


def every_slot_mw(reads: Series, first_slot: int, stop_slot: int) -> Floats:
    """Returns `reads.at` for a range of slots. It needs no search for each, which over years would be slow."""
    within = slice(*np.searchsorted(reads.times, [first_slot, stop_slot]))
    if within.stop - within.start == stop_slot - first_slot:
        return reads.values[within]
    mw = np.full(stop_slot - first_slot, np.nan)
    mw[reads.times[within] - first_slot] = reads.values[within]
    return mw


def _highest_mw(times: Ints, mw: Floats) -> Floats:
    """Returns the highest value at each time of day, or NaN at one that has none."""
    highest_mw = np.full(TIMES_OF_DAY, np.nan)
    np.fmax.at(highest_mw, times, mw)
    return highest_mw


def most_reduction_mw(dra: DraPerformance, reads: Series, years: list[SeasonYear]) -> Floats:
    """Returns the most that a DRA could give at each time of day: its highest read then, plus its highest net supply.

    Both are of these season-years. It is NaN at a time without a read.
    """
    if not len(reads):
        return np.full(TIMES_OF_DAY, np.nan)
    by_year_mw = []
    for hours, times in map(_hours_of, years):
        mw = every_slot_mw(reads, hours[0] * clock.SLOTS_PER_HOUR, (hours[-1] + 1) * clock.SLOTS_PER_HOUR)
        by_year_mw.append(_highest_mw(times, reduce(np.fmax, mw.reshape(-1, clock.SLOTS_PER_HOUR).T)))
    net_supply_mw = dra.net_supply_mw[in_season_years(clock.slot_days(dra.slots), years)].max(initial=0)
    most_mw: Floats = np.fmax.reduce(by_year_mw).clip(min=0) + net_supply_mw
    return most_mw


def dra_delivery_mw(dra: DraPerformance, years: list[SeasonYear], most_mw: Floats) -> Floats:
    """Returns a DRA's mean performance at each time of day, over its dispatched intervals of these season-years.

    A time at which it was never dispatched takes the nearest at which it was, or the mean of two that are as near,
    and no more than `most_mw`.
    """
    inside = in_season_years(clock.slot_days(dra.slots), years)
    if not inside.any():
        return np.zeros(TIMES_OF_DAY)
    own_mw = bin_means(
        times_of_day(dra.slots[inside] // clock.SLOTS_PER_HOUR), dra.performance_mw[inside], TIMES_OF_DAY
    )
    is_shown = ~np.isnan(own_mw)
    is_nearest = _DISTANCES[:, is_shown] == _DISTANCES[:, is_shown].min(axis=1, keepdims=True)
    nearest_mw = (is_nearest * own_mw[is_shown]).sum(axis=1) / is_nearest.sum(axis=1)
    return np.where(is_shown, own_mw, np.fmin(nearest_mw, most_mw))


@lru_cache(maxsize=8)
def _season_of_year(year: int, season: str) -> tuple[Bools, Ints]:
    hours = year_hours(year)
    inside = in_season_years(clock.local_days(hours), SeasonYear(season, year).with_earlier(2))
    return inside, times_of_day(hours[inside])


def highest_output_mw(profile_year_mw: Floats, year: int, season: str) -> Floats:
    """Returns a DG asset's highest output at each time of day in a season of its profile's year, or NaN if unknown."""
    inside, times = _season_of_year(year, season)
    if len(profile_year_mw) != len(inside):  # PV has none, and in a running system it may briefly be another year's
        return np.full(TIMES_OF_DAY, np.nan)
    return _highest_mw(times, profile_year_mw[inside]).clip(min=0)


def is_offered(days: DrrDays) -> Bools:
    """Marks the times of day at which a DRR can earn: it offered then, or has missing days that donors may fill.

    Its profile would tell more exactly, but its assets' shares would then give its donors' offers away.
    """
    own = (days.by_day_type[day_type] for day_type in DAY_TYPES)
    return np.concatenate([(each.total_mw > 0) | (each.missing > 0) for each in own])


def mean_at_risk_mw(mw: Floats, risk: Floats) -> float:
    """Returns `Σ risk × MW` over the times of day, and at least zero."""
    return at_least_zero(float((risk * mw).sum()))
