"""This module turns a season's system into the arrays that the kernels read."""

import hashlib
import math
from collections import Counter
from collections.abc import Callable, Hashable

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
from mric.adequacy.kernels.layout import (
    CHAIN,
    GENERATOR,
    NO_TILT,
    SHARED_LIMIT,
    STEPS_PER_DOUBLING,
    STORE,
    Records,
    SeasonArrays,
)
from mric.adequacy.model import SeasonSystem, UnitModel
from mric.common import clock
from mric.common.arrays import Floats, Ints, run_starts
from mric.common.calendar import season_years

_MOST_MIDNIGHTS_AWAITED = 3  # for a tank's reserve; this decides only how much is simulated


def _wait_scale(probability: float) -> float:
    return 0.0 if probability >= 1 else 1 / math.log1p(-max(probability, 1e-300))


def stream_key(seed: int, name: str) -> int:
    return int.from_bytes(hashlib.blake2b(f"{seed:x}:{name}".encode(), digest_size=8).digest(), "little")


class _HourlyRows:
    """This collects the rows of `SeasonArrays.profiles`. Units with the same shares or rates have the same row."""

    def __init__(self, system: SeasonSystem) -> None:
        self._system, self._places, self._rows = system, dict[Hashable, int](), list[Floats]()

    def _index(self, key: Hashable, make: Callable[[UnitModel, SeasonSystem], Floats], unit: UnitModel) -> int:
        if key not in self._places:
            self._places[key] = self.add(make(unit, self._system))
        return self._places[key]

    def of_shares(self, unit: UnitModel) -> int:
        key = "shares", not is_store(unit) and unit.profile_id, unit.planned_outages
        return self._index(key, available_shares, unit) if has_shape(unit) else -1

    def of_rates(self, unit: UnitModel) -> int:
        key = "rates", unit.outage_rates_id, unit.forced_outage_rate
        return -1 if unit.outage_rates_id is None else self._index(key, hourly_rates, unit)

    def add(self, row: Floats) -> int:
        self._rows.append(row)
        return len(self._rows) - 1

    def highest(self, index: int) -> float:
        return float(self._rows[index].max())

    def mean(self, index: int) -> float:
        return float(self._rows[index].mean())

    def array(self) -> Floats:
        return np.array(self._rows, np.float64).reshape(-1, self._system.hours.size)


def _chain(unit: UnitModel, store: int, seed: int, rows: _HourlyRows) -> tuple[float, ...]:
    rate, repair, rates, shares = (
        unit.forced_outage_rate,
        1 / unit.mttr_hours,
        rows.of_rates(unit),
        rows.of_shares(unit),
    )
    if rates < 0:
        top_rate, failure, change = rate, min(repair * rate / (1 - rate), 1.0), repair
    else:
        # Its strength is drawn anew so often that, at its own rate, its outages last `mttr_hours` on average.
        top_rate, change = rows.highest(rates), min(repair / (1 - rate) if rate < 1 else repair, 1.0)
        failure = change * top_rate
    size_mw = min(limit_mw(unit), math.inf if shares < 0 else unit.capacity_mw * rows.mean(shares))
    tilt = round(STEPS_PER_DOUBLING * math.log2(size_mw)) if size_mw else NO_TILT
    key = stream_key(seed, unit.unit_id)
    return key, top_rate, failure, _wait_scale(failure), _wait_scale(change), rates, tilt, store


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
    twins: dict[Hashable, int] = {}
    for index, (record, units) in enumerate(zip(records, stores, strict=True)):
        first, name = units[0], units[0].shared_limit_id or ""
        shape = storage_shape(first)
        fields = shape._asdict() | {
            "is_slow": shape.reserve_hours > _MOST_MIDNIGHTS_AWAITED * shape.daily_hours,
            "power_mw": math.fsum(map(limit_mw, units)),
            "chain": chains.get(first.unit_id, -1),
            "plan": rows.of_shares(first),
            "shared": shared.get(name, -1),
            "sharers": sharers.pop(name, 0),
            "twin": index if name else twins.setdefault(shape, index),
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
    chained = [(unit, -1) for unit in fleet.generators]
    chained += [(units[0], store) for store, units in enumerate(fleet.stores) if has_outages(units[0])]
    chains = np.array([_chain(unit, store, seed, rows) for unit, store in chained], dtype=CHAIN)
    stores = _pack_stores(fleet.stores, [unit for unit, _ in chained], shared, rows)
    return SeasonArrays(
        run_bounds=np.append(openings, hours.size),
        run_keys=hours[openings].astype(np.uint64),
        days=days.astype(np.int64),
        day_bounds=np.append(day_starts, hours.size),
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
        stores=stores,
        limits=limits,
        members=members,
        quanta_per_mw=_quanta_per_mw(fleet.generators),
    )
