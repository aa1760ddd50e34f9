"""A credit is what both memos end with: a capability, and how much of it can be expected when supply is short."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from mric.common.estimates import Estimate, total_or_none
from mric.common.notes import OF_PUBLISHED_OFFERS, Note


@dataclass(frozen=True)
class Credit:
    """This is the credit of a resource, or of one of its components, in one season. None is undefined."""

    mcap_mw: float | None
    expected_mw: Estimate | None  # its mean output in the MRI hours, before losses
    notes: list[Note] = field(default_factory=list)
    dcap_mw: float | None = None


def summed_credit(components: Mapping[str, Credit], notes: list[Note]) -> Credit:
    """Returns a resource's credit, with its own `notes` first. It is undefined if any component with MCap is.

    Active demand memo, section 3.1, step 6. Passive demand memo, step 7 of sections 3.1.1 and 3.1.2.
    """
    counted = [part for part in components.values() if part.mcap_mw != 0]
    mcaps_mw = [part.mcap_mw for part in counted if part.mcap_mw is not None]
    alike = Counter(note for part in components.values() for note in part.notes if note.name in OF_PUBLISHED_OFFERS)
    of_parts = [
        note if note in notes else note.about(f"{alike[note]:,} DRRs" if alike[note] > 1 else name)
        for name, part in components.items()
        for note in part.notes
    ]
    return Credit(
        sum(mcaps_mw, 0.0) if len(mcaps_mw) == len(counted) else None,
        total_or_none([part.expected_mw for part in counted]),
        [*notes, *dict.fromkeys(of_parts)],
    )
