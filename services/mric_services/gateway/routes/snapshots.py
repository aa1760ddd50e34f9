"""These routes make, list, read, compare, reproduce and delete snapshots."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from mric.common.faults import BadInput
from mric.tables.schema import ResultRow
from mric_services.common.errors import Unavailable
from mric_services.common.settings import LONGEST_WAIT_S
from mric_services.gateway.access import IN_TURN, OPERATOR_ONLY, ThisCaller, costly
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.context import ThisGateway, json_response, named_table
from mric_services.gateway.limits import LOOK_POINTS
from mric_services.gateway.result_rows import PAGE_ROWS, Excel, Limit, Page, Rows, WantedFormat, download, filters_of
from mric_services.snapshots.comparing import Comparison, compare_sides, read_side
from mric_services.snapshots.creating import NotCaughtUp, create_snapshot
from mric_services.snapshots.deleting import delete_snapshot
from mric_services.snapshots.reproducing import Reproduction
from mric_services.snapshots.storage import (
    TODAY,
    Manifest,
    NameTaken,
    NoSuchSnapshot,
    Snapshot,
    check_label,
    describe_snapshot,
    snapshot_table,
)

WAIT_S = 30.0
HEAVY_POINTS = 10

router = APIRouter(tags=["snapshots"])


class NewSnapshot(BaseModel, extra="forbid"):
    name: str
    note: str | None = None


@contextmanager
def _refusals() -> Iterator[None]:
    """Answers a refusal with 404 or 409. Once the request itself has passed, a refusal is about the system's state."""
    try:
        yield
    except NameTaken:  # a kind of BadInput, whose answer names the field
        raise
    except (BadInput, NotCaughtUp) as reason:
        raise HTTPException(404 if isinstance(reason, NoSuchSnapshot) else 409, str(reason)) from None


def _described(manifest: Manifest, caller: Caller) -> Snapshot:
    snapshot = describe_snapshot(manifest)
    return snapshot if caller.is_operator else replace(snapshot, note=None, offsets=None, tables=None)


@router.post("/snapshots", status_code=201, dependencies=[OPERATOR_ONLY, costly(HEAVY_POINTS)])
async def post_snapshot(
    wanted: NewSnapshot,
    gateway: ThisGateway,
    wait_s: Annotated[float, Query(ge=0, le=LONGEST_WAIT_S, description="For the system to catch up.")] = WAIT_S,
) -> Snapshot:
    """Freezes every result table, with the input offsets, settings and code version behind it.

    The answer is 409 if the name is taken, or if the system has not caught up with all that was sent before.
    """
    check_label(wanted.name, wanted.note)
    gateway.require_ready()
    with _refusals():
        manifest = await create_snapshot(gateway.snapshots, gateway.redis, wanted.name, wanted.note, wait_s)
    return describe_snapshot(manifest)


@router.get("/snapshots")
async def get_snapshots(caller: ThisCaller, gateway: ThisGateway) -> Rows[Snapshot]:
    """Lists every snapshot, newest first."""
    return Rows([_described(manifest, caller) for manifest in await gateway.snapshots.all()])


@router.get("/snapshots/{name}")
async def get_snapshot(name: str, caller: ThisCaller, gateway: ThisGateway) -> Snapshot:
    """Says what a snapshot rests on. Only an operator gets its note, offsets and counts of rows."""
    with _refusals():
        return _described(await gateway.snapshots.get(name), caller)


@router.delete("/snapshots/{name}", status_code=204, dependencies=[OPERATOR_ONLY, costly(HEAVY_POINTS)])
async def delete_named_snapshot(name: str, gateway: ThisGateway) -> None:
    """Deletes a snapshot and its rows for good. Its name is not used again."""
    gateway.require_ready()
    with _refusals():
        await delete_snapshot(gateway.snapshots, name)


@router.get("/snapshots/{name}/results/{table}", response_model=Page[ResultRow], dependencies=[costly(), IN_TURN])
async def get_snapshot_results(
    name: str,
    table: str,
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    form: WantedFormat,
    limit: Limit = None,
    cursor: Annotated[int, Query(ge=0, le=2**53, description="The `next` of the page before.")] = 0,
    excel: Excel = False,
) -> Response:
    """Returns a result table as it was frozen. A participant gets the rows that were its own then.

    Any key column is a filter. As CSV or xlsx it has every row unless `limit` is given.
    """
    with _refusals():
        manifest = await gateway.snapshots.get(name)
    named_table(manifest.tables, table)
    declared = snapshot_table(manifest, table)
    caller.require_table(declared)
    filters = filters_of(declared, request)
    if not caller.is_operator:
        caller = replace(caller, registry=await gateway.snapshot_registries.of(manifest))
    first = declared.keys[0].name
    key_test = filters[first].__contains__ if first in filters else caller.key_test(declared)
    frozen = (await gateway.snapshots.rows(manifest, [table], key_test))[table]
    matching = (row for row in frozen if all(row[key] in wanted for key, wanted in filters.items()))
    rows = islice(caller.visible_rows(declared, matching), cursor, None)
    if form != "json":
        return await run_in_threadpool(download, declared, islice(rows, limit), form, excel)

    def page() -> Response:
        found = list(islice(rows, limit or PAGE_ROWS))
        return json_response(Page(found, str(cursor + len(found)) if next(rows, None) else None))

    return await run_in_threadpool(page)


@router.get("/snapshots/{name}/compare", dependencies=[costly(LOOK_POINTS), IN_TURN])
async def get_comparison(
    name: str,
    caller: ThisCaller,
    gateway: ThisGateway,
    other: Annotated[str, Query(alias="with", description="Another snapshot, or `today`.")] = TODAY,
) -> Comparison:
    """Compares this snapshot's accreditation with the other's. A participant's rows and totals are its own."""
    with _refusals():
        sides = [await read_side(gateway.snapshots, gateway.redis, side) for side in (name, other)]
    if caller.participant_id is not None:
        sides = [side.of_participant(caller.participant_id) for side in sides]
    return await run_in_threadpool(compare_sides, *sides)


@router.post("/snapshots/{name}/reproduce", dependencies=[OPERATOR_ONLY, costly(HEAVY_POINTS)])
async def post_reproduction(name: str, gateway: ThisGateway) -> Reproduction:
    """Works the snapshot out again from the records in Kafka, and says whether every cell matched.

    It takes as long as an accreditation of the whole market, and a gateway runs one at a time.
    """
    with _refusals():
        await gateway.snapshots.get(name)
    if gateway.reproducing.locked():
        raise HTTPException(429, "This gateway is reproducing a snapshot; ask again later", {"Retry-After": "10"})
    # Another process does the work, so that it neither holds the gateway up nor keeps its memory.
    async with gateway.reproducing:
        command = sys.executable, "-m", "mric_services.snapshots.reproducing", name
        worker = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
        try:
            answer, _ = await worker.communicate()
        finally:
            with suppress(ProcessLookupError):
                worker.kill()
    if worker.returncode:
        raise Unavailable(answer.decode().strip() or f"The reproduction ended with status {worker.returncode}")
    return msgspec.json.decode(answer, type=Reproduction)
