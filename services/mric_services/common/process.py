"""This module starts and ends a service's process, with its settings, its logs and its HTTP server."""

import asyncio
import gc
import json
import logging
import os
import sys
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import NoReturn, TypeVar

import uvicorn
from fastapi import FastAPI
from pydantic import SecretStr

from mric_services.common.errors import BadSettings, Unavailable
from mric_services.common.settings import Settings, read_settings

RETRY_S = 0.5
SHUTDOWN_S = 5
REPEAT_AFTER_S = 30
GC_THRESHOLDS = 20_000, 0, 250  # few objects in the two young generations, since a preview waits for their collection
SWITCH_S = 0.0002  # after each call to Redis, a preview may wait this long for a busy thread

T = TypeVar("T")

log = logging.getLogger(__name__)


class _JsonLines(logging.Formatter):
    def __init__(self, service: str, secrets: list[str]) -> None:
        super().__init__()
        self._service, self._secrets = service, secrets

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._service,
            "logger": record.name,
            "message": self._hide(record.getMessage()),
        }
        if record.exc_info:
            entry["traceback"] = self._hide(self.formatException(record.exc_info))
        return json.dumps(entry)

    def _hide(self, text: str) -> str:
        # A library may quote the settings of a connection that failed.
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


class _NoRepeats(logging.Filter):
    """While a server is away, its client would log the same line several times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[tuple[str, str]] = set()
        self._since = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if record.created - self._since > REPEAT_AFTER_S:
            self._seen, self._since = set(), record.created
        line = record.name, record.getMessage()
        is_new = line not in self._seen
        self._seen.add(line)
        return is_new


def secrets_of(settings: Settings) -> list[str]:
    return [value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)]


def start_logging(service: str, secrets: list[str]) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(service, secrets))
    handler.addFilter(_NoRepeats())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("mric_services").setLevel(logging.INFO)
    logging.captureWarnings(True)


def start(service: str) -> Settings:
    """Sets the process up and returns its settings, or exits if they are wrong."""
    start_logging(service, [])
    try:
        settings = read_settings()
    except BadSettings as reason:
        end(reason)
    start_logging(service, secrets_of(settings))
    # A batch makes many objects and no cycles, and each full collection stops every thread.
    gc.freeze()
    gc.set_threshold(*GC_THRESHOLDS)
    sys.setswitchinterval(SWITCH_S)
    return settings


def end(reason: BaseException | None) -> NoReturn:
    """Exits at once, from any thread: all state is in Kafka and Redis. Status 2 says that a restart will not help."""
    if isinstance(reason, BadSettings):
        log.error("%s", reason)
    elif reason is not None:
        log.error("Stopping on an unexpected error", exc_info=reason)
    logging.shutdown()
    os._exit(0 if reason is None else 2 if isinstance(reason, BadSettings) else 1)


def replace(variables: dict[str, str]) -> NoReturn:
    """Replaces the process with a new one of the same pid, under any supervisor or none."""
    logging.shutdown()
    os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | variables)


async def until_available(attempt: Callable[[], Awaitable[T]], on_failure: Callable[[str], None] | None = None) -> T:
    """Makes the attempt again for as long as it raises Unavailable, and returns what it then gives."""
    while True:
        try:
            return await attempt()
        except Unavailable as reason:
            log.warning("%s; trying again", reason)
            if on_failure:
                on_failure(str(reason))
            await asyncio.sleep(RETRY_S)


def http_server(app: FastAPI, settings: Settings) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(
            app,
            host=settings.host,
            port=settings.port,
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=SHUTDOWN_S,
        )
    )
