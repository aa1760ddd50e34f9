"""This module finds the columns that give the times of a region's load, and works out when each row begins."""

from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

import numpy as np

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.clock import DAY_SECONDS, HOUR_SECONDS
from mric.common.faults import quote
from mric.files.headers import plain_name
from mric.importers.clock_changes import ClockReads, Placement
from mric.importers.file_import import FileImport, ImportOptions
from mric.importers.loads import are_sums, mended_at_clock_changes
from mric.importers.meters import export_words
from mric.importers.meters.day_slots import are_dates
from mric.importers.meters.export_words import END, START
from mric.importers.published import PublishedTable
from mric.importers.time_cells import TIME_PAST_MIDNIGHT, tidy_times
from mric.importers.times import (
    NO_OFFSET,
    UTC,
    UTC_WORDS,
    ZONE_REMEDY,
    Hours,
    Timestamps,
    are_closing_midnights,
    read_dates,
    read_hours,
    read_timestamps,
    rounded_ends,
    stated_zone,
    unfolded,
    written_zones,
)

LENGTHS_MINUTES = (5, 10, 15, 20, 30, 60)

_HOUR_WORDS = {"hour", "hr", "he", "hb"}
_TIME_WORDS = {"date", "day", "time", "datetime", "timestamp", "period", *_HOUR_WORDS}


@dataclass(frozen=True)
class TimeColumns:
    time: str  # with its date, unless `day` is given
    day: str | None = None
    is_numbered: bool = False  # by the hour of the day


def is_time(name: str) -> bool:
    """Returns whether a column may hold times. Those of load files have longer names than a meter export's."""
    is_named = _words(name) & _TIME_WORDS and not _words(name) & {"zone", "week", "year", "ahead", "mw", "mwh"}
    return bool(is_named) or export_words.is_time(name)


def _words(name: str) -> set[str]:
    return {*name.split("_")}


def _side(name: str) -> str | None:
    return START if name == "hb" or name.startswith("begin") else export_words.side_in(name)


def time_columns(grid: PublishedTable) -> TimeColumns | None:
    """Returns the columns of time. One in UTC is preferred, since clock changes leave no doubt in it."""
    tidy_times(grid, is_time)
    names = sorted(filter(is_time, grid.headers), key=lambda name: (not _words(name) & UTC_WORDS, not _side(name)))
    samples = {name: grid.text(name).iloc[:500] for name in names}
    dated = [name for name in names if are_dates(samples[name])]
    if stamped := [name for name in dated if samples[name].str.contains(TIME_PAST_MIDNIGHT).any()]:
        return TimeColumns(stamped[0])
    for name in (name for name in names if dated and name not in dated):
        is_clock = samples[name].str.contains(r"(?i):|[AP]\.?M").any()
        if is_clock or _words(name) & _HOUR_WORDS:
            return TimeColumns(name, dated[0], not is_clock)
    return None


class LoadTimes:
    """Reads a load file's times. EIA-930's mark the end of an hour, and are in UTC unless they are called local."""

    def __init__(
        self,
        imported: FileImport,
        grid: PublishedTable,
        columns: TimeColumns,
        options: ImportOptions,
        *,
        is_eia: bool,
        is_elsewhere: bool,
    ) -> None:
        self._imported, self._grid, self._columns, self._options = imported, grid, columns, options
        self._is_eia, self._is_elsewhere = is_eia, is_elsewhere  # than in New England
        self._side = options.stamps or _side(columns.time) or self._usual_side()
        self._stamps = self._read_stamps()
        self._zone = self._time_zone() if (self._stamps.offsets == NO_OFFSET).any() else UTC
        self.minutes = self._minutes()
        imported.assume(f"A time marks the {self._side} of its interval, of {self.minutes} minutes.")

    def _usual_side(self) -> str:
        if self._columns.is_numbered:
            return START if self._grid.text(self._columns.time).str.fullmatch("0+").any() else END
        if self._is_eia:
            return END
        header = quote(self._grid.headers[self._columns.time])
        question = f"is a region's load, and does not say whether {header} begins or ends each interval"
        raise self._grid.fault(f"{question}; give --stamps {START} or --stamps {END}, and --timezone if not Eastern")

    def _read_stamps(self) -> Timestamps:
        grid, columns = self._grid, self._columns
        if not columns.is_numbered:
            has_own_zone = bool(self._options.timezone) and not self._is_eia
            return read_timestamps(grid, columns.time, columns.day, has_own_zone=has_own_zone)
        dates = read_dates(grid, columns.day or "")
        if self._are_eastern_hours_ending():
            return dates
        hours = grid.amounts(columns.time)
        grid.refuse(columns.time, ~np.isin(hours, range(25)), "is not an hour from 0 to 24")
        return replace(dates, walls=dates.walls + hours.astype(np.int64) * HOUR_SECONDS)

    def _are_eastern_hours_ending(self) -> bool:
        return self._columns.is_numbered and self._side == END and self._time_zone() == clock.EASTERN

    def _time_zone(self) -> ZoneInfo:
        grid, name, given = self._grid, self._columns.time, self._options.time_zone()
        stated = written_zones(grid, name, self._columns.day)
        if _words(plain_name(grid.headers[name])) & UTC_WORDS:
            if given not in (None, UTC):
                self._imported.warn(f"says that {quote(grid.headers[name])} is in UTC, so --timezone has no effect")
            return UTC
        is_eias_utc = self._is_eia and name in ("date_time", "period") and not stated
        zone = given or (UTC if is_eias_utc else stated_zone(grid, stated))
        if self._is_elsewhere and not given and zone == clock.EASTERN:
            raise grid.fault(f"is in local time; {ZONE_REMEDY}")
        other = "" if given else " --timezone gives another."
        self._imported.assume(f"Times without an offset are in {zone.key}.{other}")
        return zone

    def _minutes(self) -> int:
        steps: Ints = np.diff(np.unique(self._stamps.walls // 60)).astype(np.int64)
        says_hours = _words(self._columns.time) & _HOUR_WORDS and not (steps % 60).any()
        if self._is_eia or self._columns.is_numbered or says_hours:
            return 60
        minutes = self._options.minutes or (int(steps.min()) if len(steps) else 0)
        if minutes not in LENGTHS_MINUTES:
            listed = ", ".join(map(str, LENGTHS_MINUTES))
            raise self._grid.fault(f"is a region's load, whose rows are not {listed} minutes apart; give --minutes")
        return minutes

    def intervals(self, rows: Ints, load_mw: Floats, series: Ints, *, is_load: bool = True) -> tuple[Ints, Floats]:
        """Returns the starts and loads of one series, whose rows and loads are given. `series` numbers every row's."""
        if self._are_eastern_hours_ending():
            every = read_hours(self._grid, self._columns.day or "", self._columns.time, series)
            hours = Hours(every.hours[rows], every.is_filler[rows], every.is_folded[rows])
        else:
            reads = self._reads(rows, load_mw)
            placed = Placement(reads, self._zone)
            is_real = ~placed.is_filler
            if not (placed.is_skipped | placed.is_ambiguous).any():
                return placed.starts[is_real], load_mw[is_real]
            hours, load_mw = self._days_of_24_rows(reads, placed, rows), load_mw[is_real]
        kept, starts = unfolded(hours)
        mended_mw = mended_at_clock_changes(self._imported, load_mw, hours) if is_load else load_mw
        return starts * HOUR_SECONDS, mended_mw[kept]

    def _reads(self, rows: Ints, load_mw: Floats) -> ClockReads:
        walls, are_ends = self._stamps.walls[rows], self._side == END
        if are_ends:
            walls = rounded_ends(walls)
            walls += DAY_SECONDS * are_closing_midnights(walls)
        return ClockReads.of(Timestamps(walls, self._stamps.offsets[rows]), self.minutes, load_mw, are_ends=are_ends)

    def _days_of_24_rows(self, reads: ClockReads, placed: Placement, rows: Ints) -> Hours:
        """Returns the hours of the rows that are no empty fillers or copies.

        A file on standard time has such days too, so the user, the numbering or a doubled hour must tell.
        """
        is_real = ~placed.is_filler
        rows, walls, load_mw = rows[is_real], reads.walls[is_real], reads.values[is_real]
        is_skipped, is_ambiguous = placed.is_skipped[is_real], placed.is_ambiguous[is_real]
        _, places, counts = np.unique(walls, return_inverse=True, return_counts=True)
        is_filler, hours = is_skipped, placed.starts[is_real] // HOUR_SECONDS
        if reads.are_ends and self._zone == clock.EASTERN:
            # Hour ending 3 is the one that passed, as in the ISO's files.
            is_filler = np.isin(walls + HOUR_SECONDS, walls[is_skipped])
            hours = np.where(is_skipped, walls // HOUR_SECONDS - clock.STANDARD_OFFSET_HOURS - 1, hours)
        folded = Hours(hours, is_filler, is_ambiguous & (counts[places] == 1))
        is_told = self._options.timezone or self._columns.is_numbered or are_sums(load_mw, folded).any()
        if self.minutes != 60 or not (is_told or placed.follows_clock):
            remedy = ZONE_REMEDY if self.minutes == 60 else "if the file keeps standard time or UTC, give --timezone"
            reason = f"is in an hour that clocks skip or repeat; {remedy}"
            self._grid.refuse_at(self._columns.time, rows[is_skipped | is_ambiguous], reason)
        reason = "is in the repeated autumn hour, and the rows do not show which pass it is; put them in order of time"
        self._grid.refuse_at(self._columns.time, rows[is_ambiguous & ~folded.is_folded], reason)
        return folded
