"""This module encodes and decodes input records, and finds the offsets from which they count."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import msgspec

from mric.common.faults import BadInput, Fault
from mric.files.records import Block, Record, Version, decode_block, decode_json, parse_version, record_key
from mric.study import Study, parse_study
from mric.tables.schema import RowTable, Table
from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, Offsets, Partition, TopicEnds, log_foreign_record, read_topics

STAMP_PARTITIONS = 1024
FIRST_SENT = "mric-first-sent-ms"  # the header of a record that an erasure has moved

Content = Block | Version | Study


class InputRecord(NamedTuple):
    topic: str
    partition: int
    offset: int
    time_ms: int
    key: bytes | None
    value: bytes | None
    content: Content | BadInput


def decode_input(topic: str, value: bytes | None) -> Content | BadInput:
    """Returns a record's content, or the reason to reject it. It needs nothing that is stored."""
    try:
        return _decode(topic, value)
    except BadInput as refusal:
        return refusal
    except Exception as error:
        # This would recur at every retry, and stop the partition for good.
        return BadInput(Fault(f"cannot be read: {type(error).__name__}: {error}"))


def _decode(topic: str, value: bytes | None) -> Content:
    if value is None:
        raise BadInput(Fault('has no value; to withdraw a row, send its key columns with "deleted": true'))
    if len(value) > topics.LARGEST_RECORD_BYTES:
        raise BadInput(Fault(f"has {len(value):,} bytes, and a record may have {topics.LARGEST_RECORD_BYTES:,}"))
    if topic == topics.STUDY:
        return parse_study(decode_json(value))
    if isinstance(table := topics.TABLE_OF_TOPIC[topic], RowTable):
        return parse_version(table, decode_json(value))
    return decode_block(table, value)


def first_sent_ms(appended_ms: int, headers: Any) -> int:
    """Returns the time at which Kafka first took a record."""
    stated = dict(headers).get(FIRST_SENT) if headers else None
    return min(int(stated[:18]), appended_ms) if stated and stated.isdigit() else appended_ms


def input_record(record: Any) -> InputRecord:
    origin = record.topic, record.partition, record.offset, first_sent_ms(record.timestamp, record.headers)
    return InputRecord(*origin, record.key, record.value, decode_input(record.topic, record.value))


def order_stamp(time_ms: int, partition: Partition) -> int:
    """Returns the number that orders records of equal revision: by append time, and then by partition."""
    return time_ms * STAMP_PARTITIONS + partition[1] % STAMP_PARTITIONS


def messages_of(table: Table, records: Iterable[Record]) -> Iterator[Message]:
    return ((record_key(table, record).encode(), msgspec.json.encode(record)) for record in records)


def study_message(study: Study) -> Message:
    return b"study", study.model_dump_json().encode()


OffsetList = list[tuple[str, int, int]]  # topic, partition, and the first offset that counts


class FreshStart(msgspec.Struct):
    """A fresh start sets aside all the input before it. `mric send --replace` writes one, and so does `mric erase`."""

    offsets: OffsetList
    format: int = 1
    earlier: list[OffsetList] | None = None  # the fresh starts before it, restated after their records were moved


class FreshStarts(NamedTuple):
    number: int  # of the last that counts; 0 if there is none
    end: int  # of their topic, with what is aborted counted in
    eras: list[Offsets]  # the first offsets of each, oldest first

    @property
    def first_offsets(self) -> Offsets:
        return self.eras[-1] if self.eras else {}


def fresh_start_message(first_offsets: Offsets, earlier: Sequence[Offsets] | None = None) -> Message:
    def listed(offsets: Offsets) -> OffsetList:
        return [(*at, offset) for at, offset in offsets.items()]

    start = FreshStart(listed(first_offsets), earlier=None if earlier is None else [*map(listed, earlier)])
    return b"fresh_start", msgspec.json.encode(start)


async def read_fresh_starts(settings: Settings) -> FreshStarts:
    """Returns the fresh starts that count. It waits for one whose transaction is still open."""
    async with TopicEnds(settings) as ends:
        extent = await ends.of([topics.FRESH_STARTS])
        sent = await ends.of(topics.INPUT_TOPICS)
    number, eras = 0, list[OffsetList]()
    async for record in read_topics(settings, extent):
        number = record.offset + 1
        try:
            start = msgspec.json.decode(record.value or b"", type=FreshStart)
            eras = [*(eras if start.earlier is None else start.earlier), start.offsets]
        except ValueError:
            log_foreign_record(record)
    found = FreshStarts(
        number, sum(extent.values()), [{(topic, at): first for topic, at, first in era} for era in eras]
    )
    if remade := sorted({at[0] for at, first in found.first_offsets.items() if first > sent.get(at, first)}):
        raise Unavailable(f"{', '.join(remade)} lost records since the last `mric send --replace`; run that again")
    return found
