"""This module tallies a part of the draws, and adds up the parts in memory that does not grow with their number."""

from dataclasses import dataclass

import numpy as np

from mric.adequacy.kernels.impacts import MISSED
from mric.adequacy.kernels.layout import Records, SeasonArrays, Tally
from mric.adequacy.kernels.reverse_sweep import HOUR_TYPES, PARTS
from mric.adequacy.variants import Variants
from mric.common.arrays import Floats, Ints, expand_ranges
from mric.common.estimates import Batches


def laid_hours(windows: Records) -> tuple[Ints, Ints]:
    """Returns the season's hours of some windows, end to end, and the window of each."""
    lengths = windows["stop"] - windows["start"]
    return expand_ranges(windows["start"], lengths), np.arange(windows.size).repeat(lengths)


def _unit_columns(season: SeasonArrays) -> int:
    return (season.generators.size + season.members.size) * len(MISSED) + season.stores.size * len(PARTS) + 2


def empty_tally(season: SeasonArrays, windows: Records, batches: Batches, variants: Variants) -> Tally:
    hours, columns, ticks = int((windows["stop"] - windows["start"]).sum()), _unit_columns(season), variants.ticks.size
    return Tally(
        shortfall_mw=np.zeros((season.probabilities.size, hours)),
        weights=np.zeros((ticks, hours)),
        type_weights=np.zeros((len(HOUR_TYPES), hours)),
        by_batch=np.zeros((len(batches.ranges), columns)),
        by_group=np.zeros((ticks, variants.factors.shape[1], columns)),
        groups=variants.groups,
    )


@dataclass(frozen=True)
class PartImpacts:
    """This is what a tally says of the MRI hours."""

    hours: Ints  # of the season, with repeats
    batches: Ints
    weights: Floats  # by tick, and then by type
    by_batch: Floats
    by_group: Floats
    distant_weight: float  # of the hours that come over a day before any that count in their draw

    @staticmethod
    def of(windows: Records, tally: Tally) -> "PartImpacts":
        (hours, owners), at = laid_hours(windows), np.flatnonzero(tally.weights.any(axis=0))
        weights = np.vstack([tally.weights[:, at], tally.type_weights[:, at]])
        distant = float(tally.weights[0, hours < windows["counted"][owners] - 24].sum())
        return PartImpacts(hours[at], windows["batch"][owners[at]], weights, tally.by_batch, tally.by_group, distant)


class ImpactTotals:
    """These are sums over the samples. Few of the season's hours count, so most of this memory is never touched."""

    def __init__(self, season: SeasonArrays, batches: Batches, variants: Variants) -> None:
        self._ticks, columns, count = variants.ticks.size, _unit_columns(season), len(batches.ranges)
        self._hours_by_batch = np.zeros((season.days.size, count))
        self._by_hour = np.zeros((self._ticks + len(HOUR_TYPES), season.days.size))
        self.by_batch, self._distant_weight = np.zeros((count, columns)), 0.0
        self.by_group = np.zeros((self._ticks, variants.factors.shape[1], columns))

    def add(self, part: PartImpacts) -> None:
        np.add.at(self._hours_by_batch.ravel(), part.hours * len(self.by_batch) + part.batches, part.weights[0])
        for sums, weights in zip(self._by_hour, part.weights, strict=True):
            np.add.at(sums, part.hours, weights)
        self.by_batch += part.by_batch
        self.by_group += part.by_group
        self._distant_weight += part.distant_weight

    def distant_share(self) -> float:
        return self._distant_weight and self._distant_weight / float(self._by_hour[0].sum())

    def hours(self) -> Ints:
        """Returns the season's hours that count at any tick. There are none unless some count in the base case."""
        return np.flatnonzero(self._by_hour[: self._ticks].any(axis=0) & self._by_hour[0].any())

    def weights_by_batch(self, hours: Ints) -> Floats:
        return self._hours_by_batch[hours].T

    def weights_by_tick(self, hours: Ints) -> Floats:
        return self._by_hour[: self._ticks, hours]

    def weights_by_type(self, hours: Ints) -> Floats:
        return self._by_hour[self._ticks :, hours]
