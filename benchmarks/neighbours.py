"""One participant's previews and what-ifs, alone and beside a demanding neighbour: python benchmarks/neighbours.py

A tenth of a synthetic region is loaded, under the default limits. The neighbour then makes the costliest requests that
it can from several connections, without pause, and goes on asking when it is refused.
"""

import argparse
import json
import multiprocessing
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import httpx
from harness import System, new_system
from previews import latencies_s
from timing import print_latencies

from mric.files.case import read_case
from mric.synthetic.generate import generate_case
from mric.synthetic.sizes import REGION

AFTER_REFUSAL_S = 0.05
Request = tuple[str, str, bytes]


def client_of(system: System, participant_id: str) -> httpx.Client:
    token = system.api.post("/v1/tokens", json={"participant_id": participant_id, "scope": "write"}).json()["token"]
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.Client(base_url=system.status["api"], headers=headers, timeout=120, trust_env=False)


def demands() -> list[Request]:
    days = [str(date(2024, 1, 1) + timedelta(days=number)) for number in range(850)]
    assignments = [{"asset_id": "N-A", "first_day": day, "drr_id": "N-D"} for day in days]
    reads = [
        {"asset_id": "N-A", "interval_start": f"{day}T{hour:02}:00", "minutes": 5, "mw": 1}
        for day in days
        for hour in range(4, 24)
    ]
    wide = f"interval_start,minutes,{','.join(f'A{n}' for n in range(16_000))}\n2025-07-01 00:00,5{',1' * 16_000}\n"
    battery = {"unit_id": "N-B", "participant_id": "N", "kind": "storage", "capacity_mw": 5, "energy_mwh": 20}
    return [
        ("POST", "/v1/events/dras", json.dumps(assignments).encode()),
        ("POST", "/v1/events/meter_reads", json.dumps(reads).encode()),
        ("POST", "/v1/uploads/meter_reads?check=true", wide.encode()),
        ("POST", "/v1/what-if", json.dumps({"changes": {"units": [battery]}, "resimulate": True}).encode()),
        *[("GET", "/v1/results/mri_hours?limit=100000", b"")] * 4,
    ]


def be_the_neighbour(client: httpx.Client, stop: Any) -> None:
    def keep_asking(request: Request) -> Counter[int]:
        statuses = Counter[int]()
        while not stop.is_set():
            statuses[status := client.request(*request[:2], content=request[2]).status_code] += 1
            time.sleep(AFTER_REFUSAL_S * (status == httpx.codes.TOO_MANY_REQUESTS))
        return statuses

    with ThreadPoolExecutor(len(requests := demands())) as threads:
        print(f"The neighbour's answers, by status: {dict(sum(threads.map(keep_asking, requests), Counter()))}")


def what_ifs_s(client: httpx.Client, participant_id: str, count: int) -> list[float]:
    battery = {"unit_id": "B", "participant_id": participant_id, "kind": "storage", "capacity_mw": 5, "energy_mwh": 20}
    found = []
    for _ in range(count):
        began = time.perf_counter()
        client.post("/v1/what-if", json={"changes": {"units": [battery]}}).raise_for_status()
        found.append(time.perf_counter() - began)
        time.sleep(0.2)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--changes", type=int, default=25, help="of each kind")
    count = parser.parse_args().changes
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as scratch, new_system(Path(scratch, "home")) as system:
        generate_case(folder := Path(scratch, "case"), REGION.with_demand_side(0.1), days=21)
        system.run("send", folder)
        system.catch_up()
        case, neighbour = read_case(folder), client_of(system, "N")
        own = {
            "resources": [{"resource_id": "N-R", "participant_id": "N", "kind": "adcr"}],
            "drrs": [{"drr_id": "N-D", "first_day": "2020-01-01", "resource_id": "N-R"}],
            "dras": [{"asset_id": "N-A", "first_day": "2020-01-01", "drr_id": "N-D"}],
        }
        neighbour.post("/v1/events", json={"tables": own}, params={"wait_for": "results"}).raise_for_status()
        resources = system.api.get("/v1/resources").json()["rows"]
        quiet_id = next(row["participant_id"] for row in resources if row["kind"] == "adcr")
        quiet = client_of(system, quiet_id)

        def measure(seed: int) -> dict[str, list[float]]:
            asked = what_ifs_s(quiet, quiet_id, count)
            return {"what-if": asked, "preview": latencies_s(system, case, count, seed)["all"]}

        alone, stop = measure(1), multiprocessing.Event()
        process = multiprocessing.Process(target=be_the_neighbour, args=(neighbour, stop))
        process.start()
        try:
            beside = measure(2)
        finally:
            stop.set()
            process.join()

    print_latencies({"alone": alone, "beside the neighbour": beside}, 95, "beside the neighbour")


if __name__ == "__main__":
    main()
