"""The recorder writes each resource's history, first to Kafka and then to the view.

It compares up-to-date results with the last entries in Kafka. So a rebuild, which ends in the same results, adds none.
"""

import asyncio
import logging
import time
from collections.abc import Iterable
from itertools import chain, islice

import redis

from mric.accreditation.steps import accreditation
from mric.common.faults import BadInput
from mric.pipeline import STEPS
from mric_services.common.errors import StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.history.attribution import MricChanges
from mric_services.history.entries import is_recorded, now_ms, shortened
from mric_services.history.storage import (
    Histories,
    RecordedHistory,
    basis_messages,
    entry_messages,
    pack_history,
    read_recorded_history,
)
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, TopicEnds
from mric_services.kafka.producer import Producer
from mric_services.store.backlog import NO_STUDY, read_backlog, wait_for_steps
from mric_services.store.context import NotYet, RedisContext, stored_values
from mric_services.store.keys import Key
from mric_services.store.view import Lease

CHECK_EVERY_S = 0.25
REST_PER_SECOND_OF_WORK = 20
LONGEST_REST_S = 30.0
RESOURCES_AT_ONCE = 50
UP_TO_ACCREDITATION = STEPS[: STEPS.index(accreditation) + 1]

log = logging.getLogger(__name__)


def record_history(settings: Settings, lease: Lease) -> None:
    """Runs until Kafka or Redis fails. Each time that the worker takes the lead, it begins from what Kafka holds."""
    while True:
        try:
            if holder := lease.holder:
                lease.cancel_token.run(_Recorder(settings, lease, holder).run())
            lease.cancel_token.sleep(CHECK_EVERY_S)
        except (redis.RedisError, StartOver, Unavailable):
            raise
        except Exception:
            # Results matter more than their history, so this must not end the service.
            log.exception("Could not write the history; trying again")
            lease.cancel_token.sleep(LONGEST_REST_S)


class _Recorder:
    def __init__(self, settings: Settings, lease: Lease, holder: str) -> None:
        self._settings, self._lease, self._view, self._holder = settings, lease, lease.view, holder
        self._context = RedisContext(lease.view)
        self._record = RecordedHistory()

    async def run(self) -> None:
        async with TopicEnds(self._settings) as ends, Producer(self._settings) as producer:
            self._record = await read_recorded_history(self._settings, ends)
            self._copy_to_view(self._record.histories)
            self._lease.as_leader(self._holder, "SET", Key.HISTORY_LOADED, self._view.generation)
            seen, loaded_key, generation = None, self._view.key(Key.HISTORY_LOADED), self._view.generation.encode()
            while self._lease.holder == self._holder and self._view.redis.get(loaded_key) == generation:
                await asyncio.sleep(CHECK_EVERY_S)
                evaluations = self._view.redis.hget(self._view.key(Key.EVALUATIONS), accreditation.name)
                if evaluations == seen:
                    continue
                backlog = read_backlog(self._view)
                if backlog.rebuilding or NO_STUDY in backlog.problems:
                    continue
                # A case's study is sent last, so ends that are read after it has come take in the whole case.
                sent = await ends.of(topics.INPUT_TOPICS)
                backlog = await wait_for_steps(sent, lambda: read_backlog(self._view), UP_TO_ACCREDITATION)
                seen = str(backlog.evaluations.get(accreditation.name)).encode()
                began_s = time.thread_time()
                await self._write(producer)
                await asyncio.sleep(min((time.thread_time() - began_s) * REST_PER_SECOND_OF_WORK, LONGEST_REST_S))

    async def _write(self, producer: Producer) -> None:
        record, context = self._record, self._context
        context.refresh()
        try:
            changes = MricChanges(context, record, now_ms())
        except (BadInput, NotYet):
            return
        resource_ids = {*accreditation.keys(context), *record.histories}
        changed: Histories = {}
        messages: list[Message] = []
        for resource_id in sorted(resource_ids if changes.simulated_anew else self._moved(resource_ids)):
            for season, new in changes.new_entries(resource_id).items():
                by_season = changed.setdefault(resource_id, dict(record.histories.get(resource_id, {})))
                before = by_season.get(season, [])
                by_season[season] = shortened([*before, *new])
                messages += entry_messages(resource_id, season, before, by_season[season])
        bases = changes.new_bases()
        messages += (message for season, basis in bases.items() for message in basis_messages(season, basis))
        # This also proves that all that was read came from a view that still stands, and not from an emptied Redis.
        if not messages or not self._still_leads():
            return
        await producer.publish(topics.HISTORY, messages)
        record.histories |= changed
        record.bases |= bases
        self._copy_to_view(changed)
        if not self._still_leads():
            self._view.redis.delete(
                self._view.key(Key.HISTORY_LOADED)
            )  # the new leader may have read Kafka before this landed

    def _still_leads(self) -> bool:
        return self._lease.as_leader(self._holder, "EXISTS", Key.HISTORY_LOADED)

    def _moved(self, resource_ids: Iterable[str]) -> set[str]:
        """Returns the resources whose stored result is not the last entry of their history."""
        stored = {key: value.rows for key, value in stored_values(self._view, accreditation)}
        moved = set()
        for resource_id in resource_ids:
            rows = {row["season"]: row for row in stored.get(resource_id, [])}
            by_season = self._record.histories.get(resource_id, {})
            if not all(is_recorded(by_season.get(season, []), rows.get(season)) for season in {*rows, *by_season}):
                moved.add(resource_id)
        return moved

    def _copy_to_view(self, histories: Histories) -> None:
        packed = ((resource_id, pack_history(by_season)) for resource_id, by_season in histories.items())
        while some := list(islice(packed, RESOURCES_AT_ONCE)):
            self._lease.as_leader(self._holder, "HSET", Key.HISTORY, *chain(*some))
