"""Every service has these routes: `/healthz`, `/readyz` and `/metrics`."""

from collections.abc import Callable
from dataclasses import replace

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from mric_services.common import metrics as gauges
from mric_services.common.settings import Settings
from mric_services.kafka import topics
from mric_services.kafka.clients import TopicEnds
from mric_services.operator.status import PROBE_DEADLINE_S, Health, check_health
from mric_services.store.view import connect_redis


class Monitor:
    """This asks Kafka and Redis afresh at each probe. `waiting_for` gives the service's own reasons not to be ready."""

    def __init__(self, settings: Settings, waiting_for: Callable[[], list[str]]) -> None:
        self.settings, self.waiting_for = settings, waiting_for
        self.ends, self.redis = TopicEnds(settings), connect_redis(settings, PROBE_DEADLINE_S)

    async def health(self) -> Health:
        return await check_health(self.settings, self.ends, self.redis)


def _set_gauges(health: Health) -> None:
    def number(value: float | None) -> float:
        return float("nan") if value is None else value

    for topic in topics.INPUT_TOPICS:
        gauges.LAG.labels(topic).set(number(health.lag[topic] if health.lag else None))
    gauges.DIRTY.set(number(health.marked))
    gauges.UNPUBLISHED.set(number(health.unpublished))
    gauges.PROBLEMS.set(number(len(health.problems) if health.rebuilding is False else None))
    gauges.SET_ASIDE.set(number(len(health.set_aside) if health.rebuilding is False else None))
    down = sum(each.state in ("failing", "stalled") for each in health.connectors or ())
    gauges.CONNECTORS_DOWN.set(number(None if health.connectors is None else down))
    gauges.OUTAGES.set(len(health.outages))
    gauges.REBUILDING.set(number(health.rebuilding))
    gauges.CAUGHT_UP.set(health.caught_up)
    gauges.SIMULATION_AGE.set(number(health.simulation_age_s))


def probe_routes(monitor: Monitor) -> APIRouter:
    router = APIRouter(tags=["probes"])

    @router.get("/healthz", summary="Whether the process is alive")
    async def healthz() -> dict[str, str]:
        return {"status": "alive"}

    @router.get("/readyz", summary="Whether it can do its work", responses={503: {"description": "It says why not."}})
    async def readyz() -> JSONResponse:
        health = Health(outages=reasons) if (reasons := monitor.waiting_for()) else await monitor.health()
        # A service that is rebuilding still takes input, so it stays ready.
        state = {"status": "waiting" if health.outages else "ready", "reasons": health.outages}
        return JSONResponse(state | {"rebuilding": health.rebuilding}, 503 if health.outages else 200)

    @router.get("/metrics", summary="Prometheus metrics", response_class=Response)
    async def metrics() -> Response:
        health = await monitor.health()
        _set_gauges(replace(health, outages=[*dict.fromkeys([*health.outages, *monitor.waiting_for()])]))
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    return router
