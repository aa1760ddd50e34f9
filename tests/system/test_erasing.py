"""Snapshots are deleted and a participant is erased, on a system that `mric up` started."""

import json
import os
import shutil
import socket
import subprocess
import sys

import cramjam
import pytest

from mric.tables.catalog import RESULT_TABLES
from mric_infra.state import HomeState
from mric_services.kafka.topics import PLANS, SNAPSHOT_ROWS
from tests.support.cases import HEADERS, write_case, written_tables
from tests.support.markets import STUDY, market
from tests.support.servers import installed_kafka, installed_redis, wait_for
from tests.system.services.test_resource_history import history
from tests.system.support.callers import participant
from tests.system.support.clients import Sender, read_topics
from tests.system.support.rivals import EVERY_STUDY, MARK, NAMES, THEIR_ASSET, THEIR_DRR, THEM, US, write_rivals
from tests.system.support.system import running

# The operator's wind profile is named for their unit here, and would be kept.
WIND = NAMES["W"]


@pytest.fixture(scope="module")
def system(tmp_path_factory):
    installed_kafka(), installed_redis()
    with running(tmp_path_factory.mktemp("home")) as started:
        yield started


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = write_rivals(tmp_path_factory.mktemp("case"), EVERY_STUDY)
    for name, old, new in (("profiles", WIND, "wind"), ("units", f",{WIND},", ",wind,")):
        (folder / f"{name}.csv").write_text((folder / f"{name}.csv").read_text().replace(old, new))
    return folder


def frozen(system, name, out):
    system.mric("snapshot", "show", name, "--out", out)
    return written_tables(out)


def everything_in_kafka(system):
    def content(record):
        value = record.value() or b""
        return bytes(cramjam.zstd.decompress(value)) if record.topic() == SNAPSHOT_ROWS else value

    return [(record.topic(), (record.key() or b"") + content(record)) for record in read_topics(system.kafka, PLANS)]


def test_a_deleted_snapshot_is_gone_from_kafka_and_the_others_are_whole(system, case, tmp_path):
    system.load(case)
    for name in ("first", "second", "third"):
        system.mric("snapshot", "create", name)
    before, parts = frozen(system, "first", tmp_path / "before"), len(read_topics(system.kafka, [SNAPSHOT_ROWS]))

    assert participant(system, US, "write").delete("/v1/snapshots/second").status_code == 403
    system.mric("snapshot", "delete", "second")

    assert len(read_topics(system.kafka, [SNAPSHOT_ROWS])) == parts * 2 / 3
    assert [row["name"] for row in system.api.get("/v1/snapshots").json()["rows"]] == ["third", "first"]
    assert frozen(system, "first", tmp_path / "first") == frozen(system, "third", tmp_path / "third") == before
    assert "has been deleted" in system.mric("snapshot", "show", "second", status=2).stderr
    assert "never used twice" in system.mric("snapshot", "create", "second", status=2).stderr
    assert [system.api.delete("/v1/snapshots/third").status_code for _ in range(2)] == [204, 404]


def without_them(case, folder):
    shutil.copytree(case, folder)
    for path in folder.glob("*.csv"):
        path.write_text("".join(line for line in path.read_text().splitlines(keepends=True) if MARK not in line))
    return folder


def test_an_erased_participant_leaves_no_trace_and_the_others_lose_nothing(system, case, tmp_path):
    system.load(case)
    system.load(case)  # so that some of its records have been set aside
    us, them, sender = participant(system, US, "write"), participant(system, THEM, "write"), Sender(system.kafka)
    asset = {"asset_id": f"new-{MARK}", "first_day": "2021-01-01", "drr_id": THEIR_DRR}
    them.post("/v1/events/dras", json=[asset]).raise_for_status()
    sender.send("meter_reads", {"asset_id": THEIR_ASSET, "mw": "rejected"})
    sender.send("meter_reads", {"asset_id": "A", "mw": "rejected too"})
    # Only their times say which of two such records counts, and every partition has one of theirs.
    ours = {"drr_id": "D", "interval_start": "2025-07-15T17:00"}
    for partition in (0, 1, 3, 2):
        sender.send("offers", ours | {"max_reduction_mw": partition / 4, "revision": 1}, partition=partition)
        sender.send("offers", ours | {"drr_id": THEIR_DRR, "max_reduction_mw": 1}, partition=partition)
        sender.flush()
    system.mric("snapshot", "create", "before")
    our_rows = {name: us.get(f"/v1/snapshots/before/results/{name}").json() for name in RESULT_TABLES}
    our_history = history(system, resource_id="R1")["rows"]

    assert "no participant" not in system.mric("erase", THEM).stderr
    assert them.get("/v1/me").status_code == 200
    assert "holds nothing" in system.mric("erase", "nobody", "--yes", status=2).stderr
    system.mric("erase", THEM, "--yes")

    expected = without_them(case, tmp_path / "expected")
    (expected / "offers").mkdir()
    (expected / "offers.csv").rename(expected / "offers" / "first.csv")
    (expected / "offers" / "later.csv").write_text(
        "drr_id,interval_start,max_reduction_mw,revision\nD,2025-07-15T17:00,0.5,1\n"
    )
    system.assert_equals_batch(expected)
    assert history(system, resource_id="R1")["rows"][-len(our_history) :] == our_history
    assert {topic for topic, content in everything_in_kafka(system) if MARK.encode() in content} == set()
    assert [key for key in system.redis.scan_iter() if MARK in key] == []
    assert (them.get("/v1/me").status_code, us.get("/v1/me").status_code) == (401, 200)
    assert [json.loads(line)["key"] for line in system.mric("rejected", "--json").stdout.splitlines()] == ["A"]
    for name in ("accreditation", "assets", "drr_profiles", "adequacy", "auction_awards"):
        assert us.get(f"/v1/snapshots/before/results/{name}").json() == our_rows[name]
    assert system.api.post("/v1/snapshots/before/reproduce").json()["warnings"][0].startswith("A participant has been")

    system.mric("snapshot", "create", "after")
    system.mric("snapshot", "reproduce", "after")
    system.redis.flushall()
    system.assert_equals_batch(expected)


def test_a_second_erasure_finds_what_the_first_one_moved(system):
    system.mric("erase", US, "--yes")

    wait_for(lambda: system.catch_up()["caught_up"], "the results")
    assert {row["participant_id"] for row in system.rows("accreditation")} == {None}
    assert {
        topic for topic, content in everything_in_kafka(system) if b'"R1"' in content or b'"D1"' in content
    } == set()
    assert read_topics(system.kafka, ["mric.meter_reads", "mric.offers"]) == []


def test_erasing_a_buyer_or_a_seller_moves_nothing_to_or_from_the_others(system, tmp_path):
    """P sold F to Q, lent it D for ten days, and bought D1 from it, with the asset B."""
    assignments = {
        "dg_assets": ["F,2020-01-01,R2,fuel_cell", "F,2026-04-01,R1-b,fuel_cell"],
        "drrs": [
            f"{HEADERS['drrs']},last_day",
            "D,2020-01-01,R1,",
            "D,2026-04-01,R10,2026-04-10",
            "D1,2020-01-01,R10,",
            "D1,2022-01-01,R1,",
        ],
        "dras": ["A,2020-01-01,D", "B,2020-01-01,D1"],
    }
    tables = {
        name: [line for line in lines if not line.startswith(("C,", "G,", "H,", "D10,"))]
        for name, lines in market(1).items()
    }
    system.load(write_case(tmp_path, STUDY, **tables | assignments))

    def ps_mcaps_mw():
        system.catch_up()
        return [row["mcap_mw"] for row in system.rows("accreditation") if row["participant_id"] == "P"]

    before = ps_mcaps_mw()

    system.mric("erase", "Q", "--yes")

    assert ps_mcaps_mw() == before
    assert {row["asset_id"] for row in system.rows("assets")} == {"A", "B"}


ASK_AS_NOBODY = """
import os, sys
from mric_infra.ports import kafka_answers
import encodings.idna
os.setuid(65534)
sys.exit(not kafka_answers(int(sys.argv[1])))
"""


def test_the_local_kafka_admits_its_owner_and_no_other_user(system):
    if os.geteuid():
        pytest.skip("only root can act as another user")
    ports = HomeState(system.home).plan().ports

    def is_answered(script):
        return subprocess.run([sys.executable, "-c", script, str(ports["kafka"])]).returncode == 0

    assert (is_answered(ASK_AS_NOBODY), is_answered(ASK_AS_NOBODY.replace("65534", "0"))) == (False, True)


def test_the_brokers_own_ports_give_nothing_without_the_password(system):
    ports = HomeState(system.home).plan().ports
    metadata_request = bytes.fromhex("0000000e0003000100000001ffffffffffff")

    def answer(name):
        with socket.create_connection(("127.0.0.1", ports[name]), 30) as connection:
            connection.sendall(metadata_request)
            return connection.recv(100)

    assert [name for name in ports if name.startswith("kafka") and answer(name)] == ["kafka"]
