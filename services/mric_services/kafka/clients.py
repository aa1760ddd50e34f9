"""These clients connect to Kafka, and put a deadline on every call."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from mric_services.common.errors import Unavailable
from mric_services.common.settings import Settings

DEADLINE_S = 10.0
FAILOVER_S = 30.0  # a cluster takes about 10 s to give a lost broker's partitions to the others
SILENT_BROKER_MS = 4000
CLOSING_S = 1.0

Partition = tuple[str, int]
Offsets = dict[Partition, int]
Message = tuple[bytes, bytes | None]  # a key and a value; a tombstone has no value

log = logging.getLogger(__name__)


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    if not settings.kafka_tls:
        return None
    context = ssl.create_default_context(cafile=settings.kafka_ca_file)
    if settings.kafka_cert_file:
        context.load_cert_chain(settings.kafka_cert_file)
    return context


def brokers(settings: Settings) -> list[str]:
    return [address.strip() for address in settings.kafka.split(",")]


def fewest_in_step(replicas: int) -> int:
    """Returns how many replicas must have a record before it counts: two where one can be spared, and else one."""
    return 2 if replicas > 2 else 1


def _login(settings: Settings) -> dict[str, Any]:
    transport = "SSL" if settings.kafka_tls else "PLAINTEXT"
    options = {"ssl_context": tls_context(settings), "client_id": "mric"}
    if settings.kafka_username is None:
        return options | {"security_protocol": transport}
    return options | {
        "security_protocol": f"SASL_{transport}",
        "sasl_mechanism": settings.kafka_sasl_mechanism,
        "sasl_plain_username": settings.kafka_username,
        "sasl_plain_password": settings.kafka_password.get_secret_value() if settings.kafka_password else "",
    }


async def answering_broker(settings: Settings) -> str:
    """Returns the first broker to answer. aiokafka would try them in turn, and wait out each that is silent."""

    async def greet(address: str) -> str:
        client = AIOKafkaClient(bootstrap_servers=address, **_login(settings))
        try:
            await client.bootstrap()
        finally:
            await client.close()
        return address

    first, *others = addresses = brokers(settings)
    greetings = [asyncio.create_task(greet(address)) for address in addresses] if others else []
    try:
        for greeting in asyncio.as_completed(greetings):
            with suppress(KafkaError, OSError):
                return await greeting
        return first  # the client then says what is wrong
    finally:
        for task in greetings:
            task.cancel()
        await asyncio.gather(*greetings, return_exceptions=True)


async def client_options(settings: Settings) -> dict[str, Any]:
    # A client turns to another broker only when a request has timed out, so that must come well before our deadline.
    haste = {"request_timeout_ms": SILENT_BROKER_MS} if brokers(settings)[1:] else {}
    return {"bootstrap_servers": await answering_broker(settings), **_login(settings), **haste}


@asynccontextmanager
async def deadline(settings: Settings, seconds: float | None = None) -> AsyncIterator[None]:
    """Turns silence, and any error of the client's, into Unavailable."""
    seconds = settings.deadline_s(seconds or (FAILOVER_S if brokers(settings)[1:] else DEADLINE_S))
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise Unavailable(f"Kafka at {settings.kafka} did not answer within {seconds:g} s") from None
    except (KafkaError, OSError) as error:
        hint = ", or refuses the login" if settings.kafka_username else ""
        raise Unavailable(f"Kafka at {settings.kafka} is not available{hint}: {error}") from None


async def close_quietly(closing: Any) -> None:
    """Waits only briefly for a client to close, since one whose broker has gone may never finish."""
    with suppress(Exception):
        await asyncio.wait([asyncio.ensure_future(closing)], timeout=CLOSING_S)


async def started(client: Any) -> Any:
    """Starts a producer or a consumer, and closes one that does not start."""
    try:
        await client.start()
    except BaseException:
        await close_quietly(client.stop())
        raise
    return client


async def new_consumer(settings: Settings, **options: Any) -> Any:
    # Aborted transactions must never be applied. Offsets are kept in Redis, with the data that they stand for.
    fixed = {"isolation_level": "read_committed", "enable_auto_commit": False, "auto_offset_reset": "earliest"}
    return AIOKafkaConsumer(**(await client_options(settings) | fixed | options))


async def open_consumer(settings: Settings, **options: Any) -> Any:
    return await started(await new_consumer(settings, **options))


class TopicEnds(AbstractAsyncContextManager["TopicEnds"]):
    """This asks where topics begin and end. The connection is kept, and made again after a failure."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._consumer: Any = None
        self._lock = asyncio.Lock()

    async def __aexit__(self, *_: object) -> None:
        consumer, self._consumer = self._consumer, None
        if consumer is not None:
            await close_quietly(consumer.stop())

    async def of(self, topics: Iterable[str], seconds: float | None = None) -> Offsets:
        """Returns the offset after the last record of each partition, with open transactions counted in."""
        return await self._ask(AIOKafkaConsumer.end_offsets, topics, seconds)

    async def starts_of(self, topics: Iterable[str]) -> Offsets:
        """Returns the first offset that each partition still has."""
        return await self._ask(AIOKafkaConsumer.beginning_offsets, topics, None)

    def short_of_replicas(self) -> list[str]:
        """Returns the topics, of those last asked about, that have too few replicas in step to take a record."""
        known = self._consumer._client.cluster._partitions if self._consumer else {}
        return sorted(
            topic
            for topic, partitions in known.items()
            if any(len(each.isr) < fewest_in_step(len(each.replicas)) for each in partitions.values())
        )

    async def _ask(self, question: Any, topics: Iterable[str], seconds: float | None) -> Offsets:
        try:
            async with deadline(self._settings, seconds), self._lock:
                partitions = await self._partitions(list(topics))
                offsets = await question(self._consumer, partitions)
        except Unavailable:
            await self.__aexit__()
            raise
        return {(at.topic, at.partition): offset for at, offset in offsets.items()}

    async def _partitions(self, topics: list[str]) -> list[Any]:
        if self._consumer is None:
            self._consumer = await open_consumer(self._settings, isolation_level="read_uncommitted")
        consumer, partitions = self._consumer, []
        if unknown := {topic for topic in topics if not consumer.partitions_for_topic(topic)}:
            # Only topics that exist are named: asking about another could make the broker create it.
            existing = unknown & await consumer.topics()
            await asyncio.gather(*map(consumer._client.add_topic, existing))
        else:
            await consumer._client.force_metadata_update()  # a topic may have been given more partitions
        for topic in topics:
            if not (numbers := consumer.partitions_for_topic(topic)):
                raise Unavailable(f"Kafka has no topic {topic} yet; the services create it when they start")
            partitions += [TopicPartition(topic, number) for number in sorted(numbers)]
        return partitions


async def read_topics(settings: Settings, ends: Offsets, starts: Offsets | None = None) -> AsyncIterator[Any]:
    """Yields every record of these partitions, from the first or from `starts`, up to these ends."""
    starts = starts or {}
    pending = {TopicPartition(*partition): end for partition, end in ends.items() if end > starts.get(partition, 0)}
    if not pending:
        return
    async with deadline(settings):
        consumer = await open_consumer(settings, fetch_max_wait_ms=20)  # closing waits for the last fetch
    try:
        consumer.assign(list(pending))
        for at in pending:
            if start := starts.get(at):
                consumer.seek(at, start)
        while pending:
            async with deadline(settings):
                while not (fetched := await consumer.getmany(*pending, timeout_ms=200)):
                    if all([await consumer.position(at) >= end for at, end in pending.items()]):
                        return
                pending = {at: end for at, end in pending.items() if await consumer.position(at) < end}
            for at, records in fetched.items():
                for record in records:
                    if record.offset < ends[at.topic, at.partition]:
                        yield record
    finally:
        await close_quietly(consumer.stop())


def log_foreign_record(record: Any) -> None:
    log.warning("Passing over record %d of %s, which is not ours", record.offset, record.topic)
