"""What an operator sees, and what a service refuses to start on."""

import json
import socket
import subprocess
import sys

import pytest
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource
from prometheus_client.parser import text_string_to_metric_families

from mric_infra.local import SERVICES
from tests.support.cases import series, write_case
from tests.support.servers import PATIENCE_S, redis_server, wait_for
from tests.system.support.clients import Sender
from tests.system.support.system import probe


def samples(port):
    families = text_string_to_metric_families(probe(port, "/metrics").text)
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def refusal(system, name, **variables):
    """Returns the last words of a service that exits with status 2."""
    done = subprocess.run(
        [sys.executable, "-m", f"mric_services.{name}"],
        env=system.environment | {"MRIC_PORT": "0"} | variables,
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert done.returncode == 2, done.stderr
    return json.loads(done.stderr.splitlines()[-1])["message"]


def test_every_service_has_metrics_probes_and_structured_logs(system, tmp_path):
    system.load(write_case(tmp_path, units=["U,perfect,1"], study_load=series("", "2025-07-15 16:00", [1, 2])))
    ports = {process["name"]: process["port"] for process in system.status()["processes"]}
    before, sender = samples(ports["meters"]), Sender(system.kafka)
    sender.send("meter_reads", b"junk")
    sender.flush()
    system.catch_up()

    assert ports.keys() == SERVICES.keys()
    for name, port in ports.items():
        found = samples(port)
        assert (found["mric_caught_up",], found["mric_lag_records", "mric.offers"]) == (1, 0)
        assert found["mric_simulation_age_seconds",] >= 0
        assert [probe(port, route).status_code for route in ("/healthz", "/readyz")] == [200, 200]
        lines = [json.loads(line) for line in (system.home / "logs" / f"{name}.log").read_text().splitlines()]
        assert {line["service"] for line in lines} == {name}
    counted = {key: value - before.get(key, 0) for key, value in samples(ports["meters"]).items()}
    assert counted["mric_rejected_records_total", "mric.meter_reads"] == 1
    assert counted["mric_records_total", "mric.meter_reads"] == 1
    assert counted["mric_published_records_total", "mric.rejected"] == 1


@pytest.mark.parametrize(
    ("name", "setting", "harmful", "sound"),
    [("meters", "retention.ms", "9999999999", "-1"), ("gateway", "cleanup.policy", "compact", "delete")],
)
def test_a_topic_that_would_discard_history_is_refused_at_start(system, name, setting, harmful, sound):
    admin = AdminClient({"bootstrap.servers": system.kafka})

    def set_to(value):
        entry = ConfigEntry(setting, value, incremental_operation=AlterConfigOpType.SET)
        topic = ConfigResource("topic", "mric.interfaces", incremental_configs=[entry])
        admin.incremental_alter_configs([topic])[topic].result()

    set_to(harmful)
    try:
        message = refusal(system, name, MRIC_TOKEN="any token")
    finally:
        set_to(sound)

    assert f"mric.interfaces has {setting}={harmful}, and needs {setting}={sound}" in message


def test_a_redis_that_would_evict_is_refused_at_start(system, tmp_path):
    with redis_server(tmp_path, directives={"maxmemory-policy": "allkeys-lru"}) as address:
        assert "Set it to noeviction" in refusal(system, "meters", MRIC_REDIS=address)


def test_a_bad_setting_is_named_and_its_value_is_not(system):
    message = refusal(system, "meters", MRIC_REDIS="redis://user:hunter2@127.0.0.1:1")

    assert (message.startswith("MRIC_REDIS:"), "hunter2" in message) == (True, False)
    assert "MRIC_TOKEN is not set" in refusal(system, "gateway")


def test_send_publishes_nothing_of_a_case_with_an_error(system, case):
    before = system.status()["records"]
    (case / "weather.csv").write_text("interval_start,dry_bulb_f\n2025-07-15 12:00,warm\n")

    refused = system.mric("send", case, status=2)

    assert "weather.csv, row 2, column dry_bulb_f: 'warm'" in refused.stderr
    assert system.status()["records"] == before


def outages_by_process(system):
    ports = {name: process.port for name, process in system.processes().items() if name not in ("kafka", "redis")}
    answers = {name: probe(port, "/readyz") for name, port in ports.items()}
    return {name: " ".join(answer.json()["reasons"]) for name, answer in answers.items() if answer.status_code == 503}


@pytest.mark.parametrize(
    ("harm", "cure", "reason"),
    [
        ("REPLICAOF 127.0.0.1 {closed}", "REPLICAOF NO ONE", "is read-only"),
        ("CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0", "NOREPLICAS"),
        (
            "ACL SETUSER default resetchannels",
            "ACL SETUSER default allchannels",
            "does not let its user publish, subscribe",
        ),
        ("ACL SETUSER default -zadd", "ACL SETUSER default +zadd", "does not let its user zadd"),
    ],
    ids=["a replica", "no replica to write to", "no channels", "a command"],
)
def test_every_probe_and_the_status_name_a_redis_that_answers_and_cannot_work(system, case, harm, cure, reason):
    system.load(case)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        system.redis.execute_command(*harm.format(closed=closed.getsockname()[1]).split())
        try:
            outages, status = outages_by_process(system), system.status()
            doctor = system.mric("doctor", status=1).stdout
        finally:
            system.redis.execute_command(*cure.split())

    assert (len(outages), status["caught_up"]) == (6, False)
    assert reason in outages["gateway"]
    assert reason in status["outages"][0]
    assert reason in doctor
    wait_for(lambda: not outages_by_process(system), "the services to be ready")
    system.assert_equals_batch(case)
