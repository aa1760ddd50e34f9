"""These loops prepare a screen and apply it, to find the days of a draw that are at risk."""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine
from mric.adequacy.kernels.layout import Draw, Records, Screen, SeasonArrays, Trace
from mric.adequacy.kernels.levels import find_reach
from mric.adequacy.kernels.outages import UNITS_AT_ONCE, draw_outages
from mric.adequacy.kernels.storage import are_full, next_episode
from mric.adequacy.kernels.streams import scenario_key
from mric.adequacy.kernels.supply import working_space
from mric.common.arrays import Bools, Floats, Ints

SPAN_GAP_HOURS = 300  # reading on through a longer gap costs more than starting again after it
_HALVINGS = 6  # a finer schedule would skip no more
_LEAST_CHANCE = 1e-200  # arithmetic on smaller numbers is slow


@lean_subroutine
def _covers_loss(stores: Records, trace: Trace, stop: int, lost_mw: float, output_mw: Floats) -> bool:
    """Returns whether storage covers a steady loss from hour 1 on and ends full, and writes what it gives."""
    has_daily_tanks = False
    for index in range(stores.size):
        has_daily_tanks |= stores[index].daily_hours > 0
    for hour in range(1, stop):
        output_mw[hour] = 0.0
        if has_daily_tanks and trace.margin_mw[hour] < lost_mw and trace.days[hour] == trace.days[stop]:
            return False  # a tank might be used, with no midnight left to refill it
    refilled = 1
    while refilled < stop:
        opens, refilled = next_episode(stores, trace, refilled, stop, -lost_mw)
        for hour in range(opens, refilled):
            if trace.shortfall_mw[hour] > 0:
                return False
            margin_mw = trace.margin_mw[hour] - lost_mw
            output_mw[hour] = -min(margin_mw, find_reach(stores, trace, hour, True))
        if not are_full(stores, trace, refilled):
            return False
    return True


@kernel
def storage_schedule_mw(season: SeasonArrays, day_bounds: Ints, counted: Bools) -> Floats:
    """Returns the counted stores' output as they cover the largest steady loss that leaves them full as a day ends."""
    schedule_mw, output_mw = np.zeros(season.least_spare_mw.size), np.zeros(26)
    _, trace = working_space(season)
    power_mw = 0.0
    for index in range(season.stores.size):
        power_mw += season.stores[index].power_mw * counted[index]
        for hour in range(min(output_mw.size, trace.margin_mw.size)):
            trace.available[hour, index] = counted[index]
    for day in range(day_bounds.size - 1):
        first, hours = day_bounds[day], day_bounds[day + 1] - day_bounds[day]
        if hours >= trace.margin_mw.size:  # it is laid out from hour 1, where storage opens full
            continue
        low_mw = np.inf
        for hour in range(hours):
            trace.margin_mw[hour + 1] = season.least_spare_mw[first + hour]
            low_mw = min(low_mw, season.least_spare_mw[first + hour])
            trace.days[hour + 1] = season.days[first + hour]
            for shared in range(season.limits.size):
                limit, at = season.limits[shared], first + hour
                room_mw = season.profiles[limit.limit, at] - season.profiles[limit.offered, at]
                trace.room[hour + 1, shared] = room_mw / limit.store_mw
        trace.days[hours + 1] = season.days[min(first + hours, season.days.size - 1)]
        step_mw = power_mw
        for _ in range(_HALVINGS):
            step_mw /= 2
            if _covers_loss(season.stores, trace, hours + 1, low_mw + step_mw, output_mw):
                low_mw += step_mw
                for hour in range(hours):
                    schedule_mw[first + hour] = output_mw[hour + 1]
    return schedule_mw


@kernel
def add_units(chances: Floats, sizes: Floats, rates: Floats) -> float:
    """Adds units to the chances of each whole number of steps being out, and returns the chance that ran off the end.

    A size between two steps is shared between them so as to keep its mean, which can only raise an expected excess.
    """
    overflow, points, spare = 0.0, chances.size, np.empty(chances.size)
    for unit in range(sizes.size):
        whole, rate = int(sizes[unit]), rates[unit]
        upper = rate * (sizes[unit] - whole)
        for point in range(points):
            spare[point] = chances[point] if chances[point] > _LEAST_CHANCE else 0.0
            chances[point] = spare[point] * (1 - rate)
        for shift, share in ((whole, rate - upper), (whole + 1, upper)):
            kept = max(points - shift, 0)
            shifted = chances[points - kept :]
            for point in range(kept):
                shifted[point] += spare[point] * share
            for point in range(kept, points):
                overflow += spare[point] * share
    return overflow


@kernel
def allowances(drawn: Floats, excess_mw: Floats, tolerable: Ints, budget_mwh: float) -> tuple[Ints, Floats]:
    """Returns the most steps of drawn units that may be out for each tolerable outage, and the excess that is missed.

    `drawn` has the chances of the drawn units' outage, and `excess_mw` the others' expected outage beyond each step.
    """
    allowed, missed_mwh = np.full(tolerable.size, -1), np.zeros(tolerable.size)
    for index in range(tolerable.size):
        total_mwh = 0.0
        for out in range(tolerable[index] + 1):
            total_mwh += drawn[out] * excess_mw[tolerable[index] - out]
            if total_mwh > budget_mwh:
                break
            allowed[index], missed_mwh[index] = out, total_mwh
    return allowed, missed_mwh


@inlined
def _draw_stage(
    season: SeasonArrays, screen: Screen, sample: int, run: int, stage: int, low: int, high: int, draw: Draw
) -> None:
    """Adds a stage's outages in a span to `draw.steps`, by slot from the span's first."""
    first, steps, scenario = season.run_bounds[run], draw.steps, scenario_key(season.run_keys[run], sample)
    ended, begun = screen.slots_ended[first:], screen.slots_begun[first:]
    start, stop = screen.slot_hours[low, 0], screen.slot_hours[high - 1, 1]
    for first_unit in range(screen.stage_bounds[stage], screen.stage_bounds[stage + 1], UNITS_AT_ONCE):
        stop_unit = min(first_unit + UNITS_AT_ONCE, screen.stage_bounds[stage + 1])
        count = draw_outages(screen.chains, first_unit, stop_unit, scenario, start, stop, draw.outages)
        for index in range(count):  # two loops are quicker than one, in which each look-up waits for the last
            outage = draw.outages.found[index]
            outage.start, outage.stop = ended[outage.start] - low, begun[outage.stop] - low
        for index in range(count):
            outage = draw.outages.found[index]
            size, first_slot, stop_slot = screen.sizes[outage.unit], outage.start, outage.stop
            steps[first_slot] += size
            steps[stop_slot] -= size


@inlined
def _keep_doubtful(hours: Ints, allowed: Ints, steps: Ints, out: Ints, low: int, spans: Ints, count: int) -> int:
    """Adds `steps` to a span's outages, and appends to `spans` its parts that exceed what is allowed."""
    stage_out, last_hour = 0, -SPAN_GAP_HOURS - 1
    for slot in range(out.size):
        stage_out += steps[slot]
        steps[slot] = 0
        out[slot] += stage_out
        if out[slot] > allowed[slot]:
            if hours[slot, 0] - last_hour > SPAN_GAP_HOURS:
                spans[count, 0] = low + slot
                count += 1
            spans[count - 1, 1], last_hour = low + slot + 1, hours[slot, 0]
    steps[out.size] = 0
    return count


@lean_subroutine
def screen_run(season: SeasonArrays, screen: Screen, sample: int, run: int, draw: Draw) -> bool:
    """Returns whether any day of a run may be at risk, and if so fills `draw.at_risk`."""
    origin = screen.slots_begun[season.run_bounds[run]]
    for slot in range(screen.slots_begun[season.run_bounds[run + 1]] - origin):
        draw.out[slot] = 0
    spans = screen.spans[screen.run_spans[run] : screen.run_spans[run + 1]]
    for stage in range(screen.stage_bounds.size - 1):
        kept, count = draw.spans[stage % 2], 0
        for span in range(spans.shape[0]):
            low, high = spans[span, 0], spans[span, 1]
            _draw_stage(season, screen, sample, run, stage, low, high, draw)
            hours, allowed = screen.slot_hours[low:high], screen.allowed[stage][low:high]
            count = _keep_doubtful(hours, allowed, draw.steps, draw.out[low - origin : high - origin], low, kept, count)
        spans = kept[:count]
    days: int = screen.run_days[run + 1] - screen.run_days[run]
    is_unfilled = False
    for index in range(season.stores.size):
        is_unfilled |= season.stores[index].start_hours < season.stores[index].full_hours
    if not (spans.size or is_unfilled):
        return False
    for day in range(days + 1):
        draw.at_risk[day] = day == 0 and is_unfilled
    for span in range(spans.shape[0]):
        for slot in range(spans[span, 0], spans[span, 1]):
            if draw.out[slot - origin] > screen.allowed[-1, slot]:
                draw.at_risk[screen.slot_days[slot] - screen.run_days[run]] = True
    return True
