"""The public `Policy`: a policy's graph, with the ways to show it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cargosieve.rendering import render_policy
from cargosieve.rendering.notation import detection_name, is_weighted
from cargosieve.trees.fallbacks import in_outage
from cargosieve.trees.graph import Metrics, PolicyGraph, When


@dataclass(frozen=True, repr=False)
class Policy(PolicyGraph):
    def render(
        self,
        format: str = "text",
        *,
        stream: str | None = None,
        shift: str | None = None,
        down: Collection[str] | None = None,
    ) -> str:
        """The policy as `text`, `brief`, `json`, `csv`, `dot`, `svg` or `html`, a page to print.

        Of a whole port's policy, `stream` and `shift` keep only the rules that serve them. `down`
        gives the fall-back for those sensors alone.
        """
        return render_policy(in_outage(self, down), format, When(stream, shift))

    def __str__(self) -> str:
        return self.render("brief")

    def __repr__(self) -> str:
        size = f"{len(self.trees)} tree{'s' * (len(self.trees) > 1)}, {len(self.nodes)} nodes"
        if self.metrics is None:
            return f"<Policy of {size}>"
        rate = f"{detection_name(is_weighted(vars(self.metrics)))} {self.metrics.detection:g}"
        return f"<Policy of {size}, cost {self.metrics.cost:g}, {rate}>"

    def _repr_svg_(self) -> str:
        return self.render("svg")


if TYPE_CHECKING:

    @dataclass(frozen=True)
    class MeasuredPolicy(Policy):
        """To a type checker, a `Policy` that is sure to have metrics, as a solver's is."""

        metrics: Metrics

else:
    MeasuredPolicy = Policy
