"""This module gives the built-in New England as the rows and series of ordinary input tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, lru_cache

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.calendar import DAY_TYPES, SUMMER, WINTER, SeasonYear, is_business_day
from mric.files.series import Series
from mric.reference import load
from mric.reference.past_load import past_load_mw
from mric.reference.statistics import Statistics, UnitGroup, shipped_statistics
from mric.reference.weather import DRY_BULB, SUN, Weather, season_weather
from mric.study import RELIEF_SETTINGS, Study
from mric.tables.accreditation import PROFILES, STUDY_LOAD, Unit, WeatherYear
from mric.tables.active import LARGE_SINGLE, OTHER_SIZES, ClassShapeHour
from mric.tables.passive import BTM_PV, END_USE_LOAD, WEATHER
from mric.tables.registry import BUILT_IN_PREFIX, SYSTEM_LOAD
from mric.tables.schema import SeriesTable

RIVERS, ADCRS = "rivers", "active_demand"
REGION_ADCRS = BUILT_IN_PREFIX + ADCRS  # the unit that stands for all the region's active demand
END_USE_YEAR = 2052  # like NREL's, the end uses' shapes cover one calendar year
DECIMALS = 4

Years = tuple[SeasonYear, ...]


class ReferenceSystem:
    """A reference system generates each table when it is first asked for, and always gives the same values."""

    def __init__(self, statistics: Statistics) -> None:
        self.statistics = statistics
        self._quantiles = {name: np.array(each.quantiles) for name, each in statistics.climate.variables.items()}
        self._seeds = {
            SeasonYear(season, chosen.year): chosen.seed
            for season, own in statistics.seasons.items()
            for chosen in own.years
        }
        self.years: Years = tuple(sorted(self._seeds, key=lambda year: year.first_day))
        self._weather = lru_cache(maxsize=128)(self._year_weather)
        self.profile, self.btm_pv = lru_cache(maxsize=16)(self._profile), lru_cache(maxsize=2)(self._btm_pv)

    def drawn_weather(self, year: SeasonYear, seed: int) -> Weather:
        return season_weather(self.statistics.climate, self._quantiles, year, seed)

    def _year_weather(self, year: SeasonYear) -> Weather:
        return self.drawn_weather(year, self._seeds.get(year, 2 * year.year + (year.season == WINTER)))

    def settled(self, study: Study) -> Study:
        """Returns the study with the ISO's way of calibrating and its relief, wherever the study says nothing."""
        changes: dict[str, object] = {} if "calibrate_by" in study.model_fields_set else {"calibrate_by": "load"}
        for name, season in self.statistics.seasons.items():
            lacking = RELIEF_SETTINGS - study.season(name).model_fields_set
            changes[name] = study.season(name).model_copy(update={each: getattr(season, each) for each in lacking})
        return study.model_copy(update=changes)

    def units(self, others: Sequence[Unit] = ()) -> list[Unit]:
        """Returns the fleet, less the MW of any other units that name one of its classes, and so are part of it."""

        def share_left(unit_class: str, season: str) -> float:
            taken = (unit for unit in others if unit.unit_class == unit_class)
            taken_mw = sum(u.season_capacity_mw(season) for u in taken if not u.unit_id.startswith(BUILT_IN_PREFIX))
            groups = (group for group in self.statistics.fleet if group.unit_class == unit_class)
            whole_mw = sum(each.count * (each.summer_mw if season == SUMMER else each.winter_mw) for each in groups)
            return max(1 - taken_mw / whole_mw, 0)

        return [
            unit
            for group in self.statistics.fleet
            for unit in _units_of(group, share_left(group.unit_class, SUMMER), share_left(group.unit_class, WINTER))
        ]

    @property
    def peak_forecast_mw(self) -> float:
        return self.statistics.seasons[SUMMER].peak_forecast_mw

    @cached_property
    def profile_ids(self) -> list[str]:
        return sorted({BUILT_IN_PREFIX + group.profile for group in self.statistics.fleet if group.profile})

    @cached_property
    def weather_years(self) -> list[WeatherYear]:
        return [
            WeatherYear(season=season, year=chosen.year, weight=chosen.weight)
            for season, own in self.statistics.seasons.items()
            for chosen in own.years
        ]

    @cached_property
    def class_shapes(self) -> list[ClassShapeHour]:
        return [
            ClassShapeHour(size_class=size, season=season, day_type=day_type, hour_ending=hour, share=share)
            for season, own in self.statistics.seasons.items()
            for size, by_day_type in own.drr_shares.items()
            for day_type, shares in by_day_type.items()
            for hour, share in enumerate(shares, start=1)
        ]

    @cached_property
    def study_load(self) -> Series:
        def load_mw(year: SeasonYear) -> Floats:
            base_mw, pv_mw = load.base_and_pv_mw(self.statistics.demand, year.hours, self._weather(year))
            return (self.statistics.seasons[year.season].load_growth * base_mw - pv_mw).round()

        return _series(STUDY_LOAD, self.years, load_mw)

    @cached_property
    def dry_bulb(self) -> Series:
        return _series(WEATHER, self.years, lambda year: self._weather(year)[DRY_BULB].round(1))

    def _btm_pv(self, years: Years) -> Series:
        return _series(BTM_PV, years, lambda year: load.btm_pv_share(self.statistics.demand, self._weather(year)))

    def _profile(self, profile_id: str, years: Years) -> Series:
        name = profile_id.removeprefix(BUILT_IN_PREFIX)

        def shares(year: SeasonYear) -> Floats:
            if name == RIVERS:
                return np.array(self.statistics.river_shares)[clock.months(clock.local_days(year.hours)) - 1]
            if name == ADCRS:
                return self._adcr_shares(year)
            exponent = 1 if name == SUN else self.statistics.seasons[year.season].wind_exponent
            return self._weather(year)[name] ** exponent

        return _series(PROFILES, years, shares)

    def _adcr_shares(self, year: SeasonYear) -> Floats:
        by_size, large = self.statistics.seasons[year.season].drr_shares, self.statistics.large_single_share
        weekday, weekend = (
            large * np.array(by_size[LARGE_SINGLE][kind]) + (1 - large) * np.array(by_size[OTHER_SIZES][kind])
            for kind in DAY_TYPES
        )
        at = clock.clock_hours(year.hours)
        shares: Floats = np.where(is_business_day(clock.local_days(year.hours)), weekday[at], weekend[at])
        return shares

    @cached_property
    def end_use_loads(self) -> dict[tuple[str, ...], Series]:
        years = SeasonYear(WINTER, END_USE_YEAR - 1), SeasonYear(SUMMER, END_USE_YEAR), SeasonYear(WINTER, END_USE_YEAR)
        hours = np.concatenate([year.hours for year in years])
        columns = np.concatenate([load.terms(year.hours, self._weather(year)) for year in years])
        counts = clock.years(clock.local_days(hours)) == END_USE_YEAR
        slots = (hours[counts, None] * clock.SLOTS_PER_HOUR + np.arange(clock.SLOTS_PER_HOUR)).ravel()
        return {
            tuple(name.split("/")): _frozen(
                END_USE_LOAD, slots, load.responding(response, hours, columns)[counts].repeat(clock.SLOTS_PER_HOUR)
            )
            for name, response in sorted(self.statistics.end_uses.items())
        }

    def system_load(self, years: Sequence[SeasonYear]) -> Series:
        seasons, ordered = self.statistics.seasons, sorted(set(years), key=lambda year: year.first_day)
        return _series(SYSTEM_LOAD, ordered, lambda year: past_load_mw(seasons[year.season].peak_days, year))


def _units_of(group: UnitGroup, summer_share: float, winter_share: float) -> Iterator[Unit]:
    summer_mw, winter_mw = round(group.summer_mw * summer_share, 3), round(group.winter_mw * winter_share, 3)
    for number in range(1, group.count + 1):
        yield Unit(
            unit_id=BUILT_IN_PREFIX + group.name + (f"-{number:02}" if group.count > 1 else ""),
            kind=group.kind,
            capacity_mw=summer_mw,
            winter_capacity_mw=winter_mw,
            forced_outage_rate=group.summer_outage_rate,
            winter_forced_outage_rate=group.winter_outage_rate,
            mttr_hours=group.mttr_hours,
            profile_id=group.profile and BUILT_IN_PREFIX + group.profile,
            energy_mwh=group.duration_hours and round(group.duration_hours * winter_mw, 3),
            efficiency=group.efficiency,
            unit_class=group.unit_class,
        )


def _series(table: SeriesTable, years: Sequence[SeasonYear], values_in: Callable[[SeasonYear], Floats]) -> Series:
    return _frozen(table, np.concatenate([year.hours for year in years]), np.concatenate([*map(values_in, years)]))


def _frozen(table: SeriesTable, times: Ints, values: Floats) -> Series:
    """Returns a series that every case in the process can share, rounded as it would be in a file."""
    columns = values.round(DECIMALS)[None] + 0.0
    times.flags.writeable = columns.flags.writeable = False
    return Series(table, times, columns)


@cache
def new_england() -> ReferenceSystem:
    return ReferenceSystem(shipped_statistics())
