"""This module bounds what one caller can ask of a gateway: how much a minute, how much at once, and for how long."""

import asyncio
import math
import sys
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Literal, TypeVar

from fastapi import HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter

from mric_services.common.settings import Settings
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.errors import RETRY_AFTER

MOST_WAITING = 32  # of one participant's requests, in each lane
CLIENT_HAS_GONE = 499
LOOK_POINTS = 0.25  # the least that is charged: a page of the dashboard makes several such requests
POINTS_PER_CPU_SECOND = 3
MOST_METERED_POINTS = 4

T = TypeVar("T")

Lane = Literal["input", "reading", "quick", "slow", "planning"]
"""A participant has one request at work in each lane, so its uploads never hold up its own dashboard."""


class Turn:
    """A turn is one request's time at work. Its work ends soon after the client has gone."""

    def __init__(self, request: Request) -> None:
        self._request, self._has_gone = request, False

    def check(self) -> None:
        if self._has_gone:
            raise HTTPException(CLIENT_HAS_GONE, "The client has gone")

    def watched(self, items: Iterable[T]) -> Iterator[T]:
        for item in items:
            self.check()
            yield item

    async def run(self, work: Callable[..., T], *arguments: Any) -> T:
        """Runs work in a thread. Any body must have been read by now."""
        watching = asyncio.create_task(self._watch())
        try:
            await asyncio.sleep(0)
            self.check()
            return await run_in_threadpool(work, *arguments)
        finally:
            watching.cancel()

    async def _watch(self) -> None:
        while (await self._request.receive())["type"] != "http.disconnect":
            pass
        self._has_gone = True


class Limits:
    """A participant's tokens share one allowance, or more tokens would buy more."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._spent = settings, MemoryStorage()
        self._limiter = MovingWindowRateLimiter(self._spent)
        self._locks = defaultdict[tuple[str, Lane], asyncio.Lock](asyncio.Lock)
        self._waiting = Counter[tuple[str, Lane]]()

    def count_request(self, caller: Caller) -> None:
        if not caller.is_operator:
            limit = RateLimitItemPerMinute(most := self._settings.request_limit)
            self._spend(f"requests of:{caller.participant_id}", limit, 1, f"Requests are limited to {most}")

    def charge(self, caller: Caller, points: float = 1) -> None:
        """Charges points to a caller. Raises 429 when it has used up its minute."""
        account, limit = self._allowance(caller)
        rule = f"Costly requests are limited to {limit.amount * LOOK_POINTS:.0f} points"
        self._spend(account, limit, math.ceil(points / LOOK_POINTS), rule)

    @contextmanager
    def metered(self, caller: Caller) -> Iterator[None]:
        """Charges for this thread's work once it is done, even past the allowance. Later requests wait that off."""
        began_s = time.thread_time()
        try:
            yield
        finally:
            points = min((time.thread_time() - began_s) * POINTS_PER_CPU_SECOND, MOST_METERED_POINTS)
            account, limit = self._allowance(caller)
            if looks := int(points / LOOK_POINTS):
                self._spent.acquire_entry(limit.key_for(account), sys.maxsize, limit.get_expiry(), looks)

    def _allowance(self, caller: Caller) -> tuple[str, RateLimitItemPerMinute]:
        """Returns a caller's account, and its limit in units of LOOK_POINTS."""
        points = self._settings.operator_rate_limit if caller.is_operator else self._settings.rate_limit
        account = f"operator:{caller.token_id or caller.name}" if caller.is_operator else f"of:{caller.participant_id}"
        return account, RateLimitItemPerMinute(round(points / LOOK_POINTS))

    def _spend(self, account: str, limit: RateLimitItemPerMinute, cost: int, rule: str) -> None:
        if cost and not self._limiter.hit(limit, account, cost=min(cost, limit.amount)):
            wait_s = max(1, math.ceil(self._limiter.get_window_stats(limit, account).reset_time - time.time()))
            raise HTTPException(429, f"{rule} a minute; try again in {wait_s} s", {"Retry-After": str(wait_s)})

    @asynccontextmanager
    async def turn(self, request: Request, lane: Lane) -> AsyncIterator[Turn]:
        """Waits until the participant's earlier requests in this lane are done. An operator does not wait."""
        if (participant_id := request.state.caller.participant_id) is None:
            yield Turn(request)
            return
        if self._waiting[queue := (participant_id, lane)] > MOST_WAITING:
            raise HTTPException(429, f"A participant may have {MOST_WAITING} such requests waiting", RETRY_AFTER)
        self._waiting[queue] += 1
        try:
            async with self._locks[queue]:
                yield Turn(request)
        finally:
            self._waiting[queue] -= 1
