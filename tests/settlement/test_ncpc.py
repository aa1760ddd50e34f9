"""These settle NCPC, credit by credit. The DRR offers 10 MW at $100/MWh, and every amount carries 1.055."""

import pytest

from tests.support.cases import note_names, series
from tests.support.settlements import (
    DAY,
    NEXT,
    PRICED_OFFERS,
    WITH_NET_SUPPLY,
    T,
    drr,
    lmps,
    load,
    refusal,
    scarce,
    settled,
)


def run(folder, fast_start=False, interruption_cost=0, study="", **tables):
    offers = [PRICED_OFFERS, *series("D", T, [f"10,100,{interruption_cost}"] * 4)]
    return settled(folder, study, **drr(fast_start) | {"offers": offers, "load_obligations": load(4)} | tables)


def credits(settlement, kind):
    return settlement.column("ncpc_credits", "amount", "D", kind)


def delivering(*mw):
    return {"dispatches": series("D", T, mw, 60), "performance": series("A", T, mw, 60)}


@pytest.mark.parametrize(("fast_start", "amounts"), [(True, [633, 0]), (False, [316.5])])
def test_the_day_ahead_period_is_an_hour_if_fast_start_and_else_the_whole_run(tmp_path, fast_start, amounts):
    """The first hour loses 400 and the interruption's 200. The second gains 300."""
    tables = {"day_ahead_awards": series("D", T, [10, 10]), "prices": lmps([60, 130], [0, 0])}

    assert credits(run(tmp_path, fast_start, 200, **tables), "day_ahead") == amounts


def test_an_hour_without_an_award_ends_the_run(tmp_path):
    tables = {"day_ahead_awards": series("D", T, [10, 0, 10]), "prices": lmps([60, 60, 130], [0, 0, 0])}

    assert credits(run(tmp_path, **tables), "day_ahead") == [422, 0]


def test_a_day_ahead_offer_counts_before_the_real_time_one(tmp_path):
    tables = {"day_ahead_awards": [f"D,{T},10"], "prices": lmps([60], [0]), "day_ahead_offers": [f"D,{T},70,"]}

    assert credits(run(tmp_path, **tables), "day_ahead") == [105.5]


@pytest.mark.parametrize(("fast_start", "amounts"), [(True, [633, 0]), (False, [316.5])])
def test_the_real_time_period_is_an_hour_if_fast_start_and_else_the_whole_run(tmp_path, fast_start, amounts):
    settlement = run(tmp_path, fast_start, 200, **delivering(10, 10), prices=lmps([], [60, 130]))

    assert credits(settlement, "real_time") == amounts
    assert sum(settlement.column("ncpc_intervals", "amount")) == pytest.approx(sum(amounts), abs=1e-9)


@pytest.mark.parametrize(("performance_mw", "amount"), [(8, 4 * 42.2), (12, 6 * 42.2), (3, 0)])
def test_real_time_covers_the_lower_of_dispatched_and_delivered_beyond_the_award(tmp_path, performance_mw, amount):
    tables = delivering(10) | {"performance": [f"A,{T},60,{performance_mw}"], "day_ahead_awards": [f"D,{T},4"]}

    settlement = run(tmp_path, interruption_cost=200, **tables, prices=lmps([200], [60]))

    assert credits(settlement, "real_time") == [round(amount, 2)]


def test_net_supply_carries_no_losses(tmp_path):
    tables = delivering(10) | {"performance": [WITH_NET_SUPPLY, f"A,{T},60,10,10"]}

    assert credits(run(tmp_path, **tables, prices=lmps([], [60])), "real_time") == [400]


def test_a_drr_held_below_its_economic_point_is_paid_the_profit_that_it_lost(tmp_path):
    """At $150 it would have made 50 on each of 10 MW, and did on 6. At $90 it lost no opportunity."""
    settlement = run(tmp_path, **delivering(6, 6), prices=lmps([], [150, 90]))

    assert credits(settlement, "lost_opportunity") == [211, 0]


@pytest.mark.parametrize(("cancelled_at", "amount"), [("14:30", 105.5), ("13:00", 0), ("16:10", 422)])
def test_a_cancelled_start_pays_by_the_share_of_the_notice_that_had_passed(tmp_path, cancelled_at, amount):
    settlement = run(tmp_path, interruption_cost=400, cancelled_starts=[f"D,{T},{DAY} 14:00,{DAY} {cancelled_at}"])

    assert credits(settlement, "cancelled_start") == [amount]


def test_a_user_can_take_the_losses_off_the_interruption_cost(tmp_path):
    study = "[settlement]\ninterruption_cost_carries_losses = false"

    settlement = run(tmp_path, False, 400, study, cancelled_starts=[f"D,{T},{DAY} 14:00,{DAY} 14:30"])

    assert credits(settlement, "cancelled_start") == [100]


def test_a_cancelled_award_is_paid_what_it_cost_to_buy_back(tmp_path):
    awards = {"day_ahead_awards": series("D", T, [10, 10]), "cancelled_awards": series("D", T, [4, 4])}

    settlement = run(tmp_path, **awards, prices=lmps([100, 100], [150, 90]))

    assert credits(settlement, "hourly_shortfall") == [211, 0]


def test_credits_without_their_inputs_are_undefined(tmp_path):
    settlement = run(
        tmp_path,
        **delivering(10),
        offers=series("D", T, [10, 10]),
        day_ahead_awards=[f"D,{T},4"],
        cancelled_awards=[f"D,{NEXT},4"],
        cancelled_starts=[f"D,{NEXT},{T},{T}"],
        prices=lmps([60], [60]),
    )

    assert {row["credit"]: (row["amount"], *note_names(row)) for row in settlement.rows("ncpc_credits")} == {
        "cancelled_start": (None, "no_interruption_cost"),
        "day_ahead": (None, "no_offer_price"),
        "hourly_shortfall": (None, "no_award"),
        "lost_opportunity": (None, "no_offer_price"),
        "real_time": (None, "no_offer_price"),
    }


LOADS = [f"FELL,load,{T},100,120", f"ROSE,load,{T},100,50", f"ROSE,pump,{T},50,", f"X,external,{T},50,"]


def test_the_charges_of_load_that_fell_are_shared_over_all_load_pumps_and_exports_too(tmp_path):
    charges = [f"FELL,{T},100", f"ROSE,{T},250"]

    rows = settled(tmp_path, scarcity=scarce(), load_obligations=LOADS, ncpc_charges=charges).rows("ncpc_reallocation")

    assert [(row["relief"], row["share"]) for row in rows] == [(100, -33.33), (0, -50), (0, -16.67)]


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"load_obligations": LOADS}, "no_ncpc_charges"),
        ({"load_obligations": [f"FELL,load,{T},100,"], "ncpc_charges": [f"FELL,{T},100"]}, "no_day_ahead_load"),
    ],
)
def test_a_reallocation_without_its_inputs_is_undefined(tmp_path, tables, note):
    row = settled(tmp_path, scarcity=scarce(), **tables).row("ncpc_reallocation", "FELL")

    assert (row["amount"], note_names(row)) == (None, {note})


def test_a_charge_on_a_participant_without_load_is_an_error(tmp_path):
    tables = {"scarcity": scarce(), "load_obligations": LOADS, "ncpc_charges": [f"WHO,{T},100"]}

    assert "'WHO' has no load obligation at 2018-08-28T16:00" in refusal(tmp_path, **tables)


def test_a_standing_offer_is_in_force_until_another_replaces_it(tmp_path):
    header = "drr_id,first_day,day_type,first_hour_ending,last_hour_ending,max_reduction_mw,price"
    offers = [header, "D,2018-01-01,all,1,24,10,500", "D,2018-06-01,all,1,24,10,100", "D,2018-08-29,all,1,24,0,900"]

    settlement = run(tmp_path, **delivering(10), standing_offers=offers, prices=lmps([60], [60]))

    assert settlement.row("ncpc_credits", "D", "real_time")["amount"] == 422  # 10 × 1.055 × (100 − 60)


@pytest.mark.parametrize(("price", "amount"), [("", 422), ("80", 211)])
def test_a_day_ahead_price_carries_over_to_real_time_unless_it_is_changed(tmp_path, price, amount):
    offers = {"offers": [PRICED_OFFERS, f"D,{T},10,{price},"], "day_ahead_offers": [f"D,{T},100,"]}

    settlement = run(tmp_path, **delivering(10), **offers, prices=lmps([60], [60]))

    assert settlement.row("ncpc_credits", "D", "real_time")["amount"] == amount


def test_a_priced_offer_without_an_interruption_cost_asks_for_none(tmp_path):
    settlement = run(tmp_path, offers=[PRICED_OFFERS, f"D,{NEXT},10,100,"], cancelled_starts=[f"D,{NEXT},{T},{NEXT}"])

    assert settlement.cells("ncpc_credits", "credit amount notes") == ("cancelled_start", 0, None)
