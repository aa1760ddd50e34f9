"""These rules lay a season's base case out over zones, and group those into capacity zones. All of them are ours."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mric.accreditation.simulation import Simulation, unit_mric, why_no_rmri
from mric.active.profiles import DrrProfile, adcr_supply_mw
from mric.adequacy.model import AdequacyIndices, SeasonSystem, UnitModel
from mric.common.arrays import Floats
from mric.common.estimates import Estimate
from mric.common.faults import quote
from mric.common.losses import with_losses
from mric.common.notes import ISLAND, NO_INTERFACES, NO_LOAD, NO_OTHER_MRIC, NO_OWN_MRIC, SAME_BOUNDARY, Note
from mric.tables.schema import SYSTEM_ZONE
from mric.tables.zonal import Interface

LEAST_MRIC_MW = 1e-6

Limits = Mapping[tuple[str, str], float]  # in MW, from one zone to another; every pair is there both ways


@dataclass(frozen=True)
class ZoneSupply:
    """These are the resources that name one zone as theirs."""

    units: tuple[UnitModel, ...]
    demand_response_mw: Floats  # by hour
    shares: Floats  # by zone: how much of it is there


@dataclass(frozen=True)
class ZonalSystem:
    """This is what the zonal engine takes: one season's base case, laid out over zones."""

    one_bus: SeasonSystem  # gives the hours, profiles and load levels
    zones: tuple[str, ...]
    load_mw: Floats  # by hour and zone
    supplies: tuple[ZoneSupply, ...]  # not empty
    perfect_capacity_mw: Floats  # by zone
    limits_mw: Limits

    @property
    def relief_mw(self) -> Floats:
        """Returns each zone's part of the tie benefits and OP-4 relief, which go by peak load."""
        return self.one_bus.relief_mw * load_shares(self.load_mw)


@dataclass(frozen=True)
class ZonalOutcome:
    whole: AdequacyIndices  # an hour is short when any zone is
    zones: dict[str, AdequacyIndices]
    binding_hours: dict[tuple[str, str], Estimate]  # by direction: short on the receiving side, and not on the other


@dataclass(frozen=True)
class ZonalCase:
    """This is a zonal system, with what its resources are worth on one bus."""

    system: ZonalSystem
    run: Simulation  # on one bus
    native_mw: Floats  # by zone, with its perfect capacity
    mric_mw: Floats
    has_spread_rows: bool


@dataclass(frozen=True)
class Area:
    """An area holds a capacity zone's resources, beside those of the rest of the system."""

    members: tuple[str, ...]  # the zones of the tables that make it up
    native_mw: float  # its units, its ADCRs (MCap with losses) and its share of calibration's perfect capacity
    mric_mw: float  # the same resources, on one bus
    rest_mric_mw: float


@dataclass(frozen=True)
class ExtraMriCurve:
    """This is a capacity zone's MRI beyond the rest of the system's, as capacity moves in and the total MRIC holds."""

    area: Area
    scales: Floats  # ascending: each multiplies all of the area's resources
    extra_mri_hours: Floats  # for each MW of MRIC; never rising; above zero where imports bind, below where exports do
    extra_mri_se: Floats  # NaN where the samples cannot tell


def stated_limits_mw(interfaces: Iterable[Interface]) -> dict[tuple[str, str], list[float]]:
    """Returns every limit that is given for each direction. One that has none takes the limit of its reverse."""
    rows = [row for row in interfaces if row.from_zone != row.to_zone]
    stated = defaultdict(list)
    for row in rows:
        stated[row.from_zone, row.to_zone].append(row.limit_mw)
        if row.reverse_limit_mw is not None:
            stated[row.to_zone, row.from_zone].append(row.reverse_limit_mw)
    defaults = {(row.to_zone, row.from_zone): [row.limit_mw] for row in rows}
    return dict(sorted((defaults | stated).items()))


def limits_mw(interfaces: Iterable[Interface]) -> Limits:
    """Returns each direction's limit. Rows for both directions describe one interface, and the lower limit holds."""
    return {direction: min(stated) for direction, stated in stated_limits_mw(interfaces).items()}


def boundary_mw(limits: Limits, members: Collection[str]) -> tuple[float, float]:
    """Returns the most that a set of zones can import, and the most that it can export."""
    return (
        math.fsum(mw for (tail, head), mw in limits.items() if head in members and tail not in members),
        math.fsum(mw for (tail, head), mw in limits.items() if tail in members and head not in members),
    )


def load_shares(load_mw: Floats) -> Floats:
    """Returns `peak load / the sum of the zones' peak loads` for each zone, or equal shares if none has load."""
    peaks_mw = load_mw.max(axis=0, initial=0.0)
    weights: Floats = peaks_mw if peaks_mw.any() else np.ones(peaks_mw.size)
    return weights / float(weights.sum())


def placed_perfect_capacity_mw(total_mw: float, load_mw: Floats, mric_mw: Floats) -> Floats:
    """Shares out calibration's perfect capacity: by peak load if it is added, and by MRIC if it is taken away.

    Taking by MRIC leaves every zone the same share of its own. A zone without load gives none, so it is never short.
    """
    shares = load_shares(load_mw)
    held_mw = np.where(shares > 0, mric_mw, 0.0)
    return total_mw * (held_mw / float(held_mw.sum()) if total_mw < 0 and held_mw.any() else shares)


def lay_out(
    one_bus: SeasonSystem,
    run: Simulation,
    loads_mw: Mapping[str, Floats],
    limits: Limits,
    resources: Mapping[str, tuple[tuple[UnitModel, ...], Sequence[DrrProfile]]],
    loss_factor: float,
) -> ZonalCase:
    """Returns the base case over its zones. `loads_mw` and `resources`, which has units and DRRs, are by zone.

    Resources that name no zone are spread by peak load, unless some load or interface makes `system` a zone.
    """
    hours, mri = one_bus.hours, run.outcome.mri_hours
    loads_mw = {zone: load_mw for zone, load_mw in loads_mw.items() if not np.isnan(load_mw).all()}
    zones = tuple(sorted({*loads_mw, *(tail for tail, _ in limits), *(resources.keys() - {SYSTEM_ZONE})}))
    load_mw = np.nan_to_num(np.column_stack([loads_mw.get(zone, np.zeros(hours.size)) for zone in zones]))
    supplies, native_mw, mric_mw = [], np.zeros(len(zones)), np.zeros(len(zones))
    for name, (units, drrs) in resources.items():
        shares = np.array([float(zone == name) for zone in zones]) if name in zones else load_shares(load_mw)
        supplies.append(ZoneSupply(units, adcr_supply_mw(drrs, hours, loss_factor), shares))
        mcap_mw = with_losses(math.fsum(drr.mcap_mw for drr in drrs), loss_factor)
        native_mw += shares * (math.fsum(unit.capacity_mw for unit in units) + mcap_mw)
        adcr_mric_mw = mri.mean(adcr_supply_mw(drrs, mri.hours, loss_factor))
        mrics_mw = [adcr_mric_mw, *(unit_mric(run, unit.unit_id) for unit in units)]
        mric_mw += shares * math.fsum(figure.value for figure in mrics_mw if figure)
    supplies = supplies or [ZoneSupply((), np.zeros(hours.size), np.zeros(len(zones)))]
    perfect_mw = placed_perfect_capacity_mw(run.outcome.perfect_capacity_mw, load_mw, mric_mw)
    system = ZonalSystem(one_bus, zones, load_mw, tuple(supplies), perfect_mw, limits)
    return ZonalCase(system, run, native_mw + perfect_mw, mric_mw + perfect_mw, not resources.keys() <= set(zones))


def zone_notes(peaks_mw: Mapping[str, float], limits: Limits) -> dict[str, list[Note]]:
    """Notes each zone without load, and each island: a zone that no path joins to the one with the highest peak."""
    joined = {max(peaks_mw, key=peaks_mw.__getitem__)}
    for _ in peaks_mw:
        joined.update(*(pair for pair, limit_mw in limits.items() if limit_mw > 0 and joined.intersection(pair)))
    return {
        zone: [*([] if peak_mw > 0 else [NO_LOAD]), *([] if zone in joined else [ISLAND])]
        for zone, peak_mw in peaks_mw.items()
    }


def capacity_zones(case: ZonalCase, members: Mapping[str, Sequence[str]]) -> dict[str, Area]:
    """Returns each capacity zone's resources. If none is declared, each zone is its own capacity zone."""
    zones, areas = case.system.zones, {}
    for name, own in (members or {zone: [zone] for zone in zones}).items():
        inside = np.array([zone in own for zone in zones])
        sums_mw = map(math.fsum, (case.native_mw[inside], case.mric_mw[inside], case.mric_mw[~inside]))
        areas[name] = Area(tuple(own), *sums_mw)
    return areas


def why_no_curve(case: ZonalCase, areas: Mapping[str, Area]) -> dict[str, list[Note]]:
    """Returns the reason, if there is one, that each capacity zone has no demand curve.

    Curves add up to a price, so each boundary may have only one: that of the side with less load.
    """
    zones = case.system.zones

    def size(name: str) -> tuple[float, float, str]:
        inside = [zone in areas[name].members for zone in zones]
        return case.system.load_mw[:, inside].sum(axis=1).max(), areas[name].mric_mw, name

    found, owners = {}, dict[frozenset[frozenset[str]], str]()
    for name in sorted(areas, key=size):
        area = areas[name]
        sides = frozenset(zones).intersection(area.members), frozenset(zones).difference(area.members)
        owner = owners.setdefault(frozenset(sides), name)
        reasons = {
            NO_INTERFACES: not case.system.limits_mw,
            NO_OWN_MRIC: area.mric_mw < LEAST_MRIC_MW,
            NO_OTHER_MRIC: area.rest_mric_mw < LEAST_MRIC_MW,
            SAME_BOUNDARY(zone=quote(owner)): owner != name,
        }
        found[name] = why_no_rmri(case.run) or [note for note, applies in reasons.items() if applies][:1]
    return found
