"""A unit's outages are a two-state Markov chain in hourly steps. Users' results depend on how it is drawn.

A unit has a strength between 0 and 1, and is out while that is below its outage rate. The chain looks the same with
time reversed. So the strength is drawn in one hour, the anchor, and its changes are drawn outwards from there.
"""

import numpy as np

from mric.adequacy.kernels.jit import inlined, lean_kernel
from mric.adequacy.kernels.layout import EXTRA_ODDS, LEAST_TILT, MOST_TILT, NO_TILT, Record, Records, SeasonArrays
from mric.adequacy.kernels.streams import advance, log, scenario_key, stream_address, uniform, uniform_pair
from mric.common.arrays import Floats

_NEVER_HOURS = float(1 << 30)


@inlined
def tilt_index(chain: Record, tilt: int) -> np.uint64:
    return np.uint64(min(max(chain.tilt + tilt, LEAST_TILT), MOST_TILT) - LEAST_TILT)


@inlined
def extra_odds(chain: Record, tilt: int) -> float:
    """Returns by how much a tilt multiplies a unit's odds of being out in the anchor, less one."""
    return float(EXTRA_ODDS[tilt_index(chain, tilt)])


@inlined
def outage_rate(chain: Record, profiles: Floats, hour: int) -> float:
    return float(chain.top_rate if chain.rates < 0 else profiles[chain.rates, hour])


@inlined
def _lasting_hours(wait: float, scale: float) -> int:
    """Returns how long a state lasts: a geometric draw, from one."""
    return 1 + int(min(log(wait) * scale, _NEVER_HOURS))


@inlined
def _add(unit: int, start: int, stop: int, found: Records, count: int) -> int:
    outage = found[np.uint64(count)]
    outage.unit, outage.start, outage.stop = unit, start, stop
    return count + 1


@inlined
def _add_outages(
    season: SeasonArrays, unit: int, strength: float, start: int, stop: int, found: Records, count: int
) -> int:
    """Adds those of some hours in which a unit is out, with a strength below its highest rate."""
    if season.chains[unit].rates < 0:
        return _add(unit, start, stop, found, count) if start < stop else count
    rates = season.profiles[season.chains[unit].rates]
    while start < stop:
        opens = start
        while start < stop and strength < rates[np.uint64(start)]:
            start += 1
        if opens < start:
            count = _add(unit, opens, start, found, count)
        while start < stop and strength >= rates[np.uint64(start)]:
            start += 1
    return count


@inlined
def _outlasts(chain: Record, wait: float, hours: int) -> bool:
    """Returns True only if a unit stays in service for so many hours. This bound spares most logarithms."""
    return bool(wait <= 1 - (hours - 1) * chain.failure)


@lean_kernel
def draw_outages(
    season: SeasonArrays, key: np.uint64, anchor: int, tilt: int, run: int, start: int, stop: int, found: Records
) -> int:
    """Writes a draw's outages in some hours of one run to `found`, in order of unit, and returns their number.

    A run that lacks the anchor is drawn from its first hour, and is not tilted.
    """
    if not season.run_bounds[run] <= anchor < season.run_bounds[run + 1]:
        anchor, tilt = season.run_bounds[run], NO_TILT
    scenario, ahead, behind, count = scenario_key(season.run_keys[run], key), stop - anchor, anchor + 1 - start, 0
    for unit in range(season.chains.size):
        chain = season.chains[unit]
        stream, extra = stream_address(chain.key, scenario), extra_odds(chain, tilt)
        # A tilt stretches the strengths below the outage rate over more of the uniform numbers.
        rate = outage_rate(chain, season.profiles, anchor)
        at_anchor = uniform(stream) * (1 + rate * extra) - rate * extra
        wait_ahead, wait_behind = uniform_pair(stream)
        if (at_anchor >= chain.top_rate) & _outlasts(chain, wait_ahead, ahead) & _outlasts(chain, wait_behind, behind):
            continue
        if at_anchor < rate:
            at_anchor = (at_anchor + rate * extra) / (1 + extra)
        for way, reach, wait in ((1, ahead, wait_ahead), (-1, behind, wait_behind)):
            gone, strength, address = 0, at_anchor, stream
            while gone < reach and not (strength >= chain.top_rate and _outlasts(chain, wait, reach - gone)):
                address = advance(address, way)
                next_wait, drawn = uniform_pair(address)
                if strength >= chain.top_rate:
                    gone, strength = gone + _lasting_hours(wait, chain.failure_scale), drawn * chain.top_rate
                else:
                    until = gone + _lasting_hours(wait, chain.change_scale)
                    opens = max(anchor + gone if way > 0 else anchor + 1 - until, start)
                    closes = min(anchor + until if way > 0 else anchor + 1 - max(gone, 1), stop)
                    count = _add_outages(season, unit, strength, opens, closes, found, count)
                    gone, strength = until, drawn if chain.rates >= 0 else 1.0
                wait = next_wait
    return count
