"""What the ISO's model costs the engine: python benchmarks/iso_model.py CASE

It simulates a case as it is, and then with each of the ISO's features added, and with all of them. Every figure is the
least CPU time of some rounds, on one thread, with calibration.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from timing import timed

from mric.accreditation.base_case import day_weights
from mric.accreditation.base_case_steps import base_case
from mric.adequacy.model import SeasonSystem, UnitModel
from mric.adequacy.simulate import simulate
from mric.common.calendar import SEASONS, season_years
from mric.files.case import read_case
from mric.graph.memory import MemoryContext

TANKS_MW = 1000  # as in the ISO's base case
HYBRIDS = 3
HYBRID_BATTERY_MW = 50


def with_weights(system: SeasonSystem) -> SeasonSystem:
    weights = {year: 1.0 + at for at, year in enumerate(np.unique(season_years(system.days)).tolist())}
    return replace(system, hour_weights=day_weights(system.days, weights), year_weights=weights, relief_mw=1500.0)


def with_tanks(system: SeasonSystem) -> SeasonSystem:
    """Gives tanks to thermal units of about 100 MW, outages and all: in turn refilled wholly, by half, and never."""
    tanks: dict[str, UnitModel] = {}
    thermal = (unit for unit in system.units if unit.kind == "thermal")
    for at, unit in enumerate(sorted(thermal, key=lambda unit: abs(unit.capacity_mw - 100))):
        if sum(tank.capacity_mw for tank in tanks.values()) < TANKS_MW:
            energy_mwh = unit.capacity_mw * (8 + 4 * at)
            reserve_mwh = energy_mwh * (at % 3) / 2
            tanks[unit.unit_id] = replace(unit, kind="energy_limited", energy_mwh=energy_mwh, reserve_mwh=reserve_mwh)
    return replace(system, units=tuple(tanks.get(unit.unit_id, unit) for unit in system.units))


def with_hybrids(system: SeasonSystem) -> SeasonSystem:
    """Puts a battery beside each of the largest intermittent units, behind a limit of 80% of that unit's capacity."""
    intermittent = (unit for unit in system.units if unit.kind == "intermittent")
    largest = sorted(intermittent, key=lambda unit: -unit.capacity_mw)[:HYBRIDS]
    limits_mw = {unit.unit_id: np.full(system.hours.size, 0.8 * unit.capacity_mw) for unit in largest}
    units = [replace(unit, shared_limit_id=unit.unit_id) if unit in largest else unit for unit in system.units]
    battery = UnitModel("", "storage", HYBRID_BATTERY_MW, energy_mwh=4 * HYBRID_BATTERY_MW, efficiency=0.87)
    units += [replace(battery, unit_id=f"{name} battery", shared_limit_id=name) for name in limits_mw]
    return replace(system, units=tuple(units), shared_limits_mw=limits_mw)


VARIANTS = {
    "as it is": ((), False),
    "weights and relief": ((with_weights,), False),
    "calibrated by load": ((), True),
    "energy-limited units": ((with_tanks,), False),
    "hybrids": ((with_hybrids,), False),
    "all of them": ((with_weights, with_tanks, with_hybrids), True),
}


def seconds(systems: list[SeasonSystem], scales_load: bool, samples: int) -> float:
    settings = {"samples": samples, "seed": 1, "target_lole_days": 0.05, "scales_load": scales_load, "workers": 1}
    return timed(lambda: [simulate(system, **settings) for system in systems])[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--samples", type=int, nargs="+", default=[1000, 20_000])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    context = MemoryContext(read_case(arguments.case))
    plain = [system for name in SEASONS if (system := base_case(context, name)) is not None]
    seconds(plain, False, 16)  # loads the kernels
    for samples in arguments.samples:
        print(f"\n{samples:,} samples".ljust(25) + f"{'CPU s':>8}{'speed':>8}")
        spent = dict.fromkeys(VARIANTS, np.inf)
        for name in [*VARIANTS] * arguments.rounds:
            (changes, scales_load), systems = VARIANTS[name], plain
            for change in changes:
                systems = list(map(change, systems))
            spent[name] = min(spent[name], seconds(systems, scales_load, samples))
        for name, own in spent.items():
            print(f"{name:<24}{own:>8.2f}{spent['as it is'] / own:>8.2f}")


if __name__ == "__main__":
    main()
