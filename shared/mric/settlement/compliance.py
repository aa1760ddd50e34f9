"""These rules say which meter data counts in a version of settlement, and when a resource is in breach.

A breach is listed, and carries no charge (ours). Hours here are numbered as in `mric.common.clock`.
"""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from mric.common import clock
from mric.common.arrays import Ints, look_up, runs
from mric.common.notes import Note
from mric.common.notes.settlement import ALL_HOURS, MUST_OFFER, READ_LATE_FOR_INITIAL, READ_LATE_FOR_RESETTLEMENT
from mric.files.series import Series
from mric.settlement.rulebook import Deadline, Rulebook
from mric.study.settlement import INITIAL, RESETTLEMENT
from mric.tables.schema import ACTUAL
from mric.tables.settlement import MISSING_READS, NO_OFFER, MeterSubmission


def submission_times(rows: Iterable[MeterSubmission]) -> dict[date, int]:
    """Returns when each operating day's data was submitted. Of two rows that cover a day, the later start counts."""
    return {row.day + timedelta(days=at): row.submitted_at for row in rows for at in range(row.days)}


class Timeliness(NamedTuple):
    """This is how one version's view of an asset's meter data differs from what is stored."""

    late_days: Ints
    corrections: Series  # those that were in time


def timeliness(
    submissions: Iterable[MeterSubmission], corrections: Series, version: str, deadline: Deadline, rulebook: Rulebook
) -> Timeliness:
    """Data counts in a version if it met that version's deadline, or if nothing says when it was submitted (ours)."""
    late = [day for day, time in submission_times(submissions).items() if time > deadline(day, version, rulebook)]
    due = [deadline(clock.day_date(day), version, rulebook) for day in clock.slot_days(corrections.times).tolist()]
    is_late = corrections.column("submitted_at") > np.array(due)
    return Timeliness(np.array([*map(clock.day_number, late)], int), corrections.where(~is_late))


def corrected_reads(reads: Series, corrections: Series) -> Series:
    """Returns the reads with each correction laid over them."""
    if not len(corrections):
        return reads
    slots = np.union1d(reads.times, corrections.times)
    corrected_mw = corrections.at(slots)
    stored = [look_up(reads.times, column, slots) for column in reads.columns]
    corrected = [corrected_mw, np.full(len(slots), ACTUAL)]
    return Series(reads.table, slots, np.where(np.isnan(corrected_mw), stored, corrected))


class Breach(NamedTuple):
    breach: str
    interval_start: int
    hours: int
    participant_id: str
    notes: tuple[Note, ...]


def breaches(name: str, hours: Ints, participant_id: str, note: Note) -> list[Breach]:
    """Returns a breach for each run of consecutive hours."""
    return [
        Breach(name, int(hours[run.start]) * clock.HOUR_SECONDS, run.stop - run.start, participant_id, (note,))
        for run in runs(hours)
    ]


def offered_hours(offers: Series) -> Ints:
    """Returns the hours in which a DRR offered. An offer of nothing is no offer (ours)."""
    return offers.times[offers.values > 0]


def must_offer_breaches(obliged_hours: Ints, offers: Series, participant_id: str) -> list[Breach]:
    """A DRR must offer while its resource has an obligation. Forum, "Fully Integrated Price Responsive Demand"."""
    return breaches(NO_OFFER, np.setdiff1d(obliged_hours, offered_hours(offers)), participant_id, MUST_OFFER)


def missing_read_breaches(obliged_hours: Ints, reads: Series, participant_id: str) -> list[Breach]:
    """A DG asset must have reads for the whole of every hour of an obligation. Forum, "Demand Response Meter Data"."""
    hours, counts = np.unique(reads.times // clock.SLOTS_PER_HOUR, return_counts=True)
    unread = np.setdiff1d(obliged_hours, hours[counts == clock.SLOTS_PER_HOUR])
    return breaches(MISSING_READS, unread, participant_id, ALL_HOURS)


def lateness(day: date, submitted_at: int, deadline: Deadline, rulebook: Rulebook) -> Note | None:
    """Returns the note that says which versions a day's reads missed, or None if they were in time for both."""
    if submitted_at <= (due := deadline(day, INITIAL, rulebook)):
        return None
    missed_both = submitted_at > deadline(day, RESETTLEMENT, rulebook)
    note = READ_LATE_FOR_RESETTLEMENT if missed_both else READ_LATE_FOR_INITIAL
    return note(due=clock.iso_time(due), submitted=clock.iso_time(submitted_at))
