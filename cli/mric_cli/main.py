"""This module puts the commands into the help's panels, and says how each kind of failure ends them."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from mric.common.faults import BadInput
from mric_cli import build_out, cases, explain, obligation, portfolio, settlement, studies
from mric_cli.console import say, show_faults
from mric_cli.system import connect, control, doctor, erase, snapshots, tokens, transfer
from mric_infra.errors import LaunchError
from mric_services.common.errors import BadSettings, Unavailable

OBJECTS_BETWEEN_COLLECTIONS = 200_000  # imports and reading make many, and almost no garbage
PANELS = {
    "Prepare a case": (cases.commands, cases.importing),
    "Accredit and plan": (studies.commands, build_out.commands),
    "Ask why, and what if": (explain.commands,),
    "Value sites and measures": (portfolio.commands,),
    "Settle": (settlement.commands, obligation.commands),
    "Run a live system": (
        doctor.commands,
        control.commands,
        transfer.commands,
        connect.commands,
        snapshots.commands,
        tokens.commands,
        erase.commands,
    ),
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for panel, families in PANELS.items():
    for family in families:
        for command in family.registered_commands:
            command.rich_help_panel = panel
        for group in family.registered_groups:
            group.rich_help_panel = panel
        app.add_typer(family)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"mric {version('mric')}")
        raise typer.Exit


@app.callback()
def mric(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Capacity accreditation by marginal reliability impact, from files or live through Kafka.

    To begin: `mric generate example`, then `mric accredit example`.
    """


def _is_an_outage(error: Exception) -> bool:
    if isinstance(error, LaunchError | Unavailable | OSError):
        return True
    from mric.parallel.pool import ClusterError  # it comes with the engine, which is slow to import

    return isinstance(error, ClusterError)


@contextmanager
def exiting_on_failure() -> Iterator[None]:
    """Says what went wrong, and exits with 2 for bad input or settings, or with 1 for an outage."""
    try:
        yield
    except BadInput as refusal:
        show_faults(refusal.faults)
        sys.exit(2)
    except Exception as error:
        if not isinstance(error, BadSettings) and not _is_an_outage(error):
            raise
        say(f"error: {error}")
        sys.exit(2 if isinstance(error, BadSettings) else 1)


def tune_process() -> None:
    """Spares a short run the work that only a long one needs. Call it before numpy is imported."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would spin as they start, and no matrix is large
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would search all of its objects for garbage as it ends


def main() -> None:
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id may hold a letter that the terminal lacks
    # Dask would have a large study scattered, and scattered data does not survive its worker.
    warnings.filterwarnings("ignore", "Sending large graph")
    with exiting_on_failure():
        app()
