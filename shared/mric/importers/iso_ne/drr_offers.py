"""This module imports the offers of demand response resources (DRRs), which the ISO publishes under masked ids."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mric.common import clock
from mric.common.arrays import Floats, Ints
from mric.common.faults import BadInput, Fault, quote
from mric.files.grids import Sheet
from mric.files.headers import plain_name
from mric.importers.file_import import FileImport, ImportOptions, NotForACase
from mric.importers.ids import read_ids
from mric.importers.iso_ne import reports
from mric.importers.iso_ne.xml_records import read_xml_records
from mric.importers.published import PublishedFile, PublishedTable, find_table
from mric.importers.times import NO_OFFSET, read_hours, read_timestamps
from mric.study import NEW_ENGLAND
from mric.tables.active import OFFERS, AssumedDrr
from mric.tables.registry import ADCR, Drr, Resource

KIND = "ISO New England masked DRR offers"
PREFIX = "masked-"  # a masked id is a number, and may equal a real resource's
FIRST_DAY = "2018-06-01"  # on which DRRs began to offer
REAL_TIME_REVISION = 1  # above that of the day-ahead offer, which it replaces

_ANSWER = re.compile("Hb(RealTime|DayAhead)DrrBid")
_ASSET = ("masked_asset_id", "maskedassetid")
_PARTICIPANT = ("masked_lead_participant_id", "masked_participant_id", "maskedparticipantid")
_REDUCTION = ("maximum_reduction", "maximumreduction", "maximum_reduction_mw", "max_reduction")
_STATUS = ("unit_status", "unitstatus")
_HOUR = ("hour_end", "hourend", "trading_interval", "hour_ending")
_BEGIN = ("begin_date", "begindate", "interval_start")
_FIELDS = {*_ASSET, *_PARTICIPANT, *_REDUCTION, *_STATUS, *_HOUR, *_BEGIN, "day"}
_ASSUMED = (
    "The ISO publishes no assets, audits or dispatches. So a DRR's MCap is its highest offer of the season's latest "
    "year, and it delivers all that it offers. Real DRRs deliver less: lower performance_factor in assumed_drrs.",
    "A DRR's profile is that of its highest-load days among those imported. The result sample_days lists the best.",
    "A DRR that is absent from the last 30 days imported has left the market, and earns nothing.",
    "Its real resource is not published either. Each masked participant's DRRs make one, in no particular zone.",
    "An UNAVAILABLE hour is an offer of zero. Prices and limits on daily energy are left out, as MRIC uses neither.",
)


def read_drr_offers(source: PublishedFile, options: ImportOptions) -> FileImport | None:
    """Reads an answer of `/hbrealtimedrrbid` or `/hbdayaheaddrrbid`, or the same offers as a table."""
    imported = FileImport(source.name, KIND, ("market",), assumed=[*_ASSUMED], settings={"system": NEW_ENGLAND})
    if source.form in ("json", "xml") and (answer := _ANSWER.search(source.start_text[:500])):
        title = "real_time" if answer[1] == "RealTime" else "day_ahead"
        grid = _answer_table(source, answer[0])
    elif source.sheets and any(_is_header({*map(plain_name, row)}) for row in source.sheets[0].head):
        title, grid = _report_table(source, imported)
    else:
        return None
    is_day_ahead = reports.price_market(options.market, title, "offers") == "day_ahead"
    if is_day_ahead:
        imported.assume("Day-ahead offers stand in for real-time ones, which replace them when they are imported.")
    _add_offers(imported, source.use(grid), is_day_ahead)
    return imported


def keep_latest_holders(imports: list[FileImport]) -> None:
    """Keeps each row once. A DRR that changes hands belongs to its latest holder, and a holder of none is left out."""
    own = sorted((one for one in imports if one.kind == KIND), key=_last_start)
    latest = {(part.table.name, part.version.key): part for one in own for part in one.rows}
    holders = {row.resource_id for part in latest.values() if isinstance(row := part.version.row, Drr)}
    for one in own:
        one.rows = [
            part
            for part in one.rows
            if latest[part.table.name, part.version.key] is part
            and (part.table is not Resource.table or part.version.keys[0] in holders)
        ]


def _last_start(imported: FileImport) -> int:
    return max((int(part.starts.max()) for part in imported.series), default=0)


def _is_header(names: set[str]) -> bool:
    return bool(names & {*_ASSET} and names & {*_REDUCTION})


def _report_table(source: PublishedFile, imported: FileImport) -> tuple[str, PublishedTable]:
    """Returns the table, and the words above it and in the file's name, which may tell its market."""
    sheet = reports.as_report(source.sheets[0]) or source.sheets[0]
    at = next(at for at, row in enumerate(sheet.head) if _is_header({*map(plain_name, row)}))
    words = " ".join([*(cell for row in sheet.head[:at] for cell in row), source.stem]).lower()
    title = re.sub("(?<=real)(?=time)|(?<=day)(?=ahead)", "_", words)
    if reports.as_report(sheet):
        return title, PublishedTable(sheet, sheet.head[at], reports.data_rows(sheet, imported))
    grid = find_table(sheet, _is_header)
    assert grid is not None
    return title, grid


def _answer_table(source: PublishedFile, name: str) -> PublishedTable:
    records: Any = read_xml_records(source, name) if source.form == "xml" else reports.read_json(source)
    for wrapper in (f"{name}s", name):
        records = records.get(wrapper, records) if isinstance(records, dict) else records
    if not records:
        raise NotForACase("is an empty answer", "The ISO publishes a day's offers some months later")
    records = records if isinstance(records, list) else [records]  # a lone record is not wrapped in a list
    if not all(isinstance(record, dict) for record in records):
        raise BadInput(Fault(f"has a {name} that is not a record; download it again"))
    header = [key for key in dict.fromkeys(key for one in records for key in one) if plain_name(key) in _FIELDS]
    rows = [["" if one.get(key) is None else str(one[key]) for key in header] for one in records]
    return PublishedTable(Sheet("", rows.copy), header or [name], enumerate(rows, 1))


def _add_offers(imported: FileImport, grid: PublishedTable, is_day_ahead: bool) -> None:
    drr_ids, participants = (_masked_ids(grid, names) for names in (_ASSET, _PARTICIPANT))
    hours, offered_mw = _hours(grid, pd.factorize(drr_ids)[0]), _offered_mw(grid)
    for drr_id, rows in drr_ids.groupby(drr_ids).indices.items():
        starts = hours[rows] * clock.HOUR_SECONDS
        imported.add_series(OFFERS, (str(drr_id),), starts, offered_mw[rows], is_estimate=is_day_ahead)
        owner = participants.iloc[int(rows[int(hours[rows].argmax())])]
        imported.add_row(Drr, {"drr_id": drr_id, "first_day": FIRST_DAY, "resource_id": owner}, if_absent=True)
        imported.add_row(AssumedDrr, {"drr_id": drr_id, "performance_factor": 1}, if_absent=True)
    for owner in participants.unique():
        imported.add_row(Resource, {"resource_id": owner, "participant_id": owner, "kind": ADCR}, if_absent=True)
    if not is_day_ahead:
        imported.series = [replace(part, revision=REAL_TIME_REVISION) for part in imported.series]


def _masked_ids(grid: PublishedTable, names: tuple[str, ...]) -> "pd.Series[str]":
    ids = read_ids(grid, *names)
    grid.refuse(grid.first_of(*names) or "", ~ids.str.fullmatch("[0-9]+"), "is not a masked id, which is a number")
    return PREFIX + ids


def _hours(grid: PublishedTable, series: Ints) -> Ints:
    if begin := grid.first_of(*_BEGIN):
        stamps = read_timestamps(grid, begin)
        hours, rest = np.divmod(stamps.walls - stamps.offsets, clock.HOUR_SECONDS)
        grid.refuse(begin, (stamps.offsets == NO_OFFSET) | (rest != 0), "is not an hour's start with its offset")
        return hours
    # An answer gives the day as its first instant.
    grid.merge_columns(["day"], "Day", grid.text("day").str.replace("T00:00.*", "", regex=True))
    column = grid.first_of(*_HOUR) or _HOUR[0]
    found = read_hours(grid, "day", column, series)
    grid.refuse(column, found.is_filler, "and hour ending 3 are both on the day that skips an hour; remove one")
    return found.hours


def _offered_mw(grid: PublishedTable) -> Floats:
    column, status = grid.first_of(*_REDUCTION) or _REDUCTION[0], grid.first_of(*_STATUS) or _STATUS[0]
    statuses, known = grid.text(status).str.upper(), ("ECONOMIC", "UNAVAILABLE")
    grid.refuse(status, ~statuses.isin(known), f"is neither {quote(known[0])} nor {quote(known[1])}")
    offered_mw = np.where(statuses == "UNAVAILABLE", 0.0, grid.numbers(column))
    grid.refuse(column, ~(offered_mw >= 0), "is not a reduction of zero or more")
    return offered_mw
