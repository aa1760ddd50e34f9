"""What the benchmarks of the running system share."""

import argparse
import json
import os
import subprocess
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil

MRIC = Path(sysconfig.get_path("scripts"), "mric")
POLL_S = 0.25


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_gb: float
    cpu_seconds: float


def run(*arguments: str | Path | int, home: Path | None = None) -> Cost:
    """One command, with its time and the most memory that it held."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [MRIC, *map(str, arguments)], env=_environment(home), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    with process.stderr:
        complaints = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"mric {arguments[0]} failed:\n{complaints}")
    return Cost(time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, usage.ru_utime + usage.ru_stime)


def _environment(home: Path | None) -> dict[str, str]:
    # A benchmark must never reach the servers that its user has named.
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MRIC_") or name == "MRIC_CACHE"}
    return kept | ({"MRIC_HOME": str(home)} if home else {})


class System:
    def __init__(self, home: Path) -> None:
        self.home = home
        self.status: dict[str, Any] = json.loads(
            subprocess.check_output([MRIC, "status", "--json"], env=_environment(home))
        )
        self.kafka: str = self.status["kafka"]
        headers = {"Authorization": f"Bearer {self.status['token']}"}
        self.api = httpx.Client(base_url=self.status["api"], headers=headers, timeout=60, trust_env=False)

    def run(self, *arguments: str | Path) -> Cost:
        return run(*arguments, home=self.home)

    def catch_up(self) -> None:
        while not (health := self.api.get("/v1/status").json())["caught_up"]:
            time.sleep(POLL_S)
        if health["problems"] or health["rejected"]:
            raise SystemExit(f"The system did not take all that was sent: {health}")

    def cpu_seconds(self) -> dict[str, float]:
        return {each["name"]: sum(psutil.Process(each["pid"]).cpu_times()[:2]) for each in self.status["processes"]}


@contextmanager
def new_system(home: Path) -> Iterator[System]:
    run("up", home=home)
    try:
        yield System(home)
    finally:
        run("down", home=home)


def add_region_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--size", choices=["small", "region"], default="region")
    parser.add_argument("--days", type=int, default=30, help="days of reads")
    parser.add_argument("--home", type=Path, help="the MRIC_HOME of a running system that already holds that case")


@contextmanager
def loaded_system(options: argparse.Namespace) -> Iterator[tuple[System, Path]]:
    """A system that holds a generated case, and the case, in a folder that is there for scratch."""
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as scratch:
        run("generate", case := Path(scratch, "case"), "--size", options.size, "--days", options.days)
        with nullcontext(System(options.home)) if options.home else new_system(Path(scratch, "home")) as system:
            if not options.home:
                system.run("send", case)
            system.catch_up()
            yield system, case
