"""These commands write a case, check one, and add published files to one."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from mric.common.faults import count_faults, counted
from mric_cli.console import MOST_LISTED, new_table, print_tables, progress_bars, show_faults
from mric_cli.options import CaseFolder, NewFolder, with_groups

if TYPE_CHECKING:
    from mric.checks.series import Coverage
    from mric.importers.file_import import FileImport
    from mric.importers.nrel import RegressionError
    from mric.importers.overlap import Additions
    from mric.importers.run import ImportOutcome

commands = typer.Typer()
example = typer.Typer(help="Write an example case.", no_args_is_help=True)
commands.add_typer(example, name="example")
importing = typer.Typer()  # the help lists it after `example`

Size = Literal["small", "region"]
Overlap = Literal["refuse", "keep", "replace"]
PriceMarket = Literal["day_ahead", "real_time"]


@commands.command()
def generate(
    folder: NewFolder,
    size: Annotated[Size, typer.Option(help="A few resources, or a market like New England's.")] = "small",
    seed: Annotated[int, typer.Option(help="The same seed gives the same case.")] = 1,
    days: Annotated[int | None, typer.Option(min=1, help="Days of meter reads, up to the accreditation date.")] = None,
) -> None:
    """Write a synthetic case."""
    from mric.synthetic.generate import generate_case
    from mric.synthetic.sizes import SIZES

    with progress_bars() as progress:
        generate_case(folder, SIZES[size], seed=seed, days=days, progress=progress)
    typer.echo(f"A synthetic case is in {folder}")


@commands.command()
def init(
    folder: Annotated[
        Path,
        typer.Argument(
            metavar="DIR", help="A folder, whose files are left alone, or a new workbook such as mine.xlsx."
        ),
    ],
    as_of: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The accreditation date; by default today.")
    ] = None,
    every_table: Annotated[bool, typer.Option("--all", help="Add the tables of planning and settlement.")] = False,
    has_example: Annotated[bool, typer.Option("--example", help="Fill it in with a made-up site and measure.")] = False,
) -> None:
    """Write a case to fill in, on the built-in New England, with each column explained."""
    from mric.files.starter import README, write_starter
    from mric.files.workbook import is_workbook

    day = (as_of or datetime.now()).date()
    written = write_starter(folder, day, every_table=every_table, has_example=has_example)
    if is_workbook(folder):
        typer.echo(f"Wrote {folder}. Its first sheet explains each column, and so does a note on each header.")
    else:
        typer.echo(f"Wrote {counted(len(written), 'file')} to {folder}. {README} there explains each column.")
    task = "Put your own rows in place of those named EXAMPLE" if has_example else "Fill in the tables that you have"
    typer.echo(f"{task}, and then run `mric check` and `mric accredit` on it.")


@commands.command()
def check(
    case: CaseFolder,
    every_one: Annotated[bool, typer.Option("--all", help="List faults that are alike one by one.")] = False,
) -> None:
    """List every fault and gap in a case. Exits 2 only for errors."""
    from mric.checks import all_faults
    from mric.checks.series import look_back_coverage
    from mric.files.case import read_case_with_faults
    from mric.files.formats import spare_pandas
    from mric.graph.memory import MemoryContext

    spare_pandas()
    with progress_bars() as progress:
        context = MemoryContext(read_case_with_faults(case, progress=progress), progress=progress)
        faults = all_faults(context)
        coverage = list(look_back_coverage(context)) if context.case.study else []
    show_faults(faults, every_one=every_one, every_kind=True)
    if coverage:
        _print_coverage(coverage)
    errors, warnings = count_faults(faults)
    counts = [rows.count for rows in context.case.tables.values() if rows.count]
    typer.echo(f"{sum(counts):,} rows in {len(counts)} tables: {errors:,} errors, {warnings:,} warnings")
    if errors:
        raise typer.Exit(2)


def _percent(share: float) -> str:
    """Returns a share as a percentage, which is never rounded to 0 or 100."""
    return "none" if share == 0 else "all" if share == 1 else f"{min(max(share, 0.001), 0.999):.1%}"


def _print_coverage(coverage: list["Coverage"]) -> None:
    figures = [each.table + (f"\n{each.series:,} series" if each.series > 1 else "") for each in coverage]
    rows = ([year, *(_percent(each.shares[year]) for each in coverage)] for year in coverage[0].shares)
    print_tables([new_table("The share of intervals that have a row", ["Look-back"], figures, rows)])


@example.command("utility-files")
def utility_files(folder: NewFolder) -> None:
    """Write a synthetic export of two sites' meters, and their list of events, for the aggregator's tutorial."""
    from mric.synthetic.utility_files import EVENT_FILE, METER_FILE, write_utility_files

    write_utility_files(folder)
    typer.echo(f"The synthetic {METER_FILE} and {EVENT_FILE} are in {folder}")


@example.command()
def paper(folder: NewFolder) -> None:
    """Write the MRI paper's 25-unit system, with synthetic load and profiles."""
    from mric.synthetic.paper import write_paper_case

    write_paper_case(folder)
    typer.echo(f"The paper's 25 units, with synthetic load and profiles, are in {folder}")


@example.command("new-england")
def new_england(folder: NewFolder) -> None:
    """Write the built-in New England of 2028/29 as an ordinary case. It is synthetic, and its results are estimates."""
    from mric.synthetic.new_england import write_new_england_case

    write_new_england_case(folder)
    typer.echo(f"The built-in New England is in {folder}. It is synthetic, and its results are estimates.")


_METERS, _ISO = "Meter files", "ISO New England's and NREL's files"


def _day(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help=text)


def _meter(metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_METERS)


def _iso(metavar: str | None, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=_ISO)


def _switch(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text, rich_help_panel=_METERS)


@dataclass(frozen=True)
class ImportFlags:
    """Each of these gives the field of `ImportOptions` that has its name."""

    as_of: Annotated[datetime | None, _day("The accreditation date of a new case.")] = None
    table: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Add only this table. Repeatable.")] = None
    first_day: Annotated[datetime | None, _day("Leave out time series before this day.")] = None
    last_day: Annotated[datetime | None, _day("Leave out time series after this day.")] = None
    overlap: Annotated[Overlap, typer.Option(help="What to do with rows that the case has, and that differ.")] = (
        "refuse"
    )
    asset: Annotated[str | None, _meter("ID", "The asset; by default the file's name.")] = None
    asset_column: Annotated[str | None, _meter("HEADER", "The column that tells meters apart.")] = None
    column: Annotated[str | None, _meter("NAME", "The column or channel of reads.")] = None
    minus: Annotated[str | None, _meter("NAME", "A column or channel of exports, to take from the reads.")] = None
    negate: Annotated[bool, _switch("--negate", "Turn the sign of every read.")] = False
    unit: Annotated[str | None, _meter("NAME", "W, kW, MW, Wh, kWh or MWh.")] = None
    stamps: Annotated[Literal["start", "end"] | None, _meter(None, "Which end of its interval a time marks.")] = None
    minutes: Annotated[int | None, _meter("N", "The length of each read.")] = None
    timezone: Annotated[str | None, _meter("NAME", "Of times without an offset: America/Los_Angeles, EST, UTC.")] = None
    skip_unclear: Annotated[bool, _switch("--skip-unclear", "Leave clashing and ambiguous reads as gaps.")] = False
    resource: Annotated[str | None, _meter("ID", "With --technology, makes the asset DG in this resource.")] = None
    technology: Annotated[str | None, _meter("NAME", "pv, fuel_cell, gas_turbine, storage and so on.")] = None
    participant: Annotated[str | None, _meter("ID", "The owner of a resource that the case lacks.")] = None
    zone: Annotated[str | None, _iso("NAME", "The zone of one SMD sheet, of btm_pv, or of a DG asset.")] = None
    market: Annotated[PriceMarket | None, _iso(None, "The market of prices or offers that do not say.")] = None
    nameplate_mw: Annotated[list[str] | None, _iso("YEAR=MW", "The wind or solar fleet's size. Repeatable.")] = None
    outage_rate: Annotated[list[str] | None, _iso("CLASS=RATE", "For the CELT's units. Repeatable.")] = None
    auction: Annotated[int | None, _iso("N", "Only this Forward Capacity Auction.")] = None
    clearing_price: Annotated[float | None, _iso("PRICE", "The auction's, in $/MW-month.")] = None
    starting_price: Annotated[float | None, _iso("PRICE", "The auction's, in $/MW-month.")] = None
    ee_class: Annotated[str | None, _iso("SECTOR/END_USE", "For passive resources or Data Viewer totals.")] = None


@importing.command("import")
@with_groups
def import_(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="A case's folder. It is created if it is missing.")],
    paths: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Published files, or folders of them.")],
    flags: ImportFlags,
) -> None:
    """Recognise published files and add them to a case, saying what was assumed."""
    from mric.importers import file_import
    from mric.importers.run import import_files

    given: dict[str, Any] = {
        **{name: value.date() if isinstance(value, datetime) else value for name, value in vars(flags).items()},
        "table": tuple(name.strip() for names in flags.table or () for name in names.split(",")),
        "overlap": file_import.Overlap(flags.overlap),
        "nameplate_mw": _named_numbers("--nameplate-mw", flags.nameplate_mw),
        "outage_rate": _named_numbers("--outage-rate", flags.outage_rate),
    }
    with progress_bars() as progress:
        outcome = import_files(case, paths, file_import.ImportOptions(**given), progress)
    _print_import(outcome, case)
    show_faults(outcome.warnings)


def _named_numbers(flag: str, given: list[str] | None) -> dict[str, float]:
    numbers = {}
    for text in given or ():
        name, _, written = text.partition("=")
        try:
            number = float(written)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise typer.BadParameter(f"{text!r} is not a name, an = and a number", param_hint=flag)
        numbers[name.strip()] = number
    return numbers


def _print_import(outcome: "ImportOutcome", case: Path) -> None:
    by_kind: dict[str, list[FileImport]] = defaultdict(list)
    for reading in outcome.imports:
        by_kind[reading.kind].append(reading)
    for kind, readings in by_kind.items():
        names = [Path(reading.file).name for reading in readings]
        more = f" and {len(names) - MOST_LISTED:,} more" if names[MOST_LISTED:] else ""
        typer.echo(f"Read as {kind}: {', '.join(names[:MOST_LISTED])}{more}")
        for text in dict.fromkeys(text for reading in readings for text in reading.assumed):
            holders = [name for name, reading in zip(names, readings, strict=True) if text in reading.assumed]
            scope = f" ({counted(len(holders), 'file')}, first {holders[0]})" if len(holders) < len(names) else ""
            typer.echo(f"  assumed: {text}{'' if holders[0] in text else scope}")
    typer.echo()
    for name, additions in outcome.additions.items():
        files = [file for file in outcome.files if file.startswith(f"{name}/")]
        where = f", in {files[0]}" + (f" and {len(files) - 1} more" if files[1:] else "") if files else ""
        typer.echo(f"{name}: {_counts(additions)}{where}")
    for remark in outcome.remarks:
        typer.echo(remark)
    if outcome.regression_errors:
        _print_regression_errors(outcome.regression_errors)
    if not outcome.files:
        typer.echo(f"{case} is unchanged.")


def _counts(additions: "Additions") -> str:
    others = {
        "replacing rows of the case": additions.replacing,
        "already there": additions.present,
        "passed over for other values": additions.passed_over,
        "of the whole region withdrawn": additions.withdrawn,
    }
    counts = [f"{count:,} {what}" for what, count in others.items() if count]
    return ", ".join([f"{counted(additions.added, 'row')} added", *counts])


def _print_regression_errors(errors: list["RegressionError"]) -> None:
    typer.echo("\nError of the regression that carries end_use_load to other years (MAPE, leave-one-out):")
    typer.echo(f"  {'class':<28}{'hours':>7}{'all days':>10}{'weekdays':>10}")
    for error in errors:
        percents = "".join(
            f"{'-' if mape is None else f'{mape:.1f}%':>10}" for mape in (error.mape, error.weekday_mape)
        )
        typer.echo(f"  {error.name:<28}{error.hours:>7,}{percents}")
    if any(error.mape is None for error in errors):
        typer.echo("  A class with no hours has no load, or follows the weather and needs weather for its own year.")
    typer.echo("  The passive memo's Appendix D reports 4.4% and 3.0% for ISO New England's aggregate.")
