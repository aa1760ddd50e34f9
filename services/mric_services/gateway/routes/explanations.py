"""These routes say why a resource has its MRIC, what would change it, and how it has moved."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from mric.common.faults import BadInput, quote
from mric.explain import model
from mric.explain.advice import advise
from mric.explain.dispatches import PAGE_DISPATCHES, dispatches
from mric.explain.explanation import explain
from mric.explain.fleet import fleet_analyses
from mric.files.records import decode_json
from mric.registry.membership_steps import NotFound, Viewer
from mric.scenarios.edits import Edits, by_table, parse_edits, parse_request
from mric.scenarios.what_if import WhatIf, what_if
from mric.tables.catalog import RESULT_TABLES
from mric.tables.schema import ResultRow, ResultTable
from mric_services.dashboard.report import report_page
from mric_services.gateway.access import IN_TURN, ThisCaller, costly
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.bodies import MOST_RECORDS, read_body
from mric_services.gateway.context import ContextQuery, ThisGateway
from mric_services.gateway.limits import LOOK_POINTS
from mric_services.gateway.result_rows import LARGEST_PAGE_ROWS, matching_rows
from mric_services.gateway.writes import check_what_if
from mric_services.history.entries import HistoryEntry
from mric_services.history.storage import read_history
from mric_services.store.context import TracedRedisContext

LOOK = costly(LOOK_POINTS)
SIMULATION_POINTS = 20
REPORT_POINTS = 20
MOST_QUICK_EDITS = 200
EDITS_IN_AN_ACTION = 40
LARGEST_QUICK_BYTES = 1 << 18

router = APIRouter(tags=["explanations"])
history_router = APIRouter(tags=["history"], dependencies=[IN_TURN])

_ROWS = {"type": "array", "items": {"type": "object"}}
_WHAT_IF_BODY = {
    "type": "object",
    "required": ["changes"],
    "properties": {"changes": {"type": "object", "additionalProperties": _ROWS}, "resimulate": {"type": "boolean"}},
    "examples": [{"changes": {"units": [{"unit_id": "B1", "kind": "storage", "capacity_mw": 5, "energy_mwh": 20}]}}],
}

Cursor = Annotated[
    str | None, Query(pattern=r"^[\d:.T-]+Z\.(summer|winter)$", description="The `next` of the page before.")
]


def _about(caller: Caller, resource_id: str, query: ContextQuery) -> ContextQuery:
    """Returns a query that first checks that the resource is the caller's."""

    def guarded(context: TracedRedisContext) -> object:
        # The stored registry and the caller's may be a moment apart, and both must allow it.
        try:
            Viewer(context, caller.participant_id).subject(resource_id)
            caller.require_resource(resource_id)
            return query(context)
        except NotFound:  # a kind of BadInput, which the pool answers with 404
            raise
        except BadInput as refusal:
            problem = caller.problems(refusal.faults)[0]
            raise HTTPException(409, f"The inputs leave no sound result. {problem}") from None

    return guarded


@router.get("/resources/{resource_id:path}/explanation", response_model=model.Explanation, dependencies=[LOOK])
async def get_explanation(resource_id: str, request: Request, caller: ThisCaller, gateway: ThisGateway) -> Response:
    """Returns every step from the inputs to the MRIC of a resource or unit, with its waterfall and its profile."""
    query = _about(caller, resource_id, lambda context: explain(context, resource_id, caller.participant_id))
    return await gateway.quick_queries.metered_answer(request, query)


@router.get("/resources/{resource_id:path}/dispatches", response_model=model.Dispatches, dependencies=[LOOK])
async def get_dispatches(
    resource_id: str,
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    season: Literal["summer", "winter"] | None = None,
    drr_id: Annotated[str | None, Query(description="Only this DRR's.")] = None,
    asset_id: Annotated[str | None, Query(description="Draw this DRA alone, in the dispatches that it had.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="Dispatches a page.")] = PAGE_DISPATCHES,
    skip: Annotated[int, Query(ge=0, description="Dispatches to pass over.")] = 0,
) -> Response:
    """Returns the baseline and the meter reads for each dispatch of the look-back, latest first."""
    picked: dict[str, Any] = {"season": season, "drr_id": drr_id, "asset_id": asset_id, "limit": limit, "skip": skip}
    own = caller.participant_id
    query = _about(caller, resource_id, lambda context: dispatches(context, resource_id, own, **picked))
    return await gateway.quick_queries.metered_answer(request, query)


@router.get("/resources/{resource_id:path}/advice", response_model=model.Advice, dependencies=[costly()])
async def get_advice(resource_id: str, request: Request, caller: ThisCaller, gateway: ThisGateway) -> Response:
    """Lists what would raise the MRIC, the largest gain first. Each item's `changes` is the what-if behind its gain."""
    query = _about(caller, resource_id, lambda context: advise(context, resource_id, caller.participant_id))
    return await gateway.slow_queries.metered_answer(request, query)


@router.get("/fleet", response_model=model.FleetAnalyses, dependencies=[costly()])
async def get_fleet(
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    participant_id: Annotated[str | None, Query(description="By default all that the caller may see.")] = None,
    year: Annotated[int | None, Query(description="The season-year of the boxes; by default the latest.")] = None,
) -> Response:
    """Returns the active demand memo's analyses: performance, offers by hour, days dispatched, and sample sizes."""
    if participant_id is not None and not caller.sees_participant(participant_id):
        raise HTTPException(403, "A participant may analyse only its own fleet")
    whose = caller.participant_id or participant_id
    return await gateway.slow_queries.metered_answer(request, lambda context: fleet_analyses(context, whose, year=year))


@router.get("/report", response_class=HTMLResponse, dependencies=[costly(REPORT_POINTS)])
async def get_report(
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    participant_id: Annotated[str | None, Query(description="By default all that the caller may see.")] = None,
) -> Response:
    """Returns the dashboard as one HTML file, with only what one participant may see. An operator may name any."""
    if participant_id is not None and not caller.sees_participant(participant_id):
        raise HTTPException(403, "A participant may have only its own report")
    reader = caller
    if caller.is_operator and participant_id is not None:
        reader = Caller(participant_id, may_write=False, registry=(await gateway.access.current()).registry)
        if participant_id not in reader.registry.participants():
            raise HTTPException(404, f"There is no participant {quote(participant_id)}")

    def page(context: TracedRedisContext) -> Response:
        def rows_of(table: ResultTable) -> Iterator[ResultRow]:
            return reader.visible_rows(table, matching_rows(context.view, table, {}, reader.key_test(table)))

        html = report_page(context, rows_of, RESULT_TABLES.values(), "the running system", reader.participant_id)
        return HTMLResponse(html, headers={"Content-Disposition": 'attachment; filename="report.html"'})

    return await gateway.slow_queries.answer(request, page)


@router.post(
    "/what-if",
    response_model=WhatIf,
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _WHAT_IF_BODY}}}},
)
async def post_what_if(
    request: Request,
    gateway: ThisGateway,
    caller: ThisCaller,
    resimulate: Annotated[bool, Query(description="As in the body.")] = False,
) -> Response:
    """Returns the `accreditation` rows that some changed rows would give. Nothing is stored.

    It answers against the last MRI hours unless `resimulate` is true, and `basis` says which it did.
    """
    body = await read_body(request)
    gateway.limits.charge(caller, 1 + (len(body) >> 20))

    def checked() -> tuple[Edits, bool]:
        changes, is_asked = parse_request(decode_json(body))
        rows = sum(len(each) for each in changes.values() if type(each) is list) if type(changes) is dict else 0
        if rows > MOST_RECORDS and not caller.is_operator:
            raise HTTPException(413, f"A participant's what-if may have {MOST_RECORDS:,} rows")
        edits = parse_edits(changes)
        check_what_if(gateway, caller, by_table(changes))
        return edits, is_asked or resimulate

    async with gateway.limits.turn(request, "quick" if len(body) < LARGEST_QUICK_BYTES else "slow") as turn:
        edits, simulates = await turn.run(checked)
    if simulates:
        gateway.limits.charge(caller, SIMULATION_POINTS)
    pool = gateway.slow_queries if simulates or _is_wide(edits) else gateway.quick_queries
    own = caller.participant_id
    return await pool.answer(request, lambda context: what_if(context, edits, resimulate=simulates, participant_id=own))


def _is_wide(edits: Edits) -> bool:
    """Says whether a what-if has many rows, or a series without an id, which reaches the whole market."""
    count = len(edits.blocks) + sum(map(len, edits.rows.values())) + EDITS_IN_AN_ACTION * len(edits.actions)
    return count > MOST_QUICK_EDITS or any(not ids for _, ids in edits.blocks)


@dataclass(frozen=True)
class HistoryPage:
    rows: list[HistoryEntry]
    next: str | None
    resource_id: str
    pending: bool


@history_router.get("/resources/{resource_id:path}/history")
def get_history(
    resource_id: str,
    caller: ThisCaller,
    gateway: ThisGateway,
    season: Literal["summer", "winter"] | None = None,
    limit: Annotated[int | None, Query(ge=1, le=LARGEST_PAGE_ROWS, description="By default all.")] = None,
    cursor: Cursor = None,
) -> HistoryPage:
    """Lists the changes in a resource's MRIC, newest first.

    `own_data_mw` and `mri_hours_mw` add up to each `change_mw`. A participant gets the entries from the times when the
    resource was its own.
    """
    with gateway.view() as view:
        history = read_history(view, resource_id, caller.participant_id)
    if history is None:
        whose = "" if caller.is_operator else " of yours"
        raise HTTPException(404, f"There is no resource {quote(resource_id)}{whose}")
    rows = [row for row in history.rows if season in (None, row.season) and (not cursor or row.cursor < cursor)]
    following = rows[limit - 1].cursor if limit and len(rows) > limit else None
    return HistoryPage(rows[:limit], following, resource_id, history.pending)
