"""These loops dispatch one hour over a network.

The zones are first dispatched as one bus, with any shortfall shared by load. If the interfaces cannot carry that,
the zones that are cut off import all they can, and each side is dispatched again in the same way. This is the
decomposition method for convex costs on a flow network, so it serves the most load that can be served, and levels
storage and shortfalls as far as the limits allow.
"""

from mric.adequacy.kernels.jit import inlined, lean_kernel, lean_subroutine
from mric.adequacy.kernels.layout import SHORT_MW
from mric.adequacy.kernels.storage import dispatch_hour, store_output_mw
from mric.common.arrays import Floats
from mric.zonal.kernels.layout import Flow, Grid, HourDispatch, Links

_ROUNDING_MW = 1e-9
_LEAST_LOAD_MW = 1e-12  # an area without load can still owe negative perfect capacity
_UNSEEN, _ARRIVED = -1, -2


@inlined
def _nearest_excess(links: Links, flow: Flow, receiver: int) -> int:
    """Returns a zone that can send along `flow.onward`, or else -1, with every zone that it searched cut off."""
    for zone in range(flow.areas.size):
        flow.onward[zone] = _UNSEEN
    flow.onward[receiver], flow.queue[0] = _ARRIVED, receiver
    searched, found = 0, 1
    while searched < found:
        zone = flow.queue[searched]
        searched += 1
        for arc in range(links.first_arcs[zone], links.first_arcs[zone + 1]):
            tail: int = links.arcs[arc].tail
            if flow.onward[tail] == _UNSEEN and flow.areas[tail] == flow.areas[receiver] and flow.room_mw[arc] > 0:
                flow.onward[tail] = arc
                if flow.excess_mw[tail] > 0:
                    return tail
                flow.queue[found] = tail
                found += 1
    for index in range(found):
        flow.cut_off[flow.queue[index]] = True
    return -1


@inlined
def _send(links: Links, flow: Flow, sender: int, receiver: int) -> None:
    sent_mw = min(flow.excess_mw[sender], -flow.excess_mw[receiver])
    arc = flow.onward[sender]
    while arc != _ARRIVED:
        sent_mw = min(sent_mw, flow.room_mw[arc])
        arc = flow.onward[links.arcs[arc].head]
    flow.excess_mw[sender] -= sent_mw
    flow.excess_mw[receiver] += sent_mw
    arc = flow.onward[sender]
    while arc != _ARRIVED:
        flow.room_mw[arc] -= sent_mw
        flow.room_mw[links.arcs[arc].reverse] += sent_mw
        arc = flow.onward[links.arcs[arc].head]


@lean_subroutine
def _route(links: Links, flow: Flow, area: int) -> int:
    """Meets as much of an area's need as its own arcs allow, and counts the zones that are cut off.

    Those are the smallest set that holds all the unmet need and has every arc into it full, whichever paths were taken.
    """
    for arc in range(links.arcs.size):
        flow.room_mw[arc] = links.arcs[arc].limit_mw
    for zone in range(flow.areas.size):
        flow.cut_off[zone] = False
    for receiver in range(flow.areas.size):
        while flow.areas[receiver] == area and flow.excess_mw[receiver] < -_ROUNDING_MW:
            sender = _nearest_excess(links, flow, receiver)
            if sender < 0:
                break
            _send(links, flow, sender, receiver)
    count = 0
    for zone in range(flow.areas.size):
        count += flow.cut_off[zone]
    return count


@inlined
def can_serve(links: Links, flow: Flow) -> bool:
    """Returns whether the whole network meets every need in `flow.excess_mw`, which this uses up."""
    total_mw = least_mw = 0.0
    for zone in range(flow.areas.size):
        flow.areas[zone] = 0
        total_mw += flow.excess_mw[zone]
        least_mw = min(least_mw, flow.excess_mw[zone])
    return total_mw >= 0 and (least_mw == 0 or _route(links, flow, 0) == 0)


@inlined
def _dispatch_area(grid: Grid, load_mw: Floats, hour: HourDispatch, area: int) -> int:
    """Dispatches an area as one bus, leaves what each zone must then send in `excess_mw`, and counts its zones."""
    areas, excess_mw, trace = hour.flow.areas, hour.flow.excess_mw, hour.trace
    zones = 0
    area_margin_mw = area_load_mw = 0.0
    for zone in range(areas.size):
        if areas[zone] == area:
            zones += 1
            area_margin_mw += hour.margin_mw[zone]
            area_load_mw += max(load_mw[zone], _LEAST_LOAD_MW)
    for store in range(grid.stores.size):
        trace.available[0, store] = hour.in_service[store] and areas[grid.store_zones[store]] == area
    trace.margin_mw[0] = area_margin_mw
    dispatch_hour(grid.stores, trace, 0, 0.0)
    for zone in range(areas.size):
        if areas[zone] == area:
            hour.in_short_area[zone] = trace.shortfall_mw[0] > SHORT_MW
            hour.shortfall_mw[zone] = max(trace.shortfall_mw[0], 0.0) * (
                max(load_mw[zone], _LEAST_LOAD_MW) / area_load_mw
            )
            excess_mw[zone] = hour.margin_mw[zone] + hour.shortfall_mw[zone]
    for store in range(grid.stores.size):
        excess_mw[grid.store_zones[store]] += store_output_mw(trace, 0, store)
    return zones


@inlined
def _split_off(grid: Grid, hour: HourDispatch, area: int, new_area: int) -> None:
    """Gives the zones that are cut off an area of their own, with full imports from the rest of the old one."""
    areas = hour.flow.areas
    for zone in range(areas.size):
        if hour.flow.cut_off[zone]:
            areas[zone] = new_area
    for index in range(grid.links.arcs.size):
        arc = grid.links.arcs[index]
        if areas[arc.tail] == area and areas[arc.head] == new_area:
            hour.margin_mw[arc.tail] -= arc.limit_mw
            hour.margin_mw[arc.head] += arc.limit_mw


@lean_kernel
def dispatch_zones(grid: Grid, load_mw: Floats, hour: HourDispatch, limited: bool) -> bool:
    """Dispatches `hour.margin_mw`, moves the stores on, and returns whether a limit made a difference."""
    for zone in range(hour.flow.areas.size):
        hour.flow.areas[zone] = 0
    area, areas = 0, 1
    while area < areas:
        zones = _dispatch_area(grid, load_mw, hour, area)
        if limited and zones > 1 and 0 < _route(grid.links, hour.flow, area) < zones:
            _split_off(grid, hour, area, areas)
            areas += 1
        else:
            for store in range(grid.stores.size):
                hour.trace.left_hours[0, store] = hour.trace.left_hours[1, store]
            area += 1
    return areas > 1
