"""A feed brings records from Kafka to the store, and notices a Kafka that has lost records or gained partitions.

This module has what every feed needs, and the feed that uses plain aiokafka.
"""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from aiokafka import ConsumerRebalanceListener
from aiokafka.errors import KafkaError
from redis import RedisError

from mric.common.packing import digest
from mric_services.common.errors import StartOver
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Offsets, Partition, TopicEnds, close_quietly, deadline, new_consumer, started
from mric_services.kafka.inputs import input_record
from mric_services.store.ingest import BATCH_RECORDS, Ingest
from mric_services.store.view import View, discard_view

POLL_MS = 200
SESSION_TIMEOUT_S = 10
REQUEST_TIMEOUT_S = 15  # joining a group may take a session's length
HEARTBEAT_S = 1
COMMIT_EVERY_S = 1.0
FETCH_BYTES = 256 << 10  # of compressed records, for each partition; a larger batch is still fetched whole
CONTINUITY_CHECK_S = 2.0

log = logging.getLogger(__name__)


@dataclass
class FeedContext:
    """This is what a feed needs of its worker."""

    settings: Settings
    service: str
    partitions: Sequence[Partition]  # of all its service's topics
    ingest: Ingest
    with_retries: Callable[..., Awaitable[Any]]  # calls a function in a thread, and returns only once that succeeds
    on_assigned: Callable[[], None]
    _sought: Any = None  # the assignment whose partitions were last moved to the applied offsets
    _reached: Offsets = field(default_factory=dict)
    _committed: Offsets = field(default_factory=dict)
    _committing: asyncio.Task[None] | None = None

    @property
    def topics(self) -> list[str]:
        return sorted(dict(self.partitions))

    @property
    def group(self) -> str:
        return f"mric-{self.service}"

    @property
    def member(self) -> str:
        """Returns an id that a restart keeps, so that the worker gets its partitions back without a timeout.

        It changes with the partitions, or the broker would hand back the old ones alone.
        """
        return f"{self.service}-{socket.gethostname()}-{self.settings.port}-{digest(self.partitions)}"

    async def seek_to_applied(self, consumer: Any) -> Offsets:
        assignment, assigned = _assignment(consumer), list(consumer.assignment())
        offsets: Offsets = await self.with_retries(self.ingest.next_offsets, assigned)
        for partition in assigned:
            consumer.seek(partition, offsets[partition])
        self._sought, self._reached, self._committed = assignment, dict(offsets), {}
        self.on_assigned()
        return offsets

    async def track_fetch(self, consumer: Any, fetch: Awaitable[dict[Any, list[Any]]]) -> dict[Any, list[Any]]:
        """Runs one fetch, and tells the ingest which offsets it passed."""
        fetched = await fetch
        if (assignment := _assignment(consumer)) is None or assignment is not self._sought:
            return {}  # these began at the group's offsets, which may be those of another view
        for partition, start in self._reached.items():
            # `position()` would wait for a partition that has none, and would let a fetch slip in.
            if (state := assignment.state_value(partition)).has_valid_position:
                self.ingest.fetched(partition, start, fetched.get(partition, ()), state.position)
                self._reached[partition] = state.position
        if self._committed != self._reached and (self._committing is None or self._committing.done()):
            self._committing = asyncio.create_task(self._commit(consumer))
        return fetched

    async def _commit(self, consumer: Any) -> None:
        """Copies the applied offsets to the consumer group, for Kafka's own tools. Nothing here reads them back."""
        await asyncio.sleep(COMMIT_EVERY_S)
        try:
            applied = await asyncio.to_thread(self.ingest.next_offsets, list(self._reached))
            if applied != self._committed:
                await asyncio.wait_for(consumer.commit(applied), SESSION_TIMEOUT_S)
                self._committed = applied
        except (KafkaError, RedisError, StartOver, TimeoutError) as reason:
            log.debug("Offsets were not committed: %r", reason)


def _assignment(consumer: Any) -> Any:
    subscription = consumer._subscription.subscription
    return subscription and subscription.assignment


class _SeekOnAssignment(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, context: FeedContext, consumer: Any) -> None:
        self._context, self._consumer = context, consumer

    def on_partitions_revoked(self, revoked: object) -> None:
        """Does nothing, because the next owner reads the offsets from Redis."""

    async def on_partitions_assigned(self, assigned: object) -> None:
        await self._context.seek_to_applied(self._consumer)


async def aiokafka_feed(context: FeedContext) -> None:
    async with deadline(context.settings, 6 * SESSION_TIMEOUT_S):
        consumer = await new_consumer(
            context.settings,
            group_id=context.group,
            group_instance_id=context.member,
            session_timeout_ms=SESSION_TIMEOUT_S * 1000,
            request_timeout_ms=REQUEST_TIMEOUT_S * 1000,
            heartbeat_interval_ms=HEARTBEAT_S * 1000,
            max_partition_fetch_bytes=FETCH_BYTES,
        )
        consumer.subscribe(context.topics, listener=_SeekOnAssignment(context, consumer))
        await started(consumer)
    storing: Awaitable[None] = asyncio.ensure_future(asyncio.sleep(0))
    try:
        while True:
            fetch = consumer.getmany(timeout_ms=POLL_MS, max_records=BATCH_RECORDS)
            fetched = await context.track_fetch(consumer, fetch)
            records = [input_record(record) for of_partition in fetched.values() for record in of_partition]
            await storing
            if records:
                # Redis works on this batch while the next is fetched and decoded.
                storing = asyncio.ensure_future(context.with_retries(context.ingest.store, records))
            await asyncio.sleep(0)
    finally:
        await close_quietly(consumer.stop())


async def check_continuity(ends: TopicEnds, view: View, ingest: Ingest, topics: Sequence[str]) -> list[Partition]:
    """Checks the applied offsets against both ends of each partition, and returns the partitions.

    Kafka is the record, so a view that holds more than it does is discarded and built again.
    """
    starts = await ends.starts_of(topics)
    applied = ingest.next_offsets(starts)
    # Asked after Redis, so that records which arrive meanwhile cannot put the view ahead.
    for (topic, number), end in (await ends.of(topics)).items():
        if applied.get((topic, number), 0) > end:
            discard_view(view.redis)
            raise StartOver(f"{topic}/{number} now ends at offset {end}, before records that were applied")
    for partition, start in starts.items():
        if applied[partition] < start:
            ingest.pass_discarded(partition, applied[partition], start)
    return sorted(starts)


async def keep_checking_continuity(context: FeedContext, view: View) -> None:
    async with TopicEnds(context.settings) as ends:
        while True:
            await asyncio.sleep(CONTINUITY_CHECK_S)
            if await check_continuity(ends, view, context.ingest, context.topics) != context.partitions:
                raise StartOver("a topic has more partitions")
