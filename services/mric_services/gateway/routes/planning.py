"""This route runs a build-out study on the built-in New England. It reads nothing that anyone has sent."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from mric.scenarios.build_out import BuildOut, Question, build_out, built_in_case, written_question
from mric_services.gateway.access import ThisCaller
from mric_services.gateway.context import ThisGateway, json_response
from mric_services.gateway.limits import Turn

MOST_MIXES, MOST_NAMES = 27, 8
POINTS_FOR_A_MIX = 3
KEPT_ANSWERS = 64
# The dashboard's page opens with this question, so asking it says nothing of the caller.
OPENING = written_question(["solar=2000", "offshore_wind=2000"], ["storage_2h", "storage_4h", "storage_8h"])

router = APIRouter(tags=["planning"])

_simulating = asyncio.Lock()  # one at a time, and apart from the pools that answer for the market's own data
# Each participant has answers of its own, or a quick one would show what a rival had asked.
_answers: dict[tuple[str | None, str], BuildOut] = {}


@router.get("/build-out", response_model=BuildOut)
async def get_build_out(
    request: Request,
    caller: ThisCaller,
    gateway: ThisGateway,
    add: Annotated[list[str], Query(max_length=MOST_NAMES, description="An axis, such as `solar=0,1000,2000`.")],
    value: Annotated[
        list[str] | None, Query(max_length=MOST_NAMES, description="A unit to value, such as `storage_8h`.")
    ] = None,
) -> Response:
    """Returns each class's rMRI, with its errors, at each mix of the MW added to the built-in New England."""
    asked = written_question(add, value or ())
    if asked.point_count > MOST_MIXES:
        raise HTTPException(422, f"These axes make {asked.point_count} mixes, and the most here is {MOST_MIXES}")
    key = None if asked == OPENING else caller.participant_id, repr(asked)
    if (found := _answers.get(key)) is None:
        gateway.limits.charge(caller, POINTS_FOR_A_MIX * asked.point_count)
        async with gateway.limits.turn(request, "planning") as turn, _simulating:
            work = partial(_simulated, asked, turn, gateway.settings.workers)
            found = _answers[key] = _answers.get(key) or await turn.run(work)
        if len(_answers) > KEPT_ANSWERS:
            del _answers[next(iter(_answers))]
    return json_response(found)


def _simulated(asked: Question, turn: Turn, workers: int | None) -> BuildOut:
    return build_out(built_in_case(), asked, workers=workers, progress=lambda _stage, _done: turn.check())
