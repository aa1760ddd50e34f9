"""This module keeps rounding error out of results.

Money is held as decimals, rounded once and shared out to the cent. Power is held as floats, whose last digits mean
nothing.
"""

from collections.abc import Iterable, Mapping
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal

from mric.common.arrays import Floats

ZERO, ONE, CENT = Decimal(0), Decimal(1), Decimal("0.01")

# A baseline less an equal read leaves rounding error, and so do reads that cancel within an hour. Profiles and ratios
# divide by a capability, and would make a whole one of it.
ROUNDING_MW = 1e-9

# A twelfth has no last digit, so a sum that is exactly half a cent can come out a hair below it.
_DIVISION_ERROR = Decimal("1e-14")
_ROUNDING = Context(prec=60, rounding=ROUND_HALF_UP)


def at_least_zero(mw: float) -> float:
    """Returns a capability, or zero if it is negative or only rounding error."""
    return mw if mw > ROUNDING_MW else 0.0


def exact(number: float) -> Decimal:
    """Returns the decimal that the user wrote, not the binary fraction that held it."""
    return Decimal(repr(float(number)))


def exact_by_time(times: Iterable[int], numbers: Floats) -> dict[int, Decimal]:
    """Returns the exact number at each time, and leaves out those that are NaN."""
    return {time: Decimal(repr(n)) for time, n in zip(times, numbers.tolist(), strict=True) if n == n}


def cents(dollars: Decimal) -> Decimal:
    """Rounds dollars to the cent, with halves away from zero."""
    rounded = _ROUNDING.quantize(_ROUNDING.quantize(dollars, _DIVISION_ERROR), CENT)
    return rounded or abs(rounded)  # never minus zero


def total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, ZERO)


def total_or_none(amounts: Iterable[Decimal | None]) -> Decimal | None:
    """Returns the sum, or None if any part is undefined."""
    result = ZERO
    for amount in amounts:
        if amount is None:
            return None
        result += amount
    return result


def allocate(dollars: Decimal, weights: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """Returns shares that are in proportion to the weights, and add up to `dollars` exactly.

    Odd cents go to the largest remainders, and then by name (ours). The weights must not add up to zero.
    """
    if not dollars:
        return dict.fromkeys(weights, ZERO)
    count, whole = int(abs(dollars) / CENT), total(weights.values())
    quotas = {name: count * weight / whole for name, weight in weights.items()}
    shares = {name: int(quota.to_integral_value(ROUND_FLOOR)) for name, quota in quotas.items()}
    by_remainder = sorted(quotas, key=lambda name: (shares[name] - quotas[name], name))
    for name in by_remainder[: count - sum(shares.values())]:
        shares[name] += 1
    sign = 1 if dollars > 0 else -1
    return {name: sign * share * CENT for name, share in shares.items()}
