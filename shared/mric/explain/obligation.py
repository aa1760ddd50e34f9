"""This module answers how much obligation a resource should take, and what each size would earn and risk."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mric.accreditation.steps import accreditation, simulation
from mric.common.calendar import WINTER, delivery_season
from mric.common.faults import BadInput, Fault
from mric.common.notes import NO_STUDY_LOAD, Note, join_notes
from mric.common.notes import settlement as notes
from mric.explain.model import mw
from mric.explain.values import demand_resources
from mric.graph.step import StepContext
from mric.registry.built_in_steps import estimate_notes
from mric.registry.membership_steps import NotFound, Viewer
from mric.settlement import exposure, scarcity
from mric.settlement.exposure_steps import rules_by_month
from mric.settlement.obligation import Nets, SeasonRisk, best_obligation_mw, sizes_between
from mric.settlement.obligation_steps import provider_of
from mric.settlement.steps import rulebook_of
from mric.shares.prices import HIGHEST_PRICE, LEAST_PRICE
from mric.tables.accreditation import Unit
from mric.tables.columns import NOTES, RESOURCE_ID, SEASON, value_column
from mric.tables.kinds import MONEY, NUMBER, TEXT, WHOLE
from mric.tables.registry import Resource
from mric.tables.schema import Column, ResultRow, ResultTable
from mric.tables.settlement import PlannedObligation

CURVE_SIZES = 11

_EXPECTED = value_column("expected_net", "The season's base payment and performance payments, in the mean.", MONEY)
_TAIL = value_column("tail_net", "The same, in the mean of the worst 1% of seasons.", MONEY)
_BASE = value_column("base_payment", "For the season's six months.", MONEY)
_WORST = value_column("worst_net", "The same at the stop-loss, however long scarcity lasts.", MONEY)
OBLIGATION_ADVICE = ResultTable("obligation_advice").holds(
    "The obligation with the highest expected net, of those whose tail is within the limit on loss.",
    [RESOURCE_ID, SEASON],
    value_column("sellable_mw", "What it may sell."),
    value_column("cso_mw", "The recommendation."),
    *(_EXPECTED, _TAIL, _WORST, _BASE),
    value_column("year", "The delivery season's. A winter's is its November's.", WHOLE),
    value_column("clearing_price", "As assumed, in $/MW-month."),
    value_column("starting_price", "As assumed, in $/MW-month."),
    value_column("loss_limit", "The most that the tail may lose.", MONEY),
    value_column("scarce_hours", "Expected in the season."),
    value_column("reason", "The recommendation in words.", TEXT),
    NOTES,
)
OBLIGATION_CURVE = ResultTable("obligation_curve").holds(
    "What each size of obligation would earn and risk.",
    [RESOURCE_ID, SEASON, Column("cso_mw", NUMBER, "The obligation.")],
    *(_EXPECTED, _TAIL, _WORST, _BASE, NOTES),
)

_HIGHEST = {"loss_limit": 1e12, "cso_mw": 1e6, "scarce_hours": 4416, "balancing_ratio": 2}


@dataclass(frozen=True)
class Question:
    """Prices are in $/MW-month, and are as reported unless given. `cso_mw` is an obligation to try beside the best."""

    clearing_price: float | None = None
    starting_price: float | None = None
    winter_price: float | None = None
    loss_limit: float = 0.0
    cso_mw: float | None = None
    scarce_hours: float | None = None
    balancing_ratio: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not (math.isfinite(value) and 0 <= value <= _HIGHEST.get(name, HIGHEST_PRICE)):
                raise BadInput(
                    Fault(f"{value:g} must be from 0 to {_HIGHEST.get(name, HIGHEST_PRICE):,.0f}", column=name)
                )
        if self.starting_price and self.starting_price < LEAST_PRICE:
            remedy = f"prices here are in $/MW-month, so give {self.starting_price * 1000:g}"
            raise BadInput(
                Fault(f"{self.starting_price:g} looks like $/kW-month, and {remedy}", column="starting_price")
            )

    def price_name(self, season: str) -> str:
        return "winter_price" if season == WINTER and self.winter_price is not None else "clearing_price"


@dataclass(frozen=True)
class Obligations:
    """This has the rows of `obligation_advice` and `obligation_curve`, and those of any size that was tried."""

    advice: list[ResultRow]
    curve: list[ResultRow]
    tried: list[ResultRow]

    @property
    def tables(self) -> dict[ResultTable, list[ResultRow]]:
        return {OBLIGATION_ADVICE: self.advice, OBLIGATION_CURVE: self.curve}

    def curve_of(self, advice: ResultRow) -> list[ResultRow]:
        return [row for row in self.curve if all(row[key] == advice[key] for key in ("resource_id", "season"))]


def whole_dollars(amount: float | None) -> str:
    return "n/a" if amount is None else f"{'−' * (round(amount) < 0)}${abs(amount):,.0f}"


def resources_to_advise(context: StepContext, resource_ids: Sequence[str], participant_id: str | None) -> list[str]:
    """Returns the ids that are given, or else those of a participant's demand resources, or of everyone's."""
    if not (found := resource_ids or [each.resource_id for each in demand_resources(context, participant_id)]):
        raise NotFound(Fault("There is no demand resource to advise on; a unit must be named"))
    return sorted(set(found))


def obligations(
    context: StepContext, resource_ids: Sequence[str], question: Question, participant_id: str | None = None
) -> Obligations:
    """Returns each resource's advice and curves. Raises NotFound for an id that is not the participant's."""
    found, viewer = Obligations([], [], []), Viewer(context, participant_id)
    for resource_id in resources_to_advise(context, resource_ids, participant_id):
        subject = viewer.subject(resource_id)
        for row in context.value(accreditation, resource_id).rows:
            _Season(context, subject, row, question).add_to(found)
    return found


class _Season:
    def __init__(self, context: StepContext, subject: Resource | Unit, row: ResultRow, question: Question) -> None:
        self.context, self.subject, self.row, self.question = context, subject, row, question
        self.delivery = delivery_season(row["season"], context.study().as_of)
        self.keys: ResultRow = {"resource_id": row["resource_id"], "season": row["season"]}
        self.known: ResultRow = {"sellable_mw": row["sellable_mw"], "year": self.delivery.year}
        self.known["loss_limit"] = question.loss_limit
        self.notes = estimate_notes(context)

    def add_to(self, found: Obligations) -> None:
        if isinstance(risk := self._risk(), Note):
            reason, why = f"No obligation can be recommended: {risk.text}.", join_notes([risk, *self.notes])
            found.advice.append(OBLIGATION_ADVICE.row(**self.keys, **self.known, reason=reason, notes=why))
            return
        sellable_mw, least_mw = self.row["sellable_mw"], self.context.study().market.minimum_mw
        most_mw, size_notes = exposure.sold_mw(None, sellable_mw, least_mw)
        best_mw = best_obligation_mw(risk.nets, least_mw, most_mw, self.question.loss_limit)
        tried_mw, tried_notes = exposure.sold_mw(self.question.cso_mw or 0.0, sellable_mw, least_mw)
        spread_mw = np.append(sizes_between(0, most_mw, CURVE_SIZES), [best_mw, tried_mw, min(least_mw, most_mw)])
        sizes_mw = np.unique(spread_mw[(spread_mw == 0) | (spread_mw >= least_mw)])
        figures = zip(sizes_mw.tolist(), np.array(risk.nets(sizes_mw)).T.tolist(), strict=True)
        curve = {size_mw: dict(zip(Nets._fields, own, strict=True), cso_mw=size_mw) for size_mw, own in figures}
        why = join_notes([*size_notes, *self.notes])
        reason = _reason(curve, best_mw, most_mw, size_notes, self.question.loss_limit)
        found.advice.append(
            OBLIGATION_ADVICE.row(**self.keys, **self.known, **curve[best_mw], reason=reason, notes=why)
        )
        found.curve.extend(OBLIGATION_CURVE.row(**self.keys, **point) for point in curve.values())
        if self.question.cso_mw is not None:
            found.tried.append(OBLIGATION_CURVE.row(**self.keys, **curve[tried_mw], notes=join_notes(tried_notes)))

    def _risk(self) -> SeasonRisk | Note:
        """Returns the season's risk, or why it cannot be told. What is assumed on the way is kept for the advice."""
        context, question, season = self.context, self.question, self.delivery.season
        if (run := context.value(simulation, season)) is None or self.row["sellable_mw"] is None:
            return notes.NO_SEASON_MRIC if run else NO_STUDY_LOAD
        prices = {
            "clearing_price": getattr(question, question.price_name(season)),
            "starting_price": question.starting_price,
        }
        plan = PlannedObligation(**self.keys, **prices)
        terms, price_notes = exposure.planned_terms(
            plan, 1.0, context.study().market.starting_price, self.delivery.year
        )
        if terms is None:
            return price_notes[0]
        if terms.clearing_price > terms.stop_loss_price:
            if not any(prices.values()):  # the study's starting price is of some other market than the reported one
                return notes.NO_AUCTION_PRICES
            message = (
                f"{terms.clearing_price:,f} is above the starting price of {terms.stop_loss_price:,f}, which caps it"
            )
            raise BadInput(Fault(message, column=question.price_name(season)))
        self.known |= {"clearing_price": float(terms.clearing_price), "starting_price": float(terms.stop_loss_price)}
        self.notes += [*price_notes, *([notes.PRICE_IN_KW] if 0 < terms.clearing_price < LEAST_PRICE else [])]
        rules = rules_by_month(context, self.delivery)
        if any(each.performance_rate is None for each in rules.values()):
            return notes.NO_PERFORMANCE_RATE
        ways = scarcity.together(scarcity.past_scarcity(season), scarcity.simulated_scarcity(run.outcome.risk))
        ways = scarcity.as_given(ways, question.scarce_hours, question.balancing_ratio)
        provider, why = provider_of(context, self.subject, self.row, ways.hours, rules)
        if provider is None:
            return why[0]
        self.known["scarce_hours"] = ways.mean_hours
        if provider.supply.is_scored.any():
            self.notes += [*why, *rulebook_of(context).rate_notes(self.delivery.last_day)]
            self.notes += [notes.SEASONAL_LIMIT] if any(each.seasonal_stop_loss for each in rules.values()) else []
        elif not any(each.score_ee for each in rules.values()):
            self.notes.append(notes.EE_EXEMPT)
        return SeasonRisk(ways, provider, terms, rules)


def _reason(curve: dict[float, ResultRow], best_mw: float, most_mw: float, why: list[Note], loss_limit: float) -> str:
    if not most_mw:
        return f"It has nothing to sell{f': {why[0].text}' if why else ''}."
    best, whole, none = curve[best_mw], curve[most_mw], curve[0]
    if best_mw == most_mw:
        gain = whole_dollars(best["expected_net"] - none["expected_net"])
        return f"Sell all {mw(most_mw)}. That expects {gain} more than selling none, and is within the limit on loss."
    start = f"Sell {mw(best_mw)} of {mw(most_mw)}." if best_mw else "Sell none."
    if (forgone := whole["expected_net"] - best["expected_net"]) <= 0:
        more = "more" if best_mw else "an obligation"
        return f"{start} At this price, {more} would earn no more than scarcity is expected to charge for it."
    loss, limit = whole_dollars(-whole["tail_net"]), whole_dollars(loss_limit)
    return (
        f"{start} Selling all would expect {whole_dollars(forgone)} more, but would lose {loss} in a bad season, and "
        f"the limit is {limit}."
    )
