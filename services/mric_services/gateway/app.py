"""This module wires the gateway together, and completes its OpenAPI document with the tables' schemas."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import APIRouter, Depends, FastAPI
from fastapi.security import HTTPBearer

from mric.files.records import LONGEST_BLOCK
from mric.study import Study
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.schema import DELETED, REVISION, Column, ResultTable, SeriesTable, Table
from mric_services.common import process
from mric_services.common.errors import BadSettings
from mric_services.common.settings import Settings
from mric_services.gateway.access import AuthMiddleware, deny_by_default
from mric_services.gateway.auth.jwts import find_provider
from mric_services.gateway.context import Gateway
from mric_services.gateway.errors import Refusal, add_error_handlers
from mric_services.gateway.result_rows import XLSX
from mric_services.gateway.routes import (
    doubts,
    events,
    explanations,
    obligations,
    pages,
    planning,
    portfolio,
    results,
    snapshots,
    tokens,
)
from mric_services.gateway.routes.sign_in import sign_in_routes
from mric_services.gateway.streaming import Streams
from mric_services.kafka.admin import prepare_topics
from mric_services.operator.probes import probe_routes

DESCRIPTION = (
    "Capacity accreditation by marginal reliability impact. "
    "The rules for demand resources are ISO New England's proposal, not yet its tariff."
)
_REFERENCE = "#/components/schemas/{model}"

log = logging.getLogger(__name__)


def create_app(settings: Settings) -> FastAPI:
    if settings.token is None:
        raise BadSettings("MRIC_TOKEN is not set, and the gateway serves nothing without a token")
    token, gateway = settings.token.get_secret_value(), Gateway(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        preparing = asyncio.create_task(_prepare(gateway))
        async with gateway.producer, gateway.monitor.ends:
            yield
        preparing.cancel()

    app = FastAPI(
        title="mric", version=version("mric"), description=DESCRIPTION, lifespan=lifespan, docs_url=None, redoc_url=None
    )
    app.state.gateway, app.state.streams = gateway, Streams(gateway)
    app.add_middleware(AuthMiddleware, gateway=gateway, operator_token=token, provider=find_provider(settings))

    api = APIRouter(
        prefix="/v1",
        dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(deny_by_default)],
        responses={"4XX": {"model": Refusal, "description": "It says why nothing was done."}},
    )
    for router in (
        events.router,
        doubts.router,
        results.router,
        explanations.router,
        portfolio.router,
        planning.router,
        obligations.router,
        snapshots.router,
        explanations.history_router,
    ):
        api.include_router(router)
    api.include_router(tokens.router)
    app.include_router(api)
    app.include_router(pages.router)
    app.include_router(sign_in_routes(settings))
    app.include_router(probe_routes(gateway.monitor))
    add_error_handlers(app)
    _complete_openapi(app)
    return app


async def _prepare(gateway: Gateway) -> None:
    """Waits until the topics exist, and then follows those that decide access."""

    def wait(reason: str) -> None:
        gateway.waiting_for = [reason]

    try:
        gateway.cluster_id = await process.until_available(lambda: prepare_topics(gateway.settings), wait)
        await process.until_available(lambda: _try_transaction(gateway), wait)
        gateway.waiting_for = []
        log.info("Ready")
        await gateway.access.run()
    except Exception as reason:
        process.end(reason)


async def _try_transaction(gateway: Gateway) -> None:
    """A cluster's first transaction is slow, and one that allows none could take no upload."""
    async with gateway.producer.transaction():
        pass


def _column_schema(table: Table, column: Column) -> dict[str, Any]:
    forms = [column.kind.json_schema()]
    if isinstance(table, SeriesTable) and column is table.values[0]:
        entry = {"anyOf": [forms[0], {"type": "null"}]}
        forms.append({"type": "array", "items": entry, "minItems": 1, "maxItems": LONGEST_BLOCK})
    if not column.is_required:
        forms.append({"type": "null"})
    return (forms[0] if len(forms) == 1 else {"anyOf": forms}) | {"description": column.meaning}


def _row_schema(table: Table) -> dict[str, Any]:
    columns = table.columns if isinstance(table, ResultTable) else (*table.columns, REVISION, DELETED)
    return {
        "type": "object",
        "description": table.meaning,
        "properties": {column.name: _column_schema(table, column) for column in columns},
        "required": [column.name for column in columns if column.is_required],
    }


def _reference(name: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=name)}


def _rows_of(names: Iterable[str]) -> dict[str, Any]:
    return {"type": "array", "items": {"anyOf": [_reference(name) for name in names]}}


def _complete_openapi(app: FastAPI) -> None:
    """Adds what FastAPI cannot see: the tables, the study, and the bodies that routes read or write for themselves."""
    described = app.openapi()
    paths, schemas = described["paths"], described["components"]["schemas"]
    study = Study.model_json_schema(ref_template=_REFERENCE)
    schemas |= study.pop("$defs") | {name: _row_schema(table) for name, table in (INPUT_TABLES | RESULT_TABLES).items()}
    schemas["Study"] = study
    schemas["ResultsPage"]["properties"]["rows"] = _rows_of(RESULT_TABLES)
    text, file = {"schema": {"type": "string"}}, {"schema": {"type": "string", "format": "binary"}}

    sent, uploaded = paths["/v1/events/{table}"]["post"], paths["/v1/uploads/{table}"]["post"]
    served = paths["/v1/results/{table}"]["get"]
    for operation, tables in ((sent, INPUT_TABLES), (uploaded, INPUT_TABLES), (served, RESULT_TABLES)):
        operation["parameters"][0]["schema"]["enum"] = list(tables)
    rows = {"schema": _rows_of(INPUT_TABLES)}
    sent["requestBody"] = {"content": {"application/json": rows, "application/x-ndjson": text, "text/csv": text}}
    uploaded["requestBody"] = {"content": {"application/octet-stream": file}}
    for operation in (served, paths["/v1/snapshots/{name}/results/{table}"]["get"]):
        operation["responses"]["200"]["content"] |= {"text/csv": text, XLSX: file}

    as_json, put = {"application/json": {"schema": _reference("Study")}}, paths["/v1/study"]["put"]
    put["requestBody"] = {"content": as_json | {"application/toml": text}}
    put["responses"]["202"]["content"] = paths["/v1/study"]["get"]["responses"]["200"]["content"] = as_json

    # FastAPI takes a refusal to be in the form of its route's answer, but it is always JSON.
    for operation in (operation for methods in paths.values() for operation in methods.values()):
        if refusal := operation["responses"].get("4XX"):
            refusal["content"] = {"application/json": {"schema": _reference("Refusal")}}
    app.openapi = lambda: described  # type: ignore[method-assign]
