"""The built-in New England beside the ISO's impact analysis, and beside the public data."""

import numpy as np
import pytest
from pytest import approx

from mric.common import clock
from mric.common.calendar import SEASONS, SeasonYear
from mric.fitting import impact_analysis as iso
from mric.fitting import public_data
from mric.fitting.closeness import HEADER, table_lines
from mric.fitting.fit import from_public_data
from mric.fitting.tuning import simulated
from mric.reference.statistics import STATISTICS_FILE, shipped_statistics
from mric.reference.system import new_england
from mric.reference.weather import DRY_BULB
from tests.support.shared_cases import read_csv, shared_case


@pytest.fixture(scope="module")
def found():
    return simulated(shipped_statistics(), 1000)


@pytest.fixture(scope="module")
def shared():
    return shared_case("new-england").parents[1]


@pytest.mark.parametrize("season", SEASONS)
def test_each_class_is_within_a_tenth_of_the_isos_rmri(found, season):
    ours = {of.name: found.rmri[of.name, season] for of in iso.CLASSES}
    theirs = {of.name: of.rmri(season) for of in iso.CLASSES}

    assert ours == approx(theirs, abs=0.1)


def test_winters_short_hours_and_unserved_energy_are_within_a_factor_of_one_and_a_half(found):
    winter = found.adequacy["winter"]

    assert 1 / 1.5 < winter["lolh_hours"] / 0.277 < 1.5
    assert 1 / 1.5 < winter["eue_mwh"] / 324 < 1.5


def test_the_manuals_table_is_that_of_the_shipped_system(found, request):
    def figures(lines):
        cells = (line.replace(",", "").split("|")[2:6] for line in lines)
        return [float(cell) for four in cells for cell in four if cell.strip()]

    page = (request.config.rootpath / "docs/method/new-england.md").read_text()
    shown = page.partition(HEADER)[2].partition("\n\n")[0].splitlines()[2:]

    assert figures(shown) == approx(figures([*table_lines(shipped_statistics(), found)][2:]), rel=0.15, abs=0.04)


def test_the_fleet_has_the_isos_classes_and_sizes(shared):
    published = [row for row in read_csv(shared / "sources/2026/impact-analysis-classes.csv") if row["winter_mcap_mw"]]
    ours_mw = dict.fromkeys((of.name for of in iso.CLASSES), 0.0)
    for unit in new_england().units():
        ours_mw[unit.unit_class] += unit.season_capacity_mw("winter")

    assert ours_mw == approx({row["class"]: float(row["winter_mcap_mw"]) for row in published}, rel=0.001)
    assert [(of.winter_rmri * 100, of.summer_mric_mw) for of in iso.CLASSES] == [
        approx((float(row["winter_rmri_pct"]), float(row["summer_mric_mw"]))) for row in published
    ]


def test_the_shipped_statistics_are_small_and_are_what_the_data_gives(shared):
    fitted, shipped = from_public_data(shared / "data"), shipped_statistics()

    assert STATISTICS_FILE.stat().st_size < 1e6
    assert np.array(fitted.demand.base) == approx(np.array(shipped.demand.base), rel=1e-3, abs=1e-3)
    for season in SEASONS:
        assert np.array(fitted.climate.shocks[season]) == approx(np.array(shipped.climate.shocks[season]), abs=1e-3)
        assert fitted.seasons[season].peak_days == shipped.seasons[season].peak_days


@pytest.mark.parametrize(("season", "sign"), [("summer", 1), ("winter", -1)])
@pytest.mark.parametrize("span_hours", [1, 72])
def test_generated_extremes_of_temperature_are_like_the_real_ones(shared, season, sign, span_hours):
    """The fit is to single hours and to the step from day to day, so a season's worst spell is a check of it."""

    def worst_f(values):
        return (sign * np.convolve(values, np.full(span_hours, 1 / span_hours), "valid")).max()

    real = public_data.load_and_weather(shared / "data")[DRY_BULB]
    years = [SeasonYear(season, year) for year in range(2003, 2019)]
    drawn = [new_england().drawn_weather(years[0], seed)[DRY_BULB] for seed in range(100)]

    assert np.mean([*map(worst_f, drawn)]) == approx(np.mean([worst_f(real[year.hours]) for year in years]), abs=2.5)


def test_no_weather_year_has_a_real_date():
    assert clock.years(clock.local_days(new_england().study_load.times)).min() > 2050
