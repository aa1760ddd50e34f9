"""A command prints its results on standard output, and its progress, warnings and errors on standard error."""

import math
import re
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars
from rich.table import Column, Table

from mric.common.decimals import mw_decimals
from mric.common.faults import Fault, grouped_faults
from mric.common.progress import Progress

MOST_SHOWN_ALIKE = 20
MOST_FILES_ALIKE = 3
MOST_LISTED = 12
UNDEFINED = "n/a"
_IN_MW = re.compile(r"(_mw| MW)$|^(MCap|MRIC) ")
STANDARD_ERROR = "± is one standard error."
LIKELY_RANGE = "A range is two standard errors either way, from few events, the weather and sampling together."
PROPOSAL = "The rules for demand resources are ISO New England's proposal, not yet its tariff."

Row = Mapping[str, Any]
Figure = tuple[str, int] | tuple[str, int, str]  # a column, its decimals, and the column of its standard error


# Messages quote users' text, which must not be read as markup or wrapped in the middle of a name.
_console = partial(Console, markup=False, highlight=False, emoji=False)
_standard_error = partial(_console, stderr=True, soft_wrap=True)


def say(line: str) -> None:
    _standard_error().print(line)


def _once_for_many_files(faults: Iterable[Fault]) -> Iterator[Fault]:
    """Makes one line of a warning that is about each of many whole files, such as one for each site."""
    alike = defaultdict[object, list[Fault]](list)
    for number, fault in enumerate(faults):
        is_general = fault.file and fault.row is None and not fault.is_error
        alike[(fault.column, fault.message) if is_general else number].append(fault)
    for first, *others in alike.values():
        if len(others) < MOST_FILES_ALIKE:
            yield from (first, *others)
        else:
            yield replace(first, message=f"{first.message} (and likewise {len(others):,} more files)")


def show_faults(faults: Iterable[Fault], *, every_one: bool = False, every_kind: bool = False) -> None:
    """Prints warnings, and then errors, which come last since the eye falls there.

    Many alike are one line unless `every_one` is set. The lines of one column are cut short unless either is.
    """
    seen, unshown = Counter[object](), 0
    for fault in sorted(
        faults if every_one else _once_for_many_files(grouped_faults(faults)), key=lambda fault: fault.is_error
    ):
        place = fault.file, fault.column, fault.is_error
        seen[place] += 1
        if every_one or every_kind or seen[place] <= MOST_SHOWN_ALIKE:
            print(f"{'error' if fault.is_error else 'warning'}: {fault}", file=sys.stderr)
        else:
            unshown += 1
    if unshown:
        print(f"and {unshown:,} more like these; `mric check` lists them", file=sys.stderr)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Shows a bar for each stage on a terminal, and elsewhere a line as each stage begins."""
    console = _standard_error()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    stages: dict[str, TaskID] = {}
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:

        def advance(stage: str, done: float) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(stage, total=1)
                if not console.is_terminal:
                    say(f"{stage}...")
            bars.update(stages[stage], completed=done)

        yield advance


def with_error(value: float | None, error: float | None = None, decimals: int = 3) -> str:
    """Returns a value with its standard error, and with only the digits that the error supports."""
    if value is None:
        return UNDEFINED
    if not error:
        return f"{value:,.{decimals}f}"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), decimals)
    return f"{value:,.{decimals}f} ± {max(error, 10**-decimals):,.{decimals}f}"


def mw_with_error(mw: float | None, error_mw: float | None = None) -> str:
    return with_error(mw, error_mw, mw_decimals(mw))


def mric_figure(row: Row) -> str:
    """Returns an MRIC. Its sampling error is shown only for want of a range, and never an ADCR's least error."""
    has_more_error = row.get("mric_low_mw") is not None or row["kind"] == "adcr"
    return mw_with_error(row["mric_mw"], None if has_more_error else row["mric_se_mw"])


def likely_range(row: Row) -> str:
    if row.get("mric_low_mw") is None:  # a snapshot may lack the column
        return UNDEFINED
    return " to ".join(
        with_error(row[end], None, mw_decimals(row["mric_mw"])) for end in ("mric_low_mw", "mric_high_mw")
    )


def signed(change: float | None, error: float | None = None, decimals: int = 3) -> str:
    return "+" * bool(change and change > 0) + with_error(change, error, decimals)


def figure_of(row: Row, figure: Figure) -> str:
    name, decimals = figure[:2]
    if decimals == 3 and name.endswith("_mw"):  # a figure that is shown to the kW may be of only a few
        decimals = mw_decimals(row[name])
    return with_error(row[name], row[figure[2]] if len(figure) == 3 else None, decimals)


def new_table(title: str, labels: Iterable[str], figures: Iterable[str], rows: Iterable[Iterable[str]] = ()) -> Table:
    """Returns a table with its `labels` set to the left, and then its `figures` set to the right."""
    columns = [Column(label, overflow="fold") for label in labels]
    columns += [Column(figure, justify="right", overflow="fold") for figure in figures]
    table = Table(*columns, title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    return table


def rows_table(title: str, rows: Iterable[Row], labels: Mapping[str, str], figures: Mapping[str, Figure]) -> Table:
    """Returns a table of result rows. `labels` and `figures` say what goes under each heading."""
    table = new_table(title, labels, figures)
    for row in rows:
        texts = (row[column] or "" for column in labels.values())
        table.add_row(*texts, *(figure_of(row, figure) for figure in figures.values()))
    return table


def values_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Table:
    """Returns a table of plain values. A column with any text in it is set to the left."""
    in_mw = [at for at, name in enumerate(columns) if _IN_MW.search(name)]
    of_mw = mw_decimals(*(cell for row in rows for at in in_mw if isinstance(cell := row[at], float)))
    decimals = [of_mw if at in in_mw else 3 for at in range(len(columns))]
    texts = (
        [with_error(c, None, d) if isinstance(c, float | None) else str(c) for c, d in zip(row, decimals, strict=True)]
        for row in rows
    )
    table = new_table(title, [], columns, texts)
    for at, column in enumerate(table.columns):
        column.justify = "left" if any(isinstance(row[at], str) for row in rows) else "right"
    table.min_width = len(title)
    return table


def display(content: str | Table, *, style: str | None = None, wrap: bool = True) -> None:
    console = _console()
    if not console.is_terminal:
        console.width = 160
    console.print(content, style=style, soft_wrap=not wrap)


def print_tables(tables: Iterable[Table], *lines: str) -> None:
    """Prints the tables that have rows, and then some lines, which are not wrapped since they hold paths."""
    for table in tables:
        if table.row_count:
            display(table)
    if lines:
        display("\n".join(lines), wrap=False)


def print_labelled(lines: Iterable[tuple[str, object]]) -> None:
    """Prints each text after its label, and leaves out those that are empty."""
    typer.echo("\n".join(f"{label:<10} {text}" for label, text in lines if text))


def print_json(content: object) -> None:
    import msgspec

    typer.echo(msgspec.json.format(msgspec.json.encode(content)))
