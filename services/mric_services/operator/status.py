"""This module reports a system's health, for `mric status`, the API and the metrics, and waits for it to catch up."""

import asyncio
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from redis import OutOfMemoryError

from mric.common.progress import Progress
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets, TopicEnds
from mric_services.operator.connectors import ConnectorState, read_states
from mric_services.operator.doubts import stored_doubts
from mric_services.operator.receipts import Sender
from mric_services.store.backlog import NO_STUDY, POLL_S, Backlog, is_cluster_away, read_backlog, wait_for_steps
from mric_services.store.view import ANOTHER_VERSION, View, check_can_work, connect_redis, find_view, redis_errors

PROBE_DEADLINE_S = 3.0
FULL_SHARE = 0.98
RESTART_GRACE_S = 30.0
MOST_DOUBTS = 10


@dataclass
class Health:
    """This is a system's state. Whatever cannot be known, because a server does not answer, is None."""

    caught_up: bool = False
    idle: bool = False  # nothing is left to do; with `problems`, the results are not those of the inputs
    rebuilding: bool | None = None
    outages: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    cluster_away: bool = False  # the `problems` are those of the Dask cluster, and none is the inputs'
    services_down: list[str] | None = None
    records: int | None = None
    lag: dict[str, int] | None = None
    marked: int | None = None
    unpublished: int | None = None
    rejected: int | None = None
    evaluations: dict[str, int] | None = None
    simulation_age_s: float | None = None
    set_aside: list[str] = field(default_factory=list)  # rows that the results go on without, and why
    connectors: list[ConnectorState] | None = None  # of `mric connect`; only the operator is told
    doubts: list[str] = field(default_factory=list)  # the first few of what `mric check` would warn of
    doubt_count: int | None = None
    suspect_count: int | None = None  # of the doubts whose rows are probably wrong
    doubts_up_to_date: bool = False


def _redis_is_full(redis: Any) -> bool:
    memory = redis.info("memory")
    return bool(0 < memory.get("maxmemory", 0) * FULL_SHARE < memory["used_memory"])


def _read_view(settings: Settings, redis: Any, health: Health) -> Backlog | None:
    try:
        with redis_errors(settings):
            if _redis_is_full(redis):
                raise OutOfMemoryError
            check_can_work(settings, redis)
            if (view := find_view(redis)) and not view.is_of_this_version:
                raise Unavailable(ANOTHER_VERSION)
            health.rebuilding, health.connectors = True, read_states(view) if view else None
            return read_backlog(view) if view else None
    except StartOver:
        return None
    except (Unavailable, BadSettings) as reason:
        health.outages.append(str(reason))
        health.rebuilding = None
        return None


async def check_health(settings: Settings, ends: TopicEnds, redis: Any) -> Health:
    health = Health()
    sent: Offsets | None = None
    try:
        sent = await ends.of(topics.INPUT_TOPICS, PROBE_DEADLINE_S)
        health.records = sum(sent.values())
        if short := ends.short_of_replicas():
            health.outages.append(f"Kafka has too few replicas in step to take records of {', '.join(short[:3])}")
    except Unavailable as reason:
        health.outages.append(str(reason))
    backlog = await asyncio.to_thread(_read_view, settings, redis, health)
    if backlog is None:
        return health
    health.rebuilding, health.services_down = bool(backlog.rebuilding), backlog.leaderless
    health.problems = [] if backlog.rebuilding else [str(fault) for fault in backlog.problems]
    health.set_aside = [] if backlog.rebuilding else [str(fault) for fault in backlog.set_aside]
    health.cluster_away = bool(health.problems) and is_cluster_away(backlog.problems)
    health.marked, health.unpublished, health.rejected = backlog.dirty, backlog.unpublished, backlog.rejected
    health.evaluations = backlog.evaluations
    if "finished_at" in backlog.simulation:
        health.simulation_age_s = round(time.time() - float(backlog.simulation["finished_at"]), 1)
    if sent is not None:
        lag = Counter[str]()
        for (topic, _), count in backlog.lag(sent).items():
            lag[topic] += count
        health.lag, health.idle = dict(lag), backlog.is_idle(sent)
        health.caught_up = health.idle and not health.outages and set(backlog.problems) <= {NO_STUDY}
    return health


def with_doubts(health: Health, settings: Settings, redis: Any, reader: Sender) -> Health:
    """Returns the health with the doubts that the reader may be told, if the view can be read."""
    with suppress(StartOver, Unavailable), redis_errors(settings):
        if health.rebuilding is False and (view := find_view(redis)):
            stored = stored_doubts(view)
            doubts = reader.doubts(stored.found)
            return replace(
                health,
                doubts=[*map(str, doubts[:MOST_DOUBTS])],
                doubt_count=len(doubts),
                suspect_count=sum(doubt.withdrawal is not None for doubt in doubts),
                doubts_up_to_date=stored.are_current,
            )
    return health


class _Waiter:
    """This waits through restarts, but gives up on a system that has stopped moving."""

    def __init__(self, settings: Settings, patience_s: float, progress: Progress) -> None:
        self.settings, self.patience_s, self.progress = settings, patience_s, progress
        self.redis = connect_redis(settings)
        self._grace_s = settings.deadline_s(RESTART_GRACE_S)
        self._state: object = None
        self._moved_at = time.monotonic()
        self._most: dict[str, int] = {}

    async def wait(self, ends: Offsets, only_for_rebuild: bool) -> tuple[View, Backlog]:
        while True:
            reason, grace_s = "no service has begun to rebuild Redis", self._grace_s
            try:
                with suppress(StartOver), redis_errors(self.settings):
                    check_can_work(self.settings, self.redis)
                    if view := find_view(self.redis):
                        return view, await self._caught_up(view, ends, only_for_rebuild)
            except Unavailable as outage:
                reason = str(outage)
            except TimeoutError as stall:
                reason, grace_s = str(stall), 0
            if time.monotonic() - self._moved_at > min(grace_s, self.patience_s):
                raise Unavailable(f"The system has stopped catching up: {reason}. See `mric status`.")
            await asyncio.sleep(POLL_S)

    async def _caught_up(self, view: View, ends: Offsets, only_for_rebuild: bool) -> Backlog:
        def look() -> Backlog:
            if find_view(self.redis) is None:
                raise StartOver
            backlog = read_backlog(view)
            self._note_progress(backlog, ends)
            return backlog

        if only_for_rebuild and not (backlog := look()).rebuilding:
            return backlog
        backlog = await wait_for_steps(ends, look)
        # Under a steady feed an outbox need never be empty, so the wait for it ends when more input has come.
        while backlog.rebuilding or (
            backlog.unpublished and all(backlog.applied.get(at, 0) <= ends[at] for at in ends)
        ):
            await asyncio.sleep(POLL_S)
            backlog = look()
        return backlog

    def _note_progress(self, backlog: Backlog, ends: Offsets) -> None:
        """Reports progress, and raises TimeoutError if there has been none for too long."""
        lag = backlog.lag(ends)
        for stage, left in (("Storing records", sum(lag.values())), ("Recomputing", backlog.dirty)):
            self._most[stage] = max(left, self._most.get(stage, 0))
            if self._most[stage]:
                self.progress(stage, 1 - left / self._most[stage])
        if "simulation" in backlog.oldest_dirty and float(backlog.simulation.get("done", 1)) < 1:
            self.progress(backlog.simulation["stage"], float(backlog.simulation["done"]))

        # Only what is being waited for counts as movement: other traffic must not hide a service that is stuck.
        first_dirty = next(iter(backlog.oldest_dirty), None)
        worked_out = backlog.evaluations.get(first_dirty or "")
        state = lag if any(lag.values()) else (first_dirty, worked_out, backlog.simulation, backlog.rebuilding)
        if (state, backlog.leaderless) != self._state:
            self._state, self._moved_at = (state, backlog.leaderless), time.monotonic()
        still_s = time.monotonic() - self._moved_at
        if still_s <= (min(self._grace_s, self.patience_s) if backlog.leaderless else self.patience_s):
            return
        behind = sorted({topic for (topic, _), count in lag.items() if count})
        what = f"{', '.join(behind)} (an open transaction would hold it back)" if behind else "the results"
        reason = f"{still_s:.0f} s with no move in {what}"
        if backlog.leaderless:
            reason = f"these services are not running: {', '.join(backlog.leaderless)}; {reason}"
        check_can_work(self.settings, self.redis)
        raise TimeoutError("Redis is full" if _redis_is_full(self.redis) else reason)


async def wait_until_caught_up(
    settings: Settings, patience_s: float, progress: Progress, *, only_for_rebuild: bool = False
) -> tuple[View, Backlog]:
    """Waits for all that has been sent. Raises Unavailable once the system has stood still for `patience_s`."""
    async with TopicEnds(settings) as topic_ends:
        ends = await topic_ends.of(topics.INPUT_TOPICS)
    return await _Waiter(settings, patience_s, progress).wait(ends, only_for_rebuild)
