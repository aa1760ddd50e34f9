"""These are the notes of the units that are simulated, and of the built-in system."""

from mric.common.notes import NoteGroup

_units = NoteGroup("Units and facilities")
PART_OF_A_FACILITY = _units.note(
    "part_of_a_facility", "a facility grows as a whole, so these marginal values are a share of its derivative"
)
QC_IS_NAMEPLATE = _units.note(
    "qc_is_nameplate", "sellable_mw blends in its whole capacity, since it has no qc_mw; an intermittent unit's is less"
)

_built_in = NoteGroup("The built-in New England")
BUILT_IN_SYSTEM = _built_in.note(
    "built_in_system", "an estimate that rests on the built-in New England, which is synthetic, and not the ISO's model"
)
ESTIMATE_SENTENCE = "These are estimates: they rest on the built-in New England, which is not the ISO's model."
STAND_IN_DAYS = _built_in.template(
    "stand_in_days",
    "the days of highest load in {seasons} are not known, so another year's stand in until the case has system_load",
)

GROUPS = (_units, _built_in)
