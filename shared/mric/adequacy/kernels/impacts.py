"""These loops add a chain's sweeps to a tally: its MRI hours, and what each unit gives in them.

Behind a shared limit, a MW has a worth of its own. The difference from the hour's weight is the limit's worth, and
goes to the units in proportion to what each sends through it (ours).
"""

from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.jit import inlined, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import SHORT_MW, Draw, Record, Records, SeasonArrays, Tally, Trace
from mric.adequacy.kernels.reverse_sweep import CONSTRAINED_CHARGING, HOUR_TYPES, INNER, OUTER, PARTS, Sweep
from mric.adequacy.kernels.supply import uncapped_mw
from mric.common.arrays import Floats

# What a generator misses: MWh, hours in which its CIR would have held it back, and MWh if its shared limit stays put.
OUTPUT, CAPPED_HOURS, HELD_OUTPUT = MISSED = 0, 1, 2
CHARGING_WEIGHT, WHOLE_WEIGHT = -2, -1


class Impacts(NamedTuple):
    """These are a chain's MRI weights and what they give each unit, summed over its load levels, or else zero."""

    grid: Floats  # by hour
    types: Floats  # by hour and type of MRI hour
    beside: Floats  # by hour, shared limit and side of it
    by_unit: Floats  # the next two, end to end, then the charging hours' weight, and then all hours'
    missed: Floats  # by generator: what its outages cost it in the MRI hours; then by member: what its limit does
    store_mri: Floats  # by store and part, for each MW of its power


@subroutine
def new_impacts(season: SeasonArrays, trace: Trace) -> Impacts:
    hours, generators = trace.margin_mw.size, season.generators.size + season.members.size
    by_unit = np.zeros(generators * len(MISSED) + season.stores.size * len(PARTS) + 2)
    missed = by_unit[: generators * len(MISSED)].reshape(generators, len(MISSED))
    store_mri = by_unit[missed.size : CHARGING_WEIGHT].reshape(season.stores.size, len(PARTS))
    types, beside = np.zeros((hours, len(HOUR_TYPES))), np.zeros((hours, season.limits.size, 2))
    return Impacts(np.zeros(hours), types, beside, by_unit, missed, store_mri)


@lean_subroutine
def add_sweep(sweep: Sweep, chance: float, start: int, stop: int, draw: Draw, impacts: Impacts) -> None:
    for hour in range(start, stop):
        impacts.grid[hour] += chance * sweep.weights[hour]
        impacts.types[hour, sweep.types[hour]] += chance * sweep.weights[hour]
        for shared in range(sweep.beside.shape[1]):
            for side in (INNER, OUTER):
                impacts.beside[hour, shared, side] += chance * sweep.beside[hour, shared, side]
    for store in range(impacts.store_mri.shape[0]):
        for part in PARTS:
            impacts.store_mri[store, part] += chance * sweep.store_mri[draw.places[0, store], part]


@inlined
def _counts(impacts: Impacts, hour: int) -> bool:
    counts = impacts.grid[hour] != 0
    for shared in range(impacts.beside.shape[1]):
        counts |= impacts.beside[hour, shared, INNER] != 0 or impacts.beside[hour, shared, OUTER] != 0
    return bool(counts)


@inlined
def _own_weights(generator: Record, hour: int, draw: Draw, impacts: Impacts) -> tuple[float, float]:
    """Returns what a MW of a generator's output earns, as its limit grows with it and as that stays put."""
    if generator.shared < 0:
        return impacts.grid[hour], impacts.grid[hour]
    passed, inner = draw.passed[hour, generator.shared], impacts.beside[hour, generator.shared, INNER]
    return passed * impacts.beside[hour, generator.shared, OUTER] + (1 - passed) * inner, inner


@inlined
def _miss(generator: Record, whole_mw: float, weight: float, held_weight: float, missed: Floats) -> None:
    missed[OUTPUT] += weight * min(whole_mw, generator.limit_mw)
    missed[HELD_OUTPUT] += held_weight * min(whole_mw, generator.limit_mw)
    missed[CAPPED_HOURS] += held_weight * (whole_mw > generator.limit_mw + SHORT_MW)


@inlined
def _add_outages(season: SeasonArrays, start: int, stop: int, shift: int, draw: Draw, impacts: Impacts) -> None:
    while start < stop and not _counts(impacts, shift + start):
        start += 1
    while start < stop and not _counts(impacts, shift + stop - 1):
        stop -= 1
    for index in range(draw.used[0] if start < stop else 0):
        outage = draw.outages[index]
        if outage.unit >= season.generators.size:
            break
        generator, missed = season.generators[outage.unit], impacts.missed[outage.unit]
        opens, closes = max(outage.start + 0, start), min(outage.stop + 0, stop)
        if generator.profile < 0 and generator.shared < 0:
            weight = 0.0
            for hour in range(shift + opens, shift + closes):
                weight += impacts.grid[np.uint64(hour)]
            _miss(generator, generator.capacity_mw, weight, weight, missed)
            continue
        for hour in range(opens, closes):
            weight, held_weight = _own_weights(generator, shift + hour, draw, impacts)
            _miss(generator, uncapped_mw(generator, season.profiles, hour), weight, held_weight, missed)


@lean_subroutine
def add_chain(
    season: SeasonArrays, chain: Records, draw: Draw, impacts: Impacts, tick: int, offset: int, tally: Tally
) -> None:
    """Adds a chain's impacts to a tally, with what outages and limits cost each generator, and clears them.

    `tick` is an index among the tally's ticks, and `offset` is where the chain begins among its hours.
    """
    hours = 0
    for index in range(chain.size):
        _add_outages(season, chain[index].start, chain[index].stop, hours - chain[index].start, draw, impacts)
        hours += chain[index].stop - chain[index].start
    for hour in range(hours):
        if not _counts(impacts, hour):
            continue
        whole = tally.weights[tick, offset + hour] = impacts.grid[hour]
        impacts.by_unit[WHOLE_WEIGHT] += whole
        impacts.by_unit[CHARGING_WEIGHT] += impacts.types[hour, CONSTRAINED_CHARGING]
        for index in range(season.members.size):
            member, missed = season.members[index], impacts.missed[season.generators.size + index]
            weight, held_weight = _own_weights(member, hour, draw, impacts)
            whole_mw = uncapped_mw(member, season.profiles, draw.hours[hour])
            _miss(member, whole_mw, whole - weight, whole - held_weight, missed)
        impacts.grid[hour] = 0.0
        for kind in HOUR_TYPES:
            tally.type_weights[kind, offset + hour] += 0.0 if tick else impacts.types[hour, kind]
            impacts.types[hour, kind] = 0.0
        for shared in range(impacts.beside.shape[1]):
            impacts.beside[hour, shared, INNER] = impacts.beside[hour, shared, OUTER] = 0.0
    by_unit, of_batch = impacts.by_unit, tally.by_batch[chain[0].batch]
    of_group = tally.by_group[tick, tally.groups[draw.hours[hours - 1]]]
    for column in range(0 if tick else by_unit.size):
        of_batch[column] += by_unit[column]
    for column in range(by_unit.size):
        of_group[column] += by_unit[column]
        by_unit[column] = 0.0
