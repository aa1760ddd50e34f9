"""Energy-limited units and shared limits, against the plain simulation and its finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from mric.adequacy.model import UnitModel
from tests.adequacy.reference import STORES, Reference
from tests.adequacy.systems import (
    battery,
    bits,
    examples,
    hourly_weights,
    perfect,
    run,
    system,
    systems_with_tanks_and_facilities,
    tank,
    thermal,
    utility_with_everything,
    with_limits,
)
from tests.adequacy.test_against_reference import (
    SAMPLES,
    assert_mrics_are_derivatives,
    assert_same_indices,
    assert_weights_are_derivatives,
    close,
)


def alone(found, kinds=None):
    return [unit for unit in found.units if not unit.shared_limit_id and (kinds is None or unit.kind in kinds)]


def assert_facilities_are_derivatives(outcome, reference):
    for name in reference.system.shared_limits_mw if outcome.mri_perfect_hours.value else ():
        shares_mw = [
            outcome.units[unit.unit_id].mric_mw for unit in reference.system.units if unit.shared_limit_id == name
        ]
        whole_mw = reference.gain(more_power=name, more_energy=name) / outcome.mri_perfect_hours.value
        assert sum(share.value for share in shares_mw) == close(whole_mw), name


@examples(200)
@given(systems_with_tanks_and_facilities(round_numbers=False))
def test_every_figure_matches_away_from_kinks(found):
    outcome, reference = run(found, SAMPLES), Reference(found, SAMPLES, seed=1)

    assert_same_indices(outcome, reference)
    assert_weights_are_derivatives(outcome, reference)
    assert_mrics_are_derivatives(outcome, reference, alone(found))
    assert_facilities_are_derivatives(outcome, reference)
    assert outcome.type_weights.sum(axis=0) == close(outcome.mri_hours.weights)
    assert outcome.type_weights[0].sum() == close(float(reference.lolh))
    perfect_mri = outcome.mri_perfect_hours.value
    for name in [name for members in reference.members.values() for name in members if perfect_mri]:
        assert outcome.units[name].held_mric_mw.value == close(reference.gain(more_power=name) / perfect_mri)
    for unit in alone(found, STORES) if perfect_mri else ():
        energy_mw = reference.gain(more_energy=unit.unit_id) / perfect_mri
        assert outcome.units[unit.unit_id].energy_mric_mw.value == close(energy_mw)


@examples(500)
@given(systems_with_tanks_and_facilities(round_numbers=True))
def test_on_kinks_stores_and_facilities_get_the_derivative_for_an_increase_and_stay_within_their_limits(found):
    outcome, reference = run(found, SAMPLES), Reference(found, SAMPLES, seed=1)

    assert_same_indices(outcome, reference)
    assert_mrics_are_derivatives(outcome, reference, alone(found, STORES))
    assert_facilities_are_derivatives(outcome, reference)
    for name, limit_mw in found.shared_limits_mw.items() if outcome.mri_perfect_hours.value else ():
        shares_mw = [outcome.units[unit.unit_id].mric_mw.value for unit in found.units if unit.shared_limit_id == name]
        assert sum(shares_mw) <= limit_mw[0] + 1e-6


@pytest.mark.parametrize("daily_mwh", [0.0, 11.3, 290])
def test_a_month_in_which_a_tank_joins_windows_matches(daily_mwh):
    found = utility_with_everything(daily_mwh=daily_mwh)
    outcome, reference = run(found, 3), Reference(found, 3, seed=1)

    assert len(set(outcome.risk.short_hours // 24)) > 3
    assert_same_indices(outcome, reference)
    assert_mrics_are_derivatives(
        outcome, reference, [unit for unit in found.units if unit.unit_id in ("steam4", "daily", "reserve", "short")]
    )
    assert_facilities_are_derivatives(outcome, reference)


@pytest.mark.parametrize("scales_load", [False, True])
def test_any_workers_give_the_same_bits(scales_load):
    found = utility_with_everything()

    one, three = (run(found, 300, target=0.5, scales_load=scales_load, workers=workers) for workers in (1, 3))

    assert bits(one) == bits(three)


def days_of(*peaks_mw, hour=18):
    return [peak_mw if at == hour else 50 for peak_mw in peaks_mw for at in range(24)]


def test_a_battery_that_refills_is_used_before_a_tank_that_does_not():
    found = system(days_of(*[110] * 5, 120), perfect(100), tank(10, 50, daily_mwh=0), battery(10, 10))

    assert run(found).eue_mwh.value == 0


def test_the_part_of_a_tank_that_midnight_replaces_is_not_saved():
    load_mw = days_of(110)
    load_mw[19] = 120  # the battery must be kept for this hour

    assert run(system(load_mw, perfect(100), tank(10, 100, daily_mwh=20), battery(10, 10))).eue_mwh.value == 0
    assert run(system(load_mw, perfect(100), tank(10, 100, daily_mwh=0), battery(10, 10))).eue_mwh.value == 10


@pytest.mark.parametrize(("daily_mwh", "eue_mwh"), [(None, 0), (4, 12), (0, 20)])
def test_a_tank_gains_its_refill_at_midnight_and_nothing_from_the_grid(daily_mwh, eue_mwh):
    found = system(days_of(110, 110, 110), perfect(100), tank(20, 10, daily_mwh=daily_mwh))

    assert run(found).eue_mwh.value == pytest.approx(eue_mwh)


def test_each_type_of_hour_is_told_apart():
    """The store is emptied, charges a little, averts a shortfall, and then falls short."""
    found = system([115, 95, 102, 130], perfect(100), battery(20, 15))

    outcome = run(found)

    assert hourly_weights(found, outcome) == close(np.ones(4))
    assert outcome.type_weights == close(np.array([[0, 0, 0, 1], [1, 0, 1, 0], [0, 1, 0, 0]]))


@examples(40)
@given(systems_with_tanks_and_facilities(round_numbers=False))
def test_a_small_store_of_a_thousand_hours_earns_all_but_the_charging_hours(found):
    for probe in (battery(1e-4, 0.1, "probe"), tank(1e-4, 0.1, "probe")):
        outcome = run(replace(found, units=(*found.units, probe)), SAMPLES)

        if outcome.mri_perfect_hours.value:
            assert outcome.units["probe"].mric_mw.value / 1e-4 == pytest.approx(1 - outcome.charging_share.value)


def hybrid(load_mw, sun, limit_mw, **store):
    solar = UnitModel("solar", "intermittent", 150, profile_id="sun", shared_limit_id="site")
    units = perfect(100), solar, battery(50, 100, shared_limit_id="site", **store)
    return with_limits(system(load_mw, *units, profiles={"sun": sun}), site=limit_mw)


def test_a_hybrid_shares_its_limit_by_what_each_part_sends():
    outcome = run(hybrid([300], [0.6], 100))

    assert [outcome.units[name].mric_mw.value for name in ("solar", "battery")] == close([90, 10])
    assert outcome.eue_mwh.value == pytest.approx(100)


def test_what_a_limit_would_spill_charges_the_store_behind_it_even_in_a_shortfall():
    outcome = run(hybrid([210, 200], [1.0, 0.0], 100, starting_charge=0.0))

    assert outcome.eue_mwh.value == pytest.approx(10 + 50)
    assert outcome.units["solar"].mric_mw.value + outcome.units["battery"].mric_mw.value == pytest.approx(
        (100 + 50) / 2
    )


def test_a_spare_generator_behind_a_limit_covers_the_other():
    pair = [thermal(name, 100, 0.2, 3, shared_limit_id="site") for name in "ab"]

    outcome = run(with_limits(system([500] * 200, *pair), site=100), samples=400)

    assert outcome.units["a"].mric_mw.value == outcome.units["b"].mric_mw.value == pytest.approx(48, abs=0.2)


def test_on_a_tie_a_hybrid_gets_the_derivative_for_its_own_increase():
    """The first hour just empties the battery, and the third just fills it."""
    solar = UnitModel("solar", "intermittent", 20, profile_id="sun", shared_limit_id="site")
    units = perfect(100), solar, battery(10, 10, shared_limit_id="site")
    found = with_limits(system([130, 110, 100, 140], *units, profiles={"sun": [1, 0, 0.5, 0]}), site=30)

    assert_facilities_are_derivatives(run(found), Reference(found, 1, seed=1))
