"""This module adds an import's new files to a case: all of them, or none."""

import fcntl
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import accumulate, count, groupby
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as parquet

from mric.common import clock
from mric.files.nrel_stock import stock_table
from mric.files.records import Version, version_record
from mric.files.rows import Ids
from mric.files.series import Spans
from mric.importers.overlap import Additions
from mric.tables.schema import DELETED, INTERVAL_START, MINUTES, QUALITY, REVISION, InputTable, RowTable, SeriesTable

PREFIX = "imported-"
LONGEST_LABEL = 60
ROWS_IN_A_FILE = 2_000_000  # about: a series is never split
_FORMULA = "^[-=+@]"

NewFiles = dict[str, Callable[[Path], object]]  # by its name within the case, what writes each file


@contextmanager
def locked(case: Path) -> Iterator[None]:
    """Locks the case, and creates it if need be. Two imports at once take turns, so each sees the other's rows."""
    made = [folder for folder in (case, *case.absolute().parents) if not folder.exists()]
    case.mkdir(parents=True, exist_ok=True)
    handle = os.open(case, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()  # only if nothing was added
        os.close(handle)


def table_files(case: Path, table: InputTable, additions: Additions, label: str) -> NewFiles:
    contents: list[tuple[str, Callable[[], Any], bool]] = [
        (f"{one.building_type or one.sector}-{one.identity[2]}", partial(stock_table, one), True)
        for one in additions.stock
    ]
    # A spreadsheet would run a name that begins like a formula, and marking it as text would change the name.
    if isinstance(table, SeriesTable):
        for series in _in_files(additions.series):
            is_parquet = any(re.match(_FORMULA, name) for ids, _ in series for name in ids)
            contents.append((label, partial(_series, table, series), is_parquet))
    elif additions.versions:
        contents.append(
            (label, partial(_rows, table, additions.versions), _any_text(_rows(table, additions.versions), _FORMULA))
        )
    files: NewFiles = {}
    for text, cells, is_parquet in contents:
        suffix = ".parquet" if is_parquet else ".csv"
        stem = f"{table.name}/{PREFIX}{re.sub('[^A-Za-z0-9_]+', '-', text)[:LONGEST_LABEL].strip('-')}"
        names = (f"{stem}{f'-{number}' if number > 1 else ''}{suffix}" for number in count(1))
        name = next(name for name in names if name not in files and not os.path.lexists(case / name))
        files[name] = partial(_write, cells, is_parquet)
    return files


def _in_files(series: list[tuple[Ids, Spans]]) -> Iterator[list[tuple[Ids, Spans]]]:
    """Shares the series out among files, since a file's cells take several times the memory of its numbers."""
    rows_before = accumulate((len(spans.starts) for _, spans in series), initial=0)
    for _, alike in groupby(zip(series, rows_before, strict=False), lambda pair: pair[1] // ROWS_IN_A_FILE):
        yield [one for one, _ in alike]


def _write(cells: Callable[[], Any], is_parquet: bool, path: Path) -> None:
    (parquet.write_table if is_parquet else _write_csv)(cells(), path)


def commit(case: Path, files: NewFiles) -> None:
    """Every file is written in full, out of the reader's sight, before the first is moved in."""
    moved: list[Path] = []
    made = {(case / name).parent for name in files if not (case / name).parent.exists()}
    try:
        with tempfile.TemporaryDirectory(dir=case, prefix=".importing-") as scratch:
            for number, write in enumerate(files.values()):
                write(staged := Path(scratch, str(number)))
                with staged.open("rb") as stream:
                    os.fsync(stream.fileno())
            for number, name in enumerate(files):
                (target := case / name).parent.mkdir(exist_ok=True)
                moved.append(Path(scratch, str(number)).rename(target))
    except BaseException:
        for path in moved:
            path.unlink()
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
        raise


def _series(table: SeriesTable, series: list[tuple[Ids, Spans]]) -> Any:
    owners = np.repeat(np.arange(len(series)), [len(spans.starts) for _, spans in series])
    cells = {column.name: pa.array([ids[at] for ids, _ in series]).take(owners) for at, column in enumerate(table.ids)}
    rows = Spans.join([spans for _, spans in series])
    starts, places = np.unique(rows.starts, return_inverse=True)
    cells[INTERVAL_START.name] = pa.array(clock.iso_times(starts * table.step_seconds)).take(places)
    if table.has_minutes:
        cells[MINUTES.name] = rows.lengths * table.step_minutes
    cells[table.values[0].name] = pa.array(rows.columns[0], from_pandas=True)
    if (is_estimate := rows.are_estimates(table)).any():
        cells[QUALITY.name] = np.where(is_estimate, "estimated", "actual")
    optional = {REVISION.name: rows.revisions, DELETED.name: np.isnan(rows.columns[0])}
    return pa.table(cells | {name: column for name, column in optional.items() if column.any()})


def _rows(table: RowTable, versions: list[Version]) -> Any:
    records = [version_record(table, version) for version in versions]
    cells = {column.name: [record.get(column.name) for record in records] for column in table.columns}
    cells = {name: column for name, column in cells.items() if any(cell is not None for cell in column)}
    if any(version.revision for version in versions):
        cells[REVISION.name] = [version.revision for version in versions]
    return pa.table(cells)


def _any_text(cells: Any, pattern: str) -> bool:
    texts = (column.unique() for column in cells.columns if pa.types.is_string(column.type))
    return any(pc.any(pc.match_substring_regex(column, pattern)).as_py() for column in texts)


def _write_csv(cells: Any, path: Path) -> None:
    quoting = "needed" if _any_text(cells, '[,"]') else "none"
    arrow_csv.write_csv(cells, path, arrow_csv.WriteOptions(quoting_style=quoting, quoting_header="none"))
