import pytest

from mric import checks
from mric.files.case import read_case
from mric.graph.memory import MemoryContext
from tests.support.cases import series, warnings, write_case

T = "2025-07-15 17:00"
ACTIVE = {"resources": ["R,P,adcr"], "drrs": ["D,2020-01-01,R"], "dras": ["007,2020-01-01,D"]}
PASSIVE = {"resources": ["R,P,on_peak"]}
MEASURE = "M,R,commercial,hvac,1,1,2020-01-01"
ZONED = "zone,interval_start,load_mw"
PAIR = {"dras": ["007,2020-01-01,D", "B,2020-01-01,D"], "dispatches": [f"D,{T},60,5"]}


def about(found, words):
    return [(fault.file or fault.table, fault.row, fault.column) for fault in found if words in fault.message]


@pytest.mark.parametrize(
    ("tables", "words", "place"),
    [
        (ACTIVE | {"drrs": ["D,2020-01-01,R", "E,2020-01-01,X"]}, "'X' is not in", ("drrs.csv", 3, "resource_id")),
        (ACTIVE | {"dras": ["A,2020-01-01,X"]}, "'X' is not in drrs", ("dras.csv", 2, "drr_id")),
        (ACTIVE | {"offers": [f"D,{T},1", f"X,{T},1"]}, "'X' is not in drrs", ("offers.csv", 3, "drr_id")),
        (ACTIVE | {"dispatches": [f"X,{T},5,1"]}, "'X' is not in drrs", ("dispatches.csv", 2, "drr_id")),
        (ACTIVE | {"performance": [f"X,{T},5,1"]}, "'X' is not in dras", ("performance.csv", 2, "asset_id")),
        (ACTIVE | {"curtailments": ["X,2025-07-15"]}, "'X' is not in dras", ("curtailments.csv", 2, "asset_id")),
        (ACTIVE | {"meter_reads": [f"7,{T},5,1"]}, "the nearest is '007'", ("meter_reads.csv", 2, "asset_id")),
        ({"ee_measures": [MEASURE]}, "'R' is not in resources", ("ee_measures.csv", 2, "resource_id")),
        ({"profiles": [f"X,{T},1"]}, "'X' is not in units", ("profiles.csv", 2, "profile_id")),
        (
            {
                "study_load": [ZONED, f"ME,{T},1"],
                "units": ["unit_id,kind,capacity_mw,zone", "U,thermal,1,", "V,thermal,1,Me"],
            },
            "is not in study_load (the nearest is 'ME')",
            ("units.csv", 3, "zone"),
        ),
        (
            {"study_load": [ZONED, f"ME,{T},1"], "interfaces": ["from_zone,to_zone,limit_mw", "ME,X,1"]},
            "is not in study_load",
            ("interfaces.csv", 2, "to_zone"),
        ),
        (ACTIVE | PASSIVE, "DRRs are not accredited", ("drrs.csv", 2, "resource_id")),
        (ACTIVE | {"dg_assets": ["G,2020-01-01,R,pv"]}, "DG assets are not", ("dg_assets.csv", 2, "resource_id")),
        (ACTIVE | {"ee_measures": [MEASURE]}, "EE measures are not", ("ee_measures.csv", 2, "resource_id")),
        (
            ACTIVE | {"dras": ["A,2021-01-01,D", "A,2020-01-01,D"]},
            "dras.csv, row 3; on the days of both, the later start counts",
            ("dras.csv", 2, "first_day"),
        ),
        (ACTIVE | {"drrs": ["D,2027-01-01,R"]}, "but no resource", ("dras.csv", 2, "drr_id")),
        (
            ACTIVE | {"offers": series("D", T, [0, 0.1, 0.099])},
            "offers 99 kW, and a DRR must offer at least 100 kW (1 hour)",
            ("offers.csv", 4, "max_reduction_mw"),
        ),
        (
            ACTIVE | PAIR | {"performance": [f"007,{T},60,4.9", f"B,{T},60,5"]},
            "must be alone",
            ("dras.csv", 3, "drr_id"),
        ),
        (
            PASSIVE | {"ee_measures": [MEASURE], "dg_assets": ["G,2020-01-01,R,pv"]},
            "both EE and DG",
            ("resources.csv", 2, "resource_id"),
        ),
        (
            ACTIVE | {"meter_reads": series("007", T, [1, None, 1, None, None, 1], 15)},
            "'007' has a gap of 0.5 h, from 2025-07-15T17:45:00-04:00 to 2025-07-15T18:15",
            ("meter_reads.csv", 4, "interval_start"),
        ),
        (
            ACTIVE | {"meter_reads": series("007", T, [1, None] * 150, 60)},
            "'007' has 50 more gaps, 50 h in all",
            ("meter_reads.csv", 102, "interval_start"),
        ),
        (
            {"dispatches": ["drr_id,interval_start,minutes,dispatch_mw,issued_at", f"D,{T},60,1,2025-07-25 17:00"]},
            "issued after the first interval had ended",
            ("dispatches.csv", 2, "issued_at"),
        ),
        (
            {"performance": ["asset_id,interval_start,minutes,performance_mw,net_supply_mw", f"A,{T},5,4,9"]},
            "net supply that is no part of its performance",
            ("performance.csv", 2, "net_supply_mw"),
        ),
        (
            PASSIVE
            | {"dg_assets": ["G,2026-01-01,R,storage"], "meter_reads": ["G,2026-02-01,60,1"], "study_load": [f"{T},1"]},
            "dg/storage has 1 asset and no MRIC",
            ("dg_assets.csv", 2, "technology"),
        ),
        (
            ACTIVE | {"system_load": [f"{T},1"]},
            "4,415 of the 4,416 hours of summer 2025",
            ("system_load", None, None),
        ),
        (ACTIVE | {"system_load": [f"{T},1"]}, "no offer on 1 sample day", ("drrs.csv", 2, "drr_id")),
        (
            ACTIVE | {"dispatches": series("D", T, [1, 1], 15), "performance": [f"007,{T},15,1"]},
            "in 3 dispatched 5-minute intervals, from 2025-07-15T17:15",
            ("dispatches.csv", 3, "interval_start"),
        ),
        (ACTIVE | {"dispatches": ["D,2019-07-15 17:00,5,1"]}, "has no DRA in 1", ("dispatches.csv", 2, "drr_id")),
        (ACTIVE | {"performance": [f"007,{T},5,1"]}, "without a dispatch", ("performance.csv", 2, "interval_start")),
        (
            PASSIVE | {"ee_measures": [MEASURE], "study_load": [f"{T},1"]},
            "no summer MRIC: the class has no end_use_load",
            ("ee_measures.csv", 2, "end_use"),
        ),
        (
            PASSIVE
            | {
                "ee_measures": [MEASURE],
                "study_load": [f"{T},1"],
                "end_use_load": ["commercial,hvac,2018-07-17 17:00,60,1"],
            },
            "or weather",
            ("ee_measures.csv", 2, "end_use"),
        ),
        ({"resources": ["R,P,seasonal_peak"]}, "without peak_forecast_mw", ("resources.csv", 2, "kind")),
        ({"study_load": [ZONED, f"ME,{T},1", f",{T},1"]}, "counted twice", ("study_load.csv", 3, "zone")),
        (
            {"study_load": [ZONED, f"ME,{T},1", f"RI,{T},1", "ME,2025-01-15 17:00,1"]},
            "'RI' has no load in winter",
            ("study_load.csv", 3, "zone"),
        ),
        (PASSIVE | {"study_load": [f"{T},1"]}, "has no hour in", ("study_load", None, None)),
        (
            {"study_load": [*series("", "2024-12-01", [1] * 744), *series("", "2023-12-31 19:00", [1] * 5)]},
            "2023-12 has 5 hours",
            ("study_load.csv", 746, "interval_start"),
        ),
        (
            {"units": ["unit_id,kind,capacity_mw,energy_mwh", "S,storage,1,4", "U,thermal,1,4", "V,thermal,1,0"]},
            "only storage and energy_limited units use it",
            ("units.csv", 3, "energy_mwh"),
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_a_warning_is_given_once_at_its_place(tmp_path, tables, words, place):
    found = warnings(tmp_path, **tables)

    assert about(found, words) == [place]
    assert not any(fault.is_error for fault in found)


def test_a_complete_case_has_no_warning(tmp_path):
    """Its study leaves out whole months, and its assignments meet without overlapping."""
    ends_of_months = ["2025-01-31 23:00", "2025-07-01 00:00"]

    found = warnings(
        tmp_path,
        resources=["R,P,on_peak"],
        dg_assets=[
            "asset_id,first_day,resource_id,technology,last_day",
            "G,2020-01-01,R,other,2020-12-31",
            "G,2021-01-01,R,other,",
        ],
        meter_reads=series("G", "2025-10-31 23:00", [1, 1], 60),
        system_load=series("", "2025-05-01", [1, 2] * 4380),
        study_load=[f"{time},1" for time in ends_of_months],
        obligations=["resource_id,month,cso_mw,clearing_price,starting_price", "ELSEWHERE,2025-07,1,2591,12400"],
    )

    assert found == []


def test_a_withdrawn_series_is_no_unknown_id(tmp_path):
    offers = ["drr_id,interval_start,max_reduction_mw,revision,deleted", f"X,{T},1,0,", f"X,{T},,1,true"]

    assert warnings(tmp_path, offers=offers) == []


def test_many_alike_are_a_few_places_and_a_count(tmp_path):
    case = write_case(tmp_path, meter_reads=[f"A{number:03},{T},5,1" for number in range(500)])
    market = MemoryContext(read_case(case))

    found = list(checks.warnings(market, most_alike=5))

    assert [fault.row for fault in checks.warnings(market)] == list(range(2, 502))
    assert [fault.row for fault in found] == [2, 3, 4, 5, 6, None]
    assert found[-1].message.startswith("and 495 more like this: 'A005', ")


def test_the_ids_of_a_refused_row_are_not_reported_again_as_unknown(tmp_path):
    assert about(warnings(tmp_path, **ACTIVE | {"resources": ["R,P,acdr"]}), "is not in") == []


def test_a_step_with_an_error_does_not_stop_the_other_checks(tmp_path):
    """One zone lacks an hour that the other has, so the study's hours cannot be worked out."""
    found = warnings(
        tmp_path,
        **PASSIVE,
        ee_measures=[MEASURE],
        study_load=[ZONED, *series("ME", T, [1, 1]), f"RI,{T},1"],
        units=["unit_id,kind,capacity_mw,profile_id", "U,thermal,1,W"],
    )

    assert about(found, "only intermittent units") == [("units.csv", 2, "profile_id")]
