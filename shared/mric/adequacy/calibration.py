"""Calibration finds the least tick of a lever at which LOLE is at or below its target.

One pass over the draws gives LOLE at every tick above a floor, with all the weather years and without each. Small
pilot passes only raise that floor and set a ceiling, to save work.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from mric.adequacy.kernels.layout import Records, SeasonArrays
from mric.adequacy.kernels.luck import Luck
from mric.adequacy.kernels.thresholds import short_days
from mric.adequacy.kernels.windows import NO_CEILING, find_windows
from mric.adequacy.levers import Lever
from mric.adequacy.model import TARGET_TOLERANCE
from mric.adequacy.sampling import Sampler
from mric.common.arrays import Floats, Ints
from mric.common.estimates import Batches
from mric.parallel.runner import Runner

_PILOT_RATIO, _PILOT_BATCHES = 16, 4
_PILOT_DEVIATIONS, _OWN_DEVIATIONS = 3, 2  # the latter leave room for the tick's own error
_PARTS_MERGED_AT_ONCE = 4
_MOST_WINDOWS_REMEMBERED = 1 << 19  # a larger study draws everything again, and memory stays flat


@dataclass(frozen=True)
class LoleCurve:
    """This curve gives LOLE against a lever's ticks, from a floor upwards."""

    floor: int
    thresholds: Ints  # ascending: the last tick at which some days are short
    days: Floats  # those days, a year

    def least_tick(self, lole_days: float) -> int:
        """Returns the least tick at which LOLE is at or below `lole_days`, which may be the floor."""
        lole_at_thresholds = np.cumsum(self.days[::-1])[::-1]
        too_short = self.thresholds[lole_at_thresholds > lole_days * (1 + TARGET_TOLERANCE)]
        return int(too_short[-1]) + 1 if too_short.size else self.floor

    def lole_days(self, tick: int) -> float:
        return float(self.days[self.thresholds >= tick].sum())


@dataclass(frozen=True)
class Weighings:
    """Each of these ways to weigh the days has its own LOLE. The first is the base case's."""

    groups: Ints  # by day
    factors: Floats  # on the days' weights, by way and group

    @staticmethod
    def alone(season: SeasonArrays) -> "Weighings":
        return Weighings(np.zeros(season.day_weights.size, np.int64), np.ones((1, 1)))

    def curves(self, floor: int, thresholds: Ints, by_group: Floats) -> list[LoleCurve]:
        return [LoleCurve(floor, thresholds, days) for days in np.einsum("wg,tg->wt", self.factors, by_group)]

    def by_threshold(self, thresholds: Ints, days: Ints, weights: Floats) -> tuple[Ints, Floats]:
        """Returns the distinct thresholds of some days, with their weight by threshold and group."""
        (distinct, places), count = np.unique(thresholds, return_inverse=True), self.factors.shape[1]
        sums = np.bincount(places * count + self.groups[days], weights, distinct.size * count)
        return distinct, sums.astype(np.float64).reshape(-1, count)


@dataclass(frozen=True)
class Search:
    curves: list[LoleCurve]  # by way of weighing
    parts: list[tuple[Records, Luck | None]] | None  # with the windows short at the floor, unless they are too many
    one_day: float  # what the usual short day adds to LOLE
    certain: Sequence[int] = ()  # by way of weighing: a tick that misses the target, even if the draws do not show it

    def ticks(self, lole_days: float, deviations: float = 0.0) -> list[int]:
        """Returns each curve's least tick for a LOLE, which is first raised by some of its Poisson deviations."""
        lole_days += deviations * math.sqrt(lole_days * self.one_day) + max(deviations, 0) * self.one_day
        found = [curve.least_tick(max(lole_days, 0.0)) for curve in self.curves]
        return [max(tick, missed + 1) for tick, missed in zip(found, self.certain, strict=False)] or found


def _short_days(
    shared: tuple[Sampler, Lever, int, int], pieces: Ints
) -> tuple[Ints, Ints, Floats, tuple[Records, Luck | None]]:
    sampler, lever, floor, ceiling = shared
    season, added_mw = lever.at(floor)
    draws, luck = sampler.draws(pieces)
    windows = find_windows(season, draws, added_mw)
    ticks, days, weights = short_days(season, windows, added_mw, lever.ticks_per_mw, ceiling - floor)
    windows["threshold"] += floor
    return ticks + floor, days, weights, (windows[windows["threshold"] >= floor], luck)


def search_above(
    sampler: Sampler,
    lever: Lever,
    weighings: Weighings,
    floor: int,
    runner: Runner,
    ceiling: int = NO_CEILING,
) -> Search:
    """Makes one pass over the draws. Its curves are right from the floor to the ceiling."""
    samples, count, total, squares = sampler.batches.samples, 0, 0.0, 0.0
    kept: list[tuple[Records, Luck | None]] = []
    thresholds, by_group = np.zeros(0, np.int64), np.zeros((0, weighings.factors.shape[1]))
    results = runner.map(_short_days, (sampler, lever, floor, ceiling), sampler.parts())
    while some := list(islice(results, _PARTS_MERGED_AT_ONCE)):
        *columns, found = zip(*some, strict=True)
        ticks, days, weights = map(np.concatenate, columns)
        distinct, sums = weighings.by_threshold(ticks, days, weights / samples)
        merged = np.union1d(thresholds, distinct)
        earlier, by_group = by_group, np.zeros((merged.size, sums.shape[1]))
        by_group[np.searchsorted(merged, thresholds)] = earlier
        by_group[np.searchsorted(merged, distinct)] += sums
        thresholds, total, squares = merged, total + weights.sum(), squares + np.square(weights).sum()
        count += sum(len(windows) for windows, _ in found)
        kept = [*kept, *found] if count <= _MOST_WINDOWS_REMEMBERED else []
    one_day = float(squares / total / samples) if total else 0.0
    return Search(weighings.curves(floor, thresholds, by_group), kept or None, one_day)


def _certain_floors(lever: Lever, weighings: Weighings, target_lole_days: float) -> list[int]:
    """Returns for each weighing a tick that misses the target, even with no outage and storage at full power."""
    season = lever.season
    ticks = (-season.spare_mw - season.stores["power_mw"].sum()) * lever.ticks_per_mw
    highest = np.maximum.reduceat(ticks, season.day_bounds[:-1], axis=1).clip(-(2**52), 2**52)
    thresholds, days = np.floor(highest).astype(np.int64) - 1, np.indices(highest.shape)[1]
    weights = np.outer(season.probabilities, season.day_weights)
    found = weighings.by_threshold(thresholds.ravel(), days.ravel(), weights.ravel())
    return [curve.least_tick(target_lole_days) - 1 for curve in weighings.curves(int(thresholds.min()) - 1, *found)]


def _pilot_sizes(samples: int) -> list[int]:
    sizes: list[int] = []
    while samples >= _PILOT_RATIO:
        samples //= _PILOT_RATIO
        sizes.insert(0, samples)
    return sizes


def calibrate(
    sampler: Sampler,
    lever: Lever,
    weighings: Weighings,
    target_lole_days: float,
    guesses: Sequence[int],
    runner: Runner,
) -> Search:
    """Returns a search whose curves all cross the target, which each must be able to miss.

    `guesses` are falling ticks to try as a floor.
    """
    certain, ceiling = _certain_floors(lever, weighings, target_lole_days), NO_CEILING
    floors = [min(certain), *(guess for guess in reversed(guesses) if guess > min(certain))]
    sizes = _pilot_sizes(sampler.batches.samples)
    for size in sizes[-1:] if len(floors) > 1 else sizes:  # a guess spares the smaller pilots
        pilot = replace(sampler, batches=Batches(size, is_random=True, most_batches=_PILOT_BATCHES))
        while True:
            found = search_above(pilot, lever, weighings, floors[-1], runner.between(0.0, 0.0))
            if (likely := min(found.ticks(target_lole_days, _PILOT_DEVIATIONS)) - 1) >= floors[-1] or len(floors) == 1:
                break
            floors.pop()
        floors += [likely] if likely > floors[-1] else []
        if size == sizes[-1] and target_lole_days > _PILOT_DEVIATIONS**2 * found.one_day:
            ceiling = max(*found.ticks(target_lole_days, -_PILOT_DEVIATIONS), floors[-1])
    while True:
        found = search_above(sampler, lever, weighings, floors[-1], runner, ceiling)
        if len(floors) > 1 and min(found.ticks(target_lole_days)) == floors[-1]:  # an answer may lie lower
            floors.pop()
        elif max(*found.ticks(target_lole_days), found.ticks(target_lole_days, -_OWN_DEVIATIONS)[0]) > ceiling:
            ceiling = NO_CEILING
        else:
            return replace(found, certain=certain)
        runner = runner.between(1.0, 1.0)
