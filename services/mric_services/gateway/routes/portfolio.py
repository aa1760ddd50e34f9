"""These routes say what each site and measure is worth, give a customer's statement, and try a new site."""

from dataclasses import dataclass, field, fields
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from mric.common.faults import BadInput, Fault, quote
from mric.explain.customers import statements
from mric.explain.markup import POLICY
from mric.explain.values import Values, values
from mric.files.records import decode_json
from mric.files.series import Series
from mric.scenarios.edits import Edits, by_table, parse_edits
from mric.scenarios.prospect import Prospect, Terms, parse_reads, prospect
from mric.shares.prices import Prices, optional_prices
from mric_services.gateway.access import ThisCaller, costly
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.bodies import MOST_RECORDS, read_body
from mric_services.gateway.context import ThisGateway
from mric_services.gateway.writes import check_what_if
from mric_services.store.context import TracedRedisContext

POINTS = 5
MOST_METERS = 100

router = APIRouter(tags=["sites and measures"])

Whose = Annotated[str | None, Query(description="By default all that the caller may see.")]
WinterPrice = Annotated[float | None, Query(description="Winter's, if different.")]
TodayPrice = Annotated[float | None, Query(description="That of qualified capacity today, if different.")]


def whose_of(caller: Caller, participant_id: str | None) -> str | None:
    if participant_id is not None and not caller.sees_participant(participant_id):
        raise HTTPException(403, "A participant may ask only of its own sites and measures")
    return caller.participant_id or participant_id


@router.get("/values", response_model=Values, dependencies=[costly(POINTS)])
async def get_values(
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    price: Annotated[float, Query(description="Of MRIC, in $/MW-month.")],
    winter_price: WinterPrice = None,
    today_price: TodayPrice = None,
    participant_id: Whose = None,
) -> Response:
    """Returns dollars a year for each demand resource, asset and measure: today, in the transition, and by MRIC."""
    prices, whose = Prices(price, winter_price, today_price), whose_of(caller, participant_id)
    return await gateway.slow_queries.answer(request, lambda context: values(context, prices, whose))


@router.get("/customer-statement", response_class=HTMLResponse, dependencies=[costly(POINTS)])
async def get_customer_statement(
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    customer_id: Annotated[str, Query(description="Or the id of an asset or a measure that has no customer.")],
    price: Annotated[
        float | None, Query(description="Of MRIC, in $/MW-month. Without it there are no dollars.")
    ] = None,
    winter_price: WinterPrice = None,
    today_price: TodayPrice = None,
    participant_id: Whose = None,
) -> Response:
    """Returns one customer's statement, as a page that shows nothing of any other."""
    prices, whose = optional_prices(price, winter_price, today_price), whose_of(caller, participant_id)

    def page(context: TracedRedisContext) -> Response:
        first, *others = statements(context, prices, whose, customer_id)
        if others:
            remedy = "give participant_id, or give each customer an id that no asset or measure has"
            raise HTTPException(409, f"{quote(customer_id)} names more than one statement; {remedy}")
        headers = {
            "Content-Disposition": f'attachment; filename="{first.file_name}"',
            "Content-Security-Policy": POLICY,
        }
        return HTMLResponse(first.page(), headers=headers)

    return await gateway.slow_queries.answer(request, page)


@dataclass(frozen=True)
class ProspectRequest(Terms):
    """This has the site's records of `meter_reads` beside its terms, and any `changes` of a what-if to suppose too."""

    meter_reads: list[Any] = field(default_factory=list)
    changes: dict[str, list[Any]] = field(default_factory=dict)
    price: float | None = None
    winter_price: float | None = None


_BODY = msgspec.json.schema_components([ProspectRequest])[1][ProspectRequest.__name__]


@router.post(
    "/what-if/prospect",
    response_model=Prospect,
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _BODY}}}},
)
async def post_prospect(request: Request, gateway: ThisGateway, caller: ThisCaller) -> Response:
    """Returns what a site that is not yet enrolled would add, from its meter reads. Nothing is stored."""
    body = await read_body(request)
    gateway.limits.charge(caller, POINTS + (len(body) >> 20))

    def checked() -> tuple[ProspectRequest, dict[str, Series], Edits]:
        given, known = decode_json(body), [each.name for each in fields(ProspectRequest)]
        if unknown := [name for name in given if name not in known] if isinstance(given, dict) else []:
            raise BadInput(Fault(f"{quote(unknown[0])} is not one of {', '.join(known)}"))
        try:
            asked = msgspec.convert(given, ProspectRequest)
        except msgspec.ValidationError as error:
            raise BadInput(Fault(str(error))) from None
        if sum(map(len, (asked.meter_reads, *asked.changes.values()))) > MOST_RECORDS:
            raise HTTPException(413, f"A request may have {MOST_RECORDS:,} rows; one may hold a list of reads")
        reads, edits = parse_reads(asked.meter_reads), parse_edits(asked.changes)
        if len(reads) > MOST_METERS:
            raise HTTPException(413, f"A request may have {MOST_METERS} meters")
        check_what_if(gateway, caller, by_table(asked.changes))
        return asked, reads, edits

    async with gateway.limits.turn(request, "slow") as turn:
        asked, reads, edits = await turn.run(checked)
    prices, own = optional_prices(asked.price, asked.winter_price), caller.participant_id
    return await gateway.slow_queries.answer(
        request, lambda context: prospect(context, reads, asked, changes=edits, prices=prices, participant_id=own)
    )
