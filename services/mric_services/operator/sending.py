"""This module sends a case to Kafka: all at once, or played back in the order of time."""

import asyncio
import heapq
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, AsyncExitStack, nullcontext
from dataclasses import dataclass, replace
from datetime import date
from itertools import count, islice

import numpy as np

from mric.common import clock
from mric.common.faults import Fault
from mric.common.progress import Progress
from mric.files.case import Case
from mric.files.records import Block, Record, Version, block_record, version_record
from mric.files.rows import KeyedRows, TableRows, new_rows, records_of
from mric.tables.accreditation import OUTAGE_RATES, PROFILES, STUDY_LOAD
from mric.tables.market import FUEL_LIMITS
from mric.tables.passive import BTM_PV, END_USE_LOAD, WEATHER
from mric.tables.schema import RowTable, SeriesTable, Table
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, TopicEnds
from mric_services.kafka.inputs import fresh_start_message, messages_of, study_message
from mric_services.kafka.producer import Producer, Writer, transaction_time_s
from mric_services.operator.receipts import Effects, Receipts, Sender, WaitFor, sent_table
from mric_services.operator.status import PROBE_DEADLINE_S
from mric_services.store.encoding import pack_outbox_entry, unpack_outbox_entry
from mric_services.store.view import check_can_work, connect_redis, discard_view, redis_errors

SEND_DEADLINE_S = 30.0
PACKED_RECORDS = 500
TICK_S = 0.25
WEATHER_YEARS = (STUDY_LOAD, PROFILES, BTM_PV, END_USE_LOAD, WEATHER, OUTAGE_RATES, FUEL_LIMITS)
EVENT_KEYS = ("interval_start", "day")


class _Packed:
    """This holds a table's records, compressed. They are made before the transaction, which holds other senders up."""

    def __init__(self) -> None:
        self._parts, self.records, self.size_bytes = list[bytes](), 0, 0

    async def pack(self, rows: TableRows, on_rows: Callable[[int], None]) -> None:
        records = records_of(rows)
        while batch := list(islice(records, PACKED_RECORDS)):
            messages = list(messages_of(rows.table, (record for record, _ in batch)))
            self._parts.append(pack_outbox_entry("", messages))
            self.records += len(batch)
            self.size_bytes += sum(len(value or b"") for _, value in messages)
            on_rows(sum(count for _, count in batch))
            await asyncio.sleep(0)  # Ctrl-C takes effect here

    def messages(self) -> Iterator[Message]:
        return (message for part in self._parts for message in unpack_outbox_entry(part)[1])


async def send_case(
    settings: Settings,
    case: Case,
    *,
    replace: bool,
    progress: Progress,
    wait_for: WaitFor = "nothing",
    wait_s: float | None = None,
    committing: Callable[[], AbstractContextManager[object]] = nullcontext,
) -> tuple[Effects, list[Fault]]:
    """Publishes every row and the study as one whole. With `replace`, that whole sets all earlier input aside.

    `committing` surrounds the last moment, after which the whole counts.
    """
    filled, done = [rows for rows in case.tables.values() if rows.count], 0
    packed = list[_Packed]()

    def count_rows(count: int) -> None:
        nonlocal done
        progress("Packing", (done := done + count) / sum(rows.count for rows in filled))

    async def publish() -> None:
        longest_s = transaction_time_s(sum(each.size_bytes for each in packed))
        async with (
            Producer(settings, SEND_DEADLINE_S) as producer,
            AsyncExitStack() as last_steps,
            producer.transaction(longest_s) as writer,
        ):
            first_offsets = await ends.of(topics.INPUT_TOPICS)
            for number, (rows, each) in enumerate(zip(filled, packed, strict=True)):
                progress("Sending", sum(sent.records for sent in packed[:number]) / sum(x.records for x in packed))
                await writer.publish(topics.input_topic(rows.table), each.messages())
            if case.study:
                await writer.publish(topics.STUDY, [study_message(case.study)])
            last_steps.enter_context(committing())
            if replace:
                await start_afresh(settings, writer, fresh_start_message(first_offsets))

    async with TopicEnds(settings) as ends:
        await ends.of(topics.INPUT_TOPICS)  # a broker that creates topics on demand would give them the wrong settings
        with connect_redis(settings, PROBE_DEADLINE_S) as redis:
            if replace:
                with redis_errors(settings):
                    check_can_work(settings, redis)
            for rows in filled:
                packed.append(each := _Packed())
                await each.pack(rows, count_rows)
            sent = {
                rows.table: sent_table(rows, each.records, each.messages)
                for rows, each in zip(filled, packed, strict=True)
            }
            return await Receipts(settings, redis, ends).of(sent, Sender(), wait_for, publish, wait_s)


async def start_afresh(settings: Settings, writer: Writer, fresh_start: Message) -> None:
    """Adds a fresh start to a transaction, and has every worker start over and wait to learn whether that counts."""
    await writer.publish(topics.FRESH_STARTS, [fresh_start])
    with redis_errors(settings), connect_redis(settings) as redis:
        discard_view(redis)


@dataclass(frozen=True)
class Tick:
    """A tick holds the rows that begin before `until_s`, and have not been sent."""

    until_s: int
    elapsed_s: int  # of the case's time, up to `until_s`
    records: dict[Table, list[Record]]


def _is_timed(rows: TableRows) -> bool:
    """Returns whether a table's rows happen at a time. The registry, the fleet and the weather years do not."""
    return rows.table not in WEATHER_YEARS and rows.table.keys[-1].name in EVENT_KEYS


def _midnight_s(day: int) -> int:
    return int(clock.first_hours(np.array([day]))[0]) * clock.HOUR_SECONDS


class Timeline:
    """This splits a case into an opening, sent at once, and the timed rows. Days without a row are left out."""

    def __init__(self, case: Case, first_day: date | None = None) -> None:
        timed = {name: rows for name, rows in case.tables.items() if _is_timed(rows)}
        self.opening = replace(case, tables=case.tables | {name: new_rows(rows.table) for name, rows in timed.items()})
        self._order = count()
        self._queue: list[tuple[int, int, Table, Block | Version]] = []
        spans_s = [span for rows in timed.values() for span in self._enqueue(rows)]
        heapq.heapify(self._queue)
        spans = np.unique(clock.local_days(np.array(spans_s, np.int64).reshape(-1, 2) // clock.HOUR_SECONDS), axis=0)
        days = {day for first, last in spans.tolist() for day in range(first, last + 1)}
        self.days = sorted(day for day in days if first_day is None or day >= clock.day_number(first_day))

    def _enqueue(self, rows: TableRows) -> Iterator[tuple[int, int]]:
        """Queues a table's records, and yields the times at which the first and the last row of each begin."""
        if isinstance(rows, KeyedRows):
            for version in rows.versions():
                when = version.keys[-1]
                start_s = _midnight_s(clock.day_number(when)) if isinstance(when, date) else when
                self._queue.append((start_s, next(self._order), rows.table, version))
                yield start_s, start_s
        else:
            step_s = rows.table.step_seconds
            for block in rows.blocks():
                self._queue.append((block.start * step_s, next(self._order), rows.table, block))
                yield block.start * step_s, (block.start + (len(block.values) - 1) * block.length) * step_s

    def ticks(self, speed: float) -> Iterator[Tick]:
        """Yields every row once. The first tick takes no time, and holds all that comes before the first day."""
        until_s = _midnight_s(self.days[0] if self.days else clock.day_number(date(clock.LAST_YEAR + 2, 1, 1)))
        yield Tick(until_s, 0, self._take(until_s))
        step_s = clock.SLOT_SECONDS * math.ceil(speed * TICK_S / clock.SLOT_SECONDS)
        # Whole days where it can be, since a day to a record is the fast way to load.
        days_at_once, elapsed_s = max(step_s // clock.DAY_SECONDS, 1), 0
        for first in range(0, len(self.days), days_at_once):
            days = self.days[first : first + days_at_once]
            stop_s = _midnight_s(days[-1] + 1)
            day_s = stop_s - _midnight_s(days[-1])
            elapsed_s += (len(days) - 1) * clock.DAY_SECONDS + day_s
            within = range(stop_s - day_s + step_s, stop_s, step_s) if step_s < clock.DAY_SECONDS else ()
            for until_s in (*within, stop_s):
                yield Tick(until_s, elapsed_s - (stop_s - until_s), self._take(until_s))

    def _take(self, until_s: int) -> dict[Table, list[Record]]:
        records: dict[Table, list[Record]] = defaultdict(list)
        while self._queue and self._queue[0][0] < until_s:
            start_s, _, table, content = heapq.heappop(self._queue)
            if isinstance(content, Version):
                assert isinstance(table, RowTable)
                records[table].append(version_record(table, content))
                continue
            assert isinstance(table, SeriesTable)
            row_s = content.length * table.step_seconds
            due = math.ceil((until_s - start_s) / row_s)
            records[table].append(block_record(table, replace(content, values=content.values[:due])))
            if due < len(content.values):
                rest = replace(content, start=content.start + due * content.length, values=content.values[due:])
                heapq.heappush(self._queue, (start_s + due * row_s, next(self._order), table, rest))
        return records


async def play(settings: Settings, ticks: Iterator[Tick], speed: float, on_tick: Callable[[Tick], None]) -> None:
    """Sends each tick when its stretch of time begins, or as soon after as Kafka takes it."""
    began, before_s = time.monotonic(), 0
    async with Producer(settings, SEND_DEADLINE_S) as producer:
        for tick in ticks:
            await asyncio.sleep(began + before_s / speed - time.monotonic())
            for table, records in tick.records.items():
                await producer.publish(topics.input_topic(table), messages_of(table, records))
            before_s = tick.elapsed_s
            on_tick(tick)
