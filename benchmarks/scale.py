"""What ten times the reads cost, from Parquet and through Kafka: python benchmarks/scale.py

Each synthetic region is accredited by `mric accredit`, and by `mric send` and `mric export` on a new system, and the
two results are held equal. A region without reads gives the cost of everything else.
"""

import argparse
import filecmp
import shutil
import tempfile
from pathlib import Path

import pyarrow.dataset
from harness import Cost, new_system, run

from mric.tables.registry import METER_READS


def measure(case: Path, scratch: Path) -> tuple[Cost, Cost]:
    """From files, and through Kafka."""
    batch, stream, home = (scratch / name for name in ("batch", "stream", "home"))
    from_files = run("accredit", case, "--out", batch)
    with new_system(home) as system:
        sent, exported = system.run("send", case), system.run("export", "--out", stream)
    if differing := [path.name for path in batch.iterdir() if not filecmp.cmp(path, stream / path.name, False)]:
        raise SystemExit(f"The two ways differ in {', '.join(differing)}")
    shutil.rmtree(home)
    peak_gb = max(sent.peak_gb, exported.peak_gb)
    return from_files, Cost(sent.seconds + exported.seconds, peak_gb, sent.cpu_seconds + exported.cpu_seconds)


def show(reads: int, generated: Cost | None, costs: tuple[Cost, Cost]) -> None:
    cells = [f"{cost.seconds:.1f} s, {cost.peak_gb:.2f} GB" if cost else "" for cost in (generated, *costs)]
    print(f"{reads:>13,}" + "".join(f"{cell:>20}" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=9, help="days of reads in the smaller region")
    days = parser.parse_args().days
    print(f"{'reads':>13}{'generate':>20}{'accredit':>20}{'send and export':>20}")
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as name:
        scratch, case, runs = Path(name), Path(name, "case"), []
        for count in (days, 10 * days):
            generated = run("generate", case, "--size", "region", "--days", count)
            reads = pyarrow.dataset.dataset(case / METER_READS.name).count_rows()
            runs.append((reads, measure(case, scratch)))
            show(reads, generated, runs[-1][1])
        shutil.rmtree(case / METER_READS.name)
        without = measure(case, scratch)
        show(0, None, without)

    (few, small), (many, large) = runs
    for way, none, less, more in zip(("accredit", "send and export"), without, small, large, strict=True):
        own_ratio = (more.seconds - none.seconds) / (less.seconds - none.seconds)
        print(
            f"{way}: {many / few:.1f} times the reads take {more.seconds / less.seconds:.1f} times as long, "
            f"and {own_ratio:.1f} times without the cost of everything else"
        )


if __name__ == "__main__":
    main()
