"""This module restates the assignments that an erasure would otherwise lengthen, or take from their holders."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from mric.files.records import Version
from mric.registry.membership import covers, held_under_each
from mric.tables.registry import DgAsset, Dra, Drr
from mric.tables.schema import RowTable
from mric_services.gateway.auth.registry import KIND_OF_COLUMN, PARENTS, Registry, Subject, subject_of

ASSIGNMENT_TABLES = (Drr.table, Dra.table, DgAsset.table)
ONE_DAY = timedelta(days=1)


def restated(
    registry: Registry, participant_id: str, table: RowTable, versions: Sequence[Version]
) -> Iterator[Version]:
    """Yields the rows that leave others with exactly their days of a DRR or an asset, once a participant is erased.

    `versions` are the ones that count for that id, deletions included. An assignment ends before its first day that
    was the participant's. Each later spell in which it was in force for another becomes a row of its own.
    """
    subject, (parent_column,) = subject_of(table, versions[0]), PARENTS[table.name]
    rows: list[Any] = [version.row for version in versions if version.row]
    if not rows or participant_id not in registry.holders(subject):
        return
    revisions = {version.keys[1]: version.revision for version in versions}

    def parent_of(row: Any) -> Subject:
        return KIND_OF_COLUMN[parent_column], getattr(row, parent_column)

    def is_erased(row: Any, day: date) -> bool:
        return participant_id in (registry.holder(subject, day), registry.holder(parent_of(row), day))

    def version(row: Any, first_day: date, stop: date | None) -> Version:
        # The key's own revision will do, since the later record counts. A higher one would outrank its corrections.
        part = replace(row, first_day=first_day, last_day=stop and stop - ONE_DAY)
        return Version((subject[1], first_day), revisions.get(first_day, 0), part)

    changes = {day for each in {subject, *map(parent_of, rows)} for day, _ in registry.tenures(each)}
    ends = {row.last_day + ONE_DAY for row in rows if (row.last_day or date.max) < date.max}
    days = sorted(changes | ends | {row.first_day for row in rows})
    current = [
        row if covers(row, day) else None for day, (row, _) in zip(days, held_under_each(rows, days), strict=True)
    ]
    erased_days = [day for day, row in zip(days, current, strict=True) if row and is_erased(row, day)]

    cuts = {}  # each row's first day that is the participant's
    for row in rows:
        at = bisect_left(erased_days, row.first_day)
        if at < len(erased_days) and covers(row, erased_days[at]):
            cuts[row] = erased_days[at]
            if row.first_day < cuts[row]:
                yield version(row, row.first_day, cuts[row])
    lost = [
        row if row in cuts and day > cuts[row] and not is_erased(row, day) else None
        for day, row in zip(days, current, strict=True)
    ]
    for row, spell in groupby(range(len(days)), key=lost.__getitem__):
        if row and (positions := list(spell)):
            yield version(row, days[positions[0]], days[positions[-1] + 1] if positions[-1] + 1 < len(days) else None)
