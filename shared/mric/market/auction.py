"""The auction clears offers of native capacity against demand curves in MRIC. MRI paper, sections II.E and II.F."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext

import numpy as np

from mric.common.faults import BadInput, Fault, hint_for_stray, quote
from mric.common.rounding import ZERO, cents, exact, total
from mric.market.capacity import Capacity
from mric.market.demand import Curve, FuelDemand, SeasonDemand, ZoneDemand
from mric.market.solver import DIGITS, Curves, MricOffer, Polyline, equilibrium, summed
from mric.tables.market import CapacityOffer
from mric.tables.schema import SYSTEM_ZONE

TOLERANCE_MW = 1e-6  # `mcap_mw` is published to six decimals
GRAIN = Decimal("1e-15")  # prices and quantities are rounded to this, which hides the width of a tie

Place = tuple[str | None, str]  # a fuel, or None for firm MW, and a zone
BlockPart = tuple[int, str | None, Decimal]  # a block's number, a fuel likewise, and native MW


@dataclass(frozen=True)
class AuctionZone:
    """This is the system, which has no parent, or a capacity zone, whose curve's price adds to its parent's price."""

    name: str
    curve: Curve  # in MRIC against perfect capacity
    parent: str | None = None


@dataclass(frozen=True)
class OfferBlock:
    """Any part of a block may be awarded."""

    mw: float  # native
    price: float  # $/MW-month, native


@dataclass(frozen=True)
class Seller:
    zone: str  # the innermost that holds it
    capacity_mw: float  # native
    mric_mw: float  # that all of that capacity may sell, against perfect capacity
    blocks: Sequence[OfferBlock]
    fuel: str | None = None  # if that has a demand curve
    firm_mw: float = 0.0  # native

    def parts(self) -> Iterator[BlockPart]:
        """Yields each block's number with its firm MW, and then with the fuel and the rest of its MW.

        The cheapest MW are the firm ones (ours), so that a unit that sells in part sells those first.
        """
        left_mw = exact(self.firm_mw) if self.fuel else Decimal("Infinity")
        for number, block in sorted(enumerate(self.blocks), key=lambda numbered: numbered[1].price):
            firm_mw = min(exact(block.mw), left_mw)
            left_mw -= firm_mw
            yield number, None, firm_mw
            if self.fuel:
                yield number, self.fuel, exact(block.mw) - firm_mw

    @property
    def offered_mw(self) -> float:
        return sum(block.mw for block in self.blocks)

    @property
    def non_firm_offered_mw(self) -> float:
        return float(total(mw for _, fuel, mw in self.parts() if fuel))

    def mric_per_mw(self, reference_rmri: float) -> float:
        """Returns `MRIC / capacity / the reference's rMRI`. MRI paper, section II.E."""
        return self.mric_mw / self.capacity_mw / reference_rmri if self.capacity_mw else 0.0


@dataclass(frozen=True)
class Award:
    block_mw: list[float]  # native
    mric_mw: float  # against the reference
    monthly_payment: Decimal
    non_firm_mw: float  # the part of the award that is under its fuel's curve
    non_firm_mric_mw: float


@dataclass(frozen=True)
class Clearing:
    prices: dict[str, float]  # $/MW-month of MRIC against the reference
    awards: list[Award]  # one for each seller
    non_firm_prices: dict[tuple[str, str], float]  # by fuel and zone


def sound_offers(
    offers: Iterable[CapacityOffer], mcaps_mw: Mapping[str, float | None]
) -> tuple[dict[str, list[CapacityOffer]], dict[str, Fault]]:
    """Returns each resource's blocks that fit its MCap, taken in order, and a fault for each with any other (ours)."""

    def fault(offer: CapacityOffer, column: str, message: str, hint: str = "") -> Fault:
        message = f"{quote(offer.resource_id)} {message}"
        return Fault(message, column=column, table=offer.table.name, key=offer.key, hint=hint)

    given, sound, faults = defaultdict(list), defaultdict(list), dict[str, Fault]()
    for offer in offers:
        given[offer.resource_id].append(offer)
    for count, name in enumerate(name for name in given if name not in mcaps_mw):
        hint = hint_for_stray(name, mcaps_mw, count)
        faults[name] = fault(given[name][0], "resource_id", "is in neither units nor resources", hint)
    for name in (name for name in given if name in mcaps_mw):
        mcap_mw, taken_mw = mcaps_mw[name], 0.0
        for block in given[name]:
            if mcap_mw is None or taken_mw + block.mw <= mcap_mw + TOLERANCE_MW:
                sound[name].append(block)
                taken_mw += block.mw
            elif name not in faults:
                offered = f"{sum(each.mw for each in given[name]):.12g} MW in {block.season}"
                faults[name] = fault(block, "mw", f"offers {offered}, and its capacity (mcap_mw) is {mcap_mw:.12g} MW")
    return sound, faults


def bad_unit(setting: str, name: str, why: str) -> BadInput:
    return BadInput(Fault(f"market.{setting} = {quote(name)}: {why}"))


def rmri_of_reference(name: str | None, capacities: Mapping[str, Capacity], season: str) -> float:
    """Returns the reference unit's `sellable MW / MCap`, or 1 for perfect capacity. MRI paper, section II.E."""
    if name is None:
        return 1.0
    unit = capacities.get(name)
    if not (unit and unit.sellable_mw and unit.mcap_mw):
        raise bad_unit("reference", name, f"has no MRIC in {season}, so nothing can be stated in its MW")
    return unit.sellable_mw / unit.mcap_mw


def auction_curves(demand: SeasonDemand) -> tuple[list[AuctionZone], dict[str, Curve]]:
    """Returns each zone with its curve, and each fuel's curve. A zone without one adds nothing to the price."""

    def curve(area: ZoneDemand | FuelDemand) -> Curve:
        sold = demand.as_sold(area)
        return (sold and sold.mric_curve()) or Curve(np.zeros(1), np.zeros(1))

    zones = [AuctionZone(name, curve(zone), zone.parent) for name, zone in demand.zones.items()]
    return zones, {name: curve(fuel) for name, fuel in demand.fuels.items()}


def as_seller(capacity: Capacity, offers: Sequence[CapacityOffer], demand: SeasonDemand) -> Seller:
    """Places a resource in the innermost zone that holds it. One with no offer sells all it has at any price (ours)."""
    mcap_mw, fuel = capacity.mcap_mw or 0.0, capacity.fuel if capacity.fuel in demand.fuels else None
    blocks = [OfferBlock(offer.mw, offer.price) for offer in offers] or [OfferBlock(mcap_mw, 0.0)]
    around = [SYSTEM_ZONE, *(name for name, zone in demand.zones.items() if capacity.zone in zone.members)]
    return Seller(around[-1], mcap_mw, capacity.for_sale_mw, blocks, fuel, capacity.firm_mw)


def clear_auction(
    zones: Sequence[AuctionZone],
    sellers: Sequence[Seller],
    price_cap: float | None = None,
    reference_rmri: float = 1.0,
    fuels: Mapping[str, Curve] | None = None,
) -> Clearing:
    """Returns the awards at which no block loses money and none forgoes any. Each zone must come after its parent.

    A block enters as `MW × rMRI` at `price / rMRI`, which keeps its total cost, and one without MRIC sells nothing.
    For non-firm MW, the price of their fuel's curve adds to their zone's (Non-firm Gas Capacity Demand Curve, slides 5
    and 23). A block above `price_cap`, which is for a MW of perfect capacity, is never awarded, and every price lies
    between zero and that cap (draft tariff, III.15.4.2.2(c) and (m)). A month's payment is `awarded MRIC × its price`,
    rounded once (ours). With another reference, every quantity is divided by its rMRI and every price multiplied by it.
    """
    with localcontext(Context(prec=DIGITS)):
        reference, fuels = exact(reference_rmri), fuels or {}
        cap = Decimal("Infinity") if price_cap is None else exact(price_cap) * reference
        curves = [_polyline(curve, reference) for curve in (*(zone.curve for zone in zones), *fuels.values())]
        under = _curves_by_place(zones, list(fuels))
        rmris = [
            exact(one.mric_mw) / exact(one.capacity_mw) / reference if one.capacity_mw else ZERO for one in sellers
        ]
        offers = {
            (at, number, fuel): MricOffer(under[fuel, seller.zone], mw * rmri, price)
            for at, (seller, rmri) in enumerate(zip(sellers, rmris, strict=True))
            for number, fuel, mw in seller.parts()
            if rmri > 0 and mw > 0 and (price := exact(seller.blocks[number].price) / rmri) <= cap + GRAIN
        }
        added, found = equilibrium(curves, list(offers.values()))
        prices = {place: min(max(summed(added, own), ZERO), cap) for place, own in under.items()}
        shares, awards = dict(zip(offers, found, strict=True)), []
        for at, seller in enumerate(sellers):
            sold = [(number, fuel, mw * shares.get((at, number, fuel), ZERO)) for number, fuel, mw in seller.parts()]
            awards.append(_award(seller, rmris[at], sold, prices))
        return Clearing(
            {zone: _as_float(price) for (fuel, zone), price in prices.items() if not fuel},
            awards,
            {(fuel, zone): _as_float(price) for (fuel, zone), price in prices.items() if fuel},
        )


def _curves_by_place(zones: Sequence[AuctionZone], fuels: Sequence[str]) -> dict[Place, Curves]:
    """Returns the curves that a MW in each place counts under. The zones' are numbered first, and then the fuels'."""
    under: dict[Place, Curves] = {}
    for at, zone in enumerate(zones):
        own = under[None, zone.name] = (*(under[None, zone.parent] if zone.parent else ()), at)
        under |= {(fuel, zone.name): (*own, number) for number, fuel in enumerate(fuels, start=len(zones))}
    return under


def _award(seller: Seller, rmri: Decimal, sold: Sequence[BlockPart], prices: Mapping[Place, Decimal]) -> Award:
    blocks_mw = [total(mw for number, _, mw in sold if number == at) for at in range(len(seller.blocks))]
    non_firm_mw = total(mw for _, fuel, mw in sold if fuel)
    return Award(
        [_as_float(mw) for mw in blocks_mw],
        _as_float(total(blocks_mw) * rmri),
        cents(total(mw * rmri * prices[fuel, seller.zone] for _, fuel, mw in sold)),
        _as_float(non_firm_mw),
        _as_float(non_firm_mw * rmri),
    )


def _as_float(number: Decimal) -> float:
    return float(number.quantize(GRAIN)) + 0.0


def _polyline(curve: Curve, reference: Decimal) -> Polyline:
    quantities_mw = [exact(mw) / reference for mw in curve.quantity_mw]
    return Polyline(quantities_mw, [exact(price) * reference for price in curve.price])
