"""A receipt says what some rows did: which count, which are outranked or wait for an id, and which results moved."""

import asyncio
import threading
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice
from typing import Any, Literal

from mric.checks.registry import awaited_ids
from mric.common.faults import MOST_HINTS, BadInput, Fault, counted, nearest_id, quote
from mric.common.rounding import exact, total_or_none
from mric.files.records import Block, Version
from mric.files.rows import KeyedRows, Place, TableRows, places_of
from mric.pipeline import STEP_OF_TABLE
from mric.scenarios.what_if import Movement, movements
from mric.tables.accreditation import ACCREDITATION
from mric.tables.schema import REVISION, InputTable, ResultRow, ResultTable
from mric.tables.settlement import STATEMENTS
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Message, Offsets, TopicEnds
from mric_services.kafka.inputs import decode_input
from mric_services.kafka.topics import INPUT_TOPICS, input_topic
from mric_services.store import standing
from mric_services.store.backlog import Backlog, read_backlog, wait_for_steps
from mric_services.store.context import RedisContext, stored_keys, stored_values
from mric_services.store.ingest import BATCH_RECORDS
from mric_services.store.view import View, find_view, redis_errors

STORING_S, RECORDS_PER_S, LONGEST_STORING_S = 2.0, 2000, 60.0
RESULTS_S = 10.0
FIRST_POLL_S, LONGEST_POLL_S = 0.01, 0.25
MOST_NAMED = 100  # outranked records of a table, and ids that rows wait for
AWAY = (TimeoutError, Unavailable, StartOver, BadSettings)

WaitFor = Literal["nothing", "rows", "results"]


@dataclass(frozen=True)
class SentTable:
    """These are one table's records. `messages` and `places` can each be read again, and are in the same order."""

    rows: int
    records: int
    messages: Callable[[], Iterable[Message]]
    places: Callable[[], Iterable[Place | tuple[None, int | None]]]
    outranked_within: int = 0  # rows that were left out of the records, for a higher revision among them
    are_rows_records: bool = False  # as in JSON, where a list of values is one row of the request


def sent_table(rows: TableRows, records: int, messages: Callable[[], Iterable[Message]]) -> SentTable:
    outranked = rows.outranked_count() if isinstance(rows, KeyedRows) else 0
    return SentTable(rows.count, records, messages, lambda: places_of(rows), outranked)


@dataclass(frozen=True)
class WaitingId:
    table: str
    column: str
    id: str
    rows: int
    nearest: str | None


@dataclass(frozen=True)
class MovedStatement:
    participant_id: str
    month: str
    before: float | None
    after: float | None


@dataclass(kw_only=True)
class Effects:
    """Whatever was not known by the end of the wait is None."""

    counted: int | None = None
    outranked: int | None = None
    waiting: int | None = None
    waiting_for: list[WaitingId] = field(default_factory=list)
    moved: list[Movement] | None = None
    moved_statements: list[MovedStatement] | None = None
    set_aside: list[str] | None = None


class Sender:
    """This says what the sender may be told. Here it is the operator, who may be told everything."""

    def visible_rows(self, table: ResultTable, rows: Iterable[ResultRow]) -> Iterator[ResultRow]:
        return iter(rows)

    def key_test(self, table: ResultTable) -> Callable[[str], bool] | None:
        return None

    def set_aside(self, faults: Iterable[Fault]) -> list[str]:
        return [str(fault) for fault in faults]

    def holds(self, column: str, name: str) -> bool:
        return True


_Results = tuple[list[ResultRow], dict[tuple[str, str], Decimal | None]]


class Receipts:
    """This works receipts out. It keeps its copy of the registry between them."""

    def __init__(self, settings: Settings, redis: Any, ends: TopicEnds) -> None:
        self._settings, self._redis, self._ends = settings, redis, ends
        self._registry: RedisContext | None = None
        self._using_registry = threading.Lock()

    async def of(
        self,
        sent: Mapping[InputTable, SentTable],
        sender: Sender,
        wait_for: WaitFor,
        publish: Callable[[], Awaitable[object]] | None,
    ) -> tuple[Effects, list[Fault]]:
        """Publishes, and returns the effects with a warning for each row that does not count.

        Only a failure to publish is raised: the rows are in Kafka whether or not the rest can be learnt.
        """
        effects, warnings, before = Effects(), list[Fault](), None
        if wait_for == "results" and publish:
            with suppress(*AWAY):
                before = await asyncio.wait_for(self._read(self._results, sender), STORING_S)
        if publish:
            await publish()
        if wait_for == "nothing":
            return effects, warnings
        patience_s = min(STORING_S + sum(each.records for each in sent.values()) / RECORDS_PER_S, LONGEST_STORING_S)
        with suppress(*AWAY):
            async with asyncio.timeout(patience_s):
                ends = await self._ends.of(INPUT_TOPICS if before else _deciding_topics(sent))
                await self._until_stored({at: end for at, end in ends.items() if at[0] in _deciding_topics(sent)}, sent)
            effects, warnings = await self._read(self._standing, sent, sender)
            if before:
                async with asyncio.timeout(RESULTS_S):
                    backlog = await wait_for_steps(ends, self._backlog_while_all_run)
                after = await self._read(self._results, sender)
                effects.moved, effects.moved_statements = movements(before[0], after[0]), _moved(before[1], after[1])
                effects.set_aside = sender.set_aside(backlog.set_aside)
        return effects, warnings

    def _in_view(self, work: Callable[..., Any], *arguments: Any) -> Any:
        with redis_errors(self._settings):
            if (view := find_view(self._redis)) is None:
                raise StartOver
            return work(view, *arguments)

    async def _read(self, work: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.to_thread(self._in_view, work, *arguments)

    def _backlog_while_all_run(self) -> Backlog:
        backlog: Backlog = self._in_view(read_backlog)
        if backlog.leaderless or backlog.problems:
            raise Unavailable("the results will not be those of these rows")
        return backlog

    async def _until_stored(self, ends: Offsets, sent: Iterable[InputTable]) -> None:
        pause_s = FIRST_POLL_S
        while any((backlog := await self._read(read_backlog)).lag(ends).values()):
            if any(table.service in backlog.leaderless for table in sent):
                raise Unavailable("no worker is storing these rows")
            await asyncio.sleep(pause_s)
            pause_s = min(1.5 * pause_s, LONGEST_POLL_S)

    def _results(self, view: View, sender: Sender) -> _Results:
        def rows(table: ResultTable) -> Iterator[ResultRow]:
            step = STEP_OF_TABLE[table]
            values = stored_values(view, step, [*filter(sender.key_test(table), stored_keys(view, step))])
            return sender.visible_rows(table, (row for pair in values for row in step.tables[table](*pair)))

        if read_backlog(view).rebuilding:
            raise StartOver
        amounts = defaultdict(list)
        for row in rows(STATEMENTS):
            amount = row["resettlement"]
            amounts[row["participant_id"], row["month"]].append(None if amount is None else exact(amount))
        return list(rows(ACCREDITATION)), {key: total_or_none(lines) for key, lines in amounts.items()}

    def _standing(
        self, view: View, sent: Mapping[InputTable, SentTable], sender: Sender
    ) -> tuple[Effects, list[Fault]]:
        lost, strays, warnings = 0, list[WaitingId](), list[Fault]()
        for table, records in sent.items():
            lost_rows, faults, named, first_use = _tally(view, table, records)
            lost += lost_rows + records.outranked_within
            for stray in self._strays(view, table, named, sender):
                strays.append(stray)
                if len(strays) <= MOST_NAMED:
                    faults[first_use[stray.column, stray.id]] = _waiting_warning(stray)
            places = islice(enumerate(records.places()), max(faults, default=-1) + 1)
            warnings += (
                replace(faults[at], file=file, row=row, table=table.name) for at, (file, row) in places if at in faults
            )
        rows, waiting = sum(each.rows for each in sent.values()), sum(stray.rows for stray in strays)
        counting = max(0, rows - lost - waiting)
        return Effects(counted=counting, outranked=lost, waiting=waiting, waiting_for=strays[:MOST_NAMED]), warnings

    def _strays(
        self, view: View, table: InputTable, named: Counter[tuple[tuple[str, str], ...]], sender: Sender
    ) -> list[WaitingId]:
        """Returns the ids that rows wait for. A row that names several counts under the first that is missing."""
        awaited, rows, found = awaited_ids(table), Counter[tuple[str, str]](), []
        with self._using_registry:
            if self._registry is None or self._registry.generation != view.generation:
                self._registry = RedisContext(view)
            context = self._registry
            context.refresh()
            for ids, count in named.items():
                missing = (pair for pair in ids if not standing.is_registered(context, awaited[pair[0]], pair[1]))
                if stray := next(missing, None):
                    rows[stray] += count
            known = {column: standing.registered_ids(context, awaited[column]) for column in dict(rows.keys())}
        for position, ((column, name), count) in enumerate(rows.items()):
            own = (other for other in known[column] if sender.holds(column, other))
            nearest = nearest_id(name, own) if position < MOST_HINTS else None
            found.append(WaitingId(table.name, column, name, count, nearest))
        return found


def _deciding_topics(tables: Iterable[InputTable]) -> set[str]:
    """Returns the topics of these tables, and those that register their ids."""
    registries = (target for table in tables for targets in awaited_ids(table).values() for target, _ in targets)
    return {*map(input_topic, (*tables, *registries))}


def _contents(table: InputTable, messages: Iterable[Message]) -> Iterator[Sequence[Block | Version]]:
    decoded = (decode_input(input_topic(table), value) for _, value in messages)
    while batch := list(islice(decoded, BATCH_RECORDS)):
        if refusals := [content for content in batch if isinstance(content, BadInput)]:
            raise Unavailable(f"a record will be rejected: {refusals[0]}")
        yield [content for content in batch if isinstance(content, Block | Version)]


def _tally(
    view: View, table: InputTable, sent: SentTable
) -> tuple[int, dict[int, Fault], Counter[tuple[tuple[str, str], ...]], dict[tuple[str, str], int]]:
    """Returns the outranked rows, their warnings by position, the other rows by ids, and each id's first use."""
    lost, faults, position = 0, dict[int, Fault](), 0
    named, first_use = Counter[tuple[tuple[str, str], ...]](), dict[tuple[str, str], int]()
    for contents in _contents(table, sent.messages()):
        beaten = standing.outranked(view, table, contents)
        for at, (content, ids) in enumerate(zip(contents, standing.named_ids(table, contents), strict=True)):
            rows = 1 if sent.are_rows_records else standing.row_count(content)
            if at in beaten:
                lost, rows = lost + min(rows, beaten[at].rows), rows - min(rows, beaten[at].rows)
                if len(faults) < MOST_NAMED:
                    faults[position + at] = _outranked_warning(content, beaten[at])
            if rows:
                named[tuple(ids)] += rows
                for pair in ids:
                    first_use.setdefault(pair, position + at)
        position += len(contents)
    return lost, faults, named, first_use


def _outranked_warning(content: Block | Version, beaten: standing.Outranked) -> Fault:
    ids = content.ids if isinstance(content, Block) else content.keys
    what = "this row is" if beaten.rows == 1 else f"{counted(beaten.rows, 'value')} from this row on are"
    if beaten.revision == content.revision:
        message = f"is estimated, and an actual read of the same revision is stored, so {what} outranked and ignored"
        return Fault(message, column="quality", is_error=False)
    stored = f"{quote(ids[0]) if ids else 'it'} is stored at {beaten.revision}"
    message = f"is {content.revision}, and {stored}, so {what} outranked and ignored"
    return Fault(message, column=REVISION.name, is_error=False)


def _waiting_warning(stray: WaitingId) -> Fault:
    hint = f" (the nearest is {quote(stray.nearest)})" if stray.nearest else ""
    message = f"{quote(stray.id)} is not registered{hint}, so {counted(stray.rows, 'row waits', 'rows wait')} for it"
    return Fault(message, column=stray.column, is_error=False)


def _moved(*sides: Mapping[tuple[str, str], Decimal | None]) -> list[MovedStatement]:
    before, after = ({key: None if total is None else float(total) for key, total in side.items()} for side in sides)
    keys = sorted(before.keys() | after.keys())
    return [MovedStatement(*key, before.get(key), after.get(key)) for key in keys if before.get(key) != after.get(key)]
