"""This module opens a file of any format: CSV, TSV and Parquet as chunks of cells, and a workbook as sheets.

A case's file is known by its name. A published file is known by its content, since a download may have any name.
"""

import codecs
import csv
import gzip
import html
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache, partial
from importlib.abc import MetaPathFinder
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as parquet
import xlrd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from mric.common.faults import BadInput, Fault, Report, quote
from mric.common.text import decoded
from mric.files import limits
from mric.files.delimited import NOT_TEXT, delimited_chunks
from mric.files.grids import MOST_HEAD_ROWS, Chunk, Sheet, find_head
from mric.files.headers import match_headers, name_key
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import STAND_INS

SUFFIXES = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".xls", ".parquet")
UNREADABLE = (OSError, EOFError, UnicodeError, zlib.error, zipfile.error, csv.Error, pa.ArrowException, CalamineError)
HEAD_BYTES = 1 << 20
BLOCK_BYTES = 4 << 20
CHUNK_ROWS = 1 << 20

_SIGNATURES = {b"\x1f\x8b": ".csv.gz", b"PK\x03\x04": ".xlsx", b"PAR1": ".parquet", b"\xd0\xcf\x11\xe0": ".xls"}
_WRONG_SUFFIX = {
    ".csv.gz": "is compressed with gzip; end its name with .csv.gz",
    ".xlsx": "is a workbook or a zip archive; unpack it, or end a workbook's name with .xlsx",
    ".parquet": "is a Parquet file; end its name with .parquet",
    ".xls": "is an old Excel workbook; end its name with .xls",
}
_START_CHARACTERS = 1 << 16
_MOST_PAIRS_READ_ON = 1 << 16
_LAST_DAY_NUMBER = 2_900_000
_ERROR_CELL = re.compile(rb'<c ([^<>]{0,200}\bt="e"[^<>]{0,200})>(?:<f[^<>]*/>|<f[^<>]*>[^<]*</f>)?<v>([^<]*)</v>')
_UNWORKED_FORMULA = re.compile(rb'<c ((?![^<>]*\bt="str")[^<>]*)><f[^<>]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>')

Read = Callable[[int], bytes]


def table_suffix(name: str) -> str | None:
    return next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), None)


def suffix_by_content(content: bytes) -> str | None:
    """Returns the suffix of the binary format that the content begins as, if it is one of ours."""
    return next((suffix for signature, suffix in _SIGNATURES.items() if content.startswith(signature)), None)


@contextmanager
def refusing_unreadable(problem: str, file: str | None = None) -> Iterator[None]:
    """Turns the errors of a damaged file into BadInput, and names the file in each fault."""
    try:
        yield
    except UNREADABLE as error:
        raise BadInput(Fault(f"{problem}: {error}", file)) from None
    except BadInput as refusal:
        raise BadInput(*(replace(fault, file=fault.file or file) for fault in refusal.faults)) from None


def file_chunks(path: Path, table_name: str, report: Report) -> Iterator[Chunk | Sheet]:
    """Yields a table's file as chunks, or as sheets. It raises BadInput if the file cannot be read at all."""
    suffix = table_suffix(path.name)
    with refusing_unreadable(f"cannot be read as {suffix}"):
        if not path.stat().st_size:
            return
        if suffix == ".parquet":
            yield from _parquet_chunks(path)
        elif suffix in (".xlsx", ".xls"):
            sheets = list(_xls_sheets(path.read_bytes()) if suffix == ".xls" else xlsx_sheets(path))
            chosen = _sheets_of_table(sheets, table_name, report)
            yield from (Sheet(sheet.name if sheets[1:] else "", list(sheet.rows()).copy) for sheet in chosen)
        else:
            with _unpacked(path, is_gzip=path.name.lower().endswith(".gz")) as read:
                yield from delimited_chunks(utf8_blocks(read, BLOCK_BYTES), report)


def csv_chunks(content: bytes, report: Report) -> Iterator[Chunk]:
    with refusing_unreadable("cannot be read as CSV"):
        yield from delimited_chunks(utf8_blocks(io.BytesIO(content).read, BLOCK_BYTES), report)


# Bytes and text


@contextmanager
def _unpacked(path: Path, is_gzip: bool) -> Iterator[Read]:
    """Gives a function that reads the file's bytes. It raises BadInput once gzip has expanded them too much."""
    with path.open("rb") as packed, gzip.open(packed) as stream:

        def read(size: int) -> bytes:
            content = stream.read(size)
            limits.check_expansion(stream.tell(), packed.tell())
            return content

        yield read if is_gzip else packed.read


def _has_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return suffix_by_content(stream.read(2)) == ".csv.gz"


def unpacked_suffix(path: Path) -> str | None:
    with _unpacked(path, _has_gzip(path)) as read:
        return suffix_by_content(read(4))


def check_size(path: Path) -> None:
    """Refuses a file that is too large to hold in memory. It measures gzip, whose stated size may be false."""
    size = 0 if _has_gzip(path) else path.stat().st_size
    if not size:
        with _unpacked(path, is_gzip=True) as read:
            while size <= limits.MOST_BYTES and (block := read(limits.MEGABYTE)):
                size += len(block)
    if size > limits.MOST_BYTES:
        raise limits.too_large(f"it holds more than {limits.MOST_BYTES // limits.MEGABYTE} MB")


def published_text(path: Path) -> Iterator[bytes]:
    """Yields the file's text as UTF-8, about a megabyte at a time."""
    with _unpacked(path, _has_gzip(path)) as read:
        yield from utf8_blocks(read, limits.MEGABYTE)


def text_start(path: Path) -> str | None:
    """Returns the start of a published file, by which its kind is known, or None if it is not text."""
    try:
        start = next(published_text(path), b"").decode()[:_START_CHARACTERS]
    except BadInput:
        return None
    return None if "\0" in start else start


def utf8_blocks(read: Read, block_bytes: int) -> Iterator[bytes]:
    """Returns a file's text as UTF-8, in blocks, so that a file of any size can be read."""
    start = _whole_characters(read, HEAD_BYTES)
    if suffix := suffix_by_content(start):
        raise BadInput(Fault(_WRONG_SUFFIX[suffix]))
    try:
        encoding = decoded(start).encoding
    except UnicodeError:
        raise BadInput(Fault(NOT_TEXT)) from None
    blocks = chain([start], iter(partial(_whole_characters, read, block_bytes), b""))
    if encoding.startswith("utf_16"):
        return map(str.encode, codecs.iterdecode(blocks, encoding))
    # The first letter that tells UTF-8 from Windows-1252 may be in any block.
    return (block if block.isascii() else str(decoded(block)).encode() for block in blocks)


def _whole_characters(read: Read, size: int) -> bytes:
    """Reads on to a pair of ASCII bytes, which ends a character in each of the three encodings."""
    pieces = [read(size)]
    while not pieces[-1][-2:].isascii() and len(pieces) < _MOST_PAIRS_READ_ON:
        pieces.append(read(2))
    return b"".join(pieces)


# Parquet


class _NoPandas(MetaPathFinder):
    def find_spec(self, name: str, *_: Any) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def spare_pandas() -> None:
    """Keeps Arrow from importing pandas, which is slow, at its first conversion. For a process with no DataFrames."""
    sys.meta_path.insert(0, finder := _NoPandas())
    pa.array([0]).to_numpy()  # Arrow does not look for it again, unless it is asked for a DataFrame
    sys.meta_path.remove(finder)


def _parquet_chunks(path: Path) -> Iterator[Chunk]:
    pa.table({}).to_pandas()  # undoes `spare_pandas`, since only pandas holds a time in nanoseconds
    first_row = 1
    limits.check_parquet_file(path)
    with parquet.ParquetFile(path, pre_buffer=False) as file:  # by path: Arrow's threads must hold no Python file
        for batch in file.iter_batches(CHUNK_ROWS):
            cells = pa.table([parquet_cells(column) for column in batch.columns], names=batch.schema.names)
            cells.validate(full=True)  # Parquet's text need not be UTF-8
            yield Chunk(cells, np.arange(first_row, first_row + len(batch)))
            first_row += len(batch)


def parquet_cells(column: Any) -> Any:
    """Returns a column of any of Parquet's types in one that the parsers know."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type) or isinstance(column.type, pa.BaseExtensionType):
        return pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    if pa.types.is_timestamp(column.type) and not _are_in_the_calendar(column):
        return column.cast(pa.int64()).cast(pa.string())
    try:
        return in_a_known_type(column)
    except pa.ArrowException:
        return column


def in_a_known_type(column: Any) -> Any:
    """Returns an Arrow column in one of the few types that the parsers know. Any other becomes text."""
    kind = column.type
    is_known = pa.types.is_integer(kind) or pa.types.is_timestamp(kind) or kind in (pa.float64(), pa.bool_())
    # Widening a single-precision 0.1 gives 0.10000000149; its shortest decimal is what was meant.
    return column if is_known else column.cast(pa.string())


def _are_in_the_calendar(times: Any) -> bool:
    """Returns whether Python can hold these times. Milliseconds that were saved as seconds are too late for it."""
    try:
        pc.min_max(times).as_py()
    except (OverflowError, ValueError):
        return False
    return True


# Workbooks


def _sheets_of_table(sheets: list[Sheet], table_name: str, report: Report) -> list[Sheet]:
    """Returns the sheet named after the table, or else the one that names most columns and all with its keys."""
    table = INPUT_TABLES[table_name]

    def columns(sheet: Sheet) -> set[str]:
        head = find_head(list(islice(sheet.rows(), MOST_HEAD_ROWS)), lambda _: None)
        return set(match_headers(table, tuple(head.header if head else ()), STAND_INS).sources)

    shown = [sheet for sheet in sheets if sheet.is_shown] or sheets
    chosen = [sheet for sheet in sheets if name_key(sheet.name) == name_key(table_name)][:1]
    if not chosen and shown[1:]:
        named = {sheet: columns(sheet) for sheet in shown}
        placing = {column.name for column in (*table.keys, *STAND_INS)}
        if keys := max(named.values(), key=len) & placing:
            chosen = [sheet for sheet in shown if named[sheet] & placing == keys]
    chosen = chosen or shown[:1]
    if len(sheets) > 1:
        read = ", ".join(quote(sheet.name) for sheet in chosen)
        left = ", ".join(quote(sheet.name) for sheet in sheets if sheet not in chosen)
        message = f"has {len(sheets)} sheets, of which {read} {'are' if chosen[1:] else 'is'} read"
        hint = f"a sheet named {table_name} would be read alone"
        report(Fault(f"{message}{f', and not {left}' if left else ''}; {hint}", is_error=False))
    return chosen


def published_sheets(path: Path) -> list[Sheet]:
    """Returns the sheets of an xlsx or xls workbook. Their cells are kept, since each importer looks at them."""
    if unpacked_suffix(path) == ".xlsx":
        if _has_gzip(path):
            raise BadInput(Fault("is a workbook within a gzip archive; unpack it"))
        limits.check_is_xlsx(path)
        limits.check_workbook(path)
    with _unpacked(path, _has_gzip(path)) as read:
        content = io.BytesIO(b"".join(iter(partial(read, limits.MEGABYTE), b"")))
    if suffix_by_content(content.getvalue()) == ".xls":
        return _xls_sheets(content.getvalue())
    return _calamine_sheets(CalamineWorkbook.from_filelike(content), path, sheets_kept=None)


def xlsx_sheets(path: Path) -> list[Sheet]:
    limits.check_workbook(path)
    return _calamine_sheets(CalamineWorkbook.from_path(path), path, sheets_kept=1)


def _calamine_sheets(workbook: CalamineWorkbook, path: Path, sheets_kept: int | None) -> list[Sheet]:
    """Returns every sheet, from cell A1. In xlsx, a cell with an error has the error's text, so it is not a gap."""

    @lru_cache(sheets_kept)
    def cells(position: int) -> list[list[Any]]:
        found: list[list[Any]] = workbook.get_sheet_by_index(position).to_python(skip_empty_area=False)
        for row, column, text in _cells_without_a_value(path, position) if zipfile.is_zipfile(path) else ():
            found += [[] for _ in range(row + 1 - len(found))]
            found[row] += [""] * (column + 1 - len(found[row]))
            found[row][column] = text
        return found

    def rows(position: int) -> Iterator[list[str]]:
        return ([cell if type(cell) is str else _cell_text(cell) for cell in row] for row in cells(position))

    return [
        Sheet(sheet.name, partial(rows, position), is_shown=sheet.visible == SheetVisibleEnum.Visible)
        for position, sheet in enumerate(workbook.sheets_metadata)
    ]


def _xls_sheets(content: bytes) -> list[Sheet]:
    """Uses xlrd, which is slower than calamine, but tells an error from an empty cell."""
    try:
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
    except Exception as error:  # xlrd meets a damaged file with errors of any kind
        raise BadInput(Fault(f"cannot be read as .xls: {error}")) from None

    def text(kind: int, value: Any) -> str:
        if kind == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(value, "#ERROR"))
        if kind == xlrd.XL_CELL_DATE and 0 <= value < _LAST_DAY_NUMBER:
            is_a_time = value < 2  # up to hour 25
            return _cell_text(timedelta(value) if is_a_time else xlrd.xldate_as_datetime(value, book.datemode))
        return _cell_text(value)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return ([*map(text, sheet.row_types(at), sheet.row_values(at))] for at in range(sheet.nrows))

    return [Sheet(sheet.name, partial(rows, sheet), is_shown=not sheet.visibility) for sheet in book.sheets()]


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime):
        # A spreadsheet holds times as fractions of a day, so 17:00 may come back as 16:59:59.999.
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    if isinstance(cell, timedelta):
        return "{:02}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell)


def _cells_without_a_value(path: Path, position: int) -> Iterator[tuple[int, int, str]]:
    """Yields errors such as #DIV/0!, and formulas with no saved result. Calamine gives both as empty cells."""
    with zipfile.ZipFile(path) as archive:
        xml = _sheet_xml(archive, position)
    for pattern, prefix, sign in ((_ERROR_CELL, "", b't="e"'), (_UNWORKED_FORMULA, "=", b"</f>")):
        for attributes, text in pattern.findall(xml) if sign in xml else ():
            if place := re.search(rb'\br="([A-Z]+)([0-9]+)"', attributes):
                yield int(place[2]) - 1, limits.column_number(place[1]) - 1, prefix + html.unescape(text.decode())


def _sheet_xml(archive: zipfile.ZipFile, position: int) -> bytes:
    """Returns the sheet's XML, or nothing if the workbook is not laid out in the usual way."""
    try:
        link = re.findall(rb'<sheet [^<>]*:id=("[^"]*")', archive.read("xl/workbook.xml"))[position]
        relations = re.findall(rb"<Relationship [^<>]*>", archive.read("xl/_rels/workbook.xml.rels"))
        (target,) = re.findall(rb'Target="([^"]*)"', b"".join(tag for tag in relations if b"Id=" + link in tag))
        return archive.read("xl/" + target.decode().removeprefix("/xl/"))
    except (LookupError, ValueError):
        return b""
