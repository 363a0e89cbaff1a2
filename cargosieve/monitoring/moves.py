"""The cost of each of a policy's moves, and how often one container can make each."""

from collections import Counter
from copy import copy

from cargosieve.monitoring.tracing import Route
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import INSPECT
from cargosieve.trees.readings import most_readings


class Moves:
    """A policy's moves, with upper bounds for one container: `most` uses and `highest_cost`."""

    def __init__(self, policy: Policy) -> None:
        assert policy.prices is not None
        self._policy, self._shared = policy, policy.prices.shared_costs
        self.actions = {action.name: action for action in policy.prices.actions}
        others = {name: action.cost for name, action in self.actions.items()}
        others |= {shared.name: shared.cost for shared in self._shared}
        self.costs = {**policy.prices.sensors, **others}
        readings = [most_readings(own) for own in (policy, *policy.fallbacks.values())]
        self.most = {name: max(own.get(name, 0) for own in readings) for name in readings[0]}
        self.repeats = max(self.most.values(), default=0) > 1
        self.most |= dict.fromkeys(others, 1)
        earlier = sum(self.costs[m] * n for m, n in self.most.items() if m not in self.actions)
        final = max(action.cost + action.false_alarm_cost for action in self.actions.values())
        self.highest_cost = earlier + final
        # Both are those of one lane. `audited` gives those of a whole port, or of a part of it.
        self.audit_share = float(sum(tree.weight for tree in policy.trees if tree.audit))
        self.audit_detection = self.finds(INSPECT)

    def audited(self, share: float, detection: float) -> "Moves":
        """The same moves, for a part of the traffic with its own audit share and detection."""
        own = copy(self)
        own.audit_share, own.audit_detection = share, detection
        return own

    def uses(self, route: Route) -> Counter[str]:
        nodes = self._policy.under(route.fallback).nodes
        uses = Counter([*(nodes[node][0] for node in route.nodes), route.action])
        uses.update([each.name for each in self._shared if uses.keys() & each.members])
        return uses

    def cost(self, route: Route, threat: bool) -> float:
        false_alarm = 0.0 if threat else self.actions[route.action].false_alarm_cost
        return false_alarm + sum(self.costs[move] * n for move, n in self.uses(route).items())

    def finds(self, action: str) -> float:
        """The chance that the action finds a threat."""
        detection = self.actions[action].detection
        assert isinstance(detection, int | float)
        return detection
