"""Routes for health probes and Prometheus metrics."""

from flask import Response
from flask.typing import ResponseReturnValue
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from service.api.admin.metrics import Scrape
from service.api.http.access import PUBLIC, require_deployment
from service.api.http.blueprint import Blueprint
from service.api.http.problem_details import details, respond
from service.api.process.context import context
from service.api.schemas import responses
from service.store import activity
from service.store.database import UNAVAILABLE, SchemaError, takes_writes

blueprint = Blueprint("operations", __name__, description="Probes and metrics.")


@blueprint.get("/healthz")
@blueprint.scope(PUBLIC)
@blueprint.reply(200, responses.HealthSchema)
def health() -> dict[str, str]:
    """Check that the process answers"""
    return {"status": "ok"}


@blueprint.get("/readyz")
@blueprint.scope(PUBLIC)
@blueprint.reply(200, responses.ReadinessSchema)
@blueprint.refuses(503)
def readiness() -> ResponseReturnValue:
    """Check whether to send traffic here, and list what is `down`

    Without the database it is 503. Without the broker or workers it is 200 and `degraded`, since
    routing, lookups and submissions still work, and a load balancer must keep sending them. So it
    is with a read-only database, where `writes` are down.
    """
    shared = context()
    down = [] if shared.broker_up() else ["broker"]
    try:
        shared.database.check_schema()
        with shared.database.read() as connection:
            workers = activity.live_workers(connection, shared.settings.lease_seconds)
            if not takes_writes(connection):
                down.insert(0, "writes")
    except (SchemaError, *UNAVAILABLE) as error:
        cause = str(error) if isinstance(error, SchemaError) else "the database does not answer"
        return respond(details(503, cause, down=["database", *down]))
    if not workers:
        down.append("workers")
    report = {"status": "degraded" if down else "ready", "down": down, "workers": workers}
    advice = shared.publisher.trouble.advice
    return report | {"detail": advice} if advice else report


@blueprint.get("/metrics")
@blueprint.scope("read")
@blueprint.reply(200, also=["text/plain"])
def metrics() -> Response:
    """Prometheus metrics"""
    require_deployment(None)
    return Response(generate_latest(Scrape(context())), content_type=CONTENT_TYPE_PLAIN_0_0_4)
