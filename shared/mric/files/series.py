"""This module holds a time series in memory, and decides which of several rows counts in each interval."""

from dataclasses import dataclass, replace

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, expand_ranges, group_means, group_starts, look_up
from mric.tables.schema import ESTIMATED, LENGTHS_MINUTES, SeriesTable


@dataclass(frozen=True)
class Series:
    """A series has the intervals with a value, ascending: in hours for an hourly table, and otherwise in slots."""

    table: SeriesTable
    times: Ints
    columns: Floats  # one row for each value column; NaN where an optional cell is empty

    @classmethod
    def empty(cls, table: SeriesTable) -> "Series":
        return cls(table, np.zeros(0, np.int64), np.zeros((len(table.values), 0)))

    def __len__(self) -> int:
        return len(self.times)

    @property
    def values(self) -> Floats:
        first: Floats = self.columns[0]
        return first

    def column(self, name: str) -> Floats:
        named: Floats = self.columns[[column.name for column in self.table.values].index(name)]
        return named

    def at(self, times: Ints) -> Floats:
        """Returns the values at these times, with NaN in a gap."""
        return look_up(self.times, self.values, times)

    def where(self, keep: Bools) -> "Series":
        return self if keep.all() else self._take(np.flatnonzero(keep))

    def filled_from(self, other: "Series") -> "Series":
        """Returns this series, with the other's values in any interval that it lacks."""
        if not len(self):
            return other
        times, firsts = np.unique(np.concatenate([self.times, other.times]), return_index=True)
        return Series(self.table, times, np.hstack([self.columns, other.columns])[:, firsts])

    def on_days(self, days: Ints) -> "Series":
        edges = day_edges(self.table, days)
        starts, stops = np.searchsorted(self.times, edges).T
        return self._take(expand_ranges(starts, stops - starts))

    def before(self, day: int) -> "Series":
        stop = np.searchsorted(self.times, day_edges(self.table, np.array([day]))[0, 0])
        return Series(self.table, self.times[:stop], self.columns[:, :stop])

    def _take(self, at: Ints) -> "Series":
        return Series(self.table, self.times[at], self.columns.take(at, axis=1))

    def hourly(self) -> tuple[Ints, Floats]:
        """Returns each hour that has a value, and the time-weighted mean of its values."""
        return group_means(self.times // (clock.HOUR_SECONDS // self.table.step_seconds), self.values)


def day_edges(table: SeriesTable, days: Ints) -> Ints:
    """Returns each distinct local day's first interval and the first one after it, in the table's own steps."""
    days = np.unique(days)
    hours = np.stack([clock.first_hours(days), clock.first_hours(days + 1)], axis=1)
    return hours * (clock.HOUR_SECONDS // table.step_seconds)


def period_days(table: SeriesTable) -> int:
    """Returns how many local days of a series travel in one record, and are stored together."""
    return 32 if table.step_seconds == clock.HOUR_SECONDS else 1


def periods(table: SeriesTable, times: Ints) -> Ints:
    return clock.local_days(times * table.step_seconds // clock.HOUR_SECONDS) // period_days(table)


@dataclass(frozen=True)
class Spans:
    """Spans are one series' rows as given. Each covers `lengths` intervals, and a deletion is NaN in every column."""

    starts: Ints
    lengths: Ints
    revisions: Ints
    columns: Floats

    @classmethod
    def join(cls, parts: list["Spans"]) -> "Spans":
        return cls(
            np.concatenate([part.starts for part in parts], dtype=np.int64),
            np.concatenate([part.lengths for part in parts], dtype=np.int64),
            np.concatenate([part.revisions for part in parts], dtype=np.int64),
            np.concatenate([part.columns for part in parts], axis=1),
        )

    def take(self, rows: Ints | slice) -> "Spans":
        columns = self.columns[:, rows] if isinstance(rows, slice) else self.columns.take(rows, axis=1)
        return Spans(self.starts[rows], self.lengths[rows], self.revisions[rows], columns)

    def in_usual_lengths(self, table: SeriesTable) -> "Spans":
        """Returns the rows, with each event that is not 5, 15, 30 or 60 minutes long as its 5-minute intervals."""
        is_usual = np.isin(self.lengths * table.step_minutes, LENGTHS_MINUTES)
        if is_usual.all():
            return self
        counts = np.where(is_usual, 1, self.lengths)
        split = self.take(np.repeat(np.arange(len(counts)), counts))
        lengths = np.repeat(self.lengths // counts, counts)
        return replace(split, starts=expand_ranges(self.starts, counts), lengths=lengths)

    def are_estimates(self, table: SeriesTable) -> Bools:
        return self.columns[-1] == ESTIMATED if table.has_quality else np.zeros(len(self.starts), bool)

    def ranked_intervals(self, table: SeriesTable) -> tuple[Ints, Ints]:
        """Returns each covered interval and each row that covers it, by time and then from the row that counts least.

        A higher revision counts for more. Within one, an estimate counts least, and otherwise the later row.
        """
        times = expand_ranges(self.starts, self.lengths)
        rows = np.repeat(np.arange(len(self.starts)), self.lengths)
        if (times[1:] > times[:-1]).all():
            return times, rows
        order = np.lexsort((~self.are_estimates(table)[rows], self.revisions[rows], times))
        return times[order], rows[order]

    def counted_intervals(self, table: SeriesTable) -> tuple[Ints, Ints]:
        """Returns each covered interval once, with the row that counts in it."""
        times, rows = self.ranked_intervals(table)
        if (times[1:] == times[:-1]).any():
            last = np.append(group_starts(times)[1:], len(times)) - 1
            return times[last], rows[last]
        return times, rows

    def resolve(self, table: SeriesTable) -> Series:
        """Returns the values that count, without the intervals that a deletion withdraws."""
        if (apart := self._apart()) is None:
            times, rows = self.counted_intervals(table)
            columns = self.columns[:, rows]
        elif (apart.lengths == 1).all():
            times, columns = apart.starts, apart.columns
        elif (apart.lengths == (length := int(apart.lengths[0]))).all():
            times, columns = np.empty(len(apart.starts) * length, np.int64), apart.columns.repeat(length, axis=1)
            for step in range(length):
                np.add(apart.starts, step, out=times[step::length])
        else:
            times, columns = expand_ranges(apart.starts, apart.lengths), apart.columns.repeat(apart.lengths, axis=1)
        return Series(table, times, columns).where(~np.isnan(columns[0]))

    def _apart(self) -> "Spans | None":
        """Returns the rows in order of time, unless some overlap. Most series need no more ranking than that."""
        is_sorted = (self.starts[1:] >= self.starts[:-1]).all()
        spans = self if is_sorted else self.take(np.argsort(self.starts, kind="stable"))
        return spans if (spans.starts[1:] >= spans.starts[:-1] + spans.lengths[:-1]).all() else None

    def conflicts(self, table: SeriesTable) -> list[tuple[int, int, int]]:
        """Returns the pairs of rows that differ at one revision, as (earlier row, later row, first such interval).

        Estimates conflict only where nothing else of their revision outranks them.
        """
        if self._apart() is not None:
            return []
        times, rows = self.ranked_intervals(table)
        is_tied = (times[1:] == times[:-1]) & (self.revisions[rows[1:]] == self.revisions[rows[:-1]])
        is_estimate, lasts = self.are_estimates(table)[rows], np.flatnonzero(np.append(~is_tied, True))
        is_outranked = is_estimate & ~np.repeat(is_estimate[lasts], np.diff(lasts, prepend=-1))
        tied = np.flatnonzero(is_tied & ~is_outranked[:-1])
        one, other = self.columns[:, rows[tied]], self.columns[:, rows[tied + 1]]
        differ = tied[~((one == other) | (np.isnan(one) & np.isnan(other))).all(axis=0)]
        pairs, first = np.unique(np.stack([rows[differ], rows[differ + 1]], axis=1), axis=0, return_index=True)
        return [(a, b, time) for (a, b), time in zip(pairs.tolist(), times[differ[first]].tolist(), strict=True)]
