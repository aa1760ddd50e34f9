"""This module holds the state that `mric connect` posts in Redis for each of its sources, sinks and alerts."""

import time
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Literal

import msgspec

from mric_services.store.view import View

POSTS = "connectors"  # a hash in the view, with the latest post of each file that is run
LOST_AFTER_S = 60
FORGOTTEN_AFTER_S = 7 * 86_400
NOT_RUNNING = "`mric connect` has ended, or cannot reach Redis"

Role = Literal["source", "sink", "alert"]
State = Literal["starting", "working", "failing", "stalled", "stopped"]


@dataclass(frozen=True)
class SetAside:
    item: str  # a file, a record or an answer
    reason: str
    at: datetime


@dataclass(frozen=True)
class ConnectorState:
    id: str
    role: Role
    name: str
    state: State
    why: str | None = None  # it is failing or stalled
    last_success_at: datetime | None = None
    last_data_at: datetime | None = None
    last_fault: str | None = None
    last_fault_at: datetime | None = None
    rows: int = 0  # taken by a source, written by a sink, or told by an alert
    set_aside_count: int = 0
    set_aside: list[SetAside] = field(default_factory=list)  # the latest first


@dataclass(frozen=True)
class _Post:
    at_s: float
    states: list[ConnectorState]


def now() -> datetime:
    return datetime.now(UTC)


def post_states(view: View, file: str, states: list[ConnectorState]) -> None:
    view.redis.hset(view.key(POSTS), file, msgspec.json.encode(_Post(time.time(), states)))


def read_states(view: View) -> list[ConnectorState]:
    """Returns each connector's latest state. One whose process has fallen silent without stopping is stalled."""
    posts = (msgspec.json.decode(post, type=_Post) for post in view.redis.hgetall(view.key(POSTS)).values())
    latest = {}
    for post in sorted(posts, key=lambda post: post.at_s):
        age_s = time.time() - post.at_s
        for each in post.states if age_s < FORGOTTEN_AFTER_S else ():
            is_lost = age_s > LOST_AFTER_S and each.state != "stopped"
            latest[each.id] = replace(each, state="stalled", why=NOT_RUNNING) if is_lost else each
    return sorted(latest.values(), key=lambda each: (each.role != "source", each.role, each.name))
