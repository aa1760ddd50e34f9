"""This step works out the exposure of each planned obligation, from its season's simulation."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mric.accreditation.steps import accreditation, accreditation_row, loss_factor_of, simulation
from mric.active.profiles import adcr_supply_mw
from mric.active.steps import adcr_profiles
from mric.common import calendar, clock
from mric.common.arrays import Ints, look_up
from mric.common.losses import with_losses
from mric.common.notes import NO_STUDY_LOAD, Note
from mric.common.notes import settlement as notes
from mric.common.rounding import ZERO, exact
from mric.graph.step import StepContext
from mric.passive.steps import holdings
from mric.registry.built_in_steps import estimate_notes
from mric.registry.hour_steps import study_hours
from mric.registry.membership import DG_CLASSES
from mric.registry.membership_steps import resource_or_unit
from mric.settlement import exposure
from mric.settlement.exposure import Exposure, RulesByMonth, Supply
from mric.settlement.pay_for_performance.provided_steps import holds_ee, is_only_ee
from mric.settlement.pay_for_performance.stop_loss import base_payment
from mric.settlement.periods import first_day, months_of
from mric.settlement.steps import owner_of, rulebook_of, table_step
from mric.tables.accreditation import Unit
from mric.tables.registry import ADCR, Resource
from mric.tables.schema import ResultRow
from mric.tables.settlement import EXPOSURE, PlannedObligation


def _planning(context: StepContext) -> list[str]:
    return context.distinct(PlannedObligation, "resource_id")


@table_step(_planning, EXPOSURE)
def exposures(context: StepContext, resource_id: str) -> list[Exposure]:
    plans = context.rows(PlannedObligation, "resource_id", resource_id)
    return [_exposure_of(context, plan) for plan in sorted(plans, key=lambda plan: (plan.season, plan.plan))]


def rules_by_month(context: StepContext, delivery: calendar.SeasonYear) -> RulesByMonth:
    rulebook = rulebook_of(context)
    return {month: rulebook.on(first_day(month)) for month in months_of(delivery.hours * clock.HOUR_SECONDS)}


def _exposure_of(context: StepContext, plan: PlannedObligation) -> Exposure:
    """Fills in a row as far as the case allows, with a note that says why the rest is undefined."""
    name, study, rulebook = plan.resource_id, context.study(), rulebook_of(context)
    row = Exposure(plan.season, plan.plan, owner_of(context, name).participant_id, plan.balancing_ratio)
    row = row.with_notes(*estimate_notes(context))
    if (subject := resource_or_unit(context, name)) is None:
        return row.with_notes(notes.UNKNOWN_RESOURCE)
    run, accredited = context.value(simulation, plan.season), accreditation_row(context, name, plan.season)
    assert accredited is not None
    most_mw = accredited["sellable_mw"]
    row = row._replace(simulation_id=run.simulation_id if run else None, sellable_mw=most_mw)
    if most_mw is None:
        if plan.cso_mw is None or accredited["mcap_mw"] is None:
            return row.with_notes(notes.NO_SEASON_MRIC if run else NO_STUDY_LOAD)
        most_mw = max(with_losses(accredited["mcap_mw"], loss_factor_of(context, subject)), accredited["qc_mw"] or 0.0)
        row = row.with_notes(notes.SELLABLE_UNKNOWN)
    cso_mw, size_notes = exposure.sold_mw(plan.cso_mw, most_mw, study.market.minimum_mw)
    row = row._replace(cso_mw=cso_mw).with_notes(*size_notes)

    delivery = calendar.delivery_season(plan.season, study.as_of)
    rules = rules_by_month(context, delivery)
    terms, price_notes = exposure.planned_terms(plan, cso_mw, study.market.starting_price, delivery.year)
    row = row._replace(base_payment=base_payment(terms) * len(rules) if terms else None)
    row = row.with_notes(*price_notes, *rulebook.rate_notes(delivery.last_day))
    if is_only_ee(context, name, delivery.first_day) and not any(each.score_ee for each in rules.values()):
        row = row._replace(expected_uncapped=ZERO, expected_payment=ZERO, tail_payment=ZERO, worst_payment=ZERO)
        return row.with_notes(notes.EE_EXEMPT)
    rates = {month: exact(each.performance_rate) for month, each in rules.items() if each.performance_rate is not None}
    if len(rates) < len(rules):
        return row.with_notes(notes.NO_PERFORMANCE_RATE)
    if any(each.seasonal_stop_loss for each in rules.values()):
        row = row.with_notes(notes.SEASONAL_LIMIT)
    if terms and row.base_payment is not None:
        even = exposure.break_even_hours(row.base_payment, max(rates.values()), plan.balancing_ratio, terms.cso_mw)
        row = row._replace(worst_payment=exposure.worst_payment(terms, rules), break_even_hours=even)

    if run is None:
        return row.with_notes(NO_STUDY_LOAD)
    outlook = exposure.NO_SCARCITY
    if len(hours := run.outcome.risk.short_hours):
        if isinstance(supply := supply_in(context, subject, plan.season, hours, rules), Note):
            return row.with_notes(supply)
        outlook = exposure.scarcity_outlook(run.outcome, plan.scarce_hours, supply)
    elif plan.scarce_hours:
        return row.with_notes(notes.NO_SHORT_HOURS_TO_SCALE)
    row = row.with_notes(notes.SCARCITY_IS_SHORTAGE if plan.scarce_hours is None else notes.SCARCE_HOURS_GIVEN)
    return exposure.with_expected_payments(row, outlook, terms, rules, rates)


def supply_in(
    context: StepContext, subject: Resource | Unit, season: str, hours: Ints, rules: RulesByMonth
) -> Supply | Note:
    """Returns what is provided in these hours: an ADCR's profile, the MRIC of DG or a unit, and EE's DRV."""
    name, loss_factor = subject.key, rules[min(rules)].capacity_loss_factor
    if isinstance(subject, Resource) and subject.kind == ADCR:
        acp_mw = adcr_supply_mw(adcr_profiles(context, name, season).values(), hours, loss_factor)
        return Supply(acp_mw, 0.0, np.ones(len(hours), bool))
    accredited = context.value(accreditation, name)
    rows, more_losses = accredited.rows, 1.0
    if isinstance(subject, Resource):
        # An MRIC has accreditation's loss factor in it, which need not be settlement's.
        rows = [row for row in accredited.component_rows if row["component"] in DG_CLASSES]
        more_losses = loss_factor / context.study().loss_factor
    supply = exposure.supply_at_mric([row for row in rows if row["season"] == season], len(hours), more_losses)
    if supply is None or isinstance(subject, Unit) or not holds_ee(context, name):
        return supply or notes.NO_SEASON_MRIC

    counts = exposure.in_months_that_score_ee(hours, rules) & calendar.in_peak_months(clock.local_days(hours))
    if subject.kind == calendar.ON_PEAK or not counts.any():
        counts &= calendar.is_on_peak_hour(hours)
    elif (
        forecast_mw := context.value(study_hours, season).peak_mw(context.study().season(season).peak_forecast_mw)
    ) is None:
        return notes.EE_NEEDS_PEAK_FORECAST
    else:
        study = context.value(study_hours, season)
        counts &= calendar.is_seasonal_peak_hour(hours, look_up(study.hours, study.load_mw, hours), forecast_mw)
    drv_mw = sum(context.value(holdings, name)[season].drv_mw.values())
    return exposure.with_ee(supply, drv_mw, loss_factor, counts, is_only_ee(context, name, first_day(min(rules))))


def plans_to_show(
    context: StepContext, resource_ids: Sequence[str], sizes_mw: Sequence[float], terms: Mapping[str, Any]
) -> Iterator[PlannedObligation]:
    """Yields the case's own plans, unless sizes are given. A resource that has none is shown at its MRIC.

    Without `resource_ids`, it takes those that have a plan, or else all. `terms` replace columns of every plan.
    """
    sizes: dict[str, float | None] = {f"{mw:.12g} MW": mw for mw in sizes_mw} or {"mric": None}
    for name in dict.fromkeys(resource_ids or _planning(context) or accreditation.keys(context)):
        own = [] if sizes_mw else context.rows(PlannedObligation, "resource_id", name)
        sized = [
            PlannedObligation(resource_id=name, season=season, plan=plan, cso_mw=mw)
            for season in calendar.SEASONS
            for plan, mw in sizes.items()
        ]
        yield from (replace(plan, **terms) for plan in own or sized)


def exposure_rows(context: StepContext, plans: Iterable[PlannedObligation]) -> list[ResultRow]:
    """Returns the rows of `exposure` for plans that need not be in the case."""
    ordered = sorted(plans, key=lambda plan: (plan.resource_id, plan.season, plan.plan))
    return [row for plan in ordered for row in EXPOSURE.rows_of(plan.resource_id, [_exposure_of(context, plan)])]
