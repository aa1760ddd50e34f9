"""This module decodes someone else's records, in JSON or Avro, and turns each into a row of one of our tables."""

import io
import json
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time
from decimal import Decimal
from itertools import islice
from typing import Any
from uuid import UUID

import fastavro
import httpx

from mric.common.faults import BadInput, Fault, quote
from mric.files.headers import match_headers
from mric.files.records import Record, clean_record, decode_json
from mric.tables.kinds import INSTANT
from mric.tables.schema import INTERVAL_END, InputTable
from mric_services.common.errors import Unavailable

KEY = "@key"
CONTAINER = b"Obj\x01"
FRAME_BYTES = 5  # a zero, and the schema's id in a registry
NO_SUCH_SCHEMA = 40403  # the registry's own code, which a wrong address does not give
REGISTRY_TIMEOUT_S = 30
MOST_IN_A_CONTAINER = 5_000_000
# A count of seconds since 1970 is between these for any year from 1990 to 2286. Smaller units are told by their size.
EPOCH_S = (6e8, 1e10)

_ABSENT = object()


class Registry:
    """A registry gives the Avro schema of an id, or None for a JSON schema. An outage is not the record's fault."""

    def __init__(self, url: str) -> None:
        self._url, self._schemas = url, dict[int, Any]()

    def schema(self, schema_id: int) -> Any:
        if schema_id not in self._schemas:
            found = self._ask(f"schemas/ids/{schema_id}")
            if found is None:
                raise BadInput(Fault(f"names the schema {schema_id}, which the registry does not have"))
            if (kind := found.get("schemaType", "AVRO")) not in ("AVRO", "JSON"):
                raise BadInput(Fault(f"has a schema in {kind}, and only Avro and JSON are read"))
            self._schemas[schema_id] = self._parsed(found, {}) if kind == "AVRO" else None
        return self._schemas[schema_id]

    def _parsed(self, found: Any, named: dict[str, Any]) -> Any:
        for each in found.get("references", ()):
            if each["name"] not in named:
                self._parsed(self._ask(f"subjects/{each['subject']}/versions/{each['version']}"), named)
        return fastavro.parse_schema(json.loads(found["schema"]), named)

    def _ask(self, path: str) -> Any:
        try:
            answer = httpx.get(f"{self._url}/{path}", timeout=REGISTRY_TIMEOUT_S)
            if answer.status_code == httpx.codes.NOT_FOUND and answer.json().get("error_code") == NO_SUCH_SCHEMA:
                return None
            if answer.is_success:
                return answer.json()
        except httpx.HTTPError as error:
            raise Unavailable(f"The schema registry does not answer: {error}") from None
        except ValueError:
            pass
        raise Unavailable(f"The schema registry gave no schema for {path}: status {answer.status_code}")


def decode(content: bytes, form: str | None = None, schema: Any = None, registry: Registry | None = None) -> list[Any]:
    """Returns the objects in a record or a file. Without a `form` or a `schema`, its first bytes show what it is."""
    if form != "json" and content.startswith(CONTAINER):
        return [*_avro(content, lambda stream: _bounded(fastavro.reader(stream)))]
    if schema is None and content.startswith(b"\0") and len(content) > FRAME_BYTES:
        if registry is None and form != "json":
            raise BadInput(Fault("begins with a schema's id; name the registry, or a schema_file if it has no id"))
        schema = registry and registry.schema(int.from_bytes(content[1:FRAME_BYTES]))
        content, form = content[FRAME_BYTES:], None
    if schema is not None:
        found = _avro(content, lambda stream: fastavro.schemaless_reader(stream, schema))
    elif form == "avro":
        raise BadInput(Fault("is not an Avro container, and has no schema's id; name its schema_file"))
    else:
        found = decode_json(content)
    return found if isinstance(found, list) else [found]


def _bounded(reader: Any) -> list[Any]:
    found = list(islice(reader, MOST_IN_A_CONTAINER + 1))
    if len(found) > MOST_IN_A_CONTAINER:
        raise ValueError(f"it holds more than {MOST_IN_A_CONTAINER:,} records")
    return found


def _avro(content: bytes, read: Callable[[io.BytesIO], Any]) -> Any:
    stream = io.BytesIO(content)
    try:
        found = read(stream)
    except Exception as error:  # fastavro meets bad bytes with errors of any kind
        raise BadInput(Fault(f"is not Avro of its schema: {type(error).__name__} {error}")) from None
    if stream.tell() < len(content):  # Avro has no names, so the wrong schema may give plausible values
        raise BadInput(Fault("is longer than its Avro schema allows, so it was written with another"))
    return found


class Mapper:
    """A mapper gives a foreign object our columns. Its fields that already have our names need no mapping."""

    def __init__(self, table: InputTable, columns: Mapping[str, str], constants: Mapping[str, Any] | None = None):
        self._table, self._columns, self._constants = table, columns, constants or {}
        self._instants = {column.name for column in (*table.columns, INTERVAL_END) if column.kind is INSTANT}

    def record(self, given: object, key: bytes | None = None) -> Record:
        """Returns the row in our own names and units, or raises BadInput."""
        if not isinstance(given, dict):
            raise BadInput(Fault(f"{quote(given)} is not an object of columns"))
        found = {ours: _field(given, theirs, key) for ours, theirs in self._columns.items()}
        row = {ours: value for ours, value in found.items() if value is not _ABSENT}
        for others in (
            {name: value for name, value in given.items() if name not in self._columns.values()},
            self._constants,
        ):
            taken = match_headers(self._table, tuple(row)).sources.keys()
            row |= {name: value for name, value in others.items() if not self._gives(name) & taken}
        sources = match_headers(self._table, tuple(row)).sources
        times = {source.header for name, source in sources.items() if name in self._instants}
        try:
            return clean_record(self._table, {name: _plain(value, name in times) for name, value in row.items()})
        except BadInput as refusal:
            absent = [self._columns[ours] for ours, value in found.items() if value is _ABSENT]
            hints = [Fault(f"has no field {quote(name)}") for name in absent]
            raise BadInput(*hints, *refusal.faults) from None

    def _gives(self, name: str) -> set[str]:
        return {*match_headers(self._table, (name,)).sources}


def _field(given: dict[str, Any], path: str, key: bytes | None) -> Any:
    if path == KEY:
        return _ABSENT if key is None else key.decode(errors="surrogateescape")
    if path in given:
        return given[path]
    outer, _, inner = path.partition(".")
    return _field(given[outer], inner, None) if inner and isinstance(given.get(outer), dict) else _ABSENT


def _plain(value: Any, is_time: bool) -> Any:
    """Returns one of Avro's logical types, or a time that is counted from 1970, as JSON would write it."""
    if is_time and type(value) in (int, float):
        counts_s = (value / unit for unit in (1, 10**3, 10**6, 10**9) if value < unit * EPOCH_S[1])
        if (seconds := next(counts_s, 0)) > EPOCH_S[0]:
            value = datetime.fromtimestamp(seconds, UTC)
    if isinstance(value, list):
        return [str(each) if isinstance(each, Decimal) else each for each in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value) if isinstance(value, Decimal | UUID) else value
