import json
from contextlib import closing

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, TopicPartition

from tests.support.servers import PATIENCE_S
from tests.system.support.clients import latest_rows


def sent(system, table, first_key=None):
    """Returns the committed records of an input topic that have a key, in order."""
    settings = {"bootstrap.servers": system.kafka, "group.id": "tests", "log_level": 0, "fetch.wait.max.ms": 10}
    with closing(Consumer(settings | {"enable.partition.eof": True, "enable.auto.commit": False})) as consumer:
        topic, records = f"mric.{table}", []
        unread = {*consumer.list_topics(topic, PATIENCE_S).topics[topic].partitions}
        consumer.assign([TopicPartition(topic, number, OFFSET_BEGINNING) for number in unread])
        while unread:
            record = consumer.poll(PATIENCE_S)
            if record.error() and record.error().code() == KafkaError._PARTITION_EOF:
                unread.discard(record.partition())
            elif first_key in (None, record.key().decode()):
                records.append(json.loads(record.value()))
        return records


def offered(system, drr_id):
    return [record["max_reduction_mw"] for record in sent(system, "offers", drr_id)]


def reported(system, source):
    """Returns what stands on `mric.rejected` from a source, by item."""
    rows = latest_rows(system.kafka, ["mric.rejected"])["mric.rejected"].values()
    return {row["item"]: row for row in rows if source in row.get("source", "")}


def lose_redis(system):
    system.redis.flushall()
    system.catch_up()
