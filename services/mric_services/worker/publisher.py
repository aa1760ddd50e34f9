"""The publisher sends a service's outbox to Kafka. After a rebuild, it makes the result topics match the view."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import msgspec

from mric.graph.step import Step
from mric.tables.schema import ResultTable
from mric_services.common import metrics
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, Offsets, TopicEnds, read_topics
from mric_services.kafka.producer import Producer
from mric_services.store.backlog import Backlog, read_backlog, wait_for_steps
from mric_services.store.context import stored_values
from mric_services.store.encoding import result_messages, unpack_outbox_entry
from mric_services.store.keys import Key
from mric_services.store.view import Lease, wake_signals

ENTRIES_AT_ONCE = 20
IDLE_S = 0.5

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, settings: Settings, lease: Lease, steps: Sequence[Step[Any]], consumed: Sequence[str]) -> None:
        self._settings, self._lease, self._view = settings, lease, lease.view
        self._steps, self._consumed = steps, consumed
        self._outbox = Key.OUTBOX + lease.service

    def run(self) -> None:
        """Runs until Kafka or Redis fails. An entry leaves the outbox only when Kafka has acknowledged it."""
        self._lease.cancel_token.run(self._run())

    async def _run(self) -> None:
        with wake_signals(self._lease, [self._outbox]) as wait:
            async with Producer(self._settings) as producer:
                while True:
                    holder = self._lease.holder
                    if holder and self._view.redis.sismember(self._view.key(Key.REBUILDING), self._lease.service):
                        await self._reconcile(producer, holder)
                    elif not holder or not await self._drain(producer, holder):
                        await asyncio.to_thread(wait, IDLE_S if holder else IDLE_S / 10)
                        continue
                    wait(0)

    async def _drain(self, producer: Producer, holder: str) -> bool:
        """Publishes the head of the outbox, and returns whether there was any."""
        entries = self._view.redis.lrange(self._view.key(self._outbox), 0, ENTRIES_AT_ONCE - 1)
        # Trimming nothing proves that this worker still leads, as late as can be before it publishes.
        if not entries or not self._lease.as_leader(holder, "LTRIM", self._outbox, 0, -1):
            return False
        by_topic: dict[str, list[Message]] = defaultdict(list)
        for topic, messages in map(unpack_outbox_entry, entries):
            by_topic[topic] += messages
        for topic, messages in by_topic.items():
            await producer.publish(topic, messages)
            metrics.PUBLISHED.labels(topic).inc(len(messages))
        if not self._lease.as_leader(holder, "LTRIM", self._outbox, len(entries), -1):
            # Another worker took over meanwhile, and these rows may have landed after its newer ones.
            self._view.run("recheck", [self._lease.service])
        return True

    async def _reconcile(self, producer: Producer, holder: str) -> None:
        """Waits for the view to catch up, so that nothing half-built is published, and then corrects the topics."""

        def look() -> Backlog:
            self._lease.as_leader(holder, "DEL", self._outbox)
            return read_backlog(self._view)

        async with TopicEnds(self._settings) as ends:
            await wait_for_steps(await ends.of(topics.INPUT_TOPICS), look)
            # From here on the outbox is kept, and brings the topics from what is read next up to date.
            wanted = {topics.result_topic(t): self._rows(step, t) for step in self._steps for t in step.tables}
            wanted[topics.REJECTED] = self._rejections()
            published = await self._published(await ends.of(wanted))
        for topic, rows in wanted.items():
            corrections = self._corrections(rows, published.pop(topic, {}))
            if (first := next(corrections, None)) and self._lease.holder == holder:
                await producer.publish(topic, chain([first], corrections))
        if self._lease.as_leader(holder, "SREM", Key.REBUILDING, self._lease.service):
            log.info("The result topics match the view")

    def _rows(self, step: Step[Any], table: ResultTable) -> Iterator[tuple[bytes, bytes]]:
        for key, value in stored_values(self._view, step):
            yield from result_messages(step, table, key, value).items()

    def _rejections(self) -> Iterator[tuple[bytes, bytes]]:
        yield from self._view.redis.hgetall(self._view.key(Key.REJECTED + self._lease.service)).items()

    async def _published(self, ends: Offsets) -> dict[str, dict[bytes, int]]:
        """Returns a hash of each row that stands, by topic and key."""
        published: dict[str, dict[bytes, int]] = defaultdict(dict)
        async for record in read_topics(self._settings, ends):
            if record.value is None:
                published[record.topic].pop(record.key, None)
            elif record.topic != topics.REJECTED or self._is_own_rejection(record.key):
                published[record.topic][record.key] = hash(record.value)
        return published

    def _corrections(self, rows: Iterator[tuple[bytes, bytes]], published: dict[bytes, int]) -> Iterator[Message]:
        yield from ((key, row) for key, row in rows if published.pop(key, None) != hash(row))
        if self._view.is_current():  # or the rows may have been those of an emptied Redis
            yield from ((key, None) for key in published)

    def _is_own_rejection(self, key: bytes) -> bool:
        try:
            return msgspec.json.decode(key, type=dict).get("topic") in self._consumed
        except ValueError:
            return False
