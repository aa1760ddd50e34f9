"""This feed brings records to the store through a Faust agent."""

import asyncio
import tempfile
from collections.abc import AsyncIterator, Mapping
from typing import Any

import faust
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver

from mric_services.common.settings import Settings
from mric_services.kafka.clients import answering_broker, deadline, tls_context
from mric_services.kafka.inputs import InputRecord, decode_input, first_sent_ms
from mric_services.store.ingest import BATCH_RECORDS
from mric_services.worker.feed import FETCH_BYTES, HEARTBEAT_S, REQUEST_TIMEOUT_S, SESSION_TIMEOUT_S, FeedContext

BATCH_PAUSE_S = 0.001  # without a record for this long, a batch is whole


def _transport(context: FeedContext, app: Any) -> Any:
    """Returns Faust's driver, changed to read from the offsets in Redis and to leave out aborted transactions."""

    class Thread(driver.AIOKafkaConsumerThread):
        def _create_worker_consumer(self, transport: Any) -> Any:
            consumer = super()._create_worker_consumer(transport)
            consumer._isolation_level = "read_committed"
            return consumer

        async def seek_to_committed(self) -> Mapping[Any, int]:
            offsets: Mapping[Any, int] = await self.call_thread(context.seek_to_applied, self._ensure_consumer())
            return offsets

        async def _fetch_records(self, consumer: Any, *arguments: Any, **options: Any) -> Any:
            return await context.track_fetch(consumer, super()._fetch_records(consumer, *arguments, **options))  # type: ignore[arg-type]

        def verify_event_path(self, now: float, tp: Any) -> None:
            """Faust takes a quiet partition for a stalled one. Lag is measured from Redis instead."""

    class Consumer(driver.Consumer):
        def _new_consumer_thread(self) -> Thread:
            return Thread(self, loop=self.loop, beacon=self.beacon)

        def _new_offset(self, tp: Any) -> None:
            """Faust's commits stall at the gaps that transactions leave, so the context commits instead."""
            self._acked[tp].clear()
            self._acked_index[tp].clear()

        async def _add_gap(self, tp: Any, offset_from: int, offset_to: int) -> None:
            """Gaps matter only to commits."""

    transport = driver.Transport(app.conf.broker_consumer, app, loop=app.loop)
    transport.Consumer = Consumer  # type: ignore[misc]
    return transport


class _NoTables(TableManager):
    async def on_start(self) -> None:
        """Starts at once. Faust would wait a second for tables to be declared, and only then subscribe."""
        await self._update_channels()
        await self.recovery.start()


def _input_record(message: Any) -> InputRecord:
    time_ms = first_sent_ms(round(message.timestamp * 1000), message.headers)
    origin = message.topic, message.partition, message.offset, time_ms
    return InputRecord(*origin, message.key, message.value, decode_input(message.topic, message.value))


def _credentials(settings: Settings) -> Any:
    tls = tls_context(settings)
    if settings.kafka_username is None:
        return tls and faust.SSLCredentials(tls)
    return faust.SASLCredentials(
        username=settings.kafka_username,
        password=settings.kafka_password.get_secret_value() if settings.kafka_password else "",
        mechanism=settings.kafka_sasl_mechanism,
        ssl_context=tls,
    )


async def faust_feed(context: FeedContext) -> None:
    async with deadline(context.settings):
        broker = await answering_broker(context.settings)
    app = faust.App(
        context.group,
        loop=asyncio.get_running_loop(),
        broker=f"aiokafka://{broker}",
        broker_credentials=_credentials(context.settings),
        broker_session_timeout=SESSION_TIMEOUT_S,
        broker_request_timeout=REQUEST_TIMEOUT_S,
        broker_heartbeat_interval=HEARTBEAT_S,
        broker_max_poll_records=BATCH_RECORDS,
        consumer_max_fetch_size=FETCH_BYTES,
        consumer_group_instance_id=context.member,
        # With Faust's own decoding, one bad record silently ends the stream.
        key_serializer="raw",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        TableManager=_NoTables,
        web_enabled=False,
        stream_wait_empty=False,  # at a stop; what was not stored is read again
        datadir=context.settings.home / "faust" if context.settings.home else f"{tempfile.gettempdir()}/mric-faust",
    )
    app.boot_strategy.enable_kafka_producer = False
    app.transport = _transport(context, app)

    arrived = asyncio.Queue[InputRecord](BATCH_RECORDS)

    @app.agent(app.topic(*context.topics), name=context.service)
    async def take(stream: Any) -> AsyncIterator[None]:
        # Faust's own batches leave on a timer, which a preview would wait for. Its acknowledgements move no offset.
        async for event in stream.events():
            await arrived.put(_input_record(event.message))
            yield

    storing = asyncio.create_task(_store_in_batches(context, arrived))
    try:
        await app.start()
        await app.wait_until_stopped()
    finally:
        storing.cancel()
        await app.stop()
    raise RuntimeError(f"Faust has stopped: {app.crash_reason!r}")


async def _store_in_batches(context: FeedContext, arrived: asyncio.Queue[InputRecord]) -> None:
    while True:
        records = [await arrived.get()]
        while len(records) < BATCH_RECORDS:
            await asyncio.sleep(BATCH_PAUSE_S)
            if arrived.empty():
                break
            records += [arrived.get_nowait() for _ in range(arrived.qsize())]
        await context.with_retries(context.ingest.store, records)
