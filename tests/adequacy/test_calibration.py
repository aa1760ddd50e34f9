from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mric.adequacy import calibration
from mric.adequacy.model import CannotCalibrate
from tests.adequacy.systems import (
    battery,
    bits,
    examples,
    figures,
    hourly_weights,
    perfect,
    run,
    small_systems,
    system,
    systems_with_tanks_and_facilities,
    utility,
    utility_with_everything,
    with_capacity,
)


def daily_peaks(peaks_mw, *units, weight=1.0):
    days = len(peaks_mw)
    return system(peaks_mw, *units, hours=range(12, 24 * days, 24), hour_weights=[weight] * days)


def assert_least(season, samples, target):
    calibrated = run(season, samples, target=target)
    capacity_mw = calibrated.perfect_capacity_mw
    enough, too_little = (run(with_capacity(season, added), samples) for added in (capacity_mw, capacity_mw - 0.1))

    assert capacity_mw == round(capacity_mw, 1)
    assert enough.lole_days.value <= target + 1e-12 < too_little.lole_days.value
    assert calibrated.lole_days.value == pytest.approx(enough.lole_days.value)
    assert calibrated.eue_mwh.value == pytest.approx(enough.eue_mwh.value)
    assert hourly_weights(season, calibrated) == pytest.approx(hourly_weights(season, enough))


@pytest.mark.parametrize(
    ("target", "capacity_mw", "lole_days"), [(0, 30.1, 0), (0.9, 30.1, 0), (1, 20.0, 1), (2, -5.2, 2), (3.5, -40.0, 3)]
)
def test_capacity_just_covers_the_first_day_too_many(target, capacity_mw, lole_days):
    outcome = run(daily_peaks([130.01, 120, 94.75, 60], perfect(100)), target=target)

    assert (outcome.perfect_capacity_mw, outcome.perfect_capacity_se_mw) == (capacity_mw, 0)
    assert outcome.lole_days.value == lole_days


def test_a_lole_that_equals_its_target_meets_it_despite_rounding():
    assert 0.1 + 0.1 + 0.1 > 0.3

    assert run(daily_peaks([140, 130, 120, 110], perfect(100), weight=0.1), target=0.3).perfect_capacity_mw == 10


def test_calibration_counts_the_energy_of_storage():
    outcome = run(system([150, 150, 150], perfect(100), battery(100, 90)), target=0.5)

    assert outcome.perfect_capacity_mw == 50 - 90 / 3


def test_without_a_target_nothing_is_added():
    outcome = run(utility(), samples=5)

    assert (outcome.perfect_capacity_mw, outcome.perfect_capacity_se_mw) == (0, 0)


@pytest.mark.parametrize("target", [2, 2.5])
def test_a_target_that_every_capacity_meets_is_refused(target):
    with pytest.raises(CannotCalibrate, match=r"met even if every day is short \(2 a year\)"):
        run(daily_peaks([130, 120], perfect(100)), target=target)


def test_a_negative_target_is_refused():
    with pytest.raises(CannotCalibrate, match="No capacity"):
        run(daily_peaks([130], perfect(100)), target=-1)


@examples(80)
@given(small_systems(round_numbers=True) | small_systems(round_numbers=False), st.sampled_from([0, 0.1, 0.25, 0.6]))
def test_the_capacity_is_the_least_that_meets_the_target(season, target):
    if target < sum(dict(zip(season.days, season.hour_weights, strict=True)).values()):
        assert_least(season, samples=5, target=target)
    else:
        with pytest.raises(CannotCalibrate):
            run(season, samples=5, target=target)


@pytest.mark.parametrize(("samples", "target"), [(600, 0.05), (40, 3), (3, 25)])
def test_the_capacity_is_the_least_for_a_month_with_storage(samples, target):
    assert_least(utility(), samples, target)


def test_a_misleading_pilot_changes_nothing(monkeypatch):
    expected = run(utility(), 300, target=0.5)
    monkeypatch.setattr(calibration, "_PILOT_DEVIATIONS", -2)  # its floor is too high, and its ceiling too low

    misled = run(utility(), 300, target=0.5)

    # Its windows are cut elsewhere, so the same terms are added in another order.
    assert misled.perfect_capacity_mw == expected.perfect_capacity_mw
    assert figures(misled) == pytest.approx(figures(expected), rel=1e-12)


def test_a_study_too_large_to_remember_its_draws_gives_the_same(monkeypatch):
    expected = run(utility(), 300, target=0.5)
    monkeypatch.setattr(calibration, "_MOST_WINDOWS_REMEMBERED", 0)

    assert bits(run(utility(), 300, target=0.5)) == bits(expected)


def with_load(found, factor):
    return replace(found, load_mw=found.load_mw * factor)


@pytest.mark.parametrize("samples", [1, 40, 600])
@pytest.mark.parametrize("found", [utility(), utility_with_everything(), utility_with_everything(daily_mwh=11.3)])
def test_each_lever_stops_at_the_last_step_that_meets_the_target(found, samples):
    by_load, by_capacity = (run(found, samples, target=0.8, scales_load=scales) for scales in (True, False))
    scale, added_mw = by_load.load_scale, by_capacity.perfect_capacity_mw

    assert (by_load.perfect_capacity_mw, by_capacity.load_scale, round(scale, 4)) == (0, 1, scale)
    assert figures(by_load) == pytest.approx(figures(run(with_load(found, scale), samples)), rel=2e-4)
    assert by_load.lole_days.value <= 0.8 + 1e-9 < run(with_load(found, scale + 1e-4), samples).lole_days.value
    assert figures(by_capacity) == pytest.approx(figures(run(with_capacity(found, added_mw), samples)), rel=2e-4)
    assert (
        by_capacity.lole_days.value <= 0.8 + 1e-9 < run(with_capacity(found, added_mw - 0.1), samples).lole_days.value
    )


@examples(100)
@given(systems_with_tanks_and_facilities(round_numbers=True))
def test_the_load_factor_is_the_greatest_that_meets_the_target_on_small_systems(found):
    outcome = run(found, 4, target=0.2, scales_load=True)

    assert run(with_load(found, outcome.load_scale), 4).lole_days.value == pytest.approx(outcome.lole_days.value)
    assert outcome.lole_days.value <= 0.2 + 1e-9 < run(with_load(found, outcome.load_scale + 1e-4), 4).lole_days.value


@pytest.mark.parametrize(("found", "lacking"), [(system([50] * 48), "supply"), (system([0] * 48, perfect(9)), "load")])
def test_no_load_factor_is_made_up_where_none_meets_the_target(found, lacking):
    with pytest.raises(CannotCalibrate, match=f"too little {lacking}"):
        run(found, target=0.5, scales_load=True)


@pytest.mark.parametrize("ticks_off", [-300, -1, 0, 300])
def test_a_wrong_ceiling_changes_no_result(monkeypatch, ticks_off):
    found, search = utility_with_everything(), calibration.search_above
    expected = run(found, 600, target=0.8)
    wrong = round(expected.perfect_capacity_mw * 10) + ticks_off
    ticks = calibration.Search.ticks

    def misled(self, lole_days, deviations=0.0):
        return [wrong] if deviations == -calibration._PILOT_DEVIATIONS else ticks(self, lole_days, deviations)

    ceilings = []
    monkeypatch.setattr(calibration.Search, "ticks", misled)
    monkeypatch.setattr(calibration, "search_above", lambda *given: ceilings.append(given[-1]) or search(*given))

    assert bits(run(found, 600, target=0.8)) == bits(expected)
    assert ticks_off < -1 or wrong in ceilings
