"""This module stores input records. The offsets live in Redis with the data, so each record is applied exactly once."""

import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import msgspec

from mric.common.faults import BadInput, Fault
from mric.common.packing import pack
from mric.files.records import Block, Version
from mric.graph import dependency_keys
from mric.study import Study
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import ESTIMATED, RowTable, SeriesTable
from mric_services.common import metrics
from mric_services.common.errors import StartOver
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets, Partition
from mric_services.kafka.inputs import InputRecord, order_stamp
from mric_services.store.encoding import (
    StoredRow,
    ends_period,
    folded,
    merge_all,
    pack_additions,
    pack_outbox_entry,
    read_row,
    read_stored,
    split_by_period,
)
from mric_services.store.keys import STUDY_FIELD, Key
from mric_services.store.view import View

BATCH_RECORDS = 2000
BULK_BATCH_RECORDS = 200  # a batch of this many shows that history is being loaded
LOADING_LASTS_S = 0.25
QUIET_AFTER_MS = 500, 2000  # after one change, and after a stream of them
FOLD_AT_BYTES = 4096  # of a period: about 60 additions beside a day's reads
QUOTED_BYTES = 2000
ESTIMATE_SETBACK = 2**61  # off its stamp, so that within a revision an estimate ranks below every other record

SERIES_TABLES: dict[str | None, SeriesTable] = {
    name: table for name, table in INPUT_TABLES.items() if isinstance(table, SeriesTable)
}

HashField = tuple[str, str | int]
"""This names a hash of the view, and a field in it."""

Addition = tuple[str, str | int, bytes]
"""This gives a hash, a field, and what to put in front of its content."""

Write = tuple[str, str | int, bytes, bytes]
"""This gives a hash, a field, its old content and its new content."""


@dataclass(frozen=True)
class Rejection:
    reason: str
    topic: str
    partition: int
    offset: int
    key: str | None
    value: str | None


def is_estimate(table: SeriesTable, block: Block) -> bool:
    return table.has_quality and block.others[-1] == ESTIMATED


class Batch:
    """A batch gathers input records, and works out what they change in the view."""

    def __init__(self) -> None:
        self._blocks: dict[HashField, tuple[SeriesTable, list[tuple[Block, int]]]] = {}
        self._rows: dict[HashField, tuple[RowTable | None, StoredRow, set[str]]] = {}
        self.rejected: dict[bytes, bytes] = {}
        self.rejected_by_topic = Counter[str]()

    def add(self, record: InputRecord, stamp: int) -> None:
        """Adds a record, or its rejection if it cannot be used. `stamp` orders records of equal revision."""
        content, table = record.content, topics.TABLE_OF_TOPIC.get(record.topic)
        if isinstance(content, Block):
            assert isinstance(table, SeriesTable)
            self._add_block(table, content, stamp)
        elif isinstance(content, Version):
            assert isinstance(table, RowTable)
            stored = StoredRow(content.revision, stamp, pack(content.row) if content.row else None)
            row_keys = dependency_keys.of_row(content.row) if content.row else set()
            self._add_row((dependency_keys.table_rows(table), content.key), table, stored, row_keys)
        elif isinstance(content, Study):
            stored = StoredRow(0, stamp, content.model_dump_json().encode())
            self._add_row((dependency_keys.STUDY, STUDY_FIELD), None, stored, set())
        else:
            self._reject(record, content.faults)

    def take_additions(self) -> tuple[list[Addition], list[HashField]]:
        """Takes out the periods that need not be read. It also returns those among them whose last interval came."""
        additions, ended = [], []
        for place, (table, blocks) in list(self._blocks.items()):
            if packed := pack_additions(table, blocks):
                additions.append((*place, packed))
                if ends_period(table, blocks[-1][0]):
                    ended.append(place)
                del self._blocks[place]
        return additions, ended

    def places(self) -> list[HashField]:
        return [*self._blocks, *self._rows]

    def changes(self, stored: dict[HashField, bytes]) -> tuple[list[Write], set[str]]:
        """Returns the writes to make, given what its places hold, and the dependency keys of the rows that change."""
        merges = [(table, stored.get(place, b""), blocks) for place, (table, blocks) in self._blocks.items()]
        merged = zip(self._blocks, merges, merge_all(merges), strict=True)
        writes: list[Write] = [(*place, old, new) for place, (_, old, _), new in merged]
        changed = set[str]()
        for place, (row_table, row, row_keys) in self._rows.items():
            old = stored.get(place, b"")
            before = read_stored(old) if old else None
            if before and before.rank > row.rank:
                continue
            writes.append((*place, old, msgspec.msgpack.encode(row)))
            if before is None or before.content != row.content:
                old_row = read_row(row_table, old) if row_table and old else None
                changed |= {place[0], *row_keys, *(dependency_keys.of_row(old_row) if old_row else ())}
        return writes, changed

    def _add_block(self, table: SeriesTable, block: Block, stamp: int) -> None:
        name = dependency_keys.series(table, block.ids)
        if is_estimate(table, block):
            stamp -= ESTIMATE_SETBACK
        for period, part in split_by_period(table, block):
            self._blocks.setdefault((name, period), (table, []))[1].append((part, stamp))

    def _add_row(self, place: HashField, table: RowTable | None, row: StoredRow, row_keys: set[str]) -> None:
        if place not in self._rows or row.rank >= self._rows[place][1].rank:
            self._rows[place] = table, row, row_keys

    def _reject(self, record: InputRecord, faults: Sequence[Fault]) -> None:
        origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        reason, key, value = "; ".join(map(str, faults)), excerpt(record.key), excerpt(record.value)
        rejection = Rejection(reason, record.topic, record.partition, record.offset, key, value)
        self.rejected[msgspec.json.encode(origin)] = msgspec.json.encode(rejection)
        self.rejected_by_topic[record.topic] += 1


def excerpt(content: bytes | None) -> str | None:
    return None if content is None else content[:QUOTED_BYTES].decode(errors="backslashreplace")


def stored_at(view: View, places: Sequence[HashField]) -> dict[HashField, bytes]:
    """Returns the content of each of these places that has any."""
    found = view.run("read", [*chain(*places)]) if places else []
    return {places[at]: content for at, content in zip(found[::2], found[1::2], strict=True)}


def _field(partition: Partition) -> str:
    return f"{partition[0]}/{partition[1]}"


def applied_offsets(stored: dict[bytes, bytes]) -> Offsets:
    """Returns the next offset of each partition, from the content of the hash of offsets."""
    split = ((field.decode().rpartition("/"), position) for field, position in stored.items())
    return {(topic, int(number)): int(position.split()[0]) for (topic, _, number), position in split}


class Ingest:
    """This stores one service's input. A feed reports each fetch to `fetched`, and then gives its records to `store`.

    `first_offsets` are those of the last fresh start, before which input is set aside.
    """

    def __init__(self, view: View, service: str, first_offsets: Offsets) -> None:
        self._view, self._service, self._first_offsets = view, service, first_offsets
        self._empty: dict[Partition, dict[int, int]] = defaultdict(dict)
        self._unrecorded: set[Partition] = set()
        self._lock = threading.Lock()
        self._loading_until = 0.0

    @property
    def is_loading(self) -> bool:
        """Returns whether records are coming in bulk, so that anything worked out now would soon be out of date."""
        return time.monotonic() < self._loading_until

    def begin(self, consumed: Sequence[str]) -> None:
        """Records the offsets before which input is set aside, so that none of it shows as lag."""
        self._unrecorded |= {partition for partition in self._first_offsets if partition[0] in consumed}
        self.store([])

    def next_offsets(self, partitions: Iterable[Partition]) -> Offsets:
        applied = applied_offsets(self._view.redis.hgetall(self._view.key(Key.OFFSETS)))
        return {partition: applied.get(partition, self._first_offsets.get(partition, 0)) for partition in partitions}

    def fetched(self, partition: Partition, start: int, records: Sequence[Any], stop: int) -> None:
        """Notes which offsets from `start` to `stop` hold no record: transaction markers, and aborted records."""
        if stop - start <= len(records):
            return
        for offset in [*(record.offset for record in records), stop]:
            if offset > start:
                self._empty[partition][start] = offset
            start = offset + 1
        self._unrecorded.add(partition)

    def pass_discarded(self, partition: Partition, start: int, stop: int) -> None:
        """Moves past offsets that Kafka no longer has, and leaves a rejection to show that they are missing."""
        self.fetched(partition, start + 1, (), stop)
        reason = BadInput(Fault(f"Kafka has discarded offsets {start} to {stop - 1}; send them again"))
        self.store([InputRecord(*partition, start, 0, None, None, reason)])

    def store(self, records: Sequence[InputRecord]) -> None:
        """Applies the records that have not been applied yet, and moves past any offsets that hold none."""
        with self._lock:
            passed = set(self._unrecorded)
            self._unrecorded -= passed
            is_bulk = len(records) >= BULK_BATCH_RECORDS
            try:
                self._loading_until = float("inf") if is_bulk else 0.0
                while (records or passed) and not self._try_store(records, passed):
                    pass
            except BaseException:
                self._unrecorded |= passed
                raise
            finally:
                self._loading_until = time.monotonic() + LOADING_LASTS_S if is_bulk else 0.0

    def _try_store(self, records: Sequence[InputRecord], passed: set[Partition]) -> bool:
        """Returns False, having written nothing, if another worker wrote to the same places first."""
        by_partition: dict[Partition, list[InputRecord]] = {partition: [] for partition in passed}
        for record in records:
            by_partition.setdefault((record.topic, record.partition), []).append(record)
        positions = self._view.redis.hmget(self._view.key(Key.OFFSETS), [*map(_field, by_partition)])

        batch, moves, counts = Batch(), [], Counter[str]()
        for (partition, its_records), before in zip(by_partition.items(), positions, strict=True):
            offset, time_ms = map(int, before.split() if before else (self._first_offsets.get(partition, 0), 0))
            count = 0
            for record in its_records:
                if record.offset != offset:
                    offset = self._past_empty(partition, offset)
                if record.offset > offset:
                    raise StartOver(f"{_field(partition)} has not been applied from {offset} to {record.offset}")
                if record.offset == offset:
                    # Within a partition the order is that of the offsets, even if the broker's clock steps back.
                    offset, time_ms = offset + 1, max(time_ms, record.time_ms)
                    batch.add(record, order_stamp(time_ms, partition))
                    count += 1
            counts[partition[0]] += count
            moves.append((partition, before or b"", self._past_empty(partition, offset), time_ms))

        if not self._write(batch, moves):
            return False
        for partition, _, offset, _ in moves:
            for start in [start for start, stop in list(self._empty[partition].items()) if stop <= offset]:
                del self._empty[partition][start]
        for topic, count in (+counts).items():
            metrics.RECORDS.labels(topic).inc(count)
            metrics.REJECTED.labels(topic).inc(batch.rejected_by_topic[topic])
        return True

    def _past_empty(self, partition: Partition, offset: int) -> int:
        empty = self._empty[partition]
        while offset in empty:
            offset = empty[offset]
        return offset

    def _write(self, batch: Batch, moves: list[tuple[Partition, bytes, int, int]]) -> bool:
        additions, ended = batch.take_additions()
        writes, changed = batch.changes(stored_at(self._view, batch.places()))
        arguments: list[Any] = [self._service, time.time_ns() // 10**6, *QUIET_AFTER_MS, len(moves)]
        for partition, before, offset, time_ms in moves:
            arguments += _field(partition), before, f"{offset} {time_ms}"
        arguments += len(writes), *chain(*writes)
        arguments += FOLD_AT_BYTES, len(additions), *chain(*additions)
        arguments += len(changed), *changed
        arguments += len(batch.rejected), *chain(*batch.rejected.items())
        arguments += (1, pack_outbox_entry(topics.REJECTED, batch.rejected.items())) if batch.rejected else (0,)
        if (long := self._view.run("store", arguments)) is None:
            return False
        self._fold(list({*ended, *(additions[at][:2] for at in long)}))
        return True

    def _fold(self, places: list[HashField]) -> None:
        """Folds these periods' additions in. That changes no value, so it may be lost to a crash or a race."""
        writes = [
            (name, period, old, folded(SERIES_TABLES[dependency_keys.table_of(name)], old))
            for (name, period), old in stored_at(self._view, places).items()
        ]
        if writes:
            self._view.run("replace", [*chain(*writes)])
