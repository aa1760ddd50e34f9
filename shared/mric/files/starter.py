"""A starter is a case to fill in, as a folder or as one workbook. What it says of each column is from the schema."""

import json
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from pydantic.fields import FieldInfo

from mric.common.calendar import SUMMER, WINTER, look_back
from mric.common.faults import BadInput, Fault
from mric.files.case import header_line, table_name_of
from mric.files.swap import replacing_files
from mric.files.workbook import ABOUT_SHEET, SETTING, STUDY_SHEET, VALUE, WORKBOOK_FILE, is_workbook, settings_of
from mric.study import STUDY_FILE, Study
from mric.tables.catalog import ACCREDITATION_INPUTS, INPUT_TABLES
from mric.tables.kinds import DAY, INSTANT, Choice, Text
from mric.tables.schema import Column, InputTable, Sender

README = "README.md"
OWN_TABLES = tuple(table for table in ACCREDITATION_INPUTS if table.sender is not Sender.OPERATOR)
ADVICE = (
    "Fill in the tables that you have, and leave the others empty. Then run `mric check` and `mric accredit`.",
    "An aggregator needs resources, drrs, dras, standing_offers or offers, dispatches, and meter_reads or performance.",
    "An efficiency program needs resources and ee_measures.",
    "Distributed generation needs resources, dg_assets and meter_reads.",
    "The built-in New England gives the region's load, fleet and weather, by the setting `system`.",
    "Times without an offset are Eastern prevailing time. For kW, rename a column that ends in _mw to end in _kw.",
)

_COLUMN_HEADINGS = ("Column", "Holds", "If empty", "Meaning")
_LAST_SHEET_ROW = (1 << 20) - 1

Rows = Mapping[str, Sequence[Mapping[str, object]]]


def write_starter(path: Path, as_of: date, *, every_table: bool = False, has_example: bool = False) -> list[str]:
    """Writes a workbook, or the files that a folder lacks, and returns their names."""
    settings = {"as_of": as_of, "system": "new-england"}
    rows = example_rows(as_of) if has_example else {}
    if is_workbook(path):
        if path.exists():
            raise BadInput(Fault("is there already, and is left alone; choose another name", file=str(path)))
        with replacing_files(path.parent) as scratch:
            _write_workbook(
                scratch / path.name, settings, [*INPUT_TABLES.values()] if every_table else OWN_TABLES, rows
            )
        return [path.name]
    if path.exists() and not path.is_dir():
        raise BadInput(Fault("is a file; a case is a folder, or a workbook that ends in .xlsx", file=str(path)))
    path.mkdir(parents=True, exist_ok=True)
    present = {table_name_of(each.name) for each in path.iterdir()}
    if has_example and present & {*INPUT_TABLES, table_name_of(WORKBOOK_FILE)}:
        raise BadInput(Fault("has tables already, and an example would mix with them; name a new folder", str(path)))
    tables = [*INPUT_TABLES.values()] if every_table else ACCREDITATION_INPUTS
    texts = {} if (path / WORKBOOK_FILE).exists() else {STUDY_FILE: study_text(settings)}
    texts |= {f"{table.name}.csv": _csv(table, rows) for table in tables if table.name not in present}
    texts[README] = "\n".join(_readme(tables))
    new = [name for name in texts if not (path / name).exists()]
    for name in new:
        (path / name).write_text(texts[name], encoding="utf-8")
    return new


def example_rows(as_of: date) -> Rows:
    """Returns a made-up site that was dispatched once in each season of the look-back, and an efficiency measure."""
    years = [year for season in (SUMMER, WINTER) for year in look_back(season, as_of)]
    first_day = min(year.first_day for year in years)
    starts = sorted(datetime.combine(year.first_day + timedelta(days=75), time(17)) for year in years)
    owner, drr, site = {"participant_id": "EXAMPLE"}, {"drr_id": "EXAMPLE-DRR"}, {"asset_id": "EXAMPLE-SITE"}
    hours = {"day_type": "all", "first_hour_ending": 8, "last_hour_ending": 22}
    drv = {"summer_drv_mw": 0.2, "winter_drv_mw": 0.15}
    measure = {"measure_id": "EXAMPLE-LIGHTS", "sector": "commercial", "end_use": "lighting", "life_years": 12}
    return {
        "resources": [
            {"resource_id": "EXAMPLE-DR", **owner, "kind": "adcr", "summer_qc_mw": 0.5, "winter_qc_mw": 0.5},
            {"resource_id": "EXAMPLE-EE", **owner, "kind": "on_peak"},
        ],
        "drrs": [{**drr, "first_day": first_day, "resource_id": "EXAMPLE-DR"}],
        "dras": [{**site, "first_day": first_day, **drr}],
        "standing_offers": [{**drr, "first_day": first_day, **hours, "max_reduction_mw": 0.5}],
        "dispatches": [{**drr, "interval_start": start, "minutes": 60, "dispatch_mw": 0.5} for start in starts],
        "performance": [{**site, "interval_start": start, "minutes": 60, "performance_mw": 0.45} for start in starts],
        "ee_measures": [{**measure, "resource_id": "EXAMPLE-EE", **drv, "first_day": first_day}],
    }


def _default(field: FieldInfo) -> str | None:
    return json.dumps(field.default) if isinstance(field.default, bool | int | float | str) else None


def study_text(given: Mapping[str, object]) -> str:
    """Returns a study.toml that has these settings, and every other as a comment."""
    parts, current = ["## To change a setting, take the single # from its line. The value shown is its default."], ""
    for path, field in _given_first(given):
        section, _, name = path.rpartition(".")
        parts += [f"[{section}]"] if section != current else []
        current, value = section, given.get(path)
        line = f"{name} = {value if isinstance(value, date) else json.dumps(value)}"
        meaning = textwrap.wrap(field.description or "", 116, initial_indent="## ", subsequent_indent="## ")
        parts.append("\n".join([*meaning, line if path in given else f"# {name} = {_default(field) or '...'}"]))
    return "\n\n".join(parts) + "\n"


def _given_first(given: Mapping[str, object]) -> list[tuple[str, FieldInfo]]:
    return sorted(settings_of(Study), key=lambda setting: setting[0] not in given)


def _explained(column: Column) -> tuple[str, ...]:
    default = "required" if column.is_required else "" if column.default is None else str(column.default).lower()
    return column.name, str(column.kind).replace("`", ""), default or "optional", column.meaning


def _csv(table: InputTable, rows: Rows) -> str:
    lines = (",".join(str(row.get(column.name, "")) for column in table.columns) for row in rows.get(table.name, ()))
    return header_line(table) + "".join(f"{line}\n" for line in lines)


def _readme(tables: Sequence[InputTable]) -> Iterator[str]:
    yield from ("# This case", "", *(f"- {line}" for line in ADVICE), "")
    for table in sorted(tables, key=lambda table: table not in OWN_TABLES):
        yield from (f"## {table.name}.csv", "", table.meaning, "")
        grid = [_COLUMN_HEADINGS, ["---"] * len(_COLUMN_HEADINGS), *map(_explained, table.columns)]
        yield from (*(f"| {' | '.join(cells)} |" for cells in grid), "")


def _write_workbook(path: Path, settings: Mapping[str, object], tables: Sequence[InputTable], rows: Rows) -> None:
    from xlsxwriter import Workbook

    with Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        bold = book.add_format({"bold": True})
        about = book.add_worksheet(ABOUT_SHEET)
        about.write_column(0, 0, [line.replace("`", "") for line in ADVICE])
        about.write_row(len(ADVICE) + 1, 0, ["Sheet", *_COLUMN_HEADINGS], bold)
        explained = ((table.name, *_explained(column)) for table in tables for column in table.columns)
        for line, cells in enumerate(explained, start=len(ADVICE) + 2):
            about.write_row(line, 0, [cell.replace("`", "") for cell in cells])
        about.set_column(0, 3, 24)

        study = book.add_worksheet(STUDY_SHEET)
        study.write_row(0, 0, [SETTING, VALUE, "default", "meaning"], bold)
        for line, (name, field) in enumerate(_given_first(settings), start=1):
            texts = (_default(field) or "").strip('"'), (field.description or "").replace("`", "")
            study.write_row(line, 0, [name, settings.get(name), *texts])
        study.set_column(0, 0, 44)
        study.set_column(1, 2, 16)
        study.freeze_panes(1, 0)

        for table in tables:
            _write_sheet(book, table, rows.get(table.name, ()))


def _write_sheet(book: Any, table: InputTable, rows: Sequence[Mapping[str, object]]) -> None:
    """A required column's header is bold, and each header has a note. Ids are text, so that `007` keeps its zeros."""
    sheet = book.add_worksheet(table.name)
    for at, column in enumerate(table.columns):
        name, holds, default, meaning = _explained(column)
        shown = {DAY: "yyyy-mm-dd", INSTANT: "yyyy-mm-dd hh:mm"}.get(column.kind, "General")
        style = book.add_format({"num_format": "@" if isinstance(column.kind, Text) else shown})
        sheet.set_column(at, at, max(18, len(name) + 2), style)
        sheet.write_string(0, at, name, book.add_format({"bold": column.is_required, "bottom": 1}))
        note = f"{meaning.replace('`', '')}\n\nHolds: {holds}\nIf empty: {default}"
        sheet.write_comment(0, at, note, {"width": 320, "height": 130})
        sheet.write_column(1, at, [row.get(name) for row in rows], style)
        if isinstance(column.kind, Choice):
            choices = {"validate": "list", "source": [*column.kind.options], "error_type": "warning"}
            sheet.data_validation(1, at, _LAST_SHEET_ROW, at, choices)
    sheet.freeze_panes(1, 0)
