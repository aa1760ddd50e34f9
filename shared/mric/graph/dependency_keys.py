"""A dependency key names something that a step can read. A write makes the readers of its keys out of date.

Redis stores rows and values under these same keys.
"""

from mric.tables.kinds import ID, Choice
from mric.tables.schema import KEY_SEPARATOR, Row, RowTable, SeriesTable

STUDY = "study"


def table_rows(table: RowTable) -> str:
    return f"rows:{table.name}"


def rows_with(table: RowTable, column: str, value: object) -> str:
    return f"rows:{table.name}:{column}:{value}"


def of_row(row: Row) -> set[str]:
    """Returns the key of every look-up that would find this row."""
    table = row.table
    return {
        rows_with(table, name, value)
        for column, (name, value) in zip(table.columns, vars(row).items(), strict=True)
        if value is not None and (column.kind is ID or isinstance(column.kind, Choice))
    }


def series(table: SeriesTable, ids: tuple[str, ...]) -> str:
    return f"series:{table.name}:{KEY_SEPARATOR.join(ids)}"


def is_series(dependency_key: str) -> bool:
    return dependency_key.startswith("series:")


def series_ids(table: SeriesTable) -> str:
    return f"ids:{table.name}"


def value(step_name: str, key: str) -> str:
    return f"value:{step_name}|{key}"


def table_of(dependency_key: str) -> str | None:
    """Returns the name of the input table that a key is part of, if any."""
    kind, _, rest = dependency_key.partition(":")
    return rest.partition(":")[0] if kind in ("rows", "series", "ids") else None
