"""These checks warn of gaps in time series, and say how much of the look-back each table covers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mric.active.steps import offers_of
from mric.checks.places import asset_ids, each, each_series, has_errors, on_interval, on_table, series_name, when
from mric.common import clock
from mric.common.arrays import Bools, Ints
from mric.common.calendar import SEASONS
from mric.common.faults import Fault, in_hours
from mric.files.series import Series
from mric.graph.step import StepContext
from mric.registry.built_in_steps import stand_in_notes, with_past_load
from mric.registry.hour_steps import study_look_back
from mric.tables import accreditation
from mric.tables.accreditation import STUDY_LOAD
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE, StandingOffer
from mric.tables.passive import BTM_PV, END_USE_LOAD, WEATHER
from mric.tables.registry import METER_READS, SYSTEM_LOAD, DgAsset, Drr
from mric.tables.schema import SeriesTable

# These may leave out whole months, as a study does that has more summers than winters.
WEATHER_YEAR_TABLES = (STUDY_LOAD, accreditation.PROFILES, BTM_PV, WEATHER)
# Offers, dispatches and performance are left out: they have rows only when something happens.
CONTINUOUS_TABLES = (SYSTEM_LOAD, END_USE_LOAD, *WEATHER_YEAR_TABLES)
MOST_GAPS = 100  # of one series; the last warning sums up the rest


@each(asset_ids, METER_READS)
def gaps_in_reads(context: StepContext, asset_id: str) -> Iterator[Fault]:
    return _gaps(context, METER_READS, (asset_id,))


def gaps(context: StepContext) -> Iterator[Fault]:
    for table in CONTINUOUS_TABLES:
        for ids in [] if has_errors(context, table) else context.series_ids(table):
            yield from _gaps(context, table, ids)


def _gaps(context: StepContext, table: SeriesTable, ids: tuple[str, ...]) -> Iterator[Fault]:
    """Each gap is reported at the row after it."""
    times = context.series(table, *ids).times
    before = np.flatnonzero(np.diff(times) > 1)
    starts, stops = times[before] + 1, times[before + 1]
    if table in WEATHER_YEAR_TABLES:
        is_partial = ~(_begins_a_month(starts) & _begins_a_month(stops))
        starts, stops = starts[is_partial], stops[is_partial]
    for at in range(min(len(starts), MOST_GAPS)):
        told = slice(at, at + 1 if at < MOST_GAPS - 1 else None)
        message = _describe_gaps(table, ids, starts[told], stops[told])
        yield on_interval(table, ids, stops[at], "interval_start", message)


def _describe_gaps(table: SeriesTable, ids: tuple[str, ...], starts: Ints, stops: Ints) -> str:
    hours = in_hours(int((stops - starts).sum()) * table.step_minutes)
    series = series_name(ids)
    first = f"{when(table, starts[0])} to {when(table, stops[0])}"
    if len(starts) == 1:
        return f"{series} has a gap of {hours}, from {first}"
    return f"{series} has {len(starts):,} more gaps, {hours} in all; the first is from {first}"


def _begins_a_month(hours: Ints) -> Bools:
    month, month_before = (clock.month_numbers(clock.local_days(some)) for some in (hours, hours - 1))
    begins: Bools = month != month_before
    return begins


def uncovered_look_backs(context: StepContext) -> Iterator[Fault]:
    """DRRs take their sample days from the whole look-back, and DG assets their top hours from its latest season."""
    has_drrs, has_dg = (bool(context.all_rows(row_type)) for row_type in (Drr, DgAsset))
    if not (has_drrs or has_dg) or has_errors(context, SYSTEM_LOAD):
        return
    for season in SEASONS:
        years = study_look_back(context, season)[0 if has_drrs else -1 :]
        own = context.series(SYSTEM_LOAD)
        yield from (on_table(SYSTEM_LOAD, season, note.text) for note in stand_in_notes(context, own, years))
        known = with_past_load(context, own, years).times
        lacking = [
            f"{count:,} of the {len(year.hours):,} hours of {season} {year.year}"
            for year in years
            if (count := len(year.hours) - int(np.isin(year.hours, known).sum()))
        ]
        if lacking:
            message = f"does not cover the look-back: it lacks {', '.join(lacking)}"
            yield on_table(SYSTEM_LOAD, season, f"{message}; sample days and top hours come from the rest")


LOOK_BACK_TABLES = (SYSTEM_LOAD, OFFERS, DISPATCHES, PERFORMANCE, METER_READS)


@dataclass(frozen=True)
class Coverage:
    table: str
    series: int
    shares: dict[str, float]  # by season-year: the mean series' share of its intervals


def look_back_coverage(context: StepContext) -> Iterator[Coverage]:
    """Yields how much of each season of the look-back is covered, for each table that has rows."""
    years = {f"{season} {year.year}": year.hours for season in SEASONS for year in study_look_back(context, season)}
    spans = np.array([(hours[0], hours[-1] + 1) for hours in years.values()])
    days = np.unique(clock.local_days(np.concatenate(list(years.values()))))
    for table in LOOK_BACK_TABLES:
        bounds = spans * 60 // table.step_minutes
        given = _offers_in(context, days) if table is OFFERS else (series for _, series in each_series(context, table))
        counts = [np.diff(np.searchsorted(series.times, bounds)) for series in given]
        if counts:
            shares = (np.mean(counts, axis=0) / np.diff(bounds)).ravel()
            yield Coverage(table.name, len(counts), dict(zip(years, shares.tolist(), strict=True)))


def _offers_in(context: StepContext, days: Ints) -> Iterator[Series]:
    drr_ids = {*(ids[0] for ids in context.series_ids(OFFERS)), *context.distinct(StandingOffer, "drr_id")}
    return (offers_of(context, drr_id, days) for drr_id in sorted(drr_ids))
