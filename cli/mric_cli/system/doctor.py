"""`mric doctor` says what this machine has and lacks. It changes nothing and downloads nothing.

A check returns what it found, or a fault. An error stops some command from working, and a warning does not.
Each check imports what it needs, so that a broken package fails that check and no other.
"""

import json
import logging
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from importlib import util
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mric.common.faults import Fault
from mric_cli.console import say
from mric_cli.options import ForPrograms
from mric_infra import files

if TYPE_CHECKING:
    from mric_services.common.settings import Settings

REINSTALL = "Install mric again, in a new virtual environment."
# These hold machine code, or are tied to another's exact version, so they can be present and still not load.
FRAGILE_MODULES = (
    "pandas",
    "pyarrow",
    "scipy.optimize",
    "numba",
    "python_calamine",
    "faust.transport.drivers.aiokafka",
)
OTHER_VARIABLES = ("MRIC_CACHE",)
LEAST_FREE_GB = 2
PATIENCE_S = 3.0


commands = typer.Typer()


def _warning(message: str) -> Fault:
    return Fault(message, is_error=False)


def python() -> str:
    return f"{platform.python_version()}, at {sys.executable}"


def packages() -> str | Fault:
    from importlib import metadata

    if unmet := sorted(set(_unmet_needs("mric", "", set()))):
        return Fault(f"{'; '.join(unmet)}. {REINSTALL}")
    # In another process, since a broken library may crash the one that loads it.
    imports = f"import {', '.join(FRAGILE_MODULES)}"
    loaded = subprocess.run([sys.executable, "-B", "-P", "-c", imports], capture_output=True, text=True)
    if loaded.returncode:
        reason = loaded.stderr.strip().rpartition("\n")[2] or f"Python ended with status {loaded.returncode}"
        return Fault(f"A package does not load: {reason}. {REINSTALL}")
    return f"mric {metadata.version('mric')}, and all that it needs"


def _unmet_needs(package: str, extra: str, seen: set[tuple[str, str]]) -> Iterator[str]:
    from importlib import metadata

    from packaging.requirements import Requirement

    seen.add((package, extra))
    for needed in map(Requirement, metadata.requires(package) or []):
        if needed.marker and not needed.marker.evaluate({"extra": extra}):
            continue
        try:
            version = metadata.version(needed.name)
        except metadata.PackageNotFoundError:
            yield f"{needed.name} is not installed"
            continue
        if not needed.specifier.contains(version, prereleases=True):
            yield f"{package} needs {needed.name}{needed.specifier}, and has {version}"
        for its_extra in ("", *needed.extras):
            if (needed.name, its_extra) not in seen:
                yield from _unmet_needs(needed.name, its_extra, seen)


def kernel_cache() -> str | Fault:
    """Finds the first folder that can be written, in the order in which numba tries them."""
    library = util.find_spec("mric")
    beside_source = Path(str(library.origin)).parent / "adequacy" / "kernels" / "__pycache__" if library else None
    users = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "numba")
    for folder in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), beside_source, users]):
        if _can_write(Path(folder)):
            return str(folder)
    return _warning("Every run compiles the engine. Set NUMBA_CACHE_DIR to a folder that can be written.")


def home() -> str | Fault:
    from mric_infra import local

    folder = files.home()
    if not _can_write(folder):
        return Fault(f"{folder} cannot be written. Set MRIC_HOME to a folder that can.")
    return f"{folder}{'' if local.describe(folder) else ', where no system has been started'}"


def disk() -> str | Fault:
    free_gb = shutil.disk_usage(_nearest_existing(files.home())).free / 1e9
    if free_gb < LEAST_FREE_GB:
        advice = "Kafka stops on a full disk: make room, or set MRIC_HOME to another."
        return _warning(f"The home has {free_gb:.1f} GB free. {advice}")
    return f"The home has {free_gb:,.0f} GB free"


def _nearest_existing(path: Path) -> Path:
    return next(folder for folder in (path.absolute(), *path.absolute().parents) if os.path.lexists(folder))


def _can_write(folder: Path) -> bool:
    """Says whether the path is a folder that can be written, or could be made one."""
    existing = _nearest_existing(folder)
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)


def settings() -> str | Fault:
    """Values are never shown, since any of them may be a secret."""
    known = [*(f"MRIC_{name.upper()}" for name in type(_settings()).model_fields), *OTHER_VARIABLES]
    given = sorted(name for name, value in os.environ.items() if name.startswith("MRIC_") and value)
    if unknown := [name for name in given if name not in known]:
        nearest = {name: get_close_matches(name, known, n=1, cutoff=0)[0] for name in unknown}
        slips = [f"{name} is not a setting (the nearest name is {meant})" for name, meant in nearest.items()]
        return _warning("; ".join(slips))
    return ", ".join(given) or "No MRIC_ variable is set"


def _settings() -> "Settings":
    from mric_services.common.settings import read_settings

    # `mric up` names the servers that it starts.
    return read_settings(**{name: "local:0" for name in ("kafka", "redis") if not os.getenv(f"MRIC_{name.upper()}")})


def java() -> str:
    from mric_infra.kafka_install import find_java

    return find_java()


def local_kafka() -> str | Fault:
    from mric_infra import kafka_install

    if kafka_install.are_fetched():
        return f"{kafka_install.kafka_version()}, in {kafka_install.jars_folder()}"
    maven = kafka_install.find_maven()
    if not _can_write(files.cache()):
        return Fault(f"{files.cache()} cannot be written. Set MRIC_CACHE to a folder that can.")
    return _warning(f"{kafka_install.kafka_version()} is not fetched yet. `mric up` fetches it with {maven}")


def local_redis() -> str:
    from mric_infra.servers import find_redis

    return find_redis()


def users_kafka() -> str:
    import asyncio

    from mric_services.kafka.clients import TopicEnds

    async def log_in() -> None:
        async with TopicEnds(_settings()) as ends:
            await ends.of([], PATIENCE_S)

    asyncio.run(log_in())
    return f"{_settings().kafka} answers"


def users_redis() -> str:
    from mric_services.store.view import check_can_work, connect_redis, redis_errors

    given = _settings()
    with redis_errors(given), connect_redis(given, PATIENCE_S) as client:
        check_can_work(given, client)
    return f"{given.redis} answers"


def users_scheduler() -> str | Fault:
    from mric_infra.ports import accepts_connections

    address = str(_settings().scheduler)
    if accepts_connections(address.rpartition("://")[2]):
        return f"{address} accepts connections"
    return Fault(f"Nothing accepts connections at {address}. Start it, or unset MRIC_SCHEDULER.")


def _checks() -> dict[str, Callable[[], str | Fault]]:
    checks = {check.__name__: check for check in (python, packages, kernel_cache, settings, home, disk)}
    checks |= {"kafka": users_kafka} if os.environ.get("MRIC_KAFKA") else {"java": java, "kafka": local_kafka}
    checks |= {"redis": users_redis if os.environ.get("MRIC_REDIS") else local_redis}
    return checks | ({"scheduler": users_scheduler} if os.environ.get("MRIC_SCHEDULER") else {})


def _examine(check: Callable[[], str | Fault]) -> dict[str, str]:
    try:
        found = check()
    except ImportError as error:
        found = Fault(f"Cannot be checked: {error}. {REINSTALL}")
    except Exception as error:  # the launcher's and the services' own errors say what to do
        found = Fault(str(error) or type(error).__name__)
    state = "ok" if isinstance(found, str) else "problem" if found.is_error else "warning"
    return {"state": state, "message": str(found)}


@commands.command()
def doctor(as_json: ForPrograms = False) -> None:
    """Check this machine and its settings, and say what is missing."""
    logging.disable()  # a check says once what a client would log at each attempt
    try:
        lines = [{"name": name, **_examine(check)} for name, check in _checks().items()]
    finally:
        logging.disable(logging.NOTSET)
    is_sound = all(line["state"] != "problem" for line in lines)
    if as_json:
        print(json.dumps({"ok": is_sound, "checks": lines}, indent=2))  # msgspec may be what is broken
    else:
        print("\n".join("{state:<8} {name:<13} {message}".format(**line) for line in lines))
    if not is_sound:
        say("Commands on files need only python and packages. The rest is for a running system.")
        sys.exit(1)
