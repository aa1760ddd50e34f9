"""This module erases a participant.

Kafka can only cut a topic's beginning off. So one transaction writes everyone else's records again at the end, with a
fresh start that points at them, and only then is anything cut. The input is cut last, so that an erasure which was
stopped finds the same records when it is run again.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, AsyncExitStack, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import msgspec
from redis import RedisError

from mric.common.faults import BadInput, Fault, quote
from mric.common.progress import Progress
from mric.tables.catalog import RESULT_TABLES
from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.erasure.belongings import Belongings
from mric_services.erasure.survey import Survey, take_survey
from mric_services.gateway.auth.follower import SnapshotRegistries
from mric_services.history.storage import RecordedHistory, basis_messages, entry_messages, read_recorded_history
from mric_services.kafka import topics
from mric_services.kafka.admin import cut_before, ready_to_cut
from mric_services.kafka.clients import Message, Offsets, Partition, TopicEnds, read_topics
from mric_services.kafka.inputs import FIRST_SENT, FreshStarts, first_sent_ms, fresh_start_message, read_fresh_starts
from mric_services.kafka.producer import PlacedMessage, Producer, Writer, transaction_time_s
from mric_services.operator.sending import SEND_DEADLINE_S, start_afresh
from mric_services.operator.status import wait_until_caught_up
from mric_services.operator.tokens import AccessEntry, Claim, Revocation, Token, access_message, read_access_entry
from mric_services.snapshots.deleting import REWRITING, cut_unused_rows, moved
from mric_services.snapshots.storage import Manifest, SnapshotStore, Span, manifest_message
from mric_services.store.view import WORKERS, connect_redis, redis_errors

COPIED_AT_ONCE = 2000
BYTES_A_SNAPSHOT_ROW = 200
LEEWAY_BYTES = 200 << 20  # it stands for the history, and for the many small reads and writes
RESULT_TOPICS = (*map(topics.result_topic, RESULT_TABLES.values()), topics.REJECTED)
FEEDS_ARE_WRITING = "Other input came during the erasure, so nothing was erased. Pause every feed, and run it again"


@dataclass(frozen=True)
class Erased:
    records: dict[str, int]  # by topic
    tokens: int
    leaves_disks: bool = True  # False where Kafka may keep the bytes in a file, though it serves them no more


class Erasure:
    def __init__(self, settings: Settings, participant_id: str, patience_s: float, progress: Progress) -> None:
        self._settings, self._participant_id = settings, participant_id
        self._patience_s, self._progress = patience_s, progress

    async def find(self) -> Erased:
        """Returns what would be erased."""
        async with TopicEnds(self._settings) as ends:
            return (await self._survey(ends))[2]

    async def run(self, committing: Callable[[], AbstractContextManager[object]]) -> Erased:
        """Erases. `committing` surrounds the moment after which the participant's data no longer counts."""
        settings = self._settings
        await wait_until_caught_up(settings, self._patience_s, self._progress)
        async with TopicEnds(settings) as ends:
            fresh, survey, erased = await self._survey(ends)
            store = SnapshotStore(settings, ends)
            rewritten = {topics.ACCESS, topics.HISTORY, topics.SNAPSHOT_ROWS, *RESULT_TOPICS, *survey.erased}
            async with ready_to_cut(settings, rewritten) as leaves_disks:
                cuts = await self._rewrite(store, fresh, survey, committing)
                await cut_unused_rows(store)
                await self._publish_results_anew(ends)
                await cut_before(settings, cuts)
                await cut_before(settings, {at: survey.ends[at] for at in survey.kept})
        with suppress(RedisError), connect_redis(settings) as redis:
            redis.bgrewriteaof()  # its file still has the commands that built the old view
        return replace(erased, leaves_disks=leaves_disks)

    async def _survey(self, ends: TopicEnds) -> tuple[FreshStarts, Survey, Erased]:
        settings, own = self._settings, self._participant_id
        fresh = await read_fresh_starts(settings)
        survey = await take_survey(settings, own, fresh, await ends.of(topics.INPUT_TOPICS), self._progress)
        tokens = self._tokens(await self._access_entries(await ends.of([topics.ACCESS])))
        if not survey.erased and not tokens:
            raise BadInput(Fault(f"The system holds nothing of a participant {quote(own)}"))
        return fresh, survey, Erased(dict(sorted(survey.erased.items())), len(tokens))

    async def _rewrite(
        self,
        store: SnapshotStore,
        fresh: FreshStarts,
        survey: Survey,
        committing: Callable[[], AbstractContextManager[object]],
    ) -> Offsets:
        """Writes all that is kept in one transaction, and returns where to cut the topics of access and history."""
        settings, ends = self._settings, store.ends
        frozen_rows = sum(table.rows for each in await store.all() for table in each.tables.values())
        longest_s = transaction_time_s(LEEWAY_BYTES + 2 * survey.kept_bytes + frozen_rows * BYTES_A_SNAPSHOT_ROW)
        async with (
            Producer(settings, SEND_DEADLINE_S) as producer,
            AsyncExitStack() as last_steps,
            producer.transaction(longest_s, REWRITING) as writer,
        ):
            *earlier, current = map(survey.moved_all, fresh.eras or [{}])
            await start_afresh(settings, writer, fresh_start_message(current, earlier))
            for done, partition in enumerate(survey.kept):
                self._progress("Rewriting", done / len(survey.kept))
                await self._copy(writer, survey, partition)
            for (topic, number), messages in survey.restatements.items():
                await writer.place(topic, ((number, *message, []) for message in messages))
            registries = SnapshotRegistries(store)
            manifests = [
                await self._rewrite_snapshot(store, writer, each, registries, survey) for each in await store.all()
            ]
            cuts = await self._rewrite_history(ends, writer, survey)
            access = await ends.of([topics.ACCESS])
            entries = [*map(access_message, self._others_entries(await self._access_entries(access), fresh))]
            await writer.publish(topics.ACCESS, entries)
            await writer.publish(topics.SNAPSHOTS, map(manifest_message, manifests))

            # Every new offset was worked out in advance, so no other record may lie among the copies.
            expected = survey.moved_all(survey.ends) | {at: end + len(entries) for at, end in access.items()}
            expected |= {at: expected[at] + len(messages) for at, messages in survey.restatements.items()}
            expected[topics.FRESH_STARTS, 0] = fresh.end + 1
            if await ends.of({topic for topic, _ in expected}) != expected:
                raise Unavailable(FEEDS_ARE_WRITING)
            last_steps.enter_context(committing())
        return cuts | access

    async def _copy(self, writer: Writer, survey: Survey, partition: Partition) -> None:
        batch = list[PlacedMessage]()
        async for record in read_topics(self._settings, {partition: survey.ends[partition]}):
            if survey.keeps(partition, record.offset):
                first_sent = str(first_sent_ms(record.timestamp, record.headers)).encode()
                headers = [*dict([*record.headers, (FIRST_SENT, first_sent)]).items()]
                batch.append((record.partition, record.key, record.value, headers))
            if len(batch) >= COPIED_AT_ONCE:
                await writer.place(partition[0], batch)
                batch = []
        await writer.place(partition[0], batch)

    async def _rewrite_snapshot(
        self, store: SnapshotStore, writer: Writer, manifest: Manifest, registries: SnapshotRegistries, survey: Survey
    ) -> Manifest:
        belongings = Belongings(await registries.of(manifest), self._participant_id)
        kept = await moved(store, writer, manifest, belongings.others_rows)
        spans = [
            Span(*at, survey.moved(at, span.start), survey.moved(at, span.end))
            for span in manifest.offsets
            for at in [(span.topic, span.partition)]
        ]
        has_lost = any(kept.tables[name].rows < table.rows for name, table in manifest.tables.items())
        offsets = [span for span in spans if span.end > span.start]
        return msgspec.structs.replace(kept, offsets=offsets, erasures=manifest.erasures + has_lost)

    async def _rewrite_history(self, ends: TopicEnds, writer: Writer, survey: Survey) -> Offsets:
        """Withdraws the participant's entries first, since the workers will read the topic before it is cut."""
        record, own = await read_recorded_history(self._settings, ends), self._participant_id
        histories = [(name, season, its) for name, each in record.histories.items() for season, its in each.items()]
        for name, season, entries in histories:
            if gone := [entry for entry in entries if entry.participant_id == own]:
                await writer.publish(topics.HISTORY, entry_messages(name, season, gone, []))
        cut = await ends.of([topics.HISTORY])
        kept = [
            message
            for name, season, entries in histories
            for message in entry_messages(name, season, [], [each for each in entries if each.participant_id != own])
        ]
        await writer.publish(topics.HISTORY, [*kept, *_others_bases(record, survey)])
        return cut

    async def _access_entries(self, ends: Offsets) -> list[AccessEntry]:
        return [entry async for record in read_topics(self._settings, ends) if (entry := read_access_entry(record))]

    def _tokens(self, entries: list[AccessEntry]) -> set[str]:
        return {
            each.token_id for each in entries if isinstance(each, Token) and each.participant_id == self._participant_id
        }

    def _others_entries(self, entries: list[AccessEntry], fresh: FreshStarts) -> Iterator[AccessEntry]:
        """Yields what is kept of tokens and claims. A gateway may read the topic before it is cut, and so is told."""
        doomed = self._tokens(entries)
        yield from (Revocation(token_id, datetime.now(UTC)) for token_id in sorted(doomed))
        for entry in entries:
            if not isinstance(entry, Claim):
                yield from () if entry.token_id in doomed else [entry]
            elif entry.participant_id != self._participant_id and entry.fresh_starts == fresh.number:
                yield msgspec.structs.replace(entry, fresh_starts=fresh.end + 1)

    async def _publish_results_anew(self, ends: TopicEnds) -> None:
        """Empties the result topics once the view is rebuilt, and has the workers fill them from it."""
        settings = self._settings
        view, _ = await wait_until_caught_up(settings, self._patience_s, self._progress)
        try:
            await cut_before(settings, await ends.of(RESULT_TOPICS))
        finally:
            with redis_errors(settings):
                for service in WORKERS:
                    await asyncio.to_thread(view.run, "recheck", [service])
        await wait_until_caught_up(settings, self._patience_s, self._progress)


def _others_bases(record: RecordedHistory, survey: Survey) -> Iterator[Message]:
    def is_kept(resource_id: str) -> bool:
        return not survey.eras[-1].holds("resource_id", resource_id)

    for season, basis in record.bases.items():
        units = {name: digest for name, digest in basis.units.items() if is_kept(name)}
        yield from basis_messages(
            season, replace(basis, units=units, passed_over=[*filter(is_kept, basis.passed_over)])
        )
