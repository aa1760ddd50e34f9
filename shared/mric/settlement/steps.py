"""Every part of settlement starts here: what there is to settle, in which versions, and for whom.

A DRR's meter data and reserves are here too, since both pay for performance and the energy market rest on them.

A step that has a value for each version has keys such as `initial/DRR1`. A case without settlement's tables has no
keys at all.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from mric.active.performance import MISSING, DraPerformance
from mric.active.steps import dispatches_of, dra_performance, performance_from
from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, look_up
from mric.common.rounding import ZERO
from mric.files.series import Series
from mric.graph.step import Keys, Step, StepContext, step
from mric.registry.membership import in_drr, in_force
from mric.registry.membership_steps import dras_ever, find_resource, find_unit
from mric.registry.validation import dg_rating, validate
from mric.settlement.compliance import Metered, Timeliness, corrected_reads, metered_sum, timeliness
from mric.settlement.energy import Registration, ReserveInterval, eligible_reserves
from mric.settlement.periods import ByInstant, day_of, days_of, decimals, group_by_key, hour_of, intervals_of
from mric.settlement.rulebook import Deadline, Rulebook, dg_read_deadline, dra_read_deadline, trade_deadline
from mric.study.settlement import INITIAL, RESETTLEMENT
from mric.tables import settlement as tables
from mric.tables.active import DISPATCHES
from mric.tables.registry import METER_READS, DgAsset, Dra, Drr, EeMeasure, Resource
from mric.tables.schema import SYSTEM_ZONE, RecordTable, SeriesTable
from mric.tables.settlement import EeReport, MeterSubmission, Obligation, ScoreTrade, SupplyResource
from mric.tables.zonal import CapacityZone

T = TypeVar("T")

WHOLE_MARKET = "market"  # the key of a step that has only one
UNASSIGNED = "unassigned"
# Before a participant's id, this names the net import that no resource of theirs answers for.
NET_IMPORT_PREFIX = "import/"


def table_step(keys: Keys, table: RecordTable) -> Callable[[Callable[[StepContext, str], list[T]]], Step[list[T]]]:
    """Declares a step whose value is its records of one table."""
    return step(keys, {table: table.rows_of}, table.differing)


def rulebook_of(context: StepContext) -> Rulebook:
    return Rulebook(context.study().settlement)


def read_at(
    context: StepContext, table: SeriesTable, ids: tuple[str, ...], wanted: Iterable[int], column: str | None = None
) -> ByInstant:
    """Returns a series at some instants, and fetches only their days."""
    at = wanted if isinstance(wanted, np.ndarray) else np.fromiter(wanted, np.int64)
    return decimals(context.series(table, *ids, days=days_of(at)), column, at) if len(at) else {}


def first_ids(context: StepContext, *series: SeriesTable) -> set[str]:
    """Returns what the first id column of these tables holds."""
    return {ids[0] for table in series for ids in context.series_ids(table)}


def whole_market(context: StepContext) -> list[str]:
    return [WHOLE_MARKET]


def scored_resources(context: StepContext) -> list[str]:
    named = {*context.distinct(ScoreTrade, "seller_id"), *context.distinct(ScoreTrade, "buyer_id")}
    named.update(context.distinct(Obligation, "resource_id"))
    if context.series_ids(tables.SCARCITY):
        named.update(*(context.distinct(row, "resource_id") for row in (Resource, Drr, DgAsset, EeMeasure, EeReport)))
        named |= first_ids(context, tables.CAPACITY_PROVIDED)
        named |= {NET_IMPORT_PREFIX + participant_id for participant_id in first_ids(context, tables.IMPORTS)}
    return sorted(named)


def settled_drrs(context: StepContext) -> list[str]:
    series = (tables.SCARCITY, tables.PRICES, tables.DAY_AHEAD_AWARDS, tables.RESERVES, tables.FORWARD_RESERVES)
    is_wanted = (
        any(map(context.series_ids, (*series, tables.LOAD_OBLIGATIONS)))
        or context.distinct(Obligation, "resource_id")
        or context.distinct(tables.CancelledStart, "drr_id")
        or rulebook_of(context).ever_sets("schedule_2_rate")
    )
    return context.distinct(Drr, "drr_id") if is_wanted else []


def load_participants(context: StepContext) -> list[str]:
    return sorted(first_ids(context, tables.LOAD_OBLIGATIONS))


@step(whole_market)
def settlement_versions(context: StepContext, _: str) -> list[str]:
    """Returns the versions that need working out. Unless something may be late, the resettlement stands for both."""
    rulebook = rulebook_of(context)
    has_late_trade = any(
        trade.submitted_at > trade_deadline(day_of(trade.interval_start), INITIAL, rulebook)
        for trade in context.all_rows(ScoreTrade)
        if trade.submitted_at is not None
    )
    is_timed = context.distinct(MeterSubmission, "asset_id") or context.series_ids(tables.METER_CORRECTIONS)
    return [INITIAL, RESETTLEMENT] if has_late_trade or is_timed else [RESETTLEMENT]


def in_each_version(keys: Keys) -> Keys:
    def versioned(context: StepContext) -> list[str]:
        names = keys(context)
        versions = context.value(settlement_versions, WHOLE_MARKET) if names else []
        return [f"{version}/{name}" for version in versions for name in names]

    return versioned


def version_and_name(key: str) -> tuple[str, str]:
    version, _, name = key.partition("/")
    return version, name


def values_in(context: StepContext, version: str, of: Step[T], names: Sequence[str]) -> list[T]:
    """Returns a step's values in one version of settlement."""
    if version not in context.value(settlement_versions, WHOLE_MARKET):
        version = RESETTLEMENT
    return context.values(of, [f"{version}/{name}" for name in names])


def value_in(context: StepContext, version: str, of: Step[T], name: str = WHOLE_MARKET) -> T:
    return values_in(context, version, of, [name])[0]


def shown_value(context: StepContext, of: Step[T], name: str = WHOLE_MARKET) -> T:
    """Returns a step's value in the version that the result tables hold."""
    return value_in(context, context.study().settlement.version, of, name)


class Owner(NamedTuple):
    participant_id: str
    zone: str
    is_import: bool = False


def owner_of(context: StepContext, resource_id: str) -> Owner:
    for supply in context.rows(SupplyResource, "resource_id", resource_id):
        return Owner(supply.participant_id, supply.zone, supply.kind == tables.IMPORT)
    if resource := find_resource(context, resource_id):
        return Owner(resource.participant_id, resource.zone)
    if unit := find_unit(context, resource_id):
        return Owner(unit.participant_id or UNASSIGNED, unit.zone)
    if resource_id.startswith(NET_IMPORT_PREFIX) and resource_id != NET_IMPORT_PREFIX:
        return Owner(resource_id.removeprefix(NET_IMPORT_PREFIX), SYSTEM_ZONE, is_import=True)
    return Owner(UNASSIGNED, SYSTEM_ZONE)


def zones_around(context: StepContext, zone: str) -> set[str]:
    """Returns the zones whose scarcity scores this zone's resources: itself, its capacity zones and the system."""
    return {zone, SYSTEM_ZONE, *(row.capacity_zone for row in context.rows(CapacityZone, "zone", zone))}


def registrations_of(context: StepContext, drr_id: str) -> Callable[[int], Registration | None]:
    """Returns a function that gives a DRR's registration at an instant, or None on a day without an assignment."""
    rows = context.rows(Drr, "drr_id", drr_id)

    @cache
    def on(day: date) -> Registration | None:
        if (row := in_force(rows, day)) is None:
            return None
        owner = owner_of(context, row.resource_id)
        return Registration(row.resource_id, owner.participant_id, row.location or owner.zone, row.fast_start)

    return lambda instant: on(day_of(instant))


def _timeliness(context: StepContext, asset_id: str, version: str, deadline: Deadline) -> Timeliness:
    submissions = context.rows(MeterSubmission, "asset_id", asset_id)
    corrections = context.series(tables.METER_CORRECTIONS, asset_id)
    return timeliness(submissions, corrections, version, deadline, rulebook_of(context))


def _in_time(context: StepContext, asset_id: str, known: Timeliness, table: SeriesTable) -> Series:
    series = context.series(table, asset_id)
    if len(known.late_days):
        series = series.where(~np.isin(clock.slot_days(series.times), known.late_days))
    return corrected_reads(series, known.corrections) if table is METER_READS else series


def dg_reads(context: StepContext, asset_id: str, version: str, days: Ints) -> Series:
    """Returns a DG asset's valid reads on some days, as one version of settlement knows them."""
    reads = _in_time(context, asset_id, _timeliness(context, asset_id, version, dg_read_deadline), METER_READS)
    return validate(reads, dg_rating(context.rows(DgAsset, "asset_id", asset_id))).reads.on_days(days)


def _dra_performance_in(context: StepContext, version: str, asset_id: str) -> DraPerformance:
    known = _timeliness(context, asset_id, version, dra_read_deadline)
    if len(known.late_days) or len(known.corrections):
        return performance_from(context, asset_id, partial(_in_time, context, asset_id, known))
    return context.value(dra_performance, asset_id)


@dataclass(frozen=True)
class DrrMetered:
    """This is a DRR in each interval in which it was dispatched, summed over the DRAs that it had that day."""

    starts: Ints
    dispatch_mw: Floats
    performance_mw: Floats
    net_supply_mw: Floats
    lacks_data: Bools


@step(in_each_version(settled_drrs))
def drr_metered(context: StepContext, key: str) -> DrrMetered:
    version, drr_id = version_and_name(key)
    dispatches = dispatches_of(context, drr_id)
    slots, days = dispatches.times, clock.slot_days(dispatches.times)

    def assets() -> Iterator[Metered]:
        for asset_id in dras_ever(context, drr_id) if len(slots) else []:
            dra = _dra_performance_in(context, version, asset_id)
            mw = np.stack([look_up(dra.slots, part, slots) for part in (dra.performance_mw, dra.net_supply_mw)])
            is_held = in_drr(context.rows(Dra, "asset_id", asset_id), days, drr_id)
            yield Metered(mw, is_held, np.isin(slots, dra.slots[dra.sources == MISSING]))

    (performance_mw, net_supply_mw), has_asset, has_gap = metered_sum(assets(), (2, len(slots)))
    starts = slots * clock.SLOT_SECONDS
    return DrrMetered(starts, dispatches.values, performance_mw, net_supply_mw, has_gap | ~has_asset)


@table_step(settled_drrs, tables.RESERVE_INTERVALS)
def drr_reserves(context: StepContext, drr_id: str) -> list[ReserveInterval]:
    registration_at, intervals = registrations_of(context, drr_id), []
    for product in tables.PRODUCTS:
        designated_mw = decimals(context.series(tables.RESERVES, drr_id, product))
        forward_mw = decimals(context.series(tables.FORWARD_RESERVES, drr_id, product))
        starts = sorted({*designated_mw, *(start for hour in forward_mw for start in intervals_of(hour))})
        settled = {start: drr for start in starts if (drr := registration_at(start))}
        dispatch_mw, prices = read_at(context, DISPATCHES, (drr_id,), starts), ByInstant()
        for location, there in group_by_key((drr.location, start) for start, drr in settled.items()).items():
            prices |= read_at(context, tables.RESERVE_PRICES, (location, product), there)
        for start, drr in settled.items():
            given_mw = designated_mw.get(start, ZERO), forward_mw.get(hour_of(start), ZERO)
            counted = eligible_reserves(*given_mw, drr.is_fast_start, bool(dispatch_mw.get(start)))
            intervals.append(ReserveInterval(product, start, drr.participant_id, prices.get(start), *counted))
    return intervals
