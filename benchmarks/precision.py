"""The CPU time to reach a precision, beside an earlier commit's: python benchmarks/precision.py CASE

Both run `mric accredit` on one thread, in turns, on the case and on a harder copy of it. The engine's time is that
spent in `simulate`, with the loading of its compiled code. It needs the project's git history.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from release import RELEASE, ROOT, python_path, source_of

import mric

MAIN = """
import atexit, time
from mric_cli.main import main
from mric.adequacy import simulate as engine

def timed(*system, simulate=engine.simulate, **settings):
    started, outcome = time.process_time(), simulate(*system, **settings)
    spent.append(time.process_time() - started)
    return outcome

spent, engine.simulate = [], timed
atexit.register(lambda: print(time.process_time(), sum(spent)))
main()
"""
STORAGE_OUTAGE_RATE, EXTRA_OUTAGE_RATE = 0.03, 0.16


def write_hard_case(case: Path, folder: Path) -> Path:
    """Storage can fail, and the largest class of thermal units fails more in the tenth of the hours of most load."""
    shutil.copytree(case, folder, copy_function=shutil.copyfile, ignore=shutil.ignore_patterns("units.*"))
    folder.chmod(0o700)
    tables = mric.load(case)
    units, load_mw = tables["units"], tables["study_load"].groupby("interval_start").load_mw.sum()
    units.loc[units.kind == "storage", "forced_outage_rate"] = STORAGE_OUTAGE_RATE
    follows = units["class"] == units[units.kind == "thermal"].groupby("class").capacity_mw.sum().idxmax()
    units.loc[follows, "outage_rate_id"] = "weather"
    units.dropna(axis=1, how="all").to_csv(folder / "units.csv", index=False)
    seasons = load_mw.groupby(load_mw.index.month.isin(range(5, 11)))
    low, high = (seasons.transform("quantile", share) for share in (0.9, 0.9999))
    stress = ((load_mw - low) / (high - low)).clip(upper=1)[load_mw > low]
    rates = units[follows].forced_outage_rate.mean() + EXTRA_OUTAGE_RATE * stress
    pd.DataFrame({"outage_rate_id": "weather", "forced_outage_rate": rates}).to_csv(folder / "outage_rates.csv")
    return folder


def cpu_seconds(source: Path, case: Path, out: Path, options: list[str]) -> list[float]:
    """The whole command's, and the engine's."""
    command = [sys.executable, "-c", MAIN, "accredit", case, "--out", out, "--workers", "1", *options]
    environment = os.environ | {"PYTHONPATH": python_path(source), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, cwd=out.parent, check=True, capture_output=True)
    return [float(seconds) for seconds in done.stdout.split()[-2:]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, case = Path(name), arguments.case.absolute()
        sources = (source_of(arguments.commit, folder), ROOT)
        print(f"{'':<36}{'the command, s':>23}{'the engine, s':>23}")
        print(f"{'':<36}" + f"{'then':>8}{'now':>8}{'ratio':>7}" * 2)
        hard = write_hard_case(case, folder / "hard")

        def least(own: Path, options: list[str], rounds: int) -> np.ndarray:
            turns = [(source, folder / f"out{at}") for at, source in enumerate(sources)]
            return np.min(
                [[cpu_seconds(each, own, out, options) for each, out in turns] for _ in range(rounds)], axis=0
            )

        least(case, ["--samples", "16"], 1)  # compiles both
        for label, own, options in [
            ("as it is, every rMRI to 0.005", case, ["--precision", "0.005"]),
            ("as it is, every rMRI to 0.0025", case, ["--precision", "0.0025"]),
            ("hard, with the same samples", hard, []),
        ]:
            columns = (
                f"{then:>8.2f}{now:>8.2f}{then / now:>7.1f}" for then, now in least(own, options, arguments.rounds).T
            )
            print(f"{label:<36}{''.join(columns)}", flush=True)


if __name__ == "__main__":
    main()
