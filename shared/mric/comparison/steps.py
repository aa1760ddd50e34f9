"""This step lists a case's subjects, and values each of them by every method."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from mric.accreditation.base_case_steps import base_case, with_calibrated_load
from mric.accreditation.simulation import estimate_columns
from mric.accreditation.steps import is_simulation_of, simulation
from mric.active.profiles import adcr_supply_mw
from mric.active.steps import adcr_profiles
from mric.adequacy.model import SeasonSystem
from mric.common.faults import BadInput, Fault, quote, suggest_id
from mric.common.losses import with_losses
from mric.common.notes import join_notes
from mric.common.notes.simulation import PART_OF_A_FACILITY
from mric.comparison.subjects import (
    ComparedSubject,
    MethodValues,
    SubjectKey,
    TooManyShortDays,
    group_subject,
    proxy_subject,
    split_facilities,
    ucap_mw,
    why_undefined,
)
from mric.graph.step import StepContext, each_season, step
from mric.passive.steps import dg_shape, ee_shape
from mric.registry.built_in_steps import labelled
from mric.registry.membership import EE_CLASSES, dg_class, unit_class
from mric.study import PERTURBATION, STUDY_FILE
from mric.study.market import PERFECT
from mric.tables.accreditation import Unit
from mric.tables.comparison import METHODS, GroupMember
from mric.tables.registry import ADCR, TECHNOLOGIES, Resource
from mric.tables.schema import ResultRow


@step(each_season, {METHODS: lambda _, rows: rows})
def methods(context: StepContext, season: str) -> list[ResultRow]:
    study = context.study()
    if not study.compare.enabled:
        return []
    check_comparison(context, season)
    run, system = context.value(simulation, season), base_case(context, season)
    if run is None or system is None or not is_simulation_of(run, system, context, season):
        return []
    system = with_calibrated_load(system, run)
    from mric.comparison.methods import compare_methods  # the compiler is slow to import

    subjects, reference = _subjects(context, season, system), _reference(context)
    with context.runner(f"Comparing methods in {season}") as runner:
        try:
            values = compare_methods(
                system,
                run.outcome,
                subjects,
                runner,
                samples=run.samples,
                seed=study.seed,
                reference=("unit", reference) if reference else None,
                perturbs=study.compare.method == PERTURBATION,
            )
        except TooManyShortDays:
            message = f"{season} has too many short days to compare methods on; lower samples, or calibrate the case"
            raise BadInput(Fault(message, file=STUDY_FILE)) from None
    rows = [
        METHODS.row(
            season=season,
            kind=key[0],
            subject_id=key[1],
            icap_mw=float(subject.size_mw),
            ucap_mw=ucap_mw(subject, system),
            **_method_columns(subject, values[key], values),
            reference=reference,
            method=study.compare.method,
            notes=join_notes(
                [
                    *why_undefined(subject, values[key], run.outcome.lole_days.value),
                    *([PART_OF_A_FACILITY] if split_facilities(subject, system) else []),
                ]
            ),
            simulation_id=run.simulation_id,
        )
        for key, subject in subjects.items()
    ]
    return labelled(context, rows)


def check_comparison(context: StepContext, season: str) -> None:
    """Refuses an unknown reference, and sets aside a group with an unknown member. Neither needs a simulation."""
    if not context.study().compare.enabled:
        return
    units, faults = context.distinct(Unit, "unit_id"), []
    known = {*units, *(resource.resource_id for resource in context.rows(Resource, "kind", ADCR))}
    for row in context.all_rows(GroupMember):
        if row.resource_id not in known:
            message = (
                f"{quote(row.resource_id)} is neither a unit nor an ADCR, so group {quote(row.group_id)} has no value"
            )
            faults.append(Fault(message, column="resource_id", table=GroupMember.table.name, key=row.key))
    if (reference := _reference(context)) is not None and reference not in units:
        message = f"compare.reference = {quote(reference)} is not in units{suggest_id(reference, units)}"
        raise BadInput(Fault(message, file=STUDY_FILE), *faults)
    context.set_aside(faults)


def _reference(context: StepContext) -> str | None:
    """Returns the reference unit's id, or None for perfect capacity, which may be named as in the auction."""
    name = context.study().compare.reference
    return None if name == PERFECT and name not in context.distinct(Unit, "unit_id") else name


def _subjects(context: StepContext, season: str, system: SeasonSystem) -> dict[SubjectKey, ComparedSubject]:
    """Returns every unit, ADCR, passive proxy, class of units and group, in order."""
    study = context.study()
    step_mw, proxy_mw = study.compare.step_mw, study.compare.proxy_mw
    subjects = {("unit", unit.unit_id): ComparedSubject(unit.capacity_mw, step_mw, (unit,)) for unit in system.units}

    for resource in context.rows(Resource, "kind", ADCR):
        drrs = adcr_profiles(context, resource.resource_id, season).values()
        size_mw = with_losses(sum(drr.mcap_mw for drr in drrs), study.loss_factor)
        output_mw = adcr_supply_mw(drrs, system.hours, study.loss_factor)
        subjects[ADCR, resource.resource_id] = ComparedSubject(size_mw, proxy_mw, output_mw=output_mw)

    shapes = {name: context.value(ee_shape, name)[season] for name in EE_CLASSES}
    shapes |= {dg_class(technology): context.value(dg_shape, technology)[season] for technology in TECHNOLOGIES}
    for name, shape in shapes.items():
        if not np.isnan(shares := shape.at(system.hours)).any():
            subjects["proxy", name] = proxy_subject(proxy_mw, shares)

    members = defaultdict(list)
    for unit in context.all_rows(Unit):
        members["class", unit_class(unit)].append(("unit", unit.unit_id))
    for row in context.all_rows(GroupMember):
        members["group", row.group_id].append(
            ("unit" if ("unit", row.resource_id) in subjects else ADCR, row.resource_id)
        )
    whole = {key: own for key, own in members.items() if all(member in subjects for member in own)}
    subjects |= {key: group_subject(own, subjects, step_mw) for key, own in whole.items()}
    return dict(sorted(subjects.items()))


def _method_columns(
    subject: ComparedSubject, own: MethodValues, values: Mapping[SubjectKey, MethodValues]
) -> ResultRow:
    """Returns each method's figure, with its error and the sum of the members' figures."""
    row: ResultRow = {}
    for method in ("aelcc", "melcc", "mric"):
        row |= estimate_columns(f"{method}_mw", f"{method}_se_mw", getattr(own, f"{method}_mw"))
        parts = [getattr(values[member], f"{method}_mw") for member in subject.members]
        row[f"summed_{method}_mw"] = sum(part.value for part in parts) if parts and all(parts) else None
    return row
