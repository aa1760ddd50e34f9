"""These are the arrays that the kernels read and write."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mric.common.arrays import Bools, Floats, Ints

Records = NDArray[Any]  # an array of one of the record types below
Record = Any

SHORT_MW = 1e-6  # an hour is short when more than this goes unserved
# Windows are marked out with this much less supply. A store that refills exactly then does not end one,
# as it must not: were it any larger, it would carry the difference into the next deficit.
SLACK_MW = 1e-3
TICKS_PER_MW = 10  # calibration moves in steps of 0.1 MW
LOLE, LOLH, EUE = 0, 1, 2
LONGEST_TANK_HOURS = 8192.0  # no season is as long, so a larger tank is no better
# The columns of `Trace.reach`. The last three are working space, and list only the stores that can move.
LOW, HIGH, MW_PER_HOUR, RESERVE, OWN_LEVEL, SPARE_MW, LAYER_LOW, LAYER_HIGH, LAYER_MW = REACH = tuple(range(9))

# A draw is tilted by a step, and each unit has one for its size. Eight steps double the logarithm of a unit's odds.
STEPS_PER_DOUBLING = 8
LEAST_TILT, MOST_TILT = -112, 32  # of the two steps together
NO_TILT = -(1 << 20)
LOG_ODDS = np.append(0.0, 2.0 ** (np.arange(LEAST_TILT + 1, MOST_TILT + 1) / STEPS_PER_DOUBLING))
EXTRA_ODDS = np.expm1(LOG_ODDS)

# A unit's outages. A scale is 1 / log(1 - p), which turns a uniform draw into a wait for an event of probability p.
CHAIN = np.dtype(
    [
        ("key", np.uint64),  # from the seed and the unit's id
        ("top_rate", np.float64),  # its highest outage rate in any hour
        ("failure", np.float64),  # the chance in each hour that its strength falls below that rate
        ("failure_scale", np.float64),
        ("change_scale", np.float64),  # for its repair, or with hourly rates for its strength to be drawn anew
        ("rates", np.int64),  # a row of `SeasonArrays.profiles` with its outage rate in each hour, or -1
        ("tilt", np.int64),
        ("store", np.int64),  # an index into `SeasonArrays.stores`, or -1
    ],
    align=True,
)

# Its hours are the season's. They are unsigned, which spares each use as an index a test for a negative one.
OUTAGE = np.dtype([("unit", np.uint32), ("start", np.uint32), ("stop", np.uint32)], align=True)

# Some of the season's hours in one draw of the outages: either all that the draw stands for, or a window of them that
# must be simulated. A slow tank remembers what it gave in earlier windows, and so joins them into a chain. Without one,
# every window is a chain of its own.
WINDOW = np.dtype(
    [
        ("key", np.uint64),  # of the draw
        ("weight", np.float64),  # how many samples it stands for
        ("batch", np.int64),
        ("anchor", np.int64),  # the hour in which its outages are tilted, or -1
        ("tilt", np.int64),
        ("counted", np.int64),  # the first hour in which a shortfall counts. Those before only set the stores
        ("run", np.int64),  # that of its first hour
        ("start", np.int64),
        ("stop", np.int64),
        ("threshold", np.int64),  # the most ticks with which its chain may be short
        ("joins", np.bool_),  # whether it goes on from the window before
    ],
    align=True,
)

# A unit that holds no energy.
GENERATOR = np.dtype(
    [
        ("capacity_mw", np.float64),
        ("limit_mw", np.float64),  # the lesser of capacity and CIR
        ("profile", np.int64),  # a row of `SeasonArrays.profiles`, or -1
        ("shared", np.int64),  # an index into `SeasonArrays.limits`, or -1
    ],
    align=True,
)

# The most that some units give together.
SHARED_LIMIT = np.dtype(
    [
        ("limit", np.int64),  # a row of `SeasonArrays.profiles`, in MW
        ("offered", np.int64),  # another, with its generators' output while all are in service
        ("store_mw", np.float64),  # its stores' power, or 1 if it has none
    ],
    align=True,
)

# A storage or energy-limited unit, or several that always move together.
# Energy is counted in hours at full discharge power.
STORE = np.dtype(
    [
        ("power_mw", np.float64),
        ("full_hours", np.float64),
        ("start_hours", np.float64),  # when a run opens
        ("refill_hours", np.float64),  # gained in one hour of charging at full power, after losses
        ("efficiency", np.float64),
        ("chain", np.int64),  # an index into `SeasonArrays.chains`, or -1
        ("plan", np.int64),  # a row of `SeasonArrays.profiles` that is zero in its planned outages, or -1
        ("daily_hours", np.float64),  # what a tank gains at each midnight
        ("reserve_hours", np.float64),  # the part of a tank that one midnight cannot replace
        ("is_slow", np.bool_),  # a tank that takes too long to refill for a window to wait
        ("shared", np.int64),  # an index into `SeasonArrays.limits`, or -1
        ("sharers", np.int64),  # on the first of the stores behind one limit, which are neighbours: their number
        ("twin", np.int64),  # the first store of its shape, if neither shares a limit. Otherwise itself
    ],
    align=True,
)


class SeasonArrays(NamedTuple):
    """These arrays hold a season's base case."""

    run_bounds: Ints  # run r is the season's hours from run_bounds[r] up to run_bounds[r + 1]
    run_keys: NDArray[np.uint64]  # each run's first hour since the epoch
    days: Ints  # by hour, counted from zero
    day_bounds: Ints  # like `run_bounds`
    years: Ints  # by hour: its weather year, counted from zero
    year_weights: Floats  # they add up to 1
    day_weights: Floats
    hour_weights: Floats
    spare_mw: Floats  # by load level and hour: supply less load, before outages and storage
    least_spare_mw: Floats  # by hour, over the load levels
    probabilities: Floats  # by load level
    profiles: Floats
    chains: Records  # one for each generator, in their order, and then those of storage
    generators: Records  # those with outages
    stores: Records
    limits: Records
    members: Records  # every generator behind a shared limit
    quanta_per_mw: float  # outages are summed as whole quanta, so that no rounding builds up over a run


class Draw(NamedTuple):
    """This holds one draw's outages in one run, and a chain's hours, which are laid end to end from zero."""

    outages: Records
    used: Ints  # its one number says how many of them there are
    steps: Ints  # working space: each hour's change in the quanta on outage
    hours: Ints  # by hour: its place in the season
    lost_mw: Floats  # by hour: the generators' output that is on outage
    passed: Floats  # by hour and shared limit: the share of its generators' output that it lets through
    stores: Records  # working space: the season's, with twins merged
    places: Ints  # by store of the season: its place among those. A second row is working space


class Trace(NamedTuple):
    """A trace records what storage faced and what it did, hour by hour, in one draw at one load level."""

    margin_mw: Floats  # supply less load, before storage and perfect capacity
    days: Ints  # by hour, and one more: the day in which it begins
    available: Bools  # by hour and store
    room: Floats  # by hour and shared limit: what its generators leave of it, for each MW of its stores' power
    sent_mw: Floats  # by hour and shared limit: what its generators send through it
    left_hours: Floats  # by hour and store: the remaining duration when the hour starts
    level_hours: Floats  # the level that the stores moved towards; infinite when all did their utmost
    shortfall_mw: Floats  # negative where more supply was to be had
    reach: Floats  # working space, by store: where this hour can leave it


class Tally(NamedTuple):
    """A tally is of some windows, whose hours are laid end to end, at one or more ticks. The first is the base case's.

    Its sums are weighted by draw, load level and hour.
    """

    shortfall_mw: Floats  # by load level and hour, at the first tick
    weights: Floats  # by tick and hour: the MRI weights
    type_weights: Floats  # by type of MRI hour and hour, at the first tick
    by_batch: Floats  # as `Impacts.by_unit`, at the first tick
    by_group: Floats  # the same, by tick and group of hours
    groups: Ints  # by hour of the season
