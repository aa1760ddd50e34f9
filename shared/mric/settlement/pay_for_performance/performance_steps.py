"""These steps work out the conditions of scarcity, each resource's scores in them, and the trades of scores."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from msgspec import Struct, structs

from mric.common.clock import SLOTS_PER_HOUR, iso_time
from mric.common.faults import Fault
from mric.common.notes import Note
from mric.common.notes.settlement import (
    TRADE_CUT,
)
from mric.common.rounding import exact
from mric.graph.step import StepContext, step
from mric.settlement import steps
from mric.settlement.pay_for_performance import scores
from mric.settlement.pay_for_performance.provided_steps import capacity_provided, without_ee_mw
from mric.settlement.pay_for_performance.scores import Condition, Fill, MonthlyScore, OwnScore, OwnScores
from mric.settlement.periods import (
    ByInstant,
    day_of,
    first_day,
    group_by_key,
    instants,
    month_of,
)
from mric.settlement.rulebook import trade_deadline
from mric.settlement.steps import in_each_version, owner_of, scored_resources, table_step, value_in
from mric.study.settlement import INITIAL, VERSIONS
from mric.tables import settlement as tables
from mric.tables.schema import SYSTEM_ZONE, ResultRow, rounded
from mric.tables.settlement import PERFORMANCE_SCORES, SCARCITY, Obligation, ScoreTrade


def scarce_zones(context: StepContext) -> list[str]:
    return sorted(steps.first_ids(context, SCARCITY))


@step(scarce_zones)
def scarcity_conditions(context: StepContext, zone: str) -> list[Condition]:
    def set_aside(start: int, column: str, why: str) -> None:
        message, time = f"{why} at {iso_time(start)}", start // SCARCITY.step_seconds
        context.set_aside([Fault(message, column=column, table=SCARCITY.name, key=zone, time=time)])

    series, rulebook, conditions = context.series(SCARCITY, zone), steps.rulebook_of(context), []
    for start, (*figures, kind) in zip(instants(series).tolist(), series.columns.T.tolist(), strict=True):
        load_mw, reserve_mw, total_cso_mw = map(exact, figures)
        rules = rulebook.on(day := day_of(start))
        if not total_cso_mw:
            set_aside(start, "total_cso_mw", "'0' leaves no balancing ratio")
        elif rules.performance_rate is None:
            why = "pay for performance began in June 2018; set performance_rate under [settlement] to settle"
            set_aside(start, "interval_start", why)
        else:
            cap = exact(rules.balancing_ratio_cap) if rules.cap_balancing_ratio else None
            ratio, rate = scores.balancing_ratio(load_mw, reserve_mw, total_cso_mw, cap), exact(rules.performance_rate)
            scarcity, noted = (
                (zone, tables.SCARCITY_KINDS[int(kind)] if zone == SYSTEM_ZONE else ""),
                rulebook.rate_notes(day),
            )
            conditions.append(Condition(start, month_of(start), ratio, rate, total_cso_mw, noted, (scarcity,)))
    return conditions


def _trades_of(context: StepContext, resource_id: str) -> list[ScoreTrade]:
    return [*context.rows(ScoreTrade, "seller_id", resource_id), *context.rows(ScoreTrade, "buyer_id", resource_id)]


@step(in_each_version(scored_resources))
def own_scores(context: StepContext, key: str) -> OwnScores:
    version, resource_id = steps.version_and_name(key)
    zones = steps.zones_around(context, owner_of(context, resource_id).zone).intersection(scarce_zones(context))
    if not (conditions := scores.ruling_conditions(context.values(scarcity_conditions, sorted(zones)))):
        return OwnScores([], {})
    provided = capacity_provided(context, version, resource_id, np.array([each.interval_start for each in conditions]))
    rulebook, obligations = steps.rulebook_of(context), context.rows(Obligation, "resource_id", resource_id)
    cso_mw = {row.month: without_ee_mw(row, rulebook.on(first_day(row.month))) for row in obligations}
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
