"""A check says which row a warning is about, and this module finds that row's file and number."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

from mric.common import clock
from mric.common.arrays import Ints
from mric.common.faults import Fault, place_of, quote
from mric.files.case import Case, table_name_of
from mric.files.series import Series
from mric.graph.memory import CaseContext
from mric.graph.step import StepContext
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE, StandingOffer
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import METER_READS, Dra, Drr
from mric.tables.schema import KEY_SEPARATOR, Row, SeriesTable, Table

MOST_SUBJECTS_NAMED = 8

Check = Callable[[StepContext], Iterable[Fault]]
Subjects = Callable[[StepContext], list[str]]


def asset_ids(context: StepContext) -> list[str]:
    metered = (ids[0] for table in (METER_READS, PERFORMANCE) for ids in context.series_ids(table))
    return sorted({*context.distinct(Dra, "asset_id"), *metered})


def drr_ids(context: StepContext) -> list[str]:
    named = (name for row_type in (Drr, Dra, StandingOffer) for name in context.distinct(row_type, "drr_id"))
    return sorted({*named, *(ids[0] for table in (OFFERS, DISPATCHES) for ids in context.series_ids(table))})


@dataclass(frozen=True)
class Each:
    """This check looks at one asset or DRR at a time, so a running system repeats it only for those that change."""

    subjects: Subjects
    of: Callable[[StepContext, str], Iterable[Fault]]
    needs: tuple[Table, ...]

    def __call__(self, context: StepContext) -> Iterator[Fault]:
        for name in [] if has_errors(context, *self.needs) else self.subjects(context):
            yield from self.of(context, name)


def each(subjects: Subjects, *needs: Table) -> Callable[[Callable[[StepContext, str], Iterable[Fault]]], Each]:
    """Makes a check of a function of one id. It is not applied if reading refused part of a table that it `needs`."""
    return lambda of: Each(subjects, of, needs)


@dataclass(frozen=True)
class Suspect(Fault):
    """This warning says that the rows themselves are probably wrong, so that they may be withdrawn."""

    kind: str = ""
    times: Ints | None = field(default=None, compare=False)  # None for every row that has the subject in the column


def suspect(warning: Fault, kind: str, times: Ints | None = None) -> Suspect:
    return Suspect(**vars(warning), kind=kind, times=times)


def on_table(table: Table, subject: str, message: str) -> Fault:
    return Fault(message, is_error=False, table=table.name, subject=subject)


def on_row(row: Row, column: str, subject: str, message: str) -> Fault:
    return Fault(message, column=column, is_error=False, table=row.table.name, key=row.key, subject=subject)


def on_interval(
    table: SeriesTable, ids: tuple[str, ...], time: int, column: str | None, message: str, subject: str | None = None
) -> Fault:
    """Returns a warning about a series at a time, which counts in the table's steps. Its ids are its usual subject."""
    key, subject = KEY_SEPARATOR.join(ids), subject or "/".join(ids) or table.name
    return Fault(message, column=column, is_error=False, table=table.name, key=key, time=int(time), subject=subject)


def series_name(ids: tuple[str, ...]) -> str:
    return quote("/".join(ids)) if ids else "the series"


def when(table: SeriesTable, time: int) -> str:
    return clock.local_time(int(time) * table.step_seconds).isoformat()


def each_series(context: StepContext, table: SeriesTable) -> Iterator[tuple[tuple[str, ...], Series]]:
    return ((ids, context.series(table, *ids)) for ids in context.series_ids(table))


def has_errors(context: StepContext, *tables: Table) -> bool:
    """Says whether reading refused part of any of these tables. Such rows would show again as gaps and unknown ids."""
    names = {table.name for table in tables}
    faults = context.case.faults if isinstance(context, CaseContext) else ()
    return any(fault.is_error and fault.file and table_name_of(fault.file) in names for fault in faults)


def located(case: Case, warnings: Iterable[Fault], most_alike: int) -> Iterator[Fault]:
    """Yields the first `most_alike` warnings of each place with their rows, and then one that stands for the rest.

    The rest are never located, since finding a row means sorting its whole series again.
    """
    groups = defaultdict(list)
    for warning in warnings:
        groups[place_of(warning)].append(warning)
    for (table, column, _), alike in groups.items():
        shown = alike if len(alike) <= most_alike + 1 else alike[:most_alike]
        yield from (_with_row(case, warning) for warning in shown)
        if rest := alike[len(shown) :]:
            subjects = list(dict.fromkeys(warning.subject for warning in rest))
            names = [*map(quote, subjects[:MOST_SUBJECTS_NAMED]), *["..."] * (len(subjects) > MOST_SUBJECTS_NAMED)]
            message = f"and {len(rest):,} more like this: {', '.join(names)}"
            yield Fault(message, column=column, is_error=False, table=table, count=len(rest))


def _with_row(case: Case, warning: Fault) -> Fault:
    table = INPUT_TABLES[warning.table or ""]
    if not isinstance(table, SeriesTable) or warning.time is None:
        return case.locate(warning)
    ids = tuple(warning.key.split(KEY_SEPARATOR)) if warning.key else ()
    file, row = case.series(table).place_of_time(ids, warning.time)
    return replace(warning, file=file, row=row)
