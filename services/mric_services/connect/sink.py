"""A sink keeps a database equal to the result topics.

It stores no position. Whenever it starts, or finds that either side has changed behind its back, it compares the two.
"""

import asyncio
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeVar

import sqlalchemy as sql

from mric.tables.catalog import RESULT_TABLES
from mric_services.common.errors import Unavailable
from mric_services.connect.config import BadKey
from mric_services.connect.connector import Connector
from mric_services.connect.sections import Sink
from mric_services.connect.sql_tables import Changes, SqlTable
from mric_services.gateway.topic_reader import TopicReader
from mric_services.kafka import topics
from mric_services.kafka.clients import Offsets, TopicEnds, read_topics
from mric_services.operator.connectors import State

COMPARE_EVERY_S = 3600  # a count does not show a value that someone has edited
MOST_CHECKING_SHARE = 0.02  # of its time
STALLED_AFTER_S = 60
# Without these, a server that has vanished from the network is waited on for two hours.
LIBPQ_PATIENCE = {"connect_timeout": 30, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}

T = TypeVar("T")


def _engine(section: Sink) -> sql.Engine:
    url, options = sql.make_url(section.url), dict[str, Any]()
    if "@" in (url.host or ""):  # the rest of the password would be looked up, and shown, as a host
        raise BadKey("url", "its password has an @, which must be written %40, or be given as ${PASSWORD}")
    if url.get_backend_name() == "sqlite":
        options["poolclass"] = sql.NullPool  # a kept connection would go on reading a file that has been deleted
    elif url.get_driver_name() in ("psycopg", "psycopg2"):
        options["connect_args"] = {name: value for name, value in LIBPQ_PATIENCE.items() if name not in url.query}
    return sql.create_engine(url, hide_parameters=True, pool_pre_ping=True, **options)


class Database(Connector[Sink]):
    _asked_s: float | None = None  # when the transaction that is under way began

    @classmethod
    def check(cls, section: Sink) -> None:
        try:
            _engine(section)
        except (sql.exc.NoSuchModuleError, ImportError) as error:
            advice = "install the extra mric[postgresql]" if "psycopg'" in str(error) else str(error)
            raise BadKey("url", f"its database has no driver here: {advice}") from None
        except (sql.exc.ArgumentError, ValueError, TypeError):
            raise BadKey("url", "it is not a SQLAlchemy URL, such as postgresql://user:${PASSWORD}@host/name") from None

    def verdict(self) -> tuple[State, str | None]:
        if self._asked_s is not None and time.monotonic() - self._asked_s > STALLED_AFTER_S:
            return "stalled", "the database has not answered for over a minute; a lock may be holding it up"
        return super().verdict()

    async def work(self) -> None:
        results = [RESULT_TABLES[name] for name in self.section.tables or RESULT_TABLES]
        self._tables = {topics.result_topic(each): SqlTable(each, self.section.db_schema) for each in results}
        self._engine, self._written = _engine(self.section), 0
        try:
            async with TopicEnds(self.settings) as ends:
                while True:
                    starts, reached = await ends.starts_of(self._tables), await ends.of(self._tables)
                    for topic in self._tables:
                        await self._make_equal(topic, {at: end for at, end in reached.items() if at[0] == topic})
                    await self._follow(ends, starts, reached)
        finally:
            self._engine.dispose(close=False)

    async def _make_equal(self, topic: str, reached: Offsets) -> None:
        records = {each.key: each.value async for each in read_topics(self.settings, reached)}
        self._written += await self._in_transaction(lambda database: self._tables[topic].make_equal(database, records))

    async def _follow(self, ends: TopicEnds, starts: Offsets, reached: Offsets) -> None:
        """Applies each change, until the two sides need comparing again."""
        began_s = check_at_s = time.monotonic()
        async with TopicReader(self.settings, list(self._tables)) as reader:
            reader.seek(reached)
            while time.monotonic() < began_s + COMPARE_EVERY_S:
                if time.monotonic() >= check_at_s:
                    checked_s = time.monotonic()
                    # An erasure cuts the topics, and leaves no tombstones.
                    if await ends.starts_of(self._tables) != starts or not await self._in_transaction(self._are_whole):
                        await asyncio.sleep(min(self.section.check_s, 1))
                        return
                    spent_s = time.monotonic() - checked_s
                    check_at_s = checked_s + max(self.section.check_s, min(spent_s / MOST_CHECKING_SHARE, 60))
                    await self._report()
                if fetched := await reader.fetch():
                    changes = {topic: dict[bytes, bytes | None]() for topic, _ in fetched}
                    for (topic, _), (records, _) in fetched.items():
                        changes[topic] |= {each.key: each.value for each in records}
                    self._written += await self._in_transaction(partial(self._apply, changes))
                    reader.positions |= {at: stop for at, (_, stop) in fetched.items()}

    async def _report(self) -> None:
        if self._written:
            await self.save({}, count=self._written)
        self._written = 0
        await self.succeeded()

    def _are_whole(self, database: sql.Connection) -> bool:
        return all(table.is_whole(database) for table in self._tables.values())

    def _apply(self, changes: Mapping[str, Changes], database: sql.Connection) -> int:
        return sum(self._tables[topic].apply(database, each) for topic, each in changes.items())

    async def _in_transaction(self, work: Callable[[sql.Connection], T]) -> T:
        def run() -> T:
            try:
                with self._engine.begin() as database:
                    return work(database)
            except sql.exc.DBAPIError as error:
                raise Unavailable(f"The database says: {error.orig}") from None

        self._asked_s = time.monotonic()
        try:
            return await asyncio.to_thread(run)
        finally:
            self._asked_s = None
