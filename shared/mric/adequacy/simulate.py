"""This module simulates one season: it calibrates it, measures its adequacy, and accredits every unit."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from mric.adequacy.calibration import Search, Weighings, calibrate
from mric.adequacy.figures import Figures
from mric.adequacy.fleet import Fleet, sort_fleet
from mric.adequacy.kernel_inputs import pack_season
from mric.adequacy.kernels.layout import TICKS_PER_MW, SeasonArrays
from mric.adequacy.kernels.luck import Luck
from mric.adequacy.levers import TICKS_PER_LOAD, CapacityLever, Lever, LoadLever
from mric.adequacy.model import (
    CannotCalibrate,
    DrawPlan,
    SeasonOutcome,
    SeasonSystem,
    YearRisk,
    can_be_missed,
    check_target,
)
from mric.adequacy.parts import Task, simulate_part
from mric.adequacy.risk import RiskTotals
from mric.adequacy.rough import Rough
from mric.adequacy.sampling import Sampler, has_a_choice, needs_whole_seasons, plan_draws
from mric.adequacy.totals import ImpactTotals
from mric.adequacy.unit_mric import derivatives
from mric.adequacy.variants import Variants, variant_factors
from mric.adequacy.weather import WeatherYears
from mric.common.arrays import Floats, Ints
from mric.common.estimates import Batches, Estimate
from mric.parallel.runner import Runner, open_runner

_CALIBRATION_SHARE = 0.4  # of the work, for the progress report
_FLOOR_FACTORS = (4, 16, 64)  # on the target: the LOLEs at which to try a floor


@dataclass(frozen=True)
class PreparedSystem:
    """This is a system in the form that the kernels read."""

    system: SeasonSystem
    fleet: Fleet
    season: SeasonArrays
    weather: WeatherYears
    batches: Batches
    seed: int

    def sampler(self, plan: DrawPlan) -> Sampler:
        return Sampler(self.season, plan, self.batches, self.seed)

    def rough(self) -> Rough | None:
        return Rough(self.season) if has_a_choice(self.season) else None

    def own_plan(self, rough: Rough | None) -> DrawPlan:
        """Returns the plan for the system as it is."""
        return plan_draws(self.season, rough, self.weather, _rough_lole_days(rough))


def _rough_lole_days(rough: Rough | None) -> float:
    return rough.lole_days(rough.shift_of(0.0)) if rough else 0.0


def prepare(system: SeasonSystem, samples: int, seed: int) -> PreparedSystem:
    if samples < 1:
        raise ValueError(f"A simulation needs at least one sample, not {samples}.")
    fleet = sort_fleet(system.units)
    season = pack_season(system, fleet, seed)
    weather, batches = WeatherYears.of(system, season.day_bounds), Batches(samples, bool(season.chains.size))
    return PreparedSystem(system, fleet, season, weather, batches, seed)


def simulate(
    system: SeasonSystem,
    *,
    samples: int,
    seed: int,
    target_lole_days: float | None,
    scales_load: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> SeasonOutcome:
    """Returns the season's outcome, which is the same to the last bit for any workers and any order of units.

    With a target, it first adds the least perfect capacity that meets it, or with `scales_load` multiplies the load by
    the greatest factor that does. If there is none, it raises CannotCalibrate.
    `workers` defaults to the processors available. `progress` is called, on this thread, with the fraction done.
    """
    prepared = prepare(system, samples, seed)
    with open_runner(workers, scheduler, progress) as runner:
        runner.progress(0.0)
        lever = LoadLever.of(prepared.season, system) if scales_load else CapacityLever(prepared.season)
        outcome = _simulated(prepared, lever, target_lole_days, has_a_choice(prepared.season), runner)
        if needs_whole_seasons(system, outcome, samples):
            return _simulated(prepared, lever, target_lole_days, False, runner.between(1.0, 1.0))
        return outcome


def _simulated(
    prepared: PreparedSystem, lever: Lever, target_lole_days: float | None, may_draw_days: bool, runner: Runner
) -> SeasonOutcome:
    if target_lole_days is not None:
        return _calibrated(prepared, lever, target_lole_days, may_draw_days, runner)
    rough = prepared.rough() if may_draw_days else None
    sampler = prepared.sampler(prepared.own_plan(rough))
    return _as_it_is(prepared, sampler.with_luck(rough, prepared.weather, _rough_lole_days(rough)), runner)


def outcomes_at_scales(
    system: SeasonSystem,
    perfect_capacity_mw: float,
    scales: Sequence[float],
    samples: int,
    seed: int,
    plan: DrawPlan,
    runner: Runner,
) -> Iterator[SeasonOutcome]:
    """Yields the outcome with the load and the relief divided by each scale, on a plan's draws wherever they suit.

    That is the system with its supply multiplied by the scale, in a larger unit of power. So it has that system's
    LOLE, MRI hours and rMRI, and that system's EUE and MRIC are the outcome's times the scale.
    """
    firm_mw = system.demand_response_mw + perfect_capacity_mw
    for at, scale in enumerate(scales):
        smaller = replace(system, load_mw=system.load_mw / scale, relief_mw=system.relief_mw / scale)
        prepared = prepare(replace(smaller, demand_response_mw=firm_mw), samples, seed)
        own = plan if scale == 1 or not plan.rates.size else prepared.own_plan(prepared.rough())
        sampler = prepared.sampler(plan if own.rates.size and abs(own.aim - plan.aim) <= 1 else own)
        yield _as_it_is(prepared, sampler, runner.between(at / len(scales), (at + 1) / len(scales)))


def uncalibrated(weather: WeatherYears) -> Variants:
    return Variants.of(weather, 0, [0] * (1 + len(weather.factors)), None)


def _as_it_is(prepared: PreparedSystem, sampler: Sampler, runner: Runner) -> SeasonOutcome:
    lever, variants = CapacityLever(prepared.season), uncalibrated(prepared.weather)
    return _outcome(prepared, Task(sampler, lever, 0, variants), None, lambda lole_days: 0.0, runner)


def _rough_near(lever: Lever, target_lole_days: float) -> tuple[Rough, list[int]]:
    """Returns a rough model of the season near its criterion, and falling ticks that may serve as a floor."""
    rough, tick, per_mw = Rough(lever.season), 0, float(lever.ticks_per_mw.min())
    if isinstance(lever, LoadLever):
        tick = min(round(rough.added_mw(rough.shift_for(target_lole_days)) * per_mw), TICKS_PER_LOAD - 1)
        rough = Rough(lever.at(tick)[0])
    shifts = (rough.shift_for(target_lole_days * factor) for factor in _FLOOR_FACTORS)
    return rough, sorted({tick + math.floor(rough.added_mw(shift) * per_mw) for shift in shifts}, reverse=True)


def _calibrated(
    prepared: PreparedSystem, lever: Lever, target_lole_days: float, may_draw_days: bool, runner: Runner
) -> SeasonOutcome:
    season, weather = prepared.season, prepared.weather
    check_target(target_lole_days, season.probabilities.sum() * season.day_weights.sum())
    rough, guesses = _rough_near(lever, target_lole_days) if may_draw_days else (None, [])
    sampler = prepared.sampler(plan_draws(season, rough, weather, target_lole_days))
    sampler = sampler.with_luck(rough, weather, target_lole_days)
    factors, groups = variant_factors(weather), weather.groups[season.day_bounds[:-1]]
    can_miss = [can_be_missed(target_lole_days, days) for days in (factors[:, groups] * season.day_weights).sum(axis=1)]
    weighings = Weighings(groups, np.vstack([np.ones(factors.shape[1]), factors[can_miss]]))
    found = calibrate(sampler, lever, weighings, target_lole_days, guesses, runner.between(0.0, _CALIBRATION_SHARE))
    base, *ticks = found.ticks(target_lole_days)
    if lever.setting(base) is None:
        lacking = "supply" if base > 0 else "load"
        raise CannotCalibrate(f"There is too little {lacking} for any factor on the load to meet the LOLE target.")
    sound = (tick if lever.setting(tick) else None for tick in ticks)
    own, curve = [next(sound) if is_found else None for is_found in can_miss], found.curves[0]
    variants = Variants.of(weather, base, own, curve if prepared.batches.is_random else None)

    def tick_se(lole_days: Estimate) -> float | None:
        """Returns half the distance between the ticks at which LOLE is a standard error off its target."""
        if not lole_days.deviations.size:
            return 0.0
        if lole_days.se is None or lole_days.value == 0:
            return None
        most = curve.least_tick(max(target_lole_days - lole_days.se, 0.0))
        return (most - curve.least_tick(target_lole_days + lole_days.se)) / 2

    task = Task(sampler, lever, curve.floor, variants)
    return _outcome(prepared, task, found, tick_se, runner.between(_CALIBRATION_SHARE, 1.0))


def _year_risks(weather: WeatherYears, task: Task, hours: Ints, weights: Floats) -> Iterator[YearRisk]:
    by_year = np.bincount(weather.of_hours[hours], weights, weather.years.size)
    ticks = task.variants.own_ticks[1:].tolist() or repeat(math.nan)
    for year, own, tick in zip(weather.years.tolist(), by_year.tolist(), ticks, strict=False):
        setting = None if math.isnan(tick) else task.lever.setting(int(tick))
        yield YearRisk(year, own / float(weights.sum()) if hours.size else None, *(setting or (None, None)))


def _outcome(
    prepared: PreparedSystem,
    task: Task,
    found: Search | None,
    tick_se: Callable[[Estimate], float | None],
    runner: Runner,
) -> SeasonOutcome:
    system, season, batches, variants = prepared.system, prepared.season, prepared.batches, task.variants
    epoch_hours, parts = np.asarray(system.hours, np.int64), task.sampler.parts()
    totals, risks, luck = ImpactTotals(season, batches, variants), RiskTotals(season, epoch_hours, batches), None
    known = (found and found.parts) or repeat(None)
    for part in runner.map(simulate_part, task, list(zip(parts, known, strict=False))):
        totals.add(part.impacts)
        risks.add_hours(part.shortfalls)
        risks.add_years(part.of_whole_years)
        luck = Luck(*map(np.add, luck, part.luck)) if luck and part.luck else part.luck

    indices, hours = risks.indices(), totals.hours()
    ticks_se, lole_se = tick_se(indices.lole_days), indices.lole_days.se
    tick_deviations = indices.lole_days.deviations * (ticks_se / lole_se if ticks_se and lole_se else 0.0)
    of_units = derivatives(system, prepared.fleet, season, Figures(totals, batches, variants, tick_deviations, luck))
    capacity_mw, load_scale = task.lever.setting(int(variants.ticks[0])) or (0.0, 1.0)
    by_load = isinstance(task.lever, LoadLever)
    return SeasonOutcome(
        **vars(indices),
        **vars(of_units),
        perfect_capacity_mw=capacity_mw,
        perfect_capacity_se_mw=0.0 if by_load else ticks_se and ticks_se / TICKS_PER_MW,
        load_scale=load_scale,
        load_scale_se=ticks_se and ticks_se / TICKS_PER_LOAD if by_load else 0.0,
        type_weights=totals.weights_by_type(hours) / batches.samples,
        risk=risks.assess(hours, totals.weights_by_batch(hours)),
        years=list(_year_risks(prepared.weather, task, hours, of_units.mri_hours.weights)),
        plan=task.sampler.plan,
        distant_share=totals.distant_share(),
    )
