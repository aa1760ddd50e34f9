"""A screen says which hours of a draw may be skipped, and bounds the unserved energy that skipping can miss.

Storage can follow a schedule that leaves it full once a day. With it, each hour has a tolerable outage, and no hour
is short while outages stay within it. So skipped hours can add no more unserved energy than their outages' excess
over the tolerable. Its expectation follows from convolving the units' outages, before any draw or after some.
"""

import math
from copy import copy
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mric.adequacy.kernels.layout import SLACK_MW, Records, Screen, SeasonArrays
from mric.adequacy.kernels.screen import SPAN_GAP_HOURS, add_units, allowances, storage_schedule_mw
from mric.common.arrays import Bools, Floats, Ints, bin_means, expand_ranges

MOST_SKIPPED_SHARE = 1e-4  # of EUE

_POINTS = 2048
_FINE_STEPS = 1 << 20  # to a step; the screen adds up outages in whole numbers
_STAGE_VARIANCE_SHARES = (0.8, 0.95, 0.99)
_LEAST_IN_A_STAGE = 8
_SLOT_HOURS = 4
_RISK_CLASSES = 1 << 13
_BUDGET_SHARE = 0.7  # of the bound; the rest allows for a guess at EUE that is too high
_EUE_SHARE_OF_EXCESS = 0.2  # a first guess; a wrong one costs a second pass


@dataclass(frozen=True)
class Screened:
    screen: Screen
    skipped_mwh: float  # a year: the most by which skipping can lower the expected unserved energy

    def is_within_bound(self, eue_mwh: float) -> bool:
        return self.skipped_mwh == 0 or self.skipped_mwh < MOST_SKIPPED_SHARE * eue_mwh


def _day_bounds(season: SeasonArrays) -> Ints:
    """Returns where the screen's days begin: as the night's surplus ends, and at the ends of runs."""
    clock = expand_ranges(season.run_keys.view(np.int64), np.diff(season.run_bounds)) % 24
    mean_mw = np.nan_to_num(bin_means(clock, season.least_spare_mw, 24))
    from_largest_surplus = np.roll(np.arange(24), -int(mean_mw.argmax()))
    turn = from_largest_surplus[(mean_mw[from_largest_surplus] < mean_mw.mean()).argmax()]
    bounds: Ints = np.union1d(np.flatnonzero(clock == turn), season.run_bounds)
    return bounds


def _counted_stores(season: SeasonArrays) -> Bools:
    """Returns the stores that a schedule can count on.

    Storage that can be out might not refill, and then none can. A tank refills all the same, so its outage is no worse
    than a generator's, and is screened as one.
    """
    stores = season.stores
    has_steady_room = (stores["shared"] < 0) | ~np.isin(stores["shared"], season.generators["shared"])
    has_one_rate = np.append(season.chains["rates"], -1)[stores["chain"]] < 0
    is_tank = stores["daily_hours"] + stores["reserve_hours"] > 0
    is_steady = has_steady_room & (stores["plan"] < 0) & np.where(is_tank, has_one_rate, stores["chain"] < 0)
    counted: Bools = is_steady & ~stores["is_slow"] & (is_steady | is_tank).all()
    return counted


def _screened_units(season: SeasonArrays, counted: Bools) -> tuple[Records, Floats]:
    """Returns the chain and the MW of each generator and counted tank that can be out. Hourly rates come last."""
    tanks, steady = season.stores[counted & (season.stores["chain"] >= 0)], season.steady_generators
    places = np.insert(np.arange(season.generators.size), steady, tanks["chain"])
    return season.chains[places], np.insert(season.generators["limit_mw"], steady, tanks["power_mw"])


def _outage_rates(chains: Records, profiles: Floats) -> Floats:
    """Returns each chain's highest outage rate in any hour."""
    highest = np.append(profiles.max(axis=1), 0.0)
    rates: Floats = np.where(chains["rates"] < 0, np.exp(chains["log_outage_rate"]), highest[chains["rates"]])
    return rates


def _risk_classes(excess_mwh: Floats) -> Ints:
    """Returns the leading bits of numbers that are not negative: four classes to a doubling, and one for zero."""
    return excess_mwh.view(np.int64) >> 50


def _stage_bounds(variances: Floats, steady: int) -> list[int]:
    """The first stages draw the few units that make most of the variance. Hourly rates are left to the windows."""
    bounds, cumulative = [0], np.cumsum(variances)
    for share in _STAGE_VARIANCE_SHARES:
        bound = max(int(np.searchsorted(cumulative, share * variances.sum())) + 1, bounds[-1] + _LEAST_IN_A_STAGE)
        if bound + _LEAST_IN_A_STAGE <= steady:
            bounds.append(bound)
    return [*bounds, steady]


class Screener:
    """A screener makes the screens of one season."""

    def __init__(self, season: SeasonArrays) -> None:
        self.season, self._day_bounds = season, _day_bounds(season)
        counted = _counted_stores(season)
        self._schedule_mw = storage_schedule_mw(season, self._day_bounds, counted) if counted.any() else 0.0
        self._tolerable_mw = season.spare_mw + (self._schedule_mw - SLACK_MW)
        # Refilling a wasteful store can deny an efficient one more than was drawn.
        efficiencies = season.stores["efficiency"]
        self._mwh_per_excess = float(efficiencies.max() / efficiencies.min()) if season.stores.size else 1.0

        self._chains, limits_mw = _screened_units(season, counted)
        rates, steady = _outage_rates(self._chains, season.profiles), int((self._chains["rates"] < 0).sum())
        variances = limits_mw**2 * rates * (1 - rates)
        reach_mw = (limits_mw * rates).sum() + 12 * math.sqrt(variances.sum()) + 4 * limits_mw.max(initial=1.0)
        self._step_mw = 2.0 ** math.ceil(math.log2(reach_mw / _POINTS))  # a power of two, so that sums are exact
        self._stage_bounds = _stage_bounds(variances, steady)
        sizes = limits_mw / self._step_mw
        self._excess_mw = self._excesses_mw(sizes, rates)
        is_complete = steady == sizes.size
        rounded = self._stage_bounds[-2 if is_complete else -1]  # after the last unit nothing is left to chance
        sizes[:rounded] = np.ceil(sizes[:rounded])
        self._sizes = np.ceil(sizes * _FINE_STEPS).astype(np.int64)
        self._drawn, chances = [], np.eye(1, _POINTS)[0]
        for first, stop in pairwise(self._stage_bounds[:-1] if is_complete else self._stage_bounds):
            add_units(chances, sizes[first:stop], rates[first:stop])
            self._drawn.append(chances.copy())

    def with_spare(self, spare_mw: Floats) -> "Screener":
        """Returns the screener of the same fleet under another load. Storage's schedule holds for any."""
        other = copy(self)
        other.season = self.season._replace(spare_mw=spare_mw, least_spare_mw=spare_mw.min(axis=0))
        other._tolerable_mw = spare_mw + (self._schedule_mw - SLACK_MW)
        return other

    def _excesses_mw(self, sizes: Floats, rates: Floats) -> list[Floats]:
        """Returns the expected outage of the undrawn units beyond each step, before each stage and after the last."""
        chances, overflow, stop, excesses = np.eye(1, _POINTS)[0], 0.0, sizes.size, []
        for first in reversed(self._stage_bounds):
            overflow += add_units(chances, sizes[first:stop], rates[first:stop])
            beyond = np.append(np.cumsum(chances[:0:-1])[::-1], 0.0)
            excesses.append((np.cumsum(beyond[::-1])[::-1] + overflow * np.ceil(sizes[first:]).sum()) * self._step_mw)
            stop = first
        return excesses[::-1]

    def _steps(self, tolerable_mw: Floats) -> Ints:
        """Returns whole steps, rounded down, and -1 where not even a fleet in full service is enough."""
        return np.clip(tolerable_mw / self._step_mw + 1, 0, _POINTS).astype(np.int64) - 1

    def capacity_near_mw(self, lole_days: float) -> float:
        """Returns a guess at the perfect capacity that gives a LOLE."""
        least_mw = np.minimum.reduceat(self._tolerable_mw, self._day_bounds[:-1], axis=1)
        days = np.outer(self.season.probabilities, self.season.hour_weights[self._day_bounds[:-1]])
        beyond = np.append(-np.diff(self._excess_mw[0], append=0.0) / self._step_mw, 1.0)
        low_mw, high_mw = -float(least_mw.max()), self._step_mw * _POINTS - float(least_mw.min())
        while high_mw - low_mw > self._step_mw:
            middle_mw = (low_mw + high_mw) / 2
            if (days * beyond[self._steps(least_mw + middle_mw)]).sum() > lole_days:
                low_mw = middle_mw
            else:
                high_mw = middle_mw
        return low_mw

    def screen(self, added_mw: float, eue_mwh: float | None = None) -> Screened:
        """Returns a screen for `added_mw` of perfect capacity or more, that skips no more than the EUE allows.

        Without `eue_mwh`, it guesses.
        """
        season, steps = self.season, self._steps(self._tolerable_mw + added_mw)
        chances = season.probabilities[:, None]
        excess_mwh = (chances * np.append(self._excess_mw[0], 0.0)[steps]).sum(axis=0)
        is_short_anyway = (steps < 0).any(axis=0)
        if eue_mwh is None:
            sure_mwh = (chances * np.maximum(-self._tolerable_mw[:, is_short_anyway] - added_mw, 0)).sum(axis=0)
            excess_a_year = (excess_mwh * season.hour_weights).sum() + (
                sure_mwh * season.hour_weights[is_short_anyway]
            ).sum()
            eue_mwh = _EUE_SHARE_OF_EXCESS * float(excess_a_year)
        share_mwh = _BUDGET_SHARE * MOST_SKIPPED_SHARE * eue_mwh / self._mwh_per_excess / (len(self._drawn) + 1)

        # Hours are skipped a whole class at a time, the safest first, which needs no sorting.
        classes = np.where(is_short_anyway, _RISK_CLASSES, _risk_classes(excess_mwh))
        missed_mwh = np.cumsum(np.bincount(classes, excess_mwh * season.hour_weights, _RISK_CLASSES)[:_RISK_CLASSES])
        skipped = int(np.searchsorted(missed_mwh, share_mwh, side="right"))
        is_watched = classes >= skipped
        watched = np.flatnonzero(is_watched)
        allowed_mw, staged_mwh = self._allowed_mw(steps[:, watched], season.hour_weights[watched], share_mwh)
        if len(allowed_mw) < len(self._stage_bounds) - 1:
            allowed_mw.append(self._tolerable_mw[:, watched].min(axis=0) + added_mw)
        skipped_mwh = (missed_mwh[skipped - 1] if skipped else 0.0) + staged_mwh
        return Screened(self._pack(added_mw, is_watched, allowed_mw), float(skipped_mwh * self._mwh_per_excess))

    def _allowed_mw(self, steps: Ints, weights: Floats, share_mwh: float) -> tuple[list[Floats], float]:
        """Returns each watched hour's allowance by stage, and the unserved energy a year that those can miss."""
        allowed_mw, total_mwh = [], 0.0
        distinct = [(np.arange(low := row.min(initial=_POINTS), row.max(initial=-1) + 1), row - low) for row in steps]
        for drawn, excess_mw in zip(self._drawn, self._excess_mw[1:], strict=False):
            least = np.full(weights.size, _POINTS)
            for probability, (tolerable, indices) in zip(self.season.probabilities, distinct, strict=True):
                budget_mwh = share_mwh / len(distinct) / probability / (weights.sum() or 1.0)
                allowed, missed_mwh = allowances(drawn, excess_mw, tolerable, budget_mwh)
                least = np.minimum(least, allowed[indices])
                total_mwh += probability * (missed_mwh[indices] * weights).sum()
            allowed_mw.append(least * self._step_mw)
        return allowed_mw, total_mwh

    def _pack(self, added_mw: float, is_watched: Bools, allowed_mw: list[Floats]) -> Screen:
        run_bounds, watched = self.season.run_bounds, np.flatnonzero(is_watched)
        days = np.searchsorted(self._day_bounds, watched, side="right") - 1
        parts = days * 24 + (watched - self._day_bounds[days]) // _SLOT_HOURS
        firsts = np.flatnonzero((np.diff(watched, prepend=-2) > 1) | (np.diff(parts, prepend=-1) > 0))
        starts = watched[firsts]
        stops = starts + np.diff(firsts, append=watched.size)
        run_starts = run_bounds[np.searchsorted(run_bounds, starts, side="right") - 1]
        opens_a_span = (np.diff(starts, prepend=0) > SPAN_GAP_HOURS) | (np.diff(run_starts, prepend=-1) > 0)
        span_bounds = np.append(np.flatnonzero(opens_a_span), starts.size)
        least_mw = np.minimum.reduceat(np.array(allowed_mw), firsts, axis=1)
        return Screen(
            added_mw=float(added_mw),
            day_bounds=self._day_bounds,
            run_days=np.searchsorted(self._day_bounds, run_bounds),
            slot_hours=np.column_stack([starts - run_starts, stops - run_starts]),
            slot_days=days[firsts],
            slots_ended=np.bincount(stops, minlength=is_watched.size + 1).cumsum(),
            slots_begun=np.bincount(starts + 1, minlength=is_watched.size + 1).cumsum(),
            run_spans=np.searchsorted(starts[opens_a_span], run_bounds),
            spans=np.column_stack([span_bounds[:-1], span_bounds[1:]]),
            chains=self._chains,
            stage_bounds=np.array(self._stage_bounds),
            sizes=self._sizes,
            allowed=np.floor(np.clip(least_mw / self._step_mw, -1, 2**30) * _FINE_STEPS).astype(np.int64),
        )
