"""These rules say what belongs to whom on a day, and name the class that each measure, asset and unit belongs to.

An assignment is a dated row that puts a DRA in a DRR, or a DRR or a DG asset in a resource.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from itertools import takewhile
from operator import attrgetter
from typing import Protocol, TypeVar

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Ints
from mric.tables.accreditation import Unit
from mric.tables.registry import END_USES, SECTORS, TECHNOLOGIES, Dra


class Dated(Protocol):
    """An assignment runs from its first day to its last, both included. Without a last day it never ends."""

    @property
    def first_day(self) -> date: ...

    @property
    def last_day(self) -> date | None: ...


Assignment = TypeVar("Assignment", bound=Dated)
_FIRST_DAY = attrgetter("first_day")


def covers(assignment: Dated, day: date) -> bool:
    return assignment.first_day <= day <= (assignment.last_day or date.max)


def in_force(assignments: Sequence[Assignment], day: date) -> Assignment | None:
    """Returns the assignment that counts on a day, if any covers it. Of two that do, the later start counts (ours)."""
    latest = None
    for row in assignments:
        if covers(row, day) and (latest is None or row.first_day > latest.first_day):
            latest = row
    return latest


def in_force_of_sorted(assignments: Sequence[Assignment], day: date) -> Assignment | None:
    """Returns the same without a look at every row, for one id's assignments in order of key, as a step reads them."""
    for position in range(bisect_right(assignments, day, key=_FIRST_DAY) - 1, -1, -1):
        if covers(assignments[position], day):
            return assignments[position]
    return None


def positions_in_force(assignments: Sequence[Dated], days: Ints) -> Ints:
    """Returns, for each of many days, the position of the assignment in force, or -1 where there is none."""
    earliest = int(days.min()) if len(days) else 0
    by_day = np.full(int(days.max(initial=earliest)) - earliest + 1, -1)
    for position, row in sorted(enumerate(assignments), key=lambda pair: pair[1].first_day):
        first, last = clock.day_number(row.first_day), clock.day_number(row.last_day or date.max)
        by_day[max(first - earliest, 0) : max(last + 1 - earliest, 0)] = position
    return by_day[days - earliest]


def in_force_where(assignments: Sequence[Assignment], days: Ints, holds: Callable[[Assignment], bool]) -> Bools:
    """Returns, for each day, whether an assignment is in force that passes the test `holds`."""
    return np.array([*map(holds, assignments), False])[positions_in_force(assignments, days)]


def in_drr(assignments: Sequence[Dra], days: Ints, drr_id: str) -> Bools:
    """Returns, for each day, whether the DRA with these assignments, which are in order of key, was in this DRR."""
    if len(days) < len(assignments):  # each of a DRA's many DRRs asks, so none may go through all its rows
        rows = (in_force_of_sorted(assignments, clock.day_date(day)) for day in days.tolist())
        return np.array([row is not None and row.drr_id == drr_id for row in rows], bool)
    return in_force_where(assignments, days, lambda row: row.drr_id == drr_id)


def held_under(assignments: Sequence[Assignment], day: date) -> tuple[Assignment, date]:
    """Returns the assignment that says who held something on a day, and that assignment's nearest day.

    It is the one in force. Data from a day outside every assignment is still somebody's, so such a day goes with the
    last assignment before it, or else with the first (ours). There must be at least one. The holder is whoever held
    the assignment's DRR or resource on the day returned.
    """
    if current := in_force(assignments, day):
        return current, day
    if ended := [(row, row.last_day) for row in assignments if row.last_day and row.last_day < day]:
        return max(ended, key=lambda pair: (pair[1], pair[0].first_day))
    first = min(assignments, key=lambda row: row.first_day)
    return first, first.first_day


def held_under_each(assignments: Sequence[Assignment], days: Iterable[date]) -> Iterator[tuple[Assignment, date]]:
    """Yields `held_under` for each of some rising days, in one pass over the assignments."""
    to_come = sorted(assignments, key=lambda row: row.first_day)[::-1]
    begun, ended = list[Assignment](), list[Assignment]()
    for day in days:
        while to_come and to_come[-1].first_day <= day:
            begun.append(to_come.pop())
        while begun and not covers(begun[-1], day):
            ended = [held_under([begun.pop(), *ended], day)[0]]
        if not begun:
            yield held_under(ended or to_come[-1:], day)
            continue
        # Of those that begin on one day, the first that was given counts.
        alike = takewhile(lambda row: row.first_day == begun[-1].first_day, reversed(begun))
        yield held_under([*alike][::-1], day)


DG_PREFIX, UNIT_PREFIX = "dg/", "unit/"


def ee_class(sector: str, end_use: str) -> str:
    """Returns a name such as `ee/commercial/hvac`."""
    return f"ee/{sector}/{end_use}"


def sector_and_end_use(name: str) -> tuple[str, str]:
    _, sector, end_use = name.split("/")
    return sector, end_use


def dg_class(technology: str) -> str:
    """Returns a name such as `dg/fuel_cell`."""
    return DG_PREFIX + technology


def own_class(unit: Unit) -> str:
    """Returns a unit's class as users write it, such as `nuclear`. A unit that names no class has its kind."""
    return unit.unit_class or unit.kind


def unit_class(unit: Unit) -> str:
    """Returns a name such as `unit/nuclear`."""
    return UNIT_PREFIX + own_class(unit)


EE_CLASSES = sorted(ee_class(sector, end_use) for sector in SECTORS for end_use in END_USES)
DG_CLASSES = sorted(map(dg_class, TECHNOLOGIES))
