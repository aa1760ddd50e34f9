"""Where the time of `mric accredit` goes, from a warm start: python benchmarks/answer.py CASE...

The command runs in a new process, with a clock around each of its parts. A figure is the least of several runs.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

IMPORTING, OTHER_STEPS = "Starting and importing", "Other steps and checks"
PARTS = {
    "Reading": ("mric.files.case", "read_case"),
    "Simulating": ("mric.adequacy.simulate", "simulate"),
    OTHER_STEPS: ("mric_cli.studies", "_accredit"),
    "Writing and printing": ("mric.pipeline", "write_results"),
}
_INSIDE = "--inside"


def run_with_clocks(case: str, out: str) -> None:
    """Gives each part the CPU seconds of all threads while it is the innermost. The rest is starting."""
    spent, within, last_s = Counter[str](), [IMPORTING], 0.0

    def charge() -> None:
        nonlocal last_s
        spent[within[-1]] += (now_s := time.process_time()) - last_s  # type: ignore[assignment]
        last_s = now_s

    def clocked(part: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **named: Any) -> Any:
            charge()
            within.append(part)
            try:
                return work(*arguments, **named)
            finally:
                charge()
                within.pop()

        return run

    from mric_cli.main import main, tune_process

    tune_process()
    for name in ("mric.checks", "mric_cli.summaries", "mric_services.dashboard.report"):
        import_module(name)
    for part, (name, function) in [
        *PARTS.items(),
        ("Writing and printing", ("mric_cli.summaries", "print_accreditation")),
    ]:
        module = import_module(name)
        setattr(module, function, clocked(part, getattr(module, function)))
    sys.argv = ["mric", "accredit", case, "--out", out]
    with suppress(SystemExit):
        main()
    charge()
    print(json.dumps(spent))


def measure(case: Path, repeats: int) -> dict[str, float]:
    from harness import run

    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as out:
        costs = [run("accredit", case, "--out", out) for _ in range(repeats + 1)][1:]  # the first may compile
        command = [sys.executable, __file__, _INSIDE, str(case), out]
        printed = (subprocess.run(command, capture_output=True, check=True).stdout for _ in range(repeats))
        splits = [json.loads(each.splitlines()[-1]) for each in printed]
    return {part: min(split[part] for split in splits) for part in (IMPORTING, *PARTS)} | {
        "The command, in CPU seconds": min(cost.cpu_seconds for cost in costs),
        "The command, by the clock": min(cost.seconds for cost in costs),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="+", metavar="CASE")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    for case in given.cases:
        print(case)
        for part, seconds in measure(case, given.repeats).items():
            print(f"  {part:<30}{seconds:>6.2f}", flush=True)


if __name__ == "__main__":
    run_with_clocks(*sys.argv[2:]) if sys.argv[1:2] == [_INSIDE] else main()
