"""This module holds what a gateway keeps between requests: its connections, rate limits and pools of queries."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Annotated, TypeVar

import msgspec
from fastapi import Depends, HTTPException, Request, Response

from mric.common.faults import quote, suggest
from mric.parallel.pool import ClusterError
from mric.registry.membership_steps import NotFound
from mric_services.common.errors import StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.auth.follower import AccessFollower, SnapshotRegistries
from mric_services.gateway.limits import Lane, Limits, Turn
from mric_services.kafka.producer import Producer
from mric_services.operator.probes import Monitor
from mric_services.operator.receipts import Receipts
from mric_services.snapshots.storage import SnapshotStore
from mric_services.store.backlog import Backlog, read_backlog
from mric_services.store.context import NotYet, TracedRedisContext
from mric_services.store.view import View, connect_redis, find_view, redis_errors

PUBLISH_DEADLINE_S = 5.0
READ_DEADLINE_S = 10.0
QUICK_AT_ONCE, SLOW_AT_ONCE = 4, 2

T = TypeVar("T")

ContextQuery = Callable[[TracedRedisContext], object]


class Gateway:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.waiting_for = ["starting"]
        self.cluster_id = ""
        self.is_stopping: Callable[[], bool] = lambda: False
        self.producer = Producer(settings, PUBLISH_DEADLINE_S)
        self.redis = connect_redis(settings, READ_DEADLINE_S)
        self.monitor = Monitor(settings, lambda: self.waiting_for or [*filter(None, [self.access.outage])])
        self.access = AccessFollower(settings)
        self.limits = Limits(settings)
        self.receipts = Receipts(settings, self.redis, self.monitor.ends)
        # Slow queries queue apart, so that a simulation never holds up a quick what-if.
        self.quick_queries = QueryPool(self, "quick", QUICK_AT_ONCE)
        self.slow_queries = QueryPool(self, "slow", SLOW_AT_ONCE)
        self.snapshots = SnapshotStore(settings, self.monitor.ends)
        self.snapshot_registries = SnapshotRegistries(self.snapshots)
        self.reproducing = asyncio.Lock()  # a reproduction holds all of a market's input in memory

    def require_ready(self) -> None:
        if self.waiting_for:
            raise Unavailable(f"The gateway is not ready: {'; '.join(self.waiting_for)}")

    def ready_producer(self) -> Producer:
        """Returns the producer, once the topics are known to keep what it sends."""
        self.require_ready()
        return self.producer

    @contextmanager
    def view(self) -> Iterator[View]:
        """Opens the view in Redis. Within the block, a failure of Redis is raised as Unavailable."""
        with redis_errors(self.settings):
            if (view := find_view(self.redis)) is None:
                raise StartOver
            yield view

    @contextmanager
    def whole_view(self) -> Iterator[tuple[View, Backlog]]:
        """Opens the view with its backlog, unless it is being rebuilt. Results are served only from such a view."""
        with self.view() as view:
            if (backlog := read_backlog(view)).rebuilding:
                raise StartOver
            yield view, backlog


async def _gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


ThisGateway = Annotated[Gateway, Depends(_gateway)]


class QueryPool:
    """A pool lends each query a context of its own. A context keeps what it has read, so the next is quicker."""

    def __init__(self, gateway: Gateway, lane: Lane, at_once: int) -> None:
        self._gateway, self._lane, self._places = gateway, lane, asyncio.Semaphore(at_once)
        self._idle: list[TracedRedisContext] = []

    async def answer(self, request: Request, query: ContextQuery) -> Response:
        """Returns what the query finds: as JSON, unless that is a response already."""
        async with self._gateway.limits.turn(request, self._lane) as turn, self._places:
            return await turn.run(self._answer, request.state.caller, turn, query)

    async def metered_answer(self, request: Request, query: ContextQuery) -> Response:
        """Answers likewise, and charges the caller for the work. So browsing costs little where it asks little."""

        def metered(context: TracedRedisContext) -> object:
            with self._gateway.limits.metered(request.state.caller):
                return query(context)

        return await self.answer(request, metered)

    def _answer(self, caller: Caller, turn: Turn, query: ContextQuery) -> Response:
        with self._gateway.whole_view() as (view, backlog):
            context = self._context(view)
            context.check_is_wanted, context.progress = turn.check, lambda _stage, _done: turn.check()
            try:
                found = query(context)
            except NotFound as refusal:
                raise HTTPException(404, str(refusal)) from None
            except ClusterError as outage:
                raise Unavailable(str(outage) if caller.is_operator else "The simulation cluster is away") from None
            except NotYet:
                if problems := caller.problems(backlog.problems):
                    raise HTTPException(409, f"The inputs leave no sound result yet. {problems[0]}") from None
                raise Unavailable("The services have not worked this out yet") from None
            finally:
                context.refresh()
                self._idle.append(context)
            if not view.is_current():
                raise StartOver
        return found if isinstance(found, Response) else json_response(found, caller.problems_header(backlog.problems))

    def _context(self, view: View) -> TracedRedisContext:
        with suppress(IndexError):  # another thread may take the last one at any moment
            if (context := self._idle.pop()).generation == view.generation:
                return context
        return TracedRedisContext(view, self._gateway.settings.scheduler, self._gateway.settings.workers)


def json_response(answer: object, headers: Mapping[str, str] | None = None) -> Response:
    """Encodes a large answer at once, without the check that FastAPI would make of each row."""
    return Response(msgspec.json.encode(answer), media_type="application/json", headers=headers)


def named_table(tables: Mapping[str, T], name: str) -> T:
    """Returns the table that a route names. Raises 404, with a suggestion, if there is none."""
    if name not in tables:
        raise HTTPException(404, f"There is no table {quote(name)} here{suggest(name, tables)}")
    return tables[name]
