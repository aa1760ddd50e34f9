"""This source asks ISO New England's web services for each day, and again for as long as the answer may change."""

import asyncio
import hashlib
import logging
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import httpx
import msgspec

from mric.common import clock
from mric.common.faults import BadInput, counted
from mric.files.records import decode_json
from mric.importers.file_import import ImportOptions
from mric.importers.iso_ne.scores import scarcity_records
from mric.tables.settlement import SCARCITY
from mric_services.common.errors import Unavailable
from mric_services.connect.connector import Connector, Surroundings
from mric_services.connect.files import Batch
from mric_services.connect.importing import read_published
from mric_services.connect.sections import Feed, IsoSource
from mric_services.kafka.topics import REJECTED, input_topic
from mric_services.operator.connectors import SetAside

ANSWERS, FIRST_DAY = "answer/", "first_day"
TIMEOUT_S = 120
OLD_PAUSE_S = 6 * 3600  # for a period that ended before yesterday
FIRST_RETRY_S = 2
GIVEN_UP_DAYS = 400  # an answer that is still empty so long after its period will stay so
FINAL, PRELIMINARY = "FINAL", "PRELIM"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _FeedPlan:
    path: str
    open_days: int  # after its period, while the ISO may still revise it
    market: str | None = None
    days_ahead: int = 0


_PLANS: dict[Feed, _FeedPlan] = {
    "system_load": _FeedPlan("fiveminutesystemload/day/{day:%Y%m%d}", 2),
    "real_time_prices": _FeedPlan("fiveminutelmp/day/{day:%Y%m%d}/location/{location}", 7),
    "day_ahead_prices": _FeedPlan("hourlylmp/da/final/day/{day:%Y%m%d}/location/{location}", 1, "day_ahead", 1),
    "scarcity": _FeedPlan(f"performancescore/{FINAL}/month/{{day:%Y%m}}", 150),
    "day_ahead_offers": _FeedPlan("hbdayaheaddrrbid/day/{day:%Y%m%d}", 1),
    "offers": _FeedPlan("hbrealtimedrrbid/day/{day:%Y%m%d}", 1),
}


@dataclass(frozen=True)
class _Question:
    feed: Feed
    path: str
    last_day: date  # of its period


@dataclass(frozen=True)
class Answer:
    """This is the journal's entry for a question."""

    digest: str
    has_rows: bool = False  # preliminary scores do not count
    is_closed: bool = False
    set_aside: SetAside | None = None
    intervals: tuple[tuple[str, str], ...] = ()  # of scarcity, by zone and start


class _Refused(Unavailable):
    """No other question would fare better just now."""


def _has_values(content: object) -> bool:
    if isinstance(content, dict | list):
        return any(map(_has_values, content.values() if isinstance(content, dict) else content))
    return content not in (None, "")


class IsoNewEngland(Connector[IsoSource]):
    def __init__(self, section: IsoSource, label: str, surroundings: Surroundings) -> None:
        super().__init__(section, label, surroundings)
        self._answers, self._due_s, self._failures = dict[str, Answer](), dict[str, float](), dict[str, int]()

    def set_aside(self) -> tuple[int, Iterable[SetAside]]:
        found = [each.set_aside for each in self._answers.values() if each.set_aside]
        return len(found), found

    async def work(self) -> None:
        section, self._answers = self.section, self.journal.under(ANSWERS, Answer)
        first_day = section.first_day or self.journal.get(FIRST_DAY, date)
        if first_day is None:
            first_day = min(_today() - timedelta(1), section.last_day or date.max)
            await self.save({FIRST_DAY: first_day})
        login = (section.username, section.password or "") if section.username else None
        async with httpx.AsyncClient(auth=login, timeout=TIMEOUT_S, headers={"Accept": "application/json"}) as client:
            while True:
                try:
                    await self._round(client, first_day)
                except _Refused as refusal:
                    self.failed(refusal)
                    await asyncio.sleep(section.every_s)  # more tries could lock the account
                await asyncio.sleep(min(section.every_s, FIRST_RETRY_S))

    async def _round(self, client: httpx.AsyncClient, first_day: date) -> None:
        """Asks each question that is due, the latest period first. One that fails does not hold up the others."""
        questions = [
            each for each in self._questions(first_day) if not self._answers.get(each.path, Answer("")).is_closed
        ]
        self._failures = {each.path: self._failures[each.path] for each in questions if each.path in self._failures}
        for question in questions:
            if time.monotonic() < self._due_s.get(question.path, 0):
                continue
            is_recent = (_today() - question.last_day).days <= 1
            pause_s = self.section.every_s if is_recent else max(self.section.every_s, OLD_PAUSE_S)
            try:
                content, is_preliminary = await self._ask(client, question)
            except httpx.HTTPStatusError as error:
                failures = self._failures[question.path] = self._failures.get(question.path, 0) + 1
                pause_s = min(pause_s, FIRST_RETRY_S * 2 ** min(failures - 1, 20))
                self.failed(Unavailable(f"The ISO answered {error.response.status_code} to {error.request.url.path}"))
            else:
                self._failures.pop(question.path, None)
                await self._take(question, content, is_preliminary)
            self._due_s[question.path] = time.monotonic() + pause_s
        if not self._failures:
            await self.succeeded()

    def _questions(self, first_day: date) -> list[_Question]:
        return sorted(self._each_question(first_day), key=lambda question: question.last_day, reverse=True)

    def _each_question(self, first_day: date) -> Iterator[_Question]:
        for feed, plan in ((feed, _PLANS[feed]) for feed in self.section.chosen_feeds):
            last_day = min(_today() + timedelta(plan.days_ahead), self.section.last_day or date.max)
            days = (first_day + timedelta(at) for at in range((last_day - first_day).days + 1))
            paths = {plan.path.format(day=day, location=at): day for day in days for at in self.section.locations}
            yield from (_Question(feed, path, day) for path, day in paths.items())

    async def _ask(self, client: httpx.AsyncClient, question: _Question) -> tuple[bytes, bool]:
        """Returns the answer, and whether it is preliminary scores, which stand in until final ones have once come."""
        answer = await self._get(client, question.path)
        lacks_scores = question.feed == "scarcity" and not self._answers.get(question.path, Answer("")).has_rows
        if is_preliminary := lacks_scores and (
            answer.status_code == httpx.codes.NOT_FOUND or _is_empty(answer.content)
        ):
            answer = await self._get(client, question.path.replace(FINAL, PRELIMINARY))
        return answer.raise_for_status().content, is_preliminary

    async def _get(self, client: httpx.AsyncClient, path: str) -> httpx.Response:
        try:
            answer = await client.get(f"{self.section.url}/{path}.json")
        except httpx.HTTPError as error:
            raise Unavailable(f"The ISO does not answer: {type(error).__name__} {error}") from None
        if answer.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.TOO_MANY_REQUESTS):
            cause = "refuses the login" if answer.status_code == httpx.codes.UNAUTHORIZED else "asks for fewer requests"
            raise _Refused(f"The ISO {cause} (status {answer.status_code})")
        return answer

    async def _take(self, question: _Question, content: bytes, is_preliminary: bool) -> None:
        before = self._answers.get(question.path)
        digest = hashlib.sha256(content).hexdigest() + (PRELIMINARY if is_preliminary else "")
        batch, aside = Batch(), before.set_aside if before else None
        if not before or before.digest != digest or aside:
            try:
                batch, aside = await self._read(question, content), None
            except BadInput as refusal:
                aside = aside if before and before.digest == digest else self.put_aside(question.path, refusal)
        has_rows = bool((batch.rows and not is_preliminary) or (before and before.has_rows))
        intervals = before.intervals if before else ()
        if question.feed == "scarcity" and batch.rows:
            intervals = _withdraw_others(batch, intervals)
        age_days = (_today() - question.last_day).days
        is_closed = not aside and age_days > (_PLANS[question.feed].open_days if has_rows else GIVEN_UP_DAYS)
        if (answer := Answer(digest, has_rows, is_closed, aside, intervals)) != before:
            reports = [self.report(question.path, aside)] if aside != (before and before.set_aside) else []
            await self.save({ANSWERS + question.path: answer}, batch.messages | {REJECTED: reports}, batch.rows)
            self._answers[question.path] = answer
        if batch.rows:
            log.info("The source %s took %s from %s", self.label, counted(batch.rows, "row"), question.path)

    async def _read(self, question: _Question, content: bytes) -> Batch:
        if _is_empty(content):
            return Batch()
        answer = decode_json(content)
        if question.feed == "scarcity":
            return Batch().add(SCARCITY, ((record, 1) for record in scarcity_records(answer)))
        with tempfile.TemporaryDirectory() as scratch:
            (path := Path(scratch, "answer.json")).write_bytes(content)
            try:
                return await read_published(self.settings, path, ImportOptions(market=_PLANS[question.feed].market))
            except BadInput as refusal:
                if [fault.message for fault in refusal.faults if fault.is_error] == ["has no rows with values"]:
                    return Batch()  # such as the load of a day's first minutes, which make no whole hour
                raise


def _withdraw_others(batch: Batch, earlier: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """Returns the intervals of a month's scores, and adds a deletion of each that only an earlier answer had."""
    rows = (msgspec.json.decode(value or b"") for _, value in batch.messages[input_topic(SCARCITY)])
    intervals = tuple((row["zone"], row["interval_start"]) for row in rows)
    gone = sorted({*earlier} - {*intervals})
    batch.add(SCARCITY, (({"zone": zone, "interval_start": start, "deleted": True}, 1) for zone, start in gone))
    return intervals


def _is_empty(content: bytes) -> bool:
    try:
        return not _has_values(decode_json(content))
    except BadInput:
        return False


def _today() -> date:
    return clock.local_time(time.time()).date()
