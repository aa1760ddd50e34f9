"""A running system, driven as a user drives it: by the command, the API and a Kafka client."""

import json
import os
import signal
import subprocess
import sysconfig
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx

from mric.files.case import read_case
from mric.files.writer import write_results
from mric.pipeline import accredit
from mric.tables.catalog import RESULT_TABLES, STUDY_RESULTS
from mric_infra import local
from tests.support.commands import run_mric
from tests.support.servers import PATIENCE_S, kafka_server, redis_server, wait_for
from tests.system.support.clients import api_client, latest_rows, redis_client

MRIC = Path(sysconfig.get_path("scripts"), "mric")
COMMAND_TIMEOUT_S = 400
# The usual waits are some seconds, which a busy machine can outlast. A test that wants one to run out sets its own.
PATIENT = dict.fromkeys(("MRIC_ROWS_WAIT_S", "MRIC_RESULTS_WAIT_S", "MRIC_LEAST_DEADLINE_S"), str(PATIENCE_S // 2))


def clean_environment(**variables):
    """Returns the environment without the developer's own settings, which may name their own servers."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MRIC_") or name == "MRIC_CACHE"}
    return kept | {name: str(value) for name, value in variables.items()}


class System:
    def __init__(self, home, **variables):
        self.home, self.case = home, None
        self.environment = clean_environment(MRIC_HOME=home, **PATIENT | variables)

    def mric(self, *arguments, status=0):
        done = run_mric(arguments, self.environment, COMMAND_TIMEOUT_S)
        assert "Traceback" not in done.stderr
        assert done.returncode == status, f"{done.stderr}\nThe logs are in {self.home}"
        return done

    @contextmanager
    def started(self, *arguments, program=MRIC, **variables):
        """Runs a command in the background, and ends it with the block."""
        environment = self.environment | {name: str(value) for name, value in variables.items()}
        with (self.home / "logs" / "background.log").open("ab") as log:
            process = subprocess.Popen([program, *map(str, arguments)], env=environment, stdout=log, stderr=log)
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def up(self):
        self.mric("up")
        self.connect()

    @contextmanager
    def with_usual_waits(self):
        """Restarts the services with the waits that users have, and again with the long ones after the block."""
        patient = self.environment
        self.environment = {name: value for name, value in patient.items() if name not in PATIENT}
        try:
            self.up()
            yield
        finally:
            self.environment = patient
            self.up()

    def connect(self):
        described = local.describe(self.home)
        self.kafka, self.token = described.kafka, described.token
        self.redis = redis_client(described.redis, described.redis_password)
        self.api = api_client(described.api, self.token)

    def status(self):
        return json.loads(self.mric("status", "--json").stdout)

    def processes(self):
        """Returns the running servers and services by name. Unlike `status`, it is cheap enough to poll."""
        return {process.name: process for process in local.describe(self.home).processes if process.running}

    def load(self, case):
        """Leaves the system holding this case alone."""
        self.mric("send", case, "--replace")
        self.case = case
        self.catch_up()

    def hold(self, case):
        """Loads a case unless it was the last one loaded, in which case it keeps what tests have added to it."""
        if self.case != case:
            self.load(case)
        self.catch_up()

    def catch_up(self):
        def report():
            try:
                health = self.api.get("/v1/status").json()
            except httpx.TransportError:
                return None
            return health["idle"] and health

        return wait_for(report, f"the system in {self.home} to catch up")

    def post(self, table, *rows, **query):
        response = self.api.post(f"/v1/events/{table}", json=list(rows), params=query)
        assert response.status_code == 202, response.text

    def rows(self, table, **filters):
        return self.api.get(f"/v1/results/{table}", params=filters).raise_for_status().json()["rows"]

    def logs(self):
        return "".join(log.read_text() for log in sorted((self.home / "logs").glob("*.log")))

    def assert_equals_batch(self, case):
        """Compares what `export` writes, and what the result topics hold, with the batch results that it returns."""
        results = accredit(read_case(case))
        with tempfile.TemporaryDirectory() as scratch:
            self.mric("export", "--out", Path(scratch, "stream"))
            write_results(Path(scratch, "batch"), results.rows)
            assert_same_tables(Path(scratch, "stream"), Path(scratch, "batch"), RESULT_TABLES.values())
        published = latest_rows(self.kafka, [f"mric.results.{name}" for name in RESULT_TABLES])
        for name, table in RESULT_TABLES.items():
            expected = {tuple(row[key.name] for key in table.keys): row for row in results.rows(table)}
            assert_same_rows(published[f"mric.results.{name}"], expected, f"the topic of {name}")
        return results


def assert_same_tables(folder, expected_folder, tables=STUDY_RESULTS):
    for name in (table.name for table in tables):
        ours, expected = (
            dict(enumerate((path / f"{name}.csv").read_text().splitlines())) for path in (folder, expected_folder)
        )
        assert_same_rows(ours, expected, name)


def assert_same_rows(ours, expected, what):
    """Shows a few differences: pytest's own comparison of large tables takes minutes."""
    wrong = [(ours.get(key), expected.get(key)) for key in ours | expected if ours.get(key) != expected.get(key)]
    assert wrong[:3] == [], f"{len(wrong)} rows of {what} differ"


@contextmanager
def running(home, **variables):
    system = System(home, **variables)
    try:
        system.up()
        yield system
    finally:
        system.mric("down")


@contextmanager
def running_on_new_servers(folder, **variables):
    """Runs the services on a Kafka and a Redis that `mric up` did not start, for tests that harm neither."""
    with (
        kafka_server(folder) as kafka,
        redis_server(folder) as redis,
        running(folder / "home", MRIC_KAFKA=kafka, MRIC_REDIS=redis, **variables) as system,
    ):
        yield system


@contextmanager
def suspended(process):
    os.kill(process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(process.pid, signal.SIGCONT)


def probe(port, route):
    """Returns the answer of a service's own route, or None while nothing listens."""
    try:
        with api_client(f"http://127.0.0.1:{port}") as client:
            return client.get(route)
    except httpx.TransportError:
        return None


def is_ready(port):
    return (answer := probe(port, "/readyz")) is not None and answer.status_code == 200
