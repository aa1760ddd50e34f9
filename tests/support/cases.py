"""Small cases, written in a few lines, and their results."""

import base64
import gzip
import json
import re
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from mric import checks
from mric.common import clock
from mric.files.case import read_case, read_case_with_faults
from mric.graph.memory import MemoryContext
from mric.pipeline import accredit
from mric.tables.catalog import STUDY_RESULTS

EASTERN = ZoneInfo("America/New_York")
# Its look-back is the summers of 2023 to 2025 and the winters that follow them.
AS_OF = "2026-05-01"

HEADERS = {
    "resources": "resource_id,participant_id,kind",
    "drrs": "drr_id,first_day,resource_id",
    "dras": "asset_id,first_day,drr_id",
    "dg_assets": "asset_id,first_day,resource_id,technology",
    "ee_measures": "measure_id,resource_id,sector,end_use,summer_drv_mw,winter_drv_mw,first_day",
    "curtailments": "asset_id,day",
    "units": "unit_id,kind,capacity_mw",
    "meter_reads": "asset_id,interval_start,minutes,mw",
    "offers": "drr_id,interval_start,max_reduction_mw",
    "dispatches": "drr_id,interval_start,minutes,dispatch_mw",
    "performance": "asset_id,interval_start,minutes,performance_mw",
    "system_load": "interval_start,load_mw",
    "study_load": "interval_start,load_mw",
    "profiles": "profile_id,interval_start,value",
    "btm_pv": "zone,interval_start,value",
    "end_use_load": "sector,end_use,interval_start,minutes,mw",
    "weather": "interval_start,dry_bulb_f",
}


def write_case(folder, study="", as_of=AS_OF, **tables):
    """A table is a list of lines. It gets its usual header unless its first line has a column's name."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(f"as_of = {as_of}\ncalibrate = false\nsamples = 4\n{study}\n")
    for name, lines in tables.items():
        has_header = name not in HEADERS or (lines and set(lines[0].split(",")) & set(HEADERS[name].split(",")))
        (folder / f"{name}.csv").write_text("\n".join([*([] if has_header else [HEADERS[name]]), *lines]) + "\n")
    return folder


def series(ids, start, values, minutes=None):
    """Lines for consecutive intervals from a local time. None leaves a gap; `minutes` adds that column."""
    first = seconds(start)
    times = (datetime.fromtimestamp(first + at * (minutes or 60) * 60, EASTERN) for at in range(len(values)))
    return [
        ",".join(str(cell) for cell in (ids, time.isoformat(), minutes, value) if cell not in ("", None))
        for time, value in zip(times, values, strict=True)
        if value is not None
    ]


def seconds(time):
    moment = datetime.fromisoformat(time)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=EASTERN)).timestamp())


def hour(time):
    return seconds(time) // 3600


def day(text):
    return clock.day_number(date.fromisoformat(text))


def dates(first, count):
    return [(date.fromisoformat(first) + timedelta(days=at)).isoformat() for at in range(count)]


class Run:
    """A case's result tables."""

    def __init__(self, folder, workers=1):
        results = accredit(read_case(folder), workers=workers)
        self.tables = {table.name: list(results.rows(table)) for table in STUDY_RESULTS}

    def rows(self, table, *keys):
        """The rows whose first key columns hold these values."""
        return [row for row in self.tables[table] if tuple(row.values())[: len(keys)] == keys]

    def column(self, table, name, *keys):
        return [row[name] for row in self.rows(table, *keys)]

    def row(self, table, *keys):
        (row,) = self.rows(table, *keys)
        return row

    def summer(self, resource_id):
        return self.row("accreditation", resource_id, "summer")


def run(folder, study="", **tables):
    return Run(write_case(folder, study, **tables))


def note_names(row):
    return {note.partition(": ")[0] for note in (row["notes"] or "").split("; ") if ": " in note}


def read_files(folder, files):
    """A case of exactly these files, each given as text or bytes, with its faults."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_case_with_faults(folder, needs_study=False)


def errors(case):
    return [fault for fault in case.faults if fault.is_error]


def warnings(folder, study="", **tables):
    market = MemoryContext(read_case_with_faults(write_case(folder, study, **tables)))
    return list(checks.warnings(market))


def written_tables(folder):
    """Every file in a folder of results, to compare byte for byte."""
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.csv")}


def report_content(page):
    """The results that a report holds."""
    packed = re.search(r'id="results">([^<]*)<', page)[1]
    return json.loads(gzip.decompress(base64.b64decode(packed)))
