"""This module follows Kafka topics from chosen offsets, and tells where they end."""

import asyncio
from collections.abc import Sequence
from typing import Any

from aiokafka import TopicPartition

from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Offsets, Partition, close_quietly, deadline, open_consumer

ASK_DEADLINE_S = 5.0
FETCH_WAIT_MS = 500
FETCH_BYTES = 256 << 10
FETCH_RECORDS = 1000
METADATA_AGE_MS = 5000

Fetched = dict[Partition, tuple[list[Any], int]]
"""This has, for each partition that has moved, its records and the offset after them."""


class TopicReader:
    """A reader follows every partition of some topics. After a failure it stays failed, and its owner opens another."""

    def __init__(self, settings: Settings, topics: Sequence[str]) -> None:
        self._settings, self._topics = settings, topics
        self.positions: Offsets = {}
        self._reader: Any = None
        self._asker: Any = None
        self._failure: Unavailable | None = None
        self._asking = asyncio.Lock()
        self._next_ends: asyncio.Task[Offsets] | None = None  # a question that has not been put yet

    async def __aenter__(self) -> "TopicReader":
        settings = self._settings
        try:
            async with deadline(settings):
                self._reader = await open_consumer(
                    settings, fetch_max_wait_ms=FETCH_WAIT_MS, max_partition_fetch_bytes=FETCH_BYTES
                )
                # A question would wait behind a fetch on the reader's connection.
                self._asker = await open_consumer(settings, fetch_max_wait_ms=10, metadata_max_age_ms=METADATA_AGE_MS)
                await asyncio.gather(*map(self._asker._client.add_topic, self._topics))
                self.partitions = self._partitions()
                self._reader.assign([TopicPartition(*partition) for partition in self.partitions])
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.gather(*(close_quietly(client.stop()) for client in (self._reader, self._asker) if client))

    def seek(self, offsets: Offsets) -> None:
        self.positions |= offsets
        for partition, offset in offsets.items():
            self._reader.seek(TopicPartition(*partition), offset)

    async def ends(self) -> Offsets:
        """Returns the end offsets as they stand after this call began, short of any open transaction.

        All who call while an earlier question is still out share the next one.
        """
        if self._next_ends is None:
            self._next_ends = asyncio.create_task(self._ask_in_turn())
            self._next_ends.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._next_ends)

    async def fetch(self) -> Fetched:
        """Waits briefly for records. The owner moves `positions` on when it has dealt with them."""
        if self._failure:
            raise self._failure
        async with deadline(self._settings):
            found = await self._reader.getmany(timeout_ms=FETCH_WAIT_MS, max_records=FETCH_RECORDS)
            reached = {at: await self._reader.position(TopicPartition(*at)) for at in self.partitions}
        if any(reached[at] < position for at, position in self.positions.items()):
            raise Unavailable("Kafka has lost records that were read")
        return {
            at: (found.get(TopicPartition(*at), []), stop) for at, stop in reached.items() if stop > self.positions[at]
        }

    def _partitions(self) -> list[Partition]:
        numbers = {topic: self._asker.partitions_for_topic(topic) for topic in self._topics}
        if absent := [topic for topic in self._topics if not numbers[topic]]:
            raise Unavailable(f"Kafka has no topic {absent[0]} yet; the services create it when they start")
        return [(topic, number) for topic in self._topics for number in sorted(numbers[topic])]

    async def _ask_in_turn(self) -> Offsets:
        async with self._asking:
            self._next_ends = None
            return await self._ask_ends()

    async def _ask_ends(self) -> Offsets:
        before = dict(self.positions)
        try:
            if self._failure:
                raise self._failure
            async with deadline(self._settings, ASK_DEADLINE_S):
                found = await self._asker.end_offsets([TopicPartition(*at) for at in self.partitions])
            ends = {(at.topic, at.partition): end for at, end in found.items()}
            if self._partitions() != self.partitions or any(ends[at] < offset for at, offset in before.items()):
                raise Unavailable("The topics have changed, and the gateway is reading them again")
        except Unavailable as reason:
            self._failure = reason
            raise
        return ends
