"""This command joins the running system to others, through sources, sinks and alerts."""

from pathlib import Path
from typing import Annotated

import typer

from mric_cli.system.control import running_settings

commands = typer.Typer()


@commands.command()
def connect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A TOML file of sources, sinks and alerts.")],
    check: Annotated[bool, typer.Option("--check", help="Only check the file, and connect to nothing.")] = False,
) -> None:
    """Run a file's sources, sinks and alerts against the running system, until it is stopped."""
    from mric_services.connect.running import checked_config, run
    from mric_services.connect.urls import hide

    config = checked_config(file)
    if not check:
        run(config, running_settings())
    for section in config.sections:
        typer.echo(hide(f"{section.role.title()}: {section.label}", config.secrets))
