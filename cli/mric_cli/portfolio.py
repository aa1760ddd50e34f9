"""These commands say what each site and measure is worth, write customers' statements, and try a new site."""

from collections.abc import Callable
from dataclasses import dataclass, fields, make_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer
from rich.table import Table

from mric.common.faults import BadInput, Fault, counted
from mric.common.notes.simulation import BUILT_IN_SYSTEM
from mric_cli.cases import ImportFlags
from mric_cli.console import MOST_LISTED, PROPOSAL, Figure, Row, print_tables, rows_table, say
from mric_cli.explain import Asking
from mric_cli.options import RESULTS, OutFolder, with_groups

if TYPE_CHECKING:
    from mric.explain.values import Values
    from mric.graph.step import StepContext
    from mric.scenarios.prospect import Prospect
    from mric.shares.prices import Prices

T = TypeVar("T")

commands = typer.Typer()

AnyCase = Annotated[Path | None, typer.Argument(metavar="[CASE]", help="By default the running system.")]

_METER_FLAGS = "asset asset_column column minus negate unit stamps minutes timezone skip_unclear"
if TYPE_CHECKING:
    MeterFlags = ImportFlags
else:
    _flags = [(each.name, each.type, each.default) for each in fields(ImportFlags) if each.name in _METER_FLAGS.split()]
    MeterFlags = make_dataclass("MeterFlags", _flags)


def _price(text: str) -> Any:
    return typer.Option(metavar="PRICE", help=text, rich_help_panel="Prices, in $/MW-month")


_PRICE = _price("Of MRIC. $3.58 a kW-month is 3580.")
WinterPrice = Annotated[float | None, _price("Winter's, if different.")]
TodayPrice = Annotated[float | None, _price("Of qualified capacity under today's rules, if different.")]


def _prices(price: float | None, *others: float | None) -> "Prices | None":
    from mric.shares.prices import optional_prices

    return optional_prices(price, *others)


def of_sound_inputs(question: Callable[["StepContext"], T]) -> Callable[["StepContext"], T]:
    """Returns a question that first refuses any case that `mric accredit` would, since money rests on the answer."""
    from mric.graph.memory import CaseContext
    from mric.pipeline import errors_before_simulation

    def checked(context: "StepContext") -> T:
        if isinstance(context, CaseContext) and (errors := errors_before_simulation(context)):
            raise BadInput(*errors)
        return question(context)

    return checked


@commands.command()
@with_groups
def value(
    asking: Asking,
    price: Annotated[float, _PRICE],
    case: AnyCase = None,
    winter_price: WinterPrice = None,
    today_price: TodayPrice = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write every row as CSV files.")] = None,
) -> None:
    """Show dollars a year by resource, site and measure: today, in the transition, and by MRIC."""
    from mric.explain.values import values
    from mric.files.writer import check_results_folder, write_results
    from mric.shares.prices import Prices

    prices = Prices(price, winter_price, today_price)
    if out:
        check_results_folder(out)
    question = of_sound_inputs(lambda context: values(context, prices, asking.participant))
    found = asking.ask(case, question, _print_values)
    if out:
        write_results(out, found.tables.__getitem__, found.tables)
        say(f"resource_values.csv and site_values.csv are in {out}")


@commands.command("customer-statements")
@with_groups
def customer_statements(
    asking: Asking,
    case: AnyCase = None,
    out: OutFolder = RESULTS,
    customer: Annotated[str | None, typer.Option(metavar="ID", help="Only this customer, asset or measure.")] = None,
    price: Annotated[float | None, _price("Of MRIC. Without it, a statement shows no dollars.")] = None,
    winter_price: WinterPrice = None,
    today_price: TodayPrice = None,
) -> None:
    """Write a page for each customer, with its own sites and measures alone."""
    from mric.explain.customers import FOLDER, statements, write_statements
    from mric.files.writer import check_results_folder

    prices = _prices(price, winter_price, today_price)
    check_results_folder(out / FOLDER)

    def written(context: "StepContext") -> list[str]:
        if not (found := statements(context, prices, asking.participant, customer)):
            raise BadInput(Fault("There is no asset or measure to write a statement for"))
        return [*map(str, write_statements(out, found, is_all=customer is None))]

    def summarise(paths: list[str]) -> None:
        typer.echo(f"Wrote {counted(len(paths), 'statement')} to {out / FOLDER if paths[1:] else paths[0]}")

    asking.ask(case, of_sound_inputs(written), summarise)


def _site(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The site")


@dataclass(frozen=True)
class SiteFlags:
    """These give the fields of `Terms`, in order."""

    shed_kw: Annotated[float | None, _site("KW", "The most that it would shed.")] = None
    shed_percent: Annotated[float | None, _site("PERCENT", "The part of each hour's load that it would shed.")] = None
    performance_factor: Annotated[float | None, _site("SHARE", "By default that of your DRRs.")] = None
    technology: Annotated[str | None, _site("NAME", "For a generator: pv, fuel_cell and so on.")] = None
    zone: Annotated[str | None, _site("NAME", "A generator's zone.")] = None
    resource: Annotated[str | None, _site("ID", "The resource that it would join; by default a new one.")] = None


@commands.command()
@with_groups
def prospect(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="[CASE] FILE...", help="Meter files, or folders of them. One alone is tried on the running system."
        ),
    ],
    site: SiteFlags,
    asking: Asking,
    flags: MeterFlags,
    changes: Annotated[
        Path | None, typer.Option("--with", metavar="CHANGES", help="A what-if's tables, to suppose as well.")
    ] = None,
    price: Annotated[float | None, _PRICE] = None,
    winter_price: WinterPrice = None,
) -> None:
    """Show what a new site would add, from its meter file. Nothing is stored."""
    from mric.importers.file_import import ImportOptions
    from mric.importers.site_reads import read_meter_files
    from mric.scenarios import prospect as rules
    from mric.scenarios.edits import read_changes

    terms, prices = rules.Terms(*vars(site).values()), _prices(price, winter_price)
    has_case = len(paths) > 1
    if not has_case and (paths[0] / "study.toml").is_file():
        raise BadInput(Fault("is a case; give a meter file after it", file=str(paths[0])))
    reads, assumed = read_meter_files(paths[has_case:], ImportOptions(**vars(flags)))
    for text in assumed:
        say(f"note: {text}")
    given: dict[str, Any] = {"changes": changes and read_changes(changes), "prices": prices}
    question = of_sound_inputs(lambda c: rules.prospect(c, reads, terms, participant_id=asking.participant, **given))
    asking.ask(paths[0] if has_case else None, question, _print_prospect)


_VALUE_FIGURES: dict[str, Figure] = {
    "Summer QC MW": ("summer_qc_mw", 3),
    "Summer MRIC MW": ("summer_mric_mw", 3),
    "Winter QC MW": ("winter_qc_mw", 3),
    "Winter MRIC MW": ("winter_mric_mw", 3),
    "Today $": ("today_dollars", 0),
    "Year 1 $": ("year_1_dollars", 0),
    "Year 2 $": ("year_2_dollars", 0),
    "MRIC $": ("mric_dollars", 0),
}


def _largest(title: str, rows: list[Row], labels: dict[str, str]) -> Table:
    def worth(row: Row) -> float:
        return float((row["summer_dollars"] or 0) + (row["winter_dollars"] or 0))

    more = f" (the {MOST_LISTED} largest of {len(rows):,}; --out writes all)" if rows[MOST_LISTED:] else ""
    return rows_table(title + more, sorted(rows, key=worth, reverse=True)[:MOST_LISTED], labels, _VALUE_FIGURES)


def _print_values(found: "Values") -> None:
    from mric.explain.values import ASSET, MEASURE
    from mric.shares.prices import total_dollars

    if not found.resources:
        typer.echo("There is no demand resource to value.")
        return
    tables = [_largest("Dollars a year, by resource", [*found.resources], {"Resource": "resource_id"})]
    if found.resources[1:]:
        totals = (total_dollars(*(row[name] for row in found.resources)) for name, *_ in [*_VALUE_FIGURES.values()][4:])
        tables[0].add_row(
            "All", *[""] * 4, *("n/a" if each is None else f"{each:,.0f}" for each in totals), style="bold"
        )
    for kind in (ASSET, MEASURE):
        rows: list[Row] = [row for row in found.sites if row["kind"] == kind]
        tables.append(_largest(f"By {kind}", rows, {kind.title(): "id", "Resource": "resource_id"}))
    lines = [
        "Today is qualified capacity (QC). Years 1 and 2 of the transition take a third, then two thirds, of MRIC."
    ]
    if any(row[f"{season}_qc_mw"] is None for row in found.resources for season in ("summer", "winter")):
        lines.append("For the figures that need QC, give summer_qc_mw and winter_qc_mw in resources.")
    if any(row["mric_dollars"] is None for row in found.resources):
        lines.append("Where MRIC is n/a, `mric explain` says why.")
    if any(BUILT_IN_SYSTEM.text in (row["notes"] or "") for row in found.resources):
        lines.append(f"Each MRIC is {BUILT_IN_SYSTEM.text}.")
    print_tables(tables, *lines, f"These are base payments, before pay for performance. {PROPOSAL}")


def _in_kw(row: Row) -> Row:
    """Returns a row with each power in kW, under the same name. One site is small."""
    return {name: round(cell * 1000, 1) + 0 if name.endswith("_mw") and cell else cell for name, cell in row.items()}


def _print_prospect(found: "Prospect") -> None:
    figures: dict[str, Figure] = {"MCap kW": ("mcap_mw", 1), "MRIC kW": ("mric_mw", 1)}
    figures |= {"Dollars": ("dollars", 0)} if any(gain.dollars is not None for gain in found.gains) else {}
    errors: dict[str, Figure] = {"Days": ("days", 0), "Load kW": ("load_mw", 1)}
    errors |= {"Bias kW": ("bias_mw", 1), "RMSE kW": ("rmse_mw", 1)}
    labels = {"Site": "asset_id", "Season": "season"}
    tables = [
        rows_table("What it would add", (_in_kw(vars(gain)) for gain in found.gains), {"Season": "season"}, figures),
        rows_table("How good its baseline would be", map(_in_kw, found.baselines), labels, errors),
    ]
    yearly = [] if found.dollars is None else [f"That is ${found.dollars:,.0f} a year."]
    print_tables(tables, *yearly, *found.notes, "Nothing was stored.")
