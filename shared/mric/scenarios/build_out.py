"""A build-out is a sweep with a scenario for each mix of additions, which keeps only the value of each class."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from pathlib import Path
from typing import Any

from mric.accreditation.simulation import rmri_columns
from mric.accreditation.steps import class_credit, simulation
from mric.common.calendar import ON_PEAK
from mric.common.estimates import Estimate
from mric.common.faults import BadInput, Fault, quote
from mric.common.notes import join_notes
from mric.common.progress import Progress, silent
from mric.files.case import Case
from mric.files.headers import plain_name
from mric.files.rows import new_rows
from mric.graph.memory import MemoryContext
from mric.passive.classes import ClassCredit
from mric.passive.steps import dg_totals
from mric.registry.membership import DG_CLASSES, DG_PREFIX, EE_CLASSES, UNIT_PREFIX
from mric.scenarios.additions import NEW, ROOFTOP_SOLAR, Addition, checked_sizes_mw, find_addition, parse_sizes
from mric.scenarios.scenario import Scenario
from mric.scenarios.sweep import BaseCaseCache, ScenarioContext, each_scenario
from mric.scenarios.sweep_tables import paired_se
from mric.scenarios.variant import variant
from mric.study import HOW_TO_GET_A_SYSTEM, NEW_ENGLAND, Study, parse_study
from mric.tables.build_out import ADDED, build_out_table
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import ResultRow, ResultTable

MOST_POINTS = 250
SMALL_MW = 0.01  # the size of a unit that is valued without one, which leaves the system as it is
USUAL_CLASSES = ("storage_4h", "ee/commercial/lighting", "ee/residential/hvac")
BUILT_IN_AS_OF = date(2026, 5, 1)

Credits = dict[tuple[str, str], ClassCredit]  # by class and season


@dataclass(frozen=True)
class Question:
    """A question has each axis's added MW in order, and the size of each thing to value."""

    axes: dict[str, list[float]]
    valued_mw: dict[str, float]

    @property
    def point_count(self) -> int:
        return math.prod(map(len, self.axes.values()))


def question(axes: Mapping[str, Any], valued: Mapping[str, float] | Iterable[str] = ()) -> Question:
    """Returns a checked question. An axis with one size has three points: none, half and all of it."""
    sizes_mw = {}
    for name, given in axes.items():
        listed = parse_sizes(f"{name}={given}")[1] if isinstance(given, str) else given
        own = checked_sizes_mw(name, list(listed) if isinstance(listed, Iterable) else [listed])
        sizes_mw[name] = sorted(
            {0.0, own[0] / 2, own[0]} if len(own) == 1 else {0.0, *own}, key=lambda mw: (mw != 0, abs(mw))
        )
    names = [valued] if isinstance(valued, str) else list(valued) or USUAL_CLASSES
    valued_mw = {name: valued[name] if isinstance(valued, Mapping) and valued else SMALL_MW for name in names}
    if small := [name for name, mw in valued_mw.items() if checked_sizes_mw(name, [mw])[0] <= 0]:
        raise BadInput(Fault(f"{quote(small[0])} cannot be valued at a size of zero or less"))
    asked = Question(sizes_mw, {name: float(mw) for name, mw in valued_mw.items()})
    if not sizes_mw:
        raise BadInput(Fault("a build-out needs something to add, such as solar=2000"))
    if asked.point_count > MOST_POINTS:
        raise BadInput(Fault(f"these axes make {asked.point_count:,} mixes, and the most is {MOST_POINTS}"))
    return asked


def written_question(axes: Sequence[str], valued: Sequence[str] = ()) -> Question:
    """Returns the question in text such as `solar=2GW` and `storage_4h=200`, as a command or an address has it."""
    sizes_mw, valued_mw = dict(map(parse_sizes, axes)), dict(map(parse_sizes, valued))
    if len(sizes_mw) < len(axes) or len(valued_mw) < len(valued) or any(own[1:] for own in valued_mw.values()):
        raise BadInput(Fault("name each class once, with its sizes between commas, and value a unit at one size"))
    return question(sizes_mw, {name: own[0] if own else SMALL_MW for name, own in valued_mw.items()})


def built_in_case(**settings: object) -> Case:
    """Returns a case that has nothing but the built-in New England."""
    study = parse_study({"as_of": BUILT_IN_AS_OF, "system": NEW_ENGLAND}).with_settings(settings, "options")
    return Case(study, {name: new_rows(table) for name, table in INPUT_TABLES.items()}, ())


@dataclass(frozen=True)
class BuildOut:
    """The value of each class, in each season, at each mix of the added MW."""

    axes: dict[str, list[float]]  # the added MW of each axis, by its column in `rows`
    shown: list[str]  # the classes that were asked about
    rows: list[ResultRow]

    @property
    def table(self) -> ResultTable:
        return build_out_table(self.axes)


def build_out(
    case: Case,
    asked: Question,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> BuildOut:
    """Simulates each mix on common draws. Raises BadInput before any simulation if any mix is unsound."""
    # With the lent fleet written into each mix, the study would no longer be lent the ISO's calibration.
    case = replace(case, study=MemoryContext(case).study())
    base = BaseCaseCache(case, progress)
    if base.errors:
        raise BadInput(*case.faults, *base.errors)
    axes = [find_addition(base, name) for name in asked.axes]
    valued = _valued(base, asked.valued_mw)
    columns = [ADDED.format(plain_name(each.name)) for each in axes]
    if len(set(columns)) < len(columns):
        raise BadInput(Fault(f"two of {', '.join(map(quote, asked.axes))} are the same thing; give it one axis"))
    points = {_name(axes, point): point for point in product(*asked.axes.values())}
    contexts = {}
    for name, point in points.items():
        changed = variant(case, _scenario(zip(axes, point, strict=True), valued), name, Path())
        if errors := [fault for fault in changed.faults if fault.is_error]:
            raise BadInput(*errors)
        contexts[name] = ScenarioContext(base, changed, name)
        progress("Checking scenarios", len(contexts) / len(points))
    found = each_scenario(case, contexts, _credits, workers=workers, scheduler=scheduler, progress=progress)
    first, study = next(iter(found.values())), base.study()
    table = build_out_table(columns)
    rows = [
        table.row(**dict(zip(columns, points[name], strict=True)), **row)
        for name, credits in found.items()
        for row in _rows(credits, first, study)
    ]
    shown = dict.fromkeys(each.valued_as for each in [*(each for each, _ in valued), *axes])
    listed = [name for name in shown if any(row["class"] == name for row in rows)]
    return BuildOut(dict(zip(columns, asked.axes.values(), strict=True)), listed, rows)


def _valued(base: BaseCaseCache, valued_mw: Mapping[str, float]) -> list[tuple[Addition, float]]:
    """A class that the case has needs no unit. The usual ones are shown only if it has them."""

    def is_held(name: str) -> bool:
        totals = base.value(dg_totals, name.removeprefix(DG_PREFIX)).values() if name in DG_CLASSES else ()
        return any(each.asset_count for each in totals) or (name in EE_CLASSES and name in USUAL_CLASSES)

    return [
        (Addition(name, name) if is_held(name) else find_addition(base, name), mw) for name, mw in valued_mw.items()
    ]


def _name(axes: Sequence[Addition], point: Sequence[float]) -> str:
    return " ".join(f"{axis.name}={mw:.15g}" for axis, mw in zip(axes, point, strict=True))


def _scenario(added: Iterable[tuple[Addition, float]], valued: Sequence[tuple[Addition, float]]) -> Scenario:
    units = {each.name: (each, mw) for each, mw in valued if each.is_new}
    factors = {}
    for axis, mw in added:
        if mw < -axis.class_mw or (mw and not axis.unit_of_1_mw and not axis.class_mw):
            has = f"has {axis.class_mw:,g} MW in summer" if not axis.unit_of_1_mw else "is not yet built"
            raise BadInput(Fault(f"{quote(axis.name)} {has}, and cannot change by {mw:,g} MW"))
        if axis.is_new or (mw and axis.unit_of_1_mw):
            units[axis.name] = axis, max(mw + units.get(axis.name, (axis, 0.0))[1], SMALL_MW)
        elif mw:
            factors[axis.name] = 1 + mw / axis.class_mw
    profile_rows = [row for each, _ in units.values() for row in each.profile_rows]
    changes = {"units": [each.unit(mw) for each, mw in units.values()], "profiles": profile_rows}
    return Scenario(
        changes={table: rows for table, rows in changes.items() if rows}, scale_classes=factors, tables=None
    )


def _credits(_: str, context: ScenarioContext) -> Credits:
    seasons = [season for season, run in context.by_season(simulation).items() if run]
    if not seasons:
        raise BadInput(Fault(f"has no hours to simulate; {HOW_TO_GET_A_SYSTEM}", table="study_load"))
    names = [name for name in class_credit.keys(context) if name.removeprefix(UNIT_PREFIX + NEW) not in EE_CLASSES]
    return {
        (name.removeprefix(UNIT_PREFIX) if name.startswith(UNIT_PREFIX + NEW) else name, season): by_season[season]
        for name in [*EE_CLASSES, *names]
        for season in seasons
        if (by_season := context.value(class_credit, name))[season].is_listed
    }


def mric_per_mw(name: str, credit: ClassCredit, loss_factor: float) -> Estimate | None:
    """Returns the MRIC of one MW: of a unit's capacity, of DG's MCap, or that efficiency saves in On-Peak Hours.

    For efficiency that is `rMRI × max ratio × loss factor`. Passive demand memo, section 3.1.1, steps 5 and 6.
    """
    if name in EE_CLASSES:
        ratio = credit.max_ratios.get(ON_PEAK)
        return None if ratio is None else credit.rmri and credit.rmri * (ratio * loss_factor)
    return credit.rmri and credit.rmri * (loss_factor if name in (*DG_CLASSES, NEW + ROOFTOP_SOLAR) else 1.0)


def _rows(credits: Credits, first: Credits, study: Study) -> Iterator[ResultRow]:
    for (name, season), credit in sorted(credits.items()):
        before = first[name, season].rmri if (name, season) in first else None
        per_mw = mric_per_mw(name, credit, study.loss_factor)
        change = {}
        if credit.rmri and before:
            change = {"rmri_change": credit.rmri.value - before.value, "rmri_change_se": paired_se(before, credit.rmri)}
            without_draws = (replace(each, deviations=each.deviations[:0]) for each in (credit.rmri, before))
            change["rmri_change_weather_se"] = operator.sub(*without_draws).weather_se
        yield {
            **{"class": name, "season": season, "mcap_mw": credit.mcap_mw, **rmri_columns(credit.rmri), **change},
            **{"mric_per_mw": per_mw and per_mw.value, "mric_per_mw_se": per_mw and per_mw.se},
            "mric_per_mw_weather_se": per_mw and per_mw.weather_se,
            "notes": join_notes([*credit.notes, *credit.labels]),
        }
