"""These routes list the doubts of `mric check` about the stored input, and withdraw rows."""

import asyncio
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request

from mric.checks.parts import findings
from mric.checks.places import Suspect
from mric.checks.registry import UNKNOWN_ID
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import SeriesTable
from mric_services.gateway.access import IN_TURN, ThisCaller, costly
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.bodies import RowChecks
from mric_services.gateway.context import Gateway, ThisGateway, named_table
from mric_services.gateway.errors import ForbiddenRows
from mric_services.gateway.result_rows import PAGE_ROWS, Limit
from mric_services.gateway.routes.events import FileName, LongestWait, Receipt, Waiting, publish_input, read_input
from mric_services.gateway.writes import check_written
from mric_services.operator.doubts import CheckingContext, Doubt, SuspectName, raised, stored_doubts
from mric_services.operator.receipts import WaitFor
from mric_services.operator.withdrawal import (
    MOST_SEARCHED,
    TooFarBack,
    Undoing,
    Wrong,
    parse_mark,
    removal,
    restoration,
    suspect_rows,
)
from mric_services.store.context import NotYet

WITHDRAWAL_POINTS = 10

router = APIRouter(tags=["input"])

Restoring = Annotated[bool, Query(description="Bring back what the rows replaced. If false, they are only deleted.")]


@dataclass(frozen=True)
class Doubts:
    rows: list[Doubt]
    total: int
    up_to_date: bool


@dataclass(kw_only=True)
class Withdrawal(Receipt):
    restored: int
    removed: int


@router.get("/doubts", dependencies=[IN_TURN])
def get_doubts(
    gateway: ThisGateway,
    caller: ThisCaller,
    limit: Limit = None,
    skip: Annotated[int, Query(ge=0, description="Doubts to pass over.")] = 0,
) -> Doubts:
    """Lists what `mric check` doubts in the caller's stored rows. Those that can be withdrawn come first."""
    with gateway.whole_view() as (view, _):
        stored = stored_doubts(view)
    doubts = caller.doubts(stored.found)
    return Doubts(doubts[skip : skip + (limit or PAGE_ROWS)], len(doubts), stored.are_current)


@router.post("/doubts/withdrawal", status_code=202, dependencies=[costly(WITHDRAWAL_POINTS)])
async def withdraw_doubted(
    withdrawal: Annotated[str, Query(max_length=4000, description="As the doubt gives it.")],
    request: Request,
    gateway: ThisGateway,
    caller: ThisCaller,
    restore: Restoring = True,
    wait_for: Waiting = "results",
    wait_s: LongestWait = None,
) -> Withdrawal:
    """Withdraws the rows that a doubt is about. Whatever they replaced counts again."""
    caller.require_writer()
    async with gateway.limits.turn(request, "input") as turn:
        wrong, has_past = await turn.run(_doubted_rows, gateway, caller, withdrawal)
    return await _withdraw(request, gateway, wrong, restore and has_past, wait_for, wait_s)


def _doubted_rows(gateway: Gateway, caller: Caller, withdrawal: str) -> tuple[Wrong, bool]:
    """Returns the rows, and whether earlier ones should come back. Those of a series with a wrong id should not."""
    none = HTTPException(404, "There is no such doubt. Its rows may have been corrected or withdrawn since")
    try:
        part = SuspectName.parse(withdrawal).part
    except ValueError:
        raise none from None
    with gateway.whole_view() as (view, _):
        context = CheckingContext(view)
        for finding in findings(context, part, NotYet):
            shown, suspect = caller.doubts([raised(part, finding)]), finding.warning
            if shown and shown[0].withdrawal == withdrawal and isinstance(suspect, Suspect):
                caller.require_sender(table := INPUT_TABLES[shown[0].table])
                is_stray_series = suspect.kind == UNKNOWN_ID and isinstance(table, SeriesTable)
                return suspect_rows(context, table, suspect), not is_stray_series
    raise none


@router.post("/uploads/{table}/withdrawal", status_code=202, dependencies=[costly(WITHDRAWAL_POINTS)])
async def withdraw_upload(
    table: str,
    upload: Annotated[str, Query(pattern=r"^[0-9]{1,18}(-[0-9]{1,18})*$", description="As its receipt gives it.")],
    request: Request,
    gateway: ThisGateway,
    caller: ThisCaller,
    filename: FileName = None,
    restore: Restoring = True,
    wait_for: Waiting = "results",
    wait_s: LongestWait = None,
) -> Withdrawal:
    """Withdraws an upload, whose file is the body. Whatever it replaced counts again, and later corrections stay."""
    caller.require_sender(declared := named_table(INPUT_TABLES, table))
    tables, _ = await read_input(
        request, gateway, lambda checks, body: ({declared: checks.file(declared, body, filename)}, None), reserves=False
    )
    contents = await asyncio.to_thread(lambda: list(tables[declared].sent.contents(declared)))
    wrong = Wrong(declared, contents, parse_mark(declared, upload))
    return await _withdraw(request, gateway, wrong, restore, wait_for, wait_s)


async def _withdraw(
    request: Request, gateway: Gateway, wrong: Wrong, restore: bool, wait_for: WaitFor, wait_s: float | None
) -> Withdrawal:
    caller: Caller = request.state.caller
    async with gateway.limits.turn(request, "input") as turn:
        undoing = await turn.run(_undoing, gateway, wrong, restore)
        checked = await turn.run(RowChecks().json, wrong.table, list(enumerate(undoing.records, start=1)))
        try:
            await check_written(gateway, caller, turn, {wrong.table: checked}, reserve=False)
        except ForbiddenRows:  # its faults may quote a row that was another's
            raise HTTPException(403, "Only the operator can withdraw these rows, or bring the earlier back") from None
    receipt = await publish_input(gateway, caller, ({wrong.table: checked}, None), wait_for, wait_s)
    return Withdrawal(**vars(receipt), restored=undoing.restored, removed=undoing.removed)


def _undoing(gateway: Gateway, wrong: Wrong, restore: bool) -> Undoing:
    if not restore:
        with gateway.view() as view:
            return removal(view, wrong)
    try:
        # The search has a loop of its own, so that it holds up no other request.
        return asyncio.run(restoration(gateway.settings, wrong))
    except TooFarBack:
        where = f"is not among the last {MOST_SEARCHED:,} records of {wrong.table.name}"
        raise HTTPException(409, f"Nothing was done. What these rows replaced, if anything, {where}") from None
