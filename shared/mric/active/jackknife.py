"""These rules work out an ADCR's profile again without each of its dispatch events, all at once. They are ours.

They follow `performance.measure_drr`, `profiles.summed_days` and `profiles.filled_profile`, with one more axis. What an
asset delivered in the other events stays as it was measured.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from mric.active.performance import DraPerformance, DrrDelivery, DrrHistory, credited_mw, size_class
from mric.active.profiles import HOURS_IN_PROFILE, NO_OFFER, NOT_ASSIGNED, DrrDays, OfferedDay
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, group_starts, nan_to_zero
from mric.common.calendar import DAY_TYPES, SeasonYear, in_season_years, season_year, season_years
from mric.registry.membership import in_drr

LEAST_EVENTS = 2
_EVENTS_A_DAY = 25  # at most one in each hour
_NO_INTS = np.zeros(0, np.int64)


def event_numbers(slots: Ints) -> Ints:
    """Returns the event of each dispatched interval, as a number that tells its first day and its turn in that day.

    An event is a run of intervals. Two runs that share an hour are one, since MCap is measured by the hour. DRRs that
    are dispatched on the same day get the same number, since they tend to fall short together.
    """
    if not len(slots):
        return slots
    begins = np.concatenate([[True], (np.diff(slots) > 1) & (np.diff(slots // clock.SLOTS_PER_HOUR) > 0)])
    days = clock.slot_days(slots[begins])
    turns = np.arange(len(days)) - np.searchsorted(days, days)
    numbers: Ints = (days * _EVENTS_A_DAY + turns)[np.cumsum(begins) - 1]
    return numbers


@dataclass(frozen=True)
class DrrEvents:
    """This is what a DRR's dispatches show of it in one season, without each of `events` in turn, and last with all."""

    events: Ints  # those of the look-back in which it, or any DRA that it ever had, was dispatched
    is_own: Bools  # by event: whether the DRR itself was, or a DRA that it has now
    factors: dict[int, Floats]  # by season-year; NaN where no dispatch is left
    mcap_mw: Floats
    size_classes: list[str]
    mcap_on_sample_day_mw: dict[date, Floats]


def with_no_event(delivery: DrrDelivery) -> DrrEvents:
    """Returns the same of a DRR whose delivery is assumed, and so rests on no event."""
    factors = {year: np.array([factor]) for year, factor in delivery.factors.items()}
    then_mw = {day: np.array([mw]) for day, mw in delivery.mcap_on_sample_day_mw.items()}
    return DrrEvents(_NO_INTS, np.zeros(0, bool), factors, np.array([delivery.mcap_mw]), [delivery.size_class], then_mw)


class _Peaks(NamedTuple):
    """These are the hours in which some DRAs were dispatched, each with its mean performance."""

    dras: Ints
    events: Ints
    years: Ints
    mw: Floats


def _hourly_peaks(dras: Sequence[DraPerformance], years: list[SeasonYear]) -> _Peaks:
    numbered: dict[bytes, tuple[Bools, Ints, Ints, Ints, Ints]] = {}  # most DRAs of a DRR have the same intervals
    columns = [(_NO_INTS, _NO_INTS, _NO_INTS, np.zeros(0))]
    for position, dra in enumerate(dras):
        if (same := dra.slots.tobytes()) not in numbered:
            inside = in_season_years(clock.slot_days(dra.slots), years)
            slots = dra.slots[inside]
            starts = group_starts(slots // clock.SLOTS_PER_HOUR)
            when = event_numbers(slots)[starts], season_years(clock.slot_days(slots[starts]))
            numbered[same] = inside, starts, np.diff(starts, append=len(slots)), *when
        inside, starts, counts, events, in_years = numbered[same]
        hourly_mw = np.add.reduceat(dra.performance_mw[inside], starts) / counts
        columns.append((np.full(len(starts), position), events, in_years, hourly_mw))
    return _Peaks(*map(np.concatenate, zip(*columns, strict=True)))


def _mcaps_without_mw(peaks: _Peaks, dra_count: int, events: Ints, years: list[SeasonYear]) -> Floats:
    """Returns each DRA's MCap over some years, with a column for each event that is left out, and a last for none."""
    inside = (peaks.years >= years[0].year) & (peaks.years <= years[-1].year)
    by_event_mw = np.zeros((dra_count, len(events) + 2))  # and then the hours of no such event, and a floor of zero
    np.maximum.at(by_event_mw, (peaks.dras[inside], _positions(events, peaks.events[inside])), peaks.mw[inside])
    second_mw, best_mw = np.sort(by_event_mw)[:, -2:].T[:, :, None]
    without_mw: Floats = np.where(by_event_mw[:, :-1] == best_mw, second_mw, best_mw)
    without_mw[:, -1:] = best_mw
    return without_mw


def _positions(events: Ints, wanted: Ints) -> Ints:
    """Returns the position of each wanted event, or the one after the last for an event that is not there."""
    at = np.searchsorted(events, wanted)
    return np.where(np.append(events, -1)[at] == wanted, at, len(events))


class Dispatched(NamedTuple):
    """These are a DRR's dispatched intervals of a look-back."""

    slots: Ints
    events: Ints
    dispatch_mw: Floats
    credited_mw: Floats


def dispatched(history: DrrHistory, years: list[SeasonYear]) -> Dispatched:
    slots, dispatch_mw = history.dispatches.times, history.dispatches.values
    inside = in_season_years(clock.slot_days(slots), years) & (dispatch_mw > 0)
    slots, dispatch_mw = slots[inside], dispatch_mw[inside]
    return Dispatched(
        slots, event_numbers(slots), dispatch_mw, credited_mw(dispatch_mw, history.performance_mw[inside])
    )


def _factors_without(own: Dispatched, events: Ints) -> dict[int, Floats]:
    at, in_years, factors = _positions(events, own.events), season_years(clock.slot_days(own.slots)), {}
    for year in np.unique(in_years).tolist():
        sums = (np.bincount(at, mw * (in_years == year), len(events) + 1) for mw in (own.credited_mw, own.dispatch_mw))
        given_mw, asked_mw = (mw.sum() - mw for mw in sums)
        factors[year] = given_mw / np.where(asked_mw > 0, asked_mw, np.nan)
    return factors


def measure_without_each(history: DrrHistory, years: list[SeasonYear], as_of: date, samples: list[date]) -> DrrEvents:
    """Returns a DRR's performance factors and MCaps without each event of a look-back."""
    own, count = dispatched(history, years), len(years)
    peaks = _hourly_peaks([dra for _, dra in history.dras], years[-1].with_earlier(2 * count - 1))
    days = np.array([clock.day_number(day) for day in (*samples, as_of)], np.int64)
    is_member = np.array([in_drr(rows, days, history.drr_id) for rows, _ in history.dras], bool).reshape(-1, len(days))
    is_recent = peaks.years >= years[0].year
    events = np.union1d(own.events, peaks.events[is_recent])
    is_own = np.isin(events, np.concatenate([own.events, peaks.events[is_recent & is_member[peaks.dras, -1]]]))
    ends = [*map(season_year, samples), years[-1]]
    by_dra_mw = {end: _mcaps_without_mw(peaks, len(is_member), events, end.with_earlier(count)) for end in set(ends)}
    *then_mw, mcap_mw = (by_dra_mw[end][members].sum(axis=0) for end, members in zip(ends, is_member.T, strict=True))
    dra_count = int(is_member[:, -1].sum())
    classes = [size_class(dra_count, mw) for mw in mcap_mw.tolist()]
    return DrrEvents(
        events, is_own, _factors_without(own, events), mcap_mw, classes, dict(zip(samples, then_mw, strict=True))
    )


@dataclass(frozen=True)
class DaysWithout:
    """This sums up a DRR's sample days by day type, and then as its `DrrEvents` does."""

    shown: DrrEvents
    total_mw: Floats  # and then by hour ending
    present: Ints
    missing: Ints


def days_without_each(days: Sequence[OfferedDay], shown: DrrEvents) -> DaysWithout:
    """Returns a DRR's sample days without each event. A year that is left with no dispatch has its days missing."""
    size = len(DAY_TYPES), len(shown.mcap_mw)
    total_mw, present, missing = np.zeros((*size, HOURS_IN_PROFILE)), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for day in days:
        kind, is_present = DAY_TYPES.index(day.day_type), np.full(size[1], day.status == NO_OFFER)
        factors, then_mw = shown.factors.get(season_year(day.day).year), shown.mcap_on_sample_day_mw.get(day.day)
        if day.status not in (NO_OFFER, NOT_ASSIGNED) and factors is not None and then_mw is not None:
            is_present = ~np.isnan(factors)
            limited_mw = np.minimum(np.outer(nan_to_zero(factors), nan_to_zero(day.offers_mw)), then_mw[:, None])
            scaling = shown.mcap_mw / np.where(then_mw > 0, then_mw, np.inf)
            total_mw[kind] += _by_hour_ending(day.hours, limited_mw * scaling[:, None])
        present[kind] += is_present
        missing[kind] += ~is_present
    return DaysWithout(shown, total_mw, present, missing)


def _by_hour_ending(hours: Ints, rows_mw: Floats) -> Floats:
    if len(hours) == HOURS_IN_PROFILE:
        return rows_mw
    is_at = clock.clock_hours(hours)[:, None] == np.arange(HOURS_IN_PROFILE)
    by_hour_mw: Floats = np.einsum("eh,hc->ec", rows_mw, is_at / is_at.sum(axis=0).clip(min=1))
    return by_hour_mw


class DrrWithout(NamedTuple):
    """This is a DRR's days of one day type, without each of its resource's events."""

    total_mw: Floats
    present: Ints
    missing: Ints
    mcap_mw: Floats
    size_classes: list[str]

    @property
    def lacks_days(self) -> Bools:
        return (self.missing > 0) & (self.mcap_mw > 0)


def events_of(drrs: Sequence[DaysWithout]) -> Ints:
    """Returns an ADCR's events."""
    return np.unique(np.concatenate([_NO_INTS, *(drr.shown.events[drr.shown.is_own] for drr in drrs)]))


def without_events(drr: DaysWithout, events: Ints, day_type: str) -> DrrWithout:
    at, kind = _positions(drr.shown.events, events), DAY_TYPES.index(day_type)
    days = drr.total_mw[kind, at], drr.present[kind, at], drr.missing[kind, at]
    return DrrWithout(*days, drr.shown.mcap_mw[at], [drr.shown.size_classes[each] for each in at.tolist()])


def own_shapes(drrs: Sequence[DrrWithout], others: Sequence[DrrDays], day_type: str, event_count: int) -> Floats:
    """Returns the shape of a participant's donors without each event, or NaN where none is left.

    `drrs` are those of the resource that may give, and `others` the donors among the participant's other resources.
    """
    profile_mw, mcap_mw = np.zeros((event_count, HOURS_IN_PROFILE)), np.zeros(event_count)
    for days in others:
        profile_mw += days.by_day_type[day_type].total_mw / days.by_day_type[day_type].present
        mcap_mw += days.mcap_mw
    for drr in drrs:
        gives = (drr.mcap_mw > 0) & (drr.present > 0) & (drr.missing == 0)
        profile_mw[gives] += drr.total_mw[gives] / drr.present[gives, None]
        mcap_mw += gives * drr.mcap_mw
    return profile_mw / np.where(mcap_mw > 0, mcap_mw, np.nan)[:, None]


def filled_profiles_mw(drr: DrrWithout, own: Floats, by_class: Mapping[str, Floats]) -> Floats:
    """Returns a DRR's profile without each event. Missing days take the `own` shape, or else its size class's."""
    shapes = own.copy()
    for name, shares in by_class.items():
        shapes[np.isnan(shapes[:, 0]) & (np.array(drr.size_classes) == name)] = shares
    filled = np.where(np.isnan(shapes[:, 0]), 0, drr.missing)
    total_mw = drr.total_mw + (filled * drr.mcap_mw)[:, None] * nan_to_zero(shapes)
    profiles_mw: Floats = total_mw / (drr.present + filled).clip(min=1)[:, None]
    return profiles_mw


def standard_error_mw(profiles_mw: Floats, risk_shares: Floats) -> float | None:
    """Returns `√((n − 1)/n × Σ (expected output without an event − their mean)²)`, or None with under two events.

    `profiles_mw` has a row for each event, and `risk_shares` weighs its times of day.
    """
    if (count := len(profiles_mw)) < LEAST_EVENTS:
        return None
    return float(np.sqrt((count - 1) * np.einsum("et,t->e", profiles_mw, risk_shares).var()))
