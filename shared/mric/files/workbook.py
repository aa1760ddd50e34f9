"""A workbook can hold a whole case: a sheet of settings, and a sheet for each table."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo

from mric.common.faults import BadInput, Fault, FaultLog, quote, suggest
from mric.files.formats import refusing_unreadable, xlsx_sheets
from mric.files.grids import Sheet
from mric.files.headers import name_key
from mric.files.notation import as_iso_time, depends_on_order
from mric.study import Study, parse_study
from mric.tables.catalog import INPUT_TABLES

WORKBOOK_FILE = "case.xlsx"  # its name in a folder, beside tables that are too long for it
STUDY_SHEET, ABOUT_SHEET = "study", "about"
SETTING, VALUE = "setting", "value"

_NAMES = {name_key(name): name for name in (STUDY_SHEET, ABOUT_SHEET, *INPUT_TABLES)}


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx" and not path.is_dir()


def table_of_sheet(sheet_name: str) -> str | None:
    return _NAMES.get(name_key(sheet_name))


def case_sheets(path: Path, log: FaultLog) -> Iterator[tuple[str, Sheet]]:
    """Yields each sheet that is named after a table or the study, with that name, and warns of the others."""
    with log.catching(), refusing_unreadable("cannot be read as .xlsx"):
        for sheet in xlsx_sheets(path):
            if (name := table_of_sheet(sheet.name)) is None and not sheet.name.startswith("_"):
                why = f"it matches no table{suggest(sheet.name, _NAMES.values())}"
                log.of_sheet(sheet.name).add(Fault(f"is not read: {why}", is_error=False))
            elif name and name != ABOUT_SHEET and not sheet.name.startswith("_"):
                yield name, Sheet(sheet.name, list(sheet.rows()).copy)


def settings_of(model: type[BaseModel], path: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yields each setting with its dotted name. Those of sections come last."""
    fields = model.model_fields.items()
    yield from ((path + name, field) for name, field in fields if not isinstance(field.default, BaseModel))
    for name, field in fields:
        if isinstance(field.default, BaseModel):
            yield from settings_of(type(field.default), f"{path}{name}.")


def read_study_sheet(sheet: Sheet) -> Study:
    """Reads the columns `setting` and `value`. A setting whose value is empty takes its default."""
    keys = [[*map(name_key, cells)] for cells in sheet.head]
    if (head := next((at for at, cells in enumerate(keys) if {SETTING, VALUE} <= {*cells}), None)) is None:
        raise BadInput(Fault(f"needs a header with the columns {SETTING} and {VALUE}"))
    fields, settings, rows = dict(settings_of(Study)), dict[str, Any](), dict[str, int]()
    for row, cells in sheet.rows_below(head):
        name, text = ("".join(cells[keys[head].index(column) :][:1]).strip() for column in (SETTING, VALUE))
        if not text:
            continue
        if (name := name.lower()) not in fields:
            raise BadInput(Fault(f"{quote(name)} is not a setting{suggest(name, fields)}", row=row, column=SETTING))
        if rows.setdefault(name, row) != row:
            raise BadInput(Fault(f"{name} is also given in row {rows[name]}; remove one", row=row, column=SETTING))
        *sections, last = name.split(".")
        section = settings
        for part in sections:
            section = section.setdefault(part, {})
        section[last] = _typed(text, fields[name])
    return parse_study(settings)


def _typed(text: str, field: FieldInfo) -> object:
    """Returns a cell as its setting's type, or else as it is, for the study to refuse."""
    with suppress(ValueError):
        if field.annotation is date:
            return text if depends_on_order(text) else as_iso_time(text, None)[:10]
        if text.startswith(("[", "{")):
            return tomllib.loads(f"value = {text}")["value"]
        return TypeAdapter(field.annotation or str).validate_python(text)
    return text
