"""These settle pay for performance, item by item."""

import pytest

from mric.settlement.pay_for_performance.stop_loss import headroom
from tests.support.cases import note_names, series
from tests.support.settlements import (
    DAY,
    DG,
    EE,
    MONTH,
    WITH_NET_SUPPLY,
    T,
    drr,
    intervals,
    metered,
    obligation,
    provides,
    refusal,
    scarce,
    settled,
    whole_day,
)


def one_hour(folder, day, study="", ratio=0.8):
    month = day[:7]
    run = settled(folder, study, obligations=[obligation("GEN", 1, month)], scarcity=scarce(f"{day} 16:00", 1, ratio))
    return run.payment("GEN", month)


def test_the_ratio_is_load_and_reserves_over_all_obligations(tmp_path):
    run = settled(
        tmp_path,
        scarcity=[f",{T},21000,3000,30000"],
        obligations=[obligation("GEN", 100)],
        capacity_provided=[f"GEN,{T},86"],
    )

    assert run.row("balancing_ratios")["balancing_ratio"] == 0.8
    assert run.cells("performance_payments", "score_mwh payment") == ((86 - 80) / 12, 1000)


@pytest.mark.parametrize(("day", "score_mwh"), [("2025-07-24", -1.031), ("2025-07-25", -1)])
def test_the_ratio_is_capped_from_25_july_2025(tmp_path, day, score_mwh):
    assert one_hour(tmp_path, day, ratio=1.031)["score_mwh"] == score_mwh


@pytest.mark.parametrize(("day", "rate"), [("2026-08-31", 9337), ("2026-09-01", 5000), ("2027-06-01", 3500)])
def test_a_user_can_override_a_rule_for_some_days(tmp_path, day, rate):
    study = "[[settlement.rules]]\nfirst_day = 2026-09-01\nlast_day = 2027-05-31\nperformance_rate = 5000"

    row = one_hour(tmp_path, day, study, ratio=1)

    assert row["payment"] == -rate
    assert ("rate_in_doubt" in note_names(row)) == (day >= "2027-06")


def test_scarcity_without_a_rate_or_a_total_obligation_is_an_error(tmp_path):
    assert "set performance_rate" in refusal(tmp_path / "early", scarcity=scarce("2018-05-31 16:00"))
    assert "no balancing ratio at 2018-08-28T16:00" in refusal(tmp_path / "zero", scarcity=[f",{T},1,1,0"])


ZONED = {
    "supply_resources": ["NORTH,P,,ME", "SOUTH,P,,CT"],
    "obligations": [obligation("NORTH", 10), obligation("SOUTH", 10)],
}


@pytest.mark.parametrize(
    ("conditions", "scores_mwh"),
    [
        (scarce(ratio=0.9, zone="ME"), [-9, 0]),
        (scarce(ratio=0.9, zone="NNE"), [-9, 0]),
        (scarce(ratio=0.9, zone="ME") + scarce(), [-9, -8]),
        (scarce(ratio=0.7, zone="ME") + scarce(), [-8, -8]),
    ],
)
def test_a_zone_scores_only_its_own_resources_and_the_higher_ratio_counts(tmp_path, conditions, scores_mwh):
    run = settled(tmp_path, **ZONED, scarcity=conditions, capacity_zones=["capacity_zone,zone", "NNE,ME", "NNE,NH"])

    assert run.column("performance_payments", "score_mwh") == scores_mwh


def test_an_adcr_provides_reduction_and_reserves_with_losses_and_net_supply_without(tmp_path):
    run = settled(
        tmp_path,
        **drr(),
        dispatches=[f"D,{T},60,5"],
        performance=[WITH_NET_SUPPLY, f"A,{T},60,5,1"],
        reserves=[f"D,tmor,{T},60,2"],
        scarcity=scarce(),
    )

    assert set(run.column("performance_scores", "acp_mw")) == {7.48}  # (4 + 2) × 1.08 + 1


@pytest.mark.parametrize(("fast_start", "score_mwh"), [(True, 2.16), (False, 0)])
def test_an_undispatched_drr_scores_through_reserves_if_it_is_fast_start(tmp_path, fast_start, score_mwh):
    run = settled(tmp_path, **drr(fast_start), reserves=[f"D,tmor,{T},60,2"], scarcity=scarce())

    assert run.payment("R")["score_mwh"] == score_mwh


def test_each_drr_provides_at_least_zero_and_counts_for_the_resource_that_it_had_that_day(tmp_path):
    run = settled(
        tmp_path,
        resources=["R,P,adcr", "LATER,P,adcr"],
        drrs=["D,2018-01-01,R", "D,2018-08-29,LATER", "E,2018-01-01,R"],
        dras=["A,2018-01-01,D", "B,2018-01-01,E"],
        dispatches=[f"D,{T},60,5", f"E,{T},60,5"],
        performance=[f"A,{T},60,5", f"B,{T},60,-3"],
        scarcity=scarce(),
    )

    assert run.cells("performance_payments", "resource_id score_mwh") == ("R", 5.4)


def test_an_adcr_is_scored_from_its_meters_unless_its_capacity_is_given(tmp_path):
    run = settled(tmp_path, **metered(capacity_provided=[f"R,{T},1"]))

    assert run.column("performance_scores", "acp_mw") == [1] + [4.32] * 11
    assert run.column("performance_scores", "source") == ["given"] + ["metered"] * 11


@pytest.mark.parametrize(
    ("submitted_at", "versions", "note"),
    [
        ("2018-08-30 13:00", (8640, 8640, 0), None),
        ("2018-08-30 13:01", (0, 8640, 8640), "late_for_initial"),
        ("2018-11-09 17:00", (0, 8640, 8640), "late_for_initial"),
        ("2018-11-09 17:01", (0, 0, 0), "late_for_resettlement"),
    ],
)
def test_a_late_read_counts_in_the_version_that_it_was_in_time_for(tmp_path, submitted_at, versions, note):
    run = settled(tmp_path, **metered(meter_submissions=[f"A,{DAY},{submitted_at}"]))

    assert run.versions("P", "performance_payment", "R") == versions
    breaches = [(row["breach"], row["hours"], *note_names(row)) for row in run.rows("compliance", "A")]
    assert breaches == ([("late_reads", 24, note)] if note else [])


def test_a_late_correction_changes_only_the_resettlement(tmp_path):
    tables = metered(meter_corrections=[f"A,{T},60,5,2018-10-01 09:00"])

    run, first = settled(tmp_path, **tables), settled(tmp_path, '[settlement]\nversion = "initial"', **tables)

    assert run.versions("P", "performance_payment", "R") == (8640, 10_800, 2160)
    assert (first.payment("R")["payment"], run.payment("R")["payment"]) == (8640, 10_800)
    assert run.rows("performance_scores")[0].items() >= {"acp_mw": 5.4, "preliminary_acp_mw": 4.32}.items()


@pytest.mark.parametrize(
    ("submitted_at", "counts"),
    [
        ("2018-09-06 13:00", (1, 1)),
        ("2018-09-06 13:01", (0, 1)),
        ("2018-11-09 17:00", (0, 1)),
        ("2018-11-09 17:01", (0, 0)),
    ],
)
def test_dg_reads_are_due_on_the_third_business_day_and_the_70th_day_after_the_month(tmp_path, submitted_at, counts):
    reads = {"meter_reads": whole_day(5), "meter_submissions": [f"G,{DAY},{submitted_at}"]}

    run = settled(tmp_path, **DG, **reads, obligations=[obligation("R", 5)], scarcity=scarce())

    assert run.versions("P", "performance_payment", "R")[:2] == tuple(10_800 * count - 8000 for count in counts)


def test_ee_without_a_report_provides_its_drv_with_losses(tmp_path):
    run = settled(tmp_path, **EE, obligations=[obligation("R", 10)], scarcity=scarce())

    assert run.payment("R")["score_mwh"] == 2.8


def test_seasonal_peak_ee_is_scored_in_the_hours_of_high_load(tmp_path):
    tables = EE | {"resources": ["R,P,seasonal_peak"], "system_load": series("", T, [899, 900])}

    run = settled(tmp_path, "[summer]\npeak_forecast_mw = 1000", **tables, scarcity=scarce(T, 2))

    assert run.column("performance_scores", "acp_mw") == [10.8] * 12
    assert run.rows("performance_scores")[0]["interval_start"] == f"{DAY}T17:00:00-04:00"
    assert "needs peak_forecast_mw" in refusal(tmp_path, **tables, scarcity=scarce())


def test_from_april_2021_ee_has_a_base_payment_and_no_score_or_share(tmp_path):
    month = "2021-08"
    run = settled(
        tmp_path,
        **EE,
        obligations=[obligation("R", 10, month), obligation("GEN", 10, month)],
        scarcity=scarce("2021-08-24 16:00", total_cso_mw=20),
    )

    assert run.cells("performance_payments", "base_payment payment reallocation", "R") == (95_510, 0, 0)
    assert run.cells("performance_payments", "payment reallocation", "GEN") == (-28_000, 28_000)


def test_trades_count_in_order_of_id_and_are_cut_to_the_sellers_positive_score(tmp_path):
    run = settled(
        tmp_path,
        obligations=[obligation(name, 10) for name in ("SELLER", "A", "B")],
        capacity_provided=[f"SELLER,{T},20"],
        scarcity=scarce(hours=1 / 12),
        score_trades=[f"T2,{T},SELLER,B,9,", f"T1,{T},SELLER,A,9,", f"T3,{T},B,A,1,", f"T4,{DAY} 03:00,SELLER,A,1,"],
    )

    assert run.column("settled_trades", "resettled_mw") == [9, 3, 0, 0]
    assert [note_names(row) for row in run.rows("settled_trades")] == [set(), *[{"trade_cut"}] * 2, {"trade_void"}]
    assert run.column("performance_payments", "payment") == [166.67, -833.33, 0]


def test_capacity_above_the_obligation_is_paid_outside_the_limits(tmp_path):
    """An hour at 150 MW earns 50 MWh outside the limits and 20 within. Then 13 hours at nothing lose 1,040."""
    start = f"{DAY} 08:00"
    tables = {
        "obligations": [obligation("GEN", 100)],
        "capacity_provided": provides("GEN", 150, start),
        "scarcity": scarce(start, 14),
    }

    run = settled(tmp_path, **tables)
    within = settled(tmp_path, "[settlement]\nexcess_outside_limits = false", **tables)

    assert run.cells("performance_payments", "uncapped_payment payment") == (-1_940_000, 100_000 - 1_772_800)
    assert within.payment("GEN")["payment"] == -1_772_800


def pool(folder, hours, acp_mw, **cso_mw):
    run = settled(
        folder,
        obligations=[obligation(name, mw) for name, mw in cso_mw.items()],
        capacity_provided=[line for name, mw in acp_mw.items() for line in provides(name, mw, f"{DAY} 00:00", hours)],
        scarcity=scarce(f"{DAY} 00:00", hours, 1, sum(cso_mw.values())),
    )
    return {row["resource_id"]: (row["payment"], row["reallocation"]) for row in run.rows("performance_payments")}, run


def test_a_surplus_is_shared_by_obligation_to_the_cent(tmp_path):
    paid, _ = pool(tmp_path, 1, {"B": 1, "C": 1}, A=1, B=1, C=1)

    assert paid == {"A": (-2000, 666.67), "B": (0, 666.67), "C": (0, 666.66)}


def test_a_stopped_resources_share_of_a_surplus_is_reduced_by_what_it_was_spared(tmp_path):
    """A is spared 18,000 − 17,728 = 272 of its half, 8,864."""
    paid, _ = pool(tmp_path, 9, {"B": 1}, A=1, B=1)

    assert paid == {"A": (-17_728, 8864 - 272), "B": (0, 8864 + 272)}


def test_a_share_of_a_deficit_stops_at_the_limit_and_the_rest_is_spread_again(tmp_path):
    """The deficit is 32,000 − 16,000. A has room for 1,728 of its quarter."""
    paid, _ = pool(tmp_path, 8, {"B": 1, "C": 2, "FREE": 2}, A=1, B=1, C=2)

    assert paid == {"A": (-16_000, -1728), "B": (0, -4757.33), "C": (0, -9514.67), "FREE": (32_000, 0)}


def test_a_deficit_that_no_limit_has_room_for_is_shown(tmp_path):
    paid, run = pool(tmp_path, 9, {"FREE": 1}, A=1)

    assert paid == {"A": (-17_728, 0), "FREE": (18_000, 0)}
    assert run.row("performance_pool")["imbalance"] == 272
    assert note_names(run.row("performance_pool")) == {"unshared"}


def test_one_participants_view_has_no_reallocation(tmp_path):
    row = settled(tmp_path, obligations=[obligation("GEN", 100)], scarcity=scarce()).payment("GEN")

    assert (row["payment"], row["reallocation"], row["net_credit"]) == (-160_000, None, None)
    assert "partial_pool" in note_names(row)


def test_a_month_without_scarcity_has_only_its_base_payment(tmp_path):
    run = settled(tmp_path, obligations=[obligation("GEN", 100)])

    assert run.cells("performance_payments", "payment reallocation net_credit") == (0, 0, 955_100)
    assert run.cells("statements", "month item resettlement") == (MONTH, "base_payment", 955_100)


@pytest.mark.parametrize(("acp_mw", "payment"), [("0.8000025", 0.01), ("0.7999975", -0.01), ("0.800002", 0)])
def test_money_is_rounded_once_and_half_away_from_zero(tmp_path, acp_mw, payment):
    """Each interval alone is worth a twenty-fourth of a cent."""
    given = [f"GEN,{time},{acp_mw}" for time in intervals()]

    run = settled(tmp_path, obligations=[obligation("GEN", 1)], capacity_provided=given, scarcity=scarce())

    assert run.payment("GEN")["payment"] == payment


def month(name, payment, outside=0.0, resource_id="R", monthly_limit=-24_000.0):
    amounts = {
        "payment": payment,
        "outside_limits": outside,
        "monthly_limit": monthly_limit,
        "annual_limit": -120_000.0,
    }
    return {"resource_id": resource_id, "month": name, "participant_id": "P", "spared": 0.0, **amounts}


def test_charges_use_up_the_annual_limit_from_june_and_each_resource_its_own():
    payments = [month("2025-04", -24_000.0), month("2025-05", -6_000.1), month("2025-06", -12_000.0)]

    rows = list(headroom([*payments, month("2025-06", 0.0, resource_id="S")]))

    assert [row.monthly_headroom for row in rows] == [0, 17_999.9, 12_000, 24_000]
    assert [row.annual_headroom for row in rows] == [96_000, 89_999.9, 108_000, 120_000]
    assert (rows[2].monthly_used, rows[2].annual_used) == (0.5, 0.1)


def test_a_credit_adds_room_unless_it_lies_outside_the_limits():
    [row] = headroom([month("2025-06", 5_000.0, outside=3_000.0)])

    assert (row.monthly_headroom, row.annual_headroom, row.monthly_used) == (26_000, 122_000, 0)


def test_no_obligation_has_no_row_and_a_limit_of_zero_no_share():
    [row] = headroom([month("2025-06", -1.0, outside=None), month("2025-07", 0.0, monthly_limit=0.0)])

    assert (row.month, row.monthly_used, row.annual_headroom) == ("2025-07", None, 120_000)
