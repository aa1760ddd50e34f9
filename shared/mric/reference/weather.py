"""This module generates a season's hourly weather. All its variables move together, as they did in the public data.

A variable is held as a normal score: the standard normal value with the same rank in its month and hour of the day.
"""

from collections.abc import Mapping

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import SeasonYear
from mric.reference.statistics import Climate

DRY_BULB, DEW_POINT, SUN, ONSHORE, OFFSHORE, LOAD_ERROR = VARIABLES = (
    *("dry_bulb_f", "dew_point_f", "solar", "onshore_wind", "offshore_wind", "load_error"),
)
SHARES = (SUN, ONSHORE, OFFSHORE)
SCORE_STEP = 0.8
SCORES = SCORE_STEP * np.arange(-3, 4)
SLOW_DAYS = 20  # the memory that makes one winter colder than another
LARGEST_LOAD_ERROR = 0.04  # larger ones come from storms and from the days around Christmas, and not from peaks
WARM_UP_DAYS = 40
NOISE_REACH_HOURS = 48
DAYS_IN_YEAR = 365.2425

Weather = Mapping[str, Floats]


def standard_days_and_hours(hours: Ints) -> tuple[Ints, Ints]:
    """Returns each hour's day and hour of the day in standard time, which keeps in step with the sun."""
    return np.divmod(hours + clock.STANDARD_OFFSET_HOURS, 24)


def year_shares(days: Ints) -> Floats:
    """Returns how far through its calendar year each day's noon is."""
    return (days + 0.5) / DAYS_IN_YEAR % 1


def hourly_course(daily_means: Floats) -> Floats:
    """Returns a line from noon to noon, in every hour, whose days have very nearly these means."""
    noons, hours, knots = np.arange(len(daily_means)) * 24 + 11.5, np.arange(len(daily_means) * 24), daily_means
    for _ in range(4):
        course: Floats = np.interp(hours, noons, knots)
        knots = knots + daily_means - course.reshape(-1, 24).mean(axis=1)
    return course


def season_weather(climate: Climate, quantiles: Mapping[str, Floats], year: SeasonYear, seed: int) -> Weather:
    """Returns each variable in each hour of a season. `quantiles` are the climate's own, as arrays."""
    # Unlike the newer generators, this one is promised to give the same numbers in every release of NumPy.
    random = np.random.RandomState(seed)
    days, hours_of_day = standard_days_and_hours(year.hours)
    at = (days - days[0]) * 24 + hours_of_day
    daily_scores, weather = _daily_scores(climate, year.season, int(days[-1] - days[0]) + 1, random), {}
    for name, means in zip(VARIABLES, daily_scores.T, strict=True):
        variable = climate.variables[name]
        noise = _noise_within_days(len(means), variable.hourly_correlation, random)
        scores = (hourly_course(means) + variable.hourly_sd * noise)[at]
        values = _values_of_scores(quantiles[name], days, hours_of_day, scores)
        weather[name] = values.clip(0, quantiles[name].max()) if name in SHARES else values
    weather[DEW_POINT] = np.minimum(weather[DEW_POINT], weather[DRY_BULB])
    weather[LOAD_ERROR] = weather[LOAD_ERROR].clip(-LARGEST_LOAD_ERROR, LARGEST_LOAD_ERROR)
    return weather


def _daily_scores(climate: Climate, season: str, count: int, random: np.random.RandomState) -> Floats:
    transition, width = np.array(climate.transition[season]), len(VARIABLES)
    scores: Floats = random.standard_normal((WARM_UP_DAYS + count, width)) @ np.array(climate.shocks[season]).T
    slow = np.zeros(width)
    for day in range(2, len(scores)):
        slow += (scores[day - 1] - slow) / SLOW_DAYS
        scores[day] += transition @ np.concatenate([scores[day - 1], scores[day - 2], slow])
    return scores[WARM_UP_DAYS:]


def _noise_within_days(days: int, correlation: float, random: np.random.RandomState) -> Floats:
    """Returns noise with a standard deviation of 1, which leaves each day's mean as it was."""
    shocks = random.standard_normal(days * 24 + NOISE_REACH_HOURS - 1)
    noise = np.convolve(shocks, correlation ** np.arange(NOISE_REACH_HOURS), "valid")
    noise -= hourly_course(noise.reshape(-1, 24).mean(axis=1))
    scaled: Floats = noise / noise.std()
    return scaled


def _values_of_scores(quantiles: Floats, days: Ints, hours_of_day: Ints, scores: Floats) -> Floats:
    """Reads the quantiles between the middles of two months. Past the outermost score, they level off."""
    months, later = np.divmod(year_shares(days) * 12 - 0.5, 1)
    within = scores.clip(SCORES[0], SCORES[-1])
    steps = (within - SCORES[0]) / SCORE_STEP + np.tanh((scores - within) / SCORE_STEP)
    below = steps.astype(np.int64).clip(0, len(SCORES) - 2)
    values = np.zeros(len(days))
    for month, share in ((months.astype(np.int64) % 12, 1 - later), ((months.astype(np.int64) + 1) % 12, later)):
        low, high = quantiles[month, hours_of_day, below], quantiles[month, hours_of_day, below + 1]
        values += share * (low + (steps - below) * (high - low))
    return values
