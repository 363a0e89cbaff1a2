"""The OpenAPI document, and Swagger UI for it, served with no outside host."""

import json
import threading
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import flask
from flask import Response, request, send_from_directory
from flask_smorest import Api

from service.api.http.access import PUBLIC
from service.api.openapi.typed_document import typed

ADDING_ROUTES = threading.Lock()
"""Guards adding routes: Werkzeug calls `ast.parse`, which is not thread-safe in CPython 3.11."""

_DESCRIPTION = """\
Optimal sequential inspection policies for cargo containers.

Submit a problem to `/v1/jobs`, wait for the job, and look a policy up by budget or detection rate.
Then deploy the policy under a name, and route containers through it. Errors are RFC 9457 problem
details. Costs and times are per container, and rates are fractions.

So that generated clients are well typed, each operation here has one type of reply. The parameters
`format` and `validate_only`, which change it, work as well: `/openapi.json?all=true` lists them.
"""
_PAGE = """\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>cargosieve API</title>
<link rel="icon" href="docs/favicon-32x32.png">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="swagger-ui"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
"""
# The page knows where it was loaded from, even under a prefix that the server was not told of.
_START = """\
fetch("openapi.json").then((reply) => reply.json()).then((spec) => SwaggerUIBundle({
  spec: {...spec, servers: [{url: new URL(".", location).href.slice(0, -1)}]},
  dom_id: "#swagger-ui", deepLinking: true, validatorUrl: null,
}));
"""
_CONTENT_SECURITY_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "base-uri 'none'; frame-ancestors 'none'"
)


def openapi(documented: Sequence[flask.Blueprint]) -> dict[str, Any]:
    """Builds the OpenAPI document on a separate app, so that the real one starts without it."""
    key = {"type": "http", "scheme": "bearer", "description": "From `cargosieve keys create`."}
    top = {
        "title": "cargosieve",
        "version": version("cargosieve"),
        "openapi_version": "3.1.0",
        "info": {"description": _DESCRIPTION},
        "components": {"securitySchemes": {"key": key}},
    }
    with ADDING_ROUTES:
        api = Api(flask.Flask(__name__), spec_kwargs=top)
        for routes in documented:
            api.register_blueprint(routes)
        return dict(api.spec.to_dict())


def blueprint(documented: Sequence[flask.Blueprint]) -> flask.Blueprint:
    @cache
    def described(everything: bool) -> dict[str, Any]:
        return typed(openapi(documented), one_reply_type=not everything)

    def document() -> Response:
        found = described(request.args.get("all") == "true")
        servers = {"servers": [{"url": request.script_root}]} if request.script_root else {}
        return Response(json.dumps(found | servers), content_type="application/json")

    routes = flask.Blueprint("reference", __name__)
    for rule, view in (("/openapi.json", document), ("/docs", _page), ("/docs/<name>", _asset)):
        vars(view)["scope"] = PUBLIC
        routes.add_url_rule(rule, view_func=view)
    return routes


def _page() -> Response:
    return Response(_PAGE, headers={"Content-Security-Policy": _CONTENT_SECURITY_POLICY})


def _asset(name: str) -> Response:
    if name == "start.js":
        return Response(_START, mimetype="text/javascript")
    return send_from_directory(str(files("flask_swagger_ui") / "dist"), name)
