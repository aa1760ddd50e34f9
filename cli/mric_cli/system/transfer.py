"""These commands send a case to the running system, and fetch its results and the records that it rejected."""

import dataclasses
import json
import re
import sys
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mric.common.faults import BadInput, Fault
from mric.common.progress import Progress
from mric_cli.console import progress_bars, say, show_faults
from mric_cli.options import PATIENCE_S, RESULTS, CaseFolder, OutFolder, Patience
from mric_cli.settlement import print_settlement
from mric_cli.system.control import running_settings, running_system
from mric_cli.system.receipts import Commit, print_effects
from mric_services.common.errors import Unavailable

if TYPE_CHECKING:
    from mric.files.case import Case
    from mric_services.operator.receipts import WaitFor
    from mric_services.store.backlog import Backlog

REPLAY_S = 60  # how long a replay takes, unless it is given a speed
PROGRESS_LINES = 20  # where there is no terminal to redraw one
SECONDS_IN = {"": 1, "x": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}
SLOWEST, FASTEST = 1e-3, 1e12

commands = typer.Typer()

Replace = Annotated[bool, typer.Option("--replace", help="Set aside everything that was sent before.")]


def _read(folder: Path, replace: bool, progress: Progress) -> "Case":
    from mric.files.case import read_case
    from mric.graph.memory import MemoryContext
    from mric.registry.read_steps import misstated_reads

    case = read_case(folder, needs_study=replace, progress=progress)
    if case.study is None and not any(rows.count for rows in case.tables.values()):
        raise BadInput(*case.faults, Fault("has no study.toml and no rows to send", file=str(folder)))
    # The system may hold a later size for the asset, and leaves such reads out by itself.
    doubts = (dataclasses.replace(case.locate(fault), is_error=False) for fault in misstated_reads(MemoryContext(case)))
    return dataclasses.replace(case, faults=(*case.faults, *doubts))


def _acknowledged(case: "Case") -> str:
    counts = [rows.count for rows in case.tables.values() if rows.count]
    return (
        f"Kafka has acknowledged {sum(counts):,} rows of {len(counts)} tables{' and the study' if case.study else ''}"
    )


def _with_advice(reason: Unavailable, advice: str) -> Unavailable:
    return Unavailable(f"{str(reason).rstrip('.')}. {advice}")


@commands.command()
def send(
    case: CaseFolder,
    replace: Replace = False,
    wait: Annotated[bool, typer.Option(help="Wait some seconds, to say which rows count and what they moved.")] = True,
    wait_s: Annotated[
        float | None, typer.Option(metavar="SECONDS", min=1, help="The most to wait, in place of the usual time.")
    ] = None,
) -> None:
    """Publish a case's study and tables, or any of them, to the running system. All of it counts, or none."""
    import asyncio

    from mric.checks.registry import unknown_ids
    from mric.graph.memory import MemoryContext
    from mric_services.kafka.producer import Undecided
    from mric_services.operator.sending import send_case

    commit, effects, warnings = Commit(), None, list[Fault]()
    with commit.interruptible("Stopped. Nothing was sent, and the system holds what it held before."):
        with progress_bars() as progress:
            read, settings = _read(case, replace, progress), running_settings()
        try:
            with progress_bars() as progress:
                told: WaitFor = "results" if wait and not replace else "nothing"
                sending = send_case(
                    settings, read, replace=replace, progress=progress, wait_for=told, wait_s=wait_s, committing=commit
                )
                effects, warnings = asyncio.run(sending)
        except Undecided as reason:
            raise _with_advice(
                reason, "Either all of the case counts or none does; it is safe to send it again."
            ) from None
        except Unavailable as reason:
            raise _with_advice(reason, "Nothing was sent; it is safe to send it again.") from None
    show_faults([*read.faults, *(unknown_ids(MemoryContext(read)) if replace else warnings)])
    typer.echo(_acknowledged(read))
    if effects and wait and not replace:
        print_effects(effects)


def parse_speed(text: str) -> float:
    """Returns a speed as a multiple of real time."""
    found = re.fullmatch(r"(\d*\.?\d+(?:e\d{1,2})?) ?([xsmhd]?)(?:/s)?", text.strip().lower())
    if not found or not (speed := float(found[1]) * SECONDS_IN[found[2]]) >= SLOWEST:
        raise typer.BadParameter(f"{text!r} is not a speed such as 3600 (times real time), 6h or 30d (each second)")
    return min(speed, FASTEST)


@commands.command()
def replay(
    case: CaseFolder,
    speed: Annotated[
        float | None,
        typer.Option(
            parser=parse_speed,
            metavar="RATE",
            help="Times real time, or the case's time each second, such as 6h or 30d. By default, a minute in all.",
        ),
    ] = None,
    first_day: Annotated[
        datetime | None, typer.Option("--from", formats=["%Y-%m-%d"], help="Send all before this day at once.")
    ] = None,
    replace: Replace = False,
) -> None:
    """Feed a case to the running system in time order. It ends in the same results as `mric send`."""
    import asyncio

    from mric.common import clock
    from mric_services.operator.sending import Tick, Timeline, play, send_case
    from mric_services.operator.status import wait_until_caught_up

    with progress_bars() as progress:
        read = _read(case, replace, progress)
        settings, timeline = running_settings(), Timeline(read, first_day.date() if first_day else None)
    show_faults(read.faults)
    length_s = max(len(timeline.days), 1) * clock.DAY_SECONDS
    speed = speed or length_s / REPLAY_S
    ticks, shown = timeline.ticks(speed), 0

    def show(tick: Tick) -> None:
        nonlocal shown
        done = min(tick.elapsed_s / length_s, 1)
        line = f"Sent up to {clock.local_time(tick.until_s):%Y-%m-%d %H:%M} ({done:.0%})"
        if sys.stderr.isatty():
            print(line, end="\r", file=sys.stderr, flush=True)
        elif int(done * PROGRESS_LINES) > shown:
            shown = int(done * PROGRESS_LINES)
            say(line)

    try:
        with progress_bars() as progress:
            asyncio.run(send_case(settings, timeline.opening, replace=replace, progress=progress))
            asyncio.run(play(settings, islice(ticks, 1), speed, lambda _: None))
            if timeline.days:  # the clock starts once there is something to watch
                asyncio.run(wait_until_caught_up(settings, PATIENCE_S, progress))
        if timeline.days:
            first, last = (clock.day_date(timeline.days[at]) for at in (0, -1))
            say(f"Replaying {len(timeline.days):,} days from {first} to {last}, in about {length_s / speed:,.0f} s")
            asyncio.run(play(settings, ticks, speed, show))
        else:
            say("warning: no row happens in the time to be replayed, so all were sent at once")
    except KeyboardInterrupt:
        say("Stopped part of the way. `mric send` sends the rest.")
        raise typer.Exit(130) from None
    except Unavailable as reason:
        raise _with_advice(reason, "Part of the case may have been sent; it is safe to send it again.") from None
    typer.echo(_acknowledged(read))


@commands.command()
def export(out: OutFolder = RESULTS, patience: Patience = PATIENCE_S) -> None:
    """Wait until the system has caught up with all that was sent, then write the result tables."""
    from mric.files.writer import check_results_folder, write_results
    from mric_cli.summaries import print_accreditation, print_any_estimate

    check_results_folder(out)
    with running_system(patience) as system:
        rows_of, _, backlog = system.results()
        system.progress("Writing", 0)
        write_results(out, rows_of)
    _warn_of_left_out(backlog)
    print_accreditation(rows_of, out)
    print_any_estimate(rows_of)


@commands.command()
def reports(out: OutFolder = RESULTS, patience: Patience = PATIENCE_S) -> None:
    """Wait until the system has caught up, then write its statements and its reports in the ISO's format."""
    from mric.settlement.documents import check_folders, write_documents

    check_folders(out, with_reports=True)
    with running_system(patience) as system:
        rows_of, study, backlog = system.results()
        written = write_documents(out, rows_of, study.settlement.version, system.progress)
    _warn_of_left_out(backlog)
    print_settlement(written, out)


def _warn_of_left_out(backlog: "Backlog") -> None:
    show_faults(dataclasses.replace(fault, is_error=False) for fault in backlog.set_aside)
    if backlog.set_aside:
        say("warning: the results go on without those rows, until they are corrected.")
    if backlog.rejected:
        say(f"warning: {backlog.rejected:,} records could not be used, and are left out. `mric rejected` lists them.")


@commands.command()
def rejected(as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False) -> None:
    """List the records that could not be used, with the reason and where each came from, and the rows set aside."""
    from mric_services.operator.queries import read_health

    with running_system() as system:
        records, set_aside = system.rejected()
        sources = read_health(system.settings).connectors or []
    for record in records:
        origin = f"{record.topic}, partition {record.partition}, offset {record.offset}"
        typer.echo(json.dumps(vars(record)) if as_json else f"{origin}: {record.reason}")
    for fault in set_aside:
        (say if as_json else typer.echo)(f"Set aside: {fault}")
    for source in sources:
        for aside in source.set_aside:
            (say if as_json else typer.echo)(f"Set aside by {source.name}: {aside.item}: {aside.reason}")
        if more := source.set_aside_count - len(source.set_aside):
            say(f"{source.name} has set aside {more:,} more, which are on the topic mric.rejected")
    if not (records or any(source.set_aside for source in sources)):
        say("No record has been rejected")
