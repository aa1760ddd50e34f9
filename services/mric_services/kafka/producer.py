"""This module publishes records: in order, and where it is asked to, as a whole that counts entirely or not at all."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import lru_cache
from typing import Any

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2

from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.clients import DEADLINE_S, Message, client_options, close_quietly, deadline, started

BATCH_BYTES = 900_000
RECORD_OVERHEAD_BYTES = 32
# If its producer is killed, a transaction holds its partitions up until it times out.
SHORTEST_TRANSACTION_S, LONGEST_TRANSACTION_S = 30.0, 900.0  # a broker allows no longer by default
SLOWEST_BYTES_PER_S = 2_000_000
ABORT_S = 5.0
LONGEST_IDLE_S = 600.0
MOST_IDLE_CLIENTS = 4
NEEDS_TRANSACTIONS = (
    "mric needs transactions: the right to ids that begin with mric-, and as many brokers as "
    "transaction.state.log.replication.factor"
)

PlacedMessage = tuple[int, bytes | None, bytes | None, list[tuple[str, bytes]]]
"""This is a partition, a key, a value and headers."""


@lru_cache(maxsize=1 << 16)
def _key_hash(key: bytes) -> int:
    return int(murmur2(key)) & 0x7FFFFFFF


def transaction_time_s(size_bytes: int) -> float:
    return min(SHORTEST_TRANSACTION_S + size_bytes / SLOWEST_BYTES_PER_S, LONGEST_TRANSACTION_S)


class Writer:
    """A writer publishes through one client, which may be in a transaction."""

    def __init__(self, settings: Settings, deadline_s: float, client: Any) -> None:
        self._settings, self._deadline_s, self.client = settings, deadline_s, client

    async def partition_count(self, topic: str) -> int:
        async with deadline(self._settings, self._deadline_s):
            return len(await self.client.partitions_for(topic))

    async def publish(self, topic: str, messages: Iterable[Message]) -> None:
        count = await self.partition_count(topic)
        await self.place(
            topic, ((_key_hash(key) % count if count > 1 else 0, key, value, []) for key, value in messages)
        )

    async def place(self, topic: str, messages: Iterable[PlacedMessage]) -> None:
        """Publishes records to the partitions that they name, and returns when Kafka has acknowledged them all."""
        client, count = self.client, await self.partition_count(topic)
        batches = [client.create_batch() for _ in range(count)]
        in_flight: dict[int, Any] = {}

        async def flush(partition: int) -> None:
            # One batch at a time for each partition: after a failure, no later one may overtake it.
            async with deadline(self._settings, self._deadline_s):
                if partition in in_flight:
                    await asyncio.shield(in_flight.pop(partition))
                if batches[partition].record_count():
                    sent = await client.send_batch(batches[partition], topic, partition=partition)
                    sent.add_done_callback(lambda done: done.cancelled() or done.exception())
                    in_flight[partition], batches[partition] = sent, client.create_batch()
                    await asyncio.sleep(0)

        for partition, key, value, headers in messages:
            if batches[partition].append(key=key, value=value, timestamp=None, headers=headers) is None:
                await flush(partition)
                batches[partition].append(key=key, value=value, timestamp=None, headers=headers)
        for partition in [*range(count)] * 2:  # once to send the last batches, and once to wait for them
            await flush(partition)


class Undecided(Unavailable):
    """Kafka fell silent at the last moment. Either all of the records count, or none does."""


class Producer(AbstractAsyncContextManager["Producer"]):
    """A producer keeps its connections, and makes them again after a failure. Sending records again is always safe."""

    def __init__(self, settings: Settings, deadline_s: float = DEADLINE_S) -> None:
        self._settings, self._deadline_s = settings, deadline_s
        self._plain: Writer | None = None
        self._idle: list[tuple[Writer, float]] = []  # those for transactions, each with the time of its last
        self._connecting = asyncio.Lock()

    async def __aexit__(self, *_: object) -> None:
        writers = [*filter(None, [self._plain]), *(writer for writer, _ in self._idle)]
        self._plain, self._idle = None, []
        await asyncio.gather(*(close_quietly(writer.client.stop()) for writer in writers))

    async def publish(self, topic: str, messages: Iterable[Message]) -> None:
        """Publishes records in order. After Unavailable, some of them may have landed."""
        async with self._plain_writer() as writer:
            await writer.publish(topic, messages)

    async def publish_whole(self, by_topic: Mapping[str, Sequence[Message]]) -> None:
        """Publishes records so that all count or none does. One batch needs no transaction for that, and is quicker."""
        filled = {topic: messages for topic, messages in by_topic.items() if messages}
        if len(filled) == 1 and await self._are_one_batch(*next(iter(filled.items()))):
            await self.publish(*next(iter(filled.items())))
        elif filled:
            async with self.transaction() as writer:
                for topic, messages in filled.items():
                    await writer.publish(topic, messages)

    async def _are_one_batch(self, topic: str, messages: Sequence[Message]) -> bool:
        if sum(len(key) + len(value or b"") + RECORD_OVERHEAD_BYTES for key, value in messages) > BATCH_BYTES / 2:
            return False
        async with self._plain_writer() as writer:
            count = await writer.partition_count(topic)
        return len({_key_hash(key) % count for key, _ in messages}) == 1

    @asynccontextmanager
    async def transaction(self, longest_s: float | None = None, name: str | None = None) -> AsyncIterator[Writer]:
        """Yields a writer whose records count once the block has ended well. It ends any other of the same `name`."""
        is_shared = longest_s is None and name is None
        writer = (await self._idle_writer() if is_shared else None) or await self._transactional(longest_s, name)
        try:
            async with deadline(self._settings, self._deadline_s):
                await writer.client.begin_transaction()
            try:
                yield writer
            except BaseException:
                with suppress(Exception):  # it then times out
                    await asyncio.wait_for(writer.client.abort_transaction(), min(ABORT_S, self._deadline_s / 5))
                raise
            try:
                async with deadline(self._settings, self._deadline_s):
                    await writer.client.commit_transaction()
            except Unavailable as reason:
                raise Undecided(str(reason)) from None
        except BaseException:
            await close_quietly(writer.client.stop())
            raise
        if is_shared and len(self._idle) < MOST_IDLE_CLIENTS:
            self._idle.append((writer, time.monotonic()))
        else:
            await close_quietly(writer.client.stop())

    async def _idle_writer(self) -> Writer | None:
        while self._idle:
            writer, used_at = self._idle.pop()
            if time.monotonic() - used_at < LONGEST_IDLE_S:  # a broker forgets an idle producer
                return writer
            await close_quietly(writer.client.stop())
        return None

    async def _transactional(self, longest_s: float | None, name: str | None) -> Writer:
        timeout_ms = int((longest_s or SHORTEST_TRANSACTION_S) * 1000)
        try:
            return await self._connect(
                transactional_id=f"mric-{name or secrets.token_hex(8)}", transaction_timeout_ms=timeout_ms
            )
        except Unavailable as reason:
            raise Unavailable(f"{reason}. If it is up: {NEEDS_TRANSACTIONS}") from None

    @asynccontextmanager
    async def _plain_writer(self) -> AsyncIterator[Writer]:
        async with deadline(self._settings, self._deadline_s), self._connecting:
            # Not idempotent: such a producer never gives up on a batch, and a repeated record changes nothing.
            writer = self._plain = self._plain or await self._connect()
        try:
            yield writer
        except Unavailable:
            if writer is self._plain:
                self._plain = None
            await close_quietly(writer.client.stop())
            raise

    async def _connect(self, **options: Any) -> Writer:
        options |= {"acks": "all", "compression_type": "zstd", "max_batch_size": BATCH_BYTES}
        async with deadline(self._settings, self._deadline_s):
            given = await client_options(self._settings)
            # A plain producer gives a batch up when its request times out. One in a transaction tries another broker.
            if "transactional_id" not in options or "request_timeout_ms" not in given:
                given["request_timeout_ms"] = int(self._deadline_s * 1000)
            return Writer(self._settings, self._deadline_s, await started(AIOKafkaProducer(**given, **options)))


class SoleProducer(Producer):
    """Of the producers that have one name, only the last to take over can publish. The others get Unavailable."""

    def __init__(self, settings: Settings, deadline_s: float, name: str) -> None:
        super().__init__(settings, deadline_s)
        self._name = name

    async def take_over(self, longest_s: float | None = None) -> None:
        """Ends any transaction that is open under its name, such as that of a process which was killed."""
        await self.__aexit__()
        self._idle.append((await self._transactional(longest_s, self._name), time.monotonic()))

    async def publish_alone(self, by_topic: Mapping[str, Sequence[Message]]) -> None:
        """Publishes records in one transaction. After Unavailable, it must take over again."""
        longest_s = transaction_time_s(sum(len(value or b"") for each in by_topic.values() for _, value in each))
        if is_long := longest_s > 1.1 * SHORTEST_TRANSACTION_S:
            await self.take_over(longest_s)  # a client's time is fixed when it connects
        async with self.transaction() as writer:
            for topic, messages in by_topic.items():
                await writer.publish(topic, messages)
        if is_long:
            await self.take_over()

    async def _idle_writer(self) -> Writer:
        if not self._idle:
            raise Unavailable(f"The producer {self._name} has lost its connection to Kafka")
        return self._idle.pop()[0]
