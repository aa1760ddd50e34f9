"""This task keeps the doubts of `mric check` up to date in the view, in time that the results do not need.

It is no step, so a write marks nothing for it and nothing waits for it. It looks for what has changed by itself.
"""

import secrets
import time
from itertools import chain
from typing import NamedTuple

import msgspec

from mric.checks.parts import Part, all_parts
from mric_services.common.settings import Settings
from mric_services.operator.doubts import CHECKED_CLOCK, VERSION, CheckingContext, Raised, raised_by
from mric_services.store.backlog import read_backlog
from mric_services.store.keys import Key
from mric_services.store.view import Lease

TURN_S = 0.25
STILL_S = 0.5
REST_PER_SECOND_OF_WORK = 20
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


class _Keeper:
    def __init__(self, lease: Lease, holder: str) -> None:
        self._lease, self._view, self._holder = lease, lease.view, holder
        self._context = CheckingContext(lease.view)
        self._checked = {
            msgspec.json.decode(part, type=Part): _Checked(-1, set(), msgspec.json.decode(found, type=list[Raised]))
            for part, found in self._view.redis.hscan_iter(self._view.key(Key.DOUBTS), count=KEYS_AT_ONCE)
        }

    def run(self) -> None:
        checked_clock = None
        while self._lease.holder == self._holder:
            if (clock := self._view.clock()) == checked_clock:
                self._lease.cancel_token.sleep(STILL_S)
                continue
            began = time.monotonic()
            if self._take_turn(clock):
                self._write("HSET", Key.DOUBTS_STATE, CHECKED_CLOCK, checked_clock := clock)
            self._rest(clock, (time.monotonic() - began) * REST_PER_SECOND_OF_WORK)

    def _rest(self, clock: int, longest_s: float) -> None:
        """Rests while the system has other work."""
        ends_at = time.monotonic() + max(longest_s, STILL_S)
        while time.monotonic() < ends_at:
            backlog = read_backlog(self._view)
            if backlog.clock == clock and not backlog.dirty:
                return
            clock = backlog.clock
            self._lease.cancel_token.sleep(STILL_S)

    def _take_turn(self, clock: int) -> bool:
        """Checks parts that are out of date, and returns whether that was all of them."""
        self._context.refresh()
        parts = all_parts(self._context)
        for gone in self._checked.keys() - set(parts):
            self._store(gone, [])
            del self._checked[gone]
        queue, turn_ends = self._queue(parts), time.monotonic() + TURN_S
        while queue and time.monotonic() < turn_ends:
            self._check(queue.pop(0), clock)
        return not queue

    def _queue(self, parts: list[Part]) -> list[Part]:
        """Returns the parts that are out of date. Those that have waited longest take turns with the more pressing.

        Those are the ones with rows to withdraw, and then the latest to change.
        """
        checked = {part: self._checked.get(part, _UNCHECKED) for part in parts}
        names, changed_at = list({name for each in checked.values() for name in each.keys_read}), dict[str, int]()
        for first in range(0, len(names), KEYS_AT_ONCE):
            some = names[first : first + KEYS_AT_ONCE]
            clocks = self._view.redis.hmget(self._view.key(Key.CHANGED), some)
            changed_at.update(zip(some, (int(clock or 0) for clock in clocks), strict=True))
        latest = {part: max(map(changed_at.__getitem__, each.keys_read), default=0) for part, each in checked.items()}
        oldest = sorted(
            (part for part in parts if latest[part] > checked[part].clock), key=lambda at: checked[at].clock
        )

        def urgency(part: Part) -> tuple[bool, int]:
            return any(each.doubt.withdrawal for each in checked[part].found), latest[part]

        return list(dict.fromkeys(chain(*zip(sorted(oldest, key=urgency, reverse=True), oldest, strict=True))))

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
