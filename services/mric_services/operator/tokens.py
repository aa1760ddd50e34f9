"""This module declares the records of the topic `mric.access`, which holds only a digest of each secret."""

import asyncio
import hashlib
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import msgspec

from mric.common.faults import BadInput, Fault, quote
from mric.tables.kinds import ID, TEXT, Kind
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import Message, TopicEnds, log_foreign_record, read_topics
from mric_services.kafka.producer import Producer

PREFIX = "mric_"

Scope = Literal["read", "write"]
Role = Literal["operator", "participant"]
State = Literal["active", "expired", "revoked"]


@dataclass(frozen=True)
class TokenInfo:
    token_id: str
    participant_id: str | None
    scope: Scope
    name: str | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None
    role: Role
    state: State


class Token(msgspec.Struct, frozen=True, tag="token"):
    token_id: str
    digest: str
    participant_id: str | None  # None for an operator
    scope: Scope
    name: str | None
    created_at: datetime
    expires_at: datetime | None
    revoked_at: datetime | None = None

    @property
    def state(self) -> State:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= datetime.now(UTC) else "active"

    def described(self) -> TokenInfo:
        shown = self.token_id, self.participant_id, self.scope, self.name, self.created_at, self.expires_at
        role: Role = "operator" if self.participant_id is None else "participant"
        return TokenInfo(*shown, self.revoked_at, role, self.state)


class Expiry(msgspec.Struct, frozen=True, tag="expiry"):
    token_id: str
    at: datetime


class Revocation(msgspec.Struct, frozen=True, tag="revocation"):
    token_id: str
    at: datetime


class Claim(msgspec.Struct, frozen=True, tag="claim"):
    """A claim reserves new ids for a participant. Kafka's order decides between two that want the same."""

    participant_id: str
    fresh_starts: int  # it lapses with the input that a later fresh start sets aside
    subjects: list[tuple[str, str]]  # the kind and the id


AccessEntry = Token | Expiry | Revocation | Claim

_ENTRY = msgspec.json.Decoder(AccessEntry)


def read_access_entry(record: Any) -> AccessEntry | None:
    try:
        entry: AccessEntry = _ENTRY.decode(record.value or b"")
    except ValueError:
        log_foreign_record(record)
        return None
    return entry


def access_message(entry: AccessEntry) -> Message:
    return b"access", msgspec.json.encode(entry)


async def publish_access_entries(producer: Producer, entries: Iterable[AccessEntry]) -> None:
    await producer.publish(topics.ACCESS, [*map(access_message, entries)])


def _digest(secret: str) -> str:
    # A secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def _text(kind: Kind, given: str | None, column: str) -> str | None:
    try:
        if given is not None and kind.is_blank(given):
            raise ValueError("is empty")
        return None if given is None else str(kind.parse(given))
    except ValueError as reason:
        raise BadInput(Fault(f"{quote(given)} {reason}", column=column)) from None


def new_token(
    participant_id: str | None, scope: Scope, name: str | None, expires_at: datetime | None
) -> tuple[Token, str]:
    """Returns a new token, and its secret."""
    now, token_id = datetime.now(UTC).replace(microsecond=0), secrets.token_hex(6)
    if expires_at and expires_at <= now:
        raise BadInput(Fault(f"{quote(expires_at.isoformat())} has passed", column="expires_at"))
    secret = f"{PREFIX}{token_id}_{secrets.token_hex(32)}"
    holder, label = _text(ID, participant_id, "participant_id"), _text(TEXT, name, "name")
    return Token(token_id, _digest(secret), holder, scope, label, now, expires_at), secret


class TokenIndex:
    def __init__(self) -> None:
        self.tokens: dict[str, Token] = {}

    def apply(self, entry: AccessEntry | None) -> None:
        """Applies a record. One may come twice, and nothing undoes a revocation."""
        if isinstance(entry, Token):
            self.tokens.setdefault(entry.token_id, entry)
        elif isinstance(entry, Expiry | Revocation) and (token := self.tokens.get(entry.token_id)):
            change = {"expires_at" if isinstance(entry, Expiry) else "revoked_at": entry.at}
            self.tokens[token.token_id] = token if token.revoked_at else msgspec.structs.replace(token, **change)

    def with_secret(self, secret: str) -> Token | None:
        token = self.tokens.get(secret.removeprefix(PREFIX).partition("_")[0])
        return token if token and secrets.compare_digest(token.digest, _digest(secret)) else None


def read_tokens(settings: Settings) -> dict[str, Token]:
    """Returns every token that Kafka records, by id."""

    async def read() -> dict[str, Token]:
        index = TokenIndex()
        async with TopicEnds(settings) as ends:
            async for record in read_topics(settings, await ends.of([topics.ACCESS])):
                index.apply(read_access_entry(record))
        return index.tokens

    return asyncio.run(read())


def record_token(settings: Settings, entry: Token | Expiry | Revocation) -> None:
    """Publishes a new token, or the expiry or revocation of one that exists."""
    # Read first in any case: a broker that creates topics on demand would give this one the wrong settings.
    known = read_tokens(settings)
    if not isinstance(entry, Token) and entry.token_id not in known:
        raise BadInput(Fault(f"There is no token {quote(entry.token_id)}; `mric token list` shows them"))
    if isinstance(entry, Expiry) and known[entry.token_id].revoked_at:
        raise BadInput(Fault(f"Token {entry.token_id} is revoked, and that is final"))

    async def publish() -> None:
        async with Producer(settings) as producer:
            await publish_access_entries(producer, [entry])

    asyncio.run(publish())
