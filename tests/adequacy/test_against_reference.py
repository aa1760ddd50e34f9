"""The kernels against a plain simulation, and the reverse sweep against its finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from tests.adequacy.reference import Reference
from tests.adequacy.systems import examples, hourly_weights, run, small_systems, systems_with_schedules, utility

SAMPLES = 2


def close(value):
    return pytest.approx(value, rel=1e-6, abs=1e-6)


def assert_same_indices(outcome, reference):
    assert outcome.lole_days.value == close(float(reference.lole))
    assert outcome.lolh_hours.value == close(float(reference.lolh))
    assert outcome.eue_mwh.value == close(float(reference.eue))


def assert_mrics_are_derivatives(outcome, reference, units):
    perfect_mri = reference.gain(more_in_hours=range(reference.system.hours.size))
    assert outcome.mri_perfect_hours.value == close(perfect_mri)
    for unit in units:
        mric_mw = outcome.units[unit.unit_id].mric_mw
        if perfect_mri:
            gains = [reference.gain(more_power=name, more_energy=name) for name in reference.identical_to(unit)]
            assert mric_mw.value == close(np.mean(gains) / perfect_mri)
        else:
            assert mric_mw is None


def assert_weights_are_derivatives(outcome, reference):
    expected = [reference.gain(more_in_hours=[hour]) for hour in range(reference.system.hours.size)]
    assert hourly_weights(reference.system, outcome) == close(np.array(expected))


def assert_parts_of_storage_are_derivatives(outcome, reference):
    for unit in reference.stores:
        if perfect_mri := outcome.mri_perfect_hours.value:
            parts = outcome.units[unit.unit_id]
            assert parts.capacity_mric_mw.value == close(reference.gain(more_power=unit.unit_id) / perfect_mri)
            assert parts.energy_mric_mw.value == close(reference.gain(more_energy=unit.unit_id) / perfect_mri)


@examples(50)
@given(small_systems(round_numbers=False))
def test_every_figure_matches_away_from_kinks(system):
    outcome, reference = run(system, SAMPLES), Reference(system, SAMPLES, seed=1)

    assert_same_indices(outcome, reference)
    assert_weights_are_derivatives(outcome, reference)
    assert_mrics_are_derivatives(outcome, reference, system.units)
    assert_parts_of_storage_are_derivatives(outcome, reference)


@examples(100)
@given(small_systems(round_numbers=True, most_stores=1))
def test_on_kinks_every_figure_is_the_derivative_for_an_increase(system):
    outcome, reference = run(system, SAMPLES), Reference(system, SAMPLES, seed=1)

    assert_same_indices(outcome, reference)
    assert_weights_are_derivatives(outcome, reference)
    assert_mrics_are_derivatives(outcome, reference, system.units)


@examples(150)
@given(small_systems(round_numbers=True, most_stores=4))
def test_on_kinks_among_several_stores_storage_and_perfect_capacity_get_the_derivative_for_an_increase(system):
    outcome, reference = run(system, SAMPLES), Reference(system, SAMPLES, seed=1)

    assert_same_indices(outcome, reference)
    assert_mrics_are_derivatives(outcome, reference, [unit for unit in system.units if unit.kind == "storage"])


def test_a_month_matches():
    system = utility()
    outcome, reference = run(system, SAMPLES), Reference(system, SAMPLES, seed=1)

    assert outcome.lole_days.value > 1
    assert_same_indices(outcome, reference)
    assert_mrics_are_derivatives(
        outcome, reference, [unit for unit in system.units if unit.unit_id in ("steam4", "solar", "long")]
    )


@examples(60)
@given(systems_with_schedules())
def test_every_figure_matches_with_planned_outages_hourly_rates_and_a_part_charge(system):
    outcome, reference = run(system, SAMPLES), Reference(system, SAMPLES, seed=1)

    assert_same_indices(outcome, reference)
    assert_weights_are_derivatives(outcome, reference)
    assert_mrics_are_derivatives(outcome, reference, system.units)


@examples(40)
@given(small_systems(round_numbers=False))
def test_the_next_mw_of_cir_earns_the_fall_in_eue_that_it_brings(system):
    step_mw = 1e-6
    outcome = run(system, SAMPLES)
    if not outcome.mri_perfect_hours.value:
        return
    reference = Reference(system, SAMPLES, seed=1)

    def gain_hours(unit_id):
        units = [
            replace(unit, cir_mw=unit.cir_mw + step_mw) if unit.unit_id == unit_id else unit for unit in system.units
        ]
        return float(reference.eue - Reference(replace(system, units=tuple(units)), SAMPLES, seed=1).eue) / step_mw

    for unit in system.units:
        if unit.cir_mw is not None:
            expected = np.mean([gain_hours(name) for name in reference.identical_to(unit)])
            found = outcome.units[unit.unit_id].mric_per_cir_mw.value
            assert found == pytest.approx(expected / outcome.mri_perfect_hours.value, abs=1e-5), unit
