"""This module decides which step of a plan has the next turn: previews first, and nothing that would soon be wasted."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from mric.graph.step import Step
from mric_services.store.view import Lease

TURN_S = 0.03
PREVIEW_TURN_S = 0.006  # a preview may have to wait for one such turn at each service
URGENT_TURNS_IN_A_ROW = 6  # enough to take one change through a plan
BACKLOG_REST_PER_SECOND_OF_WORK = 4  # while changes are coming, so that their previews find a free core

BULK_NODES = 48  # a step with more dirty nodes than this is far behind
REST_PER_SECOND_OF_WORK = 30
LONGEST_REST_S = 30.0
MOST_QUEUED_BATCHES = 50

DEBOUNCE_S = 5.0  # of a steady feed
DEBOUNCE_PER_SECOND_OF_WORK = 10
STINT_S = 1.5  # what a debounced plan may work for, each time that it has waited so long


@dataclass(frozen=True)
class RecomputePlan:
    """A plan lists steps that share a thread, in order.

    `upstream` lists steps of other plans whose work would soon put these out of date. A plan that is `debounced` waits
    until those are done and the input is quiet, but for a stint now and then. Any other is on the way from a change to
    its preview, and takes short turns.
    """

    steps: tuple[Step[Any], ...]
    upstream: tuple[Step[Any], ...] = ()
    debounced: bool = False


class Turn(NamedTuple):
    step: Step[Any]
    is_urgent: bool  # it is for the nodes whose own data changed last, and not for those that have waited longest
    seconds: float


class Throttle:
    """While records come in bulk, or an earlier step is far behind, a step rests between short turns of work."""

    def __init__(self, plan: RecomputePlan, lease: Lease, is_loading: Callable[[], bool]) -> None:
        self._plan, self._lease, self._is_loading = plan, lease, is_loading
        self._rests_until = dict.fromkeys(plan.steps, 0.0)
        self._backlog_rests_until = 0.0
        self._urgent_turns = 0
        self._waiting_since: float | None = None
        self._stint_ends = self._stint_work_s = 0.0
        self.is_holding_back = False

    def next_turn(self) -> Turn | None:
        """Returns the first step with urgent nodes, or else the one that is best rested, if any is due."""
        plan, now = self._plan, time.monotonic()
        steps = (*plan.upstream, *plan.steps)
        queued, is_stirred, *counts = self._lease.view.run("due", [self._lease.service, *(step.name for step in steps)])
        is_dirty, due, urgent, is_premature = False, [], [], self._is_loading()
        for step, count, urgent_count in zip(steps, counts[::2], counts[1::2], strict=True):
            if count and step in plan.steps:
                is_dirty = True
                if queued <= MOST_QUEUED_BATCHES and not (is_premature and now < self._rests_until[step]):
                    due.append(step)
                    urgent += [step] if urgent_count else []
            is_premature |= count > BULK_NODES
        is_unsettled = is_stirred or any(counts[: 2 * len(plan.upstream)])
        is_resting = is_stirred and now < self._backlog_rests_until
        if self._waits(is_dirty and is_unsettled, now) if plan.debounced else is_resting and not urgent:
            due = []
        self.is_holding_back = is_dirty and not due
        if not due:
            self._urgent_turns = 0
            return None
        is_urgent = bool(urgent) and not plan.debounced and (is_resting or self._urgent_turns < URGENT_TURNS_IN_A_ROW)
        self._urgent_turns = self._urgent_turns + 1 if is_urgent else 0
        step = urgent[0] if is_urgent else min(due, key=self._rests_until.__getitem__)
        return Turn(step, is_urgent, TURN_S if plan.debounced or self._is_loading() else PREVIEW_TURN_S)

    def _waits(self, has_reason: bool, now: float) -> bool:
        if not has_reason or now < self._stint_ends:
            self._waiting_since = None
            return False
        self._waiting_since = self._waiting_since or now
        rest_s = min(self._stint_work_s * DEBOUNCE_PER_SECOND_OF_WORK, LONGEST_REST_S)
        if now - self._waiting_since > max(DEBOUNCE_S, rest_s):
            self._stint_ends, self._stint_work_s = now + STINT_S, 0.0
        return True

    @contextmanager
    def timing(self, turn: Turn) -> Iterator[None]:
        began = time.monotonic()
        yield
        now = time.monotonic()
        spent_s = now - began
        self._stint_work_s += spent_s if began < self._stint_ends else 0
        self._rests_until[turn.step] = now + min(spent_s * REST_PER_SECOND_OF_WORK, LONGEST_REST_S)
        if not turn.is_urgent:
            self._backlog_rests_until = now + min(spent_s * BACKLOG_REST_PER_SECOND_OF_WORK, STINT_S)
