from pathlib import Path

import pandas as pd
import pytest

import mric
from mric.common import clock
from mric.common.calendar import SeasonYear
from mric.scenarios.build_out import written_question

HOURS = SeasonYear("summer", 2022).hours[1800:1824]
OF_DAY = clock.clock_hours(HOURS)


def hourly(**columns):
    return pd.DataFrame({"interval_start": clock.iso_times(HOURS * 3600), **columns})


@pytest.fixture(scope="module")
def town():
    """100 MW never fail. The load is 120 MW in the four hours from 13:00, which are sunny, and 110 MW for four more."""
    sunny, evening = (OF_DAY >= 13) & (OF_DAY < 17), (OF_DAY >= 17) & (OF_DAY < 21)
    return mric.Case(
        as_of="2026-05-01",
        calibrate=False,
        units=pd.DataFrame([{"unit_id": "G", "kind": "thermal", "capacity_mw": 100, "class": "Gas"}]),
        study_load=hourly(zone="system", load_mw=50 + 70 * sunny + 60 * evening),
        profiles=hourly(profile_id="solar", value=1.0 * sunny),
        end_use_load=hourly(sector="commercial", end_use="lighting", minutes=60, mw=1 + 1.0 * evening),
    )


def figures(table, name, column="rmri"):
    return table[table["class"] == name][column].tolist()


def test_solar_moves_the_risk_into_the_evening(town):
    """The eight short hours become four, so a 2-hour store covers half of them where it covered a quarter."""
    table = mric.build_out({"solar": [10, 30]}, town, value=["storage_2h"])

    assert figures(table, "new/solar", "added_solar_mw") == [0, 10, 30]
    assert figures(table, "new/solar") == pytest.approx([0.5, 0.5, 0])
    assert figures(table, "new/storage_2h") == pytest.approx([0.25, 0.25, 0.5])
    assert figures(table, "new/storage_2h", "rmri_change") == pytest.approx([0, 0, 0.25])
    # On-Peak Hours are the sunny four. A MW saved in them is two in the evening, and avoids losses.
    assert figures(table, "ee/commercial/lighting", "mric_per_mw") == pytest.approx([1.5 * 1.08, 1.5 * 1.08, 2 * 1.08])


def test_efficiency_is_added_by_the_mw_saved(town):
    """It takes 10 MW off the evening once 10 ÷ (2 × 1.08) = 4.63 MW is saved in On-Peak Hours."""
    table = mric.build_out({"ee/commercial/lighting": [4.6, 4.7]}, town, value=["solar"])

    assert figures(table, "new/solar") == pytest.approx([0.5, 0.5, 1])


def test_rooftop_solar_is_built_or_valued_by_its_own_shape(town):
    """At half its size, 40 MW ends the afternoon's shortfall of 20 MW."""
    case = town.replace(btm_pv=hourly(zone="system", value=0.5 * ((OF_DAY >= 13) & (OF_DAY < 17))))

    built, valued = mric.build_out({"dg/pv": "39,41MW"}, case), mric.build_out({"perfect": 0}, case, value="dg/pv")

    assert figures(built, "new/rooftop_solar") == pytest.approx([0.25, 0.25, 0])
    assert figures(valued, "new/rooftop_solar", "mric_per_mw") == pytest.approx([0.25 * 1.08])


@pytest.mark.parametrize("name", ["dg/pv", "ee/commercial/hvac"])
def test_a_class_that_cannot_be_valued_is_not_passed_over(town, name):
    with pytest.raises(mric.BadInput, match=r"needs btm_pv|has no shape"):
        mric.build_out({"solar": 5}, town, value=name)


def test_a_class_grows_or_retires_in_every_mix_of_the_axes(town):
    table = mric.build_out({"gas": [-60, 15], "Solar": 2}, town, value={"storage_1h": 3})

    gas = table[table["class"] == "unit/Gas"]
    assert gas.mcap_mw.tolist() == pytest.approx((100 + gas.added_gas_mw).tolist())
    assert len(gas.groupby(["added_gas_mw", "added_solar_mw"])) == 9
    assert {*figures(table, "new/storage_1h", "mcap_mw")} == {3}


def test_nothing_added_is_the_accreditation_even_on_a_lent_fleet():
    """A case with its own load is lent the ISO's calibration along with the fleet, and must keep it in each mix."""
    hours = SeasonYear("summer", 2022).hours
    load_mw = 15000 + 400 * clock.clock_hours(hours) + (hours * 7919) % 1500
    load = pd.DataFrame({"zone": "system", "interval_start": clock.iso_times(hours * 3600), "load_mw": load_mw})
    case = mric.Case(as_of="2026-05-01", system="new-england", samples=30, study_load=load)

    table, classes = mric.build_out({"solar": [0]}, case).set_index("class"), case.accredit()["classes"]

    expected = classes[classes.season == "summer"].set_index("class").rmri
    names = ["unit/Energy Storage", "unit/IPR-Wind", "ee/commercial/lighting"]
    assert table.rmri[names].tolist() == pytest.approx(expected[names].tolist(), abs=1e-3)


@pytest.mark.parametrize(
    ("axes", "said"),
    [
        ({"solr": 5}, "solar"),
        ({"solar": -5}, "not yet built"),
        ({"Gas": -101}, "has 100 MW"),
        ({"solar": 5, "SOLAR": 6}, "same thing"),
        ({"solar": float("nan")}, "needs sizes"),
        ({"solar": range(300)}, "the most is 250"),
        ({"ee/residential/hvac": 5}, "has no shape"),
        ({}, "something to add"),
    ],
)
def test_an_unsound_axis_is_refused(town, axes, said):
    with pytest.raises(mric.BadInput, match=said):
        mric.build_out(axes, town)


def test_sizes_are_read_as_people_write_them():
    assert written_question(["solar=2 GW", "wind=500MW,100"]).axes == {"solar": [0, 1000, 2000], "wind": [0, 100, 500]}
    for text in ("solar=2,000", "solar=1,500", "solar=lots", "solar", "solar="):
        with pytest.raises(mric.BadInput):
            written_question([text])


def test_the_guides_command_gives_the_guides_answer(mric, tmp_path):
    guide = (Path(__file__).parents[2] / "docs/guides/build-out.md").read_text(encoding="utf-8")

    done = mric("build-out", "solar=2GW", "offshore_wind=2GW", "--out", tmp_path)

    table = pd.read_csv(tmp_path / "build_out.csv").query("added_solar_mw == added_offshore_wind_mw == 2000")
    for row in table[table["class"].str.startswith("new/")].itertuples():
        change = f"{row.rmri_change:+.3f} ± "
        assert change in guide and change in done.out
        assert 0 < row.rmri_se < row.rmri_weather_se
    assert "MW of solar and offshore_wind added" in (tmp_path / "build_out.html").read_text(encoding="utf-8")
