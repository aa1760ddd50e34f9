"""This module reads meter files as `mric import` would, for a question that adds nothing to a case."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from mric.common.faults import BadInput, Fault
from mric.files.case import read_case
from mric.files.series import Series
from mric.importers.file_import import ImportOptions
from mric.importers.run import import_files
from mric.tables.registry import METER_READS


def read_meter_files(paths: Sequence[Path], options: ImportOptions) -> tuple[dict[str, Series], list[str]]:
    """Returns each meter's reads by its id, and what was assumed of the files or is doubtful in them."""
    with tempfile.TemporaryDirectory() as scratch:
        # Any day will do, and without one the import would work one out and remark on it.
        outcome = import_files(case := Path(scratch, "case"), paths, replace(options, as_of=date(2000, 1, 1)))
        rows = read_case(case).series(METER_READS)
        reads = {ids[0]: rows.series(ids) for ids in rows.ids()}
    for imported in outcome.imports:
        if not any(part.table is METER_READS for part in imported.series):
            raise BadInput(Fault(f"was read as {imported.kind}, and gives no meter reads", imported.file))
    assumed = dict.fromkeys(text for imported in outcome.imports for text in imported.assumed)
    return reads, [*assumed, *map(str, outcome.warnings)]
