"""This module holds what explanations and advice share, whatever the kind of resource: one season's figures."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mric.accreditation.simulation import mri_hours
from mric.accreditation.steps import accreditation, simulation
from mric.active.performance import DrrEvent
from mric.active.profiles import HOURS_IN_PROFILE
from mric.common import clock
from mric.common.arrays import Floats, look_up
from mric.common.calendar import DAY_TYPES, SeasonYear
from mric.explain.model import ExplainedStep
from mric.registry.hour_steps import study_hours, study_look_back
from mric.registry.membership_steps import Viewer
from mric.tables.registry import DgAsset, Dra, Drr
from mric.tables.schema import ResultRow


class ResourceSeason:
    """This is one resource's result in one season, with what it rests on and who is asking."""

    def __init__(self, viewer: Viewer, row: ResultRow, component_rows: list[ResultRow]) -> None:
        self.viewer, self.context, self.row = viewer, viewer.context, row
        self.resource_id: str = row["resource_id"]
        self.name: str = row["season"]
        self.components = {part["component"]: part for part in component_rows if part["season"] == self.name}
        self.as_of, self.look_back = self.context.study().as_of, study_look_back(self.context, self.name)
        self.hours = self.context.value(study_hours, self.name).hours
        self.run = self.context.value(simulation, self.name)
        self.mri = mri_hours(self.run)

    def sees_hour(self, kind: type[Dra | DgAsset], asset_id: str, hour: int) -> bool:
        return self.viewer.sees(kind, asset_id, clock.local_time(hour * clock.HOUR_SECONDS).date())

    def mean(self, output_mw: Floats) -> float:
        """Returns the mean of a value in each study hour, where NaN counts as zero."""
        return float(np.nan_to_num(output_mw).mean()) if len(self.hours) else 0.0

    def mri_mean(self, output_mw: Floats) -> float:
        """Returns the same mean, weighted by the MRI hours."""
        mean = self.mri and self.mri.mean(np.nan_to_num(look_up(self.hours, output_mw, self.mri.hours)))
        return mean.value if mean else 0.0


def seasons_of(viewer: Viewer, resource_id: str) -> list[ResourceSeason]:
    # In a running system the stored rows may be a moment behind the values that explain them, so they are not used.
    result = accreditation.compute(viewer.context, resource_id)
    return [ResourceSeason(viewer, row, result.component_rows) for row in result.rows]


def seen_events(viewer: Viewer, events: Iterable[DrrEvent]) -> list[DrrEvent]:
    """Returns the events throughout which the viewer held the DRR, since one may run past the midnight of a sale."""
    return [event for event in events if viewer.sees_in(Drr, event.drr_id, event.slots).all()]


@dataclass(frozen=True)
class Derivation:
    """A derivation leads from one resource's MCap to its output in each hour. From there on, all are alike."""

    steps: list[ExplainedStep]
    levels_mw: dict[str, float]  # what is left in the MRI hours once each cause, and those before it, are taken in
    output_mw: Floats  # in each study hour; NaN where unknown
    mric_source: str
    last_cause: str | None = "losses"  # which accounts for the rest of the way; a perfect unit has none
    profile_mw: Floats | None = None  # an ADCR's, by profile position
    offered_mw: Floats | None = None  # the same of its offers
    is_hidden: bool = False  # its output by hour would show that of a few rivals


def position_text(position: int) -> str:
    return f"{DAY_TYPES[position // HOURS_IN_PROFILE]} hour ending {position % HOURS_IN_PROFILE + 1}"


def look_back_text(years: list[SeasonYear]) -> str:
    return f"{years[0].season} {years[0].year}" + (f" to {years[-1].year}" if len(years) > 1 else "")
