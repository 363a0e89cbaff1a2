"""The path under which a proxy offers the service, so that the URLs in replies lead back to it."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.utils import redirect

from service.settings import PATH_PREFIX


def under_prefix(app: WSGIApplication, own_roots: set[str], setting: str) -> WSGIApplication:
    """The proxy may strip the prefix or leave it on, unless it begins as one of our paths does.

    Anyone may send the header, since it changes only the reply to that call.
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
