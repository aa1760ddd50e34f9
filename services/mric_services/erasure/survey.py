"""A survey finds a participant's input records, and works out where the others of their partitions will move to."""

from array import array
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from mric.common.progress import Progress
from mric.files.records import Version, version_record
from mric.tables.schema import RowTable
from mric_services.common.settings import Settings
from mric_services.erasure.assignments import ASSIGNMENT_TABLES, restated
from mric_services.erasure.belongings import Belongings
from mric_services.gateway.auth.follower import REGISTRY_TOPICS
from mric_services.gateway.auth.registry import Rank, RegistryBuilder
from mric_services.kafka.clients import Message, Offsets, Partition, read_topics
from mric_services.kafka.inputs import FreshStarts, input_record, messages_of
from mric_services.kafka.topics import TABLE_OF_TOPIC
from mric_services.snapshots.reproducing import read_spans
from mric_services.snapshots.storage import Span


@dataclass
class Survey:
    """An era is the input between two fresh starts. Each has a registry of its own, since ids may be used again."""

    ends: Offsets
    eras: list[Belongings]
    restatements: dict[Partition, list[Message]]  # of others' assignments, to write after the records that are kept
    erased: Counter[str] = field(default_factory=Counter)  # records, by topic
    kept: dict[Partition, "array[int]"] = field(default_factory=dict)  # offsets, of each partition that must move
    kept_bytes: int = 0

    def moved(self, partition: Partition, offset: int) -> int:
        """Returns what an offset becomes, once the records that are kept have been written at the partition's end."""
        return self.ends[partition] + bisect_left(self.kept[partition], offset) if partition in self.kept else offset

    def moved_all(self, offsets: Offsets) -> Offsets:
        return {at: self.moved(at, offsets.get(at, 0)) for at in self.ends}

    def keeps(self, partition: Partition, offset: int) -> bool:
        kept = self.kept[partition]
        return bisect_right(kept, offset) > bisect_left(kept, offset)


class _Era:
    """An era's registry, with the assignment that counts for each key and the partition that it is in."""

    def __init__(self) -> None:
        self._builder = RegistryBuilder()
        self._assignments: dict[tuple[RowTable, str], dict[str, tuple[Rank, Partition, Version]]] = defaultdict(dict)

    async def read(self, settings: Settings, starts: Offsets, ends: Offsets) -> "_Era":
        spans = [Span(*at, starts.get(at, 0), end) for at, end in ends.items() if at[0] in REGISTRY_TOPICS]
        async for record, stamp in read_spans(settings, spans):
            if isinstance(version := record.content, Version):
                self._builder.apply(table := TABLE_OF_TOPIC[record.topic], version, stamp)
                if isinstance(table, RowTable) and table in ASSIGNMENT_TABLES:
                    known, rank = self._assignments[table, version.keys[0]], (version.revision, stamp)
                    if version.key not in known or rank >= known[version.key][0]:
                        known[version.key] = rank, (record.topic, record.partition), version
        return self

    def belongings(self, participant_id: str) -> Belongings:
        return Belongings(self._builder.registry(), participant_id)

    def restatements(self, participant_id: str) -> dict[Partition, list[Message]]:
        found = defaultdict[Partition, list[Message]](list)
        for (table, _), known in self._assignments.items():
            _, partitions, versions = zip(*known.values(), strict=True)
            for version in restated(self._builder.registry(), participant_id, table, versions):
                found[partitions[-1]] += messages_of(table, [version_record(table, version)])
        return dict(found)


async def take_survey(
    settings: Settings, participant_id: str, fresh: FreshStarts, ends: Offsets, progress: Progress
) -> Survey:
    edges = [{}, *fresh.eras, ends]
    eras = [await _Era().read(settings, *pair) for pair in pairwise(edges)]
    survey = Survey(ends, [era.belongings(participant_id) for era in eras], eras[-1].restatements(participant_id))
    firsts = {at: [era.get(at, 0) for era in fresh.eras] for at in ends}
    kept, sizes = defaultdict[Partition, "array[int]"](lambda: array("q")), Counter[Partition]()
    touched, done = set[Partition](), 0
    async for record in read_topics(settings, ends):
        at = record.topic, record.partition
        if survey.eras[bisect_right(firsts[at], record.offset)].has_record(input_record(record)):
            survey.erased[record.topic] += 1
            touched.add(at)
        else:
            kept[at].append(record.offset)
            sizes[at] += len(record.value or b"")
        if (done := done + 1) % 1000 == 0:
            progress("Searching", done / sum(ends.values()))
    survey.kept, survey.kept_bytes = {at: kept[at] for at in touched}, sum(sizes[at] for at in touched)
    return survey
