"""These steps gather what each resource may sell, and simulate each season's supply at several scales."""

from mric.accreditation.base_case_steps import calibrated_case
from mric.accreditation.steps import accreditation, simulation
from mric.adequacy.fleet import STORE_KINDS
from mric.common.calendar import SEASONS, SeasonYear, delivery_season
from mric.graph.step import StepContext, each_season, step
from mric.market.capacity import Capacity, without
from mric.market.demand import ScaledSupplies, default_scales, scaled_supply, total_mric_mw
from mric.reference.system import REGION_ADCRS
from mric.registry.hour_steps import study_hours
from mric.tables.accreditation import Unit
from mric.tables.market import CapacityOffer
from mric.tables.registry import ADCR, Resource


def limited_fuel(unit: Unit) -> str | None:
    """Returns the fuel whose limit would hold a unit back. None holds back one that draws on a store (ours)."""
    return None if unit.kind in STORE_KINDS else unit.fuel


def capacities(context: StepContext, season: str) -> dict[str, Capacity]:
    """Returns every accredited resource and unit, in order of id."""
    subjects: dict[str, Unit | Resource] = {row.unit_id: row for row in context.all_rows(Unit)}
    subjects |= {row.resource_id: row for row in context.all_rows(Resource)}
    names, minimum_mw, found = sorted(subjects), context.study().market.minimum_mw, {}
    for name, result in zip(names, context.values(accreditation, names), strict=True):
        if result.rows:
            row, subject = result.rows[SEASONS.index(season)], subjects[name]
            sellable_mw = row.get("sellable_mw", row["mric_mw"])  # a stored row may be older than the column
            figures = (row["mcap_mw"], row["mric_mw"], sellable_mw, minimum_mw)
            fuel = (limited_fuel(subject), subject.firm_mw) if isinstance(subject, Unit) else (None, 0.0)
            found[name] = Capacity(row["kind"], subject.zone, row["participant_id"], *figures, *fuel)
    if REGION_ADCRS in found:
        found[REGION_ADCRS] = without(found[REGION_ADCRS], [one for one in found.values() if one.kind == ADCR])
    return found


def is_auction_held(context: StepContext) -> bool:
    return context.study().market.auction or bool(context.all_rows(CapacityOffer))


@step(each_season)
def wants_curves(context: StepContext, season: str) -> bool:
    """This is a step of its own, so that a changed offer calls for no new simulation."""
    settings = context.study().market
    return any((settings.curves, settings.voll, settings.net_cone, settings.curve_scales, is_auction_held(context)))


@step(each_season)
def scaled_supplies(context: StepContext, season: str) -> ScaledSupplies | None:
    run = context.value(simulation, season) if context.value(wants_curves, season) else None
    system = calibrated_case(context, season, run) if run else None
    if run is None or system is None:
        return None
    perfect_mw, study = run.outcome.perfect_capacity_mw, context.study()
    mric_mw = total_mric_mw(system, perfect_mw, run.outcome)
    if mric_mw is None or mric_mw.value <= 0:
        return ScaledSupplies(run.simulation_id, perfect_mw, mric_mw.value if mric_mw else None, [])
    from mric.adequacy.simulate import outcomes_at_scales  # the compiler is slow to import

    base = scaled_supply(system, perfect_mw, 1.0, run.outcome)
    scales = sorted({*(study.market.curve_scales or default_scales(base))} - {1.0})
    with context.runner(f"Demand curve of {season}") as runner:
        outcomes = outcomes_at_scales(system, perfect_mw, scales, run.samples, study.seed, run.outcome.plan, runner)
        others = [scaled_supply(system, perfect_mw, *pair) for pair in zip(scales, outcomes, strict=True)]
    supplies = sorted([base, *others], key=lambda supply: supply.scale)
    adjusted_mw = mric_mw.value + sum(adjustment.value for adjustment in run.adjustments_mw.values())
    return ScaledSupplies(run.simulation_id, perfect_mw, adjusted_mw, supplies)


def priced_season(context: StepContext) -> SeasonYear:
    """Returns the studied season that is delivered first. Its period's default prices serve both seasons (ours)."""
    studied = [season for season in SEASONS if len(context.value(study_hours, season).hours)] or SEASONS
    return min((delivery_season(season, context.study().as_of) for season in studied), key=lambda each: each.first_day)
