"""This module runs the connectors of a file side by side, posts their state, and stops them at a signal."""

import asyncio
import logging
import os
import signal
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from mric_services.common import process
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.connect import sections
from mric_services.connect.alerts import Alerter
from mric_services.connect.config import Config, labels_of, read_config
from mric_services.connect.connector import Connector, Surroundings
from mric_services.connect.folder import Folder
from mric_services.connect.iso_ne import IsoNewEngland
from mric_services.connect.sink import Database
from mric_services.connect.topic import Topic
from mric_services.connect.urls import spellings_of
from mric_services.operator.connectors import ConnectorState, post_states
from mric_services.operator.status import PROBE_DEADLINE_S
from mric_services.store.view import connect_redis, find_view, redis_errors

POST_EVERY_S = 1.0
STOP_S = 15.0
# These would repeat a connector's own fault, and may quote a URL with its token.
QUIET_LOGGERS = ("aiokafka", "apprise", "asyncio", "fsspec", "paramiko", "psycopg", "sqlalchemy", "urllib3")
CONNECTORS: dict[type[sections.Section], type[Connector[Any]]] = {
    sections.FolderSource: Folder,
    sections.TopicSource: Topic,
    sections.IsoSource: IsoNewEngland,
    sections.Sink: Database,
    **dict.fromkeys(sections.KINDS["alert"].values(), Alerter),
}

log = logging.getLogger(__name__)


def checked_config(path: Path) -> Config:
    """Returns the file's sections, or raises BadInput. It connects to nothing."""
    for logger in map(logging.getLogger, QUIET_LOGGERS):
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
    return read_config(path, os.environ, lambda section: CONNECTORS[type(section)].check(section))


def run(config: Config, settings: Settings) -> NoReturn:
    """Runs until SIGTERM or SIGINT, and then ends the process, even if a server has left a thread waiting."""
    secrets = spellings_of([*config.secrets, *process.secrets_of(settings)])
    process.start_logging("connect", secrets)
    try:
        with tempfile.TemporaryDirectory(prefix="mric-connect-", ignore_cleanup_errors=True) as tempfile.tempdir:
            asyncio.new_event_loop().run_until_complete(_run(config, Surroundings(settings, secrets)))
    except Exception as error:
        process.end(error)
    process.end(None)


async def _run(config: Config, surroundings: Surroundings) -> None:
    loop, stop, connectors = asyncio.get_running_loop(), asyncio.Event(), surroundings.connectors
    loop.set_default_executor(ThreadPoolExecutor(3 * len(config.sections) + 4))
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    for section, label in zip(config.sections, labels_of(config.sections), strict=True):
        connectors.append(CONNECTORS[type(section)](section, label, surroundings))
    redis = connect_redis(surroundings.settings, PROBE_DEADLINE_S)

    def post(states: list[ConnectorState]) -> None:
        with suppress(Unavailable, BadSettings, StartOver), redis_errors(surroundings.settings):
            if view := find_view(redis):
                post_states(view, str(config.path), states)

    log.info("Running %s", config.path)
    tasks = [asyncio.create_task(each.run()) for each in connectors]
    while not stop.is_set():
        await asyncio.to_thread(post, [each.state() for each in connectors])
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), POST_EVERY_S)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks, timeout=STOP_S)
    await asyncio.to_thread(post, [replace(each.state(), state="stopped", why=None) for each in connectors])
    log.info("Stopped")
