"""A sampled figure carries two errors: that of the outages which were drawn, and that of having few weather years."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mric.common.arrays import Floats

BATCHES = 64
RISK_MEASURES = ("year_mwh", "year_hours", "event_mwh", "event_hours", "event_depth_mw")

Item = TypeVar("Item")


def _unknown() -> Floats:
    return np.full(1, np.nan)


def _paired(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """Figures of different weather years tell nothing of their sum or their ratio."""
    return (one, other) if 1 in (one.size, other.size) or one.size == other.size else (_unknown(), _unknown())


@dataclass(frozen=True)
class Estimate:
    """An estimate holds a value, how far each batch of samples pulled it, and what it is without each weather year.

    The deviations are scaled so that their squares add up to the variance. Figures from one simulation share
    their batches, so adding them batch by batch gives the right error for a sum of correlated figures.
    An exact figure has no deviations, and one whose error cannot be known has NaN. So it is with `left_out`, where
    a single number stands for every year.
    """

    value: float
    deviations: Floats
    left_out: Floats = field(default_factory=_unknown)

    @staticmethod
    def exact(value: float) -> Estimate:
        """Returns a figure that neither a draw nor the weather touches."""
        return Estimate(float(value), np.zeros(0), np.array([value], np.float64))

    @property
    def se(self) -> float | None:
        """Returns the standard error, or None when the samples cannot tell."""
        variance = float(np.square(self.deviations).sum())
        return None if math.isnan(variance) else math.sqrt(variance)

    @property
    def weather_se(self) -> float | None:
        """Returns the jackknife's standard error, `√((n − 1)/n × Σ (figure without a year − their mean)²)`, or None."""
        shifts, years = self.left_out - self.value, self.left_out.size
        variance = (years - 1) / years * float(np.square(shifts - shifts.sum() / years).sum())
        return None if math.isnan(variance) else math.sqrt(variance)

    def __add__(self, other: Estimate) -> Estimate:
        if not self.deviations.size or not other.deviations.size:
            deviations = self.deviations if self.deviations.size else other.deviations
        elif self.deviations.size == other.deviations.size:
            deviations = self.deviations + other.deviations
        else:
            raise ValueError("Estimates can be added only if they come from the same batches of samples.")
        return Estimate(self.value + other.value, deviations, np.add(*_paired(self.left_out, other.left_out)))

    def __sub__(self, other: Estimate) -> Estimate:
        return self + other * -1.0

    def __mul__(self, factor: float) -> Estimate:
        if factor == 0:
            return Estimate.exact(0.0)
        return Estimate(float(self.value * factor), self.deviations * factor, self.left_out * factor)

    __rmul__ = __mul__

    def with_se_at_least(self, se: float) -> Estimate:
        """Widens the error of a figure whose few events can agree by chance. An exact figure stays exact."""
        own_se = self.se
        if not self.deviations.size or own_se is None or own_se >= se:
            return self
        return replace(self, deviations=np.resize([se, -se], self.deviations.size) / math.sqrt(self.deviations.size))

    def over(self, denominator: Estimate) -> Estimate:
        """Returns the ratio of two figures, with its error by the delta method."""
        ratio, (above, below) = self.value / denominator.value, _paired(self.left_out, denominator.left_out)
        deviations = (self + denominator * -ratio).deviations / denominator.value
        return Estimate(ratio, deviations, above / np.where(below == 0, np.nan, below))


def total_or_none(figures: Sequence[Estimate | None]) -> Estimate | None:
    """Returns the sum, or None if any part is undefined."""
    known = [figure for figure in figures if figure is not None]
    return sum(known, Estimate.exact(0.0)) if len(known) == len(figures) else None


def split_evenly(size: int, most_parts: int) -> list[range]:
    """Cuts the numbers below `size` into ranges that are as equal as can be, and never empty."""
    count = min(size, most_parts)
    return [range(start, stop) for start, stop in pairwise(size * index // count for index in range(count + 1))]


def in_parts(items: Sequence[Item], most_parts: int) -> list[Sequence[Item]]:
    return [items[part.start : part.stop] for part in split_evenly(len(items), most_parts)]


class Batches:
    """The samples are cut into fixed batches. If nothing is random, every sample is the same, and one is enough."""

    def __init__(self, samples: int, is_random: bool, most_batches: int = BATCHES) -> None:
        self.samples, self.is_random = samples if is_random else 1, is_random
        self.ranges = split_evenly(self.samples, most_batches)

    def means_and_deviations(self, totals: Floats) -> tuple[Floats, Floats]:
        """Returns each column's mean for one sample, and its deviations. `totals` has a row for each batch."""
        means = totals.sum(axis=0) / self.samples
        if not self.is_random:
            return means, np.zeros((0, means.size))
        if self.samples == 1:
            return means, np.full((1, means.size), np.nan)
        shares = np.array([len(batch) for batch in self.ranges]) / self.samples
        # Bessel's correction, for batches that may differ in size.
        return means, (totals / self.samples - np.outer(shares, means)) / np.sqrt(1 - np.square(shares).sum())

    def estimates(self, totals: Floats) -> list[Estimate]:
        """Returns each column's estimate for one sample. `totals` has a row for each batch."""
        means, deviations = self.means_and_deviations(totals)
        return [Estimate(mean, column) for mean, column in zip(means.tolist(), deviations.T.copy(), strict=True)]
