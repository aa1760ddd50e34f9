"""A source holds the inputs themselves. Under the setting `system`, it adds what they lack from the built-in system.

The files and the running system both read through this class, so both are lent the same. Only tables that the operator
sends decide what is lent. docs/method/new-england.md states the rules.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mric.common import clock
from mric.common.arrays import Ints
from mric.common.calendar import season_year
from mric.files.rows import Listing
from mric.files.series import Series
from mric.graph import dependency_keys
from mric.graph.step import R, StepContext, T
from mric.reference.system import ReferenceSystem, Years, new_england
from mric.study import Study
from mric.tables.accreditation import PROFILES, STUDY_LOAD, Unit, WeatherYear
from mric.tables.active import ClassShapeHour
from mric.tables.passive import BTM_PV, END_USE_LOAD, WEATHER
from mric.tables.schema import SYSTEM_ZONE, Row, SeriesTable

LENT_ROWS = (Unit, WeatherYear, ClassShapeHour)
LENT_SERIES = (STUDY_LOAD, PROFILES, BTM_PV, WEATHER, END_USE_LOAD)
LEAST_FLEET_SHARE = 0.5  # of the peak load: units that add up to less are an owner's, and join the built-in fleet


@dataclass(frozen=True)
class _OwnLoad:
    zones: list[tuple[str, ...]]
    years: Years  # empty if it has none
    peak_mw: float


class SourceContext(StepContext):
    """A subclass gives the inputs as they were written or sent, in the methods whose names begin with `own`."""

    reference: Callable[[], ReferenceSystem] = staticmethod(new_england)

    @abstractmethod
    def own_study(self) -> Study | None: ...

    @abstractmethod
    def own_listing(self, row_type: type[R]) -> Listing[R]: ...

    @abstractmethod
    def own_series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series: ...

    @abstractmethod
    def own_series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]: ...

    @abstractmethod
    def _without_study(self) -> Exception: ...

    @abstractmethod
    def _record_read(self, dependency_key: str) -> None: ...

    @property
    @abstractmethod
    def _remembered(self) -> dict[object, Any]:
        """Returns a place for whatever holds as long as the inputs stand."""

    def study(self) -> Study:
        if (study := self.own_study()) is None:
            raise self._without_study()
        if study.system is None or (self._own_load().years and not self._lacks_fleet()):
            return study
        return self._once("settled study", lambda: self.reference().settled(study))

    def all_rows(self, row_type: type[R]) -> list[R]:
        self._record_read(dependency_keys.table_rows(row_type.table))
        return self._listing(row_type).all()

    def rows(self, row_type: type[R], column: str, value: str) -> list[R]:
        self._record_read(dependency_keys.rows_with(row_type.table, column, value))
        return self._listing(row_type).where(column, value)

    def distinct(self, row_type: type[Row], column: str) -> list[str]:
        self._record_read(dependency_keys.table_rows(row_type.table))
        return self._listing(row_type).distinct(column)

    def series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        if table not in LENT_SERIES or not self._is_lent_to():
            return self.own_series(table, *ids, days=days)
        own, lent = self.own_series(table, *ids), self._lent_series(table, ids)
        # An end use's shape has a scale of its own, and so cannot be patched.
        whole = own if lent is None or (len(own) and table is END_USE_LOAD) else own.filled_from(lent)
        return whole if days is None else whole.on_days(days)

    def series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        own = self.own_series_ids(table)
        if table not in LENT_SERIES or not self._is_lent_to():
            return own
        known: dict[SeriesTable, list[tuple[str, ...]]] = {
            WEATHER: [()],
            PROFILES: [(name,) for name in self.reference().profile_ids],
            END_USE_LOAD: [tuple(name.split("/")) for name in self.reference().statistics.end_uses],
        }
        offered = known.get(table, [(SYSTEM_ZONE,)])
        return sorted({*own, *(ids for ids in offered if self._lent_series(table, ids) is not None)})

    def _is_lent_to(self) -> bool:
        return (study := self.own_study()) is not None and study.system is not None

    def _once(self, name: object, work_out: Callable[[], T]) -> T:
        if name not in (remembered := self._remembered):
            remembered[name] = work_out()
        found: T = remembered[name]
        return found

    def _own_load(self) -> _OwnLoad:
        def measured() -> _OwnLoad:
            zones = self.own_series_ids(STUDY_LOAD)
            loads = [load for ids in zones if len(load := self.own_series(STUDY_LOAD, *ids))]
            days = {day for load in loads for day in np.unique(clock.local_days(load.times)).tolist()}
            years = sorted({season_year(clock.day_date(day)) for day in days}, key=lambda year: year.first_day)
            return _OwnLoad(zones, tuple(years), sum(float(load.values.max()) for load in loads))

        found = self._once("own load", measured)
        self._record_read(dependency_keys.series_ids(STUDY_LOAD))
        for ids in found.zones:
            self._record_read(dependency_keys.series(STUDY_LOAD, ids))
        return found

    def _lacks_fleet(self) -> bool:
        self._record_read(dependency_keys.table_rows(Unit.table))
        load = self._own_load()
        peak_mw = load.peak_mw if load.years else self.reference().peak_forecast_mw
        own_mw = self._once("own MW", lambda: sum(unit.capacity_mw for unit in self.own_listing(Unit).all()))
        return own_mw < LEAST_FLEET_SHARE * peak_mw

    def _listing(self, row_type: type[R]) -> Listing[R]:
        own = self.own_listing(row_type)
        if row_type not in LENT_ROWS or not self._is_lent_to():
            return own
        if (row_type is Unit and not self._lacks_fleet()) or (row_type is WeatherYear and self._own_load().years):
            return own

        def joined() -> Listing[Any]:
            listing = Listing[Any]()
            for row in (*self._lent_rows(row_type), *own.all()):
                listing.put(row.key, row)
            return listing

        return self._once(("joined", row_type), joined)

    def _lent_rows(self, row_type: type[Row]) -> list[Any]:
        if row_type is not Unit:
            return self.reference().weather_years if row_type is WeatherYear else self.reference().class_shapes
        return self.reference().units(self.own_listing(Unit).all())

    def _lent_series(self, table: SeriesTable, ids: tuple[str, ...]) -> Series | None:
        reference = self.reference()
        if table is WEATHER:
            return reference.dry_bulb
        if table is END_USE_LOAD:
            return reference.end_use_loads.get(ids)
        own_years = self._own_load().years
        if table is STUDY_LOAD:
            return reference.study_load if ids == (SYSTEM_ZONE,) and not own_years else None
        if table is BTM_PV:
            return reference.btm_pv(own_years or reference.years)
        is_needed = ids[0] in reference.profile_ids and self.rows(Unit, "profile_id", ids[0])
        return reference.profile(ids[0], own_years or reference.years) if is_needed else None
