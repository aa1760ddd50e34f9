"""These commands accredit a case. Most differ only in the settings that they turn on, and in their summaries."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mric_cli.console import progress_bars, show_faults
from mric_cli.options import Run, read_with_settings, with_groups, with_warnings

if TYPE_CHECKING:
    from mric.tables.schema import RowsOf

REPORT = "report.html"

commands = typer.Typer()


def _accredit(
    run: Run,
    settings: Mapping[str, object],
    summarise: Callable[["RowsOf", Path], None],
    report: Path | None = None,
    participant_id: str | None = None,
) -> None:
    """Accredits a case with the `settings` that a command's own options give, and writes its results."""
    from mric import checks, pipeline
    from mric.files.swap import replacing_files
    from mric.files.writer import check_results_folder
    from mric_cli.summaries import print_any_estimate
    from mric_services.dashboard.report import check_report_file, is_report

    check_results_folder(run.out)
    if report:
        from mric_cli.report import case_report, reader_of  # the gateway's rules of access are slow to import

        check_report_file(report)
    earlier = [run.out / REPORT] if is_report(run.out / REPORT) else []
    with progress_bars() as progress:
        case = read_with_settings(run.case, {**run.settings, **settings}, progress)
        reader = reader_of(case, participant_id) if report else None
        with with_warnings(case):
            results = pipeline.accredit(case, workers=run.workers, scheduler=run.scheduler, progress=progress)
        warnings = [*case.faults, *checks.warnings(results.context, checks.MOST_WARNED_ALIKE)]
        page, doubts = case_report(results, run.case.resolve().name, reader, progress) if reader else ("", [])
        progress("Writing", 0)
        check_results_folder(run.out)
        with replacing_files(run.out, lambda: earlier) as scratch:
            results.write(scratch)
        if report:
            with replacing_files(report.parent) as scratch:
                (scratch / report.name).write_text(page, encoding="utf-8", newline="\n")
    show_faults([*warnings, *doubts])
    summarise(results.rows, run.out)
    print_any_estimate(results.rows)
    if earlier and not earlier[0].exists():
        typer.echo(f"{earlier[0]} showed the earlier results, and has been removed")
    if report:
        typer.echo(f"The report is {report}")


@commands.command()
@with_groups
def accredit(
    run: Run,
    report_file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="With --report, where it goes.")] = None,
    report: Annotated[bool, typer.Option("--report", help="Also write the dashboard as report.html.")] = False,
    participant: Annotated[
        str | None, typer.Option(metavar="ID", help="With --report, put in it only what this participant may see.")
    ] = None,
) -> None:
    """Accredit a case in one process, with no server."""
    from mric_cli.summaries import print_accreditation

    if report_file and not report:
        raise typer.BadParameter(f"{report_file} is one argument too many. The results' folder is given with --out")
    if participant is not None and not report:
        raise typer.BadParameter("--participant needs --report. The result tables always hold the whole case")
    _accredit(run, {}, print_accreditation, (report_file or run.out / REPORT) if report else None, participant)


@commands.command()
@with_groups
def compare(
    run: Run,
    reference: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Measure against this unit, or against `perfect`.")
    ] = None,
    perturb: Annotated[
        bool, typer.Option("--perturb", help="Find the marginal methods by small steps, as the paper and memos do.")
    ] = False,
    step_mw: Annotated[float | None, typer.Option(help="The step for units. It implies --perturb.")] = None,
) -> None:
    """Set ICAP, UCAP, average ELCC, marginal ELCC and MRIC side by side, for units, classes and groups."""
    from mric_cli.summaries import print_methods

    settings = {
        "compare.enabled": True,
        "compare.reference": reference,
        "compare.method": "perturbation" if perturb or step_mw is not None else None,
        "compare.step_mw": step_mw,
    }
    _accredit(run, settings, print_methods)


@commands.command()
@with_groups
def zones(run: Run) -> None:
    """Accredit a case and simulate its zones: adequacy by zone, binding interfaces and each capacity zone's curve."""
    from mric_cli.summaries import print_zones

    _accredit(run, {"zonal.enabled": True}, print_zones)


@commands.command()
@with_groups
def sweep(
    run: Run,
    scenarios: Annotated[
        Path, typer.Argument(metavar="SCENARIOS", help="A TOML file with a section of changes for each scenario.")
    ],
) -> None:
    """Accredit a case and variants of it on common draws, and compare them."""
    from mric.api.case import sweep_case
    from mric.scenarios.scenario import read_scenarios
    from mric_cli.summaries import print_sweep

    read_scenarios(scenarios)  # a bad file is refused at once, since a large case takes a while to read
    with progress_bars() as progress:
        case = read_with_settings(run.case, run.settings, progress)
        done = sweep_case(
            case, run.case, scenarios, run.out, workers=run.workers, scheduler=run.scheduler, progress=progress
        )
    show_faults(done.warnings())
    print_sweep(done, run.out)


@dataclass(frozen=True)
class CurveOptions:
    voll: Annotated[float | None, typer.Option(help="The value of lost load, in $/MWh.")] = None
    net_cone: Annotated[
        float | None, typer.Option(help="In $/MW-month. VOLL then gives this price at the criterion.")
    ] = None
    starting_price: Annotated[float | None, typer.Option(help="Caps prices, in $/MW-month.")] = None
    zonal: Annotated[
        bool | None, typer.Option("--zonal/--no-zonal", help="Give each capacity zone a curve of its own.")
    ] = None

    @property
    def settings(self) -> dict[str, object]:
        from mric.study.market import DERIVED

        if self.voll is not None and self.net_cone is not None:
            raise typer.BadParameter("give --voll or --net-cone, since each sets the other")
        return {
            "market.curves": True,
            "market.voll": self.voll if self.net_cone is None else DERIVED,
            "market.net_cone": self.net_cone,
            "market.starting_price": self.starting_price,
            "zonal.enabled": self.zonal,
        }


@commands.command()
@with_groups
def curves(run: Run, options: CurveOptions) -> None:
    """Draw the demand curves and the requirement, in native MW and in MRIC."""
    from mric_cli.summaries import print_curves

    _accredit(run, options.settings, print_curves)


@commands.command()
@with_groups
def auction(
    run: Run,
    options: CurveOptions,
    reference: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="State MRIC in this unit's MW, or in `perfect`. No payment changes."),
    ] = None,
) -> None:
    """Clear capacity offers against the demand curves: awards, prices and payments."""
    from mric_cli.summaries import print_auction

    _accredit(run, options.settings | {"market.auction": True, "market.reference": reference}, print_auction)


@commands.command()
@with_groups
def deliverability(run: Run) -> None:
    """Show what interconnection rights are worth, with the 368-hour rule and AUCAP."""
    from mric_cli.summaries import print_deliverability

    _accredit(run, {}, print_deliverability)
