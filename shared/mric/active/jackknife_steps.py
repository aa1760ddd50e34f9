"""These steps give each ADCR's profile without each of its dispatch events.

Only the last is read for a row of `accreditation`, and in a running system that row does not wait for it to be current.
"""

import numpy as np

from mric.active import jackknife, profiles
from mric.active.assumed_steps import assumption_of
from mric.active.jackknife import DaysWithout, DrrEvents, DrrWithout
from mric.active.profiles import HOURS_IN_PROFILE
from mric.active.steps import (
    class_shapes_of,
    donor_shapes,
    drr_days,
    drr_delivery,
    drr_history,
    drr_profile,
    offered_days,
)
from mric.common.arrays import Floats
from mric.common.calendar import DAY_TYPES, SEASONS
from mric.common.disclosure import ALL
from mric.graph.step import StepContext, step
from mric.registry.hour_steps import sample_days, study_look_back
from mric.registry.membership_steps import assigned_drrs, drrs_of, find_resource
from mric.tables.registry import ADCR, Resource


@step(assigned_drrs)
def drr_events(context: StepContext, drr_id: str) -> dict[str, DrrEvents]:
    if assumption_of(context, drr_id):
        return {season: jackknife.with_no_event(own) for season, own in context.value(drr_delivery, drr_id).items()}
    as_of, history, by_season = context.study().as_of, drr_history(context, drr_id), {}
    for season, samples in context.by_season(sample_days).items():
        days = [sample.day for of_type in samples.values() for sample in of_type]
        by_season[season] = jackknife.measure_without_each(history, study_look_back(context, season), as_of, days)
    return by_season


@step(assigned_drrs)
def drr_days_without(context: StepContext, drr_id: str) -> dict[str, DaysWithout]:
    shown, offered = context.value(drr_events, drr_id), offered_days(context, drr_id, SEASONS)
    return {season: jackknife.days_without_each(days, shown[season]) for season, days in offered.items()}


@step(lambda context: [row.resource_id for row in context.all_rows(Resource) if row.kind == ADCR])
def adcr_profiles_without(context: StepContext, resource_id: str) -> dict[str, Floats]:
    """Returns, by season, a row for each event that is left out, with a column for each time of day."""
    resource, drr_ids, by_season = find_resource(context, resource_id), drrs_of(context, resource_id), {}
    stored = context.values(drr_days_without, drr_ids)
    for season in SEASONS:
        events = jackknife.events_of([each[season] for each in stored])
        by_type_mw = [np.zeros((len(events), HOURS_IN_PROFILE)) for _ in DAY_TYPES]
        for day_type, total_mw in zip(DAY_TYPES, by_type_mw, strict=True):
            if resource and len(events) >= jackknife.LEAST_EVENTS:
                drrs = (jackknife.without_events(each[season], events, day_type) for each in stored)
                total_mw += _total_mw(context, resource, season, day_type, dict(zip(drr_ids, drrs, strict=True)))
        by_season[season] = np.hstack(by_type_mw)
    return by_season


JACKKNIFE_STEPS = (drr_events, drr_days_without, adcr_profiles_without)


def _total_mw(
    context: StepContext, resource: Resource, season: str, day_type: str, drrs: dict[str, DrrWithout]
) -> Floats:
    """Sums the DRRs' profiles. Donors are read only when needed, so that most resources never wait on another's."""
    own = np.full_like(next(iter(drrs.values())).total_mw, np.nan)
    if any(drr.lacks_days.any() for drr in drrs.values()):
        own = _own_shapes(context, resource, season, day_type, drrs)
    total_mw = np.zeros_like(own)
    for drr_id, drr in drrs.items():
        needs_others = np.isnan(own[drr.lacks_days]).any()
        by_class = _other_shapes(context, drr_id, season, day_type, {*drr.size_classes}) if needs_others else {}
        total_mw += jackknife.filled_profiles_mw(drr, own, by_class)
    return total_mw


def _own_shapes(
    context: StepContext, resource: Resource, season: str, day_type: str, drrs: dict[str, DrrWithout]
) -> Floats:
    held = context.rows(Resource, "participant_id", resource.participant_id)
    drr_ids = sorted({*drrs, *(name for each in held for name in drrs_of(context, each.resource_id))})
    days = {name: each[season] for name, each in zip(drr_ids, context.values(drr_days, drr_ids), strict=True)}
    given, pool = class_shapes_of(context, season, day_type), profiles.own_pool(resource.participant_id)
    others = profiles.donors_by_pool({name: days[name] for name in days if name not in drrs}, day_type, given)
    giving = [drr for name, drr in drrs.items() if pool in days[name].pools and profiles.may_give(days[name], given)]
    event_count = len(next(iter(drrs.values())).mcap_mw)
    return jackknife.own_shapes(giving, list(others.get(pool, {}).values()), day_type, event_count)


def _other_shapes(
    context: StepContext, drr_id: str, season: str, day_type: str, classes: set[str]
) -> dict[str, Floats]:
    """Returns, by size class, the shape that a DRR takes once its participant has no donor left.

    As in a what-if, a pool with rivals in it is taken as it stands. One with only a few is passed over, since the error
    would show their offers, unless the DRR's profile is filled from it already.
    """
    shapes = context.value(donor_shapes, season)[day_type]
    usable = {pool for pool, shape in shapes.items() if shape.open_to == ALL}
    if day_type in context.value(drr_profile, drr_id)[season].confidential:
        days = context.value(drr_days, drr_id)[season]
        usable |= {*filter(None, [profiles.first_pool(days.pools, shapes)])}
    pools = {name: profiles.first_pool(profiles.shared_pools(name), usable) for name in sorted(classes)}
    return {name: shapes[pool].shares for name, pool in pools.items() if pool}
