"""These rules settle a season for many sizes of obligation at once, and choose the best within a limit on loss.

The payments and limits are those of `pay_for_performance`, in floats. The scenarios and the choice are ours.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats
from mric.settlement.exposure import TAIL_PROBABILITY, RulesByMonth, Supply
from mric.settlement.pay_for_performance import stop_loss
from mric.settlement.pay_for_performance.stop_loss import Terms
from mric.settlement.periods import commitment_period, first_day
from mric.settlement.scarcity import Scarcity

LEAST_RECORD = 2
MOST_LEVELS = 50
SEARCHED_SIZES = 41
KW_DECIMALS, CENTS = 3, 2


class Record(NamedTuple):
    """A record has the multiples of its usual output that a resource may provide in a season's scarcity."""

    multiples: Floats
    chances: Floats


AS_USUAL = Record(np.ones(1), np.ones(1))
UNPROVEN = Record(np.array([0.0, 1.0]), np.array([0.5, 0.5]))


def record_of(given_mw: Floats, asked_mw: Floats) -> Record | None:
    """Returns each event's `given ÷ asked` over that of all, as likely as its MW asked. Too few events give None.

    A long record is gathered into even levels, each with its mean. Giving nothing is a level of its own.
    """
    given_mw, asked_mw = given_mw[asked_mw > 0], asked_mw[asked_mw > 0]
    if len(asked_mw) < LEAST_RECORD or not given_mw.any():
        return None
    shares = given_mw / asked_mw
    levels = shares if len(shares) <= MOST_LEVELS else np.ceil(shares / shares.max() * MOST_LEVELS)
    at = np.unique(levels, return_inverse=True)[1]
    given, asked = (np.bincount(at, mw) / mw.sum() for mw in (given_mw, asked_mw))
    return Record(given / asked, asked)


def all_or_nothing(mean_mw: float, capacity_mw: float) -> Record:
    """Returns the riskiest record that has this mean."""
    if not 0 < mean_mw < capacity_mw:
        return AS_USUAL
    return Record(np.array([0, capacity_mw / mean_mw]), np.array([1 - mean_mw / capacity_mw, mean_mw / capacity_mw]))


class Provider(NamedTuple):
    supply: Supply  # its usual output in each scarce hour
    record: Record
    most_mw: float  # its MCap, with losses
    ee_mw: float  # of what it may sell, the part that is EE's


class Nets(NamedTuple):
    """These are a season's dollars, with an entry for each size of obligation."""

    base_payment: Floats
    expected_net: Floats
    tail_net: Floats
    worst_net: Floats


def tail_mean(values: Floats, chances: Floats) -> Floats:
    """Returns each row's mean over its lowest 1% of outcomes. `chances` has an entry for each column."""
    order, tail = np.argsort(values, axis=1), 1 - TAIL_PROBABILITY
    weights = np.diff(np.minimum(np.cumsum(chances[order], axis=1), tail), axis=1, prepend=0)
    means: Floats = (np.take_along_axis(values, order, axis=1) * weights).sum(axis=1) / tail
    return means


class _Month(NamedTuple):
    """This is a month's scarcity, with the hours that are alike to a resource taken together."""

    acp_mw: Floats  # a row for each multiple of its record
    balancing_ratios: Floats
    dollars_per_mw: Floats  # a row for each way that the season may go


class SeasonRisk:
    """This is one resource's coming season, in each way that it may go and with each multiple of its record."""

    def __init__(self, scarcity: Scarcity, provider: Provider, terms_of_a_mw: Terms, rules: RulesByMonth) -> None:
        self._terms, self._rules, self._ee_mw = terms_of_a_mw, rules, provider.ee_mw
        self._chances = np.outer(provider.record.chances, scarcity.chances).ravel()
        self._months, month_numbers = dict[str, _Month](), clock.months(clock.local_days(scarcity.hours))
        for month, in_force in rules.items():
            within = (month_numbers == first_day(month).month) & provider.supply.is_scored
            cap = in_force.balancing_ratio_cap if in_force.cap_balancing_ratio else np.inf
            figures = [provider.supply.acp_mw[within], scarcity.balancing_ratios[within].clip(max=cap)]
            (usual_mw, ratios), at = np.unique(figures, axis=1, return_inverse=True)
            hours = np.array([np.bincount(at, way[within], len(ratios)) for way in scarcity.scarce_hours])
            acp_mw = np.outer(provider.record.multiples, usual_mw).clip(0, np.maximum(provider.most_mw, usual_mw))
            assert in_force.performance_rate is not None
            self._months[month] = _Month(acp_mw, ratios, hours * in_force.performance_rate)

    def nets(self, sizes_mw: Floats) -> Nets:
        """Returns the base payment, and the season's net in the mean, in the tail, and at the stop-loss."""
        cso_mw = sizes_mw[:, None]
        base = cso_mw * float(self._terms.clearing_price) * len(self._rules)
        dollars = {month: self._payments(month, cso_mw) for month in self._rules}
        nets = base + self._limited(dollars, cso_mw)
        endless = {
            month: (np.where(self._scored_mw(month, cso_mw) > 0, -np.inf, 0.0), np.zeros(1)) for month in dollars
        }
        figures = base[:, 0], (nets * self._chances).sum(axis=1), tail_mean(nets, self._chances)
        worst = base + self._limited(endless, cso_mw)
        return Nets(*(each.round(CENTS) + 0.0 for each in (*figures, worst[:, 0])))

    def _scored_mw(self, month: str, cso_mw: Floats) -> Floats:
        """EE has no score from April 2021, so its part is sold first."""
        return cso_mw if self._rules[month].score_ee else (cso_mw - self._ee_mw).clip(min=0)

    def _payments(self, month: str, cso_mw: Floats) -> tuple[Floats, Floats]:
        """Returns each scenario's payment before the stop-loss, and the part that lies outside the limits."""
        (acp_mw, ratios, dollars_per_mw), scored_mw = self._months[month], self._scored_mw(month, cso_mw)[:, :, None]
        excess_mw = (acp_mw - scored_mw).clip(min=0) * self._rules[month].excess_outside_limits
        uncapped, outside = (
            np.einsum("crh,wh->crw", mw, dollars_per_mw).reshape(len(cso_mw), -1)
            for mw in (acp_mw - ratios * scored_mw, excess_mw)
        )
        return uncapped, outside

    def _limited(self, dollars: Mapping[str, tuple[Floats, Floats]], cso_mw: Floats) -> Floats:
        """Sums the months as `exposure.limited_payment` does. Each limit is in proportion to the obligation."""
        limited, paid = dict[str, Floats](), np.zeros_like(cso_mw)
        for month, (uncapped, outside) in sorted(dollars.items()):
            limits = stop_loss.limits_under(self._rules[month], self._terms, self._terms.cso_mw)
            period = commitment_period(month, self._rules[month].seasonal_stop_loss)
            so_far = limited.get(period, np.zeros(1))
            room = np.minimum(0, float(limits.annual_limit) * cso_mw - so_far)
            payment = np.maximum(uncapped - outside, np.maximum(float(limits.monthly_limit) * cso_mw, room))
            limited[period], paid = so_far + payment, paid + payment + outside
        return paid


def sizes_between(low_mw: float, high_mw: float, count: int) -> Floats:
    """Returns evenly spaced obligations: both ends, and whole kW between them."""
    between_mw = np.linspace(low_mw, high_mw, count)[1:-1].round(KW_DECIMALS).clip(low_mw, high_mw)
    return np.unique([low_mw, *between_mw, high_mw])


def best_obligation_mw(nets: Callable[[Floats], Nets], least_mw: float, most_mw: float, loss_limit: float) -> float:
    """Returns the obligation, to the kW, with the highest expected net of those whose tail loses at most `loss_limit`.

    It is none, or from `least_mw` to `most_mw`. None can lose nothing, and it wins a tie. The search narrows in on the
    best of an even spread of sizes.
    """
    best_mw, low_mw, high_mw = 0.0, min(least_mw, most_mw), most_mw
    while True:
        spread_mw = sizes_between(low_mw, high_mw, SEARCHED_SIZES)
        sizes_mw = np.union1d([0, best_mw], spread_mw)
        found = nets(sizes_mw)
        best_mw = float(sizes_mw[np.where(found.tail_net >= -loss_limit, found.expected_net, -np.inf).argmax()])
        if len(spread_mw) < SEARCHED_SIZES or best_mw < low_mw:
            return best_mw
        at = int(np.searchsorted(spread_mw, best_mw))
        low_mw, high_mw = spread_mw[max(at - 1, 0)], spread_mw[min(at + 1, SEARCHED_SIZES - 1)]
