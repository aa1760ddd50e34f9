"""docker-compose.yml, as Docker Compose reads it."""

import pytest

from mric_infra.local import SERVICES, Installed, make_plan
from mric_infra.ports import PortClaims
from mric_infra.servers import DURABLE
from mric_infra.state import HomeState
from tests.support.servers import KAFKA_IMAGE, REDIS_IMAGE
from tests.system.deploy.compose import SECRETS, compose_config


@pytest.fixture(scope="module")
def containers():
    return compose_config(**SECRETS)


@pytest.mark.parametrize("lacking", SECRETS)
def test_no_secret_has_a_default(lacking):
    given = {name: value for name, value in SECRETS.items() if name != lacking}

    assert f"{lacking} is missing a value" in compose_config(succeeds=False, **given)


def test_only_the_gateway_is_given_the_token(containers):
    assert [name for name, container in containers.items() if SECRETS["MRIC_TOKEN"] in str(container)] == ["gateway"]


def test_ports_are_published_on_loopback_alone(containers):
    published = {name: [port["host_ip"] for port in each.get("ports", [])] for name, each in containers.items()}

    assert {name: hosts for name, hosts in published.items() if hosts} == {
        "gateway": ["127.0.0.1"],
        "kafka": ["127.0.0.1"],
    }
    assert not any("network_mode" in container for container in containers.values())


def test_the_services_share_one_image_that_is_built_once_and_never_pulled(containers):
    images = {name: (containers[name]["image"], containers[name]["pull_policy"]) for name in SERVICES}

    assert images == dict.fromkeys(SERVICES, ("mric", "never")) | {"gateway": ("mric", "build")}


def test_it_runs_the_launchers_services_with_the_same_settings(containers, tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    with PortClaims() as claims:
        plan = make_plan(HomeState(tmp_path), Installed(kafka=None, redis="redis-server"), SERVICES, claims)

    provider = {"MRIC_JWKS_URL", *(f"MRIC_JWT_{name}" for name in ("ISSUER", "AUDIENCE", "KEY", "PARTICIPANT_CLAIM"))}
    provider |= {f"MRIC_OIDC_{name}" for name in ("CLIENT_ID", "CLIENT_SECRET", "SCOPE")}
    assert set(containers) == {"kafka", "redis", "connect", *SERVICES}
    for name in SERVICES:
        assert containers[name]["command"][1:] == plan.program(name).command[1:]
        # The launcher passes on its own environment, and compose only what it names.
        passed_on = {"simulation": {"MRIC_SCHEDULER"}, "gateway": provider}.get(name, set())
        passed_on |= {"MRIC_KAFKA_USERNAME", "MRIC_KAFKA_PASSWORD"}
        assert containers[name]["environment"].keys() == plan.program(name).environment.keys() | passed_on


def test_a_scheduler_is_passed_on():
    simulation = compose_config(**SECRETS, MRIC_SCHEDULER="dask:8786")["simulation"]

    assert simulation["environment"]["MRIC_SCHEDULER"] == "dask:8786"


def test_it_has_the_servers_that_the_tests_have(containers):
    assert (containers["kafka"]["image"], containers["redis"]["image"]) == (KAFKA_IMAGE, REDIS_IMAGE)
    assert {f'{key} "{value}"' for key, value in DURABLE.items()} <= set(containers["redis"]["command"][-1].split("\n"))
