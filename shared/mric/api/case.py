"""A case is made from a folder or from DataFrames, and is then checked, accredited, settled or swept."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mric import checks
from mric.api.frames import Part, Shown, fault_frame, input_frame, table_of_fault
from mric.api.results import Accreditation, Settlement, Sweep
from mric.common.faults import BadInput, Fault, count_faults, counted
from mric.common.progress import Progress, silent
from mric.files import case as cases
from mric.files.frames import named_table, read_frames, refuse_errors
from mric.files.rows import new_rows
from mric.graph.memory import MemoryContext
from mric.pipeline import accredit, settle
from mric.scenarios import sweep, sweep_tables
from mric.scenarios.scenario import read_scenarios
from mric.study import STUDY_FILE, Study, parse_study
from mric.tables.catalog import INPUT_TABLES
from mric.tables.passive import END_USE_LOAD

_NO_STUDY = Fault('as_of is required, such as as_of="2026-05-01"', file="study")


class Case(Shown):
    """A case is a study and its input tables. It never changes, and a later edit to a DataFrame does not reach it.

    Each keyword is a table, as a DataFrame, or a setting of `study.toml`. `study` takes settings as a dict.

        mric.Case(as_of="2026-05-01", summer={"target_lole": 0.1}, resources=resources, offers=offers)

    A bad setting raises `BadInput` at once. Bad rows are kept for `check` to list, and stop any use of them.
    """

    def __init__(self, study: Mapping[str, Any] | None = None, **parts: Any) -> None:
        empty = cases.Case(None, {name: new_rows(table) for name, table in INPUT_TABLES.items()}, ())
        self._case = _with_parts(empty, study, parts)
        self._folder: Path | None = None

    def replace(self, study: Mapping[str, Any] | None = None, **parts: Any) -> "Case":
        """Returns a case with these whole tables and these settings in place of its own. None empties a table."""
        return _holding(_with_parts(self._case, study, parts), self._folder)

    @property
    def study(self) -> dict[str, Any] | None:
        """This has every setting, defaults included."""
        return self._case.study.model_dump() if self._case.study else None

    def __getitem__(self, name: str) -> pd.DataFrame:
        """Returns an input table, in order of key. Raises `BadInput` if it had bad rows, which it would lack."""
        try:
            named_table(name)
        except BadInput as refusal:
            raise KeyError(str(refusal)) from None
        refuse_errors(fault for fault in self._case.faults if table_of_fault(fault) == name)
        return input_frame(self._case.tables[name])

    def __iter__(self) -> Iterator[str]:
        """Yields the names of the tables that have rows."""
        return (name for name, rows in self._case.tables.items() if rows.count)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self)

    def check(self) -> pd.DataFrame:
        """Returns every error and warning, as `mric check --all` finds them. Errors come first."""
        return fault_frame([*self._missing_study(), *checks.all_faults(MemoryContext(self._case))])

    def accredit(self, *, workers: int | None = None, scheduler: str | None = None) -> Accreditation:
        """Accredits the case on `workers` threads or a Dask `scheduler`. Raises `BadInput` if it has errors."""
        with self._refusing_errors():
            return Accreditation(accredit(self._case, workers=workers, scheduler=scheduler))

    def settle(self) -> Settlement:
        """Settles the case. Raises `BadInput` if it has errors."""
        with self._refusing_errors():
            return Settlement(settle(self._case))

    def sweep(
        self, scenarios: Path | str, out: Path | str, *, workers: int | None = None, scheduler: str | None = None
    ) -> Sweep:
        """Accredits the case and each scenario in the TOML file `scenarios`, and writes their results in `out`.

        Raises `BadInput`, and replaces nothing in `out`, if the case or any scenario has errors.
        """
        scenarios, out = Path(scenarios).expanduser(), Path(out).expanduser()
        with self._refusing_errors():
            return Sweep(sweep_case(self._case, self._folder, scenarios, out, workers=workers, scheduler=scheduler))

    def _missing_study(self) -> list[Fault]:
        return [] if self._case.study or _study_errors(self._case) else [_NO_STUDY]

    @contextmanager
    def _refusing_errors(self) -> Iterator[None]:
        """Raises the case's errors, or those met inside the block, with many alike as one."""
        refuse_errors([*self._missing_study(), *self._case.faults])
        try:
            yield
        except BadInput as refusal:
            refuse_errors(refusal.faults)
            raise

    def _parts(self) -> list[Part]:
        case = self._case
        tables = pd.DataFrame([(name, case.tables[name].count) for name in self], columns=["table", "rows"])
        errors, warnings = count_faults(case.faults)
        found = f"Reading met {counted(errors, 'error')} and {counted(warnings, 'warning')}; see .check()"
        title = f"Case as of {case.study.as_of}" if case.study else "Case without a study"
        return [title, tables, found if case.faults else ""]


def load(folder: Path | str, study: Mapping[str, Any] | None = None, **parts: Any) -> Case:
    """Returns the case in a folder. Tables and settings, given as to `Case`, take the place of its own."""
    folder, wanted = Path(folder).expanduser(), INPUT_TABLES.keys() - parts.keys()
    found = cases.read_case_with_faults(folder, needs_study=False, only=wanted)
    return _holding(_with_parts(found, study, parts), folder.absolute())


def sweep_case(
    case: cases.Case,
    folder: Path | None,
    scenarios: Path,
    out: Path,
    *,
    workers: int | None,
    scheduler: str | None,
    progress: Progress = silent,
) -> sweep_tables.Sweep:
    """Runs the sweep of `Case.sweep` and `mric sweep`, on a case that was read from `folder`.

    The scenarios may be kept inside that folder, without a warning that their files match no table.
    """
    if folder is not None:
        layers = (scenarios.parent / each.tables for each in read_scenarios(scenarios)[0].values() if each.tables)
        used = {path for own in map(Path.resolve, [scenarios, *layers]) for path in (own, *own.parents)}
        kept = (fault for fault in case.faults if fault.file is None or (folder / fault.file).resolve() not in used)
        case = replace(case, faults=tuple(kept))
    return sweep.sweep(case, scenarios, out, workers=workers, scheduler=scheduler, progress=progress)


def contents(case: Case) -> cases.Case:
    """Returns what a case holds, for the client to send."""
    return case._case


def _holding(held: cases.Case, folder: Path | None) -> Case:
    case = Case.__new__(Case)
    case._case, case._folder = held, folder
    return case


def _study_errors(case: cases.Case) -> list[Fault]:
    return [fault for fault in case.faults if fault.file == STUDY_FILE]


def _with_parts(case: cases.Case, study: Mapping[str, Any] | None, parts: dict[str, Any]) -> cases.Case:
    frames = {name: part for name, part in parts.items() if name in INPUT_TABLES or isinstance(part, pd.DataFrame)}
    settings = {name: part for name, part in parts.items() if name not in frames}
    if not isinstance(study, Mapping | None):
        raise TypeError(f"study must be a dict of settings, and is a {type(study).__name__}; mric.load reads a folder")
    if study or settings:
        # The other settings of a study.toml that cannot be read would silently take their defaults.
        refuse_errors(_study_errors(case))
        case = replace(case, study=changed_study(case.study, study or {}, settings))
    tables, faults = read_frames(frames)
    kept = [fault for fault in case.faults if table_of_fault(fault) not in frames]
    stock_files = () if END_USE_LOAD.name in frames else case.stock_files
    return replace(case, tables=case.tables | tables, faults=tuple(kept + faults), stock_files=stock_files)


def changed_study(study: Study | None, *changes: Mapping[str, Any]) -> Study:
    """Returns a changed study, or raises BadInput. A section keeps the settings that a change leaves out."""
    settings = study.model_dump(exclude_unset=True) if study else {}
    for change in changes:
        settings = _merged(settings, change)
    return parse_study(settings)


def _merged(old: Any, new: Any) -> Any:
    if not isinstance(new, Mapping):
        return _plain(new)
    kept = old if isinstance(old, dict) else {}
    return kept | {name: _merged(kept.get(name), value) for name, value in new.items()}


def _plain(value: Any) -> Any:
    """Settings are strict about types, and a value that came out of a DataFrame has numpy's."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, datetime) and value is not pd.NaT and value.time() == time():
        return value.date()
    return value.item() if isinstance(value, np.generic) else value
