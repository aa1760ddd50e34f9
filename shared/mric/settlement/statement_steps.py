"""These steps gather a participant's monthly statements: all that it is paid or charged, and the rules it broke."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mric.active.steps import offers_of
from mric.common import clock
from mric.common.arrays import Ints
from mric.common.notes import Note
from mric.common.notes.settlement import NO_LMP, NO_RESERVES, PARTIAL_POOL
from mric.common.rounding import total, total_or_none
from mric.graph.step import StepContext, step
from mric.registry.membership import positions_in_force
from mric.registry.membership_steps import dg_asset_on, dra_on, drr_on
from mric.settlement import compliance as rules
from mric.settlement import energy_steps, steps
from mric.settlement.compliance import Breach
from mric.settlement.meter_steps import dg_reads
from mric.settlement.pay_for_performance.payment_steps import periods_in
from mric.settlement.periods import first_day, group_by_key, month_end, month_of
from mric.settlement.rulebook import dg_read_deadline, dra_read_deadline
from mric.settlement.steps import (
    UNASSIGNED,
    WHOLE_MARKET,
    first_ids,
    owner_of,
    rulebook_of,
    table_step,
    value_in,
)
from mric.study.settlement import INITIAL, RESETTLEMENT
from mric.tables.registry import DgAsset, Drr
from mric.tables.settlement import (
    COMPLIANCE,
    ENERGY_POSITIONS,
    LATE_READS,
    LOAD_OBLIGATIONS,
    STATEMENTS,
    MeterSubmission,
    Obligation,
)


class Entry(NamedTuple):
    """This is one amount in one version. The entries of a month, an item and a subject make a line."""

    month: str
    item: str
    subject_id: str
    amount: Decimal | None
    notes: tuple[Note, ...] = ()


class Line(NamedTuple):
    month: str
    item: str
    subject_id: str
    initial: Decimal | None
    resettlement: Decimal | None
    notes: tuple[Note, ...]

    @property
    def difference(self) -> Decimal | None:
        return None if self.initial is None or self.resettlement is None else self.resettlement - self.initial


@step(steps.whole_market)
def resources_by_participant(context: StepContext, _: str) -> dict[str, list[str]]:
    names = steps.scored_resources(context)
    return group_by_key((owner_of(context, name).participant_id, name) for name in names)


def _participants(context: StepContext) -> list[str]:
    named = {*context.value(resources_by_participant, WHOLE_MARKET), *energy_steps.trading_participants(context)}
    return sorted(named | first_ids(context, LOAD_OBLIGATIONS))


@table_step(_participants, STATEMENTS)
def statements(context: StepContext, participant_id: str) -> list[Line]:
    """Returns each line in both versions. It is undefined if any entry is, and has the resettlement's notes."""
    versions = {
        version: group_by_key((entry[:3], entry) for entry in _entries(context, version, participant_id))
        for version in context.value(steps.settlement_versions, WHOLE_MARKET)
    }
    latest = versions[RESETTLEMENT]
    first = versions.get(INITIAL, latest)
    return [
        Line(
            *key,
            total_or_none(entry.amount for entry in first.get(key, [])),
            total_or_none(entry.amount for entry in latest.get(key, [])),
            tuple(dict.fromkeys(note for entry in latest.get(key, []) for note in entry.notes)),
        )
        for key in sorted({*first, *latest})
    ]


def _entries(context: StepContext, version: str, participant_id: str) -> Iterator[Entry]:
    yield from _capacity_entries(context, version, participant_id)
    for drr_id in context.value(energy_steps.drrs_by_participant, WHOLE_MARKET).get(participant_id, []):
        yield from _drr_entries(context, version, participant_id, drr_id)
    if participant_id in first_ids(context, LOAD_OBLIGATIONS):
        shares = value_in(context, version, energy_steps.deviation_shares).get(participant_id, [])
        # An hour that waits for another's data is left out with a note, so that it does not empty the month's line.
        for month, within in group_by_key((month_of(share.interval_start), share) for share in shares).items():
            known = [share.amount for share in within if share.amount is not None]
            notes = tuple(note for share in within for note in share.notes)
            yield Entry(month, "deviation_allocation", participant_id, total(known) if known else None, notes)
        for each in context.value(energy_steps.ncpc_reallocations, WHOLE_MARKET).get(participant_id, []):
            yield Entry(month_of(each.interval_start), "ncpc_reallocation", participant_id, each.amount, each.notes)
    if participant_id in first_ids(context, ENERGY_POSITIONS):
        for hour in context.value(energy_steps.net_interchange, participant_id):
            amounts = {"day_ahead_energy": hour.position_amount, "real_time_energy": hour.deviation_amount}
            for item, amount in amounts.items() if hour.has_position else ():
                yield Entry(month_of(hour.interval_start), item, hour.location, amount, _why_undefined(amount))


def _why_undefined(priced: Decimal | None) -> tuple[Note, ...]:
    return (NO_LMP,) if priced is None else ()


def _capacity_entries(context: StepContext, version: str, participant_id: str) -> Iterator[Entry]:
    names = context.value(resources_by_participant, WHOLE_MARKET).get(participant_id, [])
    for period in periods_in(context, version) if names else []:
        for name, each in [(held, payment) for held in names for payment in period.payments.get(held, [])]:
            if each.base_payment is not None:
                yield Entry(each.month, "base_payment", name, each.base_payment)
            if period.months[each.month].scarce_intervals:
                notes = tuple(note for note in each.notes if note != PARTIAL_POOL)
                yield Entry(each.month, "performance_payment", name, each.payment, notes)
                if each.cso_mw:
                    notes = (PARTIAL_POOL,) if each.reallocation is None else ()
                    yield Entry(each.month, "pool_reallocation", name, each.reallocation, notes)


def _drr_entries(context: StepContext, version: str, participant_id: str, drr_id: str) -> Iterator[Entry]:
    months_without_reserves = set()
    for hour in value_in(context, version, energy_steps.drr_hours, drr_id):
        if hour.participant_id == participant_id:
            months_without_reserves.add(month := month_of(hour.interval_start))
            yield Entry(
                month, "day_ahead_reduction", drr_id, hour.day_ahead_credit, _why_undefined(hour.day_ahead_credit)
            )
            yield Entry(month, "reduction_deviation", drr_id, hour.deviation_credit, hour.notes)
    for credit in value_in(context, version, energy_steps.drr_ncpc, drr_id).credits:
        if credit.participant_id == participant_id:
            yield Entry(month_of(credit.interval_start), f"ncpc_{credit.credit}", drr_id, credit.amount, credit.notes)
    for reserves in context.value(energy_steps.reserve_credits, drr_id):
        if reserves.participant_id == participant_id:
            months_without_reserves.discard(month := month_of(reserves.interval_start))
            yield Entry(month, "forward_reserve", drr_id, reserves.forward_credit, reserves.notes)
            yield Entry(month, "real_time_reserve", drr_id, reserves.real_time_credit, reserves.notes)
    for month in months_without_reserves:
        yield Entry(month, "forward_reserve", drr_id, None, (NO_RESERVES,))
        yield Entry(month, "real_time_reserve", drr_id, None, (NO_RESERVES,))
    for expense in context.value(energy_steps.offer_expenses, drr_id):
        if expense.participant_id == participant_id:
            yield Entry(expense.month, "schedule_2", drr_id, expense.amount, expense.notes)


def _subjects(context: StepContext) -> list[str]:
    named = set(context.distinct(MeterSubmission, "asset_id"))
    for resource_id in context.distinct(Obligation, "resource_id"):
        named.update(row.drr_id for row in context.rows(Drr, "resource_id", resource_id))
        named.update(row.asset_id for row in context.rows(DgAsset, "resource_id", resource_id))
    return sorted(named)


@table_step(_subjects, COMPLIANCE)
def compliance(context: StepContext, subject_id: str) -> list[Breach]:
    breaches = list(_late_reads(context, subject_id))
    for participant_id, hours in _obliged_hours(context, context.rows(Drr, "drr_id", subject_id)).items():
        offers = offers_of(context, subject_id, clock.local_days(hours))
        breaches += rules.must_offer_breaches(hours, offers, participant_id)
    for participant_id, hours in _obliged_hours(context, context.rows(DgAsset, "asset_id", subject_id)).items():
        reads, _ = dg_reads(context, subject_id, RESETTLEMENT, np.unique(clock.local_days(hours)))
        breaches += rules.missing_read_breaches(hours, reads, participant_id)
    return sorted(breaches, key=lambda each: (each.breach, each.interval_start))


def _obliged_hours(context: StepContext, assignments: Sequence[Drr | DgAsset]) -> dict[str, Ints]:
    """Returns the hours in which the resource that then held it had an obligation, by that resource's participant."""
    parts, resource_ids = defaultdict(list), np.array([*(row.resource_id for row in assignments), ""])
    obliged = defaultdict[date, list[str]](list)  # the resources with an obligation, by month
    for resource_id in dict.fromkeys(resource_ids[:-1].tolist()):
        for each in context.rows(Obligation, "resource_id", resource_id):
            obliged[first_day(each.month)] += [resource_id] if each.cso_mw else []
    for day, names in obliged.items():
        hours = clock.hours_between(day, month_end(day))
        holders = resource_ids[positions_in_force(assignments, clock.local_days(hours))]
        for resource_id in names:
            parts[owner_of(context, resource_id).participant_id].append(hours[holders == resource_id])
    return {participant_id: np.sort(np.concatenate(hours)) for participant_id, hours in parts.items()}


def _late_reads(context: StepContext, asset_id: str) -> Iterator[Breach]:
    rulebook, late = rulebook_of(context), defaultdict(list)
    times = rules.submission_times(context.rows(MeterSubmission, "asset_id", asset_id))
    for day, submitted_at in sorted(times.items()):
        deadline = dg_read_deadline if dg_asset_on(context, asset_id, day) else dra_read_deadline
        if note := rules.lateness(day, submitted_at, deadline, rulebook):
            late[_participant_of(context, asset_id, day), note].append(clock.hours_between(day, day))
    for (participant_id, note), hours in late.items():
        yield from rules.breaches(LATE_READS, np.concatenate(hours), participant_id, note)


def _participant_of(context: StepContext, asset_id: str, day: date) -> str:
    dra = dra_on(context, asset_id, day)
    holder = dg_asset_on(context, asset_id, day) or (dra and drr_on(context, dra.drr_id, day))
    return owner_of(context, holder.resource_id).participant_id if holder else UNASSIGNED
