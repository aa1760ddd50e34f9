"""Two participants' sites, with three weeks of ordinary reads and one dispatch."""

import math

from tests.support.cases import series, write_case

USUAL_MW = 0.5
GIVEN_MW = {"A": 0.3, "B": 0.05, "C": 0.2, "SOLD": 0.1}


def reads(asset_id):
    """Every day is the same, but for two hours from 17:00 on 15 July."""
    load_mw = [USUAL_MW + 0.1 * math.sin(hour % 24 / 4) for hour in range(24 * 21)]
    for hour in (19 * 24 + 17, 19 * 24 + 18):
        load_mw[hour] -= GIVEN_MW[asset_id]
    return series(asset_id, "2025-06-26", [round(mw, 3) for mw in load_mw], 60)


def write_sites(folder, **more):
    tables = {
        "resources": ["R1,P,adcr", "R2,Q,adcr"],
        "drrs": ["D1,2020-01-01,R1", "D2,2020-01-01,R2"],
        "dras": [
            "asset_id,first_day,drr_id,last_day",
            *("A,2020-01-01,D1,", "B,2020-01-01,D1,", "C,2020-01-01,D2,"),
            *("SOLD,2020-01-01,D1,2025-07-09", "SOLD,2025-07-10,D2,"),
        ],
        "meter_reads": [line for asset_id in GIVEN_MW for line in reads(asset_id)],
        "dispatches": [line for name in ("D1", "D2") for line in series(name, "2025-07-15 17:00", [0.5] * 2, 60)],
        "offers": [line for name in ("D1", "D2") for line in series(name, "2025-07-14", [0.5] * 24)],
        "system_load": series("", "2025-07-14", range(60, 84)),
        "study_load": series("", "2025-07-14", range(60, 84)),
        "units": ["unit_id,kind,capacity_mw", "U,perfect,70"],
    }
    return write_case(folder, **{name: tables.get(name, []) + more.get(name, []) for name in tables | more})
