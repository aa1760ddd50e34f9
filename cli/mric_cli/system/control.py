"""This module finds the system that a command is meant for, starts and stops a local one, and shows its health."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from mric_cli.console import print_json, print_labelled, progress_bars, say
from mric_cli.options import PATIENCE_S
from mric_cli.system.connector_lines import connector_lines
from mric_infra.files import home
from mric_services.common.errors import Unavailable

if TYPE_CHECKING:
    from mric_infra.local import LocalSystem
    from mric_services.common.settings import Settings
    from mric_services.operator.queries import RunningSystem

UP_PATIENCE_S = 600
MOST_PROBLEMS = 10

commands = typer.Typer()


def _find_settings(system: "LocalSystem | None") -> "Settings":
    """Returns settings that name MRIC_KAFKA and MRIC_REDIS where these are set, and else the local system's servers."""
    from mric_services.common.settings import read_settings

    # The command says once what went wrong; the client would log each attempt.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)
    if system is None and not (os.environ.get("MRIC_KAFKA") or os.environ.get("MRIC_REDIS")):
        raise Unavailable(f"No system has been started in {home()}. Run `mric up`.")
    given: dict[str, str | None] = {}
    if system and not os.environ.get("MRIC_KAFKA"):
        given["kafka"] = system.kafka
    if system and not os.environ.get("MRIC_REDIS"):
        given |= {"redis": system.redis, "redis_password": system.redis_password}
    return read_settings(**given)


def running_settings() -> "Settings":
    """Returns the settings of the system, or raises Unavailable if it needs local servers that are down."""
    from mric_infra.local import describe

    system = describe(home())
    is_elsewhere = os.environ.get("MRIC_KAFKA") and os.environ.get("MRIC_REDIS")
    if system and not is_elsewhere and not system.is_up:
        raise Unavailable(f"The system in {home()} is down. Run `mric up`.")
    return _find_settings(system)


@contextmanager
def running_system(patience_s: float = PATIENCE_S) -> Iterator["RunningSystem"]:
    """Gives the running system, and shows its progress while the block lasts."""
    from mric_services.operator.queries import RunningSystem

    settings = running_settings()
    with progress_bars() as progress:
        yield RunningSystem(settings, patience_s, progress)


def dashboard_link(system: "LocalSystem") -> str:
    """Returns a link with the token in its fragment, which a browser sends to no server and the page removes."""
    return f"{system.api}/#token={quote(system.token, safe='')}"


@commands.command()
def up() -> None:
    """Start Kafka, Redis and every service on this machine, or whichever of them is missing."""
    from mric_infra import local
    from mric_services.operator.queries import RunningSystem

    system = local.up(home(), say)
    with progress_bars() as progress:
        RunningSystem(_find_settings(system), UP_PATIENCE_S, progress).wait(only_for_rebuild=True)
    typer.echo(f"The system is up. The API is at {system.api}, and its token is in {system.token_file}")
    typer.echo(f"The dashboard, signed in as the operator: {dashboard_link(system)}")


@commands.command()
def down() -> None:
    """Stop the local system. Its data stays."""
    from mric_infra import local

    local.down(home())
    typer.echo(f"The system is down. Its data stays in {home()}")


@commands.command()
def status(as_json: Annotated[bool, typer.Option("--json", help="For programs. Includes the token.")] = False) -> None:
    """Show health and lag."""
    from mric_infra import local

    report = status_report(local.describe(home()))
    if as_json:
        print_json(report)
        return
    problems, set_aside, age_s = report["problems"], report["set_aside"], report["simulation_age_s"]
    unlisted = (report["doubt_count"] or 0) - len(report["doubts"])
    lines = [
        ("State", _state(report)),
        *(("Outage", outage) for outage in report["outages"]),
        *(("Problem", problem) for problem in problems[:MOST_PROBLEMS]),
        ("Problem", len(problems) > MOST_PROBLEMS and f"and {len(problems) - MOST_PROBLEMS:,} more; see --json"),
        *(("Set aside", reason) for reason in set_aside[:MOST_PROBLEMS]),
        ("Set aside", set_aside[MOST_PROBLEMS:] and "and more; `mric rejected` lists them"),
        *(("Doubt", doubt) for doubt in report["doubts"]),
        ("Doubt", unlisted > 0 and f"and {unlisted:,} more; the dashboard's System page lists them"),
        ("Doubt", report["idle"] and not report["doubts_up_to_date"] and "the latest rows have yet to be checked"),
        *(("Lag", f"{count:,} records of {topic}") for topic, count in (report["lag"] or {}).items() if count),
        ("Records", report["records"] is not None and f"{report['records']:,} in Kafka"),
        ("Rejected", report["rejected"] and f"{report['rejected']:,} records; `mric rejected` lists them"),
        ("Simulated", age_s is not None and f"{age_s:,.0f} s ago"),
        *connector_lines(report["connectors"] or []),
        ("API", report["api"]),
        ("Kafka", report["kafka"]),
        ("Redis", report["redis"]),
        ("Running", ", ".join(f"{process['name']} ({process['pid']})" for process in report["processes"])),
        *(("Stopped", f"{process['name']}; see {process['log']}") for process in report["stopped"]),
        ("No worker", ", ".join(report["services_down"] or [])),
    ]
    print_labelled(lines)


def status_report(system: "LocalSystem | None") -> dict[str, Any]:
    """Returns what `mric status --json` prints."""
    from mric_services.operator.queries import read_health
    from mric_services.operator.status import Health

    try:
        settings = _find_settings(system)
    except Unavailable as reason:
        servers, health = dict.fromkeys(("kafka", "redis")), Health(outages=[str(reason)])
    else:
        servers, health = {"kafka": settings.kafka, "redis": settings.redis}, read_health(settings)
        if settings.redis_password:
            servers["redis_password"] = settings.redis_password.get_secret_value()
    processes = system.processes if system else []
    return {
        "api": system and system.api,
        **servers,
        "token": system and system.token,
        **asdict(health),
        "processes": [
            {"name": p.name, "pid": p.pid, "port": p.port, "log": str(p.log)} for p in processes if p.running
        ],
        "stopped": [{"name": p.name, "log": str(p.log)} for p in processes if not p.running],
    }


def _state(report: dict[str, Any]) -> str:
    if report["outages"]:
        return "not working"
    if report["rebuilding"]:
        return "rebuilding from Kafka"
    if report["cluster_away"]:
        return "waiting for the Dask cluster"
    if report["caught_up"] and report["suspect_count"]:
        return "caught up, but some rows are in doubt; the dashboard's System page can withdraw them"
    if report["idle"]:
        return "caught up" if report["caught_up"] else "waiting: the inputs leave no sound result"
    return f"catching up: {sum(report['lag'].values()):,} records to store, {report['marked']:,} values to recompute"
