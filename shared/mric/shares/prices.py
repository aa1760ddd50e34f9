"""These rules turn a season's MW into dollars, at prices that the user gives."""

import math
from dataclasses import dataclass

from mric.common.calendar import WINTER
from mric.common.faults import BadInput, Fault
from mric.common.rounding import cents, exact

MONTHS_IN_SEASON = 6
# Auctions are reported in $/kW-month, so a price below the least is surely in that unit.
LEAST_PRICE, HIGHEST_PRICE = 100, 1_000_000


@dataclass(frozen=True)
class Prices:
    """Prices are in $/MW-month. `price` holds wherever another is not given."""

    price: float
    winter_price: float | None = None
    today_price: float | None = None  # of qualified capacity under today's rules, all year

    def __post_init__(self) -> None:
        for name, price in vars(self).items():
            if price is None or price == 0:
                continue
            if not math.isfinite(price) or not 0 < price <= HIGHEST_PRICE:
                raise BadInput(Fault(f"{price:g} must be from 0 to {HIGHEST_PRICE:,} $/MW-month", column=name))
            if price < LEAST_PRICE:
                remedy = f"prices here are in $/MW-month, so give {price * 1000:g}"
                raise BadInput(Fault(f"{price:g} looks like $/kW-month, and {remedy}", column=name))

    def of(self, season: str) -> float:
        return self.winter_price if season == WINTER and self.winter_price is not None else self.price

    def today(self, season: str) -> float:
        return self.of(season) if self.today_price is None else self.today_price


def optional_prices(price: float | None, *others: float | None) -> Prices | None:
    """Returns the prices, or None if none is given."""
    if price is None and any(other is not None for other in others):
        raise BadInput(Fault("is required beside another price", column="price"))
    return None if price is None else Prices(price, *others)


def season_dollars(mw: float | None, price: float) -> float | None:
    """Returns `MW × price × 6 months`, to the cent."""
    return None if mw is None else float(cents(exact(mw) * exact(price) * MONTHS_IN_SEASON))


def total_dollars(*amounts: float | None) -> float | None:
    """Returns the sum, to the cent, or None if any part is undefined."""
    known = [amount for amount in amounts if amount is not None]
    return round(math.fsum(known), 2) + 0.0 if len(known) == len(amounts) else None
