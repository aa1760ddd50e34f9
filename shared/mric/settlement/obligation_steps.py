"""These functions gather what a resource may provide in scarcity, from its MRIC and from its own record."""

import numpy as np

from mric.accreditation.steps import accreditation, loss_factor_of
from mric.active import jackknife
from mric.active.steps import adcr_profiles, drr_history
from mric.common import clock
from mric.common.arrays import Floats, Ints, group_means, look_up, nan_to_zero
from mric.common.losses import with_losses
from mric.common.notes import Note
from mric.common.notes import settlement as notes
from mric.graph.step import StepContext
from mric.passive.steps import dg_outputs
from mric.registry.hour_steps import dg_hours, study_look_back
from mric.registry.membership import EE_CLASSES
from mric.registry.membership_steps import Viewer, drrs_of
from mric.settlement import exposure, obligation
from mric.settlement.exposure import RulesByMonth, Supply
from mric.settlement.exposure_steps import supply_in
from mric.settlement.obligation import Provider, Record
from mric.tables.accreditation import Unit
from mric.tables.registry import ADCR, METER_READS, DgAsset, Drr, Resource
from mric.tables.schema import ResultRow


def provider_of(
    context: StepContext, subject: Resource | Unit, row: ResultRow, hours: Ints, rules: RulesByMonth
) -> tuple[Provider | None, list[Note]]:
    """Returns what a resource with this row of `accreditation` provides in some scarce hours, and what is assumed."""
    season, loss_factor = row["season"], rules[min(rules)].capacity_loss_factor
    if isinstance(supply := _supply(context, subject, row, hours, rules), Note):
        return None, [supply]
    if isinstance(subject, Unit):
        record = obligation.all_or_nothing(row["mric_mw"], row["mcap_mw"])
        return Provider(supply, record, row["mcap_mw"], 0.0), [notes.ALL_OR_NOTHING]
    parts = [part for part in context.value(accreditation, subject.key).component_rows if part["season"] == season]
    ee_parts = [part for part in parts if part["component"] in EE_CLASSES and subject.kind != ADCR]
    if parts and parts == ee_parts:
        return Provider(supply, obligation.AS_USUAL, np.inf, np.inf), []
    ee_mw = sum(part["mric_mw"] or 0 for part in ee_parts) * row["sellable_mw"] / (row["mric_mw"] or np.inf)
    most_mw = with_losses(sum(part["mcap_mw"] or 0.0 for part in parts if part not in ee_parts), loss_factor)
    holder = Viewer(context, subject.participant_id)  # days under another holder are not its to learn of
    given_mw, asked_mw = (_events if subject.kind == ADCR else _top_hours)(holder, subject.key, season)
    found: Record | None = obligation.record_of(given_mw, asked_mw)
    of_record = (notes.OWN_EVENTS if subject.kind == ADCR else notes.OWN_HOURS)(count=np.count_nonzero(asked_mw))
    why = [of_record if found else notes.UNPROVEN, *([notes.EE_SOLD_FIRST(mw=ee_mw)] if ee_mw else [])]
    return Provider(supply, found or obligation.UNPROVEN, most_mw, ee_mw), why


def _supply(
    context: StepContext, subject: Resource | Unit, row: ResultRow, hours: Ints, rules: RulesByMonth
) -> Supply | Note:
    """A profile that is filled from a few rivals' offers would show them hour by hour, so its MRIC stands in."""
    drrs = adcr_profiles(context, subject.key, row["season"]).values() if subject.kind == ADCR else ()
    if not any(drr.confidential for drr in drrs):
        return supply_in(context, subject, row["season"], hours, rules)
    more_losses = rules[min(rules)].capacity_loss_factor / loss_factor_of(context, subject)
    return exposure.supply_at_mric([row], len(hours), more_losses) or notes.NO_SEASON_MRIC


def _events(holder: Viewer, resource_id: str, season: str) -> tuple[Floats, Floats]:
    """Returns the mean MW that an ADCR was credited with in each event of the look-back, and that it was asked for."""
    context, columns = holder.context, [(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))]
    for drr_id in drrs_of(context, resource_id):
        own = jackknife.dispatched(drr_history(context, drr_id), study_look_back(context, season))
        seen = holder.sees_in(Drr, drr_id, own.slots)
        events, given_mw = group_means(own.events[seen], own.credited_mw[seen])
        columns.append((events, given_mw, group_means(own.events[seen], own.dispatch_mw[seen])[1]))
    events, given_mw, asked_mw = map(np.concatenate, zip(*columns, strict=True))
    at = np.unique(events, return_inverse=True)[1]
    return np.bincount(at, given_mw).astype(float), np.bincount(at, asked_mw).astype(float)


def _top_hours(holder: Viewer, resource_id: str, season: str) -> tuple[Floats, Floats]:
    """Returns DG's output in each highest-load hour, and the usual output of the assets that were read in it."""
    context = holder.context
    hours = context.value(dg_hours, season).top
    given_mw, usual_mw, days = np.zeros(len(hours)), np.zeros(len(hours)), np.unique(clock.local_days(hours))
    for asset, output in dg_outputs(context, "resource_id", resource_id).items():
        read_mw = look_up(*context.series(METER_READS, asset.asset_id, days=days).hourly(), hours)
        read_mw = read_mw.clip(0, output.by_season[season].mcap_mw)
        is_read = ~np.isnan(read_mw)
        if len(context.rows(DgAsset, "asset_id", asset.asset_id)) > 1:  # only then may it have changed hands
            is_read &= holder.sees_in(DgAsset, asset.asset_id, hours * clock.SLOTS_PER_HOUR)
        if is_read.any():
            given_mw += is_read * nan_to_zero(read_mw)
            usual_mw += is_read * read_mw[is_read].mean()
    return given_mw, usual_mw
