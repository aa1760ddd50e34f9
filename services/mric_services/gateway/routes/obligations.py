"""These routes recommend an obligation, and give one page for a finance chief. They store nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from mric.common.faults import BadInput
from mric.explain.markup import POLICY
from mric.explain.obligation import Obligations, Question, obligations, resources_to_advise
from mric.explain.one_page import ONE_PAGE_FILE, one_page
from mric.registry.membership_steps import NotFound
from mric_services.gateway.access import ThisCaller, costly
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.context import ThisGateway
from mric_services.gateway.limits import LOOK_POINTS
from mric_services.gateway.routes.portfolio import Whose, WinterPrice, whose_of
from mric_services.store.context import TracedRedisContext

ONE_PAGE_POINTS = 20

router = APIRouter(tags=["obligations"])

Resources = Annotated[list[str], Query(description="Repeat it for several. By default every demand resource.")]


async def _question(
    clearing_price: Annotated[float | None, Query(description="In $/MW-month; by default as reported.")] = None,
    starting_price: Annotated[float | None, Query(description="It sets the stop-loss; by default as reported.")] = None,
    winter_price: WinterPrice = None,
    loss_limit: Annotated[float, Query(description="The most that a resource may lose, net, in a bad season.")] = 0.0,
    cso_mw: Annotated[float | None, Query(description="An obligation to try beside the best.")] = None,
    scarce_hours: Annotated[float | None, Query(description="By default as past and simulated.")] = None,
    balancing_ratio: Annotated[float | None, Query(description="By default as reported, or else 1.")] = None,
) -> Question:
    return Question(clearing_price, starting_price, winter_price, loss_limit, cso_mw, scarce_hours, balancing_ratio)


Asked = Annotated[Question, Depends(_question)]


@contextmanager
def _of_own(context: TracedRedisContext, caller: Caller, resource_ids: list[str], whose: str | None) -> Iterator[None]:
    """Checks that the resources are the caller's, and words a fault in the stored inputs as the caller may see it."""
    for name in resources_to_advise(context, resource_ids, whose):
        caller.require_resource(name)
    try:
        yield
    except BadInput as refusal:
        if isinstance(refusal, NotFound) or refusal.faults[0].column in ("clearing_price", "winter_price"):
            raise
        raise HTTPException(409, f"The inputs leave no sound result. {caller.problems(refusal.faults)[0]}") from None


@router.get("/resources/{resource_id:path}/obligation", response_model=Obligations, dependencies=[costly(LOOK_POINTS)])
async def get_obligation(
    resource_id: str, request: Request, caller: ThisCaller, gateway: ThisGateway, question: Asked
) -> Response:
    """Returns the recommended obligation of each season, and net dollars against MW."""

    def query(context: TracedRedisContext) -> Obligations:
        with _of_own(context, caller, [resource_id], caller.participant_id):
            return obligations(context, [resource_id], question, caller.participant_id)

    return await gateway.slow_queries.metered_answer(request, query)


@router.get("/one-page", response_class=HTMLResponse, dependencies=[costly(ONE_PAGE_POINTS)])
async def get_one_page(
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    question: Asked,
    resource_id: Resources = [],  # noqa: B006
    participant_id: Whose = None,
) -> Response:
    """Returns one page to print: MW and its range, dollars, the sites that matter, the obligation and three actions."""
    whose = whose_of(caller, participant_id)

    def page(context: TracedRedisContext) -> Response:
        headers = {"Content-Disposition": f'attachment; filename="{ONE_PAGE_FILE}"', "Content-Security-Policy": POLICY}
        with _of_own(context, caller, resource_id, whose):
            return HTMLResponse(one_page(context, resource_id, question, whose), headers=headers)

    return await gateway.slow_queries.answer(request, page)
