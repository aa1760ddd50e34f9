"""The weather's error, against studies that really lack each year."""

from dataclasses import replace

import numpy as np
import pytest

from mric.accreditation.base_case import day_weights
from mric.adequacy.model import UnitModel
from mric.common.calendar import season_years
from mric.common.estimates import Estimate
from tests.adequacy.systems import battery, perfect, run, system, thermal

JULY_2011, NOVEMBER_2011 = 15156, 15279  # days since the epoch


def study(first_days, days, *units, weights=None, seed=0):
    """Each year has its own heat, and its own wind."""
    random = np.random.default_rng(seed)
    hours = np.concatenate([24 * first + np.arange(24 * count) for first, count in zip(first_days, days, strict=True)])
    heat = np.repeat(random.normal(0, 25, hours.size // 24), 24) + np.repeat(
        random.normal(0, 15, len(days)), np.multiply(days, 24)
    )
    load_mw = 600 + 120 * np.sin((hours % 24 - 10) / 24 * 2 * np.pi) + heat + random.normal(0, 5, hours.size)
    wind = UnitModel("wind", "intermittent", 60, profile_id="wind")
    found = system(load_mw, wind, *units, profiles={"wind": np.repeat(random.random(hours.size // 24), 24)})
    return weighted(replace(found, hours=hours, days=hours // 24), weights or {})


def weighted(season, weights):
    return replace(season, hour_weights=day_weights(season.days, weights), year_weights=weights)


def without(season, year):
    kept = season_years(season.days) != year
    hourly = {name: getattr(season, name)[kept] for name in ("hours", "days", "load_mw", "demand_response_mw")}
    return weighted(replace(season, **hourly, profiles={"wind": season.profiles["wind"][kept]}), season.year_weights)


def jackknife_se(values):
    return np.sqrt((len(values) - 1) * np.var(values))


def by_hour_of_day(outcome):
    return outcome.mri_hours.mean(outcome.mri_hours.hours % 24)


STEADY = perfect(600), battery(40, 130, efficiency=0.8)
SUMMERS = [JULY_2011 + 365 * year for year in range(6)]
STUDIES = {
    "equal years": study(SUMMERS, [20] * 6, *STEADY),
    "weighted years": study(SUMMERS[:3], [20] * 3, *STEADY, weights={2011: 1.0, 2012: 3.0, 2013: 2.0}),
    "winters of uneven length": study(
        [NOVEMBER_2011 + 61, NOVEMBER_2011 + 366, NOVEMBER_2011 + 731], [50, 120, 40], *STEADY
    ),
}


@pytest.mark.parametrize("settings", [{"target": 1.7}, {"target": 1.7, "scales_load": True}, {}])
@pytest.mark.parametrize("name", STUDIES)
def test_each_year_is_left_out_and_the_season_calibrated_again(name, settings):
    season = STUDIES[name]
    outcome = run(season, **settings)
    others = [run(without(season, year.year), **settings) for year in outcome.years]

    assert [year.year for year in outcome.years] == np.unique(season_years(season.days)).tolist()
    assert [(year.perfect_capacity_without_mw, year.load_scale_without) for year in outcome.years] == [
        (other.perfect_capacity_mw, other.load_scale) for other in others
    ]
    for figure in (by_hour_of_day, *(lambda each, name=name: each.units[name].mric_mw for name in ("wind", "battery"))):
        values = [figure(other).value for other in others]
        assert figure(outcome).left_out == pytest.approx(values)
        assert figure(outcome).weather_se == pytest.approx(jackknife_se(values))
        assert figure(outcome).weather_se > 0
    assert outcome.units["firm"].mric_mw.weather_se == 0
    assert sum(year.mri_share for year in outcome.years) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(3))
def test_with_outages_it_is_that_of_separate_studies_within_their_noise(seed):
    units = [thermal(f"steam{index}", 45 + 3 * index, 0.08, 30) for index in range(12)]
    season = study(SUMMERS, [30] * 6, *units, battery(40, 130, efficiency=0.8), seed=seed)
    outcome = run(season, 2000, target=0.05)
    others = [run(without(season, year.year), 2000, seed=2, target=0.05) for year in outcome.years]

    assert outcome.plan.rates.size
    for name in ("wind", "battery", "steam11"):
        figure, apart = outcome.units[name].mric_mw, [other.units[name].mric_mw for other in others]
        noise = max(each.se for each in apart)
        assert figure.left_out == pytest.approx([each.value for each in apart], abs=7 * noise)
        assert figure.weather_se == pytest.approx(jackknife_se([each.value for each in apart]), abs=5 * noise)


@pytest.mark.parametrize(
    ("first_days", "days"), [([JULY_2011], [20]), ([NOVEMBER_2011 - 300, NOVEMBER_2011], [20, 20])]
)
def test_one_year_of_each_month_has_no_weather_error(first_days, days):
    outcome = run(study(first_days, days, *STEADY), target=1.7)

    assert {unit.mric_mw.weather_se for unit in outcome.units.values()} == {None}
    assert by_hour_of_day(outcome).weather_se is None


def test_there_is_none_if_only_one_year_is_ever_short():
    season = STUDIES["equal years"]
    hot = replace(season, load_mw=np.where(season_years(season.days) == 2012, season.load_mw, 0))

    outcome = run(hot)

    assert outcome.units["wind"].mric_mw.weather_se is None
    assert [year.mri_share for year in outcome.years] == [0, 1, 0, 0, 0, 0]


def test_sums_and_ratios_are_taken_year_by_year():
    one, other = (Estimate(2.0, np.zeros(0), np.array(values)) for values in ([1.0, 3.0], [3.0, 1.0]))

    assert (one.weather_se, (one + other).weather_se, (one * 3 + Estimate.exact(5)).weather_se) == (1, 0, 3)
    assert one.over(other).left_out.tolist() == [1 / 3, 3]
    assert (one + Estimate(1.0, np.zeros(0), np.ones(3))).weather_se is None
