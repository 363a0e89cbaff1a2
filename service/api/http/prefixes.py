"""Support for a reverse proxy's path prefix, so that the URLs in replies include it."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.utils import redirect

from service.settings import PATH_PREFIX


def under_prefix(app: WSGIApplication, own_roots: set[str], setting: str) -> WSGIApplication:
    """Wraps a WSGI app to serve it under the configured prefix, or else X-Forwarded-Prefix.

    The proxy may strip the prefix or leave it on, but must strip one that starts like one of the
    app's own paths. Any client may send the header, since it changes only that call's reply.
    """

    def prefixed(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        prefix = setting or environ.get("HTTP_X_FORWARDED_PREFIX", "").rstrip("/")
        if prefix and PATH_PREFIX.fullmatch(prefix):
            environ["SCRIPT_NAME"], path = prefix, environ["PATH_INFO"]
            if prefix.split("/")[1] not in own_roots:
                if path == prefix:  # The console's addresses are relative to a folder.
                    return redirect(f"{prefix}/", 308)(environ, start)
                if path.startswith(f"{prefix}/"):
                    environ["PATH_INFO"] = path.removeprefix(prefix)
        return app(environ, start)

    return prefixed
