"""This task keeps the doubts of `mric check` up to date in the view, in time that the results do not need.

It is no step, so a write marks nothing for it and nothing waits for it. It looks for what has changed by itself.
"""

import math
import secrets
import time
from itertools import chain
from typing import NamedTuple

import msgspec

from mric.checks.parts import Part, all_parts
from mric.graph import dependency_keys
from mric_services.common.settings import Settings
from mric_services.operator.doubts import CHECKED_CLOCK, VERSION, CheckingContext, Raised, raised_by
from mric_services.store.backlog import read_backlog
from mric_services.store.keys import Key
from mric_services.store.view import Lease

TURN_S = 0.25
STILL_S = 0.5
REST_PER_SECOND_OF_WORK = 20
# Checking an asset costs far more than storing one read of it, and telemetry that no value has read moves no result.
REST_PER_SECOND_ON_TELEMETRY = 5000
LONGEST_WAIT_FOR_QUIET_S = 10
KEYS_AT_ONCE = 1000  # so that Redis is never held up for long


class _Checked(NamedTuple):
    clock: int  # of the view, when the check began
    keys_read: set[str]
    found: list[Raised]


_UNCHECKED = _Checked(-1, set(), [])


def keep_doubts(settings: Settings, lease: Lease) -> None:
    """Runs until Redis fails. Each time that the worker takes the lead, it checks everything again."""
    while True:
        if holder := lease.holder:
            _Keeper(lease, holder).run()
        lease.cancel_token.sleep(STILL_S)


def _out_of_date(checked: dict[Part, _Checked], changed_at: dict[str, int]) -> list[Part]:
    """Returns the parts that are out of date. Those that have waited longest take turns with the more pressing.

    Those are the ones with rows to withdraw, and then the latest to change.
    """
    latest = {part: max(map(changed_at.__getitem__, each.keys_read), default=0) for part, each in checked.items()}
    oldest = sorted((part for part in checked if latest[part] > checked[part].clock), key=lambda at: checked[at].clock)

    def urgency(part: Part) -> tuple[bool, int]:
        return any(each.doubt.withdrawal for each in checked[part].found), latest[part]

    return list(dict.fromkeys(chain(*zip(sorted(oldest, key=urgency, reverse=True), oldest, strict=True))))


class _Keeper:
    def __init__(self, lease: Lease, holder: str) -> None:
        self._lease, self._view, self._holder = lease, lease.view, holder
        self._context = CheckingContext(lease.view)
        self._checked = {
            msgspec.json.decode(part, type=Part): _Checked(-1, set(), msgspec.json.decode(found, type=list[Raised]))
            for part, found in self._view.redis.hscan_iter(self._view.key(Key.DOUBTS), count=KEYS_AT_ONCE)
        }
        self._revised_clock = -1  # up to which every change but telemetry has been checked
        self._telemetry_due_at = -math.inf

    def run(self) -> None:
        checked_clock = None
        while self._lease.holder == self._holder:
            is_revised = self._clocks(Key.REVISED, [""])[""] > self._revised_clock
            if self._view.clock() == checked_clock or not (is_revised or time.monotonic() > self._telemetry_due_at):
                self._lease.cancel_token.sleep(STILL_S)
                continue
            self._wait_for_quiet()
            clock, began = self._view.clock(), time.thread_time()
            if self._take_turn(clock, for_telemetry=not is_revised):
                self._write("HSET", Key.DOUBTS_STATE, CHECKED_CLOCK, checked_clock := clock)
            spent_s = time.thread_time() - began
            if not is_revised:
                saved_since = time.monotonic() - TURN_S * REST_PER_SECOND_ON_TELEMETRY
                self._telemetry_due_at = max(self._telemetry_due_at, saved_since)
                self._telemetry_due_at += spent_s * REST_PER_SECOND_ON_TELEMETRY
            self._rest(clock, spent_s * REST_PER_SECOND_OF_WORK)

    def _wait_for_quiet(self) -> None:
        """A case's tables come in any order, so a part of one would raise doubts that the whole does not."""
        ends_at = time.monotonic() + LONGEST_WAIT_FOR_QUIET_S
        while time.monotonic() < ends_at and self._view.redis.exists(self._view.key(Key.STIRRED)):
            self._lease.cancel_token.sleep(STILL_S / 5)

    def _rest(self, clock: int, longest_s: float) -> None:
        """Rests while the system has other work."""
        ends_at = time.monotonic() + max(longest_s, STILL_S)
        while time.monotonic() < ends_at:
            backlog = read_backlog(self._view)
            if backlog.clock == clock and not backlog.dirty:
                return
            clock = backlog.clock
            self._lease.cancel_token.sleep(STILL_S)

    def _take_turn(self, clock: int, for_telemetry: bool) -> bool:
        """Checks the parts that telemetry has put out of date, or else the others. Returns whether none is left."""
        self._context.refresh()
        checked = {part: self._checked.get(part, _UNCHECKED) for part in all_parts(self._context)}
        for gone in self._checked.keys() - checked.keys():
            self._store(gone, [])
            del self._checked[gone]
        changed_at = self._clocks(Key.CHANGED, list({name for each in checked.values() for name in each.keys_read}))
        revised_at = self._clocks(Key.REVISED, [name for name in changed_at if dependency_keys.is_series(name)])
        stale = _out_of_date(checked, changed_at)
        queue = list(stale) if for_telemetry else _out_of_date(checked, changed_at | revised_at)
        left, turn_ends = len(stale), time.monotonic() + TURN_S
        while queue and time.monotonic() < turn_ends:
            self._check(queue.pop(0), clock)
            left -= 1
        if not queue:
            self._revised_clock = clock
        return left == 0

    def _clocks(self, key: Key, names: list[str]) -> dict[str, int]:
        pages = (names[first : first + KEYS_AT_ONCE] for first in range(0, len(names), KEYS_AT_ONCE))
        clocks = chain.from_iterable(self._view.redis.hmget(self._view.key(key), page) for page in pages)
        return {name: int(clock or 0) for name, clock in zip(names, clocks, strict=True)}

    def _check(self, part: Part, clock: int) -> None:
        self._context.refresh()
        found = raised_by(self._context, part)
        self._store(part, found)
        self._checked[part] = _Checked(clock, set(self._context.keys_read), found)

    def _store(self, part: Part, found: list[Raised]) -> None:
        if found != self._checked.get(part, _UNCHECKED).found:
            content = [msgspec.json.encode(found)] if found else []
            self._write("HSET" if found else "HDEL", Key.DOUBTS, msgspec.json.encode(part), *content)
            self._write("HSET", Key.DOUBTS_STATE, VERSION, secrets.token_hex(8))

    def _write(self, command: str, key: Key, *arguments: object) -> None:
        self._lease.as_leader(self._holder, command, key, *arguments)
