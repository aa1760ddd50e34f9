"""This module turns a what-if's actions into rows. Each sees the rows before it, and none replaces a real dispatch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, timedelta
from itertools import count
from typing import Any

import numpy as np

from mric.active.performance import dra_mcap_mw
from mric.active.steps import dispatches_of
from mric.common import clock
from mric.common.calendar import SEASONS, season_year
from mric.common.faults import BadInput, Fault, quote, suggest_id
from mric.files.records import Record
from mric.graph.step import TracedContext
from mric.registry.hour_steps import sample_days, study_look_back
from mric.registry.membership_steps import NotFound, Viewer, dra_on, dras_on, drr_on, drrs_of, resource_or_unit
from mric.registry.validation import are_impossible_reports, dra_rating
from mric.scenarios import actions
from mric.scenarios.edits import Changes, EditedContext, Edits, row_record
from mric.scenarios.next_year import look_back_of
from mric.scenarios.rivals import seen_performance
from mric.tables.accreditation import Unit
from mric.tables.active import ALL_DAYS, DISPATCHES, OFFERS, PERFORMANCE, StandingOffer
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import ADCR, METER_READS, DgAsset, Dra, Drr, EeMeasure, Resource
from mric.tables.schema import rounded

ONE_DAY = timedelta(days=1)
MOST_ID_CHARACTERS = 150  # of a parent's id, in that of something new


def with_action_rows(context: TracedContext, asked: Edits, participant_id: str | None) -> Edits:
    """Returns the edits with rows in place of their actions. Raises BadInput with each action that cannot be taken."""
    edits, faults, order = asked.copy(), list[Fault](), list(actions.ACTIONS.values())
    edits.actions.clear()
    for each in sorted(asked.actions, key=lambda each: order.index(each.action.table)):
        try:
            made = _MAKERS[type(each.action)](_Maker(context, edits, participant_id), each.action)
            for name, records in made.items():
                for record in records:
                    edits.add(INPUT_TABLES[name], record)
        except BadInput as refusal:
            name = each.action.table.name
            place: dict[str, Any] = {"file": f"changes.{name}", "table": name, "row": each.number}
            faults += [own if own.table else replace(own, **place) for own in refusal.faults]
    if faults:
        raise BadInput(*faults)
    return edits


def _refusal(column: str, message: str) -> BadInput:
    return BadInput(Fault(message, column=column))


def _refuse_zero(mw: float) -> None:
    if not mw:
        raise _refusal("mw", "It must be above zero")


def _hour(day: date, hour_ending: int) -> int | None:
    hours = clock.hours_between(day, day)
    return next(iter(hours[clock.clock_hours(hours) + 1 == hour_ending].tolist()), None)


def _for_an_hour(hour: int) -> Record:
    return {"interval_start": clock.iso_hour(hour), "minutes": 60}


def audit_rows(viewer: Viewer, drr_id: str, hour: int, mw: float) -> Changes:
    """Returns an audit that a DRR passes. Its DRAs share it by MCap, and any that has no record takes what is over."""
    day = clock.local_time(hour * clock.HOUR_SECONDS).date()
    asset_ids, years = dras_on(viewer.context, drr_id, day), study_look_back(viewer.context, season_year(day).season)
    peaks_mw = [seen_performance(viewer, name).peaks_mw for name in asset_ids]
    sizes_mw = np.array([dra_mcap_mw(each, years) for each in peaks_mw])
    is_untried = np.array([not any(when.year in each.get(when.season, ()) for when in years) for each in peaks_mw])
    sizes_mw[is_untried] = max(mw - sizes_mw.sum(), 0) / max(is_untried.sum(), 1)
    shares = sizes_mw / sizes_mw.sum() if sizes_mw.any() else np.full(len(asset_ids), 1 / len(asset_ids))
    return {
        DISPATCHES.name: [{"drr_id": drr_id, **_for_an_hour(hour), "dispatch_mw": mw, "kind": "audit"}],
        PERFORMANCE.name: [
            {"asset_id": name, **_for_an_hour(hour), "performance_mw": rounded(mw * share)}
            for name, share in zip(asset_ids, shares.tolist(), strict=True)
        ],
    }


def end_of(viewer: Viewer, asset_id: str, last_day: date) -> list[Record]:
    """Returns the rows that take a DRA out of the viewer's DRRs after a day. An older assignment would else resume."""
    rows = [row for row in viewer.context.rows(Dra, "asset_id", asset_id) if (row.last_day or date.max) > last_day]
    return [
        row_record(row, last_day=last_day.isoformat()) if row.first_day <= last_day else row_record(row, deleted=True)
        for row in rows
        if viewer.sees(Drr, row.drr_id, row.first_day)
    ]


class _Maker:
    """A maker gives the rows of one action, on the inputs as the edits so far leave them."""

    def __init__(self, base: TracedContext, edits: Edits, participant_id: str | None) -> None:
        self._edits, self._context = edits, EditedContext(base, edits)
        self._viewer, self._as_of = Viewer(self._context, participant_id), base.study().as_of

    def next_year(self, action: actions.NextYear) -> Changes:
        self._edits.a_year_on.append(self._subject(action.resource_id).key)
        return {}

    def move_asset(self, action: actions.MoveAsset) -> Changes:
        row = dra_on(self._context, action.asset_id, self._as_of)
        if row is None or not self._viewer.sees(Dra, action.asset_id, self._as_of):
            raise _refusal("asset_id", f"There is no DRA {quote(action.asset_id)} on {self._as_of}")
        if action.drr_id is None:
            return {Dra.table.name: end_of(self._viewer, row.asset_id, self._as_of - ONE_DAY)}
        if self._drr(action).drr_id == row.drr_id:
            raise _refusal("drr_id", f"{quote(row.asset_id)} is in {quote(row.drr_id)} already")
        return {Dra.table.name: [row_record(replace(row, first_day=self._as_of, drr_id=action.drr_id))]}

    def add_asset(self, action: actions.AddAsset) -> Changes:
        """The audit is of a DRR of its own, which has ended by `as_of`, so that no real DRR's record is touched."""
        drr = self._drr(action)
        _refuse_zero(action.mw)
        name = self._new_id(drr.drr_id)
        days = sorted(study_look_back(self._context, each)[-1].last_day for each in _seasons(action))
        trial = {"drr_id": name, "first_day": days[0].isoformat(), "last_day": days[-1].isoformat()}
        asset = {"asset_id": name, "max_load_mw": action.mw}
        hours = [_for_an_hour(int(clock.hours_between(day, day)[12])) for day in days]
        return {
            Drr.table.name: [trial | {"resource_id": drr.resource_id}],
            Dra.table.name: [asset | trial, asset | {"drr_id": drr.drr_id, "first_day": self._as_of.isoformat()}],
            DISPATCHES.name: [{"drr_id": name, **hour, "dispatch_mw": action.mw, "kind": "audit"} for hour in hours],
            PERFORMANCE.name: [{"asset_id": name, **hour, "performance_mw": action.mw} for hour in hours],
        }

    def change_offers(self, action: actions.ChangeOffers) -> Changes:
        drr_id, first, last = self._drr(action).drr_id, action.first_hour_ending, action.last_hour_ending
        spans = [(first, last)] if first <= last else [(1, last), (first, 24)]
        endings = [ending for start, stop in spans for ending in range(start, stop + 1)]
        if self._edits.a_year_on:
            # A row for each hour has the key of any other that it should replace.
            rows = [
                StandingOffer(
                    drr_id=drr_id,
                    first_day=max(when.first_day, self._as_of),
                    day_type=ALL_DAYS,
                    first_hour_ending=ending,
                    last_hour_ending=ending,
                    max_reduction_mw=action.mw,
                    last_day=when.last_day,
                )
                for when in (look_back_of(self._context, season)[-1] for season in _seasons(action))
                for ending in endings
            ]
            return {StandingOffer.table.name: [row_record(row) for row in rows]}
        samples = self._context.values(sample_days, _seasons(action))
        days = [each.day for by_type in samples for of_type in by_type.values() for each in of_type]
        own = [clock.hours_between(day, day) for day in sorted(days) if self._holds(drr_id, day)]
        if not own:
            raise _refusal("drr_id", f"{quote(drr_id)} was not its holder's on any sample day")
        hours = np.concatenate(own)
        starts = clock.iso_times(hours[np.isin(clock.clock_hours(hours) + 1, endings)] * clock.HOUR_SECONDS)
        return {OFFERS.name: [{"drr_id": drr_id, "interval_start": at, "max_reduction_mw": action.mw} for at in starts]}

    def pass_audit(self, action: actions.PassAudit) -> Changes:
        drr_id, made = self._drr(action).drr_id, dict[str, list[Record]]()
        _refuse_zero(action.mw)
        dispatched = dispatches_of(self._context, drr_id).times
        busy = {clock.day_date(day) for day in clock.slot_days(dispatched).tolist()}
        for day in [action.day] if action.day else [self._free_day(drr_id, each, busy) for each in _seasons(action)]:
            if not self._holds(drr_id, day) or not dras_on(self._context, drr_id, day):
                raise _refusal("day", f"On {day}, {quote(drr_id)} had no DRA of its present holder's")
            if (hour := _hour(day, action.hour_ending)) is None:
                raise _refusal("hour_ending", f"The clocks skip this hour on {day}")
            if hour in dispatched // clock.SLOTS_PER_HOUR:
                raise _refusal("hour_ending", f"{quote(drr_id)} has another dispatch in this hour of {day}")
            for name, records in audit_rows(self._viewer, drr_id, hour, action.mw).items():
                made.setdefault(name, []).extend(records)
        for row in made[PERFORMANCE.name]:  # an impossible report is left out, and the audit would then be failed
            name, mw = row["asset_id"], row["performance_mw"]
            if are_impossible_reports(np.array(mw), dra_rating(self._context.rows(Dra, "asset_id", name)), action.mw):
                raise _refusal("mw", f"{quote(name)} would have to give {mw:,.3f} MW, far beyond its stated size")
        return made

    def add_measure(self, action: actions.AddMeasure) -> Changes:
        name = self._new_id(self._passive(action.resource_id).resource_id)
        return {EeMeasure.table.name: [{"measure_id": name, **vars(action), "first_day": self._as_of.isoformat()}]}

    def add_generator(self, action: actions.AddGenerator) -> Changes:
        resource, day = self._passive(action.resource_id), self._as_of - ONE_DAY
        name, hour = self._new_id(resource.resource_id), int(clock.hours_between(day, day)[0])
        asset = {"asset_id": name, "first_day": day.isoformat(), "resource_id": resource.resource_id}
        return {
            DgAsset.table.name: [asset | {"technology": action.technology, "zone": resource.zone}],
            METER_READS.name: [{"asset_id": name, **_for_an_hour(hour), "mw": action.mw}],
        }

    def add_battery(self, action: actions.AddBattery) -> Changes:
        beside = self._subject(action.resource_id)
        unit = {"unit_id": self._new_id(beside.key), "kind": "storage"}
        sizes = {name: value for name, value in vars(action).items() if name != "resource_id"}
        return {Unit.table.name: [unit | sizes | {"participant_id": beside.participant_id, "zone": beside.zone}]}

    def _subject(self, resource_id: str) -> Resource | Unit:
        try:
            return self._viewer.subject(resource_id)
        except NotFound as refusal:
            raise _refusal("resource_id", refusal.faults[0].message) from None

    def _passive(self, resource_id: str) -> Resource:
        if isinstance(subject := self._subject(resource_id), Unit) or subject.kind == ADCR:
            raise _refusal("resource_id", f"{quote(resource_id)} is of the kind {subject.kind}, and not passive")
        return subject

    def _drr(self, action: Any) -> Drr:
        if not self._holds(action.drr_id, self._as_of):
            known = [name for each in self._viewer.resource_ids() for name in drrs_of(self._context, each)]
            hint = suggest_id(action.drr_id, known)
            raise _refusal("drr_id", f"There is no DRR {quote(action.drr_id)} on {self._as_of}{hint}")
        row = drr_on(self._context, action.drr_id, self._as_of)
        assert row is not None
        return row

    def _holds(self, drr_id: str, day: date) -> bool:
        return drr_on(self._context, drr_id, day) is not None and self._viewer.sees(Drr, drr_id, day)

    def _free_day(self, drr_id: str, season: str, busy: set[date]) -> date:
        for when in reversed(look_back_of(self._context, season)):
            for day in (when.last_day - ONE_DAY * back for back in range((when.last_day - when.first_day).days + 1)):
                if day not in busy and self._holds(drr_id, day) and dras_on(self._context, drr_id, day):
                    return day
        raise _refusal("day", f"{quote(drr_id)} had no DRA of its present holder's in the {season} look-back")

    def _new_id(self, parent_id: str) -> str:
        return next(name for name in new_ids(parent_id) if not self._is_in_use(name))

    def _is_in_use(self, name: str) -> bool:
        context = self._context
        is_listed = any(context.rows(kind, kind.table.keys[0].name, name) for kind in (Drr, Dra, DgAsset, EeMeasure))
        has_data = any(len(context.series(table, name)) for table in (METER_READS, PERFORMANCE, DISPATCHES))
        return is_listed or has_data or resource_or_unit(context, name) is not None


def new_ids(parent_id: str) -> Iterator[str]:
    return (f"{parent_id[:MOST_ID_CHARACTERS]}-new-{number}" for number in count(1))


def _seasons(action: Any) -> list[str]:
    return [season for season in SEASONS if action.season in (None, season)]


_MAKERS: dict[type, Callable[[_Maker, Any], Changes]] = {
    table.row_type: getattr(_Maker, name) for name, table in actions.ACTIONS.items()
}
