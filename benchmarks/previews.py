"""From an acknowledged change to its preview on the result topic: python benchmarks/previews.py

A synthetic region, and then a tenth of it, is loaded into a new system. Changes are sent one at a time, at random
moments, and nothing waits for the simulations that they start. Each change moves its resource's MRIC or MCap.
All the while, every DRA sends a read for each five minutes, evenly spread.
"""

import argparse
import json
import random
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain, cycle, islice
from pathlib import Path
from typing import Any

import telemetry
from confluent_kafka import OFFSET_END, Consumer, Producer, TopicPartition
from harness import System, new_system
from timing import print_latencies

from mric.files.case import Case, read_case
from mric.registry.membership import in_force
from mric.synthetic.generate import generate_case
from mric.synthetic.sizes import REGION, Sizes
from mric.tables.kinds import DAY
from mric.tables.registry import DgAsset, Dra, Drr

TOPIC = "mric.results.accreditation"
MEAN_PAUSE_S = 0.3
PATIENCE_S = 30
INTERVAL_S = 300

Row = dict[str, Any]
Change = tuple[str, Row, str]
"""A table, a row of it, and the resource whose accreditation it moves."""


class Changes:
    """Endless changes of each kind, to resources picked at random."""

    def __init__(self, system: System, case: Case, draw: random.Random) -> None:
        self.system, self.draw = system, draw
        self.drrs, self.dras, self.dg_assets = (self._in_force(case, kind) for kind in (Drr, Dra, DgAsset))

    @staticmethod
    def _in_force(case: Case, kind: Any) -> dict[str, Any]:
        rows, column = case.keyed(kind.table).listing, kind.table.keys[0].name
        found = {name: in_force(rows.where(column, name), case.study.as_of) for name in rows.distinct(column)}
        return {name: row for name, row in found.items() if row}

    def rows(self, table: str, **filters: str) -> list[Row]:
        return self.system.api.get(f"/v1/results/{table}", params=filters).json()["rows"]

    def offers(self) -> Iterator[Change]:
        """A day's offers, on the latest sample day, by DRRs that have a performance factor for it."""
        day = self.rows("sample_days", season="summer", day_type="weekday")[-1]["day"]
        factors = self.rows("performance_factors", season="summer", year=day[:4])
        able = [self.drrs.get(row["drr_id"]) for row in factors if row["performance_factor"] > 0.1]
        able = [drr for drr in able if drr and drr.first_day <= DAY.parse(day)]
        while True:
            drr, offered = self.draw.choice(able), [self.draw.uniform(0.01, 0.1)] * 24
            row = {"drr_id": drr.drr_id, "interval_start": f"{day}T00:00", "max_reduction_mw": offered}
            yield "offers", row, drr.resource_id

    def dra_reads(self) -> Iterator[Change]:
        """An export as large as its load, for a dispatched hour, which sets its MCap. No DRA comes twice."""
        for dra in self.draw.sample(list(self.dras.values()), len(self.dras)):
            intervals = self.rows("asset_performance", asset_id=dra.asset_id)
            metered = [row for row in intervals if row["source"] == "metered"]
            if metered and dra.drr_id in self.drrs:
                row = {"asset_id": dra.asset_id, "interval_start": metered[-12]["interval_start"], "minutes": 60}
                yield (
                    "meter_reads",
                    row | {"mw": -dra.max_load_mw * self.draw.uniform(0.9, 1)},
                    self.drrs[dra.drr_id].resource_id,
                )

    def dg_reads(self) -> Iterator[Change]:
        """An hour's output, a little above the asset's MCap, so that it sets a new one. No asset comes twice."""
        for asset in self.draw.sample(list(self.dg_assets.values()), len(self.dg_assets)):
            row = {"asset_id": asset.asset_id, "interval_start": "2026-04-20T12:00", "minutes": 60}
            (winter,) = self.rows("assets", asset_id=asset.asset_id, season="winter")
            yield "meter_reads", row | {"mw": 1.2 * winter["mcap_mw"]}, asset.resource_id


class Follower:
    """The latest row of each resource and season, as the result topic gives them."""

    def __init__(self, system: System, rows: list[Row]) -> None:
        self.latest = {(row["resource_id"], row["season"]): row for row in rows}
        settings = {"bootstrap.servers": system.kafka, "group.id": "benchmark", "enable.auto.commit": False}
        self.consumer = Consumer(settings)
        self.consumer.assign([TopicPartition(TOPIC, 0, OFFSET_END)])
        self.consumer.poll(2)

    def moves(self, seconds: float) -> Iterator[tuple[Row, Row]]:
        """Each row that comes within this time, with the one that it replaces."""
        deadline = time.monotonic() + seconds
        while (record := self.consumer.poll(0.005)) or time.monotonic() < deadline:
            if record:
                new = json.loads(record.value())
                key = new["resource_id"], new["season"]
                old, self.latest[key] = self.latest[key], new
                yield old, new


def shows(table: str, old: Row, new: Row) -> bool:
    """A new simulation moves every MRIC, but it neither marks a preview nor moves an MCap."""
    if table == "offers":
        return new["season"] == "summer" and new["preview"] and new["mric_mw"] != old["mric_mw"]
    return new["mcap_mw"] != old["mcap_mw"]


@contextmanager
def live_telemetry(producer: Producer, case: Case, first_day: int) -> Iterator[None]:
    rounds, is_over = telemetry.rounds(case, first_day), threading.Event()
    first = next(rounds)

    def keep_sending() -> None:
        for key, value in chain(first, chain.from_iterable(rounds)):
            if is_over.wait(INTERVAL_S / len(first)):
                return
            producer.produce(telemetry.TOPIC, value, key)

    threading.Thread(target=keep_sending, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()


def latencies_s(system: System, case: Case, changes_of_a_kind: int, run: int = 1) -> dict[str, list[float]]:
    """A later `run` on the same system makes other changes, at higher revisions."""
    draw = random.Random(run)
    changes = Changes(system, case, draw)
    kinds = {"offer": changes.offers(), "DRA read": changes.dra_reads(), "DG read": changes.dg_reads()}
    planned = [(kind, next(kinds[kind])) for kind in islice(cycle(kinds), changes_of_a_kind * len(kinds))]
    producer, meters = (Producer({"bootstrap.servers": system.kafka, "linger.ms": 0, "log_level": 0}) for _ in "ab")
    follower, found = Follower(system, changes.rows("accreditation")), {kind: [] for kind in kinds}
    with closing(follower.consumer), live_telemetry(meters, case, run):
        for revision, (kind, (table, row, resource_id)) in enumerate(planned, start=run * len(planned)):
            list(follower.moves(draw.expovariate(1 / MEAN_PAUSE_S)))
            producer.produce(f"mric.{table}", json.dumps(row | {"revision": revision}), next(iter(row.values())))
            producer.flush()
            acknowledged = time.perf_counter()
            moves = follower.moves(PATIENCE_S)
            if not any(new["resource_id"] == resource_id and shows(table, old, new) for old, new in moves):
                raise SystemExit(f"{row} never showed in the row of {resource_id}")
            found[kind].append(time.perf_counter() - acknowledged)
    return found | {"all": [seconds for of_kind in found.values() for seconds in of_kind]}


def measure(sizes: Sizes, days: int, changes_of_a_kind: int) -> dict[str, list[float]]:
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as scratch, new_system(Path(scratch, "home")) as system:
        generate_case(folder := Path(scratch, "case"), sizes, days=days)
        system.run("send", folder)
        system.catch_up()
        (folder / "meter_reads").rename(Path(scratch, "sent"))
        return latencies_s(system, read_case(folder), changes_of_a_kind)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=90, help="days of reads")
    parser.add_argument("--changes", type=int, default=150, help="of each kind")
    arguments = parser.parse_args()
    region, tenth = (
        measure(sizes, arguments.days, arguments.changes) for sizes in (REGION, REGION.with_demand_side(0.1))
    )

    print_latencies({"region": region, "a tenth": tenth}, 99, "region")


if __name__ == "__main__":
    main()
