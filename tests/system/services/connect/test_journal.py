import asyncio
import json

import pytest

from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.connect.journal import Journal
from mric_services.kafka.producer import Writer
from tests.support.servers import PATIENCE_S
from tests.system.services.connect.support import offered


def offer(mw):
    row = {"drr_id": "J", "interval_start": "2025-07-14T17:00:00-04:00", "max_reduction_mw": mw}
    return {"mric.offers": [(b"J", json.dumps(row).encode())]}


def test_rows_that_were_sent_do_not_count_if_their_note_was_not(system, monkeypatch):
    settings = Settings(kafka=system.kafka, redis="unused:1", least_deadline_s=PATIENCE_S)
    old, new, publish = Journal(settings, "crash"), Journal(settings, "crash"), Writer.publish

    async def be_replaced_before_the_note(writer, topic, messages):
        if topic == "mric.connect":
            await new.open()
        await publish(writer, topic, messages)

    async def crash():
        await old.open()
        await old.write({"file": 1}, offer(1))
        with monkeypatch.context() as patch, pytest.raises(Unavailable):
            patch.setattr(Writer, "publish", be_replaced_before_the_note)
            await old.write({"file": 2}, offer(2))
        assert new.get("file", int) == 1
        await new.write({"file": 3}, offer(3))
        await asyncio.gather(old.close(), new.close())

    asyncio.run(crash())

    assert offered(system, "J") == [1, 3]
