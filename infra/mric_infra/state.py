"""This module reads and writes a home: a local system's addresses, secrets, process records and logs."""

from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from mric_infra.errors import LaunchError
from mric_infra.files import write_private
from mric_infra.processes import Identity, Program

HOME_FORMAT = 1
SUPERVISOR = "supervisor"
KAFKA_DOOR = "kafka-door"
SERVERS = ("kafka", "redis", KAFKA_DOOR)

T = TypeVar("T")


class Versioned(msgspec.Struct, frozen=True):
    format: int


class Plan(Versioned, frozen=True, kw_only=True):
    """A plan is the system as the last `up` laid it out."""

    kafka: str
    redis: str
    redis_password: str | None
    token: str
    ports: dict[str, int]
    programs: list[Program]
    kafka_password: str | None = None  # the local broker's, which only its door uses

    def program(self, name: str) -> Program | None:
        return next((program for program in self.programs if program.name == name), None)


class Failure(msgspec.Struct, frozen=True):
    """This says how a program last ended, and how many times in a row it has."""

    reason: str
    count: int
    final: bool


@dataclass(frozen=True)
class HomeState:
    home: Path

    @property
    def plan_file(self) -> Path:
        return self.home / "local.json"

    @property
    def token_file(self) -> Path:
        return self.home / "token"

    @property
    def lock_file(self) -> Path:
        return self.home / "run" / "launcher.lock"

    def log(self, name: str) -> Path:
        return self.home / "logs" / f"{name}.log"

    def create(self) -> None:
        self.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        for folder in ("run", "logs"):
            (self.home / folder).mkdir(mode=0o700, exist_ok=True)

    def unusable(self, error: OSError) -> LaunchError:
        return LaunchError(f"Cannot use {self.home} as MRIC_HOME: {error}")

    def plan(self) -> Plan | None:
        try:
            content = self.plan_file.read_bytes()
            stored_format = msgspec.json.decode(content, type=Versioned).format
            if stored_format > HOME_FORMAT:
                raise LaunchError(
                    f"{self.home} was written by a newer mric (format {stored_format}; this one reads {HOME_FORMAT}). "
                    "Upgrade mric, or set MRIC_HOME to another folder."
                )
            return msgspec.json.decode(content, type=Plan)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self.unusable(error) from error
        except msgspec.DecodeError as error:
            raise LaunchError(
                f"{self.plan_file} is damaged ({error}). Delete it, then run `mric down` and `mric up`: "
                "the data is kept, and the ports and secrets are chosen anew."
            ) from error

    def save_plan(self, plan: Plan) -> None:
        write_private(self.token_file, f"{plan.token}\n".encode())
        write_private(self.plan_file, msgspec.json.format(msgspec.json.encode(plan)))

    def running(self, name: str) -> Identity | None:
        """Returns the process that was last started under a name, if it still runs."""
        identity = self._read(f"{name}.process", Identity)
        return identity if identity and identity.is_running() else None

    def all_running(self) -> dict[str, Identity]:
        names = (path.stem for path in (self.home / "run").glob("*.process"))
        return {name: identity for name in names if (identity := self.running(name))}

    def save_process(self, name: str, identity: Identity) -> None:
        write_private(self.home / "run" / f"{name}.process", msgspec.json.encode(identity))

    def failure(self, name: str) -> Failure | None:
        return self._read(f"{name}.failure", Failure)

    def save_failure(self, name: str, failure: Failure) -> None:
        write_private(self.home / "run" / f"{name}.failure", msgspec.json.encode(failure))

    def forget_failures(self) -> None:
        for path in (self.home / "run").glob("*.failure"):
            path.unlink()

    def _read(self, file_name: str, kind: type[T]) -> T | None:
        try:
            return msgspec.json.decode((self.home / "run" / file_name).read_bytes(), type=kind)
        except (FileNotFoundError, msgspec.DecodeError):
            return None
