"""These steps work out, in the Forum's order, the balancing ratio, capacity provided, scores and payments."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec import Struct, structs

from mric.common import calendar, clock
from mric.common.arrays import Ints, look_up
from mric.common.clock import SLOTS_PER_HOUR, iso_time
from mric.common.faults import Fault, quote
from mric.common.notes import Note
from mric.common.notes.settlement import (
    MISSING_PERFORMANCE,
    MISSING_READS,
    MIXED_OBLIGATION,
    PEAK_HOURS_UNKNOWN,
    STAND_IN_LOAD,
    TRADE_CUT,
)
from mric.common.rounding import ONE, ZERO, exact, exact_by_time, total
from mric.graph.step import StepContext, step
from mric.passive import ee
from mric.registry.hour_steps import system_load
from mric.registry.membership import in_force_where
from mric.registry.membership_steps import dg_asset_on, find_resource
from mric.settlement import steps
from mric.settlement.compliance import Metered, metered_sum
from mric.settlement.pay_for_performance import scores
from mric.settlement.pay_for_performance.payments import Month, Payment, Period, PoolMonth, ResourceMonth, settle_period
from mric.settlement.pay_for_performance.scores import Condition, Fill, MonthlyScore, OwnScore, OwnScores, Provided
from mric.settlement.pay_for_performance.stop_loss import terms_of
from mric.settlement.periods import (
    ByInstant,
    commitment_period,
    day_of,
    first_day,
    group_by_key,
    hour_of,
    instants,
    month_of,
)
from mric.settlement.rulebook import trade_deadline
from mric.settlement.steps import in_each_version, owner_of, scored_resources, table_step, value_in
from mric.study.settlement import INITIAL, VERSIONS
from mric.tables import settlement as tables
from mric.tables.registry import DgAsset, Drr, EeMeasure, Resource
from mric.tables.schema import SYSTEM_ZONE, ResultRow, rounded
from mric.tables.settlement import PERFORMANCE_SCORES, SCARCITY, EeReport, Obligation, ScoreTrade, SupplyResource


def scarce_zones(context: StepContext) -> list[str]:
    return sorted(steps.first_ids(context, SCARCITY))


@table_step(scarce_zones, tables.BALANCING_RATIOS)
def scarcity_conditions(context: StepContext, zone: str) -> list[Condition]:
    def set_aside(start: int, column: str, why: str) -> None:
        message, time = f"{why} at {iso_time(start)}", start // SCARCITY.step_seconds
        context.set_aside([Fault(message, column=column, table=SCARCITY.name, key=zone, time=time)])

    series, rulebook, conditions = context.series(SCARCITY, zone), steps.rulebook_of(context), []
    for start, figures in zip(instants(series).tolist(), series.columns.T.tolist(), strict=True):
        load_mw, reserve_mw, total_cso_mw = map(exact, figures)
        rules = rulebook.on(day := day_of(start))
        if not total_cso_mw:
            set_aside(start, "total_cso_mw", "'0' leaves no balancing ratio")
        elif rules.performance_rate is None:
            why = "pay for performance began in June 2018; set performance_rate under [settlement] to settle"
            set_aside(start, "interval_start", why)
        else:
            ratio = scores.balancing_ratio(load_mw, reserve_mw, total_cso_mw, rules.cap_balancing_ratio)
            rate = exact(rules.performance_rate)
            conditions.append(Condition(start, month_of(start), ratio, rate, total_cso_mw, rulebook.rate_notes(day)))
    return conditions


def capacity_provided(context: StepContext, version: str, resource_id: str, starts: Ints) -> Provided:
    """Returns a resource's actual capacity provided (ACP) in the intervals that begin at these instants."""
    provided, owner = Provided(), owner_of(context, resource_id)
    if drr_ids := sorted({row.drr_id for row in context.rows(Drr, "resource_id", resource_id)}):
        _add_drrs(provided, context, version, resource_id, drr_ids, starts)
    if asset_ids := sorted({row.asset_id for row in context.rows(DgAsset, "resource_id", resource_id)}):
        _add_dg(provided, context, version, resource_id, asset_ids, starts)
    if owner.is_import:
        provided.add(tables.IMPORTED, _imported_mw(context, resource_id, owner.participant_id, starts))
    if holds_ee(context, resource_id):
        _add_ee(provided, context, resource_id, starts)
    provided.override(steps.read_at(context, tables.CAPACITY_PROVIDED, (resource_id,), starts))
    return provided


def _loss_factors(context: StepContext, starts: Ints) -> ByInstant:
    rulebook = steps.rulebook_of(context)
    return {start: exact(rulebook.at(start).capacity_loss_factor) for start in starts.tolist()}


def _add_drrs(
    provided: Provided, context: StepContext, version: str, resource_id: str, drr_ids: list[str], starts: Ints
) -> None:
    loss_factors = _loss_factors(context, starts)
    for drr_id in drr_ids:
        registration_at = steps.registrations_of(context, drr_id)
        metered = value_in(context, version, steps.drr_metered, drr_id)
        performance_mw, net_supply_mw = (
            exact_by_time(loss_factors, look_up(metered.starts, mw, starts))
            for mw in (metered.performance_mw, metered.net_supply_mw)
        )
        reserve_mw: ByInstant = defaultdict(Decimal)
        for each in context.value(steps.drr_reserves, drr_id):
            if each.interval_start in loss_factors:
                reserve_mw[each.interval_start] += each.designated_mw
        acp_mw = {}
        for at in {*performance_mw, *reserve_mw}:
            if (drr := registration_at(at)) and drr.resource_id == resource_id:
                metered_mw = performance_mw.get(at, ZERO), net_supply_mw.get(at, ZERO)
                acp_mw[at] = scores.drr_acp_mw(*metered_mw, reserve_mw[at], loss_factors[at])
        provided.add(tables.METERED, acp_mw)
        lacking = metered.starts[metered.lacks_data].tolist()
        provided.notes += [(start, MISSING_PERFORMANCE) for start in lacking if start in acp_mw]


def _add_dg(
    provided: Provided, context: StepContext, version: str, resource_id: str, asset_ids: list[str], starts: Ints
) -> None:
    hours = starts // clock.HOUR_SECONDS
    days = clock.local_days(hours)

    def assets() -> Iterator[Metered]:
        for asset_id in asset_ids:
            rows = context.rows(DgAsset, "asset_id", asset_id)
            mw = look_up(*steps.dg_reads(context, asset_id, version, days).hourly(), hours)
            yield Metered(mw, in_force_where(rows, days, lambda row: row.resource_id == resource_id), np.isnan(mw))

    (sum_mw, has_asset, has_gap), loss_factors = metered_sum(assets(), starts.shape), _loss_factors(context, starts)
    output_mw = exact_by_time(starts[has_asset].tolist(), sum_mw[has_asset])
    provided.add(tables.METERED, {at: scores.dg_acp_mw(mw, loss_factors[at]) for at, mw in output_mw.items()})
    provided.notes += [(start, MISSING_READS) for start in starts[has_gap].tolist()]


def _imported_mw(context: StepContext, resource_id: str, participant_id: str, starts: Ints) -> ByInstant:
    interfaces = (ids for ids in context.series_ids(tables.IMPORTS) if ids[0] == participant_id)
    flows_mw = [steps.read_at(context, tables.IMPORTS, ids, starts) for ids in interfaces]
    cso_mw: dict[str, dict[str, Decimal]] = defaultdict(dict)
    for supply in context.rows(SupplyResource, "participant_id", participant_id):
        for row in context.rows(Obligation, "resource_id", supply.resource_id) if supply.kind == tables.IMPORT else []:
            cso_mw[row.month][row.resource_id] = exact(row.cso_mw)
    acp_mw = {}
    for start in {start for flow_mw in flows_mw for start in flow_mw}:
        # In a month without any import CSO, the whole net import is a resource of its own.
        held_mw = cso_mw[month_of(start)]
        weights = held_mw if any(held_mw.values()) else {steps.NET_IMPORT_PREFIX + participant_id: ONE}
        if weight := weights.get(resource_id):
            flows = (flow_mw.get(start, ZERO) for flow_mw in flows_mw)
            acp_mw[start] = scores.import_acp_mw(flows, weight, total(weights.values()))
    return acp_mw


def holds_ee(context: StepContext, resource_id: str) -> bool:
    return any(context.rows(row, "resource_id", resource_id) for row in (EeMeasure, EeReport))


def is_only_ee(context: StepContext, resource_id: str, day: date) -> bool:
    if not holds_ee(context, resource_id) or context.rows(Drr, "resource_id", resource_id):
        return False
    assets = context.rows(DgAsset, "resource_id", resource_id)
    return not any(dg_asset_on(context, row.asset_id, day) == row for row in assets)


def _add_ee(provided: Provided, context: StepContext, resource_id: str, starts: Ints) -> None:
    """Adds EE in its own peak hours. In other hours, a resource that has nothing else is not scored."""
    rulebook, resource = steps.rulebook_of(context), find_resource(context, resource_id)
    measures = context.rows(EeMeasure, "resource_id", resource_id)
    reports_mw = {row.month: exact(row.acp_mw) for row in context.rows(EeReport, "resource_id", resource_id)}
    for hour, within in group_by_key((hour_of(start), start) for start in starts.tolist()).items():
        rules = rulebook.on(day := day_of(hour))
        if counts := rules.score_ee and _is_peak_hour(provided, context, resource, hour):
            season = calendar.season_year(day).season
            drvs_mw = (exact(each.drv_mw(season)) for each in measures if each.first_day <= day <= ee.last_day(each))
            acp_mw = scores.ee_acp_mw(reports_mw.get(month_of(hour)), drvs_mw, exact(rules.capacity_loss_factor))
            provided.add(tables.EE_REPORTED, dict.fromkeys(within, acp_mw))
        if not is_only_ee(context, resource_id, day):
            provided.notes.append((hour, MIXED_OBLIGATION))
        elif not counts:
            provided.not_scored.update(within)


def _is_peak_hour(provided: Provided, context: StepContext, resource: Resource | None, hour: int) -> bool:
    hours = np.array([hour // clock.HOUR_SECONDS])
    if resource is None or resource.kind != calendar.SEASONAL_PEAK:
        return bool(calendar.is_on_peak_hour(hours)[0])
    if not calendar.is_business_day(days := clock.local_days(hours))[0]:
        return False
    season = calendar.season_year(day_of(hour)).season
    forecast_mw = context.study().season(season).peak_forecast_mw
    load_mw = system_load(context, days).at(hours)
    if np.isnan(load_mw[0]):
        # Live, an hour's load comes only once the hour is over, so the load of the scarcity stands in (ours).
        load_mw = look_up(*context.series(SCARCITY, SYSTEM_ZONE, days=days).hourly(), hours)
        provided.notes.append((hour, STAND_IN_LOAD))
    if forecast_mw is None or np.isnan(load_mw[0]):
        lacking = f"peak_forecast_mw under [{season}]" if forecast_mw is None else "system_load"
        message = f"the score of {quote(resource.resource_id)} at {iso_time(hour)} needs {lacking}"
        if PEAK_HOURS_UNKNOWN not in (note for _, note in provided.notes):  # one fault stands for every hour
            context.set_aside([Fault(message, column="kind", table=Resource.table.name, key=resource.key)])
        provided.notes.append((hour, PEAK_HOURS_UNKNOWN))
        return False
    return bool(calendar.is_seasonal_peak_hour(hours, load_mw, forecast_mw)[0])


def _trades_of(context: StepContext, resource_id: str) -> list[ScoreTrade]:
    return [*context.rows(ScoreTrade, "seller_id", resource_id), *context.rows(ScoreTrade, "buyer_id", resource_id)]


@step(in_each_version(scored_resources))
def own_scores(context: StepContext, key: str) -> OwnScores:
    version, resource_id = steps.version_and_name(key)
    zones = steps.zones_around(context, owner_of(context, resource_id).zone).intersection(scarce_zones(context))
    if not (conditions := scores.ruling_conditions(context.values(scarcity_conditions, sorted(zones)))):
        return OwnScores([], {})
    provided = capacity_provided(context, version, resource_id, np.array([each.interval_start for each in conditions]))
    cso_mw = {row.month: exact(row.cso_mw) for row in context.rows(Obligation, "resource_id", resource_id)}
    traded = {trade.interval_start for trade in _trades_of(context, resource_id)}
    return scores.score_intervals(conditions, provided, cso_mw, traded)


def _trade_ids(context: StepContext) -> list[str]:
    return context.distinct(ScoreTrade, "trade_id")


@step(in_each_version(lambda context: [steps.WHOLE_MARKET] if _trade_ids(context) else []))
def trade_fills(context: StepContext, key: str) -> dict[str, Fill]:
    """Returns what each trade moved, by its row's key. In a stream, a new trade is seen a moment before its fill."""
    version, rulebook, trades = steps.version_and_name(key)[0], steps.rulebook_of(context), context.all_rows(ScoreTrade)
    traders = sorted({name for trade in trades for name in (trade.seller_id, trade.buyer_id)})
    scores_mw: dict[int, dict[str, Decimal]] = defaultdict(dict)
    for name, own in zip(traders, steps.values_in(context, version, own_scores, traders), strict=True):
        for each in own.intervals:
            if each.source != tables.NOT_SCORED:
                scores_mw[each.interval_start][name] = each.score_mw
    fills: dict[str, Fill] = {}
    for start, within in group_by_key((trade.interval_start, trade) for trade in trades).items():
        fills |= scores.fill_trades(within, scores_mw[start], version, trade_deadline(day_of(start), version, rulebook))
    return fills


def _net_bought_mw(context: StepContext, version: str, resource_id: str) -> tuple[ByInstant, set[str]]:
    """Returns what a resource bought less what it sold in each interval, and the months in which a trade was cut."""
    net_mw: ByInstant = defaultdict(Decimal)
    cut_months, trades = set(), _trades_of(context, resource_id)
    fills = value_in(context, version, trade_fills) if trades else {}
    for trade in trades:
        mw, note = fills.get(trade.key, Fill())
        net_mw[trade.interval_start] += mw * ((trade.buyer_id == resource_id) - (trade.seller_id == resource_id))
        if note:
            cut_months.add(month_of(trade.interval_start))
    return net_mw, cut_months


@step(in_each_version(scored_resources))
def monthly_scores(context: StepContext, key: str) -> dict[str, MonthlyScore]:
    own, (net_mw, cut_months) = context.value(own_scores, key), _net_bought_mw(context, *steps.version_and_name(key))
    months = {}
    for month, within in groupby(own.intervals, attrgetter("month")):
        notes = (*own.notes.get(month, ()), *([TRADE_CUT] if month in cut_months else []))
        months[month] = scores.monthly_score(list(within), net_mw, notes)
    return months


class SettledTrade(NamedTuple):
    interval_start: int
    seller_id: str
    buyer_id: str
    seller_participant_id: str
    buyer_participant_id: str
    mw: Decimal
    initial_mw: Decimal
    resettled_mw: Decimal
    notes: tuple[Note, ...]


@table_step(_trade_ids, tables.SETTLED_TRADES)
def settled_trades(context: StepContext, trade_id: str) -> list[SettledTrade]:
    both, settled = [value_in(context, version, trade_fills) for version in VERSIONS], []
    for trade in sorted(context.rows(ScoreTrade, "trade_id", trade_id), key=attrgetter("interval_start")):
        first, last = (fills.get(trade.key, Fill()) for fills in both)
        seller, buyer = (owner_of(context, name).participant_id for name in (trade.seller_id, trade.buyer_id))
        names = trade.seller_id, trade.buyer_id, seller, buyer
        notes = tuple(fill.note for fill in (first, last) if fill.note)
        settled.append(SettledTrade(trade.interval_start, *names, exact(trade.mw), first.mw, last.mw, notes))
    return settled


class Score(Struct, array_like=True, gc=False):
    """This is a score as it is shown. A region has half a million a year, so each figure is rounded once, here."""

    interval_start: int
    participant_id: str
    cso_mw: float
    balancing_ratio: float
    acp_mw: float | None
    source: str
    traded_mwh: float
    score_mwh: float
    preliminary_acp_mw: float | None
    preliminary_score_mwh: float


_often_rounded = lru_cache(maxsize=1 << 14)(rounded)


def _acp_mw_and_score_mwh(own: OwnScore) -> tuple[float | None, float]:
    return None if own.acp_mw is None else rounded(own.acp_mw), rounded(own.score_mw / SLOTS_PER_HOUR)


def _score_rows(resource_id: str, shown: list[Score]) -> Iterator[ResultRow]:
    """Yields what `PERFORMANCE_SCORES.rows_of` would, without rounding each figure again."""
    for score in shown:
        yield {"resource_id": resource_id, **structs.asdict(score), "interval_start": iso_time(score.interval_start)}


@step(scored_resources, {PERFORMANCE_SCORES: _score_rows}, PERFORMANCE_SCORES.differing)
def performance_scores(context: StepContext, resource_id: str) -> list[Score]:
    version, participant_id = context.study().settlement.version, owner_of(context, resource_id).participant_id
    net_mw, _ = _net_bought_mw(context, version, resource_id)
    initial = {each.interval_start: each for each in value_in(context, INITIAL, own_scores, resource_id).intervals}
    shown = []
    for own in value_in(context, version, own_scores, resource_id).intervals:
        start, traded_mwh = own.interval_start, 0.0
        acp_mw, score_mwh = preliminary = _acp_mw_and_score_mwh(own)
        if (first := initial.get(start)) is not own:
            preliminary = _acp_mw_and_score_mwh(first) if first else (0.0, 0.0)
        if mw := net_mw.get(start):
            traded_mwh, score_mwh = rounded(mw / SLOTS_PER_HOUR), rounded((own.score_mw + mw) / SLOTS_PER_HOUR)
        cso, ratio = _often_rounded(own.cso_mw), _often_rounded(own.balancing_ratio)
        shown.append(Score(start, participant_id, cso, ratio, acp_mw, own.source, traded_mwh, score_mwh, *preliminary))
    return shown


def capacity_months(context: StepContext) -> list[str]:
    """Returns the months with an obligation or with scarcity."""
    scarce = {each.month for of_zone in context.values(scarcity_conditions, scarce_zones(context)) for each in of_zone}
    return sorted({*scarce, *context.distinct(Obligation, "month")})


@step(steps.whole_market)
def commitment_periods(context: StepContext, _: str) -> list[str]:
    return sorted({*map(commitment_period, capacity_months(context))})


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
    around = {zone: steps.zones_around(context, zone) for zone in {owner.zone for owner in owners.values()}}

    def inputs_of(month: str) -> Month:
        rules, resources = rulebook.on(day := first_day(month)), {}
        for name, (participant_id, zone, _) in owners.items():
            row, score = obligations.get((name, month)), monthly[name].get(month)
            if row or score:
                terms, score = terms_of(row) if row else None, score or MonthlyScore()
                shares_pool = terms is not None and (rules.score_ee or not is_only_ee(context, name, day))
                resources[name] = ResourceMonth(participant_id, zone, around[zone], terms, score, shares_pool)
        scarce = {zone: [each for each in of_zone if each.month == month] for zone, of_zone in conditions.items()}
        return Month(month, rules, resources, scarce)

    return settle_period(inputs_of(month) for month in capacity_months(context) if commitment_period(month) == period)


def periods_in(context: StepContext, version: str) -> list[Period]:
    return steps.values_in(context, version, period_payments, _periods(context))


@table_step(scored_resources, tables.PERFORMANCE_PAYMENTS)
def performance_payments(context: StepContext, resource_id: str) -> list[Payment]:
    periods = periods_in(context, context.study().settlement.version)
    return [payment for period in periods for payment in period.payments.get(resource_id, [])]


@table_step(capacity_months, tables.PERFORMANCE_POOL)
def performance_pool(context: StepContext, month: str) -> list[PoolMonth]:
    months = steps.shown_value(context, period_payments, commitment_period(month)).months
    return [months[month]] if month in months else []
