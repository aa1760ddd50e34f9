"""These commands say why a resource has its MRIC and what would change it, in a case or in the running system."""

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer
from rich.table import Table

from mric.common.faults import BadInput, Fault
from mric_cli.console import (
    PROPOSAL,
    STANDARD_ERROR,
    display,
    likely_range,
    mric_figure,
    mw_with_error,
    new_table,
    print_json,
    print_tables,
    progress_bars,
    say,
    show_faults,
    values_table,
)
from mric_cli.options import AsJson, OneSeason, Samples, Seed, read_with_settings, with_groups, with_warnings
from mric_cli.system.control import running_system

if TYPE_CHECKING:
    from mric.explain import model
    from mric.graph.step import StepContext
    from mric.scenarios.what_if import WhatIf

T = TypeVar("T")

MOST_ROWS = 12
MOST_MOVED = 40
BAR_WIDTH = 30
DAYS_SHOWN = (2, 5, 10, 15, 20, 30)

commands = typer.Typer()

Subject = Annotated[
    list[str], typer.Argument(metavar="[CASE] ID", help="A resource or unit: of a case, or else of the running system.")
]
Participant = Annotated[str | None, typer.Option(metavar="ID", help="Show only what this participant may see.")]


@dataclass(frozen=True)
class Asking:
    """These options belong to every command that asks a question of a case or of the running system."""

    participant: Participant = None
    samples: Samples = None
    seed: Seed = None
    as_json: AsJson = False

    def ask(self, folder: Path | None, question: Callable[["StepContext"], T], summarise: Callable[[T], None]) -> T:
        """Prints and returns the answer for the case in `folder`, or without one for the running system."""
        from mric.graph.memory import MemoryContext

        if folder:
            with progress_bars() as progress:
                case = read_with_settings(folder, {"samples": self.samples, "seed": self.seed}, progress)
                with with_warnings(case):
                    found = question(MemoryContext(case, progress=progress))
            show_faults(case.faults)
        elif self.samples is not None or self.seed is not None:
            raise BadInput(Fault("--samples and --seed need a case; the running system works to its own study"))
        else:
            with running_system() as system:
                found, problems = system.ask(question)
            show_faults(replace(fault, is_error=False) for fault in problems)
        (print_json if self.as_json else summarise)(found)
        return found


def _case_and_last(given: list[str], last: str) -> tuple[Path | None, str]:
    if len(given) > 2:
        raise BadInput(Fault(f"give a case and {last}, or {last} alone for the running system"))
    if len(given) == 1 and Path(given[0], "study.toml").is_file():
        raise BadInput(Fault(f"is a case; give {last} after it", file=given[0]))
    return Path(given[0]) if len(given) == 2 else None, given[-1]


@commands.command()
@with_groups
def explain(
    subject: Subject,
    asking: Asking,
    season: OneSeason = None,
    full: Annotated[bool, typer.Option("--full", help="Every row of every table.")] = False,
    dispatches: Annotated[
        bool, typer.Option("--dispatches", help="Show each dispatch's baseline and meter instead.")
    ] = False,
) -> None:
    """Show every step from the inputs to a resource's MRIC."""
    from mric.explain.dispatches import dispatches as dispatches_of
    from mric.explain.explanation import explain

    case, resource_id = _case_and_last(subject, "an id")

    def explanation(context: "StepContext") -> "model.Explanation":
        found = explain(context, resource_id, asking.participant)
        return replace(found, seasons=[each for each in found.seasons if season in (None, each.season)])

    def all_dispatches(context: "StepContext") -> "model.Dispatches":
        return dispatches_of(context, resource_id, asking.participant, season=season, limit=None)

    if dispatches:
        asking.ask(case, all_dispatches, lambda found: _print_dispatches(found, full))
    else:
        asking.ask(case, explanation, lambda found: _print_explanation(found, full))


@commands.command("what-if")
@with_groups
def what_if(
    changes: Annotated[
        list[str],
        typer.Argument(
            metavar="[CASE] CHANGES",
            help="A folder of tables, a table's file, or the route's JSON (- for standard input). "
            "The JSON may have actions, such as add_asset, pass_audit, move_asset and change_offers. "
            "Without a case, they are tried on the running system.",
        ),
    ],
    asking: Asking,
    resimulate: Annotated[bool, typer.Option("--resimulate", help="Simulate again, on mostly the same draws.")] = False,
    next_year: Annotated[
        str | None, typer.Option(metavar="ID", help="Answer for this resource's accreditation a year on.")
    ] = None,
) -> None:
    """Show what some changed rows or actions would do to the accreditation. Nothing is stored."""
    from mric.files.records import decode_json
    from mric.scenarios.edits import parse_edits, parse_request, read_changes
    from mric.scenarios.what_if import what_if

    case, path = _case_and_last(changes, "the changes")
    if path == "-" or Path(path).suffix.lower() == ".json":
        if path != "-" and not Path(path).is_file():
            raise BadInput(Fault("is not a file", file=path))
        body = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
        records, is_asked = parse_request(decode_json(body, is_typed=True))
        edits, resimulate = parse_edits(records), resimulate or is_asked
    else:
        edits = read_changes(Path(path))
    if next_year:
        edits.actions += parse_edits({"next_year": [{"resource_id": next_year}]}).actions
    own = asking.participant
    asking.ask(case, lambda context: what_if(context, edits, resimulate=resimulate, participant_id=own), _print_what_if)


@commands.command()
@with_groups
def advise(
    subject: Subject,
    asking: Asking,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each item's rows to send, in a new or empty folder.")
    ] = None,
) -> None:
    """Rank what can be done from today, by its gain in next year's MRIC."""
    from mric.explain.advice import advise, write_rows_to_send

    case, resource_id = _case_and_last(subject, "an id")
    if out and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise BadInput(
            Fault("is not an empty folder, and earlier advice there could be sent by mistake", file=str(out))
        )
    found = asking.ask(case, lambda context: advise(context, resource_id, asking.participant), _print_advice)
    if out:
        say(f"The rows to send are in {out}" if write_rows_to_send(out, found) else "No item has rows to send.")


@commands.command()
def fleet(
    case: Annotated[Path | None, typer.Argument(metavar="[CASE]", help="By default the running system.")] = None,
    year: Annotated[int | None, typer.Option(help="The season-year of the boxes; by default the latest.")] = None,
    participant: Participant = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the analyses as CSV files.")] = None,
    as_json: AsJson = False,
) -> None:
    """Analyse the DRRs' performance, offers and dispatches, as the active demand memo does."""
    from mric.explain.fleet import fleet_analyses, fleet_tables
    from mric.files.writer import check_results_folder, write_results

    if out:
        check_results_folder(out)
    asking = Asking(participant, as_json=as_json)
    found = asking.ask(case, lambda context: fleet_analyses(context, participant, year=year), _print_fleet)
    if out:
        tables = fleet_tables(found)
        write_results(out, tables.__getitem__, tables)
        say(f"The analyses are in {out}")


def _print_explanation(found: "model.Explanation", full: bool) -> None:
    about = [found.name, found.kind, found.participant_id and f"participant {found.participant_id}"]
    display(f"{found.resource_id}: {', '.join(filter(None, about))}, as of {found.as_of}", style="bold")
    for season in found.seasons:
        _print_season(season, found.kind, full)
    display(f"{STANDARD_ERROR} {PROPOSAL}")


def _print_season(season: "model.SeasonExplanation", kind: str, full: bool) -> None:
    marks = [mark for mark, holds in (("preview", season.preview), ("provisional", season.provisional)) if holds]
    heading = f"{season.season.title()}: MRIC {mric_figure(vars(season) | {'kind': kind})}"
    heading += " MW" * (season.mric_mw is not None)
    if season.mric_low_mw is not None:
        heading += f", and likely from {likely_range(vars(season))}"
    display(f"\n{heading}{''.join(f' ({mark})' for mark in marks)}", style="bold")
    display(season.summary + (f"\nNotes: {season.notes}" if season.notes else "") + "\n")
    if season.waterfall:
        display(_waterfall(season.waterfall))
    for number, step in enumerate(season.steps, start=1):
        display(f"{number}. {step.title}", style="bold")
        display(f"{step.text}\n[{step.source}]\n")
        for table in step.tables:
            # A day's profile means little without its evening.
            _print_evidence(table, full or table.name == "profile")


def _waterfall(bars: list["model.Bar"]) -> Table:
    table = new_table("From MCap to MRIC", ["Step"], ["MW", "Leaves"])
    table.add_column("", no_wrap=True)
    table.add_column("Why")
    highest_mw = max(bar.running_mw for bar in bars) or 1
    for bar in bars:
        first, last = sorted(round(BAR_WIDTH * mw / highest_mw) for mw in (bar.running_mw - bar.mw, bar.running_mw))
        mark = "#" if bar.is_total else "+" if bar.mw > 0 else "-"
        drawn = " " * first + mark * max(last - first, bool(bar.mw))
        sign = "" if bar.is_total else "+"
        table.add_row(bar.label, f"{bar.mw:{sign},.6f}", f"{bar.running_mw:,.6f}", drawn, bar.text)
    return table


def _print_evidence(table: "model.Evidence", full: bool) -> None:
    shown = table.rows if full else table.rows[:MOST_ROWS]
    if shown:
        title = table.title + (f" ({len(shown)} of {len(table.rows):,}; --full shows all)" * (shown != table.rows))
        display(values_table(title, table.columns, [list(row.values()) for row in shown]))


def _print_dispatches(found: "model.Dispatches", full: bool) -> None:
    shown = found.dispatches if full else found.dispatches[:3]
    if not shown:
        display(f"{found.resource_id} had no dispatch in the look-back.")
        return
    names = ["drr_id", "start", "minutes", "kind", "dispatch_mwh", "credited_mwh", "assets", "metered_assets"]
    rows = [[getattr(each, name) for name in names] for each in found.dispatches]
    display(values_table(f"The dispatches of {found.resource_id}", names, rows))
    lines = ["interval_start", "dispatch_mw", "baseline_mw", "meter_mw", "performance_mw"]
    for each in shown:
        intervals = [row for row in zip(*(getattr(each, name) for name in lines), strict=True) if row[1] is not None]
        display(values_table(f"{each.drr_id} from {each.start}", lines, intervals))
        if assets := [vars(asset) for asset in each.by_asset]:
            display(values_table("Its assets, the worst first", [*assets[0]], [[*row.values()] for row in assets]))
    if len(shown) < found.total:
        display(f"These are the intervals and assets of the latest {len(shown)}; --full shows all {found.total:,}.")


def _print_what_if(found: "WhatIf") -> None:
    columns = ["Resource", "Season", "MCap before", "MCap after", "MRIC before", "MRIC after", "Gain MW"]
    rows = [list(vars(each).values()) for each in found.moved[:MOST_MOVED]]
    title = "What moves" if len(rows) == len(found.moved) else f"The {len(rows)} largest of {len(found.moved):,} moves"
    display(values_table(title, columns, rows) if rows else "No MCap or MRIC moves.")
    print_tables([], *found.notes, "Nothing was stored.")


def _print_advice(found: "model.Advice") -> None:
    display(f"Advice for {found.resource_id}, with the gain in its MRIC of {found.as_of}\n", style="bold")
    for rank, item in enumerate(found.items, start=1):
        gain = "+" * (item.gain_mw >= 0)
        gain += f"{mw_with_error(item.gain_mw)} MW in {item.season}, to {mw_with_error(item.mric_after_mw)} MW"
        display(f"{rank}. {item.title}: {gain}", style="bold")
        display("\n".join([item.text, *_offer_lines(item), f"[{item.source}]\n"]))
    if any(item.to_send for item in found.items):
        display("--out DIR writes the standing offers, and the rows that drop a site, ready to send.")
    display("\n".join(found.notes if found.items else ["Nothing that was tried would raise it.", *found.notes[1:]]))


def _offer_lines(item: "model.AdviceItem") -> Iterator[str]:
    for day_type, rows in groupby(item.to_send.get("standing_offers", ()), lambda row: row["day_type"]):
        spans = (
            f"{r['first_hour_ending'] - 1:02}-{r['last_hour_ending']:02} h {r['max_reduction_mw']:,.3f}" for r in rows
        )
        yield f"{day_type.title()} MW: {', '.join(spans)}"


def _print_fleet(found: "model.FleetAnalyses") -> None:
    dispatched = [(each.season, each.year, each.days, each.drrs) for each in found.days_dispatched]
    tables = [
        _boxes("Performance of ADCRs (figure 1)", found.by_resource),
        _offers(found),
        _boxes("Performance of DRRs, by participant (figure 3)", found.by_participant),
        _boxes("Performance of DRRs, by size class (figure 4)", found.by_size_class),
        values_table("Days dispatched (figure A1)", ["Season", "Year", "Days", "DRRs"], dispatched),
        _variances(found),
    ]
    audits = [] if found.audit_share is None else [f"{found.audit_share:.0%} of the days dispatched had an audit."]
    print_tables(tables, *audits, *found.notes)


def _boxes(title: str, boxes: list["model.Box"]) -> Table:
    columns = ["Season", "Year", "Group", "Count", "Mean by MCap", "Low", "25%", "Median", "75%", "High", "Outliers"]
    rows = [
        [
            *(box.season, box.year, box.group, len(box.points), box.weighted_mean),
            *(box.low, box.lower_quartile, box.median, box.upper_quartile, box.high),
            sum(point.is_outlier for point in box.points),
        ]
        for box in boxes
    ]
    return values_table(title, columns, rows)


def _offers(found: "model.FleetAnalyses") -> Table:
    by_hour: dict[int, dict[str, float]] = defaultdict(dict)
    for each in found.offers_by_hour:
        by_hour[each.hour_ending][f"{each.season.title()} {each.day_type}"] = each.offered_mw
    rows = [[hour, *offered.values()] for hour, offered in by_hour.items()]
    return values_table("Mean total offer, MW (figure 2)", ["Hour ending", *by_hour.get(1, ())], rows)


def _variances(found: "model.FleetAnalyses") -> Table:
    curves: dict[tuple[str, str, int], dict[int, float | None]] = defaultdict(dict)
    for each in found.sample_sizes:
        curves[each.season, each.day_type, each.look_back_years][each.days] = each.variance_mw2
    counts = sorted({*DAYS_SHOWN, *(each.days for each in found.sample_sizes if each.is_chosen and each.days > 1)})
    rows = [[*key, *map(curve.get, counts)] for key, curve in sorted(curves.items())]
    columns = ["Season", "Day type", "Years", *(f"{count} days" for count in counts)]
    return values_table("Variance of the total offer, MW², by sample size (appendix A2)", columns, rows)
