"""A topic source turns the records of someone else's Kafka topic into rows. Its offsets are in the journal."""

import asyncio
import heapq
import time
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import fastavro.schema
from aiokafka import TopicPartition

from mric.common.faults import BadInput, Fault
from mric.tables.catalog import INPUT_TABLES
from mric_services.common.errors import BadSettings, Unavailable
from mric_services.common.settings import Settings
from mric_services.connect.config import BadKey
from mric_services.connect.connector import MOST_LISTED, Connector, Surroundings
from mric_services.connect.files import Batch
from mric_services.connect.foreign_records import Mapper, Registry, decode
from mric_services.connect.sections import TopicSource
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets, TopicEnds, brokers, close_quietly, deadline, open_consumer
from mric_services.operator.connectors import SetAside

POSITION = "position"
FETCH_WAIT_MS = 200
FETCH_RECORDS = 5000
CHECK_S = 5.0  # a consumer says nothing of a broker that has gone, or of a new partition


@dataclass(frozen=True)
class Position:
    reading: str  # the keys that decide how a record is read
    offsets: dict[int, int] = field(default_factory=dict)  # the next of each partition
    first_bad: dict[int, int] = field(default_factory=dict)
    set_aside_count: int = 0
    set_aside: list[SetAside] = field(default_factory=list)


def _schema(section: TopicSource) -> Any:
    return section.schema_file and fastavro.schema.load_schema(str(section.schema_file))


def _foreign_settings(section: TopicSource, own: Settings) -> Settings:
    """Returns the settings of the topic's Kafka. Another cluster is never given the system's own login."""
    if section.url is None:
        return own
    keys = ("tls", "ca_file", "cert_file", "sasl_mechanism", "username", "password")
    given = {f"kafka_{key}": getattr(section, key) for key in keys} | {"kafka": section.url}
    return Settings.model_validate(own.model_dump() | given)


class Topic(Connector[TopicSource]):
    has_backlog = True

    def __init__(self, section: TopicSource, label: str, surroundings: Surroundings) -> None:
        super().__init__(section, label, surroundings)
        self._foreign, self._schema = _foreign_settings(section, self.settings), _schema(section)
        self._registry = Registry(section.registry) if section.registry else None
        self._mapper = Mapper(INPUT_TABLES[section.table], section.columns, section.constants)
        schema = section.schema_file and section.schema_file.read_text()
        reading = section.table, section.columns, section.constants, section.format, schema, bool(section.registry)
        self._position = Position(repr(reading))
        self._reading = self._position.reading

    @classmethod
    def check(cls, section: TopicSource) -> None:
        try:
            _schema(section)
        except Exception as error:  # fastavro's have no common class
            raise BadKey("schema_file", f"it is not an Avro schema: {type(error).__name__} {error}") from None

    def set_aside(self) -> tuple[int, Iterable[SetAside]]:
        return self._position.set_aside_count, self._position.set_aside

    async def work(self) -> None:
        is_own = {*brokers(self._foreign)} & {*brokers(self.settings)}
        if is_own and self.section.topic == topics.input_topic(INPUT_TABLES[self.section.table]):
            raise BadSettings(f"{self.section.topic} is the system's own, and would feed itself")
        saved = self.journal.get(POSITION, Position)
        if saved and saved.reading != self._reading:  # what was set aside may now be readable
            saved = Position(self._reading, saved.offsets | saved.first_bad)
        self._position = saved or Position(self._reading)
        async with TopicEnds(self._foreign) as ends:
            if saved is None and self.section.start == "latest":
                latest = {number: end for (_, number), end in (await self._ends(ends)).items()}
                await self._advance(replace(self._position, offsets=latest), Batch())
            while True:
                await self._follow(ends)

    async def _ends(self, ends: TopicEnds) -> Offsets:
        try:
            return await ends.of([self.section.topic])
        except Unavailable as reason:
            raise Unavailable(str(reason).partition(" yet; the services")[0]) from None

    async def _starts(self, ends: TopicEnds) -> dict[Any, int]:
        """Returns where to read each partition from, and says if records were lost meanwhile."""
        last, first, starts = await self._ends(ends), await ends.starts_of([self.section.topic]), {}
        for at, end in last.items():
            offset = self._position.offsets.get(at[1], first[at])
            if not first[at] <= offset <= end:
                what = "was made anew" if offset > end else f"dropped {first[at] - offset:,} unread offsets"
                self.failed(Unavailable(f"Partition {at[1]} {what}, and is read from its beginning"))
            starts[TopicPartition(*at)] = offset if first[at] <= offset <= end else first[at]
        return starts

    async def _follow(self, ends: TopicEnds) -> None:
        """Reads the topic until its partitions change."""
        starts, first_ends, checked_s = await self._starts(ends), await self._ends(ends), -CHECK_S
        async with deadline(self._foreign):
            consumer = await open_consumer(self._foreign, fetch_max_wait_ms=FETCH_WAIT_MS)
        try:
            consumer.assign(list(starts))
            for at, offset in starts.items():
                consumer.seek(at, offset)
            while True:
                async with deadline(self._foreign):
                    fetched = await consumer.getmany(timeout_ms=2 * FETCH_WAIT_MS, max_records=FETCH_RECORDS)
                    is_behind = [await consumer.position(at) < first_ends[at] for at in starts if self.has_backlog]
                if fetched:
                    await self._advance(*await asyncio.to_thread(self._convert, fetched))
                self.has_backlog = any(is_behind)
                if time.monotonic() - checked_s > CHECK_S:
                    if len(await self._ends(ends)) != len(starts):
                        return
                    checked_s = time.monotonic()
                    await self.succeeded()
        finally:
            await close_quietly(consumer.stop())

    async def _advance(self, position: Position, batch: Batch) -> None:
        await self.save({POSITION: position}, batch.messages, batch.rows)
        self._position = position

    def _convert(self, fetched: dict[Any, list[Any]]) -> tuple[Position, Batch]:
        before, batch, bad = self._position, Batch(), []
        for record in heapq.merge(*fetched.values(), key=lambda record: record.timestamp):
            try:
                if record.value is None:
                    raise BadInput(Fault("has no value"))
                objects = decode(record.value, self.section.format, self._schema, self._registry)
                rows = [(self._mapper.record(each, record.key), 1) for each in objects]
                batch.add(INPUT_TABLES[self.section.table], rows)
            except Unavailable:
                raise
            except Exception as refusal:  # even a fault of ours would recur, and hold up the partition for good
                bad.append((record, refusal))
        told, reports = [], batch.messages.setdefault(topics.REJECTED, [])
        for number, (record, why) in enumerate(bad):
            note = self.put_aside if number < MOST_LISTED else self.aside  # a wrong mapping must not flood the log
            told.append(aside := note(f"partition {record.partition}, offset {record.offset}", why))
            reports.append(self.report(aside.item, aside, record))
        return Position(
            before.reading,
            before.offsets | {at.partition: records[-1].offset + 1 for at, records in fetched.items() if records},
            {each.partition: each.offset for each, _ in reversed(bad)} | before.first_bad,
            before.set_aside_count + len(bad),
            [*before.set_aside, *told][-MOST_LISTED:],
        ), batch
