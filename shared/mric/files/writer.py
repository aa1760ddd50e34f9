"""This module writes result tables as CSV files and xlsx workbooks."""

import csv
import os
import tempfile
from collections.abc import Callable, Collection, Iterable
from itertools import islice
from operator import itemgetter
from pathlib import Path
from types import NoneType
from typing import IO, Any, TextIO

from mric.common.faults import BadInput, Fault
from mric.files.swap import replacing_files
from mric.tables.catalog import RESULT_TABLES
from mric.tables.kinds import INSTANT, MONEY
from mric.tables.schema import DECIMALS, Column, ResultRow, ResultTable

SHEET_ROWS = 1 << 20
_BATCH_ROWS = 512

# A spreadsheet would run a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def number_format(column: Column) -> str:
    return ".2f" if column.kind is MONEY else f".{DECIMALS}f"


def csv_cell(value: object, number_format: str) -> object:
    if isinstance(value, float):
        return format(value, number_format)
    if isinstance(value, str):
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    return str(value).lower() if isinstance(value, bool) else value


def write_csv(table: ResultTable, rows: Iterable[ResultRow], stream: TextIO) -> None:
    formats = {column.name: number_format(column) for column in table.columns}
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(formats)
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        columns = (_cells(list(map(itemgetter(name), batch)), spec) for name, spec in formats.items())
        writer.writerows(zip(*columns, strict=True))


def _cells(values: list[Any], spec: str) -> Iterable[object]:
    """Returns `csv_cell` of each value. A column of only numbers or only text needs no call for each."""
    types = set(map(type, values))
    if types == {float}:
        return map(f"%{spec}".__mod__, values)
    if types <= {float, NoneType}:
        return ["" if value is None else format(value, spec) for value in values]
    if types <= {str, NoneType}:
        return map({text: csv_cell(text, spec) for text in set(values)}.__getitem__, values)
    return [csv_cell(value, spec) for value in values]


def write_xlsx(table: ResultTable, rows: Iterable[ResultRow], stream: IO[bytes], sheet_rows: int = SHEET_ROWS) -> None:
    """Writes the cells of `write_csv` with their types. Times are text. Rows past a sheet's end go on in the next."""
    from xlsxwriter import Workbook

    with (
        tempfile.TemporaryDirectory() as scratch,
        Workbook(stream, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}) as book,
    ):
        text, bold = book.add_format({"num_format": "@"}), book.add_format({"bold": True})
        # The mark that CSV must put in the text is here a property of the cell.
        quoted = book.add_format({"num_format": "@", "quote_prefix": True})
        specs = {column.name: number_format(column) for column in table.columns}
        numbers = {spec: book.add_format({"num_format": format(0, spec)}) for spec in specs.values()}
        sheet = _new_sheet(book, table, bold)
        for count, row in enumerate(rows):
            line = count % (sheet_rows - 1) + 1
            if count and line == 1:
                sheet = _new_sheet(book, table, bold)
            for at, (name, spec) in enumerate(specs.items()):
                if isinstance(value := row[name], str):
                    _write_text(sheet, line, at, value, quoted if value.startswith(_FORMULA_STARTS) else text)
                elif isinstance(value, float):
                    sheet.write_number(line, at, float(format(value, spec)), numbers[spec])
                elif value is not None:
                    sheet.write(line, at, value)


def _new_sheet(book: Any, table: ResultTable, bold: Any) -> Any:
    number = len(book.worksheets()) + 1
    sheet = book.add_worksheet(table.name[:27] + (f" {number}" if number > 1 else ""))
    for at, column in enumerate(table.columns):
        sheet.set_column(at, at, 26 if column.kind is INSTANT else max(14, len(column.name) + 2))
    sheet.write_row(0, 0, [column.name for column in table.columns], bold)
    sheet.freeze_panes(1, 0)
    return sheet


def _write_text(sheet: Any, line: int, at: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup, and copy it into the file unescaped.
        sheet.write_rich_string(line, at, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(line, at, text, style)


def check_results_folder(folder: Path) -> None:
    """Refuses a folder that results could not be moved into, before any work is spent on them."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise BadInput(Fault("is a file, and results need a folder", file=str(existing)))
    for name in RESULT_TABLES:
        if (folder / f"{name}.csv").is_dir():
            raise BadInput(Fault("is a folder, where a result table belongs", file=str(folder / f"{name}.csv")))


def write_results(
    folder: Path,
    rows_of: Callable[[ResultTable], Iterable[ResultRow]],
    tables: Collection[ResultTable] = RESULT_TABLES.values(),
) -> None:
    """Every table is written in full before any replaces an earlier one, so a failed run leaves those whole."""
    check_results_folder(folder)
    with replacing_files(folder) as scratch:
        for table in tables:
            with (scratch / f"{table.name}.csv").open("w", encoding="utf-8", newline="") as stream:
                write_csv(table, rows_of(table), stream)
                stream.flush()
                os.fsync(stream.fileno())
