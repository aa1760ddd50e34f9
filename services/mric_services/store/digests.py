"""This module tells which stored inputs an upgrade may keep: those that the new code would store just as they are.

An input's digest covers its declaration, the code that reads and stores its records, and every definition that those
name, however indirectly. Comments, docstrings, the descriptions of columns and the layout of the source are left out.
"""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from mric.common import clock
from mric.common.packing import digest
from mric.tables.catalog import INPUT_TABLES
from mric.tables.schema import InputTable

Name = tuple[str, str]
"""This is a module, and a name at its top level."""

_STORING: list[Name] = [
    ("mric_services.kafka.inputs", "input_record"),
    ("mric_services.kafka.inputs", "order_stamp"),
    ("mric_services.store.ingest", "Batch"),
    ("mric_services.store.encoding", "folded"),
]
_STUDY: Name = "mric.study", "parse_study"
_EVERY_TABLE, _STUDY_TYPE = ("mric.tables.catalog", "INPUT_TABLES"), ("mric.study", "Study")
_UNNAMED = ""  # the statements of a module that define no name, and so might change any


class _WithoutProse(ast.NodeTransformer):
    _meanings = frozenset(each.meaning for table in INPUT_TABLES.values() for each in (table, *table.columns))

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return ast.Constant("") if node.value in self._meanings else node


class _Source:
    """This is a module's source: its statements by the names that they define, and what it imports."""

    def __init__(self, path: Path) -> None:
        self.statements: dict[str, list[ast.stmt]] = defaultdict(list)
        self.imports: dict[str, Name] = {}
        for statement in ast.parse(path.read_bytes()).body:
            if isinstance(statement, ast.Import | ast.ImportFrom):
                self.imports |= _imports(statement)
            else:
                for name in _defined_names(statement) or [_UNNAMED]:
                    self.statements[name].append(statement)


@cache
def _source(module: str) -> _Source | None:
    """Returns None for anything but a module of this project."""
    package, *parts = module.split(".")
    if not package.startswith("mric"):
        return None
    path = Path(sys.modules[package].__path__[0], *parts)
    return next((_Source(file) for file in (path / "__init__.py", path.with_suffix(".py")) if file.exists()), None)


def _imports(node: ast.AST) -> dict[str, Name]:
    if not isinstance(node, ast.ImportFrom):
        return {}
    return {alias.asname or alias.name: (node.module or "", alias.name) for alias in node.names}


def _defined_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [statement.name]
    if not isinstance(statement, ast.Assign | ast.AnnAssign):
        return []
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    return [node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)]


def _mentions(module: str, imports: dict[str, Name], statement: ast.AST) -> Iterator[Name]:
    for node in ast.walk(statement):
        yield from _imports(node).values()
        if isinstance(node, ast.Name):
            yield module, node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in imports:
            yield ".".join(imports[node.value.id]), node.attr  # as in `clock.day_number`


@cache
def _definition(module: str, name: str) -> tuple[str, frozenset[Name]]:
    """Returns the code that defines a name of this project, and the names that it mentions."""
    if (source := _source(module)) is None:
        return "", frozenset()
    if name in source.imports:
        origin = source.imports[name]
        return "" if origin[0].startswith("mric") else ".".join(origin), frozenset([origin])
    code = [bare for statement in source.statements.get(name, ()) if (bare := _WithoutProse().visit(statement))]
    mentioned = {
        (module, _UNNAMED),
        *(each for statement in code for each in _mentions(module, source.imports, statement)),
    }
    return "\n".join(map(ast.unparse, code)), frozenset(mentioned)


def _code_behind(roots: Iterable[Name], leaving: Iterable[Name] = ()) -> list[str]:
    code, seen, waiting = set[str](), set(leaving), set(roots)
    while waiting:
        seen.add(name := waiting.pop())
        own, mentioned = _definition(*name)
        code.add(own)
        waiting |= mentioned - seen
    return sorted(code - {""})


def _declaration(table: InputTable) -> Name:
    declared = getattr(table, "row_type", table)
    modules = [name for name in sys.modules if name.startswith("mric.tables.")]
    return next((module, name) for module in modules for name, v in vars(sys.modules[module]).items() if v is declared)


@cache
def input_digests() -> dict[str, str]:
    """Returns a digest for each input table, and for the study."""
    days = np.arange(np.datetime64(f"{clock.FIRST_YEAR}-01-01"), np.datetime64(f"{clock.LAST_YEAR}-12-31"))
    midnights = clock.first_hours(days.astype(np.int64))  # a new law on daylight saving would move stored times
    storing = digest((_code_behind(_STORING, [_STUDY, _STUDY_TYPE, _EVERY_TABLE]), midnights))
    declarations = {name: _declaration(table) for name, table in INPUT_TABLES.items()} | {"study": _STUDY}
    return {name: digest((storing, _code_behind([declared]))) for name, declared in declarations.items()}
