"""These checks warn of ids that match nothing or only look alike, and of assignments that do not fit."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import cast

from mric.checks.places import has_errors, on_interval, on_row, suspect
from mric.common.faults import Fault, counted, hint_for_stray, quote
from mric.graph.memory import CaseContext
from mric.graph.overlay import Overlay
from mric.graph.source import SourceContext
from mric.graph.step import StepContext
from mric.registry.membership_steps import drr_on, in_force_with
from mric.tables import settlement
from mric.tables.accreditation import PROFILES, STUDY_LOAD, Unit
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE, Curtailment, StandingOffer
from mric.tables.catalog import INPUT_TABLES
from mric.tables.kinds import ID
from mric.tables.passive import BTM_PV
from mric.tables.registry import ADCR, METER_READS, DgAsset, Dra, Drr, EeMeasure, Resource
from mric.tables.schema import SYSTEM_ZONE, InputTable, Row, RowTable, SeriesTable
from mric.tables.zonal import CapacityZone, Interface

UNKNOWN_ID = "unknown_id"  # a kind of suspect rows

Use = tuple[InputTable, str, Row | tuple[str, ...]]  # a table, its column, and a row or a series' ids


def look_alike_ids(context: StepContext) -> Iterator[Fault]:
    """Text that is copied from a page, or saved on a Mac, may have other spaces or accents than text that is typed."""
    spellings: dict[str, dict[str, Use]] = defaultdict(dict)
    for name, use in _uses(context):
        spellings[_as_seen(name)].setdefault(name, use)
    for alike in (alike for alike in spellings.values() if len(alike) > 1):
        plainest, *others = sorted(alike, key=lambda name: (len(name.encode()), name))
        for name in others:
            message = (
                f"{name!a} and {plainest!a} in {alike[plainest][0].name} look alike and are different ids, "
                "by their spaces, accents or hidden characters; if they are one, write it one way"
            )
            table, column, where = alike[name]
            if isinstance(where, Row):
                yield on_row(where, column, name, message)
            else:
                yield on_interval(cast(SeriesTable, table), where, 0, column, message, name)


def _as_seen(name: str) -> str:
    if not name.isascii():
        name = "".join(letter for letter in unicodedata.normalize("NFKC", name) if unicodedata.category(letter) != "Cf")
    return " ".join(name.split())


def _uses(context: StepContext) -> Iterator[tuple[str, Use]]:
    for table in INPUT_TABLES.values():
        if isinstance(table, RowTable):
            rows = context.all_rows(table.row_type)
            for column, field in zip(table.columns, table.row_type.__dataclass_fields__, strict=True):
                firsts = {getattr(row, field): row for row in reversed(rows)} if column.kind is ID else {}
                yield from ((name, (table, column.name, row)) for name, row in firsts.items() if name)
        else:
            for ids in context.series_ids(table):
                yield from ((name, (table, column.name, ids)) for column, name in zip(table.ids, ids, strict=True))


IdColumn = tuple[InputTable, str]

_RESOURCES: list[IdColumn] = [(Resource.table, "resource_id")]
_DRRS: list[IdColumn] = [(Drr.table, "drr_id")]
_DRAS: list[IdColumn] = [(Dra.table, "asset_id")]
_STUDY_ZONES: list[IdColumn] = [(STUDY_LOAD, "zone")]
_INTERFACE_ENDS: list[IdColumn] = [(Interface.table, "from_zone"), (Interface.table, "to_zone")]
_SUPPLY_ZONES: list[IdColumn] = [(Resource.table, "zone"), (Unit.table, "zone")]

IDS: list[tuple[IdColumn, list[IdColumn]]] = [
    *(((row.table, "resource_id"), _RESOURCES) for row in (Drr, DgAsset, EeMeasure)),
    *(((table, "drr_id"), _DRRS) for table in (Dra.table, OFFERS, DISPATCHES, settlement.DAY_AHEAD_AWARDS)),
    ((StandingOffer.table, "drr_id"), _DRRS),
    ((METER_READS, "asset_id"), [*_DRAS, (DgAsset.table, "asset_id")]),
    ((PERFORMANCE, "asset_id"), _DRAS),
    ((Curtailment.table, "asset_id"), _DRAS),
]
ZONES: list[tuple[IdColumn, list[IdColumn]]] = [
    *((id_column, _STUDY_ZONES) for id_column in (*_SUPPLY_ZONES, (settlement.SCARCITY, "zone"), *_INTERFACE_ENDS)),
    ((CapacityZone.table, "zone"), _STUDY_ZONES),
    ((DgAsset.table, "zone"), [*_STUDY_ZONES, (BTM_PV, "zone")]),
    ((BTM_PV, "zone"), [*_STUDY_ZONES, (DgAsset.table, "zone")]),
]

_SELLERS: list[IdColumn] = [*_RESOURCES, (Unit.table, "unit_id"), (settlement.SupplyResource.table, "resource_id")]
_REGISTRIES: dict[str, list[IdColumn]] = {
    **dict.fromkeys(("resource_id", "seller_id", "buyer_id"), _SELLERS),
    "unit_id": [(Unit.table, "unit_id")],
    "drr_id": _DRRS,
    "asset_id": [*_DRAS, (DgAsset.table, "asset_id")],
}


def awaited_ids(table: InputTable) -> dict[str, list[IdColumn]]:
    """Returns each column whose id must be registered for a row to count, with the places that can register it."""
    names = (column.name for column in table.columns if column.name in _REGISTRIES)
    found = {name: _REGISTRIES[name] for name in names if (table, name) not in _REGISTRIES[name]}
    return found | {column: targets for (its, column), targets in IDS if its is table}


def unknown_ids(context: StepContext) -> Iterator[Fault]:
    for id_column, targets in IDS:
        for warning in _unknown(context, id_column, targets, set(), "; it counts toward no resource"):
            yield suspect(warning, UNKNOWN_ID)


def unknown_zones(context: StepContext) -> Iterator[Fault]:
    """A zone has `study_load`, or else both supply and an interface. `system` is the zone of a row that names none."""
    supplied, joined = (
        {name for id_column in id_columns for name in _names(context, id_column)}
        for id_columns in (_SUPPLY_ZONES, _INTERFACE_ENDS)
    )
    for id_column, targets in ZONES if _has_own_load(context) else []:
        yield from _unknown(context, id_column, targets, {SYSTEM_ZONE, *(supplied & joined)}, "")


def _has_own_load(context: StepContext) -> bool:
    if isinstance(context, Overlay):
        return _has_own_load(context.base)
    return isinstance(context, SourceContext) and bool(context.own_series_ids(STUDY_LOAD))


def unused_profiles(context: StepContext) -> Iterator[Fault]:
    return _unknown(context, (PROFILES, "profile_id"), [(Unit.table, "profile_id")], set(), "; it is not used")


def _names(context: StepContext, id_column: IdColumn) -> list[str]:
    table, column = id_column
    if isinstance(table, RowTable):
        return context.distinct(table.row_type, column)
    return [name for (name,) in context.series_ids(table)]


def _unknown(
    context: StepContext, id_column: IdColumn, targets: list[IdColumn], also: set[str], effect: str
) -> Iterator[Fault]:
    """Warns of each id in `id_column` that is in none of the `targets`, nor among `also`."""
    if has_errors(context, *(table for table, _ in targets)):
        return
    table, column = id_column
    known = {name for target in targets for name in _names(context, target)}
    unknown = [name for name in _names(context, id_column) if name not in known and name not in also]
    for position, name in enumerate(unknown):
        hint = hint_for_stray(name, known, position)
        message = f"{quote(name)} is not in {' or '.join(target.name for target, _ in targets)}{hint}{effect}"
        if isinstance(table, RowTable):
            rows = context.rows(table.row_type, column, name)
            yield on_row(rows[0], column, name, message + (f" ({counted(len(rows), 'row')})" if rows[1:] else ""))
        elif len(series := context.series(table, name)):
            yield on_interval(table, (name,), series.times[0], column, message)


def wrong_kind_of_resource(context: StepContext) -> Iterator[Fault]:
    members: dict[type[Row], str] = {Drr: "DRRs", DgAsset: "DG assets", EeMeasure: "EE measures"}
    for resource in context.all_rows(Resource):
        name = resource.resource_id
        misplaced: list[type[Row]] = [DgAsset, EeMeasure] if resource.kind == ADCR else [Drr]
        for row_type in misplaced:
            if rows := context.rows(row_type, "resource_id", name):
                message = f"{quote(name)} is of kind {resource.kind}, so its {members[row_type]} are not accredited"
                yield on_row(rows[0], "resource_id", name, message)


def overlapping_assignments(context: StepContext) -> Iterator[Fault]:
    yield from _overlaps(context, Drr, "drr_id")
    yield from _overlaps(context, Dra, "asset_id")
    yield from _overlaps(context, DgAsset, "asset_id")


def _overlaps(context: StepContext, row_type: type[Drr | Dra | DgAsset], column: str) -> Iterator[Fault]:
    for name in context.distinct(row_type, column):
        longest, *later = context.rows(row_type, column, name)
        for row in later:
            if row.first_day <= (longest.last_day or date.max):
                which = f"from {longest.first_day}"
                if isinstance(context, CaseContext):
                    which = "in {}, row {}".format(*context.case.keyed(row.table).place(longest.key))
                message = (
                    f"{quote(name)} is assigned from {row.first_day}, before the end of its assignment {which}; "
                    "on the days of both, the later start counts"
                )
                yield on_row(row, "first_day", name, message)
            if (row.last_day or date.max) >= (longest.last_day or date.max):
                longest = row


def assets_of_an_unassigned_drr(context: StepContext) -> Iterator[Fault]:
    as_of = context.study().as_of
    for drr_id in context.distinct(Drr, "drr_id"):
        if not drr_on(context, drr_id, as_of) and (rows := dras_on_as_of(context, drr_id)):
            message = f"{quote(drr_id)} has DRAs on {as_of} but no resource, so they are not accredited"
            yield on_row(rows[0], "drr_id", drr_id, message)


def dras_on_as_of(context: StepContext, drr_id: str) -> list[Dra]:
    return in_force_with(context, Dra, "drr_id", drr_id, context.study().as_of)
