"""Tables as people type them and spreadsheets save them."""

import csv
import io
from datetime import date, datetime, timedelta

import numpy as np
import pytest

from mric.files import formats
from mric.files.rows import records_of
from mric.tables.accreditation import STUDY_LOAD, Unit
from mric.tables.catalog import INPUT_TABLES
from mric.tables.kinds import Choice, Day, Flag, Instant, Month, Number, Whole
from mric.tables.passive import END_USE_LOAD
from mric.tables.registry import METER_READS
from mric.tables.schema import RowTable
from tests.files.builders import old_workbook, workbook
from tests.support.cases import errors, hour, read_files, seconds

HEADER = "asset_id,interval_start,minutes,mw"


def read(folder, text, name="meter_reads.csv"):
    """By asset, each 5-minute interval's MW."""
    case = read_files(folder, {name: text})
    assert errors(case) == []
    rows = case.series(METER_READS)
    found = {ids[0]: rows.series(ids) for ids in rows.ids()}
    return {name: dict(zip(each.times.tolist(), each.values.tolist(), strict=True)) for name, each in found.items()}


def held(start, values_mw, minutes=60):
    return {seconds(start) // 300 + at: mw for at, mw in enumerate(np.repeat(values_mw, minutes // 5).tolist())}


def refusal(folder, text, name="meter_reads.csv"):
    return str(errors(read_files(folder, {name: text}))[0])


def lines(*rows, header=HEADER):
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(
    "time",
    [
        *("7/5/2025 13:00", "07/05/25 1:00 PM", "7-5-2025 1:00:00 pm", "7/5/2025 1 p.m.", "2025/07/05 13:00"),
        *("05.07.2025 13:00", "5-Jul-25 13:00", "5 July 2025 13:00", "Sat, Jul 5, 2025, 1:00\u202fPM", "45843.541667"),
        *("2025-07-05 1:00 PM", "7/5/2025 13:00 EDT", "2025-07-05 17:00 UTC", "7/5/2025 12:00-05:00"),
    ],
)
def test_times(tmp_path, time):
    assert read(tmp_path, lines(f'A,"{time}",60,2')) == {"A": held("2025-07-05 13:00", [2])}


def test_twelve_am_is_midnight_and_twelve_pm_is_noon(tmp_path):
    found = read(tmp_path, lines("A,7/5/2025 12:00 AM,60,1", "A,7/5/2025 12:00 PM,60,2"))

    assert found == {"A": held("2025-07-05 00:00", [1]) | held("2025-07-05 12:00", [2])}


def test_one_date_that_must_have_its_day_first_settles_the_file(tmp_path):
    found = read(tmp_path, lines("A,05/07/2025 13:00,60,1", "A,15/07/2025 13:00,60,2"))

    assert found == {"A": held("2025-07-05 13:00", [1]) | held("2025-07-15 13:00", [2])}


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (",", ['"1,250.5"', '"2,000"', "0.125"], [1250.5, 2000, 0.125]),
        (",", ['"1,250"', '"2,000"'], [1250, 2000]),
        (",", ['"1,5"', '"2,125"'], [1.5, 2.125]),
        (";", ["1.250,5", "2.000", "0,125", "3,000"], [1250.5, 2000, 0.125, 3]),
        (";", ["1,5", "NA", "-", "2,125"], [1.5, None, None, 2.125]),
        (";", ["1.250", "2.5"], [1.25, 2.5]),
        ("\t", ["1\xa0250,5", "1 000"], [1250.5, 1000]),
        ("|", ["(2.5)", "\u22123", "4-", "1'250.5", "1E-2"], [-2.5, -3, -4, 1250.5, 0.01]),
    ],
)
def test_numbers(tmp_path, delimiter, cells, values):
    rows = [delimiter.join(["A", f"2025-07-05 0{at}:00", "60", cell]) for at, cell in enumerate(cells)]
    expected = {slot: mw for slot, mw in held("2025-07-05 00:00", values).items() if mw is not None}

    assert read(tmp_path, lines(*rows, header=HEADER.replace(",", delimiter))) == {"A": expected}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("A;2025-07-05 13:00;60;1,250", header=HEADER.replace(",", ";")), "row 2, column mw: '1,250' may have"),
        (lines("A,2025-07-05 13:00,60,1.5", 'A,2025-07-05 14:00,60,"1,5"'), "row 3, column mw: '1,5' has no decimal"),
        (lines("A,7/15/2025 13:00,60,1", "A,16/7/2025 13:00,60,1"), "row 3, column interval_start: '16/7/2025"),
        (lines("A,2025-07-05 13:00,60,1", header=f"{HEADER} (kW)"), "has a unit that does not fit"),
        (lines(",,min,kW", "A,2025-07-05 13:00,60,1"), "has a unit that does not fit"),
        (lines("A,2025-07-05 13:00,60,1", header=HEADER.replace("start", "start (EST)")), "names a time zone"),
        (lines("2025-07-05 13:00,1,2", header="interval_start,A (kW),B (MW)"), "more than one unit"),
        (lines("A,2025-07-05,1,2", header="asset_id,date,13:00,14:00"), "may begin or end their intervals"),
        (lines("2025-07-05 13:00,1,x", header="interval_start,A,B"), "row 2, column B: 'x' is not a number"),
        (lines("A,2025-07-05,00:00,60,1", header="asset_id,date,interval_end,minutes,mw"), "write 24:00"),
        (lines("A,2025-07-05 13:00,60,1,kW", header=f"{HEADER},unit"), "'kW' is not the unit of 'mw'"),
        (lines("A,2025-07-05 13:00,60,1,UTC", header=f"{HEADER},Time Zone"), "column Time Zone: says 'UTC'"),
        ("All times are in UTC\n" + lines("A,2025-07-05 13:00,60,1"), "says 'times are in UTC' in a title"),
        (lines("A,2025-07-05,60,1,13:00", header=f"{HEADER},Time"), "holds the hours that 'interval_start' lacks"),
        (lines("A,2025-07-05 13:00,60,1", header=HEADER.replace("start", "start (HE)")), "says both that"),
        (lines("A,2025-07-05 13:00,1", header="asset_id,Timestamp,mw"), "'Timestamp' does not say whether it begins"),
        (lines("A,2025-07-05,24", "A,2025-07-06,24", header="asset_id,interval_start,kwh"), "one row a day"),
        (lines("A,2025-07-05,1,2", header="asset_id,date,24,96"), "column 96: is no hour"),
        (lines("2025-07-05 13:00,900,80", header="interval_start,Demand,Cloud"), "column asset_id: is required"),
        (lines("A,2025-07-05 13:00,60,1,250,", header=f"{HEADER},revision"), "has 6 cells"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, text, words):
    assert words in refusal(tmp_path, text)


def test_a_late_row_cannot_change_how_earlier_numbers_were_read(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "HEAD_BYTES", 50)
    monkeypatch.setattr(formats, "BLOCK_BYTES", 50)
    rows = [f"A,07/05/2025 {at}:00,60,1.250" for at in range(24)]

    assert "row 26" in refusal(tmp_path, lines(*rows, 'A,2025-08-01 00:00,60,"1,5"'))


def test_an_asset_may_be_named_total(tmp_path):
    assert read(tmp_path, lines("Total,45843,60,1")) == {"Total": held("2025-07-05 00:00", [1])}


def test_a_zone_or_a_time_beside_times_that_are_complete_is_only_ignored(tmp_path):
    text = "Times in UTC\n" + lines("A,2025-07-05 17:00Z,60,1,UTC,17:00,MW", header=f"{HEADER},tz,time,unit")

    assert read(tmp_path, text) == {"A": held("2025-07-05 13:00", [1])}


@pytest.mark.parametrize(
    ("cells", "values"), [(["1,5", "2,125", "1.250,5", 3], [1.5, 2.125, 1250.5, 3]), (["1,250", 2.125], [1250, 2.125])]
)
def test_a_workbooks_numbers_that_are_stored_as_text(tmp_path, cells, values):
    rows = (["A", datetime(2025, 7, 5, at), 60, cell] for at, cell in enumerate(cells))

    found = read(tmp_path, workbook(Sheet1=[HEADER.split(","), *rows]), "meter_reads.xlsx")

    assert found == {"A": held("2025-07-05 00:00", values)}


def test_text_with_a_decimal_comma_never_makes_thousands_of_a_workbooks_own_number(tmp_path):
    rows = (["A", datetime(2025, 7, 5, at), 60, cell] for at, cell in enumerate([2.125, "1,5"]))

    assert "row 3" in refusal(tmp_path, workbook(Sheet1=[HEADER.split(","), *rows]), "meter_reads.xlsx")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("units", "unit_id,kind,capacity_mw,MTTR (min)\nU,thermal,1,120"),
        ("units", "unit_id,kind,capacity_mw,MTTR\n,,MW,min\nU,thermal,1,120"),
        ("units", "unit_id,kind,capacity_mw (pu)\nU,thermal,1"),
        ("offers", "drr_id,interval_start,max_reduction_mw,price (¢/kWh)\nD,2025-07-05 13:00,1,5"),
    ],
)
def test_a_unit_that_is_not_the_columns_own_is_never_passed_over(tmp_path, name, text):
    assert "has a unit that does not fit" in refusal(tmp_path, text, f"{name}.csv")


def test_a_dash_leaves_an_optional_name_empty_and_na_may_be_a_zone(tmp_path):
    text = "unit_id,kind,capacity_mw,zone,class\nNA,thermal,1,-,NA\nU,thermal,1,NA,N/A\n"

    units = read_files(tmp_path, {"units.csv": text}).keyed(Unit.table).listing.all()

    assert [(unit.unit_id, unit.zone, unit.unit_class) for unit in units] == [("NA", "system", None), ("U", "NA", None)]


@pytest.mark.parametrize("second", ["2", "2*"])
@pytest.mark.parametrize("order", [1, -1])
def test_hour_2_twice_in_order_is_the_repeated_hour(tmp_path, second, order):
    rows = [
        f"{name},2026-11-01,{label},{at}" for at, label in enumerate([1, 2, second, *range(3, 25)]) for name in "AB"
    ]

    found = read(tmp_path, lines(*rows[::order], header="asset_id,date,hour_ending,mw"))

    assert found == dict.fromkeys("AB", held("2026-11-01 00:00", range(25)))


def test_rows_that_all_stand_twice_make_no_repeated_hour(tmp_path):
    rows = [f"A,2026-11-01,{label},1" for label in (1, 1, 2, 2, 3, 3)]

    assert len(read(tmp_path, lines(*rows, header="asset_id,date,hour_ending,mw"))["A"]) == 2 * 12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("A,2025-07-05 13:00,60,1.250").replace(",", ";"), "'1.250' is read with a decimal point"),
        (lines("A,15/07/2025 13:00,60,1"), "'15/07/2025 13:00' is read with its day first"),
        (lines("A,2025-07-05 13:00,60,1", "Sum,,,1"), "row 3: 'Sum' is taken for a row of totals"),
        (lines("A,2025-07-05 13:00,60,1,250", header=f"{HEADER},"), "has cells under no header"),
        (lines("2025-07-05 13:00,60,1,2", header="interval_start,minutes,A,B"), "their cells as mw: 'A', 'B'"),
    ],
)
def test_each_assumption_has_one_warning(tmp_path, text, words):
    (fault,) = read_files(tmp_path, {"meter_reads.csv": text}).faults

    assert (fault.is_error, words in str(fault)) == (False, True)


def test_what_was_assumed_is_said(tmp_path):
    case = read_files(tmp_path, {"meter_reads.csv": "Reads\n" + lines('A,7/5/2025 13:00,60,"1,250"')})

    assert [
        words
        for words in ("passed over: 'Reads'", "with its month first", "with a thousands separator")
        if any(words in fault.message for fault in case.faults)
    ] == ["passed over: 'Reads'", "with its month first", "with a thousands separator"]


TWO_ASSETS = {"007": held("2025-07-05 13:00", [1, 2]), "Süd": held("2025-07-05 13:00", [3, 4])}
LONG = [("007", 13, 1), ("007", 14, 2), ("Süd", 13, 3), ("Süd", 14, 4)]
ROWS = [f"{name},2025-07-05 {at}:00,60,{mw}" for name, at, mw in LONG]
SHEET = [["Reads"], [], HEADER.split(","), *([name, datetime(2025, 7, 5, at), 60, mw] for name, at, mw in LONG)]
REPORT = ['"C","Reads"', f'"H",{HEADER}', '"H","String","Date","Number","MW"', *(f'"D",{row}' for row in ROWS)]


def by_hour(first, labels, scale=1, more=""):
    cells = [
        ",".join(str(scale * mw) if (mw := own.get(at)) else "" for at in range(24))
        for own in ({13: 1, 14: 2}, {13: 3, 14: 4})
    ]
    rows = [f"{name},7/5/2025,{more}{own}" for name, own in zip(TWO_ASSETS, cells, strict=True)]
    return lines(*rows, header=",".join([first, *map(str, labels)]))


LAYOUTS = {
    "title rows": f"Meter export, July\nDate:,2025-08-01\n\n{lines(*ROWS)}",
    "a line for Excel": "sep=;\n" + lines(*ROWS).replace(",", ";"),
    "group names": lines(*ROWS, header=f"Site,When,,Reading\n{HEADER}"),
    "a row of units": lines(*(f"{row}000" for row in ROWS), header="AssetId,IntervalStart,Minutes,Load\n,,(min),(kW)"),
    "units in headers": lines(
        *(f"{row}000" for row in ROWS), header="Asset ID,Interval Start (EPT),Minutes,Usage [kWh]"
    ),
    "UTC": lines(
        *(f"{n},2025-07-05 {at + 4}:00,60,{mw}" for n, at, mw in LONG), header=HEADER.replace("t,", "t (UTC),")
    ),
    "date and time": lines(
        *(f"{n},7/5/25,{at - 12}:00 PM,{mw}" for n, at, mw in LONG), header="asset_id,date,start time,mw"
    ),
    "HE": lines(*(f"{name},7/5/2025,HE {at + 1},{mw}" for name, at, mw in LONG), header="asset_id,Date,HE,MWh"),
    "a row of dashes": lines(",,-,-", *ROWS),
    "a row of totals": lines(*ROWS, "Total,,,10", ",,,"),
    "totals of a wide file": lines(
        "2025-07-05 13:00,1,3", "2025-07-05 14:00,2,4", "Grand Total,3,7", header="interval_start,007,Süd"
    ),
    "a comma after each row": lines(*(f"{row}," for row in ROWS)),
    "quotes after spaces": lines(*(f'="{name}", "2025-07-05 {at}:00", 60, "{mw}"' for name, at, mw in LONG)),
    "a column of units": lines(
        *(f"{row}000,kWh" for row in ROWS), header="asset_id,interval_start,minutes,Usage,Units"
    ),
    "hours ending with their dates": lines(
        *(f"{name},7/5/2025 {at + 1}:00,{mw}" for name, at, mw in LONG), header="asset_id,Hour Ending,mw"
    ),
    "hours ending as times": lines(
        *(f"{n},7/5/25,{'2:00 PM' if at == 13 else '1500'},{mw}" for n, at, mw in LONG), header="asset_id,date,HE,mw"
    ),
    "a calendar beside the assets": lines(
        *(f"2025-07-05 {at}:00,2025,7,{at},{at - 12},{at - 10},checked" for at in (13, 14)),
        header="interval_start,Year,Month,Hour,007,Süd,Remarks",
    ),
    "UTF-16 with no mark": lines(*ROWS).encode("utf-16-le"),
    "C/H/D/T": "\r\n".join([*REPORT, '"T","4 lines"']),
    "a column for each asset": lines(
        "2025-07-05 14:00,2,4,6", "2025-07-05 13:00,1,3,4", header="interval_start,007,Süd,Total"
    ),
    "the same, in kWh": lines(
        "7/5/2025,14,1000,3000", "7/5/2025,15,2000,4000", header="date,hour_ending,007 (kWh),Süd kWh"
    ),
    "wide brackets": lines(
        "7/5/2025,14,1000,3000", "7/5/2025,15,2000,4000", header="date,HE,007 \uff08kW\uff09,Süd kW"
    ),
    "hours ending": by_hour("asset_id,date", range(1, 25)),
    "hours from zero": by_hour("asset_id,date", range(24)),
    "HE columns, and a unit": by_hour("asset_id,date,UOM", (f"HE{at:02}" for at in range(1, 25)), 1000, "kW,"),
    "clock starts, and a title": "Usage in kWh\n" + by_hour("asset_id,date", (f"{at}:00" for at in range(24)), 1000),
    "clock ends": by_hour("asset_id,date", (f"{at % 12 or 12}:00 {'AP'[at % 24 // 12]}M" for at in range(1, 25))),
}


@pytest.mark.parametrize("form", LAYOUTS)
def test_layouts(tmp_path, form):
    assert read(tmp_path, LAYOUTS[form]) == TWO_ASSETS


@pytest.mark.parametrize(
    ("name", "content"), [("xlsx", workbook(Sheet1=SHEET)), ("xls", old_workbook(SHEET))], ids=["xlsx", "xls"]
)
def test_workbooks_with_a_title(tmp_path, name, content):
    assert read(tmp_path, content, f"meter_reads.{name}") == TWO_ASSETS


def test_an_error_in_an_old_workbook_is_no_gap(tmp_path):
    content = old_workbook([HEADER.split(","), ["A", datetime(2025, 7, 5), 60, "#DIV/0!"]])

    assert "row 2, column mw: '#DIV/0!' is not a number" in refusal(tmp_path, content, "meter_reads.xls")


def test_an_error_cell_is_no_id(tmp_path):
    content = old_workbook([["unit_id", "kind", "capacity_mw", "zone"], ["U", "thermal", 1, "#REF!"]])

    assert "row 2, column zone: '#REF!' is a spreadsheet's error" in refusal(tmp_path, content, "units.xls")


def test_wide_zones_leave_out_their_total_and_a_misspelt_column_is_no_zone(tmp_path):
    wide = read_files(tmp_path / "a", {"study_load.csv": "interval_start,ME,NH,Total\n2025-07-05 13:00,1,2,3\n"})
    classes = read_files(
        tmp_path / "b", {"end_use_load.csv": "interval_start,commercial/motors_drives\n2025-07-05,1\n"}
    )

    assert wide.series(STUDY_LOAD).ids() == [("ME",), ("NH",)]
    assert classes.series(END_USE_LOAD).ids() == [("commercial", "motors_drives")]
    assert "load_mw: is required" in refusal(
        tmp_path / "c", "interval_start,load,note2\n2025-07-05,1,2\n", "study_load.csv"
    )


def test_percentages_and_prices_by_the_kilowatt(tmp_path):
    units = "unit_id,kind,Capacity (kW),Forced Outage Rate (%),efficiency,Energy (kWh)\nU,storage,1500,0.5,85%,3000\n"
    held_mw = 'resource_id,month,cso_mw,Clearing Price ($/kW-month),starting_price\nR,Jun-18,1,$9.55,"$17,728.00"\n'
    case = read_files(tmp_path, {"units.csv": units, "obligations.csv": held_mw})

    (unit,), (obligation,) = (case.tables[name].listing.all() for name in ("units", "obligations"))
    assert unit == Unit(
        unit_id="U", kind="storage", capacity_mw=1.5, forced_outage_rate=0.005, efficiency=0.85, energy_mwh=3
    )
    assert (obligation.month, obligation.clearing_price, obligation.starting_price) == ("2018-06", 9550, 17728)


def test_a_workbooks_percent_header_over_shares_is_refused(tmp_path):
    content = workbook(Sheet1=[["unit_id", "kind", "capacity_mw", "forced_outage_rate (%)"], ["U", "thermal", 1, 0.05]])

    assert "no value is above 1" in refusal(tmp_path, content, "units.xlsx")


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        (['"T","6 lines"'], "row 8: the report is cut short: its trailer counts 6 data rows, and it has 4"),
        ([], "is cut short: it has 4 data rows and no trailer"),
        (['"T","3 lines"'], "counts 3 data rows, and it has 4"),
    ],
)
def test_a_report_must_have_the_rows_that_its_trailer_counts(tmp_path, ending, words):
    assert words in refusal(tmp_path, "\n".join([*REPORT, *ending]))


@pytest.mark.parametrize(
    ("day", "labels", "cells"),
    [
        ("2026-11-01", ["01", "02", "02X", *range(3, 25)], range(25)),
        ("2026-11-01", range(1, 26), range(25)),
        ("2026-03-08", range(1, 26), [0, "", *range(1, 23), ""]),
        ("2026-03-08", range(1, 25), [*range(23), ""]),
        ("2026-07-15", ["01", "02", "02X", *range(3, 25)], [0, 1, "", *range(2, 24)]),
    ],
)
def test_wide_days_when_clocks_change(tmp_path, day, labels, cells):
    text = lines(",".join(["A", day, *map(str, cells)]), header=",".join(["asset_id,date", *map(str, labels)]))

    assert read(tmp_path, text) == {"A": held(f"{day} 00:00", [cell for cell in cells if cell != ""])}


def test_an_interval_that_ends_at_13_is_hour_ending_13(tmp_path):
    found = read(tmp_path, lines("A,2026-07-15 13:00,60,1", header=HEADER.replace("start", "end")))

    assert {slot // 12 for slot in found["A"]} == {hour("2026-07-15 12:00")}


@pytest.mark.parametrize("column", ["interval_start", "interval_end"])
@pytest.mark.parametrize("says_minutes", [False, True])
def test_a_day_of_15_minute_rows_then_one_of_5_keeps_its_energy(tmp_path, column, says_minutes):
    rows = []
    for day, minutes in ((1, 15), (2, 5)):
        for at in range(1440 // minutes):
            time = datetime(2026, 7, day) + timedelta(minutes=minutes * (at + (column == "interval_end")))
            rows.append(f"A,{time},10" + f",{minutes}" * says_minutes)

    found = read(tmp_path, lines(*rows[::-1], header=f"asset_id,{column},kwh" + ",minutes" * says_minutes))

    assert found == {"A": held("2026-07-01 00:00", [0.04] * 288 + [0.12] * 288, 5)}


def test_a_length_that_changes_within_a_day_is_not_guessed(tmp_path):
    times = [datetime(2026, 7, 1) + timedelta(minutes=at) for at in [*range(0, 120, 15), *range(120, 180, 5)]]

    assert "column minutes: is required" in refusal(
        tmp_path, lines(*(f"A,{time},10" for time in times), header="asset_id,interval_start,kwh")
    )


def test_a_start_and_an_end_give_the_length(tmp_path):
    text = lines("A,2026-07-01 13:00,2026-07-01 13:14,10", header="asset_id,interval_start,interval_end,kwh")

    assert read(tmp_path, text) == {"A": held("2026-07-01 13:00", [0.04], 15)}


def clean_cell(column, row, random):
    kind = column.kind
    if isinstance(kind, Instant):
        return datetime(2025, 7, 20 + row, int(random.integers(24)))
    if isinstance(kind, Day):
        return date(2025 + column.name.startswith("last"), 7, 20 + row)
    if isinstance(kind, Month):
        return date(2025, 1 + row, 1)
    if isinstance(kind, Number):
        low, high = max(kind.low, 0.01), min(kind.high, 5000)
        return round(float(random.uniform(low + 0.1 * (high - low), low + 0.5 * (high - low))), 2 if row else 3) + 0.0
    if isinstance(kind, Whole):
        return str(random.choice(kind.options or (kind.low + kind.step, kind.low + 2 * kind.step)))
    if isinstance(kind, Choice):
        return str(random.choice(kind.options))
    return "true" if isinstance(kind, Flag) else f"00{row}, é {column.name}"


def written(table, rows, random):
    """In a form drawn at random, or else in the plainest."""

    def pick(*options):
        return options[int(random.integers(len(options))) if random else 0]

    delimiter, marks = pick((",", "."), (",", ",."), (";", ".,"), ("\t", " ,"), ("|", "."))
    day = pick("%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%b %d, %Y")
    day = "%Y-%m-%d" if marks.endswith(",") and "/" in day else day
    clock, name = (
        pick("T%H:%M:%S", " %H:%M", " %I:%M %p"),
        pick(str, str.upper, lambda text: text.replace("_", " ").title()),
    )

    def text(cell):
        if isinstance(cell, float):
            return f"{cell:,.4f}".translate({ord(","): marks[:-1], ord("."): marks[-1]})
        return cell.strftime(day + clock * isinstance(cell, datetime)) if isinstance(cell, date) else cell

    stream, order = io.StringIO(), pick(1, -1)
    body = [[name(column.name) for column in table.columns], *([*map(text, row)] for row in rows[:: pick(1, -1)]), []]
    csv.writer(stream, delimiter=delimiter).writerows(
        [*pick([], [["Export", "July"], []]), *(row[::order] for row in body)]
    )
    return stream.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@pytest.mark.parametrize("name", INPUT_TABLES)
def test_every_table_in_random_forms_gives_the_rows_of_its_plainest(tmp_path, name):
    table, random = INPUT_TABLES[name], np.random.default_rng(len(name))
    rows = [[clean_cell(column, row, random) for column in table.columns] for row in range(3)]

    def records(content):
        case = read_files(tmp_path, {f"{name}.csv": content})
        found = sorted((record for record, _ in records_of(case.tables[name])), key=str)
        return found, sorted(str(fault.column).lower().replace(" ", "_") for fault in errors(case))

    expected = records(written(table, rows, None))
    assert len(expected[0]) == 3 or (isinstance(table, RowTable) and expected[0])
    for _ in range(3):
        assert records(written(table, rows, random)) == expected


def month_sheet(month, mw):
    return [[f"Reads of month {month}"], HEADER.split(","), ["A", datetime(2025, month, 5), 60, mw]]


def test_sheets_that_have_the_same_keys_are_all_read_unless_one_is_named_after_the_table(tmp_path):
    sheets = {"Notes": [["Date", "today"]], "Jun": month_sheet(6, 1), "Sums": [["asset_id", "mwh"], ["A", 3]]}
    sheets["Jul"] = [[*HEADER.split(","), "remarks"], ["A", datetime(2025, 7, 5), 60, 2, "estimated"]]

    assert read(tmp_path, workbook(**sheets), "meter_reads.xlsx") == {
        "A": held("2025-06-05 00:00", [1]) | held("2025-07-05 00:00", [2])
    }
    assert read(tmp_path, workbook(**sheets, meter_reads=month_sheet(8, 3)), "meter_reads.xlsx") == {
        "A": held("2025-08-05 00:00", [3])
    }


def test_a_fault_in_one_of_several_sheets_names_its_sheet(tmp_path):
    bad = workbook(Jun=month_sheet(6, 1), Jul=month_sheet(7, "lots"))
    edited = workbook(Old=month_sheet(6, 1), New=month_sheet(6, 2))

    assert refusal(tmp_path, bad, "meter_reads.xlsx").startswith("meter_reads.xlsx [Jul], row 3, column mw")
    assert all(f"[{name}]" in refusal(tmp_path, edited, "meter_reads.xlsx") for name in ("Old", "New"))


def wide_sheet(title, month, **values):
    rows = ([datetime(2025, month, 5, hour), *values.values()] for hour in range(2))
    return [[title], ["interval_start", *values], *rows]


def test_an_asset_may_first_appear_on_a_later_sheet_and_the_warning_names_each_sheet(tmp_path):
    content = workbook(About=[["Us"]], Jun=wide_sheet("MW", 6, A=1), Jul=wide_sheet("MW", 7, A=1, B=2))

    assert read(tmp_path, content, "meter_reads.xlsx")["B"] == held("2025-07-05 00:00", [2, 2])
    faults = read_files(tmp_path, {"meter_reads.xlsx": content}).faults
    assert "'Jun', 'Jul' are read, and not 'About'" in faults[0].message


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ({"Jun": wide_sheet("Reads in kW", 6, A=450), "Jul": wide_sheet("July", 7, A=450)}, "the unit of mw"),
        ({"Jun": month_sheet(6, "1,5"), "Jul": month_sheet(7, "1,500")}, "what a comma means"),
    ],
)
def test_sheets_that_would_be_read_in_different_ways_are_refused(tmp_path, sheets, words):
    assert f"[Jul]: differs from the sheet 'Jun' in {words}" in refusal(
        tmp_path, workbook(**sheets), "meter_reads.xlsx"
    )


def test_a_wrapped_id_far_down_a_file_loses_its_wrapping_too(tmp_path):
    rows = [*(f"A{at},2025-07-05 13:00,60,1" for at in range(300)), '="007",2025-07-05 13:00,60,1']

    assert "007" in read(tmp_path, lines(*rows))


def test_a_zone_that_was_in_force_only_with_the_month_first_does_not_stop_the_reading(tmp_path):
    case = read_files(tmp_path, {"weather.csv": "interval_start,dry_bulb_f\n1/7/2025 10:00 EST,20\n"})

    assert [fault.message.partition(", as")[0] for fault in case.faults] == [
        "'1/7/2025 10:00 EST' is read with its month first"
    ]
    assert case.tables["weather"].series(()).values.tolist() == [20]


def test_an_id_is_the_same_however_its_accents_are_stored(tmp_path):
    composed, decomposed = "Caf\xe9", "Cafe\u0301"
    files = {
        "dras.csv": f"asset_id,first_day,drr_id\n{decomposed},2025-05-01,D\n",
        "meter_reads.csv": lines(f"{composed},2025-07-05 13:00,60,1"),
    }

    assert read_files(tmp_path, files).series(METER_READS).ids() == [(decomposed,)]
