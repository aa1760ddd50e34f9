"""The catalogue holds every note, and nothing else."""

import re
from pathlib import Path

from mric.common import notes
from mric.common.notes import Note, NoteTemplate, join_notes, market, settlement, shares, simulation
from mric.common.notes.catalogue import CATALOGUE

ROOT = Path(__file__).parents[2]
NAMES = vars(notes) | vars(market) | vars(settlement) | vars(shares) | vars(simulation)
DECLARED = {name: value for name, value in NAMES.items() if isinstance(value, Note | NoteTemplate)}


def sources():
    paths = [path for folder in ("shared", "services", "cli") for path in (ROOT / folder).rglob("*.py")]
    return {
        path: path.read_text(encoding="utf-8")
        for path in paths
        if not path.parent.samefile(Path(notes.__file__).parent)
    }


def test_no_note_is_made_outside_the_catalogue():
    assert [path for path, text in sources().items() if re.search(r"\bNote(Template)?\(", text)] == []


def test_every_note_is_used_and_is_in_a_group_that_the_manual_lists():
    words = {word for text in sources().values() for word in re.findall(r"\b[A-Z_\d]+\b", text)}

    assert DECLARED.keys() - words == set()
    assert set(DECLARED.values()) == {entry for group in CATALOGUE for entry in group.entries}


def test_a_column_of_notes_has_each_once_and_is_empty_without_any():
    late = settlement.TRADE_LATE_FOR_INITIAL(due="noon")

    assert join_notes([late, late.about("T1"), late]) == (
        "late_for_initial: it was due by noon; late_for_initial: T1: it was due by noon"
    )
    assert join_notes([]) is None
