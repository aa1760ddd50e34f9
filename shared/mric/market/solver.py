"""This module finds the prices at which offers meet demand curves that may overlap.

Each curve is read at all that is awarded under it, and an offer earns the sum of its curves' prices. HiGHS decides
every offer that is clear of that sum. The rest are settled on the sloped curves, in decimal arithmetic, so that no
result rests on a solver's tolerances.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from mric.common.arrays import Floats
from mric.common.rounding import ONE, ZERO, total

STEPS_PER_CURVE = 200
# An offer comes in gradually over this much below its price. That makes the awards unique: tied offers get equal
# shares, and as much is bought as the price allows (ours). It is far too small to move a cent.
TIE_WIDTH = Decimal("1e-30")
# A level or upright stretch of a curve leans by this much, which is less still, so that each price has one quantity.
LEAN = Decimal("1e-70")
FAR_MW = Decimal("1e100")  # where a curve's level ends stop
BALANCED_MW = Decimal("1e-130")
DIGITS = 300  # enough to resolve `BALANCED_MW` beside `FAR_MW`
MOST_NEWTON_STEPS = 10_000

Curves = tuple[int, ...]  # the numbers of some curves


@dataclass(frozen=True)
class Polyline:
    """A polyline is straight between its points, and level beyond them. `xs` never falls."""

    xs: Sequence[Decimal]
    ys: Sequence[Decimal]

    def at(self, x: Decimal) -> Decimal:
        before = max(bisect_right(self.xs, x) - 1, 0)
        return self.ys[before] + self.slope_at(x) * (x - self.xs[before])

    def slope_at(self, x: Decimal) -> Decimal:
        after = bisect_right(self.xs, x)
        if after in (0, len(self.xs)):
            return ZERO
        return (self.ys[after] - self.ys[after - 1]) / (self.xs[after] - self.xs[after - 1])


def _sum_of(lines: Sequence[Polyline]) -> Polyline:
    """Returns the sum of one or more lines. Adding by halves keeps thousands of lines quick."""
    if len(lines) == 1:
        return lines[0]
    left, right = _sum_of(lines[: len(lines) // 2]), _sum_of(lines[len(lines) // 2 :])
    xs = sorted({*left.xs, *right.xs})
    return Polyline(xs, [left.at(x) + right.at(x) for x in xs])


@dataclass(frozen=True)
class MricOffer:
    curves: Curves  # all that it counts under
    mric_mw: Decimal
    price: Decimal


def summed(prices: Sequence[Decimal], curves: Iterable[int]) -> Decimal:
    return total(prices[curve] for curve in curves)


def equilibrium(curves: Sequence[Polyline], offers: Sequence[MricOffer]) -> tuple[list[Decimal], list[Decimal]]:
    """Returns each curve's price, and the share of each offer that is awarded. It needs a decimal context of `DIGITS`.

    A curve gives price against quantity, and never rises. An offer that the prices show to be decided wrongly by HiGHS
    is settled on the sloped curves too.
    """
    solution, decided = solve(curves, offers), {}
    for at, offer in enumerate(offers):
        own = list(offer.curves)
        if solution and abs(float(offer.price) - solution.prices[own].sum()) > solution.price_errors[own].sum():
            decided[at] = ONE if solution.shares[at] > 0.5 else ZERO
    while True:
        awarded = [offers[at] for at, share in decided.items() if share]
        prices = exact_prices(curves, awarded, [offer for at, offer in enumerate(offers) if at not in decided])
        shares = [min(max(1 + (summed(prices, one.curves) - one.price) / TIE_WIDTH, ZERO), ONE) for one in offers]
        confirmed = {at: share for at, share in decided.items() if share == shares[at]}
        if len(confirmed) == len(decided):
            return prices, shares
        decided = confirmed


@dataclass(frozen=True)
class Solution:
    shares: Floats  # of each offer, that is awarded
    prices: Floats  # of each curve
    price_errors: Floats  # the height of each curve's steps


def _steps(curve: Polyline, most_mw: float) -> tuple[Floats, Floats, float]:
    """Cuts a sloped curve into steps, and returns their widths, their prices, and those prices' largest error."""
    quantities_mw, prices = np.array(curve.xs, float), np.array(curve.ys, float)
    levels = np.linspace(prices[-1], prices[0], STEPS_PER_CURVE + 1)
    cuts_mw = np.interp(levels, prices[::-1], quantities_mw[::-1])
    edges_mw = np.unique(np.concatenate([[0, most_mw], quantities_mw, cuts_mw]).clip(0, most_mw))
    middles_mw = (edges_mw[1:] + edges_mw[:-1]) / 2
    return np.diff(edges_mw), np.interp(middles_mw, quantities_mw, prices), float(levels[1] - levels[0])


def solve(curves: Sequence[Polyline], offers: Sequence[MricOffer]) -> Solution | None:
    """Clears the stepped curves. Returns None if HiGHS cannot, as with figures of wildly different sizes.

    There is a variable for each offer and for each step of each curve, and a constraint for each curve: what it buys is
    what is awarded under it. Its price is that constraint's dual.
    """
    from scipy.optimize import linprog  # SciPy is slow to import, and most studies hold no auction

    offered_mw, costs = np.array([(offer.mric_mw, offer.price) for offer in offers], float).reshape(-1, 2).T
    # Demand has room to spare, so that a curve sets the price when every offer is awarded.
    widths_mw, values, heights = zip(*(_steps(curve, 2 * offered_mw.sum() + 1) for curve in curves), strict=True)

    sold = np.array([[curve in offer.curves for offer in offers] for curve in range(len(curves))], float)
    bought = np.repeat(np.eye(len(curves)), [len(widths) for widths in widths_mw], axis=1)
    result = linprog(
        np.concatenate([costs, -np.concatenate(values)]),
        A_eq=np.hstack([sold, -bought]),
        b_eq=np.zeros(len(curves)),
        bounds=[(0.0, most_mw) for most_mw in np.concatenate([offered_mw, *widths_mw])],
        method="highs-ds",
    )
    if not result.success or result.x is None:
        return None
    return Solution(result.x[: len(offers)] / offered_mw, np.array(result.eqlin.marginals), np.array(heights))


def exact_prices(
    curves: Sequence[Polyline], awarded: Sequence[MricOffer], undecided: Sequence[MricOffer]
) -> list[Decimal]:
    """Returns the prices at which each sloped curve buys just what is supplied under it.

    Those surpluses are the gradient of a convex function of the prices, made of quadratic pieces. So Newton's method,
    with each step taken to the lowest point on its line, ends on the answer itself.
    """
    lines = defaultdict[Curves, list[Polyline]](list)
    for at, curve in enumerate(curves):
        lines[at,].append(_minus_demand(curve))
    for offer in awarded:
        lines[offer.curves].append(Polyline([ZERO], [offer.mric_mw]))
    for offer in undecided:
        lines[offer.curves].append(Polyline([offer.price - TIE_WIDTH, offer.price], [ZERO, offer.mric_mw]))
    supplies = {own: _sum_of(parts) for own, parts in lines.items()}  # MW, against the sum of those curves' prices

    prices, numbers = [ZERO] * len(curves), range(len(curves))
    for _ in range(MOST_NEWTON_STEPS):
        found = [(own, line.at(summed(prices, own))) for own, line in supplies.items()]
        lacking_mw = [-total(mw for own, mw in found if at in own) for at in numbers]
        if max(map(abs, lacking_mw)) < BALANCED_MW:
            return prices
        found = [(own, line.slope_at(summed(prices, own))) for own, line in supplies.items()]
        slopes = [[total(slope for own, slope in found if at in own and to in own) for to in numbers] for at in numbers]
        moves = _solve_linear(slopes, lacking_mw)
        length = _best_length(supplies, prices, moves)
        prices = [price + length * move for price, move in zip(prices, moves, strict=True)]
    raise ArithmeticError("The auction found no prices. A demand curve must never rise.")


def _minus_demand(curve: Polyline) -> Polyline:
    """Returns minus the quantity that a curve buys, against its price. That line always rises."""
    points = [(FAR_MW, curve.ys[-1]), *zip(curve.xs[::-1], curve.ys[::-1], strict=True), (-FAR_MW, curve.ys[0])]
    return Polyline([price - LEAN * mw for mw, price in points], [LEAN * price - mw for mw, price in points])


def _solve_linear(matrix: list[list[Decimal]], targets: list[Decimal]) -> list[Decimal]:
    """Solves by Gauss-Jordan elimination. The matrix is positive definite, so no rows need be swapped."""
    rows = [[*row, target] for row, target in zip(matrix, targets, strict=True)]
    for at in range(len(rows)):
        pivot = [cell / rows[at][at] for cell in rows[at]]
        rows = [[cell - row[at] * by for cell, by in zip(row, pivot, strict=True)] for row in rows]
        rows[at] = pivot
    return [row[-1] for row in rows]


def _best_length(supplies: Mapping[Curves, Polyline], prices: Sequence[Decimal], moves: Sequence[Decimal]) -> Decimal:
    """Returns the multiple of the moves at which the surpluses, weighted by those moves, add up to zero."""
    paths = [(line, summed(prices, own), move) for own, line in supplies.items() if (move := summed(moves, own))]

    def surplus(length: Decimal) -> Decimal:
        return total(move * line.at(start + length * move) for line, start, move in paths)

    kinks = sorted({ZERO, *(max((x - start) / move, ZERO) for line, start, move in paths for x in line.xs)})
    after = bisect_left(kinks, ZERO, key=surplus)
    near, far = kinks[after - 1 : after + 1]
    return near + (far - near) * surplus(near) / (surplus(near) - surplus(far))
