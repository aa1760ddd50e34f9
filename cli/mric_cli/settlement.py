"""These commands settle a case, and show what an obligation puts at risk."""

import gc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from rich.table import Table

from mric.common.faults import BadInput, Fault, quote
from mric_cli.console import MOST_LISTED, new_table, print_tables, progress_bars, show_faults, with_error
from mric_cli.options import RESULTS, CaseFolder, OutFolder, Samples, Seed, Workers, read_with_settings, with_warnings

if TYPE_CHECKING:
    from mric.settlement.documents import Written
    from mric.tables.schema import ResultRow

NOTHING_TO_SETTLE = Fault(
    "there is nothing to settle: no obligations, scarcity, awards, prices or reserves", is_error=False
)

EXPOSURE_PAYMENTS = {
    "base_payment": "Base",
    "expected_uncapped": "Expected, no limit",
    "expected_payment": "Expected",
    "tail_payment": "Tail",
    "worst_payment": "Worst",
}
EXPOSURE_LEGEND = (
    "In dollars for the season, before any share of the pool. Charges are negative.",
    "Tail: it provides nothing in the mean of the worst 1% of simulated years. Worst: its stop-loss.",
    "`mric obligation` recommends a size, from past scarcity and the resource's own record too.",
)

commands = typer.Typer()

Version = Literal["initial", "resettlement"]


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Every record is kept to the end, so looking for cycles among millions of them only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@commands.command()
@_without_garbage_collection()
def settle(
    case: CaseFolder,
    out: OutFolder = RESULTS,
    version: Annotated[
        Version | None, typer.Option(help="The version that the tables hold; the latest if unset.")
    ] = None,
    reports: Annotated[bool, typer.Option("--reports", help="Also write the reports in the ISO's format.")] = False,
) -> None:
    """Settle a case in one process: what each resource and participant is paid or charged."""
    from mric import checks, pipeline
    from mric.settlement.documents import check_folders, write_settlement

    check_folders(out, reports)
    with progress_bars() as progress:
        read = read_with_settings(case, {"settlement.version": version}, progress)
        with with_warnings(read):
            results = pipeline.settle(read, progress=progress)
        context = results.context
        warnings = [*read.faults, *checks.warnings(context, checks.MOST_WARNED_ALIKE, checks.BEARING_ON_SETTLEMENT)]
        progress("Writing", 0)
        written = write_settlement(out, results.rows, context.study().settlement.version if reports else None, progress)
    show_faults(warnings)
    print_settlement(written, out, f"Result tables are in {out}")


def print_settlement(written: "Written", out: Path, *closing: str) -> None:
    """Prints the totals, then the `closing` lines, and then where the documents are."""
    from mric.settlement.documents import DISCLAIMER, REPORTS_FOLDER, STATEMENTS_FOLDER
    from mric.tables.settlement import COMPLIANCE, ITEMS, PERFORMANCE_POOL, STATEMENTS

    lines = list(written.rows_of(STATEMENTS))
    if not lines:
        show_faults([NOTHING_TO_SETTLE])
    by_item, by_participant = {name: list["ResultRow"]() for name in ITEMS.values()}, defaultdict(list)
    for line in lines:
        by_item[ITEMS[line["item"]]].append(line)
        by_participant[line["participant_id"]].append(line)
    ranked = sorted(
        by_participant, key=lambda name: -abs(sum(row["resettlement"] or 0 for row in by_participant[name]))
    )
    title = (
        "By participant" if len(ranked) <= MOST_LISTED else f"The largest {MOST_LISTED} of {len(ranked)} participants"
    )
    tables = (
        _pool(list(written.rows_of(PERFORMANCE_POOL))),
        _totals("By item", "Item", by_item),
        _totals(title, "Participant", {name: by_participant[name] for name in ranked[:MOST_LISTED]}),
    )
    legend = ["In dollars. Charges are negative."] if lines else []
    if any(line["difference"] is None for line in lines):
        legend.append("n/a is undefined, and * marks a sum that leaves it out. The notes in statements.csv say why.")
    if hours := sum(row["hours"] for row in written.rows_of(COMPLIANCE)):
        legend.append(f"compliance.csv lists {hours:,} hours without an offer or with late or missing reads.")
    statements = f"Statements are in {out / STATEMENTS_FOLDER} ({written.statements:,})"
    if written.reports is None:
        reports = "--reports also writes the reports in the ISO's format."
    else:
        reports = f"Reports are in {out / REPORTS_FOLDER} ({written.reports:,})"
    print_tables(tables, *legend, DISCLAIMER, *closing, statements, reports)


def _pool(months: list["ResultRow"]) -> Table:
    from mric.settlement.documents import dollars

    table = new_table("Pay for performance", ["Month"], ["Scarce intervals", "Credits", "Charges", "Reallocated"])
    for row in months:
        if row["scarce_intervals"]:
            amounts = (dollars(row[name]) for name in ("credits", "charges", "reallocated"))
            table.add_row(row["month"], str(row["scarce_intervals"]), *amounts)
    return table


def _totals(title: str, label: str, groups: dict[str, list["ResultRow"]]) -> Table:
    from mric.settlement.documents import AMOUNTS, summed

    rows = ([name, *(summed(lines, amount) for amount in AMOUNTS)] for name, lines in groups.items() if lines)
    return new_table(title, [label], map(str.title, AMOUNTS), rows)


@commands.command()
def exposure(
    case: CaseFolder,
    out: OutFolder = RESULTS,
    resource: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A resource or unit. Repeat it for several.")
    ] = None,
    cso_mw: Annotated[
        list[float] | None, typer.Option(help="An obligation, up to all it may sell. Repeat it to compare.")
    ] = None,
    clearing_price: Annotated[float | None, typer.Option(help="In $/MW-month; by default as reported.")] = None,
    starting_price: Annotated[float | None, typer.Option(help="In $/MW-month; by default as reported.")] = None,
    balancing_ratio: Annotated[float | None, typer.Option(help="In every scarce hour; by default 1.")] = None,
    scarce_hours: Annotated[
        float | None, typer.Option(help="Expected in each season; by default the simulation's short hours.")
    ] = None,
    samples: Samples = None,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Show the expected and worst-case performance payments of an obligation, from simulated shortages."""
    from mric import pipeline
    from mric.accreditation.steps import accreditation
    from mric.files.writer import check_results_folder, write_results
    from mric.graph.memory import MemoryContext
    from mric.settlement.exposure_steps import exposure_rows, plans_to_show
    from mric.tables.settlement import EXPOSURE

    check_results_folder(out)
    terms = {
        "clearing_price": clearing_price,
        "starting_price": starting_price,
        "balancing_ratio": balancing_ratio,
        "scarce_hours": scarce_hours,
    }
    terms = {name: _checked_term(name, value) for name, value in terms.items() if value is not None}
    resource_ids, sizes_mw = resource or [], [_checked_term("cso_mw", mw) for mw in cso_mw or []]
    with progress_bars() as progress:
        read = read_with_settings(case, {"samples": samples, "seed": seed}, progress)
        known = accreditation.keys(MemoryContext(read))
        if unknown := [name for name in resource_ids if name not in known]:
            raise BadInput(*(Fault(f"--resource: {quote(name)} is not in resources or units") for name in unknown))
        with with_warnings(read):
            context = pipeline.accredit(read, workers=workers, progress=progress).context
        rows = exposure_rows(context, plans_to_show(context, resource_ids, sizes_mw, terms))
        write_results(out, lambda _: rows, [EXPOSURE])
    show_faults(read.faults)
    _print_exposure(rows, out)


def _checked_term(name: str, value: float) -> Any:
    """Returns an option's value, if the column of `planned_obligations` with its name would take it."""
    from mric.tables.settlement import PlannedObligation

    column = next(column for column in PlannedObligation.table.columns if column.name == name)
    try:
        return column.kind.parse(repr(value))
    except ValueError as reason:
        raise BadInput(Fault(f"--{name.replace('_', '-')}: '{value:g}' {reason}")) from None


def _print_exposure(rows: list["ResultRow"], out: Path) -> None:
    from mric.settlement.documents import dollars, note_sentences

    largest = sorted(rows, key=lambda row: -(row["cso_mw"] or 0))[: 2 * MOST_LISTED]
    shown = [row for row in rows if row in largest]
    title = "Exposure" if len(shown) == len(rows) else f"The largest {len(shown)} of {len(rows):,} obligations"
    payments = dict(EXPOSURE_PAYMENTS)
    if all(row["expected_uncapped"] == row["expected_payment"] for row in shown):
        del payments["expected_uncapped"]
    figures = ["CSO MW", "Provides MW", "Scarce hours", *payments.values()]
    table = new_table(title, ["Resource", "Season"], figures)
    for row in shown:
        sizes = (with_error(row[name]) for name in ("cso_mw", "expected_acp_mw", "scarce_hours"))
        table.add_row(row["resource_id"], row["season"], *sizes, *(dollars(row[name]) for name in payments))
    ratios = ", ".join(dict.fromkeys(f"{row['balancing_ratio']:g}" for row in shown))
    notes = dict.fromkeys(f"- {sentence}." for row in shown for sentence in note_sentences(row["notes"]))
    assumed = ["Assumptions and notes:", f"- the balancing ratio is {ratios}.", *notes] if rows else []
    print_tables([table], *EXPOSURE_LEGEND, *assumed, f"exposure.csv is in {out}")
