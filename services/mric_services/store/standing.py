"""This module finds the input records that do not count: those that are outranked, and those that wait for an id."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mric.checks.registry import IdColumn, awaited_ids
from mric.files.records import Block, Version
from mric.graph import dependency_keys
from mric.graph.step import StepContext
from mric.tables.schema import InputTable, RowTable, SeriesTable
from mric_services.store.encoding import outranking_revisions, read_stored, split_by_period
from mric_services.store.ingest import HashField, is_estimate, stored_at
from mric_services.store.view import View


class Outranked(NamedTuple):
    rows: int
    revision: int  # the highest of those that outrank them


def row_count(content: Block | Version) -> int:
    if isinstance(content, Version):
        return 1
    return len(content.values) if content.deleted else int(np.count_nonzero(~np.isnan(content.values)))


def _stored(view: View, places: Sequence[HashField]) -> dict[int, bytes]:
    found = stored_at(view, places)
    return {at: found[place] for at, place in enumerate(places) if place in found}


def outranked(view: View, table: InputTable, contents: Sequence[Block | Version]) -> dict[int, Outranked]:
    """Returns, by position, the records with rows that lose to what is stored. They need not be stored themselves."""
    if isinstance(table, RowTable):
        versions = [content for content in contents if isinstance(content, Version)]
        stored = _stored(view, [(dependency_keys.table_rows(table), version.key) for version in versions])
        revisions = {at: read_stored(content).revision for at, content in stored.items()}
        return {at: Outranked(1, revision) for at, revision in revisions.items() if revision > versions[at].revision}
    blocks = [content for content in contents if isinstance(content, Block)]
    parts = [(at, *part) for at, block in enumerate(blocks) for part in split_by_period(table, block)]
    stored = _stored(view, [(dependency_keys.series(table, part.ids), period) for _, period, part in parts])
    lost: dict[int, list[int]] = {}
    for number, content in stored.items():
        at, _, part = parts[number]
        if revisions_above := outranking_revisions(table, content, part, is_estimate(table, part)):
            lost.setdefault(at, []).extend(revisions_above)
    return {at: Outranked(math.ceil(len(above) / blocks[at].length), max(above)) for at, above in lost.items()}


def named_ids(table: InputTable, contents: Iterable[Block | Version]) -> Iterator[list[tuple[str, str]]]:
    """Yields, for each record, the columns and ids that must be registered for it to count. A deletion needs none."""
    awaited = awaited_ids(table)
    for content in contents:
        if isinstance(content, Block):
            assert isinstance(table, SeriesTable)
            cells = zip(table.ids, content.ids, strict=True) if not content.deleted else zip()
        else:
            cells = zip(table.columns, vars(content.row).values(), strict=True) if content.row else zip()
        yield [(column.name, name) for column, name in cells if column.name in awaited and name is not None]


def is_registered(context: StepContext, targets: Iterable[IdColumn], name: str) -> bool:
    return any(context.rows(table.row_type, column, name) for table, column in targets if isinstance(table, RowTable))


def registered_ids(context: StepContext, targets: Iterable[IdColumn]) -> list[str]:
    tables = ((table, column) for table, column in targets if isinstance(table, RowTable))
    return [name for table, column in tables for name in context.distinct(table.row_type, column)]
