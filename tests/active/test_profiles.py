"""These tests lead from dispatches and offers to an ADCR's MRIC. Most use hour ending 18, which begins at 17:00."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from mric.active.performance import DrrDelivery, performance_factor, size_class
from mric.active.profiles import DonorShape, DrrDays, OwnDays, adjusted_offers_mw, filled_profile, offered_day
from mric.files.series import Series
from mric.tables.active import OFFERS
from tests.support.cases import dates, hour, note_names, run, series

MONDAY, TUESDAY, SATURDAY = "2025-07-14 17:00", "2025-07-15 17:00", "2025-07-19 17:00"


def one_drr(folder, study="", **tables):
    """Asked for 5 MW on Tuesday, it gave 4, and offered 5: a profile of 5 × 4/5 = 4 MW."""
    usual = {
        "resources": ["R,P,adcr"],
        "drrs": ["D,2020-01-01,R"],
        "dras": ["A,2020-01-01,D"],
        "dispatches": [f"D,{TUESDAY},60,5"],
        "performance": [f"A,{TUESDAY},60,4"],
        "offers": [f"D,{TUESDAY},5"],
        "system_load": [f"{TUESDAY},100"],
    }
    return run(folder, study, **usual | tables)


def profile(result, drr_id="D"):
    return result.row("drr_profiles", drr_id, "summer", "weekday", 18)["mw"]


def factors(result, drr_id="D"):
    return {row["year"]: row["performance_factor"] for row in result.rows("performance_factors", drr_id, "summer")}


def test_a_shortfall_in_one_hour_lowers_the_performance_factor():
    """In the memo's example 1, the DRR is asked for 4 MW and then 6 MW, and gives 4 and 5."""
    assert performance_factor(np.repeat([4.0, 6], 12), np.repeat([4.0, 5], 12)) == approx((4 + 5) / (4 + 6))
    assert performance_factor(np.zeros(12), np.ones(12)) is None


def test_a_sample_days_offers_take_the_factor_are_held_to_mcap_then_and_are_scaled_to_mcap_now():
    """This is the second day of the memo's example 1, had the DRR since grown from 5 MW to 10."""
    sample = date(2025, 7, 15)
    offers = Series(OFFERS, hour(TUESDAY) + np.arange(3), np.array([[4.0, 5, 6]]))

    found = offered_day(sample, "weekday", offers, True, DrrDelivery({2025: 0.9}, 10, "other", {sample: 5}, []))

    assert found.credited_mw[16:20].tolist() == approx([0, 3.6 * 2, 4.5 * 2, 5 * 2])
    assert (found.status, found.capped_hours, found.scaling) == ("offered", 1, 2)


def test_missing_days_take_the_donors_profile_in_proportion_to_mcap():
    """As in the memo's appendix A6, a DRR of 10 MW lacks six days of ten, and its donors give 60 of their 80 MW."""
    days = DrrDays(10, {"weekday": OwnDays(np.full(24, 4 * 5.0), present=4, missing=6)}, ["own"], [], "P")

    filled = filled_profile(days, {"weekday": {"own": DonorShape(np.full(24, 60 / 80), "only P")}})

    assert filled.by_day_type_mw["weekday"][0] == approx((4 * 5 + 6 * 60 * 10 / 80) / 10)


def test_performance_is_clipped_only_after_the_sum_over_assets(tmp_path):
    result = one_drr(
        tmp_path,
        dras=["A,2020-01-01,D", "B,2020-01-01,D"],
        dispatches=series("D", TUESDAY, [4, 4, 4], 60),
        performance=[*series("A", TUESDAY, [6, 1, 5], 60), *series("B", TUESDAY, [-3, -2, 2], 60)],
    )

    assert factors(result) == {2025: approx(((6 - 3) + 0 + 4) / 12, abs=1e-6)}
    assert result.summer("R")["mcap_mw"] == 6 + 2


def test_each_season_year_of_the_look_back_has_its_own_factor(tmp_path):
    times = [f"{year}-07-12 17:00" for year in (2022, 2023, 2025, 2026)]
    result = one_drr(
        tmp_path,
        dispatches=[f"D,{time},60,10" for time in times],
        performance=[f"A,{time},60,{mw}" for time, mw in zip(times, (9, 2, 5, 8), strict=True)],
    )

    assert factors(result) == {2023: 2 / 10, 2025: 5 / 10}
    assert result.summer("R")["mcap_mw"] == 5


def test_an_hours_performance_is_the_mean_over_its_dispatched_intervals(tmp_path):
    result = one_drr(
        tmp_path, dispatches=series("D", TUESDAY, [9, 0, 9], 5), performance=series("A", TUESDAY, [8, 50, 4], 5)
    )

    assert result.summer("R")["mcap_mw"] == (8 + 4) / 2


def test_mcap_is_never_below_zero(tmp_path):
    assert one_drr(tmp_path, performance=[f"A,{TUESDAY},60,-2"]).row("assets", "A", "summer")["mcap_mw"] == 0


def test_mcap_follows_an_asset_to_its_new_drr_and_performance_stays_with_the_old(tmp_path):
    result = one_drr(
        tmp_path,
        resources=["R,P,adcr", "S,P,adcr"],
        drrs=["D,2020-01-01,R", "E,2020-01-01,S"],
        dras=["A,2020-01-01,D", "A,2025-07-16,E"],
        dispatches=[f"D,{TUESDAY},60,5", f"D,{SATURDAY},60,5"],
        performance=[f"A,{TUESDAY},60,4", f"A,{SATURDAY},60,5"],
    )

    assert (result.summer("R")["mcap_mw"], result.summer("S")["mcap_mw"]) == (0, 4)
    assert (factors(result), factors(result, "E")) == ({2025: (4 + 0) / (5 + 5)}, {})
    assert "no_assets" in note_names(result.summer("R"))


def test_mcap_as_of_a_sample_day_reaches_back_before_the_look_back(tmp_path):
    """On the day in 2023 its MCap was 2021's 8 MW. At accreditation it is 4 MW."""
    old, sample = "2021-07-13 17:00", "2023-07-11 17:00"
    result = one_drr(
        tmp_path,
        dispatches=[f"D,{old},60,8", f"D,{sample},60,4"],
        performance=[f"A,{old},60,8", f"A,{sample},60,4"],
        offers=[f"D,{sample},6"],
        system_load=[f"{sample},100"],
    )

    assert profile(result) == min(6 * 4 / 4, 8) * 4 / 8


def test_sample_days_are_the_highest_of_each_type_and_the_earlier_day_wins_a_tie(tmp_path):
    load = [f"{text} 17:00,{200 if text == '2025-07-31' else 100}" for text in dates("2025-07-01", 31)]

    result = one_drr(tmp_path, system_load=[*load, "2022-07-12 17:00,999", "2026-05-01 17:00,999"])

    picked = {kind: result.column("sample_days", "day", "summer", kind) for kind in ("weekday", "weekend")}
    assert [int(text[8:]) for text in picked["weekday"]] == [1, 2, 3, 7, 8, 9, 10, 11, 14, 31]
    assert [int(text[8:]) for text in picked["weekend"]] == [4, 5, 6, 12, 13]
    assert "few_sample_days" not in note_names(result.summer("R"))


def test_a_day_without_an_offer_is_zero_and_not_missing(tmp_path):
    result = one_drr(tmp_path, system_load=["2024-07-15 17:00,100", f"{TUESDAY},100"])

    assert profile(result) == (0 + 4) / 2
    assert {"few_sample_days", "provisional"} <= note_names(result.summer("R"))


def test_a_day_of_a_year_without_a_dispatch_is_missing_and_with_no_donor_is_left_out(tmp_path):
    days = ["2024-07-15 17:00", TUESDAY]
    result = one_drr(tmp_path, system_load=[f"{day},100" for day in days], offers=[f"D,{day},5" for day in days])

    assert profile(result) == 4 / 1
    assert "no_donor" in note_names(result.summer("R"))


def test_a_day_on_which_mcap_was_zero_is_zero(tmp_path):
    days = [MONDAY, TUESDAY]
    result = one_drr(
        tmp_path,
        dras=["A,2025-07-15,D"],
        system_load=[f"{day},100" for day in days],
        offers=[f"D,{day},5" for day in days],
    )

    assert profile(result) == (0 + 4) / 2


def test_the_repeated_hours_offers_are_averaged_and_the_skipped_hour_is_zero():
    autumn = adjusted_offers_mw(hour("2025-11-02") + np.arange(25), np.array([1, 2, 4, *[5] * 22]), 1, 9, 9)
    spring = adjusted_offers_mw(hour("2025-03-09") + np.arange(23), np.full(23, 5), 1, 9, 9)

    assert autumn[:3].tolist() == [1, (2 + 4) / 2, 5]
    assert spring[:4].tolist() == [5, 5, 0, 5]


def with_donors(folder, newcomer_mw, donors):
    """NEW, of participant P, misses Monday and offers its MCap on Tuesday. A donor is (participant, MCap, offer)."""
    drrs = {"NEW": ("P", newcomer_mw, newcomer_mw)} | {f"D{at}": donor for at, donor in enumerate(donors)}
    return run(
        folder,
        resources=[f"R{name},{participant},adcr" for name, (participant, _, _) in drrs.items()],
        drrs=[f"{name},{'2025-07-15' if name == 'NEW' else '2020-01-01'},R{name}" for name in drrs],
        dras=[f"A{name},2020-01-01,{name}" for name in drrs],
        dispatches=[f"{name},{TUESDAY},60,{mcap}" for name, (_, mcap, _) in drrs.items()],
        performance=[f"A{name},{TUESDAY},60,{mcap}" for name, (_, mcap, _) in drrs.items()],
        offers=[f"{name},{day},{offer}" for name, (_, _, offer) in drrs.items() for day in (MONDAY, TUESDAY)],
        system_load=[f"{MONDAY},100", f"{TUESDAY},100"],
    )


@pytest.mark.parametrize(
    ("newcomer_mw", "donors", "share"),
    [
        pytest.param(2, [("P", 4, 1), ("P", 6, 3), ("Q", 1, 1)], (1 + 3) / (4 + 6), id="its participant's"),
        pytest.param(2, [("Q", 4, 1), ("Q", 5, 5)], 1 / 4, id="the class other"),
        pytest.param(5, [("Q", 4, 1), ("Q", 8, 6)], 6 / 8, id="the class large single"),
        pytest.param(5, [("Q", 4, 1), ("S", 1, 1)], (1 + 1) / (4 + 1), id="all"),
        pytest.param(2, [("P", 0, 0), ("Q", 4, 1)], 1 / 4, id="never one without MCap"),
    ],
)
def test_a_missing_day_is_filled_from_the_first_pool_that_has_a_donor(tmp_path, newcomer_mw, donors, share):
    result = with_donors(tmp_path, newcomer_mw, donors)

    assert profile(result, "NEW") == approx((share * newcomer_mw + newcomer_mw) / 2)
    assert "filled_days" in note_names(result.summer("RNEW"))


def with_a_donor_in_kw(folder, holder="Q", offer_mw=0.02, max_load_mw=""):
    """BAD's 30 kW asset sheds 20 kW, and its reads say 30 and 10. GOOD offers 3 of its 4 MW. NEW misses Monday."""
    reads = [line for text in dates("2025-06-15", 30) for line in series("AB", text, [30] * 24, 60)]
    reads += series("AB", TUESDAY[:10], [10 if hour == int(TUESDAY[11:13]) else 30 for hour in range(24)], 60)
    return run(
        folder,
        resources=["RNEW,P,adcr", "RGOOD,S,adcr", f"RBAD,{holder},adcr"],
        drrs=["NEW,2025-07-15,RNEW", "GOOD,2020-01-01,RGOOD", "BAD,2020-01-01,RBAD"],
        dras=[
            "asset_id,first_day,drr_id,max_load_mw",
            *("AN,2020-01-01,NEW,", "AG,2020-01-01,GOOD,", f"AB,2020-01-01,BAD,{max_load_mw}", "AC,2020-01-01,BAD,"),
        ],
        dispatches=[f"{name},{TUESDAY},60,{mw}" for name, mw in (("NEW", 2), ("GOOD", 4), ("BAD", 0.02))],
        performance=[f"AN,{TUESDAY},60,2", f"AG,{TUESDAY},60,4"],
        meter_reads=reads,
        offers=[
            f"{name},{day},{mw}"
            for name, mw in (("NEW", 2), ("GOOD", 3), ("BAD", offer_mw))
            for day in (MONDAY, TUESDAY)
        ],
        system_load=[f"{MONDAY},100", f"{TUESDAY},100"],
    )


@pytest.mark.parametrize(
    ("given", "share", "is_apart"),
    [
        pytest.param({}, 3 / 4, True, id="reads in kW"),
        pytest.param({"offer_mw": 20}, 3 / 4, True, id="offers in kW too"),
        pytest.param({"holder": "P"}, 0.02 / 20, True, id="its own participant still takes from it"),
        pytest.param({"max_load_mw": 30}, (3 + 0.02) / (4 + 20), False, id="a stated size"),
    ],
)
def test_a_donor_whose_reads_may_be_in_kw_fills_no_rivals_day(tmp_path, given, share, is_apart):
    result = with_a_donor_in_kw(tmp_path, **given)

    assert profile(result, "NEW") == approx((share * 2 + 2) / 2)
    assert ("apart_from_donors" in note_names(result.summer("RBAD"))) == is_apart


def test_a_large_single_drr_has_exactly_one_asset_and_at_least_5_mw():
    assert [size_class(1, 5), size_class(1, 4.99), size_class(2, 10)] == ["large single", "other", "other"]


def test_mric_is_the_mean_profile_in_the_short_hours_with_losses(tmp_path):
    result = one_drr(tmp_path, study_load=series("", TUESDAY, [100, 100, 0]), offers=series("D", TUESDAY, [5, 2.5, 5]))

    row = result.summer("R")
    assert (row["rmri"], row["mric_mw"]) == approx(((4 + 2) / 2 / 4, (4 + 2) / 2 * 1.08))
    assert result.row("adequacy", "summer")["eue_mwh"] == approx(200 - (4 + 2) * 1.08)


def test_a_drr_never_dispatched_has_no_mcap_no_rmri_and_an_mric_of_zero(tmp_path):
    row = one_drr(tmp_path, dispatches=[], study_load=[f"{TUESDAY},100"]).summer("R")

    assert (row["mcap_mw"], row["rmri"], row["mric_mw"]) == (0, None, 0)
    assert {"never_dispatched", "zero_mcap"} <= note_names(row)


@pytest.mark.parametrize(
    ("study_load", "note"),
    [([], "no_study_load"), ([f"{TUESDAY},1"], "no_mri_hours"), ([f"{SATURDAY},100"], "no_sample_days")],
)
def test_an_mric_that_cannot_be_known_is_empty_and_its_note_says_why(tmp_path, study_load, note):
    result = one_drr(tmp_path, study_load=study_load)

    row = result.summer("R")
    assert (row["mcap_mw"], row["rmri"], row["mric_mw"], profile(result)) == (4, None, None, 4)
    assert note in note_names(row)


def test_an_adcrs_qualified_capacity_is_only_ever_the_submitted_one(tmp_path):
    result = one_drr(tmp_path, resources=["resource_id,participant_id,kind,summer_qc_mw", "R,P,adcr,7"])

    assert result.column("accreditation", "qc_mw", "R") == [7, None]
    assert "no_qc" in note_names(result.row("accreditation", "R", "winter"))


def test_mri_hours_of_a_day_type_without_sample_days_count_as_zero_as_in_the_base_case(tmp_path):
    row = one_drr(tmp_path, study_load=[f"{TUESDAY},100", f"{SATURDAY},100"]).summer("R")

    assert row["mric_mw"] == approx((4 + 0) / 2 * 1.08)
    assert "unsampled_hours" in note_names(row)
