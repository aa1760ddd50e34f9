"""This module decides whether the rows that a participant sends, or tries in a what-if, are its own to change.

No row may touch another's days, or change who holds any day. A new id is reserved through Kafka before it is used.
"""

import asyncio
from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta
from itertools import groupby

from mric.common import clock
from mric.common.faults import MOST_ALIKE, MOST_HINTS, Fault, hint_for_stray, quote
from mric.files.records import Record, clean_record, parse_version
from mric.tables.accreditation import Unit
from mric.tables.active import StandingOffer
from mric.tables.catalog import INPUT_TABLES
from mric.tables.kinds import INSTANT
from mric.tables.schema import REVISION, InputTable, RowTable, Sender, SeriesTable
from mric_services.common.errors import StartOver, Unavailable
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.auth.registry import (
    KIND_OF_COLUMN,
    PARENTS,
    PARTICIPANT,
    Entry,
    Link,
    Registry,
    Subject,
    link_of,
    subject_of,
)
from mric_services.gateway.bodies import Checked
from mric_services.gateway.context import Gateway
from mric_services.gateway.errors import ForbiddenRows
from mric_services.gateway.limits import Turn
from mric_services.kafka.clients import Offsets
from mric_services.kafka.topics import input_topic
from mric_services.operator.tokens import Claim, publish_access_entries
from mric_services.store.backlog import POLL_S, read_backlog
from mric_services.store.context import RedisContext

OPERATORS_REVISION = 5 * 10**15  # above any clock's microseconds, which some use as revisions
NOT_YOURS = "is not yours"
NOT_REGISTERED = "if it is new, send its registry row first"
STORING_DEADLINE_S = 10.0
IDS_IN_A_CLAIM = 500
MOST_ASSIGNMENTS = 5000  # of one asset or DRR
MOST_LINKS_TRACED = 50_000

NumberedRecord = tuple[int | None, Record]
"""This is a record under its table's own names, after the number by which a fault names it."""


class _Refusal(Exception):
    def __init__(self, column: str, message: str) -> None:
        self.column, self.message = column, message


class OwnershipCheck:
    """This checks the tables of one request against the registry.

    Afterwards, `new` has each id that the request would register, with the fault to raise should it be taken.
    """

    def __init__(self, registry: Registry, participant_id: str) -> None:
        self._known, self._participant_id = registry, participant_id
        self._registry = registry  # with the tables that have been checked so far
        self._changed: dict[Subject, dict[tuple[str, str], Entry]] = {}
        self._wholly_own: set[Subject] = set()
        self._links_traced = 0
        self._strays: dict[Subject, str] = {}  # the hint for each id that is not the caller's
        self.new: dict[Subject, Fault] = {}

    def check(self, changes: Mapping[InputTable, Iterable[NumberedRecord]]) -> None:
        """Raises ForbiddenRows. Parents go first, so that one request may register a resource and its members."""
        order, faults = list(PARENTS), list[Fault]()
        for table in sorted(changes, key=lambda table: order.index(table.name) if table.name in order else len(order)):
            for row, record in changes[table]:
                try:
                    self._check(table, row, record)
                except _Refusal as refusal:
                    faults.append(Fault(refusal.message, row=row, column=refusal.column, table=table.name))
            changed = {subject: entries for subject, entries in self._changed.items() if entries}
            if changed:
                self._registry, self._changed = Registry({**self._registry.entries, **changed}), {}
        if faults:
            raise ForbiddenRows(*list(dict.fromkeys(faults))[:MOST_ALIKE])

    def _check(self, table: InputTable, row: int | None, record: Record) -> None:
        column = table.keys[0].name
        subject = KIND_OF_COLUMN[column], record[column]
        if (revision := record.get(REVISION.name, 0)) >= OPERATORS_REVISION:
            kept = f"revisions from {OPERATORS_REVISION} up are the operator's"
            raise _Refusal(REVISION.name, f"{quote(revision)} is too high: {kept}")
        if isinstance(table, RowTable) and table.name in PARENTS:
            self._check_registration(table, row, record)
        else:
            self._require(subject, column, *days_of(table, record))

    def _require(self, subject: Subject, column: str, first_day: date, last_day: date) -> None:
        """Refuses a subject that is not the caller's on all these days. Another's id reads like an unknown one."""
        if self._registry.holders(subject, first_day, last_day) == {self._participant_id}:
            return
        if self._participant_id in self._registry.holders(subject):
            raise _Refusal(column, f"{quote(subject[1])} {NOT_YOURS} on every day that this row covers")
        if subject not in self._strays:
            own = self._registry.held_by(self._participant_id, subject[0]) if len(self._strays) < MOST_HINTS else []
            self._strays[subject] = hint_for_stray(subject[1], own)
        advice = "" if subject[0] == PARTICIPANT else f"{self._strays[subject]}; {NOT_REGISTERED}"
        raise _Refusal(column, f"{quote(subject[1])} {NOT_YOURS}{advice}")

    def _check_registration(self, table: RowTable, row: int | None, record: Record) -> None:
        version, column = parse_version(table, record), table.keys[0].name
        subject, link, key = subject_of(table, version), link_of(table, version), (table.name, version.key)
        taken = f"{quote(subject[1])} is in use, and {NOT_YOURS}; only the operator can give it to you"
        if link and not link.parents:
            raise _Refusal(PARENTS[table.name][0], "is empty, and must name you")
        if link:
            self._require(link.parents[0], PARENTS[table.name][0], link.first_day, link.last_day)
        if subject not in self._changed:
            self._changed[subject] = dict(self._registry.entries.get(subject, {}))
            if self._is_wholly_own(subject):
                self._wholly_own.add(subject)
        entries = self._changed[subject]
        if len(entries) >= MOST_ASSIGNMENTS and key not in entries:
            raise _Refusal(column, f"{quote(subject[1])} has {MOST_ASSIGNMENTS:,} assignments, which is the limit")
        entry = Entry(link) if link else replace(entries.get(key, Entry()), is_deleted=True)
        if link and not entries and not self._known.mentions(subject):
            self.new[subject] = Fault(taken, row=row, column=column, table=table.name)
            self._wholly_own.add(subject)
        elif subject not in self._wholly_own:
            if self._participant_id not in self._registry.holders(subject):
                raise _Refusal(column, taken if link else f"{quote(subject[1])} {NOT_YOURS}")
            self._check_shared(subject, column, key, entry)
        entries[key] = entry

    def _is_wholly_own(self, subject: Subject) -> bool:
        """Says whether each of its links leads to the caller alone. No row like them can change its holder."""
        registry, own = self._registry, {self._participant_id}
        links = [entry.link for entry in registry.entries.get(subject, {}).values() if entry.link]
        return bool(links) and all(
            link.parents and registry.holders(link.parents[0], link.first_day, link.last_day) == own for link in links
        )

    def _check_shared(self, subject: Subject, column: str, key: tuple[str, str], entry: Entry) -> None:
        """Refuses a row that touches another's days of a subject, or that changes who holds any."""
        entries = self._changed[subject]
        for span in [span for span in (entry.link, entries.get(key, Entry()).link) if span] or [Link(())]:
            self._require(subject, column, span.first_day, span.last_day)
        self._links_traced += len(entries)
        if self._links_traced > MOST_LINKS_TRACED:
            raise _Refusal(column, f"{quote(subject[1])} has changed hands, so send fewer such rows at a time")
        after = Registry(ChainMap({subject: {**entries, key: entry}}, self._registry.entries))  # type: ignore[arg-type]
        if after.tenures(subject) != self._registry.tenures(subject):
            raise _Refusal(column, f"{quote(subject[1])} would change hands, which only the operator can decide")


def days_of(table: InputTable, record: Record) -> tuple[date, date]:
    """Returns the first and the last day that a record bears on."""
    if "interval_start" in record:
        start_s, length_s = INSTANT.parse(record["interval_start"]), 1
        if isinstance(table, SeriesTable):
            values = record.get(table.values[0].name)
            count = len(values) if isinstance(values, list) else 1
            length_s = count * record.get("minutes", table.step_minutes) * 60
        return clock.local_time(start_s).date(), clock.local_time(start_s + length_s - 1).date()
    if "day" in record:
        day = date.fromisoformat(record["day"])
        return day, day + timedelta(days=record.get("days", 1) - 1)
    if table is StandingOffer.table:  # whatever its last day, it may take the place of a row that has none
        return date.fromisoformat(record["first_day"]), date.max
    return date.min, date.max


def _columns_naming(subjects: Collection[Subject]) -> Iterator[tuple[InputTable, str]]:
    kinds = {kind for kind, _ in subjects}
    for table in INPUT_TABLES.values():
        if table.name not in PARENTS:
            yield from ((table, column.name) for column in table.columns if KIND_OF_COLUMN.get(column.name) in kinds)


def _require_unused(gateway: Gateway, new: Mapping[Subject, Fault], sent: Offsets | None = None) -> bool:
    """Refuses new ids that stored rows already name. Returns False while records before `sent` are yet to be stored.

    Data may come before its registry row, and whoever registered the id could then read it.
    """
    with gateway.view() as view:
        if any(read_backlog(view).lag(sent or {}).values()):
            return False
        context, named = RedisContext(view), set[Subject]()
        for table, column in _columns_naming(new):
            if isinstance(table, SeriesTable):
                at = [key.name for key in table.ids].index(column)
                named |= {(KIND_OF_COLUMN[column], ids[at]) for ids in context.series_ids(table)}
            else:
                named |= {(KIND_OF_COLUMN[column], name) for name in context.distinct(table.row_type, column)}
        if not view.is_current():
            raise StartOver
    if used := [fault for subject, fault in new.items() if subject in named]:
        raise ForbiddenRows(*used)
    return True


async def _claim(gateway: Gateway, participant_id: str, new: Mapping[Subject, Fault]) -> None:
    """Reserves new ids, and returns when every gateway would take them for this participant's."""
    sent = await gateway.monitor.ends.of({input_topic(table) for table, _ in _columns_naming(new)})
    try:
        async with asyncio.timeout(gateway.settings.deadline_s(STORING_DEADLINE_S)):
            while not await asyncio.to_thread(_require_unused, gateway, new, sent):
                await asyncio.sleep(POLL_S)
    except TimeoutError:
        raise Unavailable("New ids cannot be checked until the input before them is stored; try again") from None

    state = await gateway.access.current()
    if not any(state.claims.get(subject, participant_id) != participant_id for subject in new):
        wanted = [subject for subject in new if subject not in state.claims]
        parts = (wanted[first : first + IDS_IN_A_CLAIM] for first in range(0, len(wanted), IDS_IN_A_CLAIM))
        claims = [Claim(participant_id, state.fresh_starts, part) for part in parts]
        await publish_access_entries(gateway.ready_producer(), claims)
        state = await gateway.access.current()
    registry = state.registry
    lost = [
        fault
        for subject, fault in new.items()
        if state.claims.get(subject, participant_id) != participant_id
        or (registry.mentions(subject) and registry.holders(subject) != {participant_id})
    ]
    if lost:
        raise ForbiddenRows(*lost)
    if not state.claims.keys() >= new.keys():
        raise Unavailable("The input was replaced while new ids were being reserved; try again")


async def check_written(
    gateway: Gateway, caller: Caller, turn: Turn, tables: Mapping[InputTable, Checked], reserve: bool
) -> None:
    """Raises 403 unless the caller may publish all these rows. Ids that they register are then reserved for it."""
    if caller.participant_id is None:
        return
    # A body may take long to arrive, and the registry may have changed since the request began.
    ownership = OwnershipCheck((await gateway.access.current()).registry, caller.participant_id)
    try:
        await turn.run(ownership.check, {table: turn.watched(enumerate(its.records)) for table, its in tables.items()})
        if ownership.new and reserve:
            gateway.limits.charge(caller)
            await _claim(gateway, caller.participant_id, ownership.new)
        elif ownership.new:
            await turn.run(_require_unused, gateway, ownership.new)
    except ForbiddenRows as refusal:
        by_table = groupby(refusal.faults, lambda fault: INPUT_TABLES[fault.table or ""])
        raise ForbiddenRows(*(fault for table, its in by_table for fault in tables[table].located(its))) from None


def check_what_if(gateway: Gateway, caller: Caller, changes: Mapping[InputTable, Iterable[object]]) -> None:
    """Raises 403 unless a what-if changes only the caller's own rows, or adds unused ids. A reader may ask one.

    The rows are JSON objects as sent, which `parse_edits` has passed. It reads Redis, so call it from a thread.
    A new resource or unit must name the caller, who therefore sees its `accreditation` rows too.
    """
    if caller.participant_id is None:
        return
    if refused := [table for table in changes if table.sender is Sender.OPERATOR]:
        raise ForbiddenRows(*(Fault("only an operator may change this table", table=table.name) for table in refused))
    numbered: dict[InputTable, list[NumberedRecord]] = {
        table: [(number, clean_record(table, row)) for number, row in enumerate(rows, start=1)]
        for table, rows in changes.items()
    }
    ownership = OwnershipCheck(caller.registry, caller.participant_id)
    ownership.check(numbered)
    if ownership.new:
        _require_unused(gateway, ownership.new)
    if Unit.table in numbered:
        _require_own_shapes(gateway, caller.participant_id, numbered[Unit.table])


def _require_own_shapes(gateway: Gateway, participant_id: str, units: list[NumberedRecord]) -> None:
    """Refuses a unit on another's profile or outage rates, since it would show what they are worth."""
    with gateway.view() as view:
        own = RedisContext(view).rows(Unit, "participant_id", participant_id)
    faults = [
        Fault(f"{quote(unit[column])} {NOT_YOURS}", row=row, column=column, table=Unit.table.name)
        for row, unit in units
        for column in ("profile_id", "outage_rate_id")
        if column in unit and unit[column] not in {getattr(known, column) for known in own}
    ]
    if faults:
        raise ForbiddenRows(*faults)
