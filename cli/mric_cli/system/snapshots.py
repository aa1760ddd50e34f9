"""These commands freeze a system's results and look back at them: `mric snapshot` and `mric history`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mric_cli.console import (
    UNDEFINED,
    display,
    new_table,
    print_json,
    print_labelled,
    print_tables,
    say,
    signed,
    with_error,
)
from mric_cli.options import PATIENCE_S, AsJson, OneSeason, Patience, Workers
from mric_cli.system.control import running_system

if TYPE_CHECKING:
    from mric_services.history.entries import HistoryEntry
    from mric_services.snapshots.comparing import ChangedRow, ChangedTotal, Comparison
    from mric_services.snapshots.reproducing import Reproduction
    from mric_services.snapshots.storage import Code, Manifest

MOST_CHANGES = 40
MAIN_SETTINGS = ("as_of", "loss_factor", "samples", "seed")

Name = Annotated[str, typer.Argument(metavar="NAME", help="The snapshot's name.")]

commands = typer.Typer()
snapshot = typer.Typer(help="Freeze an accreditation, and reproduce or compare it later.", no_args_is_help=True)
commands.add_typer(snapshot, name="snapshot")


@snapshot.command()
def create(
    name: Name,
    note: Annotated[str | None, typer.Option(help="A line to keep with it.")] = None,
    patience: Patience = PATIENCE_S,
    as_json: AsJson = False,
) -> None:
    """Wait until the system has caught up, then freeze its results with their offsets, settings and code version."""
    from mric_services.snapshots.storage import check_label

    check_label(name, note)
    with running_system(patience) as system:
        manifest = system.create_snapshot(name, note)
    _print_manifest(manifest, as_json)


@snapshot.command("list")
def list_all(as_json: AsJson = False) -> None:
    """List the snapshots, newest first."""
    from mric_services.snapshots.storage import describe_snapshot, this_code

    with running_system() as system:
        manifests = system.snapshots()
    if as_json:
        print_json({"rows": [*map(describe_snapshot, manifests)]})
    elif manifests:
        table = new_table("Snapshots", ["Name", "Frozen (UTC)", "As of", "Code", "Note"], ["Resources"])
        for each in manifests:
            code = each.code.version + ("" if each.code == this_code() else ", differs")
            count = f"{each.tables['accreditation'].rows // 2:,}"
            table.add_row(each.name, _when(each.created_at), each.study["as_of"], code, each.note or "", count)
        display(table)
    else:
        say("There is no snapshot yet. `mric snapshot create NAME` takes one.")


@snapshot.command()
def show(
    name: Name,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write its result tables here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show what a snapshot rests on, and its accreditation."""
    from mric.files.writer import check_results_folder
    from mric_cli.summaries import accreditation_tables, estimate_lines

    if out:
        check_results_folder(out)
    with running_system() as system:
        manifest, rows = system.read_snapshot(name, [] if as_json else ["accreditation", "adequacy"], out)
    _print_manifest(manifest, as_json)
    if not as_json:
        typer.echo()
        where = f"Result tables are in {out}" if out else "--out DIR writes its result tables."
        adequacy = list(rows["adequacy"])
        print_tables(accreditation_tables(list(rows["accreditation"]), adequacy), *estimate_lines(adequacy), where)


@snapshot.command()
def compare(
    name: Name,
    other: Annotated[str, typer.Argument(metavar="[OTHER]", help="Another snapshot, or today.")] = "today",
    patience: Patience = PATIENCE_S,
    as_json: AsJson = False,
) -> None:
    """Show how the accreditation has changed from one snapshot to another, or to today."""
    with running_system(patience) as system:
        comparison = system.compare_snapshots(name, other)
    (print_json if as_json else _print_comparison)(comparison)


@snapshot.command()
def reproduce(name: Name, workers: Workers = None, as_json: AsJson = False) -> None:
    """Work a snapshot out again from the records in Kafka. Exits 1 unless every cell matches."""
    with running_system() as system:
        found = system.reproduce_snapshot(name, workers)
    (print_json if as_json else _print_reproduction)(found)
    if not found.matched:
        raise typer.Exit(1)


@snapshot.command()
def delete(name: Name) -> None:
    """Delete a snapshot and its rows for good. Its name is not used again."""
    with running_system() as system:
        system.delete_snapshot(name)
    typer.echo(f"The snapshot {name} is deleted")


@commands.command()
def history(
    resource_id: Annotated[str, typer.Argument(metavar="RESOURCE", help="A demand resource or a unit.")],
    season: OneSeason = None,
    limit: Annotated[int | None, typer.Option(min=1, help="Only this many of the latest entries.")] = None,
    patience: Patience = PATIENCE_S,
    as_json: AsJson = False,
) -> None:
    """Show how a resource's MRIC has moved, and whether its own data, its class or the MRI hours moved it."""
    with running_system(patience) as system:
        found = system.history(resource_id)
    rows = [row for row in found.rows if season in (None, row.season)][:limit]
    if as_json:
        print_json({"resource_id": resource_id, "pending": found.pending, "rows": rows})
        return
    _print_history(resource_id, rows)
    if found.pending:
        say("It has moved since the last entry, and the next is on its way.")


def _code(code: "Code") -> str:
    return f"mric {code.version} ({code.digest}), " + ", ".join(" ".join(pair) for pair in code.libraries.items())


def _when(iso_time: str) -> str:
    return iso_time[:19].replace("T", " ")


def _print_manifest(manifest: "Manifest", as_json: bool) -> None:
    from mric_services.snapshots.storage import describe_snapshot, this_code

    if as_json:
        print_json(describe_snapshot(manifest))
        return
    records = sum(span.end - span.start for span in manifest.offsets)
    lines = [
        ("Snapshot", manifest.name),
        ("Frozen", f"{_when(manifest.created_at)} UTC"),
        ("Note", manifest.note),
        ("Study", ", ".join(f"{name} = {manifest.study.get(name)}" for name in MAIN_SETTINGS)),
        ("Input", f"{records:,} offsets of {len({span.topic for span in manifest.offsets})} topics"),
        ("Results", f"{sum(table.rows for table in manifest.tables.values()):,} rows"),
        ("Code", _code(manifest.code)),
        ("Code now", manifest.code != this_code() and _code(this_code())),
    ]
    print_labelled(lines)


def _print_comparison(comparison: "Comparison") -> None:
    before, after, rows = comparison.before.name, comparison.after.name, comparison.rows
    figures = [f"{before} MW", f"{after} MW", "Change"]

    def cells(row: "ChangedRow | ChangedTotal") -> list[str]:
        return [with_error(row.before_mric_mw), with_error(row.after_mric_mw), signed(row.change_mw)]

    settings = new_table("Settings that differ", ["Setting"], [before, after])
    for setting in comparison.settings:
        settings.add_row(*(UNDEFINED if value is None else str(value) for value in vars(setting).values()))
    totals = new_table("Total MRIC", ["Season"], figures, ([row.season, *cells(row)] for row in comparison.totals))
    title = "MRIC" if len(rows) <= MOST_CHANGES else f"The {MOST_CHANGES} largest changes; --json has them all"
    changes = new_table(title, ["Resource", "Season", "Kind", "Status"], figures)
    for row in rows[:MOST_CHANGES]:
        changes.add_row(row.resource_id, row.season, row.kind, row.status, *cells(row))
    code = "The code differs" if comparison.code_differs else "The code is the same"
    counts = f"{len(rows):,} rows differ, and {comparison.unchanged:,} do not."
    print_tables((settings, totals, changes), f"{counts} {code}.")
    if not (comparison.before.caught_up and comparison.after.caught_up):
        say("warning: today's results have not caught up with the inputs. See `mric status`.")


def _print_reproduction(found: "Reproduction") -> None:
    for warning in found.warnings:
        say(f"warning: {warning}")
    source = f"worked out again from {found.records:,} records"
    if found.matched:
        typer.echo(f"{found.name} matched: all {found.rows:,} rows of {found.tables} tables, {source}.")
    else:
        typer.echo(f"{found.name} did not match: {len(found.differences)} of {found.tables} tables differ, {source}.")
    for difference in found.differences:
        typer.echo(f"{difference.table}: {difference.rows:,} rows differ")
        for example in difference.examples:
            frozen, again = (
                "no row" if row is None else ", ".join(f"{name} = {value}" for name, value in row.items())
                for row in (example.frozen, example.reproduced)
            )
            typer.echo(f"  {' '.join(map(str, example.key.values()))}: was {frozen}; now {again}")
    if found.code_differs:
        typer.echo(f"The code differs.\n  Then  {_code(found.frozen_code)}\n  Now   {_code(found.code)}")
    else:
        typer.echo("The code is the same.")


def _print_history(resource_id: str, rows: list["HistoryEntry"]) -> None:
    figures = ["MRIC MW", "Change", "Own data", "Class", "MRI hours"]
    table = new_table(f"The MRIC of {resource_id}, newest first", ["When (UTC)", "Season", "Cause"], figures)
    for row in rows:
        hours_mw = None if row.mri_hours_mw is None else round(row.mri_hours_mw - (row.class_mw or 0), 6)
        labels = [
            row.cause.replace("_", " ").replace("mri", "MRI"),
            row.changes > 1 and f"{row.changes:,} changes",
            row.preview and "preview",
            not row.exact and "split estimated",
        ]
        table.add_row(
            _when(row.at),
            row.season,
            ", ".join(label for label in labels if label),
            with_error(row.mric_mw, None, 6),
            *(signed(mw, None, 6) for mw in (row.change_mw, row.own_data_mw, row.class_mw, hours_mw)),
        )
    display(table)
