"""The stop-loss limits what an obligation can be charged in a month, and in a commitment period.

Market Rule 1, section III.13.7.3, with the Forum's two examples and questions 8 to 14. The period is a year from June,
or a season under "Interactions with Pay-For-Performance", slide 19. "Annual" in a name here stands for either.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from mric.common.rounding import ZERO, cents, exact
from mric.settlement.periods import commitment_period
from mric.study.settlement import Rules
from mric.tables.schema import DECIMALS, ResultRow
from mric.tables.settlement import Obligation

MONTHS_A_YEAR = 12


class Terms(NamedTuple):
    """These are the terms of one month's obligation. Prices are in $/MW-month."""

    cso_mw: Decimal
    clearing_price: Decimal
    stop_loss_price: Decimal


def terms_of(row: Obligation) -> Terms:
    """The stop-loss price is the starting price, or an old multi-year obligation's indexed price (question 14)."""
    stop_loss_price = row.starting_price if row.stop_loss_price is None else row.stop_loss_price
    return Terms(exact(row.cso_mw), exact(row.clearing_price), exact(stop_loss_price))


def base_payment(terms: Terms) -> Decimal:
    """Returns `CSO × clearing price`."""
    return cents(terms.cso_mw * terms.clearing_price)


def monthly_limit(terms: Terms) -> Decimal:
    """Returns `−CSO × stop-loss price`."""
    return cents(-terms.cso_mw * terms.stop_loss_price)


class Limits(NamedTuple):
    base_payment: Decimal
    monthly_limit: Decimal
    annual_limit: Decimal
    monthly_loss_exposure: Decimal
    annual_loss_exposure: Decimal


def stop_loss_limits(terms: Terms, highest_mw: Decimal, exposure_months: int, months: int = MONTHS_A_YEAR) -> Limits:
    """Returns a month's limits, and its loss exposures, which are the limits net of base payments.

    annual loss exposure = highest CSO so far × exposure months × (clearing price − stop-loss price)
    annual limit         = annual loss exposure − highest CSO so far × months in the period × clearing price
    """
    base, monthly = base_payment(terms), monthly_limit(terms)
    annual_exposure = highest_mw * exposure_months * (terms.clearing_price - terms.stop_loss_price)
    annual = cents(annual_exposure - highest_mw * months * terms.clearing_price)
    return Limits(base, monthly, annual, monthly + base, cents(annual_exposure))


def limits_under(rules: Rules, terms: Terms, highest_mw: Decimal) -> Limits:
    """Returns the limits of a year, with three months of loss exposure, or of a season, with two."""
    if rules.seasonal_stop_loss:
        return stop_loss_limits(terms, highest_mw, rules.seasonal_exposure_months, rules.season_months)
    return stop_loss_limits(terms, highest_mw, rules.annual_exposure_months)


def apply_stop_loss(uncapped: Decimal, limits: Limits, limited_so_far: Decimal) -> Decimal:
    """Returns `max(uncapped, monthly limit, min(0, annual limit − what it returned in the period's earlier months))`.

    Payments for capacity above the obligation lie outside the limits, so they are no part of `uncapped`.
    III.13.7.3.1 and III.13.7.3.2(c). Nor do those of earlier months add room, which is our reading of III.13.7.3.2(b).
    """
    return max(uncapped, limits.monthly_limit, min(ZERO, limits.annual_limit - limited_so_far))


def room_for_deficit(limited: Decimal, limits: Limits, limited_so_far: Decimal, deficit_shares: Decimal) -> Decimal:
    """Returns what a share of the pool's deficit may take after a month's `limited` payment, within both limits.

    Shares of earlier deficits leave less room for another share, but do not change the payment (ours). One
    participant, who cannot know them, must get the same payment as the whole pool gives it.
    """
    annual_room = limited_so_far + limited + deficit_shares - limits.annual_limit
    return max(ZERO, min(limited - limits.monthly_limit, annual_room))


@dataclass(frozen=True)
class Headroom:
    """Amounts are in dollars, and what is used is a share of the limit. A limit of zero has no such share."""

    resource_id: str
    month: str
    participant_id: str
    monthly_limit: float
    monthly_headroom: float
    monthly_used: float | None
    annual_limit: float
    annual_headroom: float
    annual_used: float | None
    spared: float
    stop_loss_period: str


def headroom(payments: Iterable[ResultRow]) -> Iterator[Headroom]:
    """Yields how much more each obligation can be charged, from `performance_payments` in order of month.

    It counts what `apply_stop_loss` holds to the limits, so neither a share of the pool nor `outside_limits`. A month
    without an obligation has no limit, and no row.
    """

    def against(limit: float, counted: Decimal) -> tuple[float, float, float | None]:
        used = round(float(max(ZERO, -counted) / -exact(limit)), DECIMALS) if limit else None
        return limit, float(max(ZERO, counted - exact(limit))), used

    so_far: dict[tuple[str, str], Decimal] = defaultdict(Decimal)
    for row in (row for row in payments if row["outside_limits"] is not None):
        counted = exact(row["payment"]) - exact(row["outside_limits"])
        period = row.get("stop_loss_period") or commitment_period(row["month"])  # a snapshot may lack the column
        account = row["resource_id"], period
        so_far[account] += counted
        monthly, annual = against(row["monthly_limit"], counted), against(row["annual_limit"], so_far[account])
        yield Headroom(
            row["resource_id"], row["month"], row["participant_id"], *monthly, *annual, row["spared"], period
        )
