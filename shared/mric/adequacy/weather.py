"""The jackknife leaves out each weather year in turn, and calibrates the season again, on the same draws."""

from dataclasses import dataclass

import numpy as np

from mric.adequacy.model import SeasonSystem
from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import season_years


@dataclass(frozen=True)
class WeatherYears:
    """Leaving out a year changes the weights of the hours. Those that always change alike are one group."""

    years: Ints  # a winter's is its November's
    of_hours: Ints  # by hour: an index into them
    groups: Ints  # by hour
    factors: Floats  # on the weights, by year left out and group. There is no row unless some month has two years

    @property
    def are_several(self) -> bool:
        return bool(len(self.factors))

    @staticmethod
    def of(system: SeasonSystem, day_bounds: Ints) -> "WeatherYears":
        starts = day_bounds[:-1]
        years, of_days = np.unique(season_years(system.days[starts]), return_inverse=True)
        months, of_hours = clock.months(system.days[starts]) - 1, of_days.repeat(np.diff(day_bounds))
        weights = np.zeros((years.size, 12))
        weights[of_days, months] = system.hour_weights[starts]
        if (weights > 0).sum(axis=0).max() < 2:
            return WeatherYears(years, of_hours, np.zeros(of_hours.size, np.int64), np.zeros((0, 1)))
        # Each calendar month stays the weighted mean over the years that have it.
        cells, cell_of_days = np.unique(of_days * 12 + months, return_inverse=True)
        wholes, is_kept = weights.sum(axis=0)[cells % 12], np.arange(years.size)[:, None] != cells // 12
        factors = is_kept * wholes / np.where(is_kept, wholes - weights[:, cells % 12], 1.0)
        _, examples, groups = np.unique(factors.round(12), axis=1, return_index=True, return_inverse=True)
        return WeatherYears(years, of_hours, groups[cell_of_days].repeat(np.diff(day_bounds)), factors[:, examples])
