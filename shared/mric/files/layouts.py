"""This module works out how a file lays out a table: which column is which, whether it is wide, and what contradicts
that.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mric.common.clock import DAY_SECONDS, HOUR_SECONDS
from mric.common.faults import BadInput, Fault, FaultLog, Report, quote
from mric.files.asides import Asides
from mric.files.grids import ORIGIN, Chunk
from mric.files.headers import (
    IN_BRACKETS,
    NAMES_FOR_A_READ,
    POWER_UNITS,
    SHORT_TEXT,
    ColumnLayout,
    ColumnSource,
    match_headers,
    missing_column,
    name_key,
    plain_name,
    units_in,
)
from mric.files.notation import Notation, seconds_of_day
from mric.files.row_shapes import declared_shape
from mric.files.times import DST_FLAGS, EASTERN_OFFSET, ZONE_NAMES, parse_hour_ending, time_column
from mric.tables.kinds import GAP_WORDS, INSTANT
from mric.tables.schema import (
    DATE,
    DELETED,
    END_DATE,
    HOUR_ENDING,
    INTERVAL_END,
    INTERVAL_START,
    MINUTES,
    STAND_INS,
    Column,
    SeriesTable,
    Table,
)

_UNIT_NAMES = ("unit", "units", "uom", "unitofmeasure")
_CLOCK_NAMES = ("time", "hour", "hr", "hourbeginning", "hb")
_EASTERN = re.compile(r"|e[sdp]?t|local.*|.*eastern.*|americanewyork|est5edt")
_ZONE_IN_A_TITLE = re.compile(r"\b(?:times|timestamps|time ?zone)\b\D{0,20}\b(UTC|GMT|[CMP][SDP]?T)\b", re.IGNORECASE)
_MIDNIGHTS = ("1", "24", "12:00 AM")  # as the first or the last hour of a day may be named
_FIRST_ROWS = 100


def _only_unit(chunk: Chunk, header: str) -> str | None:
    """Returns the one unit in a column of units, or None if the column is empty."""
    units = set(map(name_key, _distinct(chunk, header))) - {""}
    if len(units) > 1:
        raise _mixed_units(header)
    return next(iter(units), None)


def _mixed_units(header: str) -> BadInput:
    return BadInput(Fault("holds more than one unit; give each unit a file of its own", column=header))


def uncontradicted(
    table: SeriesTable, chunks: Iterable[Chunk], layout: ColumnLayout, time: Column, notation: Notation
) -> Iterator[Chunk]:
    """Yields the chunks. It raises BadInput if the first, or a later one with a note, would be misread."""
    title = None
    for chunk in chunks:
        if chunk.title != title and (refusals := _contradictions(table, chunk, layout, time, notation)):
            raise BadInput(*refusals)
        title = chunk.title
        yield chunk


def _contradictions(
    table: SeriesTable, chunk: Chunk, layout: ColumnLayout, time: Column, notation: Notation
) -> list[Fault]:
    """Returns an error for each title or ignored column that shows that the file would be misread."""
    if not (layout.unknown or chunk.title):
        return []
    source = layout.sources[time.name]
    times = _local_readings(chunk, source, notation)
    is_clock = time is HOUR_ENDING or seconds_of_day(str(chunk.column(source.header)[0])) is not None
    faults = list(_other_units(table, chunk, layout))
    if times or (is_clock and not source.is_utc):
        faults += _other_zones(chunk, layout)
    if times and not any(seconds % DAY_SECONDS for seconds in times):
        faults += _lost_hours(chunk, layout, time)
    return faults


def _unknown(layout: ColumnLayout, names: tuple[str, ...]) -> list[str]:
    return [header for header in dict.fromkeys(layout.unknown) if name_key(header) in names]


def _distinct(chunk: Chunk, header: str) -> list[str]:
    return chunk.distinct(chunk.headers.index(header))


def _local_readings(chunk: Chunk, source: ColumnSource, notation: Notation) -> list[int]:
    """Returns the clock times, in seconds, of the early rows that have no offset."""
    readings = []
    for cell in pc.unique(chunk.column(source.header)[:_FIRST_ROWS]).to_pylist():
        try:
            seconds, is_local = INSTANT.read(notation.plain(INSTANT, source, cell))
        except ValueError:
            continue  # it is refused with its row
        if is_local and not source.is_utc:
            readings.append(seconds)
    return readings


def _other_units(table: SeriesTable, chunk: Chunk, layout: ColumnLayout) -> Iterator[Fault]:
    source = layout.sources.get(table.values[0].name)
    if source is None or not table.values[0].name.endswith("mw") or source.header.endswith(ORIGIN):
        return
    own = (source.units_per_mw, source.is_energy)
    for header in _unknown(layout, _UNIT_NAMES):
        for cell in [cell for cell in _distinct(chunk, header) if POWER_UNITS.get(name_key(cell), own) != own][:1]:
            yield Fault(f"{quote(cell)} is not the unit of {quote(source.header)}; rename or remove one", column=header)


def _other_zones(chunk: Chunk, layout: ColumnLayout) -> Iterator[Fault]:
    remedy = "and times without an offset are Eastern; add their offsets, or put (UTC) in their header"
    if said := _ZONE_IN_A_TITLE.search(chunk.title):
        yield Fault(f"says {quote(said[0])} in a title or a note, {remedy}")
    for header in _unknown(layout, ZONE_NAMES):
        others = (cell for cell in _distinct(chunk, header) if not EASTERN_OFFSET.fullmatch(cell))
        for cell in [cell for cell in others if not _EASTERN.fullmatch(name_key(cell))][:1]:
            yield Fault(f"says {quote(cell)}, {remedy}", column=header)


def _lost_hours(chunk: Chunk, layout: ColumnLayout, time: Column) -> Iterator[Fault]:
    for header in _unknown(layout, _CLOCK_NAMES):
        if any(re.search("[1-9]", cell) for cell in _distinct(chunk, header) if cell not in _MIDNIGHTS):
            days = quote(layout.sources[time.name].header)
            remedy = f"name that date, and this {time.name} or hour_ending"
            yield Fault(f"holds the hours that {days} lacks; {remedy}", column=header)


_NAME_AND_UNIT = re.compile(rf"{SHORT_TEXT}(.*?)(?:\s*{IN_BRACKETS}|[ _]([mk]wh?))\s*", re.IGNORECASE | re.DOTALL)
_NO_SERIES = re.compile(
    r"(\w+[ _])?totals?|sum|average|avg|mean|min(imum)?|max(imum)?|unnamed: [0-9]+|index|"
    r"notes?|comments?|remarks?|status|quality|flags?|source|"
    r"year|season|month|week|day|weekday|day[ _]?(of[ _]?week|type)|holiday|hour|time|time[ _]?zone|tz|"
    r"temp(erature)?|dry[ _]?bulb|dew[ _]?point|"
)
_AMOUNT = re.compile(r"[0-9] ?[mk]wh?\b", re.IGNORECASE)
_MOST_NAMED = 10


@dataclass(frozen=True)
class WideLayout:
    """A wide file has a column of values for each id, hour or time of day."""

    labels: dict[int, dict[str, str]]  # by place of a column of values: the cells that its header stands for
    value_header: str
    unit_header: str | None
    unit: str | None  # which that column gives
    drops_gaps: bool  # most days have nothing under 02X
    is_unit_assumed: bool = False  # or is taken from the title, so that a note far down may still contradict it

    def made_long(self, chunk: Chunk) -> Chunk:
        cells, count, headers = chunk.cells, len(chunk), chunk.headers
        if self.unit_header and _only_unit(chunk, self.unit_header) not in (None, self.unit):
            raise _mixed_units(self.unit_header)
        if self.is_unit_assumed and (others := _other_units_in(chunk.title, self.value_header.rpartition("_")[2])):
            raise BadInput(Fault(f"has a note that speaks of {quote(min(others))}; put the unit in every header"))
        kept = cells.select([at for at in range(cells.num_columns) if at not in self.labels])
        long = kept.take(np.tile(np.arange(count), len(self.labels)))
        places = np.repeat(np.arange(len(self.labels)), count)
        for name in next(iter(self.labels.values())):
            long = long.append_column(name + ORIGIN, pa.array([own[name] for own in self.labels.values()]).take(places))
        values = pa.concat_arrays([cells.column(at).combine_chunks().cast(pa.string()) for at in self.labels])
        long = long.append_column(self.value_header + ORIGIN, values)
        long = long.append_column(ORIGIN, pa.array([headers[at] for at in self.labels]).take(places))
        whole = replace(chunk, cells=long, rows=np.tile(chunk.rows, len(self.labels)))
        if not self.drops_gaps:
            return whole
        words = pc.utf8_lower(pc.utf8_trim_whitespace(values.fill_null("")))
        return whole.where(~pc.is_in(words, pa.array(sorted(GAP_WORDS))).to_numpy(zero_copy_only=False))


def _name_and_unit(header: str) -> tuple[str, str | None]:
    match = _NAME_AND_UNIT.fullmatch(header)
    unit = match and name_key(match[2] or match[3] or "")
    is_unit = unit in (*POWER_UNITS, "pct", "w", "wh", "gw", "gwh")
    return (match[1].strip(), unit) if match and is_unit else (header.strip(), None)


def _hour_labels(names: dict[int, str]) -> dict[int, dict[str, str]]:
    """Returns the hour of each column. Numbers are hours ending, unless they count from 0."""
    from_zero = any(re.fullmatch(r"(h|hr|hour|hb)?0+", name_key(name)) for name in names.values())
    labels, seen = {}, set[str]()
    for at, name in names.items():
        if from_zero and (hour := re.fullmatch(r"(?:h|hr|hour|hb)?([0-9]{1,2})", name_key(name))):
            labels[at] = {INTERVAL_START.name: f"{hour[1]}:00", MINUTES.name: "60"}
        elif not from_zero and ":" not in name:
            try:
                parse_hour_ending(name)
            except ValueError:
                continue
            is_second_2 = name in seen and parse_hour_ending(name) == 2
            labels[at] = {HOUR_ENDING.name: "02X" if is_second_2 else name}
            seen.add(name)
    if labels and (stray := next((name for at, name in names.items() if name.isdigit() and at not in labels), None)):
        reason = "is no hour, as other headers are; head shorter intervals with their times of day, such as 13:15"
        raise BadInput(Fault(reason, column=stray))
    return labels


def _clock_labels(names: dict[int, str]) -> dict[int, dict[str, str]]:
    """Returns the time of each column. Times begin their intervals if the first is midnight, or else end them."""
    times = {at: seconds for at, name in names.items() if (seconds := seconds_of_day(name)) is not None}
    if len(times) < 2:
        return {}
    first, *_, last = times
    times[last] = times[last] or DAY_SECONDS
    if (times[first] == 0) == (times[last] == DAY_SECONDS):
        span = f"{quote(names[first])} to {quote(names[last])}"
        raise BadInput(
            Fault(f"its columns {span} may begin or end their intervals; name them HE1 to HE24, or give all")
        )
    step = min((later - earlier for earlier, later in pairwise(sorted(set(times.values())))), default=HOUR_SECONDS)
    name = INTERVAL_START.name if times[first] == 0 else INTERVAL_END.name
    return {
        at: {name: f"{each // 3600}:{each // 60 % 60:02}", MINUTES.name: str(step // 60)} for at, each in times.items()
    }


def _id_labels(table: SeriesTable, layout: ColumnLayout, names: dict[int, str]) -> dict[int, dict[str, str]]:
    absent = [column for column in table.ids if column.name not in layout.sources]
    wanted = [column.name for column in table.columns if column.name not in layout.sources]
    is_misspelt = any(get_close_matches(plain_name(name), wanted, cutoff=0.7) for name in list(names.values())[:10])
    is_misspelt |= any(plain_name(name) in NAMES_FOR_A_READ for name in names.values())
    if not absent or is_misspelt or len(names) < (1 if absent[0].is_required else 2):
        return {}
    parts = {at: re.split(r"[\s/_.-]+", name, maxsplit=1) if absent[1:] else [name] for at, name in names.items()}
    if any(len(own) != len(absent) for own in parts.values()):
        return {}
    return {at: dict(zip((column.name for column in absent), own, strict=True)) for at, own in parts.items()}


def _other_units_in(title: str, own: str) -> set[str]:
    """Returns the units that contradict a file's own. An amount such as `3 MWh` does not contradict MW."""
    return units_in(_AMOUNT.sub("", title)) - {own} | {unit for unit in units_in(title) if unit[0] != own[0]}


def _value_header(table: SeriesTable, units: set[str | None], title: str) -> str:
    """Returns the header that the values would have in a long file."""
    name = table.values[0].name
    has_power = name.endswith("mw")
    if units == {None} and has_power:
        units = {*units_in(title)} or units
    if len(units) > 1:
        raise BadInput(Fault("has values in more than one unit, or says only some units; put one in every header"))
    (unit,) = units
    if unit is None:
        return name
    if unit in POWER_UNITS and has_power:
        return name.removesuffix("mw") + unit
    return f"{name} ({unit})"


def _find_wide(table: SeriesTable, chunk: Chunk, heading: str, report: Report) -> WideLayout | None:
    """Returns the wide layout, if the values lack a column of their own and other headers name ids or times."""
    if table.values[0].name in (layout := _match(table, chunk)).sources:
        return None
    unknown = set(layout.unknown) - set(_unknown(layout, (*DST_FLAGS, *ZONE_NAMES)))
    unit_header = next(iter(_unknown(layout, _UNIT_NAMES)), None)
    unknown -= {unit_header}
    split = {at: _name_and_unit(header) for at, header in enumerate(chunk.headers) if header in unknown}
    names = {at: name for at, (name, _) in split.items() if not _NO_SERIES.fullmatch(name.lower())}
    by_time = time_column(layout) is None
    if not by_time:
        labels = _id_labels(table, layout, names)
    else:
        labels = (_clock_labels(names) or _hour_labels(names)) if DATE.name in layout.sources else {}
    unit = _only_unit(chunk, unit_header) if unit_header else None
    if not labels:
        return None if by_time else _lone_values(table, names, unit_header, unit)
    units = {split[at][1] for at in labels}
    title = f"{heading} {_AMOUNT.sub('', chunk.title)}"  # a note of a `500 kW` generator gives no unit
    value_header = _value_header(table, units - {None} | {unit} if unit else units, title)
    what = " and ".join(name for name in next(iter(labels.values())) if name != MINUTES.name)
    shown = [quote(names[at]) for at in labels]
    listed = ", ".join(shown if len(shown) <= _MOST_NAMED else [*shown[: _MOST_NAMED - 2], "...", shown[-1]])
    message = f"is wide: {len(labels):,} headers are read as {what}, and their cells as {value_header}: {listed}"
    report(Fault(message, is_error=False))
    is_unit_assumed = units == {None} and not unit and table.values[0].name.endswith("mw")
    return WideLayout(labels, value_header, unit_header, unit, by_time, is_unit_assumed)


def _lone_values(
    table: SeriesTable, names: dict[int, str], unit_header: str | None, unit: str | None
) -> WideLayout | None:
    """Treats a column such as `Usage`, whose unit is in another column, as a wide file of one column."""
    places = [at for at, name in names.items() if plain_name(name) in NAMES_FOR_A_READ]
    if len(places) != 1 or unit is None:
        return None
    return WideLayout({places[0]: {}}, _value_header(table, {unit}, ""), unit_header, unit, drops_gaps=False)


_DATED = re.compile(r"[0-9][/.-].{1,40}[ T][0-9]{1,2}:")
_VAGUE_TIME = re.compile(r"(date|read)?time(stamp)?|hour|interval")


def find_layout(
    table: Table, chunks: Iterator[Chunk], log: FaultLog, own_id: str | None = None
) -> tuple[ColumnLayout | None, Iterator[Chunk]]:
    """Returns which column is which, and the chunks that have rows, made long. An empty file has no layout.

    `own_id` is the id of every row, if no column gives one.
    """
    if (heading := next(chunks, None)) is None:
        return None, chunks
    if not (named := _match(table, heading)).sources:
        _layout(table, heading, log)  # it says that there is no header
    asides = Asides(declared_shape(table, named, heading.headers), log.add)
    filled = asides.without(chain([heading], chunks))
    first, unit_header = next(filled, heading.head(0)), None
    if isinstance(table, SeriesTable) and (wide := _find_wide(table, first, heading.title, log.add)):
        first, unit_header = wide.made_long(first), wide.unit_header
        filled = filter(len, map(wide.made_long, filled))
    if own_id and (name := table.keys[0].name) not in _match(table, first).sources:

        def with_id(chunk: Chunk) -> Chunk:
            return replace(chunk, cells=chunk.cells.append_column(name, pa.repeat(own_id, len(chunk))))

        first, filled = with_id(first), map(with_id, filled)
    return _layout(table, first, log, unit_header), filter(len, chain([first], filled))


def _match(table: Table, chunk: Chunk) -> ColumnLayout:
    headers = tuple(header for header in chunk.headers if header != ORIGIN)
    layout = match_headers(table, headers, STAND_INS if isinstance(table, SeriesTable) else ())
    if time_column(layout) or not len(chunk) or not isinstance(table, SeriesTable):
        return layout
    # Such a column as `Hour Ending` or `End Date` may hold both the day and the time.
    meant = {HOUR_ENDING.name: INTERVAL_END.name}
    if END_DATE.name in layout.sources:
        meant = {DATE.name: INTERVAL_START.name, END_DATE.name: INTERVAL_END.name}
    given = [layout.sources.get(name) for name in meant]
    if all(source and _DATED.search(str(chunk.column(source.header)[0])) for source in given):
        return replace(layout, sources={meant.get(name, name): each for name, each in layout.sources.items()})
    return layout


def _layout(table: Table, chunk: Chunk, log: FaultLog, used: str | None = None) -> ColumnLayout:
    layout, headers = _match(table, chunk), chunk.headers
    absent = [column for column in table.columns if column.name not in layout.sources]
    missing = [
        column.name
        for column in absent
        if column.is_required
        and not (column.name == MINUTES.name and isinstance(table, SeriesTable))
        and not (column is INTERVAL_START and time_column(layout))
        and (column.is_key or DELETED.name not in layout.sources)
    ]
    if not layout.sources:
        given = quote(",".join(headers).rstrip(","))
        raise BadInput(Fault(f"begins with {given}, and must begin with a header, such as {','.join(missing)}"))
    time = time_column(layout) if isinstance(table, SeriesTable) else None
    has_time_in_rows = time is not None and not layout.sources[time.name].header.endswith(ORIGIN)
    not_ignored = {used, *_unknown(layout, DST_FLAGS if has_time_in_rows else ())}
    for header in (header for header in layout.unknown if header.strip() and header not in not_ignored):
        log.add(table.ignored_column(header, absent))
    # pandas leaves the first column, its index, without a name.
    if any(not header.strip(" ") and any(chunk.distinct(at)) for at, header in enumerate(headers) if at):
        log.add(Fault("has cells under no header, which are ignored", is_error=False))
    if faults := [*layout.faults, *(_missing(name, layout) for name in missing)]:
        raise BadInput(*faults)
    return layout


def _missing(name: str, layout: ColumnLayout) -> Fault:
    fault = missing_column(name, layout.unknown)
    if name == INTERVAL_START.name:
        if vague := next((header for header in layout.unknown if _VAGUE_TIME.fullmatch(name_key(header))), None):
            reason = f"is required, and {quote(vague)} does not say whether it begins or ends each interval"
            fault = replace(fault, message=reason)
        return replace(fault, message=f"{fault.message}; interval_end, or date with hour_ending, may stand for it")
    return fault
