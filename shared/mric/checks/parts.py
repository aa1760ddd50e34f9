"""A running system applies the checks in parts: one for each asset, one for each DRR, and one for each other check.

So it repeats only the parts whose inputs have changed. Each finding says who may be told of it.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from mric.checks import CHECKS, MOST_WARNED_ALIKE, demand, readings, registry, settlement
from mric.checks.next_steps import next_step
from mric.checks.places import Check, Each, Suspect, asset_ids, drr_ids
from mric.common.arrays import Ints
from mric.common.faults import BadInput, Fault, Place, place_of
from mric.files.series import Series
from mric.graph.overlay import Overlay
from mric.graph.step import StepContext
from mric.registry.membership_steps import Viewer, find_resource
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import METER_READS, DgAsset, Dra, Drr
from mric.tables.schema import KEY_SEPARATOR, Sender, SeriesTable

MOST_LISTED_ALIKE = 1000  # of a check that is not applied id by id

SUBJECTS = {"asset_id": asset_ids, "drr_id": drr_ids}
_WHOLE = {check.__name__: check for check in CHECKS if not isinstance(check, Each)}
# What these say of one holder's row rests on others' rows.
_ACROSS_HOLDERS = (
    registry.look_alike_ids,
    demand.classes_without_a_shape,
    demand.technologies_without_a_profile,
    settlement.trades_of_an_unknown_resource,
)


class Part(NamedTuple):
    column: str  # one of SUBJECTS, or empty
    name: str  # the id, or else the check's name


WHOLE_PARTS = [Part("", name) for name in _WHOLE]


@dataclass(frozen=True)
class Finding:
    warning: Fault
    next_step: str
    ids: tuple[tuple[str, str], ...] = ()  # whoever has always held all these, by column, may be told
    holder: str | None = None  # or it is for this participant alone, and rests only on the days that it held the asset


def all_parts(context: StepContext) -> list[Part]:
    return [*WHOLE_PARTS, *(Part(column, name) for column, ids in SUBJECTS.items() for name in ids(context))]


def findings(context: StepContext, part: Part, *waits: type[Exception]) -> Iterator[Finding]:
    """Yields what a part finds. A check stops at a step with an error, or at one of `waits`, and the others go on."""
    for check in _checks_of(part):
        with suppress(BadInput, *waits):
            found = check.of(context, part.name) if isinstance(check, Each) else check(context)
            for warning in _first_alike(found, MOST_WARNED_ALIKE if part.column else MOST_LISTED_ALIKE):
                yield Finding(warning, next_step(check, warning), _ids_behind(warning, check, part))
    holders = _holders(context, part.name) if part.column == "asset_id" else set()
    for holder in sorted(filter(None, holders)) if len(holders) > 1 else []:
        with suppress(BadInput, *waits):
            for warning in readings.doubtful_reads.of(_OwnReads(context, holder), part.name):
                yield Finding(warning, next_step(readings.doubtful_reads, warning), holder=holder)


def _checks_of(part: Part) -> list[Check]:
    if part.column:
        return [check for check in CHECKS if isinstance(check, Each) and check.subjects is SUBJECTS.get(part.column)]
    return [_WHOLE[part.name]] if part.name in _WHOLE else []


def _first_alike(warnings: Iterable[Fault], most: int) -> Iterator[Fault]:
    """Yields every suspect, the first of the other warnings in each place, and one that stands for the rest."""
    seen, last = Counter[Place](), dict[Place, Fault]()
    for warning in warnings:
        seen[place := place_of(warning)] += not isinstance(warning, Suspect)
        if isinstance(warning, Suspect) or seen[place] <= most:
            yield warning
        else:
            last[place] = warning
    for place, warning in last.items():
        count = seen[place] - most
        more = f"; and {count - 1:,} more like it" if count > 1 else ""
        yield replace(warning, message=warning.message + more, count=count)


def _ids_behind(warning: Fault, check: Check, part: Part) -> tuple[tuple[str, str], ...]:
    """Returns the ids whose holder may be told. With none, only the operator may."""
    table = INPUT_TABLES[warning.table or ""]
    if not warning.key or check in _ACROSS_HOLDERS:
        return ()
    own = table.keys[0].name, warning.key.partition(KEY_SEPARATOR)[0]
    if part.column:
        return own, part
    return (own,) if table.sender is Sender.HOLDER and warning.count == 1 else ()


def _holders(context: StepContext, asset_id: str) -> set[str | None]:
    """Returns all who have held an asset. None stands for any whose DRR or resource is no longer registered."""
    resource_ids: set[str | None] = {row.resource_id for row in context.rows(DgAsset, "asset_id", asset_id)}
    for dra in context.rows(Dra, "asset_id", asset_id):
        resource_ids.update([drr.resource_id for drr in context.rows(Drr, "drr_id", dra.drr_id)] or [None])
    resources = (find_resource(context, name) if name else None for name in resource_ids)
    return {resource.participant_id if resource else None for resource in resources}


class _OwnReads(Overlay):
    """This context has only the reads from the days on which a participant held their asset."""

    def __init__(self, base: StepContext, participant_id: str) -> None:
        super().__init__(base)
        self._viewer = Viewer(base, participant_id)

    def series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        series = self.base.series(table, *ids, days=days)
        if table is not METER_READS:
            return series
        kind = Dra if self.rows(Dra, "asset_id", ids[0]) else DgAsset
        return series.where(self._viewer.sees_in(kind, ids[0], series.times))
