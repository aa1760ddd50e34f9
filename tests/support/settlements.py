"""These helpers write a small case in a few lines, and settle it."""

import math

import pytest

from mric.common.clock import iso_time
from mric.common.faults import BadInput
from mric.files.case import read_case
from mric.pipeline import settle
from mric.tables.catalog import RESULT_TABLES, SETTLEMENT_RESULTS
from mric.tables.kinds import MONEY
from tests.accreditation.test_reference_cases import pairs
from tests.support.cases import Run, dates, seconds, series, write_case

# A Tuesday's On-Peak Hour, when the performance rate was $2,000/MWh.
DAY, MONTH = "2018-08-28", "2018-08"
T, NEXT = f"{DAY} 16:00", f"{DAY} 17:00"

HEADERS = {
    "obligations": "resource_id,month,cso_mw,clearing_price,starting_price",
    "scarcity": "zone,interval_start,load_mw,reserve_requirement_mw,total_cso_mw",
    "capacity_provided": "resource_id,interval_start,acp_mw",
    "score_trades": "trade_id,interval_start,seller_id,buyer_id,mw,submitted_at",
    "supply_resources": "resource_id,participant_id,kind,zone",
    "imports": "participant_id,interface,interval_start,minutes,mw",
    "ee_reports": "resource_id,month,acp_mw",
    "meter_submissions": "asset_id,day,submitted_at",
    "meter_corrections": "asset_id,interval_start,minutes,mw,submitted_at",
    "dg_net_supply": "asset_id,interval_start,minutes,mw",
    "day_ahead_awards": "drr_id,interval_start,mw",
    "prices": "location,market,interval_start,minutes,lmp",
    "load_obligations": "participant_id,kind,interval_start,real_time_mwh,day_ahead_mwh",
    "energy_positions": "participant_id,location,interval_start,real_time_mwh,day_ahead_mwh",
    "day_ahead_offers": "drr_id,interval_start,price,interruption_cost",
    "cancelled_awards": "drr_id,interval_start,mw",
    "cancelled_starts": "drr_id,interval_start,notified_at,cancelled_at",
    "emergencies": "procedure,interval_start,minutes",
    "ncpc_charges": "participant_id,interval_start,charge",
    "reserves": "drr_id,product,interval_start,minutes,mw",
    "reserve_prices": "location,product,interval_start,minutes,price",
    "forward_reserves": "drr_id,product,interval_start,mw,price",
    "planned_obligations": "resource_id,season,cso_mw,clearing_price,starting_price",
}
PRICED_OFFERS = "drr_id,interval_start,max_reduction_mw,price,interruption_cost"
EE = {"resources": ["R,P,on_peak"], "ee_measures": ["M,R,commercial,lighting,10,5,2015-01-01"]}
DG = {"resources": ["R,P,on_peak"], "dg_assets": ["G,2015-01-01,R,fuel_cell"]}
WITH_NET_SUPPLY = "asset_id,interval_start,minutes,performance_mw,net_supply_mw"


def write(folder, study="", **tables):
    def headed(name, lines):
        has_header = name not in HEADERS or set(lines[0].split(",")) & set(HEADERS[name].split(","))
        return lines if has_header else [HEADERS[name], *lines]

    return write_case(folder, study, **{name: headed(name, lines) for name, lines in tables.items() if lines})


class Settled(Run):
    def __init__(self, folder):
        self.results = settle(read_case(folder))
        self.tables = {table.name: list(self.results.rows(table)) for table in SETTLEMENT_RESULTS}

    def cells(self, table, names, *keys):
        row = self.row(table, *keys)
        return tuple(row[name] for name in names.split())

    def payment(self, resource_id, month=MONTH):
        return self.row("performance_payments", resource_id, month)

    def versions(self, participant_id, item, subject_id, month=MONTH):
        return self.cells("statements", "initial resettlement difference", participant_id, month, item, subject_id)


def settled(folder, study="", **tables):
    return Settled(write(folder, study, **tables))


def refusal(folder, study="", **tables):
    with pytest.raises(BadInput) as refused:
        settled(folder, study, **tables)
    return "\n".join(fault.message for fault in refused.value.faults)


def obligation(resource_id, cso_mw, month=MONTH):
    """Returns an obligation at the slides' prices."""
    return f"{resource_id},{month},{cso_mw},9551,17728"


def intervals(start=T, hours=1):
    return [iso_time(seconds(start) + 300 * at) for at in range(round(12 * hours))]


def scarce(start=T, hours=1, ratio=0.8, total_cso_mw=30_000, zone=""):
    need_mw = round(ratio * total_cso_mw, 6)
    return [f"{zone},{time},{need_mw * 3 / 4},{need_mw / 4},{total_cso_mw}" for time in intervals(start, hours)]


def provides(resource_id, mw, start=T, hours=1):
    return [f"{resource_id},{time},{mw}" for time in intervals(start, hours)]


def drr(fast_start=False, location=""):
    """Returns the DRR `D` of the resource `R` of the participant `P`, with the one asset `A`."""
    return {
        "resources": ["resource_id,participant_id,kind,zone", "R,P,adcr,ME"],
        "drrs": ["drr_id,first_day,resource_id,fast_start,location", f"D,2018-01-01,R,{fast_start},{location}"],
        "dras": ["A,2018-01-01,D"],
    }


def metered(**more):
    """The asset draws 10 MW on every day before, and 6 MW while it is dispatched."""
    earlier = [line for day in dates("2018-08-01", 27) for line in series("A", f"{day} 15:00", [10, 10], 60)]
    reads = [*earlier, *series("A", f"{DAY} 15:00", [10, 6], 60)]
    return drr() | {"meter_reads": reads, "dispatches": [f"D,{T},60,5"], "scarcity": scarce()} | more


def whole_day(mw, asset_id="G", day=DAY, hours=24):
    return series(asset_id, f"{day} 00:00", [mw] * hours, 60)


def lmps(day_ahead, real_time, location="ME"):
    """Returns hourly prices, from `T` on."""
    return series(f"{location},day_ahead", T, day_ahead, 60) + series(f"{location},real_time", T, real_time, 60)


def load(hours=1):
    return series("L,load", T, ["100,100"] * hours)


def everything():
    """Returns a month in which every item is settled, and the versions differ."""
    third, fourth = f"{DAY} 18:00", f"{DAY} 19:00"
    return drr(fast_start=True) | {
        "study": "[settlement]\nschedule_2_rate = 0.5",
        "supply_resources": ["GEN,G,generator,ME", "TIE,G,import,ME"],
        "obligations": [obligation("R", 10), obligation("GEN", 80), obligation("TIE", 10)],
        "scarcity": scarce(total_cso_mw=100),
        "capacity_provided": provides("GEN", 90),
        "imports": [f"G,NY,{T},60,6"],
        "score_trades": [f"T1,{T},GEN,R,3,2018-09-20 09:00"],
        "offers": [PRICED_OFFERS, *series("D", T, ["8,100,50"] * 4)],
        "dispatches": series("D", T, [5, 5], 60),
        "performance": series("A", T, [4, 5], 60),
        "day_ahead_awards": [f"D,{T},2", f"D,{third},2"],
        "cancelled_awards": [f"D,{third},2"],
        "cancelled_starts": [f"D,{fourth},{third},{DAY} 18:30"],
        "prices": lmps([60] * 4, [300, 80, 90, 90]),
        "load_obligations": [*series("L,load", T, ["100,120"] * 4), *series("M,load", T, ["200,150"] * 4)],
        "energy_positions": [f"P,ME,{T},-12,-10"],
        "ncpc_charges": [f"L,{T},90"],
        "reserves": [f"D,tmnsr,{T},60,3"],
        "reserve_prices": [f"ME,tmnsr,{T},60,1500"],
        "forward_reserves": [f"D,tmnsr,{T},1,10"],
    }


CASES = ("stop-loss", "pool")


def assert_as_expected(folder, out):
    """Money is held to 3 cents, since the reference does not share out odd cents."""
    checked, wrong = 0, []
    for file in sorted((folder / "expected").iterdir()):
        money = {column.name for column in RESULT_TABLES[file.stem].columns if column.kind is MONEY}
        for key, expected, ours in pairs(file, out):
            for column, value in expected.items():
                within = {"abs_tol": 0.0301} if column in money else {"rel_tol": 2e-5, "abs_tol": 2e-5}
                checked += bool(value)
                if value and not (ours[column] and math.isclose(float(value), float(ours[column]), **within)):
                    wrong.append((file.stem, key, column, value, ours[column]))
    assert checked
    assert wrong[:10] == [], f"{len(wrong)} of {checked} cells differ"
