"""This module picks the rows of a result table that a request asks for, and sends them as a page or a download."""

import base64
import io
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice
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
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.excel import BYTE_ORDER_MARK, with_text_kept
from mric_services.gateway.sorting import Order, first_rows
from mric_services.store.context import stored_keys, stored_values
from mric_services.store.view import View

PAGE_ROWS = 10_000
LARGEST_PAGE_ROWS = 100_000
OPTIONS = ("limit", "cursor", "format", "sort", "excel")  # any other name in a query is a filter
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
PART_ROWS = 10_000
PART_BYTES = 1 << 20

T = TypeVar("T")

Format = Literal["json", "csv", "xlsx"]
FORMAT_POINTS: dict[Format, int] = {"json": 0, "csv": 1, "xlsx": 2}
Limit = Annotated[int | None, Query(ge=1, le=LARGEST_PAGE_ROWS, description=f"Rows a page; {PAGE_ROWS:,} by default.")]
Excel = Annotated[bool, Query(description="Marks a CSV file so that Excel keeps its letters and its ids as they are.")]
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


def _position(table: ResultTable, row: ResultRow) -> Position:
    return tuple(column.kind.parse(row[column.name]) for column in table.keys)


def _cursor_columns(table: ResultTable, order: Order | None) -> list[Column]:
    return [*table.keys, *(column for column in table.columns if order and column.name == order.column)]


def cursor_after(table: ResultTable, row: ResultRow, order: Order | None) -> str:
    """Returns a cursor that names a row by its cells, so rows that come or go between two pages shift nothing."""
    cells = [row[column.name] for column in _cursor_columns(table, order)]
    return base64.urlsafe_b64encode(msgspec.json.encode(cells)).decode()


def page_address(request: Request, cursor: str) -> str:
    """Returns the address of another page, with the scheme and the prefix that a proxy says the caller used."""
    url, headers = request.url.include_query_params(cursor=cursor), request.headers
    path = headers.get("x-forwarded-prefix", "").rstrip("/") + url.path
    return str(url.replace(scheme=headers.get("x-forwarded-proto", url.scheme), path=path))


def parse_cursor(table: ResultTable, cursor: str, order: Order | None) -> ResultRow:
    """Returns the cells that place the last row of the page before."""
    try:
        cells = msgspec.json.decode(base64.urlsafe_b64decode(cursor), type=list)
        last = dict(zip((column.name for column in _cursor_columns(table, order)), cells, strict=True))
        _position(table, last)
        if order:
            order.rank(last[order.column])
    except ValueError:
        raise _not_a_cursor(table) from None
    return last


def _not_a_cursor(table: ResultTable) -> BadInput:
    return BadInput(Fault(f"is not the `next` of a page of {table.name} in this order", column="cursor"))


def _stored_parts(
    view: View, table: ResultTable, filters: Mapping[str, set[Any]], key_test: Callable[[str], bool] | None, least: str
) -> Iterator[tuple[str, Any]]:
    """Yields each first key from `least` on that is wanted, with the value that its rows are made from."""
    step, first = STEP_OF_TABLE[table], table.keys[0].name
    whole = dict(stored_values(view, step, [WHOLE_TABLE])).get(WHOLE_TABLE)
    listed = sorted(filters[first]) if first in filters else stored_keys(view, step) if whole is None else whole
    keys = filter(key_test, (key for key in listed if key >= least))
    return stored_values(view, step, [*keys]) if whole is None else ((k, {k: whole[k]}) for k in keys if k in whole)


def _rows_of_part(table: ResultTable, filters: Mapping[str, set[Any]], key: str, value: Any) -> Iterable[ResultRow]:
    rows = STEP_OF_TABLE[table].tables[table](key, value)
    return (row for row in rows if all(row[name] in wanted for name, wanted in filters.items())) if filters else rows


def matching_rows(
    view: View,
    table: ResultTable,
    filters: Mapping[str, set[Any]],
    key_test: Callable[[str], bool] | None = None,
    last: ResultRow | None = None,
) -> Iterator[ResultRow]:
    """Yields stored rows in order of key. A first key that fails `key_test` is skipped before its rows are made."""
    after = _position(table, last) if last else ("",)
    for key, value in _stored_parts(view, table, filters, key_test, after[0]):
        rows = _rows_of_part(table, filters, key, value)
        yield from (row for row in rows if _position(table, row) > after) if key == after[0] else rows


def sorted_rows(
    view: View,
    table: ResultTable,
    filters: Mapping[str, set[Any]],
    caller: Caller,
    order: Order,
    last: ResultRow | None,
    count: int,
) -> list[ResultRow]:
    """Returns the first rows after `last`. They are ordered as the caller sees them, which hides what is withheld."""

    def follows(row: ResultRow, last: ResultRow) -> bool:
        rank, bound = order.rank(row[order.column]), order.rank(last[order.column])
        try:
            return _position(table, row) > _position(table, last) if rank == bound else order.precedes(bound, rank)
        except TypeError:  # the cursor is of a column of another kind
            raise _not_a_cursor(table) from None

    def rows_of(key: str, value: Any) -> Iterable[ResultRow]:
        rows = caller.visible_rows(table, _rows_of_part(table, filters, key, value))
        return (row for row in rows if follows(row, last)) if last else rows

    return first_rows(table, _stored_parts(view, table, filters, caller.key_test(table), ""), rows_of, order, count)


async def _wanted_format(
    request: Request, form: Annotated[Format | None, Query(alias="format", description="Overrides `Accept`.")] = None
) -> Format:
    accept = request.headers.get("accept", "").lower()
    return form or ("csv" if "text/csv" in accept else "xlsx" if XLSX in accept else "json")


WantedFormat = Annotated[Format, Depends(_wanted_format)]


def download(
    table: ResultTable, rows: Iterable[ResultRow], form: Format, excel: bool, headers: Mapping[str, str] | None = None
) -> Response:
    """Returns rows as a file. Call it from a thread, since a workbook is written whole before any of it is sent."""
    headers = {**(headers or {}), "Content-Disposition": f'attachment; filename="{table.name}.{form}"'}
    if form == "csv":
        parts = _csv_parts(table, with_text_kept(table, rows) if excel else iter(rows))
        return StreamingResponse(chain([BYTE_ORDER_MARK] * excel, parts), media_type="text/csv", headers=headers)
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
