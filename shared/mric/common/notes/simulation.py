"""These are the notes of the units that are simulated."""

from mric.common.notes import NoteGroup

_units = NoteGroup("Units and facilities")
PART_OF_A_FACILITY = _units.note(
    "part_of_a_facility", "a facility grows as a whole, so these marginal values are a share of its derivative"
)
QC_IS_NAMEPLATE = _units.note(
    "qc_is_nameplate", "sellable_mw blends in its whole capacity, since it has no qc_mw; an intermittent unit's is less"
)

GROUPS = (_units,)
