"""This module says what a caller may see: which rows, which faults and which rejected records."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cache, lru_cache
from itertools import starmap

import msgspec
from fastapi import HTTPException

from mric.common import clock
from mric.common.faults import Fault, quote, without_hint
from mric.tables.catalog import INPUT_TABLES
from mric.tables.kinds import INSTANT
from mric.tables.schema import KEY_SEPARATOR, InputTable, Open, Owned, ResultRow, ResultTable, Sender
from mric_services.gateway.auth.registry import KIND_OF_COLUMN, PARTICIPANT, RESOURCE, Registry, Subject
from mric_services.kafka.topics import TABLE_OF_TOPIC
from mric_services.operator import receipts
from mric_services.operator.doubts import Doubt, Raised
from mric_services.store.backlog import NO_STUDY
from mric_services.store.ingest import Rejection

OTHERS_FAULT = Fault("Input that is not yours leaves some results out of date; the operator can see which")

_ID_FIELD = re.compile(r'"(\w+_id)"\s*:\s*("(?:[^"\\]|\\.)*"|\d+\b)')


def ids_in(record: str) -> list[tuple[str, str]]:
    """Returns each column of a registry's ids, with its id, in JSON that may be cut short or broken."""
    found = (field for field in _ID_FIELD.findall(record) if field[0] in KIND_OF_COLUMN)
    return [(name, str(msgspec.json.decode(text)).strip()) for name, text in found]


def readers_of(rule: Owned, registry: Registry, row: ResultRow) -> set[str | None]:
    """Returns the participants who may read a row. It may be a key alone, as of a row that has gone."""
    column = rule.subject_by[1].get(row[rule.subject_by[0]]) if rule.subject_by else rule.subject
    if column is None:
        return set()
    subject = KIND_OF_COLUMN[column], row[rule.subject]
    day = _day(row["interval_start"]) if "interval_start" in row else None
    named = {row[name] for name in rule.parties if row.get(name) is not None}
    if subject[0] == PARTICIPANT or subject not in registry.entries:  # such as what a what-if adds
        return named
    if not rule.parties:
        return {registry.holder(subject, day)} - {None}
    # A result that lags behind a transfer still names the old holder, who would never hear of it again.
    return registry.parties(subject, day) & named if named else registry.parties(subject, day)


@lru_cache(maxsize=1 << 16)
def _day(interval_start: str) -> date:
    return clock.local_time(INSTANT.parse(interval_start)).date()


@dataclass(frozen=True)
class Caller(receipts.Sender):
    """A caller is an operator, who sees everything, or a participant, who sees what `registry` gives it."""

    participant_id: str | None  # None for an operator
    may_write: bool
    token_id: str | None = None  # None for MRIC_TOKEN and for a JWT
    name: str | None = None
    expires_at: datetime | None = None
    registry: Registry = field(default_factory=lambda: Registry({}), repr=False)

    @property
    def is_operator(self) -> bool:
        return self.participant_id is None

    def may_send(self, table: InputTable) -> bool:
        return self.may_write and (self.is_operator or table.sender is Sender.HOLDER)

    def require_writer(self) -> None:
        if not self.may_write:
            raise HTTPException(403, "This token may only read")

    def require_sender(self, table: InputTable) -> None:
        self.require_writer()
        if not self.may_send(table):
            raise HTTPException(403, f"Only an operator may send {table.name}")

    def sees_participant(self, participant_id: str | None) -> bool:
        return self.is_operator or participant_id == self.participant_id

    def sees_resource(self, resource_id: str) -> bool:
        """Says whether the caller holds a demand resource or a unit on `as_of`."""
        return self.sees_participant(self.registry.holder((RESOURCE, resource_id)))

    def require_resource(self, resource_id: str) -> None:
        """Raises 404 for another's resource, as for one that does not exist."""
        if not self.sees_resource(resource_id):
            raise HTTPException(404, f"There is no resource {quote(resource_id)} of yours")

    def sees_table(self, table: ResultTable) -> bool:
        return self.is_operator or table.readers is not None

    def require_table(self, table: ResultTable) -> None:
        if not self.sees_table(table):
            raise HTTPException(403, f"Only an operator may read {table.name}")

    def visible_rows(self, table: ResultTable, rows: Iterable[ResultRow]) -> Iterator[ResultRow]:
        """Yields the rows as this caller may have them. Call it before counting, adding up or paging."""
        rule = table.readers
        if (own := self.participant_id) is None:
            yield from rows
        elif rule is not None:
            mine = (row for row in rows if isinstance(rule, Open) or own in readers_of(rule, self.registry, row))
            yield from (table.as_shown(row, own) for row in mine)

    def key_test(self, table: ResultTable) -> Callable[[str], bool] | None:
        """Returns a test of whether a first key can have a row of the caller's, if the registry alone can tell."""
        rule, first = table.readers, table.keys[0].name
        if self.is_operator or not isinstance(rule, Owned) or rule.subject != first or rule.subject_by:
            return None
        kind, registry = KIND_OF_COLUMN[first], self.registry
        if kind == PARTICIPANT:
            return self.sees_participant
        return lambda name: (kind, name) in registry.entries and self.participant_id in registry.parties((kind, name))

    def problems(self, faults: Iterable[Fault]) -> list[str]:
        """Returns the steps' faults that lie in the caller's own rows. One more line stands for all the others."""
        return list(dict.fromkeys(self._worded(fault if self._sees_fault(fault) else OTHERS_FAULT) for fault in faults))

    def set_aside(self, faults: Iterable[Fault]) -> list[str]:
        """Returns why rows of the caller's are set aside. Of others' rows it says nothing."""
        return [self._worded(fault) for fault in faults if self._sees_fault(fault)]

    def doubts(self, found: Iterable[Raised]) -> list[Doubt]:
        """Returns the doubts that rest on the caller's own rows alone. Of others' rows it says nothing."""
        if self.is_operator:
            return super().doubts(found)

        @cache
        def is_own(column: str, name: str) -> bool:
            return column in KIND_OF_COLUMN and self._always_held((KIND_OF_COLUMN[column], name))

        own = (
            each.doubt
            for each in found
            if each.holder == self.participant_id or (each.ids and all(starmap(is_own, each.ids)))
        )
        return list(dict.fromkeys(replace(doubt, message=without_hint(doubt.message)) for doubt in own))

    def holds(self, column: str, name: str) -> bool:
        """Says whether the id in such a column is the caller's on any day."""
        return self.is_operator or self.participant_id in self.registry.holders((KIND_OF_COLUMN[column], name))

    def _worded(self, fault: Fault) -> str:
        return str(fault if self.is_operator else replace(fault, hint=""))

    def problems_header(self, faults: Iterable[Fault]) -> dict[str, str]:
        """Returns a header that counts the problems, for an answer that has no room to list them."""
        return {"X-Mric-Problems": str(len(self.problems(faults)))}

    def sees_rejection(self, rejection: Rejection) -> bool:
        """Says whether a rejected record is wholly the caller's.

        Its value may be cut short or broken, so it is searched. Every id in it must be the caller's on every day.
        """
        if self.is_operator:
            return True
        column = _subject_column(TABLE_OF_TOPIC.get(rejection.topic))
        try:
            ids = ids_in(rejection.value or "")
        except ValueError:
            return False
        named = [(KIND_OF_COLUMN[name], text) for name, text in ids]
        is_own_key = rejection.key is None or not any(
            self.registry.holders((kind, rejection.key)) - {None, self.participant_id} for kind, _ in named
        )
        return column in dict(ids) and is_own_key and all(map(self._always_held, named))

    def _always_held(self, subject: Subject) -> bool:
        return self.registry.holders(subject) == {self.participant_id}

    def _sees_fault(self, fault: Fault) -> bool:
        if self.is_operator or fault == NO_STUDY or fault.owner == self.participant_id:
            return True
        column = _subject_column(INPUT_TABLES.get(fault.table or ""))
        if column is None or fault.key is None:
            return False
        return self._always_held((KIND_OF_COLUMN[column], fault.key.partition(KEY_SEPARATOR)[0]))


def _subject_column(table: InputTable | None) -> str | None:
    """Returns the column that says whose an input row is, or None where the rows are the operator's alone."""
    return None if table is None or table.sender is Sender.OPERATOR else table.keys[0].name
