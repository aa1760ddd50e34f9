"""Draws of single days, tilted and weighed back, against exact answers and against draws of whole seasons."""

from dataclasses import replace

import numpy as np
import pytest

from mric.adequacy import sampling
from mric.adequacy.levers import CapacityLever
from mric.adequacy.parts import Task
from mric.adequacy.simulate import prepare, uncalibrated
from mric.adequacy.totals import laid_hours
from tests.adequacy.exact import Exact, ExactPaths
from tests.adequacy.systems import (
    battery,
    bits,
    figures,
    perfect,
    run,
    system,
    tank,
    thermal,
    utility,
    utility_with_everything,
    with_capacity,
)

DAYS = 90
HOURS = np.arange(24 * DAYS)
SHAPE = 0.8 + 0.12 * np.sin((HOURS % 24 - 10) / 24 * 2 * np.pi) + 0.08 * np.sin(HOURS / 71) * np.sin(HOURS / 499)


def with_cold(season):
    rates = np.where(season.load_mw > np.quantile(season.load_mw, 0.9), 0.2, np.nan)
    units = [replace(unit, outage_rates_id="cold") if at % 2 else unit for at, unit in enumerate(season.units)]
    return replace(season, units=tuple(units), outage_rates={"cold": rates})


def with_gaps(season):
    """Each gap cuts a day in two."""
    hours = season.hours + np.arange(season.hours.size) // 205
    return replace(season, hours=hours, days=hours // 24)


FLEETS = {
    "a store that fails": utility(DAYS),
    "a tank that never refills": utility_with_everything(DAYS),
    "a tank that refills in days": utility_with_everything(DAYS, daily_mwh=110),
    "hourly rates": with_cold(utility(DAYS)),
    "gaps": with_gaps(utility(DAYS)),
    "slow to fill": replace(
        utility(DAYS), units=(*utility().units, battery(80, 900, "slow", charge_mw=10, starting_charge=0.3))
    ),
}


def ten_units(seed):
    random = np.random.default_rng(seed)
    sizes_mw = random.lognormal(4, 0.7, 10)
    units = [
        thermal(f"unit{at}", mw, random.uniform(0.02, 0.12), random.uniform(3, 60)) for at, mw in enumerate(sizes_mw)
    ]
    return system(SHAPE * 0.8 * sizes_mw.sum(), *units, levels={1.0: 0.9, 1.05: 0.1})


def errors_off(figure, exact):
    return (figure.value - exact) / figure.se


def assert_standard_normal(scores):
    assert abs(np.mean(scores)) < 0.35
    assert 0.7 < np.std(scores) < 1.25
    assert np.abs(scores).max() < 4.5


@pytest.mark.parametrize("change", [lambda season: season, with_cold])
def test_rare_shortages_give_the_exact_figures_within_their_errors(change):
    of_indices, of_units = [], []
    for seed in range(12):
        season = change(ten_units(seed))
        season = with_capacity(season, run(season, 100, target=0.05).perfect_capacity_mw)
        outcome, exact = run(season, 600, seed=seed + 2), Exact(season)

        assert outcome.plan.rates.size == DAYS
        of_indices += [errors_off(outcome.lolh_hours, exact.lolh_hours), errors_off(outcome.eue_mwh, exact.eue_mwh)]
        for index, unit in enumerate(season.units):
            if 0.02 < exact.rmri(index) < 0.98:
                of_units.append(errors_off(outcome.units[unit.unit_id].mric_mw, exact.rmri(index) * unit.capacity_mw))

    assert np.abs(of_indices).max() < 3.5
    assert abs(np.mean(of_indices)) < 0.8
    assert_standard_normal(of_units)


def test_with_storage_they_give_the_figures_of_every_path_of_the_outages(monkeypatch):
    monkeypatch.setattr(sampling, "FEWEST_DAYS", 1)
    monkeypatch.setattr(sampling, "_COMMON_SHARE", np.inf)
    units = thermal("large", 47.3, 0.05, 3), thermal("small", 21.9, 0.1, 2), perfect(60), battery(17.1, 23.3)
    season = system([101.3, 112.9, 95.7, 108.1, 116.3], *units, hours=range(21, 26))
    exact, outcome = ExactPaths(season), run(season, 20_000)

    assert outcome.plan.rates.size == 2
    for figure, value in [
        (outcome.lole_days, exact.lole),
        (outcome.eue_mwh, exact.eue),
        (outcome.mri_perfect_hours, exact.gain(more_in_hours=range(5))),
    ]:
        assert figure.se < 0.01 * value
        assert abs(errors_off(figure, float(value))) < 3.5
    for unit in (*units[:2], units[3]):
        assert outcome.units[unit.unit_id].mric_mw.se < 0.005 * unit.capacity_mw
        assert abs(errors_off(outcome.units[unit.unit_id].mric_mw, exact.mric_mw(unit.unit_id))) < 3.5


@pytest.mark.parametrize("name", FLEETS)
def test_a_day_gives_what_it_would_if_its_run_were_dispatched_from_the_start(name):
    season = with_capacity(FLEETS[name], run(FLEETS[name], 50, target=0.3).perfect_capacity_mw)
    prepared = prepare(season, 60, 1)
    sampler = prepared.sampler(sampling.plan_draws(prepared.season, prepared.rough(), prepared.weather, 0.3))
    task = Task(sampler, CapacityLever(prepared.season), 0, uncalibrated(prepared.weather))
    days, bounds = sampler.draws(np.vstack(sampler.parts()))[0], prepared.season.run_bounds
    at, runs = np.nonzero((days["start"][:, None] < bounds[1:]) & (bounds[:-1] < days["stop"][:, None]))
    whole = days[at]
    whole["run"], whole["start"], whole["stop"] = runs, bounds[runs], np.minimum(whole["stop"], bounds[runs + 1])
    whole["threshold"], whole["joins"] = 0, False

    def totals(windows):
        tally, short = task.tally(windows, np.zeros(1, np.int64))
        by_hour = np.bincount(laid_hours(windows)[0], tally.weights[0], season.hours.size)
        return [short.hours.size, (short.mw * short.chances).sum(), *by_hour, *tally.by_batch.sum(axis=0)]

    assert totals(whole)[0] > 100
    assert totals(task.windows(days, 0)) == pytest.approx(totals(whole), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("name", FLEETS)
def test_they_agree_with_draws_of_whole_seasons_and_are_more_precise(monkeypatch, name):
    season = with_capacity(FLEETS[name], run(FLEETS[name], 100, target=0.2).perfect_capacity_mw)
    by_day = run(season, 2000)
    monkeypatch.setattr(sampling, "FEWEST_DAYS", DAYS + 99)
    whole = run(season, 6000)

    def estimates(outcome):
        risk, units = outcome.risk, (unit.mric_mw for unit in outcome.units.values())
        indices = outcome.lole_days, outcome.lolh_hours, outcome.eue_mwh, outcome.mri_perfect_hours
        return [*indices, risk.events, risk.event_hours, risk.event_depth_mw, *units]

    assert (by_day.plan.rates.size > 0, whole.plan.rates.size) == (True, 0)
    for one, other in zip(estimates(by_day), estimates(whole), strict=True):
        assert abs(one.value - other.value) <= 4 * np.hypot(one.se, other.se)
    assert by_day.lole_days.se < whole.lole_days.se
    for one, other in zip(by_day.risk.quantiles, whole.risk.quantiles, strict=True):
        if one.probability in (0.9, 0.95) and other.value:
            assert one.tail_mean == pytest.approx(other.tail_mean, rel=0.25), one


@pytest.mark.parametrize("scales_load", [False, True])
def test_workers_and_row_order_change_no_bit(scales_load):
    season = FLEETS["hourly rates"]
    expected = run(season, 400, target=0.05, scales_load=scales_load)

    reversed_season = replace(season, units=season.units[::-1])
    assert expected.plan.rates.size
    assert bits(run(reversed_season, 400, target=0.05, scales_load=scales_load, workers=3)) == bits(expected)


@pytest.mark.parametrize("target", [0.05, 0.1])
def test_a_study_with_the_calibrated_capacity_built_in_has_the_same_draws(target):
    season = ten_units(3)
    calibrated = run(season, 500, target=target)
    enough, too_little = (run(with_capacity(season, calibrated.perfect_capacity_mw - mw), 500) for mw in (0, 0.1))

    assert figures(enough)[:4] == pytest.approx(figures(calibrated)[:4])
    assert enough.lole_days.value <= target < too_little.lole_days.value


def test_a_little_more_capacity_takes_off_the_unserved_energy_that_the_mri_says():
    season = with_capacity(utility(DAYS), run(utility(DAYS), 100, target=0.07).perfect_capacity_mw)
    base, more = run(season, 500), run(with_capacity(season, 0.01), 500)

    assert (base.eue_mwh.value - more.eue_mwh.value) / 0.01 == pytest.approx(base.mri_perfect_hours.value, rel=0.002)


def test_taking_out_their_luck_brings_like_units_together(monkeypatch):
    large = [thermal(f"large{index}", 300 + 20 * index, 0.06, 48) for index in range(12)]
    small = [thermal(f"small{index}", 5 + index / 100, 0.15, 72) for index in range(30)]
    season = system(SHAPE * 4000, *large, *small)

    def spread():
        units = run(season, 500, target=0.05).units
        return np.std([units[unit.unit_id].mric_mw.value / unit.capacity_mw for unit in small])

    with_luck = spread()
    monkeypatch.setattr(sampling, "_FEWEST_BATCHES_FOR_LUCK", 999)

    assert with_luck < min(0.7 * spread(), 0.008)


def test_a_cold_snap_in_otherwise_safe_hours_is_found():
    plain = ten_units(1)
    quietest = int(plain.load_mw.argmin())
    units = tuple(replace(unit, outage_rates_id="cold") for unit in plain.units)
    rates = np.where(abs(HOURS - quietest) < 2, 0.4, 0.002)
    season = with_capacity(replace(plain, units=units, outage_rates={"cold": rates}), 100)
    outcome, exact = run(season, 1000), Exact(season)

    assert outcome.plan.rates.size
    assert exact.unserved[:, quietest - 1 : quietest + 2].sum() > 0.9 * exact.eue_mwh
    assert abs(errors_off(outcome.eue_mwh, exact.eue_mwh)) < 3.5
    assert outcome.eue_mwh.se < 0.04 * exact.eue_mwh


@pytest.mark.parametrize("seed", range(6))
def test_a_day_that_is_short_whatever_is_out_is_covered_even_if_the_draws_understate_it(seed):
    load_mw = np.where(HOURS == 1000, 150.0, 50.0)
    season = system(load_mw, perfect(100), thermal("small", 1, 0.1), hour_weights=np.full(HOURS.size, 0.0501))

    assert run(season, 3, seed=seed, target=0.05).perfect_capacity_mw >= 49


@pytest.mark.parametrize(
    ("store", "is_whole"),
    [
        (tank(250, 6000, daily_mwh=0), True),
        (battery(400, 12_000, efficiency=0.6), True),
        (battery(100, 400), False),
        (tank(100, 800), False),
    ],
)
@pytest.mark.parametrize("is_calibrated", [True, False])
def test_where_stored_energy_runs_out_over_many_days_seasons_are_drawn_whole(store, is_whole, is_calibrated):
    units = [thermal(f"unit{index}", 40 + 9 * index, 0.08, 60) for index in range(12)]
    season = system(SHAPE * 1100, *units, store)
    outcome = run(season, 400, target=0.1)
    if not is_calibrated:
        outcome = run(with_capacity(season, outcome.perfect_capacity_mw), 400)

    assert (outcome.plan.rates.size == 0) == is_whole
    assert outcome.lole_days.value == pytest.approx(0.1, rel=0.1)
