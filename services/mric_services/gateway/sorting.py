"""This module finds the first rows of a list in the order of one column, without holding the whole list."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Annotated, Any, TypeVar

import numpy as np
from fastapi import Query

from mric.active.performance import SOURCES, DraPerformance
from mric.common import clock
from mric.common.faults import BadInput, Fault, quote, suggest
from mric.tables.active import ASSET_PERFORMANCE
from mric.tables.kinds import INSTANT
from mric.tables.schema import DECIMALS, ResultRow, ResultTable

T = TypeVar("T")

Sort = Annotated[str | None, Query(description="A column to order all rows by. `-mric_mw` puts the greatest first.")]
Rank = tuple[bool, Any]

_seconds = lru_cache(maxsize=1 << 16)(INSTANT.parse)


@lru_cache(maxsize=1 << 16)
def _as_people_sort(text: str) -> tuple[Any, ...]:
    """Returns a key that ignores case, and puts `R2` before `R10`."""
    return tuple(int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,30})", text.casefold())))


@dataclass(frozen=True)
class Order:
    """Undefined cells come last either way, and rows with equal cells keep the order in which they came."""

    column: str
    is_descending: bool
    is_of_instants: bool = False

    @classmethod
    def parse(cls, sort: str, columns: Collection[str], instants: Collection[str] = ()) -> "Order":
        if (column := sort.removeprefix("-")) not in columns:
            raise BadInput(Fault(f"{quote(column)} is not a column here{suggest(column, columns)}", column="sort"))
        return cls(column, column != sort, column in instants)

    @classmethod
    def of_table(cls, sort: str, table: ResultTable) -> "Order":
        instants = [column.name for column in table.columns if column.kind is INSTANT]
        return cls.parse(sort, [column.name for column in table.columns], instants)

    def rank(self, cell: Any) -> Rank:
        if isinstance(cell, str):
            cell = _seconds(cell) if self.is_of_instants else _as_people_sort(cell)
        return (cell is None) != self.is_descending, cell

    def precedes(self, rank: Rank, other: Rank) -> bool:
        return rank > other if self.is_descending else rank < other

    def sorted(self, items: Iterable[T], cell_of: Callable[[T], Any]) -> list[T]:
        return sorted(items, key=lambda item: self.rank(cell_of(item)), reverse=self.is_descending)


def first_rows(
    table: ResultTable,
    parts: Iterable[tuple[str, Any]],
    rows_of: Callable[[str, Any], Iterable[ResultRow]],
    order: Order,
    count: int,
) -> list[ResultRow]:
    """Returns the first rows in this order. A part is a key of the table's step, with its value."""
    best: list[ResultRow] = []
    last: Rank | None = None  # of the row that a newcomer must precede

    def may_enter(cell: Any) -> bool:
        return last is None or order.precedes(order.rank(cell), last)

    is_by_key = order.column == table.keys[0].name
    for key, value in order.sorted(parts, itemgetter(0)) if is_by_key else parts:
        if is_by_key and not may_enter(key):
            break
        if table is ASSET_PERFORMANCE and not any(map(may_enter, _extremes(key, value, order.column))):
            continue
        best += (row for row in rows_of(key, value) if may_enter(row[order.column]))
        if len(best) >= 2 * count:
            best = order.sorted(best, itemgetter(order.column))[:count]
            last = order.rank(best[-1][order.column])
    return order.sorted(best, itemgetter(order.column))[:count]


def _extremes(asset_id: str, dra: DraPerformance, column: str) -> list[Any]:
    """Returns cells among which are an asset's least and greatest. A region has too many rows to make them all."""
    if column == "asset_id" or not len(dra.slots):
        return [asset_id] if len(dra.slots) else []
    if column == "interval_start":
        return [clock.iso_time(int(slot) * clock.SLOT_SECONDS) for slot in (dra.slots.min(), dra.slots.max())]
    if column == "source":
        return [SOURCES[source] for source in set(dra.sources.tolist())]
    mw = getattr(dra, column)
    ends = np.array([np.fmin.reduce(mw), np.fmax.reduce(mw)]).round(DECIMALS)
    return [None] if np.isnan(ends[0]) else list(ends.tolist())
