"""The system on three brokers with replication."""

import asyncio
import socket

import pytest
from confluent_kafka.admin import AdminClient, ConfigResource, NewTopic

from mric.synthetic.generate import generate_case
from mric.synthetic.sizes import SIZES
from mric_services.common.errors import BadSettings, Unavailable
from mric_services.common.settings import Settings
from mric_services.kafka.admin import prepare_topics
from mric_services.kafka.topics import HISTORY, INPUT_TOPICS, PLANS, STUDY
from tests.support.servers import PATIENCE_S, KafkaCluster, redis_server, wait_for
from tests.system.support.clients import topic_ends
from tests.system.support.system import running


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with KafkaCluster(tmp_path_factory.mktemp("cluster")) as brokers:
        brokers.start(0, 1)
        yield brokers


@pytest.fixture(scope="module")
def admin(cluster):
    return AdminClient({"bootstrap.servers": cluster.address, "log_level": 0})


def prepare(cluster, **settings):
    return asyncio.run(
        prepare_topics(Settings(kafka=cluster.address, redis="unused:1", least_deadline_s=PATIENCE_S, **settings))
    )


def topics(admin):
    return {name: topic for name, topic in admin.list_topics(timeout=PATIENCE_S).topics.items() if name in PLANS}


def test_no_topic_is_made_while_too_few_brokers_have_ever_run(cluster, admin):
    wait_for(lambda: len(admin.list_topics(timeout=PATIENCE_S).brokers) == 2, "two brokers")

    with pytest.raises(Unavailable, match="too few brokers for 3 replicas"):
        prepare(cluster)

    assert topics(admin) == {}


@pytest.mark.parametrize(
    ("replicas", "setting", "reason"),
    [(1, None, "mric.study has 1 of 3 replicas"), (2, 2, "mric.study has 2 replicas, and needs min.insync.replicas=1")],
)
def test_a_topic_that_would_not_bear_the_loss_of_a_broker_is_refused(cluster, admin, replicas, setting, reason):
    if setting is None:
        cluster.start(2)
        wait_for(lambda: len(admin.list_topics(timeout=PATIENCE_S).brokers) == 3, "the third broker")
    config = PLANS[STUDY].required | {"min.insync.replicas": str(replicas)}
    admin.create_topics([NewTopic(STUDY, 1, replicas, config=config)])[STUDY].result()

    def refusal():
        try:
            prepare(cluster, replicas=setting)
        except BadSettings as refused:
            return str(refused)
        except Unavailable:  # a broker has yet to hear of a new topic
            return None

    assert reason in wait_for(refusal, "the refusal")
    admin.delete_topics([STUDY])[STUDY].result()
    wait_for(lambda: STUDY not in topics(admin), "the topic to go")


def test_a_silent_broker_in_the_list_delays_no_connection(cluster, admin):
    prepare(cluster)
    wait_for(lambda: topics(admin).keys() == PLANS.keys(), "the topics")
    with socket.create_server(("127.0.0.1", 0), backlog=100) as silent:
        # Waiting out each silent one in turn would take longer than the deadline.
        listed = [f"127.0.0.1:{silent.getsockname()[1]}"] * 9 + [cluster.address]

        assert [topic_ends(",".join(listed), [STUDY], least_deadline_s=0) for _ in range(10)] == [{(STUDY, 0): 0}] * 10


def test_results_equal_the_batch_commands_though_a_broker_is_killed_during_the_load(cluster, admin, tmp_path):
    generate_case(case := tmp_path / "case", SIZES["small"], days=60)
    with (
        redis_server(tmp_path) as redis,
        running(tmp_path / "home", MRIC_KAFKA=cluster.address, MRIC_REDIS=redis) as system,
    ):
        partitions = [each for topic in topics(admin).values() for each in topic.partitions.values()]
        (history,) = (answer.result() for answer in admin.describe_configs([ConfigResource("topic", HISTORY)]).values())
        assert {len(each.replicas) for each in partitions} == {3}
        assert (history["min.insync.replicas"].value, int(history["segment.bytes"].value)) == ("2", 50 << 20)

        leader = topics(admin)["mric.meter_reads"].partitions[0].leader
        with system.started("send", case, "--no-wait") as send:
            wait_for(lambda: any(topic_ends(cluster.address, INPUT_TOPICS).values()), "the first records", 0.05)
            cluster.kill(leader)
            assert send.wait(PATIENCE_S) == 0, system.logs()[-3000:]

        system.assert_equals_batch(case)
        wait_for(lambda: system.status()["caught_up"], "the status")
        system.post("units", {"unit_id": "NEW", "kind": "perfect", "capacity_mw": 1})
        wait_for(lambda: system.rows("accreditation", resource_id="NEW"), "a new unit's result")
