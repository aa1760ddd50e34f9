"""These rules score a resource in scarcity, by its actual capacity provided (ACP) and its obligation (CSO).

Market Rule 1, section III.13.7.2, which the draft of III.15.8.2 repeats. A score is kept in MW for its 5-minute
interval, so twelve of them make a MWh.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from operator import attrgetter
from typing import NamedTuple

from mric.common.clock import iso_time
from mric.common.losses import with_losses
from mric.common.notes import Note
from mric.common.notes import settlement as notes
from mric.common.rounding import ZERO, exact, total
from mric.settlement.periods import ByInstant, group_by_key, month_of, over_time
from mric.study.settlement import INITIAL
from mric.tables.settlement import GIVEN, NOT_SCORED, NOTHING, ScoreTrade

EE_CSO_MULTIPLE, SMALL_EE_MW, LARGEST_UNOBLIGED_EE_MW = 10, 5, 200


Scarcity = tuple[str, str]
"""This is a type of scarcity: its zone or `system`, and for the system the reserve requirement that was short."""


class Condition(NamedTuple):
    """This is one 5-minute interval of scarcity, in a zone or in the whole system."""

    interval_start: int
    month: str
    balancing_ratio: Decimal
    rate: Decimal  # $/MWh
    total_cso_mw: Decimal
    notes: tuple[Note, ...]
    scarcities: tuple[Scarcity, ...]


def balancing_ratio(load_mw: Decimal, reserve_mw: Decimal, total_cso_mw: Decimal, cap: Decimal | None) -> Decimal:
    """Returns `(load + reserve requirement) / total CSO`, up to any cap. III.13.7.2.3, and FERC's order in EL25-106."""
    ratio = (load_mw + reserve_mw) / total_cso_mw
    return ratio if cap is None else min(ratio, cap)


def ruling_conditions(by_zone: Sequence[list[Condition]]) -> list[Condition]:
    """Returns one condition for each interval, in order. Of several, the highest ratio counts. III.13.7.2.3(d)."""
    if len(by_zone) == 1:
        return by_zone[0]
    by_start = group_by_key((each.interval_start, each) for zone in by_zone for each in zone)
    return [
        max(within, key=attrgetter("balancing_ratio"))._replace(
            scarcities=tuple(scarcity for each in within for scarcity in each.scarcities)
        )
        for _, within in sorted(by_start.items())
    ]


def drr_acp_mw(performance_mw: Decimal, net_supply_mw: Decimal, reserve_mw: Decimal, loss_factor: Decimal) -> Decimal:
    """Returns `(reduction + reserves) × loss factor + net supply`, and at least zero. III.13.7.2.2(d)."""
    return max(ZERO, with_losses(performance_mw + reserve_mw, loss_factor, net_supply_mw))


def dg_acp_mw(output_mw: Decimal, loss_factor: Decimal, net_supply_mw: Decimal = ZERO) -> Decimal:
    """Returns `(output − net supply) × loss factor + net supply`, each the mean of its hour. III.13.7.2.2(c)."""
    return with_losses(output_mw, loss_factor, net_supply_mw)


def import_acp_mw(flows_mw: Iterable[Decimal], cso_mw: Decimal, participant_cso_mw: Decimal) -> Decimal:
    """Returns `max(0, Σ flows) × CSO / the participant's import CSO`.

    Flows are netted over all of a participant's interfaces. III.13.7.2.2(b); Forum, questions 6 and 7.
    """
    return max(ZERO, total(flows_mw)) * (cso_mw / participant_cso_mw)


def ee_acp_mw(reported_mw: Decimal | None, drvs_mw: Iterable[Decimal], loss_factor: Decimal) -> Decimal:
    """Returns what EE provides in its own peak hours, which is its reported value. Forum, question 18.

    Without a report, it is `Σ DRV × loss factor` over the measures in service (ours).
    """
    return with_losses(total(drvs_mw), loss_factor) if reported_mw is None else reported_mw


def most_ee_mw(highest_cso_mw: float) -> float:
    """Returns the most that a resource's EE can provide: ten times its highest obligation, and at least 5 MW (ours).

    The operator gives obligations, so a participant's slip of a unit cannot move this bound.
    """
    return max(SMALL_EE_MW, EE_CSO_MULTIPLE * highest_cso_mw) if highest_cso_mw else LARGEST_UNOBLIGED_EE_MW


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
        gaps = (notes.MISSING_PERFORMANCE, notes.MISSING_READS, notes.CURTAILED)
        self.notes = [(start, note) for start, note in self.notes if start not in given_mw or note not in gaps]


def score_mw(acp_mw: Decimal, ratio: Decimal, cso_mw: Decimal) -> Decimal:
    """Returns `ACP − balancing ratio × CSO`. III.13.7.2.4. Even an outage is no exemption: Forum, question 1."""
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
    scarcities: tuple[Scarcity, ...]


class OwnScores(NamedTuple):
    intervals: list[OwnScore]
    notes: dict[str, list[Note]]  # by month


def score_intervals(
    conditions: Iterable[Condition], provided: Provided, monthly_cso_mw: Mapping[str, Decimal], traded: Collection[int]
) -> OwnScores:
    """Scores a resource in each scarce interval in which it has an obligation, an ACP or a trade.

    Without an obligation its CSO is zero (Forum, question 5), and without data it provided nothing (ours). No ACP is
    below zero (III.13.7.2.2).
    """
    intervals, noted = [], {(month_of(start), note) for start, note in provided.notes}
    for start, month, ratio, rate, _, rate_notes, scarcities in conditions:
        cso_mw, acp_mw = monthly_cso_mw.get(month, ZERO), provided.acp_mw.get(start)
        if not cso_mw and acp_mw is None and start not in traded:
            continue
        if rate_notes:
            noted.update((month, note) for note in rate_notes)
        if start in provided.not_scored:
            intervals.append(OwnScore(start, month, cso_mw, ratio, rate, None, NOT_SCORED, ZERO, scarcities))
            noted.add((month, notes.EE_NOT_SCORED))
            continue
        if acp_mw is None and cso_mw:
            noted.add((month, notes.NO_ACP))
        acp_mw, source = max(ZERO, acp_mw or ZERO), provided.sources.get(start, NOTHING)
        own_mw = score_mw(acp_mw, ratio, cso_mw)
        intervals.append(OwnScore(start, month, cso_mw, ratio, rate, acp_mw, source, own_mw, scarcities))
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


class Part(NamedTuple):
    """This is the part of a resource's month that one type of scarcity accounts for."""

    scarcity: Scarcity
    dollars: Decimal
    excess_dollars: Decimal


class MonthlyScore(NamedTuple):
    """This is a resource's month, in dollars that are not yet rounded."""

    score_mwh: Decimal = ZERO
    dollars: Decimal = ZERO
    excess_dollars: Decimal = ZERO  # for capacity above the obligation
    notes: tuple[Note, ...] = ()
    parts: tuple[Part, ...] = ()


def monthly_score(intervals: Sequence[OwnScore], net_bought_mw: ByInstant, noted: tuple[Note, ...]) -> MonthlyScore:
    """Returns a month's score and its worth, before the stop-loss. III.13.7.2.6 and III.13.7.3.1.

        dollars = Σ (own score + MW bought − MW sold) × performance rate / 12
        excess  = Σ max(0, ACP − CSO) × performance rate / 12

    Types of scarcity that apply at once last equally long, so each has an equal part of that interval (III.15.8.4).
    """

    def traded_mw(each: OwnScore) -> Decimal:
        return each.score_mw + net_bought_mw.get(each.interval_start, ZERO)

    dollars, excess = defaultdict[Scarcity, Decimal](Decimal), defaultdict[Scarcity, Decimal](Decimal)
    for scarcities, some in group_by_key((each.scarcities, each) for each in intervals).items():
        worth = over_time(traded_mw(each) * each.rate for each in some)
        above = over_time((mw - each.cso_mw) * each.rate for each in some if (mw := each.acp_mw or ZERO) > each.cso_mw)
        for scarcity in scarcities:
            dollars[scarcity] += worth / len(scarcities)
            excess[scarcity] += above / len(scarcities)
    parts = tuple(Part(scarcity, dollars[scarcity], excess[scarcity]) for scarcity in sorted(dollars))
    score_mwh = over_time(map(traded_mw, intervals))
    return MonthlyScore(score_mwh, total(dollars.values()), total(excess.values()), noted, parts)
