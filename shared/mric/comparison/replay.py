"""The windows that are at risk near some capacity are recorded, so that changed systems can be replayed on them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mric.adequacy.calibration import Weighings, search_above
from mric.adequacy.fleet import limit_mw, sort_fleet, supply_mw
from mric.adequacy.kernel_inputs import pack_season
from mric.adequacy.kernels.layout import TICKS_PER_MW, Records, SeasonArrays
from mric.adequacy.kernels.replay import DAYS, Recorded, record_outages, replay_chains
from mric.adequacy.levers import CapacityLever
from mric.adequacy.model import TARGET_TOLERANCE, SeasonOutcome, UnitModel
from mric.adequacy.sampling import Sampler
from mric.adequacy.simulate import PreparedSystem
from mric.common.arrays import Bools, Floats, Ints
from mric.common.estimates import Estimate
from mric.comparison.subjects import ComparedSubject, TooManyShortDays, split_facilities
from mric.parallel.runner import Runner

# LOLE's slope is taken over the band of capacity in which it is within this factor of the base case's (ours).
BAND = 1.5

_MOST_HOURS = 30_000_000  # of eight bytes each, in several arrays
_RECORDED_LOLE_FACTOR = 4  # deep enough for the band, and for taking out all but the largest subjects
_FIRST_DEPTH_SHARE = 0.005  # of peak load
_HALVINGS_OF_A_TICK = 16


@dataclass(frozen=True)
class RecordedSupply:
    """This is what some resources give in the recorded hours."""

    output_mw: Floats
    store_mw: Floats  # by store of the base case: their share of its power
    new_stores: Records  # those that the base case lacks
    new_available: Bools
    most_mw: float  # the most that they give in any hour of the season


@dataclass(frozen=True)
class ReplayedSystem:
    """This is the base case, perhaps with some supply added or taken away, ready to replay."""

    season: SeasonArrays
    lost_mw: Floats


class RecordedWindows:
    """A record holds every window that can be short with at least the base case's supply and `floor` ticks more."""

    def __init__(self, prepared: PreparedSystem, sampler: Sampler, floor: int, runner: Runner) -> None:
        season = prepared.season
        found = search_above(sampler, CapacityLever(season), Weighings.alone(season), floor, runner)
        windows = np.concatenate([own for own, _ in found.parts]) if found.parts else None
        if windows is None or (windows["stop"] - windows["start"]).sum() > _MOST_HOURS:
            raise TooManyShortDays
        self.prepared, self.sampler, self.season, self.curve = prepared, sampler, season, found.curves[0]
        self.one_day = found.one_day
        self.windows, self.chains = windows, windows[~windows["joins"]]  # each by its first window
        ends = np.cumsum((self.windows["stop"] - self.windows["start"]).astype(np.int64))
        self.offsets = np.append(np.append(0, ends)[:-1][~self.windows["joins"]], ends[-1] if ends.size else 0)
        self.recorded = self._record(self.season)
        self.unchanged = ReplayedSystem(self.season, self.recorded.lost_mw)
        self.everything = np.arange(self.chains.size)
        days, keys, seams = self.season.days[self.recorded.hours], self.chains["key"], self.offsets[1:-1]
        is_apart = (days[seams] != days[seams - 1]) | (keys[1:] != keys[:-1])
        self._groups = np.append(0, np.cumsum(is_apart))[: self.chains.size]

    def _record(self, season: SeasonArrays) -> Recorded:
        return record_outages(season, self.windows, int(self.offsets[-1]))

    def with_same_days(self, flags: Floats | Bools) -> Ints:
        """Returns the flagged chains and all that share a day with them. A day counts once, so they go together."""
        return np.flatnonzero(np.bincount(self._groups, flags)[self._groups])

    def supply_of(self, subject: ComparedSubject) -> RecordedSupply:
        """Returns what a subject gives as part of the base case, leaving out any facility that it has only part of."""
        system, fleet = self.prepared.system, self.prepared.fleet
        split = split_facilities(subject, system)
        units = [unit for unit in subject.units if unit.shared_limit_id not in split]
        ids = {unit.unit_id for unit in units}
        drawn = [index for index, unit in enumerate(fleet.generators) if unit.unit_id in ids]
        own = self.season._replace(
            chains=self.season.chains[drawn],
            generators=self.season.generators[drawn],
            stores=self.season.stores[:0],
        )
        in_service_mw = self._output_mw(units) + (0.0 if subject.output_mw is None else subject.output_mw)
        given_mw = in_service_mw[self.recorded.hours] - (self._record(own).lost_mw if drawn else 0.0)
        store_mw = [sum(limit_mw(unit) for unit in store if unit.unit_id in ids) for store in fleet.stores]
        most_mw = float(in_service_mw.max()) + sum(store_mw)
        no_stores = self.recorded.available[:, :0]
        return RecordedSupply(given_mw, np.array(store_mw, np.float64), own.stores, no_stores, most_mw)

    def supply_of_new(self, unit: UnitModel) -> RecordedSupply:
        """Returns what a unit gives that is not in the base case."""
        system = replace(self.prepared.system, units=(unit,))
        own = pack_season(system, sort_fleet(system.units), self.prepared.seed)
        found = self._record(own)
        given_mw = self._output_mw([unit])[found.hours] - found.lost_mw
        return RecordedSupply(given_mw, np.zeros(self.season.stores.size), own.stores, found.available, limit_mw(unit))

    def _output_mw(self, units: Iterable[UnitModel]) -> Floats:
        fleet = sort_fleet(units)
        return supply_mw(fleet.firm + fleet.generators, self.prepared.system)

    def changed(self, supply: RecordedSupply, scale: float) -> ReplayedSystem:
        """Returns the base case with a multiple of some of its own supply added."""
        stores = self.season.stores.copy()
        stores["power_mw"] = np.maximum(stores["power_mw"] + scale * supply.store_mw, 0.0)
        return ReplayedSystem(self.season._replace(stores=stores), self.unchanged.lost_mw - scale * supply.output_mw)

    def replay(
        self,
        system: ReplayedSystem,
        added_mw: float,
        chosen: Ints,
        new: RecordedSupply | None = None,
        scale: float = 0.0,
    ) -> Floats:
        """Returns the `DAYS` and `MWH` of each chosen chain, with perfect capacity and a multiple of new supply."""
        season, available = system.season, self.recorded.available
        if new is not None and new.new_stores.size:
            stores = np.concatenate([season.stores, new.new_stores], dtype=season.stores.dtype)
            stores["power_mw"][season.stores.size :] *= scale
            season, available = season._replace(stores=stores), np.hstack([available, new.new_available])
        extra_mw = self.unchanged.lost_mw if new is None else new.output_mw  # without new supply, its scale is zero
        recorded = self.recorded._replace(lost_mw=system.lost_mw, available=available)
        return replay_chains(season, self.chains, self.offsets, chosen, recorded, extra_mw, scale, added_mw)

    def estimate(self, by_window: Floats, chosen: Ints) -> Estimate:
        """Returns a year's figure, from what each chosen chain adds to it."""
        batches = self.prepared.batches
        totals = np.bincount(self.chains["batch"][chosen], by_window, len(batches.ranges)).astype(np.float64)
        return batches.estimates(totals[:, None])[0]


@dataclass(frozen=True)
class LoleMargin:
    """This says how LOLE, which falls in steps, moves with perfect capacity around the base case."""

    record: RecordedWindows
    lole_days: Estimate  # the base case's
    low: int  # the band, in ticks
    high: int
    added_mw: float  # the perfect capacity beside which a subject is replaced

    def is_restored(self, total_days: float) -> bool:
        """Returns whether the short days of all samples make a LOLE that is no higher than the base case's."""
        return total_days / self.record.prepared.batches.samples <= self.lole_days.value * (1 + TARGET_TOLERANCE)

    @property
    def days_per_mw(self) -> float:
        """Returns LOLE's mean slope over the band."""
        curve = self.record.curve
        in_band = (self.low <= curve.thresholds) & (curve.thresholds <= self.high)
        return float(curve.days[in_band].sum()) * TICKS_PER_MW / (self.high + 1 - self.low)


def find_margin(prepared: PreparedSystem, base: SeasonOutcome, least_depth_mw: float, runner: Runner) -> LoleMargin:
    """Records the windows down to well below the base case, which must have a short day."""
    lole_days, peak_mw = base.lole_days.value, float(np.abs(prepared.system.load_mw).max())
    halfway_days = (lole_days + prepared.season.day_weights.sum()) / 2 * (1 - 1e-9)  # to every day being short
    depth_mw = max(_FIRST_DEPTH_SHARE * peak_mw, least_depth_mw, 1 / TICKS_PER_MW)
    while True:
        floor = math.floor((base.perfect_capacity_mw - depth_mw) * TICKS_PER_MW)
        record = RecordedWindows(prepared, prepared.sampler(base.plan), floor, runner)
        if record.curve.days.sum() >= min(_RECORDED_LOLE_FACTOR * lole_days, halfway_days) or depth_mw > peak_mw:
            break
        depth_mw *= 1.5

    curve = record.curve
    tick = curve.least_tick(lole_days * (1 - 3 * TARGET_TOLERANCE))
    low, high = min(curve.least_tick(lole_days * BAND), tick - 1), max(curve.least_tick(lole_days / BAND), tick) - 1
    margin = LoleMargin(record, base.lole_days, low, high, base.perfect_capacity_mw)
    return replace(margin, added_mw=_without_chance_slack(margin))


def _without_chance_slack(margin: LoleMargin) -> float:
    """Returns the base case's perfect capacity, less any slack that only sampling made (ours).

    Sampled LOLE stays level until the next simulated day turns short. That gap is no part of the system, and would be
    taken off every subject. A step that many samples share is real, and so is the slack before it.
    """
    record, curve = margin.record, margin.record.curve
    tick = curve.least_tick(margin.lole_days.value)
    if not record.prepared.batches.is_random or tick == curve.floor:
        return margin.added_mw

    def short_days(added_mw: float) -> Floats:
        days: Floats = record.replay(record.unchanged, added_mw, record.everything)[DAYS]
        return days

    short_mw, enough_mw = (tick - 1) / TICKS_PER_MW, tick / TICKS_PER_MW
    for _ in range(_HALVINGS_OF_A_TICK):
        middle_mw = (short_mw + enough_mw) / 2
        short_mw, enough_mw = (
            (short_mw, middle_mw) if margin.is_restored(short_days(middle_mw).sum()) else (middle_mw, enough_mw)
        )
    if np.count_nonzero(short_days(short_mw) != short_days(enough_mw)) > 1:
        return margin.added_mw
    return 2 * enough_mw - short_mw  # a little beyond, so that rounding cannot bring that day back
