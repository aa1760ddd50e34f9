"""This module declares the entries of a history, shows them as rows, and keeps a history short."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise

import msgspec

from mric.tables.schema import ResultRow, rounded

HISTORY_FORMAT = 1
MOST_ENTRIES = 100  # for a resource and season
ROUNDING_MW = 1.5e-6
KEPT_WHOLE = 50  # the latest are never merged


class StoredEntry(msgspec.Struct, frozen=True, gc=False):
    """An entry says where an MRIC stood. Changes are measured from the entry before, so a history always adds up."""

    first: int  # changes are numbered from 0, and this entry stands for those from `first` to `last`
    last: int
    at_ms: int
    participant_id: str | None
    mric_mw: float | None = None
    own_data_mw: float = 0.0
    mcap_mw: float | None = None
    rmri: float | None = None
    mric_se_mw: float | None = None
    simulation_id: str | None = None
    preview: bool = False
    exact: bool = True
    withdrawn: bool = False
    format: int = HISTORY_FORMAT
    class_mw: float = 0.0
    own_digest: str | None = None  # these three are its `Sources`
    class_digest: str | None = None
    dcap_mw: float | None = None


@dataclass(frozen=True)
class HistoryEntry:
    at: str
    season: str
    participant_id: str | None
    cause: str
    previous_mric_mw: float | None
    mric_mw: float | None
    change_mw: float | None
    own_data_mw: float | None
    mri_hours_mw: float | None
    mcap_mw: float | None
    rmri: float | None
    mric_se_mw: float | None
    simulation_id: str | None
    preview: bool
    exact: bool
    changes: int
    class_mw: float | None  # within `mri_hours_mw`

    @property
    def cursor(self) -> str:
        """Returns the text that orders a history's rows, and names this row's place among them."""
        return f"{self.at}.{self.season}"


def iso_time(at_ms: int) -> str:
    return datetime.fromtimestamp(at_ms / 1000, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def _continues(before: StoredEntry | None, entry: StoredEntry) -> bool:
    """Returns whether there is a change to show. A new owner is not told what the resource was worth to the last."""
    return before is not None and not before.withdrawn and before.participant_id == entry.participant_id


def _parts_mw(before: StoredEntry | None, entry: StoredEntry) -> tuple[float, float] | None:
    """Returns the parts of the change that are due to its own data, and to all else."""
    if before is None or not _continues(before, entry) or before.mric_mw is None or entry.mric_mw is None:
        return None
    return entry.own_data_mw, rounded(entry.mric_mw - before.mric_mw - entry.own_data_mw)


def _cause(before: StoredEntry | None, entry: StoredEntry) -> str:
    if entry.withdrawn:
        return "withdrawn"
    if not _continues(before, entry):
        return "first"
    if (parts := _parts_mw(before, entry)) is None:
        return "undefined" if entry.mric_mw is None else "defined"
    by_cause = {"own_data": parts[0], "class": entry.class_mw, "mri_hours": parts[1] - entry.class_mw}
    # The parts are rounded apart, so the last digit of a difference between them is no cause.
    causes = [cause for cause, mw in by_cause.items() if abs(mw) > (ROUNDING_MW if entry.class_mw else 0)]
    return "both" if causes[1:] else causes[0] if causes else "class" if entry.class_mw else "own_data"


def history_rows(season: str, entries: Sequence[StoredEntry]) -> Iterator[HistoryEntry]:
    for before, entry in zip([None, *entries], entries, strict=False):
        parts = _parts_mw(before, entry)
        yield HistoryEntry(
            at=iso_time(entry.at_ms),
            season=season,
            participant_id=entry.participant_id,
            cause=_cause(before, entry),
            previous_mric_mw=before.mric_mw if before and _continues(before, entry) else None,
            mric_mw=entry.mric_mw,
            change_mw=rounded(sum(parts)) if parts else None,
            own_data_mw=parts[0] if parts else None,
            mri_hours_mw=parts[1] if parts else None,
            mcap_mw=entry.mcap_mw,
            rmri=entry.rmri,
            mric_se_mw=entry.mric_se_mw,
            simulation_id=entry.simulation_id,
            preview=entry.preview,
            exact=entry.exact,
            changes=entry.last - entry.first + 1,
            class_mw=entry.class_mw if parts else None,
        )


def shortened(entries: Sequence[StoredEntry]) -> list[StoredEntry]:
    """Merges the two old neighbours that moved it least, so large moves keep their own entry and no MW is lost."""
    kept = list(entries)
    while len(kept) > MOST_ENTRIES:
        old = kept[:-KEPT_WHOLE]
        parts = [_parts_mw(before, entry) for before, entry in zip([None, *old], old, strict=False)]
        sizes = [pair and abs(pair[0]) + abs(pair[1]) for pair in parts]
        pairs = [
            (one + other, at)
            for at, (one, other) in enumerate(pairwise(sizes))
            if one is not None and other is not None
        ]
        # Where the MRIC keeps coming and going there may be no two changes to add, and the oldest entries become one.
        at = min(pairs)[1] if pairs else 0
        earlier, later = kept[at : at + 2]
        summed = {name: rounded(getattr(earlier, name) + getattr(later, name)) for name in ("own_data_mw", "class_mw")}
        exact = earlier.exact and later.exact
        kept[at : at + 2] = [msgspec.structs.replace(later, first=earlier.first, exact=exact, **summed)]
    return kept


def without_merged(entries: Sequence[StoredEntry]) -> list[StoredEntry]:
    """Returns the entries in order, without those already merged into a later one, whose tombstone a crash lost."""
    kept: list[StoredEntry] = []
    for entry in sorted(entries, key=lambda entry: -entry.last):
        if not kept or entry.last < kept[-1].first:
            kept.append(entry)
    return kept[::-1]


def is_recorded(entries: list[StoredEntry], row: ResultRow | None) -> bool:
    """Returns whether a history ends in this row of `accreditation`, or in the lack of one."""
    if not entries or entries[-1].withdrawn:
        return row is None
    last = entries[-1]
    return row is not None and (last.mric_mw, last.participant_id) == (row["mric_mw"], row["participant_id"])
