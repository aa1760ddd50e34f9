"""These are the arrays that the zonal kernels read and write."""

from typing import NamedTuple

import numpy as np

from mric.adequacy.kernels.layout import Records, Trace
from mric.common.arrays import Bools, Floats, Ints

SCREEN_HOURS = 24  # hours that one test can clear together

# One direction of an interface. Each has its reverse, though that may have a limit of zero.
ARC = np.dtype([("tail", np.int64), ("head", np.int64), ("reverse", np.int64), ("limit_mw", np.float64)], align=True)

# A part is some supply that is drawn together. A zone has a multiple of it.
PLACEMENT = np.dtype([("part", np.int64), ("zone", np.int64), ("share", np.float64)], align=True)


class Links(NamedTuple):
    arcs: Records  # in order of head
    first_arcs: Ints  # the arcs into zone z run from first_arcs[z] up to first_arcs[z + 1]


class Grid(NamedTuple):
    """A grid says where supply and load are, and what joins them."""

    links: Links
    placements: Records
    added_mw: Floats  # by zone: perfect capacity
    load_mw: Floats  # by hour of the season and zone
    least_spare_mw: Floats  # by block of the season and zone: supply less load at its worst, before outages
    stores: Records
    store_zones: Ints
    store_sources: Ints  # by store: the one on one bus whose outages it has


class Conditions(NamedTuple):
    """This is what all the grids of one study share."""

    supply_mw: Floats  # by part and hour of the season, with every unit in service
    first_blocks: Ints  # by run
    multipliers: Floats  # by load level, ascending
    probabilities: Floats
    run_bounds: Ints
    days: Ints
    day_weights: Floats
    hour_weights: Floats


class RunOutages(NamedTuple):
    """These are one sample's outages in one run."""

    lost_mw: Floats  # by part and hour
    most_lost_mw: Floats  # by block and part
    available: Bools  # by hour and store on one bus
    room: Floats  # by hour and shared limit, as in a `Trace`


class Flow(NamedTuple):
    """This is the working space for moving power."""

    areas: Ints  # by zone: zones with one number act as one bus
    excess_mw: Floats  # by zone: what it has yet to send, or if negative to receive
    room_mw: Floats  # by arc
    cut_off: Bools  # by zone
    onward: Ints  # by zone: its next arc towards the zone that is to receive
    queue: Ints


class HourDispatch(NamedTuple):
    """This holds one hour's dispatch."""

    flow: Flow
    margin_mw: Floats  # by zone: supply less load, before storage
    in_service: Bools  # by store
    trace: Trace  # its first hour holds the stores' durations
    shortfall_mw: Floats  # by zone
    in_short_area: Bools  # by zone


class ZonalTotals(NamedTuple):
    """These are sums over samples, weighted by load level and by hour."""

    indices: Floats  # LOLE, LOLH and EUE of each zone, and last of the whole
    binding_hours: Floats  # by arc
    counted_days: Ints  # by load level and as `indices`: the latest day that is in LOLE
