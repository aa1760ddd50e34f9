"""This module lists every step in order, and accredits or settles a case in one process."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mric.accreditation.base_case_steps import base_case
from mric.accreditation.steps import accreditation, asset_capability, class_credit, simulation
from mric.active.assumed_steps import last_published_day, published_offers
from mric.active.jackknife_steps import JACKKNIFE_STEPS
from mric.active.steps import donor_shapes, dra_performance, drr_days, drr_delivery, drr_profile
from mric.common.faults import BadInput, Fault
from mric.common.progress import Progress, silent
from mric.comparison.steps import check_comparison, methods
from mric.files.case import Case
from mric.files.writer import write_results
from mric.graph.memory import CaseContext, MemoryContext
from mric.graph.step import Step, each_season
from mric.market.steps import MARKET_STEPS
from mric.market.steps.auction import check_auction
from mric.passive.steps import dg_output, dg_shape, dg_totals, ee_shape, holdings
from mric.registry.hour_steps import dg_hours, look_back_notes, sample_days, study_day, study_hours
from mric.registry.membership_steps import resource_or_unit
from mric.registry.read_steps import misstated_reads
from mric.settlement.all_steps import SETTLEMENT_STEPS, WITHOUT_SIMULATION
from mric.shares.steps import SHARE_STEPS
from mric.tables.catalog import RESULT_TABLES, SETTLEMENT_RESULTS, STUDY_RESULTS
from mric.tables.schema import ResultRow, ResultTable
from mric.zonal.steps import ZONAL_STEPS, check_zones

if TYPE_CHECKING:
    import pandas as pd

# Each step reads only those before it.
BEFORE_SIMULATION: tuple[Step[Any], ...] = (
    sample_days,
    look_back_notes,
    dg_hours,
    study_hours,
    study_day,
    dra_performance,
    published_offers,
    last_published_day,
    drr_delivery,
    drr_days,
    donor_shapes,
    drr_profile,
    *JACKKNIFE_STEPS,
    dg_output,
    dg_totals,
    dg_shape,
    ee_shape,
    holdings,
    asset_capability,
)
FROM_SIMULATION: tuple[Step[Any], ...] = (
    simulation,
    class_credit,
    accreditation,
    *SHARE_STEPS,
    methods,
    *ZONAL_STEPS,
    *MARKET_STEPS,
)
STEPS = (*BEFORE_SIMULATION, *FROM_SIMULATION, *SETTLEMENT_STEPS)
STEP_OF_TABLE = {table: step for step in STEPS for table in step.tables}


class Results:
    """This gives the result tables of a case, and works out any that are not known yet."""

    def __init__(self, context: CaseContext) -> None:
        self.context = context

    def rows(self, table: ResultTable) -> Iterator[ResultRow]:
        """Returns a table's rows, in order of key."""
        step = STEP_OF_TABLE[table]
        for key in step.keys(self.context):
            yield from step.tables[table](key, self.context.value(step, key))

    def frame(self, name: str) -> "pd.DataFrame":
        import pandas as pd  # every service imports this module, and would start more slowly

        table = RESULT_TABLES[name]
        return pd.DataFrame(list(self.rows(table)), columns=[column.name for column in table.columns])

    def write(self, folder: Path | str) -> None:
        write_results(Path(folder), self.rows, STUDY_RESULTS)


def accredit(
    case: Case, *, workers: int | None = None, scheduler: str | None = None, progress: Progress = silent
) -> Results:
    """Accredits a case. Raises BadInput, with every error, where it leaves no sound result."""
    context = MemoryContext(case, workers, progress, scheduler)
    if errors := errors_before_simulation(context) or _errors_in(context, FROM_SIMULATION):
        raise BadInput(*errors)
    return Results(context)


def errors_before_simulation(context: CaseContext) -> list[Fault]:
    """Works out all that needs no simulation, and returns the errors that it meets."""
    checks: list[Step[Any]] = [
        Step(base_case, each_season),
        Step(resource_or_unit, accreditation.keys),
        Step(check_comparison, each_season),
        Step(check_zones, each_season),
        Step(check_auction, each_season),
    ]
    return [*_errors_in_reads(context), *_errors_in(context, [*BEFORE_SIMULATION, *checks], "Baselines and profiles")]


def _errors_in_reads(context: CaseContext) -> list[Fault]:
    return [context.case.locate(fault) for fault in misstated_reads(context)]


def _errors_in(context: CaseContext, steps: Sequence[Step[Any]], stage: str | None = None) -> list[Fault]:
    """Works out every value of these steps, and returns each error once, with its file and row."""
    errors: dict[Fault, None] = {}

    @contextmanager
    def gathering() -> Iterator[None]:
        try:
            yield
        except BadInput as refusal:
            errors.update(dict.fromkeys(refusal.faults))

    for steps_done, step in enumerate(steps):
        with gathering():  # a step's keys may rest on an earlier step
            keys = step.keys(context)
            for keys_done, key in enumerate(keys, start=1):
                with gathering():
                    context.value(step, key)
                if stage:
                    context.progress(stage, (steps_done + keys_done / len(keys)) / len(steps))
    if stage:
        context.progress(stage, 1)
    return [context.case.locate(fault) for fault in errors]


class Settlement(Results):
    def write(self, folder: Path | str) -> None:
        write_results(Path(folder), self.rows, SETTLEMENT_RESULTS)


def settle(case: Case, *, progress: Progress = silent) -> Settlement:
    """Settles a case. Raises BadInput, with every error, where it leaves no sound result."""
    context = MemoryContext(case, progress=progress)
    if errors := settlement_errors(context, SETTLEMENT_STEPS):
        raise BadInput(*errors)
    return Settlement(context)


def settlement_errors(context: CaseContext, steps: Sequence[Step[Any]] = WITHOUT_SIMULATION) -> list[Fault]:
    """Works out these steps of the settlement, and returns the errors that they meet."""
    return [*_errors_in_reads(context), *_errors_in(context, steps, "Settling")]
