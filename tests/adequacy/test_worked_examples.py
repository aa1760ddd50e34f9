"""Small systems with answers that can be worked by hand."""

import pytest
from pytest import approx

from mric.adequacy.model import UnitModel
from tests.adequacy.reference import in_service
from tests.adequacy.systems import FIRST_HOUR, battery, hourly_weights, perfect, run, system, thermal


def facing(deficits_mw, *units, **more):
    """The outcome and hourly weights of units that face these deficits; a negative one is a surplus."""
    season = system([1000 + deficit for deficit in deficits_mw], perfect(1000), *units, **more)
    outcome = run(season)
    return outcome, list(hourly_weights(season, outcome))


def parts(outcome, unit_id="battery"):
    unit = outcome.units[unit_id]
    assert unit.mric_mw.value == unit.capacity_mric_mw.value + unit.energy_mric_mw.value
    return unit.capacity_mric_mw.value, unit.energy_mric_mw.value


def test_without_storage_the_mri_hours_are_the_short_hours():
    outcome, weights = facing([-5, 20, 0, 30])

    assert weights == [0, 1, 0, 1]
    assert (outcome.lole_days.value, outcome.lolh_hours.value, outcome.eue_mwh.value) == (1, 2, 20 + 30)
    assert outcome.units["firm"].mric_mw.value == 1000
    assert outcome.units["firm"].capacity_mric_mw is None


def test_an_hour_is_short_only_beyond_a_millionth_of_a_megawatt():
    outcome, weights = facing([0.9e-6, 1.1e-6])

    assert weights == [0, 1]
    assert outcome.lolh_hours.value == 1


def test_a_season_that_is_never_short_has_no_mric():
    outcome, _ = facing([-5, 10], battery(10, 10))

    assert outcome.eue_mwh.value == 0
    assert outcome.mri_hours.mean([]) is None
    assert outcome.units["firm"].mric_mw is None
    assert outcome.units["battery"].energy_mric_mw is None


def test_a_day_cut_by_a_gap_counts_once_and_a_shortfall_over_midnight_twice():
    assert facing([10, 10], hours=[14, 17])[0].lole_days.value == 1
    assert facing([10, 10], hours=[23, 24])[0].lole_days.value == 2


def test_a_load_level_multiplies_load_but_not_demand_response():
    outcome = run(system([100], perfect(90), demand_response_mw=[5], levels={0.9: 0.25, 1.0: 0.5, 1.2: 0.25}))

    assert outcome.eue_mwh.value == approx(0.5 * (100 - 95) + 0.25 * (120 - 95))
    assert outcome.lole_days.value == 0.5 + 0.25


def test_cir_caps_output_in_the_base_case_and_in_accreditation():
    farm = UnitModel("farm", "intermittent", 200, profile_id="wind", cir_mw=50)
    outcome, _ = facing([100, 100], farm, perfect(30, "capped", cir_mw=10), profiles={"wind": [0.5, 0.1]})

    assert outcome.eue_mwh.value == approx(200 - (50 + 20) - 2 * 10)
    assert outcome.units["farm"].mric_mw.value == approx((50 + 20) / 2)
    assert outcome.units["capped"].mric_mw.value == 10


@pytest.mark.parametrize(
    "unit",
    [
        thermal("idle", 0, 0.1),
        thermal("idle", 50, 1.0),
        thermal("idle", 50, 0.1, cir_mw=0),
        battery(0, 50, "idle"),
        battery(50, 0, "idle"),
        battery(50, 50, "idle", cir_mw=0),
        battery(50, 50, "idle", forced_outage_rate=1.0),
    ],
)
def test_a_unit_that_can_supply_nothing_earns_exactly_nothing(unit):
    outcome, _ = facing([20], unit)

    assert (outcome.eue_mwh.value, outcome.eue_mwh.se) == (20, 0)
    assert (outcome.units["idle"].mric_mw.value, outcome.units["idle"].mric_mw.se) == (0, 0)


def test_hours_that_drain_an_energy_limited_battery_are_mri_hours():
    outcome, weights = facing([-10, 30, 40, 60, -10], battery(80, 100))

    assert (outcome.lolh_hours.value, outcome.eue_mwh.value) == (1, approx(130 - 100))
    assert weights == [0, 1, 1, 1, 0]
    assert parts(outcome) == approx((0, 100 / 3))


def test_a_power_limited_battery_earns_its_power():
    outcome, weights = facing([30, 80, 70], battery(50, 400))

    assert weights == [0, 1, 1]
    assert parts(outcome) == approx((50, 0))


def test_a_battery_that_empties_exactly_makes_no_mri_hour():
    outcome, weights = facing([60, 40], battery(100, 100))

    assert weights == [0, 0]
    assert outcome.units["battery"].mric_mw is None


def test_a_battery_that_empties_exactly_before_a_short_hour_would_pass_on_what_it_saved():
    outcome, weights = facing([60, 40, 10], battery(100, 100))

    assert weights == [1, 1, 1]
    assert parts(outcome) == approx((0, 100 / 3))


def test_a_deficit_equal_to_the_power_is_an_mri_hour_only_if_energy_runs_out_later():
    assert facing([50, 80], battery(50, 400))[1] == [0, 1]
    assert facing([50, 80], battery(50, 70))[1] == [1, 1]


def test_when_power_and_energy_bind_together_the_mric_counts_once_as_energy():
    outcome, weights = facing([150, 150], battery(100, 200))

    assert weights == [1, 1]
    assert parts(outcome) == approx((0, 200 / 2))


def test_surplus_between_two_peaks_is_worth_what_survives_charging():
    outcome, weights = facing([120, -50, 70], battery(150, 100, efficiency=0.8))

    assert outcome.eue_mwh.value == approx((120 - 100) + (70 - 0.8 * 50))
    assert weights == approx([1, 0.8, 1])
    assert parts(outcome) == approx((0, 100 / 2.8))


def test_a_battery_that_recharges_at_full_power_earns_that_as_capacity():
    outcome, weights = facing([120, -50, 70], battery(150, 100, charge_mw=30, efficiency=0.8))

    assert weights == [1, 0, 1]
    assert parts(outcome) == approx((0.8 * 30 / 2, 100 / 2))


def test_a_surplus_equal_to_the_charging_power_gives_a_larger_battery_nothing_more():
    outcome, weights = facing([120, -50, 70], battery(150, 100, charge_mw=50))

    assert weights == [1, 0, 1]  # nor could this battery take more surplus
    assert sum(parts(outcome)) == approx(100 / 2)


def test_a_battery_that_refills_exactly_would_not_refill_if_it_were_larger():
    exactly, _ = facing([120, -100, 120], battery(150, 100))
    amply, _ = facing([120, -101, 120], battery(150, 100))

    assert sum(parts(exactly)) == approx(100 / 2)
    assert sum(parts(amply)) == approx(2 * 100 / 2)


def test_each_run_of_hours_starts_with_storage_full():
    outcome, _ = facing([120, 120], battery(150, 100), hours=[0, 2])

    assert outcome.eue_mwh.value == approx(2 * 20)


def test_energy_is_worth_the_weight_of_the_hour_that_it_serves():
    outcome, weights = facing([60, 60], battery(100, 100), hours=[23, 24], hour_weights=[1 / 2, 1 / 3])

    assert weights == approx([1 / 3, 1 / 3])
    assert outcome.eue_mwh.value == approx(20 / 3)


def test_cir_caps_the_discharge_of_storage_but_not_its_energy_or_charging():
    outcome, _ = facing([50, 50, 50, -90, 50, 50, 50], battery(100, 100, cir_mw=40))

    assert outcome.eue_mwh.value == approx(6 * 50 - 100 - 90)
    assert parts(outcome) == approx((0, 100 / 7))


def test_the_longest_store_discharges_first():
    outcome, weights = facing([50, 120], battery(50, 50, "short"), battery(50, 200, "long"))

    assert outcome.eue_mwh.value == approx(120 - 50 - 50)
    assert weights == [0, 1]
    assert sum(parts(outcome, "short")) == approx(50)
    assert parts(outcome, "long") == approx((50, 0))


def test_stores_are_levelled_within_the_hour():
    """The first hour takes the 1.5-hour store to 1 hour (50 MWh), then both to 0.8. Each still has energy to give."""
    outcome, _ = facing([90, 170], battery(100, 150, "a"), battery(100, 100, "b"))

    assert outcome.eue_mwh.value == approx(170 - 80 - 80)


def test_the_shortest_store_charges_first():
    """After two hours they hold 0 and 100 MWh. All the surplus goes to the empty one, which can then give 30 MW."""
    outcome, weights = facing([100, 50, -30, 100], battery(50, 50, "short", efficiency=1), battery(50, 200, "long"))

    assert outcome.eue_mwh.value == approx(100 - 50 - 30)
    assert weights[2] == 1


def test_stores_of_equal_duration_share_in_proportion_to_size():
    outcome, weights = facing([100, 100, 150], battery(100, 200, "large"), battery(50, 100, "small"))

    assert weights == [1, 1, 1]
    assert parts(outcome, "large") == approx((0, 200 / 3))
    assert parts(outcome, "small") == approx((0, 100 / 3))


def test_storage_on_outage_neither_gives_nor_takes_and_keeps_its_charge():
    """With these rates the unit is out every other hour."""
    unit = battery(100, 100, forced_outage_rate=0.5, mttr_hours=1)
    seed = next(seed for seed in range(99) if in_service(unit, seed, 0, FIRST_HOUR, 1)[0])
    season = system([1060, 1010, 1010, 900, 1050], perfect(1000), unit)

    outcome = run(season, seed=seed)

    assert outcome.eue_mwh.value == approx(10 + (50 - (100 - 60 - 10)))
    assert list(hourly_weights(season, outcome)) == [1, 1, 1, 0, 1]
    assert parts(outcome) == approx((0, 100 / 4))


def test_a_thermal_unit_earns_its_availability_in_the_mri_hours_and_not_its_ucap():
    """An hour is short unless both units run. A is then in service only if B is out."""
    outcome = run(system([150], thermal("a", 100, 0.1), thermal("b", 100, 0.2)), samples=200_000)

    short = 1 - 0.9 * 0.8
    for figure, expected in [
        (outcome.lolh_hours, short),
        (outcome.eue_mwh, 50 * short + 100 * 0.1 * 0.2),
        (outcome.units["a"].mric_mw, 100 * 0.9 * 0.2 / short),
        (outcome.units["b"].mric_mw, 100 * 0.8 * 0.1 / short),
    ]:
        assert figure.value == approx(expected, abs=4 * figure.se)
        assert figure.se < 0.01 * expected


def test_a_unit_that_is_out_in_every_mri_hour_earns_nothing():
    outcome = run(system([50] * 30, thermal("only", 70.7, 0.1), levels={1.0: 0.3, 1.1: 0.7}), samples=500)

    assert 0 <= outcome.units["only"].mric_mw.value < 1e-9
