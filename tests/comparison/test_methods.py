"""Average ELCC, marginal ELCC and MRIC, against whole simulations of the changed systems."""

from dataclasses import replace

import numpy as np
import pytest

from mric.adequacy.fleet import scaled
from mric.comparison.methods import compare_methods
from mric.comparison.subjects import ComparedSubject
from mric.parallel.runner import open_runner
from tests.adequacy.systems import (
    battery,
    bits,
    perfect,
    run,
    system,
    thermal,
    utility,
    utility_with_everything,
    with_capacity,
)

SAMPLES, TARGET, STEP_MW = 400, 0.5, 2.0
SEASON = utility()
UNITS = {unit.unit_id: unit for unit in SEASON.units}
GROUPS = {name: [name] for name in ("steam0", "steam4", "solar", "short", "long")} | {
    "stores": ["short", "long"],
    "steam": [f"steam{index}" for index in range(5)],
    "mixed": ["solar", "short", "steam1"],
}


def subject(units, step_mw=1.0):
    return ComparedSubject(sum(unit.capacity_mw for unit in units), step_mw, tuple(units))


def compared(season, base, subjects, samples=SAMPLES, seed=1, workers=1, **more):
    with open_runner(workers) as runner:
        return compare_methods(season, base, subjects, runner, samples=samples, seed=seed, **more)


def groups(step_mw=1.0):
    return {name: subject([UNITS[own] for own in members], step_mw) for name, members in GROUPS.items()}


def of_groups(base, step_mw=1.0, **more):
    return compared(SEASON, base, groups(step_mw), **more)


def marginal_values(base, step_mw=1.0, **more):
    """A subject that is not in the base case is spared the search for its average ELCC."""
    subjects = {name: replace(own, is_in_base_case=False) for name, own in groups(step_mw).items()}
    return compared(SEASON, base, subjects, **more)


def changed(base, name, scale, *new_units):
    """A whole simulation, on the same draws, with a group scaled and some units added."""
    units = [scaled(unit, scale) if unit.unit_id in GROUPS[name] else unit for unit in SEASON.units]
    season = replace(SEASON, units=(*(unit for unit in units if unit.capacity_mw), *new_units))
    return run(with_capacity(season, base.perfect_capacity_mw), SAMPLES)


@pytest.fixture(scope="module")
def base():
    return run(SEASON, SAMPLES, target=TARGET)


@pytest.fixture(scope="module")
def values(base):
    return of_groups(base)


@pytest.fixture(scope="module")
def against_steam(base):
    return of_groups(base, reference="steam4")


@pytest.fixture(scope="module")
def perturbed(base):
    return of_groups(base, STEP_MW, perturbs=True)


def test_a_battery_on_one_peak_is_worth_its_energy_spread_over_it():
    """The battery's 20 MWh give 10 MW in each hour of a peak. That just covers the first day's, not the second's."""
    season = system([90, 110, 110, *[90] * 22, 130, 130, 90], perfect(100.0), battery(15, 20))
    found = compared(season, run(season), {"battery": subject(season.units[1:])})["battery"]

    assert found.aelcc_mw.value == pytest.approx(10, abs=0.01)
    assert found.melcc_mw.value == pytest.approx(10)
    assert found.mric_mw.value == pytest.approx(10)


@pytest.mark.parametrize("name", GROUPS)
def test_average_elcc_is_the_perfect_capacity_that_a_new_calibration_adds(base, values, name):
    without = replace(SEASON, units=tuple(unit for unit in SEASON.units if unit.unit_id not in GROUPS[name]))
    added_mw = run(without, SAMPLES, target=base.lole_days.value).perfect_capacity_mw - base.perfect_capacity_mw

    assert values[name].aelcc_mw.value == pytest.approx(added_mw, abs=0.15)  # each calibration is to 0.1 MW


@pytest.mark.parametrize("name", ["solar", "short", "steam0"])
def test_against_a_unit_average_elcc_is_the_least_of_its_like_that_restores_lole(base, against_steam, name):
    amount_mw = against_steam[name].aelcc_mw.value

    def lole_days(like_mw, more_mw):
        like = replace(UNITS["steam4"], unit_id="steam4\x1fcopy", capacity_mw=like_mw)
        return changed(
            replace(base, perfect_capacity_mw=base.perfect_capacity_mw + more_mw), name, 0.0, like
        ).lole_days.value

    assert lole_days(amount_mw + 0.01, 0.0) <= base.lole_days.value + 1e-9 < lole_days(amount_mw - 0.05, -0.1)


@pytest.mark.parametrize("name", GROUPS)
def test_perturbation_is_the_fall_in_each_index_over_that_from_perfect_capacity(base, perturbed, name):
    found, size_mw = perturbed[name], sum(UNITS[own].capacity_mw for own in GROUPS[name])
    grown, firmer = changed(base, name, 1 + STEP_MW / size_mw), changed(base, name, 1.0, perfect(STEP_MW))

    for figure, index in ((found.mric_mw, "eue_mwh"), (found.melcc_mw, "lole_days")):
        before, own, of_perfect = (getattr(outcome, index).value for outcome in (base, grown, firmer))
        assert figure.value == pytest.approx(size_mw * (before - own) / (before - of_perfect), rel=1e-3)


def test_a_small_perturbation_gives_the_derivative(base, values):
    for name, found in marginal_values(base, 1e-3, perturbs=True).items():
        assert found.mric_mw.value == pytest.approx(values[name].mric_mw.value, rel=2e-3), name


def test_the_slope_of_lole_agrees_with_its_perturbation():
    samples = 6000
    base = run(SEASON, samples, target=TARGET)
    smooth, stepped = marginal_values(base, samples=samples), marginal_values(base, 3.0, samples=samples, perturbs=True)

    for name in GROUPS:
        one, other = smooth[name].melcc_mw, stepped[name].melcc_mw
        assert one.value == pytest.approx(other.value, abs=4 * np.hypot(one.se, other.se)), name


@pytest.fixture(scope="module")
def bases_by_seed():
    return [run(SEASON, 200, seed, TARGET) for seed in range(32)]


def across_seeds(bases, names, **more):
    subjects = {name: subject([UNITS[name]]) for name in names}
    return [compared(SEASON, base, subjects, samples=200, seed=seed, **more) for seed, base in enumerate(bases)]


def error_over_spread(figures):
    return np.sqrt(np.mean([figure.se**2 for figure in figures])) / np.std([figure.value for figure in figures], ddof=1)


def test_the_errors_of_both_elccs_match_their_spread_across_seeds(bases_by_seed):
    runs = across_seeds(bases_by_seed, ("steam4", "solar", "long"))

    for name in runs[0]:
        for method in ("aelcc_mw", "melcc_mw"):
            assert 0.6 < error_over_spread([getattr(found[name], method) for found in runs]) < 1.7, (name, method)


def test_against_storage_the_error_of_average_elcc_allows_for_its_falling_worth(bases_by_seed):
    """It takes six times the store to replace steam0. For steam4 it takes ten, and more does almost nothing."""
    runs = across_seeds(bases_by_seed[:16], ("steam0", "steam4", "solar", "long"), reference="long")

    for name, most in (("solar", 1.7), ("steam0", 1.7), ("steam4", 3)):
        assert 0.6 < error_over_spread([found[name].aelcc_mw for found in runs]) < most, name


def test_the_reference_and_its_twin_are_worth_their_capacity_by_every_method():
    """Table 3 of the paper."""
    twins = [thermal(name, 40, 0.2, 4) for name in ("one", "twin")]
    season = system(70 + 30 * np.sin(np.arange(48) / 3.8), *twins, thermal("other", 55, 0.1, 4))
    subjects = {unit.unit_id: subject([unit]) for unit in season.units}

    found = compared(season, run(season, 50), subjects, samples=50, reference="one")

    for name in ("one", "twin"):
        for figure in vars(found[name]).values():
            assert (figure.value, figure.se) == pytest.approx((40, 0), abs=1e-9), name


@pytest.mark.parametrize("reference", [None, "firm"])
def test_a_perturbed_marginal_elcc_that_rests_on_a_few_days_does_not_pass_for_exact(reference):
    """The rare unit is in service on each of them."""
    units = (thermal("rare", 10, 0.001), perfect(10.0))
    season = replace(SEASON, units=(*SEASON.units, *units))
    subjects = {unit.unit_id: subject([unit]) for unit in units}

    found = compared(season, run(season, SAMPLES, target=TARGET), subjects, perturbs=True, reference=reference)

    assert found["rare"].melcc_mw.value == pytest.approx(10)
    assert 0.1 < found["rare"].melcc_mw.se < 5
    assert found["firm"].melcc_mw.se == pytest.approx(0, abs=1e-9)


def test_workers_change_no_bit(base, values):
    assert bits(of_groups(base, workers=3)) == bits(values)


def test_a_season_that_is_never_short_has_no_values():
    season = system([90], perfect(100.0))
    found = compared(season, run(season), {"firm": subject(season.units)})["firm"]

    assert (found.aelcc_mw, found.melcc_mw, found.mric_mw) == (None, None, None)


@pytest.mark.parametrize("names", [["reserve"], ["daily"], ["solar", "beside"], ["beside"], ["solar", "steam1"]])
def test_average_elcc_replaces_tanks_facilities_and_their_parts(names):
    season = utility_with_everything()
    base = run(season, 100, target=TARGET)
    taken, rest = ([unit for unit in season.units if (unit.unit_id in names) == is_taken] for is_taken in (True, False))

    found = compared(season, base, {"own": subject(taken)}, samples=100)["own"]

    def lole_days(more_mw):
        without = with_capacity(replace(season, units=tuple(rest)), base.perfect_capacity_mw + more_mw)
        return run(without, 100).lole_days.value

    assert (
        lole_days(found.aelcc_mw.value + 0.01) <= base.lole_days.value + 1e-9 < lole_days(found.aelcc_mw.value - 0.12)
    )


def test_a_small_perfect_unit_loses_nothing_to_the_gap_between_two_simulated_days():
    units = [thermal(f"unit{index}", 20 + 13 * np.sin(index), 0.2, 4) for index in range(40)]
    season = system(SEASON.load_mw * 0.72, *units, perfect(0.5))

    for seed in range(6):
        base = run(season, 20, seed)
        found = compared(season, base, {"firm": subject(season.units[-1:])}, samples=20, seed=seed)["firm"]

        assert found.aelcc_mw.value == pytest.approx(0.5, abs=1e-3), seed
