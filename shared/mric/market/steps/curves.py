"""This step prices each season's demand curves, and says who may see them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from mric.common.disclosure import ALL, narrowest
from mric.common.faults import hint_for_stray
from mric.common.notes import join_notes
from mric.common.notes.market import CAPPED_AT_REQUIREMENT, NOT_CALIBRATED
from mric.graph.step import StepContext, each_season, step
from mric.market.auction import bad_unit
from mric.market.capacity import Capacity, base_case_pool, passive_pool, readers, sellable_per_mric
from mric.market.demand import Demand, FuelDemand, SeasonDemand, ZoneDemand, system_demand, zonal_demands
from mric.market.prices import BasisSeason, Pricing, pricing
from mric.market.steps.fuels import fuel_demands
from mric.market.steps.supply import capacities, priced_season, scaled_supplies
from mric.registry.built_in_steps import estimate_notes
from mric.tables.accreditation import Unit
from mric.tables.market import DEMAND_CURVES, FUEL_CURVES, REQUIREMENTS
from mric.tables.schema import SYSTEM_ZONE, ResultRow
from mric.zonal.steps import zone_shifts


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
            tie_benefits_mw=zone.tie_benefits_mw,
            op4_relief_mw=zone.op4_relief_mw,
            voll=found.pricing.voll,
            net_cone=found.pricing.net_cone,
            starting_price=found.pricing.starting_price,
            notes=join_notes([*zone.notes, *found.pricing.notes, *found.labels]),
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
        "sellable_per_mric": zone.sellable_per_mric,
        "price": native and native.price_at(native_mw),
        "mric_price": mric and mric.price_at(mric_mw),
        "area": native and native.area(),
        "mric_area": mric and mric.area(),
    }


def _points(found: SeasonDemand, area: ZoneDemand | FuelDemand) -> Iterator[ResultRow]:
    """Yields the columns that a zone's curve and a fuel's have in common."""
    if (demand := area.demand) is None:
        return
    why_no_prices = found.pricing.notes if found.pricing.voll is None else []
    native, mric = demand.native_curve(), demand.mric_curve()
    for at, point in enumerate(demand.points):
        yield {
            "point": at + 1,
            "scale": point.scale,
            "native_mw": demand.quantity_native_mw(point.scale),
            "mri_hours": point.mri_hours * demand.rmri,
            "mri_se": point.mri_se and point.mri_se * demand.rmri,
            "price": native and native.price[at],
            "mric_mw": demand.quantity_mric_mw(point.scale),
            "mric_mri_hours": point.mri_hours,
            "mric_price": mric and mric.price[at],
            "notes": join_notes([*filter(None, [point.note]), *why_no_prices, *found.labels]),
            "open_to": area.open_to,
            "simulation_id": found.simulation_id,
        }


def _curve_rows(season: str, found: SeasonDemand | None) -> Iterator[ResultRow]:
    if found is None:
        return
    for name, zone in sorted(found.zones.items()):
        for point, row in zip(zone.demand.points if zone.demand else [], _points(found, zone), strict=True):
            yield DEMAND_CURVES.row(season=season, zone=name, lole_days=point.lole_days, eue_mwh=point.eue_mwh, **row)


def _fuel_rows(season: str, found: SeasonDemand | None) -> Iterator[ResultRow]:
    if found is None:
        return
    for name, fuel in sorted(found.fuels.items()):
        for row in _points(found, fuel):
            yield FUEL_CURVES.row(season=season, fuel=name, sellable_per_mric=fuel.sellable_per_mric, **row)


def cone_unit(context: StepContext) -> str | None:
    name = context.study().market.cone_unit
    if name is not None and name not in (units := context.distinct(Unit, "unit_id")):
        raise bad_unit("cone_unit", name, f"is not in units{hint_for_stray(name, units)}")
    return name


def _price_basis(context: StepContext) -> tuple[list[BasisSeason], str]:
    """Returns each studied season of the MW that Net CONE is for, and who may see the prices that show its rMRI."""
    study, name, seasons, verdicts = context.study(), cone_unit(context), [], []
    studied = {season: scaled for season, scaled in context.by_season(scaled_supplies).items() if scaled}
    for season, scaled in studied.items():
        held = capacities(context, season)
        if scaled.mric_mw is None:
            seasons.append(BasisSeason(None, 0.0))
        elif demand := system_demand(scaled, held.values(), study.loss_factor).demand:
            rmri = 1.0
            if name is not None:
                unit = held.get(name)
                rmri = unit.mric_mw / unit.mcap_mw if unit and unit.mric_mw and unit.mcap_mw else 0.0
            elif study.market.price_basis == "native":
                rmri = demand.rmri
                verdicts.append(readers([base_case_pool(held.values())]))
            seasons.append(BasisSeason(rmri, demand.base_mri_hours))
    if name is not None and not any(season.rmri for season in seasons):
        raise bad_unit("cone_unit", name, "has no MRIC, so no price would pay it Net CONE")
    return seasons, narrowest(verdicts)


def _with_readers(zones: Mapping[str, ZoneDemand], held: Collection[Capacity], of_prices: str) -> dict[str, ZoneDemand]:
    """Returns each zone's demand with who may see its figures, which show the base case and the passive apart."""
    pools, members = [base_case_pool(held), passive_pool(held)], [zone.members for zone in zones.values()]
    of_system, of_zones = (narrowest([readers(pools, cuts), of_prices]) for cuts in ([], members))
    return {name: replace(zone, open_to=of_zones if zone.parent else of_system) for name, zone in zones.items()}


def _fuels(demands: Mapping[str, Demand], found: SeasonDemand, held: Collection[Capacity]) -> dict[str, FuelDemand]:
    """Returns each fuel's demand. Its total can be taken from the zones', so every part that they leave needs cover."""
    pools = [base_case_pool(one for one in held if one.fuel == fuel) for fuel in demands]
    pools.append(base_case_pool(one for one in held if one.fuel not in demands))
    of_parts = readers(pools, [zone.members for zone in found.zones.values()])
    open_to = narrowest([of_parts, found.zones[SYSTEM_ZONE].open_to])
    return {
        fuel: FuelDemand(
            demand.priced(found.pricing), sellable_per_mric(one for one in held if one.fuel == fuel), open_to
        )
        for fuel, demand in demands.items()
    }


@step(each_season, {REQUIREMENTS: _requirement_rows, DEMAND_CURVES: _curve_rows, FUEL_CURVES: _fuel_rows})
def demand_curves(context: StepContext, season: str) -> SeasonDemand | None:
    scaled = context.value(scaled_supplies, season)
    if scaled is None:
        return None
    study, held = context.study(), capacities(context, season).values()
    system, settings = system_demand(scaled, held, study.loss_factor), study.season(season)
    system = replace(system, tie_benefits_mw=settings.tie_benefits_mw, op4_relief_mw=settings.op4_relief_mw)
    labels = tuple(estimate_notes(context))
    if not study.calibrate:
        system.notes.append(NOT_CALIBRATED)
    if system.demand is None:
        alone = _with_readers({SYSTEM_ZONE: system}, held, ALL)
        return SeasonDemand(scaled.simulation_id, alone, Pricing(None, None, None, None, []), {}, labels)

    basis, price_readers = _price_basis(context)
    prices = pricing(study.market, priced_season(context), basis)
    if prices.is_capped_at(system.demand.base_mri_hours):
        system.notes.append(CAPPED_AT_REQUIREMENT)
    zones = {SYSTEM_ZONE: system} | zonal_demands(context.value(zone_shifts, season), held)
    priced = {name: replace(zone, demand=zone.demand and zone.demand.priced(prices)) for name, zone in zones.items()}
    found = SeasonDemand(scaled.simulation_id, _with_readers(priced, held, price_readers), prices, {}, labels)
    return replace(found, fuels=_fuels(context.value(fuel_demands, season), found, held))
