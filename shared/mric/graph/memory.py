"""These contexts read a case that is held in memory."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any

from mric.common.arrays import Ints
from mric.common.faults import BadInput, Fault
from mric.common.progress import Progress, silent
from mric.files.case import Case
from mric.files.rows import Listing
from mric.files.series import Series
from mric.graph import dependency_keys
from mric.graph.source import SourceContext
from mric.graph.step import Node, R, Step, T, TracedContext
from mric.study import STUDY_FILE, Study
from mric.tables.schema import SeriesTable


class CaseContext(SourceContext):
    """This context takes its inputs from a case, and leaves it to a subclass where the values come from."""

    case: Case

    def own_study(self) -> Study | None:
        return self.case.study

    def _without_study(self) -> Exception:
        return BadInput(Fault("is required", file=STUDY_FILE))

    def own_listing(self, row_type: type[R]) -> Listing[R]:
        return self.case.keyed(row_type.table).listing

    def own_series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        self._record_read(dependency_keys.series(table, ids))
        series = self.case.series(table).series(ids)
        return series if days is None else series.on_days(days)

    def own_series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        self._record_read(dependency_keys.series_ids(table))
        return self.case.series(table).ids()

    @cached_property
    def _remembered(self) -> dict[object, Any]:
        return {}

    def _record_read(self, dependency_key: str) -> None:
        """Does nothing, unless a subclass traces what each step reads."""


class MemoryContext(CaseContext, TracedContext):
    """This context works out each value when it is first asked for, and remembers it with what it read."""

    def __init__(
        self, case: Case, workers: int | None = None, progress: Progress = silent, scheduler: str | None = None
    ) -> None:
        self.case, self.workers, self.progress, self.scheduler = case, workers, progress, scheduler
        self._values: dict[tuple[Step[Any], str], Any] = {}
        self._readers: defaultdict[str, set[Node]] = defaultdict(set)
        self._reader: Node | None = None

    def values(self, step: Step[T], keys: Sequence[str]) -> list[T]:
        for key in keys:
            self._record_read(dependency_keys.value(step.name, key))
            if (step, key) not in self._values:
                outer, self._reader = self._reader, (step.name, key)
                try:
                    self._values[step, key] = step.compute(self, key)
                except BadInput as refusal:
                    self._values[step, key] = refusal
                finally:
                    self._reader = outer
            if isinstance(self._values[step, key], BadInput):
                raise BadInput(*self._values[step, key].faults)
        return [self._values[step, key] for key in keys]

    def known(self, step: Step[T], keys: Sequence[str]) -> dict[str, T]:
        # A step may read through an overlay of its own, as `precision` does, and still depends on these.
        for key in keys if self._reader else ():
            self._record_read(dependency_keys.value(step.name, key))
        found = {key: self._values[step, key] for key in keys if (step, key) in self._values}
        return {key: value for key, value in found.items() if not isinstance(value, BadInput)}

    def prepare(self, step: Step[T], keys: Sequence[str]) -> None:
        self.values(step, keys)

    def readers(self, changed: Collection[str]) -> set[Node]:
        return {node for name in changed for node in self._readers.get(name, ())}

    def _record_read(self, dependency_key: str) -> None:
        if self._reader:
            self._readers[dependency_key].add(self._reader)


class SharedContext(MemoryContext):
    """This context goes on without the rows that a step sets aside, as a running system does."""

    def __init__(self, case: Case, workers: int | None = None, progress: Progress = silent) -> None:
        super().__init__(case, workers, progress)
        self.faults_set_aside: list[Fault] = []

    def set_aside(self, faults: Iterable[Fault]) -> None:
        self.faults_set_aside += faults
