"""This module configures the servers: a Kafka broker that is its own controller, and a Redis that evicts nothing."""

import base64
import hashlib
import re
import shutil
import subprocess
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from mric_infra.door import USER
from mric_infra.errors import LaunchError
from mric_infra.files import last_lines, quote_log, write_private
from mric_infra.kafka_install import find_java, kafka_jars
from mric_infra.ports import LOOPBACK
from mric_infra.processes import Program

JVM_OPTIONS = [
    "-Xms128m",
    "-Xmx1g",
    "-XX:+ExitOnOutOfMemoryError",
    "-Djava.net.preferIPv4Stack=true",
    # The broker shares its cores with the services, and its heavy work is native code. The optimising compiler and the
    # concurrent collector would take a third of the processor time of a start.
    "-XX:TieredStopAtLevel=1",
    "-XX:+UseSerialGC",
]

# The broker has these properties wherever it runs; docker-compose.yml repeats these.
SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    # A topic made by accident would get a retention that discards history.
    "auto.create.topics.enable": "false",
    # With no replica, only a flush makes an acknowledged record outlive a power cut.
    "log.flush.interval.messages": "1",
    "group.initial.rebalance.delay.ms": "0",
    "log.cleaner.dedupe.buffer.size": str(32 * 2**20),
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    # A transaction whose producer was killed holds its partitions up until the broker looks.
    "transaction.abort.timed.out.transaction.cleanup.interval.ms": "2000",
    # Starting and stopping each wait for a few heartbeats.
    "broker.heartbeat.interval.ms": "250",
}

# Redis has these directives wherever it runs; docker-compose.yml repeats these.
DURABLE = {
    "maxmemory-policy": "noeviction",
    # A crash then loses a second or two, where snapshots would lose minutes.
    "appendonly": "yes",
    "appendfsync": "everysec",
    "save": "",
    # Packed reads hardly compress, and trying would take most of a core at each rewrite of that file.
    "rdbcompression": "no",
}
# Redis marks its warnings with #, and a fatal error in its manifest with stars.
_CANNOT_LOAD = re.compile(r"( # |\*\*\* ).*(append.only file|append log file|AOF|RDB|manifest)")


def _configure(name: str, command: list[str], port: int, config: Path, lines: Iterable[str]) -> Program:
    """Writes a server's configuration file. The server takes that as its last argument, and runs beside it."""
    content = "".join(f"{line}\n" for line in lines).encode()
    config.parent.mkdir(parents=True, exist_ok=True)
    write_private(config, content)
    digest = hashlib.sha256(content).hexdigest()
    return Program(
        name=name, command=[*command, str(config)], folder=str(config.parent), port=port, config_digest=digest
    )


@dataclass(frozen=True)
class KafkaInstall:
    java: str
    jars: Path

    def command(self, main_class: str, *arguments: str) -> list[str]:
        logging = f"-Dlog4j2.configurationFile={Path(__file__).with_name('log4j2.properties').as_uri()}"
        return [self.java, *JVM_OPTIONS, logging, "-cp", str(self.jars / "*"), main_class, *arguments]


def find_kafka(say: Callable[[str], None]) -> KafkaInstall:
    return KafkaInstall(find_java(), kafka_jars(say))


def prepare_kafka(
    install: KafkaInstall,
    folder: Path,
    port: int,
    controller_port: int,
    properties: Mapping[str, str] | None = None,
    listeners: Mapping[str, int] | None = None,
    cluster_id: str | None = None,
) -> Program:
    """Configures a broker in a folder, and formats its storage the first time.

    `properties` add to the broker's or replace them. `listeners` opens more ports, by security protocol:
    `{"SASL_PLAINTEXT": 29093}`.
    """
    client_ports = {"PLAINTEXT": port, **(listeners or {})}
    advertised = ",".join(f"{protocol}://{LOOPBACK}:{number}" for protocol, number in client_ports.items())
    settings = {
        **SINGLE_NODE,
        "listeners": f"{advertised},CONTROLLER://{LOOPBACK}:{controller_port}",
        "advertised.listeners": advertised,
        "inter.broker.listener.name": "PLAINTEXT",
        "listener.security.protocol.map": ",".join(["CONTROLLER:PLAINTEXT", *(f"{p}:{p}" for p in client_ports)]),
        "controller.quorum.voters": f"1@{LOOPBACK}:{controller_port}",
        "log.dirs": "data",  # relative, since Kafka would split a path at its commas
        **(properties or {}),
    }
    config = folder.absolute() / "server.properties"
    lines = (f"{key}={_escape(value)}" for key, value in settings.items())
    program = _configure("kafka", install.command("kafka.Kafka"), port, config, lines)
    if not (folder / "data" / "meta.properties").exists():
        _format_storage(install, config, cluster_id or new_cluster_id())
    return program


def behind_door(door_port: int, ports: Mapping[str, int], password: str) -> dict[str, str]:
    """Returns the properties of a broker whose listeners CLIENTS, BROKER and CONTROLLER all want a password."""
    module = "org.apache.kafka.common.security.plain.PlainLoginModule"
    login = f'{module} required username="{USER}" password="{password}" user_{USER}="{password}";'
    return {
        "listeners": ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in ports.items()),
        "advertised.listeners": f"CLIENTS://{LOOPBACK}:{door_port},BROKER://{LOOPBACK}:{ports['BROKER']}",
        "listener.security.protocol.map": ",".join(f"{name}:SASL_PLAINTEXT" for name in ports),
        "inter.broker.listener.name": "BROKER",
        **dict.fromkeys(("sasl.enabled.mechanisms", "sasl.mechanism.inter.broker.protocol"), "PLAIN"),
        "sasl.mechanism.controller.protocol": "PLAIN",
        **{f"listener.name.{name.lower()}.plain.sasl.jaas.config": login for name in ports},
    }


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def _format_storage(install: KafkaInstall, config: Path, cluster_id: str) -> None:
    # Joined by "=", since an id may start with a dash.
    command = install.command("kafka.tools.StorageTool", "format", f"--cluster-id={cluster_id}", f"--config={config}")
    run = subprocess.run(command, cwd=config.parent, capture_output=True, text=True, errors="replace")
    if run.returncode:
        raise LaunchError(f"Kafka could not format {config.parent}:\n{last_lines(run.stdout + run.stderr)}")


def _escape(value: str) -> str:
    """Returns a value as a Java properties file holds it: in ASCII, with anything else as UTF-16 escapes."""
    units = memoryview(value.encode("utf-16")).cast("H")[1:]
    return "".join(chr(unit) if 32 <= unit < 127 and chr(unit) != "\\" else f"\\u{unit:04x}" for unit in units)


def find_redis() -> str:
    program = shutil.which("redis-server")
    if program is None:
        raise LaunchError(
            "`redis-server` is not on the PATH. On Debian or Ubuntu: sudo apt-get install redis-server. "
            "Or set MRIC_REDIS to a server of your own."
        )
    return str(Path(program).absolute())


def prepare_redis(
    executable: str, folder: Path, port: int, password: str | None, directives: Mapping[str, str] | None = None
) -> Program:
    """Configures Redis in a folder. `directives`, of one argument each, add to its own or replace them."""
    settings = {**DURABLE, "bind": LOOPBACK, "port": str(port), "requirepass": password or "", "dir": "data"}
    settings.update(directives or {})
    (folder / "data").mkdir(parents=True, exist_ok=True)
    lines = (f"{key} {_quote(value)}" for key, value in settings.items())
    return _configure("redis", [executable], port, folder.absolute() / "redis.conf", lines)


def erase_redis_data(folder: Path) -> None:
    """Empties a stopped Redis."""
    if (data := folder / "data").exists():
        shutil.rmtree(data)
        data.mkdir()


def set_aside_damaged_data(folder: Path, failed_log: Path | None) -> None:
    """Sets aside the files that the last start could not load. The services then rebuild the view from Kafka."""
    data, aside = folder / "data", folder / "damaged"
    if failed_log and data.exists() and _CANNOT_LOAD.search("\n".join(quote_log(failed_log).splitlines()[-4:])):
        shutil.rmtree(aside, ignore_errors=True)
        data.rename(aside)
    data.mkdir(exist_ok=True)


def _quote(value: str) -> str:
    escaped = (chr(byte) if 32 <= byte < 127 and byte not in b'"\\' else f"\\x{byte:02x}" for byte in value.encode())
    return f'"{"".join(escaped)}"'
