"""These steps gather each resource's actual capacity provided (ACP). Market Rule 1, section III.13.7.2.2."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np

from mric.common import calendar, clock
from mric.common.arrays import Ints, look_up
from mric.common.clock import iso_time
from mric.common.faults import Fault, quote
from mric.common.notes.settlement import (
    CURTAILED,
    EE_SET_ASIDE,
    MISSING_PERFORMANCE,
    MISSING_READS,
    MIXED_OBLIGATION,
    PEAK_HOURS_UNKNOWN,
    STAND_IN_LOAD,
)
from mric.common.rounding import ONE, ZERO, exact, exact_by_time, total
from mric.graph.step import StepContext
from mric.passive import ee
from mric.registry.hour_steps import system_load
from mric.registry.membership import in_force_where
from mric.registry.membership_steps import dg_asset_on, find_resource
from mric.settlement import meter_steps, steps
from mric.settlement.meters import Metered, hourly_net_supply_mw, metered_sum
from mric.settlement.pay_for_performance import scores
from mric.settlement.pay_for_performance.scores import Provided
from mric.settlement.periods import (
    ByInstant,
    day_of,
    group_by_key,
    hour_of,
    month_of,
)
from mric.settlement.steps import owner_of
from mric.study.settlement import Rules
from mric.tables import settlement as tables
from mric.tables.registry import DgAsset, Drr, EeMeasure, Resource
from mric.tables.schema import SYSTEM_ZONE
from mric.tables.settlement import SCARCITY, EeReport, Obligation, SupplyResource


def capacity_provided(context: StepContext, version: str, resource_id: str, starts: Ints) -> Provided:
    """Returns a resource's actual capacity provided (ACP) in the intervals that begin at these instants."""
    provided, owner = Provided(), owner_of(context, resource_id)
    if drr_ids := sorted({row.drr_id for row in context.rows(Drr, "resource_id", resource_id)}):
        _add_drrs(provided, context, version, resource_id, drr_ids, starts)
    if asset_ids := sorted({row.asset_id for row in context.rows(DgAsset, "resource_id", resource_id)}):
        _add_dg(provided, context, version, resource_id, asset_ids, starts)
    if owner.is_import:
        provided.add(tables.IMPORTED, _imported_mw(context, resource_id, owner.participant_id, starts))
    given_mw = steps.read_at(context, tables.CAPACITY_PROVIDED, (resource_id,), starts)
    if holds_ee(context, resource_id):
        _add_ee(provided, context, resource_id, starts, given_mw)
    provided.override(given_mw)
    return provided


def _loss_factors(context: StepContext, starts: Ints) -> ByInstant:
    rulebook = steps.rulebook_of(context)
    return {start: exact(rulebook.at(start).capacity_loss_factor) for start in starts.tolist()}


def _add_drrs(
    provided: Provided, context: StepContext, version: str, resource_id: str, drr_ids: list[str], starts: Ints
) -> None:
    loss_factors = _loss_factors(context, starts)
    for drr_id in drr_ids:
        registration_at = steps.registrations_of(context, drr_id)
        metered, curtailed = meter_steps.drr_in_scarcity(context, version, drr_id, starts)
        performance_mw, net_supply_mw = (
            exact_by_time(loss_factors, look_up(metered.starts, mw, starts))
            for mw in (metered.performance_mw, metered.net_supply_mw)
        )
        reserve_mw: ByInstant = defaultdict(Decimal)
        for each in context.value(steps.drr_reserves, drr_id):
            if each.interval_start in loss_factors:
                reserve_mw[each.interval_start] += each.designated_mw
        acp_mw = {}
        for at in {*performance_mw, *reserve_mw}:
            if (drr := registration_at(at)) and drr.resource_id == resource_id:
                metered_mw = performance_mw.get(at, ZERO), net_supply_mw.get(at, ZERO)
                acp_mw[at] = scores.drr_acp_mw(*metered_mw, reserve_mw[at], loss_factors[at])
        provided.add(tables.METERED, acp_mw)
        lacking = metered.starts[metered.lacks_data].tolist()
        provided.notes += [(start, MISSING_PERFORMANCE) for start in lacking if start in acp_mw]
        provided.notes += [(start, CURTAILED) for start in curtailed if start in acp_mw]
        meter_steps.set_aside_reports(context, metered, acp_mw)


def _add_dg(
    provided: Provided, context: StepContext, version: str, resource_id: str, asset_ids: list[str], starts: Ints
) -> None:
    hours, rulebook = starts // clock.HOUR_SECONDS, steps.rulebook_of(context)
    days = clock.local_days(hours)
    needs_whole_day = np.array([rulebook.at(start).dg_needs_whole_day for start in starts.tolist()], bool)

    def assets() -> Iterator[Metered]:
        for asset_id in asset_ids:
            rows = context.rows(DgAsset, "asset_id", asset_id)
            reads, whole_days = meter_steps.dg_reads(context, asset_id, version, days)
            mw = np.where(needs_whole_day & ~np.isin(days, whole_days), np.nan, look_up(*reads.hourly(), hours))
            export_mw = hourly_net_supply_mw(context.series(tables.DG_NET_SUPPLY, asset_id, days=days), hours, mw)
            is_held = in_force_where(rows, days, lambda row: row.resource_id == resource_id)
            yield Metered(np.stack([mw, export_mw]), is_held, np.isnan(mw))

    (sums_mw, has_asset, has_gap), loss_factors = (
        metered_sum(assets(), (2, len(starts))),
        _loss_factors(context, starts),
    )
    output_mw, net_supply_mw = (exact_by_time(starts[has_asset].tolist(), mw[has_asset]) for mw in sums_mw)
    acp_mw = {at: scores.dg_acp_mw(mw, loss_factors[at], net_supply_mw[at]) for at, mw in output_mw.items()}
    provided.add(tables.METERED, acp_mw)
    provided.notes += [(start, MISSING_READS) for start in starts[has_gap].tolist()]


def _imported_mw(context: StepContext, resource_id: str, participant_id: str, starts: Ints) -> ByInstant:
    interfaces = (ids for ids in context.series_ids(tables.IMPORTS) if ids[0] == participant_id)
    flows_mw = [steps.read_at(context, tables.IMPORTS, ids, starts) for ids in interfaces]
    cso_mw: dict[str, dict[str, Decimal]] = defaultdict(dict)
    for supply in context.rows(SupplyResource, "participant_id", participant_id):
        for row in context.rows(Obligation, "resource_id", supply.resource_id) if supply.kind == tables.IMPORT else []:
            cso_mw[row.month][row.resource_id] = exact(row.cso_mw)
    acp_mw = {}
    for start in {start for flow_mw in flows_mw for start in flow_mw}:
        # In a month without any import CSO, the whole net import is a resource of its own.
        held_mw = cso_mw[month_of(start)]
        weights = held_mw if any(held_mw.values()) else {steps.NET_IMPORT_PREFIX + participant_id: ONE}
        if weight := weights.get(resource_id):
            flows = (flow_mw.get(start, ZERO) for flow_mw in flows_mw)
            acp_mw[start] = scores.import_acp_mw(flows, weight, total(weights.values()))
    return acp_mw


def holds_ee(context: StepContext, resource_id: str) -> bool:
    return any(context.rows(row, "resource_id", resource_id) for row in (EeMeasure, EeReport))


def is_only_ee(context: StepContext, resource_id: str, day: date) -> bool:
    if not holds_ee(context, resource_id) or context.rows(Drr, "resource_id", resource_id):
        return False
    assets = context.rows(DgAsset, "resource_id", resource_id)
    return not any(dg_asset_on(context, row.asset_id, day) == row for row in assets)


def without_ee_mw(row: Obligation, rules: Rules) -> Decimal:
    """Returns an obligation without the part that it gives as EE's, once EE has no score. III.13.7.2.4."""
    return exact(row.cso_mw) - (ZERO if rules.score_ee else exact(row.ee_cso_mw or 0))


def _ee_acp_mw(context: StepContext, resource_id: str, hour: int, rules: Rules) -> tuple[Decimal, list[Fault]]:
    """Returns what EE provides in one of its peak hours, and the rows that are left out as impossible.

    Without its report a resource falls back on its measures. Of those, the largest go until the rest are possible.
    """
    day, loss_factor, faults = day_of(hour), exact(rules.capacity_loss_factor), []
    obligations = context.rows(Obligation, "resource_id", resource_id)
    most_mw = scores.most_ee_mw(max((row.cso_mw for row in obligations), default=0))

    def leave_out(row: EeReport | EeMeasure, column: str, mw: float) -> None:
        basis = "for its obligation" if any(each.cso_mw for each in obligations) else "without an obligation"
        message = (
            f"'{mw:g}' takes the EE of {quote(resource_id)} past {most_mw:g} MW, the most that is possible {basis}; "
            "give it in MW or, if it is right, have the operator give it in capacity_provided"
        )
        faults.append(Fault(message, column=column, table=row.table.name, key=row.key))

    for report in context.rows(EeReport, "resource_id", resource_id):
        if report.month == month_of(hour):
            if report.acp_mw <= most_mw:
                return scores.ee_acp_mw(exact(report.acp_mw), (), loss_factor), []
            leave_out(report, "acp_mw", report.acp_mw)
    season, drv_mw = calendar.season_year(day).season, ZERO
    measures = context.rows(EeMeasure, "resource_id", resource_id)
    in_service = (row for row in measures if row.first_day <= day <= ee.last_day(row))
    for measure in sorted(in_service, key=lambda row: row.drv_mw(season)):
        if (with_it_mw := drv_mw + exact(measure.drv_mw(season))) <= most_mw:
            drv_mw = with_it_mw
        else:
            leave_out(measure, f"{season}_drv_mw", measure.drv_mw(season))
    return scores.ee_acp_mw(None, [drv_mw], loss_factor), faults


def _add_ee(provided: Provided, context: StepContext, resource_id: str, starts: Ints, given_mw: ByInstant) -> None:
    """Adds EE in its own peak hours. In other hours, a resource that has nothing else is not scored."""
    rulebook, resource, left_out = steps.rulebook_of(context), find_resource(context, resource_id), []
    for hour, within in group_by_key((hour_of(start), start) for start in starts.tolist()).items():
        rules = rulebook.on(day := day_of(hour))
        if counts := rules.score_ee and _is_peak_hour(provided, context, resource, hour):
            acp_mw, faults = _ee_acp_mw(context, resource_id, hour, rules)
            provided.add(tables.EE_REPORTED, dict.fromkeys(within, acp_mw))
            if faults and any(start not in given_mw for start in within):
                provided.notes.append((hour, EE_SET_ASIDE))
                left_out += faults
        if not is_only_ee(context, resource_id, day):
            provided.notes.append((hour, MIXED_OBLIGATION))
        elif not counts:
            provided.not_scored.update(within)
    context.set_aside(dict.fromkeys(left_out))


def _is_peak_hour(provided: Provided, context: StepContext, resource: Resource | None, hour: int) -> bool:
    hours = np.array([hour // clock.HOUR_SECONDS])
    if resource is None or resource.kind != calendar.SEASONAL_PEAK:
        return bool(calendar.is_on_peak_hour(hours)[0])
    days = clock.local_days(hours)
    if not (calendar.is_business_day(days) & calendar.in_peak_months(days))[0]:
        return False
    season = calendar.season_year(day_of(hour)).season
    forecast_mw = context.study().season(season).peak_forecast_mw
    load_mw = system_load(context, days).at(hours)
    if np.isnan(load_mw[0]):
        # Live, an hour's load comes only once the hour is over, so the load of the scarcity stands in (ours).
        load_mw = look_up(*context.series(SCARCITY, SYSTEM_ZONE, days=days).hourly(), hours)
        provided.notes.append((hour, STAND_IN_LOAD))
    if forecast_mw is None or np.isnan(load_mw[0]):
        lacking = f"peak_forecast_mw under [{season}]" if forecast_mw is None else "system_load"
        message = f"the score of {quote(resource.resource_id)} at {iso_time(hour)} needs {lacking}"
        if PEAK_HOURS_UNKNOWN not in (note for _, note in provided.notes):  # one fault stands for every hour
            context.set_aside([Fault(message, column="kind", table=Resource.table.name, key=resource.key)])
        provided.notes.append((hour, PEAK_HOURS_UNKNOWN))
        return False
    return bool(calendar.is_seasonal_peak_hour(hours, load_mw, forecast_mw)[0])
