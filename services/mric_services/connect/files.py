"""This module turns one whole file into input records: as a table that was named, or as what it is recognised to be."""

import csv
import hashlib
import io
import tempfile
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path, PurePosixPath

import numpy as np

from mric.common.faults import BadInput, Fault, FaultLog, quote
from mric.files import formats
from mric.files.case import read_case
from mric.files.grids import MOST_HEAD_ROWS, Chunk, Sheet
from mric.files.headers import match_headers, name_key, plain_name
from mric.files.reader import read_into
from mric.files.records import Record, block_record, version_record
from mric.files.rows import KeyedRows, TableRows, new_rows, records_of
from mric.files.times import time_column
from mric.graph.step import StepContext
from mric.importers.file_import import FileImport, ImportOptions
from mric.importers.published import PublishedFile
from mric.importers.run import import_files
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import METER_READS
from mric.tables.schema import INTERVAL_START, MINUTES, STAND_INS, InputTable, SeriesTable
from mric_services.connect.foreign_records import Mapper, decode
from mric_services.kafka import topics
from mric_services.kafka.clients import Message
from mric_services.kafka.inputs import messages_of

DELIMITERS = ",;\t|"
LINES_OF_JSON = (".jsonl", ".ndjson")
OF_RECORDS = (".json", ".avro", *LINES_OF_JSON)


@dataclass
class Batch:
    """A batch holds input records that count together."""

    messages: dict[str, list[Message]] = field(default_factory=dict)  # by topic
    rows: int = 0
    warnings: list[Fault] = field(default_factory=list)

    def add(self, table: InputTable, records: Iterable[tuple[Record, int]]) -> "Batch":
        """Adds records, each with the number of rows that it carries."""
        for record, count in records:
            self.messages.setdefault(topics.input_topic(table), []).extend(messages_of(table, [record]))
            self.rows += count
        return self

    def digest(self) -> str:
        digest = hashlib.sha256()
        for topic, messages in self.messages.items():
            digest.update(topic.encode() + b"".join(value or b"" for _, value in messages))
        return digest.hexdigest()


def read_as_table(path: Path, table: InputTable, columns: Mapping[str, str]) -> Batch:
    """Returns all of a file's rows, or raises BadInput with its faults."""
    log, rows, batch = FaultLog(None), new_rows(table), Batch()
    with log.catching(), formats.refusing_unreadable("cannot be read"), tempfile.TemporaryDirectory() as scratch:
        if path.suffix.lower() in OF_RECORDS:
            batch.add(table, ((record, 1) for record in _records(path, Mapper(table, columns), log)))
        else:
            read_into(rows, _Renamer(table, columns).parts(path, Path(scratch), log), log)
    batch.warnings = [*log.faults, *rows.conflicts()]
    if any(fault.is_error for fault in batch.warnings):
        raise BadInput(*batch.warnings)
    return batch.add(table, records_of(rows))


def _records(path: Path, mapper: Mapper, log: FaultLog) -> Iterator[Record]:
    formats.check_size(path)
    content = path.read_bytes()
    if path.suffix.lower() in LINES_OF_JSON:
        lines = content.removeprefix(BOM_UTF8).splitlines()
        content = b"[%b]" % b",".join(line for line in lines if line.strip())
    for number, given in enumerate(decode(content), 1):
        try:
            yield mapper.record(given)
        except BadInput as refusal:
            log.add_all(replace(fault, row=number) for fault in refusal.faults)


class _Renamer:
    """This gives a file's header our names before the reader sees it, so that every check of the reader applies."""

    def __init__(self, table: InputTable, columns: Mapping[str, str]) -> None:
        self._table, self._columns = table, columns
        self._ours = {_folded(theirs): ours for ours, theirs in columns.items()}

    def parts(self, path: Path, scratch: Path, log: FaultLog) -> Iterator[Chunk | Sheet]:
        with path.open("rb") as stream:
            suffix = formats.suffix_by_content(stream.read(4)) or ".csv"
        named = scratch / f"file{suffix}"
        if self._columns and suffix.startswith(".csv"):
            with (named := scratch / "file.csv").open("wb") as stream:
                blocks = formats.published_text(path)
                stream.writelines(chain([self._text(next(blocks, b""))], blocks))
            return formats.file_chunks(named, self._table.name, log.add)
        named.symlink_to(path.absolute())
        parts = formats.file_chunks(named, self._table.name, log.add)
        return map(self._part, parts) if self._columns else parts

    def _text(self, block: bytes) -> bytes:
        lines = block.splitlines(keepends=True)
        heads = [
            (at, delimiter, next(csv.reader([line.decode()], delimiter=delimiter, skipinitialspace=True), []))
            for at, line in enumerate(lines[:MOST_HEAD_ROWS])
            for delimiter in DELIMITERS
        ]
        if not block.strip():
            return block
        at, delimiter, header = max(heads, key=lambda head: self._score(head[2]))
        # Joined downloads repeat their header.
        written, original = io.StringIO(), lines[at].strip()
        csv.writer(written, delimiter=delimiter, lineterminator="").writerow(self._renamed(header))
        new = written.getvalue().encode()
        return b"".join(new + line[len(line.rstrip(b"\r\n")) :] if line.strip() == original else line for line in lines)

    def _part(self, part: Chunk | Sheet) -> Chunk | Sheet:
        if isinstance(part, Chunk):
            return replace(part, cells=part.cells.rename_columns(self._renamed(part.headers)))
        rows = list(part.rows())
        if rows:
            header = max(rows[:MOST_HEAD_ROWS], key=self._score)
            rows = [self._renamed(row) if row == header else row for row in rows]
        return replace(part, rows=rows.copy)

    def _score(self, cells: Sequence[str]) -> tuple[int, int]:
        return sum(_folded(cell) in self._ours for cell in cells), len(self._given(cells))

    def _given(self, headers: Iterable[str]) -> set[str]:
        return {name for header in headers for name in match_headers(self._table, (header,), STAND_INS).sources}

    def _renamed(self, header: Sequence[str]) -> list[str]:
        """Returns the header in our names. A column that would rival a mapped one is made unknown."""
        present = {self._ours[key] for key in map(_folded, header) if key in self._ours}
        own = self._given(cell for cell in header if _folded(cell) not in self._ours)
        if absent := [ours for ours in self._columns if ours not in present and not self._given([ours]) & own]:
            problem = "has no column {}, which stands for {}"
            raise BadInput(*(Fault(problem.format(quote(self._columns[ours]), ours)) for ours in absent))
        mapped = self._given(present)
        return [
            self._ours.get(_folded(cell)) or (f"unmapped {cell}" if self._given([cell]) & mapped else cell)
            for cell in header
        ]


def _folded(header: str) -> str:
    """Returns a header without case or spacing. It may be in any script."""
    return "".join(filter(str.isalnum, header.casefold())) + "%" * ("%" in header) or header.strip()


def named_table(name: str) -> InputTable | None:
    """Returns the table that a file's name begins with, or else the name of a folder that it is in."""
    longest_first = sorted(INPUT_TABLES.values(), key=lambda table: -len(table.name))
    words = (plain_name(part) + "_" for part in PurePosixPath(name).parts[::-1])
    return next((table for word in words for table in longest_first if word.startswith(table.name + "_")), None)


def own_table(path: Path, name: str) -> InputTable | None:
    """Returns the table that a file is in the columns of, or None for a file that is left to the importers."""
    named = named_table(name)
    with formats.refusing_unreadable("cannot be read"):
        if path.suffix.lower() in OF_RECORDS:
            is_answer = path.suffix.lower() == ".json" and not (formats.text_start(path) or "").lstrip().startswith("[")
            return None if is_answer else named
        heads = _heads(path)
    fits = ((table, _fits(table, head)) for table in INPUT_TABLES.values() for head in heads)
    is_exact = {table: fit for table, fit in fits if fit is not None}
    if named:
        return named if named in is_exact or plain_name(path.name.partition(".")[0]) == named.name else None
    if METER_READS in is_exact:
        return METER_READS if is_exact[METER_READS] else None
    # A time and a value could be a meter's export, and a few keys among other columns could be anything.
    telling = [table for table in is_exact if table.keys[0].is_required and table.keys[0] is not INTERVAL_START]
    found = [each for each in telling if is_exact[each]] or [each for each in telling if isinstance(each, SeriesTable)]
    needs = {table: sum(column.is_required for column in table.columns) for table in found}
    if len(found := [table for table in found if needs[table] == max(needs.values())]) > 1:
        raise BadInput(Fault(f"could be {' or '.join(each.name for each in found)}; begin its name with its table's"))
    return next(iter(found), None)


def _heads(path: Path) -> list[Sequence[str]]:
    if formats.table_suffix(path.name) == ".parquet":
        return [
            chunk.headers for chunk in [next(formats.file_chunks(path, "", print), None)] if isinstance(chunk, Chunk)
        ]
    return [head for sheet in PublishedFile(path).sheets[:1] for head in sheet.head]


def _fits(table: InputTable, header: Sequence[str]) -> bool | None:
    """Returns None if a header lacks a required column, and else whether it has only the table's columns."""
    is_series = isinstance(table, SeriesTable)
    layout = match_headers(table, tuple(header), STAND_INS if is_series else ())
    given = {*layout.sources, *([MINUTES.name, *[INTERVAL_START.name] * bool(time_column(layout))] * is_series)}
    if not all(column.name in given for column in table.columns if column.is_required):
        return None
    return not any(map(name_key, layout.unknown))


class Imported:
    """This is a published file, as `mric import` reads it into an empty case."""

    def __init__(self, path: Path, options: ImportOptions) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                outcome = import_files(Path(scratch, "case"), [path], options)
            except BadInput as refusal:
                raise BadInput(*map(_unplaced, refusal.faults)) from None
            if any(each.stock for each in outcome.imports):
                raise BadInput(Fault("is one of NREL's profiles, which are summed; use `mric import` and `mric send`"))
            self._tables = read_case(Path(scratch, "case"), needs_study=False).tables
        self._imports: list[FileImport] = outcome.imports
        self._warnings = [_unplaced(fault) for each in outcome.imports for fault in each.warnings]

    @property
    def has_stand_ins(self) -> bool:
        of_rows = any(part.if_absent for each in self._imports for part in each.rows)
        return of_rows or any(part.if_absent for each in self._imports for part in each.series)

    def batch(self, held: StepContext | None) -> Batch:
        """Returns the records, without any stand-in for what the system already holds."""
        batch = Batch(warnings=self._warnings)
        for rows in self._tables.values():
            batch.add(rows.table, self._lacking(rows, held) if held else records_of(rows))
        return batch

    def _lacking(self, rows: TableRows, held: StepContext) -> Iterator[tuple[Record, int]]:
        if isinstance(rows, KeyedRows):
            parts = [part for each in self._imports for part in each.rows if part.table is rows.table]
            firm, first = {part.version.key for part in parts if not part.if_absent}, rows.table.keys[0].name
            for version in rows.versions():
                if version.key in firm or not held.rows(rows.table.row_type, first, version.keys[0]):
                    yield version_record(rows.table, version), 1
            return
        table = rows.table
        stand_ins = [part for each in self._imports for part in each.series if part.table is table and part.if_absent]
        for block in rows.blocks():
            times, values = block.start + block.length * np.arange(len(block.values)), block.values.copy()
            for part in (part for part in stand_ins if part.ids == block.ids):
                is_held = np.isin(times, held.series(table, *part.ids).times)
                values[is_held & np.isin(times, part.starts // table.step_seconds)] = np.nan
            if count := int(np.count_nonzero(~np.isnan(values))):
                yield block_record(table, replace(block, values=values)), count


def _unplaced(fault: Fault) -> Fault:
    """Returns the fault without the path of our copy of the file. Any sheet's name stays."""
    return replace(
        fault, file=f"[{fault.file.rpartition(' [')[2]}" if fault.file and fault.file.endswith("]") else None
    )
