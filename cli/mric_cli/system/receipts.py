"""This module says what became of a change to the running system, even of one that was interrupted."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from mric.common.faults import counted
from mric_cli.console import MOST_LISTED, new_table, print_tables, say, signed, with_error

if TYPE_CHECKING:
    from mric_services.operator.receipts import Effects

STOPPING = (signal.SIGINT, signal.SIGTERM)


class Commit:
    """A commit is the moment at which a change comes to count. No signal stops it, so that its outcome is known."""

    def __init__(self) -> None:
        self.is_done = False

    @contextmanager
    def __call__(self) -> Iterator[None]:
        handlers = {number: signal.signal(number, signal.SIG_IGN) for number in STOPPING}
        try:
            yield
            self.is_done = True
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)

    @contextmanager
    def interruptible(self, if_not_done: str) -> Iterator[None]:
        """Takes SIGTERM as Ctrl-C. Before the commit either ends the command, and afterwards only the block."""
        earlier = signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
        try:
            yield
        except KeyboardInterrupt:
            if not self.is_done:
                say(if_not_done)
                raise typer.Exit(130) from None
        finally:
            signal.signal(signal.SIGTERM, earlier)


def print_effects(effects: "Effects") -> None:
    if effects.counted is None:
        typer.echo("They are not stored yet, so it is not known which count. `mric export` waits for them.")
        return
    outranked, waiting = f"{effects.outranked:,} outranked", f"{effects.waiting:,} waiting for an id"
    left_out = f"; {effects.left_out:,} left out as unsound" if effects.left_out else ""
    typer.echo(f"{counted(effects.counted, 'row counts', 'rows count')}; {outranked}; {waiting}{left_out}")
    for reason in (effects.set_aside or [])[:MOST_LISTED]:
        say(f"warning: set aside: {reason}")
    doubts = effects.doubts or []
    for doubt in doubts[:MOST_LISTED]:
        say(f"warning: {doubt}")
    if doubts[MOST_LISTED:] or not effects.all_checked:
        say(f"There {'are' if doubts[MOST_LISTED:] else 'may be'} more doubts about the rows; see `mric status`.")
    if effects.moved is None or effects.moved_statements is None:
        typer.echo("The results have not caught up yet. `mric export` waits for them.")
        return
    credits = new_table("MRIC that moved most", ["Resource", "Season"], ["Before MW", "After MW", "Change"])
    for row in effects.moved[:MOST_LISTED]:
        figures = with_error(row.mric_before_mw), with_error(row.mric_after_mw), signed(row.gain_mw)
        credits.add_row(row.resource_id, row.season, *figures)
    statements = new_table("Statements that moved", ["Participant", "Month"], ["Before $", "After $"])
    for each in effects.moved_statements[:MOST_LISTED]:
        statements.add_row(
            each.participant_id, each.month, *(with_error(x, None, 2) for x in (each.before, each.after))
        )
    counts = counted(len(effects.moved), "accreditation row"), counted(len(effects.moved_statements), "statement")
    print_tables([credits, statements], f"{counts[0]} and {counts[1]} moved")
