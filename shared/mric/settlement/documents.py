"""This module words each participant's monthly statement, and writes a settlement's files.

Every document is made from the result tables alone, so a case and a running system give the same ones.
"""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from mric.common.calendar import SEASONS
from mric.common.faults import BadInput, Fault
from mric.common.notes import split_notes
from mric.common.progress import Progress, silent
from mric.common.rounding import exact, total
from mric.files.swap import replacing_files
from mric.files.writer import check_results_folder, write_results
from mric.settlement import reports
from mric.settlement.periods import first_day, group_by_key
from mric.tables.catalog import SETTLEMENT_RESULTS
from mric.tables.schema import ResultRow, RowsOf
from mric.tables.settlement import COMPLIANCE, ITEMS, PERFORMANCE_PAYMENTS, STATEMENTS

STATEMENTS_FOLDER, REPORTS_FOLDER = "statements", "reports"
WIDTH = 120
AMOUNTS = ("initial", "resettlement", "difference")
DISCLAIMER = "Worked out by mric from the data that it was given. It is not a bill of ISO New England."

_FILE_NAME = re.compile(r"statement_.+_[0-9]{4}-[0-9]{2}\.txt")
_CAPACITY = {
    "cso_mw": "CSO MW",
    "score_mwh": "Score MWh",
    "uncapped_payment": "Uncapped",
    "monthly_limit": "Monthly limit",
    "annual_limit": "Annual limit",
    "payment": "Payment",
}


def dollars(amount: object) -> str:
    return "n/a" if amount is None else f"{amount:,.2f}"


def summed(rows: Sequence[ResultRow], column: str) -> str:
    """Returns a column's total as text. What is undefined is left out, and a star says so."""
    known = [exact(row[column]) for row in rows if row[column] is not None]
    return dollars(total(known) if known else None) + ("*" if 0 < len(known) < len(rows) else " ")


def _grid(rows: list[list[str]], labels: int) -> list[str]:
    """Returns rows as lines of aligned columns: the first `labels` to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<"] * labels + [">"] * (len(widths) - labels)
    return ["  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]


def _amounts(lines: Sequence[ResultRow]) -> list[str]:
    order = list(ITEMS)
    rows = [["Item", "For", *(f"{name.title()} " for name in AMOUNTS)]]
    for line in sorted(lines, key=lambda line: order.index(line["item"])):
        rows.append([ITEMS[line["item"]], line["subject_id"], *(f"{dollars(line[name])} " for name in AMOUNTS)])
    rows.append(["Total", "", *(summed(lines, name) for name in AMOUNTS)])
    *grid, last = _grid(rows, labels=2)
    remark = ["* Leaves out what is n/a; the notes say why."] if "*" in last else []
    return [*grid, "-" * max(map(len, [*grid, last])), last, *remark]


def _capacity(payments: Sequence[ResultRow]) -> list[str]:
    rows = [
        [row["resource_id"], *(f"{row[name]:,.3f}" if "_mw" in name else dollars(row[name]) for name in _CAPACITY)]
        for row in payments
    ]
    is_seasonal = any((row.get("stop_loss_period") or "").startswith(SEASONS) for row in payments)
    heads = _CAPACITY | ({"annual_limit": "Seasonal limit"} if is_seasonal else {})
    return _grid([["Resource", *heads.values()], *rows], labels=1) if rows else []


def _breaches(breaches: Sequence[ResultRow]) -> list[str]:
    rows = [[row["subject_id"], row["breach"], row["interval_start"], f"{row['hours']:,}"] for row in breaches]
    return _grid([["DRR or asset", "Breach", "From", "Hours"], *rows], labels=3) if rows else []


def note_sentences(notes: str | None) -> list[str]:
    return [note.partition(": ")[2] for note in split_notes(notes)]


def _notes(lines: Sequence[ResultRow]) -> list[str]:
    subjects = group_by_key((text, line["subject_id"]) for line in lines for text in note_sentences(line["notes"]))
    notes = (f"- {', '.join(dict.fromkeys(names))}: {note}." for note, names in subjects.items())
    return [part for note in notes for part in textwrap.wrap(note, WIDTH, subsequent_indent="  ")]


def statement(lines: Sequence[ResultRow], payments: Sequence[ResultRow], breaches: Sequence[ResultRow]) -> str:
    """Returns the text of a statement, from one participant's rows of one month."""
    heading = f"Statement for {lines[0]['participant_id']}, {first_day(lines[0]['month']):%B %Y}"
    parts = {
        heading: ["In dollars. Charges are negative.", "", *_amounts(lines)],
        "Pay for performance": _capacity(payments),
        "Compliance": _breaches(breaches),
        "Notes": _notes(lines),
    }
    sections = ("\n".join([title, "=" * len(title), *body]) for title, body in parts.items() if body)
    return "\n\n".join([*sections, DISCLAIMER]) + "\n"


def statement_texts(rows_of: RowsOf) -> Iterator[tuple[str, str, str]]:
    """Yields each participant and month, with the text of its statement."""
    payments = group_by_key(((row["participant_id"], row["month"]), row) for row in rows_of(PERFORMANCE_PAYMENTS))
    breaches = group_by_key(((row["participant_id"], row["interval_start"][:7]), row) for row in rows_of(COMPLIANCE))
    for key, lines in groupby(rows_of(STATEMENTS), itemgetter("participant_id", "month")):
        yield key[0], key[1], statement(list(lines), payments.get(key, []), breaches.get(key, []))


class Written(NamedTuple):
    """This counts the files that were written."""

    statements: int
    reports: int | None  # None if none were asked for
    rows_of: RowsOf  # gives the rows that they were made from


def check_folders(out: Path, with_reports: bool) -> None:
    """Refuses a folder that a settlement could not be written to, before any work is spent on it."""
    check_results_folder(out)
    for folder in (out / STATEMENTS_FOLDER, *([out / REPORTS_FOLDER] if with_reports else [])):
        if folder.exists() and not folder.is_dir():
            raise BadInput(Fault("is a file, where a folder of documents belongs", file=str(folder)))


def write_settlement(out: Path, rows_of: RowsOf, report_version: str | None, progress: Progress = silent) -> Written:
    """Writes settlement's result tables, and then the documents of `write_documents`."""
    check_folders(out, report_version is not None)
    # Rows that the documents need are made once. The rest are too many to keep.
    kept_rows_of = cache(lambda table: list(rows_of(table)))
    kept = SETTLEMENT_RESULTS if report_version else (STATEMENTS, PERFORMANCE_PAYMENTS)
    with replacing_files(out, lambda: _earlier_documents(out, report_version)) as scratch:
        write_results(scratch, lambda table: (kept_rows_of if table in kept else rows_of)(table), SETTLEMENT_RESULTS)
        return _write_texts(scratch, kept_rows_of, report_version, progress)


def write_documents(out: Path, rows_of: RowsOf, report_version: str | None, progress: Progress = silent) -> Written:
    """Writes the statements, and also the reports if it is told which version of settlement the rows are of."""
    check_folders(out, report_version is not None)
    with replacing_files(out, lambda: _earlier_documents(out, report_version)) as scratch:
        return _write_texts(scratch, rows_of, report_version, progress)


def _earlier_documents(out: Path, report_version: str | None) -> list[Path]:
    names = {STATEMENTS_FOLDER: _FILE_NAME} | ({} if report_version is None else {REPORTS_FOLDER: reports.FILE_NAME})
    return [path for folder, name in names.items() for path in (out / folder).glob("*") if name.fullmatch(path.name)]


def _write_texts(out: Path, rows_of: RowsOf, report_version: str | None, progress: Progress) -> Written:
    statements = (
        (f"statement_{reports.in_file_name(name)}_{month}.txt", text) for name, month, text in statement_texts(rows_of)
    )
    count = _write_files(out / STATEMENTS_FOLDER, statements)
    if report_version is None:
        return Written(count, None, rows_of)
    progress("Writing reports", 0)
    return Written(count, _write_files(out / REPORTS_FOLDER, reports.report_texts(rows_of, report_version)), rows_of)


def _write_files(folder: Path, texts: Iterable[tuple[str, str]]) -> int:
    folder.mkdir()
    for name, text in texts:
        (folder / name).write_text(text, encoding="utf-8", newline="")
    return len(list(folder.iterdir()))
