"""This module reads the view: as the context of a step, and as result tables.

Result rows are made from the steps' values, by the same code as in a batch run.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from operator import methodcaller
from typing import Any

import msgspec

from mric.common.arrays import Ints
from mric.common.faults import Fault
from mric.files.rows import Listing
from mric.files.series import Series, period_days
from mric.graph import dependency_keys
from mric.graph.source import LENT_SERIES, SourceContext
from mric.graph.step import Node, R, Step, T, TracedContext
from mric.pipeline import STEP_OF_TABLE, STEPS
from mric.study import Study
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import KEY_SEPARATOR, ResultRow, ResultTable, RowTable, SeriesTable
from mric_services.store.encoding import periods_of_days, read_row, read_study, unpack_series
from mric_services.store.ingest import Rejection, applied_offsets
from mric_services.store.keys import KEY_LIST, STUDY_FIELD, Key
from mric_services.store.view import WORKERS, View

MOST_KEPT_VALUES = 50_000
MOST_KEPT_SERIES = 32
MANY_PERIODS = 200
PAGE_VALUES = 100

_VERSIONS = "versions"
_WHOLE_INPUTS = [
    dependency_keys.STUDY,
    *(dependency_keys.table_rows(table) for table in INPUT_TABLES.values() if isinstance(table, RowTable)),
]


class NotYet(Exception):
    """Something that the step needs has not been sent or worked out. The step runs again when it has."""


class RedisContext(SourceContext):
    """This context reads the view, and notes each dependency key that is read in `keys_read`.

    It keeps what it has read. After a call of `refresh`, each thing is checked against Redis when it is next used.
    """

    def __init__(self, view: View, scheduler: str | None = None, workers: int | None = None) -> None:
        self.view, self.generation, self.scheduler, self.workers = view, view.generation, scheduler, workers
        self.keys_read: dict[str, float] = {}  # each with the last period that was read of it, if it is a series
        self.faults_set_aside: list[Fault] = []
        self.check_is_wanted: Callable[[], None] = lambda: None  # it may raise, to end work that nobody waits for
        self._checked: dict[object, Any] = {}
        self._versions: dict[str, bytes | None] = {}  # of the study and the listings that are kept
        self._study: Study | None = None
        self._listings: dict[RowTable, tuple[Listing[Any], float]] = {}
        self._values: dict[str, tuple[bytes | None, Any]] = {}
        self._series: dict[tuple[str, float], tuple[bytes | None, Series]] = {}

    def refresh(self) -> None:
        self._checked.clear()
        self.keys_read, self.faults_set_aside = {}, []
        if len(self._values) > MOST_KEPT_VALUES:
            self._values.clear()

    def set_aside(self, faults: Iterable[Fault]) -> None:
        self.faults_set_aside += faults

    def own_study(self) -> Study | None:
        self.check_is_wanted()
        self._record_read(name := dependency_keys.STUDY)
        if self._has_changed(name):
            self._study = stored_study(self.view)
            self._versions[name] = self._checked[_VERSIONS][name]
        return self._study

    def _has_changed(self, name: str) -> bool:
        """Returns whether the study or a table must be read again. One call to Redis answers for them all."""
        if _VERSIONS not in self._checked:
            versions = self.view.redis.hmget(self.view.key(Key.CHANGED), _WHOLE_INPUTS)
            self._checked[_VERSIONS] = dict(zip(_WHOLE_INPUTS, versions, strict=True))
        return name not in self._versions or bool(self._versions[name] != self._checked[_VERSIONS][name])

    def _without_study(self) -> Exception:
        return NotYet()

    def _record_read(self, dependency_key: str, last_period: float = math.inf) -> None:
        self.keys_read[dependency_key] = max(last_period, self.keys_read.get(dependency_key, last_period))

    @property
    def _remembered(self) -> dict[object, Any]:
        return self._checked

    def own_series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        if days is None:
            return self._series_up_to(table, ids, math.inf)
        self.check_is_wanted()
        name, wanted = dependency_keys.series(table, ids), periods_of_days(table, days)
        self._record_read(name, max(wanted, default=-math.inf))
        return unpack_series(table, self._stored_periods(self.view.key(name), wanted), days)

    def series_before(self, table: SeriesTable, *ids: str, day: int | None) -> Series:
        if day is None or table in LENT_SERIES:
            return super().series_before(table, *ids, day=day)
        return self._series_up_to(table, ids, (day - 1) // period_days(table)).before(day)

    def _series_up_to(self, table: SeriesTable, ids: tuple[str, ...], last_period: float) -> Series:
        self.check_is_wanted()
        self._record_read(name := dependency_keys.series(table, ids), last_period)
        if (part := (name, last_period)) not in self._checked:
            version = self.view.redis.hget(self.view.key(Key.CHANGED), name)
            if part not in self._series or self._series[part][0] != version:
                stored = self.view.redis.hgetall(self.view.key(name))
                wanted = [stored[period] for period in sorted(stored, key=int) if int(period) <= last_period]
                self._series[part] = version, unpack_series(table, wanted)
            self._checked[part] = self._series[part][1]
            if len(self._series) > MOST_KEPT_SERIES:
                del self._series[next(iter(self._series))]
        found: Series = self._checked[part]
        return found

    def _stored_periods(self, key: str, wanted: list[int]) -> list[bytes]:
        redis = self.view.redis
        # Old dispatches ask for many days that a short history does not have.
        if len(wanted) > MANY_PERIODS and redis.hlen(key) < len(wanted) / 2:
            stored = {int(period): content for period, content in redis.hgetall(key).items()}
            return [stored[period] for period in wanted if period in stored]
        return [*filter(None, redis.hmget(key, wanted) if wanted else [])]

    def own_series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        self._record_read(name := dependency_keys.series_ids(table))
        stored = self.view.redis.smembers(self.view.key(name))
        return sorted(tuple(ids.decode().split(KEY_SEPARATOR)) if table.ids else () for ids in stored)

    def values(self, step: Step[T], keys: Sequence[str]) -> list[T]:
        names = [dependency_keys.value(step.name, key) for key in keys]
        self.keys_read.update(dict.fromkeys(names, math.inf))
        found = self._look_up(step, names, keys)
        if any(value is NotYet for value in found):
            raise NotYet
        return found

    def _look_up(self, step: Step[Any], names: Sequence[str], keys: Sequence[str]) -> list[Any]:
        """Returns each value, with NotYet in place of any that is missing. `names` are their dependency keys."""
        redis, view, kept = self.view.redis, self.view, self._values
        if unchecked := {name: key for name, key in zip(names, keys, strict=True) if name not in self._checked}:
            # Versions are read first: a value may then be newer than its version, which costs only another reading.
            versions = dict(zip(unchecked, redis.hmget(view.key(Key.CHANGED), list(unchecked)), strict=True))
            if stale := [name for name in unchecked if name not in kept or kept[name][0] != versions[name]]:
                found = redis.hmget(view.key(Key.VALUES + step.name), [unchecked[name] for name in stale])
                for name, stored in zip(stale, found, strict=True):
                    kept[name] = versions[name], NotYet if stored is None else view.read_value(step, stored)
            self._checked.update({name: kept[name][1] for name in unchecked})
        return [self._checked[name] for name in names]

    def own_listing(self, row_type: type[R]) -> Listing[R]:
        """Returns a copy of the table, brought up to date with the rows that have changed since it was last used."""
        table = row_type.table
        listing, seen = self._listings.get(table) or (Listing(), 0.0)
        if self._has_changed(name := dependency_keys.table_rows(table)):
            redis = self.view.redis
            if log := redis.zrangebyscore(self.view.key(Key.ROW_LOG + name), f"({seen}", "+inf", withscores=True):
                keys = [key for key, _ in log]
                for key, stored in zip(keys, redis.hmget(self.view.key(name), keys), strict=True):
                    listing.put(key.decode(), read_row(table, stored) if stored else None)
                seen = log[-1][1]
            self._listings[table], self._versions[name] = (listing, seen), self._checked[_VERSIONS][name]
        return listing


class TracedRedisContext(RedisContext, TracedContext):
    """This context is the base of a what-if. The overlay works out any value that the services have not."""

    def prepare(self, step: Step[T], keys: Sequence[str]) -> None:
        """Does nothing, because the services work the values out."""

    def known(self, step: Step[T], keys: Sequence[str]) -> dict[str, T]:
        found = self._look_up(step, [dependency_keys.value(step.name, key) for key in keys], keys)
        return {key: value for key, value in zip(keys, found, strict=True) if value is not NotYet}

    def readers(self, changed: Collection[str]) -> set[Node]:
        found = self.view.run("readers", [len(changed), *changed, *(step.name for step in STEPS)])
        return {(name, key) for name, _, key in (node.decode().partition("|") for node in found) if key != KEY_LIST}


def stored_study(view: View) -> Study | None:
    return read_study(view.redis.hget(view.key(dependency_keys.STUDY), STUDY_FIELD))


def stored_keys(view: View, step: Step[Any]) -> list[str]:
    return sorted(key.decode() for key in view.redis.hkeys(view.key(Key.VALUES + step.name)))


def stored_values(view: View, step: Step[Any], keys: Sequence[str] | None = None) -> Iterator[tuple[str, Any]]:
    """Yields each key with its value, by default all of them in order. It reads a page at a time."""
    keys = stored_keys(view, step) if keys is None else keys
    for first in range(0, len(keys), PAGE_VALUES):
        page = keys[first : first + PAGE_VALUES]
        (found,) = view.read_together(methodcaller("hmget", view.key(Key.VALUES + step.name), page))
        yield from ((key, view.read_value(step, stored)) for key, stored in zip(page, found, strict=True) if stored)


class ResultsAtInstant:
    """This holds every result table as it stood at one instant, with the study and the offsets of that instant."""

    def __init__(self, view: View) -> None:
        steps = list(dict.fromkeys(STEP_OF_TABLE.values()))

        def ask(together: Any) -> None:
            together.exists(*map(view.key, [Key.PROBLEMS, Key.REBUILDING, *(Key.DIRTY + step.name for step in STEPS)]))
            together.hget(view.key(dependency_keys.STUDY), STUDY_FIELD).hgetall(view.key(Key.OFFSETS))
            for step in steps:
                together.hgetall(view.key(Key.VALUES + step.name))

        unfinished, study, offsets, *values = view.read_together(ask)
        self.is_up_to_date = not unfinished  # the results are those of exactly the records that were applied
        self.study, self.applied = read_study(study), applied_offsets(offsets)
        self._view, self._stored = view, dict(zip(steps, values, strict=True))

    def rows(self, table: ResultTable) -> Iterator[ResultRow]:
        step = STEP_OF_TABLE[table]
        for key, stored in sorted(self._stored[step].items()):
            yield from step.tables[table](key.decode(), self._view.read_value(step, stored))


def rejected_records(view: View) -> list[Rejection]:
    """Returns the records that could not be used, in order of topic, partition and offset."""
    records = [
        msgspec.json.decode(record, type=Rejection)
        for service in WORKERS
        for record in dict(view.redis.hscan_iter(view.key(Key.REJECTED + service), count=1000)).values()
    ]
    return sorted(records, key=lambda record: (record.topic, record.partition, record.offset))
