"""These routes serve results and the state of the system."""

from dataclasses import dataclass, fields, replace
from itertools import islice
from operator import attrgetter
from typing import Annotated, Any

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, StreamingResponse

from mric.common.faults import quote
from mric.settlement.documents import statement_texts
from mric.settlement.pay_for_performance.stop_loss import Headroom, headroom
from mric.tables.catalog import RESULT_TABLES
from mric.tables.schema import ResultRow, ResultTable
from mric.tables.settlement import PERFORMANCE_PAYMENTS, STATEMENTS
from mric_services.common.errors import StartOver, Unavailable
from mric_services.dashboard.content import ListedResource, directory
from mric_services.gateway.access import ANY_CALLER, IN_TURN, ThisCaller, costly
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.context import Gateway, ThisGateway, json_response, named_table
from mric_services.gateway.limits import LOOK_POINTS
from mric_services.gateway.result_rows import (
    FORMAT_POINTS,
    PAGE_ROWS,
    Excel,
    Limit,
    Page,
    Rows,
    WantedFormat,
    cursor_after,
    download,
    filters_of,
    matching_rows,
    page_address,
    parse_cursor,
    parse_filters,
    sorted_rows,
)
from mric_services.gateway.sorting import Order, Sort
from mric_services.gateway.streaming import Streams
from mric_services.operator.status import Health, with_doubts
from mric_services.store.context import NotYet, RedisContext, rejected_records, stored_study
from mric_services.store.ingest import Rejection

router = APIRouter(tags=["results"], dependencies=[IN_TURN])


@dataclass(frozen=True)
class ResultsPage(Page[ResultRow]):
    problems: list[str]
    set_aside: list[str]


@dataclass(frozen=True)
class Rejections:
    rows: list[Rejection]
    total: int
    set_aside: list[str]


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/results/{table}", response_model=ResultsPage)
def get_results(
    table: str,
    request: Request,
    gateway: ThisGateway,
    caller: ThisCaller,
    form: WantedFormat,
    limit: Limit = None,
    cursor: Annotated[str | None, Query(description="The `next` of the page before.")] = None,
    sort: Sort = None,
    excel: Excel = False,
) -> Response:
    """Returns a result table in order of key, or of the column in `sort`. Any key column is a filter.

    `next` is null on the last page. While `problems` lists anything, the rows that it affects are the last sound ones.
    As CSV or xlsx it is the whole table, or one page of it if `limit` or `sort` is given.
    """
    declared = named_table(RESULT_TABLES, table)
    caller.require_table(declared)
    filters = filters_of(declared, request)
    order = Order.of_table(sort, declared) if sort else None
    last, count = parse_cursor(declared, cursor, order) if cursor else None, limit or PAGE_ROWS
    gateway.limits.charge(caller, FORMAT_POINTS[form] + (LOOK_POINTS if order else 0))
    with gateway.whole_view() as (view, backlog):
        if order:
            with gateway.limits.metered(caller):
                rows = iter(sorted_rows(view, declared, filters, caller, order, last, count + 1))
        else:
            stored = matching_rows(view, declared, filters, caller.key_test(declared), last)
            rows = caller.visible_rows(declared, stored)
        headers = caller.problems_header(backlog.problems)
        if form != "json" and limit is None and order is None:
            return download(declared, rows, form, excel, headers)
        page = list(islice(rows, count))
        following = cursor_after(declared, page[-1], order) if next(rows, None) else None
    if form != "json":
        headers |= {"Link": f'<{page_address(request, following)}>; rel="next"'} if following else {}
        return download(declared, page, form, excel, headers)
    faults = caller.problems(backlog.problems), caller.set_aside(backlog.set_aside)
    return json_response(ResultsPage(page, following, *faults), headers)


@router.get("/study", dependencies=[ANY_CALLER])
def get_study(gateway: ThisGateway) -> dict[str, Any]:
    """Returns the settings that the services are working to."""
    with gateway.whole_view() as (view, _):
        study = stored_study(view)
    if study is None:
        raise HTTPException(404, "No study has been sent")
    return study.model_dump(mode="json")


@router.get("/rejected")
def get_rejected(
    gateway: ThisGateway,
    caller: ThisCaller,
    limit: Limit = None,
    skip: Annotated[int, Query(ge=0, description="Records to pass over.")] = 0,
    sort: Sort = None,
) -> Rejections:
    """Lists the records that could not be used, each with its reason and origin, and why any rows are set aside."""
    with gateway.whole_view() as (view, backlog):
        records = [*filter(caller.sees_rejection, rejected_records(view))]
    if sort:
        order = Order.parse(sort, [field.name for field in fields(Rejection)])
        records = order.sorted(records, attrgetter(order.column))
    return Rejections(records[skip : skip + (limit or PAGE_ROWS)], len(records), caller.set_aside(backlog.set_aside))


@router.get("/status")
async def get_status(gateway: ThisGateway, caller: ThisCaller) -> Health:
    """Returns health and lag, as in `mric status --json`. A participant is told only of its own faults."""
    health = await gateway.monitor.health()
    health = await run_in_threadpool(with_doubts, health, gateway.settings, gateway.redis, caller)
    if caller.is_operator:
        return health
    health = replace(health, evaluations=None, connectors=None)
    if not (health.problems or health.rejected or health.set_aside):
        return health
    return await run_in_threadpool(_own_share, gateway, caller, health)


def _own_share(gateway: Gateway, caller: Caller, health: Health) -> Health:
    """Returns the health with only a participant's own problems and rejected records."""
    try:
        with gateway.whole_view() as (view, backlog):
            rejected = sum(map(caller.sees_rejection, rejected_records(view)))
    except (StartOver, Unavailable):
        return replace(health, problems=[], rejected=None, set_aside=[])
    problems, set_aside = caller.problems(backlog.problems), caller.set_aside(backlog.set_aside)
    return replace(health, problems=problems, rejected=rejected, set_aside=set_aside)


@router.get("/stream", response_class=EventStream, status_code=200, dependencies=[costly(LOOK_POINTS)])
async def get_stream(
    request: Request,
    caller: ThisCaller,
    table: Annotated[list[str] | None, Query(description="Repeated, or separated by commas; all by default.")] = None,
    last_id: Annotated[str | None, Header(alias="Last-Event-ID", description="Resumes after that event.")] = None,
    last_event_id: Annotated[str | None, Query(description="For clients that cannot set the header.")] = None,
) -> EventStream:
    """Sends server-sent events: first `ready`, and then a `row` for each change.

    That event has `table`, `key` and `row`, which is null if the row has gone. `reset` says to read the tables again,
    and `end` that the token has expired or been revoked.
    """
    named = [named_table(RESULT_TABLES, name.strip()) for names in table or () for name in names.split(",")]
    for each in named:
        caller.require_table(each)
    tables = [each.name for each in dict.fromkeys(named or RESULT_TABLES.values()) if caller.sees_table(each)]
    streams: Streams = request.app.state.streams
    events = await streams.open(caller, tables, last_id or last_event_id)
    # Without the header, a proxy such as nginx would hold events back.
    return EventStream(events, headers={"X-Accel-Buffering": "no"})


@router.get("/statement", response_class=PlainTextResponse, dependencies=[costly()])
def get_statement(
    participant_id: Annotated[str, Query(description="Whose it is.")],
    month: Annotated[str, Query(description="Such as `2026-07`.")],
    gateway: ThisGateway,
    caller: ThisCaller,
) -> PlainTextResponse:
    """Returns one participant's month as it stands, in the words that `mric settle` writes."""
    wanted = parse_filters(STATEMENTS, {"participant_id": [participant_id], "month": [month]})
    if not all(map(caller.sees_participant, wanted["participant_id"])):
        raise HTTPException(403, "A participant may read only its own statement")
    with gateway.whole_view() as (view, backlog):

        def rows_of(table: ResultTable) -> list[ResultRow]:
            filters = wanted if table is STATEMENTS else {"participant_id": wanted["participant_id"]}
            return list(matching_rows(view, table, filters))

        for *_, text in statement_texts(rows_of):
            return PlainTextResponse(text, headers=caller.problems_header(backlog.problems))
    raise HTTPException(404, f"{quote(participant_id)} has nothing settled in {month}")


@router.get("/headroom")
def get_headroom(gateway: ThisGateway, caller: ThisCaller) -> Rows[Headroom]:
    """Says how much more each obligation can be charged in each month before its monthly and annual stop-loss."""
    table = PERFORMANCE_PAYMENTS
    with gateway.whole_view() as (view, _):
        payments = matching_rows(view, table, {}, caller.key_test(table))
        return Rows(list(headroom(caller.visible_rows(table, payments))))


Members = Annotated[bool, Query(description="Add each one's rows of `drrs`, `dras` or `units` in force on `as_of`.")]
MemberIds = Annotated[bool, Query(description="Add `member_ids`: those of its DRRs, DRAs and DG assets on `as_of`.")]


@router.get("/resources", response_model_exclude_unset=True)
def get_resources(
    gateway: ThisGateway, caller: ThisCaller, members: Members = False, ids: MemberIds = False
) -> Rows[ListedResource]:
    """Lists the caller's demand resources and units, with their names and zones."""
    with gateway.whole_view() as (view, _):
        try:
            return Rows(directory(RedisContext(view), caller.sees_resource, members, ids))
        except NotYet:  # without a study, no assignment is in force
            return Rows([])
