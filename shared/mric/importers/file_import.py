"""An importer takes the user's options, and gives what one file adds to a case and what it assumed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from enum import Enum
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.common.faults import BadInput, Fault, quote
from mric.files.nrel_stock import StockProfile
from mric.files.records import Version, parse_version
from mric.files.times import check_years
from mric.tables.kinds import Number
from mric.tables.registry import END_USES, SECTORS
from mric.tables.schema import Row, RowTable, SeriesTable

DECIMALS = 10
UNKNOWN_PARTICIPANT = "unknown"  # owns a resource whose file names no participant


class Overlap(Enum):
    refuse = "refuse"
    keep = "keep"
    replace = "replace"


@dataclass(frozen=True)
class ImportOptions:
    """The options say what a file does not. Each is named after its flag in `mric import`."""

    as_of: date | None = None
    table: tuple[str, ...] = ()
    first_day: date | None = None
    last_day: date | None = None
    overlap: Overlap = Overlap.refuse

    asset: str | None = None
    asset_column: str | None = None
    column: str | None = None
    minus: str | None = None
    negate: bool = False
    unit: str | None = None
    stamps: str | None = None
    minutes: int | None = None
    timezone: str | None = None
    skip_unclear: bool = False
    resource: str | None = None
    technology: str | None = None
    participant: str | None = None

    zone: str | None = None
    market: str | None = None
    nameplate_mw: Mapping[str, float] = field(default_factory=dict)
    outage_rate: Mapping[str, float] = field(default_factory=dict)
    auction: int | None = None
    clearing_price: float | None = None
    starting_price: float | None = None
    ee_class: str | None = None

    def given(self) -> set[str]:
        """Returns the names of the given options that are only for particular kinds of file."""
        general, unset = ("as_of", "table", "first_day", "last_day", "overlap"), ImportOptions()
        names = (item.name for item in fields(self) if item.name not in general)
        return {name for name in names if getattr(self, name) != getattr(unset, name)}

    def time_zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (KeyError, ValueError, OSError):
            examples = "America/New_York, America/Los_Angeles, EST or UTC"
            raise BadInput(Fault(f"--timezone {quote(self.timezone)} is not a time zone such as {examples}")) from None

    def sector_and_end_use(self) -> tuple[str, str] | None:
        if self.ee_class is None:
            return None
        sector, _, end_use = self.ee_class.lower().removeprefix("ee/").partition("/")
        if sector not in SECTORS or end_use not in END_USES:
            form = f"{' or '.join(SECTORS)}, a slash, and one of {', '.join(END_USES)}"
            raise BadInput(Fault(f"--ee-class {quote(self.ee_class)} must be {form}"))
        return sector, end_use


class NotForACase(Exception):
    """No table takes the file. That is an error if the file was named, and a warning if its folder was."""

    def __init__(self, reason: str, advice: str = "", is_part_of_a_set: bool = False) -> None:
        super().__init__(reason)
        self.advice, self.is_part_of_a_set = advice and f". {advice}", is_part_of_a_set


@dataclass(frozen=True)
class SeriesPart:
    file: str
    table: SeriesTable
    ids: tuple[str, ...]
    starts: Ints  # seconds since 1970
    minutes: Ints
    values: Floats
    is_estimate: Bools
    on_request: bool = False  # added only if --table names its table
    if_absent: bool = False  # a stand-in, which gives way to any other value for its interval
    revision: int = 0  # it replaces rows of a lower one, whatever --overlap says

    def where(self, keep: Bools | Ints) -> "SeriesPart":
        starts, minutes, values = self.starts[keep], self.minutes[keep], self.values[keep]
        return replace(self, starts=starts, minutes=minutes, values=values, is_estimate=self.is_estimate[keep])


@dataclass(frozen=True)
class RowPart:
    file: str
    table: RowTable
    version: Version
    if_absent: bool = False  # a stand-in, which gives way to any row that the case has


@dataclass(frozen=True)
class LoadReadings:
    """These are readings of less than an hour. They become hours only when every file has been read."""

    zone: str
    seconds: Ints
    load_mw: Floats
    minutes: int


@dataclass
class FileImport:
    file: str
    kind: str
    options: tuple[str, ...] = ()  # those that this kind of file heeds
    series: list[SeriesPart] = field(default_factory=list)
    rows: list[RowPart] = field(default_factory=list)
    stock: list[StockProfile] = field(default_factory=list)
    load_readings: list[LoadReadings] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    is_named_after_file: bool = False  # of its assets
    may_sum_zones: bool = False  # to make system_load, if the import has them all
    settings: dict[str, object] = field(default_factory=dict)  # of a new case

    def assume(self, text: str) -> None:
        if text not in self.assumed:
            self.assumed.append(text)

    def warn(self, text: str) -> None:
        if (warning := Fault(text, self.file, is_error=False)) not in self.warnings:
            self.warnings.append(warning)

    @property
    def has_rows(self) -> bool:
        return bool(self.series or self.rows or self.stock)

    @property
    def is_empty(self) -> bool:
        """Returns whether the file gives nothing, even when it is joined with others."""
        return not (self.has_rows or self.load_readings)

    def add_series(
        self,
        table: SeriesTable,
        ids: tuple[str, ...],
        starts: Ints,
        values: Floats,
        minutes: Ints | int = 60,
        on_request: bool = False,
        is_estimate: Bools | bool = False,
    ) -> None:
        """Adds a series whose `starts` are in seconds since 1970. A NaN is a gap."""
        ids = tuple(_parsed_id(table, at, name) for at, name in enumerate(ids))
        lengths = np.broadcast_to(minutes, len(starts)).astype(np.int64)
        rounded, is_estimate = np.round(values, DECIMALS) + 0.0, np.broadcast_to(is_estimate, len(starts))
        part = SeriesPart(self.file, table, ids, starts, lengths, rounded, is_estimate, on_request)
        part = part.where(~np.isnan(values))
        if len(part.starts):
            _check(part)
            self.series.append(part.where(np.argsort(part.starts, kind="stable")))

    def add_hours(
        self, table: SeriesTable, ids: tuple[str, ...], hours: Ints, values: Floats, on_request: bool = False
    ) -> None:
        self.add_series(table, ids, hours * clock.HOUR_SECONDS, values, on_request=on_request)

    def add_row(self, row_type: type[Row], record: dict[str, Any], if_absent: bool = False) -> None:
        try:
            version = parse_version(row_type.table, record)
        except BadInput as refusal:
            subject = f"{row_type.table.name} {quote(next(iter(record.values())))}"
            faults = (Fault(f"would give {subject} a faulty {f.column}: {f.message}") for f in refusal.faults)
            raise BadInput(*faults) from None
        self.rows.append(RowPart(self.file, row_type.table, version, if_absent))


def when(seconds: int) -> str:
    return clock.local_time(seconds).isoformat(timespec="minutes")


def _parsed_id(table: SeriesTable, at: int, name: str) -> str:
    column = table.ids[at]
    try:
        if column.kind.is_blank(name):
            raise ValueError("is empty")
        return str(column.kind.parse(name))
    except ValueError as reason:
        raise BadInput(Fault(f"would give the {column.name} {quote(name)}, which {reason}")) from None


def _check(part: SeriesPart) -> None:
    table, column = part.table, part.table.values[0]
    assert isinstance(column.kind, Number)
    check_years(part.starts)
    if (is_off := part.starts % table.step_seconds != 0).any():
        first = clock.local_time(part.starts[is_off.argmax()]).isoformat()
        raise BadInput(Fault(f"has an interval from {first}, and {table.name} is in steps of {table.step_minutes} min"))
    if (is_out := (part.values < column.kind.low) | (part.values > column.kind.high)).any():
        at = is_out.argmax()
        subject = f"{table.name} a {column.name} of {part.values[at]:g} at {when(part.starts[at])}"
        raise BadInput(Fault(f"would give {subject}, outside {column.kind.low:g} to {column.kind.high:g}"))
