"""This module writes a report: one HTML file that has the dashboard's pages and a case's results in it."""

import base64
import gzip
import json
import posixpath
import re
from collections.abc import Collection, Mapping
from importlib.metadata import version
from pathlib import Path

import msgspec

from mric.common.calendar import PEAK_KINDS, SEASONS
from mric.common.faults import BadInput, Fault
from mric.common.progress import Progress, silent
from mric.explain.advice import advise
from mric.explain.dispatches import dispatches
from mric.explain.explanation import explain
from mric.explain.fleet import fleet_analyses
from mric.explain.obligation import Question, obligations
from mric.graph.step import StepContext
from mric.registry.membership_steps import Viewer
from mric.settlement.pay_for_performance.stop_loss import headroom
from mric.tables.accreditation import MRI_HOURS
from mric.tables.registry import ADCR
from mric.tables.schema import ResultTable, RowsOf
from mric.tables.settlement import PERFORMANCE_PAYMENTS
from mric_services.dashboard.content import STATIC, allowed, catalog, directory, plotly_script, policy, styles

LATEST_DISPATCHES = 50  # of each resource in each season
TITLE = "<title>mric report</title>"
ENTRY = "report.js"
STYLES = ("frame.css", "widgets.css")

_IMPORT = re.compile(r'^(import .* from )"(\.[^"]+)";$', re.MULTILINE)


def check_report_file(path: Path) -> None:
    """Refuses a place that the report could not be written to, before any work is spent on it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise BadInput(Fault("is to hold the report, so its name must end in .html", file=str(path)))
    if path.is_dir():
        raise BadInput(Fault("is a folder, where the report belongs", file=str(path)))
    if not (existing := next(parent for parent in path.absolute().parents if parent.exists())).is_dir():
        raise BadInput(Fault("is a file, and the report needs a folder", file=str(existing)))


def _is_by_interval(table: ResultTable) -> bool:
    """Says whether a table has a row for each interval. It can run to millions of rows, and no page draws it."""
    return table is not MRI_HOURS and any(key.name == "interval_start" for key in table.keys)


def is_report(path: Path) -> bool:
    """Says whether a file is a report that this module wrote."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return TITLE.encode() in file.read(2000)


def _answers(context: StepContext, resource_id: str, kind: str, own: str | None) -> dict[str, object]:
    answers = {"explanation": explain(context, resource_id, own), "advice": advise(context, resource_id, own)}
    if kind in (ADCR, *PEAK_KINDS):  # a market's units are too many
        answers["obligation"] = obligations(context, [resource_id], Question(), own)
    if kind != ADCR:
        return answers
    latest = {name: dispatches(context, resource_id, own, season=name, limit=LATEST_DISPATCHES) for name in SEASONS}
    return answers | {"dispatches": latest}


def report_page(
    context: StepContext,
    rows_of: RowsOf,
    tables: Collection[ResultTable],
    case_name: str,
    participant_id: str | None,
    progress: Progress = silent,
) -> str:
    """Returns a report of the whole market, or of one participant. `rows_of` must give only what that one may see."""
    shown, explained = set(Viewer(context, participant_id).resource_ids()), []
    listed = directory(context, shown.__contains__, ids=True)
    for done, row in enumerate(listed):
        progress("Report", done / len(listed))
        explained.append((row.resource_id, _answers(context, row.resource_id, row.kind, participant_id)))
    content = {
        "case": case_name,
        "participant": participant_id,
        "as_of": context.study().as_of,
        "version": version("mric"),
        "catalog": catalog(),
        "tables": {table.name: list(rows_of(table)) for table in tables if not _is_by_interval(table)},
        "headroom": list(headroom(rows_of(PERFORMANCE_PAYMENTS))) if PERFORMANCE_PAYMENTS in tables else [],
        "resources": [row.model_dump(exclude_unset=True) for row in listed],
        "explained": explained,
        "fleet": fleet_analyses(context, participant_id),
    }
    return _single_file(content)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """Adds a module and its imports to an import map. A data URL has no folder, so each is given its full name."""

    def in_full(statement: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(name), statement[2]))
        _modules(target, found)
        return f'{statement[1]}"mric/{target}";'

    if f"mric/{name}" not in found:
        found[f"mric/{name}"] = ""
        source = _IMPORT.sub(in_full, (STATIC / name).read_text(encoding="utf-8"))
        found[f"mric/{name}"] = f"data:text/javascript;base64,{_base64(source.encode())}"
    return found


def _single_file(content: Mapping[str, object]) -> str:
    """Returns the page. `content` is for `static/data/embedded.js`, in base64 so that no text in it can end a tag."""
    style = "".join((STATIC / "styles" / name).read_text(encoding="utf-8") for name in STYLES)
    imports, start = json.dumps({"imports": _modules(ENTRY, {})}), f'import "mric/{ENTRY}";'
    rules = policy(
        script_src=f"data: {allowed(imports)} {allowed(start)}",
        style_src=styles(allowed(style)),
        img_src="data:",
    )
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{rules}">
<meta name="viewport" content="width=device-width, initial-scale=1">
{TITLE}
<link rel="icon" href="data:image/svg+xml;base64,{_base64((STATIC / "icon.svg").read_bytes())}">
<style>{style}</style>
<script type="text/plain" id="results">{_base64(gzip.compress(msgspec.json.encode(content), 6, mtime=0))}</script>
<script type="text/plain" id="plotly">{_base64(plotly_script().read_bytes())}</script>
<script type="importmap">{imports}</script>
<script type="module">{start}</script>
</head>
<body><noscript>This report needs JavaScript. The result tables are in the CSV files beside it.</noscript></body>
</html>
"""
