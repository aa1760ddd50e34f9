"""The auction clears offers of native capacity against demand curves in MRIC. MRI paper, sections II.E and II.F."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext

import numpy as np

from mric.common.faults import BadInput, Fault, hint_for_stray, quote
from mric.common.rounding import ZERO, cents, exact, total
from mric.market.demand import Capacity, Curve, ZoneDemand
from mric.market.solver import DIGITS, DemandBid, MricOffer, Polyline, equilibrium
from mric.tables.market import CapacityOffer
from mric.tables.schema import SYSTEM_ZONE

TOLERANCE_MW = 1e-6  # `mcap_mw` is published to six decimals
GRAIN = Decimal("1e-15")  # prices and quantities are rounded to this, which hides the width of a tie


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
    mric_mw: float  # of all of that capacity, against perfect capacity
    blocks: Sequence[OfferBlock]

    def mric_per_mw(self, reference_rmri: float) -> float:
        """Returns `MRIC / capacity / the reference's rMRI`. MRI paper, section II.E."""
        return self.mric_mw / self.capacity_mw / reference_rmri if self.capacity_mw else 0.0


@dataclass(frozen=True)
class Award:
    block_mw: list[float]  # native
    mric_mw: float  # against the reference
    monthly_payment: Decimal


@dataclass(frozen=True)
class Clearing:
    prices: dict[str, float]  # $/MW-month of MRIC against the reference
    awards: list[Award]  # one for each seller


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


def bad_reference(name: str, why: str) -> BadInput:
    return BadInput(Fault(f"market.reference = {quote(name)}: {why}"))


def rmri_of_reference(name: str | None, capacities: Mapping[str, Capacity], season: str) -> float:
    """Returns the reference unit's `MRIC / MCap`, as published, or 1 for perfect capacity. MRI paper, section II.E."""
    if name is None:
        return 1.0
    unit = capacities.get(name)
    if not (unit and unit.mric_mw and unit.mcap_mw):
        raise bad_reference(name, f"has no MRIC in {season}, so nothing can be stated in its MW")
    return unit.mric_mw / unit.mcap_mw


def auction_zones(zones: Mapping[str, ZoneDemand]) -> list[AuctionZone]:
    """Returns each zone with its MRIC curve. One that has no curve adds nothing to the price around it."""
    level = Curve(np.zeros(1), np.zeros(1))
    return [
        AuctionZone(name, (zone.demand and zone.demand.mric_curve()) or level, zone.parent)
        for name, zone in zones.items()
    ]


def as_seller(capacity: Capacity, offers: Sequence[CapacityOffer], zones: Mapping[str, ZoneDemand]) -> Seller:
    """Places a resource in the innermost zone that holds it. One with no offer sells all it has at any price (ours)."""
    mcap_mw = capacity.mcap_mw or 0.0
    blocks = [OfferBlock(offer.mw, offer.price) for offer in offers] or [OfferBlock(mcap_mw, 0.0)]
    around = [SYSTEM_ZONE, *(name for name, zone in zones.items() if capacity.zone in zone.members)]
    return Seller(around[-1], mcap_mw, capacity.mric_mw or 0.0, blocks)


def clear_auction(
    zones: Sequence[AuctionZone], sellers: Sequence[Seller], price_cap: float | None = None, reference_rmri: float = 1.0
) -> Clearing:
    """Returns the awards at which no block loses money and none forgoes any. Each zone must come after its parent.

    A block enters as `MW × rMRI` at `price / rMRI`, which keeps its total cost, and one without MRIC sells nothing.
    A block above `price_cap`, which is for a MW of perfect capacity, is never awarded, and no price passes that cap
    (recalled). A month's payment is `awarded MRIC × the zone's price`, rounded once (ours). With another reference,
    every quantity is divided by its rMRI and every price multiplied by it.
    """
    with localcontext(Context(prec=DIGITS)):
        reference = exact(reference_rmri)
        index = {zone.name: at for at, zone in enumerate(zones)}
        cap = Decimal("Infinity") if price_cap is None else exact(price_cap) * reference
        rmris = [
            exact(one.mric_mw) / exact(one.capacity_mw) / reference if one.capacity_mw else ZERO for one in sellers
        ]
        offers = {
            (at, number): MricOffer(index[seller.zone], exact(block.mw) * rmri, exact(block.price) / rmri)
            for at, (seller, rmri) in enumerate(zip(sellers, rmris, strict=True))
            for number, block in enumerate(seller.blocks)
            if rmri > 0 and block.mw > 0 and exact(block.price) / rmri <= cap + GRAIN
        }
        prices, found = equilibrium([_bid(zone, index, reference) for zone in zones], list(offers.values()))
        prices, shares = [min(max(price, ZERO), cap) for price in prices], dict(zip(offers, found, strict=True))
        awards = []
        for at, seller in enumerate(sellers):
            blocks_mw = [exact(block.mw) * shares.get((at, n), ZERO) for n, block in enumerate(seller.blocks)]
            mric_mw = total(blocks_mw) * rmris[at]
            payment = cents(mric_mw * prices[index[seller.zone]])
            awards.append(Award([_as_float(mw) for mw in blocks_mw], _as_float(mric_mw), payment))
        return Clearing({zone.name: _as_float(price) for zone, price in zip(zones, prices, strict=True)}, awards)


def _as_float(number: Decimal) -> float:
    return float(number.quantize(GRAIN)) + 0.0


def _bid(zone: AuctionZone, index: Mapping[str, int], reference: Decimal) -> DemandBid:
    quantities_mw = [exact(mw) / reference for mw in zone.curve.quantity_mw]
    prices = [exact(price) * reference for price in zone.curve.price]
    return DemandBid(Polyline(quantities_mw, prices), None if zone.parent is None else index[zone.parent])
