"""These loops simulate a batch of samples at one perfect capacity, and add up everything that is reported."""

import math
from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.impacts import add_chain, add_sweep, new_weights
from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import EUE, LOLE, LOLH, SHORT_MW, SLACK_MW, Impacts, Records, SeasonArrays, Trace
from mric.adequacy.kernels.reverse_sweep import new_sweep, sweep_episode
from mric.adequacy.kernels.storage import dispatch, next_episode
from mric.adequacy.kernels.supply import are_levels_ordered, draw_chain, set_load_level, working_space
from mric.common.arrays import Floats, Ints

EVENTS, DEPTH = 3, 4  # DEPTH sums each event's largest shortfall
INDICES = LOLE, LOLH, EUE, EVENTS, DEPTH
YEAR_MWH, YEAR_HOURS, EVENT_MWH, EVENT_HOURS, EVENT_MW = MEASURES = 0, 1, 2, 3, 4
WEIGHT, TOTAL, LARGEST = 0, 1, 2  # of the values in a bin
_HOURS, _MWH, _MW = 0, 1, 2  # of an event so far

_BINS_PER_DOUBLING = 72  # so a bin is under 1% wide
_LEAST_DOUBLING = -7
BINS = 36 * _BINS_PER_DOUBLING


class Counts(NamedTuple):
    """These are sums over samples, weighted by load level and by hour."""

    indices: Floats
    short_hours: Floats  # by hour of the season
    unserved_mwh: Floats  # by hour of the season
    bins: Floats  # by what is kept of a bin, measure and bin


class SampleCounts(NamedTuple):
    """This is what one sample has counted so far, by load level."""

    last_day: Ints  # outlives a run, since a gap can cut a day in two
    last_hour: Ints  # the latest short hour of the season
    events: Floats  # the event that it belongs to, which can go on in the next episode
    years: Floats  # by level, weather year, and `YEAR_MWH` or `YEAR_HOURS`


@subroutine
def _new_sample(season: SeasonArrays) -> SampleCounts:
    levels = season.probabilities.size
    years = np.zeros((levels, season.year_weights.size, 2))
    return SampleCounts(np.full(levels, -1), np.full(levels, -1), np.zeros((levels, 3)), years)


@inlined
def _add_to_bin(bins: Floats, measure: int, value: float, weight: float) -> None:
    index = min(max(int((math.log2(value) - _LEAST_DOUBLING) * _BINS_PER_DOUBLING), 0), BINS - 1)
    bins[WEIGHT, measure, index] += weight
    bins[TOTAL, measure, index] += weight * value
    bins[LARGEST, measure, index] = max(bins[LARGEST, measure, index], value)


@lean_subroutine
def _close_event(season: SeasonArrays, level: int, sample: SampleCounts, counts: Counts) -> None:
    """An event is a run of consecutive short hours, and has the weight of its first."""
    event = sample.events[level]
    if not event[_HOURS]:
        return
    weight = season.probabilities[level] * season.hour_weights[sample.last_hour[level] + 1 - int(event[_HOURS])]
    counts.indices[EVENTS] += weight
    counts.indices[DEPTH] += weight * event[_MW]
    _add_to_bin(counts.bins, EVENT_MWH, event[_MWH], weight)
    _add_to_bin(counts.bins, EVENT_HOURS, event[_HOURS], weight)
    _add_to_bin(counts.bins, EVENT_MW, event[_MW], weight)
    event[_HOURS] = event[_MWH] = event[_MW] = 0.0


@lean_subroutine
def _count_episode(
    season: SeasonArrays,
    level: int,
    first: int,
    hours: Ints,
    trace: Trace,
    start: int,
    stop: int,
    sample: SampleCounts,
    counts: Counts,
) -> None:
    probability, indices, event = season.probabilities[level], counts.indices, sample.events[level]
    for hour in range(start, stop):
        shortfall_mw, at = trace.shortfall_mw[hour], hours[hour]
        if shortfall_mw <= SHORT_MW:
            continue
        weight = probability * season.hour_weights[at]
        indices[LOLH] += weight
        indices[EUE] += weight * shortfall_mw
        counts.short_hours[at] += weight
        counts.unserved_mwh[at] += weight * shortfall_mw
        sample.years[level, season.years[at], YEAR_MWH] += shortfall_mw
        sample.years[level, season.years[at], YEAR_HOURS] += 1
        if season.days[at] != sample.last_day[level]:
            indices[LOLE] += probability * season.day_weights[season.days[at]]
            sample.last_day[level] = season.days[at]
        if at == first or at != sample.last_hour[level] + 1:
            _close_event(season, level, sample, counts)
        sample.last_hour[level] = at
        event[_HOURS] += 1
        event[_MWH] += shortfall_mw
        event[_MW] = max(event[_MW], shortfall_mw)


@lean_subroutine
def _close_sample(season: SeasonArrays, sample: SampleCounts, counts: Counts) -> None:
    """Counts its years, and clears it for the next."""
    levels, years, _ = sample.years.shape
    for level in range(levels):
        _close_event(season, level, sample, counts)
        sample.last_day[level] = -1
        for year in range(years):
            for measure in (YEAR_MWH, YEAR_HOURS):
                value = sample.years[level, year, measure]
                if value:
                    _add_to_bin(counts.bins, measure, value, season.probabilities[level] * season.year_weights[year])
                    sample.years[level, year, measure] = 0.0


@lean_subroutine
def _next_short_episode(stores: Records, trace: Trace, start: int, stop: int, added_mw: float) -> tuple[int, int, int]:
    """Returns the next episode with a short hour: its start, the end of its last short hour, and its own end."""
    while start < stop:
        start, refilled = next_episode(stores, trace, start, stop, added_mw)
        for hour in range(refilled - 1, start - 1, -1):
            if trace.shortfall_mw[hour] > SHORT_MW:
                return start, hour + 1, refilled
        start = refilled
    return stop, stop, stop


@kernel
def tally_windows(season: SeasonArrays, windows: Records, added_mw: float, counts: Counts, impacts: Impacts) -> None:
    """Adds up the samples that have these windows, which come in order."""
    draw, trace = working_space(season)
    sweep, counted, stores = new_sweep(trace), _new_sample(season), season.stores.copy()
    weights, hour_weights, index = new_weights(trace), np.empty(trace.margin_mw.size), 0
    while index < windows.size:
        after, hours = draw_chain(season, windows, index, draw, trace)
        first = season.run_bounds[windows[index].run]
        for hour in range(hours):
            hour_weights[hour] = season.hour_weights[draw.hours[hour]]
        for level in range(season.probabilities.size - 1, -1, -1):
            set_load_level(season.spare_mw[level], hours, draw, trace)
            refilled, is_short = 0, False
            while refilled < hours:
                start, stop, refilled = _next_short_episode(stores, trace, refilled, hours, added_mw - SLACK_MW)
                if start == stop:
                    break
                is_short = True
                dispatch(stores, trace, start, stop, added_mw)
                _count_episode(season, level, first, draw.hours, trace, start, stop, counted, counts)
                sweep_episode(stores, trace, start, stop, added_mw, hour_weights, sweep)
                add_sweep(sweep, season.probabilities[level], start, stop, draw, weights, impacts)
            if not is_short and are_levels_ordered(season, hours, draw):
                break
        add_chain(season, windows[index:after], draw, weights, impacts)
        if after == windows.size or windows[after].sample != windows[index].sample:
            _close_sample(season, counted, counts)
        index = after
