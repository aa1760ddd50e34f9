"""The draws are the two-state chain, whatever hour they are anchored in and whatever hours are read."""

from dataclasses import replace

import numpy as np
import pytest

from mric.adequacy.kernels.layout import NO_TILT
from mric.adequacy.kernels.streams import log
from mric.adequacy.simulate import prepare
from tests.adequacy.reference import in_service, times_out
from tests.adequacy.systems import FIRST_HOUR, run, system, thermal

HOURS, ANCHOR, UNITS = 1200, 700, 64
# Ordinary; very long outages; hours independent; and two whose failure and repair add up to more than 1.
CHAINS = [(0.1, 24), (0.3, 900), (0.5, 2), (0.2, 1), (0.6, 1.5)]
RATES = np.where(np.arange(HOURS) % 50 < 10, 0.4, 0.05)


def fleet(rate, mttr_hours, **more):
    units = (thermal(f"unit{index}", 1, rate, mttr_hours, **more) for index in range(UNITS))
    return prepare(replace(system([0] * HOURS, *units), outage_rates={"cold": RATES}), 1, 1).season


def covers(season, anchor, tilt=NO_TILT):
    return np.concatenate([times_out(season, key, 0, 0, HOURS, anchor, tilt) for key in range(100)])


def assert_frequency(events, probability):
    assert events.mean() == pytest.approx(probability, abs=4.5 * np.sqrt(probability * (1 - probability) / events.size))


@pytest.mark.parametrize("anchor", [-1, ANCHOR])
@pytest.mark.parametrize(("rate", "mttr_hours"), CHAINS)
def test_outages_follow_the_chain_on_both_sides_of_the_anchor_and_across_it(rate, mttr_hours, anchor):
    found = covers(fleet(rate, mttr_hours), anchor)
    out, failure, repair = found == 1, min(rate / (1 - rate) / mttr_hours, 1), 1 / mttr_hours

    assert found.max() == 1
    for hour in (0, 1, ANCHOR - 1, ANCHOR, ANCHOR + 1, HOURS - 1):
        assert_frequency(out[:, hour], rate)
    for hours in (np.arange(1, ANCHOR), np.arange(ANCHOR, HOURS), [1], [ANCHOR], [ANCHOR + 1]):
        before, after = out[:, np.subtract(hours, 1)], out[:, hours]
        assert_frequency(after[~before], failure)
        assert_frequency(~after[before], repair)
    lag = min(int(mttr_hours), 400) + 1
    before, after = out[:, ANCHOR - 1], out[:, ANCHOR - 1 + lag]
    assert_frequency(after[before], rate + (1 - rate) * (1 - failure - repair) ** lag)


def test_a_unit_is_out_at_each_hours_own_rate_on_both_sides_of_the_anchor():
    found = covers(fleet(0.05, 12, outage_rates_id="cold"), ANCHOR)

    assert found.max() == 1
    for hour in (0, 9, 10, ANCHOR - 1, ANCHOR, ANCHOR + 9, ANCHOR + 10, HOURS - 1):
        assert_frequency(found[:, hour] == 1, RATES[hour])


@pytest.mark.parametrize(("more", "rate"), [({}, 0.05), ({"outage_rates_id": "cold"}, RATES[ANCHOR])])
def test_a_tilt_multiplies_the_odds_in_the_anchor_and_fades_with_time(more, rate):
    out = covers(fleet(0.05, 12, **more), ANCHOR, tilt=8) == 1  # twice the unit's 1 MW
    odds = rate / (1 - rate) * np.exp(2)

    assert_frequency(out[:, ANCHOR], odds / (1 + odds))
    assert_frequency(out[:, ANCHOR - 200], rate)


@pytest.mark.parametrize("season", [*CHAINS, "cold"])
def test_any_hours_read_the_same_as_the_whole_run(season):
    season = fleet(0.05, 12, outage_rates_id="cold") if season == "cold" else fleet(*season)
    for key, anchor in enumerate((-1, 0, ANCHOR, HOURS - 1)):
        whole = times_out(season, key, 0, 0, HOURS, anchor, 0)
        for start in (0, 1, ANCHOR - 1, ANCHOR, ANCHOR + 1, HOURS - 1):
            for stop in (start + 1, min(start + 40, HOURS), HOURS):
                assert (times_out(season, key, 0, start, stop, anchor, 0) == whole[:, start:stop]).all()


def test_units_samples_seeds_and_runs_are_independent_of_each_other():
    def draws(unit_id="a", seed=1, sample=0, first_hour=FIRST_HOUR):
        return in_service(thermal(unit_id, 1, 0.5, 2), seed, sample, first_hour, 20_000)

    others = [draws("b"), draws(seed=2), draws(seed=-1), draws(seed=2**64 + 1), draws(sample=1), draws(first_hour=0)]
    for other in others:
        assert_frequency(draws() == other, 0.5)


def test_other_units_leave_a_units_draws_alone():
    """The small units cannot cover the load, so the short hours are the large unit's outages."""
    load_mw, large = [500] * 1200, thermal("m", 1000, 0.1)
    small = [thermal(f"{letter}{index}", 1, 0.2) for letter in "az" for index in range(UNITS + 5)]

    alone, among_others = run(system(load_mw, large), samples=3), run(system(load_mw, *small, large), samples=3)

    assert alone.lolh_hours.value > 0
    assert list(among_others.mri_hours.hours) == list(alone.mri_hours.hours)
    assert list(among_others.mri_hours.weights) == list(alone.mri_hours.weights)
    assert among_others.units["m"].mric_mw.value == pytest.approx(0, abs=1e-9)


def test_a_whole_fleet_may_change_state_every_hour():
    units = [thermal(f"unit{index}", 1, 0.5, 1) for index in range(UNITS + 1)]

    outcome = run(system([100] * 1000, *units), samples=2)

    assert outcome.eue_mwh.value == 1000 * (100 - len(units) / 2)


def test_the_draws_do_not_change_unnoticed():
    """Users' results rest on these hours. If they change, so must `simulation_id`."""
    out = ~in_service(thermal("unit", 1, 0.1, 40), 1, 0, FIRST_HOUR, HOURS)

    changes = [97, 286, 1027, 1053]
    assert list(np.flatnonzero(np.diff(out, prepend=False))) == changes


def test_the_logarithm_is_accurate_and_always_negative():
    bits = np.unique(np.concatenate([np.geomspace(1, 2**32 - 1, 3000), np.linspace(0, 2**32 - 1, 3000)]).round())
    uniforms = (bits + 0.5) / 2**32

    logs = np.array([log(value) for value in uniforms])

    assert logs == pytest.approx(np.log(uniforms), rel=0, abs=1e-10)
    assert (logs < 0).all()
