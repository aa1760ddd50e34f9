"""This module checks a JSON Web Token (JWT) from the user's own identity provider."""

import threading
import time
from datetime import UTC, datetime
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from cryptography.x509 import load_pem_x509_certificate

from mric.tables.kinds import ID
from mric_services.common.errors import BadSettings, Unavailable
from mric_services.common.settings import Settings
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.errors import Unauthenticated

WRITE, OPERATOR = "mric:write", "mric:operator"
SCOPE_CLAIMS = ("scope", "scp", "roles")
RSA_ALGORITHMS = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"]
SHORTEST_SECRET_BYTES = 32
KEYS_KEPT_S = 300.0
ASK_AGAIN_S = 5.0  # or each token with a made-up key id would cost the provider a request
KEY_SERVER_DEADLINE_S = 3.0
CLOCK_SKEW_S = 30

Key = tuple[Any, list[str]]
"""A key comes with the algorithms that it may be used in. The token's own header never chooses them."""


def _given_key(text: str) -> Key:
    pem = text.encode()
    if b"-----BEGIN" not in pem:
        if len(pem) < SHORTEST_SECRET_BYTES:
            raise BadSettings(f"MRIC_JWT_KEY: a shared secret needs at least {SHORTEST_SECRET_BYTES} bytes")
        return pem, ["HS256", "HS384", "HS512"]
    try:
        key = load_pem_x509_certificate(pem).public_key() if b"CERTIFICATE" in pem else load_pem_public_key(pem)
    except ValueError:
        raise BadSettings("MRIC_JWT_KEY: it must be a public key or a certificate in PEM, or a secret") from None
    if isinstance(key, ec.EllipticCurvePublicKey):
        return key, [f"ES{min(key.curve.key_size, 512)}"]
    return key, RSA_ALGORITHMS if isinstance(key, rsa.RSAPublicKey) else ["EdDSA"]


class _KeySet:
    """This keeps the keys that the provider publishes, and asks again when they are old or one is missing."""

    def __init__(self, url: str, deadline_s: float) -> None:
        self._client = jwt.PyJWKClient(url, cache_jwk_set=False, timeout=deadline_s)
        self._keys: dict[str | None, Key] = {}
        self._read_at = self._asked_at = -float("inf")
        self._asking = threading.Lock()

    def key_of(self, token: str) -> Key:
        key_id = jwt.get_unverified_header(token).get("kid")
        if not self._has(key_id):
            with self._asking:
                if not self._has(key_id) and time.monotonic() - self._asked_at > ASK_AGAIN_S:
                    self._ask()
        if time.monotonic() - self._read_at > KEYS_KEPT_S:
            raise Unavailable("The identity provider's keys cannot be read from MRIC_JWKS_URL")
        if (key := self._keys.get(key_id)) is None:
            raise Unauthenticated("The JWT is not signed with a key of the identity provider's")
        return key

    def _has(self, key_id: str | None) -> bool:
        return key_id in self._keys and time.monotonic() - self._read_at < KEYS_KEPT_S - 2 * ASK_AGAIN_S

    def _ask(self) -> None:
        try:
            found = self._client.get_jwk_set(refresh=True).keys
        except (jwt.PyJWTError, ValueError, OSError):
            return
        finally:
            self._asked_at = time.monotonic()
        keys: dict[str | None, Key] = {
            key.key_id: (key.key, RSA_ALGORITHMS if key.key_type == "RSA" else [key.algorithm_name])
            for key in found
            if key.public_key_use in ("sig", None) and key.key_type != "oct"  # a published secret proves nothing
        }
        self._keys = keys | ({None: next(iter(keys.values()))} if len(keys) == 1 else {})
        self._read_at = self._asked_at


class IdentityProvider:
    def __init__(self, settings: Settings) -> None:
        if settings.jwt_key and settings.jwks_url:
            raise BadSettings("Set MRIC_JWT_KEY or MRIC_JWKS_URL, not both")
        if not (settings.jwt_key or settings.jwks_url) or not (settings.jwt_issuer and settings.jwt_audience):
            raise BadSettings("JWTs need MRIC_JWT_ISSUER, MRIC_JWT_AUDIENCE, and MRIC_JWT_KEY or MRIC_JWKS_URL")
        self._settings = settings
        self._keys = (
            _given_key(settings.jwt_key.get_secret_value())
            if settings.jwt_key
            else _KeySet(str(settings.jwks_url), settings.deadline_s(KEY_SERVER_DEADLINE_S))
        )

    def caller(self, token: str) -> Caller:
        """Returns whom a JWT stands for. It may wait for the key server, so call it from a thread."""
        try:
            key, algorithms = self._keys.key_of(token) if isinstance(self._keys, _KeySet) else self._keys
            claims = jwt.decode(
                token,
                key,
                algorithms,
                {"require": ["exp"]},
                issuer=self._settings.jwt_issuer,
                audience=self._settings.jwt_audience,
                leeway=CLOCK_SKEW_S,
            )
            expires_at = datetime.fromtimestamp(int(claims["exp"]), UTC)
        except (jwt.PyJWTError, ValueError, OverflowError, OSError) as reason:
            raise Unauthenticated(f"The JWT is refused: {reason}") from None
        if expires_at <= datetime.now(UTC):  # the leeway is for one that was issued a moment ago
            raise Unauthenticated("The JWT has expired")
        scopes = {scope for name in SCOPE_CLAIMS for scope in _words(claims.get(name))}
        return Caller(self._participant(claims, scopes), WRITE in scopes, None, claims.get("sub"), expires_at)

    def _participant(self, claims: dict[str, Any], scopes: set[str]) -> str | None:
        """Returns the participant's id, or None for an operator. A JWT that names a participant is no operator's."""
        name = self._settings.jwt_participant_claim
        if claims.get(name) is None and OPERATOR in scopes:
            return None
        try:
            if participant_id := ID.parse(claims.get(name)):
                return participant_id
        except ValueError:
            pass
        raise Unauthenticated(f"The JWT needs a participant's id in the claim {name}, or the scope {OPERATOR}")


def _words(claim: object) -> list[str]:
    return claim.split() if isinstance(claim, str) else [*map(str, claim)] if isinstance(claim, list) else []


def find_provider(settings: Settings) -> IdentityProvider | None:
    """Returns the identity provider, if any of its settings is given."""
    is_wanted = settings.jwt_key or settings.jwks_url or settings.jwt_issuer or settings.jwt_audience
    is_wanted = is_wanted or settings.oidc_client_id
    return IdentityProvider(settings) if is_wanted else None
