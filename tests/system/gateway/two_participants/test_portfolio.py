"""Shares, values, statements and prospects in a running system: as in a batch run, and each participant's own."""

import pandas as pd
import pytest

import mric
from mric_client import Client
from tests.shares.test_prospect import meter_file
from tests.support.markets import DAYS
from tests.system.support.callers import listening, make_token, participant
from tests.system.support.rivals import MARK, NAMES, THEIR_RESOURCE, THEM, US


@pytest.fixture(scope="module")
def us(system, rivals):
    system.load(rivals)
    yield participant(system, US)
    system.case = None  # these tests add and transfer measures


def measure(measure_id, resource_id="R2", **more):
    row = {"measure_id": measure_id, "resource_id": resource_id, "sector": "commercial", "end_use": "hvac"}
    return row | {"summer_drv_mw": 0.01, "winter_drv_mw": 0.02, "first_day": "2020-01-01"} | more


def test_a_participant_gets_the_batch_runs_values_and_statements_of_its_own(system, us, rivals, tmp_path):
    batch = mric.load(rivals).accredit(workers=1)
    pages = {path.name: path.read_text() for path in batch.write_customer_statements(tmp_path / "batch", 3580)}
    sites = batch.value(3580).sites
    with Client(str(system.api.base_url), make_token(system, US)["token"]) as client:
        own = client.value(3580).sites
    system.mric("customer-statements", "--price", 3580, "--out", tmp_path)

    pd.testing.assert_frame_equal(own, sites[sites.participant_id == US].reset_index(drop=True))
    assert 0 < len(own) < len(sites)
    assert {path.name: path.read_text() for path in (tmp_path / "customers").iterdir()} == pages
    assert us.get("/v1/customer-statement", params={"customer_id": "A", "price": 3580}).text == pages["US_asset_A.html"]
    assert us.get("/v1/values", params={"price": 3580, "participant_id": THEM}).status_code == 403
    assert us.get("/v1/values", params={"price": 3.58}).status_code == 422


def test_a_prospect_is_that_of_the_batch_run_and_cannot_join_anothers_resource(system, us, rivals, tmp_path):
    file = meter_file(tmp_path, lambda _, hour: 100 + 10 * hour, [day for day in DAYS if day != "2025-11-02"])
    terms = {"shed_percent": 40, "resource_id": "R1", "price": 3580}
    with Client(str(system.api.base_url), make_token(system, US)["token"]) as client:
        found = client.prospect(file, **terms)
        with pytest.raises(mric.BadInput, match="There is no resource"):
            client.prospect(file, **terms | {"resource_id": THEIR_RESOURCE})
        with pytest.raises(mric.BadInput, match="shed_kwh"):
            client.prospect(file, shed_kwh=5)
        generator = client.prospect(file, technology="fuel_cell")

    pd.testing.assert_frame_equal(found.gains, mric.load(rivals).accredit(workers=1).prospect(file, **terms).gains)
    assert (found.gains.mric_mw > 0).all()
    assert generator.gains.mcap_mw[0] == 0.33
    assert MARK not in str([found.notes, generator.notes])


def test_measures_are_paged_and_filtered_like_any_table(system, us):
    system.post("ee_measures", *(measure(f"L{at}", ["R2", NAMES["R1-b"]][at % 2]) for at in range(8)))
    system.catch_up()
    pages, cursor = [], ""
    while cursor is not None:
        pages.append(us.get("/v1/results/measures", params={"limit": 3, "cursor": cursor}).json())
        cursor = pages[-1]["next"]

    def keys(rows):
        return [(row["measure_id"], row["season"]) for row in rows]

    own = [(name, season) for name in ("L0", "L2", "L4", "L6", "M") for season in ("summer", "winter")]
    assert keys(row for page in pages for row in page["rows"]) == own
    wanted = {"measure_id": ["L2", "L3", "none"], "season": "winter"}
    assert keys(us.get("/v1/results/measures", params=wanted).json()["rows"]) == [("L2", "winter")]


def test_a_measure_that_is_withdrawn_or_transferred_leaves_its_holders_stream(system, us):
    system.post("ee_measures", measure("GOES"), measure("MOVES"))
    system.catch_up()

    with listening(us, "measures") as listener:
        system.post("ee_measures", {"measure_id": "GOES", "deleted": True})
        heard = listener.until(lambda data: data.get("key") == {"measure_id": "GOES", "season": "winter"})
        assert heard[-1][1]["row"] is None
        system.post("ee_measures", measure("MOVES", NAMES["R1-b"]))
        heard += listener.until(lambda data: "reason" in data)
    system.catch_up()

    assert MARK not in str(heard)
    assert us.get("/v1/results/measures", params={"measure_id": "MOVES"}).json()["rows"] == []
    assert {row["participant_id"] for row in system.rows("measures", measure_id="MOVES")} == {THEM}
