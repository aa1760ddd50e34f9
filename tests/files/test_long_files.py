"""A long file is read a part at a time, by quicker ways, and must give what a short one would."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mric.common import clock
from mric.common.faults import BadInput
from mric.files import formats
from mric.files.case import read_case, read_case_with_faults
from mric.files.series import Spans
from mric.tables.registry import METER_READS

FIRST_SLOT = int(datetime(2025, 10, 30, tzinfo=clock.EASTERN).timestamp()) // 300  # clocks go back on 2 November
SPELLINGS = {
    "iso": lambda time: time.isoformat(),
    "us": lambda time: f"{time.month}/{time.day}/{time.year} {time.hour}:{time:%M}",
    "am/pm": lambda time: f"{time:%m/%d/%y %I:%M:%S %p}",
    "named": lambda time: f"{time:%d-%b-%Y %H:%M}",
}


@pytest.fixture(autouse=True)
def _short_blocks(monkeypatch):
    monkeypatch.setattr(formats, "HEAD_BYTES", 3000)
    monkeypatch.setattr(formats, "BLOCK_BYTES", 3000)


def read(folder, lines):
    (folder / "meter_reads.csv").write_text("\n".join(lines) + "\n")
    return read_case(folder, needs_study=False)


def reads_of(minutes_of_assets, random):
    """Returns each read's first slot, asset, minutes and MW. There are gaps, and the last day has a single read."""
    return [
        (slot, asset, minutes, int(random.integers(1, 9)))
        for asset, minutes in minutes_of_assets.items()
        for slot in [*range(FIRST_SLOT, FIRST_SLOT + 5 * 288, minutes // 5), FIRST_SLOT + 7 * 288]
        if random.random() > 0.05 or clock.local_time(slot * 300).day == 2
    ]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("is_by_time", [False, True])
@pytest.mark.parametrize("stamp", ["interval_start", "interval_end"])
def test_energy_without_lengths_is_read_by_each_assets_own_spacing(tmp_path, spelling, is_by_time, stamp):
    reads = reads_of({"A": 15, "B": 5, "C": 60, "D": 30}, np.random.default_rng(1))
    lines = [f"asset_id,{stamp},kwh"]
    for slot, asset, minutes, mw in sorted(reads) if is_by_time else reads:
        time = clock.local_time(slot * 300 + minutes * 60 * (stamp == "interval_end"))
        lines.append(f"{asset},{SPELLINGS[spelling](time)},{mw * 1000 * minutes / 60}")

    case = read(tmp_path, lines)

    for name in "ABCD":
        series = case.series(METER_READS).series((name,))
        expected = {
            slot + step: mw for slot, asset, minutes, mw in reads if asset == name for step in range(minutes // 5)
        }
        assert dict(zip(series.times.tolist(), series.values.tolist(), strict=True)) == expected
    assert ["5 or 15 or 30 or 60 minutes" in fault.message for fault in case.faults] == [True]


@pytest.mark.parametrize(
    ("cell", "reason"),
    [("31/10/2025 3:00", "another order"), ("10/32/2025 3:00", "not a time"), ("10/31/2025 3:61", "not a time")],
)
def test_one_bad_time_among_many_is_named_with_its_row(tmp_path, cell, reason):
    times = [SPELLINGS["us"](clock.local_time((FIRST_SLOT + 3 * step) * 300)) for step in range(2000)]
    times[1500] = cell

    with pytest.raises(BadInput) as refusal:
        read(tmp_path, ["asset_id,interval_start,kw", *(f"A,{time},1" for time in times)])

    assert [(fault.row, reason in fault.message) for fault in refusal.value.faults if fault.is_error] == [(1502, True)]


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 12), st.sampled_from([1, 3, 3, 12]), st.integers(0, 1)), max_size=6))
def test_rows_in_any_order_resolve_to_the_last_of_the_highest_revision(rows):
    starts, lengths, revisions = np.array(rows, np.int64).reshape(-1, 3).T
    columns = np.array([np.arange(len(rows)), np.zeros(len(rows))], float)
    expected = {
        3 * rows[at][0] + step: at
        for at in np.argsort(revisions, kind="stable").tolist()
        for step in range(rows[at][1])
    }

    series = Spans(3 * starts, lengths, revisions, columns).resolve(METER_READS)

    assert list(zip(series.times.tolist(), series.values.tolist(), strict=True)) == sorted(expected.items())


def test_the_quick_ways_to_days_and_months_agree_with_the_calendar():
    hours = np.arange(-170_000, 1_130_000, 97)  # 1950 to 2098
    times = [clock.local_time(hour * 3600) for hour in hours.tolist()]

    assert clock.utc_offset_hours(hours).tolist() == [time.utcoffset().total_seconds() / 3600 for time in times]
    days = clock.slot_days(hours * 12)
    assert days.tolist() == [clock.day_number(time.date()) for time in times]
    assert clock.months(days.repeat(20))[::20].tolist() == [time.month for time in times]


def test_a_file_without_ids_has_the_reads_of_the_registered_asset_that_it_is_named_after(tmp_path):
    (tmp_path / "dras.csv").write_text("asset_id,first_day,drr_id\nA.1,2025-01-01,D\nB,2025-01-01,D\n")
    (folder := tmp_path / "meter_reads").mkdir()
    for name in ("A.1.CSV", "July.csv"):
        (folder / name).write_text("Start Time,Usage (kWh)\n7/15/2025 12:00,250\n7/15/2025 12:15,500\nTotal,750\n")
    (folder / "B.csv").write_text("asset_id,interval_start,minutes,mw\nC,2025-07-15 12:00,5,3\n")

    case = read_case_with_faults(tmp_path, needs_study=False)

    reads = case.series(METER_READS)
    assert {ids: reads.series(ids).values.tolist() for ids in reads.ids()} == {("A.1",): [1] * 3 + [2] * 3, ("C",): [3]}
    assert [(fault.file, fault.column) for fault in case.faults if fault.is_error] == [
        ("meter_reads/July.csv", "asset_id")
    ]
