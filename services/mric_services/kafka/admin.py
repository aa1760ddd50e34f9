"""This module creates the topics, checks their settings and replicas, and cuts records off their beginnings."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterator, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidReplicationFactorError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
    for_code,
)

from mric_services.common.errors import BadSettings, Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.clients import Offsets, brokers, client_options, close_quietly, deadline, fewest_in_step
from mric_services.kafka.topics import KEEP_HISTORY, KEEP_LATEST, PLANS

USUAL_REPLICAS = 3
ADMIN_DEADLINE_S = 30.0
MOST_NAMED = 3
ROLL_S = 1.0
NEW_TOPIC_PAUSE_S = 0.25
_IN_STEP = "min.insync.replicas"
_SET_ON_TOPIC = 1  # the source of a setting
# Kafka cuts no topic that is only compacted. These settings allow it, and discard nothing by themselves.
_CUTTABLE = {"cleanup.policy": "compact,delete", "retention.ms": "-1", "retention.bytes": "-1"}


@asynccontextmanager
async def _admin(settings: Settings) -> AsyncIterator[Any]:
    async with deadline(settings, ADMIN_DEADLINE_S):
        admin = AIOKafkaAdminClient(**await client_options(settings) | {"request_timeout_ms": 15_000})
        try:
            await admin.start()
            yield admin
        finally:
            await close_quietly(admin.close())


async def prepare_topics(settings: Settings) -> str:
    """Creates the topics that are missing, checks the settings of all, and returns the cluster's id."""
    async with _admin(settings) as admin:
        cluster = await admin.describe_cluster()
        replicas = settings.replicas or await _clusters_replicas(admin, settings, cluster["brokers"])
        running = min(len(cluster["brokers"]), USUAL_REPLICAS)
        await _create_missing(admin, settings.partitions, settings.replicas or max(replicas, running))
        await _verify(admin, replicas)
        return str(cluster["cluster_id"])


async def _clusters_replicas(admin: Any, settings: Settings, running: list[dict[str, Any]]) -> int:
    """Returns the replicas that the cluster gives its own topic of offsets. The brokers now running may be fewer."""
    if not running:
        raise Unavailable(f"Kafka at {settings.kafka} has no broker ready")
    name = "offsets.topic.replication.factor"
    resource = ConfigResource(ConfigResourceType.BROKER, str(running[0]["node_id"]), {name: None})
    (response,) = await admin.describe_configs([resource])
    if stated := [entry[1] for *_, entries in response.resources for entry in entries if entry[0] == name and entry[1]]:
        return min(int(stated[0]), USUAL_REPLICAS)
    return USUAL_REPLICAS if running[1:] or brokers(settings)[1:] else 1


async def _create_missing(admin: Any, busy_partitions: int, replicas: int) -> None:
    in_step = {_IN_STEP: str(fewest_in_step(replicas))}
    # A record that is on one broker outlives a power cut only if it is flushed.
    flushed = {"flush.messages": "1"} if fewest_in_step(replicas) == 1 else {}
    existing = set(await admin.list_topics())
    wanted = [
        NewTopic(
            name,
            busy_partitions if plan.is_busy else 1,
            replicas,
            topic_configs=plan.advised | plan.required | in_step | (flushed if plan.required is KEEP_HISTORY else {}),
        )
        for name, plan in PLANS.items()
        if name not in existing
    ]
    for topic, code, *reason in (await admin.create_topics(wanted)).topic_errors if wanted else []:
        if code == InvalidReplicationFactorError.errno:
            raise Unavailable(f"Kafka has too few brokers for {replicas} replicas; start more, or set MRIC_REPLICAS")
        if code not in (0, TopicAlreadyExistsError.errno):
            error = Unavailable if for_code(code).retriable else BadSettings
            raise error(f"Kafka would not create the topic {topic}: {for_code(code).__name__} {reason}")


async def _topic_settings(
    admin: Any, topics: Collection[str], *, only_own: bool = False, may_be_new: bool = False
) -> dict[str, dict[str, str]]:
    """Returns each topic's settings, or only those that it does not take from the broker."""
    found = {}
    for response in await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in topics]):
        for code, _, _, topic, entries in response.resources:
            if may_be_new and code == UnknownTopicOrPartitionError.errno:  # a broker may not have heard of it yet
                await asyncio.sleep(NEW_TOPIC_PAUSE_S)
                return await _topic_settings(admin, topics, may_be_new=True)
            if code:
                raise Unavailable(f"Kafka cannot describe the topic {topic} yet: {for_code(code).__name__}")
            found[topic] = {entry[0]: entry[1] for entry in entries if not only_own or entry[3] == _SET_ON_TOPIC}
    return found


async def _verify(admin: Any, replicas: int) -> None:
    found = await _topic_settings(admin, PLANS, may_be_new=True)
    wrong = [
        f"{topic} has {name}={found[topic].get(name)}, and needs {name}={value}"
        for topic, plan in PLANS.items()
        for name, value in plan.required.items()
        if found[topic].get(name) != value
        and not (plan.required is KEEP_LATEST and _CUTTABLE.items() <= found[topic].items())
    ]
    if wrong:
        raise BadSettings(f"These topic settings would lose history or its order: {'; '.join(wrong)}")
    if frail := list(_frail_topics(await admin.describe_topics(), found, replicas)):
        more = f"; and {len(frail) - MOST_NAMED} more" if frail[MOST_NAMED:] else ""
        raise BadSettings(
            f"These topics would not bear the loss of a broker: {'; '.join(frail[:MOST_NAMED])}{more}. "
            "Add replicas with kafka-reassign-partitions, or accept fewer with MRIC_REPLICAS"
        )


def _frail_topics(described: list[Any], found: Mapping[str, Mapping[str, str]], replicas: int) -> Iterator[str]:
    for topic in (topic for topic in described if topic["topic"] in PLANS and topic["partitions"]):
        name, count = topic["topic"], min(len(partition["replicas"]) for partition in topic["partitions"])
        if count < replicas:
            yield f"{name} has {count} of {replicas} replicas"
        elif 1 < count <= int(found[name].get(_IN_STEP, 1)):
            yield f"{name} has {count} replicas, and needs {_IN_STEP}={fewest_in_step(count)}"


async def _alter(admin: Any, by_topic: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Replaces each topic's own settings, and returns why Kafka refused any."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic, dict(given)) for topic, given in by_topic.items()]
    answers = [answer for response in await admin.alter_configs(resources) for answer in response.resources]
    return [f"{topic}: {reason or for_code(code).__name__}" for code, reason, _, topic in answers if code]


@asynccontextmanager
async def ready_to_cut(settings: Settings, topics: Collection[str]) -> AsyncIterator[bool]:
    """Lets these topics be cut while the block lasts, and yields whether what is cut will also leave the disk.

    Kafka deletes only whole files, so each topic's next record is made to begin a new one.
    """
    async with _admin(settings) as admin:
        own = await _topic_settings(admin, topics, only_own=True)
    cuttable = {name: own[name] | (_CUTTABLE if PLANS[name].required is KEEP_LATEST else {}) for name in topics}
    rolling = {name: given | {"segment.ms": str(int(ROLL_S * 1000))} for name, given in cuttable.items()}
    try:
        async with _admin(settings) as admin:
            do_roll = not await _alter(admin, rolling)  # a managed Kafka may not allow it
            if not do_roll and (refused := await _alter(admin, {n: s for n, s in cuttable.items() if s != own[n]})):
                raise BadSettings(f"Kafka would not change the settings of {refused[0]}")
        await asyncio.sleep(1.2 * ROLL_S)
        yield do_roll
    finally:
        async with _admin(settings) as admin:
            await _alter(admin, own)


async def cut_before(settings: Settings, offsets: Offsets) -> None:
    """Deletes each partition's records before its offset."""
    async with _admin(settings) as admin:
        await admin.delete_records({TopicPartition(*at): RecordsToDelete(offset) for at, offset in offsets.items()})
