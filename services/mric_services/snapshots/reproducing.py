"""This module works a snapshot out again from the input records that it names, and compares every value.

The gateway runs it as a process of its own, so as neither to be held up by the work nor to keep its memory.
"""

import asyncio
import sys
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Any

import msgspec

from mric.common.arrays import Ints
from mric.common.faults import BadInput
from mric.common.progress import Progress, silent
from mric.files.case import Case
from mric.files.rows import new_rows
from mric.files.series import Series
from mric.graph import dependency_keys
from mric.graph.memory import SharedContext
from mric.pipeline import Results
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.schema import KEY_SEPARATOR, ResultRow, RowTable, SeriesTable
from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings, read_settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets, TopicEnds, read_topics
from mric_services.kafka.inputs import InputRecord, input_record, order_stamp
from mric_services.snapshots.storage import Code, Manifest, SnapshotStore, SnapshotTable, Span, this_code
from mric_services.store.encoding import periods_of_days, read_row, read_study, unpack_series
from mric_services.store.ingest import BATCH_RECORDS, Batch
from mric_services.store.keys import STUDY_FIELD

MOST_EXAMPLES = 5
ERASED = "A participant has been erased since, so every result that rested on its data will differ"


async def read_spans(settings: Settings, spans: Sequence[Span]) -> AsyncIterator[tuple[InputRecord, int]]:
    """Yields each record, with the stamp that the services gave it."""
    starts = {(span.topic, span.partition): span.start for span in spans}
    ends = {(span.topic, span.partition): span.end for span in spans}
    times_ms: Offsets = {}
    async for stored in read_topics(settings, ends, starts):
        record, at = input_record(stored), (stored.topic, stored.partition)
        times_ms[at] = max(times_ms.get(at, 0), record.time_ms)
        yield record, order_stamp(times_ms[at], at)


class ReplayContext(SharedContext):
    """This context holds replayed records as the view would, so that they are merged by the same code."""

    def __init__(self, workers: int | None, progress: Progress) -> None:
        tables = {name: new_rows(table) for name, table in INPUT_TABLES.items()}
        super().__init__(Case(None, tables, ()), workers, progress)
        self._hashes: dict[str, dict[str | int, bytes]] = defaultdict(dict)

    async def replay(self, settings: Settings, spans: Sequence[Span]) -> int:
        """Reads these records, and returns their number."""
        batch, count, total = Batch(), 0, sum(span.end - span.start for span in spans)
        async for record, stamp in read_spans(settings, spans):
            batch.add(record, stamp)
            count += 1
            if count % BATCH_RECORDS == 0:
                self._apply(batch)
                batch = Batch()
                self.progress("Reading Kafka", count / total)
        self._apply(batch)
        self.case = replace(self.case, study=read_study(self._hashes[dependency_keys.STUDY].get(STUDY_FIELD)))
        for table in INPUT_TABLES.values():
            if isinstance(table, RowTable):
                listing = self.case.keyed(table).listing
                for key, row in self._hashes[dependency_keys.table_rows(table)].items():
                    listing.put(str(key), read_row(table, row))
        return count

    def _apply(self, batch: Batch) -> None:
        writes, _changed = batch.changes(
            {(name, key): self._hashes[name].get(key, b"") for name, key in batch.places()}
        )
        for name, key, _, new in writes:
            self._hashes[name][key] = new

    def own_series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        periods = self._hashes.get(dependency_keys.series(table, ids), {})
        wanted = sorted(periods, key=int) if days is None else periods_of_days(table, days)
        return unpack_series(table, [periods[period] for period in wanted if period in periods], days)

    def own_series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        prefix = dependency_keys.series(table, ())
        listed = (name.removeprefix(prefix) for name, held in self._hashes.items() if held and name.startswith(prefix))
        return sorted(tuple(ids.split(KEY_SEPARATOR)) for ids in listed)


@dataclass(frozen=True)
class DifferingRow:
    """This gives the values that differ in one row. A side that lacks the row is None."""

    key: ResultRow
    frozen: ResultRow | None
    reproduced: ResultRow | None


@dataclass
class DifferingTable:
    table: str
    rows: int
    examples: list[DifferingRow]


@dataclass(frozen=True)
class Reproduction:
    name: str
    matched: bool
    code_differs: bool
    frozen_code: Code
    code: Code
    records: int
    tables: int
    rows: int
    differences: list[DifferingTable]
    warnings: list[str]


async def reproduce(
    store: SnapshotStore, manifest: Manifest, workers: int | None, progress: Progress = silent
) -> Reproduction:
    """Returns how the snapshot differs from what its records give today. It holds the event loop throughout."""
    stored = await store.rows(manifest, manifest.tables)
    spans, warnings = await remaining_spans(store, manifest.offsets)
    warnings += [ERASED] if manifest.erasures else []
    context = ReplayContext(workers, progress)
    records = await context.replay(store.settings, spans)
    results, differences = Results(context), []
    for done, (name, table) in enumerate(manifest.tables.items()):
        progress("Accrediting", done / len(manifest.tables))
        try:
            rows = results.rows(RESULT_TABLES[name]) if name in RESULT_TABLES else iter(())
            difference = table_difference(name, table, stored[name], rows)
        except BadInput as refusal:
            warnings += (f"The records leave no sound result: {fault}" for fault in refusal.faults)
            differences.append(DifferingTable(name, table.rows, []))
        else:
            differences += [difference] if difference.rows else []
    return Reproduction(
        name=manifest.name,
        matched=not differences,
        code_differs=manifest.code != this_code(),
        frozen_code=manifest.code,
        code=this_code(),
        records=records,
        tables=len(manifest.tables),
        rows=sum(table.rows for table in manifest.tables.values()),
        differences=differences,
        warnings=list(dict.fromkeys(warnings)),
    )


async def remaining_spans(store: SnapshotStore, spans: Sequence[Span]) -> tuple[list[Span], list[str]]:
    """Returns the parts of these spans that Kafka still has, and a warning for each that is not whole."""
    starts, ends = await store.ends.starts_of(topics.INPUT_TOPICS), await store.ends.of(topics.INPUT_TOPICS)
    left, warnings = [], []
    for span in spans:
        at = span.topic, span.partition
        kept = Span(*at, max(span.start, starts.get(at, 0)), min(span.end, ends.get(at, 0)))
        left += [kept] if kept.start < kept.end else []
        if at not in ends:
            warnings.append(f"{span.topic}/{span.partition} is no longer read")
        elif kept != span:
            lost = span.end - span.start - max(kept.end - kept.start, 0)
            warnings.append(f"Kafka has lost {lost:,} of the snapshot's offsets in {span.topic}/{span.partition}")
    return left, warnings


def table_difference(
    name: str, table: SnapshotTable, stored: Iterable[ResultRow], reproduced: Iterable[ResultRow]
) -> DifferingTable:
    """Compares the columns that the snapshot has. One that a later version has added is no difference."""
    difference, keys = DifferingTable(name, 0, []), table.columns[: table.key_count]
    again = ({column: row.get(column) for column in table.columns} for row in reproduced)
    for old, new in _unequal_pairs(keys, stored, again):
        difference.rows += 1
        if len(difference.examples) < MOST_EXAMPLES:
            shown = [c for c in table.columns[table.key_count :] if not (old and new) or old[c] != new[c]]
            key = {column: (old or new or {})[column] for column in keys}
            difference.examples.append(DifferingRow(key, *(row and {c: row[c] for c in shown} for row in (old, new))))
    return difference


def _unequal_pairs(
    keys: Sequence[str], olds: Iterable[ResultRow], news: Iterable[ResultRow]
) -> Iterator[tuple[ResultRow | None, ResultRow | None]]:
    """Pairs rows by key. A row is held only until its match comes, so rows in like order take little memory."""
    waiting_old: dict[tuple[Any, ...], ResultRow] = {}
    waiting_new: dict[tuple[Any, ...], ResultRow] = {}
    for old, new in zip_longest(olds, news):
        if old == new:
            continue
        arrived = []
        for row, waiting in ((old, waiting_old), (new, waiting_new)):
            if row is not None:
                arrived.append(key := tuple(row[column] for column in keys))
                waiting[key] = row
        for key in arrived:
            if key in waiting_old and key in waiting_new:
                pair = waiting_old.pop(key), waiting_new.pop(key)
                if pair[0] != pair[1]:
                    yield pair
    yield from ((row, None) for row in waiting_old.values())
    yield from ((None, row) for row in waiting_new.values())


async def _reproduce_by_name(name: str) -> Reproduction:
    settings = read_settings()
    async with TopicEnds(settings) as ends:
        store = SnapshotStore(settings, ends)
        return await reproduce(store, await store.get(name), settings.workers)


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(msgspec.json.encode(asyncio.run(_reproduce_by_name(sys.argv[1]))))
    except Unavailable as reason:
        print(reason)
        sys.exit(1)
