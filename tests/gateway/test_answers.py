"""These tests check the answers that need no server against the fields that the OpenAPI document gives them."""

import asyncio
from contextlib import nullcontext

import httpx
import pytest

from mric.common.faults import Fault
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric_services.gateway.errors import ForbiddenRows
from mric_services.gateway.routes import events, results
from tests.support.cases import write_case

OPERATOR = {"Authorization": "Bearer the operator's"}
RESOURCE = {"resource_id": "R", "participant_id": "P", "kind": "adcr"}


@pytest.fixture(scope="module")
def ask(app):
    async def send(method, route, headers=OPERATOR, **request):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://gateway/v1") as client:
            return await client.request(method, route, headers=headers, **request)

    return lambda *route, **request: asyncio.run(send(*route, **request))


def declared_fields(app, name):
    return list(app.openapi()["components"]["schemas"][name]["properties"])


def test_the_operator_is_told_who_it_is(app, ask):
    me = ask("GET", "/me").json()

    assert list(me) == declared_fields(app, "Me")
    assert (me["role"], me["participant_id"], me["scope"]) == ("operator", None, "write")
    assert (me["input_tables"], me["result_tables"]) == (list(INPUT_TABLES), list(RESULT_TABLES))


def test_a_file_that_is_only_checked_gets_a_receipt_with_its_warnings(app, ask):
    answer = ask("POST", "/uploads/resources?check=true", content="resource_id,participant_id,kind,hue\nR,P,adcr,red\n")

    assert (answer.status_code, list(answer.json())) == (200, declared_fields(app, "Receipt"))
    assert answer.json()["rows"] == 1
    (warning,) = answer.json()["warnings"]
    assert (list(warning), warning["column"]) == (declared_fields(app, "RowError"), "hue")


def test_bad_rows_are_named_by_row_and_column(ask):
    answer = ask("POST", "/events/resources", json=[RESOURCE, RESOURCE | {"summer_qc_mw": -1}])

    assert answer.status_code == 422
    assert answer.json() == {
        "detail": "Nothing was done. row 2, column summer_qc_mw: '-1' is below 0",
        "errors": [{"row": 2, "column": "summer_qc_mw", "message": "'-1' is below 0"}],
    }


def test_a_refusal_that_is_about_no_row_has_only_its_detail(ask):
    without_token, too_early = ask("GET", "/me", headers={}), ask("POST", "/events/resources", json=[RESOURCE])

    assert (without_token.status_code, list(without_token.json())) == (401, ["detail"])
    assert (too_early.status_code, too_early.json()) == (503, {"detail": "The gateway is not ready: starting"})


def test_every_list_of_rows_says_what_a_row_is(app):
    """A dataclass that inherits from `Page[X]` loses X, and pydantic would then describe no field of its rows."""
    schemas = app.openapi()["components"]["schemas"]
    rows = {name: schema.get("properties", {}).get("rows", {}) for name, schema in schemas.items()}

    assert [name for name, field in rows.items() if field.get("type") == "array" and not field["items"]] == []


def test_a_resource_is_listed_with_its_members_only_if_they_are_asked_for(app, ask, monkeypatch, tmp_path):
    tables = {"resources": ["resource_id,participant_id,kind", "R,P,adcr"]}
    tables["drrs"] = ["drr_id,first_day,resource_id", "D,2020-01-01,R"]
    context = MemoryContext(read_case(write_case(tmp_path, **tables)))
    monkeypatch.setattr(app.state.gateway, "whole_view", lambda: nullcontext((context, None)))
    monkeypatch.setattr(results, "RedisContext", lambda view: view)
    listed = RESOURCE | {"name": None, "zone": "system"}
    drr = {"drr_id": "D", "first_day": "2020-01-01", "resource_id": "R"}
    drr |= {"last_day": None, "fast_start": False, "location": None}

    assert ask("GET", "/resources").json() == {"rows": [listed]}
    assert ask("GET", "/resources?members=true").json() == {
        "rows": [listed | {"drrs": [drr], "dras": [], "unit": None}]
    }


def test_a_body_with_an_unknown_field_is_refused(ask):
    answer = ask("POST", "/tokens", json={"participant_id": "P", "scopes": "write"})

    assert (answer.status_code, [error["column"] for error in answer.json()["errors"]]) == (422, ["scopes"])


def test_rows_that_are_not_the_callers_are_forbidden_and_not_called_bad(ask, monkeypatch):
    async def refuse(*_, **__):
        raise ForbiddenRows(Fault("is not yours", row=1, column="resource_id", table="resources"))

    monkeypatch.setattr(events, "check_written", refuse)
    answer = ask("POST", "/events/resources", json=[RESOURCE])

    assert answer.status_code == 403
    assert answer.json()["errors"] == [
        {"row": 1, "column": "resource_id", "message": "is not yours", "table": "resources"}
    ]
