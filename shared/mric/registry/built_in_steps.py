"""These functions tell a step what rests on the built-in New England, and give what only accreditation may borrow.

Settlement is real money, so it reads neither the built-in `system_load` nor the built-in peak forecasts.
"""

from collections.abc import Iterable, Sequence

from mric.common.calendar import SeasonYear, in_season_years
from mric.common.clock import local_days
from mric.common.notes import Note, join_notes, merge_notes
from mric.common.notes.simulation import BUILT_IN_SYSTEM, ESTIMATE_SENTENCE, STAND_IN_DAYS
from mric.files.series import Series
from mric.graph.step import StepContext
from mric.reference.past_load import is_on_record
from mric.reference.system import REGION_ADCRS, new_england
from mric.registry.load_validation import LEAST_SYSTEM_LOAD_MW
from mric.tables.accreditation import Unit
from mric.tables.registry import BUILT_IN_PREFIX
from mric.tables.schema import ResultRow

LEAST_OWN_SHARE = 0.9  # of a season's hours: a case that has them has the season's highest days


def fleet_holds_adcrs(context: StepContext) -> bool:
    """Returns whether one unit stands for all the region's active demand, of which the case's own is then a part."""
    return bool(context.rows(Unit, "unit_id", REGION_ADCRS))


def is_lent_unit(context: StepContext, unit_id: str) -> bool:
    return unit_id.startswith(BUILT_IN_PREFIX) and context.study().system is not None


def estimate_notes(context: StepContext) -> list[Note]:
    """Returns the label of a result that rests on the built-in system, whether by the setting or written out."""
    return [BUILT_IN_SYSTEM] if context.study().system or fleet_holds_adcrs(context) else []


def labelled(context: StepContext, rows: Iterable[ResultRow]) -> list[ResultRow]:
    """Returns rows that have a `notes` column, each with any such label."""
    label = join_notes(estimate_notes(context))
    return [row | {"notes": merge_notes(row["notes"], label)} if label else row for row in rows]


def estimate_sentences(context: StepContext) -> list[str]:
    return [ESTIMATE_SENTENCE] if estimate_notes(context) else []


def peak_forecast_mw(context: StepContext, season: str) -> float | None:
    study = context.study()
    if (own_mw := study.season(season).peak_forecast_mw) is None and study.system:
        return new_england().statistics.seasons[season].peak_forecast_mw
    return own_mw


def _borrows_load(context: StepContext, own: Series) -> bool:
    """A load that is far smaller than the region's is an example's, and is left as it is."""
    return context.study().system is not None and (not len(own) or own.values.max() >= LEAST_SYSTEM_LOAD_MW)


def with_past_load(context: StepContext, own: Series, years: Sequence[SeasonYear]) -> Series:
    """Returns `system_load`, with the built-in one in any hour of these seasons that it lacks."""
    return own.filled_from(new_england().system_load(years)) if _borrows_load(context, own) else own


def stand_in_notes(context: StepContext, own: Series, years: Sequence[SeasonYear]) -> list[Note]:
    """Returns a note if neither the case nor the built-in record knows the highest days of any of these seasons."""
    if not _borrows_load(context, own):
        return []
    seasons, days = new_england().statistics.seasons, local_days(own.times)
    unknown = [
        f"{year.season} {year.year}"
        for year in years
        if not is_on_record(seasons[year.season].peak_days, year)
        and in_season_years(days, [year]).sum() < LEAST_OWN_SHARE * len(year.hours)
    ]
    return [STAND_IN_DAYS(seasons=", ".join(unknown))] if unknown else []
