"""A short run is mostly imports, so the command must not make those that it has no use for."""

import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as parquet

from tests.support.cases import write_case
from tests.support.markets import STUDY, market

TELLING_ITS_IMPORTS = """
import atexit, sys
from mric_cli.main import main
atexit.register(lambda: print(*sys.modules))
main()
"""


def imports_of(*arguments):
    done = subprocess.run([sys.executable, "-c", TELLING_ITS_IMPORTS, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_a_warm_accreditation_imports_neither_pandas_nor_numbas_compiler(mric, tmp_path):
    case = write_case(tmp_path / "case", STUDY, **market(1))
    mric("accredit", case, "--out", tmp_path / "here")

    imported = imports_of("accredit", case, "--out", tmp_path / "there")

    assert imported & {"numba", "pandas", "scipy.linalg", "numba.np.linalg"} == {"numba"}
    assert len({(tmp_path / name / "accreditation.csv").read_text() for name in ("here", "there")}) == 1


def test_parquets_nanoseconds_are_read_all_the_same(tmp_path):
    times = pa.array([1_752_598_800 * 10**9 + 1], pa.timestamp("ns", "UTC"))
    parquet.write_table(
        pa.table({"interval_start": times, "load_mw": [1.0]}), write_case(tmp_path) / "system_load.parquet"
    )

    assert "pandas" in imports_of("check", tmp_path)


def test_a_warning_about_each_of_many_files_is_one_line(mric, tmp_path):
    (folder := write_case(tmp_path) / "meter_reads").mkdir()
    for site in range(5):
        (folder / f"{site}.csv").write_text(f"asset_id,interval_start,kw\n{site},2025-07-15 12:00,1\n")

    (line,) = (line for line in mric("check", tmp_path).err.splitlines() if "has no column minutes" in line)

    assert line.endswith("(and likewise 4 more files)")
    assert mric("check", tmp_path, "--all").err.count("has no column minutes") == 5
