"""Snapshots, by route and by command."""

import asyncio
import csv
import io
import json
import random
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient

from mric.files.case import read_case
from mric.pipeline import accredit
from mric.tables.catalog import RESULT_TABLES
from mric_services.common.settings import read_settings
from mric_services.kafka.clients import TopicEnds
from mric_services.kafka.producer import Producer
from mric_services.snapshots.storage import SnapshotStore
from tests.support.cases import write_case
from tests.support.markets import STUDY, market
from tests.system.support.callers import client_with, make_token, participant
from tests.system.support.clients import Sender, read_topics
from tests.system.support.histories import random_history
from tests.system.support.system import assert_same_tables


@pytest.fixture
def api(system):
    """Returns an operator with an allowance of its own."""
    return client_with(system, make_token(system, None, "write", role="operator")["token"])


def get(client, route, **parameters):
    return client.get(f"/v1/snapshots{route}", params=parameters).raise_for_status().json()


@pytest.fixture(scope="module")
def frozen(system, tmp_path_factory):
    """`filed` is of one case. Then Redis is lost, and another case replaces it, in which P has sold R1 to Q."""
    folder = tmp_path_factory.mktemp("frozen")
    system.load(write_case(folder / "filed", STUDY, **market(1)))
    system.mric("export", "--out", folder / "exported")
    rows = {name: system.rows(name) for name in RESULT_TABLES}
    made = json.loads(system.mric("snapshot", "create", "filed", "--note", "R10 is in dispute", "--json").stdout)

    system.redis.flushall()
    tables = market(2)
    tables["resources"] = [line.replace("R1,P", "R1,Q") for line in tables["resources"]]
    tables["units"][1] = "T9,thermal,20,0.2,,"
    system.load(write_case(folder / "later", "seed = 2\n" + STUDY, **tables))
    later = system.api.post("/v1/snapshots?wait_s=100", json={"name": "FCA 19"})
    assert later.status_code == 201, later.text
    return SimpleNamespace(folder=folder, made=made, rows=rows, later_rows=system.rows("accreditation"))


def test_a_snapshot_outlasts_redis_and_a_replaced_case(system, frozen, api, tmp_path):
    shown = system.mric("snapshot", "show", "filed", "--out", tmp_path).stdout

    assert_same_tables(tmp_path, frozen.folder / "exported")
    assert "R10 is in dispute" in shown
    assert get(api, "/filed") == frozen.made
    assert (frozen.made["format"], frozen.made["study"]["seed"], frozen.made["code_differs"]) == (1, 1, False)
    assert frozen.made["tables"] == {name: len(rows) for name, rows in frozen.rows.items()}
    names = [row["name"] for row in get(api, "")["rows"]]
    assert names[names.index("FCA 19") :][:2] == ["FCA 19", "filed"]  # other tests make older and newer ones
    assert "FCA 19" in system.mric("snapshot", "list").stdout


def test_it_is_reproduced_from_its_own_offsets_alone(system, frozen, api):
    by_route = api.post("/v1/snapshots/filed/reproduce").raise_for_status().json()
    by_command = system.mric("snapshot", "reproduce", "FCA 19").stdout

    assert (by_route["matched"], by_route["code_differs"], by_route["warnings"]) == (True, False, [])
    assert by_route["rows"] == sum(map(len, frozen.rows.values()))
    spans = {(span["topic"], span["partition"]): range(span["start"], span["end"]) for span in frozen.made["offsets"]}
    stored = read_topics(system.kafka, dict(spans.keys()))
    assert by_route["records"] == sum(
        each.offset() in spans.get((each.topic(), each.partition()), ()) for each in stored
    )
    assert "FCA 19 matched" in by_command
    assert "The code is the same" in by_command


def test_its_tables_are_paged_filtered_and_downloaded(frozen, api):
    route, rows, cursor = "/filed/results/components", [], 0
    while cursor is not None:
        page = get(api, route, limit=7, cursor=cursor)
        rows, cursor = rows + page["rows"], page["next"]

    assert rows == frozen.rows["components"]
    assert get(api, route, resource_id="R2")["rows"] == [row for row in rows if row["resource_id"] == "R2"]
    as_csv = api.get(f"/v1/snapshots{route}", headers={"Accept": "text/csv"})
    assert as_csv.text == (frozen.folder / "exported" / "components.csv").read_text()


def test_it_is_compared_with_another_and_with_today(system, frozen, api):
    found = get(api, "/filed/compare", **{"with": "FCA 19"})

    old, new = (
        {(row["resource_id"], row["season"]): row["mric_mw"] for row in rows}
        for rows in (frozen.rows["accreditation"], frozen.later_rows)
    )
    changes = {(row["resource_id"], row["season"]): row for row in found["rows"]}
    assert changes["R10", "summer"]["change_mw"] == pytest.approx(new["R10", "summer"] - old["R10", "summer"], abs=1e-9)
    assert (changes["T0", "summer"]["status"], changes["T9", "summer"]["status"]) == ("removed", "added")
    assert found["settings"] == [{"setting": "seed", "before": 1, "after": 2}]
    assert found["totals"][0]["after_mric_mw"] == pytest.approx(sum(new[key] for key in new if key[1] == "summer"))
    assert json.loads(system.mric("snapshot", "compare", "filed", "--json").stdout)["rows"] == found["rows"]
    assert get(api, "/FCA 19/compare")["rows"] == []
    assert "removed" in system.mric("snapshot", "compare", "filed", "FCA 19").stdout


def test_a_participant_gets_only_what_was_its_own_at_the_time(system, frozen):
    seller, buyer = participant(system, "P", "write"), participant(system, "Q")

    def ids(client, name, table, **filters):
        return {next(iter(row.values())) for row in get(client, f"/{name}/results/{table}", **filters)["rows"]}

    for table, then_p, then_q in [
        ("accreditation", {"R1", "R2"}, {"R10", "R1-b"}),
        ("components", {"R1", "R2"}, {"R10", "R1-b"}),
        ("drr_profiles", {"D", "D1"}, {"D10"}),
        ("asset_performance", {"A", "B"}, {"C"}),
    ]:
        assert (ids(seller, "filed", table), ids(buyer, "filed", table)) == (then_p, then_q)
    assert ids(seller, "FCA 19", "components") == {"R2"}
    assert ids(buyer, "filed", "components", resource_id="R1") == set()
    as_csv = buyer.get("/v1/snapshots/filed/results/accreditation", headers={"Accept": "text/csv"}).text
    assert {row["participant_id"] for row in csv.DictReader(io.StringIO(as_csv))} == {"Q"}

    for other in ("today", "FCA 19"):
        found = get(buyer, "/filed/compare", **{"with": other})
        assert {row["participant_id"] for row in found["rows"]} == {"Q"}
        assert {row["before_mric_mw"] for row in found["rows"] if row["resource_id"] == "R1"} == {None}
        assert len(found["rows"]) + found["unchanged"] == 3 * 2
        own = [row for row in frozen.later_rows if (row["participant_id"], row["season"]) == ("Q", "summer")]
        assert found["totals"][0]["after_mric_mw"] == pytest.approx(sum(row["mric_mw"] for row in own))

    (listed,) = (row for row in get(seller, "")["rows"] if row["name"] == "filed")
    for shown in (get(seller, "/filed"), listed):
        assert (shown["name"], shown["note"], shown["offsets"], shown["tables"]) == ("filed", None, None, None)
    assert seller.post("/v1/snapshots?wait_s=100", json={"name": "mine"}).status_code == 403
    assert seller.post("/v1/snapshots/filed/reproduce").status_code == 403


def test_a_name_is_never_used_twice_even_in_a_race(system, frozen, api):
    with ThreadPoolExecutor(3) as pool:
        answers = list(
            pool.map(lambda n: api.post("/v1/snapshots?wait_s=100", json={"name": "raced", "note": f"{n}"}), range(3))
        )

    assert sorted(answer.status_code for answer in answers) == [201, 409, 409]
    assert get(api, "/raced") == next(answer.json() for answer in answers if answer.status_code == 201)
    assert "never used twice" in system.mric("snapshot", "create", "filed", status=2).stderr
    assert get(api, "/filed") == frozen.made


def test_bad_requests_say_what_is_wrong(system, frozen, api):
    assert api.post("/v1/snapshots?wait_s=100", json={"name": "a/b"}).json()["errors"][0]["column"] == "name"
    assert "the nearest name is filed" in system.mric("snapshot", "reproduce", "field", status=2).stderr
    for route in ("none", "none/compare", "filed/compare?with=none", "none/results/assets", "filed/results/none"):
        assert api.get(f"/v1/snapshots/{route}").status_code == 404
    assert api.post("/v1/snapshots/none/reproduce").status_code == 404
    assert api.get("/v1/snapshots/filed/results/assets?mcap_mw=1").status_code == 422


def test_records_of_other_code_and_formats_are_told_apart(system, frozen, api):
    records = (json.loads(record.value()) for record in read_topics(system.kafka, ["mric.snapshots"]))
    older = next(record for record in records if record["name"] == "filed") | {"name": "older"}
    older["code"]["digest"] = "0" * 16
    sender = Sender(system.kafka)
    for record in (b"not ours", older, {"name": "newer", "format": 2}):
        sender.send("snapshots", record)
    sender.flush()

    found = json.loads(system.mric("snapshot", "reproduce", "older", "--json").stdout)

    assert (found["matched"], found["code_differs"], found["frozen_code"]["digest"]) == (True, True, "0" * 16)
    assert get(api, "/older/compare", **{"with": "filed"})["code_differs"]
    assert "has format 2" in api.get("/v1/snapshots/newer").json()["detail"]
    assert api.post("/v1/snapshots?wait_s=100", json={"name": "newer"}).status_code == 409


def test_lost_records_fail_a_reproduction_and_leave_the_rows(system, frozen, api):
    span = next(span for span in frozen.made["offsets"] if span["topic"] == "mric.ee_measures")
    admin = AdminClient({"bootstrap.servers": system.kafka})
    for deletion in admin.delete_records([TopicPartition(span["topic"], 0, span["start"] + 1)]).values():
        deletion.result()

    done = system.mric("snapshot", "reproduce", "filed", status=1)

    assert "Kafka has lost 1 of the snapshot's offsets in mric.ee_measures/0" in done.stderr
    assert "filed did not match" in done.stdout
    assert "accreditation: 2 rows differ\n  R2 summer: was mcap_mw" in done.stdout
    assert get(api, "/filed/results/accreditation")["rows"] == frozen.rows["accreditation"]


def test_results_that_are_not_those_of_the_inputs_are_not_frozen(system, frozen, api):
    sender = Sender(system.kafka, transactional_id="snapshots")
    sender.client.init_transactions()
    sender.client.begin_transaction()
    sender.send("units", {"unit_id": "X", "kind": "intermittent", "capacity_mw": 1, "profile_id": "absent"})
    sender.flush()

    behind = api.post("/v1/snapshots?wait_s=0.5", json={"name": "early"})
    sender.client.commit_transaction()
    unsound = api.post("/v1/snapshots?wait_s=100", json={"name": "early"})

    assert (behind.status_code, "has not caught up" in behind.text) == (409, True)
    assert (unsound.status_code, "has no rows in profiles" in unsound.text) == (409, True)
    assert "has no rows in profiles" in system.mric("snapshot", "create", "early", status=2).stderr
    assert api.get("/v1/snapshots/early").status_code == 404
    assert not get(api, "/filed/compare")["after"]["caught_up"]


def test_one_taken_amid_a_feed_of_corrections_and_bad_records_is_reproduced(system, api, tmp_path):
    history, sender, is_over = random_history(7), Sender(system.kafka), threading.Event()
    case = history.write(tmp_path / "case")
    system.load(write_case(tmp_path / "empty", STUDY))
    for table, record in [*history.records, ("offers", b"not a row")]:
        sender.send(table, record)
    sender.flush()

    def feed():
        for number in range(10_000):
            sender.send("weather", {"interval_start": "2001-01-01T00:00", "dry_bulb_f": number % 90})
            if is_over.wait(0.3):
                return sender.flush()
        return None

    with ThreadPoolExecutor(1) as pool:
        feeding = pool.submit(feed)
        try:
            system.mric("snapshot", "create", "amid")
        finally:
            is_over.set()
        feeding.result()

    assert "amid matched" in system.mric("snapshot", "reproduce", "amid").stdout
    expected = accredit(read_case(case)).rows(RESULT_TABLES["asset_performance"])
    assert get(api, "/amid/results/asset_performance", limit=100_000)["rows"] == list(expected)


def test_a_table_many_times_the_size_of_a_record_comes_back_whole(system):
    table, draw = RESULT_TABLES["assets"], random.Random(1)
    rows = [table.row(asset_id=f"A{at}", season="summer", notes=draw.randbytes(200).hex()) for at in range(25_000)]
    settings = read_settings(kafka=system.kafka, redis=system.status()["redis"])

    async def there_and_back():
        async with TopicEnds(settings) as ends, Producer(settings) as producer:
            store = SnapshotStore(settings, ends)
            stored = await store.put_rows(producer, "large", table, rows)
            found = await store.rows(SimpleNamespace(id="large", tables={"assets": stored}), ["assets"])
            return stored.parts, list(found["assets"])

    parts, found = asyncio.run(there_and_back())

    assert parts >= 10
    assert found == rows
