"""A running system raises the doubts of `mric check`, and withdraws rows."""

import asyncio
import json
import random
import weakref

import pytest
from redis import Redis

from mric import checks
from mric.files.case import read_case
from mric.files.records import parse_block
from mric.graph.memory import MemoryContext
from mric.tables.registry import METER_READS
from mric_services.common.settings import read_settings
from mric_services.operator import withdrawal
from mric_services.operator.doubts import CheckingContext
from mric_services.store.view import find_view
from tests.support.cases import HEADERS, series
from tests.support.doubted import USUAL_MW, write_sites
from tests.support.servers import wait_for
from tests.system.support.callers import participant

FIRST_HOUR = {"asset_id": "A", "interval_start": "2025-07-15 00:00", "minutes": 60, "mw": 500}


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    return write_sites(tmp_path_factory.mktemp("sites"))


def doubts_of(system, api=None):
    system.catch_up()

    def current():
        answer = (api or system.api).get("/v1/doubts").raise_for_status().json()
        return answer["up_to_date"] and answer

    return wait_for(current, "the checks")["rows"]


def suspects(doubts):
    return [doubt for doubt in doubts if doubt["withdrawal"]]


def csv(table, lines, more=""):
    return "\n".join([HEADERS[table] + more, *lines])


def upload(api, table, content, **query):
    return api.post(f"/v1/uploads/{table}", content=content, params=query).raise_for_status().json()


def withdraw_upload(api, table, content, receipt, **query):
    return api.post(f"/v1/uploads/{table}/withdrawal", content=content, params={"upload": receipt["upload"], **query})


def withdraw(api, doubt):
    return api.post("/v1/doubts/withdrawal", params={"withdrawal": doubt["withdrawal"]})


def thousandfold(asset_id, start="2025-07-14", hours=48):
    return csv("meter_reads", series(asset_id, start, [1000 * USUAL_MW + hour for hour in range(hours)], 60))


def test_the_system_doubts_what_the_command_does(system, tmp_path):
    case = write_sites(
        tmp_path,
        offers=[*series("D1", "2025-07-15", [0.05] * 24), *series("D-2", "2025-07-15", [1] * 24)],
        performance=series("A", "2025-07-02 12:00", [0.1], 60),
        meter_reads=[*series("B", "2025-07-20", [USUAL_MW] * 80, 60), *series("Z", "2025-07-20", [1], 60)],
        ee_measures=["M,R1,commercial,hvac,1,1,2020-01-01"],
    )
    expected = [warning.message for warning in checks.warnings(MemoryContext(read_case(case)))]

    system.load(case)

    doubts = doubts_of(system)
    assert sorted(doubt["message"] for doubt in doubts) == sorted(expected)
    assert len({doubt["next_step"] for doubt in doubts}) >= 7
    status = system.status()
    assert (status["doubt_count"], status["suspect_count"]) == (len(expected), 2)
    assert "'D-2' is not in drrs (the nearest is 'D2')" in " ".join(system.mric("status").stdout.split())


def test_a_check_does_not_hold_every_series_that_it_has_read(system, sites, monkeypatch):
    system.load(sites)
    system.catch_up()
    monkeypatch.setattr("mric_services.store.context.MOST_KEPT_SERIES", 1)
    given = system.redis.connection_pool.connection_kwargs
    with Redis(given["host"], given["port"], password=given.get("password"), protocol=2) as client:
        context = CheckingContext(find_view(client))
        first = weakref.ref(context.series(METER_READS, "A").times)
        assert first() is not None

        context.series(METER_READS, "C")

    assert first() is None


def test_telemetry_that_moves_no_result_is_checked_too(system, sites):
    system.load(sites)
    assert suspects(doubts_of(system)) == []
    evaluations = system.status()["evaluations"]

    system.post("meter_reads", FIRST_HOUR | {"interval_start": "2031-07-15 00:00"})

    assert [doubt["message"].split()[0] for doubt in suspects(doubts_of(system))] == ["'A'"]
    assert system.status()["evaluations"] == evaluations


def test_a_participant_is_told_of_its_own_rows_and_days_alone(system, sites):
    system.load(sites)
    for asset_id in ("A", "C", "SOLD"):  # SOLD was P's until 9 July
        upload(system.api, "meter_reads", thousandfold(asset_id))
    with participant(system, "P") as ours:
        assert [doubt["message"].split()[0] for doubt in suspects(doubts_of(system, ours))] == ["'A'"]
    system.post("drrs", {"drr_id": "D1", "first_day": "2020-01-01", "deleted": True})

    with participant(system, "P", "write") as ours, participant(system, "Q", "write") as theirs:
        our_doubts, their_doubts = doubts_of(system, ours), doubts_of(system, theirs)
        told = json.dumps([our_doubts, ours.get("/v1/status").json() | {"lag": None}])  # lag names every topic
        assert [doubt["message"].split()[0] for doubt in suspects(their_doubts)] == ["'C'", "'SOLD'"]
        assert "'A' reads 500 MW" in told
        assert "'D1' is not in drrs; it counts" in told
        assert [name for name in ("'C'", "'SOLD' reads", "D2", "system_load") if name in told] == []

        for doubt in suspects(their_doubts):
            assert withdraw(ours, doubt).status_code == 404
            assert withdraw(theirs, doubt).json()["restored"] == 48 * 12
        assert withdraw_upload(theirs, "meter_reads", thousandfold("A"), {"upload": "0"}).status_code == 403
        assert suspects(doubts_of(system, theirs)) == []
    system.case = None


def test_the_command_says_what_it_doubts_in_the_rows_that_it_sent(system, sites, tmp_path):
    system.load(sites)
    (tmp_path / "meter_reads.csv").write_text(thousandfold("A"))

    said = system.mric("send", tmp_path).stderr

    assert "'A' reads 500 MW, which is probably in kW" in said
    assert "look-back" not in said


def test_withdrawn_uploads_leave_the_results_of_the_others(system, sites, tmp_path):
    """Each wrong file overlaps sound rows of other lengths, revisions and qualities, and is partly corrected."""
    system.load(sites)
    draw, sound = random.Random(3), []

    def file(revision, quality):
        minutes, start = draw.choice([5, 15, 60]), f"2025-07-15 {draw.randrange(12, 18)}:00"
        values = [round(draw.uniform(0.1, 0.6), 4) for _ in range(draw.randrange(1, 12 * 60 // minutes))]
        return [f"{line},{revision},{quality}" for line in series("A", start, values, minutes)]

    def send(lines):
        content = csv("meter_reads", lines, ",revision,quality")
        return content, upload(system.api, "meter_reads", content, wait_for="rows")

    for revision in range(10, 50, 10):
        send(before := file(revision, draw.choice(["actual", "estimated"])))
        wrong = send(file(revision + draw.randrange(2), "actual"))
        send(correction := file(revision + 5, "actual")[:2])
        for _ in ("once", "again"):
            answer = withdraw_upload(system.api, "meter_reads", *wrong, wait_for="rows").raise_for_status().json()
        assert (answer["restored"], answer["removed"]) == (0, 0)
        sound += [*before, *correction]

    case = write_sites(tmp_path)
    (case / "meter_reads").mkdir()
    (case / "meter_reads" / "later.csv").write_text(csv("meter_reads", sound, ",revision,quality"))
    system.assert_equals_batch(case)


def test_an_arrays_reads_in_kw_raise_no_mric_and_are_all_withdrawn_by_their_doubt(system, tmp_path):
    """At dawn and dusk they are under 200 MW, and so are not impossible by themselves."""
    sun_mw = [0] * 6 + [0.01, 0.1, 0.4, 0.6, 0.8, 0.9, 1, 0.9, 0.8, 0.7, 0.5, 0.3, 0.15, 0.02] + [0] * 4
    sound, in_kw = (series("PV", "2025-07-10", [times * mw for mw in sun_mw * 6], 60) for times in (1, 1000))
    case = write_sites(tmp_path, resources=["R3,P,on_peak"], dg_assets=["PV,2020-01-01,R3,other"], meter_reads=sound)
    system.load(case)

    receipt = upload(system.api, "meter_reads", csv("meter_reads", in_kw))

    assert receipt["left_out"] == 6 * 14
    assert [move for move in receipt["moved"] if move["resource_id"] == "R3" and (move["gain_mw"] or 0) > 0] == []
    assert withdraw(system.api, *suspects(receipt["doubts"])).json()["restored"] == 6 * 14 * 12
    system.assert_equals_batch(case)


def test_a_withdrawn_row_of_the_registry_gives_way_to_the_earlier_one(system, sites):
    system.load(sites)
    content = csv("dras", ["A,2020-01-01,D-1", "NEW,2020-01-01,D1"])
    receipt = upload(system.api, "dras", content)
    [doubt] = suspects(receipt["doubts"])
    assert doubt["row"] == 2

    assert withdraw(system.api, doubt).json()["restored"] == 1
    assert withdraw_upload(system.api, "dras", content, receipt).json()["removed"] == 1

    system.assert_equals_batch(sites)
    system.load(sites)
    assert withdraw_upload(system.api, "dras", content, receipt).status_code == 422


def test_rows_are_not_removed_unasked_if_the_earlier_ones_cannot_be_found(system, sites, monkeypatch):
    system.load(sites)
    content = csv("meter_reads", [f"{line},7" for line in series("A", "2025-07-15", [500] * 24, 60)], ",revision")
    receipt = upload(system.api, "meter_reads", content)
    wrong = withdrawal.Wrong(METER_READS, [parse_block(METER_READS, FIRST_HOUR)])
    settings = read_settings(kafka=system.kafka, redis=system.environment["MRIC_REDIS"])
    assert asyncio.run(withdrawal.restoration(settings, wrong)).restored == 12
    monkeypatch.setattr(withdrawal, "MOST_SEARCHED", 4)

    with pytest.raises(withdrawal.TooFarBack):
        asyncio.run(withdrawal.restoration(settings, wrong))

    assert withdraw_upload(system.api, "meter_reads", content, receipt, restore=False).json()["removed"] == 24 * 12
    assert any("'A' has a gap of 24 h" in doubt["message"] for doubt in doubts_of(system))
    system.case = None
