"""Small clients for looking at what the launcher started."""

import asyncio
import json
import ssl
import time
from contextlib import closing

import aiokafka
import httpx
import redis
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from redis.backoff import NoBackoff
from redis.retry import Retry

from mric_services.common.settings import Settings
from mric_services.kafka.clients import TopicEnds
from tests.support.servers import PATIENCE_S


def api_client(url, token=None):
    return httpx.Client(
        base_url=url,
        headers={"Authorization": f"Bearer {token}"} if token else {},
        timeout=PATIENCE_S,
        trust_env=False,
        verify=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),  # loading the authorities is slow, and this is plain HTTP
        limits=httpx.Limits(keepalive_expiry=1),  # the gateway closes at 5 s, which is also the default here: a race
    )


class Sender:
    """Retries until each record is acknowledged. Its default partitioner is not Kafka's own."""

    def __init__(self, address, **options):
        settings = {"bootstrap.servers": address, "enable.idempotence": True, "log_level": 0, "linger.ms": 2}
        self.client = Producer(settings | {name.replace("_", "."): value for name, value in options.items()})
        self._failures = []

    def send(self, table, record, **options):
        """A record is a row, bytes, or None for no value."""
        key = str(next(iter(record.values()))) if isinstance(record, dict) else "key"
        value = json.dumps(record) if isinstance(record, dict) else record
        self.client.produce(f"mric.{table}", value, key, on_delivery=self._note, **options)
        self.client.poll(0)

    def flush(self):
        assert self.client.flush(PATIENCE_S) == 0
        assert self._failures == []

    def _note(self, failure, _):
        if failure:
            self._failures.append(failure)


def read_topics(address, topics):
    """Returns every record that the topics hold, in order within each partition."""
    settings = {"bootstrap.servers": address, "group.id": "tests", "enable.auto.commit": False, "log_level": 0}
    with closing(Consumer(settings | {"enable.partition.eof": True, "fetch.wait.max.ms": 10})) as consumer:
        known = consumer.list_topics(timeout=PATIENCE_S).topics
        unread = {(topic, number) for topic in topics for number in known[topic].partitions}
        consumer.assign([TopicPartition(*partition, OFFSET_BEGINNING) for partition in unread])
        records, deadline = [], time.monotonic() + PATIENCE_S
        while unread:
            assert time.monotonic() < deadline
            for record in consumer.consume(10_000, 0.02):
                if not record.error():
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    unread.discard((record.topic(), record.partition()))
        return records


def latest_rows(address, topics):
    """Returns what compaction would leave of each topic, by the values of each row's key."""
    rows = {topic: {} for topic in topics}
    for record in read_topics(address, topics):
        key = tuple(json.loads(record.key()).values())
        if record.value() is None:
            rows[record.topic()].pop(key, None)
        else:
            rows[record.topic()][key] = json.loads(record.value())
    return rows


def redis_client(address, password=None):
    host, port = address.split(":")
    return redis.Redis(host, int(port), password=password, decode_responses=True)


def needs_a_password(address):
    """It asks once, where the client would try again for seconds."""
    host, port = address.split(":")
    try:
        redis.Redis(host, int(port), retry=Retry(NoBackoff(), 0)).ping()
    except redis.AuthenticationError:
        return True
    return False


def publish(address, topic, value):
    """Creates a topic, and commits a transaction of one value on it."""

    async def run():
        admin = AIOKafkaAdminClient(bootstrap_servers=address)
        try:
            await admin.start()
            await admin.create_topics([NewTopic(topic, 1, 1)])
        finally:
            await admin.close()
        producer = AIOKafkaProducer(bootstrap_servers=address, transactional_id=topic)
        async with producer, producer.transaction():
            await producer.send_and_wait(topic, value)

    asyncio.run(asyncio.wait_for(run(), 120))


def first_committed(address, topic):
    async def run():
        async with AIOKafkaConsumer(
            bootstrap_servers=address, group_id=topic, auto_offset_reset="earliest", isolation_level="read_committed"
        ) as consumer:
            consumer.assign([aiokafka.TopicPartition(topic, 0)])
            return (await consumer.getone()).value

    return asyncio.run(asyncio.wait_for(run(), 120))


def topic_ends(address, topics, least_deadline_s=PATIENCE_S):
    """Returns the offset after each partition's last record, whether or not its transaction has ended."""

    async def ask():
        async with TopicEnds(Settings(kafka=address, redis="unused:1", least_deadline_s=least_deadline_s)) as ends:
            return await ends.of(topics)

    return asyncio.run(ask())
