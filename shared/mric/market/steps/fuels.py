"""This step simulates each limited fuel's demand curve."""

import numpy as np

from mric.accreditation.base_case_steps import calibrated_case
from mric.accreditation.steps import simulation
from mric.adequacy.model import SeasonOutcome, SeasonSystem
from mric.graph.step import StepContext, each_season, step
from mric.market.demand import Demand
from mric.market.fuels import LimitedFuel, fuel_demand
from mric.market.steps.supply import limited_fuel, wants_curves
from mric.tables.accreditation import Unit
from mric.tables.market import FUEL_LIMITS


@step(each_season)
def fuel_demands(context: StepContext, season: str) -> dict[str, Demand]:
    """Returns the curve, without prices, of each fuel that has some MRIC, and a limit in an hour of the season."""
    fuels = [fuel for (fuel,) in context.series_ids(FUEL_LIMITS)] if context.value(wants_curves, season) else []
    run = context.value(simulation, season) if fuels else None
    system = calibrated_case(context, season, run) if run else None
    if run is None or system is None:
        return {}
    mrics_mw = {name: unit.mric_mw.value for name, unit in run.outcome.units.items() if unit.mric_mw}

    def simulate(changed: SeasonSystem, added_mw: float) -> SeasonOutcome:
        from mric.adequacy.simulate import outcomes_at_scales  # the compiler is slow to import

        perfect_mw, seed = run.outcome.perfect_capacity_mw + added_mw, context.study().seed
        plan, silent = run.outcome.plan, runner.between(0.0, 0.0)
        return next(outcomes_at_scales(changed, perfect_mw, [1.0], run.samples, seed, plan, silent))

    demands = {}
    for fuel in fuels:
        limit_mw = context.series(FUEL_LIMITS, fuel).at(system.hours)
        names = [unit.unit_id for unit in context.all_rows(Unit) if limited_fuel(unit) == fuel]
        mric_mw = sum(mrics_mw.get(name, 0.0) for name in names)
        if mric_mw > 0 and not np.isnan(limit_mw).all():
            limited = LimitedFuel.of(system, names, np.where(np.isnan(limit_mw), np.inf, limit_mw), mric_mw)
            with context.runner(f"Demand curve of non-firm {fuel} in {season}") as runner:
                demands[fuel] = fuel_demand(limited, run.outcome.mri_perfect_hours.value, simulate)
                runner.progress(1.0)  # the number of points is not known beforehand
    return demands
