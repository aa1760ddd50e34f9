"""A worker's process runs one session after another. A session does all the work on one generation of the view."""

import asyncio
import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from queue import SimpleQueue
from typing import Any, NoReturn

from fastapi import FastAPI

from mric.graph.step import Step
from mric.tables.schema import ServiceName
from mric_services.common import process
from mric_services.common.cancellation import CancelToken
from mric_services.common.errors import AnotherVersion, BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.admin import prepare_topics
from mric_services.kafka.clients import Partition, TopicEnds
from mric_services.kafka.inputs import read_fresh_starts
from mric_services.kafka.topics import FRESH_STARTS, input_topics_of
from mric_services.operator.probes import Monitor, probe_routes
from mric_services.store.digests import input_digests
from mric_services.store.ingest import Ingest
from mric_services.store.view import (
    Lease,
    build_id,
    built_by_another_version,
    check_can_work,
    connect_redis,
    discard_view,
    has_evicted,
    open_view,
    redis_errors,
    upgrade_view,
)
from mric_services.worker.feed import FeedContext, check_continuity, keep_checking_continuity
from mric_services.worker.publisher import Publisher
from mric_services.worker.recompute import RecomputeLoop, retry_after_cluster_outages
from mric_services.worker.turns import RecomputePlan

RENEW_S = 0.25
RENEWALS_PER_EVICTION_CHECK = 4  # the check is costly, and each reader of results makes its own
RELEASE_S = 2.0
OUTAGE_SHOWN_S = 3.0  # a lasting refusal is met again sooner
WIND_DOWN_S = 4.0  # shorter than a lease

# A worker passes these variables to the process that replaces it, which may be of another version.
_EARLIER_BUILD = "_MRIC_EARLIER_BUILD"
_ROLLED_BACK_GENERATION = "_MRIC_SPENT_GENERATION"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    """This says what the workers of one service do. Each plan and each task has a thread of its own."""

    name: ServiceName
    plans: tuple[RecomputePlan, ...]
    feed: Callable[[FeedContext], Awaitable[None]]
    tasks: tuple[Callable[[Settings, Lease], None], ...] = ()  # each is called again after an outage

    @property
    def topics(self) -> tuple[str, ...]:
        return input_topics_of(self.name)

    @property
    def steps(self) -> list[Step[Any]]:
        return [step for plan in self.plans for step in plan.steps]


class WorkerSession:
    """A session holds all that a worker knows of a view, so the next session begins with nothing out of date.

    Any thread puts a reason why the session cannot go on into `endings`, and the first counts.
    """

    def __init__(self, service: Service, settings: Settings, may_take_over: bool, rolled_back_generation: str) -> None:
        self._service, self._settings = service, settings
        self._may_take_over = may_take_over  # from another version of mric
        self.rolled_back_generation = rolled_back_generation  # one that was seen to go back in time
        self.waiting_for = ["starting"]
        self.endings = SimpleQueue[BaseException | None]()
        self._cancel_token = CancelToken()
        self._threads: list[threading.Thread] = []
        self._lease: Lease | None = None
        self._highest_clock = 0
        self._renewing = threading.Lock()
        self._outage = "", -OUTAGE_SHOWN_S  # the last that any thread met, and when

    def reasons_not_ready(self) -> list[str]:
        """Returns what it waits for at its start, or an outage that its work meets and that no probe might."""
        outage, met_at = self._outage
        return self.waiting_for or ([outage] if time.monotonic() - met_at < OUTAGE_SHOWN_S else [])

    def start(self) -> None:
        self._in_thread(lambda: self._cancel_token.run(self._work()))

    def stop(self, timeout_s: float) -> bool:
        """Cancels the work, gives up the lease, and returns whether every thread has ended."""
        self._cancel_token.cancel()
        self.waiting_for = ["starting"]
        deadline = time.monotonic() + timeout_s
        for thread in self._threads:  # the first starts the others
            thread.join(max(0, deadline - time.monotonic()))
        if self._lease and self._renewing.acquire(timeout=RELEASE_S):
            with suppress(Exception), connect_redis(self._settings, RELEASE_S) as client:
                self._lease.release(client)
        has_ended = not any(thread.is_alive() for thread in self._threads)
        if has_ended and self._lease:
            self._lease.view.redis.close()
        return has_ended

    async def _work(self) -> None:
        service, settings = self._service, self._settings
        lease, ingest, partitions = await process.until_available(self._open, self._wait_at_start)
        self._lease, self.waiting_for = lease, ["joining the consumer group"]
        feed_context = FeedContext(settings, service.name, partitions, ingest, self._call_for_feed, self._on_assigned)
        self._in_thread(self._keep_lease, lease)
        self._in_thread(self._pass_empty_offsets, ingest)
        self._in_thread(lambda: self._cancel_token.run(keep_checking_continuity(feed_context, lease.view)))
        self._in_thread(Publisher(settings, lease, service.steps, service.topics).run)
        self._in_thread(retry_after_cluster_outages, settings.scheduler, lease, service.steps)
        for plan in service.plans:
            self._in_thread(RecomputeLoop(plan, lease, lambda: ingest.is_loading, settings).run)
        for task in service.tasks:
            self._in_thread(task, settings, lease)
        await process.until_available(lambda: service.feed(feed_context))

    async def _open(self) -> tuple[Lease, Ingest, list[Partition]]:
        service, settings = self._service, self._settings
        cluster_id = await prepare_topics(settings)
        fresh = await read_fresh_starts(settings)
        source = f"{cluster_id}/{fresh.number}"
        with redis_errors(settings):
            with connect_redis(settings) as client:
                check_can_work(settings, client)
                if not self._may_take_over and built_by_another_version(client):
                    raise AnotherVersion
                upgrade_view(client, source, input_digests(), self._may_take_over)
            view = open_view(settings, source, input_digests(), self._cancel_token, self.rolled_back_generation)
            async with TopicEnds(settings) as ends:
                if sum((await ends.of([FRESH_STARTS])).values()) != fresh.end:
                    raise StartOver("the input was set aside meanwhile")
                ingest = Ingest(view, service.name, fresh.first_offsets)
                ingest.begin(service.topics)
                partitions = await check_continuity(ends, view, ingest, service.topics)
        return Lease(view, service.name, self._cancel_token), ingest, partitions

    def _keep_lease(self, lease: Lease) -> None:
        """Renews the lease, and notices a Redis that has lost keys or gone back in time."""
        for renewal in count():
            if (clock := lease.view.clock()) < self._highest_clock:
                self.rolled_back_generation = lease.view.generation
                raise StartOver("the view in Redis was lost, or has gone back in time")
            self._highest_clock = clock
            if renewal % RENEWALS_PER_EVICTION_CHECK == 0 and has_evicted(lease.view.redis):
                discard_view(lease.view.redis)
                raise StartOver("Redis has evicted keys")
            with self._renewing:
                lease.renew()
            self._cancel_token.sleep(RENEW_S)

    def _pass_empty_offsets(self, ingest: Ingest) -> None:
        """A transaction ends in a marker, which moves a partition on without giving the feed a record."""
        while True:
            ingest.store([])
            self._cancel_token.sleep(RENEW_S)

    def _wait_at_start(self, reason: str) -> None:
        self.waiting_for = [reason]

    def _on_assigned(self) -> None:
        if self.waiting_for:
            log.info("Ready")
        self.waiting_for = []

    def _with_retries(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls a function again for as long as Kafka or Redis is away or full."""
        while True:
            try:
                with redis_errors(self._settings):
                    return function(*arguments)
            except Unavailable as reason:
                log.warning("%s; trying again", reason)
                self._outage = str(reason), time.monotonic()
                self._cancel_token.sleep(process.RETRY_S)

    async def _call_for_feed(self, *call: Any) -> Any:
        try:
            return await asyncio.to_thread(self._with_retries, *call)
        except Exception as reason:
            # The feed must not go on. Faust would answer an exception by passing over the batch.
            self.endings.put(reason)
            return await asyncio.Future()

    def _in_thread(self, function: Callable[..., Any], *arguments: Any) -> None:
        def run() -> None:
            try:
                self._with_retries(function, *arguments)
            except BaseException as reason:
                self.endings.put(reason)

        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        self._threads.append(thread)


class Worker:
    """A worker is one process of a service. It runs until it is told to end, or cannot go on."""

    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, process.start(service.name)
        self._is_told_to_end = False
        self._replaced_same_build = os.environ.get(_EARLIER_BUILD) == build_id()
        input_digests()  # now, while the files are those that were imported
        rolled_back = os.environ.get(_ROLLED_BACK_GENERATION, "")
        self._session = WorkerSession(service, self._settings, not self._replaced_same_build, rolled_back)

    def run(self) -> NoReturn:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        threading.Thread(target=self._serve_probes, daemon=True).start()
        while True:
            began = time.monotonic()
            self._run_session()
            self._replaced_same_build = False
            self._session = WorkerSession(self._service, self._settings, False, self._session.rolled_back_generation)
            gc.collect()
            time.sleep(max(0, began + process.RETRY_S - time.monotonic()))  # in case the next fails at once too

    def _run_session(self) -> None:
        """Returns only if another session is to follow in this process."""
        session = self._session
        session.start()
        reason = None if self._is_told_to_end else session.endings.get()
        has_ended = session.stop(WIND_DOWN_S if isinstance(reason, StartOver) else 0)
        if self._is_told_to_end or not isinstance(reason, StartOver):
            process.end(None if self._is_told_to_end else reason)
        if isinstance(reason, AnotherVersion) and self._replaced_same_build:
            process.end(BadSettings(f"{reason}; run one version at a time"))
        log.warning("Starting over: %s", reason)
        # Only a new process is rid of a thread that is stuck, or has the code that was installed since.
        if isinstance(reason, AnotherVersion) or not has_ended:
            log.warning("Replacing the process")
            signal.signal(signal.SIGTERM, signal.SIG_DFL)  # or one that came just now would be forgotten
            if self._is_told_to_end:
                process.end(None)
            process.replace({_EARLIER_BUILD: build_id(), _ROLLED_BACK_GENERATION: session.rolled_back_generation})

    def _on_signal(self, *_: object) -> None:
        self._is_told_to_end = True
        self._session.endings.put(None)

    def _serve_probes(self) -> None:
        app = FastAPI(openapi_url=None)
        app.include_router(probe_routes(Monitor(self._settings, lambda: self._session.reasons_not_ready())))
        try:
            process.http_server(app, self._settings).run()
        except BaseException as reason:
            self._session.stop(0)
            process.end(reason)
