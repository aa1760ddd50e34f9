"""This module deletes a snapshot. Kafka can only cut a topic's beginning off, so older snapshots' rows move first."""

from collections.abc import Callable, Iterable

import msgspec

from mric.tables.schema import ResultRow, ResultTable
from mric_services.history.entries import now_ms
from mric_services.kafka import topics
from mric_services.kafka.admin import cut_before, ready_to_cut
from mric_services.kafka.clients import read_topics
from mric_services.kafka.producer import LONGEST_TRANSACTION_S, Producer, Writer
from mric_services.snapshots.creating import PUBLISH_DEADLINE_S
from mric_services.snapshots.storage import Manifest, SnapshotStore, deletion_message, manifest_message, snapshot_table

REWRITING = "rewriting"  # the transaction of every deletion and erasure, so that a second ends the first
LONGEST_CREATION_MS = 3_600_000

_ROWS = topics.SNAPSHOT_ROWS, 0

RowFilter = Callable[[ResultTable, Iterable[ResultRow]], Iterable[ResultRow]]


async def moved(store: SnapshotStore, writer: Writer, manifest: Manifest, kept: RowFilter) -> Manifest:
    """Writes the rows that are kept at their topic's end, and returns a manifest that says where."""
    tables = {}
    for name, rows in (await store.rows(manifest, manifest.tables)).items():
        table = snapshot_table(manifest, name)
        tables[name] = await store.put_rows(writer, manifest.id, table, kept(table, rows))
    return msgspec.structs.replace(manifest, tables=tables)


def _first_offset(manifest: Manifest, default: int) -> int:
    return min((table.start for table in manifest.tables.values() if table.parts), default=default)


async def cut_unused_rows(store: SnapshotStore) -> None:
    """Deletes the rows before the first that a snapshot needs. One that is still being taken has no manifest yet."""
    first = (await store.ends.of([topics.SNAPSHOT_ROWS]))[_ROWS]
    known = await store.ids()
    first = min([first, *(_first_offset(manifest, first) for manifest in await store.all())])
    async for record in read_topics(store.settings, {_ROWS: first}):
        is_named = (record.key or b"").partition(b"/")[0].decode(errors="replace") in known
        if not is_named and record.timestamp > now_ms() - LONGEST_CREATION_MS:
            first = min(first, record.offset)
    await cut_before(store.settings, {_ROWS: first})


async def delete_snapshot(store: SnapshotStore, name: str) -> None:
    await store.get(name)
    async with ready_to_cut(store.settings, [topics.SNAPSHOT_ROWS]):
        async with (
            Producer(store.settings, PUBLISH_DEADLINE_S) as producer,
            producer.transaction(LONGEST_TRANSACTION_S, REWRITING) as writer,
        ):
            doomed = await store.get(name)
            end = max((table.end for table in doomed.tables.values()), default=0)
            before = [each for each in await store.all() if each.id != doomed.id and _first_offset(each, end) < end]
            manifests = [await moved(store, writer, each, lambda _, rows: rows) for each in before]
            await writer.publish(topics.SNAPSHOTS, [*map(manifest_message, manifests), deletion_message(doomed)])
        await cut_unused_rows(store)
