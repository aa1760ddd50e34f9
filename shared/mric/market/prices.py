"""These rules turn MRI into money, by way of VOLL, Net CONE and the starting price. Prices are in $/MW-month."""

from dataclasses import dataclass

from mric.common.calendar import SeasonYear
from mric.common.notes import Note
from mric.common.notes.market import NO_NET_CONE, NO_PRICE_CAP, PRICE_AS_REPORTED, PRICE_PER_KW, VOLL_GIVEN
from mric.study.market import MarketSettings

SEASON_MONTHS = 6
# Each table is by the year in which the June to May period begins (reported).
STARTING_PRICES = {
    2018: 17_728.0,
    2020: 18_624.0,
    2021: 12_864.0,
    2022: 13_050.0,
    2023: 13_099.0,
    2024: 13_932.0,
    2025: 12_400.0,
    2026: 12_761.0,
    2027: 14_525.0,
}
NET_CONES = {
    2020: 11_640.0,
    2021: 8_040.0,
    2022: 8_156.0,
    2023: 8_187.0,
    2024: 8_707.0,
    2025: 7_468.0,
    2026: 7_359.0,
    2027: 9_078.0,
}
CLEARING_PRICES = {  # of the Rest-of-Pool zone
    2018: 9_551.0,
    2020: 5_297.0,
    2021: 4_631.0,
    2022: 3_800.0,
    2023: 2_001.0,
    2024: 2_611.0,
    2025: 2_591.0,
    2026: 2_590.0,
    2027: 3_580.0,
}
LIKELY_PER_KW_BELOW = 100.0


@dataclass(frozen=True)
class Pricing:
    voll: float | None  # $/MWh
    net_cone: float | None  # $/MW-month of the price basis; None unless VOLL follows from it
    starting_price: float | None  # likewise
    mric_cap: float | None  # the starting price for a MW of MRIC
    notes: list[Note]

    def is_capped_at(self, mric_mri_hours: float) -> bool:
        """Returns whether the cap cuts the price of MRIC that has this MRI."""
        return bool(self.voll and self.mric_cap and is_above(monthly_price(self.voll, mric_mri_hours), self.mric_cap))


def is_above(price: float, other: float) -> bool:
    """Returns whether a price is above another by more than rounding error."""
    return price > other * (1 + 1e-12)


def monthly_price(voll: float, mri_hours: float) -> float:
    """Returns `VOLL × MRI / 6`. MRI paper, equation 10; to pay a season's worth over its six months is ours."""
    return voll * mri_hours / SEASON_MONTHS


def voll_from_net_cone(net_cone: float, mri_hours: float) -> float:
    """Returns `Net CONE × 6 / MRI`, the $/MWh at which a MW with this MRI earns Net CONE (recalled)."""
    return net_cone * SEASON_MONTHS / mri_hours


def _period(delivery: SeasonYear) -> str:
    """Names the period that holds most of a season's months (ours): May goes with the rest of its summer."""
    return f"{delivery.year}/{(delivery.year + 1) % 100:02}"


def why_no_prices(settings: MarketSettings, delivery: SeasonYear) -> list[Note]:
    if settings.voll or settings.net_cone or delivery.year in NET_CONES:
        return []
    return [NO_NET_CONE(period=_period(delivery))]


def pricing(settings: MarketSettings, delivery: SeasonYear, rmri: float, mric_mri_hours: float) -> Pricing:
    """Returns the prices that the study gives, or else those reported. Unless it is given, VOLL follows from Net CONE.

    `rmri` is the system's, and `mric_mri_hours` the MRI of a MW of MRIC in the base case.
    """
    period = _period(delivery)
    mric_per_mw = rmri if settings.price_basis == "native" else 1.0
    net_cone = None if settings.voll else settings.net_cone or NET_CONES.get(delivery.year)
    starting_price = settings.starting_price or STARTING_PRICES.get(delivery.year)
    voll = voll_from_net_cone(net_cone, mric_mri_hours * mric_per_mw) if net_cone else settings.voll

    notes = [VOLL_GIVEN] if settings.voll and settings.net_cone else why_no_prices(settings, delivery)
    if voll and starting_price is None:
        notes.append(NO_PRICE_CAP(period=period))
    if any(price and price < LIKELY_PER_KW_BELOW for price in (net_cone, starting_price)):
        notes.append(PRICE_PER_KW)
    for name, price, given in (
        ("Net CONE", net_cone, settings.net_cone),
        ("the starting price", starting_price, settings.starting_price),
    ):
        if voll and price and not given:
            notes.append(PRICE_AS_REPORTED(price=name, period=period))
    return Pricing(voll, net_cone, starting_price, starting_price and starting_price / mric_per_mw, notes)
