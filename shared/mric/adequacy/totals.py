"""This module adds up each batch of samples, and turns the totals into the risk: events, tails and hours."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mric.adequacy.kernel_inputs import MOST_SAMPLES_AT_ONCE
from mric.adequacy.kernels import tally
from mric.adequacy.kernels.impacts import MISSED
from mric.adequacy.kernels.layout import EUE, LOLH, Impacts, Records, Screen, SeasonArrays
from mric.adequacy.kernels.reverse_sweep import HOUR_TYPES, PARTS
from mric.adequacy.kernels.windows import find_windows
from mric.adequacy.model import MonthHourRisk, Quantile, Risk
from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.estimates import RISK_MEASURES, Batches, Estimate

SHORT_HOURS, UNSERVED_MWH, MRI_WEIGHT = 0, 1, 2  # the rows of `BatchTotals.by_hour`
BY_TYPE = slice(3, None)  # the rest of them: the MRI weight of each type of hour
WEIGHT_ROWS = 1 + len(HOUR_TYPES)
PROBABILITIES = (0.5, 0.9, 0.95, 0.99, 0.999)
_ROUNDING = 1e-12
_OF_YEARS = (tally.YEAR_MWH, tally.YEAR_HOURS)


@dataclass(frozen=True)
class Sparse:
    """This holds a few columns of an array that is zero in all the others."""

    columns: Ints
    rows: Floats

    @staticmethod
    def take(dense: Floats, key_row: int) -> "Sparse":
        """Takes the columns in which one row is not zero, and clears them, so that the array can serve again."""
        columns = np.flatnonzero(dense[key_row] != 0)
        taken = Sparse(columns, dense[:, columns])
        dense[:, columns] = 0.0
        return taken

    @staticmethod
    def stack(batches: list["Sparse"]) -> "Sparse":
        """Returns an array by row, batch and column, with the columns that any batch has."""
        columns = np.unique(np.concatenate([batch.columns for batch in batches]))
        rows = np.zeros((len(batches[0].rows), len(batches), columns.size))
        for index, batch in enumerate(batches):
            rows[:, index, np.searchsorted(columns, batch.columns)] = batch.rows
        return Sparse(columns, rows)


@dataclass(frozen=True)
class BatchTotals:
    indices: Floats
    by_hour: Sparse
    missed: Floats  # as in `Impacts`
    store_mri: Floats


def new_impacts(season: SeasonArrays, weights: Floats) -> Impacts:
    """`weights` has `WEIGHT_ROWS`: the whole, and then each type."""
    missed = np.zeros((season.generators.size + season.members.size, len(MISSED)))
    return Impacts(weights[0], weights[1:], missed, np.zeros((season.stores.size, len(PARTS))))


def windows_by_batch(windows: Records, batches: Batches) -> list[Records]:
    return np.split(windows, np.searchsorted(windows["sample"], [batch.start for batch in batches.ranges[1:]]))


def tally_batches(
    shared: tuple[SeasonArrays, Screen, float], part: Sequence[tuple[range, Records | None]]
) -> list[tuple[BatchTotals, Sparse]]:
    """Returns each batch's totals and bins. A batch comes with its windows at risk, or with None to search for them."""
    season, screen, added_mw = shared
    by_hour = np.zeros((MRI_WEIGHT + WEIGHT_ROWS, season.hour_weights.size))
    bins = np.zeros((3, len(tally.MEASURES), tally.BINS))
    totals = []
    for batch, known in part:
        counts = tally.Counts(np.zeros(len(tally.INDICES)), by_hour[SHORT_HOURS], by_hour[UNSERVED_MWH], bins)
        impacts = new_impacts(season, by_hour[MRI_WEIGHT:])
        searched = (
            find_windows(season, screen, first, min(first + MOST_SAMPLES_AT_ONCE, batch.stop))
            for first in batch[::MOST_SAMPLES_AT_ONCE]
        )
        for windows in searched if known is None else [known]:
            tally.tally_windows(season, windows, added_mw, counts, impacts)
        sums = BatchTotals(counts.indices, Sparse.take(by_hour, MRI_WEIGHT), impacts.missed, impacts.store_mri)
        totals.append((sums, Sparse.take(bins.reshape(3, -1), tally.WEIGHT)))
    return totals


class Tails:
    """This keeps a histogram of each risk measure, in memory that does not grow with the samples."""

    def __init__(self, batches: Batches) -> None:
        self._batches, size = batches, len(tally.MEASURES) * tally.BINS
        self._by_batch = np.zeros((len(batches.ranges), size), np.float32)  # weights that feed only standard errors
        self._weights, self._totals, self._largest = np.zeros((3, size))

    def add(self, batch: int, bins: Sparse) -> None:
        at = bins.columns
        self._by_batch[batch, at] = bins.rows[tally.WEIGHT]
        self._weights[at] += bins.rows[tally.WEIGHT]
        self._totals[at] += bins.rows[tally.TOTAL]
        self._largest[at] = np.maximum(self._largest[at], bins.rows[tally.LARGEST])

    def quantiles(self, measure: int, whole: Estimate) -> Iterator[Quantile]:
        """Yields a measure's quantiles. `whole` is the weight of all events, or of all years, short or not."""
        first = measure * tally.BINS
        at = first + np.flatnonzero(self._weights[first : first + tally.BINS])
        values, by_batch = np.append(0.0, self._largest[at]), self._by_batch[:, at]
        # What lies beyond each value, as a share of the whole.
        chances, tails = (
            np.append(np.cumsum(sums[at][::-1])[::-1], 0.0) / self._batches.samples / whole.value
            for sums in (self._weights, self._totals)
        )

        def bin_of(tail_chance: float) -> int:
            least = int(measure not in _OF_YEARS)  # every event is in a bin
            return max(int((chances > max(tail_chance, 0.0) + _ROUNDING).sum()), least)

        for probability in PROBABILITIES:
            tail = 1 - probability
            found = bin_of(tail)
            # Woodruff's method: how far the quantile moves when its probability moves by one standard error.
            from_here = by_batch[:, max(found - 1, 0) :].sum(axis=1, keepdims=True, dtype=np.float64)
            error = self._batches.estimates(from_here)[0].over(whole).se
            se = None if error is None else float(values[bin_of(tail - error)] - values[bin_of(tail + error)]) / 2
            tail_mean = (tails[found] + values[found] * (tail - chances[found])) / tail
            yield Quantile(RISK_MEASURES[measure], probability, float(values[found]), se, float(tail_mean))


def _by_month_hour(hours: Ints, by_hour: Floats, batches: Batches) -> list[MonthHourRisk]:
    months, hours_ending = clock.months(clock.local_days(hours)), clock.clock_hours(hours) + 1
    keys, groups = np.unique(months * 100 + hours_ending, return_inverse=True)
    lolh, eue, mri = (
        batches.estimates(np.array([np.bincount(groups, batch, keys.size) for batch in by_hour[row]], np.float64))
        for row in (SHORT_HOURS, UNSERVED_MWH, MRI_WEIGHT)
    )
    return [MonthHourRisk(key // 100, key % 100, lolh[at], eue[at], mri[at]) for at, key in enumerate(keys.tolist())]


def assess_risk(hours: Ints, indices: list[Estimate], by_hour: Floats, tails: Tails, batches: Batches) -> Risk:
    """Returns the season's risk. `by_hour` is by row of `BatchTotals.by_hour`, by batch and by hour of `hours`."""
    events = indices[tally.EVENTS]
    means = [indices[index].over(events) if events.value else None for index in (LOLH, EUE, tally.DEPTH)]
    wholes = dict.fromkeys(_OF_YEARS, Estimate.exact(1))
    if events.value:
        wholes |= dict.fromkeys((tally.EVENT_MWH, tally.EVENT_HOURS, tally.EVENT_MW), events)
    short = by_hour[SHORT_HOURS].sum(axis=0) / batches.samples
    return Risk(
        events=events,
        event_hours=means[0],
        event_mwh=means[1],
        event_depth_mw=means[2],
        short_hours=hours[short > 0],
        short_probability=short[short > 0],
        quantiles=[found for measure, whole in wholes.items() for found in tails.quantiles(measure, whole)],
        by_month_hour=_by_month_hour(hours, by_hour, batches),
    )
