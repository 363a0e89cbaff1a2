"""The Flask app factory, and the hooks that run on every request."""

import logging
import os
import re
import time
from datetime import datetime
from importlib import import_module
from typing import Any

import orjson
from flask import Flask, Response, g, request
from flask.json.provider import JSONProvider
from werkzeug.exceptions import NotFound

from cargosieve.common import input_limits
from cargosieve.common.messages import UNPRINTABLE
from service import console, logs
from service.api.http import access, bodies, problem_details, sockets
from service.api.http.prefixes import under_prefix
from service.api.openapi import reference
from service.api.openapi.typed_document import add_format_routes
from service.api.process.context import EXTENSION, Context, context
from service.platforms import require_supported
from service.settings import Settings
from service.store.clock import rfc3339
from service.store.patience import PROMPT_SECONDS, USUAL_SECONDS, Patience

# The modules that define a `blueprint`, in the order that /docs shows them.
MODULES = (
    "jobs.lifecycle",
    "jobs.results",
    "jobs.comparisons",
    "jobs.readouts",
    "gates.trials",
    "data.histories",
    "records.backtests",
    "gates.deployments",
    "gates.assumptions",
    "gates.routing",
    "gates.outages",
    "records.decisions",
    "records.findings",
    "records.reports",
    "data.editor_support",
    "data.imports",
    "admin.keys",
    "admin.operations",
)

_REQUEST_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)
_METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
# Routes whose successes are logged at DEBUG, since they would flood the log.
_FREQUENT = {"/healthz", "/readyz", "/metrics", "/v1/deployments/<name>/route"}
# Blueprints with a short database timeout: a gate or a probe prefers a 503 to a long wait.
_SHORT_TIMEOUT = {"routing", "findings", "operations"}
_JSON_OPTIONS = orjson.OPT_PASSTHROUGH_DATETIME | orjson.OPT_SERIALIZE_NUMPY
# Replies hold thresholds and users' names: no cache may keep them, and no browser run them.
_DEFAULT_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


def create_app(settings: Settings) -> Flask:
    """Builds the app without connecting, so it starts even if the database or broker is down."""
    require_supported(settings.database_url)
    app = _App(__name__, static_folder=None)
    app.json = _Json(app)
    # Werkzeug refuses to read at its limit, even to find that the body ends there.
    app.config["MAX_CONTENT_LENGTH"] = input_limits.MAX_BODY_BYTES + 1
    app.url_map.merge_slashes = False
    app.extensions[EXTENSION] = Context(settings)
    documented = [import_module(f"service.api.{module}").blueprint for module in MODULES]
    with reference.ADDING_ROUTES:
        for blueprint in (*documented, reference.blueprint(documented), console.blueprint):
            app.register_blueprint(blueprint)
        add_format_routes(app)
    app.before_request(_check_path)
    app.before_request(access.admit)
    app.before_request(sockets.limit_silence)
    app.teardown_request(bodies.release_slot)
    app.register_error_handler(
        Exception, lambda error: sockets.linger(problem_details.refuse(error))
    )
    roots = {rule.rule.split("/")[1] for rule in app.url_map.iter_rules()}
    vars(app)["wsgi_app"] = under_prefix(app.wsgi_app, roots, settings.path_prefix)
    return app


class _App(Flask):
    def full_dispatch_request(self) -> Response:
        started = time.perf_counter()
        given = request.environ.get("HTTP_X_REQUEST_ID", "")
        g.request_id = request_id = given if _REQUEST_ID.fullmatch(given) else os.urandom(8).hex()
        patience = Patience(
            PROMPT_SECONDS if request.blueprint in _SHORT_TIMEOUT else USUAL_SECONDS
        )
        with logs.bound(request_id=request_id), patience:
            response = super().full_dispatch_request()
            _record(response.status_code, time.perf_counter() - started)
        headers = response.headers
        present = set(headers.keys())
        headers.extend([pair for pair in _DEFAULT_HEADERS.items() if pair[0] not in present])
        headers.add("X-Request-ID", request_id)
        return response


class _Json(JSONProvider):
    """A JSON provider that keeps field order, writes times as RFC 3339, and never writes NaN.

    It uses orjson: the standard library takes longer to write a policy than the store to find it.
    """

    def dumps(self, obj: Any, **_: Any) -> str:
        return orjson.dumps(obj, _plain, _JSON_OPTIONS).decode()

    def loads(self, s: str | bytes, **_: Any) -> Any:
        return orjson.loads(s)


def _plain(value: Any) -> object:
    return rfc3339(value) if isinstance(value, datetime) else list(value)


def _check_path() -> None:
    """Answers 404 to a path with a control character, since PostgreSQL would fail on a NUL."""
    if UNPRINTABLE.search(request.path):
        raise NotFound


def _record(status: int, seconds: float) -> None:
    """Logs and counts a request by its route pattern, as the URL may hold a target or a key."""
    rule, key = request.url_rule, g.caller.name if "caller" in g else ""
    route = rule.rule if rule else ""
    method = request.method if request.method in _METHODS else "other"
    counters = context().counters
    counters.requests.labels(method, route, status, key).inc()
    counters.latency.labels(method, route).observe(seconds)
    level = logging.DEBUG if route in _FREQUENT and status == 200 else logging.INFO
    if log.isEnabledFor(level):
        call = {"method": method, "route": route, "status": status, "ms": round(seconds * 1e3, 2)}
        log.log(level, "request", extra=call | {"key_name": key} | _path_fields(status))


def _path_fields(status: int) -> dict[str, str]:
    """Log fields for the job, history or deployment in the path.

    They are left out if the request was refused, since the path could then hold any text.
    """
    named = (request.view_args or {}) if status < 400 or status == 409 else {}
    if "id" in named:
        return {"history_id" if request.blueprint == "histories" else "job_id": named["id"]}
    if "name" in named and request.path.startswith("/v1/deployments/"):
        return {"deployment": named["name"]}
    return {}
