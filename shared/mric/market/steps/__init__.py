"""These are the steps of the capacity market, in the order in which they read each other."""

from typing import Any

from mric.graph.step import Step
from mric.market.steps import auction, curves, deliverability, fuels, supply

MARKET_STEPS: tuple[Step[Any], ...] = (
    deliverability.deliverability,
    supply.wants_curves,
    supply.scaled_supplies,
    fuels.fuel_demands,
    curves.demand_curves,
    auction.auction,
)
