"""These are the arrays that the kernels read and write."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mric.common.arrays import Bools, Floats, Ints

Records = NDArray[Any]  # an array of one of the record types below
Record = Any

SHORT_MW = 1e-6  # an hour is short when more than this goes unserved
# Windows and episodes are marked out with this much less supply. A store that refills exactly then does not end one,
# as it must not: were it any larger, it would carry the difference into the next deficit.
SLACK_MW = 1e-3
TICKS_PER_MW = 10  # calibration moves in steps of 0.1 MW
LOLE, LOLH, EUE = 0, 1, 2
LONGEST_TANK_HOURS = 8192.0  # no season is as long, so a larger tank is no better
# The columns of `Trace.reach`. The last three are working space, and list only the stores that can move.
LOW, HIGH, MW_PER_HOUR, RESERVE, OWN_LEVEL, SPARE_MW, LAYER_LOW, LAYER_HIGH, LAYER_MW = REACH = tuple(range(9))

# A unit's outages. A scale is 1 / log(1 - p), which turns a uniform draw into a wait for an event of probability p.
CHAIN = np.dtype(
    [
        ("key", np.uint64),  # from the seed and the unit's id
        ("log_outage_rate", np.float64),
        ("failure_scale", np.float64),
        ("repair_scale", np.float64),
        ("carried_repair_scale", np.float64),  # for a repair in an hour known to hold no failure
        ("block_hours", np.int64),
        ("rates", np.int64),  # a row of `SeasonArrays.profiles` with its outage rate in each hour, or -1
        ("renewal", np.float64),  # with such rates: the chance in each hour that its state is drawn anew
    ],
    align=True,
)

# Hours and units are unsigned here, which spares each use as an index a test for a negative one.
OUTAGE = np.dtype([("unit", np.uint32), ("start", np.uint32), ("stop", np.uint32)], align=True)
OPEN_BLOCK = np.dtype([("unit", np.uint32), ("hour", np.uint32), ("closes", np.uint32)], align=True)

# Hours of one draw that must be simulated. A slow tank remembers what it gave in earlier windows, and so joins them
# into a chain. Without one, every window is a chain of its own.
WINDOW = np.dtype(
    [
        ("sample", np.uint32),
        ("run", np.uint32),
        ("start", np.uint32),
        ("stop", np.uint32),
        ("threshold", np.int64),  # the most ticks of perfect capacity with which its chain may be short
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
    ],
    align=True,
)


class SeasonArrays(NamedTuple):
    """These arrays hold a season's base case."""

    run_bounds: Ints  # run r is the season's hours from run_bounds[r] up to run_bounds[r + 1]
    run_keys: NDArray[np.uint64]  # each run's first hour since the epoch
    days: Ints  # by hour, counted from zero
    years: Ints  # by hour: its weather year, counted from zero
    year_weights: Floats  # they add up to 1
    day_weights: Floats
    hour_weights: Floats
    spare_mw: Floats  # by load level and hour: supply less load, before outages and storage
    least_spare_mw: Floats  # by hour, over the load levels
    probabilities: Floats  # by load level
    profiles: Floats
    chains: Records  # one for each generator, in their order, and then those of storage
    generators: Records  # those with outages: those that matter most first, and those with hourly rates last
    steady_generators: int  # how many have one outage rate throughout
    stores: Records
    limits: Records
    members: Records  # every generator behind a shared limit
    quanta_per_mw: float  # outages are summed as whole quanta, so that no rounding builds up over a run


class Screen(NamedTuple):
    """A screen finds the days of a draw that must be simulated. Its days begin when storage is likely to be full.

    Generators are drawn in stages, and a slot is skipped once those drawn so far leave it safe enough. A slot is a few
    consecutive hours of one day that were not skipped before any draw. An outage in one of them counts in all.
    """

    added_mw: float  # the least perfect capacity that it serves
    day_bounds: Ints  # day d is the season's hours from day_bounds[d] up to day_bounds[d + 1]
    run_days: Ints  # run r is the days from run_days[r] up to run_days[r + 1]
    slot_hours: Ints  # each slot is from one hour of its run up to another
    slot_days: Ints
    slots_ended: Ints  # by hour of the season, and one more: how many slots lie wholly before it
    slots_begun: Ints  # likewise, how many begin before it
    run_spans: Ints  # run r has the spans from run_spans[r] up to run_spans[r + 1]
    spans: Ints  # each from one slot up to another: slots that lie near enough to draw together
    chains: Records  # of the generators with one outage rate, and then of the tanks that its schedule counts on
    stage_bounds: Ints  # stage s draws the chains from stage_bounds[s] up to stage_bounds[s + 1]
    sizes: Ints  # by chain: at least what its outage costs, in small steps
    allowed: Ints  # by stage and slot: the most that may be out, of those drawn so far, to skip it


class Outages(NamedTuple):
    """This holds some units' outages, and the working space for drawing them."""

    found: Records
    blocks: Records  # those that may hold more outages, each with the hour it has reached
    addresses: NDArray[np.uint64]  # by block: of its next draw
    repairs: Floats  # by block: that draw's two numbers
    failures: Floats


class Draw(NamedTuple):
    """A draw is one sample's outages in some hours of one run. A chain's hours are laid end to end, from zero."""

    outages: Outages
    steps: Ints  # working space: each hour's change in the quanta on outage
    hours: Ints  # by hour: its place in the season
    lost_mw: Floats  # by hour: the generators' output that is on outage
    passed: Floats  # by hour and shared limit: the share of its generators' output that it lets through
    out: Ints  # working space, by slot of the run: the outages of all stages so far
    spans: Ints  # working space: for this stage and the next, the spans that are still in doubt
    at_risk: Bools  # by day of the run, and one more: whether the screen could not skip it


class Trace(NamedTuple):
    """A trace records what storage faced and what it did, hour by hour, in one draw at one load level."""

    margin_mw: Floats  # supply less load, before storage and perfect capacity
    days: Ints  # by hour, and one more: the day in which it begins
    available: Bools  # by hour and store
    room: Floats  # by hour and shared limit: what its generators leave of it, for each MW of its stores' power
    sent_mw: Floats  # by hour and shared limit: what its generators send through it
    left_hours: Floats  # by hour and store: the remaining duration when the hour starts
    level_hours: Floats  # the level that the stores moved towards; infinite when all did their utmost
    shortfall_mw: Floats
    reach: Floats  # working space, by store: where this hour can leave it


class Impacts(NamedTuple):
    """These are sums over a batch's samples, weighted by load level and by hour."""

    weights: Floats  # by hour of the season
    type_weights: Floats  # the same, by type of MRI hour and hour
    missed: Floats  # by generator: what its outages cost it in the MRI hours; then by member: what its limit does
    store_mri: Floats  # by store and part, for each MW of its power
