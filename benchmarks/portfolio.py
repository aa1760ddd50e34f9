"""An aggregator's portfolio, from its own files: python benchmarks/portfolio.py

Each synthetic site has three years of 15-minute reads. The same reads are written in each form, and must give the same
accreditation. 500 sites take 2.4 GB of disk, in the folder that TMPDIR names.
"""

import argparse
import filecmp
import shutil
import tempfile
from collections.abc import Callable, Iterable
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv
from harness import run

from mric.common import clock
from mric.common.calendar import is_business_day

FIRST_DAY, AS_OF = date(2023, 5, 1), date(2026, 5, 1)
SITES_IN_A_DRR = 10
DAYS_BETWEEN_EVENTS = 13  # business days, which makes about 20 events a year
EVENT_HOURS = (17, 18)
READS_A_DAY = 96

SECONDS = np.arange(*clock.first_hours(np.array([*map(clock.day_number, (FIRST_DAY, AS_OF))])) * 3600, 900)
DAYS = clock.local_days(SECONDS // 3600)
EVENT_DAYS = np.unique(DAYS[is_business_day(DAYS)])[20::DAYS_BETWEEN_EVENTS]
HOURS = clock.clock_hours(SECONDS // 3600)
SHAPE = (1 + 0.3 * np.sin((HOURS - 9) / 24 * 2 * np.pi)) * (
    1 - 0.4 * (np.isin(DAYS, EVENT_DAYS) & np.isin(HOURS, EVENT_HOURS))
)
NOISE = np.random.default_rng(1).normal(1, 0.03, 2 * len(SECONDS))
ISO_TIMES = pa.array(clock.iso_times(SECONDS))
LOCAL_TIMES = pa.array(
    f"{time.month}/{time.day}/{time.year} {time.hour}:{time:%M}"
    for time in map(datetime.fromisoformat, ISO_TIMES.to_pylist())
)


def energy_kwh(sites: Any, reads: Any) -> Any:
    return (SHAPE[reads] * (50 + sites % 100) * NOISE[reads + sites * 17 % len(SECONDS)]).round(2)


def names(count: int) -> Any:
    return pa.array(f"SITE-{site:04}" for site in range(count))


def write_csv(path: Path, tables: Iterable[dict[str, Any]]) -> None:
    with path.open("wb") as stream:
        for number, columns in enumerate(tables):
            options = arrow_csv.WriteOptions(include_header=not number, quoting_style="none", quoting_header="none")
            arrow_csv.write_csv(pa.table(columns), stream, options)


def as_metered(ids: Any, sites: Any, reads: Any) -> dict[str, Any]:
    """As a meter's database gives them: kWh on the local clock, and nothing of how long a read is."""
    return {"asset_id": ids.take(sites), "interval_start": LOCAL_TIMES.take(reads), "kwh": energy_kwh(sites, reads)}


def write_tidy(case: Path, ids: Any) -> None:
    reads = np.arange(len(SECONDS))
    tables = (
        {
            "asset_id": ids.take(np.full_like(reads, site)),
            "interval_start": ISO_TIMES,
            "minutes": np.full_like(reads, 15),
            "kwh": energy_kwh(site, reads),
        }
        for site in range(len(ids))
    )
    write_csv(case / "meter_reads.csv", tables)


def write_by_time(case: Path, ids: Any) -> None:
    rows = np.arange(READS_A_DAY * len(ids))
    days = ((rows % len(ids), first + rows // len(ids)) for first in range(0, len(SECONDS), READS_A_DAY))
    write_csv(case / "meter_reads.csv", (as_metered(ids, sites, reads) for sites, reads in days))


def write_each_site(case: Path, ids: Any) -> None:
    """As a utility's portal gives them, in a file that is named after its site."""
    (folder := case / "meter_reads").mkdir()
    reads = np.arange(len(SECONDS))
    for site, name in enumerate(ids.to_pylist()):
        write_csv(folder / f"{name}.csv", [{"Start Time": LOCAL_TIMES, "Usage (kWh)": energy_kwh(site, reads)}])


FORMS: dict[str, Callable[[Path, Any], None]] = {
    "tidy": write_tidy,
    "by-time": write_by_time,
    "each-site": write_each_site,
}


def write_registry(case: Path, ids: Any) -> None:
    drrs = [f"DRR-{number}" for number in range(-(-len(ids) // SITES_IN_A_DRR))]
    start, end = f"{EVENT_HOURS[0]}:00", f"{EVENT_HOURS[-1] + 1}:00"
    files = {
        "study.toml": [f"as_of = {AS_OF}", 'system = "new-england"'],
        "resources.csv": ["resource_id,participant_id,kind", "PORTFOLIO,AGGREGATOR,adcr"],
        "drrs.csv": ["drr_id,first_day,resource_id", *(f"{drr},{FIRST_DAY},PORTFOLIO" for drr in drrs)],
        "dras.csv": [
            "asset_id,first_day,drr_id",
            *(f"{name},{FIRST_DAY},{drrs[site // SITES_IN_A_DRR]}" for site, name in enumerate(ids.to_pylist())),
        ],
        "standing_offers.csv": [
            "drr_id,first_day,day_type,first_hour_ending,last_hour_ending,max_reduction_mw",
            *(f"{drr},{FIRST_DAY},all,8,22,1.5" for drr in drrs),
        ],
        "dispatches.csv": [
            "drr_id,date,start,end,dispatch_mw",
            *(f"{drr},{clock.day_date(day)},{start},{end},1.5" for drr in drrs for day in EVENT_DAYS),
        ],
    }
    case.mkdir()
    for name, lines in files.items():
        (case / name).write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sites", type=int, default=500)
    parser.add_argument("--form", choices=FORMS, action="append", help="by default, each of them")
    given = parser.parse_args()
    ids, forms = names(given.sites), given.form or list(FORMS)
    print(f"{given.sites:,} sites, {given.sites * len(SECONDS):,} reads, {len(EVENT_DAYS)} events")
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as scratch:
        for form in forms:
            write_registry(case := Path(scratch, "case"), ids)
            FORMS[form](case, ids)
            size_gb = sum(path.stat().st_size for path in case.rglob("*.csv")) / 1e9
            cost = run("accredit", case, "--out", Path(scratch, form))
            figures = f"{cost.seconds:.1f} s, {cost.cpu_seconds:.1f} CPU-seconds, {cost.peak_gb:.2f} GB"
            print(f"{form:<10} {size_gb:.1f} GB of CSV: {figures}", flush=True)
            shutil.rmtree(case)
            if not filecmp.cmp(*(Path(scratch, each, "accreditation.csv") for each in (forms[0], form)), shallow=False):
                raise SystemExit(f"The forms {forms[0]} and {form} give different results")


if __name__ == "__main__":
    main()
