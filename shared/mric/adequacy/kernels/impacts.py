"""These loops add a chain's sweeps to a batch's impacts: its MRI hours, and what each unit gives in them.

Behind a shared limit, a MW has a worth of its own. The difference from the hour's weight is the limit's worth, and
goes to the units in proportion to what each sends through it (ours).
"""

from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.jit import inlined, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import SHORT_MW, Draw, Impacts, Record, Records, SeasonArrays, Trace
from mric.adequacy.kernels.reverse_sweep import INNER, OUTER, PARTS, Sweep
from mric.adequacy.kernels.supply import draw_units, end_of_group, uncapped_mw, window_bounds
from mric.common.arrays import Floats

# What a generator misses: MWh, hours in which its CIR would have held it back, and MWh if its shared limit stays put.
OUTPUT, CAPPED_HOURS, HELD_OUTPUT = MISSED = 0, 1, 2


class Weights(NamedTuple):
    """These are a chain's MRI weights, summed over its load levels. They are zero between chains."""

    grid: Floats  # by hour
    beside: Floats  # by hour, shared limit and side of it


@subroutine
def new_weights(trace: Trace) -> Weights:
    return Weights(np.zeros(trace.margin_mw.size), np.zeros((trace.margin_mw.size, trace.room.shape[1], 2)))


@lean_subroutine
def add_sweep(
    sweep: Sweep, chance: float, start: int, stop: int, draw: Draw, weights: Weights, impacts: Impacts
) -> None:
    for hour in range(start, stop):
        weights.grid[hour] += chance * sweep.weights[hour]
        impacts.type_weights[sweep.types[hour], draw.hours[hour]] += chance * sweep.weights[hour]
        for shared in range(sweep.beside.shape[1]):
            for side in (INNER, OUTER):
                weights.beside[hour, shared, side] += chance * sweep.beside[hour, shared, side]
    for store in range(impacts.store_mri.shape[0]):
        for part in PARTS:
            impacts.store_mri[store, part] += chance * sweep.store_mri[store, part]


@inlined
def _counts(weights: Weights, hour: int) -> bool:
    counts = weights.grid[hour] != 0
    for shared in range(weights.beside.shape[1]):
        counts |= weights.beside[hour, shared, INNER] != 0 or weights.beside[hour, shared, OUTER] != 0
    return bool(counts)


@inlined
def _own_weights(generator: Record, hour: int, draw: Draw, weights: Weights) -> tuple[float, float]:
    """Returns what a MW of a generator's output earns, as its limit grows with it and as that stays put."""
    if generator.shared < 0:
        return weights.grid[hour], weights.grid[hour]
    passed, inner = draw.passed[hour, generator.shared], weights.beside[hour, generator.shared, INNER]
    return passed * weights.beside[hour, generator.shared, OUTER] + (1 - passed) * inner, inner


@inlined
def _miss(generator: Record, whole_mw: float, weight: float, held_weight: float, missed: Floats) -> None:
    missed[OUTPUT] += weight * min(whole_mw, generator.limit_mw)
    missed[HELD_OUTPUT] += held_weight * min(whole_mw, generator.limit_mw)
    missed[CAPPED_HOURS] += held_weight * (whole_mw > generator.limit_mw + SHORT_MW)


@inlined
def _add_outages(
    season: SeasonArrays, window: Record, shift: int, draw: Draw, weights: Weights, missed: Floats
) -> None:
    sample, run, start, stop = window_bounds(window)
    while start < stop and not _counts(weights, shift + start):
        start += 1
    while start < stop and not _counts(weights, shift + stop - 1):
        stop -= 1
    first_unit = 0
    while start < stop and first_unit < season.generators.size:
        stop_unit = end_of_group(season, first_unit)
        for index in range(draw_units(season, first_unit, stop_unit, sample, run, start, stop, draw)):
            outage = draw.outages.found[index]
            generator = season.generators[outage.unit]
            for hour in range(shift + outage.start, shift + outage.stop):
                weight, held_weight = _own_weights(generator, hour, draw, weights)
                if weight or held_weight:
                    whole_mw = uncapped_mw(generator, season.profiles, draw.hours[hour])
                    _miss(generator, whole_mw, weight, held_weight, missed[outage.unit])
        first_unit = stop_unit


@lean_subroutine
def add_chain(season: SeasonArrays, chain: Records, draw: Draw, weights: Weights, impacts: Impacts) -> None:
    """Adds a chain's MRI hours to `impacts`, with what outages and limits cost each generator, and clears `weights`."""
    hours = 0
    for index in range(chain.size):
        _, _, start, stop = window_bounds(chain[index])
        _add_outages(season, chain[index], hours - start, draw, weights, impacts.missed)
        hours += stop - start
    for hour in range(hours):
        if not _counts(weights, hour):
            continue
        whole = weights.grid[hour]
        impacts.weights[draw.hours[hour]] += whole
        for index in range(season.members.size):
            member, missed = season.members[index], impacts.missed[season.generators.size + index]
            weight, held_weight = _own_weights(member, hour, draw, weights)
            whole_mw = uncapped_mw(member, season.profiles, draw.hours[hour])
            _miss(member, whole_mw, whole - weight, whole - held_weight, missed)
        weights.grid[hour] = 0.0
        for shared in range(weights.beside.shape[1]):
            weights.beside[hour, shared, INNER] = weights.beside[hour, shared, OUTER] = 0.0
