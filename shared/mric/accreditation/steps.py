"""These steps simulate each season, and accredit each class, resource and asset."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import starmap

import numpy as np

from mric.accreditation import rules
from mric.accreditation.base_case import weather_years
from mric.accreditation.base_case_steps import (
    adcrs,
    base_case,
    facility_limits_mw,
    facility_units,
    modelled_unit,
    mri_outage_rate,
    target_fault,
    target_lole_days,
    unit_digest,
)
from mric.accreditation.simulation import (
    SIMULATION_TABLES,
    Simulation,
    adcr_digest,
    mri_hours,
    rmri_columns,
    run_to_precision,
    unit_mric,
    why_no_rmri,
)
from mric.accreditation.storage_adjustment import adjustments_mw
from mric.active import jackknife
from mric.active.jackknife_steps import adcr_profiles_without
from mric.active.performance import dra_mcap_mw, dra_notes
from mric.active.steps import adcr_profiles, dra_performance
from mric.active.times_of_day import risk_by_time_of_day
from mric.adequacy.fleet import has_outages
from mric.adequacy.model import CannotCalibrate, SeasonSystem, identity
from mric.common.calendar import ON_PEAK, SEASONAL_PEAK, SEASONS
from mric.common.credit import Credit
from mric.common.estimates import Estimate
from mric.common.faults import BadInput
from mric.common.losses import with_losses
from mric.common.notes import ONE_EVENT, Note, join_notes
from mric.common.notes.simulation import QC_IS_NAMEPLATE
from mric.common.packing import digest
from mric.graph.overlay import with_values
from mric.graph.step import StepContext, each_season, step
from mric.passive import dg, ee
from mric.passive.classes import ClassCredit, resource_credit
from mric.passive.steps import asset_holding, dg_asset_faults, dg_output, dg_shape, dg_totals, ee_shape, holdings
from mric.registry.built_in_steps import estimate_notes, fleet_holds_adcrs, is_lent_unit, peak_forecast_mw
from mric.registry.findings import MOST_ASSETS_NAMED
from mric.registry.hour_steps import look_back_notes, sample_day_counts, sample_days, study_look_back
from mric.registry.hours import few_sample_days_notes
from mric.registry.membership import DG_CLASSES, DG_PREFIX, EE_CLASSES, dg_class, unit_class
from mric.registry.membership_steps import (
    assets_in_service,
    dg_asset_on,
    dra_held_since,
    dra_on,
    resource_and_unit_ids,
    resource_or_unit,
)
from mric.tables.accreditation import ACCREDITATION, CLASSES, COMPONENTS, Unit
from mric.tables.registry import ADCR, ASSETS, DgAsset, Resource
from mric.tables.schema import ResultRow

_DRAWS = "draws 2"  # names the way in which outages are drawn, so that other draws never have the same id


def _simulation_id(context: StepContext, season: str, system: SeasonSystem, samples: int) -> str:
    study = context.study()
    options = {"scales_load": study.calibrate and study.calibrate_by == "load", "adjusts": study.storage_adjustment}
    options[_DRAWS] = any(map(has_outages, system.units))
    chosen = [name for name, is_chosen in options.items() if is_chosen]
    return digest((identity(system), samples, study.seed, target_lole_days(context, season), *chosen))


def is_simulation_of(run: Simulation, system: SeasonSystem, context: StepContext, season: str) -> bool:
    """Returns whether a simulation is of this base case. In a running system the inputs can be ahead of it."""
    return run.simulation_id == _simulation_id(context, season, system, run.samples)


@step(each_season, SIMULATION_TABLES)
def simulation(context: StepContext, season: str) -> Simulation | None:
    system = base_case(context, season)
    if system is None:
        return None
    from mric.adequacy.simulate import simulate  # the compiler is slow to import, and only this step needs it

    study = context.study()
    digests = {name: adcr_digest(drrs, study.loss_factor) for name, drrs in adcrs(context, season).items()}
    units, target = context.all_rows(Unit), target_lole_days(context, season)
    digests |= {unit.unit_id: unit_digest(context, unit, season) for unit in units}

    def run(samples: int) -> Simulation:
        stage = f"Simulating {season}" + ("" if samples == study.samples else f" again, with {samples:,} samples")
        try:
            outcome = simulate(
                system,
                samples=samples,
                seed=study.seed,
                target_lole_days=target,
                scales_load=study.calibrate_by == "load",
                workers=context.workers,
                scheduler=context.scheduler,
                progress=lambda done: context.progress(stage, done),
            )
        except CannotCalibrate as reason:
            raise BadInput(target_fault(season, target, reason)) from None
        years = samples * int(weather_years(np.unique(system.days)).max())
        found = Simulation(_simulation_id(context, season, system, samples), outcome, years, digests, samples, [])
        return with_adjustments(context, season, found, units)

    precise = run_to_precision(study, run, lambda candidate: _rmri_errors(context, season, candidate))
    return replace(precise, notes=[*precise.notes, *estimate_notes(context)])


def with_adjustments(context: StepContext, season: str, run: Simulation, units: list[Unit]) -> Simulation:
    """Returns a simulation with any storage adjustments of these units, among which no facility is split."""
    if not context.study().storage_adjustment:
        return run
    models = [modelled_unit(context, unit, season) for unit in units]
    efords = {unit.unit_id: mri_outage_rate(context, unit, season, run) for unit in units}
    found = adjustments_mw(run.outcome, models, efords, facility_limits_mw(context, units, []))
    names = {unit.unit_id for unit in units}
    return replace(
        run, adjustments_mw={name: mw for name, mw in run.adjustments_mw.items() if name not in names} | found
    )


def _rmri_errors(context: StepContext, season: str, run: Simulation) -> list[float | None]:
    """Returns the error that each resource, unit, component and class would have under a simulation."""
    under_run = under_simulations(context, dict.fromkeys(SEASONS) | {season: run})
    pairs: list[tuple[Estimate | None, float | None]]
    pairs = [(unit_mric(run, unit.unit_id), unit.season_capacity_mw(season)) for unit in context.all_rows(Unit)]
    for resource in context.all_rows(Resource):
        credit = season_credit(under_run, resource, season, run)
        pairs += [(part.expected_mw, part.mcap_mw) for part in (credit.whole, *credit.components.values())]
    of_classes = [credit[season].rmri for credit in under_run.values(class_credit, class_credit.keys(context))]
    return [rmri.se for rmri in (*starmap(rules.rmri, pairs), *of_classes) if rmri]


def under_simulations(context: StepContext, runs: Mapping[str, Simulation | None]) -> StepContext:
    """Returns a context that accredits today's data against the given simulation of each season."""
    fixed = {(simulation, season): run for season, run in runs.items()}
    return with_values(context, fixed, (class_credit, accreditation))


def _class_names(context: StepContext) -> list[str]:
    return sorted({*EE_CLASSES, *DG_CLASSES, *map(unit_class, context.all_rows(Unit))})


def _class_rows(name: str, by_season: dict[str, ClassCredit]) -> Iterator[ResultRow]:
    for season, credit in by_season.items():
        if credit.is_listed:
            yield CLASSES.row(
                **{"class": name},
                season=season,
                mcap_mw=credit.mcap_mw,
                dcap_mw=credit.dcap_mw,
                **rmri_columns(credit.rmri),
                on_peak_max_ratio=credit.max_ratios.get(ON_PEAK),
                seasonal_peak_max_ratio=credit.max_ratios.get(SEASONAL_PEAK),
                notes=join_notes([*credit.notes, *credit.no_ratio_notes.values(), *credit.labels]),
                simulation_id=credit.simulation_id,
                open_to=credit.open_to,
            )


@step(_class_names, {CLASSES: _class_rows})
def class_credit(context: StepContext, name: str) -> dict[str, ClassCredit]:
    return {season: _class_credit(context, name, season) for season in SEASONS}


def _class_credit(context: StepContext, name: str, season: str) -> ClassCredit:
    run, technology = context.value(simulation, season), name.removeprefix(DG_PREFIX)
    if name in EE_CLASSES:
        forecast_mw = peak_forecast_mw(context, season)
        credit = ee.class_credit(context.value(ee_shape, name)[season], mri_hours(run), forecast_mw)
    elif name in DG_CLASSES:
        totals, shape = context.value(dg_totals, technology)[season], context.value(dg_shape, technology)[season]
        credit = dg.class_credit(shape, mri_hours(run), totals)
    else:
        units = [unit for unit in context.all_rows(Unit) if unit_class(unit) == name]
        credit = rules.unit_class_credit(units, season, run)
    return replace(rules.with_simulation(credit, run), labels=estimate_notes(context))


def current_class_credit(context: StepContext, name: str, season: str) -> ClassCredit:
    """Returns a class's credit under the last simulation. In a running system the stored one may lag for a moment."""
    credit, run = context.value(class_credit, name)[season], context.value(simulation, season)
    is_current = credit.simulation_id == (run.simulation_id if run else None)
    return credit if is_current else _class_credit(context, name, season)


def loss_factor_of(context: StepContext, subject: Resource | Unit) -> float:
    """Returns the study's loss factor, or 1 for a unit, since only a demand resource avoids losses."""
    return 1.0 if isinstance(subject, Unit) else context.study().loss_factor


@dataclass(frozen=True)
class Accredited:
    rows: list[ResultRow]
    component_rows: list[ResultRow]
    is_listed: bool = True  # a unit that the built-in system lends is nobody's, and would bury the case's own

    @property
    def listed_rows(self) -> list[ResultRow]:
        return self.rows if self.is_listed else []


@step(
    resource_and_unit_ids,
    {
        ACCREDITATION: lambda _, result: result.listed_rows,
        COMPONENTS: lambda _, result: result.component_rows if result.is_listed else (),
    },
)
def accreditation(context: StepContext, resource_id: str) -> Accredited:
    subject = resource_or_unit(context, resource_id)
    result = Accredited([], [], not (isinstance(subject, Unit) and is_lent_unit(context, resource_id)))
    if subject is None:
        return result
    loss_factor, labels = loss_factor_of(context, subject), estimate_notes(context)
    for season in SEASONS:
        run = context.value(simulation, season)
        credit = season_credit(context, subject, season, run)
        shared: ResultRow = {"resource_id": resource_id, "season": season}
        shared |= {"simulation_id": run and run.simulation_id, "preview": credit.is_preview}
        about = {"kind": subject.kind, "participant_id": subject.participant_id, "qc_mw": credit.qc_mw}
        events_se_mw, why = _events_error(context, subject, season, run, credit.whole)
        figures = rules.credit_columns(credit.whole, loss_factor, [*why, *labels])
        figures |= rules.range_columns(figures, events_se_mw, subject.kind == ADCR)
        sellable_mw = rules.sellable_mw(figures["mric_mw"], credit.qc_mw, context.study().transition_year)
        result.rows.append(ACCREDITATION.row(**shared, **about, **figures, sellable_mw=sellable_mw))
        result.component_rows.extend(
            COMPONENTS.row(
                **shared, component=name, dcap_mw=part.dcap_mw, **rules.credit_columns(part, loss_factor, labels)
            )
            for name, part in sorted(credit.components.items())
        )
    return result


def _events_error(
    context: StepContext, subject: Resource | Unit, season: str, run: Simulation | None, credit: Credit
) -> tuple[float | None, list[Note]]:
    """Returns the standard error that an ADCR's MRIC has from its few events, or any note on why it has none."""
    if subject.kind != ADCR or credit.expected_mw is None or (mri := mri_hours(run)) is None:
        return None, []
    profiles_mw = context.value(adcr_profiles_without, subject.key)[season]
    if (error_mw := jackknife.standard_error_mw(profiles_mw, risk_by_time_of_day(mri))) is None:
        return None, [ONE_EVENT] if len(profiles_mw) else []
    return with_losses(error_mw, context.study().loss_factor), []


def season_credit(
    context: StepContext, subject: Resource | Unit, season: str, run: Simulation | None
) -> rules.ResourceCredit:
    if isinstance(subject, Unit):
        limit_mw = facility_limits_mw(context, [subject], []).get(subject.facility_id or "")
        qc_mw = rules.unit_qc_mw(subject, season, facility_units(context, subject), limit_mw)
        credit = rules.unit_credit(
            modelled_unit(context, subject, season), unit_digest(context, subject, season), qc_mw, run
        )
        if (
            context.study().transition_year
            and subject.kind == "intermittent"
            and subject.submitted_qc_mw(season) is None
        ):
            credit.whole.notes.append(QC_IS_NAMEPLATE)
        return credit
    notes = [*context.value(look_back_notes, season), *why_no_rmri(run)]
    if subject.kind == ADCR:
        notes += few_sample_days_notes(context.value(sample_days, season), sample_day_counts(context))
        drrs = adcr_profiles(context, subject.resource_id, season)
        credit = rules.adcr_credit(subject, season, drrs, run, context.study().loss_factor, notes)
        return replace(credit, is_preview=False) if fleet_holds_adcrs(context) else credit
    held, parts = context.value(holdings, subject.resource_id)[season], {}
    for name, drv_mw in held.drv_mw.items():
        parts[name] = ee.credit(drv_mw, subject.kind, current_class_credit(context, name, season))
    for technology, holding in held.dg.items():
        of_class = current_class_credit(context, dg_class(technology), season).of_participant(subject.participant_id)
        apart = context.value(dg_totals, technology)[season].apart.get(subject.resource_id, {})
        parts[dg_class(technology)] = dg.credit(holding, of_class, list(apart.values())[:MOST_ASSETS_NAMED])
    return rules.ResourceCredit(resource_credit(parts, [*notes, *held.notes]), parts, held.qc_mw)


def accreditation_row(context: StepContext, resource_id: str, season: str) -> ResultRow | None:
    return next((row for row in context.value(accreditation, resource_id).rows if row["season"] == season), None)


@step(assets_in_service)
def asset_capability(context: StepContext, asset_id: str) -> list[ResultRow]:
    as_of = context.study().as_of
    asset = dg_asset_on(context, asset_id, as_of)
    context.set_aside(dg_asset_faults(context, asset) if asset else ())
    if asset is None or dra_on(context, asset_id, as_of):
        return [_dra_row(context, asset_id, season) for season in SEASONS]
    return [_dg_row(context, asset, season) for season in SEASONS]


def _dra_row(context: StepContext, asset_id: str, season: str) -> ResultRow:
    dra, years = context.value(dra_performance, asset_id), study_look_back(context, season)
    mcap_mw, notes = dra_mcap_mw(dra.peaks_mw, years), dra_notes(dra, years, dra_held_since(context, asset_id))
    return ASSETS.row(asset_id=asset_id, season=season, mcap_mw=mcap_mw, notes=join_notes(notes))


def _dg_row(context: StepContext, asset: DgAsset, season: str) -> ResultRow:
    capability = context.value(dg_output, asset.asset_id).by_season[season]
    held = asset_holding(context, asset, season, capability)
    figures = {"mcap_mw": held.mcap_mw, "dcap_mw": held.dcap_mw, "dcap_hours": capability.dcap_hours}
    notes = join_notes([*held.notes, *capability.meter_notes])
    return ASSETS.row(asset_id=asset.asset_id, season=season, **figures, notes=notes)
