"""This module parses whole columns of a chunk at once. Each column's kind still decides what is valid."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mric.common.arrays import Bools, Floats, Ints
from mric.common.faults import Fault, FaultLog, quote
from mric.files.grids import ORIGIN, Chunk, distinct_cells, holds_byte
from mric.files.headers import ColumnLayout
from mric.files.notation import COMMA, Notation
from mric.files.records import EMPTY, why_empty
from mric.tables.kinds import GAP_WORDS, ID, INSTANT, NOT_AVAILABLE, Kind, Number, converted, is_not_available
from mric.tables.schema import Column

Reason = str | Callable[[int], str]  # a callable gets the row's position in the chunk

_MOST_KNOWN = 1 << 20


@dataclass(frozen=True)
class FileForm:
    """The chunks of one file share its layout, its notation, and the cells that are already parsed."""

    layout: ColumnLayout
    notation: Notation
    known: dict[tuple[object, ...], dict[object, Any]] = field(default_factory=dict)  # by column, what its cells gave


class ChunkCells:
    """Parses a chunk's columns. `is_bad` marks the rows with an error so far, and `report` logs those errors."""

    def __init__(self, chunk: Chunk, form: FileForm) -> None:
        self.chunk, self.layout, self.notation, self._known = chunk, form.layout, form.notation, form.known
        self.is_bad = np.zeros(len(chunk), bool)
        self.instants: dict[str, tuple[Ints, Bools]] = {}  # the columns of times that have been read
        self.ids: tuple[Ints, list[tuple[str, ...]]] | None = None  # each row's series, once that has been read
        self._given: dict[str, Floats] = {}
        self._refusals: list[tuple[str, Ints, Reason]] = []

    def where(self, keep: Bools) -> "ChunkCells":
        """Returns some of the rows, with no errors yet. Ids and times that were all sound need not be read again."""
        some = ChunkCells(self.chunk.where(keep), FileForm(self.layout, self.notation, self._known))
        if not self.is_bad.any():
            some.instants = {name: (seconds[keep], is_wall[keep]) for name, (seconds, is_wall) in self.instants.items()}
            some.ids = self.ids and (self.ids[0][keep], self.ids[1])
        return some

    def has(self, name: str) -> bool:
        return name in self.layout.sources

    def raw(self, name: str) -> Any:
        return self.chunk.column(self.layout.sources[name].header)

    def header(self, name: str, position: int) -> str:
        header = self.layout.sources[name].header
        is_made = ORIGIN in self.chunk.headers and header.endswith(ORIGIN)
        return str(self.chunk.cells.column(ORIGIN)[position].as_py()) if is_made else header

    def refuse(self, name: str, rows: Bools, reason: Reason) -> None:
        """Records an error for each of these rows, which will quote its cell."""
        if rows.any():
            self._refusals.append((name, np.flatnonzero(rows), reason))
            self.is_bad |= rows

    def report(self, log: FaultLog) -> None:
        for refusal in self._refusals:
            self._report(log, *refusal)

    def first_error(self) -> Fault | None:
        self.report(log := FaultLog(None))
        return next(iter(log.faults), None)

    def _report(self, log: FaultLog, name: str, at: Ints, reason: Reason) -> None:
        cells = self.raw(name)

        def message(position: int) -> str:
            why = reason if isinstance(reason, str) else reason(int(at[position]))
            cell = cells[at[position]].as_py()
            return why_empty(cell) if why == EMPTY else f"{quote(cell)} {why}"

        log.add_errors(self.chunk.rows[at], message, lambda position: self.header(name, int(at[position])))

    def distinct(
        self, column: Column, parse: Callable[[object], Any] | None = None, written_as: Kind | None = None
    ) -> tuple[Ints, list[Any]]:
        """Returns which distinct cell each row holds, and those cells parsed. A bad cell gives None."""
        if not self.has(column.name):
            return np.zeros(len(self.chunk), np.int64), [column.default]
        codes, cells = distinct_cells(self.raw(column.name))
        parsed: list[Any] = []
        reasons, source = {}, self.layout.sources[column.name]
        # Chunks share their ids or else their times.
        known = self._known.setdefault((column, written_as), {}) if column.kind in (ID, INSTANT) else {}
        for code, cell in enumerate(cells):
            if cell in known:
                parsed.append(known[cell])
                continue
            try:
                is_blank = column.kind.is_blank(cell)
                if is_blank and column.is_required:
                    raise ValueError(EMPTY)
                plain = None if is_blank else self.notation.plain(written_as or column.kind, source, cell)
                parsed.append(column.default if is_blank else (parse or column.kind.parse)(plain))
                if isinstance(cell, str) and len(known) < _MOST_KNOWN:
                    known[cell] = parsed[-1]
            except ValueError as reason:
                parsed.append(None)
                reasons[code] = str(reason)
        if reasons:
            self.refuse(column.name, np.isin(codes, list(reasons)), lambda at: reasons[int(codes[at])])
        return codes, parsed

    def coded(self, column: Column, otherwise: float = np.nan) -> NDArray[Any]:
        """Returns a column of few distinct cells as numbers. An empty or bad cell gives `otherwise`."""
        codes, parsed = self.distinct(column)
        numbers = [otherwise if value is None else column.kind.to_number(value) for value in parsed]
        each = np.array(numbers).astype(type(otherwise))
        return each.repeat(len(codes)) if len(each) == 1 else each[codes]

    def numbers(self, column: Column, minutes: Ints, *, has_gaps: bool) -> Floats:
        """Returns a column of numbers in the table's unit. An empty cell gives the default, or NaN if there is none."""
        kind = column.kind
        if not isinstance(kind, Number) or not self.has(column.name):
            return self.coded(column)
        scale = self.layout.sources[column.name].scale(minutes)
        given = self.given(column, has_gaps=has_gaps)
        values: Floats = converted(given, scale)
        outside = (values < kind.low) | (values > kind.high)
        scales = np.broadcast_to(scale, len(given))
        self.refuse(column.name, outside, lambda at: _reason(kind, float(given[at]), float(scales[at])))
        if not column.is_required and column.default is not None:
            values = np.where(np.isnan(values), column.default, values)
        return values

    def given(self, column: Column, *, has_gaps: bool) -> Floats:
        """Returns a column of numbers as they are written, with NaN for an empty or a bad cell."""
        if not self.has(column.name):
            return np.full(len(self.chunk), np.nan)
        if column.name not in self._given:
            self._given[column.name] = self._floats(column, GAP_WORDS | {NOT_AVAILABLE} if has_gaps else GAP_WORDS)
        return self._given[column.name]

    def _floats(self, column: Column, gap_words: frozenset[str]) -> Floats:
        cells = self.raw(column.name)
        has_commas = self.notation.decimal_mark == COMMA and pa.types.is_string(cells.type)
        if not pa.types.is_boolean(cells.type) and not (has_commas and holds_byte(cells, b".")):
            cells = pc.replace_substring(cells, COMMA, ".") if has_commas else cells
            with suppress(pa.ArrowException):
                return np.asarray(cells.cast(pa.float64()), float)
            with suppress(pa.ArrowException):
                trimmed = pc.utf8_trim_whitespace(cells)
                is_gap = pc.is_in(pc.utf8_lower(trimmed), pa.array(sorted(gap_words)))
                return np.asarray(pc.if_else(is_gap, None, trimmed).cast(pa.float64()), float)
        unbounded = Column(column.name, Number(-np.inf, np.inf), "", default=None)

        def parse(cell: object) -> float | None:
            return None if NOT_AVAILABLE in gap_words and is_not_available(cell) else unbounded.kind.parse(cell)

        codes, parsed = self.distinct(unbounded, parse, column.kind)
        return np.array(parsed, float)[codes]


def _reason(kind: Number, given: float, scale: float) -> str:
    try:
        kind.parse(given, scale)
    except ValueError as reason:
        return str(reason)
    raise AssertionError("only a number outside its range is explained")
