"""Real processes die under load. Nothing acknowledged is lost, and the results equal the batch command's."""

import json
import os
import shutil
import signal
import sys
import time

import psutil
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import AdminClient, NewPartitions

from mric_infra.local import SERVICES
from mric_infra.ports import PortClaims
from tests.support.servers import wait_for
from tests.system.local.feed import Feed
from tests.system.support.clients import Sender, read_topics
from tests.system.support.system import is_ready, probe, suspended

ACCREDITATION = "mric.results.accreditation"
KAFKA_AWAY_S = 60


@pytest.fixture(scope="module")
def feed(system, tmp_path_factory):
    return Feed(system, tmp_path_factory.mktemp("case"))


@pytest.fixture(autouse=True)
def caught_up(system, feed):
    system.catch_up()


@pytest.fixture
def assert_nothing_is_lost(feed, tmp_path):
    def check():
        results = feed.system.assert_equals_batch(feed.history.write(tmp_path / "expected"))
        performance = results.frame("asset_performance").query("asset_id.str.startswith('L')")
        assert list(performance.performance_mw) == [0.001] * feed.rounds

    return check


def kill_and_await_restart(system, process):
    os.kill(process.pid, signal.SIGKILL)
    wait_for(lambda: system.processes().get(process.name, process).pid != process.pid, "a restart")


def test_starting_over_leaves_no_thread_or_connection_behind(system):
    workers = [psutil.Process(system.processes()[name].pid) for name in ("meters", "active")]  # one of each feed
    logs = {name: system.home / "logs" / f"{name}.log" for name in ("meters", "active")}
    seen = {name: len(log.read_text()) for name, log in logs.items()}

    def held_after_starting_over():
        system.redis.delete("mric:view")
        system.catch_up()
        return [(worker.num_threads(), worker.num_fds()) for worker in workers]

    first, _, _ = (held_after_starting_over() for _ in range(3))

    assert "Replacing the process" not in "".join(logs[name].read_text()[seen[name] :] for name in logs)
    for worker, (threads, files) in zip(workers, first, strict=True):
        # Pools of threads and connections vary by a few. One session has more than that.
        wait_for(lambda w=worker, n=threads: w.num_threads() < n + 6, "the threads to end")
        wait_for(lambda w=worker, n=files: w.num_fds() < n + 12, "the connections to close")


def test_a_view_of_another_version_is_left_alone_and_never_served_until_up_builds_ours(system, assert_nothing_is_lost):
    system.redis.hset("mric:view", mapping={"build": "0/earlier", "generation": "another"})

    wait_for(lambda: system.processes().keys() == {"kafka", "redis", "gateway"}, "the workers to end")
    answer = system.api.get("/v1/results/accreditation")
    assert (answer.status_code, "format 0" in answer.text) == (503, True)
    assert system.redis.hget("mric:view", "build") == "0/earlier"
    assert "run one version at a time" in system.logs()

    system.up()
    assert_nothing_is_lost()


def test_values_that_another_release_stored_are_refused_with_the_remedy(system, tmp_path):
    """An upgrade leaves them there until the services are restarted."""
    ours = system.redis.hget("mric:view", "build")
    system.redis.hset("mric:view", "build", ours.partition("/")[0] + "/earlier")
    try:
        exported, answer = system.mric("export", "--out", tmp_path, status=1), system.api.get("/v1/results/classes")
    finally:
        system.redis.hset("mric:view", "build", ours)

    assert "another version of mric; restart them" in exported.stderr
    assert list(tmp_path.iterdir()) == []
    assert (answer.status_code, "another version" in answer.text) == (503, True)


@pytest.mark.parametrize("name", [*SERVICES, "redis", "kafka"])
def test_a_killed_process_is_restarted(feed, system, assert_nothing_is_lost, name):
    processes = system.processes()

    with feed.flowing():
        kill_and_await_restart(system, processes[name])
    for service in SERVICES:
        wait_for(lambda service=service: is_ready(processes[service].port), service)

    assert_nothing_is_lost()


def test_a_rebuild_shows_nothing_half_built_and_ends_with_tombstones(feed, system, assert_nothing_is_lost):
    unit = {"unit_id": "gone", "kind": "perfect", "capacity_mw": 0}
    system.post("units", unit)
    system.catch_up()
    processes, seen = system.processes(), len(read_topics(system.kafka, [ACCREDITATION]))

    with suspended(processes["meters"]):
        with suspended(processes["simulation"]):
            system.post("units", unit | {"deleted": True}, wait_for="nothing")
            system.redis.flushall()
        wait_for(lambda: (system.status()["evaluations"] or {}).get("sample_days"), "the others to begin rebuilding")
        answer, status = system.api.get("/v1/results/accreditation"), system.status()
        assert (answer.status_code, answer.json()["rebuilding"]) == (503, True)
        assert (status["rebuilding"], status["caught_up"]) == (True, False)
        assert read_topics(system.kafka, [ACCREDITATION])[seen:] == []

    assert_nothing_is_lost()
    records = read_topics(system.kafka, [ACCREDITATION])[seen:]
    assert [record.value() for record in records if b"gone" in record.key()] == [None, None]
    # Each other row is published once at most: as it finally stands, under the new simulation's id.
    assert len({record.key() for record in records}) == len(records)


def test_a_redis_restored_from_an_old_snapshot_catches_up(feed, system, assert_nothing_is_lost, tmp_path):
    data = system.home / "redis" / "data"
    with suspended(system.processes()["redis"]):
        shutil.copytree(data, tmp_path / "snapshot")
    feed.send()
    system.catch_up()
    redis = system.processes()["redis"]

    with feed.flowing():
        os.kill(redis.pid, signal.SIGSTOP)
        shutil.rmtree(data)
        shutil.copytree(tmp_path / "snapshot", data)
        kill_and_await_restart(system, redis)

    assert_nothing_is_lost()


def test_a_redis_that_goes_back_in_time_without_a_restart_catches_up(feed, system, assert_nothing_is_lost):
    keys = system.redis.keys()
    dumps = [system.redis.execute_command("DUMP", key, NEVER_DECODE=True) for key in keys]
    feed.send()
    system.catch_up()

    with feed.flowing(), system.redis.pipeline() as at_once:
        at_once.flushall()
        for key, dump in zip(keys, dumps, strict=True):
            at_once.restore(key, 0, dump)
        at_once.execute()

    assert_nothing_is_lost()


def test_a_full_redis_holds_input_back_and_says_so(feed, system, assert_nothing_is_lost, tmp_path):
    meters = system.processes()["meters"]
    system.redis.config_set("maxmemory", system.redis.info("memory")["used_memory"] // 2)
    try:
        with feed.flowing():
            stalled = system.mric("export", "--out", tmp_path / "out", "--patience", 2, status=1)
        assert "Redis is full" in stalled.stderr
        assert "is full" in system.status()["outages"][0]
        assert not is_ready(meters.port)
        assert "mric_problems NaN" in probe(meters.port, "/metrics").text
    finally:
        system.redis.config_set("maxmemory", 0)

    assert_nothing_is_lost()


def test_a_full_redis_is_freed_by_replacing_its_case(feed, system, assert_nothing_is_lost, tmp_path):
    system.redis.setrange(f"{system.redis.hget('mric:view', 'prefix')}ballast", 100 << 20, "x")
    system.redis.config_set("maxmemory", 80 << 20)
    try:
        system.load(feed.history.write(tmp_path / "again"))
    finally:
        system.redis.config_set("maxmemory", 0)

    assert_nothing_is_lost()


def test_keys_that_redis_evicts_are_rebuilt(feed, system, assert_nothing_is_lost):
    offers = f"{system.redis.hget('mric:view', 'prefix')}series:offers:LOAD"
    system.redis.expire(offers, 10**6)  # the one key that this policy can pick, but for the leases
    with system.redis.pipeline(transaction=False) as briefly:
        briefly.config_set("maxmemory-policy", "volatile-random", "maxmemory", 1)
        for _ in range(20):
            briefly.ping()
        briefly.config_set("maxmemory-policy", "noeviction", "maxmemory", 0).execute()
    assert system.redis.info("stats")["evicted_keys"]

    feed.send()

    assert_nothing_is_lost()


def test_redis_files_that_cannot_be_loaded_are_set_aside(feed, system, assert_nothing_is_lost):
    redis = system.processes()["redis"]

    with feed.flowing():
        os.kill(redis.pid, signal.SIGSTOP)
        for path in (system.home / "redis" / "data").rglob("*.aof"):
            path.write_bytes(bytes(1000))
        kill_and_await_restart(system, redis)

    assert_nothing_is_lost()
    assert (system.home / "redis" / "damaged").is_dir()


def test_partitions_that_are_added_are_read(feed, system, assert_nothing_is_lost):
    admin = AdminClient({"bootstrap.servers": system.kafka})
    for growth in admin.create_partitions([NewPartitions(f"mric.{table}", 8) for table in ("units", "dras")]).values():
        growth.result()

    feed.send()

    assert system.catch_up()["records"] == system.status()["records"]
    assert_nothing_is_lost()


def test_kafka_may_be_away_for_a_minute(feed, system, assert_nothing_is_lost, tmp_path):
    case = feed.history.write(tmp_path / "again")

    with system.with_usual_waits():
        processes = system.processes()
        with feed.flowing(), suspended(processes["kafka"]):
            back_at = time.monotonic() + KAFKA_AWAY_S
            refused = system.api.post("/v1/events/curtailments", json=[{"asset_id": "Z", "day": "2020-01-01"}])
            assert (refused.status_code, "Retry-After" in refused.headers) == (503, True)
            assert "did not answer within 5 s" in refused.text
            assert "safe to send it again" in system.mric("send", case, status=1).stderr
            assert "Kafka" in system.mric("export", "--out", tmp_path / "out", status=1).stderr
            status = system.status()
            assert (status["caught_up"], "Kafka" in status["outages"][0]) == (False, True)
            for service in SERVICES:
                assert not is_ready(processes[service].port)
                assert probe(processes[service].port, "/healthz").status_code == 200
            assert system.rows("accreditation")
            time.sleep(max(0, back_at - time.monotonic()))
        wait_for(lambda: not system.status()["outages"], "Kafka's return")
        system.catch_up()  # by the processes that met the outage
    system.mric("send", case)

    assert_nothing_is_lost()


@pytest.mark.parametrize("name", ["meters", "active"])
def test_of_two_workers_either_may_die(feed, system, assert_nothing_is_lost, name):
    status, first = system.status(), system.processes()[name]
    servers = {f"MRIC_{setting.upper()}": status[setting] for setting in ("kafka", "redis", "redis_password")}

    def has_stored_records():
        lines = probe(port, "/metrics").text.splitlines()
        return any(line.startswith("mric_records_total") and float(line.split()[-1]) for line in lines)

    with PortClaims() as claims:
        port = claims.claim()
    with system.started("-m", f"mric_services.{name}", program=sys.executable, MRIC_PORT=port, **servers) as other:
        wait_for(lambda: is_ready(port), "the second worker")
        with feed.flowing():
            wait_for(has_stored_records, "the second worker to take its share")
            kill_and_await_restart(system, first)
        system.catch_up()
        with feed.flowing():
            other.kill()

    assert_nothing_is_lost()


def test_down_and_up_lose_nothing_and_a_kafka_restored_from_then_takes_the_results_back_with_it(
    feed, system, assert_nothing_is_lost, tmp_path
):
    feed.send()
    system.mric("down")
    assert system.status()["processes"] == []
    shutil.copytree(system.home / "kafka", tmp_path / "backup")
    system.up()
    assert_nothing_is_lost()

    system.post("units", {"unit_id": "after the backup", "kind": "perfect", "capacity_mw": 5})
    system.catch_up()
    system.mric("down")

    shutil.rmtree(system.home / "kafka")
    shutil.copytree(tmp_path / "backup", system.home / "kafka")
    system.up()

    assert_nothing_is_lost()


def test_an_emptied_redis_is_rebuilt_and_what_kafka_discarded_is_reported(feed, system, assert_nothing_is_lost):
    sender, admin = Sender(system.kafka), AdminClient({"bootstrap.servers": system.kafka})
    for hour in range(3):
        sender.send("weather", {"interval_start": f"2001-01-01T0{hour}:00", "dry_bulb_f": 20})
    sender.flush()
    system.catch_up()
    for deletion in admin.delete_records([TopicPartition("mric.weather", 0, 2)]).values():
        deletion.result()

    with feed.flowing():
        system.redis.flushall()

    assert_nothing_is_lost()
    (record,) = map(json.loads, system.mric("rejected", "--json").stdout.splitlines())
    assert (record["topic"], "discarded offsets 0 to 1" in record["reason"]) == ("mric.weather", True)
