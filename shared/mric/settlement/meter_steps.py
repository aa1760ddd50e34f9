"""These steps give the meter data of DRRs and DG assets, as each version of settlement knows it."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from mric.active.performance import MISSING, REPORTED, DraPerformance
from mric.active.steps import dispatches_of, dra_performance, performance_from
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, look_up
from mric.common.faults import Fault, quote
from mric.files.series import Series
from mric.graph.step import StepContext, step
from mric.registry.hour_steps import first_unjudged_day
from mric.registry.membership import in_drr
from mric.registry.membership_steps import dras_ever
from mric.registry.validation import dg_rating, validate
from mric.settlement import meters
from mric.settlement.compliance import Timeliness, corrected_reads, timeliness
from mric.settlement.meters import Metered
from mric.settlement.periods import describe_gap
from mric.settlement.rulebook import Deadline, dg_read_deadline, dra_read_deadline
from mric.settlement.steps import in_each_version, rulebook_of, settled_drrs, value_in, version_and_name
from mric.tables import settlement as tables
from mric.tables.active import PERFORMANCE, Curtailment
from mric.tables.registry import METER_READS, DgAsset, Dra
from mric.tables.schema import SeriesTable
from mric.tables.settlement import MeterSubmission


def _timeliness(context: StepContext, asset_id: str, version: str, deadline: Deadline) -> Timeliness:
    submissions = context.rows(MeterSubmission, "asset_id", asset_id)
    corrections = context.series(tables.METER_CORRECTIONS, asset_id)
    return timeliness(submissions, corrections, version, deadline, rulebook_of(context))


def _in_time(context: StepContext, asset_id: str, known: Timeliness, table: SeriesTable, day: int | None) -> Series:
    """Returns an asset's rows that came in time, before a day or else whole."""
    series = context.series_before(table, asset_id, day=day)
    if len(known.late_days):
        series = series.where(~np.isin(clock.slot_days(series.times), known.late_days))
    corrections = known.corrections if day is None else known.corrections.before(day)
    return corrected_reads(series, corrections) if table is METER_READS else series


def dg_reads(context: StepContext, asset_id: str, version: str, days: Ints) -> tuple[Series, Ints]:
    """Returns a DG asset's valid reads on some days, and the days for which it submitted every read, valid or not."""
    known = _timeliness(context, asset_id, version, dg_read_deadline)
    reads = _in_time(context, asset_id, known, METER_READS, first_unjudged_day(context, days))
    valid = validate(reads, dg_rating(context.rows(DgAsset, "asset_id", asset_id))).reads
    return valid.on_days(days), meters.whole_days(reads.on_days(days))


def _dra_performance_in(context: StepContext, asset_id: str, known: Timeliness) -> tuple[DraPerformance, Ints]:
    """Returns a DRA's performance without the reports whose net supply is impossible, and the slots of those."""
    in_time = partial(_in_time, context, asset_id, known)
    is_as_stored = not len(known.late_days) and not len(known.corrections)
    dra = context.value(dra_performance, asset_id) if is_as_stored else performance_from(context, asset_id, in_time)
    is_impossible = meters.is_impossible_net_supply(dra.performance_mw, dra.net_supply_mw)
    left_out = dra.slots[is_impossible & (dra.sources == REPORTED)]

    def sound(table: SeriesTable, day: int | None) -> Series:
        series = in_time(table, day)
        return series.where(~np.isin(series.times, left_out)) if table is PERFORMANCE else series

    return performance_from(context, asset_id, sound) if len(left_out) else dra, left_out


@dataclass(frozen=True)
class DrrMetered:
    """This is a DRR in some intervals, summed over the DRAs that it had that day."""

    starts: Ints
    dispatch_mw: Floats
    performance_mw: Floats
    net_supply_mw: Floats
    lacks_data: Bools
    left_out: dict[str, list[int]]  # by DRA, the intervals whose report is impossible


@step(in_each_version(settled_drrs))
def drr_metered(context: StepContext, key: str) -> DrrMetered:
    """Returns a DRR in each interval in which it was dispatched."""
    version, drr_id = version_and_name(key)
    return _metered(context, version, drr_id, dispatches_of(context, drr_id).times, {})


def _metered(
    context: StepContext, version: str, drr_id: str, slots: Ints, curtailed: Mapping[str, list[int]]
) -> DrrMetered:
    """`curtailed` has the days on which a DRA is to be measured against its unadjusted baseline."""
    days, starts, left_out = clock.slot_days(slots), slots * clock.SLOT_SECONDS, {}

    def assets() -> Iterator[Metered]:
        for asset_id in dras_ever(context, drr_id) if len(slots) else []:
            known = _timeliness(context, asset_id, version, dra_read_deadline)
            dra, impossible = _dra_performance_in(context, asset_id, known)
            assignments = context.rows(Dra, "asset_id", asset_id)
            mw = np.stack([look_up(dra.slots, part, slots) for part in (dra.performance_mw, dra.net_supply_mw)])
            is_held, lacks_data = in_drr(assignments, days, drr_id), np.isin(slots, dra.slots[dra.sources == MISSING])
            if len(impossible):
                left_out[asset_id] = starts[is_held & np.isin(slots, impossible)].tolist()
            if own_days := curtailed.get(asset_id):
                at = np.isin(days, own_days) & ~np.isin(slots, dra.slots[dra.sources == REPORTED])
                reads = _in_time(context, asset_id, known, METER_READS, first_unjudged_day(context, days))
                mw[:, at] = meters.curtailed_performance_mw(slots[at], reads, assignments, dra.slots, set(own_days))
                lacks_data[at] = np.isnan(mw[0, at])
            yield Metered(mw, is_held, lacks_data)

    (performance_mw, net_supply_mw), has_asset, has_gap = meters.metered_sum(assets(), (2, len(slots)))
    dispatch_mw = np.nan_to_num(dispatches_of(context, drr_id).at(slots))
    return DrrMetered(starts, dispatch_mw, performance_mw, net_supply_mw, has_gap | ~has_asset, left_out)


def drr_in_scarcity(context: StepContext, version: str, drr_id: str, starts: Ints) -> tuple[DrrMetered, list[int]]:
    """Returns what a DRR is scored on, and those of these intervals in which it had a curtailed DRA.

    Such a DRA counts whether or not the DRR was dispatched. III.13.7.2.2(d)(ii).
    """
    slots, dispatched = starts // clock.SLOT_SECONDS, value_in(context, version, drr_metered, drr_id)
    days, curtailed, is_curtailed = clock.slot_days(slots), {}, np.zeros(len(slots), bool)
    ever_curtailed = set(context.distinct(Curtailment, "asset_id"))
    for asset_id in ever_curtailed.intersection(dras_ever(context, drr_id)) if ever_curtailed else ():
        own_days = [clock.day_number(row.day) for row in context.rows(Curtailment, "asset_id", asset_id)]
        applies = np.isin(days, own_days) & in_drr(context.rows(Dra, "asset_id", asset_id), days, drr_id)
        if applies.any():
            curtailed[asset_id], is_curtailed = own_days, is_curtailed | applies
    if not curtailed:
        return dispatched, []
    counted = slots[is_curtailed | np.isin(starts, dispatched.starts)]
    return _metered(context, version, drr_id, counted, curtailed), starts[is_curtailed].tolist()


def set_aside_reports(context: StepContext, metered: DrrMetered, settled: Collection[int]) -> None:
    """Tells their sender of the impossible reports in the intervals that are settled. Any others move no money."""
    faults = []
    for asset_id, starts in metered.left_out.items():
        if at := [start for start in starts if start in settled]:
            message = (
                f"{quote(asset_id)} has net supply that is no part of its performance_mw at "
                f"{describe_gap(at, '5-minute interval')}; give it in MW, from 0 up to performance_mw"
            )
            time = at[0] // clock.SLOT_SECONDS
            faults.append(Fault(message, column="net_supply_mw", table=PERFORMANCE.name, key=asset_id, time=time))
    context.set_aside(faults)
