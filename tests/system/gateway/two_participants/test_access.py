"""What a participant reads: every route and every table, with a second participant in the market."""

import io
import itertools
import re
import uuid

import openpyxl
import pytest

from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.schema import Open
from mric_services.gateway.auth.caller import OTHERS_FAULT
from mric_services.gateway.result_rows import XLSX
from tests.support.cases import note_names, report_content
from tests.system.support.callers import make_token, participant
from tests.system.support.clients import Sender
from tests.system.support.rivals import (
    EVERY_STUDY,
    MARK,
    NAMES,
    OURS,
    THEIR_ASSET,
    THEIR_DRR,
    THEIR_RESOURCE,
    THEM,
    US,
    write_rivals,
)

SUBJECTS = ("resource_id", "unit_id", "drr_id", "asset_id", "subject_id")
SNAPSHOT = f"access-{uuid.uuid4().hex}"
NOT_ANSWERED = {"/v1/stream", "/v1/tokens", "/v1/statement"}  # other tests here have them


def rows(client, table, **query):
    return client.get(f"/v1/results/{table}", params=query).raise_for_status().json()["rows"]


def text_of(answer):
    if "spreadsheet" not in answer.headers["content-type"]:
        return answer.text
    return str([list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(answer.content))])


def choices(values, names):
    return [dict(zip(names, each, strict=True)) for each in itertools.product(*(values[name] for name in names))]


def requests_of(routes, values, optional=()):
    """Yields each GET route but the stream, which is tested apart, with each value of each parameter that it needs."""
    for method, path, described in routes:
        if method == "get" and path != "/v1/stream":
            given = [each for each in described.get("parameters", []) if each["required"] or each["name"] in optional]
            for chosen in choices(values, [each["name"] for each in given]):
                query = {each["name"]: chosen[each["name"]] for each in given if each["in"] == "query"}
                yield path, path.format(**chosen), query


@pytest.fixture(scope="module")
def us(system, tmp_path_factory):
    system.load(write_rivals(tmp_path_factory.mktemp("case"), EVERY_STUDY))
    assert system.catch_up()["problems"] == []
    return participant(system, US)


@pytest.fixture(scope="module")
def routes(system, us):
    paths = system.api.get("/openapi.json").json()["paths"]
    system.api.post("/v1/snapshots?wait_s=100", json={"name": SNAPSHOT}).raise_for_status()
    return [(method, path, paths[path][method]) for path in paths for method in paths[path] if path[:3] == "/v1"]


def test_each_table_gives_all_its_own_rows_and_no_other(system, us):
    narrowed = set()
    for name in RESULT_TABLES:
        whole = system.rows(name)
        if isinstance(RESULT_TABLES[name].readers, Open):
            expected = whole
        else:
            expected = [row for row in whole if OURS.intersection(map(row.get, (*SUBJECTS, "participant_id")))]
        assert rows(us, name) == [RESULT_TABLES[name].as_shown(row, US) for row in expected], name
        narrowed |= {name} if 0 < len(expected) < len(whole) else set()

    assert narrowed >= {"accreditation", "components", "assets", "asset_performance", "drr_profiles"}
    assert narrowed >= {"performance_factors", "methods", "deliverability", "auction_awards", "auction_blocks"}


def test_a_total_that_two_participants_make_up_is_shown_to_neither(system, us):
    for table, column in (("classes", "rmri"), ("auction_prices", "awarded_mw"), ("requirements", "passive_mric_mw")):
        keys = {"season": "summer"} | ({"class": "dg/fuel_cell"} if table == "classes" else {})
        (whole,), (ours,) = system.rows(table, **keys), rows(us, table, **keys)
        assert whole[column] > 0
        assert (ours[column], note_names(ours)) == (None, {"confidential"})
    assert rows(us, "classes", season="summer", **{"class": "dg/pv"})[0]["rmri"] > 0  # it is alone in that one


def test_its_report_holds_what_it_may_read_and_nothing_else(system, us):
    own, by_operator = us.get("/v1/report"), system.api.get("/v1/report", params={"participant_id": US})
    content = report_content(own.text)

    assert content == report_content(by_operator.text)
    assert content["tables"]["classes"] == rows(us, "classes")
    assert {name for name, _ in content["explained"]} == {"R1", "R2", "S", "T0"}
    assert MARK not in str(content)
    assert MARK in str(report_content(system.api.get("/v1/report").text))


def test_pages_hold_only_its_rows_and_their_cursors_name_no_other(us):
    pages, cursor = [], ""
    while cursor is not None:
        pages.append(us.get("/v1/results/components", params={"limit": 3, "cursor": cursor}).json())
        cursor = pages[-1]["next"]

    assert [row for page in pages for row in page["rows"]] == rows(us, "components")
    assert {len(page["rows"]) for page in pages[:-1]} == {3}
    assert rows(us, "accreditation", resource_id=THEIR_RESOURCE) == []


def test_an_order_rests_only_on_the_figures_that_it_may_see(us):
    seen = rows(us, "classes")
    shown = sorted((row for row in seen if row["mcap_mw"] is not None), key=lambda row: -row["mcap_mw"])

    assert "confidential" in str(seen)
    assert rows(us, "classes", sort="-mcap_mw") == shown + [row for row in seen if row["mcap_mw"] is None]


def test_no_route_that_reads_tells_of_the_other_participant(system, us, routes):
    """A new route is covered as it appears. One with a new parameter fails until that is given values here."""
    values = {"table": RESULT_TABLES, "resource_id": ["R1", "R2", "S"], "asset_id": ["A", "F"], "drr_id": ["D"]}
    values |= {"participant_id": [US], "month": ["2025-07"], "name": [SNAPSHOT], "season": ["summer"]}
    values |= {"price": [3580], "customer_id": ["A", "M"], "add": ["solar=0"]}
    answered = set()
    for path, url, query in requests_of(routes, values):
        for form in ("*/*", "text/csv", XLSX) if path.endswith("/results/{table}") else ("*/*",):
            answer = us.get(url, params=query, headers={"Accept": form})
            assert answer.status_code < 500, url
            assert MARK not in text_of(answer), url
            answered |= {path} if answer.is_success else set()

    assert MARK in text_of(system.api.get("/v1/results/assets?format=xlsx"))
    assert {path for method, path, _ in routes if method == "get"} - answered <= NOT_ANSWERED


def test_anothers_id_is_answered_as_one_that_does_not_exist(us, routes):
    theirs = {"resource_id": THEIR_RESOURCE, "asset_id": THEIR_ASSET, "drr_id": THEIR_DRR, "participant_id": THEM}
    fixed = {"table": ["accreditation"], "month": ["2025-07"], "name": [SNAPSHOT], "season": ["summer"]}
    fixed |= {"price": [3580], "add": ["solar=0"]}
    theirs |= {"customer_id": THEIR_ASSET}

    def answers(ending):
        values = fixed | {name: [text + ending] for name, text in theirs.items()}
        asked = [each for each in requests_of(routes, values, optional=theirs) if MARK in str(each)]
        got = [us.get(url, params=query) for _, url, query in asked]
        return [(answer.status_code, answer.text.replace(MARK + ending, "")) for answer in got]

    existing = answers("")

    assert existing == answers("x") != []
    assert MARK not in str(existing)


def test_a_reader_changes_nothing_on_any_route(system, us, routes):
    reading_operator = make_token(system, None, role="operator")
    values = {"table": INPUT_TABLES, "token_id": [reading_operator["token_id"]], "name": [SNAPSHOT]}
    query = {"upload": "0", "withdrawal": "any"}
    changing = [(method, path) for method, path, _ in routes if method != "get" and "what-if" not in path]

    for headers in ({}, {"Authorization": f"Bearer {reading_operator['token']}"}):
        for method, path in changing:
            for chosen in choices(values, re.findall(r"{(\w+)}", path)):
                answer = us.request(method, path.format(**chosen), params=query, json={}, headers=headers)
                assert answer.status_code == 403, (method, path)
    assert len(changing) >= 6


@pytest.mark.parametrize("resimulate", [False, True])
def test_a_what_if_takes_and_gives_only_its_own_rows(us, resimulate):
    def ask(**changes):
        return us.post("/v1/what-if", json={"changes": changes, "resimulate": resimulate})

    battery = {"unit_id": "NEW", "participant_id": US, "kind": "storage", "capacity_mw": 5, "energy_mwh": 10}
    offer = {"drr_id": "D", "interval_start": "2025-07-15T00:00", "max_reduction_mw": [3] * 24}

    own = ask(units=[battery], offers=[offer])
    refused = [
        ask(offers=[offer | {"drr_id": THEIR_DRR}]),
        ask(dras=[{"asset_id": THEIR_ASSET, "first_day": "2021-01-01", "drr_id": "D"}]),
        ask(units=[battery | {"unit_id": NAMES["T1"]}]),
        ask(units=[battery | {"kind": "intermittent", "profile_id": NAMES["W"]}]),
        ask(system_load=[{"interval_start": "2025-07-15T00:00", "load_mw": 1}]),
    ]

    assert {"NEW", "R1"} <= {row["resource_id"] for row in own.json()["rows"]} <= {"NEW", *OURS}
    assert MARK not in own.text
    assert {answer.status_code for answer in refused} == {403}


def test_a_participant_that_may_write_is_still_no_operator(system, us):
    writer = participant(system, US, "write")
    own = writer.get("/v1/me").json()["token_id"]

    answers = [
        writer.get("/v1/tokens"),
        writer.post("/v1/tokens", json={"role": "operator"}),
        writer.patch(f"/v1/tokens/{own}", json={"expires_at": "2090-01-01T00:00:00Z"}),
        writer.delete(f"/v1/tokens/{own}"),
        writer.put("/v1/study", json=system.api.get("/v1/study").json()),
    ]

    assert {answer.status_code for answer in answers} == {403}


def test_it_sees_the_rejected_records_that_are_wholly_its_own(system, us):
    sender = Sender(system.kafka)
    sender.send("meter_reads", {"asset_id": "A", "mw": "ours"})
    sender.send("meter_reads", {"asset_id": "B", "mw": [1.25] * 500})  # its excerpt is cut short
    sender.send("meter_reads", {"asset_id": THEIR_ASSET, "mw": "theirs"})
    sender.send("dras", {"asset_id": "A", "drr_id": THEIR_DRR})
    sender.send("meter_reads", f"A,{THEIR_ASSET}".encode())
    sender.send("weather", {"asset_id": "A"})
    sender.flush()

    assert system.catch_up()["rejected"] == 6
    seen = us.get("/v1/rejected").json()
    assert sorted(record["key"] for record in seen["rows"]) == ["A", "B"]
    assert seen["total"] == us.get("/v1/status").json()["rejected"] == 2
    assert MARK not in str(seen)


def test_a_row_that_is_set_aside_is_told_to_its_holder_alone(system, us):
    asset = {"asset_id": NAMES["G"], "first_day": "2020-01-01", "resource_id": NAMES["R1-b"]}
    system.post("dg_assets", asset | {"technology": "pv", "zone": MARK})
    assert system.catch_up()["caught_up"]

    for route in ("/v1/status", "/v1/results/accreditation", "/v1/rejected"):
        assert us.get(route).json()["set_aside"] == []
        assert MARK in str(participant(system, THEM).get(route).json()["set_aside"])
    system.post("dg_assets", asset | {"technology": "fuel_cell"})
    assert system.catch_up()["set_aside"] == []


def test_a_problem_in_the_operators_model_is_one_line_that_names_nothing(system, us):
    hour = {"profile_id": NAMES["W"], "interval_start": "2025-07-15T03:00"}
    system.post("profiles", hour | {"deleted": True})
    assert MARK in str(system.catch_up()["problems"])

    for route in ("/v1/status", "/v1/results/accreditation"):
        assert us.get(route).json()["problems"] == [str(OTHERS_FAULT)]
    system.post("profiles", hour | {"value": 0.5})


def test_an_asset_that_changes_hands_leaves_each_holder_its_own_days(system, us):
    system.post("dras", {"asset_id": "A", "first_day": "2025-11-02", "drr_id": THEIR_DRR})
    system.catch_up()
    them, whole = participant(system, THEM), system.rows("asset_performance", asset_id="A")

    before = [row for row in whole if row["interval_start"] < "2025-11-02"]
    assert rows(us, "asset_performance", asset_id="A") == before != []
    assert rows(them, "asset_performance", asset_id="A") == whole[len(before) :] != []
    assert (len(rows(us, "assets", asset_id="A")), len(rows(them, "assets", asset_id="A"))) == (0, 2)
