"""Calibration finds the least tick of a lever at which LOLE is at or below its target.

One pass over the samples gives LOLE at every tick above a floor. Small pilot passes only raise that floor and
set a ceiling, to save work.
"""

import math
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from mric.adequacy.kernel_inputs import sample_parts
from mric.adequacy.kernels.layout import Records, Screen, SeasonArrays
from mric.adequacy.kernels.thresholds import short_days
from mric.adequacy.kernels.windows import NO_CEILING, find_windows
from mric.adequacy.levers import Lever
from mric.adequacy.model import TARGET_TOLERANCE, check_target
from mric.adequacy.screening import Screened
from mric.common.arrays import Floats, Ints
from mric.common.estimates import Estimate
from mric.parallel.runner import Runner

_PILOT_RATIO = 16
_PARTS_MERGED_AT_ONCE = 16
_MOST_WINDOWS_REMEMBERED = 1 << 20  # a larger study draws everything again, and memory stays flat
_EUE_GUESS_SHARE = 0.7  # a pilot's short days are deeper than those at the calibrated capacity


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

    @staticmethod
    def empty(floor: int) -> "LoleCurve":
        return LoleCurve(floor, np.zeros(0, dtype=np.int64), np.zeros(0))

    def plus(self, thresholds: Ints, days: Floats) -> "LoleCurve":
        merged, places = np.unique(np.concatenate([self.thresholds, thresholds]), return_inverse=True)
        weights = np.bincount(places, np.concatenate([self.days, days]))
        return LoleCurve(self.floor, merged, weights.astype(np.float64))


@dataclass(frozen=True)
class Calibration:
    target_lole_days: float
    curve: LoleCurve
    screened: Screened
    windows: Records | None  # those that are short at the floor; None if they are too many to keep
    mwh_a_day: float | None  # unserved on the mean day that is short at the floor

    @property
    def tick(self) -> int:
        return self.curve.least_tick(self.target_lole_days)

    def windows_at_risk(self) -> Records | None:
        """Returns the windows that are short at the calibrated tick, or just below it."""
        return None if self.windows is None else self.windows[self.windows["threshold"] >= self.tick - 1]

    def tick_se(self, lole_days: Estimate) -> float | None:
        """Returns half the distance between the ticks at which LOLE is a standard error off its target."""
        if not lole_days.deviations.size:
            return 0.0
        if lole_days.se is None or lole_days.value == 0:
            return None
        most = self.curve.least_tick(max(self.target_lole_days - lole_days.se, 0.0))
        least = self.curve.least_tick(self.target_lole_days + lole_days.se)
        return (most - least) / 2


def _certain_floor(lever: Lever, target_lole_days: float) -> int:
    """Returns a tick that misses the target even with no outage, and with storage at full power throughout."""
    season = lever.screener.season
    day_starts = np.flatnonzero(np.diff(season.days, prepend=-1))
    ticks = (-season.spare_mw - season.stores["power_mw"].sum()) * lever.ticks_per_mw
    thresholds = (
        np.floor(np.maximum.reduceat(ticks, day_starts, axis=1).clip(-(2**52), 2**52)).astype(np.int64).ravel() - 1
    )
    days = np.outer(season.probabilities, season.day_weights).ravel()
    curve = LoleCurve.empty(int(thresholds.min()) - 1).plus(thresholds, days)
    return curve.least_tick(target_lole_days) - 1


def _short_days(
    shared: tuple[SeasonArrays, Screen, Floats, int, int], batch: range
) -> tuple[Ints, Floats, Records, float]:
    season, screen, ticks_per_mw, floor, ceiling = shared
    windows = find_windows(season, screen, batch.start, batch.stop)
    ticks, days, unserved_mwh = short_days(season, windows, screen.added_mw, ticks_per_mw, ceiling - floor)
    windows["threshold"] += floor
    return ticks + floor, days, windows[windows["threshold"] >= floor], unserved_mwh


def search_above(
    lever: Lever,
    samples: int,
    target_lole_days: float,
    floor: int,
    eue_mwh: float | None,
    runner: Runner,
    ceiling: int = NO_CEILING,
) -> Calibration:
    """Makes one pass over the samples. Its curve is right from the floor to the ceiling."""
    screener, added_mw = lever.at(floor)
    season, screened = screener.season, screener.screen(added_mw, eue_mwh)
    curve, windows, count, total_mwh = LoleCurve.empty(floor), list[Records](), 0, 0.0
    parts = sample_parts(samples, season)
    results = runner.map(_short_days, (season, screened.screen, lever.ticks_per_mw, floor, ceiling), parts)
    while some := list(islice(results, _PARTS_MERGED_AT_ONCE)):
        ticks, days, found, mwh = zip(*some, strict=True)
        curve = curve.plus(np.concatenate(ticks), np.concatenate(days) / samples)
        count, total_mwh = count + sum(map(len, found)), total_mwh + sum(mwh) / samples
        windows = [*windows, *found] if count <= _MOST_WINDOWS_REMEMBERED else []
    mwh_a_day = total_mwh / float(curve.days.sum()) if count else None
    return Calibration(target_lole_days, curve, screened, np.concatenate(windows) if windows else None, mwh_a_day)


def _pilot_sizes(samples: int) -> list[int]:
    sizes: list[int] = []
    while samples > 1:
        samples = max(samples // _PILOT_RATIO, 1)
        sizes.insert(0, samples)
    return sizes


def _safely_above(target_lole_days: float, season: SeasonArrays, samples: int) -> float:
    """Returns a LOLE that a pilot is unlikely to show where the target is met: some three Poisson deviations up."""
    one_day = float(season.day_weights.max()) / samples
    return target_lole_days + 3 * math.sqrt(target_lole_days * one_day) + 6 * one_day


def _safely_below(target_lole_days: float, season: SeasonArrays, samples: int, deviations: float) -> float:
    return target_lole_days - deviations * math.sqrt(target_lole_days * float(season.day_weights.max()) / samples)


class _Guesses(NamedTuple):
    floors: list[int]  # rising: the first is certain to miss the target, and the last likely to
    ceiling: int = NO_CEILING  # likely to meet it with room to spare
    eue_mwh: float | None = None


def _pilots(lever: Lever, samples: int, target_lole_days: float, runner: Runner) -> _Guesses:
    certain, sizes, season = _certain_floor(lever, target_lole_days), _pilot_sizes(samples), lever.screener.season

    def raised(floors: list[int], size: int) -> _Guesses:
        pilot = search_above(lever, size, target_lole_days, floors[-1], None, runner)
        floor = pilot.curve.least_tick(_safely_above(target_lole_days, season, size)) - 1
        low_days = _safely_below(target_lole_days, season, size, 3)
        return _Guesses(
            [*floors, floor] if floor >= floors[-1] else floors,
            pilot.curve.least_tick(low_days) if low_days > 0 else NO_CEILING,
            pilot.mwh_a_day and _EUE_GUESS_SHARE * pilot.mwh_a_day * target_lole_days,
        )

    # A good guess spares the smaller pilots.
    if sizes and (guess := lever.tick_near(2 * _safely_above(target_lole_days, season, sizes[-1]))) > certain:
        found = raised([certain, guess], sizes[-1])
        if len(found.floors) > 2:
            return found
    found = _Guesses([certain])
    for size in sizes:
        found = raised(found.floors, size)
    return found


def calibrate(
    lever: Lever, samples: int, target_lole_days: float, eue_mwh: float | None, runner: Runner
) -> Calibration:
    """Returns the least tick that meets the target.

    `eue_mwh` is what the screen should expect there. None lets it guess.
    """
    season = lever.screener.season
    check_target(target_lole_days, season.probabilities.sum() * season.day_weights.sum())
    floors, ceiling, guess_mwh = _pilots(lever, samples, target_lole_days, runner.between(0.0, 0.0))
    floors, eue_mwh = sorted(set(floors)), guess_mwh if eue_mwh is None else eue_mwh
    needed_days = max(_safely_below(target_lole_days, season, samples, 2), 0.0)  # for the tick's own error
    while True:
        found = search_above(lever, samples, target_lole_days, floors[-1], eue_mwh, runner, ceiling)
        if len(floors) > 1 and found.tick == found.curve.floor:  # the answer may lie lower
            floors.pop()
        elif ceiling != NO_CEILING and found.curve.least_tick(needed_days) > ceiling:
            ceiling = NO_CEILING
        else:
            return found
        runner = runner.between(1.0, 1.0)
