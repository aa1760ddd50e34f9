"""This module keeps a participant's what-if from measuring its rivals.

A class's figures are pooled from all its members. Were they worked out again with an added asset of known size, their
change would give the size of the rest. So where rivals are in a pool, a what-if takes the pool as it stands. Where only
a few are, and the participant's own results do not already rest on it, the what-if takes its own data alone.
"""

from dataclasses import replace

import numpy as np

from mric.active import profiles
from mric.active.performance import DraPerformance, hourly_peaks_mw
from mric.active.profiles import DrrProfile
from mric.active.steps import donor_shapes, dra_performance, drr_days, drr_profile
from mric.common.calendar import SEASONS
from mric.common.disclosure import is_open
from mric.common.faults import BadInput, Fault, quote
from mric.graph.overlay import Overlay
from mric.graph.step import StepContext
from mric.passive.classes import ClassShape
from mric.passive.dg import DgTotals
from mric.passive.steps import dg_shape, dg_totals, members_of, shape_of, totals_of
from mric.passive.technology import Member
from mric.registry.membership_steps import Viewer, assigned_drrs, find_unit
from mric.scenarios.edits import EditedContext
from mric.tables.accreditation import Unit
from mric.tables.registry import Dra

HELD = "Classes and donors that other participants are in are held as they stand, so a result that is sent may differ."


def hold_classes(changed: Overlay, participant_id: str) -> bool:
    """Fixes each DG technology that the edits reach and that rivals are in, and returns whether there is any."""
    is_held = False
    for technology in sorted({*changed.stale_keys(dg_totals), *changed.stale_keys(dg_shape)}):
        stored = members_of(changed.base, technology)
        if all(member.participant_id == participant_id for member in stored):
            continue
        own = [member for member in members_of(changed, technology) if member.participant_id == participant_id]
        held = {season: held_class(changed.base, technology, season, stored, own, participant_id) for season in SEASONS}
        changed.override(dg_totals, technology, {season: totals for season, (totals, _) in held.items()})
        changed.override(dg_shape, technology, {season: shape for season, (_, shape) in held.items()})
        is_held = True
    return is_held


def held_class(
    base: StepContext, technology: str, season: str, stored: list[Member], own: list[Member], participant_id: str
) -> tuple[DgTotals, ClassShape]:
    totals, shape = base.value(dg_totals, technology)[season], base.value(dg_shape, technology)[season]
    if is_open(totals.open_to, participant_id) and is_open(
        totals.of_participant(participant_id).open_to, participant_id
    ):
        return totals, shape
    alone = totals_of(base, own, season)
    had = [each.output.by_season[season] for each in stored if each.participant_id == participant_id]
    if not any(asset.mcap_mw for asset in had):
        return alone, shape_of(base, own, season)
    if any(asset.mcap_mw and asset.dcap_mw is None for asset in had):
        return totals, shape
    with_own_ratio = replace(totals.of_participant(participant_id), new_asset_ratio=alone.new_asset_ratio)
    return replace(totals, with_own=totals.with_own | {participant_id: with_own_ratio}), shape


def hold_donors(changed: Overlay, participant_id: str) -> bool:
    """Fixes each pool of donors but the participant's own, and returns whether that changes anything."""
    own_pool, is_held = profiles.own_pool(participant_id), False
    for season in changed.stale_keys(donor_shapes):
        others = changed.base.values(drr_days, assigned_drrs(changed.base))
        if all(days[season].participant_id == participant_id for days in others):
            continue
        shapes, stored = donor_shapes.compute(changed, season), changed.base.value(donor_shapes, season)
        held = {
            day_type: {pool: shape for pool, shape in pools.items() if pool != own_pool}
            | {pool: shape for pool, shape in shapes[day_type].items() if pool == own_pool}
            for day_type, pools in stored.items()
        }
        changed.override(donor_shapes, season, held)
        is_held = True
    return is_held


def without_few_donors(changed: Overlay, participant_id: str) -> None:
    """Has a DRR do without a pool of a few rivals, unless its stored profile is filled from one already."""
    drr_ids = sorted({*changed.stale_keys(drr_profile), *changed.stale_keys(drr_days)} & {*assigned_drrs(changed)})
    stored = changed.base.known(drr_profile, sorted({*drr_ids} & {*assigned_drrs(changed.base)}))
    for drr_id, by_season in zip(drr_ids, changed.values(drr_days, drr_ids), strict=True):
        if all(days.participant_id == participant_id for days in by_season.values()):
            found = refilled(changed, drr_id, changed.value(drr_profile, drr_id), stored.get(drr_id))
            changed.override(drr_profile, drr_id, found)


def refilled(
    changed: StepContext, drr_id: str, found: dict[str, DrrProfile], stored: dict[str, DrrProfile] | None
) -> dict[str, DrrProfile]:
    """Returns a DRR's profiles without each pool of a few rivals that its stored ones do not have."""
    found, public = dict(found), profiles.SHAPE_POOLS.values()
    for season, days in changed.value(drr_days, drr_id).items():
        if new := {*found[season].confidential} - {*(stored[season].confidential if stored else [])}:
            shapes = {
                kind: {pool: shape for pool, shape in pools.items() if kind not in new or pool in public}
                for kind, pools in changed.value(donor_shapes, season).items()
            }
            found[season] = profiles.filled_profile(days, shapes)
    return found


def seen_performance(viewer: Viewer, asset_id: str) -> DraPerformance:
    """Returns a DRA's performance without the days when it was another's, which a mean or a peak would betray."""
    dra = viewer.context.value(dra_performance, asset_id)
    if len(hidden := np.flatnonzero(~viewer.sees_in(Dra, asset_id, dra.slots))):
        dra = dra.without(hidden)
        dra = replace(dra, peaks_mw=hourly_peaks_mw(dra.slots, dra.performance_mw) if len(dra.slots) else {})
    return dra


def refuse_rivals_facilities(changed: EditedContext, participant_id: str) -> None:
    """Lets a unit join only a facility that is its participant's alone. What is left of a limit shows what uses it."""
    for unit_id in changed.edits.rows.get(Unit.table, ()):
        unit, stored = find_unit(changed, unit_id), find_unit(changed.base, unit_id)
        if unit is None or unit.facility_id in (None, stored and stored.facility_id):
            continue
        owners = {each.participant_id for each in changed.base.rows(Unit, "facility_id", unit.facility_id)}
        if owners != {participant_id}:
            message = f"{quote(unit.facility_id)} is not a facility that holds your units alone"
            raise BadInput(Fault(message, column="facility_id", table=Unit.table.name, key=unit.key))
