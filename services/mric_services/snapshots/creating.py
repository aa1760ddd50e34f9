"""This module takes a snapshot, at an instant when the results are those of exactly the records applied."""

import asyncio
import secrets
import time
from contextlib import suppress
from typing import Any

from mric.common.progress import Progress, silent
from mric.tables.catalog import RESULT_TABLES
from mric_services.common.errors import StartOver, Unavailable
from mric_services.history.entries import iso_time, now_ms
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets
from mric_services.kafka.inputs import read_fresh_starts
from mric_services.kafka.producer import Producer
from mric_services.snapshots.storage import Manifest, SnapshotStore, Span, check_label, this_code
from mric_services.store.backlog import POLL_S, read_backlog, refuse_problems
from mric_services.store.context import ResultsAtInstant
from mric_services.store.keys import VIEW_KEY
from mric_services.store.view import built_by_another_version, find_view, redis_errors

PUBLISH_DEADLINE_S = 30.0


class NotCaughtUp(Unavailable):
    """The results kept changing for as long as the caller would wait."""


async def create_snapshot(
    store: SnapshotStore, redis: Any, name: str, note: str | None, patience_s: float, progress: Progress = silent
) -> Manifest:
    """Takes a snapshot of at least all that was sent before the call, and returns its manifest."""
    check_label(name, note)
    await store.check_is_free(name)
    results, first_offsets = await _up_to_date_results(store, redis, patience_s)
    snapshot_id, created_at = secrets.token_hex(8), iso_time(now_ms())
    spans = [Span(*at, first_offsets.get(at, 0), end) for at, end in sorted(results.applied.items())]
    assert results.study is not None  # the lack of one is a problem, which has been refused

    async with Producer(store.settings, PUBLISH_DEADLINE_S) as producer:
        tables = {}
        for done, table in enumerate(RESULT_TABLES.values()):
            progress("Freezing", done / len(RESULT_TABLES))
            tables[table.name] = await store.put_rows(producer, snapshot_id, table, results.rows(table))
        manifest = Manifest(
            name=name,
            id=snapshot_id,
            created_at=created_at,
            note=note,
            study=results.study.model_dump(mode="json"),
            code=this_code(),
            offsets=[span for span in spans if span.end > span.start],
            tables=tables,
        )
        await store.put(producer, manifest)
    return manifest


async def _up_to_date_results(store: SnapshotStore, redis: Any, patience_s: float) -> tuple[ResultsAtInstant, Offsets]:
    """Waits for the results, and returns them with the offsets before which input is set aside."""
    sent, gives_up_at = await store.ends.of(topics.INPUT_TOPICS), time.monotonic() + patience_s
    while True:
        with suppress(StartOver), redis_errors(store.settings):
            if found := await asyncio.to_thread(_try_reading, redis, sent):
                results, source = found
                starts = await read_fresh_starts(store.settings)
                if source.endswith(f"/{starts.number}"):  # or the view is of input that has just been set aside
                    return results, starts.first_offsets
        if time.monotonic() > gives_up_at:
            raise NotCaughtUp(
                f"The system has not caught up within {patience_s:g} s, and only settled results are frozen. "
                "If the feed keeps changing them, pause it"
            )
        await asyncio.sleep(POLL_S)


def _try_reading(redis: Any, sent: Offsets) -> tuple[ResultsAtInstant, str] | None:
    """Returns the results and the source of their view, or None unless they take in all that was sent."""
    if (view := find_view(redis)) is None:
        return None
    if built_by_another_version(redis):
        raise Unavailable("The services run another version of mric; freeze with that version, or through the API")
    source, backlog = redis.hget(VIEW_KEY, "source"), read_backlog(view)
    if any(backlog.lag(sent).values()) or backlog.dirty or backlog.rebuilding:
        return None
    refuse_problems(backlog)
    results = ResultsAtInstant(view)
    return (results, source.decode()) if results.is_up_to_date else None
