"""These loops follow a draw through the days that the screen could not skip, and keep the windows that matter."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine, subroutine
from mric.adequacy.kernels.layout import SHORT_MW, SLACK_MW, WINDOW, Draw, Records, Screen, SeasonArrays, Trace
from mric.adequacy.kernels.screen import screen_run
from mric.adequacy.kernels.storage import are_full, dispatch_hour, open_chain, refilled_hours
from mric.adequacy.kernels.supply import draw_window, working_space
from mric.common.arrays import Ints

NO_CEILING = 1 << 60
_NO_MATTER, _BURNS_RESERVE, _IS_SHORT = 0, 1, 2  # what a window comes to


@inlined
def _wait(stores: Records, trace: Trace, days: Ints, since: int, hour: int) -> None:
    """Carries the stores through hours in which only midnights change them."""
    for index in range(stores.size):
        left_hours = trace.left_hours[since, index]
        trace.left_hours[hour, index] = refilled_hours(stores[index], left_hours, days[hour] - days[since])


@inlined
def _are_settled(stores: Records, trace: Trace, hour: int) -> bool:
    """Returns whether every store is full, but for tanks with a reserve, which the screen does not count on."""
    is_settled = True
    for index in range(stores.size):
        is_settled &= stores[index].reserve_hours > 0 or trace.left_hours[hour, index] == stores[index].full_hours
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
def _follow_window(
    season: SeasonArrays, bounds: Ints, added_mw: float, sample: int, run: int, day: int, draw: Draw, trace: Trace
) -> tuple[int, int, int]:
    """Returns the day after a window, the hour that the stores have reached, and what the window comes to.

    A window runs from a day at risk until one that is not begins with the stores settled at every load level.
    """
    first, stores = season.run_bounds[run], season.stores
    days, start = season.days[first:], bounds[day] - first
    has_reserves = False
    for index in range(stores.size):
        has_reserves |= stores[index].reserve_hours > 0
    drawn = reached = start
    is_settled, awaits_midnight, last_deficit_day, found = _are_settled(stores, trace, start), False, -1, _NO_MATTER
    while day < bounds.size - 1 and (draw.at_risk[day] or not is_settled or awaits_midnight):
        if bounds[day] - first == drawn:
            drawn = _draw_ahead(season, bounds, sample, run, start, day, draw, trace)
        for hour in range(bounds[day] - first, bounds[day + 1] - first):
            trace.margin_mw[hour] = season.least_spare_mw[first + hour] - draw.lost_mw[hour]
            if trace.margin_mw[hour] + added_mw < 0:
                last_deficit_day = days[hour]
            elif is_settled:
                continue
            if reached < hour:
                _wait(stores, trace, days, reached, hour)
            reached = hour + 1
            is_settled = dispatch_hour(stores, trace, hour, added_mw)
            is_settled = is_settled or (has_reserves and _are_settled(stores, trace, reached))
            if trace.level_hours[hour] < 0:
                found = max(found, _IS_SHORT if trace.shortfall_mw[hour] > SHORT_MW else _BURNS_RESERVE)
        day += 1
        awaits_midnight = has_reserves and last_deficit_day == trace.days[bounds[day] - first]
    return day, reached, found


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
    """Appends the windows that are short, and those before them in a chain that burn a tank's reserve."""
    bounds = screen.day_bounds[screen.run_days[run] : screen.run_days[run + 1] + 1]
    first, day, reached, joins, needed = season.run_bounds[run], 0, 0, 0, len(found)
    open_chain(season.stores, trace, True, 0)
    while day < bounds.size - 1:
        if not draw.at_risk[day]:
            day += 1
            continue
        start = bounds[day] - first
        _wait(season.stores, trace, season.days[first:], reached, start)
        if are_full(season.stores, trace, start):
            joins = 0
            while len(found) > needed:
                found.pop()
        day, reached, comes_to = _follow_window(
            season, bounds, screen.added_mw - SLACK_MW, sample, run, day, draw, trace
        )
        if comes_to != _NO_MATTER:
            found.append((sample, run, start, bounds[day] - first, joins))
            joins, needed = 1, len(found) if comes_to == _IS_SHORT else needed
    while len(found) > needed:
        found.pop()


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
