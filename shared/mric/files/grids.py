"""A grid is a file's cells before any is parsed: sheets of rows, their headers, and chunks of the rows below."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import chain, islice, repeat, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mric.common.arrays import Bools, Ints
from mric.common.faults import BadInput, Fault, Report, quote
from mric.files.headers import PLAIN_IDS, changes_values, is_duration, is_remark, name_key, spellings, split_unit
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import STAND_INS

# In a wide file that was made long, this column has each value's own header, and ends the names of the others made.
ORIGIN = "\x1f"
MOST_TITLE_ROWS = 50
MOST_HEAD_ROWS = 4 * MOST_TITLE_ROWS  # with the empty ones

_MOST_HEAD_COLUMNS = 1000
_BATCH_ROWS = 256  # rows that live longer keep the garbage collector busy

Cells = Sequence[str]
NumberedRow = tuple[int, Cells]  # numbered from 1, as in a spreadsheet


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a whole text file, has rows of text in which no header has been found yet."""

    name: str  # empty where no message needs to name it
    rows: Callable[[], Iterable[list[str]]]
    delimiter: str | None = None  # None in a workbook
    is_shown: bool = True

    @cached_property
    def head(self) -> list[list[str]]:
        """Returns the rows that may be its header, with their cells trimmed."""
        return [[cell.strip() for cell in row[:_MOST_HEAD_COLUMNS]] for row in islice(self.rows(), MOST_TITLE_ROWS)]

    def rows_below(self, at: int) -> Iterator[NumberedRow]:
        return islice(enumerate(self.rows(), 1), at + 1, None)


@dataclass(frozen=True)
class OddRow:
    """An odd row does not fit the header. It has its error unless it proves to be a note or a row of totals."""

    number: int
    cells: Cells
    error: str | None


@dataclass(frozen=True)
class Chunk:
    """A chunk has some consecutive rows of a file, with their cells not yet parsed."""

    cells: Any  # an Arrow table, under the file's own headers
    rows: Ints  # as a spreadsheet numbers them
    delimiter: str | None = None  # None where the file's format has numbers of its own
    title: str = ""  # what stands above the header, and any notes among the rows
    odd_rows: tuple[OddRow, ...] = ()  # lines with more or fewer cells, which are not among `rows`

    @cached_property
    def headers(self) -> tuple[str, ...]:
        return tuple(self.cells.column_names)

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, header: str) -> Any:
        column = self.cells.column(header)
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
        return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column

    def distinct(self, at: int) -> list[str]:
        """Returns a column's distinct cells, trimmed. It goes by place, since an ignored header may stand twice."""
        return [str(cell).strip() for cell in pc.unique(self.cells.column(at)).drop_null().to_pylist()]

    def head(self, count: int) -> "Chunk":
        return replace(self, cells=self.cells.slice(0, count), rows=self.rows[:count])

    def where(self, keep: Bools) -> "Chunk":
        return self if keep.all() else replace(self, cells=self.cells.filter(keep), rows=self.rows[keep])

    def without_empty_rows(self) -> "Chunk":
        if self.cells.num_columns and all(map(_has_no_blank, self.cells.column(0).chunks)):
            return self
        filled = np.zeros(len(self), bool)
        for column in self.cells.columns:
            if filled.all():
                break
            filled |= (pc.binary_length(column).to_numpy() > 0) & ~pc.utf8_is_space(column).to_numpy()
        return self.where(filled)

    @classmethod
    def join(cls, chunks: list["Chunk"]) -> "Chunk":
        cells = pa.concat_tables(chunk.cells for chunk in chunks)
        title = " ".join(dict.fromkeys(chunk.title for chunk in chunks)).strip()
        return replace(chunks[0], cells=cells, rows=np.concatenate([chunk.rows for chunk in chunks]), title=title)


def holds_byte(column: Any, byte: bytes) -> bool:
    """Returns whether a column's text may hold the byte. It also sees sliced-off cells, so only False is certain."""
    text = column.buffers()[2] if pa.types.is_string(column.type) else None
    return text is not None and bool((np.frombuffer(text, np.uint8) == ord(byte)).any())


def distinct_cells(column: Any) -> tuple[Ints, list[Any]]:
    """Returns which of the column's distinct cells each row holds, and those cells."""
    # Comparing a column with itself a row further down is much quicker than hashing its cells.
    if pa.types.is_string(column.type) and len(column) and column[1:].equals(column[:-1]):
        return np.zeros(len(column), np.int64), [column[0].as_py()]
    coded = pc.dictionary_encode(column, null_encoding="encode")
    return coded.indices.to_numpy().astype(np.int64), coded.dictionary.to_pylist()


def _has_no_blank(column: Any) -> bool:
    """Returns quickly whether every cell begins with a visible ASCII character."""
    _, offsets, text = column.buffers()
    edges = np.frombuffer(offsets, np.int32)[column.offset : column.offset + len(column) + 1]
    if not len(column) or (edges[1:] == edges[:-1]).any():
        return False
    return bool(np.frombuffer(text, np.int8).take(edges[:-1]).min() > ord(" "))


@dataclass(frozen=True)
class Head:
    """The head of a table is its header, with the title above it and any row of units below."""

    header: list[str]
    at: int  # the header's place among the rows, from 0
    has_units: bool
    title: str

    @property
    def last_row(self) -> int:
        return self.at + 1 + self.has_units


@cache
def _known_names() -> frozenset[str]:
    """Returns the names that mark a header. `Start` and `End` are not among them, since titles have those too."""
    known = (pair for table in INPUT_TABLES.values() for pair in spellings(table, STAND_INS).items())
    return frozenset(name for name, spelling in known if not spelling.is_plain).difference(*PLAIN_IDS.values())


def count_names(cells: Cells) -> int:
    """Returns how many different columns, of any table, these cells name."""
    return len({_known_name(cell) for cell in cells if not cell[:1].isdigit()} - {""})


@lru_cache(maxsize=1024)
def _known_name(cell: str) -> str:
    return max({name_key(cell), name_key(split_unit(cell)[0])} & _known_names(), default="")


def is_always_required(header: str) -> bool:
    """Returns whether the header names a column that no table lets be empty."""
    found = (spellings(table, STAND_INS).get(name_key(header)) for table in INPUT_TABLES.values())
    columns = [spelling.column for spelling in found if spelling]
    return bool(columns) and all(column.is_required for column in columns)


def _header_score(cells: Cells) -> tuple[int, int]:
    """Returns the number of names. If that is one, the width tells a wide header from a title such as `Date:`."""
    count = count_names(cells)
    return count, sum(map(bool, cells)) if count == 1 else 0


def _with_units(header: Cells, units: Cells) -> list[str]:
    def named(name: str, unit: str) -> str:
        says_more = (changes_values(unit) or is_duration(unit)) and split_unit(name)[1] != name_key(unit)
        return f"{name} ({unit.strip(' ()[]')})" if says_more else name

    return list(map(named, header, chain(units, repeat(""))))


def _are_units(cells: Cells) -> bool:
    """Returns whether this is a row of units. One letter could as well be an id, and `0-1` a number."""
    is_telling = any(changes_values(cell) and (len(cell.strip()) > 1 or "%" in cell) for cell in cells)
    has_no_data = any(map(str.strip, cells)) and not any(letter.isdigit() for cell in cells for letter in cell)
    if has_no_data and all(cell.isascii() and is_remark(cell) for cell in cells):
        return True
    return is_telling and all(changes_values(cell) or is_remark(cell) for cell in cells)


def repeats_head(header: Cells, cells: Cells) -> bool:
    """Returns whether a row is the header or its row of units again, as where files were pasted together."""
    if _are_units(cells) and len(cells) == len(header):
        return _with_units(header, cells) == list(header)
    pairs = zip_longest(header, map(name_key, cells), fillvalue="")
    return all(key in (name_key(name), name_key(split_unit(name)[0])) for name, key in pairs)


def find_head(rows: Sequence[Cells], report: Report) -> Head | None:
    """Returns the head whose header is the first early row that names the most columns. None means no rows."""
    filled = [at for at, cells in enumerate(rows) if any(map(str.strip, cells))][:MOST_TITLE_ROWS]
    if not filled:
        return None
    at = max(filled, key=lambda at: _header_score(rows[at]))
    title = " ".join(cell.strip() for cells in rows[:at] for cell in cells if cell.strip())
    if title:
        message = f"is the header, and what stands above it is passed over: {quote(title)}"
        report(Fault(message, row=at + 1, is_error=False))
    has_units = at + 1 < len(rows) and _are_units(rows[at + 1])
    return Head(_with_units(rows[at], rows[at + 1]) if has_units else list(rows[at]), at, has_units, title)


COMMENT, HEADER, DATA, TRAILER = "C", "H", "D", "T"


def is_report(rows: Sequence[Cells]) -> bool:
    """Returns whether the rows are an ISO New England report, whose first row after the comments is marked H."""
    marks = (cells[0].strip() for cells in rows if any(cells))
    return next((mark for mark in marks if mark != COMMENT), None) == HEADER


def marked_rows(rows: Iterable[Cells]) -> Iterator[tuple[str, int, Cells]]:
    """Yields a report's rows with their marks and numbers, and then checks that its trailers count its data rows."""
    found, counts = 0, dict[int, int]()
    for number, cells in enumerate(rows, 1):
        mark = cells[0].strip() if cells else ""
        found += mark == DATA
        if mark == TRAILER and (count := re.search(r"[0-9][0-9,]*", " ".join(cells))):
            counts[number] = int(count[0].replace(",", "")[:18])
        if mark in (COMMENT, HEADER, DATA, TRAILER):
            yield mark, number, cells
        elif any(map(str.strip, cells)):
            raise BadInput(Fault(f"{quote(mark)} is not C, H, D or T, as in the report's other rows", row=number))
    if counts and (stated := sum(counts.values())) != found:
        what = "is cut short" if stated > found else "has rows that were added"
        message = f"the report {what}: its trailer counts {stated:,} data rows, and it has {found:,}"
        raise BadInput(Fault(f"{message}; download it again", row=max(counts)))


def sheet_chunks(sheet: Sheet, report: Report) -> Iterator[Chunk]:
    """Yields the table on a sheet as one chunk, or nothing if the sheet is empty."""
    rows = list(sheet.rows())
    if is_report(rows):
        yield _report_chunk(rows, sheet.delimiter)
    elif head := find_head(rows, report):
        header = [*head.header, *[""] * (max(map(len, rows)) - len(head.header))]
        yield chunk_of_rows(header, islice(enumerate(rows, 1), head.last_row, None), sheet.delimiter, head.title)


def chunk_of_rows(header: Cells, rows: Iterable[NumberedRow], delimiter: str | None, title: str = "") -> Chunk:
    """Returns the rows that are not empty as one chunk. Each is padded or cut to the header's width."""
    remaining, numbers, columns = iter(rows), list[int](), [list[Any]() for _ in header]
    while batch := list(islice(remaining, _BATCH_ROWS)):
        numbers += [number for number, _ in batch]
        by_column = zip_longest(header, *(cells for _, cells in batch), fillvalue="")
        for column, cells in zip(columns, by_column, strict=False):
            column.append(pa.array(cells[1:], pa.string()))
    table = pa.table([pa.chunked_array(column, pa.string()).combine_chunks() for column in columns], names=header)
    return Chunk(table, np.array(numbers, np.int64), delimiter, title).without_empty_rows()


def _report_chunk(rows: Sequence[Cells], delimiter: str | None) -> Chunk:
    marked: dict[str, dict[int, Cells]] = {COMMENT: {}, HEADER: {}, DATA: {}, TRAILER: {}}
    for mark, number, cells in marked_rows(rows):
        marked[mark][number] = cells[1:]
    data = marked[DATA]
    if not marked[TRAILER]:
        raise BadInput(Fault(f"is cut short: it has {len(data):,} data rows and no trailer (T) row; download it again"))
    if data and (last := max(marked[HEADER])) > min(data):
        raise BadInput(Fault("begins a second section; save each section as a file of its own", row=last))
    header, *units = marked[HEADER].values()
    for number, cells in data.items():
        if len(cells) < len(header) or any(cells[len(header) :]):
            raise BadInput(Fault(f"has {len(cells) + 1} cells, and the header has {len(header) + 1}", row=number))
    title = " ".join(cell for cells in marked[COMMENT].values() for cell in cells)
    return chunk_of_rows(_with_units(header, units[0] if units else ()), data.items(), delimiter, title)
