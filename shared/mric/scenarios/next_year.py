"""This module supposes a resource's accreditation a year on, which is the first that anything done today can move.

The coming year repeats the past one, 52 weeks later, wherever no row says otherwise. docs/guides/advice.md states the
assumptions, all of which are ours.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from mric.accreditation.steps import Accredited, accreditation, class_credit, simulation
from mric.active import profiles
from mric.active.offers import offers_in_force
from mric.active.performance import MISSING, NO_PERFORMANCE, REPORTED, DraPerformance, dra_events, hourly_peaks_mw
from mric.active.profiles import DonorShape, DrrProfile
from mric.active.steps import (
    dispatches_of,
    donor_shapes,
    dra_performance,
    drr_days,
    drr_delivery,
    drr_profile,
    offers_of,
)
from mric.active.times_of_day import TIMES_OF_DAY, times_of_day
from mric.common import clock
from mric.common.arrays import Floats, Ints, bin_means, look_up, nan_to_zero
from mric.common.calendar import DAY_TYPES, SEASONS, WEEKDAY, SeasonYear, in_season, in_season_years
from mric.files.series import Series
from mric.graph.overlay import Overlay
from mric.graph.step import R, Step, StepContext, T
from mric.passive.classes import ClassShape
from mric.passive.dg import PV, DgOutput, DgTotals
from mric.passive.steps import dg_output, dg_shape, dg_totals, holdings, members_of
from mric.passive.technology import Member
from mric.registry.hour_steps import dg_hours, look_back_load, sample_days, study_look_back
from mric.registry.hours import pick_sample_days
from mric.registry.membership import positions_in_force
from mric.registry.membership_steps import Viewer, dg_asset_on, dg_assets_with, drr_on, drrs_of, participant_of
from mric.scenarios import rivals
from mric.scenarios.edits import EditedContext
from mric.study import Study
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE, StandingOffer
from mric.tables.registry import METER_READS, SYSTEM_LOAD, DgAsset, Dra, Drr, Resource
from mric.tables.schema import SeriesTable

REPEAT_DAYS = 364  # so that each day keeps its day of the week

_OF_THE_RESOURCE = (donor_shapes, drr_profile, dg_totals, dg_shape, holdings, class_credit, accreditation)
_OF_AN_ID = (dra_performance, drr_delivery, drr_days, dg_output)


def a_year_after(day: date) -> date:
    return date(day.year + 1, day.month, 1) + timedelta(days=day.day - 1)


def coming_season(context: StepContext, season: str) -> SeasonYear:
    """Returns the season-year that next year's look-back gains."""
    return SeasonYear(season, study_look_back(context, season)[-1].year + 1)


def look_back_of(what_if: EditedContext, season: str) -> list[SeasonYear]:
    """Returns the look-back of the accreditation that a what-if asks about."""
    years = study_look_back(what_if, season)
    return [*years[1:], coming_season(what_if, season)] if what_if.edits.a_year_on else years


def moved_on(times: Ints, days: int, steps_an_hour: int = 1) -> Ints:
    """Returns the same times by the clock, some days later."""
    hours = times // steps_an_hour
    by_hours = days * 24 + clock.utc_offset_hours(hours) - clock.utc_offset_hours(hours + days * 24)
    moved: Ints = times + by_hours * steps_an_hour
    return moved


def load_scale(context: StepContext, season: str) -> float:
    """Returns a factor on the load that repeats, with which the coming season has its even share of sample weekdays.

    Without it, a mild year's repeat would have no sample day, and a severe one's would have too many.
    """
    years, count = study_look_back(context, season), context.study().weekday_sample_days
    load, share = look_back_load(context, years), max(round(count / len(years)), 1)

    def highest_mw(of_years: list[SeasonYear]) -> Floats:
        own = load.where(in_season_years(clock.local_days(load.times), of_years))
        peaks_mw = [each.peak_mw for each in pick_sample_days(own.times, own.values, WEEKDAY, count)]
        return np.pad(np.sort(peaks_mw)[::-1], (0, count - len(peaks_mw)))

    if share >= count or not (repeated_mw := highest_mw(years[-1:]))[share - 1]:
        return 1.0
    kept_mw = highest_mw(years[1:])
    # Above the least, the last of its share is a sample day. Above the most, so is one more.
    least = float(kept_mw[count - share] / repeated_mw[share - 1])
    most = float(kept_mw[count - share - 1] / repeated_mw[share]) if repeated_mw[share] else np.inf
    return 1.0 if not least or least < 1 < most else round(min((least + most) / 2, least * 1.01), 4)


class NextYearContext(Overlay):
    """This context accredits one resource a year after its base does, against the base's MRI hours.

    `stored` is the market without any edits. Pools that rivals are in stay as they are there, and nothing is repeated
    from a day that the participant may not see.
    """

    def __init__(self, base: StepContext, stored: StepContext, resource_id: str, participant_id: str | None) -> None:
        super().__init__(base)
        self._stored, self._resource_id, self._holder = stored, resource_id, participant_of(base, resource_id)
        self._past, self._today = Viewer(base, participant_id), base.study().as_of
        self._study = base.study().model_copy(update={"as_of": a_year_after(self._today)})
        self._last_year: dict[tuple[SeriesTable, str], Series] = {}
        self._dispatches: dict[str, Series] = {}
        self._supposed: dict[Step[Any], Callable[[str], Any]] = {
            simulation: lambda season: self._past.context.value(simulation, season),
            dra_performance: self._performance,
            donor_shapes: self._donor_shapes,
            drr_profile: self._profile,
            dg_output: self._output,
            dg_totals: lambda name: self._class(dg_totals, name, 0),
            dg_shape: lambda name: self._class(dg_shape, name, 1),
        }
        for step in (sample_days, dg_hours, *_OF_AN_ID, *_OF_THE_RESOURCE):
            self.invalidate(step)

    def accredited(self) -> Accredited:
        return self.value(accreditation, self._resource_id)

    def with_plans(self, edited: StepContext, ids: Collection[str]) -> "NextYearContext":
        """Returns next year with edits that leave the past alone. Of the DRRs and assets, they reach only `ids`."""
        other = NextYearContext(edited, self._stored, self._resource_id, self._past.participant_id)
        other._past, other._last_year = self._past, self._last_year
        for step in (sample_days, dg_hours, *_OF_AN_ID):
            other._values[step] = {key: value for key, value in self._values[step].items() if key not in ids}
        return other

    def study(self) -> Study:
        return self._study

    def values(self, step: Step[T], keys: Sequence[str]) -> list[T]:
        for key in keys if step in self._supposed else ():
            if key not in self._values[step]:
                self.override(step, key, self._supposed[step](key))
        return super().values(step, keys)

    def rows(self, row_type: type[R], column: str, value: str) -> list[R]:
        """Leaves out what a participant has yet to buy, since its record is still the seller's."""
        rows: list[Any] = self.base.rows(row_type, column, value)
        if row_type not in (Dra, Drr, DgAsset):
            return rows
        name, today = row_type.table.keys[0].name, self._today
        return [row for row in rows if row.first_day <= today or self._past.sees(type(row), getattr(row, name), today)]

    def series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        if table is DISPATCHES:
            if ids[0] not in self._dispatches:
                self._dispatches[ids[0]] = self.base.series(table, *ids).filled_from(self._coming_dispatches(ids[0]))
            return self._dispatches[ids[0]] if days is None else self._dispatches[ids[0]].on_days(days)
        given = self.base.series(table, *ids, days=days)
        if table is OFFERS:
            return given.filled_from(self._coming_offers(ids[0], days))
        if table is SYSTEM_LOAD:
            coming = self._coming_load()
        elif table is METER_READS:
            coming = self._repeated(given.where(self._past.sees_in(DgAsset, ids[0], given.times)))
        else:
            return given
        return given.filled_from(coming if days is None else coming.on_days(days))

    def _repeated(self, series: Series) -> Series:
        steps = clock.HOUR_SECONDS // series.table.step_seconds
        days_ago = clock.day_number(self._today) - clock.local_days(series.times // steps)
        series = series.where((days_ago > 0) & (days_ago <= REPEAT_DAYS))
        times, firsts = np.unique(moved_on(series.times, REPEAT_DAYS, steps), return_index=True)
        return Series(series.table, times, series.columns[:, firsts])

    def _coming_load(self) -> Series:
        if (SYSTEM_LOAD, "") not in self._last_year:
            past = self._past.context
            load = self._repeated(look_back_load(past, [study_look_back(past, season)[-1] for season in SEASONS]))
            days = clock.local_days(load.times)
            scales = np.select(
                [in_season(days, each) for each in SEASONS], [load_scale(past, each) for each in SEASONS]
            )
            self._last_year[SYSTEM_LOAD, ""] = replace(load, columns=load.columns * scales)
        return self._last_year[SYSTEM_LOAD, ""]

    def _usual_offers(self, drr_id: str) -> Series:
        """Returns last year's offers in the coming year's hours, with NaN for none.

        A day on which the DRR was not yet its holder's takes the mean offer at each time of day.
        """
        if (OFFERS, drr_id) not in self._last_year:
            past, hours = self._past.context, clock.hours_between(self._today, self._study.as_of - timedelta(days=1))
            then = moved_on(hours, -REPEAT_DAYS)
            days, at = clock.local_days(then), times_of_day(hours)
            offers_mw = offers_of(past, drr_id, np.unique(days)).at(then)
            is_own = (positions_in_force(past.rows(Drr, "drr_id", drr_id), days) >= 0) & (then < hours[0])
            is_own &= self._past.sees_in(Drr, drr_id, then * clock.SLOTS_PER_HOUR)
            for inside in (in_season(clock.local_days(hours), season) for season in SEASONS):
                like = is_own & inside if (is_own & inside).any() else is_own
                mean_mw = bin_means(at[like], nan_to_zero(offers_mw[like]), TIMES_OF_DAY)
                offers_mw[inside & ~is_own] = mean_mw[at[inside & ~is_own]]
            columns = np.full((len(OFFERS.values), len(hours)), np.nan)
            columns[0] = offers_mw
            self._last_year[OFFERS, drr_id] = Series(OFFERS, hours, columns)
        return self._last_year[OFFERS, drr_id]

    def _coming_offers(self, drr_id: str, days: Ints | None) -> Series:
        """Returns the usual offers, but for the hours of a standing offer that began after the day that repeats."""
        usual = self._usual_offers(drr_id) if days is None else self._usual_offers(drr_id).on_days(days)
        days, standing = clock.local_days(usual.times), self.base.rows(StandingOffer, "drr_id", drr_id)
        dated = [replace(row, max_reduction_mw=clock.day_number(row.first_day)) for row in standing]
        since = offers_in_force(Series.empty(OFFERS), dated, np.unique(days)).at(usual.times)
        return usual.where(~np.isnan(usual.values) & ~(since > days - REPEAT_DAYS))

    def _coming_dispatches(self, drr_id: str) -> Series:
        """Returns last year's dispatches, each for the same share of the offer."""
        past = dispatches_of(self._past.context, drr_id)
        coming = self._repeated(past.where(self._past.sees_in(Drr, drr_id, past.times)))
        hours = coming.times // clock.SLOTS_PER_HOUR
        then_mw = self._usual_offers(drr_id).at(hours)
        now_mw = nan_to_zero(offers_of(self, drr_id, np.unique(clock.local_days(hours))).at(hours))
        columns = coming.columns.copy()
        columns[0] *= np.divide(now_mw, then_mw, out=np.ones(len(hours)), where=then_mw > 0)
        return replace(coming, columns=columns)

    def _performance(self, asset_id: str) -> DraPerformance:
        """Returns a DRA's record, with what it gave a year before in each coming dispatch, or else its mean."""
        assignments, past = self.rows(Dra, "asset_id", asset_id), self._past.context.value(dra_performance, asset_id)
        slots = dra_events(assignments, {row.drr_id: dispatches_of(self, row.drr_id) for row in assignments}).slots
        past = past.without(np.flatnonzero(clock.slot_days(past.slots) >= clock.day_number(self._today)))
        slots = slots[clock.slot_days(slots) >= clock.day_number(self._today)]
        seen = past.without(np.flatnonzero(~self._past.sees_in(Dra, asset_id, past.slots)))
        repeated_mw = look_up(seen.slots, seen.performance_mw, moved_on(slots, -REPEAT_DAYS, clock.SLOTS_PER_HOUR))
        given_mw = self.base.series(PERFORMANCE, asset_id).at(slots)
        mw = np.where(np.isnan(given_mw), repeated_mw, given_mw)
        for season in SEASONS if np.isnan(mw).any() else ():
            shown = in_season_years(clock.slot_days(seen.slots), study_look_back(self._past.context, season))
            shown &= seen.sources != MISSING
            is_new = np.isnan(mw) & in_season(clock.slot_days(slots), season)
            mw[is_new] = seen.performance_mw[shown].mean() if shown.any() else 0.0
        unknown: Floats = np.full(len(slots), np.nan)
        coming = slots, unknown, unknown, mw, np.zeros(len(slots)), np.full(len(slots), REPORTED)
        whole: list[Any] = [np.concatenate(pair) for pair in zip(past.columns, coming, strict=True)]
        if not len(whole[0]):
            return NO_PERFORMANCE
        return DraPerformance(*whole, hourly_peaks_mw(whole[0], whole[3]), past.findings)  # type: ignore[call-arg]

    def _own_resources(self) -> list[str]:
        return [row.resource_id for row in self.rows(Resource, "participant_id", self._holder or "")]

    def _donor_shapes(self, season: str) -> dict[str, dict[str, DonorShape]]:
        """Returns today's pools, but for the holder's own."""
        pool, shapes = profiles.own_pool(self._holder or ""), {}
        drrs = {
            name: self.value(drr_days, name)[season] for own in self._own_resources() for name in drrs_of(self, own)
        }
        for day_type in DAY_TYPES:
            held = self._stored.value(donor_shapes, season)[day_type]
            shapes[day_type] = {name: shape for name, shape in held.items() if name != pool}
            if donors := profiles.donors_by_pool(drrs, day_type, {*held} & {*profiles.SHAPE_POOLS.values()}).get(pool):
                shapes[day_type][pool] = profiles.donor_shape(donors.values(), day_type)
        return shapes

    def _profile(self, drr_id: str) -> dict[str, DrrProfile]:
        found = drr_profile.compute(self, drr_id)
        if self._past.participant_id is None:
            return found
        is_held = drr_on(self._stored, drr_id, self._today) is not None
        return rivals.refilled(self, drr_id, found, self._stored.value(drr_profile, drr_id) if is_held else None)

    def _output(self, asset_id: str) -> DgOutput:
        asset = dg_asset_on(self._past.context, asset_id, self._today)
        if asset and asset.technology == PV:
            return self._past.context.value(dg_output, asset_id)
        return dg_output.compute(self, asset_id)

    def _class(self, step: Step[Any], technology: str, part: int) -> dict[str, DgTotals | ClassShape]:
        """Returns a technology's totals or shape. They are worked out again only if all its assets are the holder's."""
        holder, stored = self._holder or "", members_of(self._stored, technology)
        assets = dg_assets_with(self, "technology", technology)
        own = [asset for asset in assets if participant_of(self, asset.resource_id) == holder]
        if len(own) == len(assets) and all(member.participant_id == holder for member in stored):
            return step.compute(self, technology)  # type: ignore[no-any-return]
        members = [Member(asset, holder, self.value(dg_output, asset.asset_id)) for asset in own]
        return {
            each: rivals.held_class(self._stored, technology, each, stored, members, holder)[part] for each in SEASONS
        }
