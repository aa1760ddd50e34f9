"""This call does what `mric import` does."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import TypeAdapter, ValidationError

from mric.common.faults import BadInput, Fault, quote, suggest
from mric.importers import run
from mric.importers.file_import import ImportOptions


def import_files(folder: Path | str, *paths: Path | str, **options: Any) -> pd.DataFrame:
    """Adds published files, or folders of them, to the case in `folder`. Returns what was assumed, and the warnings.

        mric.import_files("region", "downloads", table=["offers"], overlap="replace")

    The options are the command's. Raises `BadInput` with the case unchanged.
    """
    known = [each.name for each in fields(ImportOptions)]
    if unknown := [name for name in options if name not in known]:
        raise BadInput(Fault(f"{quote(unknown[0])} is not an option of an import{suggest(unknown[0], known)}"))
    if isinstance(tables := options.get("table"), str):
        options["table"] = [name.strip() for name in tables.split(",")]
    try:
        checked = TypeAdapter(ImportOptions).validate_python(options)
    except ValidationError as error:
        raise BadInput(*(Fault(f"the option {each['loc'][0]}: {each['msg']}") for each in error.errors())) from None
    outcome = run.import_files(Path(folder).expanduser(), [Path(path).expanduser() for path in paths], checked)
    said = [("warning", fault.file, fault.message) for fault in outcome.warnings]
    said += [("assumed", one.file, text) for one in outcome.imports for text in one.assumed]
    said += [("assumed", None, text) for text in outcome.remarks]
    return pd.DataFrame(said, columns=["kind", "file", "message"], dtype="str")
