"""This module says what a step is, and all that it may read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from mric.common.arrays import Ints
from mric.common.calendar import SEASONS
from mric.common.faults import BadInput, Fault
from mric.common.progress import Progress, silent
from mric.files.series import Series
from mric.parallel.runner import Runner, open_runner
from mric.study import Study
from mric.tables.schema import ResultRow, ResultTable, Row, SeriesTable

R = TypeVar("R", bound=Row)
T = TypeVar("T")


class StepContext(ABC):
    """A context gives a step the inputs as they stand, and the values of earlier steps.

    Every list comes in order of key. A step reads nothing else: no clock, no file and no other state.
    """

    workers: int | None = None
    scheduler: str | None = None  # the address of a Dask cluster to simulate on
    progress: Progress = staticmethod(silent)

    @abstractmethod
    def study(self) -> Study: ...

    @abstractmethod
    def all_rows(self, row_type: type[R]) -> list[R]: ...

    @abstractmethod
    def rows(self, row_type: type[R], column: str, value: str) -> list[R]:
        """Returns the rows that hold this value in an id column."""

    @abstractmethod
    def distinct(self, row_type: type[Row], column: str) -> list[str]: ...

    @abstractmethod
    def series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        """Returns one time series, whole or on some local days."""

    def series_before(self, table: SeriesTable, *ids: str, day: int | None) -> Series:
        """Returns one time series before a local day, or else whole. Its later rows then put nothing out of date."""
        return self.series(table, *ids) if day is None else self.series(table, *ids).before(day)

    @abstractmethod
    def series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        """Returns the ids of each series. It may include a series whose every row has been withdrawn."""

    @abstractmethod
    def values(self, step: "Step[T]", keys: Sequence[str]) -> list[T]: ...

    def value(self, step: "Step[T]", key: str) -> T:
        return self.values(step, [key])[0]

    def known(self, step: "Step[T]", keys: Sequence[str]) -> dict[str, T]:
        """Returns the values that an overlay may take from this context. It works out any others for itself."""
        return dict(zip(keys, self.values(step, keys), strict=True))

    def set_aside(self, faults: Iterable[Fault]) -> None:
        """Reports rows that leave no sound result, and that the step can go on without.

        A case is refused for them, since its author can mend it. A running system serves many, and so goes on.
        """
        if found := list(faults):
            raise BadInput(*found)

    def by_season(self, step: "Step[T]") -> dict[str, T]:
        return dict(zip(SEASONS, self.values(step, SEASONS), strict=True))

    def runner(self, stage: str) -> AbstractContextManager[Runner]:
        """Opens this context's threads or cluster for the engine's work."""
        return open_runner(self.workers, self.scheduler, lambda done: self.progress(stage, done))


Keys = Callable[[StepContext], Sequence[str]]

WHOLE_TABLE = "\x1fall"
"""This is the only key of a step whose one value holds a whole table, as a dict by first column. No id can equal it."""


@dataclass(frozen=True, eq=False)
class Step(Generic[T]):
    """A step works out one value for each of its keys, such as a DRR's id or a season.

    `compute` raises BadInput only for the market's own inputs, since every reader of the value then waits. It gives any
    row that a participant can spoil to `set_aside`. Its name labels metrics and Redis keys.
    A result table has one step, whose key is the table's first column or WHOLE_TABLE. Its rows come in order of key.
    A step with many rows has `differing`, which cuts an old value down to the rows that have gone, and a new one to
    those that are new or changed.
    """

    compute: Callable[[StepContext, str], T]
    keys: Keys
    tables: Mapping[ResultTable, Callable[[str, T], Iterable[ResultRow]]] = field(default_factory=dict)
    differing: Callable[[T, T], tuple[T, T]] | None = None

    @property
    def name(self) -> str:
        return self.compute.__name__


def step(
    keys: Keys,
    tables: Mapping[ResultTable, Callable[[str, Any], Iterable[ResultRow]]] | None = None,
    differing: Callable[[Any, Any], tuple[Any, Any]] | None = None,
) -> Callable[[Callable[[StepContext, str], T]], Step[T]]:
    return lambda compute: Step(compute, keys, tables or {}, differing)


def each_season(context: StepContext) -> Sequence[str]:
    return SEASONS


Node = tuple[str, str]
"""A node is one value in the graph: a step's name and a key."""


class TracedContext(StepContext):
    """A traced context knows what each of its values was worked out from."""

    @abstractmethod
    def prepare(self, step: Step[T], keys: Sequence[str]) -> None:
        """Works these values out, unless that is the services' job."""

    @abstractmethod
    def readers(self, changed: Collection[str], /) -> set[Node]:
        """Returns every node that read any of these dependency keys, and perhaps others."""
