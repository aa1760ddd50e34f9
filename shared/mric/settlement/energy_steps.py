"""These steps settle each DRR's energy, reserves and NCPC, and share the costs among the participants with load."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date
from decimal import Decimal
from itertools import groupby

import numpy as np

from mric.active.steps import offers_of
from mric.common import clock
from mric.common.arrays import Ints
from mric.common.faults import Fault, hint_for_stray, quote
from mric.common.notes.settlement import NO_LOAD_OBLIGATION
from mric.common.rounding import ZERO, cents, exact, exact_by_time, total
from mric.files.series import Series
from mric.graph.step import StepContext, step
from mric.settlement import energy, ncpc, periods, steps
from mric.settlement.compliance import offered_hours
from mric.settlement.energy import DeviationShare, EnergyHour, Expense, Interchange, Interval, Lmps, Position
from mric.settlement.meter_steps import drr_metered, set_aside_reports
from mric.settlement.ncpc import Credit, DrrNcpc, Margin, Offer, Offers, Reallocation
from mric.settlement.pay_for_performance.payment_steps import capacity_months
from mric.settlement.periods import (
    ByInstant,
    decimals,
    describe_gap,
    group_by_key,
    hour_of,
    instants,
    intervals_of,
    month_of,
)
from mric.settlement.steps import WHOLE_MARKET, in_each_version, settled_drrs, table_step, whole_market
from mric.study.settlement import RESETTLEMENT
from mric.tables import settlement as tables
from mric.tables.active import OFFERS, StandingOffer
from mric.tables.registry import Drr
from mric.tables.schema import SeriesTable
from mric.tables.settlement import DAY_AHEAD, LOAD, LOAD_OBLIGATIONS, NCPC_CHARGES, PRICES, REAL_TIME, SCARCITY

ByHour = dict[int, dict[str, Decimal]]
"""This holds, for each hour, a figure for each participant."""


def _priced_locations(context: StepContext) -> list[str]:
    return sorted(steps.first_ids(context, PRICES))


@step(_priced_locations)
def months_with_prices(context: StepContext, location: str) -> list[str]:
    both = (context.series(PRICES, location, market) for market in (DAY_AHEAD, REAL_TIME))
    return sorted({month for prices in both for month in periods.months_of(instants(prices))})


@step(steps.load_participants)
def months_with_load(context: StepContext, participant_id: str) -> list[str]:
    return periods.months_of(instants(context.series(LOAD_OBLIGATIONS, participant_id, LOAD)))


@step(whole_market)
def energy_months(context: StepContext, _: str) -> list[str]:
    """Returns the months with a price or with load. Dispatches of other months are only history, for accreditation."""
    priced = context.values(months_with_prices, _priced_locations(context))
    loaded = context.values(months_with_load, steps.load_participants(context))
    return sorted({month for months in (*priced, *loaded) for month in months})


@step(whole_market)
def settled_months(context: StepContext, _: str) -> list[str]:
    """Returns the months with an obligation, scarcity, a price or load."""
    return sorted({*capacity_months(context), *context.value(energy_months, WHOLE_MARKET)})


def _lmps(context: StepContext, wanted: dict[tuple[str, str, str], list[int]], needed_by: str) -> Lmps:
    """Returns the prices of the instants that are wanted by location, market and participant. Any may be missing."""
    found, faults = defaultdict[tuple[str, str], ByInstant](dict), []
    for (location, market, participant_id), at in wanted.items():
        found[location, market] |= steps.read_at(context, PRICES, (location, market), at)
        if gap := [instant for instant in at if instant not in found[location, market]]:
            lack = f"{quote(location)} has no {market} LMP at {describe_gap(gap, '5-minute interval')}"
            known = _priced_locations(context)
            message = f"{lack}, and {needed_by} needs it{'' if location in known else hint_for_stray(location, known)}"
            faults.append(Fault(message, column="lmp", table=PRICES.name, owner=participant_id))
    context.set_aside(faults)
    return found


@step(in_each_version(settled_drrs))
def drr_intervals(context: StepContext, key: str) -> list[Interval]:
    """Returns the intervals with an award or a dispatch, on days when the DRR has an assignment."""
    drr_id, metered = steps.version_and_name(key)[1], context.value(drr_metered, key)
    registration_at, rulebook = steps.registrations_of(context, drr_id), steps.rulebook_of(context)
    awards = decimals(context.series(tables.DAY_AHEAD_AWARDS, drr_id))
    award_mw = {start: mw for hour, mw in awards.items() if mw for start in intervals_of(hour)}
    months = {*context.value(energy_months, WHOLE_MARKET), *(month_of(hour) for hour, mw in awards.items() if mw)}
    dispatch_mw, performance_mw, net_supply_mw = (
        exact_by_time(metered.starts.tolist(), mw) if months else {}
        for mw in (metered.dispatch_mw, metered.performance_mw, metered.net_supply_mw)
    )
    starts = sorted({*award_mw, *dispatch_mw})
    settled = {start: drr for start in starts if month_of(start) in months and (drr := registration_at(start))}
    set_aside_reports(context, metered, settled)
    wanted = group_by_key(
        ((drr.location, market, drr.participant_id), start)
        for start, drr in settled.items()
        for market in ((DAY_AHEAD, REAL_TIME) if start in award_mw else (REAL_TIME,))
    )
    lmps = _lmps(context, wanted, f"DRR {quote(drr_id)}")
    intervals = []
    for start, drr in settled.items():
        awarded, loss_factor = award_mw.get(start, ZERO), exact(rulebook.at(start).energy_loss_factor)
        real_time = dispatch_mw.get(start, ZERO), performance_mw.get(start, ZERO), net_supply_mw.get(start, ZERO)
        dros_mw = energy.day_ahead_dro_mw(awarded, loss_factor), energy.real_time_dro_mw(*real_time, loss_factor)
        prices = lmps[drr.location, DAY_AHEAD].get(start) if awarded else ZERO, lmps[drr.location, REAL_TIME].get(start)
        whose = drr.participant_id, drr.location, drr.is_fast_start
        intervals.append(Interval(start, *whose, awarded, *real_time, loss_factor, *dros_mw, *prices))
    return intervals


@table_step(settled_drrs, tables.ENERGY_INTERVALS)
def energy_intervals(context: StepContext, drr_id: str) -> list[Interval]:
    # A record that changes is published again, so it keeps nothing that can change while its row stays the same.
    shown = steps.shown_value(context, drr_intervals, drr_id)
    return [each._replace(is_fast_start=False, loss_factor=ZERO, day_ahead_lmp=ZERO) for each in shown]


@step(in_each_version(settled_drrs))
def drr_hours(context: StepContext, key: str) -> list[EnergyHour]:
    """Returns the hours with a dispatch or a row of awards, even one of zero."""
    drr_id, metered = steps.version_and_name(key)[1], context.value(drr_metered, key)
    registration_at = steps.registrations_of(context, drr_id)
    lacking = {*map(hour_of, metered.starts[metered.lacks_data].tolist())}
    unawarded = [hour for hour, mw in decimals(context.series(tables.DAY_AHEAD_AWARDS, drr_id)).items() if not mw]
    hours = energy.by_hour(context.value(drr_intervals, key))
    return [
        energy.settle_hour(hour, drr, hours.get(hour, []), hour in lacking)
        for hour in sorted({*unawarded, *hours})
        if (drr := registration_at(hour))
    ]


@table_step(settled_drrs, tables.ENERGY_SETTLEMENT)
def energy_settlement(context: StepContext, drr_id: str) -> list[EnergyHour]:
    return steps.shown_value(context, drr_hours, drr_id)


def _by_participant(
    context: StepContext, table: SeriesTable, hours: Collection[int], kind: str | None = None, column: str | None = None
) -> ByHour:
    """Returns a column of a table of participants in some hours: for one kind of obligation, or summed over all."""
    at = np.array(sorted(hours), np.int64)
    found: ByHour = {hour: {} for hour in at.tolist()}
    for ids in context.series_ids(table):
        if kind in (None, ids[-1]):
            for hour, figure in steps.read_at(context, table, ids, at, column).items():
                found[hour][ids[0]] = found[hour].get(ids[0], ZERO) + figure
    return found


def _load_fault(message: str, participant_id: str | None = None) -> Fault:
    return Fault(message, column="real_time_mwh", table=LOAD_OBLIGATIONS.name, owner=participant_id)


def _hours_lacking_load(context: StepContext, weights_mwh: ByHour, load_mwh: ByHour, what: str, need: str) -> set[int]:
    """Sets aside, and returns, the hours of `weights_mwh` with nothing to share by, or with somebody's load missing.

    Load is not missing on a day when a participant has none at all (ours).
    """
    empty = {hour for hour, weights in weights_mwh.items() if not total(weights.values())}
    faults = [_load_fault(f"there is no {what} at {describe_gap(sorted(empty), 'hour')}, and {need}")] if empty else []
    lacking = set(empty)
    for name in (name for name, kind in context.series_ids(LOAD_OBLIGATIONS) if kind == LOAD):
        if absent := [hour for hour in weights_mwh if name not in load_mwh[hour] and hour not in empty]:
            load = context.series(LOAD_OBLIGATIONS, name, LOAD, days=periods.days_of(np.array(absent)))
            days = {*map(periods.day_of, instants(load).tolist())}
            if gap := [hour for hour in absent if periods.day_of(hour) in days]:
                lack = f"{quote(name)} has no load obligation at {describe_gap(gap, 'hour')}"
                faults.append(
                    _load_fault(f"{lack}, though it has that day, and {need}; give 0 if it had no load", name)
                )
                lacking.update(gap)
    context.set_aside(faults)
    return lacking


@step(in_each_version(whole_market))
def deviation_shares(context: StepContext, key: str) -> dict[str, list[DeviationShare]]:
    of_drrs = steps.values_in(context, steps.version_and_name(key)[0], drr_hours, settled_drrs(context))
    credits = group_by_key((each.interval_start, each.deviation_credit) for hours in of_drrs for each in hours)
    if not credits:
        return {}
    load_mwh = _by_participant(context, LOAD_OBLIGATIONS, credits, LOAD)
    # An hour with nothing to share needs no load, and has a row for whoever shows any.
    owed = {hour: weights for hour, weights in load_mwh.items() if total(filter(None, credits[hour]))}
    what, need = f"real-time load obligation of kind {LOAD}", "the DRRs' deviations are allocated by it"
    lacking = _hours_lacking_load(context, owed, load_mwh, what, need)
    names = [name for name, kind in context.series_ids(LOAD_OBLIGATIONS) if kind == LOAD]
    shares = (
        {name: DeviationShare(hour, None, weights.get(name), (NO_LOAD_OBLIGATION,)) for name in names}
        if hour in lacking
        else energy.allocate_deviations(hour, credits[hour], weights)
        for hour, weights in load_mwh.items()
    )
    return group_by_key(pair for by_name in shares for pair in by_name.items())


@table_step(steps.load_participants, tables.DEVIATION_ALLOCATION)
def deviation_allocation(context: StepContext, participant_id: str) -> list[DeviationShare]:
    return steps.shown_value(context, deviation_shares).get(participant_id, [])


@step(whole_market)
def drrs_by_participant(context: StepContext, _: str) -> dict[str, list[str]]:
    """Returns every DRR that each participant has ever had."""
    rows = context.all_rows(Drr) if settled_drrs(context) else []
    return group_by_key(sorted({(steps.owner_of(context, row.resource_id).participant_id, row.drr_id) for row in rows}))


def trading_participants(context: StepContext) -> list[str]:
    with_drrs = context.value(drrs_by_participant, WHOLE_MARKET)
    return sorted({*with_drrs, *steps.first_ids(context, tables.ENERGY_POSITIONS)})


@table_step(trading_participants, tables.NET_INTERCHANGE)
def net_interchange(context: StepContext, participant_id: str) -> list[Interchange]:
    drr_ids = context.value(drrs_by_participant, WHOLE_MARKET).get(participant_id, [])
    awarded = group_by_key(
        ((each.location, each.interval_start), each)
        for hours in steps.values_in(context, RESETTLEMENT, drr_hours, drr_ids)
        for each in hours
        if each.participant_id == participant_id and each.award_mw
    )
    positions, wanted = {}, defaultdict[tuple[str, str, str], list[int]](list)
    for location in (ids[1] for ids in context.series_ids(tables.ENERGY_POSITIONS) if ids[0] == participant_id):
        series = context.series(tables.ENERGY_POSITIONS, participant_id, location)
        real_time_mwh = decimals(series)
        for hour, mwh in decimals(series, "day_ahead_mwh").items():
            positions[location, hour] = Position(mwh, real_time_mwh[hour])
            wanted[location, DAY_AHEAD, participant_id] += intervals_of(hour) if mwh else ()
            wanted[location, REAL_TIME, participant_id] += intervals_of(hour) if mwh != real_time_mwh[hour] else ()
    lmps = _lmps(context, wanted, f"the energy position of {quote(participant_id)}")
    return [
        energy.adjusted_net_interchange(*place, positions.get(place), awarded.get(place, []), lmps)
        for place in sorted({*awarded, *positions})
    ]


@table_step(settled_drrs, tables.OFFER_EXPENSES)
def offer_expenses(context: StepContext, drr_id: str) -> list[Expense]:
    """Returns the expense of each month that is settled or, in a case without any, of each month with an offer."""
    registration_at, rulebook = steps.registrations_of(context, drr_id), steps.rulebook_of(context)
    offers = offers_of(context, drr_id, _days_with_expenses(context, drr_id))
    rates = group_by_key(
        ((month_of(hour), drr.participant_id), rulebook.at(hour).schedule_2_rate)
        for hour in (offered_hours(offers) * clock.HOUR_SECONDS).tolist()
        if (drr := registration_at(hour))
    )
    return [energy.schedule_2_expense(*key, hourly) for key, hourly in sorted(rates.items())]


def _days_with_expenses(context: StepContext, drr_id: str) -> Ints:
    """Returns the days of the settled months. Without any, a standing offer is charged for until `as_of` (ours)."""
    if months := context.value(settled_months, WHOLE_MARKET):
        spans = [(first, periods.month_end(first)) for first in map(periods.first_day, months)]
        return clock.local_days(np.concatenate([clock.hours_between(*span) for span in spans]))
    as_of, standing = context.study().as_of, context.rows(StandingOffer, "drr_id", drr_id)
    first = max(min((row.first_day for row in standing), default=as_of), date(clock.FIRST_YEAR, 1, 1))
    standing_days = np.arange(clock.day_number(first), clock.day_number(as_of))
    return np.union1d(clock.local_days(context.series(OFFERS, drr_id).times), standing_days)


@table_step(settled_drrs, tables.RESERVE_CREDITS)
def reserve_credits(context: StepContext, drr_id: str) -> list[energy.ReserveHour]:
    registration_at, intervals = steps.registrations_of(context, drr_id), context.value(steps.drr_reserves, drr_id)
    prices = {of: decimals(context.series(tables.FORWARD_RESERVES, drr_id, of), "price") for of in tables.PRODUCTS}
    return [
        energy.settle_reserves(hour, drr, list(within), prices[product].get(hour))
        for (product, hour), within in groupby(intervals, lambda each: (each.product, hour_of(each.interval_start)))
        if (drr := registration_at(hour))
    ]


def _priced_offers(context: StepContext, drr_id: str, hours: Collection[int]) -> tuple[Offers, Offers]:
    """Returns the real-time and the day-ahead offers that have a price. Manual M-11, "Demand Response Resources".

    A day-ahead price carries over to a real-time offer that has none. An interruption cost is zero unless given.
    """
    if not hours:
        return {}, {}
    at, rulebook = np.array(list(hours)), steps.rulebook_of(context)
    days = periods.days_of(at)
    real_time = offers_of(context, drr_id, days)
    offered_mw = decimals(real_time, at=at)

    def priced(series: Series) -> dict[int, Offer]:
        costs = decimals(series, "interruption_cost", at)
        return {
            hour: Offer(
                offered_mw.get(hour, ZERO), price, ncpc.interruption_cost(costs.get(hour, ZERO), rulebook.at(hour))
            )
            for hour, price in decimals(series, "price", at).items()
        }

    day_ahead = priced(context.series(tables.DAY_AHEAD_OFFERS, drr_id, days=days))
    return {hour: offer for hour, offer in day_ahead.items() if hour in offered_mw} | priced(real_time), day_ahead


@step(in_each_version(settled_drrs))
def drr_ncpc(context: StepContext, key: str) -> DrrNcpc:
    drr_id, intervals = steps.version_and_name(key)[1], context.value(drr_intervals, key)
    registration_at, rulebook = steps.registrations_of(context, drr_id), steps.rulebook_of(context)
    hours = energy.by_hour(intervals)
    cancelled = {row.interval_start: row for row in context.rows(tables.CancelledStart, "drr_id", drr_id)}
    offers, day_ahead = _priced_offers(context, drr_id, {*hours, *map(hour_of, cancelled)})

    credits, real_time_intervals = ncpc.real_time_credits(intervals, offers)
    credits += ncpc.day_ahead_credits(intervals, day_ahead, offers)
    credits += ncpc.lost_opportunity_credits(intervals, offers)
    for hour, mw in decimals(context.series(tables.CANCELLED_AWARDS, drr_id)).items():
        if drr := registration_at(hour):
            credits.append(ncpc.hourly_shortfall_credit(hour, drr, hours.get(hour, []), mw))
    at = np.array(list(cancelled), np.int64)
    costs = decimals(offers_of(context, drr_id, periods.days_of(at)), "interruption_cost", at) if cancelled else {}
    for start, row in cancelled.items():
        if drr := registration_at(start):
            cost = offer.interruption_cost if (offer := offers.get(hour_of(start))) else None
            if start in costs:  # it may be given without a price
                cost = ncpc.interruption_cost(costs[start], rulebook.at(start))
            credits.append(ncpc.cancelled_start_credit(row, drr, cost))
    return DrrNcpc(sorted(credits, key=lambda each: (each.credit, each.interval_start)), real_time_intervals)


@table_step(settled_drrs, tables.NCPC_CREDITS)
def ncpc_credits(context: StepContext, drr_id: str) -> list[Credit]:
    return steps.shown_value(context, drr_ncpc, drr_id).credits


@table_step(settled_drrs, tables.NCPC_INTERVALS)
def ncpc_intervals(context: StepContext, drr_id: str) -> list[Margin]:
    return steps.shown_value(context, drr_ncpc, drr_id).intervals


@step(whole_market)
def ncpc_reallocations(context: StepContext, _: str) -> dict[str, list[Reallocation]]:
    if not steps.first_ids(context, LOAD_OBLIGATIONS, NCPC_CHARGES):
        return {}
    scarce = (instants(context.series(SCARCITY, *ids)).tolist() for ids in context.series_ids(SCARCITY))
    hours = ncpc.emergency_hours((start for starts in scarce for start in starts), context.all_rows(tables.Emergency))
    given = _by_participant(context, NCPC_CHARGES, hours)
    charges = {hour: {name: cents(charge) for name, charge in given[hour].items()} for hour in hours}
    all_mwh = _by_participant(context, LOAD_OBLIGATIONS, hours)
    real_time_mwh = _by_participant(context, LOAD_OBLIGATIONS, hours, LOAD)
    day_ahead_mwh = _by_participant(context, LOAD_OBLIGATIONS, hours, LOAD, "day_ahead_mwh")

    charged = [(name, hour) for hour in hours for name, charge in charges[hour].items() if charge]
    weights_mwh = {hour: all_mwh[hour] for _, hour in charged}
    what, need = "real-time load obligation", "NCPC charges are reallocated by it"
    lacking = _hours_lacking_load(context, weights_mwh, real_time_mwh, what, need)
    for name, gap in group_by_key((name, hour) for name, hour in charged if name not in all_mwh[hour]).items():
        lack = f"{quote(name)} has no load obligation at {describe_gap(gap, 'hour')}"
        context.set_aside([_load_fault(f"{lack}, and its NCPC charge needs it", name)])
        lacking.update(gap)

    hourly = (
        {name: Reallocation(at, mwh, None, None, None, (NO_LOAD_OBLIGATION,)) for name, mwh in all_mwh[at].items()}
        if at in lacking
        else ncpc.reallocate_charges(at, charges[at], real_time_mwh[at], day_ahead_mwh[at], all_mwh[at])
        for at in hours
    )
    return group_by_key(pair for by_name in hourly for pair in by_name.items())


@table_step(steps.load_participants, tables.NCPC_REALLOCATION)
def ncpc_reallocation(context: StepContext, participant_id: str) -> list[Reallocation]:
    return context.value(ncpc_reallocations, WHOLE_MARKET).get(participant_id, [])
