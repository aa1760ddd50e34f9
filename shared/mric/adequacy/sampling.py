"""Shortages are rare, so the engine draws the days and the outages that lead to them, and weighs each draw back.

Every day can be drawn, so every figure is unbiased. A plan is coarse, so that systems which differ little share most of
their draws. All of this is ours.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mric.adequacy.kernel_inputs import stream_key
from mric.adequacy.kernels.draws import BATCH, FIRST_SAMPLE, SAMPLES, list_draws
from mric.adequacy.kernels.layout import NO_TILT, WINDOW, Records, SeasonArrays
from mric.adequacy.kernels.luck import Luck, RoughModel
from mric.adequacy.model import DrawPlan, SeasonOutcome, SeasonSystem
from mric.adequacy.rough import Rough
from mric.adequacy.weather import WeatherYears
from mric.common.arrays import Ints, expand_ranges
from mric.common.estimates import Batches, split_evenly

DAYS_A_SAMPLE = 7
FEWEST_DAYS = 63  # a shorter study has too few to choose among
WHOLE_SEASONS = DrawPlan(0, np.zeros(0), np.zeros(0), np.zeros(0, np.int64))

_NO_MODEL = RoughModel(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0)), np.zeros(0, np.int64))
_FEWEST_BATCHES_FOR_LUCK = 32  # its effect is fitted over them
_COMMON_SHARE = 0.01  # where so many of the days are short, drawing them all is as quick
# A plan aims at a rung of a ladder of LOLEs. The usual one is twice as wide, since the rough model's LOLE is often low.
_USUAL_LOLE_DAYS, _RUNG, _LOWEST_RUNG = 0.05, 6, -2
_FEW_DISTANT_SHARE, _MANY_DISTANT_SHARE = 0.01, 0.1
_WHOLE_SEASON_SE = 1.0  # about the largest error of an rMRI from one sample of whole seasons
_BROAD_FACTOR = 20
_SHARES = np.array([0.7, 0.15, 0.12, 0.03])
_MOST_SAMPLES_A_PART, _MOST_HOURS_A_PART = 1024, 1 << 20  # so memory does not grow with the samples
_LEAST_DAYS_A_PART, _PARTS = 900, 8  # a smaller part costs less than handing it over


def has_a_choice(season: SeasonArrays) -> bool:
    return bool(season.chains.size and season.day_weights.size >= FEWEST_DAYS)


def plan_draws(season: SeasonArrays, rough: Rough | None, weather: WeatherYears, lole_days: float) -> DrawPlan:
    """Returns a plan for a season with about some LOLE.

    Most draws go to the days at risk. The rest go to those that would be at risk without the worst weather year, to
    those that would be with far less supply and no storage, in case the rough model is wrong, and to all days alike.
    """
    aim = max(math.trunc(math.log(lole_days / _USUAL_LOLE_DAYS + 1e-9, _RUNG)), _LOWEST_RUNG)
    aimed_days, weights = _USUAL_LOLE_DAYS * _RUNG**aim, season.day_weights
    if rough is None or lole_days >= _COMMON_SHARE * weights.sum():
        return WHOLE_SEASONS
    usual, broad = rough.day_risks(aimed_days, weights), rough.day_risks(_BROAD_FACTOR * aimed_days, weights, False)
    without = usual
    if weather.are_several:
        by_year = weather.factors[:, weather.groups[season.day_bounds[:-1]]]
        without = rough.day_risks(
            aimed_days, weights * by_year[((by_year == 0) * usual.mri_hours).sum(axis=1).argmax()]
        )
    risks = np.array([usual.mri_hours, without.mri_hours, broad.mri_hours, weights]) + 1e-100
    rates = DAYS_A_SAMPLE * _SHARES[:, None] * risks / risks.sum(axis=1, keepdims=True)
    tilts = (rates * [usual.tilts, without.tilts, broad.tilts, broad.tilts]).sum(axis=0) / rates.sum(axis=0)
    coarse = 2.0 ** (np.round(2 * np.log2(rates.sum(axis=0))) / 2)
    return DrawPlan(aim, coarse, rough.anchor_shares(aimed_days), 2 * (tilts / 2).round().astype(np.int64))


def needs_whole_seasons(system: SeasonSystem, outcome: SeasonOutcome, samples: int) -> bool:
    """Returns whether stored energy runs out over so many days that tilting a single one misses the cause."""
    if outcome.distant_share <= _FEW_DISTANT_SHARE:
        return False
    figures = ((outcome.units[unit.unit_id].mric_mw, unit.capacity_mw) for unit in system.units if unit.capacity_mw)
    largest_se = max(((mric_mw.se or 0.0) / mw for mric_mw, mw in figures if mric_mw), default=0.0)
    return outcome.distant_share > _MANY_DISTANT_SHARE or largest_se * math.sqrt(samples) > _WHOLE_SEASON_SE


@dataclass(frozen=True)
class Sampler:
    """A sampler lists a season's draws. They also serve a changed system with the same hours."""

    season: SeasonArrays
    plan: DrawPlan
    batches: Batches
    seed: int
    model: RoughModel = _NO_MODEL

    def with_luck(self, rough: Rough | None, weather: WeatherYears, lole_days: float) -> "Sampler":
        """Returns a sampler that also measures each unit's luck, if it draws enough single days."""
        if rough is None or not self.draws_days or len(self.batches.ranges) < _FEWEST_BATCHES_FOR_LUCK:
            return self
        groups = weather.groups[self.season.day_bounds[:-1]]
        return replace(self, model=rough.model(lole_days, groups))

    @property
    def draws_days(self) -> bool:
        return bool(self.plan.rates.size)

    def parts(self) -> list[Ints]:
        """Returns the work for the workers. A part has a row for each of its batches, or pieces of a large one."""
        samples, hours = self.batches.samples, 1 if self.draws_days else self.season.days.size
        most = min(max(_MOST_HOURS_A_PART // hours, 1), _MOST_SAMPLES_A_PART)
        pieces = np.array(
            [
                (index, batch.start + piece.start, len(piece))
                for index, batch in enumerate(self.batches.ranges)
                for piece in split_evenly(len(batch), math.ceil(len(batch) / most))
            ],
            np.int64,
        )
        days = samples * (DAYS_A_SAMPLE if self.draws_days else self.season.day_weights.size)
        count = max(min(round(days / _LEAST_DAYS_A_PART), _PARTS), math.ceil(samples / most))
        return [pieces[part.start : part.stop] for part in split_evenly(len(pieces), count)]

    def draws(self, pieces: Ints) -> tuple[Records, Luck | None]:
        if self.draws_days:
            key, plan, model = np.uint64(stream_key(self.seed, "")), self.plan, self.model
            rows = len(self.batches.ranges), model.groups.max(initial=0) + 1
            luck = Luck(*(np.zeros((count, self.season.chains.size)) for count in rows))
            # A stored plan's arrays are read-only, for which the kernel would be compiled again.
            rates, shares, tilts = plan.rates.copy(), plan.anchor_shares.copy(), plan.tilts.copy()
            found = list_draws(self.season, key, rates, shares, tilts, pieces, model, luck)
            return found, luck if model.groups.size else None
        draws = np.zeros(pieces[:, SAMPLES].sum(), WINDOW)
        draws["key"] = expand_ranges(pieces[:, FIRST_SAMPLE], pieces[:, SAMPLES])
        draws["batch"] = pieces[:, BATCH].repeat(pieces[:, SAMPLES])
        draws["weight"], draws["anchor"], draws["tilt"], draws["stop"] = 1.0, -1, NO_TILT, self.season.days.size
        return draws, None
