"""This module says how far the view is behind Kafka, and waits until it has caught up."""

import asyncio
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import msgspec

from mric.common.faults import BadInput, Fault
from mric.graph import dependency_keys
from mric.graph.step import Step
from mric.pipeline import STEPS
from mric_services.common.errors import Unavailable
from mric_services.kafka.clients import Offsets
from mric_services.store.ingest import applied_offsets
from mric_services.store.keys import Key
from mric_services.store.view import STEP_NAMES, WORKERS, View, lua_source

POLL_S = 0.1
LONGEST_POLL_S = 0.5
SCHEDULER_SETTING = "MRIC_SCHEDULER"
NO_STUDY = Fault("none has been sent; send a case with a study.toml, or PUT /v1/study", table="study")


@dataclass(frozen=True)
class Backlog:
    """A backlog is the state of the view at one instant."""

    clock: int
    applied: Offsets
    oldest_dirty: dict[str, float]  # for each step with dirty nodes, the clock at which the oldest became so
    dirty: int
    unpublished: int
    rebuilding: list[str]
    leaderless: list[str]
    problems: list[Fault]
    set_aside: list[Fault]
    rejected: int
    evaluations: dict[str, int]
    simulation: dict[str, str]

    def lag(self, ends: Offsets) -> Offsets:
        return {partition: max(0, end - self.applied.get(partition, 0)) for partition, end in ends.items()}

    def is_idle(self, ends: Offsets) -> bool:
        """Returns whether nothing is left to do. `ends` must have been read before the backlog was."""
        return not (any(self.lag(ends).values()) or self.dirty or self.unpublished or self.rebuilding)


def _faults(by_node: dict[bytes, bytes]) -> list[Fault]:
    lists = (msgspec.json.decode(by_node[node], type=list[Fault]) for node in sorted(by_node))
    return list(dict.fromkeys(fault for faults in lists for fault in faults))


def read_backlog(view: View) -> Backlog:
    def ask(together: Any) -> None:
        together.get(view.key(Key.CLOCK)).smembers(view.key(Key.REBUILDING))
        together.exists(view.key(dependency_keys.STUDY))
        for name in (Key.OFFSETS, Key.PROBLEMS, Key.SET_ASIDE, Key.EVALUATIONS, Key.SIMULATION):
            together.hgetall(view.key(name))
        for service in WORKERS:
            together.llen(view.key(Key.OUTBOX + service)).hlen(view.key(Key.REJECTED + service))
            together.exists(view.key(Key.LEASE + service))
        together.eval(lua_source("dirty"), 0, view.prefix, STEP_NAMES)

    clock, rebuilding, has_study, offsets, problems, set_aside, *rest = view.read_together(ask)
    evaluations, simulation, *services, dirty = rest
    return Backlog(
        clock=int(clock or 0),
        applied=applied_offsets(offsets),
        oldest_dirty={name.decode(): float(oldest) for name, _, oldest in dirty},
        dirty=sum(count for _, count, _ in dirty),
        unpublished=sum(services[::3]),
        rebuilding=sorted(service.decode() for service in rebuilding),
        leaderless=[service for service, has_leader in zip(WORKERS, services[2::3], strict=True) if not has_leader],
        problems=[*([] if has_study else [NO_STUDY]), *_faults(problems)],
        set_aside=_faults(set_aside),
        rejected=sum(services[1::3]),
        evaluations={step.decode(): int(count) for step, count in evaluations.items()},
        simulation={name.decode(): value.decode() for name, value in simulation.items()},
    )


async def wait_for_steps(ends: Offsets, look: Callable[[], Backlog], steps: Sequence[Step[Any]] = STEPS) -> Backlog:
    """Waits until every value reflects the records before `ends`, even while later ones keep coming.

    Each step reads only earlier ones. Once those are up to date, it is too when the nodes then dirty have been cleared.
    """
    began = time.monotonic()

    async def look_again() -> Backlog:
        # Looking takes processor time from what is awaited, so a long wait looks less often.
        await asyncio.sleep(min(POLL_S + (time.monotonic() - began) / 10, LONGEST_POLL_S))
        return await asyncio.to_thread(look)

    backlog = await asyncio.to_thread(look)
    while any(backlog.lag(ends).values()):
        backlog = await look_again()
    for step in steps:
        # Listing a step's keys makes the new ones dirty, under the clock at which the listing began.
        for _ in ("its keys", "their values"):
            moment = backlog.clock
            while backlog.oldest_dirty.get(step.name, moment + 1) <= moment:
                backlog = await look_again()
    return backlog


def is_cluster_away(problems: Sequence[Fault]) -> bool:
    """Returns whether the Dask cluster is all that is wrong, so that the inputs are not to blame."""
    return bool(problems) and all(fault.file == SCHEDULER_SETTING for fault in problems)


def refuse_problems(backlog: Backlog) -> None:
    """Raises BadInput if the inputs leave no sound result, or Unavailable if the Dask cluster is to blame."""
    if is_cluster_away(backlog.problems):
        raise Unavailable("; ".join(map(str, backlog.problems)))
    if backlog.problems:
        raise BadInput(*backlog.problems)
