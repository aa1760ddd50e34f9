"""A receipt says what some rows did: which count, why the others do not, and which results moved."""

import asyncio
import math
import threading
import time
from array import array
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from itertools import chain, islice
from typing import Any, Literal, TypeVar

from mric.checks.registry import awaited_ids
from mric.common.faults import MOST_HINTS, BadInput, Fault, counted, nearest_id, quote
from mric.common.rounding import exact, total_or_none
from mric.files.records import Block, Version
from mric.files.rows import KeyedRows, Origin, TableRows, origins_of
from mric.pipeline import STEP_OF_TABLE
from mric.scenarios.what_if import Movement, movements
from mric.tables.accreditation import ACCREDITATION
from mric.tables.active import PERFORMANCE
from mric.tables.market import CapacityOffer
from mric.tables.registry import METER_READS
from mric.tables.schema import KEY_SEPARATOR, REVISION, InputTable, ResultRow, ResultTable
from mric.tables.settlement import STATEMENTS
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Message, Offsets, TopicEnds
from mric_services.kafka.inputs import decode_input
from mric_services.kafka.topics import INPUT_TOPICS, input_topic
from mric_services.operator.doubts import (
    CheckingContext,
    Doubt,
    Raised,
    StoredDoubts,
    doubts_about,
    first_id,
    stored_doubts,
    with_unsent,
)
from mric_services.operator.tally import (
    Content,
    LeftOut,
    StoredTable,
    impossible_values,
    oversized_offers,
    rows_set_aside,
)
from mric_services.store import standing
from mric_services.store.backlog import read_backlog, wait_for_steps
from mric_services.store.context import NotYet, RedisContext, stored_keys, stored_values
from mric_services.store.ingest import BATCH_RECORDS
from mric_services.store.view import View, find_view, redis_errors

RECORDS_PER_S, LONGEST_STORING_S = 2000, 60.0
LEAST_VALIDATING_S = 5.0
FIRST_POLL_S, LONGEST_POLL_S = 0.01, 0.25
MOST_NAMED = 100  # records of a table that are outranked, or left out, and ids that rows wait for
MOST_DOUBTS = 1000
LAPSES = (Unavailable, StartOver)
UNKNOWABLE = (TimeoutError, BadSettings, BadInput, NotYet, *LAPSES)

T = TypeVar("T")

WaitFor = Literal["nothing", "rows", "results"]


@dataclass(frozen=True)
class SentTable:
    """These are one table's records. `messages` and `origins` can each be read again, and are in the same order."""

    rows: int
    records: int
    messages: Callable[[], Iterable[Message]]
    origins: Callable[[], Iterable[Origin]]
    outranked_within: Callable[[], Iterable[tuple[Version, Origin, int]]] = tuple  # these are in no record

    def contents(self, table: InputTable) -> Iterator[Content]:
        return chain.from_iterable(_contents(table, self.messages()))


def sent_table(rows: TableRows, records: int, messages: Callable[[], Iterable[Message]]) -> SentTable:
    outranked = rows.outranked if isinstance(rows, KeyedRows) else tuple
    return SentTable(rows.count, records, messages, lambda: origins_of(rows), outranked)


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
    left_out: int | None = None
    waiting_for: list[WaitingId] = field(default_factory=list)
    moved: list[Movement] | None = None
    moved_statements: list[MovedStatement] | None = None
    set_aside: list[str] | None = None
    doubts: list[Doubt] | None = None
    all_checked: bool = False  # the wait was long enough to raise every doubt


class Sender:
    """This says what the sender may be told. Here it is the operator, who may be told everything."""

    def visible_rows(self, table: ResultTable, rows: Iterable[ResultRow]) -> Iterator[ResultRow]:
        return iter(rows)

    def key_test(self, table: ResultTable) -> Callable[[str], bool] | None:
        return None

    def set_aside(self, faults: Iterable[Fault]) -> list[str]:
        return [str(fault) for fault in faults]

    def doubts(self, found: Iterable[Raised]) -> list[Doubt]:
        return [each.doubt for each in found if each.holder is None]

    def holds(self, column: str, name: str) -> bool:
        return True


@dataclass
class _Tally:
    """This is what has become of one table's rows so far."""

    sent: SentTable
    stored: StoredTable
    counting: "array[int]" = field(default_factory=lambda: array("q"))  # each record's rows that are not outranked
    outranked: int = 0
    warnings: list[Fault] = field(default_factory=list)
    named: Counter[tuple[tuple[str, str], ...]] = field(default_factory=Counter)  # those rows, by the ids they need
    first_use: dict[tuple[str, str], Origin] = field(default_factory=dict)
    strays: list[WaitingId] = field(default_factory=list)

    def warn(self, fault: Fault, origin: Origin, position: int = 0) -> None:
        file, row = origin.place_of(position)
        self.warnings.append(Fault(fault.message, file, row, fault.column, False, self.stored.table.name))


_Results = tuple[list[ResultRow], dict[tuple[str, str], Decimal | None]]


class Receipts:
    """This works receipts out. It keeps its copy of the registry between them."""

    def __init__(self, settings: Settings, redis: Any, ends: TopicEnds) -> None:
        self._settings, self._redis, self._ends = settings, redis, ends
        self._registry: RedisContext | None = None
        self._using_registry = threading.Lock()
        self._checking: list[CheckingContext] = []  # those that are not in use, with what they have read

    async def of(
        self,
        sent: Mapping[InputTable, SentTable],
        sender: Sender,
        wait_for: WaitFor,
        publish: Callable[[], Awaitable[object]] | None,
        wait_s: float | None = None,
    ) -> tuple[Effects, list[Fault]]:
        """Publishes, and returns the effects with a warning for each row that does not count.

        Only a failure to publish is raised: the rows are in Kafka whether or not the rest can be learnt. A service
        without a leader, or a server that is away, is waited for like any slow one, since either may be back at once.
        """
        effects, before, tallies, faults = Effects(), None, None, list[Fault]()
        earlier = StoredDoubts([], are_current=False)
        left_s = self._usual_wait_s(sent, wait_for) if wait_s is None else wait_s
        if wait_for == "results":
            began = time.monotonic()
            with suppress(*UNKNOWABLE):
                earlier = await _by(began + left_s / 2, lambda: self._read(stored_doubts))
                if publish:
                    before = await _by(began + left_s / 2, lambda: self._read(self._results, sender))
            left_s -= time.monotonic() - began
        if publish:
            await publish()
        if wait_for == "nothing":
            return effects, []
        deadline, deciding = time.monotonic() + left_s, _deciding_topics(sent)
        with suppress(*UNKNOWABLE):
            ends = await _by(deadline, lambda: self._ends.of(INPUT_TOPICS if before else deciding))
            await _by(deadline, lambda: self._until_stored({at: end for at, end in ends.items() if at[0] in deciding}))
            tallies = await _despite_lapses(deadline, lambda: self._read(self._tallies, sent, sender, bool(publish)))
            if before:
                backlog = await _by(deadline, lambda: wait_for_steps(ends, lambda: self._in_view(read_backlog)))
                # Only now do problems count: those that stood at first may be the ones that these rows mend.
                if not backlog.problems:
                    after = await _despite_lapses(deadline, lambda: self._read(self._results, sender))
                    effects.moved = movements(before[0], after[0])
                    effects.moved_statements = _moved(before[1], after[1])
                    effects.set_aside = sender.set_aside(backlog.set_aside)
                    faults = [fault for fault in backlog.set_aside if sender.set_aside([fault])]
        if tallies is None:
            return effects, []
        if wait_for == "results":
            deadline = max(deadline, time.monotonic() + LEAST_VALIDATING_S)
            with suppress(*UNKNOWABLE):
                counting = partial(self._read, _count_left_out, tallies, faults, deadline)
                effects.left_out, tallies = await _despite_lapses(deadline, counting)
            deadline = max(deadline, time.monotonic() + LEAST_VALIDATING_S)
            with suppress(*UNKNOWABLE):
                are_steps_current = not publish or effects.moved is not None
                doubting = partial(self._read, self._doubts, sent, bool(publish), are_steps_current, earlier, deadline)
                found, effects.all_checked = await _despite_lapses(deadline, doubting)
                effects.doubts = sender.doubts(found)[:MOST_DOUBTS]
        strays = [stray for tally in tallies for stray in tally.strays]
        effects.outranked, effects.waiting = sum(each.outranked for each in tallies), sum(each.rows for each in strays)
        effects.counted = sum(sum(each.counting) for each in tallies) - effects.waiting - (effects.left_out or 0)
        effects.waiting_for = strays[:MOST_NAMED]
        return effects, [warning for tally in tallies for warning in tally.warnings]

    def _usual_wait_s(self, sent: Mapping[InputTable, SentTable], wait_for: WaitFor) -> float:
        storing_s = min(sum(each.records for each in sent.values()) / RECORDS_PER_S, LONGEST_STORING_S)
        return self._settings.rows_wait_s + storing_s + (self._settings.results_wait_s if wait_for == "results" else 0)

    def _in_view(self, work: Callable[..., Any], *arguments: Any) -> Any:
        with redis_errors(self._settings):
            if (view := find_view(self._redis)) is None:
                raise StartOver
            return work(view, *arguments)

    async def _read(self, work: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.to_thread(self._in_view, work, *arguments)

    async def _until_stored(self, ends: Offsets) -> None:
        pause_s = FIRST_POLL_S
        while any((await self._read(read_backlog)).lag(ends).values()):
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

    def _doubts(
        self,
        view: View,
        sent: Mapping[InputTable, SentTable],
        are_stored: bool,
        are_steps_current: bool,
        earlier: StoredDoubts,
        deadline: float,
    ) -> tuple[list[Raised], bool]:
        """Returns what `mric check` doubts in the rows, with all that is stored, and whether it got to the end."""
        base = CheckingContext(view)
        with suppress(IndexError):  # another thread may take the last one at any moment
            if (idle := self._checking.pop()).generation == view.generation:
                base = idle
        base.refresh()
        unsent = {} if are_stored else {table: records.contents(table) for table, records in sent.items()}
        context = with_unsent(base, unsent, are_steps_current)
        first_ids = {table: {*map(first_id, records.contents(table))} for table, records in sent.items()}
        found, is_all = doubts_about(context, first_ids, earlier, deadline)
        self._checking.append(base)
        for table, records in sent.items():
            _place_among(found, table, records)
        return found, is_all

    def _tallies(
        self, view: View, sent: Mapping[InputTable, SentTable], sender: Sender, are_stored: bool
    ) -> list[_Tally]:
        tallies = []
        for table, records in sent.items():
            unsent = () if are_stored else records.contents(table)
            tallies.append(tally := _count_outranked(records, StoredTable(view, table, unsent)))
            tally.strays = self._strays(view, table, tally.named, sender)
            for stray in tally.strays[:MOST_NAMED]:
                tally.warn(_waiting_warning(stray), tally.first_use[stray.column, stray.id])
        return tallies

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


async def _despite_lapses(deadline: float, attempt: Callable[[], Awaitable[T]]) -> T:
    """Tries again until the deadline. It lets an attempt that has begun go on to its end."""
    while time.monotonic() < deadline:
        with suppress(*LAPSES):
            return await attempt()
        await asyncio.sleep(LONGEST_POLL_S)
    return await attempt()


async def _by(deadline: float, attempt: Callable[[], Awaitable[T]]) -> T:
    return await asyncio.wait_for(_despite_lapses(deadline, attempt), deadline - time.monotonic())


def _deciding_topics(tables: Iterable[InputTable]) -> set[str]:
    """Returns the topics of these tables, and those that register their ids."""
    registries = (target for table in tables for targets in awaited_ids(table).values() for target, _ in targets)
    return {*map(input_topic, (*tables, *registries))}


def _contents(table: InputTable, messages: Iterable[Message]) -> Iterator[Sequence[Content]]:
    decoded = (decode_input(input_topic(table), value) for _, value in messages)
    while batch := list(islice(decoded, BATCH_RECORDS)):
        if refusals := [content for content in batch if isinstance(content, BadInput)]:
            raise refusals[0]
        yield [content for content in batch if isinstance(content, Block | Version)]


def _place_among(found: list[Raised], table: InputTable, sent: SentTable) -> None:
    """Gives each doubt that lies in one of these rows its sheet and row."""
    by_key = defaultdict(list)
    for at, each in enumerate(found):
        if each.doubt.table == table.name:
            by_key[each.key].append(at)
    for content, origin in zip(sent.contents(table), sent.origins(), strict=True) if by_key else ():
        for at in by_key.get(KEY_SEPARATOR.join(content.ids) if isinstance(content, Block) else content.key, ()):
            position = ((found[at].time or 0) - content.start) // content.length if isinstance(content, Block) else 0
            if isinstance(content, Version) or 0 <= position < len(content.values):
                place = Fault("", *origin.place_of(position))
                found[at] = replace(found[at], doubt=replace(found[at].doubt, row=place.row, sheet=place.sheet))


def _as_rows(values: int, content: Content, origin: Origin) -> int:
    """Returns how many rows some of a record's values stand for. In JSON each value counts as one."""
    return values if origin.rows is None else math.ceil(origin.rows * values / standing.row_count(content))


def _count_outranked(sent: SentTable, stored: StoredTable) -> _Tally:
    table, tally, origins = stored.table, _Tally(sent, stored), iter(sent.origins())
    for version, origin, revision in sent.outranked_within():
        tally.outranked += _as_rows(1, version, origin)
        if len(tally.warnings) < MOST_NAMED:
            tally.warn(_outranked_warning(version, origin, standing.Outranked(1, revision)), origin)
    for contents in _contents(table, sent.messages()):
        beaten = stored.outranked(contents)
        for at, (content, ids) in enumerate(zip(contents, standing.named_ids(table, contents), strict=True)):
            origin = next(origins)
            rows = standing.row_count(content) if origin.rows is None else origin.rows
            if at in beaten:
                lost = min(rows, _as_rows(beaten[at].rows, content, origin))
                tally.outranked, rows = tally.outranked + lost, rows - lost
                if len(tally.warnings) < MOST_NAMED:
                    first = stored.first_outranked(content) if isinstance(content, Block) else 0
                    tally.warn(_outranked_warning(content, origin, beaten[at]), origin, first)
            tally.counting.append(rows)
            if rows:
                tally.named[tuple(ids)] += rows
                for pair in ids:
                    tally.first_use.setdefault(pair, origin)
    return tally


def _count_left_out(
    view: View, tallies: Sequence[_Tally], set_aside: Sequence[Fault], deadline: float
) -> tuple[int, list[_Tally]]:
    """Counts the rows that are stored and that no result takes, and warns of them in copies of the tallies."""
    context, warned = RedisContext(view), [replace(tally, warnings=[*tally.warnings]) for tally in tallies]
    return sum(_count_left_out_of(context, tally, set_aside, deadline) for tally in warned), warned


def _count_left_out_of(context: RedisContext, tally: _Tally, set_aside: Sequence[Fault], deadline: float) -> int:
    table, seen = tally.stored.table, dict[int, tuple[Content, Origin]]()

    def records() -> Iterator[tuple[int, Content]]:
        """Yields those that have rows which neither are outranked nor wait."""
        awaited = {(stray.column, stray.id) for stray in tally.strays}
        for position, (content, origin) in enumerate(
            zip(tally.sent.contents(table), tally.sent.origins(), strict=True)
        ):
            if time.monotonic() > deadline:
                raise TimeoutError
            if tally.counting[position] and awaited.isdisjoint(*standing.named_ids(table, [content])):
                seen[position] = content, origin
                yield position, content

    found: Iterable[LeftOut]
    if table in (METER_READS, PERFORMANCE):
        found = impossible_values(context, tally.stored, records())
    elif table is CapacityOffer.table:
        found = oversized_offers(context, records())
    else:
        found = rows_set_aside({fault.key: fault for fault in set_aside if fault.table == table.name}, records())
    count = 0
    for number, (position, first, values, reason) in enumerate(found):
        content, origin = seen[position]
        count += min(tally.counting[position], _as_rows(values, content, origin))
        if number < MOST_NAMED:
            message = f"{reason.message}, so {_subject(values, content, origin)} left out"
            tally.warn(replace(reason, message=message), origin, first)
    return count


def _subject(values: int, content: Content, origin: Origin) -> str:
    """Returns the words for some of a record's values, with their verb."""
    if origin.rows is None and (listed := standing.row_count(content)) > values:
        return f"{values:,} of this row's {listed:,} values {'is' if values == 1 else 'are'}"
    return "this row is" if values == 1 or origin.rows is None else f"{values:,} values from this row on are"


def _outranked_warning(content: Content, origin: Origin, beaten: standing.Outranked) -> Fault:
    ids, what = content.ids if isinstance(content, Block) else content.keys, _subject(beaten.rows, content, origin)
    if beaten.revision == content.revision:
        message = f"is estimated, and an actual read of the same revision is stored, so {what} outranked and ignored"
        return Fault(message, column="quality")
    stored = f"{quote(ids[0]) if ids else 'it'} is stored at {beaten.revision}"
    return Fault(f"is {content.revision}, and {stored}, so {what} outranked and ignored", column=REVISION.name)


def _waiting_warning(stray: WaitingId) -> Fault:
    hint = f" (the nearest is {quote(stray.nearest)})" if stray.nearest else ""
    message = f"{quote(stray.id)} is not registered{hint}, so {counted(stray.rows, 'row waits', 'rows wait')} for it"
    return Fault(message, column=stray.column)


def _moved(*sides: Mapping[tuple[str, str], Decimal | None]) -> list[MovedStatement]:
    before, after = ({key: None if total is None else float(total) for key, total in side.items()} for side in sides)
    keys = sorted(before.keys() | after.keys())
    return [MovedStatement(*key, before.get(key), after.get(key)) for key in keys if before.get(key) != after.get(key)]
