"""Decorators that declare a route's scope, input and replies, and so write its OpenAPI entry.

flask-smorest's own `arguments` and `response` would decode bodies leniently and pass every reply
through marshmallow, which takes longer than a lookup. Tests hold the replies to these schemas.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

from marshmallow import Schema

from service.api.http.access import ANY_KEY, OR, PUBLIC
from service.api.http.problem_details import PROBLEM_JSON, ProblemDetailsSchema
from service.api.http.queries import load_query
from service.api.http.statuses import title_of

if TYPE_CHECKING:
    from flask import Blueprint as _Base
else:
    from flask_smorest import Blueprint as _Base

View = TypeVar("View", bound=Callable[..., Any])
Shape = type[Schema] | Schema | Mapping[str, Any]


class Blueprint(_Base):
    def __init__(
        self, name: str, import_name: str, *, description: str, url_prefix: str | None = None
    ) -> None:
        super().__init__(name, import_name, url_prefix=url_prefix)
        self.description = description

    def scope(self, scope: str, *others: str) -> Callable[[View], View]:
        """Declares who may call: a key with any of these scopes, `ANY_KEY`, or `PUBLIC`."""

        def declare(view: View) -> View:
            vars(view)["scope"] = OR.join((scope, *others))
            entry = _entry(view)
            entry["operationId"] = view.__name__
            if scope == PUBLIC:
                entry["security"] = []
                return view
            entry["security"] = [{"key": [] if s == ANY_KEY else [s]} for s in (scope, *others)]
            return self.refuses(401, 503, *(() if scope == ANY_KEY else (403,)))(view)

        return declare

    def query(self, schema: type[Schema]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
        """Checks the query string, and passes it to the view as `query`."""
        loader = schema()

        def declare(view: Callable[..., Any]) -> Callable[..., Any]:
            @wraps(view)
            def with_query(**path: str) -> Any:
                query = load_query(loader, format=path.pop("format", None))
                return view(**path, query=query)

            return self.describes_query(schema)(with_query)

        return declare

    def describes_query(self, schema: type[Schema]) -> Callable[[View], View]:
        """Documents a query string that the view reads itself."""

        def declare(view: View) -> View:
            _entry(view).setdefault("parameters", []).append({"in": "query", "schema": schema})
            return self.refuses(422)(view)

        return declare

    def header(self, name: str, description: str, **schema: Any) -> Callable[[View], View]:
        """Documents an optional request header."""
        parameter = {"in": "header", "name": name, "description": description}

        def declare(view: View) -> View:
            described = parameter | {"schema": {"type": "string", **schema}}
            _entry(view).setdefault("parameters", []).append(described)
            return view

        return declare

    def body(
        self, schema: Shape, media_type: str = "application/json", example: object = None
    ) -> Callable[[View], View]:
        """Documents the body, which the view reads itself."""
        content = {"schema": schema} | ({} if example is None else {"example": example})

        def declare(view: View) -> View:
            _entry(view)["requestBody"] = {"required": True, "content": {media_type: content}}
            return self.refuses(400, 413, 415, 422, 429)(view)

        return declare

    def reply(
        self,
        status: int,
        schema: Shape | None = None,
        *,
        also: Iterable[str] = (),
        headers: Mapping[str, str] | None = None,
        description: str | None = None,
    ) -> Callable[[View], View]:
        """Documents a reply: JSON of this `schema`, or text of the media types in `also`."""
        content: dict[str, Any] = {} if schema is None else {"application/json": {"schema": schema}}
        content |= {media_type: {"schema": {"type": "string"}} for media_type in also}
        described = {
            name: {"description": meaning, "schema": {"type": "string"}}
            for name, meaning in (headers or {}).items()
        }
        parts = {"content": content, "headers": described}
        response = {"description": description or title_of(status)}
        return _responding({status: response | {k: v for k, v in parts.items() if v}})

    def refuses(
        self, *statuses: int, schema: type[Schema] = ProblemDetailsSchema
    ) -> Callable[[View], View]:
        """Documents error replies, which are all problem details."""
        return _responding(
            {
                status: {
                    "description": title_of(status),
                    "content": {PROBLEM_JSON: {"schema": schema}},
                }
                for status in statuses
            }
        )


def _responding(responses: Mapping[int, Any]) -> Callable[[View], View]:
    def declare(view: View) -> View:
        entry = _entry(view)
        merged = entry.get("responses", {}) | {str(k): v for k, v in responses.items()}
        entry["responses"] = dict(sorted(merged.items()))
        return view

    return declare


def _entry(view: Callable[..., Any]) -> dict[str, Any]:
    """The view's OpenAPI operation, where flask-smorest's `doc` decorator keeps it."""
    entry: dict[str, Any] = vars(view).setdefault("_apidoc", {}).setdefault("manual_doc", {})
    return entry
