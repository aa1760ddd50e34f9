"""These rules turn a month's scores into payments, under the stop-loss and with a share of the pool."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from mric.common.disclosure import FEWEST_HOLDERS, narrowest, open_to
from mric.common.notes import Note
from mric.common.notes.settlement import (
    NO_OBLIGATION,
    PARTIAL_POOL,
    STOPPED_BY_MONTH,
    STOPPED_BY_SEASON,
    STOPPED_BY_YEAR,
    UNSHARED,
)
from mric.common.rounding import ZERO, cents, total, total_or_none
from mric.settlement.pay_for_performance import pool
from mric.settlement.pay_for_performance.pool import Member, Pool
from mric.settlement.pay_for_performance.scores import Condition, MonthlyScore, Scarcity
from mric.settlement.pay_for_performance.stop_loss import Terms, apply_stop_loss, limits_under, room_for_deficit
from mric.settlement.periods import commitment_period, group_by_key
from mric.study.settlement import Rules
from mric.tables.schema import SYSTEM_ZONE

CSO_TOLERANCE_MW = Decimal("1e-6")


class ResourceMonth(NamedTuple):
    """This is one resource in a month in which it has an obligation or a score."""

    participant_id: str
    zone: str
    capacity_zone: str
    zones_around: Collection[str]  # those whose scarcity scores it
    terms: Terms | None
    score: MonthlyScore
    pooled_mw: Decimal  # its CSO, without that of EE once EE has no score. III.13.7.4(b)


class Month(NamedTuple):
    name: str
    rules: Rules
    resources: dict[str, ResourceMonth]
    conditions: dict[str, list[Condition]]  # by zone


class Payment(NamedTuple):
    month: str
    participant_id: str
    zone: str
    cso_mw: Decimal
    score_mwh: Decimal
    uncapped_payment: Decimal
    payment: Decimal
    notes: tuple[Note, ...]
    stop_loss_period: str
    outside_limits: Decimal | None = None
    spared: Decimal = ZERO
    reallocation: Decimal | None = None
    base_payment: Decimal | None = None
    monthly_limit: Decimal | None = None
    annual_limit: Decimal | None = None
    monthly_loss_exposure: Decimal | None = None
    annual_loss_exposure: Decimal | None = None

    @property
    def net_credit(self) -> Decimal | None:
        return total_or_none([self.base_payment or ZERO, self.payment, self.reallocation])


def performance_payment(month: Month, held: ResourceMonth, earlier: Sequence[Payment]) -> tuple[Payment, Member | None]:
    """Returns a resource's payment, `score × performance rate` under the stop-loss, and its place in the pool.

    `earlier` has its payments so far in the commitment period. A CSO of zero has no limit (ours), because a limit of
    zero would let the resource sell its score and be paid for it too.
    """
    participant_id, zone, _, _, terms, score, pooled_mw = held
    uncapped, notes, is_seasonal = cents(score.dollars), score.notes, month.rules.seasonal_stop_loss
    period = commitment_period(month.name, is_seasonal)
    payment = Payment(month.name, participant_id, zone, ZERO, score.score_mwh, uncapped, uncapped, notes, period)
    if terms:
        highest_mw = max([terms.cso_mw, *(each.cso_mw for each in earlier)])
        limits = limits_under(month.rules, terms, highest_mw)
        payment = payment._replace(cso_mw=terms.cso_mw, **limits._asdict())
    if not payment.cso_mw:
        return payment._replace(notes=(*notes, NO_OBLIGATION)), None
    outside = cents(score.excess_dollars) if month.rules.excess_outside_limits else ZERO
    limited_so_far = total(each.payment - each.outside_limits for each in earlier if each.outside_limits is not None)
    limited = apply_stop_loss(uncapped - outside, limits, limited_so_far)
    if spared := outside + limited - uncapped:
        by_period = STOPPED_BY_SEASON if is_seasonal else STOPPED_BY_YEAR
        notes += (STOPPED_BY_MONTH if limited == limits.monthly_limit else by_period,)
    deficit_shares = total(min(ZERO, each.reallocation) for each in earlier if each.reallocation)
    member = Member(pooled_mw, spared, room_for_deficit(limited, limits, limited_so_far, deficit_shares))
    payment = payment._replace(payment=outside + limited, outside_limits=outside, spared=spared, notes=notes)
    return payment, member if pooled_mw else None


def pools_of(month: Month, payments: Mapping[str, Payment], members: Mapping[str, Member]) -> list[Pool]:
    """Returns a pool for each type of scarcity and, under III.15.8.4, for each capacity zone within it."""
    pools: dict[Scarcity, Pool] = {}
    for name, payment in payments.items():
        parts = month.resources[name].score.parts
        for scarcity, stake in pool.stakes(parts, payment.uncapped_payment, payment.spared).items():
            pools.setdefault(scarcity, {})[name] = stake
    in_order = [each for _, each in sorted(pools.items())]
    if not month.rules.pool_by_capacity_zone:
        return in_order
    zones = {name: held.capacity_zone for name, held in month.resources.items()}
    return [part for each in in_order for part in pool.by_capacity_zone(each, zones, members)]


def has_whole_pool(month: Month) -> bool:
    """Returns whether the case has all the system's obligations or, if only zones were scarce, all of those zones'.

    Otherwise it is one participant's view, which cannot know its share.
    """
    for zone in [SYSTEM_ZONE] if month.conditions.get(SYSTEM_ZONE) else month.conditions:
        cso_mw = total(
            each.terms.cso_mw for each in month.resources.values() if each.terms and zone in each.zones_around
        )
        if any(cso_mw < condition.total_cso_mw - CSO_TOLERANCE_MW for condition in month.conditions[zone]):
            return False
    return True


def total_cso_open_to(month: Month) -> str:
    """Returns who may see the total CSO of a month's conditions.

    Zones' totals can be taken from one another, so each part that they mark off must be open. What the totals have
    beyond the case's obligations belongs to the rest of the market, and gives cover.
    """
    scarce, held = {zone for zone, conditions in month.conditions.items() if conditions}, month.resources.values()
    held_mw = {zone: total(each.pooled_mw for each in held if zone in each.zones_around) for zone in scarce}
    beyond_mw = min(
        (each.total_cso_mw - held_mw[zone] for zone in scarce for each in month.conditions[zone]), default=0
    )
    cover = [(None, beyond_mw / FEWEST_HOLDERS)] * FEWEST_HOLDERS if beyond_mw > CSO_TOLERANCE_MW else []
    parts = group_by_key(
        (frozenset(scarce.intersection(each.zones_around)), (each.participant_id, each.pooled_mw)) for each in held
    )
    return narrowest(open_to([*part, *cover]) for part in parts.values())


class PoolMonth(NamedTuple):
    scarce_intervals: int
    cso_mw: Decimal
    credits: Decimal
    charges: Decimal
    reallocated: Decimal | None
    imbalance: Decimal | None
    notes: tuple[Note, ...]
    open_to: str


def balance_pool(
    month: Month, by_resource: Mapping[str, Payment], members: Mapping[str, Member]
) -> tuple[PoolMonth, dict[str, Decimal] | None]:
    """Returns a month's balance, and the shares of its surplus, `−Σ payments`. A part of the pool has no shares."""
    payments = by_resource.values()
    count = len({each.interval_start for conditions in month.conditions.values() for each in conditions})
    credits = total(each.payment for each in payments if each.payment > 0)
    charges = total(each.payment for each in payments if each.payment < 0)
    figures = count, total(each.cso_mw for each in payments), credits, charges
    pools = (
        [(each.participant_id, each.cso_mw) for each in payments],
        [(each.participant_id, each.payment) for each in payments if each.payment > 0],
        [(each.participant_id, each.payment) for each in payments if each.payment < 0],
    )
    readers = narrowest(map(open_to, pools))
    if not has_whole_pool(month):
        return PoolMonth(*figures, None, None, (PARTIAL_POOL,), readers), None
    shares = pool.balance(pools_of(month, by_resource, members), members)
    imbalance = credits + charges + total(shares.values())
    return PoolMonth(*figures, total(shares.values()), imbalance, (UNSHARED,) if imbalance else (), readers), shares


class Period(NamedTuple):
    payments: dict[str, list[Payment]]  # by resource
    months: dict[str, PoolMonth]
    totals_open_to: dict[str, dict[str, str]]  # who may see `total_cso_mw`, by month and scarce zone


def settle_period(months: Iterable[Month]) -> Period:
    """Settles the months of one commitment period in order, since each has the room that those before it left."""
    period = Period({}, {}, {})
    for month in months:
        payments, members = {}, {}
        for name, held in month.resources.items():
            payments[name], member = performance_payment(month, held, period.payments.setdefault(name, []))
            if member:
                members[name] = member
        period.months[month.name], shares = balance_pool(month, payments, members)
        # In a whole pool the total is the pool's own `cso_mw`, so it is shown to nobody from whom that is withheld.
        readers = narrowest(
            [total_cso_open_to(month), *([] if shares is None else [period.months[month.name].open_to])]
        )
        period.totals_open_to[month.name] = {zone: readers for zone, scarce in month.conditions.items() if scarce}
        for name, payment in payments.items():
            if shares is None:
                period.payments[name].append(payment._replace(notes=(*payment.notes, PARTIAL_POOL)))
            else:
                period.payments[name].append(payment._replace(reallocation=shares.get(name, ZERO)))
    return period
