"""Each watch looks for one kind of event. It is given what it remembers of each subject, and says what has changed."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from mric.accreditation.steps import accreditation
from mric.active.performance import DrrHistory, credited_mw
from mric.active.steps import dispatches_of, drr_history
from mric.common import clock
from mric.common.arrays import runs
from mric.common.decimals import mw_decimals
from mric.graph.step import StepContext
from mric.registry.membership_steps import dg_asset_on, dra_on, dras_on, drr_on, participant_of
from mric.tables.accreditation import ACCREDITATION
from mric.tables.registry import METER_READS, Drr
from mric.tables.schema import ESTIMATED, ResultRow
from mric_services.connect.sections import MricDrop, ResourceAlert, SilentAsset, UnderDelivery
from mric_services.operator.connectors import ConnectorState

DAYS_SEARCHED = 7  # for a silent asset's last read
RECENT_DAYS = 7  # for which a dispatch is watched, since its reads may come late
MOST_REMEMBERED = 100  # of a DRR's events
ROUNDING = 1e-9

Memory = Mapping[str, Any]


@dataclass
class Findings:
    events: list[str] = field(default_factory=list)  # a sentence for each
    memory: dict[str, Any] = field(default_factory=dict)  # the subjects that changed; None forgets one

    def __bool__(self) -> bool:
        return bool(self.events or self.memory)


def _when(seconds: int) -> str:
    return f"{clock.local_time(seconds):%Y-%m-%d %H:%M %Z}"


def _covers(alert: ResourceAlert, context: StepContext, resource_id: str | None) -> bool:
    return alert.covers(resource_id, participant_of(context, resource_id) if resource_id else None)


def _resource_of_drr(context: StepContext, drr_id: str, day: date) -> str | None:
    return drr.resource_id if (drr := drr_on(context, drr_id, day)) else None


def accredited_rows(values: Iterable[tuple[str, Any]]) -> list[ResultRow]:
    return [row for key, value in values for row in accreditation.tables[ACCREDITATION](key, value)]


def mric_drops(alert: MricDrop, rows: Iterable[ResultRow], highest_mw: Memory) -> Findings:
    """Finds each MRIC that has fallen by the share from its highest since the last alert, so a slow slide counts too.

    A preview or an undefined MRIC neither falls nor sets the highest.
    """
    found, present = Findings(), set()
    for row in (row for row in rows if alert.covers(row["resource_id"], row["participant_id"])):
        present.add(subject := f"{row['season']}/{row['resource_id']}")
        now_mw, before_mw = row["mric_mw"], highest_mw.get(subject)
        if now_mw is None or row["preview"] or now_mw == before_mw:
            continue
        if before_mw is None or now_mw > before_mw:
            found.memory[subject] = now_mw
        elif before_mw > 0 and before_mw - now_mw >= max(alert.share * before_mw, alert.least_mw) - ROUNDING:
            found.memory[subject], digits = now_mw, mw_decimals(before_mw, now_mw)
            found.events.append(
                f"The {row['season']} MRIC of {row['resource_id']} fell by {1 - now_mw / before_mw:.0%}, "
                f"from {before_mw:,.{digits}f} to {now_mw:,.{digits}f} MW."
            )
    found.memory |= dict.fromkeys(highest_mw.keys() - present)
    return found


def silent_assets(
    alert: SilentAsset, context: StepContext, asset_ids: Iterable[str], silent: Memory, now_s: float | None = None
) -> Findings:
    """Finds each asset in service whose last actual read ended too long ago. A fresh read ends its silence."""
    found, now_s = Findings(), now_s or time.time()
    today, since_s, watched = clock.local_time(now_s).date(), now_s - alert.minutes * 60, set()
    first_day, last_day = (clock.day_number(clock.local_time(at).date()) for at in (since_s, now_s))

    def last_end_s(asset_id: str, days: range) -> int | None:
        reads = context.series(METER_READS, asset_id, days=np.array(days))
        starts_s = reads.times[reads.column("quality") != ESTIMATED] * clock.SLOT_SECONDS
        return int(past[-1]) + clock.SLOT_SECONDS if len(past := starts_s[starts_s <= now_s]) else None

    for asset_id in asset_ids:
        dra, dg = dra_on(context, asset_id, today), dg_asset_on(context, asset_id, today)
        resource_id = _resource_of_drr(context, dra.drr_id, today) if dra else dg.resource_id if dg else None
        if not (dra or dg) or not _covers(alert, context, resource_id):
            continue
        watched.add(asset_id)
        end_s = last_end_s(asset_id, range(first_day - 1, last_day + 1))
        if end_s and end_s >= since_s:
            found.memory |= {asset_id: None} if asset_id in silent else {}
        elif asset_id not in silent:
            end_s = end_s or last_end_s(asset_id, range(first_day - DAYS_SEARCHED, first_day))
            since = f"since {_when(end_s)}" if end_s else f"for more than {last_day - first_day + DAYS_SEARCHED} days"
            found.memory[asset_id] = True
            found.events.append(f"The asset {asset_id}{f' of {resource_id}' * bool(resource_id)} has no read {since}.")
    found.memory |= dict.fromkeys(silent.keys() - watched)
    return found


def under_deliveries(
    alert: UnderDelivery, context: StepContext, told: Memory, is_first_look: bool, now_s: float | None = None
) -> Findings:
    """Finds each dispatch that a DRR falls short of, among its last one and any of the past week.

    A dispatch that is lengthened stays the same event. At the first look, one that ended over a day ago is history.
    """
    found, now_slot = Findings(), (now_s or time.time()) / clock.SLOT_SECONDS
    slots_a_day = clock.DAY_SECONDS // clock.SLOT_SECONDS
    for drr_id in context.distinct(Drr, "drr_id"):
        slots, spans, history = dispatches_of(context, drr_id).times, [*told.get(drr_id, ())], None
        events = [(int(slots[run][0]), int(slots[run][-1])) for run in runs(slots)] if len(slots) else []
        begun = [event for event in events if event[0] <= now_slot]
        for first, last in events:
            is_watched = last >= now_slot - RECENT_DAYS * slots_a_day or (first, last) == begun[-1]
            if not is_watched or any(first <= stop and start <= last for start, stop in spans):
                continue
            day = clock.local_time(first * clock.SLOT_SECONDS).date()
            if not dras_on(context, drr_id, day) or not _covers(alert, context, _resource_of_drr(context, drr_id, day)):
                continue
            history = history or drr_history(context, drr_id)
            if shortfall := _shortfall(alert, history, first, last):
                found.memory[drr_id] = (spans := [*spans, [first, last]])[-MOST_REMEMBERED:]
                if not (is_first_look and last < now_slot - slots_a_day):
                    resource_id = _resource_of_drr(context, drr_id, day)
                    found.events.append(f"The DRR {drr_id}{f' of {resource_id}' * bool(resource_id)} {shortfall}.")
    return found


def _shortfall(alert: UnderDelivery, history: DrrHistory, first: int, last: int) -> str | None:
    """Returns the words for a shortfall. An interval in which any asset lacks data is not judged."""
    slots = history.dispatches.times
    is_measured = (slots >= first) & (slots <= last) & (history.missing == 0)
    minutes = int(is_measured.sum()) * clock.SLOT_MINUTES
    if minutes < min(alert.minutes, (last + 1 - first) * clock.SLOT_MINUTES):
        return None
    asked = history.dispatches.values[is_measured]
    asked_mw, given_mw = float(asked.mean()), float(credited_mw(asked, history.performance_mw[is_measured]).mean())
    if asked_mw - given_mw < alert.share * asked_mw - ROUNDING:
        return None
    digits = mw_decimals(asked_mw, given_mw)
    return (
        f"delivered {given_mw / asked_mw:.0%} of its dispatch of {_when(first * clock.SLOT_SECONDS)}: "
        f"{given_mw:,.{digits}f} of {asked_mw:,.{digits}f} MW, over {minutes} measured minutes"
    )


def stalled_sources(states: Iterable[ConnectorState], stalled: Memory) -> Findings:
    """Finds each source that has stalled. It is told again only once it has worked in between."""
    found = Findings()
    for each in (each for each in states if each.role == "source"):
        if each.state == "stalled" and each.id not in stalled:
            found.memory[each.id] = True
            found.events.append(f"The source {each.name} has stalled: {each.why}.")
        elif each.state == "working" and each.id in stalled:
            found.memory[each.id] = None
    return found
