"""Compiles the engine before the tests begin, so that their processes do not each do it, and none times out."""

import tempfile
from pathlib import Path

from mric.files.case import read_case
from mric.pipeline import accredit
from mric.tables.catalog import RESULT_TABLES
from tests.adequacy.systems import run, utility
from tests.support.cases import write_case
from tests.support.markets import STUDY
from tests.zonal.cases import ENABLED, zonal_market

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        study = f"{STUDY}\n{ENABLED}\n[compare]\nenabled = true"  # a comparison also compiles calibration
        results = accredit(read_case(write_case(Path(folder), study, **zonal_market(1))))
        for table in RESULT_TABLES.values():
            list(results.rows(table))
    run(utility(days=70), samples=2, target=0.05)  # long enough to draw single days
