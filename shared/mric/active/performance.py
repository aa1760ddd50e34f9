"""These rules measure what DRAs and DRRs delivered when dispatched, and the MCap and performance factors that follow.

Active demand memo, sections 4.2 and 4.3, and step 1 of section 3.1.
"""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from mric.active.baseline import Events, adjusted_baseline_mw, event_baselines, find_events
from mric.active.dead_meter import are_dead
from mric.common import clock, notes
from mric.common.arrays import Floats, Ints, group_means, group_starts, look_up, runs
from mric.common.calendar import SeasonYear, in_season_years, season_year
from mric.common.notes import DRA_NEVER_DISPATCHED, DRR_NEVER_DISPATCHED, MISSING_INTERVALS, NO_DRAS, Note
from mric.common.rounding import at_least_zero
from mric.files.series import Series
from mric.registry.findings import Finding, finding_notes, findings_in, impossible_findings, notes_of_assets
from mric.registry.membership import in_drr, in_force_of_sorted
from mric.registry.validation import are_impossible_reports, dra_rating, validate
from mric.tables.active import DISPATCHES
from mric.tables.registry import Dra
from mric.tables.schema import ESTIMATED

SOURCES = ("reported", "metered", "missing")
REPORTED, METERED, MISSING = range(3)
AUDIT = DISPATCHES.values[1].kind.to_number("audit")
LARGE_SINGLE_MW = 5.0
SIZE_TOLERANCE_MW = 1e-9


@dataclass(frozen=True)
class DraPerformance:
    """This is what a DRA did in each 5-minute interval in which it was dispatched."""

    slots: Ints
    baseline_mw: Floats
    adjustment_mw: Floats
    performance_mw: Floats
    net_supply_mw: Floats
    sources: Ints  # positions in SOURCES
    peaks_mw: dict[str, dict[int, float]]  # its highest hour, by season and year
    findings: list[Finding]  # about its reads

    @property
    def columns(self) -> tuple[Any, ...]:
        return self.slots, self.baseline_mw, self.adjustment_mw, self.performance_mw, self.net_supply_mw, self.sources

    def without(self, positions: Ints) -> "DraPerformance":
        """Returns the other intervals. The peaks and the findings stay as they are."""
        keep = np.delete(np.arange(len(self.slots)), positions)
        slots, baseline_mw, adjustment_mw, performance_mw, export_mw, sources = (each[keep] for each in self.columns)
        kept = slots, baseline_mw, adjustment_mw, performance_mw, export_mw, sources
        return DraPerformance(*kept, self.peaks_mw, self.findings)


_NO_SLOTS, _NO_MW = np.zeros(0, np.int64), np.zeros(0)
NO_PERFORMANCE = DraPerformance(_NO_SLOTS, _NO_MW, _NO_MW, _NO_MW, _NO_MW, _NO_SLOTS, {}, [])


def dra_events(assignments: list[Dra], dispatches: Mapping[str, Series]) -> Events:
    """Returns the events in which a DRA's performance counts: the dispatches of the DRR that it was in at the time.

    `dispatches` has, for each DRR that it was ever in, those that are above zero.
    """
    slots, issued_at = [_NO_SLOTS], [_NO_MW]
    for drr_id, of_drr in dispatches.items():
        own = of_drr.where(in_drr(assignments, clock.slot_days(of_drr.times), drr_id))
        slots.append(own.times)
        issued_at.append(own.column("issued_at"))
    order = np.argsort(np.concatenate(slots))
    return find_events(np.concatenate(slots)[order], np.concatenate(issued_at)[order])


def metered_performance_mw(adjusted_mw: Floats, read_mw: Floats) -> tuple[Floats, Floats]:
    """Returns performance, `adjusted baseline − read`, and its net supply. Either input may be NaN, and then both are.

    Active demand memo, section 4.3. Appendix A3 names net supply, and gives no formula: here it is the part of a
    positive performance that is added export (ours).
    """
    performance_mw = adjusted_mw - read_mw
    more_export_mw = np.maximum(0, -read_mw) - np.maximum(0, -adjusted_mw)
    return performance_mw, np.maximum(0, np.minimum(performance_mw, more_export_mw))


def counted_reads(reads: Series, assignments: list[Dra], dispatched: Ints) -> tuple[Series, list[Finding]]:
    """Returns a DRA's reads without the impossible ones and those of a dead meter, and the findings that say so."""
    validated = validate(reads, dra_rating(assignments))
    is_dead = are_dead(validated.reads, dispatched)
    dead = findings_in({notes.DEAD_METER: validated.reads.times[is_dead]})
    return validated.reads.where(~is_dead), [*impossible_findings(validated), *dead]


def measure_dra(
    events: Events,
    assignments: list[Dra],
    reads: Series,
    reported: Series,
    curtailed: Container[int],
    highest_dispatch_mw: float,
) -> DraPerformance:
    """Returns a DRA's performance in each interval: the reported one, or else the metered one, or else zero (ours).

    `reads` reach back to its first, since its whole history shows which of them are sound.
    """
    slots = events.slots
    reads, findings = counted_reads(reads, assignments, slots)
    is_impossible = are_impossible_reports(reported.values, dra_rating(assignments), highest_dispatch_mw)
    left_out, reported = np.intersect1d(reported.times[is_impossible], slots), reported.where(~is_impossible)
    (baseline_mw, is_short), adjustment_mw, read_mw = event_baselines(events, reads, curtailed)
    adjusted_mw = adjusted_baseline_mw(baseline_mw, adjustment_mw, assignments, clock.slot_days(slots))
    metered_mw, metered_export_mw = metered_performance_mw(adjusted_mw, read_mw)
    reported_mw, reported_export_mw = (look_up(reported.times, column, slots) for column in reported.columns)
    sources = np.select([~np.isnan(reported_mw), ~np.isnan(metered_mw)], [REPORTED, METERED], MISSING)
    performance_mw = np.choose(sources, [reported_mw, metered_mw, 0.0])
    net_supply_mw = np.choose(sources, [reported_export_mw, metered_export_mw, 0.0])
    is_metered = sources == METERED
    used = np.union1d(slots[is_metered], events.windows) if is_metered.any() else _NO_SLOTS
    findings += findings_in(
        {
            notes.IMPOSSIBLE_PERFORMANCE: left_out,
            notes.NO_BASELINE: slots[(sources == MISSING) & ~np.isnan(read_mw)],
            notes.SHORT_BASELINE: slots[is_metered & is_short],
            notes.ZERO_LOAD: slots[is_metered & (read_mw == 0) & (performance_mw > 0)],
            notes.ESTIMATED_READS: used[look_up(reads.times, reads.column("quality"), used) == ESTIMATED],
        }
    )
    columns = slots, baseline_mw, adjustment_mw, performance_mw, net_supply_mw, sources
    return DraPerformance(*columns, hourly_peaks_mw(slots, performance_mw), findings)


def dra_notes(dra: DraPerformance, season_years: list[SeasonYear], held_since: date) -> list[Note]:
    sources = dra.sources[in_season_years(clock.slot_days(dra.slots), season_years)]
    if not len(sources):
        return [DRA_NEVER_DISPATCHED]
    count = int((sources == MISSING).sum())
    return [
        *([MISSING_INTERVALS(count=count)] if count else []),
        *finding_notes(dra.findings, season_years, held_since),
    ]


def hourly_means_mw(slots: Ints, mw: Floats) -> tuple[Ints, Floats]:
    """Returns each dispatched hour, with the mean over its dispatched intervals (ours)."""
    return group_means(slots // clock.SLOTS_PER_HOUR, mw)


def hourly_peaks_mw(slots: Ints, performance_mw: Floats) -> dict[str, dict[int, float]]:
    """Returns the highest hourly performance, by season and year."""
    hours, hourly_mw = hourly_means_mw(slots, performance_mw)
    peaks: dict[str, dict[int, float]] = {}
    days = clock.local_days(hours)
    starts = group_starts(clock.month_numbers(days))
    for day, mw in zip(days[starts].tolist(), np.maximum.reduceat(hourly_mw, starts).tolist(), strict=True):
        when = season_year(clock.day_date(day))
        by_year = peaks.setdefault(when.season, {})
        by_year[when.year] = max(mw, by_year.get(when.year, mw))
    return peaks


def dra_mcap_mw(peaks_mw: Mapping[str, Mapping[int, float]], season_years: Iterable[SeasonYear]) -> float:
    """Returns a DRA's MCap: its highest hourly performance in these season-years, and at least zero.

    Active demand memo, section 4.2.
    """
    highest_mw = max((peaks_mw.get(when.season, {}).get(when.year, 0.0) for when in season_years), default=0.0)
    return at_least_zero(highest_mw)


def dra_mcap_hour(dra: DraPerformance, season_years: list[SeasonYear]) -> int | None:
    """Returns the first hour in which a DRA showed its MCap, or None if it has none."""
    inside = in_season_years(clock.slot_days(dra.slots), season_years)
    hours, hourly_mw = hourly_means_mw(dra.slots[inside], dra.performance_mw[inside])
    return int(hours[hourly_mw.argmax()]) if dra_mcap_mw(dra.peaks_mw, season_years) else None


def credited_mw(dispatch_mw: Floats, performance_mw: Floats) -> Floats:
    """Returns `max(0, min(performance, dispatch))`. Performance is the sum over a DRR's DRAs: only that is clipped."""
    return performance_mw.clip(0, dispatch_mw)


def performance_factor(dispatch_mw: Floats, performance_mw: Floats) -> float | None:
    """Returns `Σ credited ÷ Σ dispatch` over a DRR's dispatched intervals of a season-year, or None without any.

    Active demand memo, section 3.1, step 1, and appendix A5.
    """
    asked_mw = dispatch_mw.sum()
    return float(credited_mw(dispatch_mw, performance_mw).sum() / asked_mw) if asked_mw > 0 else None


class DrrHistory:
    """A history holds a DRR's dispatches, and what the DRAs that it had on the day delivered in each."""

    def __init__(self, drr_id: str, dispatches: Series, dras: Sequence[tuple[list[Dra], DraPerformance]]) -> None:
        """`dras` has the assignments and the performance of every DRA that the DRR has ever had."""
        self.drr_id, self.dispatches, self.dras = drr_id, dispatches, dras
        self._days, slots = clock.slot_days(dispatches.times), dispatches.times
        self._mcaps_mw: dict[SeasonYear, list[float]] = {}
        self.performance_mw = np.zeros(len(slots))  # summed over its DRAs, negative ones included
        self.missing = np.zeros(len(slots))  # how many of its DRAs had no data
        for assignments, dra in dras:
            is_own = ~np.isnan(dispatches.at(dra.slots))
            if any(row.drr_id != drr_id for row in assignments):
                is_own[is_own] = in_drr(assignments, clock.slot_days(dra.slots[is_own]), drr_id)
            at = np.searchsorted(slots, dra.slots[is_own])
            self.performance_mw[at] += dra.performance_mw[is_own]
            self.missing[at] += dra.sources[is_own] == MISSING

    def factor(self, when: SeasonYear) -> float | None:
        inside = in_season_years(self._days, [when])
        return performance_factor(self.dispatches.values[inside], self.performance_mw[inside])

    def highest_dispatch_mw(self, years: list[SeasonYear]) -> float:
        return float(self.dispatches.values[in_season_years(self._days, years)].max(initial=0))

    def unrated_mcap_mw(self, day: date, years: list[SeasonYear]) -> float:
        """Returns the summed MCap of the DRAs that it had on a day, and whose size was then not stated."""
        held = ((in_force_of_sorted(assignments, day), dra) for assignments, dra in self.dras)
        unrated = (dra for row, dra in held if row and row.drr_id == self.drr_id and not row.max_load_mw)
        return sum((dra_mcap_mw(dra.peaks_mw, years) for dra in unrated), 0.0)

    def missing_intervals(self, years: list[SeasonYear]) -> int:
        return int(self.missing[in_season_years(self._days, years)].sum())

    def meter_notes(self, years: list[SeasonYear], since: date) -> list[Note]:
        """Returns the notes on its DRAs' reads, of the days on which they were its own."""
        return notes_of_assets(
            {
                rows[0].asset_id: finding_notes(dra.findings, years, since, partial(in_drr, rows, drr_id=self.drr_id))
                for rows, dra in self.dras
                if rows and dra.findings
            }
        )

    def events(self, years: list[SeasonYear]) -> Iterator["DrrEvent"]:
        for when in years:
            asked = np.flatnonzero(in_season_years(self._days, [when]) & (self.dispatches.values > 0))
            yield from (DrrEvent(self, when, asked[span]) for span in runs(self.dispatches.times[asked]))

    def dra_mcaps_mw(self, day: date, years: list[SeasonYear]) -> list[float]:
        """Returns the MCap over a look-back of each DRA that it had on a day. Their sum is the DRR's MCap."""
        if (latest := years[-1]) not in self._mcaps_mw:
            self._mcaps_mw[latest] = [dra_mcap_mw(dra.peaks_mw, years) for _, dra in self.dras]
        return [
            mcap_mw
            for (assignments, _), mcap_mw in zip(self.dras, self._mcaps_mw[latest], strict=True)
            if (row := in_force_of_sorted(assignments, day)) and row.drr_id == self.drr_id
        ]


class DrrEvent:
    """An event is a run of intervals in which a DRR's dispatch is above zero. `at` places them in its history."""

    def __init__(self, history: DrrHistory, when: SeasonYear, at: Ints) -> None:
        self.drr_id, self.when, self.slots = history.drr_id, when, history.dispatches.times[at]
        self.start = clock.local_time(int(self.slots[0]) * clock.SLOT_SECONDS)
        self.issued_at = history.dispatches.column("issued_at")[at]
        self.minutes = len(at) * clock.SLOT_MINUTES
        self.kind = "audit" if (history.dispatches.column("kind")[at] == AUDIT).any() else "economic"
        self.dispatch_mw, self.performance_mw = history.dispatches.values[at], history.performance_mw[at]
        self.credited_mw = credited_mw(self.dispatch_mw, self.performance_mw)
        self.dispatch_mwh = float(self.dispatch_mw.sum()) / clock.SLOTS_PER_HOUR
        self.credited_mwh = float(self.credited_mw.sum()) / clock.SLOTS_PER_HOUR
        self.missing_intervals = int(history.missing[at].sum())


def size_class(dra_count: int, mcap_mw: float) -> str:
    """Returns "large single" for a DRR of one DRA and 5 MW or more, or else "other". Active demand memo, section 5."""
    return "large single" if dra_count == 1 and mcap_mw >= LARGE_SINGLE_MW - SIZE_TOLERANCE_MW else "other"


@dataclass(frozen=True)
class DrrDelivery:
    """This is what a DRR's dispatches show of it in one season."""

    factors: dict[int, float]  # its performance factors, by season-year
    mcap_mw: float
    size_class: str
    mcap_on_sample_day_mw: dict[date, float]
    notes: list[Note]
    unrated_mcap_mw: float = 0.0  # the part of its MCap from DRAs without `max_load_mw`
    highest_dispatch_mw: float = 0.0  # in the look-back
    own_days: dict[str, list[date]] | None = None  # by day type: the sample days of a DRR that is known by its offers


def measure_drr(
    history: DrrHistory, years: list[SeasonYear], as_of: date, samples: Iterable[date], held_since: date
) -> DrrDelivery:
    """Returns a DRR's performance factor in each year of a look-back, and its MCap on `as_of` and on each sample day.

    Active demand memo, section 4.2. MCap on a sample day sums the DRAs that the DRR had then, each over the look-back
    that ends with that day's season-year (appendix A5, footnote 13).
    """
    factors = {when.year: factor for when in years if (factor := history.factor(when)) is not None}
    mcaps_mw = history.dra_mcaps_mw(as_of, years)
    mcap_mw = sum(mcaps_mw, 0.0)
    then_mw = {day: sum(history.dra_mcaps_mw(day, season_year(day).with_earlier(len(years))), 0.0) for day in samples}
    why = []
    if not mcaps_mw:
        why.append(NO_DRAS(as_of=as_of))
    elif not factors and not mcap_mw:
        why.append(DRR_NEVER_DISPATCHED)
    if count := history.missing_intervals(years):
        why.append(MISSING_INTERVALS(count=count))
    why += history.meter_notes(years, held_since) if factors else []
    sizes_mw = history.unrated_mcap_mw(as_of, years), history.highest_dispatch_mw(years)
    return DrrDelivery(factors, mcap_mw, size_class(len(mcaps_mw), mcap_mw), then_mw, why, *sizes_mw)
