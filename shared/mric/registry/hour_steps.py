"""These steps work out each season's sample days, top hours and study hours."""

from collections.abc import Iterator
from dataclasses import replace

from mric.common import clock
from mric.common.arrays import Ints
from mric.common.calendar import SEASONS, WEEKDAY, WEEKEND, WINTER, SeasonYear, look_back
from mric.common.notes import Note
from mric.files.series import Series
from mric.graph.step import StepContext, each_season, step
from mric.reference.solar import likely_pv_shares
from mric.registry import hours
from mric.registry.built_in_steps import fleet_holds_adcrs, peak_forecast_mw, stand_in_notes, with_past_load
from mric.registry.forecast_steps import moved_hours
from mric.registry.hours import DgHours, SampleDay, StudyHours
from mric.tables.accreditation import STUDY_LOAD
from mric.tables.forecast import FORECAST_LOAD
from mric.tables.registry import SAMPLE_DAYS, SYSTEM_LOAD
from mric.tables.schema import ResultRow

_AS_OF = "as_of"


def system_load(context: StepContext, days: Ints | None = None) -> Series:
    """Returns the load as it happened, whole or on some days, without any impossible hour."""
    load = context.series(SYSTEM_LOAD, days=days)
    return load.where(~hours.are_impossible(load.times, load.values))


def study_look_back(context: StepContext, season: str) -> list[SeasonYear]:
    study = context.study()
    return look_back(season, study.as_of, study.look_back_years)


@step(lambda context: [_AS_OF])
def study_day(context: StepContext, _: str) -> int:
    """Stands between the study and the meters, so that a new seed does not have every meter read again."""
    return clock.day_number(context.study().as_of)


def first_unjudged_day(context: StepContext, scored_days: Ints) -> int:
    """Returns the day from which an asset's reads judge no others: `as_of`, or the day after the last that is scored.

    So ordinary live telemetry moves no result, and costs no work (ours).
    """
    return max(context.value(study_day, _AS_OF), int(scored_days.max(initial=0)) + 1)


def look_back_load(context: StepContext, years: list[SeasonYear]) -> Series:
    """Returns the load by which accreditation picks days and hours of these seasons."""
    return with_past_load(context, system_load(context), years)


def sample_day_counts(context: StepContext) -> dict[str, int]:
    study = context.study()
    return {WEEKDAY: study.weekday_sample_days, WEEKEND: study.weekend_sample_days}


def _sample_day_rows(season: str, by_type: dict[str, list[SampleDay]]) -> Iterator[ResultRow]:
    for day_type, days in by_type.items():
        for sample in days:
            yield SAMPLE_DAYS.row(season=season, day_type=day_type, day=sample.day.isoformat(), peak_mw=sample.peak_mw)


@step(each_season, {SAMPLE_DAYS: _sample_day_rows})
def sample_days(context: StepContext, season: str) -> dict[str, list[SampleDay]]:
    years = study_look_back(context, season)
    load = hours.load_in(look_back_load(context, years), years)
    counts = sample_day_counts(context)
    return {kind: hours.pick_sample_days(load.times, load.values, kind, count) for kind, count in counts.items()}


@step(each_season)
def look_back_notes(context: StepContext, season: str) -> list[Note]:
    own, years = context.series(SYSTEM_LOAD), study_look_back(context, season)
    return [*hours.provisional_notes(with_past_load(context, own, years), years), *stand_in_notes(context, own, years)]


@step(each_season)
def dg_hours(context: StepContext, season: str) -> DgHours:
    as_of = context.study().as_of
    # The profiles' year is the last whose end has load, and that may be in the winter under way.
    years = [*study_look_back(context, season), SeasonYear(WINTER, as_of.year - 1)]
    load = look_back_load(context, years)
    found = hours.pick_dg_hours(load, season, as_of, peak_forecast_mw(context, season))
    if not fleet_holds_adcrs(context):
        return found
    latest = hours.load_in(load, look_back(season, as_of)[-1:])
    return replace(found, region_pv=hours.pick_region_pv(latest, likely_pv_shares(season, latest.times)))


@step(each_season, {FORECAST_LOAD: lambda _, study: [study.forecast] if study.forecast else []})
def study_hours(context: StepContext, season: str) -> StudyHours:
    zones = {zone: context.series(STUDY_LOAD, zone) for (zone,) in context.series_ids(STUDY_LOAD)}
    own = hours.pick_study_hours(zones, season)
    if not (len(own.hours) and context.study().forecast.moves_load):
        return own
    past = {name: hours.pick_study_hours(zones, name) for name in SEASONS}
    return moved_hours(context, {name: each for name, each in past.items() if len(each.hours)}, season)
