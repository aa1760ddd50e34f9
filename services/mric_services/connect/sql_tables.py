"""This module keeps a database's table equal to one result table. Each function blocks."""

from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime
from itertools import islice
from typing import Any

import msgspec
import sqlalchemy as sql
from sqlalchemy.schema import CreateColumn

from mric.tables import kinds
from mric.tables.schema import DECIMALS, Column, ResultTable
from mric_services.common.errors import Unavailable

ROWS_AT_ONCE = 5000
LONGEST_WORD = 64

Key = tuple[Any, ...]
Changes = Mapping[bytes, bytes | None]  # a result topic's records, by key; None deletes the row


def sql_type(column: Column) -> sql.types.TypeEngine[Any]:
    match column.kind:
        case kinds.Money():
            return sql.Numeric(18 + DECIMALS, DECIMALS, asdecimal=False)
        case kinds.Number():
            return sql.Double()
        case kinds.Whole():
            return sql.BigInteger()
        case kinds.Flag():
            return sql.Boolean()
        case kinds.Day():
            return sql.Date()
        case kinds.Instant():
            return sql.DateTime(timezone=True)
        case kinds.Text(longest=longest):
            return sql.Unicode(longest) if column.is_key else sql.UnicodeText()
    return sql.Unicode(LONGEST_WORD)


def _in_utc(moment: datetime) -> datetime:
    """Returns a time as it is stored. A database that keeps no offset can then tell the repeated hours apart."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


_FROM_JSON: dict[kinds.Kind, Callable[[str], Any]] = {
    kinds.DAY: date.fromisoformat,
    kinds.INSTANT: lambda text: _in_utc(datetime.fromisoformat(text)),
}


class SqlTable:
    def __init__(self, result: ResultTable, schema: str | None) -> None:
        columns = (
            sql.Column(each.name, sql_type(each), primary_key=each.is_key, autoincrement=False)
            for each in result.columns
        )
        self._table = sql.Table(result.name, sql.MetaData(), *columns, schema=schema)
        self._names, self._width = [each.name for each in result.columns], len(result.keys)
        self._readers = [(each.name, _FROM_JSON.get(each.kind)) for each in result.columns]
        self._keys = set[Key]()  # of the rows that the database should have
        self._is_keyed = sql.and_(
            *(self._table.c[name] == sql.bindparam(f"_{name}") for name in self._names[: self._width])
        )

    def _row(self, content: bytes) -> tuple[Any, ...]:
        """Returns a record's values. One from before an upgrade lacks the new columns."""
        given = msgspec.json.decode(content)
        values = ((given.get(name), read) for name, read in self._readers)
        return tuple(read(value) if read and value is not None else value for value, read in values)

    def _rows(self, changes: Changes) -> dict[Key, tuple[Any, ...] | None]:
        rows: dict[Key, tuple[Any, ...] | None] = {}
        for key, content in changes.items():
            row = self._row(content or key)
            rows[row[: self._width]] = row if content else None
        return rows

    def _missing_columns(self, connection: sql.Connection) -> list[str] | None:
        """Returns None if the table itself is missing."""
        inspector, table = sql.inspect(connection), self._table
        if not inspector.has_table(table.name, table.schema):
            return None
        present = {each["name"] for each in inspector.get_columns(table.name, table.schema)}
        return [name for name in self._names if name not in present]

    def is_whole(self, connection: sql.Connection) -> bool:
        """Returns whether the table is still there, with its columns and as many rows as it was given."""
        count = sql.select(sql.func.count()).select_from(self._table)
        return self._missing_columns(connection) == [] and connection.scalar(count) == len(self._keys)

    def make_equal(self, connection: sql.Connection, records: Changes) -> int:
        """Creates or widens the table, leaves it with exactly these rows, and returns how many it changed."""
        self._prepare(connection)
        wanted = {key: row for key, row in self._rows(records).items() if row}
        self._keys, changes, repeated = set(), dict[Key, tuple[Any, ...] | None](wanted), set[Key]()
        for found in connection.execute(sql.select(self._table).execution_options(yield_per=ROWS_AT_ONCE)):
            row = tuple(_in_utc(value) if isinstance(value, datetime) else value for value in found)
            if (key := row[: self._width]) in self._keys:  # a table that was made by hand may have no primary key
                repeated.add(key)
            self._keys.add(key)
            if wanted.get(key) == row:
                changes.pop(key, None)
            else:
                changes[key] = wanted.get(key)
        self._write(connection, dict.fromkeys(repeated))
        return self._write(connection, changes | {key: wanted.get(key) for key in repeated})

    def apply(self, connection: sql.Connection, changes: Changes) -> int:
        return self._write(connection, self._rows(changes))

    def _prepare(self, connection: sql.Connection) -> None:
        table, missing = self._table, self._missing_columns(connection)
        if missing is None:
            table.create(connection)
        elif keys := [name for name in missing if table.c[name].primary_key]:
            raise Unavailable(
                f"The table {table.name} has no key column {keys[0]}, so it is not ours; rename or drop it"
            )
        for name in missing or ():
            column = CreateColumn(table.c[name]).compile(connection)
            quoted = connection.dialect.identifier_preparer.format_table(table)
            connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD {column}")

    def _write(self, connection: sql.Connection, rows: Mapping[Key, tuple[Any, ...] | None]) -> int:
        """Updates a row where it can, which keeps any columns that the database's owner has added."""

        def keyed(key: Key) -> dict[str, Any]:
            return {f"_{name}": value for name, value in zip(self._names, key, strict=False)}

        def named(row: tuple[Any, ...], first: int = 0) -> dict[str, Any]:
            return dict(zip(self._names[first:], row[first:], strict=True))

        table, known = self._table, self._keys
        gone = [key for key, row in rows.items() if row is None and key in known]
        changed = (keyed(key) | named(row, self._width) for key, row in rows.items() if row and key in known)
        _execute(connection, table.delete().where(self._is_keyed), map(keyed, gone))
        _execute(connection, table.update().where(self._is_keyed), changed if self._names[self._width :] else ())
        _execute(connection, table.insert(), (named(row) for key, row in rows.items() if row and key not in known))
        known.difference_update(gone)
        known.update(key for key, row in rows.items() if row)
        return len(rows)


def _execute(connection: sql.Connection, statement: sql.Executable, rows: Iterable[dict[str, Any]]) -> None:
    rest = iter(rows)
    while part := list(islice(rest, ROWS_AT_ONCE)):
        connection.execute(statement, part)
