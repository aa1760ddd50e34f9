"""These routes let the dashboard sign in through the user's identity provider, by OpenID Connect's code flow.

The page holds the proof key and the tokens. The gateway only passes requests on, so the page speaks to no other origin.
"""

from typing import Any, TypeVar
from urllib.parse import quote_plus

import httpx
import msgspec
from fastapi import APIRouter, HTTPException, Request, Response

from mric_services.common.errors import BadSettings, Unavailable
from mric_services.common.settings import SAFE_ADDRESS, Settings, is_safe_address
from mric_services.gateway.bodies import LARGEST_SETTINGS_BYTES, read_body
from mric_services.gateway.context import json_response

PROVIDER_DEADLINE_S = 10.0
NOT_KEPT = {"Cache-Control": "no-store"}

T = TypeVar("T")


class _Endpoints(msgspec.Struct):
    authorization_endpoint: str
    token_endpoint: str


class _Code(msgspec.Struct, tag_field="grant_type", tag="authorization_code"):
    code: str
    code_verifier: str
    redirect_uri: str


class _Renewal(msgspec.Struct, tag_field="grant_type", tag="refresh_token"):
    refresh_token: str


class _Tokens(msgspec.Struct):
    access_token: str
    refresh_token: str | None = None
    expires_in: float | None = None


class _Provider:
    def __init__(self, settings: Settings, client_id: str) -> None:
        if not is_safe_address(issuer := settings.jwt_issuer or ""):
            raise BadSettings(f"MRIC_JWT_ISSUER: with MRIC_OIDC_CLIENT_ID, {SAFE_ADDRESS}")
        self._settings, self._client_id = settings, client_id
        self._discovery_url = f"{issuer.rstrip('/')}/.well-known/openid-configuration"
        self._endpoints: _Endpoints | None = None

    async def endpoints(self) -> _Endpoints:
        if self._endpoints is None:
            found = _decoded(await self._ask("GET", self._discovery_url), _Endpoints)
            if not all(map(is_safe_address, msgspec.structs.astuple(found))):
                raise Unavailable("The identity provider names an endpoint that is not https")
            self._endpoints = found
        return self._endpoints

    async def tokens(self, grant: _Code | _Renewal) -> _Tokens:
        secret, form = self._settings.oidc_client_secret, msgspec.to_builtins(grant) | {"client_id": self._client_id}
        login = (quote_plus(self._client_id), quote_plus(secret.get_secret_value())) if secret else None
        answer = await self._ask("POST", (await self.endpoints()).token_endpoint, data=form, auth=login)
        if answer.status_code in (400, 401):
            raise HTTPException(401, f"The identity provider refuses the sign-in: {answer.text[:300]}")
        return _decoded(answer, _Tokens)

    async def _ask(self, method: str, url: str, **options: Any) -> httpx.Response:
        try:
            async with httpx.AsyncClient(timeout=self._settings.deadline_s(PROVIDER_DEADLINE_S)) as client:
                return await client.request(method, url, **options)
        except httpx.HTTPError:
            raise Unavailable("The identity provider does not answer") from None


def _decoded(answer: httpx.Response, form: type[T]) -> T:
    try:
        return msgspec.json.decode(answer.content, type=form, strict=False)
    except ValueError:
        raise Unavailable(f"The identity provider's answer, with status {answer.status_code}, cannot be used") from None


def sign_in_routes(settings: Settings) -> APIRouter:
    """Returns the routes, which need no token. Without MRIC_OIDC_CLIENT_ID there are none."""
    router = APIRouter(include_in_schema=False)
    if settings.oidc_client_id is None:
        return router
    provider = _Provider(settings, settings.oidc_client_id)

    @router.get("/sign-in")
    async def sign_in_address() -> Response:
        asked = {"client_id": settings.oidc_client_id, "scope": settings.oidc_scope, "audience": settings.jwt_audience}
        return json_response({"address": (await provider.endpoints()).authorization_endpoint, "asked": asked}, NOT_KEPT)

    @router.post("/sign-in")
    async def sign_in(request: Request) -> Response:
        try:
            grant = msgspec.json.decode(await read_body(request, LARGEST_SETTINGS_BYTES), type=_Code | _Renewal)
        except ValueError as reason:
            raise HTTPException(422, str(reason)) from None
        return json_response(await provider.tokens(grant), NOT_KEPT)

    return router
