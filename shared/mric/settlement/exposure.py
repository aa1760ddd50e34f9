"""These rules estimate what an obligation may pay or cost in a coming season. The whole method is ours.

The scarce hours are the simulation's short hours. Trades and shares of the pool are left out.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mric.adequacy.model import SeasonOutcome
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.common.losses import with_losses
from mric.common.notes import Note
from mric.common.notes.settlement import ABOVE_SELLABLE, BELOW_LEAST_SALE, NO_AUCTION_PRICES, REPORTED_PRICE
from mric.common.rounding import ZERO, cents, exact, total, total_or_none
from mric.market.prices import CLEARING_PRICES, STARTING_PRICES
from mric.settlement.pay_for_performance import stop_loss
from mric.settlement.pay_for_performance.stop_loss import Terms
from mric.settlement.periods import commitment_period, first_day
from mric.study.settlement import Rules
from mric.tables.schema import ResultRow
from mric.tables.settlement import PlannedObligation

TAIL_PROBABILITY = 0.99

RulesByMonth = Mapping[str, Rules]


class Exposure(NamedTuple):
    season: str
    plan: str
    participant_id: str
    balancing_ratio: float
    notes: tuple[Note, ...] = ()
    simulation_id: str | None = None
    cso_mw: float | None = None
    scarce_hours: float | None = None
    tail_hours: float | None = None
    expected_acp_mw: float | None = None
    base_payment: Decimal | None = None
    expected_uncapped: Decimal | None = None
    expected_se: Decimal | None = None
    expected_payment: Decimal | None = None
    tail_payment: Decimal | None = None
    worst_payment: Decimal | None = None
    break_even_hours: Decimal | None = None
    sellable_mw: float | None = None

    @property
    def expected_net(self) -> Decimal | None:
        return total_or_none([self.base_payment, self.expected_payment])

    @property
    def worst_net(self) -> Decimal | None:
        return total_or_none([self.base_payment, self.worst_payment])

    def with_notes(self, *notes: Note) -> "Exposure":
        return self._replace(notes=(*self.notes, *notes))


def sold_mw(asked_mw: float | None, sellable_mw: float, minimum_mw: float) -> tuple[float, list[Note]]:
    """Returns how much of an obligation can be taken: at most `sellable_mw`, and nothing under the least sale.

    Without `asked_mw`, it is all that can. Resource Qualification Process, slide 11.
    """
    most_mw = max(sellable_mw, 0.0)
    mw = most_mw if asked_mw is None else min(asked_mw, most_mw)
    why = [ABOVE_SELLABLE(asked=asked_mw)] if asked_mw is not None and asked_mw > most_mw else []
    return (0.0, [*why, BELOW_LEAST_SALE(kw=minimum_mw * 1000)]) if 0 < mw < minimum_mw else (mw, why)


def planned_terms(
    plan: PlannedObligation, cso_mw: float, study_starting_price: float | None, year: int
) -> tuple[Terms | None, list[Note]]:
    """Returns a plan's terms. A price is the plan's own, or else the study's, or else as reported for that year."""
    given = plan.clearing_price, study_starting_price if plan.starting_price is None else plan.starting_price
    reported = CLEARING_PRICES.get(year), STARTING_PRICES.get(year)
    clearing, starting = (known if price is None else price for price, known in zip(given, reported, strict=True))
    if clearing is None or starting is None:
        return None, [NO_AUCTION_PRICES]
    return Terms(exact(cso_mw), exact(clearing), exact(starting)), [REPORTED_PRICE] if None in given else []


def limited_payment(terms: Terms, dollars: Mapping[str, tuple[Decimal, Decimal]], rules: RulesByMonth) -> Decimal:
    """Returns the sum of some months' payments under the stop-loss. Each commitment period starts with all its room.

    `dollars` has each month's payment before the stop-loss, and the part of it that lies outside the limits.
    """
    limited: dict[str, Decimal] = defaultdict(Decimal)  # by commitment period
    for month, (uncapped, outside) in sorted(dollars.items()):
        period = commitment_period(month, rules[month].seasonal_stop_loss)
        limits = stop_loss.limits_under(rules[month], terms, terms.cso_mw)
        limited[period] += stop_loss.apply_stop_loss(uncapped - outside, limits, limited[period])
    return total(limited.values()) + total(outside for _, outside in dollars.values())


def worst_payment(terms: Terms, rules: RulesByMonth) -> Decimal:
    """Returns the most that these months can be charged, however long scarcity lasts."""
    return limited_payment(terms, dict.fromkeys(rules, (stop_loss.monthly_limit(terms), ZERO)), rules)


def break_even_hours(base_payment: Decimal, rate: Decimal, ratio: float, cso_mw: Decimal) -> Decimal | None:
    """Returns the scarce hours of providing nothing that cost the base payment: `base / (rate × ratio × CSO)`."""
    hourly_charge = rate * exact(ratio) * cso_mw
    return base_payment / hourly_charge if hourly_charge else None


class Supply(NamedTuple):
    """This is what a resource would provide in each hour that may be short."""

    acp_mw: Floats
    se_mw: float | None
    is_scored: Bools


def supply_at_mric(rows: Sequence[ResultRow], hour_count: int, loss_factor: float) -> Supply | None:
    """DG or a unit provides the MRIC of its `rows` in every hour. The result is None if one has no MRIC.

    MRIC is the mean output when supply is short, so it counts the outages of a unit that help to cause a shortage.
    """
    if any(row["mric_mw"] is None for row in rows):
        return None
    mw, errors_mw = with_losses(sum(row["mric_mw"] for row in rows), loss_factor), [row["mric_se_mw"] for row in rows]
    se_mw = None if None in errors_mw else with_losses(sum(errors_mw), loss_factor)
    return Supply(np.full(hour_count, float(mw)), se_mw, np.ones(hour_count, bool))


def in_months_that_score_ee(hours: Ints, rules: RulesByMonth) -> Bools:
    scored = [first_day(month).month for month, in_force in rules.items() if in_force.score_ee]
    return np.isin(clock.months(clock.local_days(hours)), scored)


def with_ee(supply: Supply, drv_mw: float, loss_factor: float, counts: Bools, is_only_ee: bool) -> Supply:
    """Adds `DRV × loss factor` in the hours when EE counts. EE alone has no score in the rest. Forum, question 18."""
    acp_mw = supply.acp_mw + with_losses(counts * drv_mw, loss_factor)
    return Supply(acp_mw, supply.se_mw, counts if is_only_ee else supply.is_scored)


class Outlook(NamedTuple):
    """This is one resource in the hours that may be scarce, and in which it is scored."""

    hours: Ints
    scarce_hours: Floats  # a year, by hour
    tail_hours: float
    hours_error: float | None  # as a share
    acp_mw: Floats
    acp_se_mw: float | None


NO_SCARCITY = Outlook(np.zeros(0, np.int64), np.zeros(0), 0.0, 0.0, np.zeros(0), 0.0)


def scarcity_outlook(outcome: SeasonOutcome, given_hours: float | None, supply: Supply) -> Outlook:
    """Takes each hour's chance of being short for its scarcity, and scales those to add up to any `given_hours`.

    The tail is the mean of the worst 1% of simulated years, times the share of scarcity in which there is a score.
    """
    risk, se_hours, is_scored = outcome.risk, outcome.lolh_hours.se, supply.is_scored
    short, lolh_hours = risk.short_probability[is_scored], float(risk.short_probability.sum())
    scale = 1.0 if given_hours is None else given_hours / lolh_hours
    tail = next(q for q in risk.quantiles if (q.measure, q.probability) == ("year_hours", TAIL_PROBABILITY))
    tail_hours = tail.tail_mean * scale * float(short.sum()) / lolh_hours
    error = 0.0 if given_hours is not None else None if se_hours is None else se_hours / lolh_hours
    return Outlook(
        risk.short_hours[is_scored], short * scale, tail_hours, error, supply.acp_mw[is_scored], supply.se_mw
    )


def with_expected_payments(
    row: Exposure, outlook: Outlook, terms: Terms | None, rules: RulesByMonth, rates: Mapping[str, Decimal]
) -> Exposure:
    """Returns the row with what scarcity is expected to pay, and what it may cost in a bad year.

    expected = Σ scarce hours × (ACP − balancing ratio × CSO) × rate, with each month held to the stop-loss
    tail     = −tail hours × rate × balancing ratio × CSO, down to the stop-loss of the months that may be scarce
    """
    assert row.cso_mw is not None
    month_numbers, dollars = clock.months(clock.local_days(outlook.hours)), {}
    score_mwh = outlook.scarce_hours * (outlook.acp_mw - row.balancing_ratio * row.cso_mw)
    excess_mwh = outlook.scarce_hours * np.maximum(outlook.acp_mw - row.cso_mw, 0)
    for month, in_force in rules.items():
        if (within := month_numbers == first_day(month).month).any():
            payment, excess = (cents(exact(mwh[within].sum()) * rates[month]) for mwh in (score_mwh, excess_mwh))
            dollars[month] = payment, excess if in_force.excess_outside_limits else ZERO
    hours, rate = float(outlook.scarce_hours.sum()), max((rates[month] for month in dollars), default=ZERO)
    uncapped = total(payment for payment, _ in dollars.values())
    row = row._replace(
        scarce_hours=hours,
        tail_hours=outlook.tail_hours,
        expected_acp_mw=float((outlook.scarce_hours * outlook.acp_mw).sum()) / hours if hours else None,
        expected_uncapped=uncapped,
    )
    if outlook.hours_error is not None and outlook.acp_se_mw is not None:
        se = math.hypot(float(uncapped) * outlook.hours_error, float(rate) * hours * outlook.acp_se_mw)
        row = row._replace(expected_se=cents(exact(se)))
    if terms is None:
        return row
    tail = cents(-exact(outlook.tail_hours) * rate * exact(row.balancing_ratio) * terms.cso_mw)
    limit = worst_payment(terms, {month: rules[month] for month in dollars})
    return row._replace(expected_payment=limited_payment(terms, dollars, rules), tail_payment=max(tail, limit))
