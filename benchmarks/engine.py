"""The engine beside assetra: python benchmarks/engine.py CASE

Both engines get the same units, load, demand response, profiles, storage and perfect capacity, at one load level.
Reading the case is not timed. An error falls with the root of the time, so their ratio is of time × error².
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from assetra_model import as_assetra_sees_it, assetra_elcc_mw, assetra_simulation
from numpy.typing import NDArray
from timing import timed

from mric.accreditation.base_case_steps import base_case
from mric.adequacy.fleet import sort_fleet
from mric.adequacy.model import SeasonOutcome, SeasonSystem
from mric.adequacy.simulate import simulate
from mric.common.arrays import runs
from mric.common.calendar import SEASONS
from mric.comparison.methods import compare_methods
from mric.comparison.subjects import ComparedSubject
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from mric.parallel.runner import open_runner
from mric.study import Study


def run_assetra(system: SeasonSystem, perfect_mw: float, trials: int) -> tuple[NDArray[np.float64], float]:
    """Each trial's short hours and unserved energy, a row each, and the CPU seconds spent simulating."""
    by_trial, seconds = np.zeros((2, trials)), 0.0
    for run in runs(system.hours):
        at = np.arange(run.start, run.stop)
        simulation = assetra_simulation(system, at, perfect_mw, trials)
        seconds += timed(simulation.run)[1]
        shortfall_mw = np.maximum(-simulation.net_hourly_capacity_matrix.to_numpy(), 0.0)
        by_trial += (np.array([shortfall_mw > 1e-6, shortfall_mw]) * system.hour_weights[at]).sum(axis=2)
    return by_trial, seconds


def print_figures(label: str, lolh: float, lolh_se: float | None, eue: float, eue_se: float | None) -> None:
    def with_error(value: float, se: float | None, digits: int) -> str:
        return f"{value:,.{digits}f}" + ("" if se is None else f" ± {se:,.{digits}f}")

    print(f"  {label:<28} LOLH {with_error(lolh, lolh_se, 3)} h   EUE {with_error(eue, eue_se, 1)} MWh")


def print_outcome(label: str, outcome: SeasonOutcome) -> None:
    print_figures(label, outcome.lolh_hours.value, outcome.lolh_hours.se, outcome.eue_mwh.value, outcome.eue_mwh.se)


def simulated(system: SeasonSystem, name: str, study: Study, samples: int) -> SeasonOutcome:
    target = study.season(name).target_lole if study.calibrate else None
    return simulate(system, samples=samples, seed=study.seed, target_lole_days=target, workers=1)


def compare_season(name: str, system: SeasonSystem, study: Study, trials: int) -> None:
    """Print both engines' figures for a season, and how much sooner ours reaches the same error in short hours."""
    perfect_mw = simulated(system, name, study, study.samples).perfect_capacity_mw
    by_trial, their_seconds = run_assetra(system, perfect_mw, trials)
    alike = as_assetra_sees_it(system, perfect_mw)
    outcome, seconds = timed(lambda: simulate(alike, samples=study.samples, seed=1, target_lole_days=None, workers=1))
    (lolh, eue), (lolh_se, eue_se) = by_trial.mean(axis=1), by_trial.std(axis=1, ddof=1) / trials**0.5
    print(f"{name}, with {perfect_mw:,.1f} MW of perfect capacity")
    print_outcome(f"mric, in {seconds:.2f} s", outcome)
    print_figures(f"assetra, in {their_seconds:.0f} s", lolh, lolh_se, eue, eue_se)
    print(f"  ratio {their_seconds * lolh_se**2 / (seconds * outcome.lolh_hours.se**2):,.0f}")


def first_run(system: SeasonSystem) -> SeasonSystem:
    at = slice(0, next(iter(runs(system.hours))).stop)
    hourly = {name: getattr(system, name)[at] for name in ("hours", "days", "load_mw", "demand_response_mw")}
    profiles = {name: values[at] for name, values in system.profiles.items()}
    rates = {name: values[at] for name, values in system.outage_rates.items()}
    return replace(system, **hourly, hour_weights=np.ones(at.stop), profiles=profiles, outage_rates=rates)


def compare_elcc(name: str, whole: SeasonSystem, study: Study, trials: int) -> None:
    """assetra's ELCC takes one run of hours, so both engines get the season's first."""
    system = first_run(whole)
    unit = sort_fleet(system.units).generators[0]
    subjects = {each.unit_id: ComparedSubject(each.capacity_mw, 1.0, (each,)) for each in system.units}
    base, mric_seconds = timed(lambda: simulated(system, name, study, trials))
    with open_runner(workers=1) as runner:
        compare_methods(system, base, {unit.unit_id: subjects[unit.unit_id]}, runner, samples=trials, seed=study.seed)
        _, elcc_seconds = timed(
            lambda: compare_methods(system, base, subjects, runner, samples=trials, seed=study.seed)
        )
    _, their_seconds = timed(lambda: assetra_elcc_mw(system, base.perfect_capacity_mw, unit, trials))
    print(f"\n{f'One {name}, {trials:,} draws':<54}{'CPU s':>9}{'ratio':>8}")
    for label, seconds in [
        ("assetra: the ELCC of one unit", their_seconds),
        (f"mric: the MRIC of all {len(subjects)}", mric_seconds),
        (f"mric: MRIC, average and marginal ELCC of all {len(subjects)}", mric_seconds + elcc_seconds),
    ]:
        print(f"{label:<54}{seconds:>9.2f}{their_seconds / seconds:>8,.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--trials", type=int, default=100, help="assetra's draws for each weather year")
    parser.add_argument("--elcc-trials", type=int, default=500, help="both engines' draws for the ELCC")
    arguments = parser.parse_args()
    case = read_case(arguments.case)
    context = MemoryContext(case)
    systems = {name: system for name in SEASONS if (system := base_case(context, name)) is not None}
    if not any(sort_fleet(system.units).generators for system in systems.values()):
        parser.error("the case needs study_load and a unit with outages")

    np.random.seed(1)  # assetra draws from numpy's global stream
    for name, system in systems.items():
        compare_season(name, system, case.study, arguments.trials)
    compare_elcc(*next(iter(systems.items())), case.study, arguments.elcc_trials)


if __name__ == "__main__":
    main()
