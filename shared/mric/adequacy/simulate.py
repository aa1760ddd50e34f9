"""This module simulates one season: it calibrates it, measures its adequacy, and accredits every unit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mric.adequacy.calibration import Calibration, calibrate
from mric.adequacy.fleet import Fleet, sort_fleet
from mric.adequacy.kernel_inputs import MOST_SAMPLES_AT_ONCE, batch_parts, in_parts, pack_season
from mric.adequacy.kernels.layout import EUE, LOLE, LOLH, TICKS_PER_MW, Records, SeasonArrays
from mric.adequacy.kernels.reverse_sweep import CONSTRAINED_CHARGING
from mric.adequacy.levers import TICKS_PER_LOAD, CapacityLever, Lever, LoadLever
from mric.adequacy.model import CannotCalibrate, SeasonOutcome, SeasonSystem
from mric.adequacy.screening import Screened, Screener
from mric.adequacy.totals import (
    BY_TYPE,
    MRI_WEIGHT,
    BatchTotals,
    Sparse,
    Tails,
    assess_risk,
    tally_batches,
    windows_by_batch,
)
from mric.adequacy.unit_mric import derivatives
from mric.common.estimates import Batches
from mric.parallel.runner import Runner, open_runner

_CALIBRATION_SHARE = 0.9  # of the work, for the progress report
_PARTS_FOR_KNOWN_WINDOWS = 8
_MOST_LOAD_SCALE = 1e6


@dataclass(frozen=True)
class PreparedSystem:
    """This is a system in the form that the kernels read."""

    system: SeasonSystem
    fleet: Fleet
    season: SeasonArrays
    screener: Screener
    batches: Batches
    seed: int


def prepare(system: SeasonSystem, samples: int, seed: int) -> PreparedSystem:
    if samples < 1:
        raise ValueError(f"A simulation needs at least one sample, not {samples}.")
    fleet = sort_fleet(system.units)
    season = pack_season(system, fleet, seed)
    return PreparedSystem(system, fleet, season, Screener(season), Batches(samples, bool(season.chains.size)), seed)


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
        return _run(prepared, target_lole_days, runner, scales_load)


def outcomes_at_scales(
    system: SeasonSystem, perfect_capacity_mw: float, scales: Sequence[float], samples: int, seed: int, runner: Runner
) -> Iterator[SeasonOutcome]:
    """Yields the outcome with the load and the relief divided by each scale, on the same draws.

    That is the system with its supply multiplied by the scale, in a larger unit of power. So it has that system's
    LOLE, MRI hours and rMRI, and that system's EUE and MRIC are the outcome's times the scale.
    """
    firm_mw = system.demand_response_mw + perfect_capacity_mw
    for at, scale in enumerate(scales):
        smaller = replace(system, load_mw=system.load_mw / scale, relief_mw=system.relief_mw / scale)
        prepared = prepare(replace(smaller, demand_response_mw=firm_mw), samples, seed)
        yield _run(prepared, None, runner.between(at / len(scales), (at + 1) / len(scales)))


def _run(
    prepared: PreparedSystem, target_lole_days: float | None, runner: Runner, scales_load: bool = False
) -> SeasonOutcome:
    """Skips as many hours as a guess at EUE allows, and goes again if the EUE that it finds allows fewer."""
    eue_mwh, screener = None, prepared.screener
    lever = LoadLever.of(screener, prepared.system) if scales_load else CapacityLever(screener)
    while True:
        if target_lole_days is None:
            screened = screener.screen(0.0, eue_mwh)
            outcome = _outcome(prepared, screened, 0.0, None, runner)
        else:
            searching, counting = runner.between(0.0, _CALIBRATION_SHARE), runner.between(_CALIBRATION_SHARE, 1.0)
            found = calibrate(lever, prepared.batches.samples, target_lole_days, eue_mwh, searching)
            screened, outcome = found.screened, _calibrated_outcome(prepared, lever, found, counting)
        if screened.is_within_bound(outcome.eue_mwh.value):
            return outcome
        eue_mwh, runner = outcome.eue_mwh.value, runner.between(1.0, 1.0)


def _calibrated_outcome(prepared: PreparedSystem, lever: Lever, found: Calibration, runner: Runner) -> SeasonOutcome:
    load_scale = (TICKS_PER_LOAD - found.tick) / TICKS_PER_LOAD
    if isinstance(lever, LoadLever) and not 0 < load_scale <= _MOST_LOAD_SCALE:
        lacking = "supply" if load_scale <= 0 else "load"
        raise CannotCalibrate(f"There is too little {lacking} for any factor on the load to meet the LOLE target.")
    screener, added_mw = lever.at(found.tick)
    calibrated = replace(prepared, season=screener.season)
    outcome = _outcome(calibrated, found.screened, added_mw, found.windows_at_risk(), runner)
    ticks = found.tick_se(outcome.lole_days)
    if isinstance(lever, LoadLever):
        return replace(outcome, load_scale=load_scale, load_scale_se=ticks and ticks / TICKS_PER_LOAD)
    return replace(outcome, perfect_capacity_se_mw=ticks and ticks / TICKS_PER_MW)


def _parts(prepared: PreparedSystem, windows: Records | None) -> list[Sequence[tuple[range, Records | None]]]:
    """Returns groups of batches, each batch with its windows where they are known."""
    batches = prepared.batches
    if windows is None:
        return batch_parts([(batch, None) for batch in batches.ranges], batches.samples, prepared.season)
    count = max(_PARTS_FOR_KNOWN_WINDOWS, windows.size // MOST_SAMPLES_AT_ONCE)
    return in_parts(list(zip(batches.ranges, windows_by_batch(windows, batches), strict=True)), count)


def _outcome(
    prepared: PreparedSystem, screened: Screened, added_mw: float, windows: Records | None, runner: Runner
) -> SeasonOutcome:
    system, batches = prepared.system, prepared.batches
    totals, tails = list[BatchTotals](), Tails(batches)
    for part in runner.map(tally_batches, (prepared.season, screened.screen, added_mw), _parts(prepared, windows)):
        for batch, bins in part:
            tails.add(len(totals), bins)
            totals.append(batch)

    indices = batches.estimates(np.array([batch.indices for batch in totals]))
    by_hour = Sparse.stack([batch.by_hour for batch in totals])
    hours = np.asarray(system.hours, dtype=np.int64)[by_hour.columns]
    by_type = by_hour.rows[BY_TYPE]
    return SeasonOutcome(
        lole_days=indices[LOLE],
        lolh_hours=indices[LOLH],
        eue_mwh=indices[EUE],
        **vars(derivatives(system, prepared.fleet, batches, hours, by_hour.rows[MRI_WEIGHT], totals)),
        perfect_capacity_mw=added_mw,
        perfect_capacity_se_mw=0.0,
        load_scale=1.0,
        load_scale_se=0.0,
        type_weights=by_type.sum(axis=1) / batches.samples,
        charging_hours=batches.estimates(by_type[CONSTRAINED_CHARGING].sum(axis=1, keepdims=True))[0],
        risk=assess_risk(hours, indices, by_hour.rows, tails, batches),
        skipped_eue_mwh=screened.skipped_mwh,
    )
