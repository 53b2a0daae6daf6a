"""The page that Prometheus scrapes."""

import asyncio
import hmac
from typing import NamedTuple

from prometheus_client import Metric, generate_latest
from starlette.responses import Response

from schemas.problems import Unauthorized
from services.telemetry.gathering import Gatherer
from services.telemetry.lag import projector_lag, worker_backlog
from services.telemetry.settings import TelemetrySettings
from shared.http.call import Call
from shared.http.routes import Routes

routes = Routes("Service", prefix="")


class _Collected(NamedTuple):
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


@routes.get("/metrics", access="public", cost=0, returns={200: "text/plain"})
async def get_metrics(call: Call) -> Response:
    """Prometheus metrics of every process. If METRICS_TOKEN is set, send it as a bearer token."""
    runtime = call.runtime
    if token := runtime.context.add_settings(TelemetrySettings).metrics_token:
        given = call.request.headers.get("authorization", "")
        if not hmac.compare_digest(given.encode(), f"Bearer {token.get_secret_value()}".encode()):
            raise Unauthorized("Send METRICS_TOKEN as a bearer token.")
    counted, lag, backlog = await asyncio.gather(
        call.get(Gatherer).gather(), projector_lag(runtime), worker_backlog(runtime)
    )
    page = generate_latest(_Collected([*counted, lag, backlog]))
    return Response(page, media_type="text/plain; version=0.0.4")
