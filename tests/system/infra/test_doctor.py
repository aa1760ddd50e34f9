"""`mric doctor` on a machine that has the servers."""

from mric_cli.system import doctor
from tests.support.servers import installed_kafka, installed_redis, redis_server
from tests.system.support.clients import redis_client
from tests.system.support.system import PATIENT


def test_a_machine_with_everything_is_sound_and_is_left_as_it_was(examine, tmp_path, monkeypatch):
    jars, redis = installed_kafka().jars, installed_redis()
    monkeypatch.setattr(doctor, "LEAST_FREE_GB", 0)

    found = examine(NUMBA_CACHE_DIR=tmp_path / "numba")

    assert list(found) == ["python", "packages", "kernel_cache", "settings", "home", "disk", "java", "kafka", "redis"]
    assert [finding for finding in found.values() if not finding.startswith("ok")] == []
    assert (found["redis"], found["kernel_cache"]) == (f"ok: {redis}", f"ok: {tmp_path / 'numba'}")
    assert found["kafka"].endswith(str(jars))
    assert list(tmp_path.iterdir()) == []


def test_the_users_redis_is_asked_for_its_login_and_its_policy(examine, tmp_path):
    with redis_server(tmp_path, password="right") as address:
        assert "refuses the login" in examine(MRIC_REDIS=address, MRIC_REDIS_PASSWORD="wrong", **PATIENT)["redis"]
        assert examine(MRIC_REDIS_PASSWORD="right")["redis"] == f"ok: {address} answers"

        redis_client(address, "right").config_set("maxmemory-policy", "allkeys-lru")
        assert "allkeys-lru. Set it to noeviction" in examine()["redis"]
