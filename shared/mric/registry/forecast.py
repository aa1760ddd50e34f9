"""These rules move a load to a forecast: `scale × (load + past solar) + shift + heating − solar`.

They are the project's own, and docs/guides/future-year.md describes them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints, group_starts
from mric.common.calendar import SeasonYear, in_peak_months, season_years
from mric.reference.load import felt_temperature_f

HEATING_BELOW_F, DESIGN_F = 55.0, 5.0
HEAT_PUMP_EFFICIENCY = {-15.0: 1.0, 5.0: 1.8, 47.0: 3.5}  # heat for each unit of electricity, by degrees Fahrenheit
LAST_YEAR_WITHOUT_PV = 2012
MOST_SCALE = 100.0
SHARED_DAYS = 2  # that two halves of a season may both have, since files in UTC spill over midnight
_YEAR_DAYS = 365.2425
_A_COMMON_YEAR = 2025


def heating_shares(dry_bulb_f: Floats) -> Floats:
    """Returns `degrees below 55 °F ÷ a heat pump's efficiency` in consecutive hours, as a share of that at 5 °F."""

    def demand(degrees_f: Floats) -> Floats:
        efficiency = np.interp(degrees_f, [*HEAT_PUMP_EFFICIENCY], [*HEAT_PUMP_EFFICIENCY.values()])
        return np.maximum(HEATING_BELOW_F - degrees_f, 0) / efficiency

    return demand(felt_temperature_f(dry_bulb_f)) / demand(np.array(DESIGN_F))


def pv_sizes_mw(year_ends_mw: Mapping[int, float], hours: Ints) -> Floats:
    """Returns rooftop solar's size in each hour, on lines between the ends of years, and from nothing in 2012."""
    years, sizes_mw = zip(*sorted({LAST_YEAR_WITHOUT_PV: 0.0, **year_ends_mw}.items()), strict=True)
    sizes: Floats = np.interp(1970 + hours / 24 / _YEAR_DAYS, np.add(years, 1), sizes_mw)
    return sizes


def _first_day(season: str, year: int) -> int:
    return clock.day_number(SeasonYear(season, int(year)).first_day)


class WeatherYears:
    """This weighs one season's study hours by their years, some of which may be there only in part."""

    def __init__(self, season: str, hours: Ints, weights: Mapping[int, float]) -> None:
        days = clock.local_days(hours)
        years, self._months = season_years(days), clock.months(days)
        self._starts = group_starts(years)
        year_weights = np.array([weights.get(year, 1.0) for year in years[self._starts].tolist()])
        self._hour_weights = np.repeat(year_weights, np.diff(self._starts, append=len(hours)))
        # A part of a season would pull the median down, so a peak counts by its year's hours in the peak months.
        may_peak = in_peak_months(days) & (self._hour_weights > 0)
        self._peak_weights = np.add.reduceat(self._hour_weights * (may_peak if may_peak.any() else 1), self._starts)
        # Whole calendar years begin and end with half a winter, and the two halves make one.
        first, last = (days[years == year] - _first_day(season, year) for year in (years[0], years[-1]))
        meet = len(np.intersect1d(first, last)) <= SHARED_DAYS
        self._joins_ends = len(self._starts) > 1 and meet and self._peak_weights[[0, -1]].all()
        whole = SeasonYear(season, _A_COMMON_YEAR).hours
        self._hours_by_month = np.bincount(clock.months(clock.local_days(whole)), minlength=13)

    def peak_mw(self, load_mw: Floats, share: float = 0.5) -> float:
        """Returns the peak that this share of the years stays below."""
        peaks_mw, weights = np.maximum.reduceat(load_mw, self._starts), self._peak_weights
        if self._joins_ends:
            peaks_mw = np.append(peaks_mw[1:-1], peaks_mw[[0, -1]].max())
            weights = np.append(weights[1:-1], weights[[0, -1]].sum())
        order = np.argsort(peaks_mw, kind="stable")
        order = order[weights[order] > 0]
        below = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
        return float(np.interp(share, below, peaks_mw[order]))

    def mean_mw(self, load_mw: Floats) -> float:
        """Returns the mean of the months' means, so that a month with more years counts for no more."""
        totals, weights = (np.bincount(self._months, self._hour_weights * each, 13) for each in (load_mw, 1))
        return float(np.average(totals[weights > 0] / weights[weights > 0], weights=self._hours_by_month[weights > 0]))

    @property
    def season_hours(self) -> int:
        return int(self._hours_by_month.sum())

    def energy_gwh(self, load_mw: Floats) -> float:
        return self.mean_mw(load_mw) * self.season_hours / 1000


class CannotMove(Exception):
    """No load of this shape has the forecast's figures."""


@dataclass(frozen=True)
class LoadParts:
    years: WeatherYears
    underlying_mw: Floats  # the load as it was, with its rooftop solar added back
    heating_mw: Floats
    btm_pv_mw: Floats

    def load_mw(self, scale: float, shift_mw: float) -> Floats:
        return scale * self.underlying_mw + shift_mw + self.heating_mw - self.btm_pv_mw


def scale_and_shift(parts: LoadParts, peak_mw: float | None, energy_gwh: float | None) -> tuple[float, float]:
    """Returns what gives the net load this 50/50 peak and this energy. The shift is zero unless both are given."""
    from scipy.optimize import brentq  # slow to import, and few studies need it

    years = parts.years
    underlying_mw, others_mw = years.mean_mw(parts.underlying_mw), years.mean_mw(parts.load_mw(0, 0))
    wanted_mw = None if energy_gwh is None else energy_gwh * 1000 / years.season_hours - others_mw
    if underlying_mw <= 0 or (wanted_mw is not None and wanted_mw <= 0):
        raise CannotMove("leaves no energy for the load other than heating")
    if peak_mw is None:
        return (1.0 if wanted_mw is None else wanted_mw / underlying_mw), 0.0

    def shift_mw(scale: float) -> float:
        return 0.0 if wanted_mw is None else wanted_mw - scale * underlying_mw

    def excess_mw(scale: float) -> float:
        return years.peak_mw(parts.load_mw(scale, shift_mw(scale))) - peak_mw

    if excess_mw(0) >= 0:
        raise CannotMove(f"has a peak of {peak_mw:,.0f} MW, which its heating or its energy alone would exceed")
    if excess_mw(MOST_SCALE) < 0:
        raise CannotMove(f"has a peak of {peak_mw:,.0f} MW, which study_load cannot reach at {MOST_SCALE:g} times")
    scale = float(brentq(excess_mw, 0, MOST_SCALE))
    if shift_mw(scale) < 0 and scale * parts.underlying_mw.min() + shift_mw(scale) < 0:
        raise CannotMove(f"has too little energy for a peak of {peak_mw:,.0f} MW: some hours' load would be negative")
    return scale, shift_mw(scale)
