import numpy as np
import pandas as pd
import pytest

import mric
from mric.api.case import contents
from mric.common import clock
from mric.common.calendar import SeasonYear
from mric.graph.memory import MemoryContext
from mric.registry.forecast import WeatherYears, heating_shares, pv_sizes_mw
from mric.registry.hour_steps import study_hours

HOURS = np.concatenate([SeasonYear(season, 2022).hours for season in ("summer", "winter")])
OF_DAY = clock.clock_hours(HOURS)


def hourly(**columns):
    return pd.DataFrame({"interval_start": clock.iso_times(HOURS * 3600), **columns})


@pytest.fixture(scope="module")
def town():
    """100 MW, but 150 MW in the hour from noon, which is the only one with sun. It is always 5 °F."""
    return mric.Case(
        as_of="2026-05-01",
        study_load=hourly(zone="system", load_mw=100 + 50 * (OF_DAY == 12)),
        btm_pv=hourly(zone="system", value=0.5 * (OF_DAY == 12)),
        weather=hourly(dry_bulb_f=5),
    )


def moved(case, season="summer", **settings):
    return MemoryContext(contents(case.replace(forecast=settings))).value(study_hours, season)


def noon_and_night_mw(study):
    return tuple(study.load_mw[[12, 0]])


@pytest.mark.parametrize(
    ("settings", "expected_mw"),
    [
        ({"summer_peak_mw": 300}, (300, 200)),
        ({"winter_peak_mw": 300}, (150, 100)),
        ({"summer_energy_gwh": 184 * 2 * 2.45}, (300, 200)),
        ({"summer_peak_mw": 250, "summer_energy_gwh": 184 * (0.25 + 23 * 0.12)}, (250, 120)),
        ({"heating_mw": 30}, (180, 130)),
        ({"btm_pv_mw": 40, "past_btm_pv_mw": 0}, (130, 100)),
        ({"btm_pv_mw": 40, "past_btm_pv_mw": 40}, (150, 100)),
        # 2 × (150 + 10) + 30 − 40 at noon: neither new part grows with the rest.
        ({"summer_peak_mw": 310, "btm_pv_mw": 80, "past_btm_pv_mw": 20, "heating_mw": 30}, (310, 230)),
    ],
)
def test_each_part_moves_the_load_as_the_formula_says(town, settings, expected_mw):
    assert noon_and_night_mw(moved(town, **settings)) == pytest.approx(expected_mw)


def test_a_years_figures_come_from_forecasts_unless_they_are_set(town):
    rows = [("summer_peak_mw", 2030, 300), ("winter_peak_mw", 2030, 450), ("summer_peak_mw", 2031, 1)]
    case = town.replace(forecasts=pd.DataFrame(rows, columns=["quantity", "year", "value"]))

    assert moved(case, "winter", year=2030).load_mw.max() == pytest.approx(450)
    assert moved(case, year=2030, summer_peak_mw=200).load_mw.max() == pytest.approx(200)
    with pytest.raises(mric.BadInput, match="winter_peak_mw only for 2030 to 2030"):
        moved(case, year=2031)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"summer_peak_mw": 100, "heating_mw": 200}, "heating or its energy alone would exceed"),
        ({"summer_peak_mw": 100, "summer_energy_gwh": 1000}, "heating or its energy alone would exceed"),
        ({"summer_peak_mw": 300, "summer_energy_gwh": 10}, "would be negative"),
        ({"past_btm_pv_mw": 5}, "needs btm_pv_mw"),
        ({"btm_pv_mw": 5}, "would count twice"),
        ({"energy_gwh": 5, "winter_energy_gwh": 2}, "not both"),
    ],
)
def test_a_forecast_that_cannot_be_met_is_refused(town, settings, said):
    with pytest.raises(mric.BadInput, match=said):
        moved(town, **settings)


@pytest.mark.parametrize(("setting", "table"), [("heating_mw", "weather"), ("btm_pv_mw", "btm_pv")])
def test_a_part_needs_its_shape(town, setting, table):
    with pytest.raises(mric.BadInput, match=f"needs {table}, which lacks 4,416"):
        moved(town.replace(**{table: None}), **{setting: 5})


def test_the_built_in_load_takes_a_forecasts_peaks_and_energy():
    case = mric.Case(as_of="2026-05-01", system="new-england")
    settings = {"summer_peak_mw": 27000, "winter_peak_mw": 26300, "energy_gwh": 135000, "heating_mw": 3000}
    summer, winter = (moved(case, season, btm_pv_mw=6500, **settings).forecast for season in ("summer", "winter"))

    assert (summer["past_peak_mw"], winter["past_peak_mw"]) == pytest.approx((25140, 21101), rel=0.01)
    assert (summer["peak_mw"], winter["peak_mw"]) == pytest.approx((27000, 26300))
    assert summer["energy_gwh"] + winter["energy_gwh"] == pytest.approx(135000)
    assert moved(case, btm_pv_mw=5087).load_mw == pytest.approx(moved(case).load_mw)


def test_the_two_half_winters_of_a_calendar_year_make_one():
    hours = np.concatenate([SeasonYear("winter", 2021).hours[-2800:], SeasonYear("winter", 2022).hours[:1400]])

    assert WeatherYears("winter", hours, {}).peak_mw(np.repeat([30.0, 10.0], [2800, 1400])) == 30


@pytest.mark.parametrize("season", ["summer", "winter"])
def test_a_few_hours_of_another_year_make_no_peak_of_their_own(season):
    """A file in UTC begins on the evening before."""
    hours = np.concatenate([SeasonYear(season, 2021).hours[-5:], SeasonYear(season, 2022).hours])

    assert WeatherYears(season, hours, {}).peak_mw(np.repeat([10.0, 30.0], [5, len(hours) - 5])) == 30


def test_half_winters_that_share_an_evening_still_make_one():
    """These are two calendar years in UTC. The winters' peaks are 20 MW and 40 MW."""
    parts = [SeasonYear("winter", year).hours for year in (2020, 2021, 2022)]
    parts = [parts[0][61 * 24 - 5 :], parts[1], parts[2][: 61 * 24 - 5]]
    load_mw = np.repeat([40.0, 20.0, 10.0], [*map(len, parts)])

    assert WeatherYears("winter", np.concatenate(parts), {}).peak_mw(load_mw) == pytest.approx(30)


def test_one_season_takes_the_energy_that_the_other_leaves(town):
    rows = [("summer_peak_mw", 2030, 250), ("winter_peak_mw", 2030, 250), ("energy_gwh", 2030, 1300)]
    case = town.replace(forecasts=pd.DataFrame(rows, columns=["quantity", "year", "value"]))

    assert moved(case, "winter", year=2030, summer_energy_gwh=600).load_mw.sum() == pytest.approx(700_000)


def test_heating_grows_faster_than_the_cold():
    shares = [heating_shares(np.full(30, degrees_f))[-1] for degrees_f in (60.0, 47.0, 5.0)]

    assert shares == pytest.approx([0, (8 / 3.5) / (50 / 1.8), 1])


def test_past_solar_grows_from_nothing_in_2012():
    start_of_2018 = np.array([48 * 8766])

    assert pv_sizes_mw({2022: 3000}, start_of_2018) == pytest.approx([1500], rel=1e-3)
    assert pv_sizes_mw({}, start_of_2018) == [0]


def test_the_evening_before_a_year_in_utc_is_no_weather_year():
    """EIA's years begin at 18:00 on 31 December. As a December of its own, that would halve December's risk."""
    starts = pd.date_range("2021-12-31 23:00", "2022-12-31 22:00", freq="h", tz="UTC")
    is_short = (starts == "2022-12-15 22:00Z") * 1
    case = mric.Case(
        as_of="2026-05-01",
        calibrate=False,
        units=pd.DataFrame([{"unit_id": "G", "kind": "perfect", "capacity_mw": 100}]),
        study_load=pd.DataFrame({"zone": "system", "interval_start": starts, "load_mw": 90 + 20 * is_short}),
    )

    results = case.accredit()

    assert results["adequacy"].eue_mwh.tolist() == [0, 10]
    assert results.warnings.message.str.contains("2021-12 has 6 hours.*left out").any()
