"""Every part of settlement starts here: what there is to settle, in which versions, and for whom.

A DRR's reserves are here too, since both pay for performance and the energy market rest on them.

A step that has a value for each version has keys such as `initial/DRR1`. A case without settlement's tables has no
keys at all.
"""

from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from mric.common.rounding import ZERO
from mric.graph.step import Keys, Step, StepContext, step
from mric.registry.membership import in_force
from mric.registry.membership_steps import find_resource, find_unit
from mric.settlement.energy import Registration, ReserveInterval, eligible_reserves
from mric.settlement.periods import ByInstant, day_of, days_of, decimals, group_by_key, hour_of, intervals_of
from mric.settlement.rulebook import Rulebook, trade_deadline
from mric.study.settlement import INITIAL, RESETTLEMENT
from mric.tables import settlement as tables
from mric.tables.active import DISPATCHES
from mric.tables.registry import DgAsset, Drr, EeMeasure, Resource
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


def capacity_zone_of(context: StepContext, zone: str) -> str:
    """Returns the innermost capacity zone that holds a zone. A zone that is in none is its own."""
    around = (row.capacity_zone for row in context.rows(CapacityZone, "zone", zone))
    return min(around, key=lambda name: len(context.rows(CapacityZone, "capacity_zone", name)), default=zone)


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
