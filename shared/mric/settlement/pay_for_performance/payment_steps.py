"""These steps settle each commitment period, and show its payments, its pools and its balancing ratios."""

from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from mric.common.disclosure import NONE
from mric.common.notes import Note
from mric.common.rounding import ZERO
from mric.graph.step import StepContext, step
from mric.settlement import steps
from mric.settlement.pay_for_performance.payments import Month, Payment, Period, PoolMonth, ResourceMonth, settle_period
from mric.settlement.pay_for_performance.performance_steps import monthly_scores, scarce_zones, scarcity_conditions
from mric.settlement.pay_for_performance.provided_steps import is_only_ee, without_ee_mw
from mric.settlement.pay_for_performance.scores import MonthlyScore
from mric.settlement.pay_for_performance.stop_loss import terms_of
from mric.settlement.periods import (
    commitment_period,
    first_day,
)
from mric.settlement.rulebook import Rulebook
from mric.settlement.steps import in_each_version, owner_of, scored_resources, table_step
from mric.tables import settlement as tables
from mric.tables.settlement import Obligation


def capacity_months(context: StepContext) -> list[str]:
    """Returns the months with an obligation or with scarcity."""
    scarce = {each.month for of_zone in context.values(scarcity_conditions, scarce_zones(context)) for each in of_zone}
    return sorted({*scarce, *context.distinct(Obligation, "month")})


def _period_of(rulebook: Rulebook, month: str) -> str:
    return commitment_period(month, rulebook.on(first_day(month)).seasonal_stop_loss)


@step(steps.whole_market)
def commitment_periods(context: StepContext, _: str) -> list[str]:
    rulebook = steps.rulebook_of(context)
    return list(dict.fromkeys(_period_of(rulebook, month) for month in capacity_months(context)))


def _periods(context: StepContext) -> list[str]:
    return context.value(commitment_periods, steps.WHOLE_MARKET)


@step(in_each_version(_periods))
def period_payments(context: StepContext, key: str) -> Period:
    version, period = steps.version_and_name(key)
    names, rulebook = scored_resources(context), steps.rulebook_of(context)
    monthly = dict(zip(names, steps.values_in(context, version, monthly_scores, names), strict=True))
    obligations = {(row.resource_id, row.month): row for row in context.all_rows(Obligation)}
    conditions = {zone: context.value(scarcity_conditions, zone) for zone in scarce_zones(context)}
    owners = {name: owner_of(context, name) for name in names}
    zones = {owner.zone for owner in owners.values()}
    around = {zone: (steps.capacity_zone_of(context, zone), steps.zones_around(context, zone)) for zone in zones}

    def inputs_of(month: str) -> Month:
        rules, resources = rulebook.on(day := first_day(month)), {}
        for name, (participant_id, zone, _) in owners.items():
            row, score = obligations.get((name, month)), monthly[name].get(month)
            if row or score:
                terms, score = terms_of(row) if row else None, score or MonthlyScore()
                is_pooled = row and (rules.score_ee or not is_only_ee(context, name, day))
                pooled_mw = without_ee_mw(row, rules) if row and is_pooled else ZERO
                resources[name] = ResourceMonth(participant_id, zone, *around[zone], terms, score, pooled_mw)
        scarce = {zone: [each for each in of_zone if each.month == month] for zone, of_zone in conditions.items()}
        return Month(month, rules, resources, scarce)

    return settle_period(
        inputs_of(month) for month in capacity_months(context) if _period_of(rulebook, month) == period
    )


def periods_in(context: StepContext, version: str) -> list[Period]:
    return steps.values_in(context, version, period_payments, _periods(context))


@table_step(scored_resources, tables.PERFORMANCE_PAYMENTS)
def performance_payments(context: StepContext, resource_id: str) -> list[Payment]:
    periods = periods_in(context, context.study().settlement.version)
    payments = (payment for period in periods for payment in period.payments.get(resource_id, []))
    return sorted(payments, key=attrgetter("month"))  # a user's dated rules may put a season inside a year


@table_step(capacity_months, tables.PERFORMANCE_POOL)
def performance_pool(context: StepContext, month: str) -> list[PoolMonth]:
    months = steps.shown_value(context, period_payments, _period_of(steps.rulebook_of(context), month)).months
    return [months[month]] if month in months else []


class Ratio(NamedTuple):
    interval_start: int
    balancing_ratio: Decimal
    rate: Decimal
    total_cso_mw: Decimal
    notes: tuple[Note, ...]
    open_to: str


@table_step(scarce_zones, tables.BALANCING_RATIOS)
def balancing_ratios(context: StepContext, zone: str) -> list[Ratio]:
    """In a stream, a condition is seen a moment before its pool. Its total is withheld until then."""
    periods = periods_in(context, context.study().settlement.version)
    readers = {month: by_zone.get(zone) for period in periods for month, by_zone in period.totals_open_to.items()}
    return [
        Ratio(start, ratio, rate, total_cso_mw, notes, readers.get(month) or NONE)
        for start, month, ratio, rate, total_cso_mw, notes, _ in context.value(scarcity_conditions, zone)
    ]
