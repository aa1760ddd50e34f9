"""The auction with a fuel's curve across its zones, on curves and offers that are given."""

from dataclasses import replace

import numpy as np
import pytest

from mric.market import solver
from mric.market.auction import AuctionZone, OfferBlock, Seller, clear_auction
from tests.market.auctions import curve, most_surplus, non_firm_offered_mw, surplus, with_fuels, within
from tests.market.test_clearing import SYSTEM, awarded_mw, payments, seller

SEEDS = range(200)


def gas(mw, price, zone="system", firm_mw=0, rmri=1.0):
    return replace(seller(mw, price, zone, rmri), fuel="gas", firm_mw=firm_mw)


@pytest.mark.parametrize(
    ("gas_limit_mw", "price", "gas_price", "expected_mw"),
    [(100, 7000, 3000, [400, 100, 0, 200, 300, 100, 0]), (300, 6000, 4000, [400, 200, 100, 200, 200, 0, 0])],
)
def test_the_isos_two_examples(gas_limit_mw, price, gas_price, expected_mw):
    """Non-firm Gas Capacity Demand Curve, slides 7 to 15. In example 1 a firm contract has shifted the curve."""
    sellers = [
        *(seller(400, 2000), gas(200, 3000), gas(200, 4000)),
        *(seller(200, 5000), seller(300, 6000), seller(200, 7000), gas(200, 8000, firm_mw=200)),
    ]
    system = AuctionZone("system", curve((1100, 20_000), (1100, 0)))

    clearing = clear_auction([system], sellers, fuels={"gas": curve((gas_limit_mw, 0), (gas_limit_mw, -20_000))})

    assert (clearing.prices["system"], clearing.non_firm_prices["gas", "system"]) == (price, gas_price)
    assert awarded_mw(clearing) == expected_mw
    earns = [price, gas_price, gas_price, price, price, price, price]
    assert payments(clearing) == [f"{mw * each}.00" for mw, each in zip(expected_mw, earns, strict=True)]


def test_gas_in_an_export_limited_zone_takes_both_discounts_with_three_curves_on_their_slopes():
    """With q MW of northern gas, (10,000 − 100 × (30 + q)) − 50 × (10 + q) − 25 × (20 + q) = 3,000, so q = 120 / 7."""
    north = AuctionZone("north", curve((0, 0), (100, -5000)), "system")
    sellers = [seller(100, 0), seller(10, 0, "north"), gas(20, 0), gas(50, 3000, "north")]

    clearing = clear_auction([SYSTEM, north], sellers, fuels={"gas": curve((0, 0), (100, -2500))})

    assert awarded_mw(clearing) == pytest.approx([100, 10, 20, 120 / 7], abs=1e-12)
    assert clearing.non_firm_prices["gas", "north"] == 3000
    assert payments(clearing) == ["528571.43", "39285.71", "87142.86", "51428.57"]


def test_a_unit_sells_its_firm_mw_first_and_each_part_has_its_own_price():
    """Non-firm MRIC earns $2,000 less, which does not cover the dear block's $7,000 for a MW of MRIC."""
    unit = Seller("system", 100, 50, [OfferBlock(60, 3500), OfferBlock(40, 500)], "gas", firm_mw=30)

    clearing = clear_auction([SYSTEM], [seller(100, 0), unit], fuels={"gas": curve((0, -2000))})

    award = clearing.awards[1]
    assert (award.block_mw, award.non_firm_mw, award.non_firm_mric_mw) == ([0, 40], 10, 5)
    assert award.monthly_payment == 15 * 8000 + 5 * 6000


@pytest.mark.parametrize("seed", SEEDS)
def test_the_surplus_is_the_most_that_cutting_planes_can_find(seed):
    zones, sellers, cap, fuels = with_fuels(seed)

    clearing = clear_auction(zones, sellers, cap, fuels=fuels)

    best = most_surplus(zones, sellers, cap, fuels)
    assert surplus(zones, sellers, fuels, clearing.awards) == pytest.approx(best, abs=0.002)


def test_prices_are_on_the_curves_and_no_seller_would_rather_sell_another_amount():
    overlapping = 0
    for zones, sellers, cap, fuels in map(with_fuels, SEEDS):
        clearing = clear_auction(zones, sellers, cap, fuels=fuels)

        pairs, on_curves = list(zip(sellers, clearing.awards, strict=True)), {None: 0.0}
        for zone in zones:
            bought_mw = sum(award.mric_mw for one, award in pairs if one.zone in within(zones, zone.name))
            on_curves[zone.name] = on_curves[zone.parent] + zone.curve.price_at(bought_mw)
        for (fuel, zone), price in clearing.non_firm_prices.items():
            mw = sum(award.non_firm_mric_mw for one, award in pairs if one.fuel == fuel)
            low, high = (np.clip(on_curves[zone] + fuels[fuel].price_at(mw + by), 0, cap) for by in (1e-9, -1e-9))
            assert low - 1e-8 <= price <= high + 1e-8
        for one, award in pairs:
            rmri, firm_price = one.mric_mw / one.capacity_mw, clearing.prices[one.zone]
            price = clearing.non_firm_prices.get((one.fuel, one.zone), firm_price)
            firm_mw, sold_mw = sum(award.block_mw) - award.non_firm_mw, sum(award.block_mw)
            paid = rmri * (firm_mw * firm_price + award.non_firm_mw * price)
            assert abs(float(award.monthly_payment) - paid) <= 0.005 + 1e-8
            assert award.non_firm_mw <= non_firm_offered_mw(one) + 1e-9
            last, further = (rmri * (price if sold_mw + by > one.firm_mw else firm_price) for by in (-1e-9, 1e-9))
            for block, mw in zip(one.blocks, award.block_mw, strict=True):
                assert mw == 0 or block.price <= last + 1e-8
                assert mw == block.mw or block.price >= further - 1e-8
            overlapping += award.non_firm_mw > 0 and price < firm_price != clearing.prices["system"]
    assert overlapping > 30


def test_neither_highs_nor_the_order_of_sellers_nor_the_reference_changes_an_award(monkeypatch):
    auctions = list(map(with_fuels, SEEDS[:80]))
    expected = [clear_auction(zones, sellers, cap, 1, fuels) for zones, sellers, cap, fuels in auctions]
    monkeypatch.setattr(solver, "solve", lambda *_: None)

    for (zones, sellers, cap, fuels), before in zip(auctions, expected, strict=True):
        backwards = clear_auction(zones, sellers[::-1], cap, 1, fuels)
        restated = clear_auction(zones, sellers, cap, 0.37, fuels)

        assert replace(backwards, awards=backwards.awards[::-1]) == before
        assert (awarded_mw(restated), payments(restated)) == (awarded_mw(before), payments(before))
