"""This module lays settlement's results out as the reports of the Forum's appendix.

A report has the ISO's name, title and form: `C` comments, two `H` rows and the `D` rows of each section, and a `T` row.
Its columns are ours. Of a report that the ISO only modified, just the lines for DRRs and for performance are given.
"""

import csv
import hashlib
import io
import math
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cache, lru_cache
from typing import NamedTuple

from mric.common import clock
from mric.common.disclosure import is_open, open_to
from mric.common.rounding import exact, total
from mric.files.writer import csv_cell, number_format
from mric.settlement.periods import group_by_key
from mric.tables import settlement as tables
from mric.tables.kinds import INSTANT, MONEY, Number, Whole
from mric.tables.schema import Column, ResultRow, ResultTable, RowsOf
from mric.tables.settlement import CANCELLED_START, CREDITS, DAY_AHEAD, HOURLY_SHORTFALL, LOST_OPPORTUNITY, REAL_TIME


class Section(NamedTuple):
    """A section shows rows of a result table or, with `sums`, one row for each combination of `columns`."""

    table: ResultTable
    columns: str  # the names here are parted by spaces
    sums: str = ""
    recipients: str = "participant_id"  # the columns that say whose a row is; with none, it goes to all
    credits: tuple[str, ...] = ()  # keeps only these kinds of NCPC credit


def _scores(columns: str) -> Section:
    return Section(tables.PERFORMANCE_SCORES, f"interval_start resource_id {columns}")


def _credits(kind: str, columns: str = "") -> Section:
    shown = f"interval_start period_end drr_id location {columns} amount notes"
    return Section(tables.NCPC_CREDITS, shown, credits=(kind,))


_PAYMENTS, _HOURS, _INTERVALS = tables.PERFORMANCE_PAYMENTS, tables.ENERGY_SETTLEMENT, tables.ENERGY_INTERVALS
_CAPACITY_SUMS = "cso_mw base_payment payment reallocation net_credit"
_STOP_LOSS = "uncapped_payment outside_limits monthly_limit annual_limit spared"
_DEVIATION_SUMS = "day_ahead_dro_mwh real_time_dro_mwh deviation_credit"
_INTERVAL_SUMS = "day_ahead_dro_mw real_time_dro_mw deviation_mw"
_RESERVES = "forward_mwh real_time_mwh forward_credit real_time_credit"
_POOL = Section(tables.PERFORMANCE_POOL, "scarce_intervals credits charges reallocated imbalance notes", recipients="")
_PFP = "FCM Pay for Performance"
_DRR_NCPC = "Real-Time NCPC Demand Response Resource"

# Each report's name and title, with its sections.
MONTHLY_REPORTS = {
    "SD_FCMNSCDTL2 FCM Net Supply Credit Details Report": [Section(_PAYMENTS, f"resource_id zone {_CAPACITY_SUMS}")],
    f"SD_FCMPFPACP {_PFP} Actual Capacity Provided Report": [_scores("acp_mw source")],
    f"SD_FCMPFPACPPRELIM {_PFP} Actual Capacity Provided Preliminary Report": [_scores("preliminary_acp_mw")],
    "SD_FCMPFPSCSBT FCM Market Pay For Performance Capacity Performance Score Bilateral Transactions Report": [
        Section(
            tables.SETTLED_TRADES,
            "interval_start trade_id seller_id buyer_id mw initial_mw resettled_mw notes",
            recipients="seller_participant_id buyer_participant_id",
        )
    ],
    f"SD_FCMPFPRESPYMT {_PFP} Resource Payments Report": [
        Section(_PAYMENTS, f"resource_id score_mwh {_STOP_LOSS} payment reallocation notes")
    ],
    f"SD_FCMPFPSCORE {_PFP} Capacity Performance Score Report": [
        _scores("cso_mw balancing_ratio acp_mw traded_mwh score_mwh")
    ],
    f"SD_FCMPFPSCOREPRELIM {_PFP} Capacity Performance Score Preliminary Report": [
        _scores("cso_mw balancing_ratio preliminary_acp_mw preliminary_score_mwh")
    ],
    "SD_FCMCLOSTLDTL FCM Capacity Load Obligation Settlement Details Report": [_POOL],
    "SD_FCMPRECAPREQ FCM Preliminary Capacity Requirement": [Section(_PAYMENTS, "zone", "cso_mw", recipients="")],
    "SR_FCMSTLSUM FCM Settlement Summary Report": [Section(_PAYMENTS, "zone", _CAPACITY_SUMS), _POOL],
    "SR_FCMNRCPSUM FCM Net Regional Clearing Price Summary Report": [
        Section(_PAYMENTS, "zone", _CAPACITY_SUMS, recipients="")
    ],
}
DAILY_REPORTS = {
    "SD_DANCPCDRR Day-Ahead NCPC Demand Response Resource Commitment and Dispatch Report": [
        _credits(DAY_AHEAD, "cost revenue")
    ],
    f"SD_RTNCPCDRR5MIN {_DRR_NCPC} Commitment and Dispatch Report": [
        Section(tables.NCPC_INTERVALS, "interval_start drr_id period_start eligible_mw cost revenue")
    ],
    f"SD_RTNCPCDRRCS {_DRR_NCPC} Cancelled Start Credit": [_credits(CANCELLED_START)],
    f"SD_RTNCPCDRRDLOC {_DRR_NCPC} Dispatch LOC Report": [_credits(LOST_OPPORTUNITY)],
    f"SD_RTNCPCDRRPYMT5MIN {_DRR_NCPC} Five Minute Payment Report": [
        Section(tables.NCPC_INTERVALS, "interval_start drr_id period_start amount")
    ],
    f"SD_RTNCPCDRRPYMTHR {_DRR_NCPC} Payment Report": [_credits(REAL_TIME, "cost revenue")],
    f"SD_RTNCPCCHSDRR {_DRR_NCPC} Hourly Shortfall Payment": [_credits(HOURLY_SHORTFALL)],
    "SD_RTNCPCREALLOCATE Real-Time NCPC Positive Deviation Economic Charge Reallocation Details Report": [
        Section(tables.NCPC_REALLOCATION, "interval_start load_mwh reduction_mwh relief share amount notes")
    ],
    "SR_DALOCSUM Day Ahead Energy Market Locational Settlement Report": [
        Section(tables.NET_INTERCHANGE, "interval_start location day_ahead_dro_mwh day_ahead_mwh day_ahead_amount")
    ],
    "SD_DACLEARED Day-Ahead Locational Cleared Energy Market Settlement Report": [
        Section(_HOURS, "interval_start drr_id location award_mw day_ahead_dro_mwh day_ahead_credit")
    ],
    "SD_DANCPCPYMT Day-Ahead Net Commitment Period Compensation Payment Report": [_credits(DAY_AHEAD)],
    "SR_DANCPCSTLMNTSUM DA NCPC Settlement Summary Report": [
        Section(tables.NCPC_CREDITS, "credit", "amount", credits=(DAY_AHEAD,))
    ],
    "SR_RTCUSTSUM Real Time Energy Market Summary Report": [
        Section(_HOURS, "interval_start", _DEVIATION_SUMS),
        Section(tables.DEVIATION_ALLOCATION, "interval_start load_mwh amount"),
    ],
    "SR_RTCUSTSUM5MIN Real Time Energy Market Five Minute Summary Report": [
        Section(_INTERVALS, "interval_start", _INTERVAL_SUMS)
    ],
    "SR_RTLOCSUM Real Time Energy Market Locational Summary Report": [
        Section(_HOURS, "interval_start location", _DEVIATION_SUMS),
        Section(tables.NET_INTERCHANGE, "interval_start location real_time_mwh deviation_mwh deviation_amount"),
    ],
    "SR_RTLOCSUM5MIN Real Time Energy Market Five Minute Locational Summary Report": [
        Section(_INTERVALS, "interval_start location real_time_lmp", _INTERVAL_SUMS)
    ],
    "SD_RTASSET5MIN Real-Time Asset 5-minute Energy Quantity": [
        Section(_INTERVALS, "interval_start drr_id location dispatch_mw performance_mw net_supply_mw real_time_dro_mw")
    ],
    "SR_RTNCPCSTLMNTSUM RT NCPC Settlement Summary": [
        Section(tables.NCPC_CREDITS, "credit", "amount", credits=tuple(each for each in CREDITS if each != DAY_AHEAD)),
        Section(tables.NCPC_REALLOCATION, "", "relief share amount"),
    ],
    "SD_RSVASTDTL Reserve Asset Detail Report": [
        Section(tables.RESERVE_CREDITS, f"interval_start drr_id location product {_RESERVES} notes")
    ],
    "SD_RSVDTL5MIN Reserve Detail Five Minute Report": [
        Section(tables.RESERVE_INTERVALS, "interval_start drr_id product eligible forward_mw real_time_mw price")
    ],
}
REPORTS = MONTHLY_REPORTS | DAILY_REPORTS

FILE_NAME = re.compile(rf"({'|'.join(heading.split()[0] for heading in REPORTS)})_.+_[0-9]{{10}}_[A-Z]+\.CSV")
OWN_COLUMNS = "Made by mric, not by ISO New England. The columns are mric's own."

_PLAIN_ID = re.compile(r"[A-Z0-9][A-Z0-9_-]{0,39}|unassigned")
_TIME = "interval_start"
_TIME_HEADS = (("Date", "Date"), ("Hour Ending", "Hour End"), ("Interval Start", "Time"))
_UNITS = {"mw": "MW", "mwh": "MWh", "lmp": "$/MWh", "price": "$/MWh", "cost": "$", "revenue": "$"}
_CAPITALS = {"acp", "cso", "dro", "drr", "id", "lmp", "mw"}
# An empty cell here is no obligation, and so no payment, where any other is undefined.
_NONE_IS_NOTHING = {"base_payment"}


def report_texts(rows_of: RowsOf, version: str) -> Iterator[tuple[str, str]]:
    """Yields the file name and text of each report that has a line, for each participant and day or month."""
    rows = cache(lambda table: list(rows_of(table)))
    active = {(row["participant_id"], f"{row['month']}-01") for row in rows(tables.STATEMENTS)}
    for heading, sections in REPORTS.items():
        report, title = heading.split(maxsplit=1)
        parts = [(each, _by_recipient_and_day(each, rows(each.table), heading in MONTHLY_REPORTS)) for each in sections]
        keys = {key for _, groups in parts for key in groups if key[0]}
        if not any(section.recipients for section in sections):
            keys = {(name, day) for name, day in active if any(("", day) in groups for _, groups in parts)}
        for participant_id, day in sorted(keys):
            name = f"{report}_{in_file_name(participant_id)}_{day.replace('-', '')}00_{version.upper()}.CSV"
            dated = f"Date: {date.fromisoformat(day):%m/%d/%Y} and Version: {version}"
            lines = [["C", csv_cell(text, "")] for text in (title, name, participant_id, dated, OWN_COLUMNS)]
            for section, groups in parts:
                found = groups.get((participant_id if section.recipients else "", day), [])
                lines += _lines(section, found if section.recipients else _as_shown(section, found, participant_id))
            lines.append(["T", f"{sum(line[0] == 'D' for line in lines)} lines"])
            text = io.StringIO()
            csv.writer(text).writerows(lines)
            yield name, text.getvalue()


def in_file_name(participant_id: str) -> str:
    """Returns an id as part of a file's name. All but a plain one get a digest, so that no two share a file.

    That holds even on a disk that does not tell capitals from small letters.
    """
    if _PLAIN_ID.fullmatch(participant_id):
        return participant_id
    readable = re.sub(r"[^A-Za-z0-9]+", "-", participant_id).strip("-")[:40]
    return f"{readable}~{hashlib.sha256(participant_id.encode()).hexdigest()[:10]}"


def _by_recipient_and_day(
    section: Section, rows: Sequence[ResultRow], is_monthly: bool
) -> dict[tuple[str, str], list[ResultRow]]:
    """Groups rows by participant, and by their report's first day. Rows that go to all are under no participant."""
    recipients = section.recipients.split()
    return group_by_key(
        ((participant_id, f"{when[:7]}-01" if is_monthly else when[:10]), row)
        for row in rows
        if not section.credits or row["credit"] in section.credits
        for when in [row.get(_TIME) or row["month"]]
        for participant_id in {row[name] for name in recipients} or {""}
    )


def _as_shown(section: Section, rows: Sequence[ResultRow], participant_id: str) -> list[ResultRow]:
    """Returns rows that go to all, without the figures from which this participant could work out another's."""
    if not section.sums:
        return [section.table.as_shown(row, participant_id) for row in rows]
    shown: list[ResultRow] = []
    for group in group_by_key((row[section.columns], row) for row in rows).values():
        verdicts = {name: open_to((row["participant_id"], row[name]) for row in group) for name in section.sums.split()}
        hidden = {name: math.nan for name, verdict in verdicts.items() if not is_open(verdict, participant_id)}
        shown += (row | hidden for row in group)
    return shown


def _lines(section: Section, rows: Sequence[ResultRow]) -> Iterator[list[object]]:
    declared, names, sums = {each.name: each for each in section.table.columns}, section.columns, section.sums.split()
    columns = [declared[name] for name in (*names.split(), *sums)]
    heads = [head for column in columns for head in _heads(column)]
    yield from (["H", *part] for part in zip(*heads, strict=True))
    shown = list(_summed(rows, names.split(), sums) if sums else rows)
    if is_timed := columns[0].name == _TIME:
        shown.sort(key=lambda row: datetime.fromisoformat(row[_TIME]))
    formats = [(column.name, number_format(column)) for column in columns[is_timed:]]
    for row in shown:
        times = _time_cells(row[_TIME]) if is_timed else ()
        yield ["D", *times, *[csv_cell(row[name], spec) for name, spec in formats]]


def _heads(column: Column) -> Sequence[tuple[str, str]]:
    """Returns the name and the unit that head a column, or for a time each of its three columns."""
    if column.name == _TIME:
        return _TIME_HEADS
    *words, last = column.name.split("_")
    words += [last] if last not in ("mw", "mwh") or not words else []
    name = " ".join(word.upper() if word in _CAPITALS else word.title() for word in words)
    if column.kind is MONEY or column.kind is INSTANT:
        return [(name, "$" if column.kind is MONEY else "Time")]
    return [(name, _UNITS.get(last, "Number") if isinstance(column.kind, Number | Whole) else "String")]


def _summed(rows: Sequence[ResultRow], by: list[str], names: list[str]) -> Iterator[ResultRow]:
    for group in group_by_key((tuple(row[name] for name in by), row) for row in rows).values():
        sums: ResultRow = {}
        for name in names:
            known = [exact(row[name]) for row in group if row[name] is not None]
            is_known = not total(known).is_nan() and (len(known) == len(group) or name in _NONE_IS_NOTHING)
            sums[name] = float(total(known)) + 0.0 if is_known else None
        yield group[0] | sums


@lru_cache(maxsize=1 << 17)
def _time_cells(iso: str) -> tuple[str, str, str]:
    """Returns a date, an hour ending and the time. Spring has no hour ending 02, and autumn's second is 02X."""
    moment = datetime.fromisoformat(iso)
    local = moment.astimezone(clock.EASTERN)
    is_before_spring = (moment + timedelta(hours=1)).astimezone(clock.EASTERN).hour == local.hour + 2
    return f"{local:%m/%d/%Y}", f"{local.hour + 1 + is_before_spring:02}{'X' * local.fold}", iso
