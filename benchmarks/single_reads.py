"""The CPU time for each record of one read, beside an earlier commit's: python benchmarks/single_reads.py

Each version is loaded with the same synthetic region, and is then sent the same telemetry. Its cost runs from the first
record until it has caught up, less what it spends in as long a time with nothing to do.
"""

import argparse
import os
import tempfile
import time
from collections import Counter
from itertools import chain, islice
from pathlib import Path

import telemetry
from confluent_kafka import Producer
from harness import System, new_system, run
from release import RELEASE, ROOT, python_path, source_of

from mric.files.case import Case, read_case

IDLE_S = 20
SERVERS = ("kafka", "redis")


def cpu_while(system: System, sendings: list[list[tuple[str, str]]], pause_s: float = 0) -> tuple[Counter[str], float]:
    """Each process's CPU seconds, and the seconds by the clock. The system catches up after each sending."""
    options = {"partitioner": "murmur2_random", "queue.buffering.max.messages": 0, "log_level": 0}
    producer = Producer({"bootstrap.servers": system.kafka, **options})
    began, before = time.perf_counter(), system.cpu_seconds()
    for records in sendings:
        for key, value in records:
            producer.produce(telemetry.TOPIC, value, key)
            producer.poll(0)
        producer.flush()
        system.catch_up()
    time.sleep(pause_s)
    spent = Counter(system.cpu_seconds())
    spent.subtract(before)
    return spent, time.perf_counter() - began


def microseconds(system: System, case: Case, live_rounds: int, backlog_rounds: int) -> dict[str, tuple[float, float]]:
    """For each way of sending: the five workers' time for a record, and Redis's."""
    # The checks of what was loaded go on after the results are ready, and must not pass for idling.
    while not system.api.get("/v1/status").json().get("doubts_up_to_date", True):
        time.sleep(1)
    idle, idle_s = cpu_while(system, [], IDLE_S)
    rounds, found = telemetry.rounds(case), {}
    for label, sendings in {
        "An interval at a time": list(islice(rounds, live_rounds)),
        "A backlog, all at once": [list(chain(*islice(rounds, backlog_rounds)))],
    }.items():
        spent, seconds = cpu_while(system, sendings)
        each = {name: 1e6 * (spent[name] - idle[name] * seconds / idle_s) / sum(map(len, sendings)) for name in spent}
        # The gateway takes no part, but to answer this benchmark's questions.
        found[label] = sum(each[name] for name in each if name not in (*SERVERS, "gateway")), each["redis"]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--days", type=int, default=30, help="days of earlier reads")
    parser.add_argument("--live", type=int, default=5, help="intervals that are sent one at a time")
    parser.add_argument("--backlog", type=int, default=50, help="intervals that are sent at once")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as name:
        folder, found = Path(name), []
        for source in (source_of(arguments.commit, folder), ROOT):
            os.environ["PYTHONPATH"] = python_path(source)
            if not found:  # a later version reads what an earlier one writes
                run("generate", folder / "case", "--size", "region", "--days", arguments.days)
            with new_system(folder / f"home{len(found)}") as system:
                system.run("send", folder / "case")
                system.catch_up()
                found.append(microseconds(system, read_case(folder / "case"), arguments.live, arguments.backlog))
    print(f"{'microseconds a record':<26}{'the workers':>27}{'with Redis':>27}")
    print(" " * 26 + f"{'then':>9}{'now':>9}{'ratio':>9}" * 2)
    for label, (then, then_redis) in found[0].items():
        now, now_redis = found[1][label]
        pairs = (then, now), (then + then_redis, now + now_redis)
        print(f"{label:<26}" + "".join(f"{old:>9.0f}{new:>9.1f}{old / new:>9.1f}" for old, new in pairs))


if __name__ == "__main__":
    main()
