"""This module fits the weather generator: each variable's quantiles, and how their normal scores move together."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from mric.common import clock
from mric.common.arrays import Floats
from mric.common.calendar import SUMMER, WINTER
from mric.fitting.public_data import Hourly
from mric.reference.statistics import Climate, Variable
from mric.reference.weather import (
    DEW_POINT,
    DRY_BULB,
    SCORES,
    SLOW_DAYS,
    SUN,
    VARIABLES,
    hourly_course,
    standard_days_and_hours,
)

PEAK_MONTHS = {SUMMER: (6, 7, 8, 9), WINTER: (12, 1, 2, 3)}  # whose days give a season its dynamics
LEAST_DAYLIGHT_SHARE = 0.05  # an hour whose median sun is less says nothing of the clouds


def fit_climate(observed: Hourly) -> Climate:
    """Returns the statistics of a table with a column for each variable. Each may cover its own years."""
    variables, daily = {}, {}
    for name in VARIABLES:
        variables[name], daily[name] = _fit_variable(observed[name].dropna(), name == SUN)
    today = pd.DataFrame(daily)
    slow = today.ewm(alpha=1 / SLOW_DAYS, adjust=False).mean().where(today.notna())
    earlier = pd.concat([today.shift(1), today.shift(2), slow.shift(1)], axis=1, ignore_index=True)
    climate, months = Climate(variables, {}, {}), clock.months(today.index.to_numpy())
    for season, own in PEAK_MONTHS.items():
        transition, shocks = _fit_days(today[np.isin(months, own)], earlier[np.isin(months, own)])
        climate.transition[season], climate.shocks[season] = transition.round(4).tolist(), shocks.round(4).tolist()
    return climate


def _fit_days(today: pd.DataFrame, earlier: pd.DataFrame) -> tuple[Floats, Floats]:
    """Returns how each day's scores follow from earlier ones, and the matrix that mixes their shocks."""
    owners, transition, errors = np.tile(VARIABLES, 3), np.zeros((len(VARIABLES), 3 * len(VARIABLES))), {}
    for row, name in zip(transition, VARIABLES, strict=True):
        # The temperature rests on its own past alone, and so is fitted to all of its long record.
        is_used = np.isin(owners, [DRY_BULB] if name == DRY_BULB else [DRY_BULB, DEW_POINT, name])
        causes = earlier.loc[:, is_used]
        known = causes.notna().all(axis=1) & today[name].notna()
        row[is_used] = np.linalg.lstsq(causes[known], today[name][known])[0]
        errors[name] = today[name] - causes @ row[is_used]
    shocks = pd.DataFrame(errors)
    return transition, shocks.std().to_numpy()[:, None] * np.linalg.cholesky(shocks.dropna().corr())


def _fit_variable(values: "pd.Series[float]", is_sun: bool) -> tuple[Variable, "pd.Series[float]"]:
    """Returns a variable's statistics, and the mean of its normal score on each day."""
    days, hours_of_day = standard_days_and_hours(values.index.to_numpy())
    cells = values.groupby([clock.months(days), hours_of_day])
    quantiles = cells.quantile(norm.cdf(SCORES)).to_numpy().reshape(12, 24, len(SCORES))
    scores = pd.Series(norm.ppf((cells.rank() - 0.5) / cells.transform("size")), values.index)
    if is_sun:
        scores = scores.where(cells.transform("median") > LEAST_DAYLIGHT_SHARE)
    means = scores.groupby(days).mean().interpolate(limit_direction="both")
    about = scores - hourly_course(np.asarray(means, np.float64))[(days - days[0]) * 24 + hours_of_day]
    return Variable(quantiles.round(3).tolist(), *np.round([about.std(), about.autocorr()], 3).tolist()), means
