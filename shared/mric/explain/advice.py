"""Advice says what a resource's holder can do from today, and what each thing would add to next year's MRIC."""

import csv
from collections.abc import Iterator
from pathlib import Path

from mric.accreditation.simulation import mri_hours
from mric.accreditation.steps import simulation
from mric.common.calendar import SEASONS
from mric.explain.advice_active import active_ideas
from mric.explain.advice_passive import passive_ideas, unit_ideas
from mric.explain.ideas import ComingSeason, Idea
from mric.explain.model import SMALLEST_SHOWN_MW, Advice, AdviceItem, mw
from mric.files.writer import csv_cell
from mric.graph.step import StepContext
from mric.registry.built_in_steps import estimate_sentences
from mric.registry.hour_steps import sample_days
from mric.registry.membership_steps import Viewer
from mric.scenarios.actions import NextYear
from mric.scenarios.next_year import NextYearContext, load_scale
from mric.scenarios.what_if import LAST_MRI_HOURS
from mric.tables.accreditation import Unit
from mric.tables.active import StandingOffer
from mric.tables.registry import ADCR, Dra, Resource
from mric.tables.schema import rounded

SENDABLE = (StandingOffer.table.name, Dra.table.name)  # other rows are sent only once the work is done

_METHOD = (
    "Each gain is in the MRIC of {as_of}, against that MRIC if nothing is changed, with today's MRI hours. "
    "Items are tried alone, so gains do not add up."
)
_REPEAT = (
    "The coming year is taken to repeat the last, 52 weeks on, with system load × {scales} to make it a usual one."
)
_ACTIVE = (
    "Each DRR is dispatched at the same times, for the same share of its offer, and each site delivers what it did. "
    "The look-back's oldest year drops out. A better offer or delivery counts only on sample days that are still to "
    "come, so it gains more in a hard season, and more again in later years."
)
_OFFERS_STAND = (
    "In {season}, keep the present offers of {drrs}. They earn as much as the best standing offer that the sites could "
    "deliver."
)
_ESTIMATES = "A unit's gains are estimates. Re-simulate an item's what-if for the figure itself."


def advise(context: StepContext, resource_id: str, participant_id: str | None = None) -> Advice:
    """Returns the ideas that gain, best first. Raises NotFound for an id that the participant does not have."""
    viewer, items = Viewer(context, participant_id), list[AdviceItem]()
    subject, next_year = viewer.subject(resource_id), NextYearContext(context, context, resource_id, participant_id)
    as_of = next_year.study().as_of.isoformat()
    notes = [_METHOD.format(as_of=as_of), *_assumptions(context, subject), *estimate_sentences(context)]
    seasons, idle_sites = (
        [ComingSeason(viewer, next_year, resource_id, name) for name in SEASONS],
        dict[str, list[str]](),
    )
    for season in seasons:
        if mri_hours(context.value(simulation, season.name)) is None or season.mric_mw is None:
            notes.append(f"There is no advice for {season.name}, which has no MRI hours or no MRIC.")
            continue
        notes.append(f"If nothing is changed, next year's {season.name} MRIC is {mw(season.mric_mw)}.")
        if isinstance(subject, Unit):
            ideas = [*unit_ideas(season, subject)]
        elif subject.kind == ADCR:
            ideas, notes[-1] = [*active_ideas(season)], f"{notes[-1]} {_sample_days_sentence(season)}"
        else:
            ideas = [*passive_ideas(season)]
        for asset_id in (idea.subject for idea in ideas if idea.is_of_idle_site):
            idle_sites.setdefault(asset_id, []).append(season.name)
        tried = [(idea, _tried(season, idea, isinstance(subject, Unit))) for idea in ideas]
        items += (item for _, item in tried if item)
        if as_good := [idea.subject for idea, item in tried if idea.name == "standing_offer" and not item]:
            notes.append(_OFFERS_STAND.format(season=season.name, drrs=", ".join(as_good)))
    items.sort(key=lambda item: -item.gain_mw)
    unchanged_mw = {season.name: season.mric_mw for season in seasons}
    return Advice(resource_id, LAST_MRI_HOURS, items, notes, as_of, unchanged_mw, idle_sites)


def _sample_days_sentence(season: ComingSeason) -> str:
    days = [each.day for of_type in season.next_year.value(sample_days, season.name).values() for each in of_type]
    return (
        f"From today, {season} is taken to have {sum(day >= season.first_day for day in days):,} of its {len(days):,} "
        "sample days."
    )


def _assumptions(context: StepContext, subject: Resource | Unit) -> Iterator[str]:
    if isinstance(subject, Unit):
        yield _ESTIMATES
        return
    yield _REPEAT.format(scales=" and × ".join(f"{load_scale(context, name):g} in {name}" for name in SEASONS))
    yield _ACTIVE if subject.kind == ADCR else "Generators run as they did, and measures expire on their dates."


def _tried(season: ComingSeason, idea: Idea, is_unit: bool) -> AdviceItem | None:
    changes = {table: records for table, records in idea.changes.items() if records}
    gain_mw = season.gain_mw(changes, idea.reaches)
    if gain_mw is None or season.mric_mw is None or (gain_mw < SMALLEST_SHOWN_MW and not idea.is_of_idle_site):
        return None
    to_send = {table: records for table, records in changes.items() if table in SENDABLE}
    changes |= {} if is_unit else {NextYear.table.name: [{"resource_id": season.resource_id}]}
    about = idea.name, idea.subject, season.name, idea.title, idea.text, idea.source
    return AdviceItem(*about, gain_mw, rounded(season.mric_mw + gain_mw), changes, season.mric_mw, to_send)


def write_rows_to_send(folder: Path, advice: Advice) -> list[Path]:
    """Writes each item's `to_send` in a folder of its own, named by its rank, and returns the files' paths."""
    paths = []
    for rank, item in enumerate(advice.items, start=1):
        for table, records in item.to_send.items():
            paths.append(path := folder / f"{rank}-{item.name}" / f"{table}.csv")
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("w", encoding="utf-8", newline="") as stream:
                writer = csv.DictWriter(stream, [*{name: None for record in records for name in record}])
                writer.writeheader()
                writer.writerows({name: csv_cell(cell, "") for name, cell in record.items()} for record in records)
    return paths
