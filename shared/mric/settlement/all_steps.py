"""This module lists the steps of settlement, in an order in which each reads only those before it."""

from typing import Any

from mric.graph.step import Step
from mric.settlement import energy_steps, meter_steps, statement_steps, steps
from mric.settlement.exposure_steps import exposures
from mric.settlement.pay_for_performance import payment_steps, performance_steps

PERFORMANCE_STEPS: tuple[Step[Any], ...] = (
    steps.settlement_versions,
    performance_steps.scarcity_conditions,
    meter_steps.drr_metered,
    steps.drr_reserves,
    energy_steps.reserve_credits,
    performance_steps.own_scores,
    performance_steps.trade_fills,
    performance_steps.monthly_scores,
    payment_steps.commitment_periods,
    payment_steps.period_payments,
    payment_steps.performance_payments,
    payment_steps.performance_pool,
    payment_steps.balancing_ratios,
    performance_steps.performance_scores,
    performance_steps.settled_trades,
)
ENERGY_STEPS: tuple[Step[Any], ...] = (
    energy_steps.months_with_prices,
    energy_steps.months_with_load,
    energy_steps.energy_months,
    energy_steps.drr_intervals,
    energy_steps.drr_hours,
    energy_steps.energy_settlement,
    energy_steps.energy_intervals,
    energy_steps.deviation_shares,
    energy_steps.deviation_allocation,
    energy_steps.drrs_by_participant,
    energy_steps.net_interchange,
    energy_steps.drr_ncpc,
    energy_steps.ncpc_credits,
    energy_steps.ncpc_intervals,
    energy_steps.ncpc_reallocations,
    energy_steps.ncpc_reallocation,
    energy_steps.settled_months,
    energy_steps.offer_expenses,
)
CLOSING_STEPS: tuple[Step[Any], ...] = (
    statement_steps.compliance,
    statement_steps.resources_by_participant,
    statement_steps.statements,
)
WITHOUT_SIMULATION = (*PERFORMANCE_STEPS, *ENERGY_STEPS, *CLOSING_STEPS)
SETTLEMENT_STEPS = (*WITHOUT_SIMULATION, exposures)
