"""The public `Policy`: a policy's graph, with the ways to show it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cargosieve.rendering import render_policy
from cargosieve.trees.graph import Metrics, PolicyGraph


@dataclass(frozen=True, repr=False)
class Policy(PolicyGraph):
    def render(self, format: str = "text") -> str:
        """The policy as `text`, `brief`, `json`, `csv`, `dot`, `svg` or `html`, a page to print."""
        return render_policy(self, format)

    def __str__(self) -> str:
        return self.render("brief")

    def __repr__(self) -> str:
        size = f"{len(self.trees)} tree{'s' * (len(self.trees) > 1)}, {len(self.nodes)} nodes"
        if self.metrics is None:
            return f"<Policy of {size}>"
        return (
            f"<Policy of {size}, cost {self.metrics.cost:g}, detection {self.metrics.detection:g}>"
        )

    def _repr_svg_(self) -> str:
        return self.render("svg")


if TYPE_CHECKING:

    @dataclass(frozen=True)
    class MeasuredPolicy(Policy):
        """To a type checker, a `Policy` that is sure to have metrics, as a solver's is."""

        metrics: Metrics

else:
    MeasuredPolicy = Policy
