"""This module finds what has moved since the history was last written, and what moved it."""

from dataclasses import replace

import numpy as np

from mric.accreditation.simulation import Simulation
from mric.accreditation.steps import accreditation_row, simulation, under_simulations
from mric.adequacy.model import MriHours
from mric.common.calendar import SEASONS
from mric.common.faults import BadInput
from mric.common.packing import digest
from mric.graph.step import StepContext
from mric.registry.hour_steps import study_hours
from mric.tables.accreditation import OUTAGE_RATES, PROFILES, UNIT_KINDS, Unit
from mric.tables.schema import ResultRow, SeriesTable, rounded
from mric_services.history.entries import StoredEntry, is_recorded
from mric_services.history.sources import SourceDigests, Sources
from mric_services.history.storage import RecordedHistory, SimulationBasis
from mric_services.store.context import NotYet


def _with_hours(run: Simulation | None, basis: SimulationBasis | None) -> Simulation | None:
    """Returns the simulation with the basis's MRI hours in place of its own."""
    if run is None or basis is None:
        return None
    hours = MriHours(basis.hours, basis.weights, np.zeros((0, len(basis.hours)), np.float32))
    return replace(run, outcome=replace(run.outcome, mri_hours=hours))


def class_part_mw(output_mw: float, last: StoredEntry, now: Sources) -> tuple[float, bool]:
    """Returns the part of a change in output that came from classes or donors, and whether that is known exactly.

    Where its own data changed too, a passive resource's own part is taken to be in proportion to its DCap.
    """
    if not rounded(output_mw) or now.class_digest == last.class_digest:
        return 0.0, True
    if now.own_digest == last.own_digest:
        return output_mw, True
    if last.dcap_mw and last.mric_mw and now.dcap_mw is not None:
        return output_mw - last.mric_mw * (now.dcap_mw / last.dcap_mw - 1), False
    return 0.0, last.own_digest is not None and None in (now.class_digest, last.class_digest)


class MricChanges:
    """This compares the present results with the recorded history. Its context must not change while it is in use.

    It accredits today's data twice, on overlays: under today's MRI hours, and under those of the last recorded entries.
    """

    def __init__(self, context: StepContext, record: RecordedHistory, now_ms: int) -> None:
        self._context, self._record, self._now_ms = context, record, now_ms
        self._runs = context.by_season(simulation)
        self._now = under_simulations(context, self._runs)
        self._then = under_simulations(
            context, {name: _with_hours(self._runs[name], record.bases.get(name)) for name in SEASONS}
        )
        self._passed_over: set[str] = set()
        self._sources = SourceDigests(context)
        self.simulated_anew = {
            season: run
            for season, run in self._runs.items()
            if run and not (season in record.bases and record.bases[season].simulation_id == run.simulation_id)
        }
        self._units = {season: self._unit_digests(season, run) for season, run in self.simulated_anew.items()}

    def new_entries(self, resource_id: str) -> dict[str, list[StoredEntry]]:
        """Returns the entries to add, by season. A resource that has no sound value just now gets none."""
        try:
            return {season: entries for season in SEASONS if (entries := self._new_entries(resource_id, season))}
        except (BadInput, NotYet):
            self._passed_over.add(resource_id)
            return {}

    def new_bases(self) -> dict[str, SimulationBasis]:
        """Returns the basis of each season that was simulated anew. Call it after every resource's `new_entries`."""
        bases = {}
        for season, run in self.simulated_anew.items():
            mri, passed_over = run.outcome.mri_hours, sorted(self._passed_over)
            bases[season] = SimulationBasis(
                self._now_ms, run.simulation_id, mri.hours, mri.weights, self._units[season], passed_over
            )
        return bases

    def _new_entries(self, resource_id: str, season: str) -> list[StoredEntry]:
        row = accreditation_row(self._now, resource_id, season)
        entries = self._record.histories.get(resource_id, {}).get(season, [])
        if is_recorded(entries, row):
            return []
        last = entries[-1] if entries else None
        number, at_ms = (last.last + 1, max(self._now_ms, last.at_ms + 1)) if last else (0, self._now_ms)
        new = []
        if last and not last.withdrawn and (row is None or row["participant_id"] != last.participant_id):
            new.append(last := StoredEntry(number, number, at_ms, last.participant_id, withdrawn=True))
            number, at_ms = number + 1, at_ms + 1
        if row is not None:
            sources = self._sources.of(resource_id, season)
            output_mw, exact = self._output_part_mw(last, row) if last else (0.0, True)
            class_mw, is_told_apart = class_part_mw(output_mw, last, sources) if last else (0.0, True)
            shown = ("participant_id", "mric_mw", "mcap_mw", "rmri", "mric_se_mw", "simulation_id", "preview")
            figures = {name: row[name] for name in shown} | sources._asdict()
            figures |= {"own_data_mw": rounded(output_mw - class_mw), "class_mw": rounded(class_mw)}
            new.append(StoredEntry(number, number, at_ms, exact=exact and is_told_apart, **figures))
        return new

    def _output_part_mw(self, last: StoredEntry, row: ResultRow) -> tuple[float, bool]:
        """Returns what the change would have been under the old MRI hours, and whether that is known exactly."""
        if last.mric_mw is None or row["mric_mw"] is None:
            return 0.0, True
        resource_id, season, change_mw = row["resource_id"], row["season"], row["mric_mw"] - last.mric_mw
        basis = self._record.bases.get(season)
        # An entry is newer than the basis if the last worker died between publishing the two.
        if basis and (resource_id in basis.passed_over or last.at_ms > basis.at_ms + 1):
            basis = basis if basis.simulation_id == last.simulation_id else None
        if row["simulation_id"] == (basis or last).simulation_id:
            return change_mw, True
        if basis and row["kind"] in UNIT_KINDS:
            # A unit's MRIC comes out of the simulation itself, so there is no figure for a new unit in the old hours.
            has_changed = basis.units.get(resource_id) != self._units[season].get(resource_id)
            return (change_mw, False) if has_changed else (0.0, True)
        if basis and (then := accreditation_row(self._then, resource_id, season)) and then["mric_mw"] is not None:
            return then["mric_mw"] - last.mric_mw, True
        # The old hours are no longer in the study, or are lost: the old rMRI stands in for them.
        return (last.mric_mw * (row["mcap_mw"] / last.mcap_mw - 1) if last.mcap_mw else change_mw), False

    def _unit_digests(self, season: str, run: Simulation) -> dict[str, str]:
        """Returns a digest of each unit's own data, its profile and its outage rates."""
        hours, known = self._context.value(study_hours, season).hours, dict[tuple[SeriesTable, str], str]()

        def of_series(table: SeriesTable, name: str | None) -> str | None:
            if name is not None and (table, name) not in known:
                known[table, name] = digest(self._context.series(table, name).at(hours))
            return name and known[table, name]

        return {
            unit.unit_id: digest(
                (
                    run.digests.get(unit.unit_id),
                    of_series(PROFILES, unit.profile_id),
                    of_series(OUTAGE_RATES, unit.outage_rate_id),
                )
            )
            for unit in self._context.all_rows(Unit)
        }
