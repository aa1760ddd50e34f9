"""These tests cover DG and EE. With no supply every study hour is short, so an rMRI is a plain mean over them."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from mric.common.estimates import Estimate
from mric.common.faults import BadInput
from mric.passive import dg, ee
from mric.passive.classes import ClassCredit, DgHolding, qualified_capacity_mw
from mric.tables.registry import EeMeasure
from tests.support.cases import hour, note_names, run, series

# Three hours of a Tuesday. Only the first is an On-Peak Hour.
START = "2025-07-15 16:00"
LOAD = series("", START, [100, 100, 100])


def dg_run(folder, outputs, technology="fuel_cell", extra_reads=(), study="", **tables):
    """Each asset has a resource of its own name."""
    usual = {
        "resources": [f"{name},P,on_peak" for name in outputs],
        "dg_assets": [f"{name},2020-01-01,{name},{technology}" for name in outputs],
        "meter_reads": [*(line for name, mw in outputs.items() for line in series(name, START, mw, 60)), *extra_reads],
        "system_load": LOAD,
        "study_load": LOAD,
    }
    return run(folder, study, **usual | tables)


def capability(result, asset_id):
    row = result.row("assets", asset_id, "summer")
    return row["mcap_mw"], row["dcap_mw"]


def test_an_hours_output_is_the_time_weighted_mean_of_its_reads(tmp_path):
    result = dg_run(tmp_path, {"A": []}, extra_reads=[f"A,{START},30,2", "A,2025-07-15 16:30,15,8"])

    assert capability(result, "A") == ((30 * 2 + 15 * 8) / 45,) * 2


def test_mcap_spans_the_look_back_and_dcap_the_latest_seasons_top_hours_that_have_a_read(tmp_path):
    earlier = ["A,2023-07-11 16:00,60,9", "A,2022-07-11 16:00,60,50", "A,2025-01-15 16:00,60,60"]

    result = dg_run(tmp_path, {"A": [1, None, 4]}, extra_reads=earlier, system_load=[*LOAD, "2023-07-11 16:00,999"])

    assert capability(result, "A") == (9, (1 + 4) / 2)
    assert result.row("assets", "A", "summer")["dcap_hours"] == 2


def test_neither_mcap_nor_dcap_is_below_zero(tmp_path):
    assert capability(dg_run(tmp_path, {"A": [-1, -2, -3]}), "A") == (0, 0)


def test_reads_that_cancel_within_the_hour_show_no_capability(tmp_path):
    """In floating point these three add up to a little more than zero."""
    result = dg_run(tmp_path, {"A": []}, "storage", series("A", START, [0.4, -0.1, -0.3], 5))

    assert result.summer("A")["rmri"] is None
    assert "zero_mcap" in note_names(result.summer("A"))


def test_a_new_asset_takes_the_mean_ratio_of_the_others_that_have_a_dcap(tmp_path):
    outputs = {"A": [2, 2, 2], "B": [8, 4, 4], "IDLE": [3, 0, 0], "NEW": []}

    result = dg_run(tmp_path, outputs, extra_reads=["NEW,2025-10-01 12:00,60,10"])

    assert capability(result, "NEW") == (10, 10 * (2 / 2 + 4 / 8) / 2)
    assert note_names(result.row("assets", "NEW", "summer")) == {"new_asset_dcap"}


def test_an_asset_without_a_read_in_the_look_back_takes_its_highest_hour_of_the_last_365_days(tmp_path):
    reads = ["NEW,2025-04-30 23:00,60,90", "NEW,2026-04-30 23:00,60,6", "NEW,2026-05-01 00:00,60,80"]

    result = dg_run(tmp_path, {"NEW": []}, extra_reads=reads)

    assert capability(result, "NEW") == (6, 0)
    assert note_names(result.row("assets", "NEW", "summer")) == {"new_asset_mcap", "no_dcap_ratio", "no_share"}
    assert result.summer("NEW")["mric_mw"] is None
    assert "no_class_profile" in note_names(result.summer("NEW"))


def test_a_missing_read_adds_nothing_and_an_asset_with_none_that_year_is_left_out_of_the_profile(tmp_path):
    outputs = {"A": [4, 4, 4], "B": [6, None, -10], "OLD": []}

    result = dg_run(tmp_path, outputs, extra_reads=["OLD,2024-07-15 12:00,60,90"])

    assert result.row("classes", "dg/fuel_cell", "summer")["rmri"] == approx(((4 + 6) / 10 + 4 / 10 + 0) / 3, abs=1e-6)


@pytest.mark.parametrize(
    ("study_hour", "year", "profile_hour"),
    [
        ("2016-02-29 10:00", 2025, "2025-02-28 10:00"),
        ("2016-02-29 10:00", 2024, "2024-02-29 10:00"),
        ("2015-03-01 10:00", 2024, "2024-03-01 10:00"),
        ("2016-03-10 10:00-05:00", 2025, "2025-03-10 11:00-04:00"),
        ("2016-12-31 23:00", 2025, "2025-12-31 23:00"),
    ],
)
def test_a_profile_is_laid_on_other_years_by_month_day_and_standard_hour(study_hour, year, profile_hour):
    assert dg.shares_in_hours(dg.year_hours(year), year, np.array([hour(study_hour)])).tolist() == [hour(profile_hour)]


def test_a_resources_rmri_is_its_classs_times_the_ratio_of_their_dcap_shares():
    """In the memo's example 3, fuel cells earn 80% with a DCap of 8 MW in 10, and PDR3 has 6 MW in 8."""
    fuel_cells, pdr3 = ClassCredit(True, Estimate.exact(0.8), [], mcap_mw=10, dcap_mw=8), DgHolding(8, 6, [])

    assert dg.adjustment(pdr3, fuel_cells).rmri.value == approx(0.8 * 0.75 / 0.8)
    assert dg.credit(pdr3, fuel_cells).expected_mw.value == approx(6)


def test_the_adjusted_rmri_is_capped_at_1_before_losses(tmp_path):
    result = dg_run(tmp_path, {"STEADY": [2, 2, 2], "SPIKY": [8, 0, 0]})

    class_rmri, class_share = (10 + 2 + 2) / 10 / 3, (2 + 0) / (2 + 8)
    assert result.row("classes", "dg/fuel_cell", "summer")["rmri"] == approx(class_rmri, abs=1e-6)
    assert class_rmri * (2 / 2) / class_share > 1
    assert (result.summer("STEADY")["rmri"], result.summer("STEADY")["mric_mw"]) == (1, 2 * 1.08)
    assert result.summer("SPIKY")["mric_mw"] == 0


def pv_run(folder, btm_pv):
    assets = ["asset_id,first_day,resource_id,technology,zone", "A,2020-01-01,A,pv,ME", "B,2020-01-01,B,pv,RI"]
    return dg_run(folder, {"A": [3, 0, 0], "B": [1, 0, 0]}, dg_assets=assets, btm_pv=btm_pv)


def test_pv_weights_each_zone_by_its_mcap_and_is_not_adjusted_where_the_class_has_no_dcap(tmp_path):
    result = pv_run(tmp_path, [*series("ME", START, [0.2] * 3), *series("RI", START, [0.6] * 3)])

    rmri = (3 * 0.2 + 1 * 0.6) / (3 + 1)
    assert [result.summer(name)["mric_mw"] for name in "AB"] == approx([3 * rmri * 1.08, 1 * rmri * 1.08])


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([], "dg_assets.csv, row 3, column zone: zone 'RI' has no rows in btm_pv"),
        ([0.6, None, 0.6], "btm_pv.csv, row 5, column interval_start: zone 'RI' has no value"),
    ],
)
def test_pv_without_its_zones_profile_in_a_study_hour_is_an_error(tmp_path, shares, message):
    with pytest.raises(BadInput, match=f"{message}.*PV asset 'B'"):
        pv_run(tmp_path, [*series("ME", START, [0.2] * 3), *series("RI", START, shares)])


def test_dgs_qualified_capacity_is_its_mean_output_in_its_resources_own_peak_hours(tmp_path):
    result = dg_run(
        tmp_path,
        {"A": [1, 2, 6], "B": [1, 2, 6], "C": [None, 2, 6]},
        study="[summer]\npeak_forecast_mw = 100",
        resources=["A,P,on_peak", "B,P,seasonal_peak", "C,P,on_peak"],
        system_load=series("", START, [89, 90, 95]),
    )

    assert [result.summer(name)["qc_mw"] for name in "ABC"] == [1, (2 + 6) / 2, None]
    assert "no_qc" in note_names(result.summer("C"))


def test_qualified_capacity_leaves_out_an_asset_without_a_peak_hour_read_and_says_so():
    qc_mw, (note,) = qualified_capacity_mw(3, [2, None])

    assert (qc_mw, note.name) == (3 + 2, "partial_qc")


def test_ees_mcap_is_its_drv_times_the_max_ratio_and_earns_the_classs_rmri():
    """In the memo's example 1, lighting peaks at 800 MW, has 400 MW on-peak, and earns 75%."""
    ratio = ee.max_ratio(np.array([400.0, 800, 600]), np.array([True, False, False]))

    credit = ee.credit(4, "on_peak", ClassCredit(True, Estimate.exact(0.75), [], max_ratios={"on_peak": ratio}))

    assert (credit.mcap_mw, credit.expected_mw.value) == (4 * 2, 6)


def measure(first_day, **end):
    given = {"measure_id": "M", "resource_id": "R", "sector": "commercial", "end_use": "hvac"}
    return EeMeasure(**given, summer_drv_mw=1, winter_drv_mw=1, first_day=date.fromisoformat(first_day), **end)


@pytest.mark.parametrize(
    ("first_day", "end", "seasons"),
    [
        ("2026-05-01", {}, ["summer", "winter"]),
        ("2026-05-02", {}, []),
        ("2020-01-01", {"last_day": date(2026, 4, 30)}, []),
        ("2020-01-01", {"last_day": date(2026, 10, 31)}, ["summer"]),
        ("2020-01-01", {"last_day": date(2026, 11, 1)}, ["summer", "winter"]),
        ("2016-05-01", {"life_years": 10}, []),
        ("2016-05-02", {"life_years": 10}, ["summer"]),
    ],
)
def test_a_measure_counts_if_installed_by_as_of_and_alive_when_the_delivery_season_begins(first_day, end, seasons):
    counting = [name for name in ("summer", "winter") if ee.counts(measure(first_day, **end), name, date(2026, 5, 1))]
    assert counting == seasons


def test_a_life_from_29_february_ends_on_the_28th_and_a_part_year_is_counted_in_days():
    assert ee.last_day(measure("2020-02-29", life_years=1)) == date(2021, 2, 28)
    assert ee.last_day(measure("2020-01-01", life_years=1.5)) == date(2021, 7, 2)  # 183 days into 2021


def test_five_classes_follow_the_weather():
    uses = ("lighting", "hvac", "motors_drives", "process", "refrigeration", "custom")

    assert [use for use in uses if ee.is_weather_sensitive("commercial", use)] == ["hvac", "custom"]
    assert [use for use in uses if ee.is_weather_sensitive("residential", use)] == ["hvac", "motors_drives", "custom"]


def test_the_regression_is_a_line_for_each_month_hour_and_day_type_floored_at_zero():
    """On July weekdays at 16:00, 10, 30 and 20 MW at 70, 80 and 90 °F give 20 + 0.5 × (°F − 80)."""
    known = np.array([hour(f"2018-07-{number:02} 16:00") for number in (4, 7, 9, 10, 11)])
    known_mw, known_f = np.array([3.0, 5, 10, 30, 20]), np.array([75.0, 75, 70, 80, 90])
    wanted = [START, START, "2025-07-13 16:00", "2025-07-15 17:00", "2025-08-12 16:00"]

    fitted_mw = ee.regressed_load_mw(
        known, known_mw, known_f, np.array([hour(time) for time in wanted]), np.array([100.0, 20, 100, 80, 80])
    )

    assert fitted_mw.tolist() == approx([20 + 0.5 * 20, 0, (3 + 5) / 2, np.nan, np.nan], nan_ok=True)


def ee_run(folder, end_use="lighting", kind="on_peak", study="", **tables):
    usual = {
        "resources": [f"R,P,{kind}"],
        "ee_measures": [f"M,R,commercial,{end_use},3,2,2020-01-01"],
        "end_use_load": series(f"commercial,{end_use}", START, [20, 40, 10], 60),
        "study_load": LOAD,
    }
    return run(folder, study, **usual | tables)


@pytest.mark.parametrize(("end_use", "third_mw"), [("lighting", (10 + 20) / 2), ("hvac", 10 + (100 - 70))])
def test_a_study_hour_takes_its_given_load_and_otherwise_the_regression(tmp_path, end_use, third_mw):
    earlier = ["2018-07-09 18:00", "2018-07-10 18:00"]
    name = f"commercial,{end_use}"
    loads = [*series(name, START, [20, 50], 60), f"{name},{earlier[0]},60,10", f"{name},{earlier[1]},60,20"]
    weather = [f"{earlier[0]},70", f"{earlier[1]},80", "2025-07-15 18:00,100"]

    row = ee_run(tmp_path, end_use, end_use_load=loads, weather=weather).summer("R")

    assert (row["mcap_mw"], row["rmri"]) == approx((3 * 50 / 20, (20 + 50 + third_mw) / 3 / 50), abs=1e-6)
    assert row["qc_mw"] == 3


def test_seasonal_peak_hours_compare_the_load_of_all_zones_with_the_forecast(tmp_path):
    zones = ["zone,interval_start,load_mw", *series("ME", START, [40, 45, 50]), *series("RI", START, [45, 45, 45])]

    result = ee_run(tmp_path, kind="seasonal_peak", study="[summer]\npeak_forecast_mw = 100", study_load=zones)

    assert result.summer("R")["mcap_mw"] == approx(3 * 40 / ((40 + 10) / 2))


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"kind": "seasonal_peak"}, "no_peak_hours"),
        ({"kind": "seasonal_peak", "study": "[summer]\npeak_forecast_mw = 200"}, "no_peak_hours"),
        ({"end_use_load": []}, "no_end_use_load"),
        ({"study_load": []}, "no_study_load"),
        ({"study_load": [*LOAD, "2025-08-12 16:00,100"]}, "no_class_profile"),
    ],
)
def test_ee_without_a_max_ratio_is_undefined_with_a_note_and_keeps_its_qualified_capacity(tmp_path, change, note):
    row = ee_run(tmp_path, **change).summer("R")

    assert (row["mcap_mw"], row["rmri"], row["mric_mw"], row["qc_mw"]) == (None, None, None, 3)
    assert note in note_names(row)


def test_a_resource_of_both_ee_and_dg_is_the_sum_of_its_parts(tmp_path):
    dg_tables = {"dg_assets": ["A,2020-01-01,R,fuel_cell"], "meter_reads": series("A", START, [2, 2, 2], 60)}

    row = ee_run(tmp_path, system_load=LOAD, **dg_tables).summer("R")

    ee_mcap_mw, ee_rmri = 3 * 40 / 20, (20 + 40 + 10) / 3 / 40
    assert (row["mcap_mw"], row["mric_mw"]) == approx((ee_mcap_mw + 2, (ee_mcap_mw * ee_rmri + 2) * 1.08))
    assert row["qc_mw"] == 3 + 2
    assert "mixed_resource" in note_names(row)


def test_a_submitted_qualified_capacity_comes_first_and_a_units_is_its_seasons_capacity(tmp_path):
    result = ee_run(
        tmp_path,
        resources=["resource_id,participant_id,kind,summer_qc_mw", "R,P,on_peak,0"],
        units=["unit_id,kind,capacity_mw,winter_capacity_mw", "U,thermal,10,12"],
    )

    assert result.column("accreditation", "qc_mw") == [0, 2, 10, 12]


def test_an_asset_of_a_technology_with_no_profile_adds_nothing_and_does_not_blank_its_resource(tmp_path):
    assets = ["F,2020-01-01,F,fuel_cell", "NEW,2026-01-01,F,storage"]

    result = dg_run(tmp_path, {"F": [2, 2, 2]}, dg_assets=assets, extra_reads=["NEW,2026-02-01,60,0.5"])

    assert (result.summer("F")["mcap_mw"], result.summer("F")["mric_mw"]) == approx((2.5, 2 * 1.08))
    assert "partial_mric" in note_names(result.summer("F"))
    assert result.row("components", "F", "summer", "dg/storage")["mric_mw"] is None
