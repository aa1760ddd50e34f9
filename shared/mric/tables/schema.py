"""This module says how a table is declared. Files, topics, access, OpenAPI and the docs all follow from that."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, replace
from decimal import Decimal
from enum import Enum
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any, ClassVar, Literal, Self, TypeVar, dataclass_transform

import numpy as np

from mric.common import clock, disclosure
from mric.common.arrays import Floats
from mric.common.faults import Fault, suggest
from mric.common.notes import CONFIDENTIAL, join_notes
from mric.tables.kinds import DAY, FLAG, ID, INSTANT, WHOLE, Choice, Kind, Number, Whole

# Ids hold no control character, so this joins them without ambiguity.
KEY_SEPARATOR = "\x1f"
SYSTEM_ZONE = "system"
DECIMALS = 6  # of every number in a result

_REQUIRED = object()

T = TypeVar("T")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    is_key: bool = False
    default: Any = _REQUIRED

    @property
    def is_required(self) -> bool:
        return self.default is _REQUIRED


INTERVAL_START = Column("interval_start", INSTANT, "When the interval begins.", is_key=True)
LENGTHS_MINUTES = (5, 15, 30, 60)
LONGEST_EVENT_MINUTES = 7 * 24 * 60
MINUTES = Column("minutes", Whole(options=LENGTHS_MINUTES), "The interval's length.")
EVENT_MINUTES = Column(
    MINUTES.name,
    Whole(low=clock.SLOT_MINUTES, high=LONGEST_EVENT_MINUTES, step=clock.SLOT_MINUTES),
    "Its length. `interval_end` may stand for it.",
)
REVISION = Column("revision", WHOLE, "Of rows with one key, the highest revision counts.", default=0)
DELETED = Column("deleted", FLAG, "Withdraws the key.", default=False)

_WORDS_FOR_ACTUAL = ("a", "act", "measured", "metered", "good", "ok", "raw", "valid", "validated", "verified", "final")
_WORDS_FOR_ESTIMATED = ("e", "est", "estimate", "interpolated", "substituted")
QUALITY = Column(
    "quality",
    Choice(("actual", "estimated"), (_WORDS_FOR_ACTUAL, _WORDS_FOR_ESTIMATED)),
    "An estimate never replaces an actual read of the same revision.",
    default="actual",
)
ACTUAL, ESTIMATED = 0.0, 1.0  # as a series holds them

# In a file, these may stand for `interval_start`.
INTERVAL_END = Column("interval_end", INSTANT, "When the interval ends.")
DATE = Column("date", DAY, "The local day.")
HOUR_ENDING = Column("hour_ending", ID, "1 to 24, and 02X for the repeated hour.")
END_DATE = Column("end_date", DAY, "The local day of an end that is a time of day.", default=None)
STAND_INS = (INTERVAL_END, DATE, HOUR_ENDING, END_DATE)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    meaning: str = ""
    columns: tuple[Column, ...] = ()

    def holds(self, meaning: str, keys: list[Column], *values: Column) -> Self:
        """Completes a declaration with what the table means, its key columns, and its other columns."""
        keys = [key if key.is_key else replace(key, is_key=True) for key in keys]
        return replace(self, meaning=meaning, columns=(*keys, *values))

    @cached_property
    def keys(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.is_key)

    def ignored_column(self, name: str, candidates: Iterable[Column]) -> Fault:
        """Returns the warning for a column that the table does not have. It suggests the nearest of `candidates`."""
        hint = suggest(name, [column.name for column in candidates])
        return Fault(f"is not a column of {self.name}, and is ignored{hint}", column=name, is_error=False)


ServiceName = Literal["meters", "active", "passive", "simulation", "settlement"]


class Sender(Enum):
    """A sender is whoever may send an input table's rows over HTTP. A row's subject is the id in its first key.

    What the ISO instructs, awards, times or models is for the operator to send.
    """

    HOLDER = "the participant that holds its subject"
    OPERATOR_FOR_HOLDER = "the operator; the holder of its subject may try it in a what-if"
    OPERATOR = "the operator"


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesTable(Table):
    """This input has a time series for each combination of its ids. In a record, its first value may be a list."""

    service: ServiceName  # the one that stores it
    sender: Sender
    minutes: int | None = 60  # the length of every interval, or None where each row gives its own
    has_events: bool = False  # whether a row may last for any whole number of 5-minute intervals

    def holds(self, meaning: str, keys: list[Column], *values: Column) -> Self:
        """Completes a declaration. `keys` are the ids, and the columns of time are put in after them."""
        return super().holds(meaning, [*keys, INTERVAL_START], *([self.length] if self.has_minutes else []), *values)

    @property
    def length(self) -> Column:
        return EVENT_MINUTES if self.has_events else MINUTES

    @cached_property
    def ids(self) -> tuple[Column, ...]:
        return self.keys[:-1]

    @cached_property
    def values(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns[len(self.keys) :] if column.name != MINUTES.name)

    @cached_property
    def has_minutes(self) -> bool:
        return self.minutes is None

    @cached_property
    def has_quality(self) -> bool:
        """Returns whether its rows may be estimates. If so, `quality` is its last column."""
        return self.values[-1] is QUALITY

    @cached_property
    def step_minutes(self) -> int:
        """Returns the step in which times are held: a slot or an hour."""
        return self.minutes or clock.SLOT_MINUTES

    @cached_property
    def step_seconds(self) -> int:
        return self.step_minutes * 60


@dataclass(frozen=True, eq=False, kw_only=True)
class RowTable(Table):
    """This input has keyed rows. A subclass of `Row` declares it."""

    service: ServiceName  # the one that stores it
    sender: Sender
    row_type: type["Row"]


InputTable = RowTable | SeriesTable


def column(kind: Kind, meaning: str, *, key: bool = False, default: Any = MISSING, name: str = "") -> Any:
    """Declares a field of a `Row`. `name` is for a column whose name Python keeps for itself."""
    declared = Column(name, kind, meaning, key, _REQUIRED if default is MISSING else default)
    return field(default=default, metadata={"column": declared})


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(column,))
class Row:
    """A subclass declares a table of keyed rows, and is the type of those rows. Its docstring describes the table."""

    table: ClassVar[RowTable]
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls, *, table: str, service: ServiceName, sender: Sender) -> None:
        dataclass(frozen=True, kw_only=True)(cls)
        declared = [(item.name, item.metadata["column"]) for item in dataclasses.fields(cls)]
        columns = tuple(replace(spec, name=spec.name or name) for name, spec in declared)
        cls.table = RowTable(table, (cls.__doc__ or "").strip(), columns, service=service, sender=sender, row_type=cls)

    @property
    def key(self) -> str:
        return KEY_SEPARATOR.join(str(getattr(self, column.name)) for column in self.table.keys)

    def contradictions(self) -> Iterator[tuple[str, str]]:
        """Yields the column and the reason for each rule between columns that this row breaks.

        One rule holds in every table with a span of days: the span cannot end before it begins.
        """
        first_day, last_day = getattr(self, "first_day", None), getattr(self, "last_day", None)
        if first_day and last_day and last_day < first_day:
            yield "last_day", f"'{last_day}' is before first_day, {first_day}"


@dataclass(frozen=True)
class Open:
    """Every participant reads every row of such a table, with the `withheld` columns empty.

    The `pooled` columns are empty too, unless the row's `open_to` admits the participant.
    """

    withheld: tuple[str, ...] = ()
    pooled: tuple[str, ...] = ()


@dataclass(frozen=True)
class Owned:
    """A participant reads the rows of such a table whose subject it holds.

    `subject` is the key column with the subject's id. `parties` are columns that name participants: a row that names
    any belongs to no other. Where subjects are of several kinds, `subject_by` gives a key column that tells them apart,
    and for each of its values the id column of that kind. A row with any other value is the operator's alone.
    `pooled` is as for `Open`.
    """

    subject: str
    parties: tuple[str, ...] = ()
    subject_by: tuple[str, Mapping[str, str]] | None = None
    pooled: tuple[str, ...] = ()


NAMED = ("participant_id",)  # the `parties` of a row that names its one participant

ResultRow = dict[str, Any]


def rounded(number: Decimal | float) -> float:
    """Returns a number as a result shows it. Adding zero turns a negative zero into zero."""
    return round(float(number), DECIMALS) + 0.0


@dataclass(frozen=True, eq=False)
class ResultTable(Table):
    """One step works out a result table, so the service that runs that step publishes it."""

    readers: Open | Owned | None = None  # besides the operator

    def filter_faults(self, names: Iterable[str]) -> list[Fault]:
        """Returns an error for each name that the table cannot be filtered by."""
        keys = [column.name for column in self.keys]
        message = f"is not a key of {self.name}, which can be filtered by {', '.join(keys)}"
        return [Fault(message, column=name) for name in names if name not in keys]

    def as_shown(self, row: ResultRow, participant_id: str) -> ResultRow:
        """Returns a row that a participant may read, without the figures that would give a rival's away."""
        rule = self.readers
        assert rule is not None
        hidden = dict.fromkeys(rule.withheld if isinstance(rule, Open) else ())
        # A snapshot may be older than the column. Only a participant's own rows are then taken to be safe.
        verdict = row.get("open_to", disclosure.NONE if isinstance(rule, Open) else disclosure.ALL)
        if rule.pooled and not disclosure.is_open(verdict, participant_id):
            hidden |= dict.fromkeys(rule.pooled) | {"open_to": disclosure.NONE, "notes": join_notes([CONFIDENTIAL])}
        return {name: hidden.get(name, value) for name, value in row.items()} if hidden else row

    @cached_property
    def _empty_row(self) -> ResultRow:
        return dict.fromkeys(column.name for column in self.columns)

    def row(self, **values: Any) -> ResultRow:
        """Returns a row with every column in order and its numbers rounded. NaN and what is left out are None."""
        row = self._empty_row.copy()
        for name, value in values.items():
            if name not in row:
                raise KeyError(f"{self.name} has no column {name}")
            row[name] = (rounded(value) if value == value else None) if isinstance(value, float) else value
        return row

    def rows(self, **columns: Floats | list[str]) -> Iterator[ResultRow]:
        """Returns many rows at once, from every column in order. NaN becomes None."""
        if list(columns) != [column.name for column in self.columns]:
            raise KeyError(f"{list(columns)} are not the columns of {self.name}")
        values = [
            column
            if isinstance(column, list)
            else np.where(np.isnan(column), None, column.round(DECIMALS) + 0.0).tolist()  # type: ignore[call-overload]
            for column in columns.values()
        ]
        return map(dict, map(zip, repeat(tuple(columns)), zip(*values, strict=True)))


RowsOf = Callable[[ResultTable], Iterable[ResultRow]]


def _converter(column: Column) -> Callable[[Any], Any] | None:
    if column.name == "notes":
        return lambda notes: join_notes(notes) if notes else None
    if column.kind is INSTANT:
        return clock.iso_time
    return rounded if isinstance(column.kind, Number) else None


@dataclass(frozen=True, eq=False)
class RecordTable(ResultTable):
    """This result's rows are made from records, which may hold decimals, instants and notes.

    A record has an attribute for each column but the first, which is its step's key.
    """

    @cached_property
    def _converters(self) -> list[tuple[str, Callable[[Any], Any]]]:
        return [(column.name, convert) for column in self.columns[1:] if (convert := _converter(column))]

    def rows_of(self, key: str, records: Iterable[object]) -> Iterator[ResultRow]:
        names = [column.name for column in self.columns]
        values_of = attrgetter(*names[1:])
        for record in records:
            row = dict(zip(names, (key, *values_of(record)), strict=True))
            for name, convert in self._converters:
                if (value := row[name]) is not None:
                    row[name] = convert(value)
            yield row

    def differing(self, old: Sequence[T], new: Sequence[T]) -> tuple[list[T], list[T]]:
        """Returns the old records that have gone, and the new ones that are new or changed."""
        key = attrgetter(*(column.name for column in self.keys[1:])) if self.keys[1:] else lambda _: ()
        before = {key(record): record for record in old}
        changed = [record for record in new if before.pop(key(record), None) != record]
        return list(before.values()), changed
