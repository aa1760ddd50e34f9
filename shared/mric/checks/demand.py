"""These checks warn of demand resources that break a rule, or whose inputs leave them less MRIC or none."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from mric.active.assumed_steps import assumption_of
from mric.active.performance import LARGE_SINGLE_MW, MISSING, SIZE_TOLERANCE_MW, dra_mcap_mw
from mric.active.steps import dispatches_of, dra_performance, offers_of
from mric.checks.places import asset_ids, drr_ids, each, has_errors, on_interval, on_row, when
from mric.checks.registry import dras_on_as_of
from mric.common import clock
from mric.common.arrays import Ints, runs
from mric.common.calendar import SEASONAL_PEAK, SEASONS
from mric.common.faults import Fault, counted, quote
from mric.graph.step import StepContext
from mric.passive import ee
from mric.passive.steps import dg_shape, dg_totals, ee_shape
from mric.registry.built_in_steps import peak_forecast_mw
from mric.registry.hour_steps import sample_days, study_hours, study_look_back
from mric.registry.membership import ee_class, in_force, positions_in_force
from mric.registry.membership_steps import dg_assets_with, drr_on
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE, StandingOffer
from mric.tables.passive import END_USE_LOAD, WEATHER
from mric.tables.registry import ADCR, METER_READS, TECHNOLOGIES, Dra, Drr, EeMeasure, Resource

SMALLEST_OFFER_MW = 0.1


@each(drr_ids)
def small_offers(context: StepContext, drr_id: str) -> Iterator[Fault]:
    """A DRR must offer at least 100 kW (active demand memo, section 1). An offer of zero only says that it is out."""
    offers, least = context.series(OFFERS, drr_id), f"a DRR must offer at least {SMALLEST_OFFER_MW * 1000:g} kW"
    if len(small := offers.where((offers.values > 0) & (offers.values < SMALLEST_OFFER_MW - SIZE_TOLERANCE_MW))):
        message = (
            f"{quote(drr_id)} offers {small.values[0] * 1000:g} kW, and {least} "
            f"({counted(len(small), 'hour')}); the offers still count"
        )
        yield on_interval(OFFERS, (drr_id,), small.times[0], "max_reduction_mw", message)
    for row in context.rows(StandingOffer, "drr_id", drr_id):
        if 0 < row.max_reduction_mw < SMALLEST_OFFER_MW - SIZE_TOLERANCE_MW:
            message = f"{quote(drr_id)} offers {row.max_reduction_mw * 1000:g} kW, and {least}; it still counts"
            yield on_row(row, "max_reduction_mw", drr_id, message)


@each(drr_ids)
def large_dras_not_alone(context: StepContext, drr_id: str) -> Iterator[Fault]:
    """A DRA of 5 MW or more must be alone in its DRR (active demand memo, section 1).

    It is this project's own rule that a DRA's size is the larger of its two seasons' MCaps.
    """
    look_backs = [study_look_back(context, season) for season in SEASONS]
    rows = dras_on_as_of(context, drr_id)
    for row in rows if len(rows) > 1 else []:
        peaks_mw = context.value(dra_performance, row.asset_id).peaks_mw
        mcap_mw = max(dra_mcap_mw(peaks_mw, years) for years in look_backs)
        if mcap_mw >= LARGE_SINGLE_MW - SIZE_TOLERANCE_MW:
            message = (
                f"{quote(row.asset_id)} has an MCap of {mcap_mw:g} MW and shares {quote(drr_id)} with "
                f"{counted(len(rows) - 1, 'other')}; a DRA of {LARGE_SINGLE_MW:g} MW or more must be alone"
            )
            yield on_row(row, "drr_id", row.asset_id, message)


@each(drr_ids, OFFERS, StandingOffer.table)
def sample_days_without_offers(context: StepContext, drr_id: str) -> Iterator[Fault]:
    """A sample day without an offer counts as zero, which is costly if the offers were only left out of the case."""
    if not drr_on(context, drr_id, context.study().as_of) or assumption_of(context, drr_id):
        return
    by_season = context.by_season(sample_days).values()
    days = sorted(sample.day for by_type in by_season for samples in by_type.values() for sample in samples)
    numbers = np.array([*map(clock.day_number, days)], np.int64)
    offered = set(clock.local_days(offers_of(context, drr_id, numbers).times).tolist())
    assignments = context.rows(Drr, "drr_id", drr_id)
    lacking = [
        (day, row) for day in days if clock.day_number(day) not in offered and (row := in_force(assignments, day))
    ]
    if lacking:
        day, row = lacking[0]
        count = counted(len(lacking), "sample day")
        yield on_row(row, "drr_id", drr_id, f"{quote(drr_id)} has no offer on {count}, from {day}; each counts as zero")


@each(drr_ids, Dra.table)
def dispatches_without_assets(context: StepContext, drr_id: str) -> Iterator[Fault]:
    if not context.rows(Drr, "drr_id", drr_id):
        return
    slots = dispatches_of(context, drr_id).times
    for asset_id in {row.asset_id for row in context.rows(Dra, "drr_id", drr_id)}:
        if len(slots):
            slots = slots[_drrs_in(context, asset_id, slots) != drr_id]
    if len(slots):
        message = f"{quote(drr_id)} has no DRA in {_dispatched(slots)}"
        yield on_interval(DISPATCHES, (drr_id,), slots[0], "drr_id", message)


def _dispatched(slots: Ints) -> str:
    count = counted(len(slots), "dispatched 5-minute interval")
    return f"{count}, from {when(DISPATCHES, slots[0])}; each counts as zero performance"


def _drrs_in(context: StepContext, asset_id: str, slots: Ints) -> NDArray[np.str_]:
    """Returns the DRR that an asset belonged to in each 5-minute interval, or an empty id."""
    rows = context.rows(Dra, "asset_id", asset_id)
    return np.array([*(row.drr_id for row in rows), ""])[positions_in_force(rows, clock.slot_days(slots))]


@each(asset_ids, METER_READS, PERFORMANCE)
def dispatches_without_performance(context: StepContext, asset_id: str) -> Iterator[Fault]:
    if not context.rows(Dra, "asset_id", asset_id):
        return
    dra = context.value(dra_performance, asset_id)
    if len(slots := dra.slots[dra.sources == MISSING]):
        lacking = "neither a performance row nor a read with a baseline"
        message = f"DRA {quote(asset_id)} has {lacking} in {_dispatched(slots)}"
        drr_id = str(_drrs_in(context, asset_id, slots[:1])[0])
        yield on_interval(DISPATCHES, (drr_id,), slots[0], "interval_start", message, asset_id)


@each(asset_ids, DISPATCHES, Dra.table)
def performance_without_dispatch(context: StepContext, asset_id: str) -> Iterator[Fault]:
    """This is often the sign of a table whose times are in another zone, or mark the interval's end."""
    if not context.rows(Dra, "asset_id", asset_id):
        return
    reported = context.series(PERFORMANCE, asset_id)
    slots = reported.times[reported.values != 0]
    if len(slots := slots[~np.isin(slots, context.value(dra_performance, asset_id).slots)]):
        message = (
            f"{quote(asset_id)} has performance in {counted(len(slots), '5-minute interval')} without a dispatch "
            f"of its DRR, from {when(PERFORMANCE, slots[0])}; it does not count"
        )
        yield on_interval(PERFORMANCE, (asset_id,), slots[0], "interval_start", message)


@each(drr_ids)
def late_instructions(context: StepContext, drr_id: str) -> Iterator[Fault]:
    dispatches = dispatches_of(context, drr_id)
    firsts = [event.start for event in runs(dispatches.times)]
    slots = dispatches.times[firsts]
    if len(late := slots[dispatches.column("issued_at")[firsts] >= (slots + 1) * clock.SLOT_SECONDS]):
        message = (
            f"{quote(drr_id)} has {counted(len(late), 'event')} issued after the first interval had ended, "
            f"from {when(DISPATCHES, late[0])}; each is taken as issued at its start"
        )
        yield on_interval(DISPATCHES, (drr_id,), late[0], "issued_at", message)


@each(asset_ids)
def net_supply_past_performance(context: StepContext, asset_id: str) -> Iterator[Fault]:
    reported = context.series(PERFORMANCE, asset_id)
    export_mw = reported.column("net_supply_mw")
    is_past = (export_mw < 0) | (export_mw > reported.values.clip(min=0) + SIZE_TOLERANCE_MW)
    if len(slots := reported.times[is_past]):
        message = (
            f"{quote(asset_id)} has net supply that is no part of its performance in "
            f"{counted(len(slots), '5-minute interval')}, from {when(PERFORMANCE, slots[0])}; it cannot be settled"
        )
        yield on_interval(PERFORMANCE, (asset_id,), slots[0], "net_supply_mw", message)


def _counted_measures(context: StepContext, resource: Resource, seasons: Sequence[str] = SEASONS) -> list[EeMeasure]:
    as_of = context.study().as_of
    measures = [] if resource.kind == ADCR else context.rows(EeMeasure, "resource_id", resource.resource_id)
    return [measure for measure in measures if any(ee.counts(measure, season, as_of) for season in seasons)]


def ee_beside_dg(context: StepContext) -> Iterator[Fault]:
    """A passive resource may hold EE or DG, but not both (passive demand memo, section 1)."""
    for resource in context.all_rows(Resource):
        name = resource.resource_id
        if dg_assets_with(context, "resource_id", name) and _counted_measures(context, resource):
            message = f"{quote(name)} holds both EE and DG, which the rules forbid; it is accredited as their sum"
            yield on_row(resource, "resource_id", name, message)


def classes_without_a_shape(context: StepContext) -> Iterator[Fault]:
    if has_errors(context, END_USE_LOAD, WEATHER):
        return
    for season in SEASONS:
        if not len(context.value(study_hours, season).hours):
            continue
        by_class: dict[str, list[EeMeasure]] = {}
        for resource in context.all_rows(Resource):
            for measure in _counted_measures(context, resource, [season]):
                by_class.setdefault(ee_class(measure.sector, measure.end_use), []).append(measure)
        for name, measures in sorted(by_class.items()):
            shape = context.value(ee_shape, name)[season]
            if shape.shares is None:
                message = f"{name} has {counted(len(measures), 'measure')} and no {season} MRIC: {shape.notes[0].text}"
                yield on_row(measures[0], "end_use", name, message)


def technologies_without_a_profile(context: StepContext) -> Iterator[Fault]:
    for technology in [] if has_errors(context, METER_READS) else TECHNOLOGIES:
        assets = dg_assets_with(context, "technology", technology)
        for season, shape in context.value(dg_shape, technology).items():
            if len(shape.hours) and shape.shares is None and context.value(dg_totals, technology)[season].mcap_mw:
                message = f"dg/{technology} has {counted(len(assets), 'asset')} and no MRIC: {shape.notes[0].text}"
                yield on_row(assets[0], "technology", technology, message)


def seasonal_peak_without_a_forecast(context: StepContext) -> Iterator[Fault]:
    lacking = [season for season in SEASONS if peak_forecast_mw(context, season) is None]
    for resource in context.rows(Resource, "kind", SEASONAL_PEAK) if lacking else []:
        message = (
            f"{quote(resource.resource_id)} has no Seasonal Peak Hours without peak_forecast_mw "
            f"under {' and '.join(f'[{season}]' for season in lacking)} in study.toml"
        )
        yield on_row(resource, "kind", resource.resource_id, message)
