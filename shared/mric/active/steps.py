"""These steps feed the rules of active demand, from one DRA's reads to its DRR's profile."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mric.active import performance, profiles
from mric.active.assumed_steps import assumed_delivery, assumption_of
from mric.active.dead_meter import ends_in_zeros
from mric.active.offers import offers_in_force
from mric.active.performance import SOURCES, DraPerformance, DrrDelivery, DrrHistory
from mric.active.profiles import DonorShape, DrrDays, DrrProfile, OfferedDay
from mric.common import clock
from mric.common.arrays import Ints
from mric.common.calendar import DAY_TYPES, SEASONS
from mric.common.disclosure import ALL, NONE
from mric.files.series import Series
from mric.graph.step import StepContext, each_season, step
from mric.registry.built_in_steps import fleet_holds_adcrs
from mric.registry.hour_steps import first_unjudged_day, sample_days, study_look_back
from mric.registry.membership import in_force_of_sorted
from mric.registry.membership_steps import assigned_drrs, dras_ever, drr_held_since, drr_on, drrs_of, find_resource
from mric.tables import active as tables
from mric.tables.registry import METER_READS, Dra, Drr
from mric.tables.schema import ResultRow, SeriesTable

MeterData = Callable[[SeriesTable, int | None], Series]
"""This gives one asset's rows of a table, before a day or else whole. Settlement leaves out those that came late."""


def _differing(old: DraPerformance, new: DraPerformance) -> tuple[DraPerformance, DraPerformance]:
    _, in_old, in_new = np.intersect1d(old.slots, new.slots, assume_unique=True, return_indices=True)
    before, after = np.array(old.columns)[:, in_old], np.array(new.columns)[:, in_new]
    is_same = ((before == after) | (np.isnan(before) & np.isnan(after))).all(axis=0)
    return old.without(in_old), new.without(in_new[is_same])


def _performance_rows(asset_id: str, dra: DraPerformance) -> Iterator[ResultRow]:
    return tables.ASSET_PERFORMANCE.rows(
        asset_id=[asset_id] * len(dra.slots),
        interval_start=clock.iso_times(dra.slots * clock.SLOT_SECONDS),
        baseline_mw=dra.baseline_mw,
        adjustment_mw=dra.adjustment_mw,
        performance_mw=dra.performance_mw,
        net_supply_mw=dra.net_supply_mw,
        source=[SOURCES[source] for source in dra.sources.tolist()],
    )


@step(lambda context: context.distinct(Dra, "asset_id"), {tables.ASSET_PERFORMANCE: _performance_rows}, _differing)
def dra_performance(context: StepContext, asset_id: str) -> DraPerformance:
    return performance_from(context, asset_id, as_stored(context, asset_id))


def as_stored(context: StepContext, asset_id: str) -> MeterData:
    return lambda table, day: context.series_before(table, asset_id, day=day)


def judged_reads(context: StepContext, meter_data: MeterData, dispatched: Ints) -> Series:
    """Returns the reads from which a DRA's sound ones are told."""
    reads = meter_data(METER_READS, first_unjudged_day(context, clock.slot_days(dispatched[-1:])))
    return meter_data(METER_READS, None) if ends_in_zeros(reads) else reads


def performance_from(context: StepContext, asset_id: str, meter_data: MeterData) -> DraPerformance:
    assignments = context.rows(Dra, "asset_id", asset_id)
    by_drr = {drr_id: dispatches_of(context, drr_id) for drr_id in {row.drr_id for row in assignments}}
    events = performance.dra_events(assignments, by_drr)
    if not len(events.slots):
        return performance.NO_PERFORMANCE
    reads, reported = judged_reads(context, meter_data, events.slots), meter_data(tables.PERFORMANCE, None)
    curtailed = {clock.day_number(row.day) for row in context.rows(tables.Curtailment, "asset_id", asset_id)}
    highest_mw = max(float(dispatches.values.max(initial=0)) for dispatches in by_drr.values())
    return performance.measure_dra(events, assignments, reads, reported, curtailed, highest_mw)


def dra_reads(context: StepContext, asset_id: str) -> Series:
    """Returns the reads behind `dra_performance`, which are too many to store."""
    assignments, dispatched = context.rows(Dra, "asset_id", asset_id), context.value(dra_performance, asset_id).slots
    reads = judged_reads(context, as_stored(context, asset_id), dispatched)
    return performance.counted_reads(reads, assignments, dispatched)[0]


def offers_of(context: StepContext, drr_id: str, days: Ints) -> Series:
    """Returns a DRR's offers on some days, whether they were made for the hour or were standing."""
    standing = context.rows(tables.StandingOffer, "drr_id", drr_id)
    return offers_in_force(context.series(tables.OFFERS, drr_id, days=days), standing, days)


def dispatches_of(context: StepContext, drr_id: str) -> Series:
    """Returns a DRR's dispatches above zero, since one of zero is none."""
    dispatches = context.series(tables.DISPATCHES, drr_id)
    return dispatches.where(dispatches.values > 0)


def drr_history(context: StepContext, drr_id: str) -> DrrHistory:
    """Returns the record behind `drr_delivery`, which is too large to store."""
    asset_ids = dras_ever(context, drr_id)
    assignments = [context.rows(Dra, "asset_id", asset_id) for asset_id in asset_ids]
    dras = list(zip(assignments, context.values(dra_performance, asset_ids), strict=True))
    return DrrHistory(drr_id, context.series(tables.DISPATCHES, drr_id), dras)


def _factor_rows(drr_id: str, by_season: dict[str, DrrDelivery]) -> Iterator[ResultRow]:
    for season, delivery in by_season.items():
        for year, factor in delivery.factors.items():
            yield tables.PERFORMANCE_FACTORS.row(drr_id=drr_id, season=season, year=year, performance_factor=factor)


@step(lambda context: context.distinct(Drr, "drr_id"), {tables.PERFORMANCE_FACTORS: _factor_rows})
def drr_delivery(context: StepContext, drr_id: str) -> dict[str, DrrDelivery]:
    if assumed := assumption_of(context, drr_id):
        return {season: assumed_delivery(context, assumed, season) for season in SEASONS}
    as_of, history, by_season = context.study().as_of, drr_history(context, drr_id), {}
    since = drr_held_since(context, drr_id)
    for season, samples in context.by_season(sample_days).items():
        days = [sample.day for of_type in samples.values() for sample in of_type]
        by_season[season] = performance.measure_drr(history, study_look_back(context, season), as_of, days, since)
    return by_season


def offered_days(context: StepContext, drr_id: str, seasons: Sequence[str]) -> dict[str, list[OfferedDay]]:
    """Returns the record behind `drr_days`, which is too large to store: each sample day of these seasons."""
    assignments, deliveries = context.rows(Drr, "drr_id", drr_id), context.value(drr_delivery, drr_id)
    samples = [
        (season, day_type, day)
        for season, by_type in zip(seasons, context.values(sample_days, seasons), strict=True)
        for day_type, of_type in by_type.items()
        for day in (deliveries[season].own_days or {}).get(day_type) or [sample.day for sample in of_type]
    ]
    days = np.array([clock.day_number(day) for _, _, day in samples], np.int64)
    offers, found = offers_of(context, drr_id, days), {season: list[OfferedDay]() for season in seasons}
    for season, day_type, day in samples:
        is_assigned = in_force_of_sorted(assignments, day) is not None
        found[season].append(profiles.offered_day(day, day_type, offers, is_assigned, deliveries[season]))
    return found


@step(assigned_drrs)
def drr_days(context: StepContext, drr_id: str) -> dict[str, DrrDays]:
    assigned = drr_on(context, drr_id, context.study().as_of)
    resource = find_resource(context, assigned.resource_id) if assigned else None
    deliveries = context.value(drr_delivery, drr_id)
    return {
        season: profiles.summed_days(days, deliveries[season], resource.participant_id if resource else None)
        for season, days in offered_days(context, drr_id, SEASONS).items()
    }


def donors(context: StepContext, season: str) -> dict[str, dict[str, dict[str, DrrDays]]]:
    """Returns the record behind `donor_shapes`: the donors by day type, pool and id."""
    drr_ids = assigned_drrs(context)
    drrs = {name: days[season] for name, days in zip(drr_ids, context.values(drr_days, drr_ids), strict=True)}
    is_whole_region = not fleet_holds_adcrs(context)
    return {
        kind: profiles.donors_by_pool(drrs, kind, class_shapes_of(context, season, kind), is_whole_region)
        for kind in DAY_TYPES
    }


def class_shapes_of(context: StepContext, season: str, day_type: str) -> dict[str, DonorShape]:
    return profiles.class_shapes(context.rows(tables.ClassShapeHour, "season", season), day_type)


@step(each_season)
def donor_shapes(context: StepContext, season: str) -> dict[str, dict[str, DonorShape]]:
    return {
        day_type: {pool: profiles.donor_shape(drrs.values(), day_type) for pool, drrs in pools.items()}
        | class_shapes_of(context, season, day_type)
        for day_type, pools in donors(context, season).items()
    }


def _profile_rows(drr_id: str, by_season: dict[str, DrrProfile]) -> Iterator[ResultRow]:
    for season, profile in by_season.items():
        for kind, hourly_mw in profile.by_day_type_mw.items():
            for hour, mw in enumerate(hourly_mw.tolist(), start=1):
                keys = {"drr_id": drr_id, "season": season, "day_type": kind, "hour_ending": hour}
                yield tables.DRR_PROFILES.row(**keys, mw=mw, open_to=NONE if kind in profile.confidential else ALL)


@step(assigned_drrs, {tables.DRR_PROFILES: _profile_rows})
def drr_profile(context: StepContext, drr_id: str) -> dict[str, DrrProfile]:
    by_season = {}
    for season, days in context.value(drr_days, drr_id).items():
        # The shapes are read only when needed, so that a complete DRR never waits on another's data.
        is_complete = not any(own.missing for own in days.by_day_type.values())
        by_season[season] = profiles.filled_profile(days, {} if is_complete else context.value(donor_shapes, season))
    return by_season


def adcr_profiles(context: StepContext, resource_id: str, season: str) -> dict[str, DrrProfile]:
    """Returns the profile of each DRR that a resource has on `as_of`."""
    drr_ids = drrs_of(context, resource_id)
    return {name: each[season] for name, each in zip(drr_ids, context.values(drr_profile, drr_ids), strict=True)}
