"""This module fits how the region's load and each end use follow the calendar and the weather."""

from collections.abc import Collection, Iterator
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import SeasonYear, is_business_day
from mric.fitting import public_data
from mric.fitting.public_data import Hourly
from mric.reference.load import BTM_PV_MW, COOLING, HEATING, SCHEDULE, TERMS, TIME_OF_YEAR, responding, terms
from mric.reference.statistics import Demand, PeakDays, Response
from mric.reference.weather import DAYS_IN_YEAR, DEW_POINT, DRY_BULB, SUN

BASE_YEARS = range(2015, 2019)
BTM_PV_GWH = 6596  # in 2028: 2023 CELT report, section 3.3
LATEST_BTM_PV_MW = 4242  # at the end of 2025
BASE_BTM_PV_MW = 1600  # in 2018: that report's yearly growth, carried back from 2022
VENTILATION_SHARE = 0.25  # of commercial load that no weather moves, which is taken to be HVAC's fans
UNLIT_SHARE = 0.6  # of commercial buildings' lowest load, which is taken not to be lighting
RIDGE_F = 4.0  # holds back a change of slope that only a few hours have reached, such as on the hottest nights
LISTED_DAYS = {True: 40, False: 15}  # of each season's highest: business days, and others
PEAK_ROUNDING_MW = 10


def _terms_of(observed: Hourly) -> pd.DataFrame:
    weather = {name: observed[name].to_numpy() for name in (DRY_BULB, DEW_POINT, SUN)}
    return pd.DataFrame(terms(observed.index.to_numpy(), weather), observed.index, list(TERMS))


def _regress(load: "pd.Series[float]", columns: pd.DataFrame) -> pd.DataFrame:
    """Returns least-squares coefficients, with a row for each hour of the day."""
    columns = columns.loc[load.index]
    hours_of_day = clock.clock_hours(load.index.to_numpy())
    ridge, rows = np.diag(RIDGE_F**2 * columns.columns.isin([*HEATING, *COOLING])), []
    for hour in range(24):
        causes = columns[hours_of_day == hour].to_numpy()
        rows.append(np.linalg.lstsq(causes.T @ causes + ridge, causes.T @ load[hours_of_day == hour])[0])
    return pd.DataFrame(rows, columns=columns.columns)


def _response(coefficients: pd.DataFrame, kept: Collection[str] = TERMS) -> Response:
    shown = coefficients.reindex(columns=list(kept)).reindex(columns=list(TERMS)).fillna(0)
    return [[float(f"{value:.5g}") for value in row] for row in shown.to_numpy()]


def fit_demand(data: Path, observed: Hourly) -> tuple[Demand, "pd.Series[float]"]:
    """Returns the model of the load, and its relative error in each hour of the base years."""
    columns, hours = _terms_of(observed), observed.index.to_numpy()
    load_mw = observed["load_mw"][np.isin(clock.years(clock.local_days(hours)), BASE_YEARS)]
    # Efficiency and PV grew in those years. The trends take that up, and are zero in the middle of the last.
    age_years = (hours - load_mw.index[-1]) / 24 / DAYS_IN_YEAR + 0.5
    with_trends = columns.assign(trend=age_years, pv_trend=age_years * columns["sun"])
    base = _regress(load_mw, with_trends)
    at = clock.clock_hours(load_mw.index.to_numpy())
    errors = load_mw / (base.to_numpy()[at] * with_trends.loc[load_mw.index]).sum(axis=1) - 1
    pv_yield = round(float(BTM_PV_GWH * 1000 / BTM_PV_MW / (24 * DAYS_IN_YEAR) / observed[SUN].mean()), 3)
    base["cool"] += _growth_of_heating(public_data.latest_winter(data), observed[SUN], _response(base), pv_yield)
    return Demand(_response(base), BTM_PV_MW - BASE_BTM_PV_MW, pv_yield), errors


def _growth_of_heating(latest: Hourly, sun: "pd.Series[float]", base: Response, pv_yield: float) -> "pd.Series[float]":
    """Returns the MW for each degree of cold that the latest winter adds, by hour: heat pumps, and PV under snow."""

    def month_and_hour(hours: Ints) -> Ints:
        return clock.months(clock.local_days(hours)) * 24 + clock.clock_hours(hours)

    hours = latest.index.to_numpy()
    usual_sun = sun.groupby(month_and_hour(sun.index.to_numpy())).mean()[month_and_hour(hours)].to_numpy()
    columns = _terms_of(latest.assign(**{SUN: usual_sun}))
    pv_mw = (LATEST_BTM_PV_MW - BASE_BTM_PV_MW) * pv_yield * usual_sun
    return _regress(latest["load_mw"] + pv_mw - responding(base, hours, columns.to_numpy()), columns[["cool"]])["cool"]


def fit_end_uses(data: Path, observed: Hourly) -> dict[str, Response]:
    """Returns each EE class's response. The stocks have only totals, so HVAC is what follows the weather."""
    columns, weather = _terms_of(observed), [*HEATING, *COOLING]

    def of_stock(name: str) -> pd.DataFrame:
        heated_by = (public_data.building_stock_kw(data, f"{name}_{fuel}") for fuel in ("ER", "FL"))
        return _regress(pd.concat(heated_by, axis=1).sum(axis=1) / 1000, columns[[*SCHEDULE, *weather]])

    homes, businesses = of_stock("ResStock_U16"), of_stock("ComStock_ENV")
    dwelling = {
        str(use): _response(_regress(kw, columns[[*SCHEDULE, *TIME_OF_YEAR[1:]]]))
        for use, kw in public_data.dwelling_kw(data).items()
    }
    ventilated = businesses.assign(**{name: businesses[name] * VENTILATION_SHARE for name in SCHEDULE})
    lit = businesses.assign(constant=businesses["constant"] - UNLIT_SHARE * businesses["constant"].min())
    return {
        **{f"residential/{use}": response for use, response in dwelling.items()},
        **dict.fromkeys(("residential/hvac", "residential/motors_drives"), _response(homes, weather)),
        "residential/custom": _response(homes),
        "commercial/lighting": _response(lit, SCHEDULE),
        "commercial/hvac": _response(ventilated),
        **dict.fromkeys(("commercial/process", "commercial/motors_drives"), _response(businesses, SCHEDULE)),
        "commercial/refrigeration": dwelling["refrigeration"],
        "commercial/custom": _response(businesses),
    }


def business_shapes(end_uses: dict[str, Response]) -> Floats:
    """Returns commercial buildings' load that no weather moves, by day type and hour of the day, with a peak of 1."""
    constant, weekend = np.array(end_uses["commercial/process"]).T[: len(SCHEDULE)]
    shapes: Floats = np.array([constant, constant + weekend]) / constant.max()
    return shapes


def peak_days(load_mw: "pd.Series[float]", season: str) -> Iterator[PeakDays]:
    """Yields the highest days of each season whose first four months are on record. No peak comes later."""
    load_mw = load_mw.groupby(level=0).last()
    first_year = clock.local_time(load_mw.index[0] * clock.HOUR_SECONDS).year
    for year in (SeasonYear(season, each) for each in count(first_year)):
        own_mw = load_mw.reindex(year.hours).dropna()
        hours = own_mw.index.to_numpy()
        days = clock.local_days(hours)
        if len(np.unique(clock.months(days))) < 4:
            return
        peaks_mw = own_mw.groupby(days).max()
        is_business = is_business_day(peaks_mw.index.to_numpy())
        listed = pd.concat(peaks_mw[is_business == kind].nlargest(most) for kind, most in LISTED_DAYS.items())
        shape = own_mw[np.isin(days, listed.index)]
        shape = shape.groupby(clock.clock_hours(shape.index.to_numpy())).mean()
        yield PeakDays(
            year.year,
            (listed.index - clock.day_number(year.first_day)).tolist(),
            ((listed / PEAK_ROUNDING_MW).round() * PEAK_ROUNDING_MW).astype(int).tolist(),
            (shape / shape.max()).round(3).tolist(),
        )
