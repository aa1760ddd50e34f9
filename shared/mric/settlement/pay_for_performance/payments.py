"""These rules turn scores into payments, and balance each month's pool so that it adds up to zero (recalled)."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from mric.common.disclosure import narrowest, open_to
from mric.common.notes import Note
from mric.common.notes.settlement import NO_OBLIGATION, PARTIAL_POOL, STOPPED_BY_MONTH, STOPPED_BY_YEAR, UNSHARED
from mric.common.rounding import ZERO, allocate, cents, total, total_or_none
from mric.settlement.pay_for_performance.scores import Condition, MonthlyScore
from mric.settlement.pay_for_performance.stop_loss import Terms, apply_stop_loss, room_for_deficit, stop_loss_limits
from mric.study.settlement import Rules
from mric.tables.schema import SYSTEM_ZONE

CSO_TOLERANCE_MW = Decimal("1e-6")


class ResourceMonth(NamedTuple):
    """This is one resource in a month in which it has an obligation or a score."""

    participant_id: str
    zone: str
    zones_around: Collection[str]  # those whose scarcity scores it
    terms: Terms | None
    score: MonthlyScore
    shares_pool: bool  # EE does not, once it has no score. Passive demand memo, footnote 2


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


class Member(NamedTuple):
    """This is a resource that shares in the pool."""

    cso_mw: Decimal  # above zero
    spared: Decimal  # the charge that the stop-loss took away
    room: Decimal  # what a share of a deficit may still take


def performance_payment(month: Month, held: ResourceMonth, earlier: Sequence[Payment]) -> tuple[Payment, Member | None]:
    """Returns a resource's payment, `score × performance rate` under the stop-loss, and its place in the pool.

    `earlier` has its payments so far in the commitment period. A CSO of zero has no limit (ours), because a limit of
    zero would let the resource sell its score and be paid for it too.
    """
    participant_id, zone, _, terms, score, shares_pool = held
    uncapped, notes = cents(score.dollars), score.notes
    payment = Payment(month.name, participant_id, zone, ZERO, score.score_mwh, uncapped, uncapped, notes)
    if terms:
        highest_mw = max([terms.cso_mw, *(each.cso_mw for each in earlier)])
        limits = stop_loss_limits(terms, highest_mw, month.rules.annual_exposure_months)
        payment = payment._replace(cso_mw=terms.cso_mw, **limits._asdict())
    if not payment.cso_mw:
        return payment._replace(notes=(*notes, NO_OBLIGATION)), None
    outside = cents(score.excess_dollars) if month.rules.excess_outside_limits else ZERO
    limited_so_far = total(each.payment - each.outside_limits for each in earlier if each.outside_limits is not None)
    limited = apply_stop_loss(uncapped - outside, limits, limited_so_far)
    if spared := outside + limited - uncapped:
        notes += (STOPPED_BY_MONTH if limited == limits.monthly_limit else STOPPED_BY_YEAR,)
    deficit_shares = total(min(ZERO, each.reallocation) for each in earlier if each.reallocation)
    member = Member(payment.cso_mw, spared, room_for_deficit(limited, limits, limited_so_far, deficit_shares))
    payment = payment._replace(payment=outside + limited, outside_limits=outside, spared=spared, notes=notes)
    return payment, member if shares_pool else None


def reallocate(surplus: Decimal, members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns the members' shares, which add up to `surplus` unless their limits leave no room for a deficit."""
    if not members:
        return {}
    return share_surplus(surplus, members) if surplus >= 0 else share_deficit(-surplus, members)


def share_surplus(surplus: Decimal, members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns `surplus × CSO / Σ CSO`, less what the stop-loss spared the member, which goes to the others.

    If the stop-loss spared every member, no share is reduced (ours).
    """
    shares = allocate(surplus, {name: member.cso_mw for name, member in members.items()})
    others = {name: member.cso_mw for name, member in members.items() if not member.spared}
    if not others:
        return shares
    kept = {name: max(ZERO, shares[name] - member.spared) for name, member in members.items() if member.spared}
    return kept | allocate(surplus - total(kept.values()), others)


def share_deficit(deficit: Decimal, members: Mapping[str, Member]) -> dict[str, Decimal]:
    """Returns `−deficit × CSO / Σ CSO`, up to each member's room. What one cannot take is spread over the others."""
    shares, open_mw = {}, total(member.cso_mw for member in members.values())
    for name, member in sorted(members.items(), key=lambda pair: pair[1].room / pair[1].cso_mw):
        if deficit * member.cso_mw < member.room * open_mw:
            break
        shares[name] = -member.room
        deficit, open_mw = deficit - member.room, open_mw - member.cso_mw
    others = {name: member.cso_mw for name, member in members.items() if name not in shares}
    return shares | (allocate(-deficit, others) if others else {})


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
    month: Month, payments: Collection[Payment], members: Mapping[str, Member]
) -> tuple[PoolMonth, dict[str, Decimal] | None]:
    """Returns a month's balance, and the shares of its surplus, `−Σ payments`. A part of the pool has no shares."""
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
    shares = reallocate(-(credits + charges), members)
    imbalance = credits + charges + total(shares.values())
    return PoolMonth(*figures, total(shares.values()), imbalance, (UNSHARED,) if imbalance else (), readers), shares


class Period(NamedTuple):
    payments: dict[str, list[Payment]]  # by resource
    months: dict[str, PoolMonth]


def settle_period(months: Iterable[Month]) -> Period:
    """Settles the months of one commitment period in order, since each has the room that those before it left."""
    period = Period({}, {})
    for month in months:
        payments, members = {}, {}
        for name, held in month.resources.items():
            payments[name], member = performance_payment(month, held, period.payments.setdefault(name, []))
            if member:
                members[name] = member
        period.months[month.name], shares = balance_pool(month, payments.values(), members)
        for name, payment in payments.items():
            if shares is None:
                period.payments[name].append(payment._replace(notes=(*payment.notes, PARTIAL_POOL)))
            else:
                period.payments[name].append(payment._replace(reallocation=shares.get(name, ZERO)))
    return period
