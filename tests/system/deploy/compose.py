"""docker-compose.yml as Compose reads it, and its containers as processes on this machine.

Commands, health checks and settings are the file's own. Only what a container would have to itself is changed: each
host and port becomes a port on loopback, and each volume a folder.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from mric_infra.ports import LOOPBACK
from mric_infra.servers import SINGLE_NODE
from tests.support.servers import installed_kafka, installed_redis
from tests.system.deploy.tools import ROOT, run_tool, serving
from tests.system.support.system import MRIC, PATIENT

SECRETS = {"MRIC_TOKEN": "the0operators0token", "MRIC_REDIS_PASSWORD": "the0password"}


def compose_config(succeeds=True, **variables):
    """Leaves out the developer's own .env. This command asks no engine."""
    arguments = "--file", ROOT / "docker-compose.yml", "--env-file", os.devnull, "config", "--format", "json"
    output = run_tool("docker-compose", *arguments, succeeds=succeeds, **variables)
    return json.loads(output.replace("$$", "$"))["services"] if succeeds else output


def image_variables():
    """Returns the Dockerfile's ENV, but for PATH."""
    (line,) = re.findall(r"^ENV (.*)", (ROOT / "infra" / "Dockerfile").read_text().replace("\\\n", ""), re.MULTILINE)
    return dict(word.split("=") for word in line.split() if not word.startswith("PATH="))


class Containers:
    def __init__(self, folder, claims):
        self.folder, self.described = folder, compose_config(**SECRETS)
        self.ports = {name: claims.claim() for name in (*self.described, "9092", "9093")}
        self.mounts = {
            volume["target"]: folder / volume["source"]
            for container in self.described.values()
            for volume in container["volumes"]
            if volume["type"] == "volume"
        }
        for path in (*self.mounts.values(), folder / "bin"):
            path.mkdir()
        self._wrap("python", sys.executable, '"$@"')
        self._wrap("mric", MRIC, '"$@"')
        self._wrap("redis-server", installed_redis(), f'"$@" --bind {LOOPBACK} --port {self.ports["redis"]}')
        self._wrap("redis-cli", Path(installed_redis()).with_name("redis-cli"), f'-p {self.ports["redis"]} "$@"')

    def _wrap(self, name, program, arguments):
        script = self.folder / "bin" / name
        script.write_text(f"#!/bin/sh\nexec {shlex.quote(str(program))} {arguments}\n")
        script.chmod(0o755)

    def address(self, name):
        return f"{LOOPBACK}:{self.ports[name]}"

    def localised(self, text):
        changes = {
            r"(kafka)?:9094": self.address("kafka"),
            r"(127\.0\.0\.1)?:9092": self.address("9092"),
            r"localhost:9093": self.address("9093"),
            r"kafka/9094": self.address("kafka").replace(":", "/"),
            r"redis:6379": self.address("redis"),
            r"^0\.0\.0\.0$": LOOPBACK,
            **{f"^{target}": str(path) for target, path in self.mounts.items()},
        }
        for pattern, replacement in changes.items():
            text = re.sub(pattern, replacement, text)
        return text

    def environment(self, name):
        container = self.described[name]
        variables = (image_variables() if container["image"] == "mric" else {}) | container["environment"]
        if "MRIC_PORT" in variables:
            variables["MRIC_PORT"] = str(self.ports[name])
        ours = {name: os.environ[name] for name in ("PYTHONPATH", "JAVA_TOOL_OPTIONS") if name in os.environ}
        ours["PATH"] = f"{self.folder / 'bin'}:{os.defpath}"
        return ours | PATIENT | {variable: self.localised(value) for variable, value in variables.items()}

    def is_healthy(self, name):
        form, *words = self.described[name]["healthcheck"]["test"]
        command = [*{"CMD": [], "CMD-SHELL": ["sh", "-c"]}[form], *map(self.localised, words)]
        return subprocess.run(command, env=self.environment(name), capture_output=True).returncode == 0

    def bind(self, name):
        """Gives a container a folder for each bind mount, with a copy of any TOML file that the real one has."""
        binds = [volume for volume in self.described[name]["volumes"] if volume["type"] == "bind"]
        self.mounts |= {volume["target"]: self.folder / Path(volume["target"]).name for volume in binds}
        for volume in binds:
            (folder := self.mounts[volume["target"]]).mkdir()
            for file in Path(volume["source"]).glob("*.toml"):
                (folder / file.name).write_text(
                    re.sub('(?<=")/[^"]*', lambda path: self.localised(path[0]), file.read_text())
                )

    def started(self, name):
        container, environment = self.described[name], self.environment(name)
        command = self._kafka_command(environment) if name == "kafka" else container["command"]
        command = [self.localised(word) if word.startswith("/") else word for word in command]
        return serving(
            command, self.folder / f"{name}.log", environment, self.mounts[container["volumes"][0]["target"]]
        )

    def _kafka_command(self, environment):
        """The image turns its variables into a configuration, and formats its storage, with a class of Kafka's own."""
        install, config = installed_kafka(), self.folder / "kafka-config"
        config.mkdir()
        folders = "-D", str(config / "none"), "-M", str(config / "none"), "-F", str(config)
        setup = install.command("kafka.docker.KafkaDockerWrapper", "setup", *folders)
        done = subprocess.run(setup, env=environment | {"CLUSTER_ID": "A" * 21 + "g"}, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        properties = config / "server.properties"
        assert {f"{key}={value}" for key, value in SINGLE_NODE.items()} <= set(properties.read_text().splitlines())
        return install.command("kafka.Kafka", str(properties))
