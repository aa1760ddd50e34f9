"""This module turns the chunks of one file into a table's rows, and finds every fault on the way."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import cast

from mric.common.faults import BadInput, Fault, FaultLog, quote
from mric.files.asides import drop_summed_zones
from mric.files.grids import Chunk, Sheet, sheet_chunks
from mric.files.headers import ColumnLayout
from mric.files.layouts import find_layout, uncontradicted
from mric.files.notation import COMMA, DateOrder, Notation, assumes_thousands, date_columns, find_decimal_mark
from mric.files.records import parse_version
from mric.files.rows import KeyedRows, SeriesRows, TableRows
from mric.files.series_reader import SeriesReader
from mric.tables.accreditation import STUDY_LOAD
from mric.tables.kinds import GAP_WORDS, Text
from mric.tables.schema import DATE, END_DATE, INTERVAL_END, INTERVAL_START, STAND_INS


def read_keyed(
    rows: KeyedRows, chunks: Iterable[Chunk], layout: ColumnLayout, log: FaultLog, notation: Notation
) -> None:
    headers = [source.header for source in layout.sources.values()]
    # `NA` may be a zone's name, and the default would then pass for it unseen.
    gap_words = {
        layout.sources[column.name].header: GAP_WORDS if column.default is None else GAP_WORDS - {"na"}
        for column in rows.table.columns
        if column.name in layout.sources and isinstance(column.kind, Text) and not column.is_required
    }
    for chunk in chunks:
        for number, record in zip(chunk.rows.tolist(), chunk.cells.select(headers).to_pylist(), strict=True):
            for header, words in gap_words.items():
                if str(record[header]).strip().lower() in words:
                    record[header] = None
            try:
                rows.add(parse_version(rows.table, record, notation.plain), (log.file, number))
            except BadInput as refusal:
                for fault in refusal.faults:
                    log.add(replace(fault, row=number))


NO_ROWS = "has no rows"
_MOST_CHUNKS_TO_DECIDE = 4  # how a file writes its numbers
# These have rows only on some days, so 6/1, 7/1 and 8/1 may well be in three months.
_TABLES_OF_EVENTS = frozenset(
    {"dispatches", "performance", "scarcity", "capacity_provided", "day_ahead_awards", "cancelled_awards"}
)


def read_into(
    rows: TableRows,
    parts: Iterable[Chunk | Sheet],
    log: FaultLog,
    spellings: dict[str, str] | None = None,
    own_id: str | None = None,
) -> None:
    """Adds a file's rows to `rows`, and its faults to the log. The files of one case share their `spellings` of ids.

    `own_id` is the id of every row, if no column gives one.
    """
    rest = iter(parts)
    order = DateOrder(isinstance(rows, SeriesRows) and rows.table.name not in _TABLES_OF_EVENTS)
    notation = Notation(order=order, spellings={} if spellings is None else spellings)
    try:
        with log.catching():
            whole = chain(first := list(islice(rest, 1)), rest)
            if first and isinstance(first[0], Sheet):
                _read_sheets(rows, cast(Iterator[Sheet], whole), log, notation, own_id)
            else:
                layout, chunks = find_layout(rows.table, cast(Iterator[Chunk], whole), log, own_id)
                _read(rows, layout, _once_dates_are_clear(rows, layout, chunks, log, order), log, notation)
            # An asset that is called `Total` counts only if it is registered, but a zone would be added to the rest.
            if isinstance(rows, SeriesRows) and rows.table is STUDY_LOAD:
                drop_summed_zones(rows, log.add)
    finally:
        if isinstance(parts, Generator):
            parts.close()  # its file and its threads end now, not when it is collected


def _see_dates(rows: TableRows, layout: ColumnLayout | None, chunk: Chunk, order: DateOrder, sheet: str) -> list[Fault]:
    if layout is None:
        return []
    warnings = order.see(chunk, date_columns(chunk, layout, (*rows.table.columns, *STAND_INS)), sheet)
    if isinstance(rows, SeriesRows) and rows.table.has_events:
        for first, last in ((INTERVAL_START, INTERVAL_END), (DATE, END_DATE)):
            if {first.name, last.name} <= layout.sources.keys():
                order.see_events(*(chunk.column(layout.sources[each.name].header) for each in (first, last)))
    return warnings


def _once_dates_are_clear(
    rows: TableRows, layout: ColumnLayout | None, chunks: Iterator[Chunk], log: FaultLog, order: DateOrder
) -> Iterator[Chunk]:
    """Yields the chunks, but holds them back for as long as a later one may change how their dates are read."""
    held = deque[Chunk]()
    for chunk in chunks:
        log.add_all(_see_dates(rows, layout, chunk, order, ""))
        held.append(chunk)
        while held and not order.is_in_doubt:
            yield held.popleft()
    log.add_all(order.settle())
    while held:
        yield held.popleft()


def _read_sheets(
    rows: TableRows, sheets: Iterator[Sheet], log: FaultLog, notation: Notation, own_id: str | None
) -> None:
    """Reads sheets that must agree, since a unit or a notation that one of them shows is probably meant for all."""
    opened, order = [], notation.order
    for sheet in sheets:
        own = log.of_sheet(sheet.name or None)
        with own.catching():
            layout, found = find_layout(rows.table, sheet_chunks(sheet, own.add), own, own_id)
            opened.append((sheet.name, own, layout, chunks := list(found)))
            for chunk in chunks:
                own.add_all(_see_dates(rows, layout, chunk, order, sheet.name))
    log.add_all(order.settle())
    first: dict[str, tuple[object, str]] = {}
    for name, own, layout, chunks in opened:
        with own.catching():
            for what, way in _read(rows, layout, iter(chunks), own, notation).items():
                earlier, first_name = first.setdefault(what, (way, name))
                if way != earlier:
                    own.add(Fault(f"differs from the sheet {quote(first_name)} in {what}; write every sheet alike"))


def _conventions(layout: ColumnLayout, notation: Notation, warnings: list[Fault]) -> dict[str, object]:
    conventions: dict[str, object] = {
        f"the unit of {name}": (source.units_per_mw, source.is_energy, source.is_utc)
        for name, source in layout.sources.items()
    }
    if notation.decimal_mark == COMMA or assumes_thousands(warnings):
        conventions["what a comma means in a number"] = notation.decimal_mark
    return conventions


def _read(
    rows: TableRows, layout: ColumnLayout | None, chunks: Iterator[Chunk], log: FaultLog, notation: Notation
) -> dict[str, object]:
    """Reads one file or sheet, and returns the conventions by which it writes its values."""
    early = list(islice(chunks, 1))
    if layout is None or not early:
        if not any(fault.is_error for fault in log.faults):
            log.add(Fault(NO_ROWS, is_error=False))
        return {}
    columns = (*rows.table.columns, *STAND_INS)
    mark, faults = find_decimal_mark(early[0], layout, columns)
    if faults or mark is None:
        early += islice(chunks, _MOST_CHUNKS_TO_DECIDE - 1)
        if early[1:]:
            mark, faults = find_decimal_mark(Chunk.join(early), layout, columns)
    log.add_all(faults)
    notation = replace(notation, decimal_mark=mark)
    if isinstance(rows, KeyedRows):
        read_keyed(rows, chain(early, chunks), layout, log, notation)
    else:
        reader = SeriesReader(rows, layout, log, notation)
        reader.read(uncontradicted(rows.table, chain(early, chunks), layout, reader.time_column, notation))
    return _conventions(layout, notation, faults)
