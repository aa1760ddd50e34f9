"""This module starts, stops and describes the system that lives in one home."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from mric_infra import door
from mric_infra import ports as probes
from mric_infra.errors import LaunchError
from mric_infra.files import quote_log
from mric_infra.ports import LOOPBACK, PortClaims, accepts_connections
from mric_infra.processes import Program, stop
from mric_infra.servers import (
    KafkaInstall,
    behind_door,
    erase_redis_data,
    find_kafka,
    find_redis,
    prepare_kafka,
    prepare_redis,
)
from mric_infra.state import HOME_FORMAT, KAFKA_DOOR, SUPERVISOR, HomeState, Plan
from mric_infra.supervisor import stop_in_order

GATEWAY = "gateway"
# -P keeps the home's folders, `redis` among them, off the import path.
SERVICES: Mapping[str, Sequence[str]] = {
    name: (sys.executable, "-P", "-m", f"mric_services.{name}")
    for name in (GATEWAY, "meters", "active", "passive", "simulation", "settlement")
}
# Six services that each start a thread a core for small arrays only slow each other down.
THREAD_LIMITS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
NOT_PASSED_ON = ("MRIC_CACHE", "MRIC_TOKEN")
READY_TIMEOUT_S = 300.0
REMINDER_S = 15.0
FAILURES_TO_GIVE_UP = 3


@dataclass(frozen=True)
class Installed:
    """These are the servers to run here. None stands for a server of the user's own."""

    kafka: KafkaInstall | None
    redis: str | None


def _find_servers(say: Callable[[str], None]) -> Installed:
    return Installed(
        kafka=None if _users_server("MRIC_KAFKA") else find_kafka(say),
        redis=None if _users_server("MRIC_REDIS") else find_redis(),
    )


def _users_server(variable: str) -> bool:
    """Returns whether this variable names a server of the user's own, which must then be listening."""
    addresses = os.environ.get(variable)
    if addresses and not any(accepts_connections(address) for address in addresses.split(",")):
        raise LaunchError(
            f"Nothing accepts connections at {variable}={addresses.rpartition('@')[2]}. "
            "Give the host:port of a running server, or unset it to have one started here."
        )
    return bool(addresses)


def make_plan(
    state: HomeState, installed: Installed, services: Mapping[str, Sequence[str]], claims: PortClaims
) -> Plan:
    """Chooses ports and secrets, keeping the earlier ones where possible, and configures the servers."""
    earlier = state.plan()
    ports = dict(earlier.ports) if earlier else {}

    def port_for(name: str, *held_by: str) -> int:
        if name not in ports or not any(map(state.running, held_by)):
            ports[name] = claims.claim(ports.get(name))
        return ports[name]

    token = os.environ.get("MRIC_TOKEN") or (earlier.token if earlier else secrets.token_hex(32))
    kafka, redis = os.environ.get("MRIC_KAFKA", ""), os.environ.get("MRIC_REDIS", "")
    redis_password = os.environ.get("MRIC_REDIS_PASSWORD") or None
    kafka_password = (earlier and earlier.kafka_password) or secrets.token_hex(32)
    programs = []
    if installed.kafka:
        port = port_for("kafka", "kafka", KAFKA_DOOR)
        own = {name.upper(): port_for(f"kafka-{name}", "kafka") for name in ("clients", "broker", "controller")}
        properties = behind_door(port, own, kafka_password)
        programs.append(prepare_kafka(installed.kafka, state.home / "kafka", port, own["CONTROLLER"], properties))
        programs.append(_door(state, port, own["CLIENTS"], kafka_password))
        kafka = f"{LOOPBACK}:{port}"
    if installed.redis:
        kept = earlier.redis_password if earlier and earlier.program("redis") else None
        redis_password = redis_password or kept or secrets.token_hex(32)
        programs.append(
            prepare_redis(installed.redis, state.home / "redis", port_for("redis", "redis"), redis_password)
        )
        redis = f"{LOOPBACK}:{ports['redis']}"

    shared = {name: os.environ.get(name) or limit for name, limit in THREAD_LIMITS.items()}
    shared |= {k: v for k, v in os.environ.items() if k.startswith("MRIC_") and v and k not in NOT_PASSED_ON}
    shared |= {"MRIC_HOME": str(state.home), "MRIC_HOST": LOOPBACK, "MRIC_KAFKA": kafka, "MRIC_REDIS": redis}
    if redis_password:
        shared["MRIC_REDIS_PASSWORD"] = redis_password
    for name, command in services.items():
        port = port_for(name, name)
        environment = shared | {"MRIC_PORT": str(port)} | ({"MRIC_TOKEN": token} if name == GATEWAY else {})
        programs.append(
            Program(name=name, command=list(command), folder=str(state.home), port=port, environment=environment)
        )
    return Plan(
        HOME_FORMAT,
        kafka=kafka,
        redis=redis,
        redis_password=redis_password,
        token=token,
        ports=ports,
        programs=programs,
        kafka_password=kafka_password,
    )


def _door(state: HomeState, port: int, broker_port: int, password: str) -> Program:
    return Program(
        name=KAFKA_DOOR,
        command=[sys.executable, "-P", "-m", door.__name__, str(port), str(broker_port)],
        folder=str(state.home),
        port=port,
        environment={door.PASSWORD_VARIABLE: password},
        config_digest=str(broker_port),
    )


class StillStarting(LaunchError):
    """Something runs but is not ready. It may yet be: a long history takes time to load."""


def _is_ready(state: HomeState, plan: Plan, program: Program) -> bool:
    if not state.running(program.name):
        return False
    if program.name in ("kafka", KAFKA_DOOR):
        return probes.kafka_answers(program.port)
    if program.name == "redis":
        return probes.redis_answers(program.port, plan.redis_password)
    return probes.service_answers(program.port)


def _wait_until_ready(state: HomeState, plan: Plan, say: Callable[[str], None], timeout_s: float) -> None:
    """Returns when every program is ready at once."""
    started_at = reminded_at = time.monotonic()
    waiting = plan.programs[0]
    # A probe is work for a service, so the others are asked again only once the one that was waited for is ready.
    while unready := next((each for each in (waiting, *plan.programs) if not _is_ready(state, plan, each)), None):
        waiting = unready
        for program in plan.programs:
            _check_not_failing(state, program.name)
        if not state.running(SUPERVISOR):
            raise LaunchError(f"The supervisor ended. {quote_log(state.log(SUPERVISOR))}")
        now = time.monotonic()
        if now - started_at > timeout_s:
            raise StillStarting(
                f"{waiting.name} is not ready after {timeout_s:g} s. It is left running: `mric up` waits again, "
                f"and `mric down` stops it. {quote_log(state.log(waiting.name))}"
            )
        if now - reminded_at > REMINDER_S:
            say(f"Waiting for {waiting.name}")
            reminded_at = now
        time.sleep(0.1)


def _check_not_failing(state: HomeState, name: str) -> None:
    failure = state.failure(name)
    if failure and (failure.final or failure.count >= FAILURES_TO_GIVE_UP):
        raise LaunchError(f"{name} did not start: it {failure.reason}. {quote_log(state.log(name))}")


@dataclass(frozen=True)
class Process:
    """This describes a server or a service. It has a pid only while it runs."""

    name: str
    pid: int | None
    running: bool
    log: Path
    port: int | None


@dataclass(frozen=True)
class LocalSystem:
    """This says where a system is and how to log in. `processes` leaves out a server of the user's own."""

    api: str
    kafka: str
    redis: str
    redis_password: str | None = field(repr=False)
    token: str = field(repr=False)
    token_file: Path
    processes: list[Process]
    supervisor: Process

    @property
    def is_up(self) -> bool:
        """Returns whether any part of it runs."""
        return any(process.running for process in (self.supervisor, *self.processes))


def up(
    home: Path,
    say: Callable[[str], None],
    *,
    services: Mapping[str, Sequence[str]] = SERVICES,
    timeout_s: float = READY_TIMEOUT_S,
) -> LocalSystem:
    """Starts what is missing, restarts what has new settings, and returns when all is ready.

    `say` is given a line of progress now and then. `services` maps each service's name to its command.
    """
    state = HomeState(home.resolve())
    state.plan()  # refuses a newer format before anything is touched
    installed = _find_servers(say)
    with _exclusive(state, say), PortClaims() as claims:
        was_down = not state.all_running()
        stop([state.running(SUPERVISOR)])
        try:
            plan = make_plan(state, installed, services, claims)
            _adopt(state, plan, say)
            if missing := [program.name for program in plan.programs if not state.running(program.name)]:
                say(f"Starting {', '.join(missing)}")
        except BaseException:
            if not was_down and state.plan():  # what runs stays under supervision
                _start_supervisor(state)
            raise
        try:
            _start_supervisor(state)
            _wait_until_ready(state, plan, say, timeout_s)
        except StillStarting:
            raise
        except (LaunchError, KeyboardInterrupt):
            if was_down:
                _stop_all(state)
            raise
        return _described(state, plan)


def down(home: Path) -> None:
    """Stops everything, services first. The data stays."""
    state = HomeState(home.resolve())
    if state.plan() or state.all_running():
        with _exclusive(state, lambda _: None):
            _stop_all(state)


def describe(home: Path) -> LocalSystem | None:
    """Returns the system as it stands, running or not, or None if it was never started."""
    state = HomeState(home.resolve())
    plan = state.plan()
    return _described(state, plan) if plan else None


@contextmanager
def _exclusive(state: HomeState, say: Callable[[str], None]) -> Iterator[None]:
    """Holds a home against every other `up` and `down`."""
    try:
        state.create()
        lock = FileLock(state.lock_file)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            say("Waiting for another `mric up` or `mric down` to finish")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()
    except OSError as error:
        raise state.unusable(error) from error


def _adopt(state: HomeState, plan: Plan, say: Callable[[str], None]) -> None:
    """Makes a plan the home's own, first stopping whatever runs with other settings."""
    earlier = state.plan()
    view_is_stale = earlier is not None and _kafka_source(earlier) != _kafka_source(plan)
    outdated = {}
    for name, identity in state.all_running().items():
        old, new = earlier and earlier.program(name), plan.program(name)
        if not (old and new and new.has_settings_of(old)) or (view_is_stale and name == "redis"):
            outdated[name] = identity
    if outdated:
        say(f"Stopping {', '.join(sorted(outdated))}: the settings have changed")
        stop_in_order(outdated)
    if view_is_stale:
        # Redis holds only what was worked out from the other Kafka, and is rebuilt from this one.
        erase_redis_data(state.home / "redis")
    state.save_plan(plan)


def _kafka_source(plan: Plan) -> str:
    return "local" if plan.program("kafka") else plan.kafka


def _start_supervisor(state: HomeState) -> None:
    state.forget_failures()
    # Each program gets its MRIC settings from the plan, so that none sees a secret that it does not need.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MRIC_")}
    with state.log(SUPERVISOR).open("ab") as log:
        run = subprocess.run(
            [sys.executable, "-P", "-m", "mric_infra.supervisor", str(state.home)],
            cwd=state.home,
            env=environment | {"PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    if run.returncode:
        raise LaunchError(f"The supervisor did not start. {quote_log(state.log(SUPERVISOR))}")


def _stop_all(state: HomeState) -> None:
    stop([state.running(SUPERVISOR)])
    stop_in_order(state.all_running())


def _described(state: HomeState, plan: Plan) -> LocalSystem:
    def process(name: str, port: int | None) -> Process:
        identity = state.running(name)
        return Process(name, identity.pid if identity else None, identity is not None, state.log(name), port)

    processes, is_up = [process(program.name, program.port) for program in plan.programs], state.running("kafka")
    return LocalSystem(
        api=f"http://{LOOPBACK}:{plan.ports[GATEWAY]}",
        kafka=plan.kafka,
        redis=plan.redis,
        redis_password=plan.redis_password,
        token=plan.token,
        token_file=state.token_file,
        # The door is part of Kafka to a user, unless it has stopped.
        processes=[each for each in processes if each.name != KAFKA_DOOR or (is_up and not each.running)],
        supervisor=process(SUPERVISOR, None),
    )
