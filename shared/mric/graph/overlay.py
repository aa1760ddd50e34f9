"""An overlay asks what the steps would give if something were different, and works out only what that reaches.

A what-if lays rows over a context, a sweep lays a scenario's tables and settings over a case, and the history and
`precision` fix the value of the simulation. All three are this one class.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from mric.common.arrays import Ints
from mric.common.faults import BadInput, Fault
from mric.common.packing import pack
from mric.files.series import Series
from mric.graph import dependency_keys
from mric.graph.step import R, Step, StepContext, T, TracedContext
from mric.study import Study
from mric.tables.schema import Row, SeriesTable


class Overlay(StepContext):
    """An overlay gives its base's inputs and values, but for the values that are overridden or out of date.

    A subclass changes inputs by overriding the methods that read them. It calls `touch` with what it changed, and its
    user then calls `propagate` for each step, in the graph's order. The base is never changed.
    """

    def __init__(self, base: StepContext) -> None:
        self.base = base
        self.workers, self.scheduler, self.progress = base.workers, base.scheduler, base.progress
        self.evaluations = Counter[str]()
        self._values: dict[Step[Any], dict[str, Any]] = defaultdict(dict)
        self._stale_keys: dict[str, set[str]] = defaultdict(set)
        self._stale_steps: set[Step[Any]] = set()

    def override(self, step: Step[T], key: str, value: T) -> None:
        """Gives this value to whatever is worked out from now on."""
        self._values[step][key] = value

    def invalidate(self, step: Step[Any], key: str | None = None) -> None:
        """Has a value worked out here, not taken from the base. Without a key, that holds for all of the step's."""
        if key is None:
            self._stale_steps.add(step)
        else:
            self._stale_keys[step.name].add(key)

    def touch(self, changed: Collection[str]) -> None:
        """Invalidates each value that, in the base, read any of these dependency keys."""
        assert isinstance(self.base, TracedContext)
        for name, key in self.base.readers(changed) if changed else ():
            self._stale_keys[name].add(key)

    def stale_keys(self, step: Step[Any]) -> list[str]:
        return sorted(self._stale_keys[step.name])

    def propagate(self, step: Step[Any]) -> None:
        """Works out the step's stale values, and invalidates the readers of those that differ from the base's."""
        keys = self.stale_keys(step)
        before = self.base.known(step, keys)
        after = {key: self._work_out(step, key) for key in keys}
        self.touch(
            [
                dependency_keys.value(step.name, key)
                for key, value in after.items()
                if key not in before or isinstance(value, BadInput) or pack(value) != pack(before[key])
            ]
        )

    def values(self, step: Step[T], keys: Sequence[str]) -> list[T]:
        values, stale = self._values[step], self._stale_keys[step.name]
        untouched = [key for key in keys if key not in values and key not in stale]
        if untouched and step not in self._stale_steps:
            values.update(self.base.known(step, untouched))
        found = [self._work_out(step, key) for key in keys]
        if refusal := next((value for value in found if isinstance(value, BadInput)), None):
            raise BadInput(*refusal.faults)
        return found

    def _work_out(self, step: Step[Any], key: str) -> Any:
        values = self._values[step]
        if key not in values:
            self.evaluations[step.name] += 1
            try:
                values[key] = step.compute(self, key)
            except BadInput as refusal:
                values[key] = refusal
        return values[key]

    def set_aside(self, faults: Iterable[Fault]) -> None:
        self.base.set_aside(faults)

    def study(self) -> Study:
        return self.base.study()

    def all_rows(self, row_type: type[R]) -> list[R]:
        return self.base.all_rows(row_type)

    def rows(self, row_type: type[R], column: str, value: str) -> list[R]:
        return self.base.rows(row_type, column, value)

    def distinct(self, row_type: type[Row], column: str) -> list[str]:
        return self.base.distinct(row_type, column)

    def series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        return self.base.series(table, *ids, days=days)

    def series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        return self.base.series_ids(table)


def with_values(
    context: StepContext, fixed: Mapping[tuple[Step[Any], str], Any], recomputed: Iterable[Step[Any]]
) -> Overlay:
    """Returns a context with `fixed` values, by step and key, on which the `recomputed` steps are worked out again."""
    overlay = Overlay(context)
    for (step, key), value in fixed.items():
        overlay.override(step, key, value)
    for step in recomputed:
        overlay.invalidate(step)
    return overlay
