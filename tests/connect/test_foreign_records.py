import io
import random
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal

import fastavro
import pytest

from mric.common.faults import BadInput
from mric.tables.registry import METER_READS
from mric_services.connect.foreign_records import Mapper, decode

AT = datetime(2025, 7, 14, 21, tzinfo=UTC)
SCHEMA = {
    "type": "record",
    "name": "Read",
    "fields": [
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}},
        {"name": "demand", "type": ["null", {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}]},
    ],
}
MAPPER = Mapper(METER_READS, {"asset_id": "@key", "interval_start": "at", "kw": "demand"}, {"minutes": 5})
READ = {"asset_id": "A", "interval_start": "2025-07-14T17:00:00-04:00", "minutes": 5, "mw": 0.01225}


def avro(write, content):
    write(stream := io.BytesIO(), SCHEMA, content)
    return stream.getvalue()


BARE = avro(fastavro.schemaless_writer, {"at": AT, "demand": Decimal("12.25")})
CONTAINER = avro(fastavro.writer, [{"at": AT, "demand": Decimal("12.25")}])


@pytest.mark.parametrize(("content", "schema"), [(BARE, SCHEMA), (CONTAINER, None), (CONTAINER, SCHEMA)])
def test_avro_with_its_logical_types_is_a_row(content, schema):
    assert [MAPPER.record(each, b"A") for each in decode(content, schema=schema)] == [READ]


@pytest.mark.parametrize("unit", [1, 1.0, 10**3, 10**6, 10**9])
def test_a_count_since_1970_is_a_time_in_any_unit(unit):
    assert MAPPER.record({"at": int(AT.timestamp()) * unit, "demand": 12.25}, b"A") == READ


def test_a_mapped_field_outranks_one_with_our_name_and_a_constant_gives_way():
    mapper = Mapper(METER_READS, {"kw": "reading.kw"}, {"minutes": 60})

    assert mapper.record(READ | {"mw": 99, "reading": {"kw": 12.25}}) == READ


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (b"\0\0\0\0\7" + BARE, {}, "name the registry"),
        (b"\0\0\0\0\7" + BARE, {"schema": SCHEMA}, "written with another"),
        (BARE, {"form": "avro"}, "name its schema_file"),
        (CONTAINER[:-20], {}, "is not Avro"),
    ],
)
def test_a_record_in_another_framing_is_refused(content, options, said):
    with pytest.raises(BadInput, match=said):
        decode(content, **options)


def test_damaged_bytes_raise_only_bad_input():
    draw, refused = random.Random(1), 300
    for _ in range(refused):
        content, schema = draw.choice([(BARE, SCHEMA), (CONTAINER, None), (b'{"at": 1752526800, "demand": 1}', None)])
        at = draw.randrange(len(content))
        with suppress(BadInput):
            for each in decode(content[:at] + draw.randbytes(1) + content[at + 1 :], schema=schema):
                MAPPER.record(each, b"A")
            refused -= 1

    assert refused > 100
