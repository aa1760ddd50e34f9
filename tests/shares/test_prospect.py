"""What a new site would add, from its meter file."""

import json
import os

import pytest

import mric
from mric.importers.file_import import ImportOptions
from mric.importers.site_reads import read_meter_files
from mric.scenarios.edits import parse_edits
from mric.scenarios.prospect import Terms, as_records, parse_reads, with_sites
from mric.scenarios.what_if import what_if
from tests.shares.cases import AT_RISK, DAY, hourly, portfolio
from tests.support.cases import dates, write_case
from tests.support.commands import run_mric
from tests.support.explained_cases import context_of

LOSSES = 1.08


def meter_file(folder, kw, days=(DAY,), name="mill"):
    """A utility's export, in kWh for each quarter of an hour. `kw` gives the load of a day's hour."""
    lines = [
        f"{int(day[5:7])}/{int(day[8:])}/{day[:4]},{hour}:{minute:02},{kw(day, hour) / 4}"
        for day in days
        for hour in range(24)
        for minute in (0, 15, 30, 45)
    ]
    (folder / f"{name}.csv").write_text("\n".join(["Account 12345", "", "Date,Start Time,Usage (kWh)", *lines]) + "\n")
    return folder / f"{name}.csv"


def evening(_, hour):
    return 400 if hour == AT_RISK else 1000


@pytest.fixture
def case(tmp_path):
    return write_case(tmp_path / "case", **portfolio({"A": {18: 4}}))


def summer_gain(case, meters, **terms):
    return mric.load(case).accredit(workers=1).prospect(meters, **terms).gains.iloc[0]


@pytest.mark.parametrize(
    ("terms", "mcap_mw", "at_risk_mw"),
    [
        ({"shed_kw": 300}, 0.3, 0.3),
        ({"shed_kw": 700}, 0.7, 0.4),
        ({"shed_percent": 50}, 0.5, 0.2),
        ({"shed_percent": 50, "shed_kw": 450, "resource_id": "R"}, 0.45, 0.2),
        ({"shed_kw": 300, "performance_factor": 0.5}, 0.3, 0.15),
    ],
)
def test_a_load_adds_what_it_could_shed_in_the_hour_at_risk(tmp_path, case, terms, mcap_mw, at_risk_mw):
    gain = summer_gain(case, meter_file(tmp_path, evening), price=1000, **terms)

    assert (gain.mcap_mw, gain.mric_mw) == pytest.approx((mcap_mw, at_risk_mw * LOSSES))
    assert float(gain.dollars) == pytest.approx(at_risk_mw * LOSSES * 6000)


def test_a_site_that_is_closed_then_adds_nothing_and_a_season_without_reads_is_undefined(tmp_path, case):
    file = meter_file(tmp_path, lambda _, hour: 900 if 8 <= hour < 17 else 0)

    found = mric.load(case).accredit(workers=1).prospect(file, shed_kw=500, price=1000)

    assert found.gains.mric_mw[0] == 0
    assert found.gains.mric_mw.isna()[1]
    assert found.dollars is None
    assert any("no whole winter weekday" in note for note in found.notes)


def test_by_default_it_performs_as_the_drrs_beside_it_have(tmp_path):
    case = write_case(tmp_path / "case", **portfolio({"A": {18: 4}}, dispatches=["D,2025-07-14T18:00,60,5"]))

    assert summer_gain(case, meter_file(tmp_path, evening), shed_kw=300).mric_mw == pytest.approx(0.3 * 0.8 * LOSSES)


def test_it_goes_by_the_days_of_highest_load_among_those_that_it_has(tmp_path):
    days = dates("2024-07-15", 3)
    load = [line for day, mw in zip([*days, DAY], [70, 80, 60, 100], strict=True) for line in hourly("", {}, mw, day)]
    case = write_case(tmp_path / "case", "weekday_sample_days = 1", **portfolio({"A": {18: 4}}, system_load=load))
    file = meter_file(tmp_path, lambda day, _: 100 * (1 + days.index(day)), days)

    assert summer_gain(case, file, shed_percent=100).mric_mw == pytest.approx(0.2 * LOSSES)


def test_its_made_up_record_fills_no_other_drrs_missing_days(tmp_path):
    """D has no factor for the sample day of 2024, and no donor."""
    load = hourly("", {}, 100, "2024-07-16") + hourly("", {}, 100)
    offers = hourly("D", {}, 4, "2024-07-16") + hourly("D", {}, 4)
    case = write_case(tmp_path / "case", **portfolio({"A": {18: 4}}, system_load=load, offers=offers))

    gain = summer_gain(case, meter_file(tmp_path, evening), shed_kw=700, resource_id="R")

    assert gain.mric_mw == pytest.approx(0.4 * LOSSES)


def test_a_generator_adds_what_it_would_if_it_were_in_the_case(tmp_path):
    tables = portfolio(
        {"A": {18: 4}}, dg_assets=["F,2020-01-01,G,fuel_cell"], meter_reads=hourly("F", {}, 2, minutes=60)
    )
    tables["resources"].append("G,P,on_peak,,")
    case = write_case(tmp_path / "case", **tables)
    tables["dg_assets"].append("N,2020-01-01,G,fuel_cell")
    tables["meter_reads"] += hourly("N", {AT_RISK: 0.4}, 1, minutes=60)
    after = mric.load(write_case(tmp_path / "after", **tables)).accredit(workers=1)["accreditation"]

    gains = [
        summer_gain(case, meter_file(tmp_path, evening), technology="fuel_cell", resource_id=to) for to in ("G", None)
    ]

    expected_mw = after.set_index(["resource_id", "season"]).mric_mw["G", "summer"] - 2 * LOSSES
    assert [gain.mric_mw for gain in gains] == pytest.approx([expected_mw] * 2) == [0.4 * LOSSES] * 2


def test_it_can_be_tried_together_with_other_changes(tmp_path, case):
    context, file = context_of(case), meter_file(tmp_path, evening)
    lower = {"offers": [{"drr_id": "D", "interval_start": f"{DAY}T18:00", "max_reduction_mw": 3}]}
    reads, _ = read_meter_files([file], ImportOptions())

    edits = with_sites(context, reads, Terms(shed_kw=300, resource_id="R"), parse_edits(lower)).edits

    assert [each.gain_mw for each in what_if(context, edits).moved] == [pytest.approx((0.3 - 1) * LOSSES)]
    assert what_if(context, edits, resimulate=True).resimulated
    assert summer_gain(case, file, shed_kw=300, resource_id="R", **lower).mric_mw == pytest.approx(0.3 * LOSSES)


def test_reads_come_whole_through_the_records_of_a_request(tmp_path):
    reads, _ = read_meter_files([meter_file(tmp_path, evening, [*dates("2025-05-01", 40), DAY])], ImportOptions())

    again = parse_reads([*as_records("mill", reads["mill"])])["mill"]

    assert (again.times.tolist(), again.values.tolist()) == (
        reads["mill"].times.tolist(),
        reads["mill"].values.tolist(),
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({}, "does not show how much of its load"),
        ({"shed_percent": 150}, "at most 100"),
        ({"technology": "fuelcell"}, "fuel_cell"),
        ({"technology": "pv", "shed_kw": 5}, "is for a load"),
        ({"technology": "pv", "resource_id": "R"}, "joins a passive resource"),
        ({"shed_kw": 5, "resource_id": "RR"}, "There is no resource"),
        ({"shed_kw": 5, "reading": {"unit": "MWh"}}, "too large for a site"),
    ],
)
def test_what_cannot_be_answered_is_refused(tmp_path, case, terms, message):
    with pytest.raises(mric.BadInput, match=message):
        summer_gain(case, meter_file(tmp_path, evening), **terms)


def test_the_command_answers_with_its_baseline_and_leaves_the_case_alone(tmp_path, case):
    before, file = {*case.rglob("*")}, meter_file(tmp_path, evening, dates("2025-06-30", 16))

    done = run_mric(["prospect", case, file, "--shed-kw", 300, "--asset", "007", "--json"], os.environ, 300)

    found = json.loads(done.stdout)
    assert found["gains"][0]["mric_mw"] == pytest.approx(0.3 * LOSSES)
    assert [*found["baselines"][0].values()][:5] == ["prospect 007", "summer", 1, 0, 0]
    assert {*case.rglob("*")} == before
