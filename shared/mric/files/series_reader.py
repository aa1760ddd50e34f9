"""This module turns the chunks of a time series into its rows, a whole column at a time."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.common.clock import DAY_SECONDS
from mric.common.faults import BadInput, Fault, FaultLog, counted, quote
from mric.files.clock_changes import SUM_RATIO, Pass, rows_by_day
from mric.files.columns import ChunkCells, FileForm
from mric.files.delimited import map_in_threads
from mric.files.grids import Chunk
from mric.files.headers import ColumnLayout, missing_column
from mric.files.notation import Notation
from mric.files.records import EMPTY, misaligned, wrong_length
from mric.files.rows import Ids, Parts, SeriesRows, sort_into_series
from mric.files.series import Spans
from mric.files.spans import local_readings, wrong_span
from mric.files.times import (
    UNKNOWN_MINUTES,
    RowTimes,
    Spacing,
    has_times_of_day,
    read_instants,
    time_column,
)
from mric.tables.kinds import INSTANT, REPEATED, SKIPPED
from mric.tables.schema import (
    DELETED,
    HOUR_ENDING,
    INTERVAL_END,
    INTERVAL_START,
    LENGTHS_MINUTES,
    MINUTES,
    QUALITY,
    REVISION,
    Column,
)

# Where the repeated hour has one value, these need it for both passes, since a weather year must be whole.
_TABLES_OF_WHOLE_YEARS = frozenset(
    {"study_load", "system_load", "profiles", "outage_rates", "fuel_limits", "btm_pv", "end_use_load", "weather"}
)
# In these it may be the sum of both passes, so it is a gap. In any other, hour ending 2 is the first pass.
_METERED_TABLES = frozenset({"meter_reads", "performance", "meter_corrections", "dg_net_supply", "load_obligations"})
_NAMES_A_LENGTH = re.compile(r"duration|length|\bhours\b|end(ed|ing)?\b|stop|release", re.IGNORECASE)
_FILLER = "is a filler for an hour that its day did not have, and is passed over"
_UNCLEAR = (
    "is in the hour that clocks repeat, and nothing tells which pass it is or whether it sums both, so it is read as a "
    "gap; list both passes in order, or give offsets, as a file that keeps standard time all year also must"
)
_TWICE = "is the only value for the hour that clocks repeat, and stands for both passes"
_HALVED = "is the only value for the hour that clocks repeat, and is taken for the sum of both passes and halved"
_MANY_SERIES = 400  # for each so many, one more chunk is joined
_MOST_JOINED = 5
_MOST_CHUNKS_READ_WHOLE = 4  # of a file whose rows have no length; a longer one would fill the memory


@dataclass(frozen=True)
class _ChunkResult:
    """A chunk gives rows of several series, errors in its cells, and gaps."""

    cells: ChunkCells
    parts: Parts
    gaps: Ints  # positions in the chunk
    assumed: dict[str, Ints]  # the rows that each rule for a clock change was applied to


class SeriesReader:
    def __init__(self, rows: SeriesRows, layout: ColumnLayout, log: FaultLog, notation: Notation) -> None:
        self.rows, self.table, self.form, self.log = rows, rows.table, FileForm(layout, notation), log
        column = time_column(layout)
        assert column is not None
        self.time_column = column
        self.gap_count, self.first_gap = 0, (0, "")
        self.has_ends = column is INTERVAL_START and INTERVAL_END.name in layout.sources
        has_lengths = MINUTES.name in layout.sources or self.has_ends or column is HOUR_ENDING
        self._lacks_lengths = self.table.has_minutes and not has_lengths
        self._proved: list[tuple[list[Ids], Ints]] = []  # the days that were read by their spacing, chunk by chunk
        self._assumed: dict[str, tuple[int, int]] = {}  # the first row, and how many

    def read(self, chunks: Iterable[Chunk]) -> None:
        rest = iter(chunks)
        held = list(islice(rest, _MOST_CHUNKS_READ_WHOLE)) if self._lacks_lengths else []
        if not self._lacks_lengths or (len(held) == _MOST_CHUNKS_READ_WHOLE and not self.table.has_events):
            batches, held = self._in_batches(chain(held, rest)), []
            with closing(map_in_threads(self._read_ordinary_days, batches)) as reads:
                for read, waiting in reads:
                    self._keep(read)
                    held += waiting
        if held := [*held, *rest]:
            self._keep(self._read_whole_days(Chunk.join(held)))
        elif self._lacks_lengths:
            self._tell_lengths()
        for how, (row, count) in self._assumed.items():
            self.log.add(Fault(f"{how} ({counted(count, 'such value')} in the file)", row=row, is_error=False))
        if self.gap_count:
            message = f"is empty, and is read as a gap ({self.gap_count:,} such in the file)"
            if REVISION.name in self.form.layout.sources:
                message += "; a gap withdraws no earlier revision, as deleted would"
            self.log.add(Fault(message, row=self.first_gap[0], column=self.first_gap[1], is_error=False))

    def _in_batches(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        """Joins chunks in which many series take turns, since a few rows of each are slow to keep."""
        for first in chunks:
            count = len(self._ids(ChunkCells(first.head(_MANY_SERIES * _MOST_JOINED), self.form))[1])
            yield Chunk.join([first, *islice(chunks, count // _MANY_SERIES)]) if count >= _MANY_SERIES else first

    def _keep(self, read: _ChunkResult | None) -> None:
        if read is None:
            return
        read.cells.report(self.log)
        self.rows.add_parts(read.parts)
        if len(read.gaps) and not self.gap_count:
            first = int(read.gaps[0])
            self.first_gap = int(read.cells.chunk.rows[first]), read.cells.header(self.table.values[0].name, first)
        self.gap_count += len(read.gaps)
        for how, rows in read.assumed.items():
            row, count = self._assumed.get(how, (int(rows[0]), 0))
            self._assumed[how] = row, count + len(rows)

    def _minutes_by_spacing(self, cells: ChunkCells, times: RowTimes) -> Ints:
        """Returns each row's length. These are all the file's rows but those of the days that were proved before."""
        whole, minutes = cells.chunk, np.full(len(cells.chunk), 60)
        (series, ids), readings, is_good = self._ids(cells), times.readings(), ~cells.is_bad
        other_readings, other_series = self._stand_ins(ids)
        is_off_the_hour = is_good & (readings % clock.HOUR_SECONDS != 0)
        if self.table.has_events:
            # An event has rows only while it lasts, so their spacing says nothing.
            unread = _unread_lengths(cells.layout.unknown)
            if unread or is_off_the_hour.any():
                hint = f"; {quote(unread[0])} is not read as either" if unread else ""
                message = f"is required, or else interval_end, to tell how long each row lasts{hint}"
                raise BadInput(Fault(message, row=int(whole.rows[is_off_the_hour.argmax()]), column=MINUTES.name))
        if is_off_the_hour.any() or (len(other_series) and is_good.any()):
            both = np.append(readings[is_good], other_readings), np.append(series[is_good], other_series)
            minutes[is_good] = Spacing(*both, self.time_column is INTERVAL_END).minutes()[: is_good.sum()]
            if (minutes == UNKNOWN_MINUTES).any():
                message = "is required, since the spacing of the rows does not tell how long they are"
                raise BadInput(Fault(message, row=int(whole.rows[minutes.argmin()]), column=MINUTES.name))
        elif self._are_daily_totals(cells, readings[is_good]):
            raise BadInput(Fault("has one row a day, of energy; give rows of an hour or less", column=MINUTES.name))
        self._tell_lengths(*np.flatnonzero(np.bincount(minutes[is_good])).tolist())
        return minutes

    def _stand_ins(self, ids: list[Ids]) -> tuple[Ints, Ints]:
        """Returns the readings and the series of two rows in a row for each day of these ids that was proved."""
        codes, found = {name: code for code, name in enumerate(ids)}, [np.zeros((3, 0), np.int64)]
        for own_ids, (own_codes, days, lengths) in self._proved:
            series = np.array([codes.get(name, -1) for name in own_ids])[own_codes]
            found.append(np.array([series, days, lengths])[:, series >= 0])
        series, days, lengths = np.concatenate(found, axis=1)
        return (days * DAY_SECONDS + lengths * np.array([[60], [120]])).ravel(), np.tile(series, 2)

    def _tell_lengths(self, *minutes: int) -> None:
        seen = set(minutes).union(*(np.unique(lengths).tolist() for _, (_, _, lengths) in self._proved))
        lengths = " or ".join(map(str, sorted(seen) or [60]))
        how = "an hour" if lengths == "60" else f"{lengths} minutes, by the spacing on its day"
        self.log.add(Fault(f"has no column minutes, so each row is read as {how}", is_error=False))

    def _are_daily_totals(self, cells: ChunkCells, readings: Ints) -> bool:
        source = cells.layout.sources.get(self.table.values[0].name)
        is_energy = source is not None and source.is_energy
        return is_energy and not (readings % DAY_SECONDS).any() and len(np.unique(readings)) > 1

    def _read_ordinary_days(self, chunk: Chunk) -> tuple[_ChunkResult | None, list[Chunk]]:
        """Reads a chunk on any thread, and also returns the rows that must wait for the rest of their day.

        They do if clocks change on it, or if their length is not given and this chunk does not prove it.
        """
        cells = ChunkCells(chunk, self.form)
        times, minutes = self._times(cells), None
        waits = times.needs_whole_day
        if self._lacks_lengths:
            minutes = self._proved_minutes(cells, times)
            waits = waits | (minutes == UNKNOWN_MINUTES)
        if not waits.any():
            return self._read_cells(cells, times, minutes), []
        if waits.all():
            return None, [chunk]
        cells, minutes = cells.where(~waits), None if minutes is None else minutes[~waits]
        return self._read_cells(cells, self._times(cells), minutes), [chunk.where(waits)]

    def _proved_minutes(self, cells: ChunkCells, times: RowTimes) -> Ints:
        (series, ids), minutes = self._ids(cells), np.full(len(cells.chunk), 60)
        if (is_good := ~cells.is_bad).any():
            spacing = Spacing(times.readings()[is_good], series[is_good], self.time_column is INTERVAL_END)
            minutes[is_good] = spacing.proved_minutes()
            self._proved.append((ids, spacing.proved_days()))
        return minutes

    def _read_whole_days(self, chunk: Chunk) -> _ChunkResult:
        cells = ChunkCells(chunk, self.form)
        times = self._times(cells)
        return self._read_cells(cells, times, self._minutes_by_spacing(cells, times) if self._lacks_lengths else None)

    def _times(self, cells: ChunkCells) -> RowTimes:
        return RowTimes(cells, self.time_column, self.table.values[0])

    def _read_cells(self, cells: ChunkCells, times: RowTimes, minutes: Ints | None) -> _ChunkResult:
        table = self.table
        codes, ids = self._ids(cells)
        revisions, is_deleted = cells.coded(REVISION, 0), cells.coded(DELETED, False)
        minutes = self._minutes(cells) if minutes is None else minutes
        series = codes
        if cells.has(REVISION.name):
            series = codes + np.unique(revisions, return_inverse=True)[1] * len(ids)
        seconds = times.starts(minutes, series)
        starts = seconds // table.step_seconds
        cells.refuse(self.time_column.name, starts * table.step_seconds != seconds, misaligned(table))
        if self.has_ends:
            minutes = self._minutes_with_ends(cells, times, seconds, minutes)
        times.refuse_other_offsets(seconds, minutes)

        absent = [column.name for column in table.values if column.is_required and not cells.has(column.name)]
        if absent and not is_deleted.all():
            raise BadInput(*(missing_column(name, cells.layout.unknown) for name in absent))
        kept_columns = [column for column in table.values if column is not QUALITY or cells.has(column.name)]
        columns = np.full((len(kept_columns), len(seconds)), np.nan)
        for at, column in enumerate(kept_columns):
            if column.kind is INSTANT and cells.has(column.name) and has_times_of_day(cells, column):
                columns[at] = _instants_near_starts(cells, column, times.readings())
            elif cells.has(column.name) or not column.is_required:
                columns[at] = cells.numbers(column, minutes, has_gaps=at == 0)
        is_gap = np.isnan(columns[0]) & ~is_deleted & ~cells.is_bad
        is_idle = is_gap | times.is_filler
        for column, values in zip(kept_columns[1:], columns[1:], strict=True):
            if column.is_required:
                cells.refuse(column.name, np.isnan(values) & ~is_idle & ~is_deleted & ~cells.is_bad, EMPTY)
        if is_deleted.any():
            columns[:, is_deleted] = np.nan

        rows, spans = cells.chunk.rows, Spans(starts, minutes // table.step_minutes, revisions, columns)
        assumed = {_FILLER: times.is_filler & ~is_gap} if times.is_filler.any() else {}
        is_left_out, twice = is_idle | cells.is_bad, None
        if times.passes.max() > Pass.SECOND:
            is_unclear, twice = self._unclear_and_twice(cells, times, is_idle)
            assumed |= {_UNCLEAR: is_unclear, _TWICE: twice}
            if table.values[0].name.endswith("mw"):
                assumed[_HALVED] = is_sum = _are_sums(seconds, series, columns[0], twice)
                columns[0] = np.where(is_sum, columns[0] / 2, columns[0])
                assumed[_TWICE] = twice & ~is_sum
            is_left_out |= is_unclear | cells.is_bad
        if twice is not None or is_left_out.any():
            kept = np.flatnonzero(~is_left_out)
            again = kept[:0] if twice is None else np.flatnonzero(twice & ~is_left_out)
            kept = np.concatenate([kept, again])
            rows, codes, spans = rows[kept], codes[kept], spans.take(kept)
            spans.starts[len(kept) - len(again) :] += clock.HOUR_SECONDS // table.step_seconds
        parts = sort_into_series(self.log.file, cells.layout, rows, codes, ids, spans)
        told = {how: cells.chunk.rows[marked] for how, marked in assumed.items() if marked.any()}
        return _ChunkResult(cells, parts, np.flatnonzero(is_gap & ~times.is_filler), told)

    def _unclear_and_twice(self, cells: ChunkCells, times: RowTimes, is_idle: Bools) -> tuple[Bools, Bools]:
        """Returns which rows of the repeated hour are left as gaps, and which stand for both passes."""
        name, passes = self.table.name, np.where(is_idle, Pass.NEITHER, times.passes)
        source = cells.layout.sources.get(self.table.values[0].name)
        twice = (passes == Pass.FOLDED) & (name in _TABLES_OF_WHOLE_YEARS)
        is_open = (passes > Pass.SECOND) & ~twice
        if self.time_column is HOUR_ENDING:
            may_be_a_sum = name in _METERED_TABLES or (source is not None and source.is_energy)
            is_open &= (passes == Pass.UNCLEAR) | ((passes == Pass.FOLDED) & may_be_a_sum)
        # To drop a dispatch would change a result, and a weather year with a gap would be refused later.
        is_refused = is_open & ((passes == Pass.ALONE) | (self.table.has_events or name in _TABLES_OF_WHOLE_YEARS))
        reason = "stands twice, out of order; name the second 02X" if self.time_column is HOUR_ENDING else REPEATED
        cells.refuse(self.time_column.name, is_refused, reason)
        return is_open & ~is_refused, twice

    def _minutes(self, cells: ChunkCells) -> Ints:
        """Returns each row's length as `minutes` gives it, or 0 where its end must."""
        table = self.table
        if table.has_minutes and self.has_ends:
            return cells.coded(replace(table.length, default=None), 0)
        if not cells.has(MINUTES.name):
            return np.full(len(cells.chunk), 60 if table.has_minutes else table.step_minutes)
        if table.has_minutes:
            return cells.coded(table.length, 60)
        minutes = cells.coded(replace(MINUTES, default=None), table.step_minutes)
        cells.refuse(MINUTES.name, minutes != table.step_minutes, wrong_length(table))
        return minutes

    def _minutes_with_ends(self, cells: ChunkCells, times: RowTimes, starts: Ints, stated: Ints) -> Ints:
        """Returns each row's length. An end must agree with `minutes`, or the row is not as long as it is taken for."""
        spanned, name = times.minutes_to_ends(starts, self.table.has_events), INTERVAL_END.name
        cells.refuse(name, (stated == 0) & (spanned == 0) & ~cells.is_bad & ~times.is_filler, EMPTY)
        is_free = self.table.has_events or np.isin(spanned, LENGTHS_MINUTES)
        is_wrong = (spanned != 0) & np.where(stated != 0, spanned != stated, np.logical_not(is_free))
        cells.refuse(
            name, is_wrong, lambda at: wrong_span(spanned[at], (stated[at],) if stated[at] else LENGTHS_MINUTES)
        )
        return np.where(stated != 0, stated, np.where(spanned != 0, spanned, 60))

    def _ids(self, cells: ChunkCells) -> tuple[Ints, list[Ids]]:
        if cells.ids is not None:
            return cells.ids
        codes = np.zeros(len(cells.chunk), np.int64)
        ids: list[Ids] = [()]
        for column in self.table.ids:
            cell_codes, parsed = cells.distinct(column)
            # Cells written differently, such as with a trailing space, may name the same id.
            numbers = {name: number for number, name in enumerate(dict.fromkeys(parsed))}
            if len(numbers) < len(parsed):
                cell_codes = np.array([numbers[name] for name in parsed])[cell_codes]
            codes = codes * len(numbers) + cell_codes if len(ids) > 1 else cell_codes
            ids = [(*before, name) for before in ids for name in numbers]
        cells.ids = codes, ids
        return cells.ids


def _unread_lengths(unknown: tuple[str, ...]) -> list[str]:
    """Returns the ignored headers that may give a row's length. `event_end` beside `event_start` gives its event's."""
    paired = {header.lower().replace("start", "end") for header in unknown if "start" in header.lower()}
    lengths = (header for header in unknown if _NAMES_A_LENGTH.search(header.replace("_", " ")))
    return [header for header in lengths if header.lower() not in paired]


def _instants_near_starts(cells: ChunkCells, column: Column, starts: Ints) -> Floats:
    """Returns the instants of a column such as `issued_at` that has only times of day, or NaN where it is empty."""
    readings, is_wall = read_instants(cells, column, starts)
    earlier, later = clock.instants_of_wall_times(readings)
    cells.refuse(column.name, is_wall & (earlier != later), lambda at: REPEATED if earlier[at] < later[at] else SKIPPED)
    return np.where(readings == 0, np.nan, np.where(is_wall, earlier, readings))


def _are_sums(starts: Ints, series: Ints, load_mw: Floats, is_folded: Bools) -> Bools:
    """Marks the only values of a repeated hour that are so far above the hours beside them as to hold both passes."""
    are_sums, walls = np.zeros(len(starts), bool), local_readings(starts)
    is_near = (walls % DAY_SECONDS < 3 * clock.HOUR_SECONDS) & ~np.isnan(load_mw)
    for rows in map(np.array, rows_by_day(walls, is_near, series)):
        own, beside = load_mw[rows[is_folded[rows]]], load_mw[rows[~is_folded[rows]]]
        if len(own) and len(beside) and own.mean() > SUM_RATIO * beside.mean() > 0:
            are_sums[rows] = is_folded[rows]
    return are_sums
