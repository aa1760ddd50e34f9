"""What a snapshot of a region costs, beside an export and an accreditation of it: python benchmarks/snapshots.py

The snapshot's tables are held equal to the export's, and it must be reproduced.
"""

import argparse
import filecmp
import time

from harness import System, add_region_options, loaded_system, run


def stored_mb(system: System) -> float:
    return sum(path.stat().st_size for path in system.home.rglob("mric.snapshot*/*.log")) / 1e6


def served_ms(system: System, path: str) -> float:
    began = time.perf_counter()
    system.api.get(f"/v1/{path}").raise_for_status()
    return 1000 * (time.perf_counter() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_region_options(parser)
    name = f"benchmark {time.time():.0f}"  # a name is never used twice
    with loaded_system(parser.parse_args()) as (system, case):
        batch, exported, frozen = (case.with_name(part) for part in ("batch", "exported", "frozen"))
        costs = {"accredit": run("accredit", case, "--out", batch), "export": system.run("export", "--out", exported)}
        earlier_mb = stored_mb(system)
        for action in ("create", "compare", "reproduce"):
            costs[action] = system.run("snapshot", action, name)
        costs["show --out"] = system.run("snapshot", "show", name, "--out", frozen)
        rows, mb = (
            sum(system.api.get(f"/v1/snapshots/{name}").json()["tables"].values()),
            stored_mb(system) - earlier_mb,
        )
        resource_id = system.api.get("/v1/results/accreditation?limit=1").json()["rows"][0]["resource_id"]
        asset_id = system.api.get("/v1/results/asset_performance?limit=1").json()["rows"][0]["asset_id"]
        paths = {
            "A comparison with today": f"snapshots/{name}/compare",
            "An asset's frozen performance": f"snapshots/{name}/results/asset_performance?asset_id={asset_id}",
            "A history": f"resources/{resource_id}/history",
        }
        served = {what: served_ms(system, path) for what, path in paths.items()}
        costs["delete"] = system.run("snapshot", "delete", name)
        if differing := [path.name for path in exported.iterdir() if not filecmp.cmp(path, frozen / path.name, False)]:
            raise SystemExit(f"The snapshot differs from the export in {', '.join(differing)}")

    for command, cost in costs.items():
        print(f"{command:<12}{cost.seconds:>8.1f} s{cost.cpu_seconds:>8.1f} CPU-s{cost.peak_gb:>8.2f} GB")
    print(f"{rows:,} rows take {mb:.1f} MB in Kafka.")
    for what, ms in served.items():
        print(f"{what} is served in {ms:.0f} ms.")
    for ours, like in (("create", "export"), ("reproduce", "accredit")):
        print(f"{ours} takes {costs[ours].cpu_seconds / costs[like].cpu_seconds:.2f} times the CPU time of {like}")


if __name__ == "__main__":
    main()
