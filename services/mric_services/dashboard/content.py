"""This module has what the served dashboard and a report share.

That is the catalog of tables, the list of resources, the place of each file, and what a browser may do with them.
"""

import base64
import hashlib
from collections import defaultdict
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import msgspec
from pydantic import BaseModel

from mric.common.calendar import SEASONS, SeasonYear
from mric.files.formats import SUFFIXES
from mric.graph.step import StepContext
from mric.registry.built_in_steps import is_lent_unit
from mric.registry.membership import in_force
from mric.tables.accreditation import Unit
from mric.tables.catalog import INPUT_TABLES, RESULT_TABLES
from mric.tables.kinds import Choice
from mric.tables.registry import DgAsset, Dra, Drr, Resource
from mric.tables.schema import Column, Row, Table

STATIC = Path(__file__).parent / "static"

RegistryRow = dict[str, Any]


def _column(column: Column) -> dict[str, Any]:
    schema = column.kind.json_schema()
    return {
        "name": column.name,
        "meaning": column.meaning,
        "type": schema.get("format") or schema.get("type", "string"),
        "options": column.kind.options if isinstance(column.kind, Choice) else None,
        "key": column.is_key,
        "required": column.is_required,
    }


def _table(table: Table) -> dict[str, Any]:
    return {"meaning": table.meaning, "columns": [*map(_column, table.columns)]}


def _season(name: str) -> dict[str, Any]:
    any_year = SeasonYear(name, 2001)
    first, last = any_year.first_day, any_year.last_day
    months = [(first.month + passed - 1) % 12 + 1 for passed in range((last.month - first.month) % 12 + 1)]
    return {"months": months, "last_day": f"{last:%m-%d}"}


def catalog() -> dict[str, Any]:
    """Returns what the library declares of tables, file suffixes and seasons."""
    return {
        "inputs": {name: _table(table) for name, table in INPUT_TABLES.items()},
        "results": {name: _table(table) for name, table in RESULT_TABLES.items()},
        "suffixes": SUFFIXES,
        "seasons": {name: _season(name) for name in SEASONS},
    }


class ListedResource(BaseModel):
    resource_id: str
    name: str | None
    kind: str
    participant_id: str | None
    zone: str
    # An answer has these only if members are asked for.
    drrs: list[RegistryRow] = []
    dras: list[RegistryRow] = []
    unit: RegistryRow | None = None
    member_ids: list[str] = []  # of its DRRs, DRAs and DG assets, if those are asked for


def _as_json(row: Row) -> RegistryRow:
    return dict(zip((column.name for column in row.table.columns), msgspec.to_builtins(row).values(), strict=True))


def _in_force_by(
    context: StepContext, row_type: type[Drr | Dra | DgAsset], parent: str
) -> dict[str, list[RegistryRow]]:
    """Returns the assignments in force on `as_of`, by the id in their column `parent`."""
    assignments, as_of = defaultdict(list), context.study().as_of
    for row in context.all_rows(row_type):
        assignments[getattr(row, row.table.keys[0].name)].append(row)
    members = defaultdict(list)
    for rows in assignments.values():
        if current := in_force(rows, as_of):
            members[getattr(current, parent)].append(_as_json(current))
    return members


def directory(
    context: StepContext, is_shown: Callable[[str], bool] = lambda _: True, members: bool = False, ids: bool = False
) -> list[ListedResource]:
    """Returns demand resources and units in order of id. Members are the registry's rows in force on `as_of`."""
    drrs = _in_force_by(context, Drr, "resource_id") if members or ids else {}
    dras = _in_force_by(context, Dra, "drr_id") if members or ids else {}
    generators = _in_force_by(context, DgAsset, "resource_id") if ids else {}

    def listed(row: Resource | Unit) -> ListedResource:
        name = row.name if isinstance(row, Resource) else None
        entry = ListedResource(
            resource_id=row.key, name=name, kind=row.kind, participant_id=row.participant_id, zone=row.zone
        )
        own_drrs = drrs.get(row.key, [])
        own_dras = [asset for drr in own_drrs for asset in dras.get(drr["drr_id"], [])]
        if ids:
            assets = [*own_dras, *generators.get(row.key, [])]
            entry.member_ids = [*(drr["drr_id"] for drr in own_drrs), *(asset["asset_id"] for asset in assets)]
        if members:
            entry.drrs, entry.dras = own_drrs, own_dras
            entry.unit = _as_json(row) if isinstance(row, Unit) else None
        return entry

    rows: dict[str, Resource | Unit] = {
        row.key: row for row in context.all_rows(Unit) if not is_lent_unit(context, row.key)
    }
    rows |= {row.key: row for row in context.all_rows(Resource)}
    return [listed(rows[resource_id]) for resource_id in sorted(rows) if is_shown(resource_id)]


def packaged(package: str, *parts: str) -> Path:
    """Returns a file of an installed package, without importing the package."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise FileNotFoundError(f"The package {package} is not installed")
    return Path(spec.origin).parent.joinpath(*parts)


def plotly_script() -> Path:
    return packaged("plotly", "package_data", "plotly.min.js")


def allowed(inline: str) -> str:
    """Returns the source by which a Content-Security-Policy admits exactly this script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"


def styles(source: str) -> str:
    """Adds empty styles to a policy's source. Plotly writes empty elements and attributes, and fills them by script."""
    return f"{source} 'unsafe-hashes' {allowed('')}"


def policy(**sources: str) -> str:
    """Returns a Content-Security-Policy that forbids all but `sources`, such as `script_src="'self'"`."""
    rules = dict.fromkeys(("default_src", "base_uri", "form_action"), "'none'") | sources
    return "; ".join(f"{name.replace('_', '-')} {value}" for name, value in rules.items())
