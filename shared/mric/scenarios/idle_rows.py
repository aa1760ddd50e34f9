"""This module says why a what-if's rows move nothing."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from mric.active.performance import REPORTED
from mric.active.steps import dra_performance
from mric.common import clock
from mric.common.arrays import Ints
from mric.common.calendar import SEASONS, in_season, in_season_years, season_year
from mric.common.faults import Fault, quote
from mric.files.records import Block
from mric.files.series import Series
from mric.registry.hour_steps import sample_days
from mric.scenarios.edits import EditedContext, laid_over, stored_row
from mric.scenarios.next_year import look_back_of
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE, StandingOffer
from mric.tables.registry import DgAsset, Dra, Drr, EeMeasure, Resource
from mric.tables.schema import Row, SeriesTable, Table

_BY_SEASON = (DISPATCHES, OFFERS, PERFORMANCE)
_LATER = " Ask for next year's accreditation to see what it does."
_FALLEN = (
    "A dispatch lowers MRIC if it lowers a performance factor. It also does if it raises the MCap that a DRR had on a "
    "sample day, as even one before the look-back can, since that day's offers are scaled by MCap now ÷ MCap then."
)
_OF_NO_WEIGHT = (
    "Nothing moves: these rows are as stored, or change nothing that counts. Only output in the hours at risk counts, "
    "up to MCap, and only the offers of sample days."
)
_REGISTRIES: dict[str, tuple[type[Row], ...]] = {
    "resource_id": (Resource,),
    "drr_id": (Drr,),
    "asset_id": (Dra, DgAsset),
}


def _idle_rows(context: EditedContext) -> Iterator[Fault]:
    """Yields a warning for each way in which some edited rows cannot count."""
    yield from _unregistered(context)
    yield from (_of_other_resources if context.edits.a_year_on else _not_yet_in_force)(context)
    yield from _at_the_wrong_time(context)


def _warning(table: Table, message: str) -> Fault:
    return Fault(message, file=f"changes.{table.name}", is_error=False)


def _unregistered(context: EditedContext) -> Iterator[Fault]:
    """Yields a warning for each row that deletes nothing, or that names an id which is not registered."""

    def unknown_ids(table: Table, values: dict[str, str]) -> Iterator[Fault]:
        for column, registries in _REGISTRIES.items():
            if column in values and not any(context.rows(registry, column, values[column]) for registry in registries):
                names = " or ".join(registry.table.name for registry in registries)
                yield _warning(table, f"{quote(values[column])} is not in {names}, so its rows count for nothing")

    for table, versions in context.edits.rows.items():
        for version in versions.values():
            if version.row:
                yield from unknown_ids(table, vars(version.row))
            elif stored_row(context.base, table, version) is None:
                yield _warning(table, f"there is no row {quote(' '.join(map(str, version.keys)))} to delete")
    for series, ids in context.edits.blocks:
        yield from unknown_ids(series, {column.name: name for column, name in zip(series.ids, ids, strict=True)})


def _not_yet_in_force(context: EditedContext) -> Iterator[Fault]:
    as_of = context.study().as_of
    for kind in (Drr, Dra, DgAsset, EeMeasure, StandingOffer):
        for version in context.edits.rows.get(kind.table, {}).values():
            first_day = getattr(version.row, "first_day", date.min)
            if first_day > as_of or (kind is StandingOffer and first_day == as_of):
                message = f"A row of {quote(version.keys[0])} begins on {first_day}, too late to count on {as_of}."
                yield Fault(message + _LATER, is_error=False)


def _of_other_resources(context: EditedContext) -> Iterator[Fault]:
    edits = context.edits
    drr_ids = {ids[0] for table, ids in edits.blocks if table in (DISPATCHES, OFFERS)}
    versions = (version for kind in (Dra, StandingOffer) for version in edits.rows.get(kind.table, {}).values())
    drr_ids |= {vars(version.row)["drr_id"] for version in versions if version.row}
    for drr_id in sorted(drr_ids):
        if {row.resource_id for row in context.rows(Drr, "drr_id", drr_id)}.isdisjoint(edits.a_year_on):
            asked = " or ".join(map(quote, edits.a_year_on))
            yield Fault(f"{quote(drr_id)} is not in {asked}, and no other resource is answered for.", is_error=False)


def _days(table: SeriesTable, blocks: list[Block]) -> Ints:
    hours, _ = laid_over(Series.empty(table), blocks).hourly()
    return np.unique(clock.local_days(hours))


def _at_the_wrong_time(context: EditedContext) -> Iterator[Fault]:
    is_next_year = bool(context.edits.a_year_on)
    for (table, ids), blocks in context.edits.blocks.items():
        if table not in _BY_SEASON or not len(days := _days(table, blocks)):
            continue
        name = quote(ids[0])
        if table is DISPATCHES:
            for when, day in {season_year(day): day for day in map(clock.day_date, days.tolist())}.items():
                if when not in (years := look_back_of(context, when.season)):
                    message = (
                        f"The dispatch of {name} on {day} is outside the {when.season} look-back, {years[0].first_day} "
                        f"to {years[-1].last_day}, so it counts in neither a performance factor nor MCap now."
                    )
                    is_next = when.year == years[-1].year + 1 and not is_next_year
                    yield Fault(message + _LATER * is_next, is_error=False)
        elif is_next_year:
            continue
        elif table is OFFERS:
            by_type = [each for season in context.by_season(sample_days).values() for each in season.values()]
            if not np.isin(days, [clock.day_number(sample.day) for each in by_type for sample in each]).any():
                yield Fault(f"No changed offer of {name} is on a sample day, and no other day counts.", is_error=False)
        elif context.rows(Dra, "asset_id", ids[0]):
            dra = context.value(dra_performance, ids[0])
            is_edited = np.isin(dra.slots, (times := laid_over(Series.empty(table), blocks).times))
            if len(times) and not is_edited.any():
                yield Fault(f"{name} was not dispatched at these times, so its rows do not count.", is_error=False)
            elif (dra.sources[is_edited] != REPORTED).any():
                yield Fault(f"Some rows of {name} are far beyond its size, so they do not count.", is_error=False)


def reasons(context: EditedContext, moved_seasons: Collection[str], has_fallen: bool) -> list[str]:
    """Returns why rows count for nothing, why a season does not move, and how a dispatch may have lowered an MRIC."""
    found = [*map(str, dict.fromkeys(_idle_rows(context)))]
    found += [why for season in SEASONS if season not in moved_seasons for why in _why_unmoved(context, season)]
    if has_fallen and any(table is DISPATCHES for table, _ in context.edits.blocks):
        found.append(_FALLEN)
    return found if found or moved_seasons else [_OF_NO_WEIGHT]


def _why_unmoved(context: EditedContext, season: str) -> Iterator[str]:
    """Yields what any edited offers and dispatches have to do with a season in which nothing moves."""
    dated = [_days(table, blocks) for (table, _), blocks in context.edits.blocks.items() if table in _BY_SEASON]
    days, (other,) = np.concatenate([np.zeros(0, np.int64), *dated]), {*SEASONS} - {season}
    if len(days) and not in_season(days, season).any():
        yield f"Nothing moves in {season}: these offers or dispatches are in {other}, and each season has its own."
    elif in_season_years(days, look_back_of(context, season)).any():
        yield (
            f"Nothing moves in {season}. An offer counts only up to MCap, and in the hours at risk. A dispatch counts "
            "only if it is an asset's best hour of the look-back, or changes the factor of a year with sample days."
        )
