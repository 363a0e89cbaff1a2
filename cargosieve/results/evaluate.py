"""The answer to an `evaluate` request: a given policy, and how far it is from the frontier."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cargosieve.policies.policy import Policy
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import Result


@dataclass(frozen=True, kw_only=True)
class EvaluateResult(Result):
    """`same_cost` and `same_detection` are the figures of the best policies that match this one.

    `distance` holds the `detection` that the first gains and the `cost` that the second saves.
    """

    kind = "evaluate"
    policy: Policy
    same_cost: Mapping[str, float]
    same_detection: Mapping[str, float]
    distance: Mapping[str, float]
    frontier: Frontier

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "policy": self.policy.to_dict(),
            "same_cost": dict(self.same_cost),
            "same_detection": dict(self.same_detection),
            "distance": dict(self.distance),
        }
