"""The compose file's commands, health checks and settings as local processes, with Prometheus watching them."""

import json
import re
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest
import yaml

from mric.files.case import read_case
from mric.files.writer import write_results
from mric.pipeline import accredit
from mric_infra.local import SERVICES
from mric_infra.ports import LOOPBACK, PortClaims, kafka_answers
from tests.deploy.queries import ALERTS, MONITORING, PANELS
from tests.support.cases import write_case
from tests.support.markets import STUDY, market
from tests.support.servers import wait_for
from tests.system.deploy.compose import SECRETS, Containers
from tests.system.deploy.tools import answers, find_tool, serving
from tests.system.support.clients import api_client, needs_a_password
from tests.system.support.kernels import lend_kernels
from tests.system.support.system import assert_same_tables, is_ready, probe

SERVERS = ("kafka", "redis")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Writes a case, with its batch results beside it. Working those out also compiles the engine."""
    folder = write_case(tmp_path_factory.mktemp("market") / "case", STUDY, **market(1))
    write_results(folder.parent / "batch", accredit(read_case(folder)).rows)
    return folder


@pytest.fixture(scope="module")
def containers(tmp_path_factory, case):
    """They start as `depends_on` asks. A health check must fail before its container starts, and pass after."""
    with PortClaims() as claims, ExitStack() as running:
        containers = Containers(tmp_path_factory.mktemp("compose"), claims)
        lend_kernels(Path(containers.environment("simulation")["NUMBA_CACHE_DIR"]))
        for name in SERVICES:
            conditions = {on: how["condition"] for on, how in containers.described[name]["depends_on"].items()}
            assert conditions == dict.fromkeys(SERVERS, "service_healthy")
        for group in (SERVERS, SERVICES):
            assert [name for name in group if containers.is_healthy(name)] == []
            waits = {name: running.enter_context(containers.started(name)) for name in group}
            for name, wait_until in waits.items():
                if name in SERVICES:  # asking from here is cheaper than a Python for each try
                    wait_until(partial(is_ready, containers.ports[name]))
                wait_until(partial(containers.is_healthy, name))
            assert kafka_answers(containers.ports["kafka"])
        yield containers


def mric(containers, *arguments):
    """Runs the command as the manual does: in the gateway's container, with its settings."""
    command = [Path(sys.executable).with_name("mric"), *arguments]
    done = subprocess.run(command, env=containers.environment("gateway"), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def exported(containers, case):
    mric(containers, "send", case)
    mric(containers, "export", "--out", case.parent / "stream")
    return case.parent / "stream"


def accreditation(containers, token):
    with api_client(f"http://{containers.address('gateway')}", token) as api:
        return api.get("/v1/results/accreditation")


def test_a_case_is_accredited_as_the_batch_command_does_it(containers, exported):
    assert_same_tables(exported, exported.with_name("batch"))

    rows = accreditation(containers, SECRETS["MRIC_TOKEN"]).json()["rows"]
    assert len(rows) == len((exported / "accreditation.csv").read_text().splitlines()) - 1 > 0


def test_the_doctor_finds_the_settings_sound_and_logs_in_to_both_servers(containers):
    checks = {check["name"]: check for check in json.loads(mric(containers, "doctor", "--json"))["checks"]}

    assert checks["settings"]["state"] == "ok"
    for name in SERVERS:
        assert checks[name]["message"] == f"{containers.address(name)} answers"


def test_the_secrets_are_asked_for(containers):
    assert accreditation(containers, "another").status_code == 401
    assert needs_a_password(containers.address("redis"))


def test_the_data_is_in_the_volumes_and_kafka_answers_on_its_published_port(containers, exported):
    assert list((containers.folder / "kafka").glob("mric.resources-*/*.log"))
    assert list((containers.folder / "redis").rglob("*.aof"))
    assert kafka_answers(containers.ports["9092"])


@pytest.fixture(scope="module")
def ask(containers, exported):
    """Puts a query to a Prometheus that has scraped every service twice, by infra/monitoring/prometheus.yml."""
    accreditation(containers, SECRETS["MRIC_TOKEN"])
    text = (MONITORING / "prometheus.yml").read_text()
    config = yaml.safe_load(re.sub(r"(\w+):8000", lambda target: containers.address(target[1]), text))
    config |= {"global": {"scrape_interval": "2s"}, "rule_files": []}
    (containers.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    with PortClaims() as claims:
        address = f"{LOOPBACK}:{claims.claim()}"
        command = [find_tool("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=prometheus"]
        with (
            serving([*command, f"--web.listen-address={address}"], containers.folder / "prometheus.log") as wait_until,
            api_client(f"http://{address}") as client,
        ):

            def ask(query):
                return client.get("/api/v1/query", params={"query": query}).raise_for_status().json()["data"]["result"]

            wait_until(lambda: answers(client, "/-/ready"))
            wait_for(lambda: len(ask("sum_over_time(up[5m]) >= 2")) == len(SERVICES), "two scrapes of each service")
            yield ask


def test_every_panel_of_the_dashboard_has_data_and_the_labels_that_it_groups_by(ask):
    for panel, query in PANELS.items():
        series = wait_for(partial(ask, query), f"data for the panel {panel}")
        for label in re.findall(r"^\w+ by \((\w+)\)", query):
            assert all(label in each["metric"] for each in series), panel


def test_every_series_that_an_alert_names_is_exported(ask):
    selectors = set(re.findall(r"\b(?:mric_\w+|up\b)(?:\{.*?\})?", " ".join(ALERTS.values())))

    assert len(selectors) > len(ALERTS) / 2
    for selector in selectors:
        # No request has failed, so the successes stand for the failures.
        wait_for(partial(ask, selector.replace("5..", "2..")), f"the series {selector}")


def test_the_routes_that_are_left_out_as_probes_have_those_names(ask, containers):
    probe(containers.ports["gateway"], "/healthz")

    query = 'mric_http_requests_total{route=~"healthz|readyz|metrics", status="200"}'
    wait_for(lambda: len(ask(query)) == 3, "a count of each probe")


def test_a_sound_system_meets_the_condition_of_no_alert(ask):
    for alert, query in ALERTS.items():
        # On a busy machine one scrape may time out.
        wait_for(lambda query=query: not ask(query), f"the end of {alert}")


def test_connect_takes_a_file_that_is_put_in_its_folder(containers):
    containers.bind("connect")
    (containers.mounts["/incoming"] / "days.csv").write_text("asset_id,day\nNobody,2025-07-14\n")

    with containers.started("connect") as wait_until:
        wait_until(lambda: "took 1 row from days.csv" in (containers.folder / "connect.log").read_text())
