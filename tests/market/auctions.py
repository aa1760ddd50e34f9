"""Small random auctions, and a second way to price them that shares nothing with the product's."""

import random
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from mric.market.auction import AuctionZone, OfferBlock, Seller
from mric.market.demand import Curve


def curve(*points):
    return Curve(*np.array(points, float).T)


def random_auction(seed):
    """Round figures make ties common. A zone may be import-limited, export-limited or both, inside any other."""
    draw = random.Random(seed)

    def falling(most_mw, prices):
        count = draw.randint(1, 5)
        quantities_mw = sorted(draw.sample(range(0, most_mw, 10), count))
        return curve(*zip(quantities_mw, sorted(draw.choices(prices, k=count), reverse=True), strict=True))

    zones = [AuctionZone("system", falling(600, range(0, 13_000, 1000)))]
    for name in "ABCD"[: draw.randint(0, 4)]:
        added = draw.choice([range(0, 5000, 1000), range(-8000, 1, 1000), range(-3000, 3000, 1000)])
        zones.append(AuctionZone(name, falling(200, [0, 0, *added]), draw.choice(zones).name))

    def seller():
        prices = [0, *range(0, 9000, 1000), round(draw.uniform(0, 9000), 2)]
        blocks = [OfferBlock(draw.choice([0, 10, 25, 33.3]), draw.choice(prices)) for _ in range(draw.randint(1, 3))]
        rmri = draw.choice([1, 1, 0.5, 0.25, 0, draw.random()])
        return Seller(draw.choice(zones).name, 100, 100 * rmri, blocks)

    return zones, [seller() for _ in range(draw.randint(0, 14))], draw.choice([None, 8000, 12_000])


def within(zones, name):
    return {name}.union(*(within(zones, zone.name) for zone in zones if zone.parent == name))


def prices_by_bisection(zones, sellers, cap):
    """A zone's price is where what it would sell meets its curve, given the price around it."""
    blocks = [
        (seller.zone, block.mw * rmri, block.price / rmri)
        for seller in sellers
        if (rmri := seller.mric_mw / seller.capacity_mw)
        for block in seller.blocks
        if cap is None or block.price / rmri <= cap
    ]

    def inner(zone):
        return [other for other in zones if other.parent == zone.name]

    def sold_mw(zone, around):
        """The quantity at which the price that its curve gives calls forth just that quantity."""
        low, high = 0.0, 1500.0
        for _ in range(34):
            mw = (low + high) / 2
            price = around + zone.curve.price_at(mw)
            supply_mw = sum(size for name, size, asked in blocks if name == zone.name and asked <= price)
            supply_mw += sum(sold_mw(other, price) for other in inner(zone))
            low, high = (mw, high) if supply_mw >= mw else (low, mw)
        return low

    def prices(zone, around):
        price = around + zone.curve.price_at(sold_mw(zone, around))
        yield zone.name, float(np.clip(price, 0, cap))
        for other in inner(zone):
            yield from prices(other, price)

    return dict(prices(zones[0], 0.0))


def with_fuels(seed):
    """One or two fuels cut across the zones, and some of their sellers are firm in part. A curve may be upright."""
    (zones, sellers, cap), draw = random_auction(seed), random.Random(f"fuel {seed}")

    def discount():
        quantities_mw = sorted(draw.choices(range(0, 120, 10), k=draw.randint(2, 4)))
        prices = sorted(draw.choices(range(-9000, 1, 1000), k=len(quantities_mw) - 1), reverse=True)
        return curve(*zip(quantities_mw, [0, *prices], strict=True))

    fuels = {name: discount() for name in ["gas", "oil"][: draw.randint(1, 2)]}
    burning = [
        replace(one, fuel=draw.choice([None, *fuels, *fuels]), firm_mw=draw.choice([0, 0, 10, 17.5, 100]))
        for one in sellers
    ]
    return zones, burning, cap, fuels


def non_firm_offered_mw(seller):
    return max(sum(block.mw for block in seller.blocks) - seller.firm_mw, 0) if seller.fuel else 0


def area_to(line, mw):
    """The area under a curve from zero. Its price at the middle of a straight stretch is that stretch's mean."""
    edges_mw = np.unique(np.clip([0, mw, *line.quantity_mw], 0, mw))
    return float(np.diff(edges_mw) @ np.interp((edges_mw[1:] + edges_mw[:-1]) / 2, line.quantity_mw, line.price))


def surplus(zones, sellers, fuels, awards):
    """The area under every curve, less what the awards cost."""
    pairs = list(zip(sellers, awards, strict=True))
    areas = [area_to(z.curve, sum(a.mric_mw for s, a in pairs if s.zone in within(zones, z.name))) for z in zones]
    areas += [area_to(line, sum(a.non_firm_mric_mw for s, a in pairs if s.fuel == f)) for f, line in fuels.items()]
    return sum(areas) - sum(b.price * mw for s, a in pairs for b, mw in zip(s.blocks, a.block_mw, strict=True))


def most_surplus(zones, sellers, cap, fuels):
    """An upper bound within a tenth of a cent of the optimum, by cutting planes: each area lies below its tangents.

    The variables are each block's MW, each seller's non-firm MW and each curve's area. Nothing says which blocks are
    firm: a seller's non-firm MW are just whatever it sells beyond its firm MW.
    """
    rmris = [one.mric_mw / one.capacity_mw for one in sellers]
    blocks = [(at, block) for at, one in enumerate(sellers) for block in one.blocks]
    lines = [*(zone.curve for zone in zones), *fuels.values()]
    unit = np.eye(len(blocks) + len(sellers) + len(lines))
    sold = [sum(unit[n] for n, (owner, _) in enumerate(blocks) if owner == at) for at in range(len(sellers))]
    non_firm, areas = unit[len(blocks) : -len(lines)], unit[-len(lines) :]

    def mric(rows, counts):
        return sum((row * r for row, r, one in zip(rows, rmris, sellers, strict=True) if counts(one)), 0 * unit[0])

    bought = [mric(sold, lambda one, zone=zone: one.zone in within(zones, zone.name)) for zone in zones]
    bought += [mric(non_firm, lambda one, fuel=fuel: one.fuel == fuel) for fuel in fuels]
    rows = [(sold[at] - non_firm[at], one.firm_mw) for at, one in enumerate(sellers) if one.fuel]
    costs = [block.price for _, block in blocks] + [0] * len(sellers) + [-1] * len(lines)
    bounds = [(0, b.mw if rmris[at] and b.price / rmris[at] <= (cap or np.inf) else 0) for at, b in blocks]
    bounds += [(0, None)] * len(sellers) + [(None, None)] * len(lines)

    touching_mw = [0.0] * len(lines)
    while True:
        for line, quantity, area, mw in zip(lines, bought, areas, touching_mw, strict=True):
            rows.append((area - line.price_at(mw) * quantity, area_to(line, mw) - line.price_at(mw) * mw))
        found = linprog(costs, *zip(*rows, strict=True), bounds=bounds)
        touching_mw = [max(quantity @ found.x, 0) for quantity in bought]
        if (areas @ found.x).sum() - sum(map(area_to, lines, touching_mw)) < 0.001:
            return -found.fun
