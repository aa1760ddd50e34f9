"""These rules settle a DRR's energy and its reserves.

Its energy is its demand reduction obligation (DRO), at the locational marginal price (LMP). The rules are from the
Forum's slides "Settlement Mechanics", unless they say otherwise.
"""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from mric.common.losses import with_losses
from mric.common.notes import Note
from mric.common.notes import settlement as notes
from mric.common.rounding import ZERO, allocate, cents, exact, total, total_or_none
from mric.settlement.periods import ByInstant, group_by_key, hour_of, intervals_of, over_time
from mric.tables.settlement import DAY_AHEAD, REAL_TIME

Lmps = dict[tuple[str, str], ByInstant]
"""These are prices in $/MWh, by location and market."""


class Registration(NamedTuple):
    """This says whose a DRR is on one day, and where and how it is settled."""

    resource_id: str
    participant_id: str
    location: str
    is_fast_start: bool


def day_ahead_dro_mw(award_mw: Decimal, loss_factor: Decimal) -> Decimal:
    """Returns `award × loss factor`, whether or not the DRR is then dispatched."""
    return with_losses(award_mw, loss_factor)


def real_time_dro_mw(
    dispatch_mw: Decimal, performance_mw: Decimal, net_supply_mw: Decimal, loss_factor: Decimal
) -> Decimal:
    """Returns `reduction × loss factor + net supply`, which is not clipped. It is zero without a dispatch."""
    return with_losses(performance_mw, loss_factor, net_supply_mw) if dispatch_mw else ZERO


class Interval(NamedTuple):
    """This is one DRR in a 5-minute interval in which it has an award or a dispatch."""

    interval_start: int
    participant_id: str
    location: str
    is_fast_start: bool
    award_mw: Decimal
    dispatch_mw: Decimal
    performance_mw: Decimal  # reduction plus net supply
    net_supply_mw: Decimal
    loss_factor: Decimal
    day_ahead_dro_mw: Decimal
    real_time_dro_mw: Decimal
    day_ahead_lmp: Decimal | None  # zero without an award; None while `prices` lacks it
    real_time_lmp: Decimal | None

    @property
    def deviation_mw(self) -> Decimal:
        return self.real_time_dro_mw - self.day_ahead_dro_mw


def by_hour(intervals: Iterable[Interval]) -> dict[int, list[Interval]]:
    return group_by_key((hour_of(each.interval_start), each) for each in intervals)


def worth(priced_mw: Iterable[tuple[Decimal, Decimal | None]]) -> Decimal | None:
    """Returns `Σ MW × LMP / 12` in cents, over 5-minute intervals, or None if any lacks its price."""
    dollars_an_hour = total_or_none(None if lmp is None else mw * lmp for mw, lmp in priced_mw)
    return None if dollars_an_hour is None else cents(over_time([dollars_an_hour]))


def day_ahead_credit(intervals: Iterable[Interval]) -> Decimal | None:
    """Returns `Σ day-ahead DRO × day-ahead LMP / 12`."""
    return worth((each.day_ahead_dro_mw, each.day_ahead_lmp) for each in intervals)


def deviation_credit(intervals: Iterable[Interval]) -> Decimal | None:
    """Returns `Σ (real-time DRO − day-ahead DRO) × real-time LMP / 12`."""
    return worth((each.deviation_mw, each.real_time_lmp) for each in intervals)


class EnergyHour(NamedTuple):
    interval_start: int
    participant_id: str
    location: str
    award_mw: Decimal
    day_ahead_dro_mwh: Decimal
    real_time_dro_mwh: Decimal
    day_ahead_credit: Decimal | None
    deviation_credit: Decimal | None
    notes: tuple[Note, ...]


def settle_hour(hour: int, drr: Registration, intervals: Sequence[Interval], lacks_data: bool) -> EnergyHour:
    """Returns a DRR's energy and credits in one hour, each credit rounded once."""
    credits = day_ahead_credit(intervals), deviation_credit(intervals)
    why = {notes.MISSING_PERFORMANCE: lacks_data, notes.NO_LMP: None in credits}
    return EnergyHour(
        hour,
        drr.participant_id,
        drr.location,
        over_time(each.award_mw for each in intervals),
        over_time(each.day_ahead_dro_mw for each in intervals),
        over_time(each.real_time_dro_mw for each in intervals),
        *credits,
        tuple(note for note, applies in why.items() if applies),
    )


class DeviationShare(NamedTuple):
    interval_start: int
    amount: Decimal | None
    load_mwh: Decimal | None
    notes: tuple[Note, ...] = ()


def allocate_deviations(
    hour: int, credits: Sequence[Decimal | None], load_mwh: Mapping[str, Decimal]
) -> dict[str, DeviationShare]:
    """Returns each participant's share of an hour's deviation credits: `−Σ credits × its load / all load`.

    The load is real-time load obligation, without pumps and external nodes. A credit that is undefined is left out.
    """
    known = [credit for credit in credits if credit is not None]
    why = () if len(known) == len(credits) else (notes.PARTIAL_DEVIATIONS,)
    amounts = allocate(-total(known), load_mwh) if known else dict.fromkeys(load_mwh)
    return {name: DeviationShare(hour, amount, load_mwh[name], why) for name, amount in amounts.items()}


class Position(NamedTuple):
    """This is a participant's adjusted net interchange at one location in one hour, without its DRRs."""

    day_ahead_mwh: Decimal = ZERO
    real_time_mwh: Decimal = ZERO


class Interchange(NamedTuple):
    location: str
    interval_start: int
    day_ahead_dro_mwh: Decimal
    day_ahead_mwh: Decimal
    real_time_mwh: Decimal
    deviation_mwh: Decimal
    day_ahead_amount: Decimal | None
    deviation_amount: Decimal | None
    position_amount: Decimal | None  # the day-ahead amount without the DRRs'
    has_position: bool
    notes: tuple[Note, ...]


def adjusted_net_interchange(
    location: str, hour: int, position: Position | None, drrs: Sequence[EnergyHour], lmps: Lmps
) -> Interchange:
    """Returns a participant's interchange, with the day-ahead DRO in the day-ahead figure and out of the deviation.

    day-ahead = day-ahead position + day-ahead DRO
    deviation = real-time position − (day-ahead − day-ahead DRO)
    """

    def priced(mwh: Decimal, market: str) -> Decimal | None:
        return worth((mwh, lmps[location, market].get(start)) for start in intervals_of(hour)) if mwh else ZERO

    day_ahead_mwh, real_time_mwh = position or Position()
    dro_mwh, position_amount = total(each.day_ahead_dro_mwh for each in drrs), priced(day_ahead_mwh, DAY_AHEAD)
    adjusted_mwh = day_ahead_mwh + dro_mwh
    deviation_mwh = real_time_mwh - (adjusted_mwh - dro_mwh)
    amounts = (
        total_or_none([position_amount, *(each.day_ahead_credit for each in drrs)]),
        priced(deviation_mwh, REAL_TIME),
    )
    why = {notes.NO_POSITION: position is None, notes.NO_LMP: None in amounts}
    return Interchange(
        *(location, hour, dro_mwh, adjusted_mwh, real_time_mwh, deviation_mwh, *amounts),
        position_amount=position_amount if position else None,
        has_position=position is not None,
        notes=tuple(note for note, applies in why.items() if applies),
    )


class Expense(NamedTuple):
    month: str
    participant_id: str
    offered_hours: int
    amount: Decimal | None
    notes: tuple[Note, ...]


def schedule_2_expense(month: str, participant_id: str, hourly_rates: Sequence[float | None]) -> Expense:
    """Returns the charge on a month's offers: `−Σ rate`, over the hours with an offer (ours).

    The Forum's "Fully Integrated Price Responsive Demand" says only that offers incur the expense.
    """
    known = [exact(rate) for rate in hourly_rates if rate is not None]
    if len(known) < len(hourly_rates):
        return Expense(month, participant_id, len(hourly_rates), None, (notes.NO_SCHEDULE_2_RATE,))
    return Expense(month, participant_id, len(known), cents(-total(known)), ())


class ReserveInterval(NamedTuple):
    product: str
    interval_start: int
    participant_id: str
    price: Decimal | None
    eligible: bool
    designated_mw: Decimal  # this and the rest are zero where the DRR is not eligible
    forward_mw: Decimal
    real_time_mw: Decimal


class ReserveHour(NamedTuple):
    product: str
    interval_start: int
    participant_id: str
    location: str
    forward_mwh: Decimal
    real_time_mwh: Decimal
    forward_credit: Decimal | None
    real_time_credit: Decimal | None
    notes: tuple[Note, ...]


def eligible_reserves(
    designated_mw: Decimal, forward_mw: Decimal, is_fast_start: bool, is_dispatched: bool
) -> tuple[bool, Decimal, Decimal, Decimal]:
    """Returns whether a DRR is eligible in an interval, and then its designated, forward and real-time MW.

    A fast-start DRR is always eligible, and any other while it is dispatched. The real-time MW are
    `max(0, designated − forward)`, so that no MW is paid twice (recalled).
    """
    if not (is_fast_start or is_dispatched):
        return False, ZERO, ZERO, ZERO
    return True, designated_mw, forward_mw, max(ZERO, designated_mw - forward_mw)


def settle_reserves(
    hour: int, drr: Registration, intervals: Sequence[ReserveInterval], forward_price: Decimal | None
) -> ReserveHour:
    """Returns one product's credits in one hour (recalled). A credit that lacks a price is undefined.

    forward credit   = Σ forward MW / 12 × forward price
    real-time credit = Σ real-time MW × 5-minute price / 12
    """
    forward_mwh = over_time(each.forward_mw for each in intervals)
    reasons = [] if all(each.eligible for each in intervals) else [notes.NOT_ELIGIBLE]
    forward_credit = real_time_credit = None
    if forward_mwh and forward_price is None:
        reasons.append(notes.NO_FORWARD_PRICE)
    else:
        forward_credit = cents(forward_mwh * (forward_price or ZERO))
    if any(each.real_time_mw and each.price is None for each in intervals):
        reasons.append(notes.NO_RESERVE_PRICE)
    else:
        real_time_credit = cents(over_time(each.real_time_mw * each.price for each in intervals if each.price))
    figures = forward_mwh, over_time(each.real_time_mw for each in intervals), forward_credit, real_time_credit
    return ReserveHour(intervals[0].product, hour, drr.participant_id, drr.location, *figures, tuple(reasons))
