import json

import msgspec
import pytest
from redis import Redis

from mric.explain.advice import advise
from mric.explain.dispatches import dispatches
from mric.explain.explanation import explain
from mric.explain.fleet import fleet_analyses
from mric.scenarios.what_if import what_if
from mric_services.store.context import TracedRedisContext
from mric_services.store.view import find_view, lua_source
from tests.support.cases import write_case
from tests.support.explained_cases import DEMAND_CHANGES, SUPPLY_CHANGES, TWO, context_of, hourly
from tests.support.markets import STUDY, market
from tests.system.support.callers import participant

ODD_ID = "a/b <i>"
# Q has R10 with D10 and C, and R1-b with G and N. The units are nobody's.
OF_Q = ('"Q"', "R10", "R1-b", "D10", '"C"', '"G"', '"N"', '"T0"')


@pytest.fixture(scope="module")
def batch(system, tmp_path_factory):
    tables = market(1)
    tables["resources"].append(f"{ODD_ID},P,on_peak")
    case = write_case(tmp_path_factory.mktemp("explanations"), STUDY, **tables)
    system.load(case)
    return context_of(case)


@pytest.fixture(scope="module")
def view(system, batch):
    """The system's own client decodes replies, and a view's are bytes."""
    given = system.redis.connection_pool.connection_kwargs
    with Redis(given["host"], given["port"], password=given.get("password"), protocol=2) as client:
        yield find_view(client)


def as_json(answer):
    return json.loads(msgspec.json.encode(answer))


def get(client, path, **query):
    return client.get(f"/v1/{path}", params=query).raise_for_status().json()


def ask(client, changes, **more):
    return client.post("/v1/what-if", json={"changes": changes} | more)


def test_the_routes_answer_as_the_library_does_on_the_case(system, batch):
    for name in ("R1", "R2", "R1-b", "S", "W", "T0", ODD_ID):
        for route, function in (("explanation", explain), ("dispatches", dispatches), ("advice", advise)):
            assert get(system.api, f"resources/{name}/{route}") == as_json(function(batch, name))
    assert get(system.api, "fleet") == as_json(fleet_analyses(batch))
    page = get(system.api, "resources/R1/dispatches", season="summer", drr_id="D", skip=1, limit=2)
    assert page == as_json(dispatches(batch, "R1", season="summer", drr_id="D", skip=1, limit=2))
    assert len(page["dispatches"]) == 2


def test_what_ifs_answer_as_on_the_case_and_store_nothing(system, batch, view):
    clock, rows = view.clock(), system.rows("accreditation")

    for changes in (DEMAND_CHANGES | SUPPLY_CHANGES).values():
        assert ask(system.api, changes).json() == as_json(what_if(batch, changes))
    changes = SUPPLY_CHANGES["a battery"]
    assert ask(system.api, changes, resimulate=True).json() == as_json(what_if(batch, changes, resimulate=True))

    assert system.catch_up()["caught_up"]
    assert (view.clock(), system.rows("accreditation")) == (clock, rows)


def test_bad_requests_say_what_is_wrong(system, batch):
    bad_row = {"offers": [hourly("drr_id", "D", TWO, "max_reduction_mw", -1)]}

    assert [(each["row"], each["column"]) for each in ask(system.api, bad_row).json()["errors"]] == [
        (1, "max_reduction_mw")
    ]
    for body in (b"{", b"[]", b'{"offers": []}', b'{"changes": {}, "resimulate": "yes"}', b'{"changes": {"x": []}}'):
        assert system.api.post("/v1/what-if", content=body).status_code == 422
    missing = system.api.get("/v1/resources/R11/explanation")
    assert (missing.status_code, "nearest name" in missing.text) == (404, True)
    assert system.api.get("/v1/fleet", params={"year": 1999}).status_code == 422


def test_a_participant_reads_only_its_own(system, batch):
    with participant(system, "P") as client:
        for route in ("explanation", "dispatches", "advice"):
            theirs, unknown = (client.get(f"/v1/resources/{name}/{route}") for name in ("R10", "R19"))
            assert (theirs.status_code, theirs.text) == (404, unknown.text.replace("R19", "R10"))
            assert client.get(f"/v1/resources/T0/{route}").status_code == 404
        assert client.get("/v1/resources/R1/dispatches", params={"drr_id": "D10"}).status_code == 404
        assert get(client, "resources/R1/dispatches", asset_id="C")["total"] == 0
        assert client.get("/v1/fleet", params={"participant_id": "Q"}).status_code == 403

        paths = [
            f"resources/{name}/{route}" for name in ("R1", "R2") for route in ("explanation", "dispatches", "advice")
        ]
        answers = [get(client, path) for path in (*paths, "fleet")]
        answers.append(client.get("/v1/resources/R1-c/explanation").json())
        assert [name for name in OF_Q if name in json.dumps(answers)] == []

        best = answers[2]["items"][0]
        moved = ask(client, best["changes"]).raise_for_status().json()["moved"]
        assert best["gain_mw"] in [each["gain_mw"] for each in moved if each["season"] == best["season"]]


def test_a_participant_tries_only_its_own_rows(system, batch):
    unit = {"unit_id": "MINE", "kind": "intermittent", "capacity_mw": 1, "participant_id": "P"}
    refused = [
        DEMAND_CHANGES["an audit"],
        DEMAND_CHANGES["a moved DRA"],
        DEMAND_CHANGES["system load"],
        SUPPLY_CHANGES["a retirement"],
        {"dras": [{"asset_id": "C", "first_day": "2026-01-01", "drr_id": "D"}]},
        {"dg_assets": [{"asset_id": "G", "first_day": "2026-01-01", "resource_id": "R2", "technology": "fuel_cell"}]},
        {"drrs": [{"drr_id": "D10", "first_day": "2026-01-01", "resource_id": "R1"}]},
        {"resources": [{"resource_id": "R10", "participant_id": "P", "kind": "adcr"}]},
        {"units": [unit | {"profile_id": "W"}]},
    ]
    battery = {"units": [unit | {"kind": "storage", "energy_mwh": 2}]}
    with participant(system, "P") as client:
        assert [ask(client, changes).status_code for changes in refused] == [403] * len(refused)
        for changes, again in (
            (DEMAND_CHANGES["a class's reads"], False),
            (DEMAND_CHANGES["offers"], True),
            (battery, False),
        ):
            found = ask(client, changes, resimulate=again).raise_for_status()
            assert found.json() == as_json(what_if(batch, changes, resimulate=again, participant_id="P"))
            assert found.json()["moved"] and [name for name in OF_Q if name in found.text] == []


def test_simulations_use_up_a_participants_allowance(second_gateway, batch):
    with participant(second_gateway, "a busy one") as client:
        statuses = [ask(client, {}, resimulate=True).status_code for _ in range(4)]
    assert (statuses[0], statuses[-1]) == (200, 429)


def test_a_value_that_waits_to_be_worked_out_again_still_counts_as_a_reader(view):
    """This is the state when offers have just come. No service sees this transaction."""
    cell = "series:offers:waiting"
    with view.redis.pipeline() as together:
        together.hset(view.key("changed"), cell, view.clock())
        together.zadd(view.key("marks:drr_days"), {"earlier": view.clock(), "later": view.clock() + 1})
        arguments = view.generation, 1, cell, "drr_days"
        together.eval(lua_source("prelude") + lua_source("readers"), 0, *arguments)
        together.zrem(view.key("marks:drr_days"), "earlier", "later")
        assert together.execute()[2] == [b"drr_days|earlier"]
    assert TracedRedisContext(view).readers(["series:offers:D"]) == {("drr_days", "D"), ("drr_days_without", "D")}


def test_the_commands_work_on_the_running_system(system, batch, tmp_path):
    (file := tmp_path / "changes.json").write_text(json.dumps({"changes": DEMAND_CHANGES["offers"]}))

    assert json.loads(system.mric("explain", "R1", "--json").stdout) == as_json(explain(batch, "R1"))
    assert json.loads(system.mric("what-if", file, "--json").stdout) == as_json(
        what_if(batch, DEMAND_CHANGES["offers"])
    )
    assert "no resource or unit 'R10'" in system.mric("advise", "R10", "--participant", "P", status=2).stderr


def test_a_resimulated_what_if_is_what_the_system_gives_once_the_rows_are_sent(system, batch):
    """It changes the system, so it comes last."""
    changes = DEMAND_CHANGES["an audit"] | DEMAND_CHANGES["a moved DRA"] | SUPPLY_CHANGES["a battery"]
    expected = ask(system.api, changes, resimulate=True).json()
    for table, rows in changes.items():
        system.post(table, *rows)
    system.catch_up()

    assert expected["resimulated"] and expected["rows"] == system.rows("accreditation")
    assert ask(system.api, changes).json()["moved"] == []
    assert get(system.api, "resources/B/explanation")["seasons"][0]["mric_mw"] == expected["rows"][0]["mric_mw"]
