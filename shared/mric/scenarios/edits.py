"""This module reads a what-if's rows, under the same checks as rows that are sent, and lays them over a context."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mric.common.arrays import Ints
from mric.common.faults import BadInput, Fault, FaultLog, quote, suggest
from mric.files.case import read_case, table_name_of
from mric.files.formats import SUFFIXES, file_chunks, table_suffix
from mric.files.headers import match_headers
from mric.files.reader import read_into
from mric.files.records import (
    Block,
    Record,
    Version,
    block_record,
    block_spans,
    parse_block,
    parse_version,
    version_record,
)
from mric.files.rows import Ids, KeyedRows, Listing, TableRows, new_rows
from mric.files.series import Series, Spans
from mric.graph import dependency_keys
from mric.graph.overlay import Overlay
from mric.graph.step import R, StepContext, TracedContext
from mric.scenarios.actions import ACTIONS, Asked
from mric.study import STUDY_FILE
from mric.tables.active import DISPATCHES
from mric.tables.catalog import ACCREDITATION_INPUTS, INPUT_TABLES, PLANNING_INPUTS
from mric.tables.schema import InputTable, Row, RowTable, SeriesTable

ACCREDITED_FROM = (*ACCREDITATION_INPUTS, *PLANNING_INPUTS)
NO_BEARING = "has no bearing on the accreditation"
MOST_ACTIONS = 50
MOST_LISTED_VALUES = 5000  # of time series, in the rows that an answer lists
FIELDS = ("changes", "resimulate")
FORM = '{"changes": {"TABLE": [rows]}}'

Changes = dict[str, list[Record]]
"""Changes are rows by input table, each written as on its topic, or by action."""


def row_record(row: Row, **changed: object) -> Record:
    return version_record(row.table, Version((), 0, row)) | changed


@dataclass
class Edits:
    """Edits replace what is stored. Among themselves, the highest revision counts, and then the later row."""

    rows: dict[RowTable, dict[str, Version]] = field(default_factory=lambda: defaultdict(dict))
    blocks: dict[tuple[SeriesTable, Ids], list[Block]] = field(default_factory=lambda: defaultdict(list))
    warnings: list[Fault] = field(default_factory=list)
    supposed_drrs: set[str] = field(default_factory=set)  # their history is made up, so they are nobody's donors
    actions: list[Asked] = field(default_factory=list)  # until `with_action_rows` has turned them into rows
    a_year_on: list[str] = field(default_factory=list)  # the resources to answer for, in next year's accreditation

    def copy(self) -> "Edits":
        rows = defaultdict(dict, {table: dict(versions) for table, versions in self.rows.items()})
        blocks = defaultdict(list, {key: list(own) for key, own in self.blocks.items()})
        return Edits(rows, blocks, [*self.warnings], {*self.supposed_drrs}, [*self.actions], [*self.a_year_on])

    def add(self, table: InputTable, record: object) -> None:
        if isinstance(table, SeriesTable):
            block = parse_block(table, record)
            self.blocks[table, block.ids].append(block)
            return
        version = parse_version(table, record)
        if version.revision >= self.rows[table].get(version.key, version).revision:
            self.rows[table][version.key] = version


def flat_records(edits: Edits) -> Changes:
    """Returns the edited rows that count, each key once and without lists, so that a file of them reads back in."""
    if sum(len(block.values) for blocks in edits.blocks.values() for block in blocks) > MOST_LISTED_VALUES:
        return {}
    records = {
        table.name: [version_record(table, replace(version, revision=0)) for version in versions.values()]
        for table, versions in edits.rows.items()
    }
    for (table, ids), blocks in edits.blocks.items():
        records.setdefault(table.name, []).extend(block_record(table, each) for each in _counted(table, ids, blocks))
    return {name: own for name, own in records.items() if own}


def _counted(table: SeriesTable, ids: Ids, blocks: list[Block]) -> Iterator[Block]:
    """Yields each row that counts throughout, and each interval that is left of the others."""
    spans = Spans.join([*map(block_spans, blocks)])
    times, rows = spans.counted_intervals(table)
    is_whole = np.bincount(rows)[rows] == spans.lengths[rows]
    for at in np.flatnonzero(~is_whole | (times == spans.starts[rows])):
        values, length = spans.columns[:, rows[at]], int(spans.lengths[rows[at]]) if is_whole[at] else 1
        yield Block(ids, int(times[at]), length, values[:1], tuple(values[1:].tolist()), 0, bool(np.isnan(values[0])))


def parse_edits(changes: object) -> Edits:
    """Returns the edits, or raises BadInput with every bad table, row and column. A table's rows count from 1."""
    if not isinstance(changes, Mapping):
        raise BadInput(Fault('must be an object of tables, such as {"offers": [rows]}', file="changes"))
    edits, faults, known = Edits(), [], [*INPUT_TABLES, *ACTIONS]
    for name, records in changes.items():
        if name not in known:
            faults.append(Fault(f"{quote(name)} is not a table{suggest(str(name), known)}", file="changes"))
        elif not isinstance(records, list):
            faults.append(Fault("must be a list of rows", file=f"changes.{name}"))
        elif name in ACTIONS:
            faults += _read_actions(edits, ACTIONS[name], records)
        else:
            faults += _read_table(edits, INPUT_TABLES[name], records)
    if any(fault.is_error for fault in faults):
        raise BadInput(*faults)
    return replace(edits, warnings=faults)


def by_table(changes: Mapping[str, Any]) -> dict[InputTable, Any]:
    """Returns the rows that were given, without the actions, which make their own check of who holds what."""
    return {INPUT_TABLES[name]: rows for name, rows in changes.items() if name not in ACTIONS}


def _read_actions(edits: Edits, kind: RowTable, records: list[object]) -> Iterator[Fault]:
    """Yields an error for an unknown field too, since the action would else take a default in silence."""
    place, names = f"changes.{kind.name}", [column.name for column in kind.columns]
    if len(records) > MOST_ACTIONS:
        yield Fault(f"has {len(records):,} entries, and a what-if takes {MOST_ACTIONS} of each action", file=place)
        return
    for number, record in enumerate(records, start=1):
        try:
            action = parse_version(kind, record).row
            assert isinstance(record, Mapping)
            layout = match_headers(kind, tuple(record))
            others = [*layout.unknown, *(source.header for name, source in layout.sources.items() if name not in names)]
            if others or action is None:
                raise BadInput(*(Fault(f"is not a field of {kind.name}{suggest(n, names)}", column=n) for n in others))
            edits.actions.append(Asked(action, number))
        except BadInput as refusal:
            yield from (replace(fault, file=place, row=number, table=kind.name) for fault in refusal.faults)


def _read_table(edits: Edits, table: InputTable, records: list[object]) -> Iterator[Fault]:
    place, unknown = f"changes.{table.name}", set[str]()
    log = FaultLog(place)
    if table not in ACCREDITED_FROM:
        edits = Edits()
        yield Fault(NO_BEARING, file=place, is_error=False)
    for number, record in enumerate(records, start=1):
        try:
            edits.add(table, record)
        except BadInput as refusal:
            for fault in refusal.faults:
                log.add(replace(fault, row=number, table=table.name))
        else:
            assert isinstance(record, Mapping)
            unknown.update(match_headers(table, tuple(record)).unknown)
    yield from log.faults
    for name in sorted(unknown):
        yield replace(table.ignored_column(name, table.columns), file=place)


def parse_request(body: object) -> tuple[Any, bool]:
    """Returns a request's changes, which `parse_edits` checks, and whether to simulate again."""
    if not isinstance(body, dict):
        raise BadInput(Fault(f"A what-if has the form {FORM}"))
    faults = [Fault(f"{quote(name)} is not part of a what-if{_hint(name)}") for name in body if name not in FIELDS]
    if "changes" not in body:
        faults.append(Fault(f"changes is required, as in {FORM}"))
    if not isinstance(resimulate := body.get("resimulate", False), bool):
        faults.append(Fault(f"resimulate is {quote(resimulate)}, and must be true or false"))
    if faults:
        raise BadInput(*faults)
    return body["changes"], resimulate


def _hint(name: str) -> str:
    return "; put it under changes" if name in INPUT_TABLES or name in ACTIONS else suggest(name, FIELDS)


def read_changes(path: Path) -> Edits:
    """Returns the edits in a folder of tables, or in one table's file."""
    tables, faults = _read_folder(path) if path.is_dir() else _read_file(path)
    edits = Edits(warnings=faults)
    for rows in (rows for rows in tables if rows.count):
        if rows.table not in ACCREDITED_FROM:
            edits.warnings.append(Fault(NO_BEARING, table=rows.table.name, is_error=False))
        elif isinstance(rows, KeyedRows):
            edits.rows[rows.table] = {version.key: version for version in rows.versions()}
        else:
            for block in rows.blocks():
                edits.blocks[rows.table, block.ids].append(block)
    if not any(rows.count for rows in tables):
        raise BadInput(*faults, Fault("holds no row of any table", file=str(path)))
    return edits


def _read_folder(folder: Path) -> tuple[list[TableRows], list[Fault]]:
    if (folder / STUDY_FILE).exists():
        why = "a what-if changes rows, and `mric sweep` tries settings; a case goes before the changes"
        raise BadInput(Fault(f"is not read: {why}", file=str(folder / STUDY_FILE)))
    case = read_case(folder, needs_study=False)
    return list(case.tables.values()), list(case.faults)


def _read_file(path: Path) -> tuple[list[TableRows], list[Fault]]:
    name = table_name_of(path.name)
    if not path.is_file():
        raise BadInput(Fault("is not a file or a folder", file=str(path)))
    if not table_suffix(path.name):
        raise BadInput(Fault(f"must end in .json, or in {', '.join(SUFFIXES)}", file=str(path)))
    if name not in INPUT_TABLES:
        raise BadInput(Fault(f"must be named after its table{suggest(name, INPUT_TABLES, cutoff=0)}", file=str(path)))
    rows, log = new_rows(INPUT_TABLES[name]), FaultLog(str(path))
    read_into(rows, file_chunks(path, name, log.add), log)
    faults = [*log.faults, *rows.conflicts()]
    if any(fault.is_error for fault in faults):
        raise BadInput(*faults)
    return [rows], faults


class EditedContext(Overlay):
    """An edited context gives the base's rows with the edits in place of those of the same key."""

    def __init__(self, base: TracedContext, edits: Edits) -> None:
        super().__init__(base)
        self.edits = edits
        self._dispatches: dict[tuple[str, ...], Series] = {}
        self._new_rows = {table: Listing[Any]() for table in edits.rows}
        self._old_and_new_rows = {table: list[Row]() for table in edits.rows}
        for table, versions in edits.rows.items():
            for key, version in versions.items():
                self._new_rows[table].put(key, version.row)
                self._old_and_new_rows[table] += filter(None, [stored_row(base, table, version), version.row])
        edited = {dependency_keys.series(table, ids) for table, ids in edits.blocks}
        edited |= {dependency_keys.series_ids(table) for table, _ in edits.blocks}
        for table, rows in self._old_and_new_rows.items():
            edited.update([dependency_keys.table_rows(table)], *map(dependency_keys.of_row, rows))
        self.touch(edited)

    def all_rows(self, row_type: type[R]) -> list[R]:
        stored, new = self.base.all_rows(row_type), self._new_rows.get(row_type.table)
        return stored if new is None else self._merged(row_type.table, stored, new.all())

    def rows(self, row_type: type[R], column: str, value: str) -> list[R]:
        stored, new = self.base.rows(row_type, column, value), self._new_rows.get(row_type.table)
        return stored if new is None else self._merged(row_type.table, stored, new.where(column, value))

    def _merged(self, table: RowTable, stored: list[R], new: list[R]) -> list[R]:
        kept = [row for row in stored if row.key not in self.edits.rows[table]]
        return sorted([*kept, *new], key=lambda row: row.key) if new else kept

    def distinct(self, row_type: type[Row], column: str) -> list[str]:
        touched = {getattr(row, column) for row in self._old_and_new_rows.get(row_type.table, ())}
        left = {str(value) for value in touched if self.rows(row_type, column, value)}
        return sorted(set(self.base.distinct(row_type, column)) - set(map(str, touched)) | left)

    def series(self, table: SeriesTable, *ids: str, days: Ints | None = None) -> Series:
        blocks = self.edits.blocks.get((table, ids))
        if days is not None:
            stored = self.base.series(table, *ids, days=days)
            return laid_over(stored, blocks).on_days(days) if blocks else stored
        # Every DRA of a DRR asks for its dispatches.
        if table is DISPATCHES and ids in self._dispatches:
            return self._dispatches[ids]
        stored = self.base.series(table, *ids)
        whole = laid_over(stored, blocks) if blocks else stored
        if table is DISPATCHES:
            self._dispatches[ids] = whole
        return whole

    def series_ids(self, table: SeriesTable) -> list[tuple[str, ...]]:
        return sorted({*self.base.series_ids(table), *(ids for edited, ids in self.edits.blocks if edited is table)})


def stored_row(context: StepContext, table: RowTable, version: Version) -> Row | None:
    """Returns the row that a version would replace."""
    alike = context.rows(table.row_type, table.keys[0].name, version.keys[0])
    return next((row for row in alike if row.key == version.key), None)


def laid_over(stored: Series, blocks: list[Block]) -> Series:
    ones = np.ones(len(stored), np.int64)
    parts = [Spans(stored.times, ones, np.zeros_like(ones), stored.columns), *map(block_spans, blocks)]
    starts, lengths, revisions, columns = zip(*(vars(part).values() for part in parts), strict=True)
    spans = Spans(np.concatenate(starts), np.concatenate(lengths), np.concatenate(revisions), np.hstack(columns))
    return spans.resolve(stored.table)
