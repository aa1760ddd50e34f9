"""A variant is the case as one scenario changes it. The case's own rows are shared, and never touched.

A what-if's edits lie over any context and replace whole rows. A variant is a whole case, because its rows are checked
as a case's are, and each fault names a file and a row.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mric.common.arrays import Floats
from mric.common.faults import BadInput, Fault, quote, suggest, suggest_id
from mric.files.case import Case, read_case_with_faults
from mric.files.headers import ColumnLayout, match_headers
from mric.files.records import Record, Version, block_spans, parse_block, parse_version, version_record
from mric.files.rows import Ids, KeyedRows, Place, SeriesRows, TableRows, new_rows
from mric.files.series import Spans
from mric.graph.memory import MemoryContext
from mric.registry.membership import UNIT_PREFIX, own_class
from mric.scenarios.scenario import Scale, Scenario
from mric.study import STUDY_FILE, Study
from mric.tables.accreditation import STUDY_LOAD, Unit
from mric.tables.catalog import INPUT_TABLES
from mric.tables.kinds import Number
from mric.tables.schema import DELETED, Column, Row, Table

COMMON_SETTINGS = ("seed", "samples")


def variant(case: Case, scenario: Scenario, place: str, folder: Path) -> Case:
    """Returns the case as a scenario changes it. `place` names it in faults, and its `tables` are under `folder`.

    A table that it leaves alone is the very object that the case holds. The faults are the scenario's own, and may
    be errors.
    """
    assert case.study is not None
    draft = _CaseDraft(case, place)
    study = case.study
    with draft.at("settings"):
        study = _with_settings(study, scenario.settings)
    for name in scenario.clear:
        with draft.at("clear"):
            draft.table(name, from_nothing=True)
    if scenario.tables is not None:
        with draft.at("tables"):
            draft.add_folder(folder / scenario.tables, Path(scenario.tables).as_posix())
    for name, records in scenario.changes.items():
        with draft.at(f"changes.{name}"):
            table = draft.table(name)
            for number, record in enumerate(records, start=1):
                with draft.at(f"changes.{name}", number) as file:
                    table.change(record, (file, number))
    for part, scale in _scales(scenario):
        with draft.at(part):
            draft.table(scale.table).scale(scale)
    if study.system and Unit.table.name in draft.tables:  # the lent fleet, once written out, would pass for its own
        study = MemoryContext(replace(case, study=study)).study()
    return Case(study, case.tables | {name: table.rows() for name, table in draft.tables.items()}, tuple(draft.faults))


def _dotted(settings: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from ((f"{name}.{inner}", setting) for inner, setting in _dotted(value))
        else:
            yield name, value


def _with_settings(study: Study, settings: Mapping[str, Any]) -> Study:
    why = "is the same for every scenario, so that they share their draws"
    if common := [name for name in COMMON_SETTINGS if name in settings]:
        raise BadInput(*(Fault(f"{name} {why}; set it in {STUDY_FILE} or with --{name}") for name in common))
    return study.with_settings(dict(_dotted(settings)), "")


def _scales(scenario: Scenario) -> Iterator[tuple[str, Scale]]:
    if scenario.scale_load is not None:
        yield "scale_load", Scale(table=STUDY_LOAD.name, by=scenario.scale_load, columns=None)
    for name, factor in scenario.scale_classes.items():
        where = {"class": name.removeprefix(UNIT_PREFIX)}
        yield "scale_classes", Scale(table=Unit.table.name, by=factor, where=where, columns=None)
    for number, scale in enumerate(scenario.scale, start=1):
        yield f"scale.{number}", scale


class _CaseDraft:
    """A draft holds the tables that a scenario has changed so far, and the faults that it has met."""

    def __init__(self, case: Case, place: str) -> None:
        self._case, self._place = case, place
        self.tables: dict[str, _KeyedDraft | _SeriesDraft] = {}
        self.faults: list[Fault] = []

    @contextmanager
    def at(self, part: str, row: int | None = None) -> Iterator[str]:
        """Gathers the faults of one part of the scenario, so that all are told at once."""
        file = f"{self._place}, {part}"
        try:
            yield file
        except BadInput as refusal:
            self.faults += [fault if fault.file else replace(fault, file=file, row=row) for fault in refusal.faults]

    def table(self, name: str, *, from_nothing: bool = False) -> "_KeyedDraft | _SeriesDraft":
        if name not in INPUT_TABLES:
            raise BadInput(Fault(f"{quote(name)} is not a table{suggest(name, INPUT_TABLES)}"))
        if name not in self.tables:
            rows = new_rows(INPUT_TABLES[name]) if from_nothing else self._rows_of(name)
            self.tables[name] = _KeyedDraft(rows) if isinstance(rows, KeyedRows) else _SeriesDraft(rows)
        return self.tables[name]

    def _rows_of(self, name: str) -> TableRows:
        """Returns a table of the case. Its units include any that are lent to it, so that they can change."""
        own = self._case.tables[name]
        if not (
            isinstance(own, KeyedRows) and own.table is Unit.table and self._case.study and self._case.study.system
        ):
            return own
        rows, places = KeyedRows(Unit.table), {version.key: own.place(version.key) for version in own.versions()}
        for unit in MemoryContext(self._case).all_rows(Unit):
            rows.add(Version((unit.unit_id,), 0, unit), places.get(unit.key, (STUDY_FILE, 1)))
        return rows

    def add_folder(self, folder: Path, shown: str) -> None:
        prefix = f"{self._place}, {shown}/"
        if not folder.is_dir():
            raise BadInput(Fault(f"{quote(shown)} is not a folder; the path starts from the file of scenarios"))
        if (folder / STUDY_FILE).exists():
            raise BadInput(Fault("is not read; give a scenario's settings under settings", file=prefix + STUDY_FILE))
        layer = read_case_with_faults(folder, needs_study=False)
        self.faults += [replace(fault, file=prefix + (fault.file or "")) for fault in layer.faults]
        filled = [self.table(name) for name, rows in layer.tables.items() if rows.count]
        if not filled and not any(fault.is_error for fault in layer.faults):
            raise BadInput(Fault(f"{quote(shown)} holds no row of any table"))
        for draft in filled:
            if isinstance(draft, _SeriesDraft):
                draft.add_layer(layer.series(draft.table), prefix)
                continue
            for version in (rows := layer.keyed(draft.table)).versions():
                file, row = rows.place(version.key)
                with self.at(f"{shown}/{file or ''}", row) as cited:
                    draft.put(version, (cited, row))


class _KeyedDraft:
    def __init__(self, rows: KeyedRows) -> None:
        self.table = rows.table
        self._rows = {version.key: (version, rows.place(version.key)) for version in rows.versions() if version.row}

    def change(self, record: Record, place: Place) -> None:
        """Changes or adds a row. A row that is there keeps the columns that the record leaves out."""
        sources = _layout(self.table, record).sources
        keys = {key.name: record[sources[key.name].header] for key in self.table.keys if key.name in sources}
        named = parse_version(self.table, keys | {DELETED.name: True})
        if named.key in self._rows:
            old = version_record(self.table, self._rows[named.key][0])
            record = {name: value for name, value in old.items() if name not in sources} | record
        try:
            version = parse_version(self.table, record)
        except BadInput as refusal:
            new = [] if named.key in self._rows else [Fault(f"{self._lacks(named)}, so it is read as a new row")]
            raise BadInput(*new, *refusal.faults) from None
        self.put(version, place)

    def scale(self, scale: Scale) -> None:
        columns = _scaled_columns(self.table, scale)
        records = {key: _values_by_column(version.row) for key, (version, _) in self._rows.items() if version.row}
        for key in _picked_keys(records, self.table.columns, scale):
            version, place = self._rows[key]
            scaled = {name: records[key][name] * scale.by for name in columns if records[key][name] is not None}
            try:
                self.put(parse_version(self.table, version_record(self.table, version) | scaled), place)
            except BadInput as refusal:
                where_met = f"for {_quoted_key(version)}, "
                raise BadInput(*(replace(each, message=where_met + each.message) for each in refusal.faults)) from None

    def rows(self) -> TableRows:
        rows = KeyedRows(self.table)
        for version, place in self._rows.values():
            rows.add(version, place)
        return rows

    def put(self, version: Version, place: Place) -> None:
        if version.row:
            self._rows[version.key] = version, place
        elif self._rows.pop(version.key, None) is None:
            raise BadInput(Fault(f"{self._lacks(version)}, so it cannot be deleted"))

    def _lacks(self, version: Version) -> str:
        return f"{_quoted_key(version)} is not in {self.table.name}"


class _SeriesDraft(SeriesRows):
    """This lays series over each other. In each interval the top layer counts, and in it the highest revision."""

    def __init__(self, rows: SeriesRows) -> None:
        super().__init__(rows.table)
        self._layer_sizes: dict[Ids, list[int]] = {}
        self._factors: dict[Ids, list[Floats]] = {}
        self.add_layer(rows)

    def add_layer(self, rows: SeriesRows, prefix: str = "") -> None:
        """Adds a layer on top. Faults cite each of its files with `prefix` before the name."""
        for ids, parts in rows._parts.items():
            if prefix:
                parts = [(replace(piece, file=prefix + (piece.file or "")), at) for piece, at in parts]
            self.add_parts([(ids, piece, at) for piece, at in parts])
            self._layer_sizes.setdefault(ids, []).append(sum(at.stop - at.start for _, at in parts))

    def change(self, record: Record, place: Place) -> None:
        """Lays a record on top. It is written as on the table's topic, so its value may be a list."""
        layout, block = _layout(self.table, record), parse_block(self.table, record)
        if block.deleted and block.ids not in self.ids():
            raise BadInput(Fault(f"{quote(' '.join(block.ids))} is not in {self.table.name}, so it cannot be deleted"))
        spans, rows = block_spans(block), SeriesRows(self.table)
        zeros = np.zeros_like(spans.starts)
        rows.add(place[0], layout, zeros + place[1], zeros, [block.ids], replace(spans, revisions=zeros))
        self.add_layer(rows)

    def scale(self, scale: Scale) -> None:
        names, columns = [column.name for column in self.table.ids], _scaled_columns(self.table, scale)
        factors = np.array([scale.by if column.name in columns else 1.0 for column in self.table.values])
        for ids in _picked_keys({ids: dict(zip(names, ids, strict=True)) for ids in self.ids()}, self.table.ids, scale):
            self._factors.setdefault(ids, []).append(factors)
            self._check_range(ids)

    def rows(self) -> TableRows:
        return self

    def _spans(self, ids: Ids) -> Spans:
        spans, sizes = super()._spans(ids), self._layer_sizes[ids]
        if len(sizes) > 1:
            ranks = np.unique(spans.revisions, return_inverse=True)[1]
            spans = replace(spans, revisions=ranks + np.repeat(np.arange(len(sizes)), sizes) * len(ranks))
        for factors in self._factors.get(ids, []):
            spans = replace(spans, columns=spans.columns * factors[:, np.newaxis])
        return spans

    def _check_range(self, ids: Ids) -> None:
        for column, values in zip(self.table.values, self.series(ids).columns, strict=True):
            given = values[~np.isnan(values)]
            for extreme in (given.min(), given.max()) if len(given) and isinstance(column.kind, Number) else ():
                try:
                    column.kind.parse(float(extreme))
                except ValueError as reason:
                    message = f"{quote(' '.join(ids) or self.table.name)} would reach {extreme:g}, which {reason}"
                    raise BadInput(Fault(message, column=column.name)) from None


def _quoted_key(version: Version) -> str:
    return quote(" ".join(map(str, version.keys)))


def _layout(table: Table, record: Record) -> ColumnLayout:
    """Matches a record's columns, and refuses an unknown one, which would leave a scenario silently unchanged."""
    layout, known = match_headers(table, tuple(record)), [column.name for column in table.columns]
    unknown = [Fault(f"is not a column of {table.name}{suggest(name, known)}", column=name) for name in layout.unknown]
    if unknown:
        raise BadInput(*unknown)
    return layout


def _values_by_column(row: Row) -> Record:
    values = {column.name: value for column, value in zip(row.table.columns, vars(row).values(), strict=True)}
    return values | {"class": own_class(row)} if isinstance(row, Unit) else values


def _scaled_columns(table: Table, scale: Scale) -> list[str]:
    """Returns the columns to scale.

    By default they are all that hold power or energy, so that a unit keeps its shape, or else the table's only number.
    """
    numbers = [column.name for column in table.columns if isinstance(column.kind, Number) and not column.is_key]
    for name in scale.columns or []:
        if name not in numbers:
            raise BadInput(Fault(f"is not a number of {table.name} to scale{suggest(name, numbers)}", column=name))
    sizes = [name for name in numbers if name.rpartition("_")[2] in ("mw", "mwh")]
    if not (columns := scale.columns or sizes or (numbers if len(numbers) == 1 else [])):
        raise BadInput(Fault(f"{table.name} has no column of MW or MWh; say what to scale in columns"))
    return columns


def _picked_keys(records: Mapping[Any, Record], columns: tuple[Column, ...], scale: Scale) -> list[Any]:
    """Returns the keys of the rows that meet every condition on `columns`. What matches nothing is taken for a slip."""
    kinds, where = {column.name: column.kind for column in columns}, {name: list[Any]() for name in scale.where}
    for name, given in scale.where.items():
        if name not in kinds:
            raise BadInput(Fault(f"cannot pick rows of {scale.table}{suggest(name, kinds)}", column=name))
        for value in given if isinstance(given, list) else [given]:
            try:
                where[name].append(kinds[name].parse(value))
            except ValueError as reason:
                raise BadInput(Fault(f"{quote(value)} {reason}", column=name)) from None
    for name, wanted in where.items():
        present = {row[name] for row in records.values()}
        for value in wanted:
            if value not in present:
                hint = suggest_id(str(value), sorted(map(str, present)))
                raise BadInput(Fault(f"{quote(value)} is in no row of {scale.table}{hint}", column=name))
    chosen = [key for key, row in records.items() if all(row[name] in wanted for name, wanted in where.items())]
    if not chosen:
        raise BadInput(Fault(f"picks no row of {scale.table}"))
    return chosen
