"""This module turns a cleared auction into the rows of its result tables."""

from collections.abc import Iterator
from dataclasses import dataclass

from mric.common.disclosure import narrowest
from mric.common.notes import Note, join_notes
from mric.common.notes.market import ABOVE_CAP, AT_CAP, BELOW_MINIMUM, NO_MRIC_TO_SELL, OFFER_SET_ASIDE, PRICE_TAKER
from mric.common.rounding import total
from mric.market.auction import Award, Clearing, Seller
from mric.market.capacity import Capacity, Pool, readers
from mric.market.demand import SeasonDemand, ZoneDemand
from mric.market.prices import SEASON_MONTHS, is_above
from mric.tables.market import AUCTION_AWARDS, AUCTION_BLOCKS, AUCTION_PRICES, FUEL_PRICES, CapacityOffer
from mric.tables.schema import ResultRow


@dataclass(frozen=True)
class Sale:
    resource_id: str
    capacity: Capacity
    offers: list[CapacityOffer]
    seller: Seller
    award: Award
    has_offer_set_aside: bool

    def why_nothing_sells(self) -> Note:
        if 0 < (self.capacity.sellable_mw or 0) < self.capacity.minimum_mw:
            return BELOW_MINIMUM(kw=self.capacity.minimum_mw * 1000)
        return NO_MRIC_TO_SELL


@dataclass(frozen=True)
class Cleared:
    season: str
    demand: SeasonDemand
    reference: str
    reference_rmri: float
    clearing: Clearing
    sales: list[Sale]
    notes: list[Note]  # about every price

    @property
    def price_cap(self) -> float | None:
        """Returns the starting price for a MW of the reference."""
        return self.demand.pricing.mric_cap and self.demand.pricing.mric_cap * self.reference_rmri

    def price_rows(self) -> Iterator[ResultRow]:
        offered = [(sale.capacity, sale.seller.offered_mw) for sale in self.sales]
        awarded = [(sale.capacity, sale.award.mric_mw) for sale in self.sales]
        of_system, of_zones = readers([offered, awarded]), readers([offered, awarded], self._members)
        for name, zone in sorted(self.demand.zones.items()):
            is_at_cap = self.price_cap and not is_above(self.price_cap, self.clearing.prices[name])
            notes = [*zone.notes, *self.demand.pricing.notes, *self.notes, *([AT_CAP] if is_at_cap else [])]
            sold = self.demand.as_sold(zone)
            yield AUCTION_PRICES.row(
                **self._totals(self._within(zone), name),
                parent=zone.parent,
                requirement_mric_mw=sold and sold.quantity_mric_mw(1.0) / self.reference_rmri,
                reference_rmri=self.reference_rmri,
                notes=join_notes(notes),
                open_to=narrowest([of_zones if zone.parent else of_system, zone.open_to]),
            )

    def award_rows(self) -> Iterator[ResultRow]:
        for sale in self.sales:
            mric_per_mw = sale.seller.mric_per_mw(self.reference_rmri)
            notes = (
                [sale.why_nothing_sells()] if not mric_per_mw else self.notes + ([] if sale.offers else [PRICE_TAKER])
            )
            yield AUCTION_AWARDS.row(
                **self._totals([sale], sale.seller.zone),
                **self._firm_and_non_firm(sale),
                resource_id=sale.resource_id,
                participant_id=sale.capacity.participant_id,
                price=self.clearing.prices[sale.seller.zone] * mric_per_mw,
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
                    notes=join_notes(
                        [sale.why_nothing_sells()] if price is None else [ABOVE_CAP] if is_above_cap else []
                    ),
                )

    def fuel_rows(self) -> Iterator[ResultRow]:
        of_parts = readers(self._pools_by_fuel(), self._members)
        for (fuel, name), price in sorted(self.clearing.non_firm_prices.items()):
            sales = [sale for sale in self._within(self.demand.zones[name]) if sale.seller.fuel == fuel]
            yield FUEL_PRICES.row(
                season=self.season,
                fuel=fuel,
                zone=name,
                mric_price=price,
                discount=self.clearing.prices[name] - price,
                offered_mw=sum((sale.seller.non_firm_offered_mw for sale in sales), 0.0),
                awarded_mw=sum((sale.award.non_firm_mw for sale in sales), 0.0),
                awarded_mric_mw=sum((sale.award.non_firm_mric_mw for sale in sales), 0.0),
                reference=self.reference,
                notes=join_notes(self.notes),
                simulation_id=self.demand.simulation_id,
                open_to=narrowest([of_parts, self.demand.fuels[fuel].open_to]),
            )

    @property
    def _members(self) -> list[tuple[str, ...]]:
        return [zone.members for zone in self.demand.zones.values()]

    def _within(self, zone: ZoneDemand) -> list[Sale]:
        return [sale for sale in self.sales if not zone.parent or sale.capacity.zone in zone.members]

    def _pools_by_fuel(self) -> Iterator[Pool]:
        """Yields each fuel's non-firm MW, and what taking those from the other published totals would leave."""
        for fuel in self.demand.fuels:
            own = [sale for sale in self.sales if sale.seller.fuel == fuel]
            yield [(sale.capacity, sale.seller.non_firm_offered_mw) for sale in own]
            yield [(sale.capacity, sale.award.non_firm_mric_mw) for sale in own]
            yield [(sale.capacity, sale.seller.capacity_mw - sale.seller.non_firm_offered_mw) for sale in own]
        yield [(sale.capacity, sale.seller.offered_mw - sale.seller.non_firm_offered_mw) for sale in self.sales]
        yield [(sale.capacity, sale.award.mric_mw - sale.award.non_firm_mric_mw) for sale in self.sales]

    def _firm_and_non_firm(self, sale: Sale) -> ResultRow:
        seller, award = sale.seller, sale.award
        if seller.fuel is None:
            return {}
        return {
            "fuel": seller.fuel,
            "firm_awarded_mw": sum(award.block_mw) - award.non_firm_mw,
            "non_firm_awarded_mw": award.non_firm_mw,
            "firm_mric_mw": award.mric_mw - award.non_firm_mric_mw,
            "non_firm_mric_mw": award.non_firm_mric_mw,
            "non_firm_mric_price": self.clearing.non_firm_prices[seller.fuel, seller.zone],
        }

    def _totals(self, sales: list[Sale], zone: str) -> ResultRow:
        """Returns the columns that the rows of a zone and of a resource have in common."""
        monthly = total(sale.award.monthly_payment for sale in sales)
        return {
            "season": self.season,
            "zone": zone,
            "mric_price": self.clearing.prices[zone],
            "offered_mw": sum((block.mw for sale in sales for block in sale.seller.blocks), 0.0),
            "awarded_mw": sum((mw for sale in sales for mw in sale.award.block_mw), 0.0),
            "awarded_mric_mw": sum((sale.award.mric_mw for sale in sales), 0.0),
            "monthly_payment": float(monthly),
            "season_payment": float(monthly * SEASON_MONTHS),
            "reference": self.reference,
            "simulation_id": self.demand.simulation_id,
        }
