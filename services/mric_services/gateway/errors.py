"""This module says how each kind of failure is answered."""

from collections.abc import Mapping, Sequence

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from mric.common.faults import BadInput, Fault
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.snapshots.storage import NameTaken

RETRY_AFTER = {"Retry-After": "2"}


class Unauthenticated(Exception):
    """The request has no valid token."""


class ForbiddenRows(BadInput):
    """Some rows are not the caller's to send."""


class RowError(BaseModel):
    row: int | None
    column: str | None
    message: str
    table: str | None = None
    sheet: str | None = None


class Refusal(BaseModel, extra="allow"):  # for `rebuilding`, which only a 503 has
    detail: str
    errors: list[RowError] = []

    def response(self, status: int, headers: Mapping[str, str] | None = None) -> JSONResponse:
        return JSONResponse(self.model_dump(exclude_unset=True), status, headers)


def _refusal_of(faults: Sequence[Fault]) -> Refusal:
    """An error has a table or a sheet only if its fault does."""
    errors = [RowError(row=fault.row, column=fault.column, message=fault.message) for fault in faults]
    for error, fault in zip(errors, faults, strict=True):
        if fault.table:
            error.table = fault.table
        if fault.sheet:
            error.sheet = fault.sheet
    return Refusal(detail=f"Nothing was done. {faults[0]}", errors=errors)


def add_error_handlers(app: FastAPI) -> None:
    @app.exception_handler(BadInput)
    async def refuse(_: Request, refusal: BadInput) -> JSONResponse:
        return _refusal_of([fault for fault in refusal.faults if fault.is_error]).response(422)

    @app.exception_handler(RequestValidationError)
    async def refuse_parameters(request: Request, refusal: RequestValidationError) -> JSONResponse:
        """FastAPI's own answer has another shape, and a client should need to know only one."""
        faults = []
        for problem in refusal.errors():
            names = [part for part in problem["loc"][1:] if isinstance(part, str)]
            faults.append(Fault(problem["msg"], column=".".join(names) or None))
        return await refuse(request, BadInput(*faults))

    @app.exception_handler(ForbiddenRows)
    async def forbid(_: Request, refusal: ForbiddenRows) -> JSONResponse:
        return _refusal_of(refusal.faults).response(403)

    @app.exception_handler(NameTaken)
    async def refuse_name(_: Request, refusal: NameTaken) -> JSONResponse:
        error = RowError(row=None, column="name", message=str(refusal))
        return Refusal(detail=error.message, errors=[error]).response(409)

    @app.exception_handler(Unavailable)
    @app.exception_handler(BadSettings)
    async def unavailable(_: Request, reason: Exception) -> JSONResponse:
        return Refusal(detail=str(reason)).response(503, RETRY_AFTER)

    @app.exception_handler(StartOver)
    async def rebuilding(_: Request, __: StartOver) -> JSONResponse:
        detail = "The results are rebuilding from Kafka, and none is served until that is done"
        return Refusal.model_validate({"detail": detail, "rebuilding": True}).response(503, RETRY_AFTER)
