"""A rough model says how likely each hour is to be short. It only guides the draws, so it biases nothing.

It takes a day's outage to be steady, with the distribution that the units' rates give. Power is counted in whole steps
from the season's least margin, so that adding perfect capacity changes nothing here but a shift.
"""

import math
from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.layout import EXTRA_ODDS, LEAST_TILT, MOST_TILT, STEPS_PER_DOUBLING, SeasonArrays
from mric.adequacy.kernels.luck import RoughModel
from mric.common.arrays import Floats, Ints

_POINTS = 256
_OFF_ROUND = 0.9371  # keeps round numbers of MW off the edges between steps
_BEYOND_ALL = 2.0**40
_ENERGY_HOURS = (24, 48, 96)
_DEEPEST_CHANCE = 1e-6  # no tilt aims at a rarer outage
_TILTS, _TILT_STRIDE = 48, 2
_MILDER_DEVIATIONS = 0.3  # too strong a tilt costs more than too mild a one
_EVEN_SHARE = 0.3  # of a day's anchors, since an outage in any hour can drain the stores
_ANCHOR_PARTS = 16
_BLUR_DEVIATIONS = 0.2  # how far a day's outage is from steady


class DayRisks(NamedTuple):
    """Each of these is by day."""

    mri_hours: Floats  # a year
    tilts: Ints  # that which makes the mean outage that of the day's MRI hours


def _rising(values: Floats) -> Floats:
    """Returns the nearest rows that never fall: each is the greatest, from any start, of the least mean to any end."""
    sums, found = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1).T.copy(), np.full(values.T.shape, -np.inf)
    for start in range(len(found)):
        means = (sums[start + 1 :] - sums[start]) / np.arange(1, len(found) - start + 1)[:, None]
        found[start:] = np.maximum(found[start:], np.minimum.accumulate(means[::-1])[::-1])
    return found.T


def _outage_chances(sizes: Floats, rates: Floats) -> Floats:
    """Returns the chance of each whole number of steps being out, for each row of the units' rates."""
    chances = np.eye(1, _POINTS).repeat(len(rates), axis=0)
    for size, rate in zip(sizes.tolist(), rates.T[:, :, None], strict=True):
        whole, out = min(int(size), _POINTS - 2), chances * rate
        chances -= out
        chances[:, whole:] += out[:, : _POINTS - whole] * (1 - size % 1)  # a part of a step is shared with the next
        chances[:, whole + 1 :] += out[:, : _POINTS - whole - 1] * (size % 1)
    return chances


class Rough:
    """Its arrays by day and hour are padded to the longest day. A shift is perfect capacity, in steps."""

    def __init__(self, season: SeasonArrays) -> None:
        self._season, chains, starts = season, season.chains, season.day_bounds[:-1]
        sizes_mw = 2.0 ** (chains["tilt"] / STEPS_PER_DOUBLING)
        self._hours = starts[:, None] + np.arange(np.diff(season.day_bounds).max())
        self._is_hour = self._hours < season.day_bounds[1:, None]
        self._hours[~self._is_hour] = 0

        is_steady, hourly_mw = chains["rates"] < 0, np.zeros(season.days.size)
        for row in np.unique(chains["rates"][~is_steady]):
            hourly_mw += sizes_mw[chains["rates"] == row].sum() * season.profiles[row]
        mean_mw = hourly_mw + (sizes_mw * chains["top_rate"])[is_steady].sum()
        deviation_mw = math.sqrt((sizes_mw**2 * np.minimum(chains["top_rate"], 0.25)).sum())
        reach_mw = min(mean_mw.max() + 8 * deviation_mw + 2 * sizes_mw.max(), 1.1 * sizes_mw.sum())
        self.step_mw: float = _OFF_ROUND * 2.0 ** (math.ceil(2 * math.log2(reach_mw / _POINTS + 1e-9) + 0.2) / 2)
        self._sizes, self._means = sizes_mw / self.step_mw, mean_mw / self.step_mw

        expected_mw = season.spare_mw - mean_mw
        self._origin_mw = float(expected_mw.min())
        by_hour = np.round((expected_mw - self._origin_mw) / self.step_mw)
        self._bare = np.where(self._is_hour, by_hour[:, self._hours], _BEYOND_ALL)  # by level, day and hour
        tightest = self._bare.min(axis=0)
        self._tightest = starts + tightest.argmin(axis=1)
        self._stored = self._bare + self._storage_steps(tightest, by_hour.min(axis=0))
        self._set_outages()

    def _storage_steps(self, margins: Floats, by_hour: Floats) -> Floats:
        """Returns what the stores add to each hour if they fill its day's deepest margins, and have the energy."""
        season, stores = self._season, self._season.stores
        if not stores.size:
            return np.zeros(margins.shape)
        powers = np.tile(stores["power_mw"] / self.step_mw, (len(margins), 1))
        powers[:, stores["plan"] >= 0] *= season.profiles[stores["plan"][stores["plan"] >= 0, None], self._tightest].T
        ranks, order = np.arange(margins.shape[1]), margins.argsort(axis=1, kind="stable")
        given, first_given = (
            np.einsum("ds,sh->dh", powers, (stores[held][:, None] - ranks).clip(0, 1)).round()
            for held in ("full_hours", "start_hours")
        )
        opening = season.days[season.run_bounds[:-1]]
        given[opening] = first_given[opening]
        filled = np.empty(margins.shape)
        np.put_along_axis(filled, order, _rising(np.take_along_axis(margins, order, axis=1) + given), axis=1)

        sums, lasting = np.append(0.0, np.cumsum(by_hour)), np.full(by_hour.size, _BEYOND_ALL)
        for hours in (hours for hours in _ENERGY_HOURS if hours <= by_hour.size):
            held = (stores["power_mw"] * (stores["full_hours"] + stores["daily_hours"] * hours / 24)).sum()
            means = (sums[hours:] - sums[:-hours] + round(held / self.step_mw)) / hours
            lasting[hours - 1 :] = np.minimum(lasting[hours - 1 :], means)
        days = np.where(self._is_hour, lasting[self._hours], _BEYOND_ALL).min(axis=1, keepdims=True)
        added: Floats = (np.minimum(filled, days) - margins).clip(min=0)
        return added

    def _set_outages(self) -> None:
        """Sorts the days into classes with much the same outage rates, and finds each one's distribution."""
        chains, sizes = self._season.chains, self._sizes
        levels = np.round(4 * np.log2(self._means[self._tightest] + 1))
        _, examples, self._classes = np.unique(levels, return_index=True, return_inverse=True)
        rates = np.tile(chains["top_rate"], (examples.size, 1))
        is_hourly = chains["rates"] >= 0
        rates[:, is_hourly] = self._season.profiles[chains["rates"][is_hourly, None], self._tightest[examples]].T
        chances, self._class_means = _outage_chances(sizes, rates), (rates * sizes).sum(axis=1)
        self._deviations = np.sqrt((rates * (1 - rates) * sizes**2).sum(axis=1))
        # The chance of at least so many steps being out, and their mean then. The last is beyond every outage.
        self._tails, moments = (
            np.pad(np.cumsum(each[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
            for each in (chances, chances * np.arange(_POINTS))
        )
        self._tail_moments = moments
        self._deepest = (self._tails > _DEEPEST_CHANCE).sum(axis=1)
        self._tilts = _TILT_STRIDE * ((MOST_TILT - int(chains["tilt"].max())) // _TILT_STRIDE - np.arange(_TILTS)[::-1])
        extras = EXTRA_ODDS[(self._tilts[:, None] + chains["tilt"]).clip(LEAST_TILT) - LEAST_TILT]
        tilted = rates[:, None] * (1 + extras) / (1 + rates[:, None] * extras)
        self._tilted_means = (tilted * sizes).sum(axis=2)  # by class and tilt

    def _places(self, margins: Floats, shift: float) -> Ints:
        """Returns where in the flattened tails lies the least outage that makes each hour short."""
        outages = (margins + (self._class_means[self._classes, None] + shift + 1)).clip(0, _POINTS)
        places: Ints = outages.astype(np.int64) + self._classes[:, None] * (_POINTS + 1)
        return places

    def shift_of(self, added_mw: float) -> float:
        return (self._origin_mw + added_mw) / self.step_mw

    def added_mw(self, shift: float) -> float:
        return shift * self.step_mw - self._origin_mw

    def lole_days(self, shift: float) -> float:
        return self._lole_days(self._stored.min(axis=2, keepdims=True), shift, self._season.day_weights)

    def _lole_days(self, least: Floats, shift: float, day_weights: Floats) -> float:
        chances = self._tails.take(self._places(least, shift))[..., 0]
        return float(np.einsum("ld,l,d->", chances, self._season.probabilities, day_weights))

    def shift_for(self, lole_days: float, day_weights: Floats | None = None, has_stores: bool = True) -> int:
        """Returns the greatest shift at which LOLE is above some figure, or one at which every day is short."""
        least = (self._stored if has_stores else self._bare).min(axis=2, keepdims=True)
        weights = self._season.day_weights if day_weights is None else day_weights
        low, high = -int(least.max()) - _POINTS - 1, _POINTS
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._lole_days(least, middle, weights) > lole_days else (low, middle)
        return low

    def day_risks(self, lole_days: float, day_weights: Floats, has_stores: bool = True) -> DayRisks:
        """Returns each day's risk, at the perfect capacity that gives a LOLE under some weights."""
        shift = self.shift_for(lole_days, day_weights, has_stores)
        places = self._places(self._stored if has_stores else self._bare, shift)
        hours, moments = (
            np.einsum("ldh,l->d", table.take(places), self._season.probabilities)
            for table in (self._tails, self._tail_moments)
        )
        deepest = self._deepest[self._classes]
        outages = np.minimum(np.where(hours > 0, moments, np.inf) / np.where(hours > 0, hours, 1), deepest)
        outages -= _MILDER_DEVIATIONS * self._deviations[self._classes]
        nearest = abs(self._tilted_means[self._classes] - outages[:, None]).argmin(axis=1)  # the mildest wins a tie
        return DayRisks(hours * day_weights, self._tilts[nearest])

    def _risk_shares(self, shift: float) -> Floats:
        """Returns each hour's share of its day's risk. With no risk at all, they share alike."""
        risks = np.einsum("ldh,l->dh", self._tails.take(self._places(self._stored, shift)), self._season.probabilities)
        risks = (risks + 1e-100) * self._is_hour
        shares: Floats = risks / risks.sum(axis=1, keepdims=True)
        return shares

    def anchor_shares(self, lole_days: float) -> Floats:
        """Returns each hour's share of its day's anchors."""
        by_risk = np.round(self._risk_shares(self.shift_for(lole_days)) * _ANCHOR_PARTS) / _ANCHOR_PARTS
        parts = (1 - _EVEN_SHARE) * by_risk + _EVEN_SHARE * self._is_hour / self._is_hour.sum(axis=1, keepdims=True)
        shares: Floats = (parts / parts.sum(axis=1, keepdims=True))[self._is_hour]
        return shares

    def model(self, lole_days: float, groups: Ints) -> RoughModel:
        """Returns what the kernels need to value a draw of a day, at the perfect capacity that gives a LOLE."""
        season, shift, days = self._season, self.shift_for(lole_days), groups.size
        shares = self._risk_shares(shift)[self._is_hour]

        def day_means(hourly: Floats) -> Floats:
            means: Floats = np.add.reduceat(hourly * shares, season.day_bounds[:-1], axis=-1)
            return means

        mean_rates, rows = np.zeros((days, len(season.profiles))), np.unique(season.chains["rates"])
        mean_rates[:, rows[rows >= 0]] = day_means(season.profiles[rows[rows >= 0]]).T
        # Each hour counts from the outage that makes it short. Two running sums blur that edge into a ramp.
        blur = max(round(_BLUR_DEVIATIONS * self._deviations.max()), 1)
        edges = (self._stored + (day_means(self._means)[:, None] + shift + 1)).clip(0, _POINTS + blur)
        levels, on_days, _ = at = np.nonzero(edges < _POINTS + blur)
        width, weights = _POINTS + 2 * blur, season.probabilities[levels] * season.day_weights[on_days]
        counts = np.bincount(on_days * width + edges[at].astype(np.int64) + blur, weights, days * width)
        ramps = counts.reshape(days, width).cumsum(axis=1).cumsum(axis=1)
        mri_hours = (ramps[:, 2 * blur :] - ramps[:, : -2 * blur]) / (2 * blur)
        return RoughModel(np.append(0.0, np.cumsum(shares)), mean_rates, self._sizes, mri_hours, groups)
