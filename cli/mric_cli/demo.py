"""`make demo` runs this. It starts the system, sends it a case, and prints the accreditation."""

import argparse
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import msgspec

from mric_cli.console import say
from mric_cli.main import exiting_on_failure
from mric_cli.options import RESULTS
from mric_cli.system.control import dashboard_link, status_report
from mric_infra import files, local
from mric_infra.errors import KafkaUnavailable, LaunchError
from mric_infra.files import write_private

MRIC = Path(sysconfig.get_path("scripts"), "mric")


class Contents(msgspec.Struct, frozen=True):
    """This says how many input records a system's Kafka holds. Any send raises the count."""

    kafka: str
    records: int


class HoldsOtherData(Exception):
    """The system holds records that no demo sent."""


def mric(*arguments: str | Path) -> None:
    subprocess.run([MRIC, *arguments], check=True)


def contents(system: local.LocalSystem) -> Contents:
    records = status_report(system)["records"]
    if records is None:
        raise LaunchError("Cannot tell what the system holds. See `mric status`.")
    # The local broker is the same one on whatever port it runs.
    is_local = any(process.name == "kafka" for process in system.processes)
    return Contents("local" if is_local else system.kafka, records)


def remember(home: Path, after_demo: Contents) -> None:
    write_private(home / "demo.json", msgspec.json.encode(after_demo))


def send_options(home: Path, now: Contents) -> list[str]:
    """Returns the options that send a case without mixing it with other data, or replacing the user's."""
    if now.records == 0:
        return []
    try:
        after_last_demo = msgspec.json.decode((home / "demo.json").read_bytes(), type=Contents)
    except (FileNotFoundError, msgspec.DecodeError):
        after_last_demo = None
    if now == after_last_demo:
        return ["--replace"]
    unset = "" if now.kafka == "local" else " and without MRIC_KAFKA and MRIC_REDIS"
    raise HoldsOtherData(
        f"The system in {home} holds data that the demo did not send, so nothing was sent or withdrawn. "
        f"It is running; `make down` stops it.\nRun the demo with another MRIC_HOME{unset}:\n"
        "  MRIC_HOME=~/mric-demo make demo"
    )


def next_steps(system: local.LocalSystem) -> str:
    read_token = f"cat {shlex.quote(str(system.token_file))}"
    return f"""
The system is running, and the result tables are in {RESULTS}/.
  Open     {dashboard_link(system)}
           That is the dashboard, signed in as the operator, so keep the link to yourself.
  API      {system.api} (reference: {system.api}/docs)
  Token    {read_token}
  Try      curl -H "Authorization: Bearer $({read_token})" {system.api}/v1/results/accreditation
  Stop     make down"""


def demonstrate(case: Path) -> None:
    home = files.home()
    try:
        system = local.up(home, say)
    except KafkaUnavailable as reason:
        say(f"{reason}\nWithout Kafka, the same case is accredited in one process.")
        mric("accredit", case, "--out", RESULTS, "--report")
        return
    options = send_options(home, contents(system))
    if options:
        say("Replacing the case of the last demo")
    try:
        mric("send", case, *options)
    finally:
        remember(home, contents(system))  # what an interrupted send published is the demo's too
    mric("export", "--out", RESULTS)
    print(next_steps(system))


def main() -> int:
    from mric.files.case import has_settings

    parser = argparse.ArgumentParser(prog="python -m mric_cli.demo", description=__doc__)
    parser.add_argument("case", nargs="?", type=Path, help="a case's folder; without it, a generated case")
    given: Path | None = parser.parse_args().case
    try:
        with tempfile.TemporaryDirectory(prefix="mric-demo-") as scratch:
            case = given.expanduser() if given else Path(scratch, "case")
            if given is None:
                mric("generate", case)
            elif not has_settings(case):
                parser.error(f"{given} is not a case: it has no study.toml")
            demonstrate(case)
    except HoldsOtherData as refusal:
        say(str(refusal))
        return 2
    except LaunchError as error:
        say(str(error))
        return 1
    except subprocess.CalledProcessError as failed:  # the command has said why
        return max(failed.returncode, 1)
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    with exiting_on_failure():
        sys.exit(main())
