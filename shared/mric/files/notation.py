"""This module reads numbers and dates as people write them. A file decides how, and none of its cells may differ."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mric.common.faults import Fault, quote
from mric.files.grids import Chunk, holds_byte
from mric.files.headers import PERCENT, ColumnLayout, ColumnSource
from mric.tables.kinds import ID, INSTANT, Day, Instant, Kind, Month, Number, Text, Weight, Whole
from mric.tables.schema import Column

POINT, COMMA = ".", ","

_LONGEST = 60
_GUARDED_STARTS = ("'=", "'+", "'-", "'@")  # as our own CSV files keep a spreadsheet from running text
_FORMATTED_NUMBER = re.compile(
    r"(?P<sign>[+-]?)\$? ?(?P<inner>-?)(?P<digits>[0-9.,][0-9.,' ]*?)"
    r"(?P<exponent>[eE][+-]?[0-9]+)? ?(?P<percent>%?)(?P<after>-?)"
)
_PLAIN_NUMBER = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_FORMS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?")
    for mark, other in ((POINT, COMMA), (COMMA, POINT))
}


@dataclass(frozen=True)
class WrittenNumber:
    by_mark: dict[str, str]  # the plain number, under each decimal mark that it can be read with
    is_percent: bool

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.by_mark.values())) > 1


def read_number(written: str) -> WrittenNumber | None:
    if len(written) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", written).replace("\N{MINUS SIGN}", "-").strip()
    is_bracketed = text.startswith("(") and text.endswith(")")  # an accountant's minus
    match = _FORMATTED_NUMBER.fullmatch(text[1:-1].strip() if is_bracketed else text)
    if not match or (signs := is_bracketed + sum(bool(match[name]) for name in ("sign", "inner", "after"))) > 1:
        return None
    sign = "-" if signs and match["sign"] != "+" else ""
    by_mark = {
        mark: sign + re.sub(rf"[^0-9{mark}]", "", match["digits"]).replace(mark, POINT) + (match["exponent"] or "")
        for mark, form in _FORMS.items()
        if form.fullmatch(match["digits"])
    }
    return WrittenNumber(by_mark, bool(match["percent"])) if by_mark and re.search("[0-9]", match["digits"]) else None


_MONTHS = ["january", "february", "march", "april", "may", "june"]
_MONTHS += ["july", "august", "september", "october", "november", "december"]
_DAY_ZERO = datetime(1899, 12, 30)  # of spreadsheets
_DAY_NUMBER = re.compile(r"[2-7][0-9]{4}([.,][0-9]*)?")
_YEAR = r"(?P<year>[0-9]{4}|[0-9]{2})"
_REST = r"(?:(?:,?\s+|[Tt])(?P<time>.+))?"
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.IGNORECASE)
_EITHER_ORDER = re.compile(r"(?P<month>[0-9]{1,2})(?P<mark>[/.-])(?P<day>[0-9]{1,2})(?P=mark)" + _YEAR + _REST)
_DATES = [
    re.compile(pattern + _REST)
    for pattern in (
        r"(?P<year>[0-9]{4})[/.-](?P<month>[0-9]{1,2})[/.-](?P<day>[0-9]{1,2})",
        r"(?P<day>[0-9]{1,2})[ -]?(?P<month>[A-Za-z]{3,9})\.?[ -]?" + _YEAR,
        r"(?P<month>[A-Za-z]{3,9})\.? (?P<day>[0-9]{1,2}),? (?P<year>[0-9]{4})",
    )
]
_MONTH_FORMS = [
    re.compile(r"(?P<month>[A-Za-z]{3,9})[ -]" + _YEAR),
    re.compile(r"(?P<month>[0-9]{1,2})[/.-](?P<year>[0-9]{4})"),
    re.compile(r"(?P<year>[0-9]{4})[/.-](?P<month>[0-9]{1,2})"),
]
_CLOCK = re.compile(
    r"(?P<hour>[0-9]{1,2})(?::(?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2})(?:\.[0-9]+)?)?)?\s*"
    r"(?:(?P<half>[AP])\.?M\.?)?\s*(?P<zone>[A-Z]{1,3}|[+-][0-9]{2}:?(?:[0-9]{2})?)?"
)
_MILITARY = re.compile(r"[0-9]{1,2}[0-5][05]")
_SHARE_OF_DAY = re.compile(r"0[.,][0-9]+")  # as a spreadsheet holds a time
_ZONES = {"": "", "ET": "", "EPT": "", "Z": "Z", "UTC": "Z", "GMT": "Z", "EDT": "-04:00", "EST": "-05:00"}


@lru_cache(maxsize=1 << 12)
def proves_day_first(text: str) -> bool | None:
    """Returns whether a date such as 13/7/2025 has its day first. None means that it proves neither order."""
    match = _EITHER_ORDER.fullmatch(_tidy(text))
    low, high = sorted([int(match["month"]), int(match["day"])]) if match else (0, 0)
    if not match or not 0 < low <= 12 < high <= 31:
        return None
    return int(match["month"]) > 12


@lru_cache(maxsize=1 << 12)
def depends_on_order(text: str) -> bool:
    match = _EITHER_ORDER.fullmatch(_tidy(text))
    parts = {int(match["month"]), int(match["day"])} if match else set()
    return len(parts) == 2 and max(parts) <= 12


def _tidy(text: str) -> str:
    text = " ".join(text.split())
    return text[weekday.end() :] if (weekday := _WEEKDAY.match(text)) else text


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 70 else 1900)


def _month(text: str) -> int:
    named = (number for number, name in enumerate(_MONTHS, start=1) if name.startswith(text.lower()))
    return int(text) if text.isdigit() else next(named, 0)


def _clock(text: str) -> tuple[int, str] | None:
    """Returns the seconds since midnight, and the zone as written."""
    match = _CLOCK.fullmatch(" ".join(text.upper().split()))
    if not match or not (match["minute"] or match["half"]):
        return None
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if max(minute, second) > 59 or (match["half"] and not 1 <= hour <= 12):
        return None
    hour = hour % 12 + 12 * (match["half"] == "P") if match["half"] else hour
    seconds = (hour * 60 + minute) * 60 + second
    return (seconds, match["zone"] or "") if seconds <= 86_400 else None


def seconds_of_day(text: str) -> int | None:
    """Returns the seconds since midnight of a time up to 24:00 that has no date or zone."""
    found = _clock(text)
    return found[0] if found and not found[1] else None


def as_time_of_day(cell: object) -> str | None:
    """Returns a start or an end that has no date as a clock time, such as 14:00 for `1400`, or else None."""
    text = str(cell).strip()
    if _MILITARY.fullmatch(text):
        text = f"{text[:-2]}:{text[-2:]}"
    elif _SHARE_OF_DAY.fullmatch(text):
        text = "{}:{:02}".format(*divmod(round(float(text.replace(",", ".")) * 1440), 60))
    text = {"noon": "12:00", "midnight": "0:00"}.get(text.lower(), text)
    return text if _clock(text) else None


def read_time_of_day(text: str) -> tuple[int, str]:
    """Returns the seconds since midnight of a clock time, and its zone unless that is prevailing time."""
    seconds, zone = _clock(text) or (0, "")
    return seconds, zone if _ZONES.get(zone, zone) else ""


def instant_in_zone(reading: int, zone: str) -> int:
    """Returns the instant of a clock reading that came with a zone, such as EST or -04:00."""
    moment = datetime(1970, 1, 1) + timedelta(seconds=reading)
    return INSTANT.read(moment.isoformat() + _offset(moment, zone))[0]


def _offset(moment: datetime, zone: str) -> str:
    if zone in ("EST", "EDT"):
        names = {moment.replace(tzinfo=ZoneInfo("America/New_York"), fold=fold).tzname() for fold in (0, 1)}
        if zone not in names:
            raise ValueError(f"says {zone}, which was not in force; write the offset, or no zone for prevailing time")
    return _ZONES.get(zone, zone)


@lru_cache(maxsize=1 << 12)
def as_iso_time(written: str, is_day_first: bool | None) -> str:
    """Returns a date or a time in ISO 8601, or else as written. With no order given, only dots put the day first."""
    text = _tidy(written)
    if _DAY_NUMBER.fullmatch(text):
        return (_DAY_ZERO + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))).isoformat()
    match = next(filter(None, (pattern.fullmatch(text) for pattern in (_EITHER_ORDER, *_DATES))), None)
    clock = _clock(match["time"]) if match and match["time"] else (0, "")
    if not match or not clock:
        return written
    month, day = _month(match["month"]), int(match["day"])
    if match.re is _EITHER_ORDER and (match["mark"] == "." if is_day_first is None else is_day_first):
        month, day = day, month
    try:
        moment = datetime(_year(match["year"]), month, day) + timedelta(seconds=clock[0])
    except (ValueError, OverflowError):
        return written
    return moment.isoformat() + _offset(moment, clock[1])


def as_iso_month(written: str, is_day_first: bool | None) -> str:
    match = next(filter(None, (pattern.fullmatch(written.strip()) for pattern in _MONTH_FORMS)), None)
    return f"{_year(match['year'])}-{_month(match['month']):02}" if match else as_iso_time(written, is_day_first)


_ERROR_CELL = re.compile(r"#(?:DIV/0!|NAME\?|(?:NULL|NUM|REF|VALUE|SPILL|CALC)!)")
_MARK_NAMES = {POINT: "point", COMMA: "comma"}
_THOUSANDS = r"^\s*-?[1-9][0-9]{0,2}\.[0-9]{3}\s*$"
_DAY_FIRST, _MONTH_FIRST = "with its day first", "with its month first"
_WITH_THOUSANDS = "with a thousands separator"
_ISO_DATES = "write dates in the form 2026-05-01"
_HOURS_A_DAY = 24
_SEARCHED_ROWS = 2048


class DateOrder:
    """Settles whether a file's dates have the day or the month first, from all the chunks that it is shown.

    The first date that has only one reading decides. If there is none, `settle` must be called after the last chunk.
    """

    def __init__(self, is_series: bool = False) -> None:
        self.is_day_first: bool | None = None
        self._is_series = is_series  # whose days are expected to follow one another
        self._proof = ""  # the date that decided, and its place
        self._doubtful = ""  # the first date that has two readings
        self._cells: set[str] = set()
        self._rows = 0
        self._nights: Counter[bool] = Counter()  # for each order, the events that would end on the next day

    @property
    def is_in_doubt(self) -> bool:
        """Returns whether some date so far has two readings, which a later one may still decide between."""
        return self.is_day_first is None and bool(self._doubtful)

    def see(self, chunk: Chunk, columns: Iterable[Any], sheet: str = "") -> list[Fault]:
        """Looks at a chunk's columns of dates. It returns a warning if they prove that the day is first."""
        if self.is_day_first is not None:
            return []
        self._rows += len(chunk)
        proofs = []
        for cells in filter(_may_be_local, columns):
            for cell in _distinct_lazily(cells):
                if cell in self._cells:
                    continue
                if proves_day_first(cell) is not None:
                    proofs.append((int(chunk.rows[pc.index(cells, cell).as_py()]), cell))
                    break
                self._cells.add(cell)
                self._doubtful = self._doubtful or cell * depends_on_order(cell)
        if not proofs:
            return []
        row, cell = min(proofs)
        self.is_day_first = proves_day_first(cell)
        self._proof = f"{quote(cell)} in row {row}" + f" of the sheet {quote(sheet)}" * bool(sheet)
        return _assumed(cell, _DAY_FIRST, _ISO_DATES) if self.is_day_first and not _is_dotted(cell) else []

    def see_events(self, starts: Any, ends: Any) -> None:
        """Looks at the starts and the ends of events. One from 5/7 to 6/7 lasts for a night, and not for a month."""
        if self.is_in_doubt:
            for pair in set(zip(starts.to_pylist(), ends.to_pylist(), strict=True)):
                self._nights.update(order for order in (False, True) if _days_in_a_row(map(str, pair), order))

    def settle(self) -> list[Fault]:
        """Decides an order that no date proved, and returns a warning that says which was taken."""
        if not self.is_in_doubt:
            return []
        first = self._doubtful
        if self._nights[True] != self._nights[False]:
            self.is_day_first = self._nights[True] > self._nights[False]
        elif self._is_series:
            runs = {order: _days_in_a_row(self._cells, order) for order in (False, True)}
            least = 1 if self._rows >= _HOURS_A_DAY else 2
            if all(day.day == 1 for day in _days(self._cells, is_day_first=False)):
                # 6/1, 7/1 and 8/1 are likelier the first of three months, unless they are whole days.
                runs[True] *= runs[True] > 1 and self._rows >= _HOURS_A_DAY * runs[True]
            if max(runs.values()) >= least and runs[True] != runs[False]:
                self.is_day_first = runs[True] > runs[False]
        is_day_first = _is_dotted(first) if self.is_day_first is None else self.is_day_first
        if is_day_first and _is_dotted(first):
            return []
        return _assumed(first, _DAY_FIRST if is_day_first else _MONTH_FIRST, _ISO_DATES)

    def midnight(self, text: str) -> int | None:
        """Returns the clock reading at which a date begins, or None unless it is a date in the file's order."""
        reading, is_day_first = _midnight(text, self.is_day_first)
        return None if self._proof and is_day_first not in (None, self.is_day_first) else reading

    def check(self, cell: str) -> None:
        """Raises ValueError for a date that can be read only in the other order than the file's."""
        if self._proof and proves_day_first(cell) not in (None, self.is_day_first):
            raise ValueError(f"has its day and month in another order than {self._proof}; {_ISO_DATES}")


@lru_cache(maxsize=1 << 14)  # the files of a case have the same dates
def _midnight(text: str, is_day_first: bool | None) -> tuple[int | None, bool | None]:
    """Returns the reading at which a date with no time begins, if it is one, and the order that it proves."""
    if any((match := pattern.fullmatch(text)) and not match["time"] for pattern in (_EITHER_ORDER, *_DATES)):
        with suppress(ValueError):
            return INSTANT.read(as_iso_time(text, is_day_first))[0], proves_day_first(text)
    return None, None


def _is_dotted(cell: str) -> bool:
    match = _EITHER_ORDER.fullmatch(_tidy(cell))
    return match is not None and match["mark"] == "."


def _days(cells: Iterable[str], is_day_first: bool) -> Iterator[date]:
    for cell in cells:
        with suppress(ValueError):
            yield date.fromisoformat(as_iso_time(cell, is_day_first)[:10])


def _days_in_a_row(cells: Iterable[str], is_day_first: bool) -> int:
    """Returns how many of the days follow another of them in this order, or 0 unless most do."""
    days = {day.toordinal() for day in _days(cells, is_day_first)}
    following = sum(day - 1 in days for day in days)
    return following if 2 * following >= len(days) - 1 else 0


@dataclass(frozen=True)
class Notation:
    """A notation is a file's decimal mark, and its order of day and month."""

    decimal_mark: str | None = POINT  # None if the file does not tell
    order: DateOrder = field(default_factory=DateOrder)
    # An accent may be stored with its letter or after it. Of ids that differ only so, the first that is read counts.
    spellings: dict[str, str] = field(default_factory=dict)

    def plain(self, kind: Kind, source: ColumnSource, cell: Any) -> Any:
        """Returns a cell in the form that its kind parses. It raises ValueError for one that is ambiguous."""
        if not isinstance(cell, str):
            return cell
        if isinstance(kind, Number | Whole):
            return self._number(kind, source, cell)
        if isinstance(kind, Text) and cell.startswith(_GUARDED_STARTS):
            cell = cell[1:]
        if kind is ID and _ERROR_CELL.fullmatch(cell.strip()):
            raise ValueError("is a spreadsheet's error; mend its formula")
        if kind is ID and not cell.isascii():
            return self.spellings.setdefault(unicodedata.normalize("NFC", cell.strip()), cell)
        if not isinstance(kind, Day | Month | Instant):
            return cell
        self.order.check(cell)
        text = (as_iso_month if isinstance(kind, Month) else as_iso_time)(cell, self.order.is_day_first)
        return f"{text}Z" if source.is_utc and isinstance(kind, Instant) and kind.read(text)[1] else text

    def _number(self, kind: Number | Whole, source: ColumnSource, cell: str) -> str:
        if (self.decimal_mark == POINT and _PLAIN_NUMBER.fullmatch(cell)) or (number := read_number(cell)) is None:
            return cell
        mark = self.decimal_mark or POINT
        if self.decimal_mark is None and number.is_ambiguous and COMMA in cell:
            raise ValueError("may have a decimal comma or a thousands separator; write it with a decimal point")
        if mark not in number.by_mark:
            raise ValueError(f"has no decimal {_MARK_NAMES[mark]}, as the file's other numbers have; use one form")
        if not number.is_percent or source.units_per_mw == PERCENT:
            return number.by_mark[mark]
        if kind.high != 1 and not isinstance(kind, Weight):
            raise ValueError("is a percentage, and this column is not a share")
        return repr(float(Decimal(number.by_mark[mark]) / 100)) if "e" not in cell.lower() else cell


def _texts(chunk: Chunk, layout: ColumnLayout, columns: tuple[Column, ...], kinds: Any) -> Iterator[Any]:
    for column in columns:
        if column.name in layout.sources and isinstance(column.kind, kinds):
            cells = chunk.column(layout.sources[column.name].header)
            if pa.types.is_string(cells.type):
                yield cells


def _distinct(columns: list[Any]) -> Iterator[str]:
    return (cell for cells in columns for cell in pc.unique(cells).drop_null().to_pylist())


def _distinct_lazily(cells: Any) -> Iterator[str]:
    """Yields each distinct cell at least once. The search for a telling one seldom goes far."""
    return (
        cell for at in range(0, len(cells), _SEARCHED_ROWS) for cell in _distinct([cells[at : at + _SEARCHED_ROWS]])
    )


def _decimal_mark(chunk: Chunk, numbers: list[Any]) -> tuple[str | None, list[Fault]]:
    """Returns the decimal mark, and a warning if it was only assumed."""
    if not any(holds_byte(cells, b",") for cells in numbers):
        warnings = _point_warnings(numbers) if chunk.delimiter == ";" else []
        return (POINT if chunk.delimiter in (None, COMMA) else None), warnings
    proven, doubtful = set[str](), None
    for cell in _distinct(numbers):
        if chunk.delimiter is None and POINT in cell and COMMA not in cell:
            proven.add(POINT)  # it may be a number of the workbook's own, and no text
        elif number := read_number(cell):
            proven |= number.by_mark.keys() if len(number.by_mark) == 1 else set()
            doubtful = doubtful or (cell if number.is_ambiguous else None)
    if proven:
        return (POINT if POINT in proven else COMMA), []
    # Where commas separate cells, they are seldom the decimal mark.
    if chunk.delimiter in (None, COMMA):
        return POINT, _assumed(doubtful, _WITH_THOUSANDS, "write decimals with a point")
    return None, []


def _point_warnings(numbers: list[Any]) -> list[Fault]:
    """Warns of points that may separate thousands, as they often do where semicolons separate cells."""
    pointed = [cells.filter(pc.match_substring(cells, POINT)) for cells in numbers]
    if not all(pc.all(pc.match_substring_regex(cells, _THOUSANDS), min_count=0).as_py() for cells in pointed):
        return []
    return _assumed(next(_distinct(pointed), None), "with a decimal point", "take out the points of thousands")


def _assumed(cell: str | None, how: str, otherwise: str) -> list[Fault]:
    message = f"{quote(cell)} is read {how}, as are all like it; if that is wrong, {otherwise}"
    return [Fault(message, is_error=False)] if cell else []


def _may_be_local(cells: Any) -> bool:
    """Returns quickly whether some cell may not begin as an ISO date does, with a year and a hyphen."""
    _, offsets, text = cells.buffers()
    edges = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    starts = edges[:-1][np.diff(edges) > len("2026")]
    if not len(starts):
        return False
    letters = np.frombuffer(text, np.uint8)
    return bool((letters.take(starts + 4) != ord("-")).any() or letters.take(starts + 2).min() < ord("0"))


def date_columns(chunk: Chunk, layout: ColumnLayout, columns: tuple[Column, ...]) -> Iterator[Any]:
    return _texts(chunk, layout, columns, Day | Month | Instant)


def _percent_faults(chunk: Chunk, layout: ColumnLayout) -> Iterator[Fault]:
    """A workbook shows 5% for a stored 0.05, and its header may speak of either."""
    for source in layout.sources.values() if chunk.delimiter is None else ():
        if source.units_per_mw == PERCENT:
            numbers = filter(None, map(read_number, map(str, pc.unique(chunk.column(source.header)).to_pylist())))
            if 0 < max((float(each.by_mark.get(POINT, 0)) for each in numbers if not each.is_percent), default=0) <= 1:
                message = "says percent, but no value is above 1; give shares from 0 to 1, and drop % from the header"
                yield Fault(message, column=source.header)


def find_decimal_mark(
    chunk: Chunk, layout: ColumnLayout, columns: tuple[Column, ...]
) -> tuple[str | None, list[Fault]]:
    """Returns the chunk's decimal mark, with a warning if it had to be assumed, and errors of percentages."""
    mark, warnings = _decimal_mark(chunk, list(_texts(chunk, layout, columns, Number)))
    return mark, [*warnings, *_percent_faults(chunk, layout)]


def _is_warning_of(fault: Fault, how: str) -> bool:
    return not fault.is_error and f" is read {how}," in fault.message


def assumes_thousands(faults: list[Fault]) -> bool:
    return any(_is_warning_of(fault, _WITH_THOUSANDS) for fault in faults)
