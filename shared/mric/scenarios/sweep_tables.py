"""These tables compare each scenario of a sweep with the case as it stands."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from mric.accreditation.simulation import unit_mric
from mric.accreditation.steps import simulation
from mric.common.estimates import Estimate
from mric.common.faults import Fault
from mric.common.notes import NOT_IN_BASE, join_notes
from mric.pipeline import Results
from mric.scenarios.scenario import BASE
from mric.tables.accreditation import ACCREDITATION, ADEQUACY, CLASSES
from mric.tables.columns import value_column
from mric.tables.kinds import ID, TEXT
from mric.tables.schema import Column, ResultRow, ResultTable


def _across(table: ResultTable, *columns: Column) -> ResultTable:
    scenario = Column("scenario", ID, f"Its name, or `{BASE}` for the case as it stands.", is_key=True)
    return ResultTable(f"sweep_{table.name}", f"`{table.name}` in each scenario.", (scenario, *table.columns, *columns))


SWEEP_ACCREDITATION = _across(
    ACCREDITATION,
    value_column("mric_change_mw", "From the case's."),
    value_column("mric_change_se_mw", "Its standard error, for units."),
)
SWEEP_CLASSES = _across(CLASSES, value_column("rmri_change", "From the case's."))
SWEEP_ADEQUACY = _across(
    ADEQUACY,
    value_column("perfect_capacity_change_mw", "From the case's."),
    value_column("description", "The scenario's.", TEXT),
)
# For each: the table that it gathers, the column that it compares, and the column of the change.
_COMPARED = {
    SWEEP_ACCREDITATION: (ACCREDITATION, "mric_mw", "mric_change_mw"),
    SWEEP_CLASSES: (CLASSES, "rmri", "rmri_change"),
    SWEEP_ADEQUACY: (ADEQUACY, "perfect_capacity_mw", "perfect_capacity_change_mw"),
}
SWEEP_TABLES = tuple(_COMPARED)


class ScenarioSummary:
    """A summary is the little that is kept of a scenario once its own tables are written."""

    def __init__(self, results: Results, description: str | None, warnings: list[Fault]) -> None:
        self.description, self.warnings = description, warnings
        self.rows = {table: list(results.rows(table)) for table, _, _ in _COMPARED.values()}
        runs = results.context.by_season(simulation)
        keys = [_key(ACCREDITATION, row) for row in self.rows[ACCREDITATION]]
        self.unit_mric_mw = {key: unit_mric(runs[key[1]], key[0]) for key in keys}  # by id and season


@dataclass(frozen=True)
class Sweep:
    summaries: Mapping[str, ScenarioSummary]  # the case first, then the scenarios in the file's order

    def warnings(self) -> list[Fault]:
        """Returns the case's own warnings, and then those that only a scenario draws."""
        own = self.summaries[BASE].warnings
        known = {fault.message for fault in own}
        return own + [each for of in self.summaries.values() for each in of.warnings if each.message not in known]

    def rows(self, table: ResultTable) -> Iterator[ResultRow]:
        """Returns a table's rows, in order of key."""
        source, figure, change = _COMPARED[table]
        base = self.summaries[BASE]
        before = {_key(source, row): row[figure] for row in base.rows[source]}
        for name, summary in sorted(self.summaries.items()):
            for row in summary.rows[source]:
                key, added = _key(source, row), dict[str, object]()
                if row[figure] is not None and before.get(key) is None:
                    added["notes"] = "; ".join(filter(None, [row["notes"], join_notes([NOT_IN_BASE])]))
                elif row[figure] is not None:
                    added[change] = row[figure] - before[key]
                    if table is SWEEP_ACCREDITATION:
                        added["mric_change_se_mw"] = paired_se(*(of.unit_mric_mw.get(key) for of in (base, summary)))
                if table is SWEEP_ADEQUACY:
                    added["description"] = summary.description
                yield table.row(scenario=name, **row | added)


def _key(table: ResultTable, row: ResultRow) -> tuple[str, ...]:
    return tuple(row[column.name] for column in table.keys)


def paired_se(before: Estimate | None, after: Estimate | None) -> float | None:
    """Returns the standard error of a change. It is taken batch by batch, so the noise of common draws cancels."""
    if before is None or after is None or len({before.deviations.size, after.deviations.size} - {0}) > 1:
        return None
    return (after - before).se
