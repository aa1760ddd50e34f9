"""This module sets the baseline against the meter, for each of a resource's dispatches."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from mric.active.baseline import adjusted_baseline_mw
from mric.active.performance import MISSING, DrrEvent, hourly_means_mw
from mric.active.steps import dra_performance, dra_reads, drr_history
from mric.common import clock
from mric.common.arrays import Floats, Ints, look_up
from mric.common.calendar import SEASONS, in_season_years
from mric.common.faults import Fault, quote
from mric.explain.model import AssetDelivery, Dispatch, Dispatches, figure
from mric.explain.season import seen_events
from mric.files.series import Series
from mric.graph.step import StepContext
from mric.registry.hour_steps import study_look_back
from mric.registry.membership import in_drr
from mric.registry.membership_steps import NotFound, Viewer, dras_ever, drrs_of
from mric.tables.registry import Dra, Drr
from mric.tables.schema import rounded

MARGIN_SLOTS = clock.SLOTS_PER_HOUR
PAGE_DISPATCHES = 50


def dispatches(
    context: StepContext,
    resource_id: str,
    participant_id: str | None = None,
    *,
    season: str | None = None,
    drr_id: str | None = None,
    asset_id: str | None = None,
    limit: int | None = PAGE_DISPATCHES,
    skip: int = 0,
) -> Dispatches:
    """Returns a page of dispatches. With `asset_id`, the lines are that DRA's, and the totals still its DRR's."""
    viewer = Viewer(context, participant_id)
    viewer.subject(resource_id)
    drr_ids = drrs_of(context, resource_id)
    if drr_id is not None and drr_id not in drr_ids:
        raise NotFound(Fault(f"{quote(resource_id)} has no DRR {quote(drr_id)}"))
    histories = [drr_history(context, name) for name in ([drr_id] if drr_id else drr_ids)]
    years = [when for each in ([season] if season else SEASONS) for when in study_look_back(context, each)]
    found = seen_events(viewer, (event for history in histories for event in history.events(years)))
    if asset_id is not None:
        assignments = context.rows(Dra, "asset_id", asset_id)
        found = [event for event in found if in_drr(assignments, clock.slot_days(event.slots), event.drr_id).any()]
    found.sort(key=lambda event: -int(event.slots[0]))
    page = found[skip:][:limit]

    by_drr = {name: [event for event in page if event.drr_id == name] for name in drr_ids}
    meters = {name: _meters(context, name, asset_id, own) for name, own in by_drr.items() if own}
    best_mw = cache(partial(_best_mw, viewer))
    listed = [_dispatch(viewer, event, meters[event.drr_id], best_mw) for event in page]
    return Dispatches(resource_id, len(found), listed)


def _around(event: DrrEvent) -> Ints:
    return np.arange(event.slots[0] - MARGIN_SLOTS, event.slots[-1] + MARGIN_SLOTS + 1)


def _meters(context: StepContext, drr_id: str, asset_id: str | None, found: list[DrrEvent]) -> dict[str, Series]:
    days = np.unique(clock.slot_days(np.concatenate([_around(event) for event in found])))
    asset_ids = [asset_id] if asset_id else dras_ever(context, drr_id)
    return {name: dra_reads(context, name).on_days(days) for name in asset_ids}


def _best_mw(viewer: Viewer, asset_id: str, drr_id: str, season: str) -> float:
    """Returns an asset's highest hour in a DRR. Its MCap will not do, since that may rest on another holder's days."""
    context, dra = viewer.context, viewer.context.value(dra_performance, asset_id)
    days = clock.slot_days(dra.slots)
    counts = in_drr(context.rows(Dra, "asset_id", asset_id), days, drr_id) & viewer.sees_in(Drr, drr_id, dra.slots)
    counts &= in_season_years(days, study_look_back(context, season))
    _, hourly_mw = hourly_means_mw(dra.slots[counts], np.nan_to_num(dra.performance_mw[counts]))
    return float(hourly_mw.max(initial=0))


def _delivery(asset_id: str, lines_mw: Floats, best_mw: float, missing: int) -> AssetDelivery:
    """`lines_mw` has the baseline, the meter and the performance of each interval that counts."""
    metered_mw, delivered_mw = lines_mw[:2, ~np.isnan(lines_mw[0] - lines_mw[1])], float(lines_mw[2].mean())
    baseline_mw, meter_mw = map(figure, metered_mw.mean(axis=1).tolist()) if metered_mw.size else (None, None)
    share = figure(delivered_mw / best_mw) if rounded(best_mw) else None
    return AssetDelivery(asset_id, baseline_mw, meter_mw, rounded(delivered_mw), rounded(best_mw), share, missing)


def _worst_first(asset: AssetDelivery) -> tuple[float, float, str]:
    """A site is measured against its own best, so that a small one is not always the worst (ours)."""
    return round(asset.share_of_best or 0, 2), asset.performance_mw, asset.asset_id


def _dispatch(
    viewer: Viewer, event: DrrEvent, meters: dict[str, Series], best_mw: Callable[[str, str, str], float]
) -> Dispatch:
    context, slots = viewer.context, _around(event)
    days = clock.slot_days(slots)
    is_dispatched, is_seen = np.isin(slots, event.slots), viewer.sees_in(Drr, event.drr_id, slots)
    metered, performances_mw, by_asset = [], [], []
    for asset_id, reads in meters.items():
        assignments = context.rows(Dra, "asset_id", asset_id)
        is_own = in_drr(assignments, days, event.drr_id) & is_seen
        if not (counts := is_own & is_dispatched).any():
            continue
        dra = context.value(dra_performance, asset_id)
        baseline_mw, adjustment_mw, performance_mw, sources = (
            np.where(counts, look_up(dra.slots, column, slots), np.nan)
            for column in (dra.baseline_mw, dra.adjustment_mw, dra.performance_mw, dra.sources.astype(float))
        )
        adjusted_mw = adjusted_baseline_mw(baseline_mw, adjustment_mw, assignments, days)
        read_mw = np.where(is_own, reads.at(slots), np.nan)
        performances_mw.append(np.nan_to_num(performance_mw))
        own_mw = np.array([adjusted_mw, read_mw, performances_mw[-1]])[:, counts]
        missing = int((sources == MISSING).sum())
        by_asset.append(_delivery(asset_id, own_mw, best_mw(asset_id, event.drr_id, event.when.season), missing))
        if not np.isnan(adjusted_mw - read_mw).all():
            metered.append((adjusted_mw, read_mw))
    # A gap in one meter leaves a gap in the sum, which would otherwise look like a reduction.
    baseline_mw, meter_mw = np.sum(metered, axis=0) if metered else np.full((2, len(slots)), np.nan)
    performance_mw = np.where(is_dispatched, sum(performances_mw, np.zeros(len(slots))), np.nan)
    lines = look_up(event.slots, event.dispatch_mw, slots), baseline_mw, meter_mw, performance_mw
    asked, baselines, loads, delivered = ([figure(mw) for mw in line.tolist()] for line in lines)
    return Dispatch(
        event.drr_id,
        event.when.season,
        event.when.year,
        event.start.isoformat(),
        event.minutes,
        event.kind,
        rounded(event.dispatch_mwh),
        rounded(event.credited_mwh),
        len(performances_mw),
        len(metered),
        sum(asset.missing_intervals for asset in by_asset),
        clock.iso_times(slots * clock.SLOT_SECONDS),
        asked,
        baselines,
        loads,
        delivered,
        sorted(by_asset, key=_worst_first),
    )
