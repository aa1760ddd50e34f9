"""These steps simulate each season over its zones, and find what capacity is worth in each capacity zone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mric.accreditation.base_case_steps import adcrs, calibrated_case
from mric.accreditation.simulation import estimate_columns, index_columns, why_no_rmri
from mric.accreditation.steps import simulation
from mric.active.profiles import DrrProfile
from mric.common.arrays import look_up
from mric.common.faults import BadInput, Fault, quote
from mric.common.notes import LIMITS_DISAGREE, NO_SHORT_HOURS, NO_STANDARD_ERROR, OWN_INTERFACE, SPREAD_ROWS, join_notes
from mric.graph.step import Step, StepContext, each_season, step
from mric.registry.built_in_steps import labelled
from mric.registry.hour_steps import study_hours
from mric.tables.accreditation import STUDY_LOAD, Unit
from mric.tables.registry import ADCR, Resource
from mric.tables.schema import ResultRow
from mric.tables.zonal import (
    CAPACITY_ZONE_SUPPLY,
    INTERFACE_USE,
    NETWORK_ADEQUACY,
    ZONAL_ADEQUACY,
    ZONE_SHIFTS,
    CapacityZone,
    Interface,
)
from mric.zonal import network
from mric.zonal.network import ExtraMriCurve, ZonalCase, ZonalOutcome, ZonalSystem


def _zonal_case(context: StepContext, season: str) -> ZonalCase | None:
    """Returns None when zonal studies are off, or the season has no `study_load`."""
    if not context.study().zonal.enabled:
        return None
    run = context.value(simulation, season)
    one_bus = calibrated_case(context, season, run) if run else None
    if run is None or one_bus is None:
        return None
    loads_mw = {zone: context.series(STUDY_LOAD, zone).at(one_bus.hours) for (zone,) in context.series_ids(STUDY_LOAD)}
    if (study := context.value(study_hours, season)).forecast:  # each zone keeps its share of each hour's load
        total_mw = sum(loads_mw.values(), np.zeros(len(one_bus.hours)))
        moved_mw = look_up(study.hours, study.load_mw, one_bus.hours)
        shares = {zone: np.full(len(total_mw), 1 / len(loads_mw)) for zone in loads_mw}
        for zone, load_mw in loads_mw.items():
            np.divide(load_mw, total_mw, out=shares[zone], where=total_mw != 0)
        loads_mw = {zone: share * moved_mw for zone, share in shares.items()}
    loads_mw = {zone: load_mw * run.outcome.load_scale for zone, load_mw in loads_mw.items()}
    limits = network.limits_mw(context.all_rows(Interface))
    unit_zones = {row.unit_id: row.zone for row in context.all_rows(Unit)}
    check_zones(context, season)
    drrs: dict[str, list[DrrProfile]] = defaultdict(list)
    in_base_case = adcrs(context, season)
    for row in context.rows(Resource, "kind", ADCR):
        drrs[row.zone] += in_base_case.get(row.resource_id, {}).values()
    resources = {
        zone: (tuple(unit for unit in one_bus.units if unit_zones.get(unit.unit_id) == zone), drrs[zone])
        for zone in sorted({*unit_zones.values(), *drrs})
    }
    return network.lay_out(one_bus, run, loads_mw, limits, resources, context.study().loss_factor)


def check_zones(context: StepContext, season: str) -> None:
    """Refuses a zonal study in which a facility's units are in several zones. It needs no simulation."""
    firsts, faults = dict[str, Unit](), []
    for unit in context.all_rows(Unit) if context.study().zonal.enabled else ():
        if unit.facility_id and (first := firsts.setdefault(unit.facility_id, unit)).zone != unit.zone:
            message = f"{quote(unit.zone)} is not the zone of {quote(first.unit_id)}, which is in the same facility"
            faults.append(Fault(message, column="zone", table=Unit.table.name, key=unit.key))
    if faults:
        raise BadInput(*faults)


def capacity_zone_members(context: StepContext) -> dict[str, list[str]]:
    members = defaultdict(list)
    for row in context.all_rows(CapacityZone):
        members[row.capacity_zone].append(row.zone)
    return members


@dataclass(frozen=True)
class ZonalRows:
    network: list[ResultRow] = field(default_factory=list)
    zones: list[ResultRow] = field(default_factory=list)
    interfaces: list[ResultRow] = field(default_factory=list)


@step(
    each_season,
    {
        NETWORK_ADEQUACY: lambda _, rows: rows.network,
        ZONAL_ADEQUACY: lambda _, rows: rows.zones,
        INTERFACE_USE: lambda _, rows: rows.interfaces,
    },
)
def zonal_adequacy(context: StepContext, season: str) -> ZonalRows:
    case = _zonal_case(context, season)
    if case is None:
        return ZonalRows()
    from mric.zonal.simulate import simulate_zones  # the compiler is slow to import

    with context.runner(f"Simulating the zones in {season}") as runner:
        outcome = simulate_zones(case.system, case.run.samples, context.study().seed, runner, case.run.outcome)
    interfaces, shared = context.all_rows(Interface), {"season": season, "simulation_id": case.run.simulation_id}
    notes = [SPREAD_ROWS] if case.has_spread_rows else []
    notes += [OWN_INTERFACE(zone=quote(row.from_zone)) for row in interfaces if row.from_zone == row.to_zone]
    return ZonalRows(
        labelled(context, [NETWORK_ADEQUACY.row(**shared, **index_columns(outcome.whole, notes))]),
        labelled(context, _zone_rows(case.system, outcome, shared)),
        labelled(context, _interface_rows(interfaces, outcome, shared)),
    )


def _zone_rows(system: ZonalSystem, outcome: ZonalOutcome, shared: ResultRow) -> Iterator[ResultRow]:
    peaks_mw = dict(zip(system.zones, system.load_mw.max(axis=0).tolist(), strict=True))
    notes = network.zone_notes(peaks_mw, system.limits_mw)
    for zone, perfect_mw in zip(system.zones, system.perfect_capacity_mw.tolist(), strict=True):
        figures = index_columns(outcome.zones[zone], notes[zone])
        yield ZONAL_ADEQUACY.row(
            **shared, zone=zone, peak_load_mw=peaks_mw[zone], perfect_capacity_mw=perfect_mw, **figures
        )


def _interface_rows(interfaces: list[Interface], outcome: ZonalOutcome, shared: ResultRow) -> Iterator[ResultRow]:
    short_hours = outcome.whole.lolh_hours
    for (from_zone, to_zone), stated_mw in network.stated_limits_mw(interfaces).items():
        binding = outcome.binding_hours[from_zone, to_zone]
        share = binding.over(short_hours) if short_hours.value else None
        notes = {
            LIMITS_DISAGREE: len(set(stated_mw)) > 1,
            NO_SHORT_HOURS: share is None,
            NO_STANDARD_ERROR: binding.se is None,
        }
        yield INTERFACE_USE.row(
            **shared,
            from_zone=from_zone,
            to_zone=to_zone,
            limit_mw=min(stated_mw),
            **estimate_columns("binding_hours", "binding_se", binding),
            **estimate_columns("binding_share", "binding_share_se", share),
            notes=join_notes(note for note, applies in notes.items() if applies),
        )


@step(each_season, {CAPACITY_ZONE_SUPPLY: lambda _, rows: rows})
def capacity_zone_supply(context: StepContext, season: str) -> list[ResultRow]:
    case = _zonal_case(context, season)
    if case is None:
        return []
    areas = network.capacity_zones(case, capacity_zone_members(context))
    rows, notes = [], network.why_no_curve(case, areas)
    for name, area in areas.items():
        import_mw, export_mw = network.boundary_mw(case.system.limits_mw, area.members)
        rows.append(
            CAPACITY_ZONE_SUPPLY.row(
                season=season,
                capacity_zone=name,
                zones=", ".join(area.members),
                native_mw=area.native_mw,
                mric_mw=None if why_no_rmri(case.run) else area.mric_mw,
                import_limit_mw=import_mw,
                export_limit_mw=export_mw,
                notes=join_notes(notes[name]),
                simulation_id=case.run.simulation_id,
            )
        )
    return labelled(context, rows)


def _shift_rows(season: str, curves: dict[str, ExtraMriCurve]) -> Iterator[ResultRow]:
    for name, curve in curves.items():
        points = zip(curve.scales.tolist(), curve.extra_mri_hours.tolist(), curve.extra_mri_se.tolist(), strict=True)
        for point, (scale, extra_hours, extra_se) in enumerate(points, start=1):
            yield ZONE_SHIFTS.row(
                season=season,
                capacity_zone=name,
                point=point,
                scale=scale,
                native_mw=scale * curve.area.native_mw,
                mric_mw=scale * curve.area.mric_mw,
                extra_mri_hours=extra_hours,
                extra_mri_se=extra_se,
            )


@step(each_season, {ZONE_SHIFTS: _shift_rows})
def zone_shifts(context: StepContext, season: str) -> dict[str, ExtraMriCurve]:
    """Returns each capacity zone's curve. One that has none is left out, and `capacity_zone_supply` says why."""
    case = _zonal_case(context, season)
    if case is None:
        return {}
    areas = network.capacity_zones(case, capacity_zone_members(context))
    notes = network.why_no_curve(case, areas)
    areas = {name: area for name, area in areas.items() if not notes[name]}
    if not areas:
        return {}
    from mric.zonal.curves import extra_mri_curves  # the compiler is slow to import

    mri_hours = case.run.outcome.mri_perfect_hours.value
    with context.runner(f"Moving capacity between zones in {season}") as runner:
        return extra_mri_curves(case.system, areas, mri_hours, case.run.samples, context.study().seed, runner)


ZONAL_STEPS: tuple[Step[Any], ...] = (zonal_adequacy, capacity_zone_supply, zone_shifts)
