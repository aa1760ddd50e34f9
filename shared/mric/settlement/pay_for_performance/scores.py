"""These rules score a resource in scarcity, by its actual capacity provided (ACP) and its obligation (CSO).

The Forum's "Performance Incentives Overview" gives the steps, and the formulas are recalled. A score is kept in MW for
its 5-minute interval, so twelve of them make a MWh.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from mric.common.clock import iso_time
from mric.common.losses import with_losses
from mric.common.notes import Note
from mric.common.notes import settlement as notes
from mric.common.rounding import ONE, ZERO, exact, total
from mric.settlement.periods import ByInstant, group_by_key, month_of, over_time
from mric.study.settlement import INITIAL
from mric.tables.settlement import GIVEN, NOT_SCORED, NOTHING, ScoreTrade


class Condition(NamedTuple):
    """This is one 5-minute interval of scarcity, in a zone or in the whole system."""

    interval_start: int
    month: str
    balancing_ratio: Decimal
    rate: Decimal  # $/MWh
    total_cso_mw: Decimal
    notes: tuple[Note, ...]


def balancing_ratio(load_mw: Decimal, reserve_mw: Decimal, total_cso_mw: Decimal, is_capped: bool) -> Decimal:
    """Returns `(load + reserve requirement) / total CSO`, which FERC's order in EL25-106 caps at 1."""
    ratio = (load_mw + reserve_mw) / total_cso_mw
    return min(ratio, ONE) if is_capped else ratio


def ruling_conditions(by_zone: Sequence[list[Condition]]) -> list[Condition]:
    """Returns one condition for each interval, in order. Of two scarce zones, the higher ratio counts (recalled)."""
    if len(by_zone) == 1:
        return by_zone[0]
    ranked = sorted((each for zone in by_zone for each in zone), key=lambda c: (c.interval_start, c.balancing_ratio))
    return list({condition.interval_start: condition for condition in ranked}.values())


def drr_acp_mw(performance_mw: Decimal, net_supply_mw: Decimal, reserve_mw: Decimal, loss_factor: Decimal) -> Decimal:
    """Returns `(reduction + reserves) × loss factor + net supply`, and at least zero."""
    return max(ZERO, with_losses(performance_mw + reserve_mw, loss_factor, net_supply_mw))


def dg_acp_mw(output_mw: Decimal, loss_factor: Decimal) -> Decimal:
    """Returns `output × loss factor`, where the output is the mean of the whole hour's reads."""
    return with_losses(output_mw, loss_factor)


def import_acp_mw(flows_mw: Iterable[Decimal], cso_mw: Decimal, participant_cso_mw: Decimal) -> Decimal:
    """Returns `max(0, Σ flows) × CSO / the participant's import CSO`.

    Flows are netted over all of a participant's interfaces. Forum, questions 6 and 7. The sharing is recalled.
    """
    return max(ZERO, total(flows_mw)) * (cso_mw / participant_cso_mw)


def ee_acp_mw(reported_mw: Decimal | None, drvs_mw: Iterable[Decimal], loss_factor: Decimal) -> Decimal:
    """Returns what EE provides in its own peak hours, which is its reported value. Forum, question 18.

    Without a report, it is `Σ DRV × loss factor` over the measures in service (ours).
    """
    return with_losses(total(drvs_mw), loss_factor) if reported_mw is None else reported_mw


@dataclass
class Provided:
    """This gathers a resource's ACP in each scarce interval, as the sum of its parts."""

    acp_mw: ByInstant = field(default_factory=dict)  # lacks an interval for which there is no data at all
    sources: dict[int, str] = field(default_factory=dict)
    not_scored: set[int] = field(default_factory=set)
    notes: list[tuple[int, Note]] = field(default_factory=list)

    def add(self, source: str, part_mw: ByInstant) -> None:
        for start, mw in part_mw.items():
            self.acp_mw[start] = self.acp_mw.get(start, ZERO) + mw
            self.sources.setdefault(start, source)

    def override(self, given_mw: ByInstant) -> None:
        """Puts a given ACP in the place of the parts, so that gaps in their data no longer matter."""
        self.acp_mw |= given_mw
        self.sources |= dict.fromkeys(given_mw, GIVEN)
        gaps = (notes.MISSING_PERFORMANCE, notes.MISSING_READS)
        self.notes = [(start, note) for start, note in self.notes if start not in given_mw or note not in gaps]


def score_mw(acp_mw: Decimal, ratio: Decimal, cso_mw: Decimal) -> Decimal:
    """Returns `ACP − balancing ratio × CSO`. There is no exemption, even for an outage. Forum, question 1."""
    return acp_mw - ratio * cso_mw


class OwnScore(NamedTuple):
    """This is a resource's score in one interval, before trades."""

    interval_start: int
    month: str
    cso_mw: Decimal
    balancing_ratio: Decimal
    rate: Decimal
    acp_mw: Decimal | None
    source: str
    score_mw: Decimal


class OwnScores(NamedTuple):
    intervals: list[OwnScore]
    notes: dict[str, list[Note]]  # by month


def score_intervals(
    conditions: Iterable[Condition], provided: Provided, monthly_cso_mw: Mapping[str, Decimal], traded: Collection[int]
) -> OwnScores:
    """Scores a resource in each scarce interval in which it has an obligation, an ACP or a trade.

    Without an obligation its CSO is zero (Forum, question 5), and without data it provided nothing (ours).
    """
    intervals, noted = [], {(month_of(start), note) for start, note in provided.notes}
    for start, month, ratio, rate, _, rate_notes in conditions:
        cso_mw, acp_mw = monthly_cso_mw.get(month, ZERO), provided.acp_mw.get(start)
        if not cso_mw and acp_mw is None and start not in traded:
            continue
        if rate_notes:
            noted.update((month, note) for note in rate_notes)
        if start in provided.not_scored:
            intervals.append(OwnScore(start, month, cso_mw, ratio, rate, None, NOT_SCORED, ZERO))
            noted.add((month, notes.EE_NOT_SCORED))
            continue
        if acp_mw is None and cso_mw:
            noted.add((month, notes.NO_ACP))
        acp_mw, source = acp_mw or ZERO, provided.sources.get(start, NOTHING)
        intervals.append(OwnScore(start, month, cso_mw, ratio, rate, acp_mw, source, score_mw(acp_mw, ratio, cso_mw)))
    return OwnScores(intervals, group_by_key(sorted(noted, key=lambda pair: (pair[0], pair[1].name))))


class Fill(NamedTuple):
    """This is the score that a trade moved, with the reason if that is less than was submitted."""

    mw: Decimal = ZERO
    note: Note | None = None


def fill_trades(
    trades: Iterable[ScoreTrade], scores_mw: Mapping[str, Decimal], version: str, deadline: int
) -> dict[str, Fill]:
    """Returns what each of one interval's trades moves, by its row's key: `min(MW, what the seller has left)`.

    Forum, "FCM Capacity Performance Bilateral". A seller can sell only a positive score (recalled), and trades count
    in order of id (ours). A trade that is late, or has a side without a score, moves nothing.
    """
    left_mw, fills = dict(scores_mw), {}
    for trade in sorted(trades, key=lambda trade: trade.trade_id):
        if trade.submitted_at is not None and trade.submitted_at > deadline:
            late = notes.TRADE_LATE_FOR_INITIAL if version == INITIAL else notes.TRADE_LATE_FOR_RESETTLEMENT
            fills[trade.key] = Fill(ZERO, late(due=iso_time(deadline)))
        elif trade.seller_id not in left_mw or trade.buyer_id not in left_mw:
            fills[trade.key] = Fill(ZERO, notes.NO_SCORE_TO_TRADE)
        else:
            mw = min(submitted_mw := exact(trade.mw), max(ZERO, left_mw[trade.seller_id]))
            left_mw[trade.seller_id] -= mw
            left_mw[trade.buyer_id] += mw
            fills[trade.key] = Fill(mw, notes.MORE_THAN_LEFT if mw < submitted_mw else None)
    return fills


class MonthlyScore(NamedTuple):
    """This is a resource's month, in dollars that are not yet rounded."""

    score_mwh: Decimal = ZERO
    dollars: Decimal = ZERO
    excess_dollars: Decimal = ZERO  # for capacity above the obligation
    notes: tuple[Note, ...] = ()


def monthly_score(intervals: Sequence[OwnScore], net_bought_mw: ByInstant, noted: tuple[Note, ...]) -> MonthlyScore:
    """Returns a month's score and its worth, before the stop-loss.

    dollars = Σ (own score + MW bought − MW sold) × performance rate / 12
    excess  = Σ max(0, ACP − CSO) × performance rate / 12
    """
    scores_mw = [each.score_mw + net_bought_mw.get(each.interval_start, ZERO) for each in intervals]
    return MonthlyScore(
        over_time(scores_mw),
        over_time(mw * each.rate for mw, each in zip(scores_mw, intervals, strict=True)),
        over_time((acp - each.cso_mw) * each.rate for each in intervals if (acp := each.acp_mw or ZERO) > each.cso_mw),
        noted,
    )
