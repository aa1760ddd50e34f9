"""A resource's history by route and by command, and a replay that makes one."""

import json
import os
import signal

import pytest

from tests.support.cases import series, write_case
from tests.support.servers import wait_for
from tests.system.support.callers import participant
from tests.system.support.clients import Sender, read_topics
from tests.system.support.histories import random_history

DAY = "2025-07-14"
MINE, THEIRS = "H/1", "H2"  # no other test has these ids, since a history outlasts a replaced case


def write_market(folder, offer_mw=4, short_hour=17, owner="P"):
    """Each DRR has an MCap of 8 MW. The first offers `offer_mw` at 17:00, and 2 MW at 18:00."""
    return write_case(
        folder,
        "loss_factor = 1",
        resources=[f"{MINE},{owner},adcr", f"{THEIRS},Q,adcr"],
        drrs=[f"D,2020-01-01,{MINE}", f"E,2020-01-01,{THEIRS}"],
        dras=["A,2020-01-01,D", "B,2020-01-01,E"],
        dispatches=[line for name in "DE" for line in series(name, f"{DAY}T12:00", [8], 60)],
        performance=[line for name in "AB" for line in series(name, f"{DAY}T12:00", [8], 60)],
        offers=[*series("D", DAY, [0] * 17 + [offer_mw, 2] + [0] * 5), *series("E", DAY, [1] * 24)],
        system_load=series("", DAY, [50] * 24),
        study_load=series("", DAY, [200 if hour == short_hour else 50 for hour in range(24)]),
        units=["U,perfect,100"],
    )


def history(system, client=None, resource_id=MINE, **parameters):
    """Returns a resource's history, once the last change is in it."""

    def ask():
        answer = (client or system.api).get(f"/v1/resources/{resource_id}/history", params=parameters)
        return answer.status_code != 503 and not answer.raise_for_status().json()["pending"] and answer.json()

    system.catch_up()
    return wait_for(ask, "the history")


def summer(system, client=None):
    rows = history(system, client, season="summer")["rows"][::-1]
    return [(row["cause"], row["mric_mw"], row["own_data_mw"], row["mri_hours_mw"]) for row in rows]


def offer(system, mw):
    system.post("offers", {"drr_id": "D", "interval_start": f"{DAY}T17:00", "max_reduction_mw": mw})


@pytest.fixture(scope="module")
def moved(system, tmp_path_factory):
    """Its offer rises from 4 MW to 5, and then the risk moves an hour on."""
    system.load(write_market(tmp_path_factory.mktemp("history")))
    history(system)
    offer(system, 5)
    history(system)
    system.post("study_load", {"interval_start": f"{DAY}T17:00", "load_mw": [50, 200]})
    return summer(system)


def test_each_change_is_put_down_to_what_caused_it(system, moved):
    assert moved == [("first", 4, None, None), ("own_data", 5, 1, 0), ("mri_hours", 2, 0, -3)]
    assert [row["cause"] for row in history(system, resource_id=THEIRS, season="summer")["rows"]] == ["first"]


def test_it_is_paged_and_the_command_shows_the_same(system, moved):
    whole, rows, cursor = history(system)["rows"], [], {}
    while cursor != {"cursor": None}:
        page = history(system, limit=1, **cursor)
        rows, cursor = rows + page["rows"], {"cursor": page["next"]}

    assert rows == whole == json.loads(system.mric("history", MINE, "--json").stdout)["rows"]
    assert {row["season"] for row in whole} == {"summer", "winter"}
    assert "-3.000000" in system.mric("history", MINE, "--season", "summer", "--limit", 1).stdout
    assert "There is no resource 'none'" in system.mric("history", "none", status=2).stderr
    assert system.api.get(f"/v1/resources/{MINE}/history?cursor=x").status_code == 422


def test_losing_redis_and_sending_the_case_again_add_nothing_and_forget_nothing(system, moved, tmp_path):
    def own_records():
        return sum(MINE.encode() in record.key() for record in read_topics(system.kafka, ["mric.history"]))

    before, record_count, sender = history(system), own_records(), Sender(system.kafka)
    sender.send("history", b"not ours")
    sender.flush()

    system.redis.flushall()
    assert history(system) == before
    system.load(write_market(tmp_path, offer_mw=5, short_hour=18))
    assert history(system) == before
    assert own_records() == record_count


def test_a_change_while_redis_and_the_service_were_gone_is_split_by_the_hours_in_kafka(system, moved):
    """The offer at 18:00 goes from 2 MW to 3, and the risk moves back to 17:00, where the offer becomes 7."""
    service = system.processes()["simulation"].pid
    os.kill(service, signal.SIGSTOP)
    try:
        system.post("offers", {"drr_id": "D", "interval_start": f"{DAY}T17:00", "max_reduction_mw": [7, 3]})
        system.post("study_load", {"interval_start": f"{DAY}T17:00", "load_mw": [200, 50]}, wait_for="nothing")
        system.redis.flushall()
    finally:
        os.kill(service, signal.SIGKILL)

    assert summer(system) == [*moved, ("both", 7, 3 - 2, 7 - 3)]
    assert all(row["exact"] for row in history(system)["rows"])


def test_a_participant_has_only_the_times_when_the_resource_was_its_own(system, moved):
    seller, buyer, before = participant(system, "P"), participant(system, "Q"), summer(system)
    theirs, unknown = (buyer.get(f"/v1/resources/{name}/history") for name in (MINE, "H/9"))
    assert (theirs.status_code, theirs.text.replace(MINE, "H/9")) == (404, unknown.text)
    assert summer(system, seller) == before

    system.post("resources", {"resource_id": MINE, "participant_id": "Q", "kind": "adcr"})
    sold_mw = summer(system)[-1][1]
    offer(system, 6)

    assert summer(system, buyer) == [("first", sold_mw, None, None), ("own_data", 6, 6 - sold_mw, 0)]
    assert summer(system, seller) == [*before, ("withdrawn", None, None, None)]


def test_a_replay_ends_in_the_same_results_as_the_case(system, tmp_path):
    case = random_history(3).write(tmp_path / "case")

    done = system.mric("replay", case, "--replace", "--speed", "3d")

    assert "Sent up to" in done.stderr
    results = system.assert_equals_batch(case)
    latest = history(system, resource_id="R1", season="summer")["rows"][0]
    assert (
        latest["mric_mw"] == results.frame("accreditation").set_index(["resource_id", "season"]).mric_mw["R1", "summer"]
    )
