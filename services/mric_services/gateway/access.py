"""This module finds the caller of each request, and holds each route to its rule of access.

    @router.get("/resources/{resource_id}/example", dependencies=[costly()])
    def example(resource_id: str, caller: ThisCaller) -> ...:
        caller.require_resource(resource_id)
        rows = caller.visible_rows(ACCREDITATION, rows)

A route declares its rule by taking `caller: ThisCaller`, or with `dependencies=[OPERATOR_ONLY]` or `[ANY_CALLER]`.
One that declares none is the operator's alone.
"""

import secrets
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mric_services.common import metrics
from mric_services.common.errors import Unavailable
from mric_services.gateway.auth.caller import Caller
from mric_services.gateway.auth.jwts import IdentityProvider
from mric_services.gateway.context import Gateway, ThisGateway
from mric_services.gateway.errors import RETRY_AFTER, Refusal, Unauthenticated
from mric_services.operator import tokens

READING = ("GET", "HEAD")
NO_TOKEN = "Send a token as `Authorization: Bearer TOKEN`; `mric status --json` shows the operator's"


class AuthMiddleware:
    """This finds the caller of each request under `/v1`, by path and before any body is read, so no route is open."""

    def __init__(self, app: ASGIApp, gateway: Gateway, operator_token: str, provider: IdentityProvider | None) -> None:
        self._app, self._gateway, self._operator_token, self._provider = app, gateway, operator_token, provider

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        app, is_guarded = self._app, scope["path"].startswith("/v1")

        async def counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                metrics.REQUESTS.labels(getattr(scope.get("route"), "name", "none"), message["status"]).inc()
                if is_guarded:
                    headers = MutableHeaders(scope=message)
                    headers.setdefault("Cache-Control", "no-store")
                    headers.setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        try:
            if is_guarded:
                scope.setdefault("state", {})["caller"] = caller = await self._caller(Headers(scope=scope))
                self._gateway.limits.count_request(caller)
        except HTTPException as refusal:
            app = Refusal(detail=refusal.detail).response(refusal.status_code, refusal.headers)
        except Unauthenticated as reason:
            app = Refusal(detail=str(reason)).response(401, {"WWW-Authenticate": "Bearer"})
        except Unavailable as reason:
            app = Refusal(detail=str(reason)).response(503, RETRY_AFTER)
        return await app(scope, receive, counted)

    async def _caller(self, headers: Headers) -> Caller:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        secret = given.strip() if scheme.lower() == "bearer" else ""
        if secrets.compare_digest(secret.encode(), self._operator_token.encode()):
            return Caller(None, may_write=True, name="MRIC_TOKEN")
        if secret.startswith(tokens.PREFIX):
            state = await self._gateway.access.current()
            if (token := state.tokens.with_secret(secret)) is None:
                raise Unauthenticated(NO_TOKEN)
            if token.state != "active":
                raise Unauthenticated(f"The token is {token.state}")
            caller = Caller(token.participant_id, token.scope == "write", token.token_id, token.name, token.expires_at)
        elif self._provider and secret.count(".") == 2:
            caller = await run_in_threadpool(self._provider.caller, secret)
            if caller.is_operator:
                return caller
            state = await self._gateway.access.current()
        else:
            raise Unauthenticated(NO_TOKEN)
        return replace(caller, registry=state.registry)


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


ThisCaller = Annotated[Caller, Depends(_caller)]


async def _require_operator(request: Request, caller: ThisCaller) -> None:
    if not caller.is_operator:
        raise HTTPException(403, "Only an operator may do this")
    if request.method not in READING:
        caller.require_writer()


OPERATOR_ONLY = Depends(_require_operator)
"""Only an operator may call such a route. Any method but GET also needs a token that may write."""

ANY_CALLER = Depends(_caller)
"""Anyone with a token may call such a route, whose answer holds nobody's data."""


def has_rule(route: Dependant) -> bool:
    return route.call is _caller or any(map(has_rule, route.dependencies))


async def deny_by_default(request: Request) -> None:
    if not has_rule(request.scope["route"].dependant):
        await _require_operator(request, request.state.caller)


async def _reading_turn(request: Request, gateway: ThisGateway) -> AsyncIterator[None]:
    async with gateway.limits.turn(request, "reading"):
        yield


IN_TURN = Depends(_reading_turn, scope="function")
"""A participant's requests to such routes are served one at a time. It is not a rule of access."""


def costly(points: float = 1) -> Any:
    """Returns a dependency that charges each request to the caller's rate limit. It is not a rule of access."""

    async def charge(request: Request, gateway: ThisGateway) -> None:
        gateway.limits.charge(request.state.caller, points)

    return Depends(charge)
