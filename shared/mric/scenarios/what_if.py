"""A what-if gives the accreditation that some changed rows would lead to, and stores nothing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from mric.accreditation.base_case_steps import base_case, facility_units, unit_digest, unit_hours
from mric.accreditation.simulation import Simulation, why_no_rmri
from mric.accreditation.steps import (
    Accredited,
    accreditation,
    asset_capability,
    class_credit,
    is_simulation_of,
    simulation,
    with_adjustments,
)
from mric.active.steps import donor_shapes, drr_days, drr_profile
from mric.adequacy.fleet import is_store
from mric.adequacy.model import UnitOutcome
from mric.common.calendar import SEASONS
from mric.common.faults import BadInput, Fault
from mric.common.notes import ESTIMATED, FILLED_DAYS, NO_DONOR, join_notes
from mric.common.packing import digest
from mric.graph.step import StepContext, TracedContext
from mric.passive.steps import dg_asset_faults, dg_totals
from mric.pipeline import BEFORE_SIMULATION
from mric.registry.built_in_steps import estimate_sentences
from mric.registry.hour_steps import study_hours
from mric.registry.membership import DG_CLASSES
from mric.registry.membership_steps import Viewer, dg_asset_on, find_unit
from mric.scenarios import rivals
from mric.scenarios.action_rows import with_action_rows
from mric.scenarios.edits import Changes, EditedContext, Edits, flat_records, parse_edits
from mric.scenarios.idle_rows import reasons
from mric.scenarios.next_year import NextYearContext, a_year_after
from mric.scenarios.unit_estimates import generator_mric_mw, storage_mric_mw
from mric.tables.accreditation import PROFILES, Unit
from mric.tables.registry import DgAsset, Dra
from mric.tables.schema import ResultRow, rounded


@dataclass(frozen=True)
class Movement:
    """A movement is one row of `accreditation` that a what-if adds, removes or changes."""

    resource_id: str
    season: str
    mcap_before_mw: float | None
    mcap_after_mw: float | None
    mric_before_mw: float | None
    mric_after_mw: float | None
    gain_mw: float | None  # a row that comes or goes counts from or to zero


@dataclass(frozen=True)
class WhatIf:
    """This is the answer to `{"changes": {"TABLE": [rows]}, "resimulate": false}`."""

    rows: list[dict[str, Any]]  # the whole `accreditation` table as it would be
    moved: list[Movement]  # the largest gain or loss first
    basis: str  # last_mri_hours or new_simulation
    resimulated: bool
    notes: list[str]  # the first says which it did; the others are warnings
    tried: Changes = field(default_factory=dict)  # its rows and its actions', unless they are very many


LAST_MRI_HOURS, NEW_SIMULATION = "last_mri_hours", "new_simulation"
_AGAINST_LAST = "Worked out against the last simulation's MRI hours."
_COULD_MOVE = " These rows are in the base case, so a new simulation could move every MRIC."
_NOT_IN_BASE_CASE = " These rows leave the base case alone, so a new simulation would give the same."
_SIMULATED = "Simulated again, on mostly the same outage draws."
_NOT_YOURS = Fault("the market's data leaves no sound result with these rows; the operator can see why", file="changes")


def what_if(
    context: StepContext,
    changes: Edits | Mapping[str, object],
    *,
    resimulate: bool = False,
    participant_id: str | None = None,
    only: Sequence[str] | None = None,
) -> WhatIf:
    """Answers a what-if. `changes` holds rows by table as they would be sent, or edits that are already checked.

    With `participant_id` the answer has only that participant's rows. Whether it may change these is not checked here.
    `only` names the resources to answer for, which saves work.
    """
    assert isinstance(context, TracedContext)
    edits = as_rows(context, changes if isinstance(changes, Edits) else parse_edits(changes), participant_id)
    with _faults_for(participant_id, edits):
        return _answer(context, edits, resimulate, participant_id, [*dict.fromkeys(edits.a_year_on)] or only)


def as_rows(context: TracedContext, edits: Edits, participant_id: str | None) -> Edits:
    """Returns the edits with rows in place of their actions, which may name only what the participant holds."""
    with _faults_for(participant_id, edits):
        return with_action_rows(context, edits, participant_id) if edits.actions else edits


@contextmanager
def _faults_for(participant_id: str | None, edits: Edits) -> Iterator[None]:
    try:
        yield
    except BadInput as refusal:
        shown = (fault if participant_id is None else _for_participant(fault, edits) for fault in refusal.faults)
        raise BadInput(*dict.fromkeys(shown)) from None


def _answer(
    context: TracedContext, edits: Edits, resimulate: bool, participant_id: str | None, only: Sequence[str] | None
) -> WhatIf:
    runs = context.by_season(simulation)
    resource_ids = only or Viewer(context, participant_id).resource_ids()
    context.prepare(accreditation, resource_ids)
    stored = context.known(accreditation, resource_ids)
    if edits.a_year_on:
        stored = {name: NextYearContext(context, context, name, participant_id).accredited() for name in resource_ids}
    before = [row for result in stored.values() for row in result.listed_rows]

    changed = EditedContext(context, edits)
    if participant_id is not None:
        rivals.refuse_rivals_facilities(changed, participant_id)
    is_held = _propagate(changed, participant_id)
    _refuse_unusable_assets(changed)
    is_in_base_case = bool(changed.stale_keys(simulation))
    if resimulate:
        _simulate(changed)
    else:
        for season, run in runs.items():
            changed.override(simulation, season, run)
    changed.propagate(class_credit)
    estimated = set() if resimulate else _estimate_units(changed)

    if edits.a_year_on:
        results = [NextYearContext(changed, context, name, participant_id).accredited() for name in resource_ids]
    else:
        results = changed.values(accreditation, only or Viewer(changed, participant_id).resource_ids())
    rows = [
        _as_estimate(row) if (row["resource_id"], row["season"]) in estimated else row
        for result in results
        for row in result.listed_rows
    ]
    resimulated = bool(changed.evaluations[simulation.name])
    basis = _SIMULATED if resimulated else _AGAINST_LAST + (_COULD_MOVE if is_in_base_case else _NOT_IN_BASE_CASE)
    moved, as_of = movements(before, rows), context.study().as_of
    if edits.a_year_on:
        basis = f"These are next year's figures, as of {a_year_after(as_of)}, before and after the changes. {basis}"
    has_fallen = bool(moved) and (moved[0].gain_mw or 0) < 0  # the largest move, since others follow through donors
    notes = [basis, *map(str, edits.warnings), *reasons(changed, {row.season for row in moved}, has_fallen)]
    if is_held and any(_rests_on_a_pool(result) for result in results):
        notes.append(rivals.HELD)
    if any((row["resource_id"], row["season"]) in estimated for row in rows):
        notes.append("A new or changed unit's MRIC is an estimate, which takes it not to move the MRI hours.")
    notes += estimate_sentences(context)
    return WhatIf(
        rows, moved, NEW_SIMULATION if resimulated else LAST_MRI_HOURS, resimulated, notes, flat_records(edits)
    )


def _propagate(changed: EditedContext, participant_id: str | None) -> bool:
    """Works out all that comes before the simulation, and returns whether a pool with rivals in it was held."""
    is_held = False
    for step in BEFORE_SIMULATION:
        for drr_id in changed.edits.supposed_drrs if step is donor_shapes else ():
            by_season = changed.value(drr_days, drr_id).items()
            changed.override(drr_days, drr_id, {season: replace(days, pools=[]) for season, days in by_season})
        if participant_id is not None and step is dg_totals:
            is_held |= rivals.hold_classes(changed, participant_id)
        elif participant_id is not None and step is donor_shapes:
            is_held |= rivals.hold_donors(changed, participant_id)
        elif participant_id is not None and step is drr_profile:
            rivals.without_few_donors(changed, participant_id)
        if step is not asset_capability:
            changed.propagate(step)
    return is_held


def _rests_on_a_pool(result: Accredited) -> bool:
    names = (FILLED_DAYS.name, NO_DONOR.name)
    return any(
        row["component"] in DG_CLASSES or any(name in (row["notes"] or "") for name in names)
        for row in result.component_rows
    )


def _simulate(context: EditedContext) -> None:
    for season in SEASONS:
        # In a running system the last simulation may be behind the stored inputs, whatever the edits are.
        run, system = context.base.value(simulation, season), base_case(context, season)
        if system is not None and (run is None or not is_simulation_of(run, system, context, season)):
            context.invalidate(simulation, season)
    context.propagate(simulation)


def _estimate_units(context: EditedContext) -> set[tuple[str, str]]:
    """Adds an estimate for each edited unit to each season's simulation, and returns their ids and seasons."""
    profile_ids = [ids[0] for table, ids in context.edits.blocks if table is PROFILES]
    unit_ids = {*context.stale_keys(accreditation), *context.edits.rows.get(Unit.table, ())}
    unit_ids |= {unit.unit_id for name in profile_ids for unit in context.rows(Unit, "profile_id", name)}
    units = [unit for unit_id in sorted(unit_ids) for unit in context.rows(Unit, "unit_id", unit_id)]
    units = list({each.unit_id: each for unit in units for each in facility_units(context, unit) or [unit]}.values())
    estimated = set()
    for season, run in context.by_season(simulation).items() if units else ():
        if run is None or why_no_rmri(run):
            continue
        outcomes = {unit.unit_id: found for unit in units if (found := _estimated_outcome(context, unit, season, run))}
        outcome = replace(run.outcome, units=run.outcome.units | outcomes)
        context.override(simulation, season, with_adjustments(context, season, replace(run, outcome=outcome), units))
        for unit_id in outcomes:
            context.invalidate(accreditation, unit_id)
            estimated.add((unit_id, season))
    return estimated


def _estimated_outcome(context: EditedContext, unit: Unit, season: str, run: Simulation) -> UnitOutcome | None:
    """Returns None where the simulation's own figure stands."""
    mri, simulated_mw, last = (
        run.outcome.mri_hours,
        run.outcome.units.get(unit.unit_id, UnitOutcome(None)).mric_mw,
        None,
    )
    new, stored = unit_hours(context, unit, season, mri.hours), find_unit(context.base, unit.unit_id)
    old = unit_hours(context.base, stored, season, mri.hours) if stored and stored.kind == unit.kind else None
    if stored and old and simulated_mw and run.digests.get(unit.unit_id) == unit_digest(context.base, stored, season):
        if digest(old) == digest(new):
            return None
        last = old, simulated_mw.value
    if not is_store(new.model):
        return UnitOutcome(generator_mric_mw(new, last, mri))
    hours = context.base.value(study_hours, season).hours
    return UnitOutcome(storage_mric_mw(new, last, mri, run.outcome.type_weights, hours))


def _refuse_unusable_assets(context: EditedContext) -> None:
    versions = [version for kind in (Dra, DgAsset) for version in context.edits.rows.get(kind.table, {}).values()]
    for asset_id in {version.keys[0] for version in versions}:
        asset = dg_asset_on(context, asset_id, context.study().as_of)
        if asset and (faults := list(dg_asset_faults(context, asset))):
            raise BadInput(*faults)


def _for_participant(fault: Fault, edits: Edits) -> Fault:
    """Hides a fault from a participant unless it is about an edited row, since it may name anyone's data."""
    is_edited = any(table.name == fault.table and fault.key in rows for table, rows in edits.rows.items())
    is_asked = (fault.file or "").startswith("changes.")
    return replace(fault, hint="") if is_edited or is_asked else _NOT_YOURS


def _as_estimate(row: ResultRow) -> ResultRow:
    return row | {"preview": True, "notes": "; ".join(filter(None, (join_notes([ESTIMATED]), row["notes"])))}


def movements(before: list[ResultRow], after: list[ResultRow]) -> list[Movement]:
    """Returns the rows of `accreditation` that differ, with the largest gain or loss first."""
    moved = []
    old_rows, new_rows = ({(row["resource_id"], row["season"]): row for row in rows} for rows in (before, after))
    for key in sorted(old_rows.keys() | new_rows.keys()):
        old, new = old_rows.get(key, {}), new_rows.get(key, {})
        figures: list[Any] = [row.get(name) for name in ("mcap_mw", "mric_mw") for row in (old, new)]
        if not old or not new or figures[::2] != figures[1::2]:
            old_mw, new_mw = old.get("mric_mw", 0.0), new.get("mric_mw", 0.0)
            gain_mw = None if old_mw is None or new_mw is None else rounded(new_mw - old_mw)
            moved.append(Movement(key[0], key[1], figures[0], figures[1], figures[2], figures[3], gain_mw))
    return sorted(moved, key=lambda each: -abs(each.gain_mw or 0))
