"""These work out exposure in markets whose shortages are known by hand. The rate in 2026 is $9,337/MWh."""

import pytest

from mric.files.case import read_case
from mric.pipeline import settle
from tests.market.cases import DAY, passive, tables
from tests.support.cases import note_names, series
from tests.support.settlements import settled, write

RATE = 9337
PAYMENTS = "expected_payment tail_payment worst_payment"
STRETCHED = "resource_id,season,cso_mw,scarce_hours,balancing_ratio"
# In the transition's first year WIND may sell 75 MW, since all its 100 MW are qualified.
TRANSITION = "transition_year = 1"


def windy(folder, *plans, study="", **changes):
    """Two hours of July are short in every year, and WIND gives 25 MW in them."""
    return settled(folder, study, **tables(**changes), planned_obligations=list(plans))


@pytest.mark.parametrize(
    ("study", "asked_mw", "cso_mw", "note"),
    [
        ("", 50, 25, "above_sellable"),
        (TRANSITION, 80, 75, "above_sellable"),
        ("", 0.099, 0, "below_minimum"),
        ("[market]\nminimum_mw = 30", "", 0, "below_minimum"),
    ],
)
def test_no_plan_is_paid_for_what_cannot_be_sold(tmp_path, study, asked_mw, cso_mw, note):
    run = windy(tmp_path, f"WIND,summer,{asked_mw},3000,20000", study=study)

    assert run.cells("exposure", "cso_mw base_payment") == (cso_mw, 6 * cso_mw * 3000)
    assert note in note_names(run.row("exposure"))


def test_without_an_mric_a_plan_is_held_to_its_capability(tmp_path):
    run = windy(tmp_path, "WIND,winter,500,3000,20000")

    assert run.cells("exposure", "sellable_mw cso_mw expected_net") == (None, 100, None)
    assert {"no_sellable", "above_sellable"} <= note_names(run.row("exposure"))


def test_an_obligation_above_what_it_provides_is_expected_to_cost(tmp_path):
    run = windy(tmp_path, "WIND,summer,40,3000,20000", study=TRANSITION)

    assert run.cells("exposure", "scarce_hours expected_acp_mw base_payment") == (2, 25, 6 * 40 * 3000)
    # May has its monthly limit, and June to October the annual one of the next period.
    worst = -40 * (20_000 + 3 * 17_000 + 12 * 3000)
    assert run.cells("exposure", PAYMENTS) == (2 * (25 - 40) * RATE, 2 * -40 * RATE, worst)
    assert run.row("exposure")["break_even_hours"] == pytest.approx(6 * 3000 / RATE, abs=1e-6)
    assert "scarcity_is_shortage" in note_names(run.row("exposure"))


def test_by_default_it_sells_its_mric_at_the_reported_prices_and_expects_to_break_even(tmp_path):
    run = windy(tmp_path, "WIND,summer,,,")

    assert run.cells("exposure", "cso_mw base_payment expected_payment") == (25, 6 * 25 * 2590, 0)
    assert run.row("exposure")["tail_payment"] == -25 * 12_761
    assert "reported_price" in note_names(run.row("exposure"))


def test_without_an_obligation_it_can_only_gain(tmp_path):
    assert windy(tmp_path, "WIND,summer,0,,").cells("exposure", PAYMENTS) == (2 * 25 * RATE, 0, 0)


def test_the_scarce_hours_and_the_ratio_can_be_given_and_the_stop_loss_holds(tmp_path):
    run = windy(tmp_path, STRETCHED, "WIND,summer,72,10,0.75", study=TRANSITION)

    assert run.cells("exposure", "expected_uncapped expected_payment") == (10 * (25 - 54) * RATE, -72 * 12_761)


def test_the_expectation_is_what_settling_those_hours_would_pay(tmp_path):
    times = [f"2026-07-15 {hour}:{minute:02}" for hour in (16, 17) for minute in range(0, 60, 5)]
    run = windy(
        tmp_path,
        "WIND,summer,60,2590,12761",
        study=TRANSITION,
        obligations=["WIND,2026-07,60,2590,12761"],
        scarcity=[f",{time},900,100,1000" for time in times],
        capacity_provided=[f"WIND,{time},25" for time in times],
    )

    assert run.row("exposure")["expected_payment"] == run.payment("WIND", "2026-07")["payment"] == -70 * RATE


def test_a_units_own_outages_count_in_the_shortages_that_they_cause(tmp_path):
    """The hour is short just when BIG is out, one year in ten. Its mean output of 90 MW would promise a profit."""
    folder = write(
        tmp_path,
        units=["unit_id,kind,capacity_mw,forced_outage_rate", "BIG,thermal,100,0.1"],
        study_load=[f"{DAY} 16:00,50"],
        planned_obligations=["BIG,summer,60,,"],
    )
    (folder / "study.toml").write_text("as_of = 2026-05-01\ncalibrate = false\nsamples = 4000\ntransition_year = 1")

    row = settle(read_case(folder)).frame("exposure").iloc[0]

    assert abs(row.expected_payment - 0.1 * -60 * RATE) < 4 * row.expected_se < 0.3 * 0.1 * 60 * RATE
    assert (row.expected_acp_mw, row.tail_hours, row.tail_payment) == (0, 1, -60 * RATE)


def test_an_adcr_provides_its_profile_in_the_short_hours(tmp_path):
    """It offers 4, 4, 2 and 1 MW, and the last two hours are short."""
    start = f"{DAY} 14:00"
    active = {
        "resources": ["resource_id,participant_id,kind,summer_qc_mw", "R,P,adcr,4"],
        "drrs": ["D,2020-01-01,R"],
        "dras": ["A,2020-01-01,D"],
        "offers": series("D", start, [4, 4, 2, 1]),
        "dispatches": [f"D,{start},60,4"],
        "performance": [f"A,{start},60,4"],
        "system_load": [f"{start},100"],
    }

    run = windy(tmp_path, "R,summer,2,,", study=TRANSITION, **active)

    assert run.cells("exposure", "participant_id expected_acp_mw") == ("P", 1.62)
    assert run.row("exposure")["expected_payment"] == round((3 * 1.08 - 4) * RATE, 2)


def test_ee_has_nothing_at_risk(tmp_path):
    assert windy(tmp_path, "EE,summer,10,,", **passive(10)).cells("exposure", PAYMENTS) == (0, 0, 0)


@pytest.mark.parametrize(("kind", "hours"), [("on_peak", 1), ("seasonal_peak", 2)])
def test_under_the_old_rule_ee_is_at_risk_in_its_own_peak_hours(tmp_path, kind, hours):
    """Hours ending 17 and 18 are short. The first is an On-Peak Hour, and both have 90% of the forecast."""
    study = "[summer]\npeak_forecast_mw = 140\n[settlement]\nscore_ee = true"
    case = tables(**passive(10)) | {"resources": [f"EE,P,{kind}"]}

    run = settled(tmp_path, study, **case, planned_obligations=["EE,summer,10,3000,30000"])

    assert run.cells("exposure", "scarce_hours expected_acp_mw tail_payment") == (hours, 10.8, hours * -10 * RATE)
    assert run.row("exposure")["expected_payment"] == round(hours * 0.8 * RATE, 2)


def test_dg_provides_its_mric_and_ee_beside_it_adds_nothing(tmp_path):
    dg = {
        "dg_assets": ["G,2020-01-01,EE,fuel_cell"],
        "meter_reads": series("G", f"{DAY} 14:00", [4, 4, 3, 1], 60),
        "system_load": series("", f"{DAY} 14:00", [100] * 4),
    }

    run = windy(tmp_path, "EE,summer,3,,", **passive(10), **dg)

    assert run.cells("exposure", "expected_acp_mw expected_payment") == (2.16, round(2 * -0.84 * RATE, 2))


@pytest.mark.parametrize(
    ("plans", "changes", "note"),
    [
        (["WIND,winter,10,,"], {}, "no_study_load"),
        (["WHO,summer,10,,"], {}, "unknown_resource"),
        (["WIND,summer,10,,"], {"as_of": "2031-05-01"}, "no_prices"),
        ([STRETCHED, "WIND,summer,10,3,1"], {"study_load": [f"{DAY} 14:00,1"]}, "no_short_hours"),
    ],
)
def test_what_cannot_be_known_is_undefined(tmp_path, plans, changes, note):
    changes = dict(changes)
    as_of = changes.pop("as_of", "2026-05-01")
    folder = write(tmp_path, **tables(**changes), planned_obligations=plans)
    (folder / "study.toml").write_text(f"as_of = {as_of}\ncalibrate = false\nsamples = 4")

    row = settle(read_case(folder)).frame("exposure").iloc[0]

    assert (row.expected_payment, row.tail_payment) == (None, None)
    assert note in note_names(row)
