"""These loops draw one sample's supply in one run, before storage."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine
from mric.adequacy.kernels.layout import REACH, Draw, Record, Records, SeasonArrays, Trace
from mric.adequacy.kernels.outages import UNITS_AT_ONCE, draw_hourly_outages, draw_outages, outage_space
from mric.adequacy.kernels.storage import open_chain
from mric.adequacy.kernels.streams import scenario_key
from mric.common.arrays import Floats


@kernel
def working_space(season: SeasonArrays) -> tuple[Draw, Trace]:
    """Makes room for the season's longest run."""
    hours = 0
    for run in range(season.run_keys.size):
        hours = max(hours, season.run_bounds[run + 1] - season.run_bounds[run])
    stores, limits = season.stores.size, season.limits.size
    draw = Draw(
        outage_space(hours),
        np.zeros(hours + 1, np.int64),
        np.empty(hours, np.int64),
        np.empty(hours),
        np.empty((hours, limits)),
        np.empty(hours, np.int64),
        np.empty((2, hours + 1, 2), np.int64),
        np.empty(hours // 24 + 3, np.bool_),
    )
    trace = Trace(
        np.empty(hours),
        np.zeros(hours + 1, np.int64),
        np.ones((hours, stores), np.bool_),
        np.empty((hours, limits)),
        np.empty((hours, limits)),
        np.empty((hours + 1, stores)),
        np.empty(hours),
        np.empty(hours),
        np.empty((stores, len(REACH))),
    )
    return draw, trace


@inlined
def uncapped_mw(generator: Record, profiles: Floats, season_hour: int) -> float:
    return float(generator.capacity_mw * (1.0 if generator.profile < 0 else profiles[generator.profile, season_hour]))


@lean_subroutine
def draw_units(
    season: SeasonArrays, first_unit: int, stop_unit: int, sample: int, run: int, start: int, stop: int, draw: Draw
) -> int:
    """Writes the outages in a window to `draw.outages.found`. A unit with hourly rates must be drawn alone."""
    scenario = scenario_key(season.run_keys[run], sample)
    row = season.chains[first_unit].rates
    if row < 0:
        return draw_outages(season.chains, first_unit, stop_unit, scenario, start, stop, draw.outages)
    rates = season.profiles[row, season.run_bounds[run] :]
    return draw_hourly_outages(season.chains, first_unit, rates, scenario, start, stop, draw.outages)


@inlined
def end_of_group(season: SeasonArrays, first_unit: int) -> int:
    """Returns where the generators end that can be drawn at once."""
    return max(min(first_unit + UNITS_AT_ONCE, season.steady_generators), first_unit + 1)


@lean_subroutine
def draw_lost(season: SeasonArrays, sample: int, run: int, start: int, stop: int, shift: int, draw: Draw) -> None:
    """Fills `draw.lost_mw` for a window, `shift` hours on, and `draw.passed` with what each limit is offered, in MW."""
    first, steps, first_unit = season.run_bounds[run], draw.steps, 0
    for shared in range(season.limits.size):
        for hour in range(start, stop):
            draw.passed[shift + hour, shared] = season.profiles[season.limits[shared].offered, first + hour]
    while first_unit < season.generators.size:
        stop_unit = end_of_group(season, first_unit)
        for index in range(draw_units(season, first_unit, stop_unit, sample, run, start, stop, draw)):
            outage = draw.outages.found[index]
            generator = season.generators[outage.unit]
            if generator.profile < 0 and generator.shared < 0:
                quanta = int(generator.limit_mw * season.quanta_per_mw)
                steps[outage.start] += quanta
                steps[outage.stop] -= quanta
                continue
            for hour in range(outage.start + 0, outage.stop + 0):
                output_mw = min(uncapped_mw(generator, season.profiles, first + hour), generator.limit_mw)
                if generator.shared >= 0:
                    draw.passed[shift + hour, generator.shared] -= output_mw
                    continue
                quanta = int(output_mw * season.quanta_per_mw)
                steps[hour] += quanta
                steps[hour + 1] -= quanta
        first_unit = stop_unit
    mw_per_quantum, lost_quanta, lost_mw = 1.0 / season.quanta_per_mw, 0, draw.lost_mw[shift + start : shift + stop]
    for hour in range(stop - start):
        lost_quanta += steps[start + hour]
        steps[start + hour] = 0
        lost_mw[hour] = lost_quanta * mw_per_quantum
    steps[stop] = 0
    for shared in range(season.limits.size):
        limit_mw, whole_mw = (
            season.profiles[season.limits[shared].limit],
            season.profiles[season.limits[shared].offered],
        )
        for hour in range(start, stop):
            most_mw = min(whole_mw[first + hour], limit_mw[first + hour])
            lost_mw[hour - start] += max(most_mw - draw.passed[shift + hour, shared], 0.0)


@inlined
def _draw_stores(
    season: SeasonArrays, sample: int, run: int, start: int, stop: int, shift: int, draw: Draw, trace: Trace
) -> None:
    first = season.run_bounds[run]
    for store in range(season.stores.size):
        chain, plan = season.stores[store].chain, season.stores[store].plan
        if max(chain, plan) < 0:
            continue
        for hour in range(start, stop):
            trace.available[shift + hour, store] = plan < 0 or season.profiles[plan, first + hour] > 0
        for index in range(0 if chain < 0 else draw_units(season, chain, chain + 1, sample, run, start, stop, draw)):
            outage = draw.outages.found[index]
            for hour in range(outage.start + 0, outage.stop + 0):
                trace.available[shift + hour, store] = False


@lean_subroutine
def draw_window(
    season: SeasonArrays, sample: int, run: int, start: int, stop: int, shift: int, draw: Draw, trace: Trace
) -> None:
    """Fills all of `draw` and `trace` that no load level changes, for a window that is laid `shift` hours on."""
    first = season.run_bounds[run]
    draw_lost(season, sample, run, start, stop, shift, draw)
    _draw_stores(season, sample, run, start, stop, shift, draw, trace)
    for hour in range(start, stop):
        draw.hours[shift + hour], trace.days[shift + hour] = first + hour, season.days[first + hour]
    trace.days[shift + stop] = season.days[min(first + stop, season.run_bounds[run + 1] - 1)]
    for shared in range(season.limits.size):
        for hour in range(start, stop):
            offered_mw = draw.passed[shift + hour, shared]
            limit_mw = season.profiles[season.limits[shared].limit, first + hour]
            trace.room[shift + hour, shared] = (limit_mw - offered_mw) / season.limits[shared].store_mw
            trace.sent_mw[shift + hour, shared] = min(offered_mw, limit_mw)
            draw.passed[shift + hour, shared] = limit_mw / offered_mw if offered_mw > limit_mw else 1.0


@inlined
def window_bounds(window: Record) -> tuple[int, int, int, int]:
    """Returns its sample, run, start and stop, as the signed numbers that every kernel is compiled for."""
    return window.sample + 0, window.run + 0, window.start + 0, window.stop + 0


@inlined
def open_stores(season: SeasonArrays, window: Record, trace: Trace) -> None:
    first = season.run_bounds[window.run]
    open_chain(season.stores, trace, window.start == 0, season.days[first + window.start] - season.days[first])


@lean_subroutine
def draw_chain(season: SeasonArrays, windows: Records, index: int, draw: Draw, trace: Trace) -> tuple[int, int]:
    """Draws the chain that begins with a window, and returns the window after it and how many hours it has."""
    open_stores(season, windows[index], trace)
    hours = 0
    while not hours or (index < windows.size and windows[index].joins):
        sample, run, start, stop = window_bounds(windows[index])
        draw_window(season, sample, run, start, stop, hours - start, draw, trace)
        index, hours = index + 1, hours + stop - start
    return index, hours


@lean_subroutine
def are_levels_ordered(season: SeasonArrays, hours: int, draw: Draw) -> bool:
    """Returns whether a chain that is not short at one load level is safe at all below it. Negative load is not."""
    is_ordered = True
    for hour in range(hours):
        is_ordered &= season.spare_mw[-1, draw.hours[hour]] == season.least_spare_mw[draw.hours[hour]]
    return is_ordered


@lean_subroutine
def set_load_level(spare_mw: Floats, hours: int, draw: Draw, trace: Trace) -> None:
    """Fills `trace.margin_mw` for a chain."""
    for hour in range(hours):
        trace.margin_mw[hour] = spare_mw[draw.hours[hour]] - draw.lost_mw[hour]
