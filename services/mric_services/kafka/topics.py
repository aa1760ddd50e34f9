"""This module names the topics, and gives the settings without which they would lose history."""

from dataclasses import dataclass, field

from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.registry import METER_READS
from mric.tables.schema import ResultTable, ServiceName, Table

STUDY = "mric.study"
REJECTED = "mric.rejected"
ACCESS = "mric.access"  # tokens, their revocations, and claims to new ids
FRESH_STARTS = "mric.fresh_starts"  # each record names the offsets before which input is set aside
SNAPSHOTS = "mric.snapshots"
SNAPSHOT_ROWS = "mric.snapshot_rows"
HISTORY = "mric.history"
CONNECT = "mric.connect"  # what each source has taken, and each alert has told

LARGEST_RECORD_BYTES = 1_000_000

# Compaction keeps one record a key, and the key is only an asset's id. Append times order records across partitions.
KEEP_HISTORY = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "message.timestamp.type": "LogAppendTime",
}
KEEP_LATEST = {"cleanup.policy": "compact"}


def input_topic(table: Table) -> str:
    return f"mric.{table.name}"


def input_topics_of(service: ServiceName) -> tuple[str, ...]:
    """Returns the topics that a service stores."""
    of_tables = tuple(input_topic(table) for table in INPUT_TABLES.values() if table.service == service)
    return (STUDY, *of_tables) if service == "simulation" else of_tables


def result_topic(table: ResultTable) -> str:
    return f"mric.results.{table.name}"


TABLE_OF_TOPIC = {input_topic(table): table for table in INPUT_TABLES.values()}
INPUT_TOPICS = (STUDY, *TABLE_OF_TOPIC)


@dataclass(frozen=True)
class TopicPlan:
    required: dict[str, str]
    is_busy: bool = False
    advised: dict[str, str] = field(default_factory=dict)  # set when the topic is created, and not checked


_BUSY = {input_topic(table) for table in (METER_READS, OFFERS, DISPATCHES, PERFORMANCE)}
PLANS = {
    **{topic: TopicPlan(KEEP_HISTORY, topic in _BUSY) for topic in (*INPUT_TOPICS, FRESH_STARTS, ACCESS)},
    **{topic: TopicPlan(KEEP_LATEST) for topic in (*map(result_topic, RESULT_TABLES.values()), REJECTED)},
    **{topic: TopicPlan(KEEP_HISTORY) for topic in (SNAPSHOTS, SNAPSHOT_ROWS)},
    # The open segment is never compacted, and is read whole whenever another worker takes the lead.
    # Confluent Cloud allows no segment under 50 MiB.
    **{topic: TopicPlan(KEEP_LATEST, advised={"segment.bytes": str(50 << 20)}) for topic in (HISTORY, CONNECT)},
}
