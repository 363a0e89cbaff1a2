"""The answer to an `evaluate` request: a given policy, and how far it is from the frontier."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cargosieve.policies.policy import MeasuredPolicy
from cargosieve.policies.uncertainty.band import band_of
from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.rendering import notebook
from cargosieve.rendering.notation import figure_cells, figure_headings
from cargosieve.results.comparison import with_intervals
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import Result

# Even steps of detection, and then ever nearer to all of it.
_SKETCHED = np.concatenate([np.linspace(0, 0.95, 39), 1 - np.geomspace(0.04, 1e-4, 15), [1]])
# The band is part of the result, so it has fewer vertices than a frontier's.
_BAND_LEVELS = (0.0, 0.4, 0.7, 0.9, 0.97, 1.0)


@dataclass(frozen=True, kw_only=True)
class EvaluateResult(Result):
    """A policy, and the figures of the best ones at the `same_cost` and the `same_detection`.

    `distance` holds the `detection` that the first gains and the `cost` that the second saves.
    """

    kind = "evaluate"
    policy: MeasuredPolicy
    same_cost: Mapping[str, float]
    same_detection: Mapping[str, float]
    distance: Mapping[str, float]
    frontier: Frontier

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "policy": self.policy.to_dict(),
            **self._best,
            "distance": dict(self.distance),
            "curve": self._sketch(),
            **({"band": self._band} if self._band else {}),
        }

    @cached_property
    def _best(self) -> dict[str, dict[str, Any]]:
        points = {"same_cost": self.same_cost, "same_detection": self.same_detection}
        traffic = self.frontier.traffic
        return {name: with_yearly_cost(self._unsure(own), traffic) for name, own in points.items()}

    @cached_property
    def _band(self) -> list[dict[str, Any]]:
        return band_of(self.frontier, self.frontier._with_trials, _BAND_LEVELS)

    def _unsure(self, point: Mapping[str, float]) -> dict[str, Any]:
        """Adds any intervals to the figures of the frontier, or of the policy where it is best."""
        own = self.policy.metrics
        if all(value == getattr(own, name) for name, value in point.items()):
            return {**point, "intervals": own.intervals} if own.intervals else dict(point)
        return with_intervals(self.frontier, point)

    def _sketch(self) -> list[dict[str, float]]:
        """Enough vertices to draw the frontier by, since the rest of it is not stored."""
        cost, detection = self.frontier.cost, self.frontier.detection
        if not len(cost):
            return []
        after = np.searchsorted(detection, [*_SKETCHED, self.same_cost["detection"]])
        kept = np.unique(np.clip([after - 1, after], 0, len(cost) - 1))
        return [{"cost": float(cost[n]), "detection": float(detection[n])} for n in kept]

    def _shown(self) -> list[str]:
        own = self.policy.metrics.to_dict()
        points = {
            "This policy": own,
            "Best at the same cost": self._best["same_cost"],
            "Cheapest at the same detection": self._best["same_detection"],
        }
        rows = ((title, *figure_cells(point)) for title, point in points.items())
        return [notebook.table(("", *figure_headings(own)), rows), notebook.port(own)]
