"""This module turns the short hours of the draws into the indices, the events, the tails and the risk by hour."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mric.adequacy.kernels.layout import SHORT_MW, Records, SeasonArrays, Tally
from mric.adequacy.model import AdequacyIndices, MonthHourRisk, Quantile, Risk
from mric.adequacy.totals import laid_hours
from mric.common import clock
from mric.common.arrays import Floats, Ints, group_starts
from mric.common.estimates import RISK_MEASURES, Batches, Estimate

PROBABILITIES = (0.5, 0.9, 0.95, 0.99, 0.999)
YEAR_MWH, YEAR_HOURS, EVENT_MWH, EVENT_HOURS, EVENT_MW = MEASURES = 0, 1, 2, 3, 4
_OF_YEARS = (YEAR_MWH, YEAR_HOURS)
_BINS_PER_DOUBLING = 72  # so a bin is under 1% wide
_LEAST_DOUBLING = -7
_BINS = 36 * _BINS_PER_DOUBLING
_ROUNDING = 1e-12
_SHORT_DAYS_A_YEAR_DRAWN = 16


@dataclass(frozen=True)
class Shortfalls:
    """These are some short hours, in order of load level, draw and hour."""

    windows: Ints
    draws: Ints  # a number for each draw
    cases: Ints  # a number for each load level of each draw
    batches: Ints
    hours: Ints  # of the season
    mw: Floats
    chances: Floats  # the draw's weight times the level's probability

    @staticmethod
    def of(season: SeasonArrays, windows: Records, tally: Tally) -> "Shortfalls":
        (hours, owners), (levels, at) = laid_hours(windows), np.nonzero(tally.shortfall_mw > SHORT_MW)
        draws, own = np.cumsum(windows["key"] != np.roll(windows["key"], 1))[owners[at]], owners[at]
        chances = windows["weight"][own] * season.probabilities[levels]
        cases, mw = levels * (windows.size + 1) + draws, tally.shortfall_mw[levels, at]
        return Shortfalls(own, draws, cases, windows["batch"][own], hours[at], mw, chances)

    def weights(self, season: SeasonArrays) -> Floats:
        return self.chances * season.hour_weights[self.hours]


def choose_years(season: SeasonArrays, windows: Records, short: Shortfalls) -> Records:
    """Returns a few draws of single days, widened to their whole weather years, which events and tails need.

    Each batch's are chosen in proportion to their short hours, and weigh as much as those that they stand for.
    """
    hours_a_year, firsts, weights = np.bincount(short.windows, short.weights(season), windows.size), [], []
    for batch in np.unique(short.batches):
        own = np.flatnonzero((windows["batch"] == batch) & (hours_a_year > 0))
        running, count = np.cumsum(hours_a_year[own]), -(-own.size // _SHORT_DAYS_A_YEAR_DRAWN)
        marks = (np.arange(count) + int(windows["key"][own[0]] >> np.uint64(40)) / 2**24) / count * running[-1]
        firsts.append(own[np.searchsorted(running, marks)])
        weights.append(np.full(count, running[-1] / count))
    if not firsts:
        return windows[:0]
    chosen = windows[np.concatenate(firsts)]
    starts = group_starts(chosen["key"])
    chosen = chosen[starts]
    chosen["weight"] = np.add.reduceat(np.concatenate(weights), starts)
    opens = group_starts(season.years)
    places, stretches = np.nonzero(season.years[chosen["counted"], None] == season.years[opens])
    years: Records = chosen[places]
    years["counted"] = years["start"] = opens[stretches]
    years["stop"] = np.append(opens[1:], season.years.size)[stretches]
    years["run"] = np.searchsorted(season.run_bounds, years["start"], side="right") - 1
    return years


def weighed_back(season: SeasonArrays, windows: Records, short: Shortfalls) -> Shortfalls:
    """Weighs the short hours of the chosen years so that each year's add up to those that it stands for."""
    scales = windows["weight"][short.windows] / np.bincount(short.draws, short.weights(season))[short.draws]
    return replace(short, chances=short.chances * scales)


def _measures(season: SeasonArrays, short: Shortfalls) -> Iterator[tuple[int, Ints, Floats, Floats]]:
    """Yields each measure, with the batch, the weight and the value of each year or event that has a short hour."""
    years = season.years[short.hours]
    _, firsts, places = np.unique(short.cases * season.year_weights.size + years, True, True)
    weights = short.chances[firsts] * season.year_weights[years[firsts]]
    yield YEAR_MWH, short.batches[firsts], weights, np.bincount(places, short.mw).astype(np.float64)
    yield YEAR_HOURS, short.batches[firsts], weights, np.bincount(places).astype(np.float64)
    # An event is a run of consecutive short hours, and has the weight of its first.
    times = short.hours + np.searchsorted(season.run_bounds, short.hours, side="right")
    firsts = np.flatnonzero((np.diff(times, prepend=-1) != 1) | (np.diff(short.cases, prepend=-1) != 0))
    batches, weights = short.batches[firsts], short.weights(season)[firsts]
    yield EVENT_MWH, batches, weights, np.add.reduceat(short.mw, firsts)
    yield EVENT_HOURS, batches, weights, np.diff(firsts, append=times.size).astype(np.float64)
    yield EVENT_MW, batches, weights, np.maximum.reduceat(short.mw, firsts)


class RiskTotals:
    """This keeps sums by batch and a histogram of each measure, in memory that does not grow with the samples."""

    def __init__(self, season: SeasonArrays, epoch_hours: Ints, batches: Batches) -> None:
        self._season, self._epoch_hours, self._batches, count = season, epoch_hours, batches, len(batches.ranges)
        self._short_days, self._events, self._depths_mw = np.zeros((3, count))
        self._by_hour = np.zeros(season.days.size)
        self._month_hours = (clock.months(clock.local_days(epoch_hours)) - 1) * 24 + clock.clock_hours(epoch_hours)
        self._hours_and_mwh = np.zeros((2, count, 12 * 24))
        self._bins_by_batch = np.zeros((len(MEASURES), _BINS, count), np.float32)  # they feed only standard errors
        self._weights, self._totals, self._largest = np.zeros((3, len(MEASURES), _BINS))

    def add_hours(self, short: Shortfalls) -> None:
        season, weights = self._season, short.weights(self._season)
        firsts = group_starts(short.cases * season.day_weights.size + season.days[short.hours])
        np.add.at(self._short_days, short.batches[firsts], weights[firsts])
        np.add.at(self._by_hour, short.hours, weights)
        cells = short.batches * 12 * 24 + self._month_hours[short.hours]
        np.add.at(self._hours_and_mwh[0].ravel(), cells, weights)
        np.add.at(self._hours_and_mwh[1].ravel(), cells, weights * short.mw)

    def add_years(self, short: Shortfalls) -> None:
        """Adds the short hours of whole weather years."""
        for measure, batches, weights, values in _measures(self._season, short) if short.hours.size else ():
            bins = ((np.log2(values) - _LEAST_DOUBLING) * _BINS_PER_DOUBLING).clip(0, _BINS - 1).astype(np.int64)
            cells = bins * len(self._batches.ranges) + batches
            np.add.at(self._bins_by_batch[measure].ravel(), cells, weights.astype(np.float32))
            np.add.at(self._weights[measure], bins, weights)
            np.add.at(self._totals[measure], bins, weights * values)
            np.maximum.at(self._largest[measure], bins, values)
            if measure == EVENT_MW:
                np.add.at(self._events, batches, weights)
                np.add.at(self._depths_mw, batches, weights * values)

    def indices(self) -> AdequacyIndices:
        totals = np.column_stack([self._short_days, *self._hours_and_mwh.sum(axis=2)])
        return AdequacyIndices(*self._batches.estimates(totals))

    def _quantiles(self, measure: int, whole: Estimate) -> Iterator[Quantile]:
        """Yields a measure's quantiles. `whole` is the weight of all events, or of all years, short or not."""
        at = np.flatnonzero(self._weights[measure])
        values, by_batch = np.append(0.0, self._largest[measure, at]), self._bins_by_batch[measure, at].T
        # What lies beyond each value, as a share of the whole.
        chances, tails = (
            np.append(np.cumsum(sums[measure, at][::-1])[::-1], 0.0) / self._batches.samples / whole.value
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

    def _by_month_hour(self, mri_hours: Ints, mri_weights: Floats) -> list[MonthHourRisk]:
        weights = np.array([np.bincount(self._month_hours[mri_hours], own, 12 * 24) for own in mri_weights], np.float64)
        cells = np.flatnonzero(weights.any(axis=0))
        columns = (self._batches.estimates(totals[:, cells]) for totals in (*self._hours_and_mwh, weights))
        return [
            MonthHourRisk(cell // 24 + 1, cell % 24 + 1, *figures)
            for cell, *figures in zip(cells.tolist(), *columns, strict=True)
        ]

    def assess(self, mri_hours: Ints, mri_weights: Floats) -> Risk:
        """Returns the season's risk. `mri_weights` is by batch, for some of the season's hours."""
        events, depths_mw = self._batches.estimates(np.column_stack([self._events, self._depths_mw]))
        indices, wholes = self.indices(), dict.fromkeys(_OF_YEARS, Estimate.exact(1))
        means = [
            each.over(events) if events.value else None for each in (indices.lolh_hours, indices.eue_mwh, depths_mw)
        ]
        if events.value:
            wholes |= dict.fromkeys((EVENT_MWH, EVENT_HOURS, EVENT_MW), events)
        short = np.flatnonzero(self._by_hour)
        return Risk(
            events=events,
            event_hours=means[0],
            event_mwh=means[1],
            event_depth_mw=means[2],
            short_hours=self._epoch_hours[short],
            short_probability=self._by_hour[short] / self._batches.samples,
            quantiles=[found for measure, whole in wholes.items() for found in self._quantiles(measure, whole)],
            by_month_hour=self._by_month_hour(mri_hours, mri_weights),
        )
