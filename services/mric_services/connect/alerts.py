"""An alert looks at the system, notes each event in its journal, and sends word of it through Apprise.

An event and its message are noted together, and the message is kept until it has been delivered.
"""

import asyncio
import logging
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import apprise

from mric.accreditation.steps import accreditation
from mric.common.progress import silent
from mric.tables.registry import METER_READS
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.connect import urls, watches
from mric_services.connect.config import BadKey
from mric_services.connect.connector import FIRST_RETRY_S, LONGEST_RETRY_S, Connector, Surroundings
from mric_services.connect.sections import Alert, MricDrop, SilentAsset, StalledSource, UnderDelivery
from mric_services.connect.watches import Findings
from mric_services.operator.connectors import ConnectorState, read_states
from mric_services.operator.status import wait_until_caught_up
from mric_services.store.backlog import read_backlog
from mric_services.store.context import NotYet, RedisContext, stored_values
from mric_services.store.view import View, connect_redis, find_view, redis_errors

SUBJECTS, OUTBOX, HAS_LOOKED = "subject/", "outbox/", "has_looked"
MOST_LINES = 50  # in one message
PATIENCE_S = 600
ANSWER_S = 30
LONGEST_BACKLOG_S = 300
MOST_LOOKING_SHARE = 0.05  # of its time
LONGEST_PAUSE_S = 60
TITLES = {
    "mric_drop": "MRIC has dropped",
    "silent_asset": "An asset is silent",
    "under_delivery": "A DRR is under-delivering",
    "stalled_source": "A source has stalled",
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notice:
    title: str
    body: str


def _notifier(section: Alert) -> apprise.Apprise:
    notifier = apprise.Apprise()
    if not notifier.add(section.notify):
        raise BadKey("notify", "Apprise cannot use it; it must be a URL such as json://host/path or mailto://...")
    if len(notifier) > 1:
        raise BadKey("notify", "it has several URLs; give each an [[alert]] of its own")
    if "rto=" not in section.notify:  # a message that is answered too late is sent again, though it arrived
        notifier[0].socket_read_timeout = ANSWER_S
    return notifier


def message_bodies(events: list[str], most_letters: int, most_lines: int) -> Iterator[str]:
    """Yields the events in as few messages as a service will take. One that it refused would hold up all others."""
    lines = list[str]()
    for event in events:
        if lines and (len(lines) == most_lines or len("\n".join([*lines, event])) > most_letters):
            yield "\n".join(lines)
            lines = []
        lines.append(event[:most_letters])
    if lines:
        yield "\n".join(lines)


class Alerter(Connector[Alert]):
    def __init__(self, section: Alert, label: str, surroundings: Surroundings) -> None:
        super().__init__(section, label, surroundings)
        self._redis, self._notifier = connect_redis(self.settings), _notifier(section)
        # Any part of an Apprise URL may be a token.
        self._url_parts = urls.spellings_of(re.findall(r"[^/:@?&=,]{4,}", section.notify.partition("://")[2]))
        self._context: RedisContext | None = None
        self._delivered = set[str]()  # though Kafka may not have taken the note of it
        self._send_at_s, self._send_pause_s = 0.0, FIRST_RETRY_S

    @classmethod
    def check(cls, section: Alert) -> None:
        _notifier(section)

    async def work(self) -> None:
        self._memory: dict[str, Any] = self.journal.under(SUBJECTS, object)
        while True:
            is_delivered = await self._deliver()
            began_s = time.monotonic()
            found = await self._look()
            spent_s = time.monotonic() - began_s
            if found and not isinstance(self.section, StalledSource):
                # What is half applied, or still waits in Kafka, could pass for an event.
                await wait_until_caught_up(self.settings, PATIENCE_S, silent)
                found = await self._look()
            if found is not None:
                await self._note(found)
                if is_delivered:
                    await self.succeeded()
            if not (found and found.events):
                await asyncio.sleep(max(self.section.every_s, min(spent_s / MOST_LOOKING_SHARE, LONGEST_PAUSE_S)))

    async def _look(self) -> Findings | None:
        """Returns what has changed, or None while the system cannot say."""
        if isinstance(self.section, SilentAsset) and self._reads_may_be_waiting():
            return None
        if not isinstance(self.section, StalledSource):
            return await asyncio.to_thread(self._look_at_view)
        states = await asyncio.to_thread(self._posted_states)
        states |= {each.section.identity: each.state() for each in self.surroundings.connectors}
        return watches.stalled_sources(states.values(), self._memory)

    def _reads_may_be_waiting(self) -> bool:
        """Returns whether a source has yet to bring what came during a stop, without which every asset looks silent."""
        is_early = time.monotonic() - self._started_s < LONGEST_BACKLOG_S
        return is_early and any(each.has_backlog for each in self.surroundings.connectors)

    def _look_at_view(self) -> Findings | None:
        with suppress(StartOver, NotYet), redis_errors(self.settings):
            if (view := find_view(self._redis)) and not read_backlog(view).rebuilding:
                found = self._look_in(view)
                return found if view.is_current() else None
        return None

    def _posted_states(self) -> dict[str, ConnectorState]:
        """Returns the states of every file's connectors, while Redis has them."""
        with suppress(Unavailable, BadSettings, StartOver), redis_errors(self.settings):
            if view := find_view(self._redis):
                return {each.id: each for each in read_states(view)}
        return {}

    def _look_in(self, view: View) -> Findings:
        section = self.section
        if isinstance(section, MricDrop):
            return watches.mric_drops(
                section, watches.accredited_rows(stored_values(view, accreditation)), self._memory
            )
        if self._context is None or self._context.generation != view.generation:
            self._context = RedisContext(view)
        self._context.refresh()
        if isinstance(section, SilentAsset):
            asset_ids = [ids[0] for ids in self._context.own_series_ids(METER_READS)]
            return watches.silent_assets(section, self._context, asset_ids, self._memory)
        assert isinstance(section, UnderDelivery)
        return watches.under_deliveries(section, self._context, self._memory, not self.journal.get(HAS_LOOKED, bool))

    async def _note(self, found: Findings) -> None:
        if not found and self.journal.get(HAS_LOOKED, bool):
            return
        entries: dict[str, Any] = {SUBJECTS + subject: value for subject, value in found.memory.items()}
        title, service = f"mric: {TITLES[self.section.kind]}", self._notifier[0]
        most_letters = service.body_maxlen - len(f"{title}\r\n")  # a service without titles gets it in the body
        for number, body in enumerate(
            message_bodies(found.events, most_letters, service.body_max_line_count or MOST_LINES)
        ):
            entries[f"{OUTBOX}{time.time_ns()}.{number:09}"] = Notice(title, body)
        await self.save(entries | {HAS_LOOKED: True}, count=len(found.events))
        self._memory = {subject: value for subject, value in (self._memory | found.memory).items() if value is not None}
        for event in found.events:
            log.info("%s", event)

    async def _deliver(self) -> bool:
        """Sends the messages that wait, in order, and returns whether none is left."""
        for name, notice in sorted(self.journal.under(OUTBOX, Notice).items()):
            if time.monotonic() < self._send_at_s:
                return False
            # A stop between sending and noting it would send the message again.
            sending = asyncio.create_task(self._send(name, notice))
            try:
                if not await asyncio.shield(sending):
                    return False
            except asyncio.CancelledError:
                await asyncio.wait([sending])
                raise
        return True

    async def _send(self, name: str, notice: Notice) -> bool:
        if name not in self._delivered:
            result = await asyncio.to_thread(
                self._notifier.notify, notice.body, notice.title, apprise.NotifyType.WARNING, apprise.NotifyFormat.TEXT
            )
            if not result:
                said = urls.hide(" ".join(entry.message for entry in result.logs()), self._url_parts)
                self.failed(Unavailable(f"A message could not be delivered, and is kept. {said}"))
                self._send_at_s = time.monotonic() + self._send_pause_s
                self._send_pause_s = min(2 * self._send_pause_s, 4 * LONGEST_RETRY_S)
                return False
        self._delivered.add(name)
        await self.save({OUTBOX + name: None})
        self._delivered.discard(name)
        self._send_pause_s = FIRST_RETRY_S
        return True
