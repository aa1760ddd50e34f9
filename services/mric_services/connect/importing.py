"""This module reads a published file for a running system, whose rows no stand-in of the file may replace."""

import asyncio
from pathlib import Path

from mric.common.progress import silent
from mric.importers.file_import import ImportOptions
from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.connect.files import Batch, Imported
from mric_services.operator.status import wait_until_caught_up
from mric_services.store.context import NotYet, RedisContext
from mric_services.store.view import redis_errors

PATIENCE_S = 600


async def read_published(settings: Settings, path: Path, options: ImportOptions) -> Batch:
    imported = await asyncio.to_thread(Imported, path, options)
    if not imported.has_stand_ins:
        return await asyncio.to_thread(imported.batch, None)
    view, _ = await wait_until_caught_up(settings, PATIENCE_S, silent)
    with redis_errors(settings):
        try:
            batch = await asyncio.to_thread(imported.batch, RedisContext(view))
        except NotYet:
            raise Unavailable("The system has no study yet; send a case first") from None
        if not view.is_current():
            raise Unavailable("Redis is rebuilding from Kafka")
    return batch
