"""One interface to a result, whether it is in this process or on a server."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from cargosieve.rendering.html.page import with_origin
from cargosieve.requests.request import Request
from cargosieve.schemas import load_request
from service.cli.options.groups import Target
from service.client import Client, path

if TYPE_CHECKING:
    from cargosieve.results.result import Result

WITH_FRONTIER = ("frontier", "learn")

_VERTICES_A_PAGE = 10_000


class Answer(Protocol):
    @property
    def summary(self) -> dict[str, Any]:
        """The result document without vertices."""

    def document(self) -> dict[str, Any]:
        """The whole result document."""

    def policy(self, target: Target, format: str, **situation: Any) -> str: ...

    def metrics(self, target: Target) -> dict[str, Any]:
        """The metrics of a frontier's policy."""

    def frontier(self, format: str) -> str: ...

    def band(self) -> list[dict[str, Any]]:
        """A frontier's vertices that have intervals."""

    def comparison(self, target: Target) -> dict[str, Any]: ...

    def page(self, target: Target, today: dict[str, float] | None) -> str:
        """The director's page."""

    def request(self) -> Request: ...


class Solved:
    """A result in memory. Callers ask only for what its kind has."""

    def __init__(self, result: "Result", request: Request) -> None:
        self._request = request
        self._result: Any = result
        self.summary = result.summary()

    def document(self) -> dict[str, Any]:
        return dict(self._result.to_dict())

    def policy(self, target: Target, format: str, **situation: Any) -> str:
        policy = self._result.frontier.policy(**target) if target else self._result.policy
        text = str(policy.render(format, **situation))
        return with_origin(text, self._request.problem.name) if format == "html" else text

    def metrics(self, target: Target) -> dict[str, Any]:
        return dict(self._result.frontier.policy(**target).metrics.to_dict())

    def frontier(self, format: str) -> str:
        return str(self._result.frontier.render(format))

    def band(self) -> list[dict[str, Any]]:
        return list(self._result.frontier.band)

    def comparison(self, target: Target) -> dict[str, Any]:
        return dict(self._result.compare(**target))

    def page(self, target: Target, today: dict[str, float] | None) -> str:
        page = self._result.render("html", **target, today=today)
        return with_origin(page, self._request.problem.name)

    def request(self) -> Request:
        return self._request


class Stored:
    """The result of a job that has succeeded."""

    def __init__(self, client: Client, job: dict[str, Any]) -> None:
        self._client, self._job = client, job

    @cached_property
    def summary(self) -> dict[str, Any]:
        return dict(self._client.call("GET", self._path("result")))

    def document(self) -> dict[str, Any]:
        if self._job["kind"] in WITH_FRONTIER:
            return self.summary | {"vertices": self.vertices()}
        if self._job["kind"] == "study":
            jobs = {variant["name"]: variant["job"] for variant in self._job["variants"]}
            variants = [
                variant | {"vertices": self.vertices(jobs[variant["name"]])}
                for variant in self.summary["variants"]
            ]
            return self.summary | {"variants": variants}
        return dict(self.summary)

    def policy(self, target: Target, format: str, **situation: Any) -> str:
        query: Target = target | situation
        return self._client.text("GET", self._path("policy"), **query, format=format)

    def metrics(self, target: Target) -> dict[str, Any]:
        return dict(self._client.call("GET", self._path("policy"), **target)["metrics"])

    def frontier(self, format: str) -> str:
        return self._client.text("GET", self._path("frontier"), format=format)

    def band(self) -> list[dict[str, Any]]:
        return list(self._client.call("GET", self._path("band"))["items"])

    def comparison(self, target: Target) -> dict[str, Any]:
        return dict(self._client.call("GET", self._path("comparison"), **target))

    def page(self, target: Target, today: dict[str, float] | None) -> str:
        query: dict[str, Any] = {f"today_{name}": value for name, value in (today or {}).items()}
        return self._client.text("GET", self._path("result"), **target, **query, format="html")

    def request(self) -> Request:
        return load_request(self._client.call("GET", self._path("request")))

    def vertices(self, variant_job: str | None = None) -> list[Any]:
        where = path("jobs", variant_job or self._job["id"], "frontier")
        return list(self._client.items(where, _VERTICES_A_PAGE))

    def _path(self, part: str) -> str:
        return path("jobs", self._job["id"], part)
