"""These steps try each DRA's baseline, and share each resource's MRIC among its assets and measures."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from mric.accreditation.simulation import mri_hours
from mric.accreditation.steps import accreditation, accreditation_row, asset_capability, simulation
from mric.active.performance import dra_mcap_mw
from mric.active.steps import as_stored, dra_performance, dra_reads, drr_days, judged_reads
from mric.active.times_of_day import risk_by_time_of_day
from mric.common import clock, notes
from mric.common.arrays import Floats
from mric.common.calendar import SEASONS, SUMMER, SeasonYear, in_season
from mric.common.notes import Note, join_notes, merge_notes
from mric.common.notes.shares import (
    EXPIRED_MEASURE,
    IN_NO_RESOURCE,
    NO_TRIAL_DAYS,
    NOT_YET_SHARED,
    UNINSTALLED_MEASURE,
)
from mric.common.packing import pack, unpack
from mric.files.series import Series
from mric.graph.step import WHOLE_TABLE, Step, StepContext, each_season, step
from mric.passive import ee
from mric.passive.steps import asset_holding, dg_outputs
from mric.registry.built_in_steps import estimate_notes, labelled
from mric.registry.hour_steps import dg_hours, study_look_back
from mric.registry.membership import dg_class, ee_class
from mric.registry.membership_steps import (
    assets_in_service,
    dg_asset_on,
    dra_on,
    dras_on,
    drr_on,
    drrs_of,
    find_resource,
)
from mric.shares import delivery, rules
from mric.shares.baseline_quality import BaselineQuality, try_baselines
from mric.shares.rules import AssetShare, Member
from mric.tables.active import Curtailment
from mric.tables.registry import ADCR, ASSETS, Dra, EeMeasure, Resource
from mric.tables.schema import ResultRow, rounded
from mric.tables.shares import BASELINE_QUALITY, MEASURES

_LEFT_OUT = (notes.IMPOSSIBLE_READS, notes.MISSTATED_READS, notes.DEAD_METER)
_NO_TRIAL_DAYS = join_notes([NO_TRIAL_DAYS])
_NOT_COUNTED = {ee.EXPIRED: join_notes([EXPIRED_MEASURE]), ee.NOT_INSTALLED: join_notes([UNINSTALLED_MEASURE])}


@dataclass(frozen=True)
class DraSummary:
    """This is what a DRA's reads and dispatches show of it in one season."""

    quality: BaselineQuality
    mcap_mw: float
    delivery_mw: Floats  # by time of day
    capability_mw: Floats


def _quality_rows(asset_id: str, by_season: dict[str, DraSummary]) -> Iterator[ResultRow]:
    for season, summary in by_season.items():
        why = None if summary.quality.days else _NO_TRIAL_DAYS
        yield BASELINE_QUALITY.row(asset_id=asset_id, season=season, **vars(summary.quality), notes=why)


def _counted_reads(context: StepContext, asset_id: str) -> Series:
    """Returns `dra_reads`. Validation is slow, and `dra_performance` has done it for any DRA that was dispatched."""
    dra = context.value(dra_performance, asset_id)
    if not len(dra.slots):
        return dra_reads(context, asset_id)
    reads = judged_reads(context, as_stored(context, asset_id), dra.slots)
    left_out = [finding.slots for finding in dra.findings if finding.template in _LEFT_OUT]
    return reads.where(~np.isin(reads.times, np.concatenate(left_out))) if left_out else reads


class TrialPeriod(NamedTuple):
    look_back: list[SeasonYear]
    as_of: date


@step(each_season)
def trial_period(context: StepContext, season: str) -> TrialPeriod:
    """Stands between the study and `dra_summary`, so that a new seed does not have every meter read again."""
    return TrialPeriod(study_look_back(context, season), context.study().as_of)


@step(lambda context: assets_in_service(context, [Dra]), {BASELINE_QUALITY: _quality_rows})
def dra_summary(context: StepContext, asset_id: str) -> dict[str, DraSummary]:
    dra, reads = context.value(dra_performance, asset_id), _counted_reads(context, asset_id)
    periods = context.by_season(trial_period)
    look_backs = {season: period.look_back for season, period in periods.items()}
    first_days = {season: clock.day_number(years[0].first_day) for season, years in look_backs.items()}
    curtailed = [clock.day_number(row.day) for row in context.rows(Curtailment, "asset_id", asset_id)]
    trials = try_baselines(
        min(first_days.values()),
        clock.day_number(periods[SUMMER].as_of),
        reads,
        context.rows(Dra, "asset_id", asset_id),
        clock.slot_days(dra.slots),
        np.array(curtailed, np.int64),
    )
    by_season = {}
    for season, years in look_backs.items():
        quality = trials.quality(in_season(trials.days, season) & (trials.days >= first_days[season]))
        mcap_mw, most_mw = dra_mcap_mw(dra.peaks_mw, years), delivery.most_reduction_mw(dra, reads, years)
        by_time_mw = delivery.dra_delivery_mw(dra, years, most_mw), np.fmin(mcap_mw, most_mw)
        by_season[season] = DraSummary(quality, mcap_mw, *by_time_mw)
    return by_season


def _components(context: StepContext, resource_id: str, season: str) -> dict[str, ResultRow]:
    """Returns a resource's rows of `components`, whose MRIC adds up to its own exactly."""
    whole, parts = accreditation_row(context, resource_id, season), context.value(accreditation, resource_id)
    rows = {row["component"]: row for row in parts.component_rows if row["season"] == season}
    mrics_mw = rules.component_mrics_mw(whole["mric_mw"] if whole else None, {n: r["mric_mw"] for n, r in rows.items()})
    return {name: row | {"mric_mw": mrics_mw[name]} for name, row in rows.items()}


def _drr_members(context: StepContext, resource_id: str, season: str) -> dict[str, list[Member]]:
    members = defaultdict(list)
    for drr_id in drrs_of(context, resource_id):
        asset_ids = dras_on(context, drr_id, context.study().as_of)
        is_offered = delivery.is_offered(context.value(drr_days, drr_id)[season])
        for asset_id, by_season in zip(asset_ids, context.values(dra_summary, asset_ids), strict=True):
            own = by_season[season]
            by_time_mw = own.delivery_mw * is_offered, own.capability_mw * is_offered
            members[drr_id].append(Member(asset_id, own.mcap_mw, *by_time_mw))
    return members


def _technology_members(context: StepContext, resource_id: str, season: str) -> dict[str, list[Member]]:
    members, year = defaultdict(list), context.value(dg_hours, season).profile_year
    for asset, output in dg_outputs(context, "resource_id", resource_id).items():
        held = asset_holding(context, asset, season, output.by_season[season])
        highest_mw = delivery.highest_output_mw(output.profile_year_mw, year, season)
        by_time_mw = np.fmin(held.dcap_mw, highest_mw), np.fmin(held.mcap_mw, highest_mw)
        members[dg_class(asset.technology)].append(Member(asset.asset_id, held.mcap_mw, *by_time_mw))
    return members


def assets_of(context: StepContext, resource: Resource, season: str) -> dict[str, AssetShare]:
    """Returns the share of each of a resource's assets."""
    groups = (_drr_members if resource.kind == ADCR else _technology_members)(context, resource.resource_id, season)
    if not groups:
        return {}
    components, mri = _components(context, resource.resource_id, season), mri_hours(context.value(simulation, season))
    risk, shares = risk_by_time_of_day(mri) if mri else None, dict[str, AssetShare]()
    for name, members in groups.items():
        mric_mw = components.get(name, {}).get("mric_mw")
        shares |= rules.asset_shares(name, mric_mw, members, risk, context.study().loss_factor)
    labels = estimate_notes(context)
    return {asset_id: share._replace(notes=[*share.notes, *labels]) for asset_id, share in shares.items()}


@step(lambda context: context.distinct(Resource, "resource_id"))
def resource_shares(context: StepContext, resource_id: str) -> dict[str, dict[str, AssetShare]]:
    resource = find_resource(context, resource_id)
    return {season: assets_of(context, resource, season) if resource else {} for season in SEASONS}


def _resource_of_asset(context: StepContext, asset_id: str) -> Resource | None:
    as_of = context.study().as_of
    dra = dra_on(context, asset_id, as_of)
    member = drr_on(context, dra.drr_id, as_of) if dra else dg_asset_on(context, asset_id, as_of)
    resource = find_resource(context, member.resource_id) if member else None
    return resource if resource and (resource.kind == ADCR) == (dra is not None) else None


def with_share(row: ResultRow, share: AssetShare | Note) -> ResultRow:
    """Returns a row of `asset_capability` with the asset's share, or with the reason that it has none."""
    why = [share] if isinstance(share, Note) else share.notes
    figures = {} if isinstance(share, Note) else {"mric_mw": share.mric_mw, "delivery_mw": share.delivery_mw}
    return ASSETS.row(**row | figures | {"notes": merge_notes(row["notes"], join_notes(why))})


@step(assets_in_service, {ASSETS: lambda _, rows: rows})
def asset_share(context: StepContext, asset_id: str) -> list[ResultRow]:
    rows = context.value(asset_capability, asset_id)
    if (resource := _resource_of_asset(context, asset_id)) is None:
        return labelled(context, (with_share(row, IN_NO_RESOURCE) for row in rows))
    shares = context.value(resource_shares, resource.resource_id)
    return labelled(context, (with_share(row, shares[row["season"]].get(asset_id, NOT_YET_SHARED)) for row in rows))


class MeasureShare(NamedTuple):
    """This is a measure's row of one season, after its keys."""

    resource_id: str
    ee_class: str
    drv_mw: float
    mcap_mw: float | None
    mric_mw: float | None
    notes: str | None
    participant_id: str | None


MeasureShares = dict[str, bytes]
"""These are measures by id, each with its seasons' shares packed, so that many are quick to store and to compare."""


def measures_of(context: StepContext, resource_id: str, season: str) -> dict[str, MeasureShare]:
    """Returns the share of each of a resource's measures. Within a class, MCap and MRIC both follow DRV."""
    resource, as_of = find_resource(context, resource_id), context.study().as_of
    is_passive, holder = (resource.kind != ADCR, resource.participant_id) if resource else (False, None)
    shares, counted = {}, defaultdict[str, dict[str, float]](dict)
    label = join_notes(estimate_notes(context))
    not_counted = {status: merge_notes(why, label) for status, why in _NOT_COUNTED.items()}
    for measure in context.rows(EeMeasure, "resource_id", resource_id):
        name = ee_class(measure.sector, measure.end_use)
        if (status := ee.status(measure, season, as_of)) == ee.COUNTS:
            counted[name][measure.measure_id] = measure.drv_mw(season)
        else:
            shares[measure.measure_id] = MeasureShare(resource_id, name, 0.0, 0.0, 0.0, not_counted[status], holder)
    components = _components(context, resource_id, season) if is_passive and counted else {}
    lacking = {
        "mcap_mw": None,
        "mric_mw": None,
        "notes": join_notes([NOT_YET_SHARED if is_passive else IN_NO_RESOURCE]),
    }
    for name, drvs_mw in counted.items():
        whole = components.get(name, lacking)
        parts_mw = (rules.apportion(whole[column], list(drvs_mw.values())) for column in ("mcap_mw", "mric_mw"))
        for (measure_id, drv_mw), mcap_mw, mric_mw in zip(drvs_mw.items(), *parts_mw, strict=True):
            why = merge_notes(whole["notes"], label) if mric_mw is None else label
            shares[measure_id] = MeasureShare(resource_id, name, rounded(drv_mw), mcap_mw, mric_mw, why, holder)
    return shares


@step(lambda context: context.distinct(EeMeasure, "resource_id"))
def resource_measures(context: StepContext, resource_id: str) -> MeasureShares:
    by_season = [measures_of(context, resource_id, season) for season in SEASONS]
    return {measure_id: pack([shares[measure_id] for shares in by_season]) for measure_id in by_season[0]}


def _measure_rows(_: str, measures: MeasureShares) -> Iterator[ResultRow]:
    names = [column.name for column in MEASURES.columns]
    for measure_id, packed in measures.items():
        for season, share in zip(SEASONS, unpack(packed, list[MeasureShare]), strict=True):
            yield dict(zip(names, (measure_id, season, *share), strict=True))


def _differing(old: MeasureShares, new: MeasureShares) -> tuple[MeasureShares, MeasureShares]:
    gone = {name: shares for name, shares in old.items() if name not in new}
    return gone, {name: shares for name, shares in new.items() if old.get(name) != shares}


# Each simulation moves every measure, and a region has too many for each to be a value of its own.
@step(lambda _: [WHOLE_TABLE], {MEASURES: _measure_rows}, _differing)
def measure_shares(context: StepContext, _: str) -> MeasureShares:
    measures: MeasureShares = {}
    for own in context.values(resource_measures, resource_measures.keys(context)):
        measures |= own
    return {measure_id: measures[measure_id] for measure_id in sorted(measures)}


SHARE_STEPS: tuple[Step[Any], ...] = (
    trial_period,
    dra_summary,
    resource_shares,
    asset_share,
    resource_measures,
    measure_shares,
)
