"""What a participant may send, and that no row of its own making gets it another's data."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import Sender
from tests.system.support.callers import participant
from tests.system.support.rivals import (
    MARK,
    NAMES,
    THEIR_ASSET,
    THEIR_DRR,
    THEIR_RESOURCE,
    THEM,
    US,
)

T, SINCE = "2025-07-15T17:00", "2020-01-01"
MEASURE = {"sector": "commercial", "end_use": "hvac", "summer_drv_mw": 1, "winter_drv_mw": 1, "first_day": SINCE}
PLAN = {"cso_mw": 1, "clearing_price": 3000, "starting_price": 9000}
HOURS = {"first_hour_ending": 8, "last_hour_ending": 20, "max_reduction_mw": 1}
READ = {"interval_start": T, "minutes": 60, "mw": 1}
# For each table that participants send: a row of ours, and an id of theirs to put in its first column.
ROWS = {
    "resources": ({"resource_id": "R1", "participant_id": US, "kind": "adcr"}, THEIR_RESOURCE),
    "drrs": ({"drr_id": "D", "first_day": SINCE, "resource_id": "R1"}, THEIR_DRR),
    "dras": ({"asset_id": "A", "first_day": SINCE, "drr_id": "D"}, THEIR_ASSET),
    "dg_assets": ({"asset_id": "F", "first_day": SINCE, "resource_id": "R2", "technology": "fuel_cell"}, NAMES["G"]),
    "ee_measures": ({"measure_id": "M", "resource_id": "R2"} | MEASURE, NAMES["N"]),
    "curtailments": ({"asset_id": "A", "day": "2025-07-01"}, THEIR_ASSET),
    "meter_reads": ({"asset_id": "A"} | READ, THEIR_ASSET),
    "dg_net_supply": ({"asset_id": "F"} | READ, NAMES["G"]),
    "performance": ({"asset_id": "A", "interval_start": T, "minutes": 60, "performance_mw": 1}, THEIR_ASSET),
    "offers": ({"drr_id": "D", "interval_start": T, "max_reduction_mw": 1}, THEIR_DRR),
    "standing_offers": ({"drr_id": "D", "first_day": SINCE, "day_type": "all"} | HOURS, THEIR_DRR),
    "day_ahead_offers": ({"drr_id": "D", "interval_start": T, "price": 1}, THEIR_DRR),
    "capacity_offers": ({"resource_id": "R1", "season": "summer", "block": 1, "mw": 0.1, "price": 1}, THEIR_RESOURCE),
    "planned_obligations": ({"resource_id": "R1", "season": "summer", "plan": "low"} | PLAN, THEIR_RESOURCE),
    "ee_reports": ({"resource_id": "R2", "month": "2025-07", "acp_mw": 1}, NAMES["R1-b"]),
}


@pytest.fixture(scope="module")
def us(system, rivals):
    system.hold(rivals)
    return participant(system, US, "write")


@pytest.fixture(scope="module")
def them(system, us):
    return participant(system, THEM, "write")


def send(client, table, *rows):
    return client.post(f"/v1/events/{table}", json=list(rows)).status_code


def dra(asset_id, drr_id="D", first_day=SINCE, **more):
    return {"asset_id": asset_id, "first_day": first_day, "drr_id": drr_id} | more


@pytest.mark.parametrize("table", [name for name in INPUT_TABLES if INPUT_TABLES[name].sender is Sender.HOLDER])
def test_it_sends_its_own_rows_and_one_of_anothers_stops_them_all(system, us, table):
    own, their_id = ROWS[table]
    column = next(iter(own))
    other = own | {column: their_id}
    before = system.api.get("/v1/status").json()["records"]

    for row in (other, other | {"revision": 99}, other | {"deleted": True}, other | {column: f" {their_id} "}):
        refused = us.post(f"/v1/events/{table}", json=[own, row])
        assert refused.status_code == 403
        assert [(error["row"], error["column"]) for error in refused.json()["errors"]] == [(2, column)]
        assert THEM not in refused.text

    assert system.api.get("/v1/status").json()["records"] == before
    assert send(us, table, own) == 202


def test_the_other_tables_are_the_operators(us):
    closed = [name for name in INPUT_TABLES if name not in ROWS]

    assert {us.post(f"/v1/{way}/{name}", json=[]).status_code for name in closed for way in ("events", "uploads")} == {
        403
    }
    assert set(us.get("/v1/me").json()["input_tables"]) == set(ROWS)


def test_it_registers_a_resource_and_at_once_what_belongs_to_it(system, us):
    assert send(us, "meter_reads", {"asset_id": "007"} | READ) == 403

    assert send(us, "resources", {"resource_id": "NEW", "participant_id": US, "kind": "adcr"}) == 202
    assert send(us, "drrs", {"drr_id": "NEW", "first_day": SINCE, "resource_id": "NEW"}) == 202
    assert send(us, "dras", dra("007", "NEW"), dra("007", "D", "2027-01-01")) == 202
    assert send(us, "meter_reads", {"asset_id": "007"} | READ | {"interval_start": "2019-07-01T00:00"}) == 202
    system.catch_up()

    assert len(us.get("/v1/results/assets", params={"asset_id": "007"}).json()["rows"]) == 2


@pytest.mark.parametrize(
    ("table", "row"),
    [
        ("dras", dra(THEIR_ASSET, first_day="2010-01-01", last_day="2010-12-31")),
        ("dras", dra(THEIR_ASSET, first_day="2040-01-01")),
        ("dras", dra(NAMES["G"])),  # their DG asset, as a DRA
        ("dras", dra("A", THEIR_DRR, "2025-01-01")),
        ("dras", dra("UNUSED", THEIR_DRR)),
        ("dras", dra("UNUSED", "UNREGISTERED")),
        ("dras", dra("UNUSED", deleted=True, revision=99)),  # it would block a later registration
        ("drrs", {"drr_id": THEIR_DRR, "first_day": "2026-01-01", "resource_id": "R1"}),
        ("resources", {"resource_id": "R1", "participant_id": THEM, "kind": "adcr"}),
        ("resources", {"resource_id": "UNUSED", "participant_id": THEM, "kind": "adcr"}),
        ("resources", {"resource_id": NAMES["T1"], "participant_id": US, "kind": "adcr"}),  # their unit
        ("resources", {"resource_id": "T2", "participant_id": US, "kind": "adcr"}),  # nobody's unit
    ],
)
def test_no_registry_row_takes_or_gives(us, table, row):
    assert send(us, table, row) == 403


def test_what_its_holder_deletes_stays_its_holders(us, them):
    asset = dra(f"GONE-{MARK}", THEIR_DRR)
    assert [send(them, "dras", asset), send(them, "dras", asset | {"deleted": True})] == [202, 202]

    assert send(us, "dras", asset | {"drr_id": "D", "revision": 9}) == 403
    assert send(them, "dras", asset) == 202


@pytest.mark.parametrize(
    ("table", "row", "registry", "claim"),
    [
        ("meter_reads", {"asset_id": "EARLY1"} | READ, "dras", dra("EARLY1")),
        ("curtailments", {"asset_id": "EARLY2", "day": SINCE}, "dras", dra("EARLY2")),
        ("offers", ROWS["offers"][0] | {"drr_id": "EARLY3"}, "drrs", ROWS["drrs"][0] | {"drr_id": "EARLY3"}),
        ("dras", dra("ORPHAN", "EARLY4"), "drrs", ROWS["drrs"][0] | {"drr_id": "EARLY4"}),
        (
            "ee_reports",
            ROWS["ee_reports"][0] | {"resource_id": "E5"},
            "resources",
            ROWS["resources"][0] | {"resource_id": "E5"},
        ),
    ],
)
def test_data_that_came_before_its_registry_row_cannot_be_claimed(system, us, table, row, registry, claim):
    system.post(table, row)  # and nothing waits for it to be stored

    assert send(us, registry, claim) == 403


def test_a_transfer_holds_at_once_and_neither_side_can_move_it(system, us, them):
    ours, theirs = dra("SOLD"), dra("SOLD", THEIR_DRR, "2025-07-16")
    assert send(us, "dras", ours) == 202
    system.post("dras", theirs)
    evening = {"asset_id": "SOLD", "interval_start": "2025-07-15T22:00", "minutes": 60}
    midnight = evening | {"interval_start": "2025-07-16T00:00", "mw": 1}

    assert [send(us, "meter_reads", evening | {"mw": [1] * hours}) for hours in (2, 3)] == [202, 403]
    assert [send(them, "meter_reads", row) for row in (midnight, evening | {"mw": 1})] == [202, 403]
    for row in (theirs | {"deleted": True}, theirs | {"drr_id": "D"}, dra("SOLD", first_day="2025-08-01")):
        assert send(us, "dras", row) == 403
    for row in (ours | {"deleted": True}, theirs | {"first_day": "2025-07-01"}, theirs | {"deleted": True}):
        assert send(them, "dras", row) == 403
    assert send(them, "dras", theirs | {"max_load_mw": 5}) == 202


def test_a_seller_cannot_change_an_offer_that_may_stand_on_the_buyers_days(system, us, them):
    offer = {"drr_id": "GONE", "first_day": SINCE, "day_type": "all"} | HOURS
    assert send(us, "drrs", {"drr_id": "GONE", "first_day": SINCE, "resource_id": "R1"}) == 202
    assert send(us, "standing_offers", offer) == 202
    system.post("drrs", {"drr_id": "GONE", "first_day": "2025-07-16", "resource_id": THEIR_RESOURCE})

    assert send(us, "standing_offers", offer | {"last_day": "2025-07-01"}) == 403
    assert [send(them, "standing_offers", offer | {"first_day": day}) for day in (SINCE, "2025-07-16")] == [403, 202]


def test_a_lower_revision_transfers_nothing(system, us, them):
    system.post("dras", dra("KEPT", revision=2), dra("KEPT", THEIR_DRR, revision=1))

    assert [send(client, "meter_reads", {"asset_id": "KEPT"} | READ) for client in (us, them)] == [202, 403]


def test_the_operator_is_told_when_a_participants_revision_defeats_a_transfer(system, us, them):
    assert [send(us, "dras", dra("HELD", revision=revision)) for revision in (2**53 - 1, 10**15)] == [403, 202]
    assert send(us, "meter_reads", {"asset_id": "HELD"} | READ) == 202

    def warnings(revision):
        sale = f"asset_id,first_day,drr_id,revision\nHELD,{SINCE},{THEIR_DRR},{revision}\n"
        return system.api.post("/v1/uploads/dras", content=sale).json()["warnings"]

    assert [(each["row"], each["column"], str(10**15) in each["message"]) for each in warnings(1)] == [
        (2, "revision", True)
    ]
    assert warnings(5 * 10**15) == []
    assert [send(client, "meter_reads", {"asset_id": "HELD"} | READ) for client in (us, them)] == [403, 202]


def test_of_two_claims_that_race_at_two_gateways_one_wins(second_gateway, us):
    with ThreadPoolExecutor(2) as pool:
        clients = us, participant(second_gateway, THEM, "write")
        for number in range(12):
            rows = dra(f"RACE{number}"), dra(f"RACE{number}", THEIR_DRR, "2021-01-01")

            claimed = list(pool.map(send, clients, ["dras"] * 2, rows))

            assert sorted(claimed) == [202, 403]
            assert [send(client, "meter_reads", {"asset_id": f"RACE{number}"} | READ) for client in clients] == claimed


def test_a_fresh_start_frees_the_ids_and_keeps_the_tokens(system, us, them, rivals):
    assert send(us, "dras", dra("AGAIN")) == 202

    system.load(rivals)

    assert send(them, "dras", dra("AGAIN", THEIR_DRR)) == 202
