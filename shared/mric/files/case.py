"""A case is a folder with `study.toml` and, for each table, a file or a folder of files. Or it is one workbook."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import pyarrow as pa

from mric.common.faults import BadInput, Fault, FaultLog, suggest
from mric.common.progress import Progress, silent
from mric.files.formats import SUFFIXES, file_chunks, table_suffix
from mric.files.nrel_stock import add_stock_files, is_stock_file
from mric.files.reader import NO_ROWS, read_into
from mric.files.rows import KeyedRows, SeriesRows, TableRows, new_rows
from mric.files.workbook import STUDY_SHEET, WORKBOOK_FILE, case_sheets, is_workbook, read_study_sheet, table_of_sheet
from mric.study import STUDY_FILE, Study, read_study
from mric.tables.catalog import INPUT_TABLES
from mric.tables.passive import END_USE_LOAD
from mric.tables.registry import METER_READS, DgAsset, Dra
from mric.tables.schema import InputTable, RowTable, SeriesTable


@dataclass(frozen=True)
class Case:
    study: Study | None
    tables: dict[str, TableRows]
    faults: tuple[Fault, ...]
    stock_files: tuple[Path, ...] = ()  # NREL's own, in end_use_load
    study_sheet: str | None = None  # the workbook and sheet that have the settings, if study.toml does not

    def keyed(self, table: RowTable) -> KeyedRows:
        rows = self.tables[table.name]
        assert isinstance(rows, KeyedRows)
        return rows

    def series(self, table: SeriesTable) -> SeriesRows:
        rows = self.tables[table.name]
        assert isinstance(rows, SeriesRows)
        return rows

    def locate(self, fault: Fault) -> Fault:
        """Returns the fault with its file and row, if it names only its table and key.

        A step takes the settings to be in study.toml, so for a workbook their sheet is named instead.
        """
        if self.study_sheet:
            message = re.sub(rf"(?:at the top of|in) {re.escape(STUDY_FILE)}", f"in {self.study_sheet}", fault.message)
            fault = replace(fault, message=message, file=self.study_sheet if fault.file == STUDY_FILE else fault.file)
        rows = self.tables.get(fault.table or "")
        if fault.file or rows is None:
            return fault
        if isinstance(rows, KeyedRows) and fault.key is not None:
            file, row = rows.place(fault.key)
            return replace(fault, file=file, row=row)
        if isinstance(rows, SeriesRows) and (ids := (fault.key or "",)) in rows.ids():
            file, row = rows.place_of_time(ids, fault.time or 0)
            return replace(fault, file=file, row=row)
        return fault


def read_case(folder: Path | str, *, needs_study: bool = True, progress: Progress = silent) -> Case:
    """Returns the case. If any fault is an error, it raises BadInput with all of them."""
    case = read_case_with_faults(Path(folder), needs_study=needs_study, progress=progress)
    if any(fault.is_error for fault in case.faults):
        raise BadInput(*case.faults)
    return case


def read_case_with_faults(
    folder: Path, *, needs_study: bool = True, progress: Progress = silent, only: Collection[str] = INPUT_TABLES
) -> Case:
    """Returns the rows that can be read, and the faults of the rest. Tables that are not in `only` stay empty."""
    if not (folder.is_dir() or (is_workbook(folder) and folder.exists())):
        forms = f"a case is a folder with {STUDY_FILE} and tables, or an xlsx workbook"
        raise BadInput(Fault(f"is not a folder; {forms}", file=str(folder)))
    tables, spellings = {name: new_rows(table) for name, table in INPUT_TABLES.items()}, dict[str, str]()
    study, study_sheet, faults = _read_workbook(folder, {name: tables[name] for name in only}, spellings, needs_study)
    try:
        if (folder / STUDY_FILE).exists():
            study = read_study(folder / STUDY_FILE)
        elif needs_study and not _workbook_of(folder).exists():
            raise BadInput(Fault(f"is not in {folder}; it needs at least as_of = 2026-05-01", file=STUDY_FILE))
    except BadInput as refusal:
        faults += refusal.faults

    files = [(name, path) for name, path in _table_files(folder, faults) if name in only and not _is_blank(name, path)]
    # NREL's files are summed with each other, so they cannot be read one by one.
    stock_files = tuple(path for name, path in files if name == END_USE_LOAD.name and is_stock_file(path))
    files = [(name, path) for name, path in files if path not in stock_files]
    end_use_load = tables[END_USE_LOAD.name]
    assert isinstance(end_use_load, SeriesRows)
    faults += add_stock_files(end_use_load, folder, stock_files)
    sizes = [path.stat().st_size + 1 if path.exists() else 1 for _, path in files]
    total = sum(sizes)
    for (name, path), before in zip(files, accumulate(sizes, initial=0), strict=False):
        progress("Reading", before / total)
        log = FaultLog(path.relative_to(folder).as_posix())
        own_id = _asset_named_by(path, tables) if name == METER_READS.name and path.parent != folder else None
        read_into(tables[name], file_chunks(path, name, log.add), log, spellings, own_id)
        faults += log.faults
    faults += [fault for rows in tables.values() for fault in rows.conflicts()]
    pa.default_memory_pool().release_unused()  # what held the cells would lie idle for the rest of the run
    progress("Reading", 1)
    return Case(study, tables, tuple(faults), stock_files, study_sheet)


def _asset_named_by(path: Path, tables: Mapping[str, TableRows]) -> str | None:
    """Returns the registered asset that a file is named after. The registry's names sort first, so it has been read."""
    name = path.name[: -len(table_suffix(path.name) or "")]
    registries = (tables[row_type.table.name] for row_type in (Dra, DgAsset))
    is_known = any(rows.listing.where("asset_id", name) for rows in registries if isinstance(rows, KeyedRows))
    return name if is_known else None


def _workbook_of(case: Path) -> Path:
    return case / WORKBOOK_FILE if case.is_dir() else case


def has_settings(case: Path) -> bool:
    """Returns whether a path is a folder or a workbook with settings, sound or not, as a whole case is."""
    book = _workbook_of(case)
    sheets = case_sheets(book, FaultLog(None)) if is_workbook(book) and book.exists() else ()
    return (case / STUDY_FILE).exists() or any(name == STUDY_SHEET for name, _ in sheets)


def _read_workbook(
    case: Path, tables: Mapping[str, TableRows], spellings: dict[str, str], needs_study: bool
) -> tuple[Study | None, str | None, list[Fault]]:
    """Adds the rows of the case's workbook, if it has one, and returns its study, the study's sheet and faults."""
    if not (book := _workbook_of(case)).exists():
        return None, None, []
    log, study, study_sheet, has_file = FaultLog(book.name), None, None, (case / STUDY_FILE).exists()
    for name, sheet in case_sheets(book, log):
        with (own := log.of_sheet(sheet.name)).catching():
            if name == STUDY_SHEET and (study or has_file):
                raise BadInput(
                    Fault(f"has settings, and so has {STUDY_FILE if has_file else 'another sheet'}; keep one")
                )
            if name == STUDY_SHEET:
                study, study_sheet = read_study_sheet(sheet), own.file
            elif name in tables:
                read_into(tables[name], [replace(sheet, name="")], own, spellings)
    if needs_study and not (study or has_file or any(fault.is_error for fault in log.faults)):
        log.add(Fault(f"has no sheet named {STUDY_SHEET}; `mric init NAME.xlsx` writes a workbook to fill in"))
    return study, study_sheet, [fault for fault in log.faults if fault.message != NO_ROWS]


def header_line(table: InputTable) -> str:
    return ",".join(column.name for column in table.columns) + "\n"


def _is_blank(name: str, path: Path) -> bool:
    """Returns whether a file is still as `mric init` wrote it, so that its lack of rows is no surprise."""
    header = header_line(INPUT_TABLES[name]).encode()
    with suppress(OSError):  # reading it says why
        return path.stat().st_size <= len(header) + 1 and path.read_bytes().replace(b"\r", b"") == header
    return False


def table_name_of(file: str) -> str:
    """Returns the table that a path or a sheet within a case is named after, whether or not there is such a table."""
    name = file.partition("/")[0].lower().partition(".")[0]
    is_sheet = name not in INPUT_TABLES and file.endswith("]")
    return (is_sheet and table_of_sheet(file.rpartition("[")[2])) or name


def _table_files(folder: Path, faults: list[Fault]) -> Iterator[tuple[str, Path]]:
    def pass_over(path: Path, why: str, is_error: bool = False) -> None:
        file = str(folder) if path == folder else path.relative_to(folder).as_posix()
        faults.append(Fault(f"is not read: {why}", file=file, is_error=is_error))

    def entries(parent: Path) -> list[Path]:
        try:
            return sorted(path for path in parent.iterdir() if not _is_clutter(path.name))
        except OSError as error:
            pass_over(parent, str(error.strerror), is_error=True)
            return []

    def files_in(path: Path, above: frozenset[Path]) -> Iterator[Path]:
        if path.name.startswith("_"):
            pass_over(path, "its name begins with _")
        elif path.is_dir():
            # Links are followed, but not in a circle.
            for child in [] if path.resolve() in above else entries(path):
                yield from files_in(child, above | {path.resolve()})
        elif table_suffix(path.name):
            yield path
        else:
            pass_over(path, f"a table is a file ending in {', '.join(SUFFIXES)}")

    for entry in entries(folder) if folder.is_dir() else ():
        if entry.name in (STUDY_FILE, WORKBOOK_FILE):
            continue
        suffix = table_suffix(entry.name) or ("" if entry.is_dir() else None)
        name = table_name_of(entry.name) if suffix is None else entry.name.lower().removesuffix(suffix)
        if name in INPUT_TABLES:
            yield from ((name, path) for path in files_in(entry, frozenset([folder.resolve()])))
        else:
            hint = f"; a workbook of several tables must be named {WORKBOOK_FILE}" if suffix == ".xlsx" else ""
            pass_over(entry, f"it matches no table{suggest(name, [*INPUT_TABLES, STUDY_FILE], cutoff=0)}{hint}")


def _is_clutter(name: str) -> bool:
    """Returns whether it is hidden, a spreadsheet's lock file, a read-me, or a marker that Parquet writers leave."""
    return name.lower().startswith((".", "~$", "readme", "_success", "_metadata", "_common_metadata"))
