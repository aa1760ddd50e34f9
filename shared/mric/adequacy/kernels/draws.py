"""These loops list a plan's draws of single days, each with the weight that undoes its choice and its tilt."""

import math

import numpy as np

from mric.adequacy.kernels.jit import inlined, kernel, lean_subroutine
from mric.adequacy.kernels.layout import LOG_ODDS, NO_TILT, OUTAGE, WINDOW, Record, Records, SeasonArrays
from mric.adequacy.kernels.luck import Luck, RoughModel, add_luck
from mric.adequacy.kernels.outages import draw_outages, extra_odds, outage_rate, tilt_index
from mric.adequacy.kernels.streams import scenario_key, stream_address, uniform_pair
from mric.common.arrays import Floats, Ints

BATCH, FIRST_SAMPLE, SAMPLES = 0, 1, 2  # the columns of a piece of the work

_UNTILTED_SHARE = 0.125  # which bounds every weight
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread a day's draws evenly over their anchors
_LARGEST_PRODUCT = 1e250


@inlined
def _draw_day(season: SeasonArrays, draw: Record, outages: Records) -> int:
    """Writes a day's outages, and returns their number. A gap can cut it into several runs."""
    count, run = 0, draw.run
    while season.run_bounds[run] < draw.stop:
        start, stop = max(draw.start, season.run_bounds[run]), min(draw.stop, season.run_bounds[run + 1])
        count += draw_outages(season, draw.key, draw.anchor, draw.tilt, run, start, stop, outages[count:])
        run += 1
    return count


@inlined
def _log_divisor(season: SeasonArrays, anchor: int, tilt: int, of_hourly_rates: bool) -> float:
    logarithm, odds = 0.0, 1.0
    for unit in range(season.chains.size):
        chain = season.chains[unit]
        if (chain.rates >= 0) == of_hourly_rates:
            odds *= 1 + outage_rate(chain, season.profiles, anchor) * extra_odds(chain, tilt)
        if odds > _LARGEST_PRODUCT:
            logarithm, odds = logarithm + math.log(odds), 1.0
    return logarithm + math.log(odds)


@lean_subroutine
def _set_log_divisors(season: SeasonArrays, start: int, stop: int, tilt: int, log_divisors: Floats) -> None:
    """Gives each hour the logarithm of how many times rarer its tilt makes it that every unit is in service."""
    steady, has_hourly_rates = _log_divisor(season, start, tilt, False), False
    for unit in range(season.chains.size):
        has_hourly_rates |= season.chains[unit].rates >= 0
    for hour in range(start, stop):
        log_divisors[hour] = steady + (_log_divisor(season, hour, tilt, True) if has_hourly_rates else 0.0)


@inlined
def _likelihood_ratio(
    season: SeasonArrays, outages: Records, start: int, tilt: int, shares: Floats, log_divisors: Floats, steps: Floats
) -> float:
    """Returns how many times likelier the plan makes some outages. Its arrays are by hour from `start`."""
    for place in range(outages.size):
        outage = outages[place]
        log_odds = LOG_ODDS[tilt_index(season.chains[outage.unit], tilt)]
        steps[outage.start - start] += log_odds
        steps[outage.stop - start] -= log_odds
    total = log_odds = 0.0
    for hour in range(shares.size):
        log_odds, steps[hour] = log_odds + steps[hour], 0.0
        total += shares[hour] * math.exp(log_odds - log_divisors[hour])
    steps[shares.size] = 0.0
    return _UNTILTED_SHARE + (1 - _UNTILTED_SHARE) * total


@inlined
def _anchor(shares: Floats, turn: float) -> int:
    """Returns the hour that a uniform number picks. One that is not tilted takes the first."""
    hour, left = 0, (turn - _UNTILTED_SHARE) / (1 - _UNTILTED_SHARE)
    while hour < shares.size - 1 and left >= shares[hour]:
        hour, left = hour + 1, left - shares[hour]
    return hour


@kernel
def list_draws(
    season: SeasonArrays,
    seed_key: np.uint64,
    rates: Floats,
    anchor_shares: Floats,
    tilts: Ints,
    pieces: Ints,
    model: RoughModel,
    luck: Luck,
) -> Records:
    """Returns the draws of some pieces of the work, and adds up their luck. The three arrays are a `DrawPlan`'s."""
    most, longest = 0.0, 0
    for day in range(rates.size):
        longest = max(longest, season.day_bounds[day + 1] - season.day_bounds[day])
        for piece in range(pieces.shape[0]):
            most += rates[day] * pieces[piece, SAMPLES] + 1
    draws, outages, count = np.empty(int(most) + 1, WINDOW), np.empty(season.chains.size * longest, OUTAGE), 0
    steps, by_chain = np.zeros(longest + 1), np.zeros(season.chains.size)
    log_divisors, has_divisors = np.empty(season.days.size), np.zeros(rates.size, np.bool_)
    for piece in range(pieces.shape[0]):
        run, first_sample = 0, np.uint64(pieces[piece, FIRST_SAMPLE])
        for day in range(rates.size):
            start, stop, tilt = season.day_bounds[day], season.day_bounds[day + 1], tilts[day]
            while season.run_bounds[run + 1] <= start:
                run += 1
            hour = season.run_keys[run] + np.uint64(start - season.run_bounds[run])
            stream = stream_address(seed_key, scenario_key(hour, first_sample))
            rounding, turn = uniform_pair(stream)
            wanted = int(rates[day] * pieces[piece, SAMPLES] + rounding)
            if wanted and not has_divisors[day]:
                _set_log_divisors(season, start, stop, tilt, log_divisors)
                has_divisors[day] = True
            for number in range(wanted):
                draw, turn, shares = draws[count], (turn + _GOLDEN) % 1, anchor_shares[start:stop]
                draw.key, draw.batch = stream_address(stream, np.uint64(number + 1)), pieces[piece, BATCH]
                draw.run, draw.counted, draw.start, draw.stop = run, start, start, stop
                draw.anchor, draw.tilt = start + _anchor(shares, turn), NO_TILT if turn < _UNTILTED_SHARE else tilt
                found, divisors = outages[: _draw_day(season, draw, outages)], log_divisors[start:stop]
                draw.weight = 1 / (rates[day] * _likelihood_ratio(season, found, start, tilt, shares, divisors, steps))
                if model.mri_hours.size:
                    add_luck(season, draw, tilt, found, model, by_chain, luck)
                count += 1
    return draws[:count]
