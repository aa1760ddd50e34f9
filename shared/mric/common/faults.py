"""A fault says what is wrong with an input, and where. What is to be said about a result is a `Note`.

`mric --help` imports this module, so it imports nothing that is slow to load.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mric.common.arrays import Ints

LONGEST_QUOTE = 80
MOST_ALIKE = 10_000  # faults of one place that are listed; any more are only counted
MOST_HINTS = 6
_MOST_SHOWN_APART = 10
_MOST_ROWS_NAMED = 4
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUES_AND_NUMBERS = re.compile(rf"{_QUOTED}|[0-9][0-9,.:T+-]*")


@dataclass(frozen=True)
class Fault:
    """A fault is an error, which leaves no sound result, or a warning, which does.

    Rows count as in a spreadsheet, with the header as row 1.
    """

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    is_error: bool = True
    table: str | None = None
    key: str | None = None  # a row's key or a series' ids, by which a case finds the file and the row
    time: int | None = None  # the row's interval, in a time series
    count: int = 1  # how many faults it stands for
    subject: str | None = None  # what names it in a line that stands for many
    owner: str | None = None  # a participant whose result it holds up, though the row is the operator's
    hint: str = ""  # it may name anyone's id, so no participant is shown it

    @property
    def sheet(self) -> str | None:
        """Returns the workbook's sheet that `file` names. No sheet has a bracket in its name."""
        return self.file.rpartition("[")[2][:-1] if self.file and self.file.endswith("]") else None

    def __str__(self) -> str:
        place = [
            self.file or self.table,
            None if self.row is None else f"row {self.row}",
            self.column and f"column {self.column}",
        ]
        where = ", ".join(part for part in place if part)
        return (f"{where}: {self.message}" if where else self.message) + self.hint


Report = Callable[[Fault], None]


class BadInput(Exception):
    """This is raised for input that leaves no sound result. `faults` says what is wrong, and where."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__("\n".join(map(str, faults)))
        self.faults = faults


def quote(value: object) -> str:
    """Returns a user's value as it was written, but cut short and with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= LONGEST_QUOTE else text[:LONGEST_QUOTE] + "...")


def in_hours(minutes: int) -> str:
    """Returns a length of time such as `1.25 h`."""
    return f"{minutes / 60:,.2f}".rstrip("0").rstrip(".") + " h"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def suggest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Returns a hint that gives the known name nearest to a misspelt one, or nothing if none is near."""
    nearest = get_close_matches(name.lower(), list(known), n=1, cutoff=cutoff)
    return f" (the nearest name is {nearest[0]})" if nearest else ""


def nearest_id(name: str, known: Iterable[str]) -> str | None:
    """Returns the nearest id, whatever its case. A spreadsheet drops leading zeros, so 7 is nearest to 007."""
    by_lower_case = {other.lower(): other for other in sorted(known)}
    same = [lower for lower in by_lower_case if lower.lstrip("0") == name.lower().lstrip("0")]
    near = same or get_close_matches(name.lower(), by_lower_case, n=1)
    return by_lower_case[near[0]] if near else None


def suggest_id(name: str, known: Iterable[str]) -> str:
    return f" (the nearest name is {near})" if (near := nearest_id(name, known)) else ""


def hint_for_stray(name: str, known: Iterable[str], position: int = 0) -> str:
    """Returns a hint for the first few in a list of unknown ids, since each is compared with every known one."""
    near = nearest_id(name, known) if position < MOST_HINTS else None
    return f" (the nearest is {quote(near)})" if near else ""


def without_hint(message: str) -> str:
    """Returns a message without what `hint_for_stray` put in it, which may name anyone's id."""
    return re.sub(rf" \(the nearest is (?:{_QUOTED})\)", "", message)


def count_faults(faults: Iterable[Fault]) -> tuple[int, int]:
    """Returns the numbers of errors and of warnings, with those that are not listed."""
    counts = Counter[bool]()
    for fault in faults:
        counts[fault.is_error] += fault.count
    return counts[True], counts[False]


Place = tuple[str | None, str | None, bool]


def place_of(fault: Fault) -> Place:
    """Returns what faults must share to be grouped: their file or table, their column and their severity."""
    return fault.file or fault.table, fault.column, fault.is_error


def grouped_faults(faults: Iterable[Fault]) -> Iterator[Fault]:
    """Yields the faults, with one in place of many that share a place and differ only in values and numbers."""
    groups: dict[tuple[Place, str | None], list[Fault]] = defaultdict(list)
    for fault in faults:
        wording = _VALUES_AND_NUMBERS.sub("", fault.message) if fault.count == 1 else None
        groups[place_of(fault), wording].append(fault)
    # Faults that were only counted have no wording. They join those that were listed, if these all have the same.
    for place in [place for place, wording in groups if wording is None]:
        listed = [wording for other, wording in groups if other == place and wording is not None]
        if len(listed) == 1:
            groups[place, listed[0]] += groups.pop((place, None))
    for alike in groups.values():
        yield from alike if len(alike) <= _MOST_SHOWN_APART else [_as_one(alike)]


def _as_one(alike: list[Fault]) -> Fault:
    count = sum(fault.count for fault in alike)
    rows = [str(fault.row) for fault in alike[1 : _MOST_ROWS_NAMED + 1] if fault.row is not None]
    where = f", in rows {', '.join(rows)}, ..." if rows else ""
    return replace(alike[0], message=f"{alike[0].message}; and {count - 1:,} more like it{where}", count=count)


class FaultLog:
    """A log collects the faults of one file as it is read. Past `MOST_ALIKE` in a column, it only counts them."""

    def __init__(self, file: str | None) -> None:
        self.file = file
        self._listed: dict[Fault, None] = {}
        self._counts: Counter[tuple[str | None, bool]] = Counter()
        self._sheets: list[FaultLog] = []

    def of_sheet(self, name: str | None) -> "FaultLog":
        """Returns a log whose faults name the sheet, and count among this file's."""
        if name is None:
            return self
        self._sheets.append(FaultLog(f"{self.file or ''} [{name}]".lstrip()))
        return self._sheets[-1]

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except BadInput as refusal:
            self.add_all(refusal.faults)

    def add(self, fault: Fault) -> None:
        fault = replace(fault, file=self.file)
        if fault not in self._listed:  # a wide row's time is met once for each of its values
            self._counts[fault.column, fault.is_error] += 1
            if self._counts[fault.column, fault.is_error] <= MOST_ALIKE:
                self._listed[fault] = None

    def add_all(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.add(fault)

    def add_errors(self, rows: "Ints", message: Callable[[int], str], column: Callable[[int], str]) -> None:
        """Adds an error for each of `rows`. `message` and `column` are called with its position among them."""
        listed = MOST_ALIKE if self._counts[column(0), True] < MOST_ALIKE else 0
        for at, row in enumerate(rows[:listed].tolist()):
            self.add(Fault(message(at), row=row, column=column(at)))
        if len(rows) > listed:
            self._counts[column(listed), True] += len(rows) - listed

    @property
    def faults(self) -> list[Fault]:
        beyond = self._counts - Counter((fault.column, fault.is_error) for fault in self._listed)
        unlisted = [
            Fault(f"and {count:,} more", self.file, column=column, is_error=is_error, count=count)
            for (column, is_error), count in beyond.items()
        ]
        in_sheets = [fault for sheet in self._sheets for fault in sheet.faults]
        return sorted(self._listed, key=lambda fault: fault.row or 0) + unlisted + in_sheets
