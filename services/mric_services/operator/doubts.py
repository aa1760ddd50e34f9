"""This module raises the doubts of `mric check` about what a running system holds, and reads those that are stored."""

import base64
import logging
import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import redis

from mric.active.steps import dra_performance
from mric.checks.parts import SUBJECTS, WHOLE_PARTS, Finding, Part, findings
from mric.checks.places import Suspect
from mric.common.arrays import Ints
from mric.files.records import Block, Version
from mric.files.series import Series
from mric.graph import dependency_keys
from mric.graph.step import StepContext
from mric.passive.steps import dg_output, dg_totals
from mric.registry.hour_steps import dg_hours, study_hours
from mric.scenarios.edits import EditedContext, Edits
from mric.tables.active import DISPATCHES
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import Dra
from mric.tables.schema import KEY_SEPARATOR, InputTable, RowTable, SeriesTable
from mric_services.common.errors import StartOver, Unavailable
from mric_services.store.context import NotYet, TracedRedisContext
from mric_services.store.keys import Key
from mric_services.store.view import View

VERSION, CHECKED_CLOCK = "version", "clock"  # the fields of Key.DOUBTS_STATE

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Doubt:
    """A doubt has a `withdrawal` if the rows themselves are probably wrong. In a receipt it may have a row."""

    table: str
    column: str | None
    message: str
    next_step: str
    withdrawal: str | None
    row: int | None = None
    sheet: str | None = None

    def __str__(self) -> str:
        return f"{self.table}: {self.message}. {self.next_step}"


@dataclass(frozen=True)
class Raised:
    """This is a doubt with its place in its table, and with who may be told, as its `Finding` has that."""

    doubt: Doubt
    key: str | None
    time: int | None
    ids: tuple[tuple[str, str], ...]
    holder: str | None


class SuspectName(NamedTuple):
    """This names suspect rows, whatever their number is by the time that they are withdrawn."""

    part: Part
    kind: str
    table: str
    subject: str

    @property
    def text(self) -> str:
        return base64.urlsafe_b64encode(msgspec.msgpack.encode(self)).decode()

    @staticmethod
    def parse(text: str) -> "SuspectName":
        return msgspec.msgpack.decode(base64.urlsafe_b64decode(text), type=SuspectName)


def raised(part: Part, finding: Finding) -> Raised:
    warning, table = finding.warning, finding.warning.table or ""
    name = SuspectName(part, warning.kind, table, warning.subject or "") if isinstance(warning, Suspect) else None
    doubt = Doubt(table, warning.column, warning.message, finding.next_step, name and name.text)
    return Raised(doubt, warning.key, warning.time, finding.ids, finding.holder)


def raised_by(context: StepContext, part: Part) -> list[Raised]:
    """Returns a part's doubts. A check that fails is one too, since it must neither pass rows nor end other work."""
    try:
        return [raised(part, finding) for finding in findings(context, part, NotYet)]
    except (redis.RedisError, StartOver, Unavailable):
        raise
    except Exception as error:
        log.exception("Could not check %r", part.name)
        doubt = Doubt("", None, f"{part.name!r} could not be checked ({error!r})", "See the service's log.", None)
        return [Raised(doubt, None, None, (), None)]


def gravest_first(found: Iterable[Raised]) -> list[Raised]:
    return sorted(found, key=lambda each: (not each.doubt.withdrawal, each.doubt.table, each.key or ""))


class CheckingContext(TracedRedisContext):
    """One check may read every series of a table, so this context keeps only the last few."""

    def own_series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        series = super().own_series(table, *ids, days=days)
        self._remembered.pop((dependency_keys.series(table, ids), math.inf), None)
        return series


class StoredDoubts(NamedTuple):
    found: list[Raised]
    are_current: bool  # they are those of all that is stored


def stored_doubts(view: View) -> StoredDoubts:
    def ask(together: Any) -> None:
        together.hmget(view.key(Key.DOUBTS_STATE), [VERSION, CHECKED_CLOCK]).get(view.key(Key.CLOCK))

    (version, checked_clock), clock = view.read_together(ask)
    return StoredDoubts(_decoded(view.redis, view.key(Key.DOUBTS), version), checked_clock == (clock or b"0"))


@lru_cache(maxsize=1)
def _decoded(client: Any, key: str, _version: bytes | None) -> list[Raised]:
    """Every open dashboard asks for the status every few seconds, and a region may have thousands of doubts."""
    parts = dict(client.hscan_iter(key, count=1000))
    return gravest_first(each for at in sorted(parts) for each in msgspec.json.decode(parts[at], type=list[Raised]))


Contents = Mapping[InputTable, Iterable[Block | Version]]


def with_unsent(base: CheckingContext, unsent: Contents, are_steps_current: bool) -> StepContext:
    """Returns a context with these rows too, in which whatever the checks read is worked out from them."""
    edits = Edits()
    for table, contents in unsent.items():
        for content in contents:
            if isinstance(table, SeriesTable) and isinstance(content, Block):
                edits.blocks[table, content.ids].append(content)
            elif isinstance(table, RowTable) and isinstance(content, Version):
                edits.rows[table][content.key] = content
    context = EditedContext(base, edits)
    if not are_steps_current:
        context.invalidate(dra_performance)
    with suppress(NotYet):
        for step in (dg_hours, study_hours, dg_output, dg_totals):  # the checks read these through other steps
            context.propagate(step)
    return context


def first_id(content: Block | Version) -> str:
    return str(next(iter(content.ids if isinstance(content, Block) else content.keys), ""))


def parts_touched(context: StepContext, first_ids: Mapping[InputTable, set[str]]) -> Iterator[Part]:
    """Yields the parts in which rows with these first ids may raise a doubt, but for those of other ids."""
    yield from WHOLE_PARTS
    for table, names in first_ids.items():
        for name in sorted(names) if (column := table.keys[0].name) in SUBJECTS else ():
            yield Part(column, name)
            for row in context.rows(Dra, column, name) if column == "asset_id" or table is DISPATCHES else ():
                yield from (Part("drr_id", row.drr_id), Part("asset_id", row.asset_id))


def doubts_about(
    context: StepContext, first_ids: Mapping[InputTable, set[str]], earlier: StoredDoubts, deadline: float
) -> tuple[list[Raised], bool]:
    """Returns the doubts about these ids, and any that are known to be new, with whether there was time for all."""
    known = set(earlier.found)
    named = {(table.keys[0].name, name) for table, names in first_ids.items() for name in names}

    def is_about_them(each: Raised) -> bool:
        table = INPUT_TABLES.get(each.doubt.table)
        if table is None or not each.key:
            return table is None or table in first_ids
        return not named.isdisjoint([(table.keys[0].name, each.key.partition(KEY_SEPARATOR)[0]), *each.ids])

    found, parts = list[Raised](), list(dict.fromkeys(parts_touched(context, first_ids)))
    while parts and time.monotonic() < deadline:
        doubts = raised_by(context, parts.pop(0))
        found += (each for each in doubts if is_about_them(each) or (earlier.are_current and each not in known))
    return gravest_first(found), not parts
