"""This module connects to Redis, finds or opens the view in it, and keeps the lease of a service's leader.

A view belongs to one source of records and one build of the library. Another build keeps what it can of the stored
inputs, and works out every value again. A view gets a new generation then, and whenever it may have gone back in
time. Every write is refused unless it names the present generation.
"""

import hashlib
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, get_args

import hiredis
import msgspec
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

import mric
from mric.graph.step import Step
from mric.pipeline import STEPS
from mric.tables.schema import ServiceName
from mric_services.common.cancellation import CancelToken
from mric_services.common.errors import BadSettings, StartOver, Unavailable
from mric_services.common.settings import Settings
from mric_services.store.encoding import read_value
from mric_services.store.keys import LUA_CONSTANTS, VIEW_KEY, WAKE_CHANNEL, Key

FORMAT_VERSION = 1
WORKERS: tuple[ServiceName, ...] = get_args(ServiceName)
STEP_NAMES = " ".join(step.name for step in STEPS)
VIEW_IS_GONE = "the view in Redis was lost or replaced"
ANOTHER_VERSION = "The services run another version of mric; restart them, or use their version"
KEY_COMMANDS = (
    "del exists get set incr pexpire unlink scan multi exec hget hgetall hmget hset hdel hincrby hkeys hlen hscan "
    "sadd srem smembers sismember zadd zrem zremrangebyscore zcard zscore zrange zrevrange zrangebyscore "
    "rpush llen lrange ltrim"
)
CONNECT_TIMEOUT_S = 3
REPLY_TIMEOUT_S = 30
LEASE_MS = 5000
CANCEL_CHECK_S = 0.1


@cache
def build_id() -> str:
    """Returns the format version and a digest of the rules, so that values from other rules are never used."""
    digest = hashlib.sha256()
    for path in sorted(path for kind in ("*.py", "*.json") for path in Path(mric.__file__).parent.rglob(kind)):
        digest.update(path.read_bytes())
    return f"{FORMAT_VERSION}/{digest.hexdigest()[:16]}"


@cache
def lua_source(*scripts: str) -> str:
    """Returns these scripts as one, after the names of the keys."""
    return LUA_CONSTANTS + "".join((Path(__file__).parent / "lua" / f"{name}.lua").read_text() for name in scripts)


class _CommandPacker:
    """This packs a command in C. The client's own packer looks at each of a batch's ten thousand arguments."""

    def __init__(self, cancel_token: CancelToken) -> None:
        self._cancel_token = cancel_token

    def pack(self, command: str | bytes, *arguments: Any) -> list[bytes]:
        self._cancel_token.check()  # every command passes here, so none is sent once the work is cancelled
        return [hiredis.pack_command((*command.split(), *arguments))]


def connect_redis(
    settings: Settings,
    reply_timeout_s: float = REPLY_TIMEOUT_S,
    on_connect: Callable[..., None] | None = None,
    cancel_token: CancelToken | None = None,
) -> Any:
    host, _, port = settings.redis.rpartition(":")
    client = redis.Redis(
        host=host.strip("[]"),
        port=int(port),
        username=settings.redis_username,
        password=settings.redis_password.get_secret_value() if settings.redis_password else None,
        ssl=settings.redis_tls,
        ssl_ca_certs=str(settings.redis_ca_file) if settings.redis_ca_file else None,
        socket_connect_timeout=settings.deadline_s(CONNECT_TIMEOUT_S),
        socket_timeout=settings.deadline_s(reply_timeout_s),
        protocol=2,
        retry=Retry(NoBackoff(), 0),  # callers retry, from a fresh reading
        redis_connect_func=on_connect,
    )
    client.connection_pool.connection_kwargs["command_packer"] = _CommandPacker(cancel_token or CancelToken())
    return client


@contextmanager
def redis_errors(settings: Settings) -> Iterator[None]:
    """Turns the client's errors into BadSettings, Unavailable or StartOver."""
    try:
        yield
    except redis.AuthenticationError:
        raise BadSettings(f"Redis at {settings.redis} refuses the login; check MRIC_REDIS_PASSWORD") from None
    except redis.OutOfMemoryError:
        raise Unavailable(f"Redis is full; raise the maxmemory of {settings.redis}. Input waits in Kafka") from None
    except redis.RedisError as error:
        if isinstance(error, redis.ReadOnlyError) or "READONLY" in str(error):
            raise Unavailable(f"Redis at {settings.redis} is read-only, as a replica is; name the primary") from None
        if "STARTOVER" in str(error):
            raise StartOver(VIEW_IS_GONE) from None
        raise Unavailable(f"Redis at {settings.redis} is not available: {error}") from None


def check_can_work(settings: Settings, client: Any) -> None:
    """Raises unless Redis keeps every key, takes writes, and allows this user all that the services do."""
    if (policy := client.info("memory").get("maxmemory_policy", "noeviction")) != "noeviction":
        raise BadSettings(f"Redis has maxmemory-policy {policy}. Set it to noeviction, or it would drop data unseen")
    if denied := client.register_script(lua_source("probe"))(args=[KEY_COMMANDS]):
        raise Unavailable(
            f"Redis at {settings.redis} does not let its user {b', '.join(denied).decode()}; "
            "it needs the keys and the channels mric:*, as in `~mric:* &mric:* +@all`"
        )


class View:
    """This is one generation of the view, with the client that reaches it."""

    def __init__(self, client: Any, generation: str, prefix: str, *, is_of_this_version: bool = True) -> None:
        self.redis, self.generation, self.prefix = client, generation, prefix
        self.is_of_this_version = is_of_this_version
        self._scripts: dict[str, Any] = {}

    def key(self, name: str) -> str:
        return self.prefix + name

    def read_value(self, step: Step[Any], stored: bytes) -> Any:
        """Returns a step's stored value. Another version's may have another form, or rest on other rules."""
        if not self.is_of_this_version:
            raise Unavailable(ANOTHER_VERSION)
        return read_value(step, stored)

    def run(self, script: str, arguments: Sequence[Any]) -> Any:
        """Runs a Lua script. Every write is one, and refuses a caller whose generation has passed."""
        if script not in self._scripts:
            self._scripts[script] = self.redis.register_script(lua_source("prelude", script))
        return self._scripts[script](args=[self.generation, *arguments])

    def read_together(self, ask: Callable[[Any], object]) -> list[Any]:
        """Returns the answers to what `ask` puts in a pipeline, all from one instant at which this view stood."""
        with self.redis.pipeline() as together:
            ask(together.hget(VIEW_KEY, "generation"))
            generation, *answers = together.execute()
        if generation != self.generation.encode():
            raise StartOver(VIEW_IS_GONE)
        return list(answers)

    def clock(self) -> int:
        return int(self.redis.get(self.key(Key.CLOCK)) or 0)

    def is_current(self) -> bool:
        return bool(self.redis.hget(VIEW_KEY, "generation") == self.generation.encode())


def discard_view(client: Any) -> None:
    """Makes every worker start over, and build a new view from Kafka."""
    client.delete(VIEW_KEY)


def has_evicted(client: Any) -> bool:
    """Returns whether Redis has dropped keys since the view was opened, as it may if its policy is changed."""
    at_opening = client.hget(VIEW_KEY, "evicted")
    return at_opening is not None and client.info("stats")["evicted_keys"] > int(at_opening)


def built_by_another_version(client: Any) -> bool:
    return client.hget(VIEW_KEY, "build") not in (None, build_id().encode())


def find_view(client: Any) -> View | None:
    """Returns the view for reading, or None while there is none that belongs to this run of Redis."""
    with client.pipeline() as together:
        found, server = together.hgetall(VIEW_KEY).info("server").execute()
    if found.get(b"run_id", b"").decode() != str(server["run_id"]) or has_evicted(client):
        return None
    if (theirs := found[b"build"].decode().partition("/")[0]) != str(FORMAT_VERSION):
        raise Unavailable(f"Redis holds format {theirs}, and this version of mric reads format {FORMAT_VERSION}")
    generation, prefix = found[b"generation"].decode(), found[b"prefix"].decode()
    return View(client, generation, prefix, is_of_this_version=found[b"build"].decode() == build_id())


def upgrade_view(client: Any, source: str, input_digests: dict[str, str], may_take_over: bool) -> None:
    """Clears another build's view of all but the inputs that this one would store alike, or helps another worker to."""
    digests = msgspec.json.encode(input_digests)
    while client.eval(lua_source("upgrade"), 0, source, build_id(), int(may_take_over), digests):
        may_take_over = False  # or two versions could take it from each other for ever


def open_view(
    settings: Settings,
    source: str,
    input_digests: dict[str, str],
    cancel_token: CancelToken,
    rolled_back_generation: str,
) -> View:
    """Returns the view of this source for writing, and begins it if need be. A rolled-back generation is replaced."""
    with connect_redis(settings) as client:
        run_id = str(client.info("server")["run_id"])
        if has_evicted(client):
            discard_view(client)
        cursor = 0
        while cursor := int(client.eval(lua_source("purge"), 0, source, build_id(), cursor)):
            pass
        evicted, fresh = client.info("stats")["evicted_keys"], secrets.token_hex(4)
        arguments = source, build_id(), run_id, evicted, rolled_back_generation, fresh, " ".join(WORKERS), STEP_NAMES
        opened = client.eval(lua_source("open"), 0, *arguments, msgspec.json.encode(input_digests))
        generation, prefix = (part.decode() for part in opened)

    def require_same_run(connection: Any) -> None:
        # A restart breaks every connection, so no command reaches a Redis that came back from an older snapshot.
        connection.on_connect()
        connection.send_command("INFO", "server")
        if run_id.encode() not in connection.read_response():
            connection.disconnect()
            raise StartOver("Redis has restarted")

    return View(connect_redis(settings, on_connect=require_same_run, cancel_token=cancel_token), generation, prefix)


class Lease:
    """Every worker of a service stores input, but only the one that holds the lease recomputes and publishes."""

    def __init__(self, view: View, service: str, cancel_token: CancelToken) -> None:
        self.view, self.service, self.cancel_token = view, service, cancel_token
        self._holder: str | None = None

    @property
    def holder(self) -> str | None:
        """Returns the name under which this worker leads, if it does.

        The name is new each time that the lease is taken, so work from before a lapse can never be committed after it.
        """
        self.cancel_token.check()
        return self._holder

    def renew(self) -> None:
        holder = self.view.run("lease", [self.service, self.holder or "", secrets.token_hex(8), LEASE_MS])
        self._holder = holder.decode() if holder else None

    def release(self, client: Any) -> None:
        """Gives the lease up. It takes another client, because the view's is cancelled by then."""
        if self._holder:
            view = View(client, self.view.generation, self.view.prefix)
            view.run("as_leader", [self.service, self._holder, "DEL", Key.LEASE + self.service])

    def as_leader(self, holder: str, command: str, key: str, *arguments: Any) -> bool:
        """Runs a command on a key of the view and returns True, unless that holder has lost the lease."""
        return bool(self.view.run("as_leader", [self.service, holder, command, key, *arguments]))


@contextmanager
def wake_signals(lease: Lease, names: Sequence[str]) -> Iterator[Callable[[float], None]]:
    """Yields a function that waits, for at most some seconds, until one of these steps or outboxes has new work."""
    with lease.view.redis.pubsub(ignore_subscribe_messages=True) as signals:
        signals.subscribe(*(WAKE_CHANNEL + name for name in names))

        def wait(seconds: float) -> None:
            ends_at = time.monotonic() + seconds
            while (left_s := ends_at - time.monotonic()) > 0:
                lease.cancel_token.check()
                if signals.connection.can_read(min(left_s, CANCEL_CHECK_S)):
                    break
            while signals.connection.can_read(0):
                signals.get_message()

        yield wait
