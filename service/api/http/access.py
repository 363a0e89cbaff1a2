"""Authentication and scope checks. A route that declares no scope is for admins only."""

import hmac

from flask import current_app, g, request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, Unauthorized

from service.api.process.context import context
from service.store import keys
from service.store.keys import Caller

PUBLIC = "public"
ANY_KEY = "any"
OR = " or "

_BOOTSTRAP = Caller(keys.BOOTSTRAP, keys.GRANTS["admin"])


def scope_of(endpoint: str) -> str:
    """The scope that an endpoint requires. Alternatives are joined by `OR`."""
    if endpoint.startswith("console."):
        return PUBLIC
    return getattr(current_app.view_functions[endpoint], "scope", "admin")


def admit() -> None:
    """Authenticates and authorizes the request, before any of its body is read."""
    endpoint = request.endpoint
    if endpoint is None or (scope := scope_of(endpoint)) == PUBLIC:
        return
    name = (request.view_args or {}).get("name")
    header = request.environ.get("HTTP_AUTHORIZATION", "")
    g.caller = found = _identify(header, name if scope == "route" else None)
    if scope != ANY_KEY:
        require(scope)
    if found.deployments is not None and name and request.path.startswith("/v1/deployments/"):
        require_deployment(name)


def caller() -> Caller:
    found: Caller = g.caller
    return found


def require(scope: str, what: str = "this call") -> None:
    name, scopes, *_ = caller()
    if scope not in scopes and set(scopes).isdisjoint(scope.split(OR)):
        needs, has = OR.join(map(repr, scope.split(OR))), ", ".join(scopes)
        raise Forbidden(f"{what} needs the scope {needs}, and the key '{name}' has only: {has}")


def require_deployment(*deployments: str | None) -> None:
    """Refuses a key that may use none of these deployments, if any. `None` stands for all."""
    name, _, allowed, _ = caller()
    if allowed is not None and deployments and set(deployments).isdisjoint(allowed):
        raise Forbidden(f"the key '{name}' may use only these deployments: {', '.join(allowed)}")


def _identify(header: str, deployment: str | None) -> Caller:
    scheme, _, token = header.strip().partition(" ")
    if scheme.lower() != "bearer" or not (token := token.strip()):
        raise _unauthorized("send an API key in the header `Authorization: Bearer KEY`")
    shared = context()
    if hmac.compare_digest(keys.digest(token), shared.bootstrap_digest):
        return _BOOTSTRAP
    found = keys.identify(shared.database, token, deployment)
    if found is None:
        raise _unauthorized("this key is unknown or revoked; `cargosieve keys create` makes one")
    return found


def _unauthorized(detail: str) -> Unauthorized:
    return Unauthorized(detail, www_authenticate=WWWAuthenticate("Bearer", {"realm": "cargosieve"}))
