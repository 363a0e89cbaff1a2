"""The base class of results, and the result of a `frontier` request."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from cargosieve.errors import InputError
from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.problems.tabulation import tabulate
from cargosieve.rendering import notebook
from cargosieve.rendering.notation import detection_name
from cargosieve.requests.request import Request
from cargosieve.results.briefing import Findings, director_page, require_html, target_of
from cargosieve.results.conflict import Clash, conflict_in_words
from cargosieve.results.frontier import Frontier
from cargosieve.results.status import status_line

Stop = Literal["optimal", "time_limit", "local_optimum", "infeasible", "learned"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """The fields of every kind of result. `gap` bounds how much better any policy could do."""

    kind: ClassVar[str]
    stop: Stop
    gap: float
    warnings: tuple[str, ...] = ()
    stats: Mapping[str, float] = field(default_factory=dict)
    _request: Request | None = field(default=None, repr=False, compare=False)

    def summary(self) -> dict[str, Any]:
        """The result document, without a frontier's vertices."""
        return {
            "kind": self.kind,
            "stop": self.stop,
            "gap": self.gap,
            "warnings": list(self.warnings),
            "stats": dict(self.stats),
            **({"weighted": True} if self.weighted else {}),
        }

    def to_dict(self) -> dict[str, Any]:
        """The whole result document."""
        return self.summary()

    def render(
        self,
        format: str = "html",
        *,
        budget: float | None = None,
        yearly_budget: float | None = None,
        detection: float | None = None,
        miss_cost: float | None = None,
        vertex: int | None = None,
        pure: bool = False,
        today: object = None,
    ) -> str:
        """The director's page. On a frontier or a study, a target chooses the point to show.

        `today` is the result of `evaluate`, or a mapping with a `cost` and a `detection`.
        """
        require_html(format)
        target = target_of(
            budget=budget,
            yearly_budget=yearly_budget,
            detection=detection,
            miss_cost=miss_cost,
            vertex=vertex,
            pure=pure,
        )
        if not target and self._request is not None:
            target = dict(self._request.target)
        findings = replace(self._findings(target), summary=self.summary(), request=self._request)
        return director_page(findings, today)

    @property
    def weighted(self) -> bool:
        """Whether the result's `detection` is weighted by harm."""
        return self._request is not None and self._request.problem.operations.weighted

    def _repr_html_(self) -> str:
        return notebook.cell(status_line(Result.summary(self)), self._shown(), self.warnings)

    def _shown(self) -> list[str]:
        """The HTML parts of the result's notebook cell."""
        return []

    def _findings(self, target: dict[str, Any]) -> Findings:
        for name in target:
            detail = f"a result of kind '{self.kind}' has one policy, so leave this out"
            raise InputError(detail, f"/{name}")
        assert self._request is not None
        problem = self._request.problem
        return Findings(model=replace(tabulate(problem), operations=problem.operations))


@dataclass(frozen=True, kw_only=True)
class FrontierResult(Result):
    """A solved frontier. If its limits clash, it has no vertex, and `conflict` says why."""

    kind = "frontier"
    frontier: Frontier
    conflict: tuple[Clash, ...] = ()
    # The master's duals along the curve, if it had one, at which other forms can be judged.
    _supports: tuple[Any, ...] = field(default=(), repr=False, compare=False)

    def summary(self) -> dict[str, Any]:
        clashes = [clash.to_dict() for clash in self.conflict]
        return super().summary() | ({"conflict": clashes} if clashes else {})

    def to_dict(self) -> dict[str, Any]:
        traffic = self.frontier.traffic
        vertices = [with_yearly_cost(vertex.to_dict(), traffic) for vertex in self.frontier]
        return self.summary() | {"vertices": vertices}

    @property
    def weighted(self) -> bool:
        return self.frontier.model.operations.weighted or super().weighted

    def _findings(self, target: dict[str, Any]) -> Findings:
        return self.frontier._findings(target)

    def _shown(self) -> list[str]:
        if not len(self.frontier):
            return [notebook.sentences(conflict_in_words(self.summary()))]
        budget = "yearly_budget" if self.frontier.traffic else "budget"
        advice = f"Look a policy up with .frontier.policy({budget}=...) or (detection=...)."
        rate = detection_name(self.weighted).capitalize()
        return [
            notebook.picture(self.frontier.render("svg"), f"{rate} against cost"),
            notebook.sentences([f"{len(self.frontier):,} vertices. {advice}"]),
        ]
