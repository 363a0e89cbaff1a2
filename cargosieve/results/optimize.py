"""The answer to an `optimize` request."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cargosieve.common.arrays import Floats
from cargosieve.policies.policy import Policy
from cargosieve.rendering import notebook
from cargosieve.rendering.notation import figure_cells, figure_headings, percent
from cargosieve.requests.request import Objective
from cargosieve.results.briefing import Findings
from cargosieve.results.conflict import Clash, conflict_in_words
from cargosieve.results.result import Result
from cargosieve.results.shadow_prices import shadow_prices_in_words


@dataclass(frozen=True, kw_only=True)
class OptimizeResult(Result):
    """The best policy under limits. `policy` and `objective` are `None` if none was found.

    `goal` is the request's objective. `limits` are those in force, expansion included, in the same
    shape as `shadow_prices`. `bound` is an objective that no policy can beat.

    `prices[type, move]` are the master's last. `shortfall` is the share of containers that no
    policy can take within the limits. Neither is in the document.
    """

    kind = "optimize"
    goal: Objective = "max_detection"
    policy: Policy | None = None
    objective: float | None = None
    bound: float | None = None
    limits: Mapping[str, Any] = field(default_factory=dict)
    shadow_prices: Mapping[str, Any] = field(default_factory=dict)
    expansion: Mapping[str, int] = field(default_factory=dict)
    conflict: tuple[Clash, ...] = ()
    prices: Floats | None = field(default=None, repr=False, compare=False)
    shortfall: float = field(default=0.0, repr=False)

    def summary(self) -> dict[str, Any]:
        document = super().summary() | {
            "goal": self.goal,
            "policy": None if self.policy is None else self.policy.to_dict(),
            "objective": self.objective,
            "bound": self.bound,
            "limits": dict(self.limits),
            "shadow_prices": dict(self.shadow_prices),
            "expansion": dict(self.expansion),
        }
        if self.stop == "infeasible":
            document["conflict"] = [clash.to_dict() for clash in self.conflict]
        return document

    def _findings(self, target: dict[str, Any]) -> Findings:
        prices = shadow_prices_in_words(self.summary(), percent)
        return replace(super()._findings(target), prices=prices)

    def _shown(self) -> list[str]:
        document = self.summary()
        if self.policy is None:
            return [notebook.sentences(conflict_in_words(document))]
        metrics = document["policy"]["metrics"]
        steps = [f"Steps of {name} capacity to add: {n}." for name, n in self.expansion.items()]
        return [
            notebook.table(figure_headings(metrics), [figure_cells(metrics)]),
            notebook.port(metrics),
            notebook.sentences([*steps, *shadow_prices_in_words(document)]),
            notebook.picture(self.policy.render("svg"), "The policy"),
        ]
