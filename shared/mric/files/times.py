"""This module works out when each row begins: from `interval_start`, `interval_end`, or `date` with `hour_ending`.

`walls` are times on the wall clock, in seconds since 1970 as if that clock were UTC.
"""

import re
from dataclasses import replace
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints, group_starts
from mric.common.clock import DAY_SECONDS, HOUR_SECONDS
from mric.common.faults import BadInput, Fault, quote
from mric.files.clock_changes import ONE, THREE, TWO, Filler, Pass, filler_of_day, hours_in, passes_of_day, rows_by_day
from mric.files.columns import ChunkCells
from mric.files.grids import distinct_cells
from mric.files.headers import ColumnLayout, name_key
from mric.files.notation import as_time_of_day, instant_in_zone, read_time_of_day, seconds_of_day
from mric.files.spans import days_to_ends, local_readings, minutes_to_ends
from mric.tables.kinds import DAY, ID, INSTANT, SKIPPED, TEXT
from mric.tables.schema import DATE, END_DATE, HOUR_ENDING, INTERVAL_END, INTERVAL_START, LENGTHS_MINUTES, Column

HOUR_2X = 0  # how hour ending 02X is held


def check_years(seconds: Ints, column: str | None = None) -> None:
    years = clock.years(seconds // DAY_SECONDS)
    if years.min() <= clock.FIRST_YEAR or years.max() >= clock.LAST_YEAR:
        raise BadInput(Fault(f"has times outside the years {clock.FIRST_YEAR} to {clock.LAST_YEAR}", column=column))


UNKNOWN_MINUTES = 0
_TELLING_RUN = 4  # so many equal steps in a row are a length of their own, and no gaps
_PROVING_RUN = 8
_MINUTE_BITS = 28  # enough for the minutes of all the years that may be given


class Spacing:
    """This holds the steps between the rows of each series on each day. `readings` are of the local clock."""

    def __init__(self, readings: Ints, series: Ints, are_ends: bool) -> None:
        keys = (series << _MINUTE_BITS) + readings // 60
        self._order = np.argsort(keys, kind="stable")
        readings, self._series = readings[self._order], series[self._order]
        minutes, self._days = readings // 60, (readings - are_ends) // DAY_SECONDS
        opens = np.append(True, (np.diff(self._days) != 0) | (np.diff(self._series) != 0))
        self._starts, self._day_of = np.flatnonzero(opens), np.cumsum(opens) - 1
        steps = np.where(opens, 0, np.diff(minutes, prepend=0))
        self._shortest = np.minimum.reduceat(np.where(steps > 0, steps, DAY_SECONDS), self._starts)
        runs = group_starts(steps)
        run_lengths, run_steps, run_days = np.diff(runs, append=len(steps)), steps[runs], self._day_of[runs]
        # A day's times lie on a grid as coarse as that of its first, and of its steps.
        self._grid = np.gcd(minutes[self._starts], 60)
        np.gcd.at(self._grid, run_days, run_steps)
        is_even = (self._shortest == self._grid) & np.isin(self._grid, LENGTHS_MINUTES)
        self._lengths = np.where(is_even, self._grid, UNKNOWN_MINUTES)
        is_longer = (run_steps > self._lengths[run_days]) & np.isin(run_steps, LENGTHS_MINUTES)
        self._lengths[run_days[is_longer & (run_lengths >= _TELLING_RUN)]] = UNKNOWN_MINUTES
        is_proof = (run_lengths >= _PROVING_RUN) & (run_steps == self._lengths[run_days]) & (run_steps > 0)
        self._proved = np.unique(run_days[is_proof])

    def minutes(self) -> Ints:
        """Returns each row's length: the shortest step of its series that day.

        A day of one row takes the length that all its series' other days have.
        """
        lengths, firsts = self._lengths, group_starts(self._series[self._starts])
        longest = np.maximum.reduceat(lengths, firsts)
        is_steady = longest == np.minimum.reduceat(np.where(lengths > 0, lengths, 60), firsts)
        usual = np.repeat(longest * is_steady, np.diff(firsts, append=len(lengths)))
        is_alone = (self._shortest == DAY_SECONDS) & (self._grid % np.maximum(usual, 1) == 0)
        return self._by_row(np.where(is_alone, usual, lengths))

    def proved_minutes(self) -> Ints:
        """Returns the lengths on the days that have so long a run of even steps that they need no more of the file."""
        lengths = np.full(len(self._lengths), UNKNOWN_MINUTES)
        lengths[self._proved] = self._lengths[self._proved]
        return self._by_row(lengths)

    def proved_days(self) -> Ints:
        """Returns the series, the number and the length of each of those days, as three rows."""
        firsts = self._starts[self._proved]
        return np.array([self._series[firsts], self._days[firsts], self._lengths[self._proved]])

    def _by_row(self, by_day: Ints) -> Ints:
        found = np.empty_like(self._order)
        found[self._order] = by_day[self._day_of]
        return found


_SAMPLED_ROWS = 10
DST_FLAGS = ("dst", "dstflag", "isdst", "daylightsaving", "daylightsavings", "repeatedhour", "repeatedhourflag")
ZONE_NAMES = ("timezone", "tz", "utcoffset", "gmtoffset")
EASTERN_OFFSET = re.compile(r"(?:UTC|GMT)? ?-0?([45])(?:[:.]?00?)?")
_NO_SUCH_HOUR = "if the file keeps standard time all year, write each time with the offset -05:00; else empty its value"
_FIRST_SECOND = clock.day_number(date(clock.FIRST_YEAR, 1, 2)) * DAY_SECONDS
_LAST_SECOND = clock.day_number(date(clock.LAST_YEAR, 12, 31)) * DAY_SECONDS


def time_column(layout: ColumnLayout) -> Column | None:
    """Returns the column that places a row in time."""
    for column in (INTERVAL_START, INTERVAL_END):
        if column.name in layout.sources:
            return column
    return HOUR_ENDING if {DATE.name, HOUR_ENDING.name} <= layout.sources.keys() else None


class RowTimes:
    """Reads a chunk's time column.

    On a day when clocks change, a time without an offset may mean nothing without the day's other rows. Those rows
    are marked in `needs_whole_day`, and `starts` must be asked of a chunk that holds all of a file's. It then sets
    `passes`, and also `is_filler` if it has a column of `values` by which to know the rows for hours that never were.
    """

    def __init__(self, cells: ChunkCells, column: Column, values: Column | None = None) -> None:
        self._cells, self._column, self._values = cells, column, values
        if column is HOUR_ENDING:
            self._seconds = _read_days(cells) * DAY_SECONDS
            self.is_wall = np.ones(len(cells.chunk), bool)
        else:
            if column.name not in cells.instants:
                cells.instants[column.name] = read_instants(cells, column)
            self._seconds, self.is_wall = cells.instants[column.name]
        self.needs_whole_day, self.is_filler = np.zeros((2, len(cells.chunk)), bool)
        self.passes = np.zeros(len(cells.chunk), np.int8)
        if self.is_wall.any():
            first, last = self._seconds.min() // DAY_SECONDS, self._seconds.max() // DAY_SECONDS
            if (is_odd := hours_in(np.arange(first, last + 1)) != 24).any():
                self.needs_whole_day = self.is_wall & is_odd[self._seconds // DAY_SECONDS - first] & ~cells.is_bad

    def readings(self) -> Ints:
        """Returns each row's time on the local clock, in seconds since 1970."""
        return np.where(self.is_wall, self._seconds, local_readings(self._seconds))

    def starts(self, minutes: Ints, series: Ints) -> Ints:
        """Returns each row's start, in seconds since 1970. `series` tells apart different ids and revisions."""
        if self._column is HOUR_ENDING:
            self._cells.refuse(HOUR_ENDING.name, minutes != 60, "names an hour, but the row is not an hour long")
            return self._hour_starts(series) * HOUR_SECONDS
        if self._cells.has(HOUR_ENDING.name):
            self._refuse_dates_beside_hours()
        instants = self._instants(series) if self.is_wall.any() else self._seconds
        return instants - minutes * 60 if self._column is INTERVAL_END else instants

    def refuse_other_offsets(self, starts: Ints, minutes: Ints) -> None:
        """Refuses the times for which a column such as `utc_offset` gives an offset that was not in force."""
        chunk = self._cells.chunk
        for at in (at for at, header in enumerate(chunk.headers) if name_key(header) in ZONE_NAMES):
            codes, cells = distinct_cells(chunk.cells.column(at).combine_chunks())
            matches = (EASTERN_OFFSET.fullmatch(str(cell).strip()) for cell in cells)
            stated = np.array([-int(match[1]) if match else 0 for match in matches])[codes]
            is_other = self.is_wall & (stated != 0) & ~self._cells.is_bad & ~self.is_filler & (self.passes == 0)
            for instants in (starts, starts + minutes * 60):
                is_other &= stated != clock.utc_offset_hours(instants // HOUR_SECONDS)
            reason = f"is not in prevailing time, by {quote(chunk.headers[at])}; write each time with its offset"
            self._cells.refuse(self._column.name, is_other, reason)

    def minutes_to_ends(self, starts: Ints, is_event: bool) -> Ints:
        """Returns the minutes from each start to the row's `interval_end`, or 0 where that is empty or bad."""
        ends, is_wall = read_instants(self._cells, replace(INTERVAL_END, default=None), self.readings())
        has_end = (ends != 0) & ~self._cells.is_bad & ~self.is_filler & (self.passes <= Pass.SECOND)
        minutes, reasons = minutes_to_ends(starts, ends, is_wall, is_event)
        for reason, rows in reasons.items():
            self._cells.refuse(INTERVAL_END.name, rows & has_end, reason)
        # The pass of these is not known, so only the clock tells their length.
        is_vague = (self.passes > Pass.SECOND) & (ends != 0)
        by_clock = (np.round((ends - self._seconds) / clock.SLOT_SECONDS).astype(np.int64) - 1) % 12 * 5 + 5
        return np.where(is_vague, by_clock, minutes * (has_end & ~self._cells.is_bad))

    def _refuse_dates_beside_hours(self) -> None:
        """A bare date is midnight, so the hour that was meant to go with it would be lost."""
        is_midnight = self.is_wall & (self._seconds % DAY_SECONDS == 0) & ~self._cells.is_bad
        hours = self._cells.raw(HOUR_ENDING.name)
        meant = (1,) if self._column is INTERVAL_START else (0, 24, 25)
        differs = np.zeros(len(is_midnight), bool)
        for at in np.flatnonzero(is_midnight).tolist():
            if number := re.match(r"\s*([0-9]+)", str(hours[at].as_py())):
                differs[at] = int(number[1]) not in meant
        reason = f"disagrees with {self._column.name}, which is midnight; if that column holds days, name it date"
        self._cells.refuse(HOUR_ENDING.name, differs, reason)

    def _instants(self, series: Ints) -> Ints:
        walls, is_wall, are_ends = self._seconds, self.is_wall, self._column is INTERVAL_END
        if not self.needs_whole_day.any():  # then each day has one offset
            return walls + _seconds_behind_utc(walls) * is_wall
        hours = hours_in(walls // DAY_SECONDS) * self.needs_whole_day
        self._find_passes(walls, hours == 25, series, are_ends)
        self._mark_fillers(self._fillers(walls, hours == 23, series, are_ends), walls)
        # An end is on the clock that ran just before it, but for 03:00 in spring and a second 01:00 in autumn.
        is_new_clock = (walls % DAY_SECONDS == ONE) & (self.passes != Pass.NEITHER)
        back = are_ends & ~((hours == 23) & (walls % DAY_SECONDS == THREE))
        earlier, later = clock.instants_of_wall_times(walls + (is_new_clock & are_ends) * HOUR_SECONDS - back)
        return np.where(is_wall, np.where(self.passes == Pass.SECOND, later, earlier) + back, walls)

    def _find_passes(self, walls: Ints, wanted: Bools, series: Ints, are_ends: bool) -> None:
        chunk = self._cells.chunk
        places = [at for at, header in enumerate(chunk.headers) if name_key(header) in (*DST_FLAGS, *ZONE_NAMES)]
        flags = chunk.cells.column(places[0]).to_pylist() if places and wanted.any() else []
        for rows in rows_by_day(walls, wanted, series):
            own_flags = tuple(flags[at] for at in rows) if flags else ()
            self.passes[rows] = passes_of_day(tuple((walls[rows] % DAY_SECONDS).tolist()), are_ends, own_flags)

    def _given(self) -> Floats:
        return self._cells.given(self._values, has_gaps=True) if self._values else np.full(len(self.passes), np.inf)

    def _fillers(self, walls: Ints, wanted: Bools, series: Ints, are_ends: bool) -> list[tuple[Ints, Filler]]:
        """Returns the rows of each series and day that stand for the skipped hour, and what they hold."""
        values, found = self._given(), []
        for rows in map(np.array, rows_by_day(walls, wanted, series)):
            places, filler = filler_of_day((walls[rows] % DAY_SECONDS).tolist(), values[rows].tolist(), are_ends)
            found += [(rows[places], filler)] if places else []
        return found

    def _mark_fillers(self, found: list[tuple[Ints, Filler]], walls: Ints) -> None:
        """A value that is only like its neighbour's, such as a solar plant's zero, needs a surer filler beside it."""
        is_shown = any(filler > Filler.COPY for _, filler in found)
        is_refused = np.zeros(len(walls), bool)
        for rows, filler in found:
            is_twin = self._column is not INTERVAL_START and set(walls[rows] % DAY_SECONDS) <= {TWO, THREE}
            is_filler = filler > Filler.COPY or (filler == Filler.COPY and (is_shown or is_twin))
            (self.is_filler if is_filler else is_refused)[rows] = True
        self._cells.refuse(self._column.name, is_refused, f"{SKIPPED}; {_NO_SUCH_HOUR}")

    def _hour_starts(self, series: Ints) -> Ints:
        codes, parsed = self._cells.distinct(HOUR_ENDING, parse_hour_ending)
        ending = np.array([1 if hour is None else hour for hour in parsed])[codes]
        days, name = self._seconds // DAY_SECONDS, HOUR_ENDING.name
        hours_in_day = hours_in(days)
        is_long, is_short = hours_in_day == 25, hours_in_day == 23
        if (is_spare := ~is_long & np.isin(ending, (HOUR_2X, 25))).any():
            self.is_filler |= is_spare & (np.nan_to_num(self._given()) == 0)
            self._cells.refuse(name, is_spare & ~self.is_filler, "is only on the day that clocks go back")
        if is_long.any():
            ending = self._with_hours_2x(days, ending, is_long, series)
        counts_to_25 = np.isin(days, days[is_long & (ending == 25)])
        reason = "is on a day that also has an hour 25; use one form"
        self._cells.refuse(name, counts_to_25 & (ending == HOUR_2X), reason)
        # Hours ending 2 and 3 are both names for the short day's second hour, unless it is counted from 1 to 23.
        skips_one = is_short & ~np.isin(days, self._days_counted_to_23(days, ending, is_short & ~is_spare, series))
        since_midnight = ending - 1 + (is_long & ~counts_to_25 & (ending > 2)) - (skips_one & (ending > 2))
        return clock.first_hours(days) + np.where(ending == HOUR_2X, 2, since_midnight)

    def _with_hours_2x(self, days: Ints, ending: Ints, is_long: Bools, series: Ints) -> Ints:
        """Returns the hours ending, with 02X for a second hour 2, and for an hour 25 that stands between 2 and 3."""
        walls, ending = days * DAY_SECONDS + ending * HOUR_SECONDS - 1, ending.copy()
        for rows in rows_by_day(days * DAY_SECONDS + ending, is_long, series):
            for before, at, after in zip(rows, rows[1:], rows[2:], strict=False):
                ending[at] = HOUR_2X if ending[[before, at, after]].tolist() == [2, 25, 3] else ending[at]
        is_named = np.isin(days, days[is_long & np.isin(ending, (HOUR_2X, 25))])
        self._find_passes(walls, is_long & ~is_named, series, are_ends=False)
        return np.where(self.passes == Pass.SECOND, HOUR_2X, ending)

    def _days_counted_to_23(self, days: Ints, ending: Ints, is_short: Bools, series: Ints) -> list[int]:
        """Returns the 23-hour days whose hours are numbered 1 to 23, and marks the fillers of those with 24 rows."""
        counted, walls = [], days * DAY_SECONDS + np.minimum(ending, 23.5) * HOUR_SECONDS
        for day in np.unique(days[is_short]).tolist():
            on_day, values = is_short & (days == day), self._given()
            found = self._fillers(walls.astype(np.int64), on_day, series, are_ends=True)
            surest = max((filler for _, filler in found), default=Filler.NONE)
            last, last_but_one = (values[on_day & (ending == hour)] for hour in (24, 23))
            if not len(last):
                is_counted = len(last_but_one) > 0 or surest <= Filler.COPY
            else:
                is_telling = np.isnan(last).any() or np.nan_to_num(last_but_one).any()
                is_counted = is_telling and not np.nan_to_num(last).any() and surest < Filler.ZERO
            if found and is_counted:
                counted.append(day)
                self.is_filler |= on_day & (ending == 24)
            elif self._values:
                self._mark_fillers(found, walls.astype(np.int64))
        return counted


def _seconds_behind_utc(walls: Ints) -> Ints:
    """Returns the offset at the start of each time's day, as one number if it is the same for all."""
    first = int(walls.min()) // DAY_SECONDS
    days = np.arange(first, int(walls.max()) // DAY_SECONDS + 1)
    behind = clock.first_hours(days) * HOUR_SECONDS - days * DAY_SECONDS
    return behind[:1] if (behind == behind[0]).all() else behind.take(walls // DAY_SECONDS - first)


def _read_days(cells: ChunkCells, column: Column = DATE) -> Ints:
    def day_in_range(cell: object) -> int:
        return INSTANT.read(DAY.parse(cell))[0] // DAY_SECONDS

    codes, days = cells.distinct(column, day_in_range)
    return np.array([day or 0 for day in days], np.int64)[codes]


def _read_times_of_day(cells: ChunkCells, column: Column, starts: Ints | None) -> tuple[Ints, Bools]:
    """Returns the times of a column that has times of day. Their days are in `date`, or are those of `starts`."""
    source = cells.layout.sources[column.name]

    def parse(cell: object) -> str | tuple[int, bool]:
        return as_time_of_day(cell) or INSTANT.read(cells.notation.plain(INSTANT, source, cell))

    codes, parsed = cells.distinct(column, parse, TEXT)
    times = [read_time_of_day(each) if isinstance(each, str) else (0, "") for each in parsed]
    seconds = np.array([time for time, _ in times], np.int64)[codes]
    is_given = np.array([isinstance(each, str) for each in parsed])[codes]
    dated = np.array([each if isinstance(each, tuple) else (0, True) for each in parsed], np.int64)[codes]
    if starts is None:
        days = _read_days(cells)
        if column is INTERVAL_END:
            reason = "may end its date or the day before; write 24:00 for a day's end"
            cells.refuse(column.name, (seconds == 0) & is_given, reason)
    elif column.name == INTERVAL_END.name:
        days = starts // DAY_SECONDS + days_to_ends(starts, seconds)
        if cells.has(END_DATE.name):
            given_days = _read_days(cells, END_DATE)
            is_own_midnight = (seconds == 0) & (given_days == starts // DAY_SECONDS)
            days = np.where((given_days == 0) | is_own_midnight, days, given_days)
    else:
        days = (starts - seconds + DAY_SECONDS // 4) // DAY_SECONDS  # within 18 hours before the start, or 6 after
    readings = np.where(is_given, days * DAY_SECONDS + seconds, dated[:, 0])
    is_wall = np.array([not zone for _, zone in times])[codes]
    reasons = {}
    for at in np.flatnonzero(~is_wall).tolist():
        try:
            readings[at] = instant_in_zone(int(readings[at]), times[codes[at]][1])
        except ValueError as reason:
            reasons[at] = str(reason)
    cells.refuse(column.name, np.isin(np.arange(len(codes)), list(reasons)), reasons.__getitem__)
    return readings, is_wall & dated[:, 1].astype(bool) & (not source.is_utc)


def has_times_of_day(cells: ChunkCells, column: Column) -> bool:
    given = cells.raw(column.name)
    if column.default is None and pa.types.is_string(given.type):
        given = pc.unique(given[:1000] if column.name == INTERVAL_END.name else given)  # most cells may be empty
    return any(map(as_time_of_day, given[:_SAMPLED_ROWS].to_pylist()))


def read_instants(cells: ChunkCells, column: Column, starts: Ints | None = None) -> tuple[Ints, Bools]:
    """Returns a column's times in seconds since 1970, and which of them are on the wall clock, with no offset.

    `starts` are the clock readings at which the rows begin, for a column that may have only times of day.
    """
    given, is_utc = cells.raw(column.name), cells.layout.sources[column.name].is_utc
    if (cells.has(DATE.name) or starts is not None) and has_times_of_day(cells, column):
        if is_utc and starts is not None:
            starts = clock.instants_of_wall_times(starts)[0]
        return _read_times_of_day(cells, column, starts)
    is_typed = pa.types.is_timestamp(given.type)
    if not given.null_count and (is_typed or pa.types.is_string(given.type)):
        for zone in ["UTC"] if is_typed else ["UTC", None]:
            try:
                given[:1].cast(pa.timestamp("s", zone))  # a cast that fails is slow, since it goes on to the last cell
                seconds = given.cast(pa.timestamp("s", zone)).cast(pa.int64()).to_numpy()
            except pa.ArrowException:
                continue
            if seconds.min() >= _FIRST_SECOND and seconds.max() <= _LAST_SECOND:
                return seconds, np.full(len(seconds), (given.type.tz if is_typed else zone) is None and not is_utc)
        if not is_typed and (walls := _read_dates_and_clocks(cells, column)) is not None:
            return walls, np.full(len(walls), not is_utc)
    codes, parsed = cells.distinct(column, INSTANT.read)
    pairs = np.array([pair or (0, False) for pair in parsed], np.int64)[codes]
    return pairs[:, 0], pairs[:, 1].astype(bool) & (not is_utc)


def _read_dates_and_clocks(cells: ChunkCells, column: Column) -> Ints | None:
    """Returns the readings of a column whose every cell is like `7/1/2025 2:15 PM`, or else None.

    Years of reads have few dates and fewer times of day, so it is much quicker to read those apart.
    """
    given = cells.raw(column.name)
    halves = pc.split_pattern(given, " ", max_splits=1).flatten()
    if len(halves) != 2 * len(given):
        return None
    coded = pc.dictionary_encode(halves)
    texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy().reshape(-1, 2)
    seconds, order = np.zeros(len(texts), np.int64), cells.notation.order
    for half, read in enumerate((order.midnight, seconds_of_day)):
        for code in np.flatnonzero(np.bincount(codes[:, half])).tolist():
            if (found := read(texts[code])) is None:
                return None
            seconds[code] = found
    walls: Ints = seconds[codes[:, 0]] + seconds[codes[:, 1]]
    return walls if walls.min() >= _FIRST_SECOND and walls.max() <= _LAST_SECOND else None


def parse_hour_ending(cell: object) -> int:
    text = re.sub(r"^(HE|HOUR[ _]?(ENDING)?|HR?)[ _-]?", "", ID.parse(cell).upper())
    if re.fullmatch(r"0?2 ?[X*]", text):
        return HOUR_2X
    match = re.fullmatch(r"([0-9]{1,2})(:?00(:00)?|\.0)?", text)
    hour = int(match[1]) if match else (seconds_of_day(text) or 0) / HOUR_SECONDS
    if hour not in range(1, 26):
        raise ValueError("is not an hour ending: 1 to 24, or 02X")
    return int(hour)
