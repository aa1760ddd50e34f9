"""This module sends result rows to subscribers as they change.

A broadcaster reads the result topics once for all subscribers. It never waits for one: a subscriber that falls behind
is served from Kafka again. An event's id tells all that its subscriber has been sent, so any gateway can resume it.
"""

import asyncio
import hashlib
import logging
import time
from collections import Counter, defaultdict, deque
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import msgspec
from aiokafka import TopicPartition
from fastapi import HTTPException
from prometheus_client import Gauge

from mric.tables.catalog import RESULT_TABLES
from mric.tables.schema import Owned, ResultRow
from mric_services.common.errors import Unavailable
from mric_services.gateway.auth.caller import Caller, readers_of
from mric_services.gateway.auth.registry import Registry
from mric_services.gateway.context import Gateway
from mric_services.gateway.errors import RETRY_AFTER
from mric_services.gateway.topic_reader import FETCH_BYTES, FETCH_RECORDS, TopicReader
from mric_services.kafka.clients import Offsets, Partition, close_quietly, deadline, open_consumer
from mric_services.kafka.topics import result_topic

RESULT_OF_TOPIC = {result_topic(table): table for table in RESULT_TABLES.values()}
KEPT_RECORDS = 2000  # of each partition
CHECK_EVERY_S = 5.0
LINGER_S = 60.0
HEARTBEAT_S = 10.0
ID_LIFE_S = 12 * 3600  # by default Kafka keeps a tombstone for a day

TOO_OLD = "The last event is too long ago for every change since to be known"
NOT_OURS = "The last event's id is not of this system and these tables"
HOLDINGS_CHANGED = "What you hold has changed"

SUBSCRIBERS = Gauge("mric_stream_subscribers", "Open streams of result rows.")

Change = tuple[int, bytes]
"""A change is a record's offset, and the data of its event."""

log = logging.getLogger(__name__)


class RecordBatch:
    """A batch has consecutive records of a partition. Its events are made once, however many subscribers get them."""

    def __init__(self, partition: Partition, start: int, stop: int, records: list[Any]) -> None:
        self.start, self.stop, self.records = start, stop, records
        self._table = RESULT_OF_TOPIC[partition[0]]
        self._by_reader: tuple[Registry, dict[str | None, list[Change]]] | None = None
        self._shown: dict[str, list[Change]] = {}

    def changes(self, participant_id: str | None, registry: Registry) -> list[Change]:
        """Returns the changes that a participant may see, or all of them for an operator."""
        rule = self._table.readers
        if participant_id is None:
            return self._whole
        if not isinstance(rule, Owned):
            return self._open_to(participant_id) if rule else []
        if self._by_reader is None or self._by_reader[0] is not registry:
            self._by_reader = registry, self._group_by_reader(rule, registry)
        return self._by_reader[1].get(participant_id, [])

    def _rows(self) -> Iterator[tuple[int, ResultRow, ResultRow | None]]:
        names = {column.name for column in self._table.keys}
        for record in self.records:
            try:
                key = msgspec.json.decode(record.key or b"", type=dict)
                row = None if record.value is None else msgspec.json.decode(record.value, type=dict)
                if key.keys() != names or (row is not None and not key.items() <= row.items()):
                    raise ValueError
            except ValueError:
                log.warning("Passing over a record of %s, which is not ours", record.topic)
            else:
                yield record.offset, key, row

    def _data(self, key: ResultRow, row: ResultRow | None) -> bytes:
        return msgspec.json.encode({"table": self._table.name, "key": key, "row": row})

    @cached_property
    def _whole(self) -> list[Change]:
        return [(offset, self._data(key, row)) for offset, key, row in self._rows()]

    def _open_to(self, participant_id: str) -> list[Change]:
        table = self._table
        reader = participant_id if table.readers and table.readers.pooled else ""  # else all see the same
        if reader not in self._shown:
            rows = ((offset, key, row and table.as_shown(row, reader)) for offset, key, row in self._rows())
            self._shown[reader] = [(offset, self._data(key, row)) for offset, key, row in rows]
        return self._shown[reader]

    def _group_by_reader(self, rule: Owned, registry: Registry) -> dict[str | None, list[Change]]:
        changes = defaultdict[str | None, list[Change]](list)
        for offset, key, row in self._rows():
            readers = readers_of(rule, registry, row) if row else set()
            for reader in filter(None, readers):
                changes[reader].append((offset, self._data(key, row and self._table.as_shown(row, reader))))
            # To one who could have had it, a row that is now another's has gone.
            for former in readers_of(rule, registry, key) - readers:
                changes[former].append((offset, self._data(key, None)))
        return changes


class Broadcaster:
    """A broadcaster closes when Kafka fails or nobody has listened for a while. Its subscribers resume from another."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._reader = gateway, TopicReader(gateway.settings, list(RESULT_OF_TOPIC))
        self._kept: dict[Partition, deque[RecordBatch]] = defaultdict(deque)
        self._rereader: Any = None
        self._rereading = asyncio.Lock()
        self._moved = asyncio.Event()
        self._used_at = time.monotonic()
        self._failure = Unavailable("The stream is closing; connect again")
        self.is_open, self.subscribers = True, 0
        self._task = asyncio.create_task(self._run())

    @property
    def heads(self) -> Offsets:
        return self._reader.positions

    async def ends(self) -> Offsets:
        self._used_at = time.monotonic()
        while self.is_open and not self.heads:
            await self.moved()
        if not self.is_open:
            raise self._failure
        return await self._reader.ends()

    async def moved(self) -> None:
        """Returns when there are new records, and about twice a second without."""
        await self._moved.wait()

    async def batch_from(self, partition: Partition, offset: int) -> RecordBatch:
        """Returns a batch that holds this offset, which must be before the partition's head."""
        kept = next((batch for batch in reversed(self._kept[partition]) if batch.start <= offset), None)
        return kept or await self._reread(partition, offset)

    async def _reread(self, partition: Partition, offset: int) -> RecordBatch:
        at, settings = TopicPartition(*partition), self._gateway.settings
        async with self._rereading, deadline(settings):
            if not self.is_open:
                raise self._failure
            if self._rereader is None:
                self._rereader = await open_consumer(
                    settings, fetch_max_wait_ms=10, max_partition_fetch_bytes=FETCH_BYTES
                )
                self._rereader.assign([TopicPartition(*each) for each in self.heads])
                self._rereader.pause(*self._rereader.assignment())
            reader, records = self._rereader, []
            reader.seek(at, offset)
            reader.resume(at)
            try:
                while (stop := await reader.position(at)) <= offset:
                    records += (await reader.getmany(at, timeout_ms=200, max_records=FETCH_RECORDS)).get(at, [])
            finally:
                reader.pause(at)
        stop = min(stop, self.heads[partition])  # the registry is known to be current only that far
        return RecordBatch(partition, offset, stop, [record for record in records if record.offset < stop])

    async def _run(self) -> None:
        try:
            async with self._reader as reader:
                reader.seek(await reader.ends())
                await self._follow(reader)
        except Unavailable as reason:
            log.warning("%s; closing the streams", reason)
            self._failure = reason
        finally:
            self.is_open = False
            self._moved.set()
            if self._rereader is not None:
                await close_quietly(self._rereader.stop())

    async def _follow(self, reader: TopicReader) -> None:
        checked_at = time.monotonic()
        while self.is_open and time.monotonic() - self._used_at < LINGER_S and not self._gateway.is_stopping():
            self._moved.set()
            self._moved = asyncio.Event()
            if fetched := await reader.fetch():
                await self._gateway.access.current()  # a row is never judged before the registry row behind it
            for partition, (records, stop) in fetched.items():
                kept = self._kept[partition]
                kept.append(RecordBatch(partition, reader.positions[partition], stop, records))
                while kept[-1].stop - kept[0].stop > KEPT_RECORDS:
                    kept.popleft()
                reader.positions[partition] = stop
            if self.subscribers:
                self._used_at = time.monotonic()
            if time.monotonic() - checked_at > CHECK_EVERY_S:
                await reader.ends()
                checked_at = time.monotonic()
        self.is_open = False


class Subscription:
    """A subscription makes one subscriber's events.

    An event's id has a digest of the topics, a digest of the caller's holdings, a time, and each partition's offset.
    """

    def __init__(
        self, gateway: Gateway, broadcaster: Broadcaster, caller: Caller, tables: list[str], ends: Offsets
    ) -> None:
        self._gateway, self._broadcaster, self._caller, self._tables = gateway, broadcaster, caller, tables
        self._partitions = sorted(at for at in ends if RESULT_OF_TOPIC[at[0]].name in tables)
        self._offsets = [ends[at] for at in self._partitions]
        self._layout = hashlib.sha256(repr((gateway.cluster_id, self._partitions)).encode()).hexdigest()[:8]
        self._holdings = self._present_holdings()
        self._caught_up_at = int(time.time())
        self._is_resumed, self._reset_reason = False, ""

    def resume(self, last_id: str) -> None:
        try:
            layout, holdings, *numbers = last_id.split(".")
            caught_up_at, *offsets = (int(number, 16) for number in numbers)
            is_ours = all(0 <= offset <= end for offset, end in zip(offsets, self._offsets, strict=True))
        except ValueError:
            is_ours = False
        if not is_ours or layout != self._layout or not (holdings.isascii() and holdings.isalnum()):
            self._reset_reason = NOT_OURS
        elif caught_up_at < time.time() - ID_LIFE_S:
            self._reset_reason = TOO_OLD
        else:
            self._is_resumed, self._holdings, self._caught_up_at, self._offsets = True, holdings, caught_up_at, offsets

    async def events(self) -> AsyncIterator[bytes]:
        yield self._event("ready", {"tables": self._tables, "resumed": self._is_resumed})
        if self._reset_reason:
            yield self._event("reset", {"reason": self._reset_reason})
        sent_at = time.monotonic()
        async for part in self._parts():
            # Checked after each wait and before anything is sent.
            if reason := self._why_token_ended():
                yield b"event: end\ndata: %b\n\n" % msgspec.json.encode({"reason": reason})
                return
            if part or time.monotonic() - sent_at > HEARTBEAT_S:
                yield part or b": alive\nid: %b\n\n" % self._id()
                sent_at = time.monotonic()

    async def _parts(self) -> AsyncIterator[bytes]:
        broadcaster = self._broadcaster
        while broadcaster.is_open:
            heads, now = [broadcaster.heads[at] for at in self._partitions], int(time.time())
            while behind := [at for at, head in enumerate(heads) if self._offsets[at] < head]:
                for at in behind:  # in turn, so that a long table does not hold the others back
                    if self._caught_up_at < time.time() - ID_LIFE_S:
                        return  # its id will be answered with a reset
                    batch = await broadcaster.batch_from(self._partitions[at], self._offsets[at])
                    yield self._reset_for_holdings() + self._rows(at, batch)
                    await asyncio.sleep(0)
            self._caught_up_at = now
            yield self._reset_for_holdings()
            if broadcaster.is_open and heads == [broadcaster.heads[at] for at in self._partitions]:
                await broadcaster.moved()

    def _rows(self, at: int, batch: RecordBatch) -> bytes:
        changes = batch.changes(self._caller.participant_id, self._gateway.access.last_known.registry)
        first, self._offsets[at] = self._offsets[at], batch.stop
        if not changes:
            return b""
        parts = self._id().split(b".")
        place = len(parts) - len(self._offsets) + at
        before, after = b".".join(parts[:place]), b".".join([b"", *parts[place + 1 :]])
        return b"".join(
            b"event: row\nid: %b.%x%b\ndata: %b\n\n" % (before, offset + 1, after, data)
            for offset, data in changes
            if offset >= first
        )

    def _present_holdings(self) -> str:
        participant_id = self._caller.participant_id
        return "all" if participant_id is None else self._gateway.access.last_known.builder.digest(participant_id)

    def _reset_for_holdings(self) -> bytes:
        """Returns a reset if the caller's holdings have changed. The topics cannot tell, since no row need change."""
        before, self._holdings = self._holdings, self._present_holdings()
        return b"" if before == self._holdings else self._event("reset", {"reason": HOLDINGS_CHANGED})

    def _why_token_ended(self) -> str | None:
        if self._caller.token_id is None:
            expires_at = self._caller.expires_at
            return "expired" if expires_at and expires_at <= datetime.now(UTC) else None
        token = self._gateway.access.last_known.tokens.tokens.get(self._caller.token_id)
        state = token.state if token else "revoked"
        return None if state == "active" else state

    def _id(self) -> bytes:
        numbers = (f"{number:x}" for number in (self._caught_up_at, *self._offsets))
        return ".".join((self._layout, self._holdings, *numbers)).encode()

    def _event(self, name: str, data: dict[str, Any]) -> bytes:
        return b"event: %b\nid: %b\ndata: %b\n\n" % (name.encode(), self._id(), msgspec.json.encode(data))


class Streams:
    """This opens a gateway's subscriptions, and holds each participant to its limit of them."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._open = gateway, Counter[str | None]()
        self._broadcaster: Broadcaster | None = None

    async def open(self, caller: Caller, tables: list[str], last_id: str | None) -> AsyncIterator[bytes]:
        self._gateway.require_ready()
        if self._broadcaster is None or not self._broadcaster.is_open:
            self._broadcaster = Broadcaster(self._gateway)
        broadcaster = self._broadcaster
        ends = await broadcaster.ends()
        most = self._gateway.settings.stream_limit
        if not caller.is_operator and self._open[caller.participant_id] >= most:
            raise HTTPException(429, f"A participant may hold {most} streams open", RETRY_AFTER)
        subscription = Subscription(self._gateway, broadcaster, caller, tables, ends)
        if last_id:
            subscription.resume(last_id)
        return self._counted(broadcaster, caller, subscription)

    async def _counted(
        self, broadcaster: Broadcaster, caller: Caller, subscription: Subscription
    ) -> AsyncIterator[bytes]:
        def count(change: int) -> None:
            self._open[caller.participant_id] += change
            broadcaster.subscribers += change
            SUBSCRIBERS.inc(change)

        count(1)
        try:
            async for part in subscription.events():
                yield part
        except Unavailable as reason:
            log.warning("%s; closing a stream", reason)
        finally:
            count(-1)
