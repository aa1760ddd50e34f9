"""Tokens, JWTs and rate limits."""

import json
import time
from types import SimpleNamespace

import pytest

from tests.support.identity_provider import AUDIENCE, ISSUER, KEY, OTHER_KEY, serving_keys, signed
from tests.support.servers import wait_for
from tests.system.support.callers import Listener, client_with, make_token, participant
from tests.system.support.clients import read_topics
from tests.system.support.rivals import US, another_gateway


@pytest.fixture(scope="module")
def key_server():
    with serving_keys(first=KEY) as server:
        yield server


@pytest.fixture(scope="module")
def before_the_loss(system, rivals):
    """Makes two tokens and revokes one, and then empties Redis."""
    system.hold(rivals)
    kept, revoked = make_token(system, US), make_token(system, US)
    system.api.delete(f"/v1/tokens/{revoked['token_id']}")
    assets = client_with(system, kept["token"]).get("/v1/results/assets").json()["rows"]
    system.redis.flushall()
    return SimpleNamespace(secrets=[kept["token"], revoked["token"]], assets=assets)


@pytest.fixture(scope="module")
def gateway(system, key_server, before_the_loss):
    """It starts after the loss, takes JWTs, and has low limits."""
    provider = {"MRIC_JWKS_URL": key_server.url, "MRIC_JWT_ISSUER": ISSUER, "MRIC_JWT_AUDIENCE": AUDIENCE}
    with another_gateway(system, **provider, MRIC_RATE_LIMIT=3, MRIC_OPERATOR_RATE_LIMIT=5) as started:
        system.catch_up()
        yield started


def me(gateway, secret):
    return gateway.api.get("/v1/me", headers={"Authorization": f"Bearer {secret}"})


def test_tokens_revocations_and_holdings_outlast_redis_and_the_gateway(system, before_the_loss, request):
    secrets = before_the_loss.secrets
    assert [me(system, secret).status_code for secret in secrets] == [200, 401]

    fresh = request.getfixturevalue("gateway")

    assert [me(fresh, secret).status_code for secret in secrets] == [200, 401]
    assert client_with(fresh, secrets[0]).get("/v1/results/assets").json()["rows"] == before_the_loss.assets != []


def test_the_command_makes_lists_expires_and_revokes(system, gateway):
    secret = system.mric(
        "token", "create", "--participant", "007", "--write", "--expires", "2d", "--name", "feed"
    ).stdout.strip()
    caller = me(gateway, secret).json()
    token_id = caller["token_id"]
    assert [caller[name] for name in ("role", "participant_id", "scope", "name")] == [
        "participant",
        "007",
        "write",
        "feed",
    ]

    system.mric("token", "expire", token_id)
    assert me(gateway, secret).json() == {"detail": "The token is expired"}
    system.mric("token", "expire", token_id, "--at", "2090-01-01")
    assert me(gateway, secret).json()["expires_at"] == "2090-01-01T05:00:00Z"
    system.mric("token", "revoke", token_id)
    assert (
        system.api.patch(f"/v1/tokens/{token_id}", json={"expires_at": "2091-01-01T00:00:00Z"}).json()["state"]
        == "revoked"
    )
    assert me(gateway, secret).status_code == 401

    listed = json.loads(system.mric("token", "list", "--json").stdout)
    assert listed == system.api.get("/v1/tokens").json()["rows"]
    assert (listed[-1]["token_id"], listed[-1]["state"]) == (token_id, "revoked")
    assert "'none'" in system.mric("token", "revoke", "none", status=2).stderr
    assert "--operator" in system.mric("token", "create", status=2).stderr


@pytest.mark.parametrize(
    "wanted",
    [
        {},
        {"participant_id": " "},
        {"participant": "P"},
        {"participant_id": "P", "role": "operator"},
        {"participant_id": "P", "scope": "all"},
        {"participant_id": "P", "expires_at": "2020-01-01T00:00:00Z"},
    ],
)
def test_a_slip_in_asking_for_a_token_never_makes_one(system, wanted):
    assert system.api.post("/v1/tokens", json=wanted).status_code == 422


def test_a_secret_is_kept_nowhere_and_only_the_whole_of_it_works(system, gateway):
    secret = make_token(system, US)["token"]
    start, _, random_part = secret.rpartition("_")

    kept = [record.value().decode() for record in read_topics(system.kafka, ["mric.access"])]
    assert start.removeprefix("mric_") in kept[-1]
    assert [me(gateway, each).status_code for each in (secret, secret[:-1], start, f"{start}_{'0' * 64}")] == [
        200,
        401,
        401,
        401,
    ]
    assert me(gateway, f"{start}_{json.loads(kept[-1])['digest']}").status_code == 401
    assert random_part not in "".join([*kept, system.api.get("/v1/tokens").text, system.logs()])


@pytest.mark.parametrize(
    ("claims", "expected"),
    [
        ({}, ["participant", US, "read"]),
        ({"scope": "openid mric:write"}, ["participant", US, "write"]),
        ({"scope": "mric:operator"}, ["participant", US, "read"]),
        ({"participant_id": None, "roles": ["mric:operator", "mric:write"]}, ["operator", None, "write"]),
    ],
)
def test_a_jwt_says_who_its_caller_is(gateway, claims, expected):
    caller = me(gateway, signed(**claims)).json()

    assert [caller[name] for name in ("role", "participant_id", "scope")] == expected


def test_a_jwt_reaches_its_participants_rows_until_it_expires(system, gateway):
    ours = client_with(gateway, signed()).get("/v1/results/accreditation").json()["rows"]

    assert ours == [row for row in system.rows("accreditation") if row["participant_id"] == US] != []
    for life_s in (3, 10, 30, 100):  # on a busy machine, a short life may be over before the stream has opened
        brief = client_with(gateway, signed(participant_id="BRIEF", exp=time.time() + life_s))
        with brief.stream("GET", "/v1/stream", params={"table": "sample_days"}) as response:
            events = list(Listener(response)) if response.status_code != 401 else []
        if events[1:]:
            break
    assert (events[0][0], events[1:]) == ("ready", [("end", {"reason": "expired"})])
    assert brief.get("/v1/me").status_code == 401


@pytest.mark.parametrize(
    "changes",
    [
        {"key": OTHER_KEY},
        {"key": None, "algorithm": "none"},
        {"key": "a shared secret, where the provider has an RSA key", "algorithm": "HS256"},
        {"iss": "another-provider"},
        {"aud": "another-service"},
        {"aud": None},
        {"exp": None},
        {"exp": 1},
        {"nbf": 2**33},
        {"participant_id": None},
        {"participant_id": "", "scope": "mric:operator"},
        {"participant_id": [US]},
    ],
)
def test_a_jwt_that_is_not_wholly_right_is_refused(gateway, changes):
    assert me(gateway, signed(**changes)).status_code == 401


def test_a_gateway_without_a_provider_takes_no_jwt(system, gateway):
    assert [me(system, signed()).status_code, me(gateway, "not.a.jwt").status_code] == [401, 401]


def test_a_new_key_is_picked_up_and_unknown_ones_do_not_flood_the_provider(gateway, key_server):
    before = key_server.requests
    assert {me(gateway, signed(kid=f"unknown{number}")).status_code for number in range(30)} == {401}
    assert key_server.requests - before < 15

    key_server.keys["second"] = OTHER_KEY

    wait_for(lambda: me(gateway, signed(OTHER_KEY, "second")).is_success, "the new key")


def test_costly_requests_are_limited_for_each_participant_whichever_token_it_uses(gateway):
    first, second, other = (participant(gateway, name) for name in ("EAGER", "EAGER", "PATIENT"))
    operator = client_with(gateway, make_token(gateway, None, role="operator")["token"])
    download = "/v1/results/adequacy?format=csv"

    answers = [client.get(download) for client in (first, second, first, second)]

    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert 1 <= int(answers[-1].headers["Retry-After"]) <= 60
    assert first.get("/v1/stream").status_code == 429
    assert [first.get("/v1/results/adequacy").status_code, other.get(download).status_code] == [200, 200]
    assert [operator.get(download).status_code for _ in range(6)] == [200] * 5 + [429]
