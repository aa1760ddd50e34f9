"""This module reads tokens, claims and the registry from Kafka itself, since Redis lags behind and can be lost."""

import asyncio
import logging
from collections import defaultdict
from datetime import date
from typing import Any, NoReturn

from mric.files.records import Version
from mric.study import Study
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import EeMeasure
from mric_services.common.errors import Unavailable
from mric_services.common.process import RETRY_S
from mric_services.common.settings import Settings
from mric_services.gateway.auth.registry import PARENTS, Registry, RegistryBuilder, Subject
from mric_services.gateway.topic_reader import ASK_DEADLINE_S, TopicReader
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets, Partition
from mric_services.kafka.inputs import input_record, order_stamp, read_fresh_starts
from mric_services.kafka.topics import TABLE_OF_TOPIC
from mric_services.operator.tokens import Claim, TokenIndex, read_access_entry
from mric_services.snapshots.reproducing import read_spans, remaining_spans
from mric_services.snapshots.storage import Manifest, SnapshotStore

REGISTRY_TOPICS = [topics.input_topic(table) for name, table in INPUT_TABLES.items() if name in PARENTS]
TOPICS = (topics.ACCESS, topics.FRESH_STARTS, topics.STUDY, *REGISTRY_TOPICS)
# No result has a row for a measure, and a region has a hundred thousand.
SNAPSHOT_TOPICS = {*REGISTRY_TOPICS} - {topics.input_topic(EeMeasure.table)}
RECORDS_A_TURN = 100  # requests are served between turns
MOST_KEPT_REGISTRIES = 8

log = logging.getLogger(__name__)


class AccessState:
    """This holds what the topics say from the last fresh start on. Tokens outlast a fresh start."""

    def __init__(self, fresh_starts: int) -> None:
        self.fresh_starts = fresh_starts
        self.tokens, self.builder = TokenIndex(), RegistryBuilder()
        self.claims: dict[Subject, str] = {}
        self._times_ms: dict[Partition, int] = defaultdict(int)
        self._study_stamp = 0

    @property
    def registry(self) -> Registry:
        return self.builder.registry()

    def apply(self, partition: Partition, record: Any) -> None:
        if partition[0] == topics.ACCESS:
            self.tokens.apply(entry := read_access_entry(record))
            if isinstance(entry, Claim) and entry.fresh_starts == self.fresh_starts:
                self._claim(entry)
            return
        *_, time_ms, _key, _value, content = input_record(record)
        self._times_ms[partition] = max(self._times_ms[partition], time_ms)
        stamp = order_stamp(self._times_ms[partition], partition)
        if isinstance(content, Version):
            self.builder.apply(TABLE_OF_TOPIC[partition[0]], content, stamp)
        elif isinstance(content, Study) and stamp >= self._study_stamp:
            self._study_stamp = stamp
            self.builder.set_as_of(content.as_of)

    def _claim(self, claim: Claim) -> None:
        """Grants a claim whole, unless another participant has claimed any of its ids."""
        if all(self.claims.get(subject, claim.participant_id) == claim.participant_id for subject in claim.subjects):
            self.claims |= dict.fromkeys(claim.subjects, claim.participant_id)


class AccessFollower:
    """A follower keeps an `AccessState` up to date. `last_known` may lag behind Kafka, and `current` never does."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.last_known = AccessState(0)
        self._reader: TopicReader | None = None
        self._moved = asyncio.Event()
        self._why_not = "The gateway is reading its tokens and the registry from Kafka"
        self.outage: str | None = None  # why it last failed, until it follows Kafka again

    async def current(self) -> AccessState:
        """Returns the state with all that Kafka had acknowledged at the call, whichever gateway or command sent it."""
        asked: tuple[TopicReader, Offsets] | None = None
        try:
            async with asyncio.timeout(self._settings.deadline_s(ASK_DEADLINE_S)):
                while True:
                    moved, reader = self._moved, self._reader
                    if reader and (asked is None or asked[0] is not reader):
                        asked = reader, await reader.ends()
                    elif reader and asked and _has_reached(*asked):
                        return self.last_known
                    else:
                        await moved.wait()
        except TimeoutError:
            raise Unavailable(f"Access cannot be checked now. {self._why_not}") from None

    async def run(self) -> NoReturn:
        while True:
            try:
                async with TopicReader(self._settings, TOPICS) as reader:
                    try:
                        await self._follow(reader)
                    finally:
                        self._reader = None
            except Unavailable as reason:
                log.warning("%s; trying again", reason)
                self._why_not = self.outage = str(reason)
                await asyncio.sleep(RETRY_S)

    async def _follow(self, reader: TopicReader) -> None:
        """Applies records until the next fresh start."""
        ends = await reader.ends()
        fresh = await read_fresh_starts(self._settings)
        starts = {at: ends[at] for at in ends if at[0] == topics.FRESH_STARTS}
        if sum(starts.values()) != fresh.end:
            return
        reader.seek({at: fresh.first_offsets.get(at, 0) for at in reader.partitions} | starts)
        state, self._why_not = AccessState(fresh.number), "The gateway is behind Kafka, or Kafka does not answer"
        while True:
            if self._reader or _has_reached(reader, ends):
                self.last_known, self._reader, self.outage = state, reader, None
                self._moved.set()
                self._moved = asyncio.Event()
            for partition, (records, stop) in (await reader.fetch()).items():
                if partition[0] == topics.FRESH_STARTS:
                    return
                for done, record in enumerate(records, start=1):
                    state.apply(partition, record)
                    if done % RECORDS_A_TURN == 0:
                        await asyncio.sleep(0)
                reader.positions[partition] = stop


def _has_reached(reader: TopicReader, ends: Offsets) -> bool:
    return all(reader.positions[at] >= end for at, end in ends.items())


class SnapshotRegistries:
    """This gives the registry as it stood at a snapshot, and keeps the few that were last used."""

    def __init__(self, store: SnapshotStore) -> None:
        self._store = store
        self._kept: dict[str, Registry] = {}

    async def of(self, manifest: Manifest) -> Registry:
        registry = self._kept.pop(manifest.id, None) or await self._read(manifest)
        self._kept = dict(list(self._kept.items())[1 - MOST_KEPT_REGISTRIES :]) | {manifest.id: registry}
        return registry

    async def _read(self, manifest: Manifest) -> Registry:
        spans, losses = await remaining_spans(
            self._store, [span for span in manifest.offsets if span.topic in SNAPSHOT_TOPICS]
        )
        if losses:
            raise Unavailable("Kafka has lost records that say whose these rows are; an operator can still read them")
        builder = RegistryBuilder()
        builder.set_as_of(date.fromisoformat(manifest.study["as_of"]))
        async for record, stamp in read_spans(self._store.settings, spans):
            if isinstance(record.content, Version):
                builder.apply(TABLE_OF_TOPIC[record.topic], record.content, stamp)
        return builder.registry()
