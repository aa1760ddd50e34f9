"""Each asset and measure gets a share of MRIC, and the shares add up."""

import random
from collections import Counter

import numpy as np
import pytest

from mric.shares.rules import Member, apportion, asset_shares
from tests.shares.cases import AT_RISK, efficiency, hourly, lamp, portfolio, system
from tests.support.cases import note_names, run
from tests.support.markets import STUDY, market

LOSSES = 1.08


def shares(result, table="assets"):
    return {next(iter(row.values())): row["mric_mw"] for row in result.tables[table] if row["season"] == "summer"}


def millionths(mw):
    return round((mw or 0) * 1e6)


def test_sites_share_by_what_they_deliver_in_the_hour_at_risk(tmp_path):
    """C has the largest MCap, from the morning, and gives nothing in the evening."""
    result = run(tmp_path, **portfolio({"A": {10: 1, 18: 3}, "B": {10: 3, 18: 1}, "C": {10: 9, 18: 0}}))

    assert shares(result) == pytest.approx({"A": 3 * LOSSES, "B": 1 * LOSSES, "C": 0})
    assert [result.row("assets", name, "summer")["delivery_mw"] for name in "ABC"] == [3, 1, 0]


def test_a_site_that_raises_its_load_gets_nothing_and_owes_nothing(tmp_path):
    result = run(tmp_path, **portfolio({"A": {10: 1, 18: 5}, "B": {10: 3, 18: -1}}))

    assert shares(result) == {"A": result.summer("R")["mric_mw"], "B": 0}


def test_an_hour_without_a_dispatch_takes_the_nearest_with_one(tmp_path):
    nearest = run(tmp_path / "one", **portfolio({"A": {10: 9, 16: 3}, "B": {10: 0, 16: 1}}))
    between = run(tmp_path / "two", **portfolio({"A": {17: 4, 19: 2}, "B": {17: 0, 19: 2}}))

    assert shares(nearest) == shares(between) == pytest.approx({"A": 3 * LOSSES, "B": 1 * LOSSES})


def test_a_site_that_is_closed_in_the_hour_at_risk_gets_nothing_for_an_audit_at_noon(tmp_path):
    reads = hourly("A", {}, 5, minutes=60) + hourly("B", dict.fromkeys(range(8, 17), 5), minutes=60)
    result = run(tmp_path / "room", **portfolio({"A": {10: 5, 12: 2}, "B": {10: 0, 12: 2}}, meter_reads=reads))
    full = run(tmp_path / "full", **portfolio({"A": {12: 3}, "B": {12: 2}}, meter_reads=reads))

    assert shares(result) == pytest.approx({"A": 4 * LOSSES, "B": 0})
    assert shares(full) == pytest.approx({"A": 3 * LOSSES, "B": 1 * LOSSES})  # but for what A's MCap cannot hold


def test_delivery_in_an_hour_that_the_drr_does_not_offer_earns_nothing(tmp_path):
    tables = portfolio({"A": {18: 2, 19: 0}, "B": {18: 0, 19: 2}}, offers=hourly("D", {18: 2}))
    result = run(tmp_path, **tables | {"study_load": hourly("", {18: 1000, 19: 1000}, 10)})

    assert shares(result) == pytest.approx({"A": 2 / 2 * LOSSES, "B": 0})


def test_if_no_site_delivers_then_what_the_offers_earn_goes_by_mcap(tmp_path):
    result = run(tmp_path, **portfolio({"A": {10: 3, 18: 0}, "B": {10: 1, 18: 0}}))
    whole_mw = result.summer("R")["mric_mw"]

    assert whole_mw > 4
    assert shares(result) == pytest.approx({"A": whole_mw * 3 / 4, "B": whole_mw / 4}, abs=1e-6)
    assert note_names(result.row("assets", "A", "summer")) == {"shared_by_mcap"}


def test_an_undefined_mric_gives_undefined_shares_and_a_site_without_mcap_zero(tmp_path):
    tables = portfolio({"A": {18: 3}, "B": {18: 0}}, study_load=[])
    tables["dras"].append("STRAY,2020-01-01,NOWHERE")
    result = run(tmp_path, **tables)

    assert shares(result) == {"A": None, "B": 0, "STRAY": None}
    assert "no_share" in note_names(result.row("assets", "STRAY", "summer"))


def test_generators_share_by_dcap_in_the_hours_that_they_run(tmp_path):
    """MORNING has the largest DCap, and has never run in the evening. IDLE ran for one hour."""
    output = {
        "A": ({3: 8}, 3),
        "B": ({3: 8}, 1),
        "MORNING": (dict.fromkeys(range(16), 9), 0),
        "IDLE": ({AT_RISK: 2}, 0),
    }
    result = run(
        tmp_path,
        **system(),
        resources=["G,P,on_peak"],
        dg_assets=[f"{name},2020-01-01,G,gas_turbine" for name in output],
        meter_reads=[line for name, own in output.items() for line in hourly(name, *own, minutes=60)],
    )
    whole_mw = result.summer("G")["mric_mw"]

    assert whole_mw == pytest.approx((3 + 1 + 2) * LOSSES)
    assert shares(result) == pytest.approx({"A": whole_mw * 3 / 4, "B": whole_mw / 4, "MORNING": 0, "IDLE": 0})


def test_a_measure_earns_its_drv_times_its_class_in_the_hour_at_risk(tmp_path):
    measures = lamp("007", 2), lamp("M", 1), lamp("OLD", 5, last_day="2026-04-30"), lamp("LATE", 5, "2026-06-01")
    result = run(tmp_path, **efficiency(*measures, "LOST,NOWHERE,commercial,lighting,1,1,2020-01-01,,"))

    assert shares(result, "measures") == {"007": 1.08, "M": 0.54, "OLD": 0, "LATE": 0, "LOST": None}
    assert [*result.row("measures", "007", "summer").values()][2:6] == ["E", "ee/commercial/lighting", 2, 2]
    assert [note_names(result.row("measures", name, "summer")) for name in ("OLD", "LATE", "LOST")] == [
        {"expired"},
        {"not_installed"},
        {"no_share"},
    ]


def test_a_measure_whose_class_has_no_shape_is_undefined(tmp_path):
    result = run(tmp_path, **efficiency(lamp("M", 1), "H,E,commercial,hvac,1,1,2020-01-01,,"))

    assert shares(result, "measures") == {"H": None, "M": 0.54}
    assert "no_end_use_load" in note_names(result.row("measures", "H", "summer"))


def test_many_like_measures_add_up_though_each_would_round_the_same_way(tmp_path):
    result = run(tmp_path, **efficiency(*(lamp(f"M{number}", 0.00001) for number in range(500))))

    assert Counter(shares(result, "measures").values()) == {0.000005: 300, 0.000006: 200}
    assert result.summer("E")["mric_mw"] == 0.0027


@pytest.mark.parametrize("seed", range(1, 6))
def test_in_any_market_the_shares_add_up_to_the_last_decimal(tmp_path, seed):
    result, totals = run(tmp_path, STUDY, **market(seed)), Counter()
    resources = {"A": "R1", "B": "R1", "C": "R10", "F": "R2", "G": "R1-b", "H": "R2", "M": "R2", "N": "R1-b"}
    for row in (*result.tables["assets"], *result.tables["measures"]):
        assert (row["mric_mw"] or 0) >= 0
        totals[resources[next(iter(row.values()))], row["season"]] += millionths(row["mric_mw"])
    wholes = {key: result.row("accreditation", *key)["mric_mw"] for key in totals}

    assert sum(mw is not None and mw > 0 for mw in wholes.values()) >= 4
    assert all(totals[key] == millionths(mw) for key, mw in wholes.items() if mw is not None)


@pytest.mark.parametrize("seed", range(20))
def test_parts_add_up_and_stay_within_one_decimal_of_their_quota(seed):
    draw = random.Random(seed)
    total, weights = round(draw.uniform(0, 50), 6), [1, *(draw.choice([0, 1, draw.random()]) for _ in range(40))]
    parts = apportion(total, weights)

    assert sum(map(millionths, parts)) == millionths(total)
    assert parts == pytest.approx([total * weight / sum(weights) for weight in weights], abs=1e-6)
    assert not any(part for part, weight in zip(parts, weights, strict=True) if not weight)


def shared(mric_mw, *sites):
    """Each site is its MCap, what it delivers, and what it could give, in the one hour at risk."""
    members = [Member(str(at), mcap, np.array([gives]), np.array([can])) for at, (mcap, gives, can) in enumerate(sites)]
    return list(asset_shares("D", mric_mw, members, np.ones(1), LOSSES).values())


@pytest.mark.parametrize(
    ("mric_mw", "sites", "expected_mw", "notes"),
    [
        (4, [(1, 1, 1), (9, 0.75, 9), (9, 0.25, 9)], [1.08, 2.19, 0.73], ["held_to_mcap", "", ""]),
        (5, [(1, 1, 1), (2, 1, 2), (9, 0.5, 9)], [1.08, 2.16, 1.76], ["held_to_mcap", "", ""]),
        (3, [(1, 1, 1), (9, 0, 2), (9, 0, 0)], [1.08, 1.92, 0], ["held_to_mcap", "shared_by_mcap", ""]),
        (3, [(1, 1, 1), (9, 0, 0)], [1.08, 1.92], ["held_to_mcap", "shared_by_mcap"]),
        (6, [(1, 1, 1), (3, 1, 3), (0, 0, 0)], [1.5, 4.5, 0], ["above_mcap", "above_mcap", ""]),
    ],
)
def test_a_share_is_held_to_mcap_with_losses_and_the_others_take_the_excess(mric_mw, sites, expected_mw, notes):
    found = shared(mric_mw, *sites)

    assert [each.mric_mw for each in found] == expected_mw
    assert ["".join(note.name for note in each.notes) for each in found] == notes


@pytest.mark.parametrize("seed", range(40))
def test_capped_shares_add_up_and_none_is_over_while_there_is_room(seed):
    draw = random.Random(seed)
    mcaps_mw = [draw.uniform(0.001, 3) for _ in range(draw.randint(1, 30))]
    sites = [(mw, mw * draw.choice([0, 1, draw.random()]), mw * draw.choice([0, 1])) for mw in mcaps_mw]
    mric_mw = round(sum(mcaps_mw) * LOSSES * draw.uniform(0.3, 0.999), 6)

    found = [millionths(each.mric_mw) for each in shared(mric_mw, *sites)]

    assert sum(found) == millionths(mric_mw)
    assert all(0 <= own <= millionths(mw * LOSSES) for own, mw in zip(found, mcaps_mw, strict=True))
