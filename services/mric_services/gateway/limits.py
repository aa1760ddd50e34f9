"""This module bounds what one caller can ask of a gateway: how much a minute, how much at once, and for how long."""

import asyncio
import math
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager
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

T = TypeVar("T")

Lane = Literal["input", "reading", "quick", "slow"]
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
        self._settings, self._limiter = settings, MovingWindowRateLimiter(MemoryStorage())
        self._locks = defaultdict[tuple[str, Lane], asyncio.Lock](asyncio.Lock)
        self._waiting = Counter[tuple[str, Lane]]()

    def count_request(self, caller: Caller) -> None:
        if not caller.is_operator:
            self._spend(f"requests of:{caller.participant_id}", self._settings.request_limit, 1, "Requests", "")

    def charge(self, caller: Caller, cost: int = 1) -> None:
        """Charges points to a caller. Raises 429 when it has used up its minute."""
        allowance = self._settings.operator_rate_limit if caller.is_operator else self._settings.rate_limit
        account = f"operator:{caller.token_id or caller.name}" if caller.is_operator else f"of:{caller.participant_id}"
        self._spend(account, allowance, cost, "Costly requests", " points")

    def _spend(self, account: str, allowance: int, cost: int, what: str, unit: str) -> None:
        limit = RateLimitItemPerMinute(allowance)
        if cost and not self._limiter.hit(limit, account, cost=min(cost, allowance)):
            wait_s = max(1, math.ceil(self._limiter.get_window_stats(limit, account).reset_time - time.time()))
            detail = f"{what} are limited to {allowance}{unit} a minute; try again in {wait_s} s"
            raise HTTPException(429, detail, {"Retry-After": str(wait_s)})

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
