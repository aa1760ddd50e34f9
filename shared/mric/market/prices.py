"""These rules turn MRI into money, by way of VOLL, Net CONE and the starting price. Prices are in $/MW-month."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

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
    """Returns `VOLL × MRI / 6`. MRI paper, equation 10: a season's worth is paid over its six months."""
    return voll * mri_hours / SEASON_MONTHS


@dataclass(frozen=True)
class BasisSeason:
    """This is one season of the MW that Net CONE and the starting price are for."""

    rmri: float | None  # None without an MRI hour
    mric_mri_hours: float  # of a MW of MRIC in the base case


def voll_from_net_cone(net_cone: float, seasons: Sequence[BasisSeason]) -> float:
    """Returns `Net CONE × 6 / the seasons' mean of (rMRI × MRI)`: the one $/MWh at which that MW earns Net CONE.

    Impact Analysis: Market Clearing Preliminary Results, slides 10 and 12, and the minutes of May 2026.
    """
    return net_cone * SEASON_MONTHS / fmean((season.rmri or 0.0) * season.mric_mri_hours for season in seasons)


def mric_cap(starting_price: float, seasons: Sequence[BasisSeason]) -> float:
    """Returns `starting price / the seasons' mean rMRI`, which caps both. The same slides, number 12."""
    return starting_price / fmean(season.rmri for season in seasons if season.rmri is not None)


def _period(delivery: SeasonYear) -> str:
    """Names the period that holds most of a season's months (ours): May goes with the rest of its summer."""
    return f"{delivery.year}/{(delivery.year + 1) % 100:02}"


def why_no_prices(settings: MarketSettings, delivery: SeasonYear) -> list[Note]:
    if settings.voll or settings.net_cone or delivery.year in NET_CONES:
        return []
    return [NO_NET_CONE(period=_period(delivery))]


def pricing(settings: MarketSettings, delivery: SeasonYear, seasons: Sequence[BasisSeason]) -> Pricing:
    """Returns the prices that the study gives, or else those reported. Unless it is given, VOLL follows from Net CONE.

    `seasons` are all that the study has. One that it lacks is thus taken to be like the other (ours).
    """
    period = _period(delivery)
    net_cone = None if settings.voll else settings.net_cone or NET_CONES.get(delivery.year)
    starting_price = settings.starting_price or STARTING_PRICES.get(delivery.year)
    voll = voll_from_net_cone(net_cone, seasons) if net_cone else settings.voll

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
    return Pricing(voll, net_cone, starting_price, starting_price and mric_cap(starting_price, seasons), notes)
