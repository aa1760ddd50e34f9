"""These checks warn of settlement's inputs that would be left out, or may not mean what their author intends."""

from collections.abc import Iterator

import numpy as np

from mric.active.steps import dispatches_of
from mric.checks.places import Check, drr_ids, each, each_series, on_interval, on_row, when
from mric.common import clock
from mric.common.faults import Fault, counted, quote
from mric.graph.step import StepContext
from mric.registry.membership import positions_in_force
from mric.settlement import steps as scope
from mric.settlement.energy_steps import energy_months, settled_months
from mric.settlement.periods import instants, month_of, months_of
from mric.settlement.steps import NET_IMPORT_PREFIX
from mric.tables import settlement as tables
from mric.tables.accreditation import Unit
from mric.tables.active import DISPATCHES
from mric.tables.registry import DgAsset, Dra, Drr, Resource
from mric.tables.schema import SYSTEM_ZONE

NODAL_MW = 5  # Settlements Forum, appendix: a larger DRR settles at its node
LEAST_LIKELY_PRICE = 100  # $/MW-month; auction results are published in $/kW-month


def rows_of_an_unassigned_drr(context: StepContext) -> Iterator[Fault]:
    for table in (tables.DAY_AHEAD_AWARDS, tables.CANCELLED_AWARDS, tables.RESERVES, tables.FORWARD_RESERVES):
        for ids, series in each_series(context, table):
            rows = context.rows(Drr, "drr_id", ids[0])
            days = clock.local_days(instants(series) // clock.HOUR_SECONDS)
            # An award to an unknown DRR is reported with the other unknown ids.
            is_known = rows or table is not tables.DAY_AHEAD_AWARDS
            if is_known and len(stray := series.times[positions_in_force(rows, days) < 0]):
                message = f"{quote(ids[0])} has no row of drrs at {when(table, stray[0])}, so that is not settled"
                yield on_interval(table, ids, stray[0], "drr_id", message)
    for row in context.all_rows(tables.CancelledStart):
        if not scope.registrations_of(context, row.drr_id)(row.interval_start):
            yield on_row(row, "drr_id", row.drr_id, f"{quote(row.drr_id)} has no row of drrs then, so is not settled")


def submissions_of_an_unknown_asset(context: StepContext) -> Iterator[Fault]:
    known = {*context.distinct(Dra, "asset_id"), *context.distinct(DgAsset, "asset_id")}
    effect = "is not in dras or dg_assets, so it changes no settlement"
    for name in sorted(set(context.distinct(tables.MeterSubmission, "asset_id")) - known):
        first = context.rows(tables.MeterSubmission, "asset_id", name)[0]
        yield on_row(first, "asset_id", name, f"{quote(name)} {effect}")
    for name in sorted(scope.first_ids(context, tables.METER_CORRECTIONS) - known):
        if len(series := context.series(tables.METER_CORRECTIONS, name)):
            yield on_interval(series.table, (name,), series.times[0], "asset_id", f"{quote(name)} {effect}")


def net_supply_of_an_unknown_asset(context: StepContext) -> Iterator[Fault]:
    for ids, series in each_series(context, tables.DG_NET_SUPPLY):
        if len(series) and not context.rows(DgAsset, "asset_id", ids[0]):
            message = f"{quote(ids[0])} is not in dg_assets, so it changes no settlement"
            yield on_interval(series.table, ids, series.times[0], "asset_id", message)


def trades_of_an_unknown_resource(context: StepContext) -> Iterator[Fault]:
    """A slip in a buyer's id would pay a resource that does not exist."""
    known = {*context.distinct(Unit, "unit_id"), *scope.first_ids(context, tables.CAPACITY_PROVIDED)}
    known.update(
        *(context.distinct(row, "resource_id") for row in (tables.Obligation, Resource, tables.SupplyResource))
    )
    known.update(NET_IMPORT_PREFIX + name for name in scope.first_ids(context, tables.IMPORTS))
    for column in ("seller_id", "buyer_id"):
        for name in sorted(set(context.distinct(tables.ScoreTrade, column)) - known):
            message = f"{quote(name)} is in no other table, so it has no score of its own and no participant"
            yield on_row(context.rows(tables.ScoreTrade, column, name)[0], column, name, message)


def plans_of_an_unknown_resource(context: StepContext) -> Iterator[Fault]:
    known = {*context.distinct(Unit, "unit_id"), *context.distinct(Resource, "resource_id")}
    for row in context.all_rows(tables.PlannedObligation):
        if row.resource_id not in known:
            message = f"{quote(row.resource_id)} is not in resources or units, so it has no exposure"
            yield on_row(row, "resource_id", row.resource_id, message)


def prices_by_the_kilowatt(context: StepContext) -> Iterator[Fault]:
    for row in context.all_rows(tables.Obligation):
        if 0 < row.starting_price < LEAST_LIKELY_PRICE:
            message = f"'{row.starting_price:g}' looks like $/kW-month, and prices here are in $/MW-month"
            yield on_row(row, "starting_price", row.resource_id, message)


def scarce_zones_without_resources(context: StepContext) -> Iterator[Fault]:
    if zones := scope.first_ids(context, tables.SCARCITY) - {SYSTEM_ZONE}:
        held = {scope.owner_of(context, name).zone for name in scope.scored_resources(context)}
        for zone in sorted(zones.difference(*(scope.zones_around(context, zone) for zone in held))):
            if len(series := context.series(tables.SCARCITY, zone)):
                message = f"no resource is in {quote(zone)}, so none is scored; supply_resources gives zones"
                yield on_interval(tables.SCARCITY, (zone,), series.times[0], "zone", message)


@each(drr_ids)
def dispatches_without_prices(context: StepContext, drr_id: str) -> Iterator[Fault]:
    """Dispatches before the first month that is settled need no price, since they only serve accreditation."""
    if not (settled := context.value(settled_months, scope.WHOLE_MARKET)):
        return
    priced, starts = context.value(energy_months, scope.WHOLE_MARKET), instants(dispatches_of(context, drr_id))
    if months := [month for month in months_of(starts) if month >= settled[0] and month not in priced]:
        first = next(start for start in starts.tolist() if month_of(start) == months[0]) // clock.SLOT_SECONDS
        lacking = f"{counted(len(months), 'month')} without any price, from {months[0]}"
        message = f"{quote(drr_id)} is dispatched in {lacking}; its energy there is not settled"
        yield on_interval(DISPATCHES, (drr_id,), first, "interval_start", message)


@each(drr_ids)
def large_drrs_without_a_node(context: StepContext, drr_id: str) -> Iterator[Fault]:
    for row in context.rows(Drr, "drr_id", drr_id) if context.series_ids(tables.PRICES) else []:
        asked = (context.series(table, drr_id).values for table in (DISPATCHES, tables.DAY_AHEAD_AWARDS))
        if row.location is None and any(np.any(mw > NODAL_MW) for mw in asked):
            message = f"is empty, so {quote(drr_id)} settles at its zone; one above {NODAL_MW} MW settles at its node"
            yield on_row(row, "location", drr_id, message)


def negative_load(context: StepContext) -> Iterator[Fault]:
    for ids, series in each_series(context, tables.LOAD_OBLIGATIONS):
        if len(below := series.times[series.values < 0]):
            message = "is negative; load is positive here, though the ISO's reports show it negative"
            yield on_interval(series.table, ids, below[0], "real_time_mwh", message)


CHECKS: tuple[Check, ...] = (
    rows_of_an_unassigned_drr,
    submissions_of_an_unknown_asset,
    net_supply_of_an_unknown_asset,
    trades_of_an_unknown_resource,
    plans_of_an_unknown_resource,
    prices_by_the_kilowatt,
    scarce_zones_without_resources,
    dispatches_without_prices,
    large_drrs_without_a_node,
    negative_load,
)
