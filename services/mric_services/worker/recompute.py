"""This module works out dirty nodes again: at once after a live change, and sparingly during a bulk load."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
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
from mric_services.worker.turns import RecomputePlan, Throttle, Turn

TURN_NODES = 64
IDLE_S = 0.5
PAUSE_S = 0.05

CLUSTER_RETRY_S = 2.0
LONGEST_CLUSTER_RETRY_S = 60.0

log = logging.getLogger(__name__)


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
        self._began = 0  # the view's clock when the present turn began
        self._reported_at = 0.0

    def run(self) -> None:
        """Runs until Redis fails. Nothing is lost then, since a node stays dirty until its new value is stored."""
        with wake_signals(self._lease, [step.name for step in self._plan.steps]) as wait:
            while True:
                holder = self._lease.holder
                if holder and (turn := self._throttle.next_turn()):
                    with self._throttle.timing(turn):
                        self._take_turn(turn, holder)
                    wait(0)
                elif self._plan.debounced and self._throttle.is_holding_back:
                    self._lease.cancel_token.sleep(2 * PAUSE_S)  # to answer each signal would slow its preview
                else:
                    wait(IDLE_S if holder and not self._throttle.is_holding_back else PAUSE_S)

    def _take_turn(self, turn: Turn, holder: str) -> None:
        """Works out dirty nodes until the turn ends, and stores them together."""
        step, view = turn.step, self._view
        self._began, is_list_dirty, nodes = view.run("turn", [step.name, int(turn.is_urgent), TURN_NODES])
        self._context.refresh()
        if is_list_dirty:
            self._list_keys(step, holder)
            _, _, nodes = view.run("turn", [step.name, int(turn.is_urgent), TURN_NODES])

        turn_ends, outcomes = time.monotonic() + turn.seconds, []
        for key, is_listed in nodes:
            old = view.redis.hget(view.key(Key.VALUES + step.name), key)
            with metrics.STEP_SECONDS.labels(step.name).time(), self._attempt(key.decode()) as outcome:
                self._work_out(step, outcome, is_listed, old)
            outcomes.append(outcome)
            if time.monotonic() > turn_ends:
                break
        if outcomes:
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
