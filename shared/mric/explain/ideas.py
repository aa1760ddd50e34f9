"""An idea is something that a resource's holder can do from today. This module finds what one gains next year."""

from collections.abc import Collection
from dataclasses import dataclass

from mric.common import clock
from mric.common.arrays import Bools, Ints
from mric.graph.step import TracedContext
from mric.registry.membership_steps import Viewer
from mric.scenarios.edits import Changes, EditedContext, parse_edits
from mric.scenarios.next_year import NextYearContext, coming_season
from mric.scenarios.what_if import what_if
from mric.tables.accreditation import Unit
from mric.tables.schema import rounded


@dataclass(frozen=True)
class Idea:
    name: str
    subject: str
    title: str
    text: str
    source: str
    changes: Changes
    reaches: Collection[str] = ()  # the DRRs and assets whose records it changes
    is_of_idle_site: bool = False  # such a site is named, whatever the gain


class ComingSeason:
    """This is one season of a resource's next accreditation, as it will be if nothing is changed."""

    def __init__(self, viewer: Viewer, next_year: NextYearContext, resource_id: str, name: str) -> None:
        self.viewer, self.context, self.next_year = viewer, viewer.context, next_year
        self.resource_id, self.name, self.today = resource_id, name, viewer.context.study().as_of
        self.when = coming_season(self.context, name)
        self.first_day = max(self.when.first_day, self.today)
        result = next_year.accredited()
        self.mric_mw: float | None = next(row["mric_mw"] for row in result.rows if row["season"] == name)
        self.components = {row["component"]: row for row in result.component_rows if row["season"] == name}

    def __str__(self) -> str:
        return f"{self.name} {self.when.year}"

    def is_ahead(self, hours: Ints) -> Bools:
        """Marks the hours of this season that are still to come."""
        days = clock.local_days(hours)
        return (days >= clock.day_number(self.first_day)) & (days <= clock.day_number(self.when.last_day))

    def gain_mw(self, changes: Changes, reaches: Collection[str]) -> float | None:
        """Returns what some plans add to next year's MRIC: a what-if's answer, without working the past out again."""
        assert isinstance(self.context, TracedContext)
        if not any(changes.values()):
            return 0.0
        if self.context.rows(Unit, "unit_id", self.resource_id):
            rows = what_if(
                self.context, changes, participant_id=self.viewer.participant_id, only=[self.resource_id]
            ).rows
        else:
            rows = (
                self.next_year.with_plans(EditedContext(self.context, parse_edits(changes)), reaches).accredited().rows
            )
        after_mw = next(row["mric_mw"] for row in rows if row["season"] == self.name)
        return None if after_mw is None or self.mric_mw is None else rounded(after_mw - self.mric_mw)
