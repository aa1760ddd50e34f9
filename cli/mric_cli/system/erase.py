"""`mric erase` removes one participant's data from a running system."""

from typing import Annotated

import typer

from mric.common.faults import counted
from mric_cli.console import print_labelled, progress_bars, say
from mric_cli.options import PATIENCE_S, Patience
from mric_cli.system.control import running_settings
from mric_cli.system.receipts import Commit
from mric_services.common.errors import Unavailable

UNFINISHED = "The data no longer counts, but some is still in Kafka. Run the command again."

commands = typer.Typer()


@commands.command()
def erase(
    participant_id: Annotated[str, typer.Argument(metavar="PARTICIPANT", help="The participant's id.")],
    yes: Annotated[bool, typer.Option("--yes", help="Erase. Without it, only say what would be erased.")] = False,
    patience: Patience = PATIENCE_S,
) -> None:
    """Erase a participant's input, results, history and tokens for good, from the snapshots too."""
    import asyncio

    from mric_services.erasure.erasing import Erasure

    settings, commit, erased = running_settings(), Commit(), None
    with commit.interruptible("Stopped. Nothing was erased."), progress_bars() as progress:
        erasure = Erasure(settings, participant_id, patience, progress)
        try:
            erased = asyncio.run(erasure.run(commit) if yes else erasure.find())
        except Unavailable as reason:
            raise Unavailable(f"{str(reason).rstrip('.')}. {UNFINISHED * commit.is_done}".strip()) from None
    if erased is None:
        say(f"Stopped. {UNFINISHED}")
        raise typer.Exit(130)
    verb = "Erased" if yes else "To erase"
    print_labelled((verb, f"{counted(count, 'record')} of {topic}") for topic, count in erased.records.items())
    print_labelled([(verb, f"{counted(erased.tokens, 'token')}, and its results, history and rows of snapshots")])
    if not yes:
        say("Nothing was erased. --yes erases it, and that cannot be undone.")
    elif not erased.leaves_disks:
        say("warning: Kafka serves these records no more, but would not begin new files, so its disks may keep them.")
