"""Settlement through Kafka."""

import random

import pytest

from mric.tables.catalog import RESULT_TABLES, SETTLEMENT_RESULTS
from tests.market.cases import tables as windy
from tests.support.cases import note_names
from tests.support.settlements import (
    CASES,
    DAY,
    HEADERS,
    MONTH,
    NEXT,
    WITH_NET_SUPPLY,
    T,
    assert_as_expected,
    drr,
    everything,
    intervals,
    lmps,
    metered,
    obligation,
    scarce,
    whole_day,
    write,
)
from tests.support.shared_cases import read_csv, shared_case
from tests.system.support.callers import participant


@pytest.mark.parametrize("name", CASES)
def test_a_reference_case_settles_as_expected_and_as_in_batch(system, name, tmp_path):
    folder = shared_case(name)
    system.load(folder / "case")

    system.mric("export", "--out", tmp_path)

    assert_as_expected(folder, tmp_path)
    system.assert_equals_batch(folder / "case")


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("*/*")}


@pytest.fixture(scope="module")
def every_item(tmp_path_factory):
    return write(tmp_path_factory.mktemp("case"), **everything() | windy(), planned_obligations=["WIND,summer,40,,"])


def test_each_participant_reads_its_own_settlement_and_nobody_elses(system, every_item):
    system.hold(every_item)
    clients, filled = {name: participant(system, name) for name in "PGLM"}, 0

    for name, table in RESULT_TABLES.items():
        parties = [column.name for column in table.columns if column.name.endswith("participant_id")]
        whole = system.rows(name)
        filled += bool(parties and whole)
        for holder, client in clients.items() if parties else ():
            seen = client.get(f"/v1/results/{name}").raise_for_status().json()["rows"]
            assert seen == [row for row in whole if holder in map(row.get, parties)], (name, holder)

    assert filled >= 15
    statement = {"participant_id": "P", "month": MONTH}
    assert (
        clients["P"].get("/v1/statement", params=statement).text
        == system.api.get("/v1/statement", params=statement).text
    )
    assert clients["G"].get("/v1/statement", params=statement).status_code == 403


def test_every_item_equals_the_batch_result_and_so_do_the_documents(system, every_item, tmp_path):
    system.hold(every_item)

    results = system.assert_equals_batch(every_item)

    assert [table.name for table in SETTLEMENT_RESULTS if not any(results.rows(table))] == []
    system.mric("reports", "--out", tmp_path / "stream")
    system.mric("settle", every_item, "--out", tmp_path / "batch", "--reports")
    assert files(tmp_path / "stream") == files(tmp_path / "batch") != {}
    statement = system.api.get("/v1/statement", params={"participant_id": "P", "month": MONTH})
    assert statement.text == (tmp_path / "batch" / "statements" / f"statement_P_{MONTH}.txt").read_text()
    assert system.api.get("/v1/statement", params={"participant_id": "WHO", "month": MONTH}).status_code == 404
    assert system.api.get("/v1/statement", params={"participant_id": "P", "month": "August"}).status_code == 422

    system.post("units", {"unit_id": "WIND", "kind": "intermittent", "capacity_mw": 80, "profile_id": "wind"})
    system.catch_up()
    (plan,) = system.rows("exposure")
    assert (plan["sellable_mw"], plan["cso_mw"], plan["tail_payment"]) == (20, 20, -20 * 12_761)


def test_an_events_cost_shows_while_it_lasts_and_follows_late_trades_and_withdrawals(system, tmp_path):
    """Each interval's score is (6 × 1.08 − 8) / 12 MWh, at $2,000."""

    def cost():
        system.catch_up()
        return system.rows("performance_payments", resource_id="R")[0]["payment"]

    def scarcity(time, **more):
        return {"interval_start": time, "load_mw": 70, "reserve_requirement_mw": 10, "total_cso_mw": 100} | more

    system.load(write(tmp_path / "case", **drr(), obligations=[obligation("R", 10)]))
    costs, times = [cost()], intervals()[:3]
    for time in times:
        system.post("scarcity", scarcity(time))
        system.post("performance", {"asset_id": "A", "interval_start": time, "minutes": 5, "performance_mw": 6})
        system.post("dispatches", {"drr_id": "D", "interval_start": time, "minutes": 5, "dispatch_mw": 8})
        costs.append(cost())
    assert costs == [0, -253.33, -506.67, -760]

    trade = {"trade_id": "T", "interval_start": T, "seller_id": "GEN", "buyer_id": "R", "mw": 3}
    system.post("score_trades", trade | {"submitted_at": "2018-10-01 09:00"})
    system.post("capacity_provided", {"resource_id": "GEN", "interval_start": T, "acp_mw": 50})
    assert cost() == -260
    (line,) = system.rows("statements", participant_id="P", item="performance_payment")
    assert (line["initial"], line["resettlement"], line["difference"]) == (-760, -260, 500)

    system.post("score_trades", {"trade_id": "T", "interval_start": T, "deleted": True})
    system.post("scarcity", scarcity(times[2], deleted=True))
    assert cost() == -506.67
    assert system.rows("settled_trades") == []


def test_a_missing_price_is_named_and_does_not_hold_back_the_cost_of_scarcity(system, tmp_path):
    system.load(write(tmp_path / "case", **everything() | {"prices": lmps([60] * 4, [300, None, 90, 90])}))

    done = system.mric("export", "--out", tmp_path / "out")

    assert "'ME' has no real_time LMP at 2018-08-28T17:00:00-04:00" in done.stderr
    assert system.rows("performance_payments", resource_id="R")[0]["payment"] == -380
    hours = system.rows("energy_settlement")
    assert [(row["deviation_credit"] is None, "no_lmp" in note_names(row)) for row in hours[:2]] == [
        (False,) * 2,
        (True,) * 2,
    ]

    system.post("prices", {"location": "ME", "market": "real_time", "interval_start": NEXT, "minutes": 60, "lmp": 80})
    system.assert_equals_batch(write(tmp_path / "mended", **everything()))


def test_rows_may_come_in_any_order_and_be_withdrawn_and_sent_again(system, tmp_path):
    tables, draw = everything(), random.Random(1)
    tables |= {"meter_submissions": [f"A,{DAY},2018-09-10 09:00"], "emergencies": [f"op_4,{NEXT},60"]}
    case = write(tmp_path / "case", **tables)
    system.load(write(tmp_path / "empty", tables["study"]))
    records = [(file.stem, row) for file in sorted(case.glob("*.csv")) for row in read_csv(file)]
    records = [(name, {column: cell for column, cell in row.items() if cell}) for name, row in records]
    for name, row in draw.sample(records, 30):
        records += [(name, row | {"revision": 1, "deleted": True}), (name, row | {"revision": 2})]
    draw.shuffle(records)
    logged = system.logs().count("Traceback")

    for at, (name, row) in enumerate(records):
        system.post(name, row)
        if at % 20 == 0:
            system.catch_up()

    system.assert_equals_batch(case)
    assert system.logs().count("Traceback") == logged


def test_a_curtailment_a_days_last_read_and_a_rule_each_move_what_rests_on_them(system, tmp_path):
    def payments():
        system.catch_up()
        return [row["payment"] for row in system.rows("performance_payments")]

    tables = metered(dispatches=[], obligations=[obligation("R", 10), obligation("S", 5)])
    tables |= {"resources": [*tables["resources"], "S,Q,on_peak,CT"], "dg_assets": ["G,2015-01-01,S,fuel_cell"]}
    tables |= {"scarcity": [f"{HEADERS['scarcity']},kind", *(f"{row},ten_minute" for row in scarce(total_cso_mw=15))]}
    reads = tables.pop("meter_reads")
    system.load(write(tmp_path / "case", **tables, meter_reads=reads + whole_day(5, hours=23)))
    assert payments() == [-16_000, -8000]

    system.post("curtailments", {"asset_id": "A", "day": DAY})
    system.post("meter_reads", {"asset_id": "G", "interval_start": f"{DAY} 23:00", "minutes": 60, "mw": 5})
    assert payments() == [-16_000 + 8640, -8000 + 10_800]
    system.post("dg_net_supply", {"asset_id": "G", "interval_start": T, "minutes": 60, "mw": 5})
    assert payments() == [-16_000 + 8640, -8000 + 10_000]

    tables |= {"curtailments": ["asset_id,day", f"A,{DAY}"], "dg_net_supply": [f"G,{T},60,5"]}
    study = "[settlement]\nseasonal_stop_loss = true\npool_by_capacity_zone = true"
    seasonal = write(tmp_path / "seasonal", study, **tables, meter_reads=reads + whole_day(5))
    system.mric("send", seasonal)
    system.assert_equals_batch(seasonal)
    assert {row["stop_loss_period"] for row in system.api.get("/v1/headroom").json()["rows"]} == {"summer 2018"}


def test_only_its_sender_is_told_of_an_impossible_row_and_nobody_of_a_thin_total(system, tmp_path):
    tables = everything() | {"performance": [WITH_NET_SUPPLY, f"A,{T},60,3,1000"], "ee_reports": [f"EE,{MONTH},2000"]}
    tables["resources"].append("EE,Q,on_peak,ME")
    tables["ee_measures"] = ["M,EE,commercial,lighting,3000,4,2015-01-01"]
    system.load(write(tmp_path / "case", **tables))
    system.catch_up()
    clients = {name: participant(system, name) for name in "PQG"}

    told = {name: client.get("/v1/rejected").json()["set_aside"] for name, client in clients.items()}

    assert {name: len(reasons) for name, reasons in told.items()} == {"P": 1, "Q": 2, "G": 0}
    assert "net supply" in told["P"][0]
    seen = clients["P"].get("/v1/results/balancing_ratios").json()["rows"]
    assert {(row["balancing_ratio"], row["total_cso_mw"]) for row in seen} == {(0.8, None)}
    assert {row["total_cso_mw"] for row in system.rows("balancing_ratios")} == {100}
