"""This module marks a CSV file's text so that Excel leaves it as it is. The dashboard's `csv.js` does the same."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from mric.tables.kinds import Text
from mric.tables.schema import ResultRow, ResultTable

BYTE_ORDER_MARK = "\ufeff"  # without it, Excel takes UTF-8 for the machine's own encoding

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# Excel would make a number, a date, a time or a truth value of these.
_CONVERTED = re.compile(rf"true|false|(?=.*\d)(?![-+])(?:[-+\d .,:/$%()]|(?<=\d)e|{_MONTHS})+(?:[ap]m)?", re.IGNORECASE)
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9]\d{0,10}")


@lru_cache(maxsize=1 << 16)
def _kept(text: str) -> str:
    """Excel takes a cell that ends in a tab for text, and does not show the tab. Our reader drops it."""
    return f"{text}\t" if _CONVERTED.fullmatch(text) and not _SHOWN_AS_WRITTEN.fullmatch(text) else text


def with_text_kept(table: ResultTable, rows: Iterable[ResultRow]) -> Iterator[ResultRow]:
    texts = [column.name for column in table.columns if isinstance(column.kind, Text)]
    return (row | {name: _kept(row[name]) for name in texts if row[name]} for row in rows)
