"""These functions look up, for a step, what belongs to whom, and what one participant may see.

Accreditation takes the assignments that are in force on the study's `as_of`, as does any function here without a day.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Ints
from mric.common.faults import BadInput, Fault, quote, suggest_id
from mric.graph.step import StepContext
from mric.registry.built_in_steps import is_lent_unit
from mric.registry.membership import covers, held_under, in_force_of_sorted
from mric.tables.accreditation import Unit
from mric.tables.registry import DgAsset, Dra, Drr, Resource

Assigned = TypeVar("Assigned", Dra, Drr, DgAsset)


def find_resource(context: StepContext, resource_id: str) -> Resource | None:
    return next(iter(context.rows(Resource, "resource_id", resource_id)), None)


def find_unit(context: StepContext, unit_id: str) -> Unit | None:
    return next(iter(context.rows(Unit, "unit_id", unit_id)), None)


def resource_and_unit_ids(context: StepContext) -> list[str]:
    return sorted({*context.distinct(Resource, "resource_id"), *context.distinct(Unit, "unit_id")})


def resource_or_unit(context: StepContext, resource_id: str) -> Resource | Unit | None:
    """Returns whichever has this id. If both do, the unit's row is set aside, unless it is the built-in system's."""
    resource, unit = find_resource(context, resource_id), find_unit(context, resource_id)
    if resource and unit and is_lent_unit(context, resource_id):
        message = f"{quote(resource_id)} is kept for the built-in system, which has a unit of that id"
        context.set_aside([Fault(message, column="resource_id", table=Resource.table.name, key=resource.key)])
        return unit
    if resource and unit:
        message = f"{quote(resource_id)} is also in resources, and results could not tell the two apart"
        context.set_aside([Fault(message, column="unit_id", table=Unit.table.name, key=unit.key)])
    return resource or unit


def participant_of(context: StepContext, resource_id: str) -> str | None:
    return resource.participant_id if (resource := find_resource(context, resource_id)) else None


def drr_on(context: StepContext, drr_id: str, day: date) -> Drr | None:
    return in_force_of_sorted(context.rows(Drr, "drr_id", drr_id), day)


def dra_on(context: StepContext, asset_id: str, day: date) -> Dra | None:
    return in_force_of_sorted(context.rows(Dra, "asset_id", asset_id), day)


def dg_asset_on(context: StepContext, asset_id: str, day: date) -> DgAsset | None:
    return in_force_of_sorted(context.rows(DgAsset, "asset_id", asset_id), day)


def drr_held_since(context: StepContext, drr_id: str) -> date:
    """Returns the day from which a DRR has certainly had its present holder: the first of its assignment."""
    as_of = context.study().as_of
    return row.first_day if (row := drr_on(context, drr_id, as_of)) else as_of


def dra_held_since(context: StepContext, asset_id: str) -> date:
    """Returns the same for a DRA, which changes hands with its DRR too."""
    as_of = context.study().as_of
    row = dra_on(context, asset_id, as_of)
    return max(row.first_day, drr_held_since(context, row.drr_id)) if row else as_of


def in_force_with(context: StepContext, kind: type[Assigned], column: str, value: str, day: date) -> list[Assigned]:
    """Returns the assignments in force on a day that hold a value in a column, such as the DRRs of one resource."""
    id_column = kind.table.keys[0].name
    ids = dict.fromkeys(getattr(row, id_column) for row in context.rows(kind, column, value) if covers(row, day))
    current = (in_force_of_sorted(context.rows(kind, id_column, name), day) for name in ids)
    return [row for row in current if row and getattr(row, column) == value]


def drrs_of(context: StepContext, resource_id: str) -> list[str]:
    return [row.drr_id for row in in_force_with(context, Drr, "resource_id", resource_id, context.study().as_of)]


def dras_on(context: StepContext, drr_id: str, day: date) -> list[str]:
    return [row.asset_id for row in in_force_with(context, Dra, "drr_id", drr_id, day)]


def dras_ever(context: StepContext, drr_id: str) -> list[str]:
    return sorted({row.asset_id for row in context.rows(Dra, "drr_id", drr_id)})


def dg_assets_with(context: StepContext, column: str, value: str) -> list[DgAsset]:
    """Returns the DG assets of one `resource_id` or one `technology`. One that is also a DRA counts only as that."""
    as_of = context.study().as_of
    rows = in_force_with(context, DgAsset, column, value, as_of)
    return [row for row in rows if not dra_on(context, row.asset_id, as_of)]


def assigned_drrs(context: StepContext) -> list[str]:
    as_of = context.study().as_of
    return [drr_id for drr_id in context.distinct(Drr, "drr_id") if drr_on(context, drr_id, as_of)]


def assets_in_service(context: StepContext, kinds: Iterable[type[Dra | DgAsset]] = (Dra, DgAsset)) -> list[str]:
    as_of = context.study().as_of
    assignments: list[Dra | DgAsset] = [row for kind in kinds for row in context.all_rows(kind)]
    return sorted({row.asset_id for row in assignments if covers(row, as_of)})


class NotFound(BadInput):
    """An id is unknown. Another participant's id gets the very same answer as one that does not exist."""


@dataclass(frozen=True)
class Viewer:
    """A viewer sees its own resources, and the data of a DRR or an asset from the days on which it held them."""

    context: StepContext
    participant_id: str | None  # None sees everything

    def resource_ids(self) -> list[str]:
        """Returns the ids of the resources and units that it sees."""
        context, own = self.context, self.participant_id
        if own is None:
            return resource_and_unit_ids(context)
        resources, units = context.rows(Resource, "participant_id", own), context.rows(Unit, "participant_id", own)
        return sorted({*(row.resource_id for row in resources), *(row.unit_id for row in units)})

    def subject(self, resource_id: str) -> Resource | Unit:
        """Returns the resource or unit with this id, or raises NotFound."""
        known = self.resource_ids()
        subject = resource_or_unit(self.context, resource_id) if resource_id in known else None
        if subject is None:
            raise NotFound(Fault(f"There is no resource or unit {quote(resource_id)}{suggest_id(resource_id, known)}"))
        return subject

    def sees_resource(self, resource_id: str) -> bool:
        if self.participant_id is None:
            return True
        resource = find_resource(self.context, resource_id)
        return resource is not None and resource.participant_id == self.participant_id

    def sees(self, kind: type[Dra | Drr | DgAsset], name: str, day: date) -> bool:
        """Returns whether it may see a day's data of the DRA, DRR or DG asset with this id."""
        if self.participant_id is None:
            return True
        assignments: list[Dra | Drr | DgAsset] = self.context.rows(kind, kind.table.keys[0].name, name)
        if not assignments:
            return False
        row, day = held_under(assignments, day)
        return self.sees(Drr, row.drr_id, day) if isinstance(row, Dra) else self.sees_resource(row.resource_id)

    def sees_in(self, kind: type[Dra | Drr | DgAsset], name: str, slots: Ints) -> Bools:
        """Returns the same for each of many 5-minute intervals."""
        if self.participant_id is None:
            return np.ones(len(slots), bool)
        rows: list[Dra | Drr | DgAsset] = self.context.rows(kind, kind.table.keys[0].name, name)
        drr_ids = {row.drr_id for row in rows if isinstance(row, Dra)}
        rows = [*rows, *(row for drr_id in drr_ids for row in self.context.rows(Drr, "drr_id", drr_id))]
        # The answer can change only where an assignment begins or ends, so one day stands for each stretch between.
        edges = [clock.day_number(row.first_day) for row in rows]
        edges += [clock.day_number(row.last_day) + 1 for row in rows if row.last_day]
        days = clock.slot_days(slots)
        _, firsts, at = np.unique(np.searchsorted(sorted(edges), days, "right"), return_index=True, return_inverse=True)
        return np.array([self.sees(kind, name, clock.day_date(day)) for day in days[firsts].tolist()], bool)[at]
