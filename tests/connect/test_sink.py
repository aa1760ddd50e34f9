import asyncio

import sqlalchemy as sql

from mric_services.common.settings import Settings
from mric_services.connect import sink
from mric_services.connect.connector import Surroundings
from mric_services.connect.sections import Sink


def test_a_sink_is_stalled_for_as_long_as_its_database_does_not_answer(monkeypatch):
    monkeypatch.setattr(sink, "STALLED_AFTER_S", -1)
    database = sink.Database(Sink(url="sqlite://"), "", Surroundings(Settings(kafka="unused:1", redis="unused:1"), []))
    database._engine = sql.create_engine("sqlite://", poolclass=sql.NullPool)

    meanwhile = asyncio.run(database._in_transaction(lambda _: database.state().state))

    assert (meanwhile, database.state().state) == ("stalled", "starting")
