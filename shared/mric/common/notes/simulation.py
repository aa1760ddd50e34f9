"""These are the notes of the units that are simulated."""

from mric.common.notes import NoteGroup

_units = NoteGroup("Units and facilities")
QC_IS_NAMEPLATE = _units.note(
    "qc_is_nameplate", "sellable_mw blends in its whole capacity, since it has no qc_mw; an intermittent unit's is less"
)

GROUPS = (_units,)
