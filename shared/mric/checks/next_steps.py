"""This module says what to do about each doubt, where the rows are in a running system and not in a file."""

from mric.checks import demand, readings, registry, series, settlement, supply_and_load
from mric.checks.places import Check, Suspect
from mric.common.faults import Fault

_CONVERT = "Withdraw the rows, and send them again with their unit in the header, such as kw or kwh."
_IF_TRUE = "If the values are true, nothing need be done. Otherwise withdraw them, or send the right ones."
_REGISTER = "Send the registry's row for this id, or else send these rows again with deleted set to true."

_BY_KIND = {
    registry.UNKNOWN_ID: "If the id is misspelt, withdraw the rows and send them again. If it is new, register it.",
    readings.MISSTATED: f"{_CONVERT} If they are true, correct the asset's size in the registry.",
    readings.IMPOSSIBLE: "Withdraw the rows, or send the right ones. If they are true, state the asset's size.",
    readings.IMPOSSIBLE_LOAD: "Withdraw that hour, or send the right load.",
    readings.TOO_LARGE: _CONVERT,
    readings.TOO_SMALL: _CONVERT,
    readings.NEAR_ZERO: _CONVERT,
    readings.SPIKE: _IF_TRUE,
}
_BY_CHECK: dict[Check, str] = {
    registry.look_alike_ids: "Send the rows again under one spelling, and the others with deleted set to true.",
    registry.overlapping_assignments: "Send the earlier assignment again with a last_day.",
    registry.assets_of_an_unassigned_drr: "Assign the DRR to a resource in drrs, or end its DRAs' assignments.",
    demand.ee_beside_dg: "Move the measures or the assets to a resource of their own.",
    demand.small_offers: "Check the offers' unit, and send them again if it is wrong.",
    demand.large_dras_not_alone: "Check the unit of the asset's reads. If it is right, give the DRA a DRR of its own.",
    demand.sample_days_without_offers: "Send the DRR's offers for those days, or its standing_offers.",
    demand.dispatches_without_assets: "Assign the DRR's assets for those days in dras.",
    demand.dispatches_without_performance: "Send the asset's reads of those days and the days before, or performance.",
    demand.performance_without_dispatch: "Check the time zone of the rows, and that they mark each interval's start.",
    demand.classes_without_a_shape: "Send end_use_load for the class.",
    demand.technologies_without_a_profile: "Send the meter_reads of its assets.",
    demand.seasonal_peak_without_a_forecast: "Send the study again with that setting.",
    readings.doubtful_reads: "Check the meter, and send the right reads if there are any.",
    series.gaps_in_reads: "Send the missing reads, if there are any.",
    series.gaps: "Send the missing rows.",
    series.uncovered_look_backs: "Send system_load for those seasons.",
    supply_and_load.seasons_without_study_load: "Send study_load for that season, or a study with that setting.",
    supply_and_load.load_without_a_fleet: "Send units, or a study with that setting.",
    settlement.rows_of_an_unassigned_drr: "Assign the DRR for that day in drrs.",
    settlement.submissions_of_an_unknown_asset: _REGISTER,
    settlement.net_supply_of_an_unknown_asset: _REGISTER,
    settlement.trades_of_an_unknown_resource: _REGISTER,
    settlement.plans_of_an_unknown_resource: _REGISTER,
    settlement.dispatches_without_prices: "Send prices for those months.",
}


def next_step(check: Check, warning: Fault) -> str:
    if isinstance(warning, Suspect):
        return _BY_KIND[warning.kind]
    return _BY_CHECK.get(check, f"If that is not meant, correct the rows of {warning.table} and send them again.")
