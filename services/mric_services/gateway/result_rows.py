"""This module picks the rows of a result table that a request asks for, and sends them as a page or a download."""

import base64
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import IO, Annotated, Any, Generic, Literal, TypeVar

import msgspec
from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from mric.common.faults import BadInput, Fault, quote
from mric.files.writer import write_csv, write_xlsx
from mric.graph.step import WHOLE_TABLE
from mric.pipeline import STEP_OF_TABLE
from mric.tables.kinds import INSTANT
from mric.tables.schema import Column, ResultRow, ResultTable
from mric_services.store.context import stored_keys, stored_values
from mric_services.store.view import View

PAGE_ROWS = 10_000
LARGEST_PAGE_ROWS = 100_000
OPTIONS = ("limit", "cursor", "format")  # any other name in a query is a filter
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PART_ROWS = 10_000
PART_BYTES = 1 << 20

T = TypeVar("T")

Format = Literal["json", "csv", "xlsx"]
FORMAT_POINTS: dict[Format, int] = {"json": 0, "csv": 1, "xlsx": 2}
Limit = Annotated[int | None, Query(ge=1, le=LARGEST_PAGE_ROWS, description=f"Rows a page; {PAGE_ROWS:,} by default.")]
Position = tuple[Any, ...]


@dataclass(frozen=True)
class Rows(Generic[T]):
    rows: list[T]


@dataclass(frozen=True)
class Page(Generic[T]):
    rows: list[T]
    next: str | None


def _as_in_rows(column: Column, text: object) -> Any:
    try:
        value = column.kind.parse(text)
    except ValueError as reason:
        raise BadInput(Fault(f"{quote(text)} {reason}", column=column.name)) from None
    return INSTANT.from_number(value) if column.kind is INSTANT else msgspec.to_builtins(value)


def parse_filters(table: ResultTable, given: Mapping[str, list[str]]) -> dict[str, set[Any]]:
    """Returns the values wanted in each key column. A filter that is given several times takes any of its values."""
    if faults := table.filter_faults(given):
        raise BadInput(*faults)
    keys = {column.name: column for column in table.keys}
    return {name: {_as_in_rows(keys[name], text) for text in texts} for name, texts in given.items()}


def filters_of(table: ResultTable, request: Request) -> dict[str, set[Any]]:
    query = request.query_params
    return parse_filters(table, {name: query.getlist(name) for name in query if name not in OPTIONS})


def _position(table: ResultTable, keys: list[Any]) -> Position:
    return tuple(column.kind.parse(key) for column, key in zip(table.keys, keys, strict=True))


def cursor_after(table: ResultTable, row: ResultRow) -> str:
    """Returns a cursor that names a row by its key, so rows that come or go between two pages shift nothing."""
    return base64.urlsafe_b64encode(msgspec.json.encode([row[column.name] for column in table.keys])).decode()


def parse_cursor(table: ResultTable, cursor: str) -> Position:
    try:
        return _position(table, msgspec.json.decode(base64.urlsafe_b64decode(cursor), type=list))
    except ValueError:
        raise BadInput(Fault(f"{quote(cursor)} is not the `next` of a page of {table.name}", column="cursor")) from None


def matching_rows(
    view: View,
    table: ResultTable,
    filters: Mapping[str, set[Any]],
    key_test: Callable[[str], bool] | None = None,
    after: Position | None = None,
) -> Iterator[ResultRow]:
    """Yields stored rows in order of key. A first key that fails `key_test` is skipped before its rows are made."""
    step, first = STEP_OF_TABLE[table], table.keys[0].name
    whole = dict(stored_values(view, step, [WHOLE_TABLE])).get(WHOLE_TABLE)
    listed = sorted(filters[first]) if first in filters else stored_keys(view, step) if whole is None else whole
    keys = filter(key_test, (key for key in listed if after is None or key >= after[0]))
    parts = stored_values(view, step, [*keys]) if whole is None else ((k, {k: whole[k]}) for k in keys if k in whole)
    for key, value in parts:
        for row in step.tables[table](key, value):
            if after and key == after[0] and _position(table, [row[column.name] for column in table.keys]) <= after:
                continue
            if all(row[name] in wanted for name, wanted in filters.items()):
                yield row


async def _wanted_format(
    request: Request, form: Annotated[Format | None, Query(alias="format", description="Overrides `Accept`.")] = None
) -> Format:
    accept = request.headers.get("accept", "").lower()
    return form or ("csv" if "text/csv" in accept else "xlsx" if XLSX in accept else "json")


WantedFormat = Annotated[Format, Depends(_wanted_format)]


def download(
    table: ResultTable, rows: Iterable[ResultRow], form: Format, headers: Mapping[str, str] | None = None
) -> Response:
    """Returns rows as a file. Call it from a thread, since a workbook is written whole before any of it is sent."""
    headers = {**(headers or {}), "Content-Disposition": f'attachment; filename="{table.name}.{form}"'}
    if form == "csv":
        return StreamingResponse(_csv_parts(table, iter(rows)), media_type="text/csv", headers=headers)
    file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the response)
    write_xlsx(table, rows, file)
    headers["Content-Length"] = str(file.seek(0, io.SEEK_END))
    return StreamingResponse(_file_parts(file), media_type=XLSX, headers=headers)


def _csv_parts(table: ResultTable, rows: Iterator[ResultRow]) -> Iterator[str]:
    is_first = True
    while (part := list(islice(rows, PART_ROWS))) or is_first:
        text = io.StringIO()
        write_csv(table, part, text)
        yield text.getvalue() if is_first else text.getvalue().partition("\n")[2]
        is_first = False


def _file_parts(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while part := file.read(PART_BYTES):
            yield part
