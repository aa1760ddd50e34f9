"""A variant of the base case weighs its hours otherwise, and is calibrated again. It gives an error of each figure.

The first has a little less supply, and shows how far the error of calibration itself moves a figure. Each of the others
lacks a weather year. One whose tick lies near two that are simulated is read from those.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mric.adequacy.calibration import LoleCurve
from mric.adequacy.weather import WeatherYears
from mric.common.arrays import Floats, Ints

_SHORTER_FACTOR = 0.8  # on every weight, so that calibration stops at a LOLE a quarter higher
_NEAR_LOLE_RATIO, _BEYOND_LOLE_RATIO = 2.25, 1.25
_FEW_YEARS = 4


def variant_factors(weather: WeatherYears) -> Floats:
    """Returns the factors on the weights, by variant and group of hours."""
    return np.vstack([np.full(weather.factors.shape[1], _SHORTER_FACTOR), weather.factors])


def _simulated_ticks(base: int, wanted: set[int], curve: LoleCurve) -> list[int]:
    """Returns few of some ticks, so that each other one lies between two which are near together, or just beyond."""
    ticks, kept = sorted(wanted | {base}), list[int]()
    if ticks[0] < base and curve.lole_days(base) < _BEYOND_LOLE_RATIO * curve.lole_days(ticks[-1]):
        ticks = [tick for tick in ticks if tick <= base] if ticks[-1] - base < base - ticks[0] else ticks
    for tick, above in zip(ticks, [*ticks[1:], None], strict=True):
        is_needed = not kept or above is None or tick == base
        if is_needed or curve.lole_days(kept[-1]) > _NEAR_LOLE_RATIO * curve.lole_days(above or 0):
            kept.append(tick)
    return kept


def _blends(own: Floats, rising: list[int]) -> Floats:
    """Returns each simulated tick's part in the straight line on which each variant's own tick lies."""
    blends, ticks = np.zeros((own.size, len(rising))), np.array([*rising, rising[-1] + 1])
    lower = (np.searchsorted(rising, own) - 1).clip(0, max(len(rising) - 2, 0))
    upper_share, rows = (own - ticks[lower]) / (ticks[lower + 1] - ticks[lower]), np.arange(own.size)
    blends[rows, (lower + 1) % len(rising)] = upper_share
    blends[rows, lower] = 1 - upper_share
    return blends


@dataclass(frozen=True)
class Variants:
    groups: Ints  # by hour
    factors: Floats  # by variant and group
    own_ticks: Floats  # by variant; NaN if it cannot be calibrated
    ticks: Ints  # those that are simulated, and the base case's first
    blends: Floats  # by variant and simulated tick

    @staticmethod
    def of(weather: WeatherYears, base: int, own: Sequence[int | None], sampled: LoleCurve | None) -> "Variants":
        """`sampled` is the base case's curve, unless nothing is random or calibrated, and every tick is simulated."""
        wanted = {tick for tick in own if tick is not None}
        is_thinned = sampled is not None and len(weather.factors) > _FEW_YEARS
        rising = _simulated_ticks(base, wanted, sampled) if sampled and is_thinned else sorted(wanted | {base})
        ticks, own_ticks = [base, *(tick for tick in rising if tick != base)], np.array(own, np.float64)
        blends = _blends(own_ticks, rising)[:, [rising.index(tick) for tick in ticks]]
        return Variants(weather.groups, variant_factors(weather), own_ticks, np.array(ticks, np.int64), blends)

    def _blended(self, sums: Floats, wholes: Floats) -> Floats:
        """Returns ratios by variant, from sums by variant and tick. One without an MRI hour has NaN."""
        scales = np.where(self.blends == 0, 0.0, self.blends / np.where(wholes > 0, wholes, np.nan))
        blended: Floats = np.einsum("vt,vtc->vc", scales, sums)
        return blended

    def ratios(self, by_group: Floats) -> Floats:
        """Returns each column over the last, by variant. `by_group` is by tick, group and column."""
        sums = np.einsum("vg,tgc->vtc", self.factors, by_group)
        return self._blended(sums, sums[..., -1])

    def shares(self, hours: Ints, weights: Floats) -> Floats:
        """Returns each of some hours' share of their weights, by variant. `weights` is by tick and hour."""
        sums = self.factors[:, None, self.groups[hours]] * weights
        return self._blended(sums, sums.sum(axis=2))

    def per_tick(self, of_variants: Floats, of_base: Floats) -> Floats:
        """Returns how fast some figures change with the tick, or zero where that cannot be told."""
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = (of_variants[0] - of_base) / (self.own_ticks[0] - self.ticks[0])
        return np.where(np.isfinite(slopes), slopes, 0.0)
