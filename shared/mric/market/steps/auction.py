"""This step checks each season's offers, clears its auction, and gives the prices, awards and payments."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from mric.common.calendar import delivery_season
from mric.common.disclosure import ALL, narrowest
from mric.common.faults import BadInput, Fault, hint_for_stray, quote
from mric.common.notes import NO_STUDY_LOAD, join_notes
from mric.common.notes.market import ABOVE_CAP, AT_CAP, NO_MRIC_TO_SELL, OFFER_SET_ASIDE, PRICE_TAKER
from mric.common.rounding import total
from mric.graph.step import StepContext, each_season, step
from mric.market.auction import (
    Award,
    Seller,
    as_seller,
    auction_zones,
    bad_reference,
    clear_auction,
    rmri_of_reference,
    sound_offers,
)
from mric.market.demand import Capacity, SeasonDemand, overlaps, zone_readers
from mric.market.prices import SEASON_MONTHS, is_above, why_no_prices
from mric.market.steps.curves import capacities, demand_curves, is_auction_held
from mric.registry.hour_steps import study_hours
from mric.study import STUDY_FILE
from mric.study.market import PERFECT
from mric.tables.accreditation import Unit
from mric.tables.market import AUCTION_AWARDS, AUCTION_BLOCKS, AUCTION_PRICES, CapacityOffer
from mric.tables.registry import Resource
from mric.tables.schema import SYSTEM_ZONE, ResultRow
from mric.tables.zonal import CapacityZone
from mric.zonal.steps import capacity_zone_members


def check_auction(context: StepContext, season: str) -> None:
    """Reports every fault that can be told without a simulation."""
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
    lacking = why_no_prices(study.market, delivery_season(season, study.as_of))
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
    raise bad_reference(name, f"is not in units{hint_for_stray(name, [*units, PERFECT])}")


def _overlap(one: str, other: str, zone: str) -> Fault:
    row = CapacityZone(capacity_zone=other, zone=zone)
    message = f"{quote(zone)} is in {quote(one)} too; for an auction, one of the two must lie inside the other"
    return Fault(message, column="zone", table=row.table.name, key=row.key)


@dataclass(frozen=True)
class AuctionRows:
    prices: list[ResultRow]
    awards: list[ResultRow] = field(default_factory=list)
    blocks: list[ResultRow] = field(default_factory=list)


@step(
    each_season,
    {
        AUCTION_PRICES: lambda _, rows: rows.prices,
        AUCTION_AWARDS: lambda _, rows: rows.awards,
        AUCTION_BLOCKS: lambda _, rows: rows.blocks,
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
        return AuctionRows([AUCTION_PRICES.row(**shared, zone=SYSTEM_ZONE, notes=join_notes(notes), open_to=ALL)])

    reference_rmri = rmri_of_reference(reference, held, season)
    sellers = [as_seller(capacity, offers[name], demand.zones) for name, capacity in held.items()]
    clearing = clear_auction(auction_zones(demand.zones), sellers, demand.pricing.mric_cap, reference_rmri)
    sales = [
        _Sale(name, held[name], offers[name], seller, award, name in cut)
        for name, seller, award in zip(held, sellers, clearing.awards, strict=True)
    ]
    cleared = _Cleared(season, demand, reference or PERFECT, reference_rmri, clearing.prices, sales)
    return AuctionRows(list(cleared.price_rows()), list(cleared.award_rows()), list(cleared.block_rows()))


@dataclass(frozen=True)
class _Sale:
    resource_id: str
    capacity: Capacity
    offers: list[CapacityOffer]
    seller: Seller
    award: Award
    has_offer_set_aside: bool


@dataclass(frozen=True)
class _Cleared:
    """This turns a cleared auction into rows."""

    season: str
    demand: SeasonDemand
    reference: str
    reference_rmri: float
    prices: dict[str, float]
    sales: list[_Sale]

    @property
    def price_cap(self) -> float | None:
        """Returns the starting price for a MW of the reference."""
        return self.demand.pricing.mric_cap and self.demand.pricing.mric_cap * self.reference_rmri

    def price_rows(self) -> Iterator[ResultRow]:
        offered = [(sale.capacity, sum(block.mw for block in sale.seller.blocks)) for sale in self.sales]
        awarded = [(sale.capacity, sale.award.mric_mw) for sale in self.sales]
        readers = zone_readers(self.demand.zones, offered, awarded)
        for name, zone in sorted(self.demand.zones.items()):
            within = [sale for sale in self.sales if not zone.parent or sale.capacity.zone in zone.members]
            is_at_cap = self.price_cap and not is_above(self.price_cap, self.prices[name])
            yield AUCTION_PRICES.row(
                **self._totals(within, name),
                parent=zone.parent,
                requirement_mric_mw=zone.demand and zone.demand.quantity_mric_mw(1.0) / self.reference_rmri,
                reference_rmri=self.reference_rmri,
                notes=join_notes([*zone.notes, *self.demand.pricing.notes, *([AT_CAP] if is_at_cap else [])]),
                open_to=narrowest([readers[name], zone.open_to]),
            )

    def award_rows(self) -> Iterator[ResultRow]:
        for sale in self.sales:
            mric_per_mw = sale.seller.mric_per_mw(self.reference_rmri)
            notes = [NO_MRIC_TO_SELL] if not mric_per_mw else [] if sale.offers else [PRICE_TAKER]
            yield AUCTION_AWARDS.row(
                **self._totals([sale], sale.seller.zone),
                resource_id=sale.resource_id,
                participant_id=sale.capacity.participant_id,
                price=self.prices[sale.seller.zone] * mric_per_mw,
                notes=join_notes([OFFER_SET_ASIDE, *notes] if sale.has_offer_set_aside else notes),
            )

    def block_rows(self) -> Iterator[ResultRow]:
        for sale in self.sales:
            mric_per_mw = sale.seller.mric_per_mw(self.reference_rmri)
            for offer, awarded_mw in zip(sale.offers, sale.award.block_mw, strict=False):
                price = offer.price / mric_per_mw if mric_per_mw else None
                is_above_cap = price and self.price_cap and is_above(price, self.price_cap)
                yield AUCTION_BLOCKS.row(
                    season=self.season,
                    resource_id=sale.resource_id,
                    block=offer.block,
                    offered_mw=offer.mw,
                    offer_price=offer.price,
                    mric_offer_price=price,
                    awarded_mw=awarded_mw,
                    notes=join_notes([NO_MRIC_TO_SELL] if price is None else [ABOVE_CAP] if is_above_cap else []),
                )

    def _totals(self, sales: list[_Sale], zone: str) -> ResultRow:
        """Returns the columns that the rows of a zone and of a resource have in common."""
        monthly = total(sale.award.monthly_payment for sale in sales)
        return {
            "season": self.season,
            "zone": zone,
            "mric_price": self.prices[zone],
            "offered_mw": sum((block.mw for sale in sales for block in sale.seller.blocks), 0.0),
            "awarded_mw": sum((mw for sale in sales for mw in sale.award.block_mw), 0.0),
            "awarded_mric_mw": sum((sale.award.mric_mw for sale in sales), 0.0),
            "monthly_payment": float(monthly),
            "season_payment": float(monthly * SEASON_MONTHS),
            "reference": self.reference,
            "simulation_id": self.demand.simulation_id,
        }
