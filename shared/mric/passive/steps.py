"""These steps feed the rules of passive demand: each asset's output, each class's shape and each resource's size."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mric.common.calendar import SEASONS
from mric.common.faults import Fault, quote
from mric.common.notes import NO_END_USE_LOAD, NO_STUDY_LOAD
from mric.graph.step import StepContext, step
from mric.passive import dg, ee
from mric.passive.classes import ClassShape, DgHolding, Holdings, resource_holdings
from mric.passive.dg import PV, DgCapability, DgOutput, DgTotals
from mric.passive.technology import Member, class_totals, counted_for
from mric.registry.built_in_steps import peak_forecast_mw
from mric.registry.findings import notes_of_assets
from mric.registry.hour_steps import dg_hours, study_hours, study_look_back
from mric.registry.membership import EE_CLASSES, sector_and_end_use
from mric.registry.membership_steps import (
    assets_in_service,
    dg_asset_on,
    dg_assets_with,
    dra_on,
    find_resource,
    participant_of,
)
from mric.registry.read_steps import dg_validated
from mric.tables.passive import BTM_PV, END_USE_LOAD, WEATHER
from mric.tables.registry import ADCR, TECHNOLOGIES, DgAsset, EeMeasure, Resource


@step(lambda context: EE_CLASSES)
def ee_shape(context: StepContext, name: str) -> dict[str, ClassShape]:
    sector, end_use = sector_and_end_use(name)
    known_hours, known_mw = context.series(END_USE_LOAD, sector, end_use).hourly()
    if not len(known_hours):
        return {season: ClassShape(known_hours, None, [NO_END_USE_LOAD]) for season in SEASONS}
    weather, shapes = context.series(WEATHER) if ee.is_weather_sensitive(sector, end_use) else None, {}
    for season, study in context.by_season(study_hours).items():
        load_mw = ee.class_load_mw(known_hours, known_mw, weather, study.hours)
        forecast_mw = study.peak_mw(peak_forecast_mw(context, season))
        shapes[season] = ee.class_shape(study, load_mw, forecast_mw, takes_weather=weather is not None)
    return shapes


@step(lambda context: assets_in_service(context, [DgAsset]))
def dg_output(context: StepContext, asset_id: str) -> DgOutput:
    as_of = context.study().as_of
    seasons = {season: (study_look_back(context, season), when) for season, when in context.by_season(dg_hours).items()}
    return dg.measure_asset(dg_validated(context, asset_id), dg_asset_on(context, asset_id, as_of), as_of, seasons)


def dg_outputs(context: StepContext, column: str, value: str) -> dict[DgAsset, DgOutput]:
    """Returns the DG assets of one `resource_id` or one `technology`, each with its output."""
    assets = dg_assets_with(context, column, value)
    return dict(zip(assets, context.values(dg_output, [asset.asset_id for asset in assets]), strict=True))


def members_of(context: StepContext, technology: str) -> list[Member]:
    outputs = dg_outputs(context, "technology", technology).items()
    return [Member(asset, participant_of(context, asset.resource_id), output) for asset, output in outputs]


def totals_of(context: StepContext, members: Sequence[Member], season: str) -> DgTotals:
    if not members:
        return class_totals(members, season, 0)
    when = context.value(dg_hours, season)
    region_ratio = when.region_pv.ratio if when.region_pv and members[0].asset.technology == PV else None
    return class_totals(members, season, when.profile_year, region_ratio)


@step(lambda context: sorted(TECHNOLOGIES))
def dg_totals(context: StepContext, technology: str) -> dict[str, DgTotals]:
    members = members_of(context, technology)
    return {season: totals_of(context, members, season) for season in SEASONS}


def asset_holding(context: StepContext, asset: DgAsset, season: str, capability: DgCapability) -> DgHolding:
    """Returns an asset's MCap and DCap. Only a new asset reads its technology's totals, and so waits on others."""
    if capability.dcap_mw is not None:
        return dg.with_dcap(capability, None)
    totals = context.value(dg_totals, asset.technology)[season]
    return dg.with_dcap(capability, totals.of_participant(participant_of(context, asset.resource_id)).new_asset_ratio)


def shape_of(context: StepContext, members: Sequence[Member], season: str) -> ClassShape:
    """Returns the shape that these assets of one technology make up."""
    hours = context.value(study_hours, season).hours if members else np.zeros(0, np.int64)
    if not len(hours):
        return ClassShape(hours, None, [NO_STUDY_LOAD])
    if members[0].asset.technology != PV:
        year = context.value(dg_hours, season).profile_year
        return dg.metered_shape([member.output for member in members], season, year, hours)
    mcaps_mw = {member.asset: member.output.by_season[season].mcap_mw for member in members}
    btm_pv = {zone: context.series(BTM_PV, zone) for zone in {asset.zone for asset in mcaps_mw}}
    context.set_aside(dg.btm_pv_gaps(mcaps_mw, btm_pv, hours))
    return dg.pv_shape(mcaps_mw, btm_pv, hours)


@step(dg_totals.keys)
def dg_shape(context: StepContext, technology: str) -> dict[str, ClassShape]:
    members, shapes = members_of(context, technology), {}
    for season, totals in context.value(dg_totals, technology).items():
        own = {name: shape_of(context, counted_for(members, totals.apart, name), season) for name in totals.with_own}
        shapes[season] = replace(shape_of(context, counted_for(members, totals.apart), season), with_own=own)
    return shapes


def lacks_btm_pv(context: StepContext, assets: Iterable[DgAsset], season: str) -> bool:
    """Returns whether any PV asset is in a zone whose `btm_pv` lacks an hour of the season's study."""
    zones = sorted({asset.zone for asset in assets if asset.technology == PV})
    hours = context.value(study_hours, season).hours if zones else np.zeros(0, np.int64)
    return any(np.isnan(context.series(BTM_PV, zone).at(hours)).any() for zone in zones)


def dg_asset_faults(context: StepContext, asset: DgAsset) -> Iterator[Fault]:
    """Yields the reason, if there is one, that an assignment in force cannot count."""
    name, as_of = quote(asset.asset_id), context.study().as_of
    if dra_on(context, asset.asset_id, as_of):
        message = f"{name} is also a DRA on {as_of}, and its meter cannot count twice"
        yield Fault(message, column="asset_id", table=DgAsset.table.name, key=asset.key)
    elif any(lacks_btm_pv(context, [asset], each) for each in SEASONS) and not len(context.series(BTM_PV, asset.zone)):
        message = f"zone {quote(asset.zone)} has no rows in btm_pv, and PV asset {name} needs it"
        yield Fault(message, column="zone", table=DgAsset.table.name, key=asset.key)


@step(lambda context: [row.resource_id for row in context.all_rows(Resource) if row.kind != ADCR])
def holdings(context: StepContext, resource_id: str) -> dict[str, Holdings]:
    resource, measures = find_resource(context, resource_id), context.rows(EeMeasure, "resource_id", resource_id)
    outputs, by_season = dg_outputs(context, "resource_id", resource_id), {}
    as_of = context.study().as_of
    for season in SEASONS:
        drv_mw = ee.drv_by_class_mw(measures, season, as_of)
        shown = [(asset, output.by_season[season]) for asset, output in outputs.items()]
        assets = [(asset.technology, asset_holding(context, asset, season, each)) for asset, each in shown]
        by_technology = dg.resource_totals(assets, lacks_btm_pv(context, outputs, season))
        peak_means_mw = [each.peak_mean_mw for _, each in shown]
        of_reads = notes_of_assets({asset.asset_id: each.meter_notes for asset, each in shown})
        by_season[season] = resource_holdings(resource, season, drv_mw, by_technology, peak_means_mw, of_reads)
    return by_season
