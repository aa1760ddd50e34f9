"""This rule says which participants may see a figure that is pooled from several, such as a class's rMRI.

Whoever is in a pool can take its own part away from the total. The thresholds are ours.
"""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

ALL, NONE = "all", "none"
FEWEST_HOLDERS = 4  # so that any one of them sees at least three others mixed
LEAST_COVER = 0.1  # of a holder's part: the least doubt about it that the next largest holder is left in

Part = tuple[str | None, float | Decimal | None]
"""This is a participant and its size in a pool. What no participant holds needs no cover, and gives cover."""


def only(participant_id: str) -> str:
    return f"only {participant_id}"


def open_to(parts: Iterable[Part]) -> str:
    """Returns `all`, `none` or `only ID`: the participants who could work out no other's part from the total."""
    sizes, unheld = defaultdict[str, float](float), []
    for holder, size in parts:
        if size and holder is None:
            unheld.append(abs(float(size)))
        elif size and holder is not None:
            sizes[holder] += abs(float(size))
    largest, _, *rest = [*sorted(sizes.values(), reverse=True), 0.0, 0.0]
    if not sizes or (len(sizes) + len(unheld) >= FEWEST_HOLDERS and sum(rest) + sum(unheld) >= LEAST_COVER * largest):
        return ALL
    return only(*sizes) if len(sizes) == 1 else NONE


def narrowest(verdicts: Iterable[str]) -> str:
    """Returns who may see a figure from which each of several pooled ones can be worked out."""
    closed = set(verdicts) - {ALL}
    return ALL if not closed else closed.pop() if len(closed) == 1 else NONE


def is_open(verdict: str | None, participant_id: str | None) -> bool:
    """Returns whether a participant may see a figure. None stands for the operator, who sees every one."""
    return participant_id is None or verdict in (ALL, only(participant_id))
