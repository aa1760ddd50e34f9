"""A connector runs one section of the file. This module has what all share: retrying, the journal, and their state."""

import asyncio
import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Generic, TypeVar

import msgspec

from mric.common.faults import BadInput, Fault, grouped_faults
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.connect.journal import Journal, Rows
from mric_services.connect.sections import Section, Source
from mric_services.connect.urls import hide
from mric_services.kafka.clients import Message
from mric_services.operator.connectors import ConnectorState, SetAside, State, now
from mric_services.store.ingest import excerpt

FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 15.0
SAVE_EVERY_S = 60
GRACE_S = 60  # after a start, for a source to bring what came while it was stopped
MOST_LISTED = 20
MOST_FAULTS_TOLD = 5
LONGEST_REASON = 1000
STANDING = "standing"

S = TypeVar("S", bound=Section)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Surroundings:
    """These are what the connectors of one process share."""

    settings: Settings
    secrets: list[str]
    connectors: list["Connector[Any]"] = field(default_factory=list)


@dataclass(frozen=True)
class Standing:
    """This is the part of a connector's state that outlives its process."""

    began_at: datetime
    last_success_at: datetime | None = None
    last_data_at: datetime | None = None
    last_fault: str | None = None
    last_fault_at: datetime | None = None
    rows: int = 0


class Connector(Generic[S]):
    has_backlog = False  # it has yet to take what was waiting when it started

    def __init__(self, section: S, label: str, surroundings: Surroundings) -> None:
        self.section, self.surroundings, self.settings = section, surroundings, surroundings.settings
        self.label = self.shown(label)
        self.journal = Journal(self.settings, section.identity)
        self.standing, self.is_failing = Standing(now()), False
        self._started_s = self._saved_s = time.monotonic()
        self._retry_s, self._has_tried = FIRST_RETRY_S, False

    @classmethod
    def check(cls, section: S) -> None:
        """Raises BadKey for a mistake that only the connector's library can see. It connects to nothing."""

    async def work(self) -> None:
        """Works from what the journal says, until it fails."""
        raise NotImplementedError

    def set_aside(self) -> tuple[int, Iterable[SetAside]]:
        """Returns how many things are set aside, and at least the latest of them."""
        return 0, ()

    async def run(self) -> None:
        """Works until it is cancelled. No failure ends it, or touches another connector."""
        while True:
            is_open = False
            try:
                await self.journal.open()
                self._resume()
                is_open = True
                await self.work()
            except Exception as error:
                self.failed(error)
                if is_open:
                    with suppress(Unavailable):
                        await self.save({})
            finally:
                await self.journal.close()
            await asyncio.sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _resume(self) -> None:
        if saved := self.journal.get(STANDING, Standing):
            own = self.standing
            self.standing = replace(saved, last_success_at=own.last_success_at or saved.last_success_at)
            if own.last_fault:
                self.standing = replace(self.standing, last_fault=own.last_fault, last_fault_at=own.last_fault_at)

    async def save(self, entries: Mapping[str, Any], rows: Rows | None = None, count: int = 0) -> None:
        """Writes entries of the journal and input rows as one whole. `count` is how many rows were dealt with."""
        news = {"last_data_at": (at := now()), "last_success_at": at} if count else {}
        standing = replace(self.standing, rows=self.standing.rows + count, **news)  # type: ignore[arg-type]
        await self.journal.write({**entries, STANDING: standing}, rows)
        self.standing, self._saved_s = standing, time.monotonic()

    async def succeeded(self) -> None:
        if is_news := self.is_failing or not self._has_tried:
            log.info("The %s %s is working", self.section.role, self.label)
        self.standing = replace(self.standing, last_success_at=now())
        self.is_failing, self._has_tried, self._retry_s = False, True, FIRST_RETRY_S
        if is_news or time.monotonic() - self._saved_s > SAVE_EVERY_S:
            await self.save({})

    def failed(self, error: Exception) -> None:
        reason = self.reason(error)
        log.warning("The %s %s failed, and will try again: %s", self.section.role, self.label, reason)
        self.standing = replace(self.standing, last_fault=reason, last_fault_at=now())
        self.is_failing, self._has_tried, self.has_backlog = True, True, False

    def shown(self, text: str) -> str:
        """Returns text without secrets, on one line, and fit for JSON."""
        text = hide(text, self.surroundings.secrets)
        printable = text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
        return " ".join(printable.split())[:LONGEST_REASON]

    def reason(self, error: Exception) -> str:
        if isinstance(error, BadInput):
            return self.shown(listed(fault for fault in error.faults if fault.is_error) or str(error))
        is_ours = isinstance(error, Unavailable | BadSettings | StartOver)
        return self.shown(str(error) if is_ours else f"{type(error).__name__}: {error}")

    def aside(self, item: str, error: Exception) -> SetAside:
        return SetAside(self.shown(item), self.reason(error), now())

    def put_aside(self, item: str, error: Exception) -> SetAside:
        aside = self.aside(item, error)
        log.warning("The source %s set aside %s: %s", self.label, aside.item, aside.reason)
        return aside

    def report(self, item: str, aside: SetAside | None, record: Any = None) -> Message:
        """Returns the record for `mric.rejected` of what was set aside, or the tombstone of what no longer is."""
        key = msgspec.json.encode({"source": self.section.identity, "item": self.shown(item)})
        if aside is None:
            return key, None
        origin = dict.fromkeys(("topic", "partition", "offset", "key", "value"))
        if record is not None:
            origin = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
            origin |= {"key": excerpt(record.key), "value": excerpt(record.value)}
        return key, msgspec.json.encode({"reason": aside.reason, **origin, "source": self.label, "item": aside.item})

    def state(self) -> ConnectorState:
        standing, (count, latest), (state, why) = self.standing, self.set_aside(), self.verdict()
        return ConnectorState(
            *(self.section.identity, self.section.role, self.label, state, why),
            *(standing.last_success_at, standing.last_data_at, standing.last_fault, standing.last_fault_at),
            *(standing.rows, count, sorted(latest, key=lambda each: each.at, reverse=True)[:MOST_LISTED]),
        )

    def pause_s(self) -> float:
        """Returns how long it may rest between two successes."""
        return float(getattr(self.section, "every_s", 0))

    def verdict(self) -> tuple[State, str | None]:
        section, standing, up_s = self.section, self.standing, time.monotonic() - self._started_s
        stall = None
        if isinstance(section, Source):
            read_at, fed_at = (at or standing.began_at for at in (standing.last_success_at, standing.last_data_at))
            patience_s, quiet_s = section.patience_minutes * 60 + self.pause_s(), section.quiet_minutes * 60
            if (now() - read_at).total_seconds() > patience_s:
                cause = f": {standing.last_fault}" if self.is_failing else ""
                stall = f"it could not be read since {read_at:%Y-%m-%d %H:%M} UTC{cause}", patience_s
            elif (now() - fed_at).total_seconds() > quiet_s:
                stall = f"it has brought nothing new since {fed_at:%Y-%m-%d %H:%M} UTC", quiet_s
        if stall and up_s > min(GRACE_S, stall[1]):
            return "stalled", stall[0]
        if self.is_failing:
            return "failing", standing.last_fault
        return "starting" if stall or not self._has_tried else "working", None


def listed(faults: Iterable[Fault]) -> str:
    found = [*map(str, grouped_faults(faults))]
    return "; ".join(found[:MOST_FAULTS_TOLD]) + (
        f"; and {len(found) - MOST_FAULTS_TOLD:,} more" if found[MOST_FAULTS_TOLD:] else ""
    )
