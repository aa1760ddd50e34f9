"""The launcher, with real Kafka and Redis, and small programs in the services' places."""

import http.client
import json
import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import psutil
import pytest

from mric_infra import local
from mric_infra.errors import LaunchError
from mric_infra.processes import Identity
from mric_infra.state import KAFKA_DOOR, HomeState
from tests.support.servers import installed_kafka, redis_server, wait_for
from tests.system.support.clients import first_committed, needs_a_password, publish, redis_client

SMALL_SERVICE = str(Path(__file__).with_name("small_service.py"))
SERVICES = {name: [sys.executable, "-S", SMALL_SERVICE, name] for name in ("gateway", "meters")}


def up(home, **options):
    return local.up(home, print, services=SERVICES, **options)


def pids(system):
    return {process.name: process.pid for process in system.processes}


def ports(system):
    return {process.name: process.port for process in system.processes}


def get(system, name, path="/"):
    """Returns a small service's environment."""
    with closing(http.client.HTTPConnection("127.0.0.1", ports(system)[name], timeout=30)) as connection:
        connection.request("GET", path)
        return json.load(connection.getresponse())


def kill(pid):
    identity = Identity.of(pid)
    os.kill(pid, signal.SIGKILL)
    wait_for(lambda: not identity.is_running(), f"the end of process {pid}")


def wait_for_restart(home, name, old_pid):
    wait_for(lambda: pids(local.describe(home))[name] not in (None, old_pid), f"a new {name}")


def identities(system):
    return [Identity.of(process.pid) for process in [*system.processes, system.supervisor]]


def ask_for_fault(home, name, fault):
    home.mkdir(exist_ok=True)
    (home / f"{name}.fault").write_text(fault)


def test_data_outlives_a_crash_of_both_servers_and_a_move_to_other_ports(home):
    installed_kafka()
    first = up(home)
    assert list(pids(first)) == ["kafka", "redis", "gateway", "meters"]
    assert psutil.Process(pids(first)["kafka"]).name() == "java"
    listening = {
        connection.laddr
        for pid in (*pids(first).values(), HomeState(home).running(KAFKA_DOOR).pid)
        for connection in psutil.Process(pid).net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    assert {address.ip for address in listening} == {"127.0.0.1"}
    redis_client(first.redis, first.redis_password).set("kept", "a value")
    publish(first.kafka, "kept", b"a record")  # last, so that the crash tends to come before its commit marker

    for name in ("kafka", "redis"):
        kill(pids(first)[name])
        wait_for_restart(home, name, pids(first)[name])
    assert pids(up(home))["gateway"] == pids(first)["gateway"]
    local.down(home)
    with ExitStack() as strangers:
        for address in listening:
            strangers.enter_context(socket.create_server(address))
        second = up(home)

    assert not set(ports(first).values()) & set(ports(second).values())
    assert get(second, "meters")["MRIC_KAFKA"] == second.kafka
    assert first_committed(second.kafka, "kept") == b"a record"
    assert redis_client(second.redis, second.redis_password).get("kept") == "a value"


def test_down_stops_services_first_and_keeps_ports_and_secrets(home, users_kafka):
    first = up(home)
    started = identities(first)

    local.down(home)

    assert not any(identity.is_running() for identity in started)
    assert [(process.pid, process.running) for process in local.describe(home).processes] == [(None, False)] * 3
    assert "stopped before Redis" in (home / "logs" / "meters.log").read_text()
    second = up(home)
    assert (ports(second), second.token, second.redis_password) == (ports(first), first.token, first.redis_password)


def test_services_get_their_settings(home, users_kafka, monkeypatch):
    monkeypatch.setenv("MRIC_ANYTHING", "passes through")
    monkeypatch.setenv("MRIC_HOST", "0.0.0.0")
    monkeypatch.setenv("MRIC_TOKEN", "the user's token")
    monkeypatch.setenv("OMP_NUM_THREADS", "3")

    system = up(home)

    assert system.api == f"http://127.0.0.1:{ports(system)['gateway']}"
    assert get(system, "gateway")["MRIC_TOKEN"] == system.token == "the user's token"
    settings = get(system, "meters")
    assert {name: value for name, value in settings.items() if name.startswith("MRIC_")} == {
        "MRIC_KAFKA": users_kafka,
        "MRIC_REDIS": system.redis,
        "MRIC_REDIS_PASSWORD": system.redis_password,
        "MRIC_HOME": str(home),
        "MRIC_HOST": "127.0.0.1",
        "MRIC_PORT": str(ports(system)["meters"]),
        "MRIC_ANYTHING": "passes through",
    }
    assert (settings["OMP_NUM_THREADS"], settings["OPENBLAS_NUM_THREADS"]) == ("3", "1")


def test_secrets_are_only_in_private_files(home, users_kafka):
    system = up(home)

    secrets = [system.token.encode(), system.redis_password.encode()]
    holders = [path for path in home.rglob("*") if path.is_file() and any(s in path.read_bytes() for s in secrets)]
    assert {path.name: stat.S_IMODE(path.stat().st_mode) for path in holders} == dict.fromkeys(
        ["local.json", "token", "redis.conf"], 0o600
    )
    commands = str([psutil.Process(identity.pid).cmdline() for identity in identities(system)])
    assert not any(secret in f"{commands}{system}".encode() for secret in secrets)
    assert system.token_file.read_text().strip() == system.token
    assert needs_a_password(system.redis)


def test_redis_evicts_nothing(home, users_kafka):
    system = up(home)

    policy = redis_client(system.redis, system.redis_password).config_get("maxmemory-policy")
    assert policy == {"maxmemory-policy": "noeviction"}


def test_up_restarts_only_what_has_new_settings(home, users_kafka, monkeypatch):
    first = up(home)
    assert pids(up(home)) == pids(first)

    monkeypatch.setenv("MRIC_TOKEN", "another")
    second = up(home)
    assert [name for name in pids(first) if pids(first)[name] != pids(second)[name]] == ["gateway"]

    monkeypatch.setenv("MRIC_REDIS_PASSWORD", 'with "quotes", \\ and é')
    assert redis_client(up(home).redis, 'with "quotes", \\ and é').ping()


def test_the_view_of_one_kafka_is_not_kept_for_another(home, users_kafka, monkeypatch):
    first = up(home)
    redis_client(first.redis, first.redis_password).set("offset", 7)

    monkeypatch.setenv("MRIC_KAFKA", users_kafka.replace("127.0.0.1", "localhost"))
    second = up(home)

    assert redis_client(second.redis, second.redis_password).dbsize() == 0


def test_the_users_own_redis_is_used_and_left_running(home, users_kafka, tmp_path, monkeypatch):
    with redis_server(tmp_path) as address:
        monkeypatch.setenv("MRIC_REDIS", address)
        system = up(home)
        assert (system.redis, system.redis_password, list(pids(system))) == (address, None, ["gateway", "meters"])

        local.down(home)
        assert redis_client(address).ping()

    with pytest.raises(LaunchError, match=f"Nothing accepts connections at MRIC_REDIS={address}"):
        up(home)


def test_two_ups_at_once_start_one_system_and_release_their_pipes(home, users_kafka):
    script = (
        "import pathlib; from mric_infra import local;"
        f"system = local.up(pathlib.Path({str(home)!r}), len, services={SERVICES!r});"
        "print([process.pid for process in system.processes])"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    runs = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(2)]

    outputs = [run.communicate(timeout=120)[0] for run in runs]

    assert outputs == [f"{list(pids(local.describe(home)).values())}\n"] * 2


def test_two_homes_run_side_by_side_and_deleting_one_stops_it(home, users_kafka, tmp_path):
    system, other = up(home), up(tmp_path / "other")
    others = identities(other)

    shutil.rmtree(tmp_path / "other")

    wait_for(lambda: not any(identity.is_running() for identity in others), "the other system's end")
    assert other.token != system.token
    assert local.describe(home) == system


def test_a_service_that_re_executes_itself_is_the_same_process(home, users_kafka):
    system = up(home)

    with pytest.raises(ConnectionError):
        get(system, "meters", "/exec")

    assert pids(up(home)) == pids(system)
    assert (home / "logs" / "meters.log").read_text().count("meters is starting") == 2


def test_survivors_of_a_killed_supervisor_are_adopted_and_stopped(home, users_kafka):
    first = up(home)
    kill(first.supervisor.pid)
    kill(pids(first)["meters"])

    second = up(home)
    assert [name for name in pids(first) if pids(first)[name] != pids(second)[name]] == ["meters"]
    kill(pids(second)["gateway"])
    wait_for_restart(home, "gateway", pids(second)["gateway"])

    survivors = identities(local.describe(home))
    kill(second.supervisor.pid)
    local.down(home)
    assert not any(identity.is_running() for identity in survivors)


def test_a_pid_that_now_belongs_to_another_process_is_not_signalled(home, users_kafka):
    meters = Identity.of(pids(up(home))["meters"])
    local.down(home)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as stranger:
        HomeState(home).save_process("meters", Identity(stranger.pid, meters.birth))

        assert pids(local.describe(home))["meters"] is None
        local.down(home)
        assert stranger.poll() is None


@pytest.mark.parametrize(("status", "starts"), [(2, 1), (1, 3)])
def test_a_failed_start_shows_the_log_and_leaves_nothing_running(home, users_kafka, status, starts):
    ask_for_fault(home, "meters", f"exit {status}")

    with pytest.raises(LaunchError, match=f"meters did not start: it exited with status {status}") as raised:
        up(home)

    assert str(raised.value).count("meters was asked to fail") == starts
    assert HomeState(home).all_running() == {}


def test_a_settings_fault_waits_for_the_next_up(home, users_kafka):
    system = up(home)
    ask_for_fault(home, "meters", "exit 2")
    kill(pids(system)["meters"])
    wait_for(lambda: "mend its settings" in system.supervisor.log.read_text(), "the supervisor to give up")

    with pytest.raises(LaunchError, match="meters was asked to fail"):
        up(home)
    assert pids(local.describe(home)) == pids(system) | {"meters": None}

    ask_for_fault(home, "meters", "")
    assert all(process.running for process in up(home).processes)


def test_a_service_that_is_slow_to_be_ready_is_named_and_left_running(home, users_kafka):
    up(home)
    ask_for_fault(home, "meters", "unready")

    with pytest.raises(LaunchError, match=r"(?s)meters is not ready after 0 s.*meters is starting"):
        up(home, timeout_s=0)

    assert all(process.running for process in local.describe(home).processes)


def test_a_missing_redis_server_says_what_to_install(home, users_kafka, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))

    with pytest.raises(LaunchError, match="apt-get install redis-server"):
        up(home)
