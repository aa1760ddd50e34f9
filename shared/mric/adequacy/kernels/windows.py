"""These loops follow a draw through the days that the screen could not skip, and keep the windows that matter."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import SHORT_MW, SLACK_MW, WINDOW, Draw, Records, Screen, SeasonArrays, Trace
from mric.adequacy.kernels.screen import screen_run
from mric.adequacy.kernels.storage import open_chain, pass_hour, wait
from mric.adequacy.kernels.supply import draw_window, working_space
from mric.common.arrays import Ints

NO_CEILING = 1 << 60
_NEVER = -1


@inlined
def _are_settled(stores: Records, trace: Trace, hour: int) -> bool:
    """Returns whether every store is full, but for the slow tanks, which the screen does not count on."""
    is_settled = True
    for index in range(stores.size):
        is_settled &= stores[index].is_slow or trace.left_hours[hour, index] == stores[index].full_hours
    return is_settled


@inlined
def _draw_ahead(
    season: SeasonArrays, bounds: Ints, sample: int, run: int, start: int, day: int, draw: Draw, trace: Trace
) -> int:
    """Draws from a day on, and returns how far. Reaching a window costs more than reading on, so it takes more days."""
    first, days, ahead = season.run_bounds[run], bounds.size - 1, day + 1
    while draw.at_risk[ahead]:
        ahead += 1
    until = min(bounds[min(ahead + 1, days)] + bounds[day] - first - start, bounds[days])
    while bounds[ahead] < until:
        ahead += 1
    draw_window(season, sample, run, bounds[day] - first, bounds[ahead] - first, 0, draw, trace)
    return int(bounds[ahead] - first)


@lean_subroutine
def _follow_days(
    season: SeasonArrays, bounds: Ints, added_mw: float, sample: int, run: int, day: int, draw: Draw, trace: Trace
) -> tuple[int, int, int, int, int]:
    """Dispatches from a day at risk until one that is not begins with the stores settled, at the highest load.

    It returns the day after those, and the hour that the stores have reached. Then come the window that holds every
    shortfall and every draw on a reserve, from settled stores to settled stores, and the end of its last short hour.
    """
    first, stores = season.run_bounds[run], season.stores
    days, start = season.days[first:], bounds[day] - first
    has_slow_tanks = False
    for index in range(stores.size):
        has_slow_tanks |= stores[index].is_slow
    drawn = reached = unsettled_since = start
    is_settled, matters, deficit_day = _are_settled(stores, trace, start), False, _NEVER
    opens = closes = short_until = _NEVER
    while day < bounds.size - 1 and (draw.at_risk[day] or not is_settled):
        if bounds[day] - first == drawn:
            drawn = _draw_ahead(season, bounds, sample, run, start, day, draw, trace)
        for hour in range(bounds[day] - first, bounds[day + 1] - first):
            trace.margin_mw[hour] = season.least_spare_mw[first + hour] - draw.lost_mw[hour]
            if is_settled:
                if trace.margin_mw[hour] + added_mw >= 0:
                    continue
                wait(stores, trace, reached, hour, days[hour] - days[reached])
                unsettled_since, matters = hour, False
            is_settled, reached = pass_hour(stores, trace, hour, added_mw), hour + 1
            if has_slow_tanks:  # what they gave from above their reserves is back at midnight
                deficit_day = days[hour] if trace.margin_mw[hour] + added_mw < 0 else deficit_day
                is_settled = deficit_day != trace.days[reached] and _are_settled(stores, trace, reached)
            matters |= trace.level_hours[hour] < 0 if has_slow_tanks else trace.shortfall_mw[hour] > SHORT_MW
            if matters:
                opens, closes = unsettled_since if opens == _NEVER else opens, reached
                short_until = reached if trace.shortfall_mw[hour] > SHORT_MW else short_until
        day += 1
    return day, reached, opens, closes, short_until


@subroutine
def _search_run(
    season: SeasonArrays,
    screen: Screen,
    sample: int,
    run: int,
    draw: Draw,
    trace: Trace,
    found: list[tuple[int, int, int, int, int]],
) -> None:
    """Appends a run's chains. Each ends with its last short hour, and one that has none is left out."""
    bounds = screen.day_bounds[screen.run_days[run] : screen.run_days[run + 1] + 1]
    days, added_mw = season.days[season.run_bounds[run] :], screen.added_mw - SLACK_MW
    day, reached, joins, needed, last_short = 0, 0, 0, len(found), found[-1]
    open_chain(season.stores, trace, True, 0)
    while day < bounds.size:
        is_over = day == bounds.size - 1
        if not (is_over or draw.at_risk[day]):
            day += 1
            continue
        start = bounds[day] - bounds[0]
        if is_over or wait(season.stores, trace, reached, start, days[start] - days[reached]):
            while len(found) > needed:
                found.pop()
            found[-1], joins = last_short, 0
            if is_over:
                return
        day, reached, opens, closes, short_until = _follow_days(season, bounds, added_mw, sample, run, day, draw, trace)
        if opens != _NEVER:
            found.append((sample, run, opens, closes, joins))
            if short_until != _NEVER:
                needed, last_short = len(found), (sample, run, opens, short_until, joins)
            joins = 1


@kernel
def find_windows(season: SeasonArrays, screen: Screen, first_sample: int, stop_sample: int) -> Records:
    """Returns the chains of some samples that are short at the screen's capacity, or nearly, in order."""
    draw, trace = working_space(season)
    found = [(0, 0, 0, 0, 0)]  # gives the list its type
    for sample in range(first_sample, stop_sample):
        for run in range(season.run_keys.size):
            if screen_run(season, screen, sample, run, draw):
                _search_run(season, screen, sample, run, draw, trace, found)
    windows = np.empty(len(found) - 1, WINDOW)
    for index in range(windows.size):
        window, (sample, run, start, stop, joins) = windows[index], found[index + 1]
        window.sample, window.run, window.start, window.stop = sample, run, start, stop
        window.threshold, window.joins = NO_CEILING, joins > 0
    return windows
