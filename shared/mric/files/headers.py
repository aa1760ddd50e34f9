"""This module works out which header stands for which of a table's columns, and in what unit."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from mric.common.faults import Fault, quote, suggest
from mric.tables.kinds import INSTANT, LARGEST_NUMBER, Number
from mric.tables.schema import (
    DATE,
    DELETED,
    END_DATE,
    HOUR_ENDING,
    INTERVAL_END,
    INTERVAL_START,
    MINUTES,
    REVISION,
    Column,
    SeriesTable,
    Table,
)

# How many of each make one MW, and whether it is energy over the interval.
POWER_UNITS = {"mw": (1.0, False), "kw": (1000.0, False), "mwh": (1.0, True), "kwh": (1000.0, True)}
PERCENT = 100.0

IN_BRACKETS = r"[(\[\uff08]([^()\[\]]*)[)\]\uff09]"  # which may be the wide ones of an Asian keyboard
SHORT_TEXT = r"(?![\s\S]{300})"  # it opens a pattern whose time would grow with the square of a long text
_BRACKETS = re.compile(rf"{SHORT_TEXT}(.*?)\s*{IN_BRACKETS}\s*", re.DOTALL)
_PRICE_UNITS = {
    f"{money}{power}{period}": (f"$/MW{own}", scale)
    for money in ("", "usd", "usdper", "per")
    for power, scale in (("mw", 1.0), ("kw", 0.001))
    for period, own in (("h", "h"), ("month", "-month"), ("mo", "-month"))
}
_UTC = ("utc", "gmt", "z")
# These say nothing of a column's unit. Nor does `-` or `$`, of which `name_key` leaves nothing.
_REMARKS = frozenset(
    {"", "text", "string", "id", "number", "optional", "required", "usd", "date", "time", "datetime"}
    | {"et", "ept", "local", "localtime", "eastern", "easterntime", "iso", "iso8601", "yyyymmdd", "mmddyyyy", "yyyymm"}
)
_SHARE_UNITS = ("fraction", "share", "01", "pu")
_DURATIONS = {"minutes": ("min", "mins", "minutes"), "hours": ("h", "hr", "hrs", "hours"), "years": ("yr", "years")}
_HOUR_ENDING = "he"
_OTHER_NAMES = {
    "hour_ending": ("he", "hr_end", "hour_end"),
    "interval_start": ("interval_beginning", "interval_begin", "start_time"),
    "interval_end": ("interval_ending", "end_time"),
    "minutes": ("duration_minutes", "duration_min", "duration_mins"),
    "mttr_hours": ("mttr", "mttr_h"),
    "dry_bulb_f": ("dry_bulb_deg_f", "dry_bulb_fahrenheit"),
}
# These stand for an id only where a table requires it. Titles have them too, so they do not mark a header.
PLAIN_IDS = {
    "participant_id": ("participant",),
    "resource_id": ("resource",),
    "drr_id": ("drr",),
    "asset_id": ("asset", "site", "siteid"),
    "measure_id": ("measure",),
}
# These count only where no column of ours places the row, since they may as well describe the event that it is part of.
_PLAIN_TIMES = {
    name: [f"{what} {word} {tail}" for what in ("", "event", "dispatch") for word in words for tail in tails]
    for name, words, tails in (
        ("interval_start", ("start", "begin", "from", "starts"), ("", "time", "datetime", "at")),
        ("interval_end", ("end", "stop", "to", "until", "ends", "finish"), ("", "time", "datetime", "at")),
        ("date", ("", "start", "operating"), ("date",)),
        ("end_date", ("end",), ("date",)),
    )
}
_PLAIN_TIMES["date"] += ["operating day", "event day"]
NAMES_FOR_A_READ = ("load", "demand", "power", "energy", "usage", "consumption", "output", "read", "reading", "value")
_OTHER_AMOUNTS = {"mw": NAMES_FOR_A_READ, "dispatch_mw": ("requested", "dispatched"), "max_reduction_mw": ("offered",)}


@dataclass(frozen=True)
class ColumnSource:
    """A column's source is the header that its values stand under, and their unit."""

    header: str
    units_per_mw: float = 1.0
    is_energy: bool = False
    is_utc: bool = False  # of times that have no offset

    def scale(self, minutes: Any) -> Any:
        """Returns how many of the given units make one MW, over an interval of this length."""
        return self.units_per_mw * minutes / 60 if self.is_energy else self.units_per_mw


@dataclass(frozen=True)
class ColumnLayout:
    sources: dict[str, ColumnSource]
    unknown: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()


def unit_name(source: ColumnSource, times: float = 1.0) -> str:
    """Returns the name of a column's unit of power or energy, or of the unit that is so many times as large."""
    prefix = {1e-3: "G", 1.0: "M", 1e3: "k", 1e6: ""}.get(round(source.units_per_mw / times, 3), "m")
    return f"{prefix}W{'h' * source.is_energy}"


def units_in(text: str) -> set[str]:
    """Returns the units of power and energy that a text names, in lower case. `$/kW` names none."""
    return set(re.findall(r"(?<![/a-z])[mk]wh?\b", text.lower()))


def plain_name(header: str) -> str:
    return re.sub(r"[^a-z0-9]+", "_", header.lower()).strip("_")


@lru_cache(maxsize=1 << 14)
def name_key(header: str) -> str:
    """Returns a name without case or spacing, to compare it by. A percent sign stays, as it changes every value."""
    return plain_name(re.sub(r"%|percent(age)?", "pct", header.lower().replace("¢", "cents"))).replace("_", "")


def split_unit(header: str) -> tuple[str, str | None]:
    """Returns a header's name, and what stands in brackets after it."""
    match = _BRACKETS.fullmatch(header)
    return (match[1], name_key(match[2])) if match else (header, None)


def changes_values(unit: str) -> bool:
    return name_key(unit) in (*POWER_UNITS, *_PRICE_UNITS, *_UTC, "pct", "f", "degf", "c", "degc", "est", "w", "wh")


def is_remark(unit: str) -> bool:
    return name_key(unit) in (*_REMARKS, *_SHARE_UNITS, _HOUR_ENDING) or is_duration(unit)


def is_duration(unit: str) -> bool:
    return any(name_key(unit) in words for words in _DURATIONS.values())


@dataclass(frozen=True)
class _Spelling:
    column: Column
    source: ColumnSource = ColumnSource("")
    is_own: bool = True  # another name counts only where the column's own is absent
    is_plain: bool = False  # one of `_PLAIN_TIMES`


@lru_cache(maxsize=256)
def spellings(table: Table, also: tuple[Column, ...] = ()) -> dict[str, _Spelling]:
    is_series = isinstance(table, SeriesTable)
    of_series = (
        [table.length, INTERVAL_END, *[DATE, END_DATE] * table.has_events] if isinstance(table, SeriesTable) else []
    )
    columns = (*also, *table.columns, REVISION, DELETED, *of_series)
    found = [pair for column in columns for pair in _spellings(column, is_series)]
    found.sort(key=lambda pair: (pair[1].is_own, not pair[1].is_plain))
    return {name_key(name): spelling for name, spelling in found}


def _spellings(column: Column, is_series: bool) -> Iterator[tuple[str, _Spelling]]:
    name = column.name
    yield name, _Spelling(column, is_own=column is not END_DATE, is_plain=column is END_DATE)
    for other in _PLAIN_TIMES.get(name, ()) if is_series else ():
        yield other, _Spelling(column, is_own=False, is_plain=True)
    yield from ((other, _Spelling(column, is_own=False)) for other in _OTHER_NAMES.get(name, ()))
    yield from ((other, _Spelling(column, is_own=False)) for other in PLAIN_IDS.get(name, ()) if column.is_required)
    if name == "mw" or name.endswith("_mw"):
        for unit, (scale, is_energy) in POWER_UNITS.items():
            if is_series or not is_energy:
                source = ColumnSource("", scale, is_energy)
                yield name.removesuffix("mw") + unit, _Spelling(column, source)
                for other in _OTHER_AMOUNTS.get(name, ()):
                    yield other + unit, _Spelling(column, source, is_own=False)
    elif name.endswith("_mwh"):
        yield name.removesuffix("mwh") + "kwh", _Spelling(column, ColumnSource("", 1000.0))
    elif isinstance(column.kind, Number) and column.kind.high == 1:
        yield name + "%", _Spelling(column, ColumnSource("", PERCENT))
    elif column.kind is INSTANT:
        yield from ((name + zone, _Spelling(column, ColumnSource("", is_utc=True), is_own=False)) for zone in _UTC)


def _is_own_unit(column: Column, name: str, unit: str) -> bool:
    if unit in _SHARE_UNITS:
        return isinstance(column.kind, Number) and column.kind.high < LARGEST_NUMBER
    if unit in (*POWER_UNITS, "f", "degf"):
        return name_key(name).endswith(unit.removeprefix("deg"))
    if is_duration(unit):
        return not isinstance(column.kind, Number) or unit in _DURATIONS.get(column.name.rpartition("_")[2], ())
    return unit == _HOUR_ENDING and column is not INTERVAL_START


def _with_unit(table: Table, name: str, unit: str, spelling: _Spelling) -> _Spelling:
    """Returns the spelling of a known name with more in brackets. It raises ValueError if the meaning is unclear."""
    if unit in _REMARKS or _is_own_unit(spelling.column, name, unit):
        return spelling
    own_unit, scale = _PRICE_UNITS.get(unit, ("no unit", 1.0))
    if own_unit in spelling.column.meaning + table.meaning * spelling.column.name.endswith("price"):
        return replace(spelling, source=ColumnSource("", scale))
    if spelling.column.kind is INSTANT and unit in _UTC:
        return replace(spelling, source=ColumnSource("", is_utc=True))
    if spelling.column.kind is INSTANT and unit == _HOUR_ENDING:
        raise ValueError("says both that its times begin their intervals and that they end them; name it for one")
    if spelling.column.kind is INSTANT:
        raise ValueError("names a time zone that may not be Eastern prevailing time; write (EPT) or (UTC), or offsets")
    raise ValueError(f"has a unit that does not fit {quote(name)}; name the column with the one unit that it is in")


@lru_cache(maxsize=1024)
def match_headers(table: Table, headers: tuple[str, ...], also: tuple[Column, ...] = ()) -> ColumnLayout:
    """Returns the source of each column. `also` are further columns that may stand in for the table's own."""
    known, found, faults = spellings(table, also), list[tuple[str, _Spelling]](), []
    for header in headers:
        name, unit = split_unit(header)
        if name_key(header) in known:
            found.append((header, known[name_key(header)]))
        elif unit is not None and name_key(name) in known:
            try:
                found.append((header, _with_unit(table, name, unit, known[name_key(name)])))
            except ValueError as reason:
                found.append((header, known[name_key(name)]))
                faults.append(Fault(f"{quote(header)} {reason}", column=header))
    found = _without_idle_times(table, found)
    owned = {spelling.column.name for _, spelling in found if spelling.is_own}
    sources: dict[str, ColumnSource] = {}
    used = set()
    for header, spelling in found:
        name = spelling.column.name
        if spelling.is_own or name not in owned:
            if name in sources:
                message = f"{quote(sources[name].header)} and {quote(header)} both give {name}; keep one"
                faults.append(Fault(message, column=header))
            sources[name] = replace(spelling.source, header=header)
            used.add(header)
    return ColumnLayout(sources, tuple(header for header in headers if header not in used), tuple(faults))


def _without_idle_times(table: Table, found: list[tuple[str, _Spelling]]) -> list[tuple[str, _Spelling]]:
    """Leaves out headers such as `start` and `end` where the row has its time and its length without them."""
    ours = {spelling.column.name for _, spelling in found if not spelling.is_plain}
    plain = Counter(spelling.column.name for _, spelling in found if spelling.is_plain)
    wanted = plain.keys() - ours
    if ours & {INTERVAL_START.name, INTERVAL_END.name}:
        # Beside a row's own time, a pair of these is of its event, and two for one column are of something else.
        pair = {INTERVAL_START.name, INTERVAL_END.name}
        wanted -= {name for name, count in plain.items() if count > 1} | (pair if pair <= plain.keys() else set())
    if HOUR_ENDING.name in ours:
        wanted &= {DATE.name}
    elif INTERVAL_START.name in ours:
        lacks_end = isinstance(table, SeriesTable) and table.has_events and not {MINUTES.name} & ours
        wanted -= set() if lacks_end else {INTERVAL_END.name}
    elif INTERVAL_END.name in ours and MINUTES.name in ours:
        wanted -= {INTERVAL_START.name}
    return [pair for pair in found if not pair[1].is_plain or pair[1].column.name in wanted]


def missing_column(name: str, unknown: Iterable[str]) -> Fault:
    return Fault(f"is required, and is not there{suggest(name, unknown)}", column=name)
