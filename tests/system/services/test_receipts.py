"""A send or an upload says what it did, counts whole or not at all, and leaves a fault with its owner."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions
from confluent_kafka.admin import AdminClient
from pytest import approx

from mric_services.kafka.topics import INPUT_TOPICS, input_topics_of
from mric_services.store.view import WORKERS
from tests.passive.test_rivals import DAYS, SHORT, reads
from tests.passive.test_rivals import market as two_generators
from tests.support.cases import HEADERS, series, write_case
from tests.support.servers import wait_for
from tests.system.services.test_resource_history import DAY, MINE, history, write_market
from tests.system.support.callers import participant
from tests.system.support.clients import topic_ends
from tests.system.support.rivals import EVERY_STUDY, NAMES, THEM, US, write_rivals
from tests.system.support.system import suspended

OFFERS = "drr_id,interval_start,max_reduction_mw,revision"
READS = HEADERS["meter_reads"]
STALLING_AFTER_ONE_TABLE = """
import asyncio, signal
from mric_cli.main import main
from mric_services.kafka.producer import Writer

async def publish_and_stall(*arguments, publish=Writer.publish):
    await publish(*arguments)
    await asyncio.Future()

Writer.publish = publish_and_stall
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background begins by ignoring it
main()
"""


@pytest.fixture
def small(system, tmp_path):
    """Its resources have ids of their own, since a history outlasts a replaced case."""
    folder = write_market(tmp_path / "small")
    for path in (folder / "resources.csv", folder / "drrs.csv"):
        path.write_text(path.read_text().replace(MINE, "MINE").replace("H2", "OTHER"))
    system.load(folder)
    return folder


def upload(client, table, *lines, **query):
    answer = client.post(f"/v1/uploads/{table}", content="\n".join(lines), params=query)
    return answer.raise_for_status().json()


def counts(receipt):
    return tuple(receipt[name] for name in ("rows", "counted", "outranked", "waiting"))


def test_a_receipt_says_which_rows_count_and_what_they_moved(system, small, tmp_path):
    system.post("offers", {"drr_id": "D", "interval_start": f"{DAY}T18:00", "max_reduction_mw": 2, "revision": 3})
    lines = [OFFERS, f"D,{DAY} 17:00,6,1", f"D,{DAY} 18:00,7,1", f"d,{DAY} 01:00,1,1", f"d,{DAY} 02:00,1,1"]

    checked, receipt = (upload(system.api, "offers", *lines, check=check) for check in (True, False))

    assert counts(checked) == counts(receipt) == (4, 1, 1, 2)
    assert receipt["waiting_for"] == [{"table": "offers", "column": "drr_id", "id": "d", "rows": 2, "nearest": "D"}]
    assert [warning["column"] for warning in receipt["warnings"]] == ["revision", "drr_id"]
    assert [(row["resource_id"], row["mric_before_mw"], row["mric_after_mw"]) for row in receipt["moved"]] == [
        ("MINE", 4, 6)
    ]
    assert (checked["moved"], receipt["moved_statements"]) == (None, [])

    (folder := tmp_path / "correction").mkdir()
    (folder / "offers.csv").write_text("\n".join(lines).replace(",6,1", ",5,1"))
    done = system.mric("send", folder)
    assert "1 row counts; 1 outranked; 2 waiting for an id" in done.stdout
    assert "offers.csv, row 4, column drr_id: 'd' is not registered (the nearest is 'D')" in done.stderr
    assert "is 1, and 'D' is stored at 3" in done.stderr
    assert "1 accreditation row and 0 statements moved" in done.stdout


def offer_of(system, mw, **query):
    return upload(system.api, "offers", OFFERS, f"D,{DAY} 17:00,{mw},1", **query)


def mric_after(receipt):
    return [(row["resource_id"], row["mric_after_mw"]) for row in receipt["moved"]]


def test_a_receipt_outlasts_a_lapse_of_the_service_that_stores_its_rows(system, small):
    lease, service = f"{system.redis.hget('mric:view', 'prefix')}lease:active", system.processes()["active"]

    with ThreadPoolExecutor() as pool, suspended(service):
        system.redis.delete(lease)
        wait_for(lambda: "active" in system.api.get("/v1/status").json()["services_down"], "the lease to lapse")
        hasty = offer_of(system, 5, wait_s=0.2)
        records = system.api.get("/v1/status").json()["records"]
        patient = pool.submit(offer_of, system, 6)
        wait_for(lambda: system.api.get("/v1/status").json()["records"] > records, "the second offer")
        assert not wait([patient], timeout=0.5).done

    assert (hasty["rows"], hasty["counted"], hasty["moved"]) == (1, None, None)
    assert (patient.result()["counted"], mric_after(patient.result())) == (1, [("MINE", 6)])


def test_a_receipt_outlasts_a_rebuild_of_redis(system, small):
    system.redis.flushall()

    receipt = offer_of(system, 6)

    assert (receipt["counted"], receipt["left_out"], mric_after(receipt)) == (1, 0, [("MINE", 6)])


def test_a_receipt_tells_of_the_results_once_its_own_rows_have_mended_a_problem(system, small):
    header = "unit_id,kind,capacity_mw,profile_id,revision"

    spoiling = upload(system.api, "units", header, "X,intermittent,1,absent,1")
    mending = upload(system.api, "units", header, "X,perfect,1,,2")

    assert (spoiling["counted"], spoiling["moved"]) == (1, None)
    assert ("X", 1) in mric_after(mending)


def told(receipt):
    return [(warning["row"], warning["message"].rpartition(", so ")[2]) for warning in receipt["warnings"]]


def checked_and_sent(client, table, *lines):
    """Returns an upload's receipt, which its check must have foretold."""
    checked, receipt = (upload(client, table, *lines, check=check) for check in (True, False))
    foretold = ("rows", "counted", "outranked", "waiting", "left_out", "warnings")
    assert [checked[name] for name in foretold] == [receipt[name] for name in foretold]
    return receipt


@pytest.mark.parametrize(
    ("table", "lines"),
    [
        ("offers", [OFFERS, f"D,{DAY} 10:00,1,2", f"D,{DAY} 10:00,2,1"]),
        ("meter_reads", [f"{READS},revision", f"A,{DAY} 10:00,60,1,2", f"A,{DAY} 10:00,60,2,1"]),
        ("meter_reads", [f"{READS},quality", f"A,{DAY} 10:00,60,1,actual", f"A,{DAY} 10:00,60,2,estimated"]),
        ("dras", ["asset_id,first_day,drr_id,revision", "N,2020-01-01,D,2", "N,2020-01-01,D,1"]),
        ("dispatches", [f"{HEADERS['dispatches']},revision", f"D,{DAY} 03:00,90,1,2", f"D,{DAY} 03:00,90,2,1"]),
    ],
)
def test_a_row_that_its_own_file_outranks_is_counted_and_named(system, small, table, lines):
    receipt = checked_and_sent(system.api, table, *lines)

    assert (counts(receipt), [row for row, _ in told(receipt)]) == ((2, 1, 1, 0), [3])


def test_one_outranked_value_of_four_leaves_three_that_count(system, small):
    read = {"asset_id": "A", "interval_start": f"{DAY}T09:00", "minutes": 60}
    system.post("meter_reads", read | {"interval_start": f"{DAY}T11:00", "mw": 1, "revision": 2})

    listed = system.api.post("/v1/events/meter_reads", json=[read | {"mw": [1, 1, 1, 1]}]).json()
    filed = checked_and_sent(system.api, "meter_reads", READS, *series("A", f"{DAY} 09:00", [1] * 4, 60))

    assert (counts(listed), told(listed)) == ((1, 3, 1, 0), [(1, "1 of this row's 4 values is outranked and ignored")])
    assert (counts(filed), told(filed)) == ((4, 3, 1, 0), [(4, "this row is outranked and ignored")])


@pytest.mark.parametrize("table", ["meter_reads", "performance"])
def test_an_impossible_value_does_not_count(system, small, table):
    receipt = checked_and_sent(system.api, table, HEADERS[table], *series("A", f"{DAY} 09:00", [1, 2500, 1], 60))

    assert (counts(receipt), receipt["left_out"], told(receipt)) == ((3, 2, 0, 0), 1, [(3, "this row is left out")])
    assert receipt["warnings"][0]["message"].startswith("2,500 MW is impossible for 'A'")


def test_a_row_that_is_set_aside_does_not_count(system, small):
    receipt = upload(system.api, "units", HEADERS["units"], "NEW,perfect,1", "MINE,perfect,1")

    assert (counts(receipt), receipt["left_out"], told(receipt)) == ((2, 1, 0, 0), 1, [(3, "this row is left out")])


def test_each_block_beyond_a_demand_resources_capacity_is_left_out(system, tmp_path):
    system.load(write_rivals(tmp_path / "case", EVERY_STUDY))
    blocks = [f"R1,summer,{block},{mw},{block}" for block, mw in ((1, 0.001), (2, 5000), (3, 5000))]

    receipt = checked_and_sent(
        participant(system, US, "write"), "capacity_offers", "resource_id,season,block,mw,price", *blocks
    )

    assert (counts(receipt), receipt["left_out"], [row for row, _ in told(receipt)]) == ((3, 1, 0, 0), 2, [3, 4])


def test_a_correction_right_behind_a_higher_revision_is_known_to_be_outranked(system, small):
    for revision in range(2, 12):
        row = {"asset_id": "A", "first_day": "2020-01-01", "drr_id": "D", "revision": revision}
        unseen = system.api.post("/v1/events/dras", json=[row], params={"wait_for": "nothing"}).json()
        receipt = system.api.post("/v1/events/dras", json=[row | {"revision": revision - 1}]).json()

        assert (counts(unseen), counts(receipt)) == ((1, None, None, None), (1, 0, 1, 0))


def test_an_oversized_offer_is_its_senders_alone_to_mend(system, tmp_path):
    system.load(case := write_rivals(tmp_path / "case", EVERY_STUDY))
    us, them, header = participant(system, US), participant(system, THEM, "write"), "resource_id,season,block,mw,price"
    prices = system.rows("auction_prices")

    receipt = upload(them, "capacity_offers", header, f"{NAMES['T1']},summer,2,5000,3")

    assert "offers 5005 MW in summer, and its capacity (mcap_mw) is 20 MW" in receipt["set_aside"][0]
    assert (system.catch_up()["caught_up"], us.get("/v1/status").json()["set_aside"]) == (True, [])
    assert system.rows("auction_prices") == prices
    assert "offers 5005 MW" in system.mric("export", "--out", tmp_path / "out").stderr
    assert "offers 5005 MW" in system.mric("rejected").stdout
    system.mric("snapshot", "create", "with an offer set aside")
    system.mric("snapshot", "reproduce", "with an offer set aside")

    mended = f"{NAMES['T1']},summer,2,5,3"
    assert upload(them, "capacity_offers", header, mended)["set_aside"] == []
    with (case / "capacity_offers.csv").open("a") as offers:
        offers.write(f"{mended}\n")
    system.assert_equals_batch(case)


def test_a_rivals_reads_show_in_a_history_as_the_class_and_not_as_own_data(system, tmp_path):
    system.load(write_case(tmp_path, "loss_factor = 1", **two_generators(reads("G", 2, 2), reads("F", 2, 2))))
    history(system, resource_id="OURS")
    assert SHORT in DAYS

    system.post("meter_reads", {"asset_id": "G", "interval_start": f"{SHORT}T17:00", "minutes": 60, "mw": 1})

    ours, theirs = (history(system, resource_id=name, season="summer")["rows"][0] for name in ("OURS", "THEIRS"))
    assert (ours["cause"], ours["own_data_mw"], ours["class_mw"], ours["exact"]) == ("class", 0, approx(-0.5), True)
    assert (theirs["cause"], theirs["own_data_mw"], theirs["class_mw"]) == ("own_data", approx(-0.5), 0)


@pytest.mark.parametrize(
    ("options", "number"), [([], signal.SIGINT), (["--replace"], signal.SIGINT), (["--replace"], signal.SIGTERM)]
)
def test_a_send_that_is_stopped_half_way_leaves_the_system_as_it_was(system, small, tmp_path, options, number):
    big = write_case(tmp_path / "big", offers=series("D", DAY, [9] * 24), resources=["NEW,P,adcr"])
    before = topic_ends(system.kafka, INPUT_TOPICS)

    command = [sys.executable, "-c", STALLING_AFTER_ONE_TABLE, "send", big, *options]
    with subprocess.Popen(command, env=system.environment, stderr=subprocess.PIPE, text=True) as send:
        try:
            wait_for(lambda: topic_ends(system.kafka, INPUT_TOPICS) != before, "the first table")
            assert not system.api.get("/v1/status").json()["caught_up"]
        finally:
            send.send_signal(number)
        said = send.stderr.read()

    assert (send.returncode, "Nothing was sent" in said, "Traceback" in said) == (130, True, False)
    system.assert_equals_batch(small)


def test_several_tables_are_refused_or_taken_as_one(system, small):
    asset = {"asset_id": "N", "first_day": "2020-01-01", "drr_id": "D"}
    read = {"asset_id": "N", "interval_start": f"{DAY}T00:00", "minutes": 60, "mw": 1}
    us, records = participant(system, "P", "write"), system.catch_up()["records"]

    bad = us.post("/v1/events", json={"tables": {"dras": [asset], "meter_reads": [read | {"mw": "x"}]}})
    theirs = us.post("/v1/events", json={"tables": {"dras": [asset], "meter_reads": [read | {"asset_id": "B"}]}})
    assert (bad.status_code, bad.json()["errors"][0]["table"], theirs.status_code) == (422, "meter_reads", 403)
    assert system.catch_up()["records"] == records

    assert counts(us.post("/v1/events", json={"tables": {"meter_reads": [read], "dras": [asset]}}).json()) == (
        2,
        2,
        0,
        0,
    )


def test_kafkas_own_tools_see_no_lag_once_the_system_has_caught_up(system, small):
    admin = AdminClient({"bootstrap.servers": system.kafka})

    def committed(service):
        (answer,) = admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(f"mric-{service}")]).values()
        return {(each.topic, each.partition): each.offset for each in answer.result().topic_partitions}

    system.mric("send", small)
    for service in WORKERS:
        ends = topic_ends(system.kafka, input_topics_of(service))
        wait_for(lambda service=service, ends=ends: committed(service) == ends, f"the offsets of {service}")
    assert sum(committed("active").values()) > 0
