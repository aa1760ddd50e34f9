"""These loops list a plan's draws of single days, each with the weight that undoes its choice and its tilt.

A day's draws take turns at where they are tilted: in its tightest hour, in one of the hours whose outages drain the
stores before it, or nowhere. That last turn bounds every weight.
"""

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel
from mric.adequacy.kernels.layout import NO_TILT, OUTAGE, WINDOW, Records, SeasonArrays
from mric.adequacy.kernels.luck import Luck, RoughModel, add_luck
from mric.adequacy.kernels.outages import draw_outages, extra_odds, outage_rate
from mric.adequacy.kernels.streams import scenario_key, stream_address, uniform_pair
from mric.common.arrays import Floats, Ints

BATCH, FIRST_SAMPLE, SAMPLES = 0, 1, 2  # the columns of a piece of the work

_HOURS_BEFORE = (0, 4, 8, 12)  # the anchors, which wrap round within the day
_UNTILTED = -1
_TURNS = (0, 1, 0, 2, 0, 3, 0, _UNTILTED)


@inlined
def _run_of(season: SeasonArrays, hour: int, run: int) -> int:
    while season.run_bounds[run + 1] <= hour:
        run += 1
    return run


@inlined
def _ratio_in_service(season: SeasonArrays, anchor: int, tilt: int) -> float:
    """Returns how many times likelier a tilt makes it that every unit is in service in its anchor."""
    odds = 1.0
    for unit in range(season.chains.size):
        chain = season.chains[unit]
        odds *= 1 + outage_rate(chain, season.profiles, anchor) * extra_odds(chain, tilt)
    return 1 / odds


@inlined
def _likelihood_ratio(season: SeasonArrays, outages: Records, anchors: Ints, tilt: int, ratios: Floats) -> float:
    """Returns how many times likelier the turns make some outages. `ratios` comes as it is with none, by anchor."""
    for place in range(outages.size):
        outage = outages[place]
        extra = extra_odds(season.chains[outage.unit], tilt)
        for index in range(anchors.size):
            ratios[index] *= 1 + extra * ((outage.start <= anchors[index]) & (anchors[index] < outage.stop))
    total = 0.0
    for turn in _TURNS:
        total += 1.0 if turn == _UNTILTED else ratios[turn]
    return total / len(_TURNS)


@kernel
def list_draws(
    season: SeasonArrays,
    seed_key: np.uint64,
    rates: Floats,
    tightest: Ints,
    tilts: Ints,
    pieces: Ints,
    model: RoughModel,
    luck: Luck,
) -> Records:
    """Returns the draws of some pieces of the work, and adds up their luck. The arrays by day are a `DrawPlan`'s."""
    most, longest = 0.0, 0
    for day in range(rates.size):
        longest = max(longest, season.day_bounds[day + 1] - season.day_bounds[day])
        for piece in range(pieces.shape[0]):
            most += rates[day] * pieces[piece, SAMPLES] + 1
    draws, count = np.empty(int(most) + 1, WINDOW), 0
    outages, shares = np.empty(season.chains.size * longest, OUTAGE), np.zeros(season.chains.size)
    anchors, ratios = np.empty(len(_HOURS_BEFORE), np.int64), np.empty(len(_HOURS_BEFORE))
    in_service = np.zeros((rates.size, anchors.size))
    for piece in range(pieces.shape[0]):
        first_run, first_sample = 0, np.uint64(pieces[piece, FIRST_SAMPLE])
        for day in range(rates.size):
            opens, closes, tilt = season.day_bounds[day], season.day_bounds[day + 1], tilts[day]
            first_run = _run_of(season, opens, first_run)
            hour = season.run_keys[first_run] + np.uint64(opens - season.run_bounds[first_run])
            stream = stream_address(seed_key, scenario_key(hour, first_sample))
            rounding, first_turn = uniform_pair(stream)
            wanted = int(rates[day] * pieces[piece, SAMPLES] + rounding)
            if not wanted:
                continue
            run = _run_of(season, tightest[day], first_run)  # a gap can cut a day in two
            start, stop = max(opens, season.run_bounds[run]), min(closes, season.run_bounds[run + 1])
            for index in range(anchors.size):
                anchors[index] = start + (tightest[day] - start - _HOURS_BEFORE[index]) % (stop - start)
                if not in_service[day, index]:
                    in_service[day, index] = _ratio_in_service(season, anchors[index], tilt)
            for number in range(wanted):
                draw, turn = draws[count], _TURNS[(number + int(first_turn * len(_TURNS))) % len(_TURNS)]
                draw.key, draw.batch = stream_address(stream, np.uint64(number + 1)), pieces[piece, BATCH]
                draw.run, draw.counted, draw.start, draw.stop = first_run, opens, opens, closes
                draw.anchor, draw.tilt = anchors[max(turn, 0)], NO_TILT if turn == _UNTILTED else tilt
                found = outages[: draw_outages(season, draw.key, draw.anchor, draw.tilt, run, start, stop, outages)]
                for index in range(anchors.size):
                    ratios[index] = in_service[day, index]
                draw.weight = 1 / (rates[day] * _likelihood_ratio(season, found, anchors, tilt, ratios))
                if model.mri_hours.size:
                    add_luck(season, draw, tilt, found, model, shares, luck)
                count += 1
    return draws[:count]
