"""This module imports load and prices from ISO New England's ISO Express reports and from its web services' JSON."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from mric.common import clock
from mric.common.arrays import Bools, Floats, Ints
from mric.common.faults import BadInput, Fault, counted, quote
from mric.files import limits
from mric.files.grids import COMMENT, DATA, HEADER, TRAILER, NumberedRow, Sheet, is_report, marked_rows
from mric.files.headers import plain_name
from mric.importers.clock_changes import ClockReads, Placement
from mric.importers.file_import import FileImport, ImportOptions, NotForACase, when
from mric.importers.iso_ne.zones import load_zone, price_location
from mric.importers.loads import add_load, are_sums, mended_at_clock_changes, read_loads
from mric.importers.published import PublishedFile, PublishedTable
from mric.importers.times import Hours, read_hours, read_timestamps, unfolded
from mric.registry.load_validation import LEAST_SYSTEM_LOAD_MW
from mric.tables.kinds import GAP_WORDS
from mric.tables.schema import SYSTEM_ZONE
from mric.tables.settlement import PRICES

MARKETS = ("day_ahead", "real_time")


def price_market(given: str | None, title: str, what: str = "prices") -> str:
    named = [market for market in MARKETS if market in title.lower().replace("-", "_").replace(" ", "_")]
    if given and named and given not in named:
        raise BadInput(Fault(f"holds {named[0]} {what}, and --market says {given}"))
    if market := given or (named[0] if len(named) == 1 else None):
        return market
    raise BadInput(Fault(f"does not say which market its {what} are from; give --market {' or '.join(MARKETS)}"))


KIND = "ISO Express report"

_PRICE = "locational_marginal_price"


def read_express_report(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    sheet = as_report(source.sheets[0]) if source.sheets else None
    if sheet is None:
        return None
    title = next((row[1] for row in sheet.head if row[:1] == [COMMENT] and row[1:]), "")
    header = next(row for row in sheet.head if row[:1] == [HEADER])
    names = set(map(plain_name, header))
    imported = FileImport(source.name, KIND)
    rows = data_rows(sheet, imported)
    is_hourly = "date" in names and bool(names & {"hour_ending", "he"})
    is_load = "system load" in title.lower() or not title
    if is_hourly and is_load and ("total_load" in names or names - {""} == {"h", "date", "he", "mwh"}):
        _hourly_load(imported, source.use(PublishedTable(sheet, header, rows)), title)
    elif is_load and {"date_time", "total_load"} <= names:
        _five_minute_load(imported, source.use(PublishedTable(sheet, header, rows)))
    elif is_hourly and {"location_name", _PRICE} <= names:
        _prices(imported, source.use(PublishedTable(sheet, header, rows)), price_market(options.market, title))
    else:
        for _ in marked_rows(sheet.rows()):  # so that one which was cut short is said to be
            pass
        raise NotForACase(
            f"is ISO New England's report {quote(title)}, which no table takes; "
            "the hourly and five-minute system load reports and the hourly LMP reports are read"
        )
    return imported


def as_report(sheet: Sheet) -> Sheet | None:
    """Returns the sheet if it is a report. Any lines that were put above its header are blanked."""
    if is_report(sheet.head):
        return sheet
    marks = [row[0].upper() if row[1:] else "" for row in sheet.head]
    if HEADER not in marks or next((mark for mark in marks[marks.index(HEADER) :] if mark != HEADER), "") != DATA:
        return None

    def rows() -> Iterator[list[str]]:
        for at, row in enumerate(sheet.rows()):
            mark = row[0].strip().upper() if row else ""
            yield [] if not row or (at < marks.index(HEADER) and mark != COMMENT) else [mark, *row[1:]]

    return replace(sheet, rows=rows)


def data_rows(sheet: Sheet, imported: FileImport) -> Iterator[NumberedRow]:
    """Yields the D rows. Downloads of one report may be joined in a file, each with its own title and header."""
    marks, last_mark, openings = set[str](), "", dict[str, list[str]]()
    for mark, number, row in marked_rows(sheet.rows()):
        if mark == DATA:
            yield number, row
        elif mark == TRAILER and not re.search("[0-9]", "".join(row)):
            raise BadInput(Fault("is a T row without its count; download the report again", row=number))
        elif mark not in (TRAILER, last_mark):
            cells = [text for text in map(str.strip, row) if text]
            if cells != openings.setdefault(mark, cells) and DATA in marks:
                raise BadInput(Fault("begins another report; save each as a file of its own", row=number))
        marks.add(last_mark := mark)
    if TRAILER not in marks:
        imported.warn("has no T row to count its rows, so it may have been cut short")


def _hours(
    imported: FileImport, grid: PublishedTable, has_value: Bools, locations: "pd.Series[str] | None" = None
) -> Hours:
    column = grid.first_of("hour_ending", "he") or ""
    series = np.zeros(len(grid), np.int64) if locations is None else pd.factorize(locations)[0]
    hours = read_hours(grid, "date", column, series)
    places = hours.hours + (series << 32)
    is_twice = hours.is_filler & has_value & np.isin(places, places[has_value & ~hours.is_filler])
    grid.refuse(column, is_twice, "and hour ending 3 are both on the day that skips an hour; remove one")
    imported.assume("Hours are hours ending, in Eastern prevailing time. 02X is the repeated autumn hour.")
    return hours


def _hourly_load(imported: FileImport, grid: PublishedTable, title: str) -> None:
    load_mw = read_loads(imported, grid, grid.first_of("total_load", "mwh") or "")
    found = _hours(imported, grid, load_mw > 0)
    # These reports name the repeated hour. Without its row it is a gap, unless hour ending 2 holds both.
    found = replace(found, is_folded=are_sums(load_mw, found))
    rows, hours = unfolded(found)
    load_mw = mended_at_clock_changes(imported, load_mw, found)[rows]
    if not title:
        if not (load_mw > LEAST_SYSTEM_LOAD_MW).mean() > 0.5:
            raise grid.fault("has lost its title, and is too low to be the region's load; restore its C rows")
        imported.assume("The file has lost its title. By its size it is the Real-Time Hourly System Load Report.")
    if len(lacking := np.setdiff1d(np.arange(hours.min(), hours.max()), hours)):
        first = when(lacking[0] * clock.HOUR_SECONDS)
        imported.warn(f"lacks {counted(len(lacking), 'hour')}, first {first}; they are gaps")
    add_load(imported, SYSTEM_ZONE, hours * clock.HOUR_SECONDS, load_mw)


def _five_minute_load(imported: FileImport, grid: PublishedTable) -> None:
    stamps, load_mw = read_timestamps(grid, "date_time"), read_loads(imported, grid, "total_load")
    times = Placement(ClockReads.of(stamps, clock.SLOT_MINUTES, load_mw, are_ends=False), clock.EASTERN)
    grid.refuse("date_time", times.is_skipped & (load_mw > 0), "is in the hour that clocks skip; remove such rows")
    is_real = ~(times.is_skipped | times.is_filler)
    seconds, load_mw = times.starts[is_real], load_mw[is_real]
    if (is_ambiguous := times.is_ambiguous[is_real]).any():
        # A download may end in the repeated hour's first pass, or begin in its second.
        own, others = seconds[is_ambiguous], seconds[~is_ambiguous]
        is_one_pass = len(others) and len(np.unique(own)) == len(own) and np.ptp(own) < clock.HOUR_SECONDS
        if not (is_one_pass and (others.max() < own.min() or others.min() > own.max())):
            reason = "is in the repeated hour, and the rows do not show which pass it is; download the day again"
            grid.refuse("date_time", times.is_ambiguous, reason)
        seconds = seconds + is_ambiguous * (others.min() > own.max()) * clock.HOUR_SECONDS
    add_load(imported, SYSTEM_ZONE, seconds, load_mw, clock.SLOT_MINUTES)


def _prices(imported: FileImport, grid: PublishedTable, market: str) -> None:
    imported.options = ("market",)
    locations = grid.text("location_name")
    lmp = grid.numbers(_PRICE)
    hours = _hours(imported, grid, ~np.isnan(lmp), locations).hours
    for name, rows in locations.groupby(locations).indices.items():
        imported.add_hours(PRICES, (price_location(str(name)), market), hours[rows], lmp[rows])


MOST_CHARACTERS = 32 * limits.MEGABYTE

_VALUES = {
    "HourlyRtDemands": "Load",
    "HourlySystemLoads": "Load",
    "FiveMinSystemLoads": "LoadMw",
    "HourlyLmps": "LmpTotal",
    "FiveMinLmps": "LmpTotal",
}
_REGION = "NEPOOL AREA"


def read_web_service_response(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    if source.form != "json":
        return None
    response = read_json(source)
    if not isinstance(response, dict) or len(response) != 1:
        return None
    [(name, body)] = response.items()
    if f"{name}s" in _VALUES:  # the latest records come without their wrapper
        name, body = f"{name}s", response
    if name not in _VALUES:
        raise NotForACase(f"is a response of {quote(name)}, which no table takes; {', '.join(_VALUES)} are read")
    records = body.get(name.removesuffix("s"), []) if isinstance(body, dict) else []
    imported = FileImport(source.name, "ISO New England web-service response", ("market",) if "Lmp" in name else ())
    imported.assume("BeginDate begins the interval, at its own offset.")
    # A lone record is not wrapped in a list.
    series = _by_location(records if isinstance(records, list) else [records], _VALUES[name])
    for location, (seconds, values) in series.items():
        if "Lmp" in name and (gaps := int(np.isnan(values).sum())):
            imported.warn(f"has {counted(gaps, 'record')} without a {_VALUES[name]}, left as gaps")
        if name == "FiveMinSystemLoads":
            add_load(imported, SYSTEM_ZONE, seconds, values, clock.SLOT_MINUTES)
        elif "Lmp" in name:
            market = price_market(options.market, "real_time" if name == "FiveMinLmps" else source.stem)
            minutes = clock.SLOT_MINUTES if name == "FiveMinLmps" else 60
            imported.add_series(PRICES, (price_location(location), market), seconds, values, minutes)
        elif (seconds % clock.HOUR_SECONDS).any():
            raise BadInput(Fault("has a BeginDate that is not on the hour"))
        elif zone := load_zone(location):
            add_load(imported, zone, seconds, values)
            imported.assume(f"The load of {location} is the study_load of the zone {zone}.")
        elif location.upper() == _REGION or (name == "HourlySystemLoads" and len(series) == 1):
            add_load(imported, SYSTEM_ZONE, seconds, values)
        else:
            imported.warn(f"{quote(location)} is neither a load zone nor the region, so its load is left out")
    return imported


def read_text(source: PublishedFile) -> str:
    text = ""
    for block in source.blocks():
        text += block
        if len(text) > MOST_CHARACTERS:
            raise limits.too_large(f"it is more than {MOST_CHARACTERS // limits.MEGABYTE} MB of {source.form.upper()}")
    return text


def read_json(source: PublishedFile) -> object:
    text = read_text(source)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise BadInput(Fault(f"is not whole JSON ({error}); download it again")) from None


def _by_location(records: list[Any], value_name: str) -> dict[str, tuple[Ints, Floats]]:
    pairs = defaultdict(list)
    for number, record in enumerate(records, 1):
        try:
            begins = datetime.fromisoformat(record["BeginDate"])
            value, location = record.get(value_name), record.get("Location", _REGION)
            if begins.tzinfo is None or isinstance(value, bool):
                raise ValueError
            name = str(location["$"] if isinstance(location, dict) else location)
            is_gap = value is None or str(value).strip().lower() in GAP_WORDS
            pairs[name].append((begins.timestamp(), math.nan if is_gap else float(value)))
        except (ValueError, TypeError, KeyError, OverflowError):
            needs = f"a BeginDate with its offset, and a number for {value_name}"
            raise BadInput(Fault(f"record {number} needs {needs}: {quote(json.dumps(record))}")) from None
    arrays = {name: np.array(series).T for name, series in pairs.items()}
    return {name: (seconds.astype(np.int64), values) for name, (seconds, values) in arrays.items()}
