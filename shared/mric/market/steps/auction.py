"""This step checks each season's offers, clears its auction, and gives the prices, awards and payments."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from mric.common.disclosure import ALL
from mric.common.faults import BadInput, Fault, hint_for_stray, quote
from mric.common.notes import NO_STUDY_LOAD, join_notes
from mric.common.notes.market import IN_TRANSITION
from mric.graph.step import StepContext, each_season, step
from mric.market.auction import as_seller, auction_curves, bad_unit, clear_auction, rmri_of_reference, sound_offers
from mric.market.auction_rows import Cleared, Sale
from mric.market.demand import overlaps
from mric.market.prices import why_no_prices
from mric.market.steps.curves import cone_unit, demand_curves
from mric.market.steps.supply import capacities, is_auction_held, priced_season
from mric.registry.built_in_steps import labelled
from mric.registry.hour_steps import study_hours
from mric.study import STUDY_FILE
from mric.study.market import PERFECT
from mric.tables.accreditation import Unit
from mric.tables.market import AUCTION_AWARDS, AUCTION_BLOCKS, AUCTION_PRICES, FUEL_PRICES, CapacityOffer
from mric.tables.registry import Resource
from mric.tables.schema import SYSTEM_ZONE, ResultRow
from mric.tables.zonal import CapacityZone
from mric.zonal.steps import capacity_zone_members


def check_auction(context: StepContext, season: str) -> None:
    """Reports every fault that can be told without a simulation."""
    cone_unit(context)
    if not is_auction_held(context):
        return
    study = context.study()
    # A demand resource's MCap comes with its accreditation.
    mcaps_mw: dict[str, float | None] = dict.fromkeys(context.distinct(Resource, "resource_id"))
    mcaps_mw |= {unit.unit_id: unit.season_capacity_mw(season) for unit in context.all_rows(Unit)}
    _offers(context, season, mcaps_mw)
    _reference(context)
    if study.zonal.enabled and (faults := [_overlap(*found) for found in overlaps(capacity_zone_members(context))]):
        raise BadInput(*faults)
    lacking = why_no_prices(study.market, priced_season(context))
    if study.market.auction and lacking and len(context.value(study_hours, season).hours):
        raise BadInput(Fault(f"the auction needs prices: {lacking[0].text}", file=STUDY_FILE))


def _offers(
    context: StepContext, season: str, mcaps_mw: Mapping[str, float | None]
) -> tuple[dict[str, list[CapacityOffer]], Collection[str]]:
    """Returns each resource's blocks in order, and the resources with one that is set aside."""
    offers, faults = sound_offers(context.rows(CapacityOffer, "season", season), mcaps_mw)
    context.set_aside(faults.values())
    return offers, faults


def _reference(context: StepContext) -> str | None:
    """Returns the reference unit's id, or None for perfect capacity."""
    name, units = context.study().market.reference, context.distinct(Unit, "unit_id")
    if name is None or name in units:
        return name
    if name == PERFECT:
        return None
    raise bad_unit("reference", name, f"is not in units{hint_for_stray(name, [*units, PERFECT])}")


def _overlap(one: str, other: str, zone: str) -> Fault:
    row = CapacityZone(capacity_zone=other, zone=zone)
    message = f"{quote(zone)} is in {quote(one)} too; for an auction, one of the two must lie inside the other"
    return Fault(message, column="zone", table=row.table.name, key=row.key)


@dataclass(frozen=True)
class AuctionRows:
    prices: list[ResultRow]
    awards: list[ResultRow] = field(default_factory=list)
    blocks: list[ResultRow] = field(default_factory=list)
    fuels: list[ResultRow] = field(default_factory=list)


@step(
    each_season,
    {
        AUCTION_PRICES: lambda _, rows: rows.prices,
        AUCTION_AWARDS: lambda _, rows: rows.awards,
        AUCTION_BLOCKS: lambda _, rows: rows.blocks,
        FUEL_PRICES: lambda _, rows: rows.fuels,
    },
)
def auction(context: StepContext, season: str) -> AuctionRows:
    if not is_auction_held(context):
        return AuctionRows([])
    held, reference = capacities(context, season), _reference(context)
    offers, cut = _offers(context, season, {name: capacity.mcap_mw for name, capacity in held.items()})
    check_auction(context, season)
    demand = context.value(demand_curves, season)
    if demand is None or demand.pricing.voll is None:
        notes = [NO_STUDY_LOAD] if demand is None else demand.pricing.notes or demand.zones[SYSTEM_ZONE].notes
        shared = {"season": season, "simulation_id": demand and demand.simulation_id}
        row = AUCTION_PRICES.row(**shared, zone=SYSTEM_ZONE, notes=join_notes(notes), open_to=ALL)
        return AuctionRows(labelled(context, [row]))

    reference_rmri = rmri_of_reference(reference, held, season)
    sellers = [as_seller(capacity, offers[name], demand) for name, capacity in held.items()]
    zones, fuels = auction_curves(demand)
    clearing = clear_auction(zones, sellers, demand.pricing.mric_cap, reference_rmri, fuels)
    sales = [
        Sale(name, held[name], offers[name], seller, award, name in cut)
        for name, seller, award in zip(held, sellers, clearing.awards, strict=True)
    ]
    notes = [IN_TRANSITION(year=year)] if (year := context.study().transition_year) else []
    cleared = Cleared(season, demand, reference or PERFECT, reference_rmri, clearing, sales, notes)
    tables = cleared.price_rows(), cleared.award_rows(), cleared.block_rows(), cleared.fuel_rows()
    return AuctionRows(*(labelled(context, rows) for rows in tables))
