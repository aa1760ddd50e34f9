"""These check actual capacity provided against Market Rule 1, section III.13.7.2.2."""

import pytest

from mric.checks.settlement import net_supply_of_an_unknown_asset
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from tests.support.cases import dates, note_names, series
from tests.support.settlements import (
    DAY,
    DG,
    EE,
    HEADERS,
    NEXT,
    T,
    lmps,
    load,
    metered,
    obligation,
    provides,
    refusal,
    scarce,
    settled,
    whole_day,
    write,
)


def acp_mw(run):
    """Returns the first interval of each scarce hour."""
    return run.column("performance_scores", "acp_mw")[::12]


def test_dg_provides_the_hours_mean_output_with_losses(tmp_path):
    reads = [*whole_day(3, hours=16), *series("G", T, [4, 6], 30), *series("G", NEXT, [3] * 7, 60)]

    run = settled(tmp_path, **DG, meter_reads=reads, scarcity=scarce(T, 2))

    assert run.column("performance_scores", "acp_mw") == [5.4] * 12 + [3.24] * 12
    assert "missing_reads" not in note_names(run.payment("R"))


@pytest.mark.parametrize(("study", "mw"), [("", 2.16), ("[settlement]\ndg_needs_whole_day = false", 7.56)])
def test_a_dg_asset_that_lacks_any_read_of_the_day_provides_nothing_and_its_neighbour_still_does(tmp_path, study, mw):
    tables = DG | {"dg_assets": [*DG["dg_assets"], "H,2015-01-01,R,fuel_cell"]}

    run = settled(tmp_path, study, **tables, meter_reads=whole_day(5, hours=23) + whole_day(2, "H"), scarcity=scarce())

    assert acp_mw(run) == [mw]
    assert ("missing_reads" in note_names(run.payment("R"))) == (not study)


@pytest.mark.parametrize(
    ("day", "hours", "mw"), [("2019-03-10", 23, 5.4), ("2018-11-04", 24, 0), ("2018-11-04", 25, 5.4)]
)
def test_a_whole_day_is_as_long_as_the_clocks_make_it(tmp_path, day, hours, mw):
    run = settled(tmp_path, **DG, meter_reads=whole_day(5, day=day, hours=hours), scarcity=scarce(f"{day} 16:00"))

    assert acp_mw(run) == [mw]


def test_an_impossible_read_costs_dg_its_hour_and_not_its_day(tmp_path):
    reads = series("G", f"{DAY} 00:00", [5] * 17 + [65_535] + [5] * 6, 60)

    assert acp_mw(settled(tmp_path, **DG, meter_reads=reads, scarcity=scarce(T, 2))) == [5.4, 0]


@pytest.mark.parametrize(("export", "mw"), [("60,2", 3 * 1.08 + 2), ("30,2", 4 * 1.08 + 1), ("60,2000", 5)])
def test_dgs_net_supply_gets_no_loss_factor_and_is_no_more_than_its_output(tmp_path, export, mw):
    run = settled(tmp_path, **DG, meter_reads=whole_day(5), dg_net_supply=[f"G,{T},{export}"], scarcity=scarce(T, 2))

    assert acp_mw(run) == pytest.approx([mw, 5.4])


def test_no_resource_provides_less_than_nothing(tmp_path):
    run = settled(tmp_path, **DG, meter_reads=whole_day(-1), capacity_provided=provides("GEN", -4), scarcity=scarce())

    assert acp_mw(run) == [0, 0]


def shut_down(mw=1, **more):
    """The asset's baseline is 10 MW, and it is already down to `mw` in the hour before the scarcity."""
    reads = [*metered()["meter_reads"][:-2], *series("A", f"{DAY} 15:00", [mw, mw], 60)]
    return metered(meter_reads=reads, curtailments=["asset_id,day", f"A,{DAY}"]) | more


@pytest.mark.parametrize("dispatches", [[], [f"D,{T},60,5"], [f"D,{T},30,5"]])
def test_a_curtailed_asset_is_scored_against_its_unadjusted_baseline_dispatched_or_not(tmp_path, dispatches):
    run = settled(tmp_path, **shut_down(dispatches=dispatches))

    assert run.column("performance_scores", "acp_mw") == [9.72] * 12  # (10 − 1) × 1.08
    assert "curtailed" in note_names(run.payment("R"))


def test_without_a_curtailment_that_day_the_adjustment_takes_the_whole_reduction(tmp_path):
    run = settled(tmp_path, **shut_down(curtailments=["asset_id,day", "A,2018-08-01"]))

    assert acp_mw(run) == [0]


def test_a_curtailment_changes_no_energy(tmp_path):
    run = settled(tmp_path, **shut_down(), prices=lmps([], [100]), load_obligations=load())

    assert (acp_mw(run), run.row("energy_settlement")["real_time_dro_mwh"]) == ([9.72], 0)


def test_a_curtailed_assets_export_gets_no_loss_factor(tmp_path):
    assert acp_mw(settled(tmp_path, **shut_down(-2, dispatches=[]))) == [12.8]  # 10 × 1.08 + 2


def test_a_curtailed_day_of_zeros_is_no_dead_meter(tmp_path):
    reads = [line for day in dates("2018-08-01", 29) for line in whole_day(10 * (day < DAY), "A", day)]

    assert acp_mw(settled(tmp_path, **shut_down(meter_reads=reads, dispatches=[]))) == [10.8]


def test_only_the_curtailed_asset_counts_without_a_dispatch_and_both_with_one(tmp_path):
    tables = shut_down(dras=["A,2018-01-01,D", "B,2018-01-01,D"], dispatches=[f"D,{T},30,5"])

    run = settled(tmp_path, **tables, performance=[f"B,{T},60,1"])

    assert run.column("performance_scores", "acp_mw") == [10.8] * 6 + [9.72] * 6


def test_a_curtailed_assets_late_reads_count_only_in_the_resettlement(tmp_path):
    run = settled(tmp_path, **shut_down(dispatches=[]), meter_submissions=[f"A,{DAY},2018-10-01 09:00"])

    assert run.versions("P", "performance_payment", "R") == (0, 19_440, 19_440)


def test_a_curtailed_asset_without_a_read_provides_nothing_and_says_so(tmp_path):
    run = settled(tmp_path, **shut_down(dispatches=[], scarcity=scarce(NEXT)))

    assert acp_mw(run) == [0]
    assert "missing_performance" in note_names(run.payment("R"))


def test_ees_part_of_an_obligation_has_no_score_and_no_share_of_the_pool(tmp_path):
    """III.13.7.2.4. Of R's 10 MW, 4 are scored, and 6 of the pool's 10 are GEN's."""
    rows = [f"{HEADERS['obligations']},ee_cso_mw", f"{obligation('R', 10, '2021-08')},6"]

    run = settled(
        tmp_path,
        **EE | DG,
        obligations=[*rows, f"{obligation('GEN', 6, '2021-08')},"],
        capacity_provided=provides("GEN", 6, "2021-08-24 16:00"),
        scarcity=scarce("2021-08-24 16:00", ratio=1, total_cso_mw=10),
    )

    assert run.cells("performance_payments", "base_payment payment reallocation", "R") == (95_510, -14_000, 5600)
    assert "above cso_mw" in refusal(tmp_path / "more", obligations=[rows[0], f"{obligation('R', 5)},6"])


@pytest.mark.parametrize(("day", "mw"), [(DAY, [10.8]), ("2018-09-05", [])])
def test_september_has_no_seasonal_peak_hour_however_high_the_load(tmp_path, day, mw):
    tables = EE | {"resources": ["R,P,seasonal_peak"], "system_load": series("", f"{day} 16:00", [1000])}

    run = settled(tmp_path, "[summer]\npeak_forecast_mw = 1000", **tables, scarcity=scarce(f"{day} 16:00"))

    assert acp_mw(run) == mw


def test_net_supply_of_an_asset_that_is_not_dg_is_warned_of(tmp_path):
    case = read_case(write(tmp_path, **DG, dg_net_supply=[f"G,{T},60,1", f"GG,{T},60,1"]))

    assert [fault.key for fault in net_supply_of_an_unknown_asset(MemoryContext(case))] == ["GG"]
