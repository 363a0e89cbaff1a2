"""The console: static files that talk to the public API like any other client."""

from pathlib import Path

from flask import Blueprint, Response, send_from_directory

from cargosieve.rendering.html.page import style_source

STATIC = Path(__file__).parent / "static"

# Trusted Types makes the browser refuse every way of turning a string into markup. A page that the
# console opens for printing inherits this policy, so its one style sheet is listed.
CONTENT_SECURITY_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {style_source()}; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
# Browsers refuse a module with the wrong media type, and the host's MIME table can be wrong.
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

blueprint = Blueprint("console", __name__)


@blueprint.get("/")
def page() -> Response:
    return asset("index.html")


@blueprint.get("/console/<path:name>")
def asset(name: str) -> Response:
    response = send_from_directory(STATIC, name, mimetype=MEDIA_TYPES.get(Path(name).suffix))
    response.headers["Content-Security-Policy"] = CONTENT_SECURITY_POLICY
    response.headers["X-Content-Type-Options"] = "nosniff"
    response.headers["Referrer-Policy"] = "no-referrer"
    return response
