import io
import json
from datetime import UTC, datetime

import fastavro
from confluent_kafka import Producer
from confluent_kafka.admin import AdminClient, NewTopic

from tests.support.servers import PATIENCE_S
from tests.system.services.connect.support import lose_redis, offered, reported
from tests.system.support.outside import Connect

SCHEMA = {
    "type": "record",
    "name": "Offer",
    "fields": [
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "kw", "type": "double"},
    ],
}
SOURCE = """
[[source]]
kind = "kafka"
url = "kafka://{kafka}/{topic}"
table = "offers"
columns = {{ drr_id = "@key", interval_start = "at", max_reduction_kw = "{field}" }}
"""


def produce(system, topic, key, *values):
    admin = AdminClient({"bootstrap.servers": system.kafka, "log_level": 0})
    if topic not in admin.list_topics(timeout=PATIENCE_S).topics:
        admin.create_topics([NewTopic(topic, 2)])[topic].result()
    producer = Producer({"bootstrap.servers": system.kafka, "log_level": 0, "enable.idempotence": True})
    for value in values:
        producer.produce(topic, json.dumps(value) if isinstance(value, dict) else value, key, partition=1)
    assert producer.flush(PATIENCE_S) == 0


def test_a_bad_record_holds_up_no_other_and_is_read_again_once_the_mapping_is_mended(system, tmp_path):
    at = "2025-07-14T17:00:00-04:00"
    produce(system, "theirs", "K1", {"at": at, "a": 1000}, b"{oops", None, {"at": at, "a": 2000, "b": 2500})
    connect = Connect(system, tmp_path, SOURCE.format(kafka=system.kafka, topic="theirs", field="a"))

    with connect:
        state = connect.state("theirs", lambda state: state["rows"] == 2)
        connect.kill()
    assert {aside["item"] for aside in state["set_aside"]} == {"partition 1, offset 1", "partition 1, offset 2"}
    lose_redis(system)
    bad = reported(system, "theirs")["partition 1, offset 1"]
    assert (bad["topic"], bad["partition"], bad["offset"], bad["value"]) == ("theirs", 1, 1, "{oops")
    produce(system, "theirs", "K1", {"at": at, "b": 3000}, {"at": at, "a": 4000, "b": 4500})
    with connect:
        state = connect.state("theirs", lambda state: state["rows"] == 3)
    assert offered(system, "K1") == [1, 2, 4]
    assert "has no field 'a'" in state["set_aside"][0]["reason"]

    connect.write(SOURCE.format(kafka=system.kafka, topic="theirs", field="b"))
    with connect:
        assert connect.state("theirs", lambda state: state["rows"] == 6)["set_aside_count"] == 2
    assert offered(system, "K1") == [1, 2, 4, 2.5, 3, 4.5]


def test_avro_waits_for_its_registry_and_sets_aside_only_what_the_registry_denies(system, tmp_path, web):
    def framed(schema_id, kw):
        content = io.BytesIO()
        fastavro.schemaless_writer(content, SCHEMA, {"at": datetime(2025, 7, 14, 21, tzinfo=UTC), "kw": kw})
        return b"\0" + schema_id.to_bytes(4) + content.getvalue()

    produce(system, "avro", "K2", framed(7, 1000), framed(8, 2000), framed(7, 3000))
    text = SOURCE.format(kafka=system.kafka, topic="avro", field="kw")

    with Connect(system, tmp_path, f'{text}registry = "http://user:${{PASSWORD}}@{web.address}"') as connect:
        state = connect.state("/avro", lambda state: state["state"] == "failing")
        assert ("schema registry" in state["why"], state["set_aside"]) == (True, [])
        web.answers = {
            "/schemas/ids/7": (200, {"schema": json.dumps(SCHEMA)}),
            "/schemas/ids/8": (404, {"error_code": 40403}),
        }
        (aside,) = connect.state("/avro", lambda state: state["rows"] == 2)["set_aside"]

    assert offered(system, "K2") == [1, 3]
    assert "the schema 8" in aside["reason"]


def test_an_input_topic_of_the_system_is_not_fed_to_itself(system, tmp_path):
    with Connect(system, tmp_path, SOURCE.format(kafka=system.kafka, topic="mric.offers", field="a")) as connect:
        connect.state("/mric.offers", lambda state: "would feed itself" in (state["why"] or ""))
