"""Net commitment period compensation (NCPC) makes a DRR whole when the market does not cover its offer.

The Forum's "Settlement Mechanics" gives the settlement periods. The credits are recalled, and none is below zero.
Costs and revenues carry the losses that energy does. Intervals come in order of time, and offers are by hour.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

from mric.common.clock import HOUR_SECONDS, SLOT_SECONDS, SLOTS_PER_HOUR
from mric.common.losses import with_losses
from mric.common.notes import Note
from mric.common.notes import settlement as notes
from mric.common.rounding import ZERO, allocate, cents, exact, total, total_or_none
from mric.settlement.energy import Interval, Registration, by_hour, worth
from mric.settlement.periods import group_by_key, hour_of
from mric.study.settlement import Rules
from mric.tables import settlement as tables
from mric.tables.settlement import DAY_AHEAD, REAL_TIME, CancelledStart, Emergency


class Offer(NamedTuple):
    max_reduction_mw: Decimal
    price: Decimal
    interruption_cost: Decimal  # with its losses


Offers = Mapping[int, Offer]


class Margin(NamedTuple):
    """This is what one interval of a settlement period cost and earned, in dollars that are not yet rounded."""

    interval_start: int
    participant_id: str
    location: str
    period_start: int
    eligible_mw: Decimal  # with losses
    cost: Decimal | None  # None without a priced offer
    revenue: Decimal | None  # None without an LMP
    amount: Decimal | None = None  # its part of a real-time credit, in whole cents


class Credit(NamedTuple):
    credit: str
    interval_start: int
    period_end: int
    participant_id: str
    location: str
    amount: Decimal | None
    notes: tuple[Note, ...]
    cost: Decimal | None = None
    revenue: Decimal | None = None


class DrrNcpc(NamedTuple):
    credits: list[Credit]
    intervals: list[Margin]  # those behind the real-time credits


def _credit(name: str, start: int, end: int, drr: Margin | Interval | Registration, outcome: Decimal | Note) -> Credit:
    """Returns the record of an amount, or of the note that says why there is none."""
    amount, why = (None, (outcome,)) if isinstance(outcome, Note) else (outcome, ())
    return Credit(name, start, end, drr.participant_id, drr.location, amount, why)


def interruption_cost(offered: Decimal, rules: Rules) -> Decimal:
    """Returns the offered interruption cost, with losses unless the rules take them off."""
    return with_losses(offered, exact(rules.energy_loss_factor)) if rules.interruption_cost_carries_losses else offered


def period_start(start: int, run: Sequence[Interval]) -> int:
    """Returns when an interval's settlement period begins: with its hour if fast-start, and otherwise with its run."""
    return hour_of(start) if run[0].is_fast_start else run[0].interval_start


def margin(
    each: Interval, run: list[Interval], mw: Decimal, lmp: Decimal | None, offers: Offers, interrupts: bool
) -> Margin:
    """An interval earns `MW × LMP / 12` and costs `MW × offer price / 12`, plus any interruption cost."""
    start, cost = each.interval_start, None if mw else ZERO
    if offer := offers.get(hour_of(start)):
        cost = mw * offer.price / SLOTS_PER_HOUR + (offer.interruption_cost if interrupts else ZERO)
    revenue = None if lmp is None else mw * lmp / SLOTS_PER_HOUR
    return Margin(start, each.participant_id, each.location, period_start(start, run), mw, cost, revenue)


def _runs(intervals: Iterable[Interval]) -> list[list[Interval]]:
    numbered = groupby(enumerate(intervals), lambda pair: pair[1].interval_start - pair[0] * SLOT_SECONDS)
    return [[interval for _, interval in run] for _, run in numbered]


def make_whole_credit(name: str, start: int, period: Sequence[Margin]) -> Credit:
    """Returns the credit of one settlement period: `Σ cost − Σ revenue`."""
    cost, revenue = total_or_none(each.cost for each in period), total_or_none(each.revenue for each in period)
    outcome = (
        notes.NO_OFFER_PRICE if cost is None else notes.NO_LMP if revenue is None else cents(max(ZERO, cost - revenue))
    )
    credit = _credit(name, start, period[-1].interval_start + SLOT_SECONDS, period[0], outcome)
    return credit._replace(
        cost=None if cost is None else cents(cost), revenue=None if revenue is None else cents(revenue)
    )


def day_ahead_credits(intervals: Iterable[Interval], offers: Offers, real_time_offers: Offers) -> Iterator[Credit]:
    """Yields what makes the DRR whole for its day-ahead DRO, at the day-ahead price.

    A run of awards is one interruption, whose cost falls where it begins. In an hour without a day-ahead offer, the
    real-time offer stands for it. Both are ours.
    """
    either = {**real_time_offers, **offers}
    margins = (
        margin(each, run, each.day_ahead_dro_mw, each.day_ahead_lmp, either, each is run[0])
        for run in _runs(each for each in intervals if each.award_mw)
        for each in run
    )
    for start, period in group_by_key((each.period_start, each) for each in margins).items():
        credit = make_whole_credit(DAY_AHEAD, start, period)
        has_own_offers = all(hour_of(each.interval_start) in offers for each in period)
        yield credit if has_own_offers or credit.amount is None else credit._replace(notes=(notes.REAL_TIME_OFFER,))


def beyond_award_mw(interval: Interval) -> Decimal:
    """Returns `min(dispatched, delivered) − award`, with losses in the share that the delivery carried them."""
    mw = min(interval.dispatch_mw, interval.performance_mw) - interval.award_mw
    return mw * interval.real_time_dro_mw / interval.performance_mw if mw > 0 else ZERO


def real_time_margins(run: list[Interval], offers: Offers) -> list[Margin]:
    """The interruption's cost falls where the DRR first delivers, unless the day-ahead market bought it (ours)."""
    is_bought = any(each.award_mw for each in run)
    first = None if is_bought else next((each for each in run if each.performance_mw > 0), None)
    return [margin(each, run, beyond_award_mw(each), each.real_time_lmp, offers, each is first) for each in run]


def real_time_credits(intervals: Iterable[Interval], offers: Offers) -> DrrNcpc:
    """Returns what makes the DRR whole for its dispatch beyond the award, at the real-time price.

    A period's credit is spread over its intervals in proportion to what each lost (ours).
    """
    runs, settled = _runs(each for each in intervals if each.dispatch_mw), DrrNcpc([], [])
    margins = (each for run in runs for each in real_time_margins(run, offers))
    for start, period in group_by_key((each.period_start, each) for each in margins).items():
        settled.credits.append(credit := make_whole_credit(REAL_TIME, start, period))
        losses = {str(each.interval_start): max(ZERO, (each.cost or ZERO) - (each.revenue or ZERO)) for each in period}
        parts = [None] * len(period) if credit.amount is None else allocate(credit.amount, losses).values()
        for each, part in zip(period, parts, strict=True):
            settled.intervals.append(each._replace(participant_id=credit.participant_id, amount=part))
    return settled


def lost_opportunity_credits(intervals: Iterable[Interval], offers: Offers) -> Iterator[Credit]:
    """Yields, for each hour of dispatch, the profit at the economic dispatch point less the actual profit.

        Σ (offered MW − max(dispatched, delivered)) × loss factor × (real-time LMP − offer price) / 12

    Neither difference counts below zero: a loss at a low price is the real-time credit's. What the DRR was asked for
    and did not deliver is no lost opportunity (ours).
    """

    def forgone(each: Interval, offer: Offer) -> tuple[Decimal, Decimal | None]:
        unused_mw, lmp = (
            max(ZERO, offer.max_reduction_mw - max(each.dispatch_mw, each.performance_mw)),
            each.real_time_lmp,
        )
        return with_losses(unused_mw, each.loss_factor), None if lmp is None else max(ZERO, lmp - offer.price)

    for hour, within in by_hour(each for each in intervals if each.dispatch_mw).items():
        offer = offers.get(hour)
        dollars = worth(forgone(each, offer) for each in within) if offer else notes.NO_OFFER_PRICE
        outcome = notes.NO_LMP if dollars is None else dollars
        yield _credit(tables.LOST_OPPORTUNITY, hour, hour + HOUR_SECONDS, within[0], outcome)


def cancelled_start_credit(row: CancelledStart, drr: Registration, cost: Decimal | None) -> Credit:
    """Returns `interruption cost × the share of the notification time that had passed`."""
    notice_s = row.interval_start - row.notified_at
    passed_s = min(max(row.cancelled_at - row.notified_at, 0), notice_s)
    outcome = notes.NO_INTERRUPTION_COST if cost is None else cents(max(ZERO, cost) * passed_s / notice_s)
    return _credit(tables.CANCELLED_START, row.interval_start, row.interval_start, drr, outcome)


def hourly_shortfall_credit(hour: int, drr: Registration, intervals: Iterable[Interval], mw: Decimal) -> Credit:
    """Returns what it cost to buy back the `mw` of an hour's award that the ISO cancelled.

    Σ min(cancelled, award) × loss factor × (real-time LMP − day-ahead LMP) / 12
    """

    def rise(each: Interval) -> Decimal | None:
        real_time, day_ahead = each.real_time_lmp, each.day_ahead_lmp
        return None if real_time is None or day_ahead is None else real_time - day_ahead

    awarded = [each for each in intervals if each.award_mw]
    dollars = worth((with_losses(min(mw, each.award_mw), each.loss_factor), rise(each)) for each in awarded)
    outcome = notes.NO_AWARD if not awarded else notes.NO_LMP if dollars is None else max(ZERO, dollars)
    return _credit(tables.HOURLY_SHORTFALL, hour, hour + HOUR_SECONDS, drr, outcome)


class Reallocation(NamedTuple):
    interval_start: int
    load_mwh: Decimal
    reduction_mwh: Decimal | None
    relief: Decimal | None
    share: Decimal | None
    notes: tuple[Note, ...]

    @property
    def amount(self) -> Decimal | None:
        return total_or_none([self.relief, self.share])


def emergency_hours(scarce_starts: Iterable[int], declarations: Iterable[Emergency]) -> list[int]:
    """Returns the hours in which charges are reallocated: those of scarcity, OP-4 or OP-7. Forum, question 20.

    Charges are hourly, so an hour counts if any part of it does (recalled).
    """
    hours = set(map(hour_of, scarce_starts))
    for row in (row for row in declarations if row.minutes):
        hours.update(range(hour_of(row.interval_start), row.interval_start + row.minutes * 60, HOUR_SECONDS))
    return sorted(hours)


def reallocate_charges(
    hour: int,
    charges: Mapping[str, Decimal],
    real_time_mwh: Mapping[str, Decimal],
    day_ahead_mwh: Mapping[str, Decimal],
    all_mwh: Mapping[str, Decimal],
) -> dict[str, Reallocation]:
    """Relieves each participant whose load fell below its day-ahead amount of its charge, and shares those charges.

    A share is `−Σ relief × its obligation / all obligation`, where `all_mwh` counts pumps and exports too.
    Forum, "NCPC Cost Reallocation".
    """
    fell_mwh = {name: max(ZERO, mwh - real_time_mwh[name]) for name, mwh in day_ahead_mwh.items()}
    if not charges or any(charges.get(name) and name not in fell_mwh for name in real_time_mwh):
        why = (notes.NO_DAY_AHEAD_LOAD if charges else notes.NO_NCPC_CHARGES,)
        return {name: Reallocation(hour, mwh, fell_mwh.get(name), None, None, why) for name, mwh in all_mwh.items()}
    relief = {name: charges.get(name, ZERO) if fell_mwh.get(name) else ZERO for name in all_mwh}
    shares = allocate(-total(relief.values()), all_mwh)
    return {
        name: Reallocation(hour, all_mwh[name], fell_mwh.get(name), relief[name], shares[name], ()) for name in shares
    }
