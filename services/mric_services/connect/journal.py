"""A journal is what one connector must remember. It is on Kafka, and is written in one transaction with what is sent.

So a crash leaves both the rows and the note that they were taken, or neither.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import msgspec

from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, TopicEnds, read_topics
from mric_services.kafka.producer import SoleProducer
from mric_services.operator.sending import SEND_DEADLINE_S

T = TypeVar("T")

Rows = Mapping[str, Sequence[Message]]  # by topic


class Journal:
    """Its entries are JSON, each under a name. After Unavailable, it must be opened again to learn what counted."""

    def __init__(self, settings: Settings, identity: str) -> None:
        self._settings, self._prefix = settings, f"{identity}/".encode()
        self._producer = SoleProducer(settings, SEND_DEADLINE_S, f"connect-{identity}")
        self._entries: dict[str, bytes] = {}

    async def open(self) -> None:
        """Takes over from any other process that runs this connector, and reads what that had written."""
        async with TopicEnds(self._settings) as ends:
            await ends.of([topics.CONNECT, *topics.INPUT_TOPICS])  # or a broker might create them, and wrongly
            await self._producer.take_over()
            extent = await ends.of([topics.CONNECT])
        entries = {}
        async for record in read_topics(self._settings, extent):
            if (record.key or b"").startswith(self._prefix):
                entries[record.key.removeprefix(self._prefix).decode(errors="surrogateescape")] = record.value
        self._entries = {name: value for name, value in entries.items() if value is not None}

    async def close(self) -> None:
        await self._producer.__aexit__()

    def get(self, name: str, form: type[T]) -> T | None:
        return msgspec.json.decode(self._entries[name], type=form) if name in self._entries else None

    def under(self, folder: str, form: type[T]) -> dict[str, T]:
        """Returns the entries whose names begin with `folder`, by the rest of their names."""
        found = ((name, value) for name, value in self._entries.items() if name.startswith(folder))
        return {name.removeprefix(folder): msgspec.json.decode(value, type=form) for name, value in found}

    async def write(self, entries: Mapping[str, Any], rows: Rows | None = None) -> None:
        """Writes the entries and the rows as one whole. An entry of None is removed."""
        encoded = {name: None if value is None else msgspec.json.encode(value) for name, value in entries.items()}
        notes = [(self._prefix + name.encode(errors="surrogateescape"), value) for name, value in encoded.items()]
        await self._producer.publish_alone({**(rows or {}), topics.CONNECT: notes})
        for name, value in encoded.items():
            if value is None:
                self._entries.pop(name, None)
            else:
                self._entries[name] = value
