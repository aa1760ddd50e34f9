"""Whether the stated errors hold: python benchmarks/error_bars.py CASE

It simulates a case with its own settings under many seeds, and holds every unit's rMRI against one long run's.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mric.accreditation.base_case_steps import base_case, target_lole_days
from mric.adequacy.model import SeasonSystem
from mric.adequacy.simulate import simulate
from mric.common.calendar import SEASONS
from mric.files.case import read_case
from mric.graph.memory import MemoryContext

SMALL_MW = 30  # below this, size hardly moves a thermal unit's rMRI


def rmris(system: SeasonSystem, target: float | None, samples: int, seed: int) -> NDArray[np.float64]:
    """Each unit's rMRI and its standard error, a row each."""
    found = simulate(system, samples=samples, seed=seed, target_lole_days=target).units
    figures = ((found[unit.unit_id].mric_mw, unit.capacity_mw or np.nan) for unit in system.units)
    return np.array([(mric.value / mw, mric.se / mw) for mric, mw in figures]).T


def widest_gap(system: SeasonSystem, values: NDArray[np.float64]) -> float:
    """Between small thermal units with one outage rate and one time to repair."""
    alike = defaultdict(list)
    for unit, value in zip(system.units, values, strict=True):
        if unit.kind == "thermal" and 0 < unit.capacity_mw < SMALL_MW:
            alike[unit.forced_outage_rate, unit.mttr_hours].append(value)
    return max((np.ptp(own) for own in alike.values()), default=0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--long", type=int, default=200_000, help="the samples of the long run")
    arguments = parser.parse_args()
    context = MemoryContext(read_case(arguments.case))
    print(f"{'':<8}{'beyond 2':>10}{'beyond 3':>10}{'worst miss':>12}{'largest error':>15}{'like units':>12}")
    for season in SEASONS:
        if (system := base_case(context, season)) is None:
            continue
        target, samples = target_lole_days(context, season), context.study().samples
        truth, _ = rmris(system, target, arguments.long, seed=0)
        values, errors = np.stack([rmris(system, target, samples, seed + 1) for seed in range(arguments.seeds)], axis=1)
        is_sampled = (errors > 0).any(axis=0)
        misses, errors = np.abs(values - truth)[:, is_sampled], errors[:, is_sampled]
        shares = "".join(f"{(misses > count * errors).mean():>10.2%}" for count in (2, 3))
        gap = np.median([widest_gap(system, own) for own in values])
        print(f"{season:<8}{shares}{misses.max():>12.4f}{np.median(errors.max(axis=1)):>15.4f}{gap:>12.4f}")


if __name__ == "__main__":
    main()
