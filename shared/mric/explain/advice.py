"""Advice says what would raise a resource's MRIC the most.

Each idea is a set of changed rows. It is tried as a what-if, and is advised only if that shows a gain.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import count

import numpy as np

from mric.active.performance import MISSING, DraPerformance, dra_mcap_mw, hourly_means_mw, hourly_peaks_mw
from mric.active.profiles import HOURS_IN_PROFILE, NO_FACTOR, NO_OFFER, OFFERED, OfferedDay
from mric.active.steps import dra_performance, drr_history, offered_days, offers_of
from mric.adequacy.fleet import STORE_KINDS
from mric.common import clock
from mric.common.arrays import Floats, Ints, look_up, runs
from mric.common.calendar import SEASONS, WINTER, SeasonYear, delivery_season, in_season_years, season_year
from mric.common.faults import counted
from mric.explain.model import (
    ACTIVE_MEMO,
    MRI_PAPER,
    PASSIVE_MEMO,
    SMALLEST_SHOWN_MW,
    Advice,
    AdviceItem,
    Changes,
    figure,
    mw,
)
from mric.explain.season import ResourceSeason, seasons_of, seen_events
from mric.files.records import LONGEST_BLOCK, Record, Version, version_record
from mric.files.series import Series
from mric.graph.step import StepContext
from mric.passive import dg, ee
from mric.passive.steps import dg_outputs, holdings
from mric.registry.built_in_steps import estimate_sentences
from mric.registry.hour_steps import dg_hours
from mric.registry.membership import positions_in_force, sector_and_end_use
from mric.registry.membership_steps import Viewer, dras_on, drrs_of
from mric.registry.read_steps import dg_validated
from mric.scenarios.what_if import LAST_MRI_HOURS, what_if
from mric.tables.accreditation import PlannedOutage, Unit
from mric.tables.active import DISPATCHES, OFFERS, PERFORMANCE
from mric.tables.kinds import INSTANT
from mric.tables.registry import ADCR, METER_READS, DgAsset, Dra, Drr, EeMeasure
from mric.tables.schema import Row, SeriesTable, rounded

SMALLEST_CHANGE_MW = 1e-6
ADDED_SHARE = 0.1  # of the resource's DRV, in a new measure
MOST_ASSETS_TRIED = 5
RENEWED_DAYS = 365  # a measure that ran out longer than this before the delivery season is long gone

_METHOD = "Each gain is that of a what-if against the last MRI hours. Items are tried alone, so gains do not add up."
_HINDSIGHT = "Past offers and dispatches cannot be changed: an item about them shows what the habit is worth."
_ESTIMATES = "A unit's gains are estimates. Re-simulate an item's what-if for the figure itself."


@dataclass(frozen=True)
class Idea:
    name: str
    subject: str
    title: str
    text: str
    source: str
    changes: Changes


def advise(context: StepContext, resource_id: str, participant_id: str | None = None) -> Advice:
    """Returns the ideas that gain, best first. Raises NotFound for an id that the participant does not have."""
    viewer, items = Viewer(context, participant_id), list[AdviceItem]()
    subject, notes = viewer.subject(resource_id), [_METHOD]
    notes += [_ESTIMATES] if isinstance(subject, Unit) else [_HINDSIGHT] if subject.kind == ADCR else []
    notes += estimate_sentences(context)
    for season in seasons_of(viewer, resource_id):
        if season.mri is None or season.row["mric_mw"] is None:
            notes.append(f"There is no advice for {season.name}, which has no MRI hours or no MRIC.")
            continue
        if isinstance(subject, Unit):
            ideas = _unit_ideas(season, subject)
        else:
            ideas = (active_ideas if subject.kind == ADCR else _passive_ideas)(season)
        items += filter(None, (_tried(season, idea) for idea in ideas))
    return Advice(resource_id, LAST_MRI_HOURS, sorted(items, key=lambda item: -item.gain_mw), notes)


def _tried(season: ResourceSeason, idea: Idea) -> AdviceItem | None:
    changes, own = {table: records for table, records in idea.changes.items() if records}, season.viewer.participant_id
    if not changes:
        return None
    found = what_if(season.context, changes, participant_id=own, only=[season.resource_id])
    moved = next((each for each in found.moved if each.season == season.name), None)
    if moved is None or moved.gain_mw is None or moved.mric_after_mw is None or moved.gain_mw < SMALLEST_SHOWN_MW:
        return None
    about = idea.name, idea.subject, season.name, idea.title, idea.text, idea.source
    return AdviceItem(*about, moved.gain_mw, moved.mric_after_mw, changes)


def _row_record(row: Row, **changed: object) -> Record:
    return version_record(row.table, Version((), 0, row)) | changed


def _series_records(table: SeriesTable, name: str, times: Ints, values: Floats, **others: object) -> Iterator[Record]:
    """Yields a record for each run of `times`, which are in the table's own steps."""
    minutes = {"minutes": table.step_minutes} if table.has_minutes else {}
    for span in runs(times):
        for first in range(span.start, span.stop, LONGEST_BLOCK):
            start = clock.local_time(int(times[first]) * table.step_seconds).isoformat()
            listed = [figure(value) for value in values[first : min(span.stop, first + LONGEST_BLOCK)].tolist()]
            yield {table.ids[0].name: name, "interval_start": start, **minutes, table.values[0].name: listed, **others}


class _VisibleDrr:
    """This is as much of a DRR's records as the viewer may see."""

    def __init__(self, season: ResourceSeason, drr_id: str) -> None:
        self.season, self.drr_id, context = season, drr_id, season.context
        days = offered_days(context, drr_id, [season.name])[season.name]
        self.days = [day for day in days if season.viewer.sees(Drr, drr_id, day.day)]
        self.history = drr_history(context, drr_id)
        self.events = seen_events(season.viewer, self.history.events(season.look_back))
        self.short = [e for e in self.events if (e.dispatch_mw - e.performance_mw > SMALLEST_CHANGE_MW).any()]
        self._dras: dict[str, DraPerformance] = {}

    def dra(self, asset_id: str) -> DraPerformance:
        """Returns a DRA's performance without the days when it was another's, which a mean or a peak would betray."""
        if asset_id not in self._dras:
            dra = self.season.context.value(dra_performance, asset_id)
            if len(hidden := np.flatnonzero(~self.season.viewer.sees_in(Dra, asset_id, dra.slots))):
                dra = dra.without(hidden)
                dra = replace(dra, peaks_mw=hourly_peaks_mw(dra.slots, dra.performance_mw) if len(dra.slots) else {})
            self._dras[asset_id] = dra
        return self._dras[asset_id]

    def shares_on(self, day: date) -> dict[str, float]:
        """Returns each DRA's share of a reduction: by MCap, or alike if none has any."""
        asset_ids, years = dras_on(self.season.context, self.drr_id, day), self.season.look_back
        sizes = [dra_mcap_mw(self.dra(name).peaks_mw, years) for name in asset_ids]
        sizes = sizes if any(sizes) else [1.0] * len(sizes)
        return {name: size / sum(sizes) for name, size in zip(asset_ids, sizes, strict=True)}


def active_ideas(season: ResourceSeason) -> Iterator[Idea]:
    for drr_id in drrs_of(season.context, season.resource_id):
        drr = _VisibleDrr(season, drr_id)
        for ideas in (_offering, _delivering, _offering_what_it_delivers, _sending_reads, _audits):
            yield from ideas(drr)


def _raised_offers(drr: _VisibleDrr, status: str, wanted_mw: Callable[[OfferedDay], Floats]) -> Changes:
    records: list[Record] = []
    for day in drr.days:
        if day.status == status:
            offers_mw = wanted_mw(day)
            is_raised = offers_mw > np.nan_to_num(day.offers_mw) + SMALLEST_CHANGE_MW
            records += _series_records(OFFERS, drr.drr_id, day.hours[is_raised], offers_mw[is_raised])
    return {OFFERS.name: records}


def _offering(drr: _VisibleDrr) -> Iterator[Idea]:
    def usual_mw(day: OfferedDay) -> Floats:
        alike = [each.offered_mw for each in drr.days if each.day_type == day.day_type and each.status == OFFERED]
        usual: Floats = np.mean(alike, axis=0) if alike else np.full(HOURS_IN_PROFILE, day.mcap_then_mw)
        return usual[clock.clock_hours(day.hours)]

    def filled_mw(day: OfferedDay) -> Floats:
        is_offered = day.offers_mw > 0
        return np.where(is_offered, 0.0, day.offers_mw[is_offered].mean() if is_offered.any() else 0.0)

    name, source = drr.drr_id, f"{ACTIVE_MEMO}, sections 4.1 and 6"
    unoffered = ", ".join(day.day.isoformat() for day in drr.days if day.status == NO_OFFER)
    text = f"It made no offer on {unoffered}, which counts as zero. This is the gain had it made its usual offers."
    changes = _raised_offers(drr, NO_OFFER, usual_mw)
    yield Idea("offer_every_day", name, f"Offer {name} on every high-load day", text, source, changes)

    text = "Some hours of the sample days have no offer. This is the gain had each had its day's mean offer."
    changes = _raised_offers(drr, OFFERED, filled_mw)
    yield Idea("offer_every_hour", name, f"Offer {name} in every hour", text, source, changes)

    text = "This is the gain had its sample days' offers all reached its MCap, and had it performed as well as it did."
    changes = _raised_offers(drr, OFFERED, lambda day: np.full(len(day.hours), day.mcap_then_mw))
    yield Idea("offer_mcap", name, f"Offer all of {name}'s MCap", text, source, changes)


def _delivering(drr: _VisibleDrr) -> Iterator[Idea]:
    records: list[Record] = []
    for event in drr.short:
        lacking_mw = (event.dispatch_mw - event.performance_mw).clip(min=0)
        for asset_id, share in drr.shares_on(event.start.date()).items():
            dra = drr.dra(asset_id)
            performance_mw = look_up(dra.slots, dra.performance_mw, event.slots) + share * lacking_mw
            is_raised = ~np.isnan(performance_mw) & (share * lacking_mw > 0)
            records += _series_records(PERFORMANCE, asset_id, event.slots[is_raised], performance_mw[is_raised])
    short_mwh = sum(event.dispatch_mwh - event.credited_mwh for event in drr.short)
    text = (
        f"It fell {short_mwh:,.3f} MWh short in {counted(len(drr.short), 'dispatch', 'dispatches')}. "
        "This is the gain had its DRAs made that up."
    )
    title, source = f"Deliver all that {drr.drr_id} is dispatched for", f"{ACTIVE_MEMO}, section 3.1, step 1"
    yield Idea("deliver_in_full", drr.drr_id, title, text, source, {PERFORMANCE.name: records})


def _offering_what_it_delivers(drr: _VisibleDrr) -> Iterator[Idea]:
    """Yields the active demand memo's example 3. A dispatch that it failed altogether would not have been made."""
    offers: list[Record] = []
    dispatches: list[Record] = []
    for event in drr.short:
        records = _series_records(DISPATCHES, drr.drr_id, event.slots, event.credited_mw, kind=event.kind)
        # The time of issue sets a baseline's adjustment, so it must stay.
        for record, issued in zip(records, event.issued_at[::LONGEST_BLOCK].tolist(), strict=True):
            dispatches.append(record if np.isnan(issued) else record | {"issued_at": INSTANT.from_number(issued)})
        hours, delivered_mw = hourly_means_mw(event.slots, event.credited_mw)
        _, asked_mw = hourly_means_mw(event.slots, event.dispatch_mw)
        offers_mw = offers_of(drr.season.context, drr.drr_id, clock.local_days(hours)).at(hours)
        is_lowered = (delivered_mw < asked_mw - SMALLEST_CHANGE_MW) & (offers_mw > delivered_mw)
        offers += _series_records(OFFERS, drr.drr_id, hours[is_lowered], delivered_mw[is_lowered])
    text = (
        "A shortfall lowers the factor on every offer of its season-year. This is the gain had it offered, in those "
        "hours, only what it went on to deliver."
    )
    changes = {DISPATCHES.name: dispatches, OFFERS.name: offers}
    title = f"Offer only what {drr.drr_id} can deliver"
    yield Idea("offer_what_it_delivers", drr.drr_id, title, text, f"{ACTIVE_MEMO}, section 6", changes)


def _sending_reads(drr: _VisibleDrr) -> Iterator[Idea]:
    records: list[Record] = []
    count, years = 0, drr.season.look_back
    for event in drr.events:
        for asset_id in drr.shares_on(event.start.date()) if event.missing_intervals else ():
            dra = drr.dra(asset_id)
            is_known = (dra.sources != MISSING) & in_season_years(clock.slot_days(dra.slots), years)
            slots = np.intersect1d(dra.slots[dra.sources == MISSING], event.slots)
            if is_known.any() and len(slots):
                count += len(slots)
                usual_mw = np.full(len(slots), dra.performance_mw[is_known].mean())
                records += _series_records(PERFORMANCE, asset_id, slots, usual_mw)
    text = (
        f"{counted(count, 'dispatched interval')} of its DRAs have no data, and count as zero. "
        "This is the gain if the data shows each DRA's mean performance."
    )
    title, source = f"Send {drr.drr_id}'s missing meter data", f"{ACTIVE_MEMO}, section 4.3"
    yield Idea("send_missing_data", drr.drr_id, title, text, source, {PERFORMANCE.name: records})


def _audits(drr: _VisibleDrr) -> Iterator[Idea]:
    """Yields an audit in the latest season-year, and in any other whose offers go unused for want of a dispatch."""
    years = drr.season.look_back
    unproven = {season_year(day.day) for day in drr.days if day.status == NO_FACTOR}
    for when in (when for when in years if when in unproven or when == years[-1]):
        if not len(offers := _free_offers(drr, when)):
            continue
        # The latest of its highest offers, when its DRAs are most like today's.
        at = len(offers) - 1 - int(offers.values[::-1].argmax())
        hour, audit_mw = int(offers.times[at]), rounded(offers.values[at])
        interval = {"interval_start": clock.iso_hour(hour), "minutes": 60}
        shares = drr.shares_on(clock.local_time(hour * clock.HOUR_SECONDS).date())
        changes = {
            DISPATCHES.name: [{"drr_id": drr.drr_id, **interval, "dispatch_mw": audit_mw, "kind": "audit"}],
            PERFORMANCE.name: [
                {"asset_id": name, **interval, "performance_mw": rounded(audit_mw * share)}
                for name, share in shares.items()
            ],
        }
        text = (
            f"An audit sets MCap and counts in the performance factor. This is the gain had it delivered its highest "
            f"offer of {when.season} {when.year}, {mw(audit_mw)}, for the hour from {interval['interval_start']}."
        )
        title = f"Pass an audit of {drr.drr_id} at {mw(audit_mw)}"
        yield Idea("pass_audit", drr.drr_id, title, text, f"{ACTIVE_MEMO}, section 4.2 and appendix A1", changes)


def _free_offers(drr: _VisibleDrr, when: SeasonYear) -> Series:
    """Returns a DRR's offers above zero in a season-year, in the viewer's own hours that had no dispatch."""
    context, name = drr.season.context, drr.drr_id
    offers = offers_of(context, name, clock.local_days(when.hours))
    is_assigned = positions_in_force(context.rows(Drr, "drr_id", name), clock.local_days(offers.times)) >= 0
    is_seen = drr.season.viewer.sees_in(Drr, name, offers.times * clock.SLOTS_PER_HOUR)
    is_dispatched = np.isin(offers.times, drr.history.dispatches.times // clock.SLOTS_PER_HOUR)
    return offers.where(is_assigned & is_seen & ~is_dispatched & (offers.values > 0))


def _passive_ideas(season: ResourceSeason) -> Iterator[Idea]:
    yield from _measure_ideas(season)
    # The sun cannot be advised, and an asset without a read in the top hours has no DCap of its own to raise.
    assets = [
        (shown.dcap_mw - shown.mcap_mw, asset.asset_id, shown.mcap_mw)
        for asset, output in dg_outputs(season.context, "resource_id", season.resource_id).items()
        if asset.technology != dg.PV and (shown := output.by_season[season.name]).dcap_mw is not None
    ]
    for _, asset_id, mcap_mw in sorted(assets, key=lambda asset: asset[0])[:MOST_ASSETS_TRIED]:
        yield _running_in_top_hours(season, asset_id, mcap_mw)


def _measure_ideas(season: ResourceSeason) -> Iterator[Idea]:
    context, name, as_of = season.context, season.resource_id, season.as_of
    measures, delivery = context.rows(EeMeasure, "resource_id", name), delivery_season(season.name, as_of)
    source = f"{PASSIVE_MEMO}, sections 4.4 and 5.1"

    expired = [each for each in measures if ee.status(each, season.name, as_of) == ee.EXPIRED]
    expired = [each for each in expired if (delivery.first_day - ee.last_day(each)).days <= RENEWED_DAYS]
    text = (
        f"{counted(len(expired), 'measure')}, with a DRV of {mw(sum(each.drv_mw(season.name) for each in expired))}, "
        f"will have run out in the year before {delivery.first_day}. This is the gain if each is replaced."
    )
    records = [_row_record(each, last_day=delivery.last_day.isoformat()) for each in expired]
    yield Idea("renew_measures", name, "Replace the measures that run out", text, source, {"ee_measures": records})

    pending = [each for each in measures if ee.status(each, season.name, as_of) == ee.NOT_INSTALLED]
    text = f"{counted(len(pending), 'measure')} will not be in by {as_of}. This is the gain if each is."
    records = [_row_record(each, first_day=as_of.isoformat()) for each in pending]
    title = f"Install the planned measures by {as_of}"
    yield Idea("install_sooner", name, title, text, source, {"ee_measures": records})

    drv_mw = context.value(holdings, name)[season.name].drv_mw
    earned = {part: (season.components[part]["mric_mw"] or 0) / size_mw for part, size_mw in drv_mw.items() if size_mw}
    if earned:
        best, added_mw = max(earned, key=lambda part: earned[part]), rounded(ADDED_SHARE * sum(drv_mw.values()))
        sector, end_use = sector_and_end_use(best)
        new_ids = (f"{name[:150]}-new-{number}" for number in count(1))
        unused_id = next(each for each in new_ids if not context.rows(EeMeasure, "measure_id", each))
        record: Record = {"measure_id": unused_id, "resource_id": name, "first_day": as_of.isoformat()}
        record |= {"sector": sector, "end_use": end_use}
        record |= {f"{each}_drv_mw": added_mw if each == season.name else 0.0 for each in SEASONS}
        text = (
            f"Of its classes this one earns the most, {earned[best]:.3f} MW for each MW of DRV. "
            f"This is the gain from adding {ADDED_SHARE:.0%} to the resource's DRV there."
        )
        title = f"Add {mw(added_mw)} of {sector} {end_use} measures"
        yield Idea("add_measure", best, title, text, f"{PASSIVE_MEMO}, section 6.2", {"ee_measures": [record]})


def _running_in_top_hours(season: ResourceSeason, name: str, mcap_mw: float) -> Idea:
    top = season.context.value(dg_hours, season.name).top
    output_mw = look_up(*dg_validated(season.context, name).reads.hourly(), top)
    hours = top[(output_mw < mcap_mw) & season.viewer.sees_in(DgAsset, name, top * clock.SLOTS_PER_HOUR)]
    records = [
        {"asset_id": name, "interval_start": clock.iso_hour(int(hours[span.start])), "minutes": 60}
        | {"mw": [rounded(mcap_mw)] * len(hours[span])}
        for span in runs(hours)
    ]
    text = (
        f"Its DCap is its median in the hours of highest load, and it ran below its MCap of {mw(mcap_mw)} in "
        f"{len(hours):,} of them. This is the gain had it run at MCap in those."
    )
    title = f"Run {name} flat out when load is highest"
    return Idea("run_in_top_hours", name, title, text, f"{PASSIVE_MEMO}, section 6.3", {METER_READS.name: records})


def _unit_ideas(season: ResourceSeason, unit: Unit) -> Iterator[Idea]:
    name, source, capacity_mw = unit.unit_id, f"{MRI_PAPER}, section II.C", unit.season_capacity_mw(season.name)

    def idea(kind: str, title: str, text: str, **changed: float) -> Idea:
        return Idea(kind, name, title, text, source, {Unit.table.name: [_row_record(unit, **changed)]})

    if unit.cir_mw is not None and unit.cir_mw < capacity_mw:
        text = f"Its CIR of {mw(unit.cir_mw)} caps its output in every hour."
        yield idea("raise_cir", f"Raise its CIR to {mw(capacity_mw)}", text, cir_mw=capacity_mw)
    if 0 < (rate := unit.season_outage_rate(season.name)) < 1:
        has_own = season.name == WINTER and unit.winter_forced_outage_rate is not None
        changed = {"winter_forced_outage_rate" if has_own else "forced_outage_rate": rate / 2}
        text = f"This is the gain at a forced outage rate of {rate / 2:.2%}, in place of {rate:.2%}."
        yield idea("halve_outages", "Halve its forced outages", text, **changed)
    if unit.kind in STORE_KINDS:
        energy_mwh = (unit.energy_mwh or 0.0) + capacity_mw
        text = f"With {energy_mwh:,.3f} MWh it would last an hour longer in a shortfall."
        yield idea("add_energy", "Add an hour of storage", text, energy_mwh=energy_mwh)
    for outage in season.context.rows(PlannedOutage, "unit_id", name):
        text = f"This is the gain if its outage from {outage.first_day} to {outage.last_day} missed every MRI hour."
        changes = {PlannedOutage.table.name: [_row_record(outage, deleted=True)]}
        yield Idea("move_outage", name, f"Move the planned outage of {outage.first_day}", text, source, changes)
