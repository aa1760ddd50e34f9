"""These steps explain a unit, from its capacity to what it has in each hour."""

import numpy as np

from mric.accreditation.base_case import UnitHours, unit_model
from mric.accreditation.base_case_steps import facility_limits_mw, mri_outage_rate, unit_hours
from mric.accreditation.simulation import Simulation
from mric.accreditation.storage_adjustment import long_store_rmri
from mric.adequacy.fleet import charging_mw, daily_refill_mwh, has_outages, is_store, kept_mwh, limit_mw
from mric.adequacy.model import UnitModel
from mric.common import clock
from mric.explain.model import MRI_PAPER, Cell, ExplainedStep, evidence, mw
from mric.explain.season import Derivation, ResourceSeason
from mric.tables.accreditation import Unit

ADJUSTMENT_PAPER = "Updates to Energy Limited and Storage Resource Accreditation"


def unit_derivation(season: ResourceSeason, unit: Unit) -> Derivation:
    if len(season.hours):
        hourly = unit_hours(season.context, unit, season.name, season.hours)
    else:
        hourly = UnitHours(unit_model(unit, season.name), *np.zeros((5, 0)))
    model = hourly.model
    stages = {
        "shape": (model.profile_id is not None, hourly.profiled_mw),
        "cir": (model.cir_mw is not None, hourly.capped_mw),
        "planned_outages": (bool(model.planned_outages), hourly.planned_mw),
        "facility": (model.shared_limit_id is not None, hourly.in_service_mw),
        "outages": (has_outages(model), hourly.expected_mw),
    }
    levels_mw = {cause: season.mri_mean(output_mw) for cause, (applies, output_mw) in stages.items() if applies}
    last_cause = "energy" if is_store(model) else "coincidence" if has_outages(model) else None
    if model.shared_limit_id is not None and not is_store(model):
        last_cause = "sharing"
    if last_cause is None and levels_mw:
        last_cause, _ = levels_mw.popitem()
    steps = [_capacity_step(season, model), *_facility_steps(season, unit), _availability_step(season, hourly)]
    run = season.run
    if run and unit.unit_id in run.adjustments_mw and (simulated_mw := run.outcome.units[unit.unit_id].mric_mw):
        levels_mw["energy"], last_cause = simulated_mw.value, "adjustment"
        steps.append(
            _adjustment_step(run, model, simulated_mw.value, mri_outage_rate(season.context, unit, season.name, run))
        )
    return Derivation(steps, levels_mw, hourly.expected_mw, f"{MRI_PAPER}, sections II.A and II.D", last_cause)


def _capacity_step(season: ResourceSeason, model: UnitModel) -> ExplainedStep:
    text = f"A unit's MCap is its capacity, {mw(model.capacity_mw)} in {season.name}."
    if limit_mw(model) < model.capacity_mw:
        text += f" Its CIR holds its output to {mw(limit_mw(model))} in every hour."
    settings: dict[str, Cell] = {"capacity_mw": model.capacity_mw, "cir_mw": model.cir_mw}
    if model.kind == "storage":
        text += f" It stores {model.energy_mwh or 0:,.3f} MWh, and discharges only to cover a shortfall."
        settings |= {"energy_mwh": model.energy_mwh, "charge_mw": charging_mw(model), "efficiency": model.efficiency}
    elif model.kind == "energy_limited":
        refill_mwh = daily_refill_mwh(model)
        text += f" It holds {model.energy_mwh or 0:,.3f} MWh, gives only to cover a shortfall, and "
        text += f"gains {refill_mwh:,.3f} MWh each midnight." if refill_mwh else "is never refilled."
        text += " What one midnight cannot replace is used after all other stores." if kept_mwh(model) else ""
        settings |= {"energy_mwh": model.energy_mwh, "daily_refill_mwh": refill_mwh}
    settings |= {"forced_outage_rate": model.forced_outage_rate, "mttr_hours": model.mttr_hours}
    table = evidence("unit", "The unit as it is modelled", " ".join(settings), [list(settings.values())])
    return ExplainedStep("mcap", "MCap", text, f"{MRI_PAPER}, section II.C", [table])


def _facility_steps(season: ResourceSeason, unit: Unit) -> list[ExplainedStep]:
    limits_mw = facility_limits_mw(season.context, [unit], [])
    if unit.facility_id not in limits_mw:
        return []
    text = (
        f"The units of {unit.facility_id} give at most {mw(limits_mw[unit.facility_id])} together. Its generators come "
        "first, and its stores have the room that is left. It is accredited whole, as if its limit grew with it, and "
        "each unit's share follows what that unit sends through the limit."
    )
    return [ExplainedStep("facility", "Facility", text, f"{MRI_PAPER}, section II.C", [])]


def _adjustment_step(run: Simulation, model: UnitModel, simulated_mw: float, eford: float) -> ExplainedStep:
    long_rmri = long_store_rmri(run.outcome)
    assert long_rmri is not None
    text = (
        f"In the simulation no store charges another, so even a 1,000-hour store has an rMRI of only m = "
        f"{long_rmri.value:.4f}. To the simulated {mw(simulated_mw)} the ISO adds that ÷ (1 − "
        f"{eford:.4g} for outages) × (1 − m) ÷ m. That gives it "
        f"{mw(run.adjustments_mw[model.unit_id].value)} more"
    ) + (f", within its {'power' if model.shared_limit_id is None else 'power and its facility'}.")
    return ExplainedStep("adjustment", "Storage adjustment", text, f"{ADJUSTMENT_PAPER}, slide 8", [])


def _availability_step(season: ResourceSeason, hourly: UnitHours) -> ExplainedStep:
    model = hourly.model
    text = "The season has no study_load, so the unit is not simulated."
    if len(season.hours):
        text = f"After its profile, CIR and outages, it has {mw(season.mean(hourly.expected_mw))} in the average hour"
        text += f", and {mw(season.mri_mean(hourly.expected_mw))} in the MRI hours." if season.mri else "."
        if is_store(model):
            text += " The simulation then finds how much of that its energy can keep up."
        elif has_outages(model):
            text += " The simulation then finds how much more often it is out just when the system is short."
    rows = [(clock.iso_hour(start), clock.iso_hour(stop)) for start, stop in model.planned_outages]
    tables = [evidence("planned_outages", "Its planned outages", "start end", rows)] if rows else []
    return ExplainedStep("availability", "Availability", text, f"{MRI_PAPER}, section II.C", tables)
