"""A record that cannot be used is set aside with its reason, and stops nothing."""

import json

import pytest

from mric.files.records import LONGEST_BLOCK
from tests.support.cases import write_case
from tests.support.markets import STUDY, market
from tests.system.support.clients import Sender, latest_rows

READ = {"asset_id": "F", "interval_start": "2025-07-15T12:00:00-04:00", "minutes": 5, "mw": 1}
OFFER = {"drr_id": "D", "interval_start": "2025-07-15T12:00:00-04:00", "max_reduction_mw": 1}
BAD_RECORDS = [
    ("meter_reads", b"\xff\xfe not JSON", "is not JSON"),
    ("meter_reads", b"[" * 100_000, "is not JSON"),
    ("meter_reads", None, "has no value"),
    ("meter_reads", b"[1, 2]", "is not an object"),
    ("meter_reads", READ | {"mw": "much"}, "column mw: 'much' is not a number"),
    ("meter_reads", READ | {"mw": [1, "x"]}, "entry 2 of the list"),
    ("meter_reads", READ | {"mw": [1] * (LONGEST_BLOCK + 1)}, "a record takes 1 to 10,000"),
    ("meter_reads", READ | {"note": "x" * 1_000_000}, "a record may have 1,000,000"),
    ("meter_reads", READ | {"revision": 2**53}, "column revision"),
    ("meter_reads", READ | {"interval_start": "2025-11-02T01:30:00"}, "happened twice"),
    ("offers", b"{", "is not JSON"),
    ("offers", b"", "is not JSON"),
    ("offers", None, "has no value"),
    ("offers", OFFER | {"max_reduction_mw": -1}, "'-1' is below 0"),
    ("ee_measures", {"measure_id": "X"}, "column resource_id: is required"),
    ("units", {"unit_id": "X", "kind": "storage", "capacity_mw": 1}, "a storage unit needs it"),
    ("study", {"as_of": "soon"}, "as_of = 'soon'"),
    ("prices", {"location": "hub", "market": "spot"}, "'spot' is not one of day_ahead"),
]


@pytest.fixture(scope="module")
def case(system, tmp_path_factory):
    """The system holds it. A test that sends more rows adds them to it."""
    folder = write_case(tmp_path_factory.mktemp("case"), STUDY, **market(1))
    system.load(folder)
    return folder


def test_export_gives_up_on_a_transaction_that_stays_open_and_names_its_topic(system, case, tmp_path):
    sender = Sender(system.kafka, transactional_id="open")
    sender.client.init_transactions()
    sender.client.begin_transaction()
    sender.send("offers", OFFER)
    sender.flush()

    stalled = system.mric("export", "--out", tmp_path / "out", "--patience", 2, status=1)
    sender.client.abort_transaction()

    assert "mric.offers (an open transaction" in stalled.stderr
    system.assert_equals_batch(case)


def test_bad_records_are_listed_with_reason_and_origin_and_the_records_behind_them_count(system, case, tmp_path):
    sender = Sender(system.kafka, message_max_bytes=1_040_000)
    for table, record, _ in BAD_RECORDS:
        sender.send(table, record, partition=0)
    sender.send("meter_reads", READ | {"mw": 77, "revision": 1}, partition=0)
    sender.send("offers", OFFER | {"revision": 1}, partition=0)
    sender.flush()
    for table, row in [("meter_reads", READ | {"mw": 77}), ("offers", OFFER)]:
        (case / table).mkdir()
        (case / table / "late.csv").write_text(f"{','.join(row)},revision\n{','.join(map(str, row.values()))},1\n")

    system.assert_equals_batch(case)

    listed = [json.loads(line) for line in system.mric("rejected", "--json").stdout.splitlines()]
    expected = sorted(BAD_RECORDS, key=lambda bad: bad[0])
    assert [record["topic"] for record in listed] == [f"mric.{table}" for table, _, _ in expected]
    for record, (_, _, reason) in zip(listed, expected, strict=True):
        assert reason in record["reason"]
    on_topic = latest_rows(system.kafka, ["mric.rejected"])["mric.rejected"]
    published = {key: row for key, row in on_topic.items() if "source" not in row}  # `mric connect` shares the system
    assert published == {(record["topic"], 0, record["offset"]): record for record in listed}
    assert system.api.get("/v1/rejected").json() == {"rows": listed, "total": len(listed), "set_aside": []}
    assert system.status()["rejected"] == len(listed)
    assert f"mric.units, partition 0, offset {listed[-1]['offset']}: " in system.mric("rejected").stdout
    assert f"{len(listed)} records could not be used" in system.mric("export", "--out", tmp_path / "out").stderr
