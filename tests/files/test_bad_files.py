"""What is refused or passed over, and where the message points."""

import gzip

import pyarrow as pa
import pytest

from mric.common.faults import BadInput
from mric.files import formats
from mric.files.asides import data_chunk
from mric.study import read_study
from mric.tables.active import PERFORMANCE
from mric.tables.registry import METER_READS
from tests.files.builders import as_parquet, workbook
from tests.support.cases import errors, read_files, series

HEADER = "asset_id,interval_start,minutes,mw"
T = "2025-07-15T17:00:00-04:00"
COLUMNS = {"asset_id": ["A", "B"], "interval_start": [T, T], "minutes": [5, 5], "mw": [1, 2]}


def only_error(folder, name, content, sheet=None):
    (fault,) = errors(read_files(folder, {name: content}))
    assert fault.file == (f"{name} [{sheet}]" if sheet else name)
    return fault


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        (f"A,{T},5,1.2.3", "mw", "'1.2.3' is not a number"),
        (f'A,{T},5,"1,25,0"', "mw", "'1,25,0' is not a number; write it with a decimal point"),
        (f"A,{T},5,5%", "mw", "'5%' is a percentage"),
        (f"A,{T},5,inf", "mw", "'inf' is above"),
        (f"A,{T},7,1", "minutes", "'7' is not one of 5, 15, 30, 60"),
        (f" ,{T},5,1", "asset_id", "is empty"),
        ("A,13/13/2025 17:00,5,1", "interval_start", "'13/13/2025 17:00' is not a time"),
        ("A,7/15/2025 13:00 PM,5,1", "interval_start", "is not a time"),
        ("A,7/15/2025 5:00 PM EST,5,1", "interval_start", "says EST, which was not in force"),
        ("A,7/15/2025 5:00 PM PDT,5,1", "interval_start", "is not a time"),
        ("A,2025-07-15 17.30,5,1", "interval_start", "'2025-07-15 17.30' is not a time"),
        ("A,45853.71,5,1", "interval_start", "'45853.71' is not on a 5-minute boundary"),
        ("A,0025-07-15 17:00,5,1", "interval_start", "outside the years"),
        ("A,2025-07-15 17:02,5,1", "interval_start", "not on a 5-minute boundary"),
        ("A,2025-03-09 02:00,5,1", "interval_start", "never happened"),
        ("A,2025-11-02 01:30,5,1", "interval_start", "happened twice"),
        (f"A,{T},5,1,250", None, "has 5 cells, and the header has 4"),
        ("A,2025-07-", None, "'A,2025-07-' has 2 cells"),
        (f'A,{T},5,"1', "mw", "quote that is not closed"),
        (f'"A,{T},5,1', None, "quote that is not closed"),
    ],
)
def test_a_bad_row_is_named_by_row_and_column_with_its_value_as_written(tmp_path, line, column, words):
    fault = only_error(tmp_path, "meter_reads.csv", f"{HEADER}\nB,{T},5,1\n{line}\n")

    assert (fault.row, fault.column) == (3, column)
    assert words in fault.message


@pytest.mark.parametrize(
    ("name", "text", "column", "words"),
    [
        ("offers", f"drr_id,interval_start,max_reduction_kw\nD,{T},-5", "max_reduction_kw", "'-5' is below 0"),
        ("system_load", "date,hour_ending,load_mw\n2025-07-15,02X,1", "hour_ending", "only on the day"),
        ("system_load", "date,hour_ending,load_mw\n2025-07-15,25,1", "hour_ending", "only on the day"),
        ("system_load", "date,hour_ending,load_mw\n2025-07-15,0,1", "hour_ending", "'0' is not an hour ending"),
        ("system_load", "interval_start,load_mw\n2025-07-15 17:15,1", "interval_start", "not on the hour"),
        ("system_load", f"interval_start,minutes,load_mw\n{T},15,1", "minutes", "'15' is not 60"),
        ("system_load", f"interval_start,interval_end,load_mwh\n{T},2025-07-15 17:15,1", "interval_end", "not 60 min"),
        ("system_load", f"interval_start,load_mw,revision\n{T},1,1.5", "revision", "'1.5' is not a whole number"),
        ("resources", "resource_id,participant_id,Kind\nR,P,active", "Kind", "'active' is not one of adcr"),
        ("dras", "asset_id,first_day,drr_id\nA,2025-02-30,D", "first_day", "'2025-02-30' is not a date"),
        ("dras", "asset_id,first_day,drr_id,last_day\nA,2025-07-02,D,2025-07-01", "last_day", "before first_day"),
        ("units", "unit_id,kind,capacity_mw\nU,storage,1", "energy_mwh", "a storage unit needs it"),
    ],
)
def test_each_table_holds_its_columns_to_their_own_rules(tmp_path, name, text, column, words):
    fault = only_error(tmp_path, f"{name}.csv", text)

    assert (fault.row, fault.column) == (2, column)
    assert words in fault.message


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("meter_reads.csv", f"A,{T},5,1\n", "must begin with a header"),
        ("meter_reads.csv", f"Report\nA,{T},5,1\n", "begins with 'Report'"),
        ("meter_reads.csv", f'{HEADER},"note\nA,{T},5,1,\n', "quote that is not closed"),
        ("meter_reads.csv", f"{HEADER},kw\nA,{T},5,1,1\n", "both give mw"),
        ("meter_reads.csv", "asset_id,time,minutes,mw\nA,1,5,1\n", "date with hour_ending, may stand for it"),
        ("meter_reads.csv", "asset_id,interval_start,mw\nA,2025-07-15 17:15,1\n", "column minutes: is required"),
        ("meter_reads.csv", gzip.compress(HEADER.encode()), "end its name with .csv.gz"),
        ("meter_reads.csv", HEADER.encode("utf-32-le"), "is not text"),
        ("meter_reads.xls", b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read"),
        ("meter_reads.csv.gz", HEADER, "cannot be read"),
        ("meter_reads.xlsx", workbook(Sheet1=[["a"]])[:-40], "cannot be read"),
        ("meter_reads.parquet", as_parquet(COLUMNS)[:-4], "cannot be read"),
        ("meter_reads.parquet", as_parquet(COLUMNS | {"mw": pa.array([b"\xff"] * 2).view(pa.string())}), "UTF8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_used_gets_one_error_that_says_why(tmp_path, name, content, words):
    assert words in str(only_error(tmp_path, name, content))


@pytest.mark.parametrize(("cell", "words"), [("#DIV/0!", "'#DIV/0!' is not a number"), ("=1+1", "no saved result")])
def test_a_workbooks_error_or_unworked_formula_is_not_a_gap(tmp_path, cell, words):
    content = workbook(notes=[["#REF!"]], meter_reads=[[], HEADER.split(","), [], ["A", T, 5, cell]])

    fault = only_error(tmp_path, "meter_reads.xlsx", content, sheet="meter_reads")

    assert (fault.row, fault.column) == (4, "mw")
    assert words in fault.message


@pytest.mark.parametrize("column", ["interval_start", "minutes", "mw"])
@pytest.mark.parametrize(
    "cells", [[[1], [2]], [True, False], [b"\xff", b"\xfe"], pa.array([10**15] * 2, pa.timestamp("ms"))]
)
def test_a_parquet_column_of_the_wrong_type_is_refused_cell_by_cell(tmp_path, column, cells):
    found = errors(read_files(tmp_path, {"meter_reads.parquet": as_parquet(COLUMNS | {column: cells})}))

    assert [(fault.row, fault.column) for fault in found] == [(1, column), (2, column)]


@pytest.mark.parametrize("chunk_bytes", [100, 173, 1 << 20])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_rows_are_numbered_as_in_a_spreadsheet_across_blank_lines_ragged_lines_and_chunks(
    tmp_path, monkeypatch, chunk_bytes, line_end
):
    monkeypatch.setattr(formats, "HEAD_BYTES", chunk_bytes)
    monkeypatch.setattr(formats, "BLOCK_BYTES", chunk_bytes)
    lines, bad_rows = ["", f"{HEADER},note"], []
    for at, good in enumerate(series("A", T, [1] * 60, 5)):
        lines += [f'{good},"two{line_end}lines"' if at % 9 == 0 else f"{good},", *[""] * (at % 3)]
        for bad in [*["ragged,line"] * (at % 11 == 0) * 9, *[f"B,{T},5,x,"] * (at % 7 == 0)]:
            lines.append(bad)
            bad_rows.append(len(lines))

    case = read_files(tmp_path, {"meter_reads.csv": line_end.join(lines)})

    assert [fault.row for fault in errors(case)] == bad_rows
    assert case.series(METER_READS).count == 60


@pytest.mark.parametrize("chunk_bytes", [100, 1 << 20])
@pytest.mark.parametrize("quoted_rows", [[3], [29], [3, 4], [3, 20]])
def test_an_unclosed_quote_in_an_ignored_column_never_swallows_rows(tmp_path, monkeypatch, chunk_bytes, quoted_rows):
    monkeypatch.setattr(formats, "HEAD_BYTES", chunk_bytes)
    monkeypatch.setattr(formats, "BLOCK_BYTES", chunk_bytes)
    lines = [f'{line},"so' if at in quoted_rows else f"{line}," for at, line in enumerate(series("A", T, [1] * 30, 5))]

    fault = only_error(tmp_path, "meter_reads.csv", "\n".join([f"{HEADER},note", *lines]))

    assert "quote that is not closed" in fault.message
    assert fault.row == quoted_rows[0] + 2


def test_a_long_file_cut_anywhere_within_a_row_is_never_read_in_silence(tmp_path):
    text = "\n".join([HEADER, *series("A", T, [1.25] * 200, 5)]) + "\n"
    last_row = len(text.splitlines()[-1])

    assert read_files(tmp_path, {"meter_reads.csv": text}).faults == ()
    for cut in range(1, last_row + 1):
        assert {fault.row for fault in read_files(tmp_path, {"meter_reads.csv": text[:-cut]}).faults} == {201}


def test_a_compressed_file_that_was_cut_short_is_an_error_however_late(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "HEAD_BYTES", 1000)
    monkeypatch.setattr(formats, "BLOCK_BYTES", 1000)
    content = gzip.compress("\n".join([HEADER, *series("A", T, [1] * 2000, 5)]).encode())

    assert "ended before" in only_error(tmp_path, "meter_reads.csv.gz", content[:-20]).message


def test_the_repeated_hour_is_refused_where_the_days_rows_are_out_of_order(tmp_path):
    lines = [f"2025-11-02 0{number}:00,{at}" for at, number in enumerate([0, 1, 3, 1, 2, 4])]

    found = errors(read_files(tmp_path, {"system_load.csv": "\n".join(["interval_start,load_mw", *lines])}))

    assert [(fault.row, "happened twice" in fault.message) for fault in found] == [(3, True), (5, True)]


@pytest.mark.parametrize(
    ("table", "header", "first", "second", "column"),
    [
        ("meter_reads", HEADER, f"A,{T},60,1.5", "A,2025-07-15 17:30,5,2", "mw"),
        ("units", "unit_id,kind,capacity_mw", "U,thermal,1.5", "U,thermal,2", "capacity_mw"),
    ],
)
def test_rows_of_one_key_and_revision_that_differ_are_an_error_that_names_both(
    tmp_path, table, header, first, second, column
):
    files = {f"{table}/a.csv": f"{header}\n{first}\n", f"{table}/b.csv": f"{header}\n\n{second}\n"}

    (fault,) = errors(read_files(tmp_path, files))

    assert (fault.file, fault.row, fault.column) == (f"{table}/b.csv", 3, column)
    assert f"'2' differs from '1.5' in {table}/a.csv, row 2" in fault.message


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("meter_reads.csv", [HEADER, *[f"A,{T},5,x"] * 10_901]),
        ("units.csv", ["unit_id,kind,capacity_mw", *(f"U,thermal,{mw}" for mw in range(10_902))]),
    ],
)
def test_a_flood_of_like_errors_is_cut_off_with_a_count(tmp_path, name, lines):
    found = errors(read_files(tmp_path, {name: "\n".join(lines) + "\n"}))

    assert len(found) == 10_001
    assert found[-1].message.startswith("and 901 more")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("meter_read.csv", "x", "the nearest name is meter_reads"),
        ("_offers.csv", "x", "the nearest name is offers"),
        ("offers.ods", "x", "a table is a file ending in"),
        ("offers/_old.csv", "x", "begins with _"),
        ("offers.csv", "", "has no rows"),
        ("offers.parquet", "", "has no rows"),
        ("meter_reads.csv", f"{HEADER}\n\n", "has no rows"),
        ("meter_reads.csv", f"{HEADER},colour\nA,{T},5,1,red\n", "column colour: is not a column"),
        ("meter_reads.csv", f"{HEADER}\nA,{T},5,n/a\n", "row 2, column mw: is empty, and is read as a gap"),
    ],
)
def test_what_is_passed_over_gets_a_warning(tmp_path, name, content, words):
    (fault,) = read_files(tmp_path, {name: content}).faults

    assert (fault.file, fault.is_error) == (name, False)
    assert words in str(fault)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("samples = 5", "as_of is required"),
        ('as_of = "5/1/2026"', "as_of = '5/1/2026': Input should be a date in the form 2026-05-01"),
        ("as_of = 2026-05-01\nsample = 5", "the nearest name is samples"),
        ("as_of = 2026-05-01\n[winter]\nseed = 5", "put it above"),
        ("as_of = 2026-05-01\ntarget_lole = 0.1", "put it under"),
        ("as_of = 2026-05-01\nloss_factor = 108", "loss_factor = '108'"),
        ("as_of = 2026-05-01\nseed = ", "cannot be read"),
    ],
)
def test_a_bad_setting_is_refused_with_its_remedy(tmp_path, text, words):
    (tmp_path / "study.toml").write_text(text)

    with pytest.raises(BadInput, match=r"^study\.toml: ") as refusal:
        read_study(tmp_path / "study.toml")

    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "text", "column"),
    [
        ("units.csv", "unit_id,kind,capacity_mw,forced_outage_rate\nU,thermal,5,#N/A\n", "forced_outage_rate"),
        ("units.csv", "unit_id,kind,capacity_mw,zone\nU,thermal,5,#N/A\n", "zone"),
        ("meter_reads.csv", f"{HEADER},revision\nA,{T},5,1,#N/A\n", "revision"),
        ("offers.csv", f"drr_id,interval_start,max_reduction_mw,price\nD,{T},5,#N/A\n", "price"),
    ],
)
def test_a_failed_look_up_never_passes_for_a_default(tmp_path, name, text, column):
    fault = only_error(tmp_path, name, text)

    assert (fault.row, fault.column, fault.message.startswith("'#N/A' is")) == (2, column, True)


def test_a_failed_look_up_is_a_gap_in_a_series_even_beside_a_bad_cell(tmp_path):
    assert only_error(tmp_path, "meter_reads.csv", f"{HEADER}\nA,{T},5,#N/A\nB,{T},5,x\n").row == 3


def test_a_bare_date_beside_an_hour_ending_is_not_read_as_midnight(tmp_path):
    text = "drr_id,interval_start,hour_ending,max_reduction_mw\nD,2025-07-15,1,5\nD,2025-07-16,18,5\n"

    fault = only_error(tmp_path, "offers.csv", text)

    assert (fault.row, fault.column) == (3, "hour_ending")


def test_rows_in_kwh_are_equal_despite_rounding_and_differ_in_their_own_words(tmp_path):
    text = f"asset_id,interval_start,minutes,performance_kwh\nA,{T},15,3.3\nA,{T},5,1.1\n"

    case = read_files(tmp_path, {"performance.csv": text})
    fault = only_error(tmp_path, "performance.csv", text.replace("1.1", "1.2"))

    assert (errors(case), list(case.series(PERFORMANCE).series(("A",)).values)) == ([], [0.0132] * 3)
    assert (fault.column, fault.message.startswith("'1.2' differs from '3.3'")) == ("performance_kwh", True)


def test_a_published_table_without_a_row_of_data_is_an_empty_chunk():
    assert data_chunk(["Date", "kWh"], [(2, ["", ""])], ",", pytest.fail).cells.to_pydict() == {"Date": [], "kWh": []}
