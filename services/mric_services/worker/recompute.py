"""This module works out dirty nodes again: at once after a live change, and sparingly during a bulk load."""

import logging
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, zip_longest
from typing import Any, NoReturn

import msgspec
import redis

from mric.common.faults import BadInput, Fault
from mric.common.packing import pack
from mric.graph import dependency_keys
from mric.graph.step import Node, Step
from mric.parallel.pool import ClusterError
from mric_services.common import metrics
from mric_services.common.errors import StartOver
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Message
from mric_services.kafka.topics import result_topic
from mric_services.store.backlog import SCHEDULER_SETTING
from mric_services.store.context import NotYet, RedisContext
from mric_services.store.encoding import changed_messages, compress, pack_outbox_entry, read_value, result_messages
from mric_services.store.keys import KEY_LIST, Key
from mric_services.store.view import Lease, wake_signals

TURN_S = 0.03
TURN_NODES = 64
IDLE_S = 0.5
PAUSE_S = 0.05

BULK_NODES = 48  # a step with more dirty nodes than this is far behind
REST_PER_SECOND_OF_WORK = 30
LONGEST_REST_S = 30.0
MOST_QUEUED_BATCHES = 50

DEBOUNCE_S = 0.5
LONGEST_DEBOUNCE_S = 5.0

CLUSTER_RETRY_S = 2.0
LONGEST_CLUSTER_RETRY_S = 60.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecomputePlan:
    """A plan lists steps that share a thread, in order.

    `upstream` lists steps of other plans whose bulk work would soon put these out of date. A plan that is `debounced`
    waits until the view has been still for DEBOUNCE_S, but no longer than LONGEST_DEBOUNCE_S.
    """

    steps: tuple[Step[Any], ...]
    upstream: tuple[Step[Any], ...] = ()
    debounced: bool = False


class Throttle:
    """While records come in bulk, or an earlier step is far behind, a step rests between short turns of work."""

    def __init__(self, plan: RecomputePlan, lease: Lease, is_loading: Callable[[], bool]) -> None:
        self._plan, self._lease, self._view, self._is_loading = plan, lease, lease.view, is_loading
        self._rests_until = dict.fromkeys(plan.steps, 0.0)
        self._last_turn = dict.fromkeys(plan.steps, 0.0)
        self._debounced_until = 0.0
        self.is_holding_back = False

    def next_step(self) -> Step[Any] | None:
        """Returns the dirty step whose last turn is longest ago, among those that need not rest."""
        steps = (*self._plan.upstream, *self._plan.steps)
        with self._view.redis.pipeline(transaction=False) as together:
            together.llen(self._view.key(Key.OUTBOX + self._lease.service))
            for step in steps:
                together.zcard(self._view.key(Key.DIRTY + step.name))
            queued, *counts = together.execute()
        is_dirty, due, is_premature = False, [], self._is_loading()
        for step, count in zip(steps, counts, strict=True):
            if count and step in self._plan.steps:
                is_dirty = True
                if queued <= MOST_QUEUED_BATCHES and not (is_premature and time.monotonic() < self._rests_until[step]):
                    due.append(step)
            is_premature |= count > BULK_NODES
        self.is_holding_back = is_dirty and not due
        return min(due, key=self._last_turn.__getitem__, default=None)

    @contextmanager
    def turn_of(self, step: Step[Any]) -> Iterator[None]:
        # One wait serves a run of quick turns, most of which only find that a step has nothing to do.
        if self._plan.debounced and time.monotonic() >= self._debounced_until:
            self._debounce()
        began = time.monotonic()
        yield
        now = self._last_turn[step] = time.monotonic()
        self._rests_until[step] = now + min((now - began) * REST_PER_SECOND_OF_WORK, LONGEST_REST_S)

    def _debounce(self) -> None:
        began = changed_at = time.monotonic()
        clock = self._view.clock()
        while time.monotonic() < min(changed_at + DEBOUNCE_S, began + LONGEST_DEBOUNCE_S):
            self._lease.cancel_token.sleep(DEBOUNCE_S / 5)
            if clock != (clock := self._view.clock()):
                changed_at = time.monotonic()
        self._debounced_until = time.monotonic() + DEBOUNCE_S


@dataclass
class _Outcome:
    """This is what came of working out one node, as the script `commit` takes it."""

    key: str
    change: str = "none"
    stored: bytes = b""
    problem: bytes = b""
    set_aside: list[Fault] = field(default_factory=list)
    keys_read: dict[str, float] = field(default_factory=dict)
    messages: dict[str, list[Message]] = field(default_factory=dict)  # by topic


class RecomputeLoop:
    """This loop keeps the steps of one plan up to date, for as long as its worker leads the service."""

    def __init__(self, plan: RecomputePlan, lease: Lease, is_loading: Callable[[], bool], settings: Settings) -> None:
        self._plan, self._lease, self._view = plan, lease, lease.view
        self._throttle = Throttle(plan, lease, is_loading)
        self._context = RedisContext(lease.view, settings.scheduler, settings.workers)
        self._context.progress = self._report_progress
        self._turns = Counter[Step[Any]]()
        self._began = 0  # the view's clock when the present turn began
        self._reported_at = 0.0

    def run(self) -> None:
        """Runs until Redis fails. Nothing is lost then, since a node stays dirty until its new value is stored."""
        with wake_signals(self._lease, [step.name for step in self._plan.steps]) as wait:
            while True:
                holder = self._lease.holder
                if holder and (step := self._throttle.next_step()):
                    with self._throttle.turn_of(step):
                        self._take_turn(step, holder)
                    wait(0)
                else:
                    wait(IDLE_S if holder and not self._throttle.is_holding_back else PAUSE_S)

    def _take_turn(self, step: Step[Any], holder: str) -> None:
        """Works out dirty nodes until the turn ends, alternating between the latest changed and the longest waiting.

        So a preview does not queue behind all that a new simulation has made dirty, and nothing waits for ever.
        """
        view, dirty_key = self._view, self._view.key(Key.DIRTY + step.name)
        with view.redis.pipeline() as together:
            together.get(view.key(Key.CLOCK)).zscore(dirty_key, KEY_LIST).zrange(dirty_key, 0, TURN_NODES - 1)
            together.zrevrange(view.key(Key.LATEST + step.name), 0, TURN_NODES - 1)
            clock, key_list_dirty_since, oldest, latest = together.execute()
        self._began = int(clock or 0)
        self._context.refresh()
        if key_list_dirty_since is not None:
            self._list_keys(step, holder)
        # One slow node fills a turn, so the two kinds also take turns at going first.
        self._turns[step] += 1
        queues = (latest, oldest) if self._turns[step] % 2 else (oldest, latest)
        keys = [key.decode() for key in dict.fromkeys(chain(*zip_longest(*queues))) if key][:TURN_NODES]
        if not keys:
            return
        are_listed = view.redis.smismember(view.key(Key.STEP_KEYS + step.name), keys)

        turn_ends, outcomes = time.monotonic() + TURN_S, []
        for key, is_listed in zip(keys, are_listed, strict=True):
            old = view.redis.hget(view.key(Key.VALUES + step.name), key)
            with metrics.STEP_SECONDS.labels(step.name).time(), self._attempt(key) as outcome:
                self._work_out(step, outcome, is_listed, old)
            outcomes.append(outcome)
            if time.monotonic() > turn_ends:
                break
        self._commit(step, holder, outcomes)

    def _list_keys(self, step: Step[Any], holder: str) -> None:
        edits = []
        with self._attempt(KEY_LIST) as outcome:
            found = set(step.keys(self._context))
            listed = {key.decode() for key in self._view.redis.smembers(self._view.key(Key.STEP_KEYS + step.name))}
            edits = [("SADD", key) for key in found - listed] + [("SREM", key) for key in listed - found]
        self._commit(step, holder, [outcome], edits)

    def _work_out(self, step: Step[Any], outcome: _Outcome, is_listed: bool, old: bytes | None) -> None:
        """Fills in the node's new value and the rows that it changes. A node whose key has gone is removed."""
        value = step.compute(self._context, outcome.key) if is_listed else None
        stored = compress(pack(value)) if is_listed else None
        if stored == old:
            return
        old_value = read_value(step, old) if old and step.tables else None
        if old and is_listed and step.differing:
            old_value, value = step.differing(old_value, value)
        outcome.messages = {
            result_topic(table): changed_messages(
                result_messages(step, table, outcome.key, old_value) if old else {},
                result_messages(step, table, outcome.key, value) if is_listed else {},
            )
            for table in step.tables
        }
        outcome.change, outcome.stored = ("set", stored) if stored else ("remove", b"")

    @contextmanager
    def _attempt(self, key: str) -> Iterator[_Outcome]:
        """Notes what the work reads, and why it fails. A node that fails keeps its last value, and shows why."""
        outcome = _Outcome(key)
        self._context.keys_read, self._context.faults_set_aside = outcome.keys_read, outcome.set_aside
        try:
            yield outcome
        except NotYet:
            pass
        except BadInput as refusal:
            outcome.problem = msgspec.json.encode(refusal.faults)
        except ClusterError as outage:
            log.warning("%s", outage)
            fault = Fault(f"{outage}. The service tries again by itself", file=SCHEDULER_SETTING)
            outcome.problem = msgspec.json.encode([fault])
        except (redis.RedisError, StartOver):
            raise
        except Exception as error:
            log.exception("Could not work out %r", key)
            fault = Fault(f"{key!r} could not be worked out ({error!r}); see the {self._lease.service} log")
            outcome.problem = msgspec.json.encode([fault])

    def _commit(
        self, step: Step[Any], holder: str, outcomes: list[_Outcome], key_edits: Sequence[tuple[str, str]] = ()
    ) -> None:
        arguments: list[Any] = [self._lease.service, holder, step.name, self._began, len(outcomes)]
        messages: dict[str, list[Message]] = defaultdict(list)
        for outcome in outcomes:
            arguments += outcome.key, outcome.change, outcome.stored, outcome.problem
            arguments.append(msgspec.json.encode(outcome.set_aside) if outcome.set_aside else b"")
            arguments += len(outcome.keys_read), *chain(*outcome.keys_read.items())
            for topic, rows in outcome.messages.items():
                messages[topic] += rows
        arguments += len(key_edits), *chain(*key_edits)
        entries = [pack_outbox_entry(topic, rows) for topic, rows in messages.items() if rows]
        if not self._view.run("commit", [*arguments, len(entries), *entries]):
            self._lease.cancel_token.sleep(IDLE_S)  # the lease has lapsed

    def _report_progress(self, stage: str, done: float) -> None:
        """Shows those who wait that a long simulation is moving, and drops one whose study has been replaced.

        No other input may do that, or a steady feed would let none finish.
        """
        now, holder = time.time(), self._lease.holder
        if holder and (done >= 1 or now - self._reported_at > IDLE_S):
            self._reported_at = now
            if int(self._view.redis.hget(self._view.key(Key.CHANGED), dependency_keys.STUDY) or 0) > self._began:
                raise NotYet
            moment = "finished_at" if done >= 1 else "running_at"
            self._lease.as_leader(holder, "HSET", Key.SIMULATION, "stage", stage, "done", done, moment, now)


def retry_after_cluster_outages(scheduler: str | None, lease: Lease, steps: Sequence[Step[Any]]) -> NoReturn:
    """Makes the nodes that failed for want of the Dask cluster dirty again, once it is back.

    All that it knows is in Redis, so a restart with another scheduler, or with none, recovers too.
    """
    view, pause_s = lease.view, CLUSTER_RETRY_S
    while True:
        lease.cancel_token.sleep(pause_s)
        holder = lease.holder
        if not holder or not (failed := _failed_for_want_of_cluster(lease, steps)):
            pause_s = CLUSTER_RETRY_S
            continue
        waiting = [(name, key) for name, key in failed if view.redis.zscore(view.key(Key.DIRTY + name), key) is None]
        if waiting and (scheduler is None or _cluster_answers(scheduler)):
            for name, key in waiting:
                lease.as_leader(holder, "ZADD", Key.DIRTY + name, "NX", view.clock(), key)
            # The work itself may be what kills the cluster's workers.
            pause_s = min(2 * pause_s, LONGEST_CLUSTER_RETRY_S)


def _failed_for_want_of_cluster(lease: Lease, steps: Sequence[Step[Any]]) -> list[Node]:
    names, failed = {step.name for step in steps}, []
    for node, problem in lease.view.redis.hscan_iter(lease.view.key(Key.PROBLEMS), count=1000):
        name, _, key = node.decode().partition("|")
        if name in names and msgspec.json.decode(problem, type=list[Fault])[0].file == SCHEDULER_SETTING:
            failed.append((name, key))
    return failed


def _cluster_answers(scheduler: str) -> bool:
    from mric.parallel.cluster import check_cluster  # Dask is slow to import

    try:
        check_cluster(scheduler)
    except (ClusterError, BadInput) as outage:
        log.warning("%s; trying again", outage)
        return False
    return True
