"""This module turns a season's system into the arrays that the kernels read, and cuts the samples into parts."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np

from mric.adequacy.fleet import (
    Fleet,
    available_shares,
    has_outages,
    has_shape,
    hourly_rates,
    is_store,
    limit_mw,
    offered_mw,
    storage_shape,
    supply_mw,
)
from mric.adequacy.kernels.layout import CHAIN, GENERATOR, SHARED_LIMIT, STORE, Records, SeasonArrays
from mric.adequacy.kernels.outages import BLOCK_HOURS, NEVER_HOURS
from mric.adequacy.model import SeasonSystem, UnitModel
from mric.common import clock
from mric.common.arrays import Floats, Ints, run_starts
from mric.common.calendar import season_years
from mric.common.estimates import BATCHES, split_evenly

MOST_SAMPLES_AT_ONCE = 1024
_LEAST_DRAWS_AT_ONCE = 1000  # fewer are not worth handing to a worker
_FEWEST_PARTS = 16
_MOST_MIDNIGHTS_AWAITED = 3  # for a tank's reserve; this decides only how much is simulated

Item = TypeVar("Item")


def sample_parts(samples: int, season: SeasonArrays) -> list[range]:
    """Cuts the samples into parts for the workers."""
    worthwhile = min(samples * season.run_keys.size // _LEAST_DRAWS_AT_ONCE, BATCHES)
    return split_evenly(samples, max(worthwhile, math.ceil(samples / MOST_SAMPLES_AT_ONCE)))


def batch_parts(batches: Sequence[Item], samples: int, season: SeasonArrays) -> list[Sequence[Item]]:
    """Groups batches into parts for the workers, since a small study's batch costs less than handing it over."""
    return in_parts(batches, max(_FEWEST_PARTS, len(sample_parts(samples, season))))


def in_parts(items: Sequence[Item], most_parts: int) -> list[Sequence[Item]]:
    return [items[part.start : part.stop] for part in split_evenly(len(items), most_parts)]


def _wait_scale(probability: float) -> float:
    return 0.0 if probability >= 1 else 1 / math.log1p(-max(probability, 1e-300))


def _chain(unit: UnitModel, seed: int, rates_row: int) -> tuple[int, float, float, float, float, int, int, float]:
    key = int.from_bytes(hashlib.blake2b(f"{seed:x}:{unit.unit_id}".encode(), digest_size=8).digest(), "little")
    repair = 1 / unit.mttr_hours
    if rates_row >= 0:
        # At the unit's own rate, its outages then last `mttr_hours` on average.
        renewal = repair / (1 - unit.forced_outage_rate) if unit.forced_outage_rate < 1 else repair
        return key, 0.0, 0.0, 0.0, 0.0, NEVER_HOURS, rates_row, min(renewal, 1.0)
    failure = min(repair * unit.forced_outage_rate / (1 - unit.forced_outage_rate), 1.0)
    # Blocks join only where one hour's failure and repair can exclude each other. Otherwise a run is one block.
    in_blocks = failure < 1 and failure + repair <= 1
    return (
        key,
        math.log(unit.forced_outage_rate),
        _wait_scale(failure),
        _wait_scale(repair),
        _wait_scale(repair / (1 - failure)) if in_blocks else 0.0,
        BLOCK_HOURS if in_blocks else NEVER_HOURS,
        -1,
        0.0,
    )


class _HourlyRows:
    """This collects the rows of `SeasonArrays.profiles`. Units with the same shares or rates have the same row."""

    def __init__(self, system: SeasonSystem) -> None:
        self._system = system
        self._rows: dict[Hashable, tuple[int, Floats]] = {}

    def _index(self, key: Hashable, make: Callable[[UnitModel, SeasonSystem], Floats], unit: UnitModel) -> int:
        if key not in self._rows:
            self._rows[key] = len(self._rows), make(unit, self._system)
        return self._rows[key][0]

    def of_shares(self, unit: UnitModel) -> int:
        key = "shares", not is_store(unit) and unit.profile_id, unit.planned_outages
        return self._index(key, available_shares, unit) if has_shape(unit) else -1

    def of_rates(self, unit: UnitModel) -> int:
        key = "rates", unit.outage_rates_id, unit.forced_outage_rate
        return -1 if unit.outage_rates_id is None else self._index(key, hourly_rates, unit)

    def add(self, row: Floats) -> int:
        self._rows[len(self._rows)] = len(self._rows), row
        return len(self._rows) - 1

    def array(self) -> Floats:
        return np.array([row for _, row in self._rows.values()], np.float64).reshape(-1, self._system.hours.size)


def pack_chains(units: list[UnitModel], seed: int, rates_row: Callable[[UnitModel], int] = lambda unit: -1) -> Records:
    """Returns the Markov chains of units with hourly rates, or with a forced outage rate strictly between 0 and 1."""
    return np.array([_chain(unit, seed, rates_row(unit)) for unit in units], dtype=CHAIN)


def _pack_generators(units: list[UnitModel], shared: dict[str, int], rows: _HourlyRows) -> Records:
    records = [
        (unit.capacity_mw, limit_mw(unit), rows.of_shares(unit), shared.get(unit.shared_limit_id or "", -1))
        for unit in units
    ]
    return np.array(records, dtype=GENERATOR)


def _pack_stores(
    stores: list[list[UnitModel]], chained: list[UnitModel], shared: dict[str, int], rows: _HourlyRows
) -> Records:
    chains, records = {unit.unit_id: index for index, unit in enumerate(chained)}, np.zeros(len(stores), STORE)
    sharers = Counter(units[0].shared_limit_id for units in stores if units[0].shared_limit_id)
    for record, units in zip(records, stores, strict=True):
        first, name = units[0], units[0].shared_limit_id or ""
        shape = storage_shape(first)
        fields = shape._asdict() | {
            "is_slow": shape.reserve_hours > _MOST_MIDNIGHTS_AWAITED * shape.daily_hours,
            "power_mw": math.fsum(map(limit_mw, units)),
            "chain": chains.get(first.unit_id, -1),
            "plan": rows.of_shares(first),
            "shared": shared.get(name, -1),
            "sharers": sharers.pop(name, 0),
        }
        for field, value in fields.items():
            record[field] = value
    return records


def _shared_limit(name: str, system: SeasonSystem, fleet: Fleet, rows: _HourlyRows) -> tuple[int, int, float]:
    members = [unit for unit in fleet.members if unit.shared_limit_id == name]
    store_mw = math.fsum(limit_mw(unit) for units in fleet.stores for unit in units if unit.shared_limit_id == name)
    return rows.add(system.shared_limits_mw[name]), rows.add(offered_mw(members, system)), store_mw or 1.0


def _weather_years(days: Ints, weights: dict[int, float]) -> tuple[Ints, Floats]:
    """Returns each day's weather year, and each year's share.

    Without weights, the first year has the first of each calendar month, however the years are cut.
    """
    if weights:
        names, years = np.unique(season_years(days), return_inverse=True)
        shares = np.array([weights[name] for name in names.tolist()])
        return years.astype(np.int64), shares / shares.sum()
    months, places = np.unique(clock.years(days) * 12 + clock.months(days) - 1, return_inverse=True)
    earlier = [int((months[:index] % 12 == month % 12).sum()) for index, month in enumerate(months)]
    return np.array(earlier, dtype=np.int64)[places], np.full(max(earlier) + 1, 1 / (max(earlier) + 1))


def _quanta_per_mw(generators: list[UnitModel]) -> float:
    """Returns the largest power of two at which all the generators together still fit a 64-bit integer."""
    _, exponent = math.frexp(1.0 + math.fsum(map(limit_mw, generators)))
    return math.ldexp(1.0, 61 - exponent)


def load_levels(system: SeasonSystem) -> tuple[Floats, Floats]:
    """Returns the multipliers that can occur, ascending, and their probabilities."""
    levels = sorted(level for level in zip(system.load_multipliers, system.load_probabilities, strict=True) if level[1])
    multipliers, probabilities = np.array(levels, dtype=np.float64).T.copy()
    return multipliers, probabilities


def pack_season(system: SeasonSystem, fleet: Fleet, seed: int) -> SeasonArrays:
    """Returns fresh arrays of fixed types, so that all systems share one compiled kernel."""
    hours = np.array(system.hours, dtype=np.int64)
    hour_weights = np.array(system.hour_weights, dtype=np.float64)
    openings = run_starts(hours)
    opens_a_day = np.diff(system.days, prepend=system.days[0] - 1) != 0
    day_starts, days = np.flatnonzero(opens_a_day), np.cumsum(opens_a_day) - 1
    multipliers, probabilities = load_levels(system)
    given_mw = supply_mw(fleet.firm + fleet.generators, system) + system.demand_response_mw + system.relief_mw
    spare_mw = np.array([given_mw - multiplier * system.load_mw for multiplier in multipliers], dtype=np.float64)
    rows = _HourlyRows(system)
    behind = [*fleet.members, *(units[0] for units in fleet.stores)]
    shared = {name: index for index, name in enumerate(sorted({unit.shared_limit_id or "" for unit in behind} - {""}))}
    generators, members = (_pack_generators(units, shared, rows) for units in (fleet.generators, fleet.members))
    limits = np.array([_shared_limit(name, system, fleet, rows) for name in shared], dtype=SHARED_LIMIT)
    years, year_weights = _weather_years(system.days[day_starts], system.year_weights)
    chained = fleet.generators + [units[0] for units in fleet.stores if has_outages(units[0])]
    chains, stores = pack_chains(chained, seed, rows.of_rates), _pack_stores(fleet.stores, chained, shared, rows)
    return SeasonArrays(
        run_bounds=np.append(openings, hours.size),
        run_keys=hours[openings].astype(np.uint64),
        days=days.astype(np.int64),
        years=years[days],
        year_weights=year_weights,
        day_weights=hour_weights[day_starts],
        hour_weights=hour_weights,
        spare_mw=spare_mw,
        least_spare_mw=spare_mw.min(axis=0),
        probabilities=probabilities,
        profiles=rows.array(),
        chains=chains,
        generators=generators,
        steady_generators=sum(unit.outage_rates_id is None for unit in fleet.generators),
        stores=stores,
        limits=limits,
        members=members,
        quanta_per_mw=_quanta_per_mw(fleet.generators),
    )
