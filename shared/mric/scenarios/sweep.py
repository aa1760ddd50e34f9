"""A sweep checks every scenario, and then accredits each as an overlay on the case."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

from mric import checks
from mric.common.faults import BadInput, Fault
from mric.common.progress import Progress, silent
from mric.files.case import Case
from mric.files.rows import KeyedRows
from mric.files.swap import replacing_files
from mric.files.writer import check_results_folder, write_results
from mric.graph import dependency_keys
from mric.graph.memory import CaseContext, MemoryContext
from mric.graph.overlay import Overlay
from mric.parallel.pool import REPORT_EVERY_S
from mric.pipeline import STEPS, Results, errors_before_simulation
from mric.scenarios.scenario import BASE, place_of, read_scenarios
from mric.scenarios.sweep_tables import SWEEP_TABLES, ScenarioSummary, Sweep
from mric.scenarios.variant import variant
from mric.study import Study
from mric.tables.kinds import Number

# A scenario leaves a cluster idle between its maps and has only so many batches, so several run at once.
FEWEST_AT_ONCE, MOST_AT_ONCE, THREADS_FOR_A_SCENARIO = 4, 32, 16
_SETTING = "setting:"
_PLACING = threading.Lock()  # a shared series remembers where it last looked for a row

T = TypeVar("T")


class _WatchedStudy:
    def __init__(self, study: Study, record_read: Callable[[str], None]) -> None:
        self._study, self._record_read = study, record_read

    def __getattr__(self, name: str) -> Any:
        # A method may read any setting.
        for setting in [name] if name in Study.model_fields else Study.model_fields:
            self._record_read(_SETTING + setting)
        return getattr(self._study, name)


class BaseCaseCache(MemoryContext):
    """This holds the case's slow baselines and profiles, and knows which settings each read, as well as which rows."""

    def __init__(self, case: Case, progress: Progress) -> None:
        super().__init__(case, progress=progress)
        self.errors = errors_before_simulation(self)

    def study(self) -> Study:
        return cast(Study, _WatchedStudy(super().study(), self._record_read))

    def changed_by(self, scenario: Case) -> list[str]:
        """Returns the dependency keys of the tables and settings in which a scenario differs from the case."""
        tables = {name for name, rows in scenario.tables.items() if rows is not self.case.tables[name]}
        own = self.case.study
        settings = [name for name in Study.model_fields if getattr(scenario.study, name) != getattr(own, name)]
        if "system" in settings:  # it decides what any table holds
            return list(self._readers)
        of_tables = [key for key in self._readers if dependency_keys.table_of(key) in tables]
        return [*of_tables, *(_SETTING + name for name in settings)]


class ScenarioContext(CaseContext, Overlay):
    """This overlay reads a scenario's inputs, and takes from the case each value that those leave as it was."""

    def __init__(self, base: BaseCaseCache, scenario: Case, place: str | None = None, description: str | None = None):
        super().__init__(base)
        self.case, self.place, self.description, self.progress = scenario, place, description, silent
        self.touch(base.changed_by(scenario))
        for step in STEPS:
            self.propagate(step)

    def placed(self, faults: Iterable[Fault]) -> list[Fault]:
        """Returns the faults with their places. One in the case's own files also names the scenario that met it."""
        located = [self.case.locate(fault) for fault in faults]
        if self.place is None:
            return located
        return [
            fault
            if (fault.file or "").startswith(self.place)
            else replace(fault, file=", ".join(filter(None, [self.place, fault.file or fault.table])))
            for fault in located
        ]


def _index_in_advance(case: Case) -> None:
    """Builds the tables' indexes now, since threads that share one must not each build it on first use."""
    for rows in case.tables.values():
        if isinstance(rows, KeyedRows):
            for column, field in zip(rows.table.columns, rows.table.row_type.__dataclass_fields__, strict=True):
                if not isinstance(column.kind, Number):
                    rows.listing.distinct(field)


class _Stopped(Exception):
    """Another scenario has failed, or the user has interrupted."""


def sweep(
    case: Case,
    scenarios: Path | str,
    out: Path | str,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Sweep:
    """Writes a folder of result tables for the case and for each scenario in a file, and the tables across them.

    Raises BadInput before any simulation if any scenario is unsound. Nothing in `out` is replaced unless all succeed.
    """
    out, contexts = Path(out), _checked_contexts(case, Path(scenarios), progress)
    _check_folders(out, contexts)

    def accredit(name: str, context: ScenarioContext) -> ScenarioSummary:
        results = Results(context)
        results.write(scratch / name)
        with _PLACING:
            doubts = checks.warnings(context, checks.MOST_WARNED_ALIKE)
            warnings = context.placed([*context.case.faults, *doubts])
        return ScenarioSummary(results, context.description, warnings)

    with replacing_files(out) as scratch:
        done = Sweep(each_scenario(case, contexts, accredit, workers=workers, scheduler=scheduler, progress=progress))
        write_results(scratch, done.rows, SWEEP_TABLES)
        _check_folders(out, done.summaries)
    return done


def _checked_contexts(case: Case, path: Path, progress: Progress) -> dict[str, ScenarioContext]:
    scenarios, faults = read_scenarios(path)
    variants = {name: variant(case, each, place_of(path, name), path.parent) for name, each in scenarios.items()}
    faults += [fault for changed in variants.values() for fault in changed.faults]
    base = BaseCaseCache(case, progress)
    if base.errors:
        raise BadInput(*case.faults, *base.errors, *faults)
    contexts = {BASE: ScenarioContext(base, case)}
    for done, (name, changed) in enumerate(variants.items(), start=1):
        if not any(fault.is_error for fault in changed.faults):
            contexts[name] = ScenarioContext(base, changed, place_of(path, name), scenarios[name].description)
            faults += contexts[name].placed(errors_before_simulation(contexts[name]))
        progress("Checking scenarios", done / len(variants))
    if any(fault.is_error for fault in faults):
        raise BadInput(*case.faults, *faults)
    return contexts


def _check_folders(out: Path, names: Iterable[str]) -> None:
    for folder in (out / name for name in names):
        if folder.is_symlink():
            raise BadInput(Fault("is a link, and a scenario's results stay inside the folder given", file=str(folder)))
        check_results_folder(folder)
    for path in (out / f"{table.name}.csv" for table in SWEEP_TABLES):
        if path.is_dir():
            raise BadInput(Fault("is a folder, where a result table belongs", file=str(path)))


def each_scenario(
    case: Case,
    contexts: dict[str, ScenarioContext],
    work: Callable[[str, ScenarioContext], T],
    *,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> dict[str, T]:
    """Does the work for each scenario and takes it from `contexts`, so that its memory is freed as it ends."""
    at_once = 1
    if scheduler is not None:
        from mric.parallel.cluster import check_cluster  # Dask is slow to import

        progress("Connecting", 0)
        at_once = min(FEWEST_AT_ONCE + check_cluster(scheduler) // THREADS_FOR_A_SCENARIO, MOST_AT_ONCE)
        progress("Connecting", 1)
        _index_in_advance(case)
    for context in contexts.values():
        context.workers, context.scheduler = workers, scheduler
    is_stopped = threading.Event()

    def stop_if_asked(stage: str, done: float) -> None:
        if is_stopped.is_set():
            raise _Stopped

    def run(name: str) -> T:
        context = contexts.pop(name)
        context.progress = stop_if_asked
        try:
            return work(name, context)
        except BadInput as refusal:
            with _PLACING:
                raise BadInput(*context.placed(refusal.faults)) from None

    executor = ThreadPoolExecutor(at_once, thread_name_prefix="scenario")
    try:
        futures = {name: executor.submit(run, name) for name in list(contexts)}
        pending = set(futures.values())
        while pending:
            progress("Simulating scenarios", 1 - len(pending) / len(futures))
            ended, pending = wait(pending, REPORT_EVERY_S, FIRST_EXCEPTION)
            for future in ended:
                future.result()
        return {name: future.result() for name, future in futures.items()}
    finally:
        is_stopped.set()
        executor.shutdown(cancel_futures=True)
