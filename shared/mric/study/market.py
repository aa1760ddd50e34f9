"""These are the settings of the capacity market."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
)

from mric.study.section import Section

DERIVED = "derived"
PERFECT = "perfect"
LARGEST_PRICE = 1e9

Scale = Annotated[float, Field(ge=0.01, le=100, strict=True)]


def _none_if_derived(value: object) -> object:
    return None if value == DERIVED else value


class MarketSettings(Section):
    curves: bool = Field(
        False,
        description="Draw the demand curves, which takes twelve more simulations. "
        "`voll`, `net_cone`, `curve_scales` or an auction asks for them too.",
    )
    voll: Annotated[float | None, BeforeValidator(_none_if_derived)] = Field(
        None,
        gt=0,
        le=LARGEST_PRICE,
        description=f"The value of lost load, in $/MWh. Left out, or `{DERIVED}`, it follows from Net CONE.",
    )
    net_cone: float | None = Field(
        None,
        gt=0,
        le=LARGEST_PRICE,
        description="The net cost of new entry, in $/MW-month. By default the one *reported* for the delivery season.",
    )
    starting_price: float | None = Field(
        None,
        gt=0,
        le=LARGEST_PRICE,
        description="Caps prices, in $/MW-month. By default the one *reported* for the delivery season.",
    )
    price_basis: Literal["native", "mric"] = Field(
        "native",
        description="The MW that `net_cone` and `starting_price` are for: `native`, a MW of the base case's mix "
        "(*ours*), or `mric`, a MW of perfect capacity.",
    )
    cone_unit: str | None = Field(
        None,
        description="A unit whose MW `net_cone` and `starting_price` are for, as the ISO's are for its CONE reference "
        "resource. It overrides `price_basis`.",
    )
    curve_scales: tuple[Scale, ...] | None = Field(
        None,
        strict=False,
        min_length=1,
        max_length=200,
        description="The multiples of the base case's supply at which the system curve is simulated, such as "
        "`[0.98, 1.02, 1.05]`. By default twelve, spread to suit the system.",
    )
    auction: bool = Field(False, description="Clear the auction even if `capacity_offers` is empty.")
    reference: str | None = Field(
        None,
        description=f"The unit in whose MW the auction states MRIC. Left out, or `{PERFECT}`, it is perfect capacity.",
    )
    minimum_mw: float = Field(0.1, ge=0, le=1e6, description="A resource with less `sellable_mw` sells nothing.")
    cir_step_mw: float = Field(1.0, ge=0.001, le=1e6, description="The step between the rows of `cir_schedule`.")
