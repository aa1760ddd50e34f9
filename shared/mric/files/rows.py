"""This module holds the checked rows of a table, with the file and row that each came from, and finds rows that
conflict.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, starmap
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mric.common import clock
from mric.common.arrays import Ints, group_starts
from mric.common.faults import MOST_ALIKE, Fault, quote
from mric.files.grids import ORIGIN
from mric.files.headers import ColumnLayout, ColumnSource
from mric.files.records import Block, Record, Version, block_record, version_record
from mric.files.series import Series, Spans, periods
from mric.tables.kinds import Number
from mric.tables.schema import ACTUAL, InputTable, Row, RowTable, SeriesTable

R = TypeVar("R", bound=Row)

MANY_ROWS = 16


class Listing(Generic[R]):
    """A listing has a keyed table's current rows. They come out in order of key, so no sum depends on arrival."""

    def __init__(self) -> None:
        self._rows: dict[str, R] = {}
        self._indexes: dict[str, defaultdict[object, set[str]]] = {}
        self._found: dict[tuple[str, object], list[R]] = {}  # long answers of `where`, which are slow to sort

    def __len__(self) -> int:
        return len(self._rows)

    def put(self, key: str, row: R | None) -> None:
        """Sets the key's row. None withdraws the key."""
        old = self._rows.pop(key, None)
        if row is not None:
            self._rows[key] = row
        self._found.clear()
        for column, index in self._indexes.items():
            if old is not None:
                index[getattr(old, column)].discard(key)
            if row is not None:
                index[getattr(row, column)].add(key)

    def all(self) -> list[R]:
        return [self._rows[key] for key in sorted(self._rows)]

    def where(self, column: str, value: str) -> list[R]:
        if (column, value) in self._found:
            return self._found[column, value].copy()
        rows = [self._rows[key] for key in sorted(self._index(column).get(value, ()))]
        if len(rows) >= MANY_ROWS:
            self._found[column, value] = rows.copy()
        return rows

    def distinct(self, column: str) -> list[str]:
        return sorted(str(value) for value, keys in self._index(column).items() if keys)

    def _index(self, column: str) -> defaultdict[object, set[str]]:
        if column not in self._indexes:
            index = self._indexes[column] = defaultdict(set)
            for key, row in self._rows.items():
                index[getattr(row, column)].add(key)
        return self._indexes[column]


Place = tuple[str | None, int]


class Origin(NamedTuple):
    """An origin says which rows a record was made from."""

    rows: int | None  # how many; None for a row of JSON, which is a record however many values it lists
    place_of: Callable[[int], Place]  # of the value at a position in the record


def origin_at(place: Place, rows: int | None) -> Origin:
    return Origin(rows, lambda _: place)


class KeyedRows:
    def __init__(self, table: RowTable) -> None:
        self.table = table
        self.count = 0
        self.listing: Listing[Any] = Listing()
        self._versions: dict[tuple[str, int], tuple[Version, Place]] = {}
        self._revisions: dict[str, int] = {}
        self._repeats = Counter[tuple[str, int]]()  # rows after the first of their key and revision
        self._differing: list[tuple[Version, Place]] = []  # from the first of their key and revision

    def add(self, version: Version, place: Place) -> None:
        self.count += 1
        key = version.key
        if (key, version.revision) in self._versions:
            self._repeats[key, version.revision] += 1
        if version != self._versions.setdefault((key, version.revision), (version, place))[0]:
            self._differing.append((version, place))
        elif version.revision >= self._revisions.get(key, 0):
            self._revisions[key] = version.revision
            self.listing.put(key, version.row)

    def outranked(self) -> Iterator[tuple[Version, Origin, int]]:
        """Yields each version that a higher revision among these rows outranks, with its origin and that revision."""
        for (key, revision), (version, _) in self._versions.items():
            if revision < self._revisions[key]:
                yield version, self.origin(version), self._revisions[key]

    def origin(self, version: Version) -> Origin:
        at = version.key, version.revision
        return origin_at(self._versions[at][1], 1 + self._repeats[at])

    def place(self, key: str) -> Place:
        return self._versions[key, self._revisions[key]][1]

    def conflicts(self) -> Iterator[Fault]:
        yield from starmap(self._conflict, self._differing[:MOST_ALIKE])
        yield from _unlisted_conflicts(self.table, len(self._differing))

    def versions(self) -> Iterator[Version]:
        """Returns the version that counts for each key, deletions included."""
        return (self._versions[key, revision][0] for key, revision in self._revisions.items())

    def _conflict(self, version: Version, place: Place) -> Fault:
        first, first_place = self._versions[version.key, version.revision]
        one, other = version_record(self.table, version), version_record(self.table, first)
        name = next(name for name in ("deleted", *one, *other) if one.get(name) != other.get(name))
        shown, first_shown = (_shown(record.get(name)) for record in (one, other))
        return _conflict_fault(shown, first_shown, " ".join(map(str, version.keys)), place, first_place, name)


def _shown(value: object) -> str:
    if value is None:
        return "an empty cell"
    return quote(int(value) if isinstance(value, float) and value.is_integer() else value)


Ids = tuple[str, ...]


@dataclass(frozen=True)
class _Piece:
    """A piece is one chunk's rows in narrow types, since a market's history has hundreds of millions of rows."""

    file: str | None
    layout: ColumnLayout
    rows: NDArray[Any]
    spans: Spans


def narrow(numbers: Ints) -> NDArray[Any]:
    """Returns the numbers in less memory, to be kept. `Spans.join` widens them again."""
    low, high = numbers.min(), numbers.max()
    if low == high:
        return np.broadcast_to(low, len(numbers))
    return numbers.astype(np.int32) if low >= -(2**31) and high < 2**31 else numbers


Parts = list[tuple[Ids, _Piece, slice]]


def sort_into_series(
    file: str | None, layout: ColumnLayout, rows: Ints, codes: Ints, ids: list[Ids], spans: Spans
) -> Parts:
    """Returns the rows, split by series. `codes` says which of `ids` each row belongs to."""
    if not len(rows):
        return []
    numbers, columns = [*map(narrow, (rows, spans.starts, spans.lengths, spans.revisions))], spans.columns
    if (codes[1:] < codes[:-1]).any():
        codes = codes.astype(np.uint16) if len(ids) <= 1 << 16 else codes  # numpy sorts these in linear time
        order = np.argsort(codes, kind="stable")
        numbers = [each.take(order) if each.strides[0] else each for each in numbers]  # a constant has no stride
        codes, columns = codes.take(order), columns.take(order, axis=1)
    piece = _Piece(file, layout, numbers[0], Spans(numbers[1], numbers[2], numbers[3], columns))
    firsts = group_starts(codes)
    edges = pairwise([*firsts.tolist(), len(codes)])
    return [(ids[code], piece, slice(*edge)) for code, edge in zip(codes[firsts].tolist(), edges, strict=True)]


class SeriesRows:
    def __init__(self, table: SeriesTable) -> None:
        self.table = table
        self.count = 0
        self._parts: dict[Ids, list[tuple[_Piece, slice]]] = {}
        self._ranked: tuple[Ids, Ints, Ints] | None = None  # the series last searched, since faults come in runs

    def add(
        self, file: str | None, layout: ColumnLayout, rows: Ints, codes: Ints, ids: list[Ids], spans: Spans
    ) -> None:
        """Adds a copy of the rows. `codes` says which of `ids` each row belongs to."""
        self.add_parts(sort_into_series(file, layout, rows, codes, ids, replace(spans, columns=spans.columns.copy())))

    def add_parts(self, parts: Parts) -> None:
        for ids, piece, part in parts:
            self._parts.setdefault(ids, []).append((piece, part))
            self.count += part.stop - part.start
        self._ranked = None

    def remove(self, ids: Ids) -> None:
        self.count -= sum(part.stop - part.start for _, part in self._parts.pop(ids))

    def ids(self) -> list[Ids]:
        return sorted(self._parts)

    def series(self, ids: Ids) -> Series:
        return self._spans(ids).resolve(self.table) if ids in self._parts else Series.empty(self.table)

    def spans(self, ids: Ids) -> Spans | None:
        """Returns every row as given, revisions and deletions included."""
        return self._spans(ids) if ids in self._parts else None

    def _place(self, ids: Ids, position: int) -> Place:
        piece, at = self._find(ids, position)
        return piece.file, int(piece.rows[at])

    def _source(self, ids: Ids, position: int, name: str) -> tuple[ColumnSource, int]:
        piece, at = self._find(ids, position)
        source = piece.layout.sources.get(name, ColumnSource(name))
        minutes = int(piece.spans.lengths[at]) * self.table.step_minutes
        return replace(source, header=source.header.removesuffix(ORIGIN)), minutes

    def _find(self, ids: Ids, position: int) -> tuple[_Piece, int]:
        for piece, part in self._parts[ids]:
            if position < part.stop - part.start:
                return piece, part.start + position
            position -= part.stop - part.start
        raise IndexError(position)

    def _position_at(self, ids: Ids, time: int) -> int:
        """Returns the row that counts at this time, or else the nearest before it, or else the first."""
        if self._ranked is None or self._ranked[0] != ids:
            self._ranked = ids, *self._spans(ids).ranked_intervals(self.table)
        _, times, rows = self._ranked
        return int(rows[max(int(np.searchsorted(times, time, "right")) - 1, 0)])

    def place_of_time(self, ids: Ids, time: int) -> Place:
        return self._place(ids, self._position_at(ids, time))

    def source_at(self, ids: Ids, time: int) -> tuple[ColumnSource, int]:
        """Returns the column that the value at this time came from, and its row's length in minutes."""
        return self._source(ids, self._position_at(ids, time), self.table.values[0].name)

    def conflicts(self) -> Iterator[Fault]:
        """Yields an error for each pair of rows that have the same key and revision, and differ."""
        count = 0
        for ids in self.ids():
            spans = self._spans(ids)
            pairs = spans.conflicts(self.table)
            for earlier, later, time in pairs[: max(0, MOST_ALIKE - count)]:
                yield self._conflict(ids, spans, earlier, later, time)
            count += len(pairs)
        yield from _unlisted_conflicts(self.table, count)

    def blocks(self) -> Iterator[Block]:
        """Yields every row, revisions and deletions included, packed into as few records as is practical."""
        for ids in self.ids():
            yield from (block for block, _ in self._packed(ids, self._spans(ids).in_usual_lengths(self.table)))

    def origins(self) -> Iterator[Origin]:
        """Yields the origin of each block. An event that was cut into intervals counts in the block with its first."""
        for ids in self.ids():
            given = self._spans(ids)
            spans = given.in_usual_lengths(self.table)
            rows = np.searchsorted(given.lengths.cumsum(), spans.lengths.cumsum())
            is_first = spans.starts == given.starts[rows]
            for _, at in self._packed(ids, spans):
                yield Origin(int(is_first[at].sum()), partial(self._place_among, ids, rows[at]))

    def _place_among(self, ids: Ids, positions: Ints, at: int) -> Place:
        return self._place(ids, int(positions[at]))

    def _packed(self, ids: Ids, spans: Spans) -> Iterator[tuple[Block, Ints]]:
        """Yields each block, with the positions of its values among the spans."""
        order = np.lexsort((spans.starts, spans.revisions))
        starts, lengths, revisions = spans.starts[order], spans.lengths[order], spans.revisions[order]
        columns = spans.columns[:, order]
        deleted = np.isnan(columns[0])
        others = np.nan_to_num(columns[1:], nan=np.inf)
        shared = np.vstack([lengths, revisions, deleted, others, periods(self.table, starts)])
        breaks = (starts[1:] != starts[:-1] + lengths[:-1]) | (shared[:, 1:] != shared[:, :-1]).any(axis=0)
        edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(starts)]
        for first, stop in pairwise(edges):
            start, length, revision = int(starts[first]), int(lengths[first]), int(revisions[first])
            rest = tuple(columns[1:, first].tolist())
            block = Block(ids, start, length, columns[0, first:stop], rest, revision, bool(deleted[first]))
            yield block, order[first:stop]

    def _spans(self, ids: Ids) -> Spans:
        parts = [piece.spans.take(part) for piece, part in self._parts[ids]]
        are_alike = len({len(part.columns) for part in parts}) == 1
        return self._with_quality(Spans.join(parts if are_alike else [*map(self._with_quality, parts)]))

    def _with_quality(self, spans: Spans) -> Spans:
        """A piece whose file has no `quality` is kept without that column, which would double its size."""
        if len(spans.columns) == len(self.table.values):
            return spans
        return replace(spans, columns=np.vstack([spans.columns, np.where(np.isnan(spans.columns[0]), np.nan, ACTUAL)]))

    def _conflict(self, ids: Ids, spans: Spans, earlier: int, later: int, time: int) -> Fault:
        one, other = spans.columns[:, earlier], spans.columns[:, later]
        at = int(np.argmin((one == other) | (np.isnan(one) & np.isnan(other))))
        column = self.table.values[at]

        def shown(position: int) -> str:
            if np.isnan(number := float(spans.columns[at, position])):
                return "an empty cell" if at else "a deletion"
            if not isinstance(column.kind, Number):
                return quote(column.kind.from_number(number))
            source, minutes = self._source(ids, position, column.name)
            return quote(f"{number * source.scale(minutes):.15g}")

        place, first_place = self._place(ids, later), self._place(ids, earlier)
        subject = " ".join([*ids, "at", clock.iso_time(time * self.table.step_seconds)])
        header = self._source(ids, later, column.name)[0].header
        return _conflict_fault(shown(later), shown(earlier), subject, place, first_place, header)


def _conflict_fault(shown: str, first_shown: str, subject: str, place: Place, first: Place, column: str) -> Fault:
    where = ", ".join(filter(None, [first[0], f"row {first[1]}"]))
    message = f"{shown} differs from {first_shown} in {where}, for {subject}; remove one, or give one a higher revision"
    return Fault(message, *place, column)


def _unlisted_conflicts(table: InputTable, count: int) -> Iterator[Fault]:
    if (unlisted := count - MOST_ALIKE) > 0:
        yield Fault(f"and {unlisted:,} more pairs of rows differ", table=table.name, count=unlisted)


TableRows = KeyedRows | SeriesRows


def new_rows(table: InputTable) -> TableRows:
    return KeyedRows(table) if isinstance(table, RowTable) else SeriesRows(table)


def records_of(rows: TableRows) -> Iterator[tuple[Record, int]]:
    """Returns each record, with the number of rows that it carries."""
    if isinstance(rows, KeyedRows):
        return ((version_record(rows.table, version), 1) for version in rows.versions())
    return ((block_record(rows.table, block), len(block.values)) for block in rows.blocks())


def origins_of(rows: TableRows) -> Iterator[Origin]:
    return map(rows.origin, rows.versions()) if isinstance(rows, KeyedRows) else rows.origins()


def places_of(rows: TableRows) -> Iterator[Place]:
    """Returns the file and row of each record. A record of many rows is placed at the first."""
    return (origin.place_of(0) for origin in origins_of(rows))
