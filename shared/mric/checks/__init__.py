"""The checks warn of a case that reads well, but may not mean what its author intends."""

from collections.abc import Iterator
from contextlib import suppress

from mric.checks import demand, market, readings, registry, series, settlement, supply_and_load
from mric.checks.places import Check, located
from mric.common.faults import MOST_ALIKE, BadInput, Fault
from mric.graph.memory import CaseContext
from mric.pipeline import errors_before_simulation, settlement_errors

MOST_WARNED_ALIKE = 3  # beside a command's summary, which must not scroll away; `mric check` lists them all

CHECKS: tuple[Check, ...] = (
    registry.look_alike_ids,
    registry.unknown_ids,
    registry.unknown_zones,
    registry.unused_profiles,
    registry.wrong_kind_of_resource,
    registry.overlapping_assignments,
    registry.assets_of_an_unassigned_drr,
    demand.ee_beside_dg,
    demand.small_offers,
    demand.large_dras_not_alone,
    demand.sample_days_without_offers,
    demand.dispatches_without_assets,
    demand.dispatches_without_performance,
    demand.performance_without_dispatch,
    demand.late_instructions,
    demand.net_supply_past_performance,
    demand.classes_without_a_shape,
    demand.technologies_without_a_profile,
    demand.seasonal_peak_without_a_forecast,
    readings.doubtful_reads,
    readings.doubtful_load_and_weather,
    series.gaps_in_reads,
    series.gaps,
    series.uncovered_look_backs,
    supply_and_load.seasons_without_study_load,
    supply_and_load.load_without_a_fleet,
    supply_and_load.system_beside_zones,
    supply_and_load.total_beside_zones,
    supply_and_load.zones_without_a_season,
    supply_and_load.partial_study_months,
    supply_and_load.ignored_columns,
    supply_and_load.storage_that_cannot_charge,
    supply_and_load.unused_facilities,
    supply_and_load.weights_without_load,
    supply_and_load.months_without_weight,
    supply_and_load.idle_outage_inputs,
    supply_and_load.unused_ratings,
    *market.CHECKS,
    *settlement.CHECKS,
)
BEARING_ON_SETTLEMENT: tuple[Check, ...] = (
    registry.look_alike_ids,
    registry.unknown_ids,
    registry.wrong_kind_of_resource,
    registry.overlapping_assignments,
    registry.assets_of_an_unassigned_drr,
    demand.dispatches_without_assets,
    demand.performance_without_dispatch,
    demand.net_supply_past_performance,
    readings.doubtful_reads,
    readings.doubtful_load_and_weather,
    *settlement.CHECKS,
)


def warnings(context: CaseContext, most_alike: int = MOST_ALIKE, checks: tuple[Check, ...] = CHECKS) -> Iterator[Fault]:
    """Yields what the checks find. Past `most_alike` of one check in one column, one warning stands for the rest."""
    for check in checks:
        found: list[Fault] = []
        # A check that needs a step with an error stops there. That error is reported by whoever runs the steps.
        with suppress(BadInput):
            for warning in check(context):
                found.append(warning)
        yield from located(context.case, found, most_alike)


def all_faults(context: CaseContext) -> list[Fault]:
    """Returns every fault of a case that needs no simulation to find: those of reading, the steps and the checks."""
    if context.case.study is None:
        return list(context.case.faults)
    errors = dict.fromkeys([*errors_before_simulation(context), *settlement_errors(context)])
    return [*context.case.faults, *errors, *warnings(context)]
