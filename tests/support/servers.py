"""Real Kafka and Redis servers for tests: containers where a Docker engine answers, local processes otherwise."""

import functools
import os
import shutil
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from mric_infra import ports
from mric_infra.errors import LaunchError
from mric_infra.files import quote_log
from mric_infra.kafka_install import kafka_version
from mric_infra.ports import LOOPBACK, PortClaims
from mric_infra.processes import spawn
from mric_infra.servers import (
    DURABLE,
    SINGLE_NODE,
    find_kafka,
    find_redis,
    new_cluster_id,
    prepare_kafka,
    prepare_redis,
)

KAFKA_IMAGE = f"apache/kafka:{kafka_version()}"
REDIS_IMAGE = "redis:7.4"
PATIENCE_S = 120


def unavailable(reason):
    """Skips a test that lacks its data or its servers. In CI that would hide it, so there it fails."""
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason, allow_module_level=True)


def wait_for(condition, what, longest_pause_s=0.4):
    """Polls until `condition()` gives something true, and returns that."""
    deadline, pause_s = time.monotonic() + PATIENCE_S, 0.05
    while not (result := condition()):
        if time.monotonic() > deadline:
            pytest.fail(f"Gave up waiting for {what}")
        time.sleep(pause_s)
        pause_s = min(1.5 * pause_s, longest_pause_s)  # asking takes processor time from what is awaited
    return result


def installed_kafka():
    try:
        return find_kafka(print)
    except LaunchError as error:
        unavailable(str(error))


def installed_redis():
    try:
        return find_redis()
    except LaunchError as error:
        unavailable(str(error))


@contextmanager
def kafka_server(folder, properties=None, listeners=None):
    """Runs an empty broker, and yields the host:port of its plain listener.

    `properties` and `listeners` are those of `prepare_kafka`. They may name files and ports of this machine,
    so a broker that has them is always a local process.
    """
    with PortClaims() as claims:
        port = claims.claim()
        answers = functools.partial(ports.kafka_answers, port)
        if not properties and not listeners and docker_answers():
            server = _container(KAFKA_IMAGE, 9092, port, answers, env=_kafka_environment(port))
        else:
            program = prepare_kafka(installed_kafka(), folder / "kafka", port, claims.claim(), properties, listeners)
            server = _process(program, folder / "kafka.log", answers)
        with server:
            yield f"{LOOPBACK}:{port}"


class KafkaCluster(ExitStack):
    """Three brokers as local processes, each of which is a controller too. None runs until it is started."""

    def __init__(self, folder):
        super().__init__()
        claims, cluster_id = self.enter_context(PortClaims()), new_cluster_id()
        self._folder, self._processes = folder, {}
        self.ports, controllers = ([claims.claim() for _ in range(3)] for _ in range(2))
        self.address = ",".join(f"{LOOPBACK}:{port}" for port in self.ports)
        shared = {
            "controller.quorum.voters": ",".join(f"{at}@{LOOPBACK}:{port}" for at, port in enumerate(controllers)),
            **{f"{name}.replication.factor": "3" for name in ("offsets.topic", "transaction.state.log")},
            "transaction.state.log.min.isr": "2",
        }
        self._programs = [
            prepare_kafka(
                installed_kafka(), folder / f"kafka-{at}", *own, shared | {"node.id": str(at)}, None, cluster_id
            )
            for at, own in enumerate(zip(self.ports, controllers, strict=True))
        ]

    def start(self, *numbers):
        for number in numbers:
            self._processes[number] = spawn(self._programs[number], self._folder / f"kafka-{number}.log")
            self.callback(self.kill, number)
        wait_for(lambda: all(ports.kafka_answers(self.ports[number]) for number in numbers), "the brokers")

    def kill(self, number):
        self._processes[number].kill()
        self._processes[number].wait()


@contextmanager
def redis_server(folder, password=None, directives=None):
    """Runs an empty Redis, and yields its host:port. One with `directives` is always a local process."""
    with PortClaims() as claims:
        port = claims.claim()
        answers = functools.partial(ports.redis_answers, port, password)
        if not directives and docker_answers():
            settings = DURABLE | {"requirepass": password or ""}
            options = [word for key, value in settings.items() for word in (f"--{key}", value)]
            server = _container(REDIS_IMAGE, 6379, port, answers, command=["redis-server", *options])
        else:
            program = prepare_redis(installed_redis(), folder / "redis", port, password, directives)
            server = _process(program, folder / "redis.log", answers)
        with server:
            yield f"{LOOPBACK}:{port}"


def self_signed(folder):
    """Returns a certificate for loopback, and a file of it with its key."""
    if not shutil.which("openssl"):
        unavailable("openssl is not installed")
    folder.mkdir(exist_ok=True)
    key, certificate, both = (folder / name for name in ("key.pem", "certificate.pem", "both.pem"))
    request = "req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=tests -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    return str(certificate), str(both)


@functools.cache
def docker_answers():
    """Returns whether this machine has an engine. A remote one could not publish ports on our loopback."""
    import docker

    if not os.environ.get("DOCKER_HOST", "unix://").startswith("unix://"):
        return False
    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


def _kafka_environment(port):
    # The broker's own listener is apart from the published one, whose address means nothing in the container.
    listeners = {
        "listeners": "OUTSIDE://:9092,PLAINTEXT://localhost:9094,CONTROLLER://localhost:9093",
        "advertised.listeners": f"OUTSIDE://{LOOPBACK}:{port},PLAINTEXT://localhost:9094",
        "listener.security.protocol.map": "OUTSIDE:PLAINTEXT,PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "controller.quorum.voters": "1@localhost:9093",
        "inter.broker.listener.name": "PLAINTEXT",
    }
    return {f"KAFKA_{key.upper().replace('.', '_')}": value for key, value in (SINGLE_NODE | listeners).items()}


@contextmanager
def _container(image, inner_port, port, answers, **options):
    from testcontainers.core.container import DockerContainer

    with DockerContainer(image, **options).with_bind_ports(inner_port, (LOOPBACK, port)):
        wait_for(answers, image)
        yield


@contextmanager
def _process(program, log, answers):
    process = spawn(program, log)
    try:
        wait_for(lambda: process.poll() is not None or answers(), f"{program.name}, whose log is {log}")
        if process.returncode is not None:
            pytest.fail(f"{program.name} exited with status {process.returncode}. {quote_log(log)}")
        yield
    finally:
        process.kill()  # its data is not wanted again
        process.wait()
