"""This is the market's calendar of seasons, holidays, day types and peak hours."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints

SUMMER, WINTER = SEASONS = ("summer", "winter")
WEEKDAY, WEEKEND = DAY_TYPES = ("weekday", "weekend")
ON_PEAK, SEASONAL_PEAK = PEAK_KINDS = ("on_peak", "seasonal_peak")

LOOK_BACK_YEARS = 3
SAMPLE_DAY_COUNTS = {WEEKDAY: 10, WEEKEND: 5}
SUMMER_ON_PEAK_MONTHS, SUMMER_ON_PEAK_HOURS_ENDING = (6, 7, 8), (14, 15, 16, 17)
WINTER_ON_PEAK_MONTHS, WINTER_ON_PEAK_HOURS_ENDING = (12, 1), (18, 19)
SEASONAL_PEAK_SHARE = 0.9
PEAK_TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class SeasonYear:
    """Summer is May to October. Winter is November to April, and is named after its November."""

    season: str
    year: int

    @property
    def first_day(self) -> date:
        return date(self.year, 5 if self.season == SUMMER else 11, 1)

    @property
    def last_day(self) -> date:
        return date(self.year, 10, 31) if self.season == SUMMER else date(self.year + 1, 4, 30)

    @property
    def hours(self) -> Ints:
        return clock.hours_between(self.first_day, self.last_day)

    def with_earlier(self, years: int) -> list["SeasonYear"]:
        """Returns a look-back that ends with this season-year, oldest first."""
        return [SeasonYear(self.season, year) for year in range(self.year - years + 1, self.year + 1)]


def season_year(day: date) -> SeasonYear:
    if 5 <= day.month <= 10:
        return SeasonYear(SUMMER, day.year)
    return SeasonYear(WINTER, day.year if day.month > 10 else day.year - 1)


def season_years(days: Ints) -> Ints:
    """Returns the year that each day's season is named after."""
    return clock.years(days) - (clock.months(days) < 5)


def look_back(season: str, as_of: date, years: int = LOOK_BACK_YEARS) -> list[SeasonYear]:
    """Returns the latest season-years whose last day is before `as_of`, oldest first."""
    latest = SeasonYear(season, as_of.year)
    while latest.last_day >= as_of:
        latest = SeasonYear(season, latest.year - 1)
    return latest.with_earlier(years)


@cache
def delivery_season(season: str, as_of: date) -> SeasonYear:
    """Returns the season's first year that starts on or after `as_of`."""
    this_year = SeasonYear(season, as_of.year)
    return this_year if this_year.first_day >= as_of else SeasonYear(season, as_of.year + 1)


def in_season(days: Ints, season: str) -> Bools:
    month = clock.months(days)
    is_summer = (month >= 5) & (month <= 10)
    return is_summer if season == SUMMER else ~is_summer


def in_season_years(days: Ints, season_years: list[SeasonYear]) -> Bools:
    inside = np.zeros(len(days), bool)
    for year in season_years:
        inside |= (days >= clock.day_number(year.first_day)) & (days <= clock.day_number(year.last_day))
    return inside


def holidays(year: int) -> list[date]:
    """Returns the days on which the year's holidays are kept. New Year's Day may be kept on the day before.

    Tariff section I.2.2, "Demand Response Holiday".
    """

    def kept(month: int, day: int) -> date:
        holiday = date(year, month, day)
        return holiday + timedelta(days={5: -1, 6: 1}.get(holiday.weekday(), 0))

    def first(weekday: int, month: int, from_day: int) -> date:
        start = date(year, month, from_day)
        return start + timedelta(days=(weekday - start.weekday()) % 7)

    memorial_day, labor_day, thanksgiving = first(0, 5, 25), first(0, 9, 1), first(3, 11, 22)
    return [kept(1, 1), memorial_day, kept(7, 4), labor_day, kept(11, 11), thanksgiving, kept(12, 25)]


@cache
def _business_calendar() -> np.busdaycalendar:
    every_year = range(clock.FIRST_YEAR - 10, clock.LAST_YEAR + 6)
    return np.busdaycalendar(holidays=[day for year in every_year for day in holidays(year)])


def is_business_day(days: Ints) -> Bools:
    """Tells which days are of the type `weekday`: weekdays that are not holidays. The rest are `weekend` days."""
    return np.is_busday(days.astype("datetime64[D]"), busdaycal=_business_calendar())


def is_saturday(days: Ints) -> Bools:
    return np.is_busday(days.astype("datetime64[D]"), weekmask="Sat")


def is_on_peak_hour(hours: Ints) -> Bools:
    """Tells which hours are Demand Resource On-Peak Hours. Passive demand memo, section 2.1.1."""
    days = clock.local_days(hours)
    month, hour_ending = clock.months(days), clock.clock_hours(hours) + 1
    summer_afternoon = np.isin(month, SUMMER_ON_PEAK_MONTHS) & np.isin(hour_ending, SUMMER_ON_PEAK_HOURS_ENDING)
    winter_evening = np.isin(month, WINTER_ON_PEAK_MONTHS) & np.isin(hour_ending, WINTER_ON_PEAK_HOURS_ENDING)
    return is_business_day(days) & (summer_afternoon | winter_evening)


def is_seasonal_peak_hour(hours: Ints, load_mw: Floats, peak_forecast_mw: float | None) -> Bools:
    """Tells which hours are Demand Resource Seasonal Peak Hours. Without a forecast, none is.

    They are the hours of business days with `load ≥ 0.9 × the 50/50 peak forecast`. Passive demand memo, section 2.1.1.
    """
    if peak_forecast_mw is None:
        return np.zeros(len(hours), bool)
    is_high = load_mw >= SEASONAL_PEAK_SHARE * peak_forecast_mw - PEAK_TOLERANCE_MW
    return is_business_day(clock.local_days(hours)) & is_high


def in_peak_months(days: Ints) -> Bools:
    """Tells which days are in June to August, December or January.

    Tariff section I.2.2 has Seasonal Peak Hours only in those. Settlement follows it, and accreditation the memo.
    """
    return np.isin(clock.months(days), SUMMER_ON_PEAK_MONTHS + WINTER_ON_PEAK_MONTHS)
