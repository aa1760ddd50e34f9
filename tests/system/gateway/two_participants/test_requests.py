"""The forms in which the API takes rows and gives results, and how it refuses a bad request."""

import itertools
import json
import re
from datetime import datetime

import httpx
import pytest

from mric.tables.catalog import ACCREDITATION_RESULTS, INPUT_TABLES, RESULT_TABLES
from mric_services.gateway.bodies import LARGEST_REQUEST_BYTES
from tests.system.support.rivals import THEIR_DRR

UNIT = {"unit_id": "X", "kind": "perfect", "capacity_mw": 1}


@pytest.fixture(scope="module")
def api(system, rivals):
    system.hold(rivals)
    return system.api


@pytest.mark.parametrize("authorization", [None, "Bearer", "Bearer wrong", "Basic {token}", "Bearer {token}x"])
def test_every_route_under_v1_needs_the_token(system, authorization):
    headers = {"Authorization": authorization.format(token=system.token)} if authorization else {}
    with httpx.Client(base_url=system.api.base_url, headers=headers, trust_env=False) as stranger:
        paths = stranger.get("/openapi.json").json()["paths"]
        routes = [(method, path) for path, methods in paths.items() for method in methods if path.startswith("/v1")]
        answers = [stranger.request(method, re.sub(r"{.*?}", "units", path)) for method, path in routes]

        assert len(routes) >= 4
        assert {answer.status_code for answer in answers} == {401}
        assert {stranger.get(path).status_code for path in ("/healthz", "/metrics", "/docs")} == {200}


@pytest.mark.parametrize(
    ("media_type", "body"),
    [
        ("application/json", '[{"unit_id": "009", "kind": "perfect", "capacity_kw": 1500}]'),
        ("application/x-ndjson", '{"unit_id": "009", "kind": "perfect", "capacity_mw": 1.5}\n\n' * 2),
        ("text/csv", "Unit ID,kind,capacity_mw\r\n009,perfect,1.5\r\n"),
    ],
)
def test_rows_come_as_json_ndjson_or_csv(system, api, media_type, body):
    system.post("units", {"unit_id": "009", "deleted": True})

    accepted = api.post("/v1/events/units", content=body, headers={"Content-Type": media_type})
    system.catch_up()

    assert accepted.status_code == 202
    assert [row["mcap_mw"] for row in system.rows("accreditation", resource_id="009")] == [1.5, 1.5]


@pytest.mark.parametrize(
    ("body", "places"),
    [
        (json.dumps([UNIT, UNIT | {"kind": "magic"}, UNIT | {"capacity_mw": -1}]), [(2, "kind"), (3, "capacity_mw")]),
        (f"{json.dumps(UNIT)}\n{{broken\n{json.dumps(UNIT | {'revision': 2**53})}", [(2, None), (3, "revision")]),
        ("unit_id,kind,capacity_mw\nX,perfect,1\nY,perfect,lots\n", [(3, "capacity_mw")]),
        ("unit_id,kind,capacity_mw\nX,perfect,1\nX,perfect,2\n", [(3, "capacity_mw")]),
        ("[{", [(None, None)]),
    ],
)
def test_a_bad_request_names_each_row_and_column_and_publishes_nothing(api, body, places):
    before = api.get("/v1/status").json()["records"]

    refused = api.post("/v1/events/units", content=body)

    assert refused.status_code == 422
    assert [(error["row"], error["column"]) for error in refused.json()["errors"]] == places
    assert api.get("/v1/status").json()["records"] == before


def test_an_unknown_column_is_a_warning_and_an_unknown_table_gets_the_nearest_name(api):
    accepted = api.post("/v1/events/curtailments", json=[{"asset_id": "Z", "day": "2020-01-01", "why": "repairs"}])
    unknown = api.post("/v1/events/ofers", json=[])

    assert [warning["column"] for warning in accepted.json()["warnings"]] == ["why", "asset_id"]  # Z is no asset
    assert (unknown.status_code, api.get("/v1/results/units").status_code) == (404, 404)
    assert "offers" in unknown.json()["detail"]


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_request_past_the_limit_is_refused(api, is_chunked):
    body = b" " * (LARGEST_REQUEST_BYTES + 1)

    refused = api.post("/v1/events/units", content=iter([body]) if is_chunked else body)

    assert (refused.status_code, "32 MiB" in refused.text) == (413, True)


def test_the_study_may_come_as_its_file(api):
    def put(text):
        return api.put("/v1/study", content=text, headers={"Content-Type": "application/toml"})

    before, broken = api.get("/v1/study").json(), put("as_of = ")
    try:
        assert put("as_of = 2026-05-01\n[summer]\ntarget_lole = 0.2").json()["summer"]["target_lole"] == 0.2
    finally:
        api.put("/v1/study", json=before)
    assert (broken.status_code, "study.toml: cannot be read" in broken.json()["detail"]) == (422, True)


def test_a_bad_parameter_is_refused_in_the_shape_of_a_bad_row(api):
    refused = api.get("/v1/results/accreditation", params={"limit": 0})

    assert (refused.status_code, [error["column"] for error in refused.json()["errors"]]) == (422, ["limit"])


def test_the_study_is_checked_and_then_replaced(system, api):
    study = api.get("/v1/study").json()

    refused = api.put("/v1/study", json=study | {"los_factor": 1})
    accepted = api.put("/v1/study", json=study | {"loss_factor": 1})
    system.catch_up()

    assert (refused.status_code, accepted.status_code) == (422, 202)
    assert "loss_factor" in refused.json()["detail"]
    (row,) = system.rows("accreditation", resource_id="R1", season="summer")
    assert row["mric_mw"] == pytest.approx(row["mcap_mw"] * row["rmri"], abs=1e-5)


@pytest.mark.parametrize("table", [table.name for table in ACCREDITATION_RESULTS])
def test_pages_add_up_to_the_table_and_its_csv_is_the_exported_one(system, api, exported, table):
    whole, rows, cursor = system.rows(table), [], ""
    while cursor is not None:
        page = api.get(f"/v1/results/{table}", params={"limit": len(whole) // 7 + 1, "cursor": cursor}).json()
        rows, cursor = rows + page["rows"], page["next"]

    assert rows == whole != []
    assert api.get(f"/v1/results/{table}", headers={"Accept": "text/csv"}).text == exported[table]


def in_order(rows, column, is_descending):
    def key(row):
        if isinstance(cell := row[column], str):
            is_time = column == "interval_start"
            return datetime.fromisoformat(cell) if is_time else re.sub(r"\d+", lambda n: n[0].zfill(30), cell.lower())
        return cell

    defined = [row for row in rows if row[column] is not None]
    return sorted(defined, key=key, reverse=is_descending) + [row for row in rows if row[column] is None]


@pytest.mark.parametrize("table", ["asset_performance", "accreditation", "measures"])
def test_sorted_pages_are_the_whole_table_in_the_order_of_any_column(system, api, table):
    whole = system.rows(table)
    for column, sign in itertools.product(whole[0], ("", "-")):
        rows, cursor = [], ""
        for limit in itertools.chain([1, 3], itertools.repeat(len(whole) // 2)):
            page = api.get(f"/v1/results/{table}", params={"sort": sign + column, "limit": limit, "cursor": cursor})
            rows += page.json()["rows"]
            if not (cursor := page.json()["next"]):
                break

        assert rows == in_order(whole, column, sign == "-"), sign + column


def test_an_unknown_column_or_the_cursor_of_another_order_is_refused(api):
    def refused(**query):
        return api.get("/v1/results/accreditation", params=query).json()["errors"][0]["column"]

    cursor = api.get("/v1/results/accreditation?sort=kind&limit=1").json()["next"]

    assert refused(sort="-mric") == "sort"
    assert refused(sort="mric_mw", cursor=cursor) == refused(cursor=cursor) == "cursor"


@pytest.fixture(scope="module")
def exported(system, api, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported")
    system.mric("export", "--out", folder)
    return {path.stem: path.read_text() for path in folder.iterdir()}


def test_any_key_column_is_a_filter_and_no_other(system, api):
    first = system.rows("asset_performance")[0]

    by_hour = system.rows(
        "drr_profiles", drr_id=["D", THEIR_DRR], season="summer", day_type="weekday", hour_ending="07"
    )
    by_time = system.rows("asset_performance", asset_id=first["asset_id"], interval_start=first["interval_start"][:19])

    assert [(row["drr_id"], row["hour_ending"]) for row in by_hour] == [("D", 7), (THEIR_DRR, 7)]
    assert by_time == [first]
    assert system.rows("accreditation", resource_id="*") == []
    for query in ({"mric_mw": "1"}, {"season": "spring"}, {"cursor": "?"}, {"limit": "0"}):
        assert api.get("/v1/results/accreditation", params=query).status_code == 422


def test_openapi_describes_every_table(api):
    schemas = api.get("/openapi.json").json()["components"]["schemas"]

    assert schemas.keys() >= {*INPUT_TABLES, *RESULT_TABLES}
    assert schemas["offers"]["required"] == ["drr_id", "interval_start", "max_reduction_mw"]
