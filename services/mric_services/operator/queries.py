"""The operator's commands read a running system through this module, straight from Kafka and Redis."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mric.accreditation.steps import accreditation
from mric.common.faults import BadInput, Fault, quote, suggest
from mric.common.progress import Progress
from mric.files.writer import write_results
from mric.graph.step import StepContext
from mric.study import Study
from mric.tables.schema import RowsOf
from mric_services.common.errors import StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.history.storage import History, read_history
from mric_services.kafka.clients import TopicEnds
from mric_services.operator.receipts import Sender
from mric_services.operator.status import PROBE_DEADLINE_S, Health, check_health, wait_until_caught_up, with_doubts
from mric_services.snapshots.comparing import Comparison, compare_sides, read_side
from mric_services.snapshots.creating import create_snapshot
from mric_services.snapshots.deleting import delete_snapshot
from mric_services.snapshots.reproducing import Reproduction, reproduce
from mric_services.snapshots.storage import (
    TODAY,
    Manifest,
    SnapshotStore,
    snapshot_table,
)
from mric_services.store.backlog import POLL_S, Backlog, read_backlog, refuse_problems
from mric_services.store.context import (
    NotYet,
    ResultsAtInstant,
    TracedRedisContext,
    rejected_records,
    stored_keys,
)
from mric_services.store.ingest import Rejection
from mric_services.store.view import View, connect_redis, find_view, redis_errors

T = TypeVar("T")

PENDING_PATIENCE_S = 40  # longer than the history's recorder ever rests


def read_health(settings: Settings) -> Health:
    async def read() -> Health:
        async with TopicEnds(settings) as ends:
            redis = connect_redis(settings, PROBE_DEADLINE_S)
            return with_doubts(await check_health(settings, ends, redis), settings, redis, Sender())

    return asyncio.run(read())


@dataclass(frozen=True)
class RunningSystem:
    """Each method blocks until it is done. One that waits gives up once the system has stood still for `patience_s`."""

    settings: Settings
    patience_s: float
    progress: Progress

    def wait(self, *, only_for_rebuild: bool = False) -> tuple[View, Backlog]:
        """Waits until the system has caught up with all that has been sent."""
        return asyncio.run(
            wait_until_caught_up(self.settings, self.patience_s, self.progress, only_for_rebuild=only_for_rebuild)
        )

    def results(self) -> tuple[RowsOf, Study, Backlog]:
        """Waits, and returns the results at one instant, their study, and a backlog of what they leave out."""
        while True:
            view, backlog = self.wait()
            refuse_problems(backlog)
            with suppress(StartOver), redis_errors(self.settings):
                results = ResultsAtInstant(view)
                if results.study:  # the lack of one is among the problems, unless the input was replaced this moment
                    return results.rows, results.study, backlog

    def ask(self, question: Callable[[StepContext], T]) -> tuple[T, list[Fault]]:
        """Waits, and returns the answer with the errors in the system's inputs, which did not stand in its way."""
        view, backlog = self.wait()
        context = TracedRedisContext(view, self.settings.scheduler, self.settings.workers)
        context.progress = self.progress
        with suppress(NotYet, StartOver), redis_errors(self.settings):
            answer = question(context)
            if view.is_current():
                return answer, backlog.problems
        if backlog.problems:
            raise BadInput(*backlog.problems)
        raise Unavailable("The system changed while it was being read. Try again.")

    def rejected(self) -> tuple[list[Rejection], list[Fault]]:
        """Returns the records that could not be used, and why any rows are set aside."""
        with suppress(StartOver), redis_errors(self.settings):
            if view := find_view(connect_redis(self.settings)):
                return rejected_records(view), read_backlog(view).set_aside
        raise Unavailable("Redis is rebuilding from Kafka. Try again when `mric status` says that it has caught up.")

    def history(self, resource_id: str) -> History:
        """Waits, and returns a resource's history once the entry that was pending is in it."""
        view, _ = self.wait()
        gives_up_at = time.monotonic() + min(self.patience_s, self.settings.deadline_s(PENDING_PATIENCE_S))
        history, latest = None, None
        while time.monotonic() < gives_up_at:
            with suppress(StartOver), redis_errors(self.settings):
                if (history := read_history(view, resource_id)) is None:
                    hint = suggest(resource_id, stored_keys(view, accreditation))
                    raise BadInput(Fault(f"There is no resource {quote(resource_id)}{hint}"))
                latest = history.rows[:1] if latest is None else latest
                # Under a steady feed something is always pending, and one more entry is enough.
                if not history.pending or history.rows[:1] != latest:
                    break
            time.sleep(POLL_S)
        if history is None:
            raise Unavailable("The history is still being read from Kafka. See `mric status`.")
        return history

    def snapshots(self) -> list[Manifest]:
        return self._with_store(SnapshotStore.all)

    def create_snapshot(self, name: str, note: str | None) -> Manifest:
        async def create(store: SnapshotStore) -> Manifest:
            await store.check_is_free(name)
            await wait_until_caught_up(self.settings, self.patience_s, self.progress)
            redis = connect_redis(self.settings)
            return await create_snapshot(store, redis, name, note, self.patience_s, self.progress)

        return self._with_store(create)

    def delete_snapshot(self, name: str) -> None:
        self._with_store(lambda store: delete_snapshot(store, name))

    def read_snapshot(self, name: str, tables: Collection[str], out: Path | None) -> tuple[Manifest, dict[str, Any]]:
        """Returns a snapshot's manifest and the rows of some tables. With `out`, it also writes every table there."""

        async def read(store: SnapshotStore) -> tuple[Manifest, dict[str, Any]]:
            manifest = await store.get(name)
            if out:
                self.progress("Writing", 0)
                rows = await store.rows(manifest, manifest.tables)
                write_results(out, lambda table: rows[table.name], [snapshot_table(manifest, each) for each in rows])
            return manifest, await store.rows(manifest, tables)

        return self._with_store(read)

    def compare_snapshots(self, name: str, other: str) -> Comparison:
        """Compares two snapshots. Either may be `today`, for which it waits, once it has found the other."""

        async def compare(store: SnapshotStore) -> Comparison:
            for frozen in (side for side in (name, other) if side.lower() != TODAY):
                await store.get(frozen)
            if TODAY in (name.lower(), other.lower()):
                await wait_until_caught_up(self.settings, self.patience_s, self.progress)
            redis = connect_redis(self.settings)
            return compare_sides(await read_side(store, redis, name), await read_side(store, redis, other))

        try:
            return self._with_store(compare)
        except StartOver:
            raise Unavailable("Redis is rebuilding from Kafka. Try again when it has caught up.") from None

    def reproduce_snapshot(self, name: str, workers: int | None) -> Reproduction:
        async def work_out(store: SnapshotStore) -> Reproduction:
            return await reproduce(store, await store.get(name), workers, self.progress)

        return self._with_store(work_out)

    def _with_store(self, work: Callable[[SnapshotStore], Awaitable[T]]) -> T:
        async def run() -> T:
            async with TopicEnds(self.settings) as ends:
                return await work(SnapshotStore(self.settings, ends))

        return asyncio.run(run())
