"""This module stores snapshots in Kafka, and reads them back.

A snapshot is a manifest in one topic, and its tables' rows in another. The rows are cut into parts: each part is a
compressed JSON array of rows, and each row an array of values.
"""

import asyncio
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from itertools import islice
from typing import Annotated, Any

import msgspec

from mric.common.faults import BadInput, Fault, quote, suggest
from mric.tables.catalog import RESULT_TABLES
from mric.tables.kinds import TEXT
from mric.tables.schema import Column, ResultRow, ResultTable
from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, TopicEnds, log_foreign_record, read_topics
from mric_services.kafka.producer import Producer, Writer
from mric_services.store.encoding import compress, decompress
from mric_services.store.view import build_id

SNAPSHOT_FORMAT = 1
TODAY = "today"
LONGEST_NOTE = 1000
NUMERIC_LIBRARIES = ("numba", "numpy", "scipy")
PART_ROWS = 20_000
LARGEST_PART_BYTES = 500_000

_MANIFESTS, _ROWS = (topics.SNAPSHOTS, 0), (topics.SNAPSHOT_ROWS, 0)
_NAME = re.compile(r"[^\W_]([\w .:-]{0,98}[\w.-])?")

KeyTest = Callable[[str], bool]


@dataclass(frozen=True)
class Code:
    version: str
    digest: str  # of the library's source
    libraries: dict[str, str]


@dataclass(frozen=True)
class Span:
    """A span is the records of a partition from `start` up to, but not including, `end`."""

    topic: str
    partition: int
    start: int
    end: int


class SnapshotTable(msgspec.Struct, frozen=True):
    """This says where a table's rows are. Its columns are kept, so that any later version can read them."""

    columns: list[str]
    key_count: int
    rows: int
    parts: int
    start: int  # its parts lie between these offsets of their topic
    end: int


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    """A manifest is all that is recorded of a snapshot besides its rows."""

    format: int = SNAPSHOT_FORMAT
    name: str
    id: str  # tells apart two attempts at one name
    created_at: str
    note: str | None
    study: dict[str, Any]
    code: Code
    offsets: list[Span]
    tables: dict[Annotated[str, msgspec.Meta(pattern=r"^\w+\Z")], SnapshotTable]  # a name becomes a file's
    erasures: int = 0  # of participants, whose rows it has lost since it was taken


@dataclass(frozen=True)
class Snapshot:
    format: int
    name: str
    created_at: str
    note: str | None
    study: dict[str, Any]
    code: Code
    code_differs: bool
    offsets: list[Span] | None
    tables: dict[str, int] | None


@cache
def this_code() -> Code:
    return Code(version("mric"), build_id().partition("/")[2], {name: version(name) for name in NUMERIC_LIBRARIES})


def check_label(name: str, note: str | None) -> None:
    """Raises BadInput unless a snapshot may have this name and note."""
    faults = []
    if not _NAME.fullmatch(name):
        rule = "up to 100 letters, digits, spaces and . : _ -, beginning with a letter or digit"
        faults.append(Fault(f"{quote(name)} cannot name a snapshot; use {rule}", column="name"))
    elif name.lower() == TODAY:
        faults.append(Fault(f"{quote(name)} stands for the present results in a comparison", column="name"))
    if note is not None and (len(note) > LONGEST_NOTE or not note.isprintable()):
        faults.append(Fault(f"{quote(note)} must be one line of up to {LONGEST_NOTE:,} characters", column="note"))
    if faults:
        raise BadInput(*faults)


def snapshot_table(manifest: Manifest, name: str) -> ResultTable:
    """Returns a table's declaration, with the columns that it had in the snapshot."""
    stored, today = manifest.tables[name], RESULT_TABLES.get(name)
    declared = {column.name: column for column in today.columns} if today else {}
    columns = (
        declared.get(column) or Column(column, TEXT, "", is_key=at < stored.key_count)
        for at, column in enumerate(stored.columns)
    )
    return ResultTable(name, today.meaning if today else "", tuple(columns), today.readers if today else None)


def describe_snapshot(manifest: Manifest) -> Snapshot:
    return Snapshot(
        format=manifest.format,
        name=manifest.name,
        created_at=manifest.created_at,
        note=manifest.note,
        study=manifest.study,
        code=manifest.code,
        code_differs=manifest.code != this_code(),
        offsets=manifest.offsets,
        tables={name: table.rows for name, table in manifest.tables.items()},
    )


def pack_parts(rows: Iterable[ResultRow], columns: Sequence[str]) -> tuple[list[bytes], int]:
    """Returns the parts, and the number of rows in them."""
    values = ([row[name] for name in columns] for row in rows)
    parts, count = list[bytes](), 0
    while page := list(islice(values, PART_ROWS)):
        parts += _parts_that_fit(page)
        count += len(page)
    return parts, count


def _parts_that_fit(page: list[list[Any]]) -> list[bytes]:
    part, half = compress(msgspec.json.encode(page)), len(page) // 2
    return (
        [part]
        if len(part) <= LARGEST_PART_BYTES or not half
        else _parts_that_fit(page[:half]) + _parts_that_fit(page[half:])
    )


class _RowStart(msgspec.Struct, array_like=True, gc=False):
    first_key: str


def rows_in(parts: Iterable[bytes], columns: Sequence[str], key_test: KeyTest | None = None) -> Iterator[ResultRow]:
    """Yields the rows whose first key passes the test. A part without any is not decoded beyond those keys."""
    for text in map(decompress, parts):
        wanted = None
        if key_test:
            wanted = {*filter(key_test, {row.first_key for row in msgspec.json.decode(text, type=list[_RowStart])})}
            if not wanted:
                continue
        rows = (values for values in msgspec.json.decode(text) if wanted is None or values[0] in wanted)
        yield from (dict(zip(columns, values, strict=True)) for values in rows)


class NoSuchSnapshot(BadInput):
    pass


class NameTaken(BadInput):
    pass


class _Head(msgspec.Struct):
    """A manifest of any format has these fields."""

    format: int
    name: str
    id: str | None = None
    deleted: bool = False


def _part_key(snapshot_id: str, table: str, number: int) -> bytes:
    return f"{snapshot_id}/{table}/{number}".encode()


def manifest_message(manifest: Manifest) -> Message:
    return manifest.name.encode(), msgspec.json.encode(manifest)


def deletion_message(manifest: Manifest) -> Message:
    return manifest.name.encode(), msgspec.json.encode(_Head(SNAPSHOT_FORMAT, manifest.name, manifest.id, deleted=True))


class SnapshotStore:
    """The first record of a name is its snapshot for good, so two who race for a name need no lock.

    A later record of the same id says that its rows have moved, or that it is deleted.
    """

    def __init__(self, settings: Settings, ends: TopicEnds) -> None:
        self.settings, self.ends = settings, ends
        self._found: dict[str, Manifest | _Head] = {}
        self._read_to = 0
        self._reading = asyncio.Lock()

    async def all(self) -> list[Manifest]:
        """Returns every snapshot, newest first."""
        await self._read_new_manifests()
        return [found for found in reversed(self._found.values()) if isinstance(found, Manifest)]

    async def get(self, name: str) -> Manifest:
        await self._read_new_manifests()
        if (found := self._found.get(name)) is None:
            raise NoSuchSnapshot(Fault(f"There is no snapshot {quote(name)}{suggest(name, self._found)}"))
        if isinstance(found, _Head) and found.deleted:
            raise NoSuchSnapshot(Fault(f"The snapshot {quote(name)} has been deleted"))
        if not isinstance(found, Manifest):
            message = f"The snapshot {quote(name)} has format {found.format}, "
            message += f"and this version of mric reads {SNAPSHOT_FORMAT}"
            raise BadInput(Fault(message))
        return found

    async def check_is_free(self, name: str, snapshot_id: str | None = None) -> None:
        await self._read_new_manifests()
        if (found := self._found.get(name)) and (found.id or "") != snapshot_id:
            verb = "was" if isinstance(found, _Head) and found.deleted else "is"
            raise NameTaken(Fault(f"There {verb} a snapshot {quote(name)} already, and a name is never used twice"))

    async def ids(self) -> set[str | None]:
        """Returns the id of every snapshot that there is or was."""
        await self._read_new_manifests()
        if later := [head for head in self._found.values() if isinstance(head, _Head) and not head.deleted]:
            await self.get(later[0].name)  # it refuses a later format, whose rows could not be moved
        return {found.id for found in self._found.values()}

    async def put_rows(
        self, producer: Producer | Writer, snapshot_id: str, table: ResultTable, rows: Iterable[ResultRow]
    ) -> SnapshotTable:
        columns = [column.name for column in table.columns]
        parts, count = await asyncio.to_thread(pack_parts, rows, columns)
        if not parts:
            return SnapshotTable(columns, len(table.keys), 0, 0, 0, 0)
        start = await self._end_of(_ROWS)
        messages = ((_part_key(snapshot_id, table.name, number), part) for number, part in enumerate(parts))
        await producer.publish(topics.SNAPSHOT_ROWS, messages)
        return SnapshotTable(columns, len(table.keys), count, len(parts), start, await self._end_of(_ROWS))

    async def put(self, producer: Producer, manifest: Manifest) -> None:
        await producer.publish(topics.SNAPSHOTS, [manifest_message(manifest)])
        await self.check_is_free(manifest.name, manifest.id)

    async def rows(
        self, manifest: Manifest, names: Iterable[str], key_test: KeyTest | None = None
    ) -> dict[str, Iterator[ResultRow]]:
        """Returns the rows of some of its tables. They stay compressed until their rows are taken."""
        tables = {name: manifest.tables[name] for name in names}
        keys = {name: [_part_key(manifest.id, name, at) for at in range(tables[name].parts)] for name in tables}
        parts = {key: b"" for of_table in keys.values() for key in of_table}
        if filled := [table for table in tables.values() if table.parts]:
            start, end = min(table.start for table in filled), max(table.end for table in filled)
            end = min(end, await self._end_of(_ROWS))
            async for record in read_topics(self.settings, {_ROWS: end}, {_ROWS: start}):
                if record.key in parts:
                    parts[record.key] = record.value
        if not all(parts.values()):
            raise Unavailable(
                f"{topics.SNAPSHOT_ROWS} has lost rows of {quote(manifest.name)}; restore it from a backup"
            )
        return {name: rows_in([parts[key] for key in keys[name]], tables[name].columns, key_test) for name in tables}

    async def _end_of(self, partition: tuple[str, int]) -> int:
        ends = await self.ends.of([partition[0]])
        if len(ends) > 1:
            raise Unavailable(f"{partition[0]} has {len(ends)} partitions, and snapshots rely on the order of one")
        return ends[partition]

    async def _read_new_manifests(self) -> None:
        async with self._reading:
            end = await self._end_of(_MANIFESTS)
            if end < self._read_to:  # Kafka came back from a backup
                self._found, self._read_to = {}, 0
            async for record in read_topics(self.settings, {_MANIFESTS: end}, {_MANIFESTS: self._read_to}):
                try:
                    head = msgspec.json.decode(record.value or b"", type=_Head)
                    is_whole = head.format == SNAPSHOT_FORMAT and not head.deleted
                    found = msgspec.json.decode(record.value, type=Manifest) if is_whole else head
                    if isinstance(first := self._found.setdefault(head.name, found), Manifest) and first.id == found.id:
                        self._found[head.name] = found
                except ValueError:
                    log_foreign_record(record)
            self._read_to = end
