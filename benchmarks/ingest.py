"""How fast meter reads are stored, beside a consumer that only decodes them: python benchmarks/ingest.py

The reads of a synthetic region go to a system that has only a study, and to one that has the rest of the region.
Our time runs from the first record produced until the status says `caught_up`, so it includes the producer, the
broker, Redis and every recomputation. The bare consumer is timed twice: in the same way, beside the producer; and
alone, on records that are already in Kafka.
"""

import argparse
import asyncio
import multiprocessing
import tempfile
import time
from itertools import chain, islice
from pathlib import Path
from typing import Any

import msgspec
import telemetry
from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from harness import System, new_system, run

from mric.files.case import read_case
from mric.files.records import block_record
from mric.tables.registry import METER_READS
from mric_services.common.settings import Settings, read_settings
from mric_services.kafka.clients import Message
from mric_services.kafka.inputs import messages_of
from mric_services.kafka.producer import Producer
from mric_services.kafka.topics import input_topic
from mric_services.store.view import connect_redis

SINGLE_ROWS = 200_000


def settings_of(system: System) -> Settings:
    return read_settings(**{name: system.status[name] for name in ("kafka", "redis", "redis_password")})


async def produce(system: System, topic: str, messages: list[Message]) -> None:
    async with Producer(settings_of(system), 60) as producer:
        await producer.publish(topic, messages)


async def create_topic(system: System, topic: str) -> None:
    admin = AIOKafkaAdminClient(bootstrap_servers=system.kafka)
    await admin.start()
    await admin.create_topics([NewTopic(topic, settings_of(system).partitions, 1)])
    await admin.close()


def decode_all(kafka: str, topic: str, count: int, signals: Any = None) -> float:
    """The seconds that a bare consumer takes, once it has connected. It signals when it begins and when it ends."""

    async def consume() -> float:
        left = count
        async with AIOKafkaConsumer(topic, bootstrap_servers=kafka, auto_offset_reset="earliest") as consumer:
            began = time.perf_counter()
            if signals:
                signals.put("begun")
            while left:
                for records in (await consumer.getmany(timeout_ms=200)).values():
                    for record in records:
                        msgspec.json.decode(record.value)
                    left -= len(records)
            if signals:
                signals.put("ended")
            return time.perf_counter() - began

    return asyncio.run(consume())


def bare_seconds(system: System, topic: str, messages: list[Message]) -> tuple[float, float]:
    """Beside the producer, and alone."""
    asyncio.run(create_topic(system, topic))
    spawn = multiprocessing.get_context("spawn")
    signals = spawn.SimpleQueue()
    consumer = spawn.Process(target=decode_all, args=(system.kafka, topic, len(messages), signals))
    consumer.start()
    signals.get()
    began = time.perf_counter()
    asyncio.run(produce(system, topic, messages))
    signals.get()
    beside_s = time.perf_counter() - began
    consumer.join()
    return beside_s, decode_all(system.kafka, topic, len(messages))


def compare(system: System, label: str, messages: list[Message], reads: int) -> float:
    beside_s, alone_s = bare_seconds(system, f"bare-{len(messages)}", messages)
    redis = connect_redis(settings_of(system))
    bytes_before, cpu_before = redis.info("memory")["used_memory"], system.cpu_seconds()
    began = time.perf_counter()
    asyncio.run(produce(system, input_topic(METER_READS), messages))
    system.catch_up()
    our_s = time.perf_counter() - began
    cpu = ", ".join(f"{name} {spent - cpu_before[name]:.1f}" for name, spent in system.cpu_seconds().items())
    held = redis.info("memory")["used_memory"]

    print(f"\n{label}: {len(messages):,} records, {reads:,} reads")
    print(f"  {'':<36}{'seconds':>9}{'records/s':>11}{'our share':>11}")
    for name, seconds in [("mric", our_s), ("bare, beside the producer", beside_s), ("bare, alone", alone_s)]:
        print(f"  {name:<36}{seconds:>9.1f}{len(messages) / seconds:>11,.0f}{seconds / our_s:>11.2f}")
    print(f"  CPU seconds: {cpu}")
    print(f"  Redis grew by {(held - bytes_before) / reads:.2f} bytes a read, and holds {held / 1e6:,.0f} MB in all")
    return our_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=90, help="days of reads; 90 give over 100 million")
    with tempfile.TemporaryDirectory(prefix="mric-benchmark-") as scratch:
        case, reads = Path(scratch, "case"), Path(scratch, "reads")
        run("generate", case, "--size", "region", "--days", parser.parse_args().days)
        reads.mkdir()
        (case / METER_READS.name).rename(reads / METER_READS.name)
        rows = read_case(reads, needs_study=False).series(METER_READS)
        days = [block for block in rows.blocks() if block.length == 1]
        blocks = list(messages_of(METER_READS, (block_record(METER_READS, day) for day in days)))
        counts = [len(day.values) for day in days]
        seconds = []
        for label, part in [("A tenth of the day blocks", len(days) // 10), ("Day blocks", len(days))]:
            with new_system(Path(scratch, str(part))) as system:
                system.api.put("/v1/study", json={"as_of": "2026-05-01"}).raise_for_status()
                seconds.append(compare(system, f"{label}, stored", blocks[:part], sum(counts[:part])))
        print(f"  Ten times the reads took {seconds[1] / seconds[0]:.1f} times as long")
        with new_system(Path(scratch, "region")) as system:
            system.run("send", case)
            system.catch_up()
            compare(system, "Day blocks, stored, and the region accredited again", blocks, sum(counts))
            live = chain.from_iterable(telemetry.rounds(read_case(case)))
            singles = [(key.encode(), value.encode()) for key, value in islice(live, SINGLE_ROWS)]
            compare(system, "Single rows, likewise", singles, SINGLE_ROWS)


if __name__ == "__main__":
    main()
