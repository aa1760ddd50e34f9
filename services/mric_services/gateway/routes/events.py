"""These routes take input."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from mric.common.faults import BadInput, Fault
from mric.files.records import decode_json
from mric.study import Study, parse_study
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import InputTable
from mric_services.common import metrics
from mric_services.common.settings import LONGEST_WAIT_S
from mric_services.gateway.access import OPERATOR_ONLY, ThisCaller
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.bodies import (
    LARGEST_SETTINGS_BYTES,
    MOST_RECORDS,
    Checked,
    RowChecks,
    check_study,
    read_body,
)
from mric_services.gateway.context import PUBLISH_DEADLINE_S, Gateway, ThisGateway, named_table
from mric_services.gateway.errors import RowError
from mric_services.gateway.writes import check_written
from mric_services.kafka.inputs import study_message
from mric_services.kafka.topics import STUDY, input_topic
from mric_services.operator.receipts import Effects, WaitFor
from mric_services.operator.withdrawal import mark_text

RECORDS_A_POINT = 1000
SECONDS_A_POINT = 30

router = APIRouter(tags=["input"])

Waiting = Annotated[
    WaitFor, Query(description="What the receipt tells of: `nothing`, the `rows`, or the `results` too.")
]
LongestWait = Annotated[
    float | None, Query(gt=0, le=LONGEST_WAIT_S, description="The most to wait for that, in place of the usual time.")
]
FileName = Annotated[str | None, Query(max_length=255, description="For messages, and to tell its format.")]
Input = tuple[dict[InputTable, Checked], Study | None]

_ROWS = {"type": "array", "items": {"type": "object"}}
_TABLES_BODY = {
    "type": "object",
    "properties": {"tables": {"type": "object", "additionalProperties": _ROWS}, "study": {"type": "object"}},
}


@dataclass(kw_only=True)
class Receipt(Effects):
    rows: int
    warnings: list[RowError]
    upload: str | None = None  # by which an upload is withdrawn


def _media_type(request: Request) -> str:
    return request.headers.get("content-type", "").lower()


@router.post("/events/{table}", status_code=202)
async def post_events(
    table: str,
    request: Request,
    gateway: ThisGateway,
    caller: ThisCaller,
    wait_for: Waiting = "rows",
    wait_s: LongestWait = None,
) -> Receipt:
    """Takes rows as a JSON array, NDJSON or CSV.

    The answer is 202 once Kafka has acknowledged them all. A 422 names each bad row and column, and nothing is
    published. A 403 does the same for rows that are not a participant's own.
    After a 503 either all of the rows count or none does, and it is safe to send them again.
    """
    declared = named_table(INPUT_TABLES, table)
    caller.require_sender(declared)

    def read(checks: RowChecks, body: bytes) -> Input:
        return {declared: checks.body(declared, body, _media_type(request))}, None

    return await publish_input(gateway, caller, await read_input(request, gateway, read, wait_s), wait_for, wait_s)


@router.post(
    "/events",
    status_code=202,
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _TABLES_BODY}}}},
)
async def post_tables(
    request: Request, gateway: ThisGateway, caller: ThisCaller, wait_for: Waiting = "rows", wait_s: LongestWait = None
) -> Receipt:
    """Takes rows of several tables, and an operator's study, as one whole. The answers are as for one table."""
    caller.require_writer()
    given = await read_input(request, gateway, lambda checks, body: _read_tables(caller, checks, body), wait_s)
    return await publish_input(gateway, caller, given, wait_for, wait_s)


def _read_tables(caller: Caller, checks: RowChecks, body: bytes) -> Input:
    given = decode_json(body)
    tables = given.get("tables", {}) if isinstance(given, dict) and given.keys() <= {"tables", "study"} else None
    if not isinstance(given, dict) or not isinstance(tables, dict) or not all(type(r) is list for r in tables.values()):
        raise BadInput(Fault('must be {"tables": {"TABLE": [rows]}}, with or without "study"'))
    if given.get("study") is not None and not caller.is_operator:
        raise HTTPException(403, "Only an operator may send the study")
    checked, faults = {}, list[Fault]()
    for name, rows in tables.items():
        caller.require_sender(table := named_table(INPUT_TABLES, name))
        try:
            checked[table] = checks.json(table, list(enumerate(rows, start=1)))
        except BadInput as refusal:
            faults += (replace(fault, table=name) for fault in refusal.faults)
    if faults:
        raise BadInput(*faults)
    return checked, None if given.get("study") is None else parse_study(given["study"])


@router.post("/uploads/{table}", status_code=202)
async def post_upload(
    table: str,
    request: Request,
    response: Response,
    gateway: ThisGateway,
    caller: ThisCaller,
    filename: FileName = None,
    check: Annotated[bool, Query(description="Only check the file: 200, and nothing is published.")] = False,
    wait_for: Waiting = "results",
    wait_s: LongestWait = None,
) -> Receipt:
    """Takes a table's file as the body, in any form that a case may hold. The answers are as for events."""
    declared = named_table(INPUT_TABLES, table)
    caller.require_sender(declared)
    if _media_type(request).startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body, as `curl --data-binary @FILE` does")
    response.status_code = 200 if check else 202

    def read(checks: RowChecks, body: bytes) -> Input:
        return {declared: checks.file(declared, body, filename)}, None

    given = await read_input(request, gateway, read, wait_s, is_upload=True, reserves=not check)
    if check:
        return await publish_input(gateway, caller, given, wait_for, wait_s, publishes=False)
    mark = mark_text(await gateway.monitor.ends.of([input_topic(declared)], PUBLISH_DEADLINE_S))
    return replace(await publish_input(gateway, caller, given, wait_for, wait_s), upload=mark)


async def read_input(
    request: Request,
    gateway: Gateway,
    read: Callable[[RowChecks, bytes], Input],
    wait_s: float | None = None,
    *,
    is_upload: bool = False,
    reserves: bool = True,
) -> Input:
    """Returns a request's rows, once they are known to be sound and the caller's to send."""
    caller: Caller = request.state.caller
    body = await read_body(request)
    if is_upload or not caller.is_operator:
        gateway.limits.charge(caller, is_upload + (len(body) >> 20) + int((wait_s or 0) // SECONDS_A_POINT))
    async with gateway.limits.turn(request, "input") as turn:
        checks = RowChecks(None if caller.is_operator else MOST_RECORDS, turn.check)
        tables, study = await turn.run(read, checks, body)
        if not caller.is_operator:
            gateway.limits.charge(caller, checks.records // RECORDS_A_POINT)
        await check_written(gateway, caller, turn, tables, reserves)
    return tables, study


async def publish_input(
    gateway: Gateway, caller: Caller, given: Input, wait_for: WaitFor, wait_s: float | None, *, publishes: bool = True
) -> Receipt:
    tables, study = given

    async def publish() -> None:
        by_topic = {input_topic(table): each.messages for table, each in tables.items()}
        await gateway.ready_producer().publish_whole(by_topic | ({STUDY: [study_message(study)]} if study else {}))
        for topic, messages in by_topic.items():
            metrics.PUBLISHED.labels(topic).inc(len(messages))

    sent = {table: each.sent for table, each in tables.items()}
    effects, idle = await gateway.receipts.of(sent, caller, wait_for, publish if publishes else None, wait_s)
    faults = [replace(fault, table=table.name) for table, each in tables.items() for fault in each.warnings]
    warnings = [RowError.model_validate(fault, from_attributes=True) for fault in (*faults, *idle)]
    return Receipt(rows=sum(each.rows for each in sent.values()), warnings=warnings, **vars(effects))


@router.put("/study", status_code=202, dependencies=[OPERATOR_ONLY])
async def put_study(request: Request, gateway: ThisGateway) -> dict[str, Any]:
    """Replaces the study's settings, and gives them back with their defaults filled in."""
    study = await run_in_threadpool(check_study, await read_body(request, LARGEST_SETTINGS_BYTES), _media_type(request))
    await gateway.ready_producer().publish(STUDY, [study_message(study)])
    return study.model_dump(mode="json")
