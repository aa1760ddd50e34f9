"""These properties hold for any rows and records."""

import json
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mric.common.faults import BadInput
from mric.files.records import block_record, clean_record, parse_block, parse_version
from mric.tables import kinds
from mric.tables.accreditation import Unit
from mric.tables.catalog import INPUT_TABLES
from mric.tables.registry import METER_READS
from mric.tables.schema import EVENT_MINUTES, MINUTES, RowTable, SeriesTable
from tests.support.cases import HEADERS, errors, read_files, seconds

many = settings(derandomize=True, database=None, deadline=None, max_examples=30)


def read_lines(name, lines):
    with tempfile.TemporaryDirectory() as scratch:
        return read_files(Path(scratch), {f"{name}.csv": "\n".join(lines) + "\n"})


def modelled(versions):
    """From (key, revision, value or None for a deletion): whether any conflict, and what counts for each key."""
    by_key = {}
    for key, revision, value in versions:
        by_key.setdefault(key, {}).setdefault(revision, set()).add(value)
    conflicts = any(len(values) > 1 for revisions in by_key.values() for values in revisions.values())
    latest = {key: next(iter(revisions[max(revisions)])) for key, revisions in by_key.items()}
    return conflicts, {key: value for key, value in latest.items() if value is not None}


revisions, values = st.integers(0, 6), st.sampled_from([1, 2, 3, None])


def marks(revision, value):
    return f"{'' if value is None else value},{revision},{value is None}"


@many
@given(st.lists(st.tuples(st.integers(0, 23), st.sampled_from([5, 15, 30, 60]), revisions, values), min_size=1))
def test_a_series_resolves_as_a_dictionary_of_intervals_and_revisions_says(rows):
    first = seconds("2025-11-02 00:30") // 300
    lines = [
        f"A,{kinds.INSTANT.from_number((first + start) * 300)},{minutes},{marks(*rest)}"
        for start, minutes, *rest in rows
    ]
    conflicts, expected = modelled(
        (first + start + at, *rest) for start, minutes, *rest in rows for at in range(minutes // 5)
    )

    case = read_lines("meter_reads", [f"{HEADERS['meter_reads']},revision,deleted", *lines])

    reads = case.series(METER_READS).series(("A",))
    assert bool(errors(case)) == conflicts
    assert conflicts or dict(zip(reads.times.tolist(), reads.values.tolist(), strict=True)) == expected

    sent = [json.loads(json.dumps(block_record(METER_READS, block))) for block in case.series(METER_READS).blocks()]
    received = [
        (block.start + at, block.revision, None if block.deleted else value)
        for block in (parse_block(METER_READS, record) for record in sent)
        for at, value in enumerate(np.repeat(block.values, block.length).tolist())
    ]
    assert conflicts or modelled(received) == (False, expected)


@many
@given(st.lists(st.tuples(st.sampled_from(["7", "007", "U"]), revisions, values), min_size=1))
def test_keyed_rows_resolve_as_a_dictionary_of_keys_and_revisions_says(rows):
    conflicts, expected = modelled(rows)

    lines = [f"{name},thermal,{marks(*rest)}" for name, *rest in rows]
    case = read_lines("units", [f"{HEADERS['units']},revision,deleted", *lines])

    assert bool(errors(case)) == conflicts
    assert conflicts or {unit.unit_id: unit.capacity_mw for unit in case.keyed(Unit.table).listing.all()} == expected


def cells_of(column):
    kind = column.kind
    if isinstance(kind, kinds.Number):
        cells = st.floats(kind.low, kind.high)
    elif isinstance(kind, kinds.Choice) or column is MINUTES:
        cells = st.sampled_from(kind.options)
    elif column is EVENT_MINUTES:
        cells = st.sampled_from(MINUTES.kind.options)  # a record of another length is cleaned into a list
    elif isinstance(kind, kinds.Whole):
        cells = st.integers(max(kind.low, 1), kind.high)
    else:
        cells = {
            kinds.FLAG: st.booleans(),
            kinds.DAY: st.dates(date(2000, 1, 1), date(2040, 1, 1)).map(str),
            kinds.MONTH: st.just("2025-06"),
            kinds.INSTANT: st.integers(0, 600_000).map(lambda hour: kinds.INSTANT.from_number(hour * 3600)),
        }.get(kind, st.text('07aé-",', min_size=1, max_size=5))
    return cells


@pytest.mark.parametrize("name", INPUT_TABLES)
@settings(many, max_examples=10)
@given(data=st.data())
def test_a_record_keeps_every_value_through_json_and_cleaning_it_again_changes_nothing(name, data):
    table = INPUT_TABLES[name]
    record = {column.name: data.draw(cells_of(column)) for column in table.columns} | {"revision": 3}
    if "last_day" in record:
        record["first_day"], record["last_day"] = sorted([record["first_day"], record["last_day"]])
    if name == "cancelled_starts":
        record["notified_at"] = record["cancelled_at"] = kinds.INSTANT.from_number(-300)
    if name == "units":
        for rate in ("forced_outage_rate", "winter_forced_outage_rate"):
            record[rate] *= 0.5 * (record["kind"] != "perfect")
        record |= {column: max(record[column], least) for column, least in (("mttr_hours", 1), ("efficiency", 0.01))}
        if record["kind"] == "perfect":
            del record["outage_rate_id"]
    if name == "obligations":
        record["ee_cso_mw"], record["cso_mw"] = sorted([record["ee_cso_mw"], record["cso_mw"]])
    if name == "standing_offers":
        hours = ("first_hour_ending", "last_hour_ending")
        record |= zip(hours, sorted(record[hour] for hour in hours), strict=True)

    clean = json.loads(json.dumps(clean_record(table, record), allow_nan=False))

    if record.get("quality") == "actual":  # it goes without saying, which keeps the commonest record short
        del record["quality"]
    assert clean == record
    assert clean_record(table, clean) == clean


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=12),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=3,
)


@settings(many, max_examples=200)
@given(st.sampled_from(list(INPUT_TABLES.values())), st.data())
def test_any_value_in_a_record_is_either_read_or_refused_by_its_column(table, data):
    record = {column.name: data.draw(anything) for column in table.columns}
    parse = {RowTable: parse_version, SeriesTable: parse_block}[type(table)]

    try:
        parse(table, record)
    except BadInput as refusal:
        assert {fault.column for fault in refusal.faults} <= record.keys()
