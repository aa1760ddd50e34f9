"""These steps simulate each season's supply at several scales, and draw its demand curves from that."""

from collections.abc import Iterator
from dataclasses import replace

from mric.accreditation.base_case_steps import calibrated_case
from mric.accreditation.steps import accreditation, simulation
from mric.common.calendar import SEASONS, delivery_season
from mric.common.notes import join_notes
from mric.common.notes.market import CAPPED_AT_REQUIREMENT, NOT_CALIBRATED
from mric.graph.step import StepContext, each_season, step
from mric.market.demand import (
    Capacity,
    ScaledSupplies,
    SeasonDemand,
    ZoneDemand,
    default_scales,
    scaled_supply,
    system_demand,
    total_mric_mw,
    with_readers,
    zonal_demands,
)
from mric.market.prices import Pricing, pricing
from mric.tables.accreditation import Unit
from mric.tables.market import DEMAND_CURVES, REQUIREMENTS, CapacityOffer
from mric.tables.registry import Resource
from mric.tables.schema import SYSTEM_ZONE, ResultRow
from mric.zonal.steps import zone_shifts


def capacities(context: StepContext, season: str) -> dict[str, Capacity]:
    """Returns every accredited resource and unit, in order of id."""
    zones = {row.unit_id: row.zone for row in context.all_rows(Unit)}
    zones |= {row.resource_id: row.zone for row in context.all_rows(Resource)}
    names, found = sorted(zones), {}
    for name, result in zip(names, context.values(accreditation, names), strict=True):
        if result.rows:
            row = result.rows[SEASONS.index(season)]
            found[name] = Capacity(row["kind"], zones[name], row["participant_id"], row["mcap_mw"], row["mric_mw"])
    return found


def is_auction_held(context: StepContext) -> bool:
    return context.study().market.auction or bool(context.all_rows(CapacityOffer))


@step(each_season)
def wants_curves(context: StepContext, season: str) -> bool:
    """This is a step of its own, so that a changed offer calls for no new simulation."""
    settings = context.study().market
    return any((settings.curves, settings.voll, settings.net_cone, settings.curve_scales, is_auction_held(context)))


@step(each_season)
def scaled_supplies(context: StepContext, season: str) -> ScaledSupplies | None:
    run = context.value(simulation, season) if context.value(wants_curves, season) else None
    system = calibrated_case(context, season, run) if run else None
    if run is None or system is None:
        return None
    perfect_mw, study = run.outcome.perfect_capacity_mw, context.study()
    mric_mw = total_mric_mw(system, perfect_mw, run.outcome)
    if mric_mw is None or mric_mw.value <= 0:
        return ScaledSupplies(run.simulation_id, perfect_mw, mric_mw.value if mric_mw else None, [])
    from mric.adequacy.simulate import outcomes_at_scales  # the compiler is slow to import

    base = scaled_supply(system, perfect_mw, 1.0, run.outcome)
    scales = sorted({*(study.market.curve_scales or default_scales(base))} - {1.0})
    with context.runner(f"Demand curve of {season}") as runner:
        outcomes = outcomes_at_scales(system, perfect_mw, scales, run.samples, study.seed, runner)
        others = [scaled_supply(system, perfect_mw, *pair) for pair in zip(scales, outcomes, strict=True)]
    supplies = sorted([base, *others], key=lambda supply: supply.scale)
    return ScaledSupplies(run.simulation_id, perfect_mw, mric_mw.value, supplies)


def _requirement_rows(season: str, found: SeasonDemand | None) -> Iterator[ResultRow]:
    if found is None:
        return
    for name, zone in sorted(found.zones.items()):
        yield REQUIREMENTS.row(
            season=season,
            zone=name,
            parent=zone.parent,
            base_case_mw=zone.native_mw,
            base_case_mric_mw=zone.mric_mw,
            passive_mric_mw=zone.passive_mric_mw,
            voll=found.pricing.voll,
            net_cone=found.pricing.net_cone,
            starting_price=found.pricing.starting_price,
            notes=join_notes([*zone.notes, *found.pricing.notes]),
            simulation_id=found.simulation_id,
            open_to=zone.open_to,
            **_requirement_columns(zone),
        )


def _requirement_columns(zone: ZoneDemand) -> ResultRow:
    demand = zone.demand
    if demand is None:
        return {"requirement_mw": zone.native_mw if zone.passive_mric_mw == 0 else None}
    native_mw, mric_mw = demand.quantity_native_mw(1.0), demand.quantity_mric_mw(1.0)
    native, mric = demand.native_curve(), demand.mric_curve()
    return {
        "requirement_mw": native_mw,
        "requirement_mric_mw": mric_mw,
        "rmri": demand.rmri,
        "price": native and native.price_at(native_mw),
        "mric_price": mric and mric.price_at(mric_mw),
        "area": native and native.area(),
        "mric_area": mric and mric.area(),
    }


def _curve_rows(season: str, found: SeasonDemand | None) -> Iterator[ResultRow]:
    if found is None:
        return
    why_no_prices = found.pricing.notes if found.pricing.voll is None else []
    for name, demand in sorted((name, zone.demand) for name, zone in found.zones.items() if zone.demand):
        native, mric = demand.native_curve(), demand.mric_curve()
        for at, point in enumerate(demand.points):
            yield DEMAND_CURVES.row(
                season=season,
                zone=name,
                point=at + 1,
                scale=point.scale,
                native_mw=demand.quantity_native_mw(point.scale),
                mri_hours=point.mri_hours * demand.rmri,
                mri_se=point.mri_se and point.mri_se * demand.rmri,
                price=native and native.price[at],
                mric_mw=demand.quantity_mric_mw(point.scale),
                mric_mri_hours=point.mri_hours,
                mric_price=mric and mric.price[at],
                lole_days=point.lole_days,
                eue_mwh=point.eue_mwh,
                notes=join_notes([*filter(None, [point.note]), *why_no_prices]),
                open_to=found.zones[name].open_to,
                simulation_id=found.simulation_id,
            )


@step(each_season, {REQUIREMENTS: _requirement_rows, DEMAND_CURVES: _curve_rows})
def demand_curves(context: StepContext, season: str) -> SeasonDemand | None:
    scaled = context.value(scaled_supplies, season)
    if scaled is None:
        return None
    study, held = context.study(), capacities(context, season).values()
    system = system_demand(scaled, held, study.loss_factor)
    if not study.calibrate:
        system.notes.append(NOT_CALIBRATED)
    if system.demand is None:
        alone = with_readers({SYSTEM_ZONE: system}, held)
        return SeasonDemand(scaled.simulation_id, alone, Pricing(None, None, None, None, []))

    mri_hours = next(point.mri_hours for point in system.demand.points if point.scale == 1)
    prices = pricing(study.market, delivery_season(season, study.as_of), system.demand.rmri, mri_hours)
    if prices.is_capped_at(mri_hours):
        system.notes.append(CAPPED_AT_REQUIREMENT)
    zones = {SYSTEM_ZONE: system} | zonal_demands(context.value(zone_shifts, season), held)
    priced = {name: replace(zone, demand=zone.demand and zone.demand.priced(prices)) for name, zone in zones.items()}
    return SeasonDemand(scaled.simulation_id, with_readers(priced, held), prices)
