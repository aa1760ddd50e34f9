"""This command shows how each class's value changes as other classes are built."""

from math import hypot
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mric_cli.console import new_table, print_tables, progress_bars, show_faults, signed, with_error
from mric_cli.options import RESULTS, OutFolder, Samples, Scheduler, Seed, Workers, read_with_settings

if TYPE_CHECKING:
    from rich.table import Table

    from mric.scenarios.build_out import BuildOut
    from mric.tables.schema import ResultRow

CHART = "build_out.html"

commands = typer.Typer()


@commands.command("build-out")
def build_out(
    axes: Annotated[
        list[str], typer.Argument(metavar="CLASS=MW...", help="What to add: `solar=2000`, or `solar=500,1000,4GW`.")
    ],
    value: Annotated[
        list[str] | None,
        typer.Option(
            metavar="CLASS[=MW]", help="A class to show, or a unit that is not yet built, such as storage_8h."
        ),
    ] = None,
    case: Annotated[
        Path | None, typer.Option("--case", metavar="CASE", help="By default the built-in New England.")
    ] = None,
    out: OutFolder = RESULTS,
    samples: Samples = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Show how each class's rMRI changes as solar, wind, storage or any other class is added."""
    from mric.api.frames import table_frame
    from mric.api.planning import plot_build_out
    from mric.files.swap import replacing_files
    from mric.files.writer import check_results_folder, write_results
    from mric.scenarios import build_out as study
    from mric_cli.summaries import estimate_lines

    if folder := next((text for text in axes if "=" not in text and Path(text).exists()), None):
        raise typer.BadParameter(f"a case is given with --case {folder}")
    asked, settings = study.written_question(axes, value or ()), {"samples": samples, "seed": seed}
    check_results_folder(out)
    with progress_bars() as progress:
        read = read_with_settings(case, settings, progress) if case else study.built_in_case(**settings)
        found = study.build_out(read, asked, workers=workers, scheduler=scheduler, progress=progress)
        with replacing_files(out) as scratch:
            write_results(scratch, lambda _: found.rows, [found.table])
            plot_build_out(table_frame(found.table, found.rows), found.shown).write_html(scratch / CHART)
    show_faults(read.faults)
    print_tables(
        [_summary(found, season) for season in dict.fromkeys(row["season"] for row in found.rows)],
        "± joins the standard errors of sampling and of weather. Per MW is the MRIC of one MW, built or saved.",
        *estimate_lines(found.rows),
        f"Every class at every mix is in {out / 'build_out.csv'}, and the chart is {out / CHART}",
    )


def _summary(found: "BuildOut", season: str) -> "Table":
    """Returns a season's classes with nothing added, with all of each axis alone, and with all of every axis."""
    from mric.api.planning import axis_name

    most = {axis: sizes_mw[-1] for axis, sizes_mw in found.axes.items()}
    none = dict.fromkeys(most, 0.0)
    mixes = {"As it is": none} | {f"{mw:+,.0f}\n{axis_name(axis)}": none | {axis: mw} for axis, mw in most.items()}
    mixes |= {"All": most} if len(most) > 1 else {}
    rows = {(row["class"], *(row[axis] for axis in most)): row for row in found.rows if row["season"] == season}

    def joined(row: "ResultRow", figure: str) -> tuple[float | None, float]:
        return row[figure], hypot(row[f"{figure}_se"] or 0, row[f"{figure}_weather_se"] or 0)

    def cells(name: str, figure: str) -> list[str]:
        return [with_error(*joined(rows[name, *mix.values()], figure)) for mix in mixes.values()]

    table = new_table(f"{season.title()} rMRI, by the MW added", ["Class"], [*mixes, "Change"])
    for name in (name for name in found.shown if (name, *none.values()) in rows):
        table.add_row(name, *cells(name, "rmri"), signed(*joined(rows[name, *most.values()], "rmri_change"), 3))
        if name.startswith(("ee/", "dg/", "new/rooftop_solar")):
            table.add_row("  per MW", *cells(name, "mric_per_mw"))
    return table
