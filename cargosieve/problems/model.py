"""A problem as the solvers see it: every sensor is a finite table of probabilities."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.problems.operations import Operations
from cargosieve.problems.problem import Action, CargoType, SharedCost, rate_for


@dataclass(frozen=True, eq=False)
class Table:
    """One sensor. A *cell* is a label, or the span between two neighbouring thresholds.

    `cells[type, cell]` is a probability (the marginal one for a joint sensor). Solvers branch on
    *outcomes*, which are groups of cells: `outcome[cell]` numbers them from 0. Exactly one of
    `labels` and `thresholds` is set, but for a table that only bounds a sensor and is never built
    into a policy. `after` holds indices of sensors. `missing` and `inspect_blank` only pass
    through to policies, as their `Blanks`.
    """

    name: str
    cost: float
    time: float
    copies: int
    required: bool
    after: tuple[int, ...]
    labels: tuple[str, ...] | None
    thresholds: tuple[float, ...] | None
    cells: Floats
    outcome: Ints
    missing: tuple[str, ...] = ()
    inspect_blank: bool = False

    @cached_property
    def probabilities(self) -> Floats:
        """The probabilities by type and outcome."""
        return np.array([np.bincount(self.outcome, row) for row in self.cells])


@dataclass(frozen=True, eq=False)
class JointTable:
    """The joint `probabilities[type, cell, cell, ...]` of sensors whose cells are all outcomes."""

    sensors: tuple[int, ...]
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """A tabulated problem. Its *moves* are the readings, final actions and shared costs, in order.

    `actions` starts with release and inspect. A tree's *flows*, `flows[type, move]`, are how often
    it makes each move on a container of each type. Every metric is linear in them, with
    coefficients in the properties named `..._rates`. A shared cost is no node of a tree: a
    container pays it with the first of its members that it meets. Solvers ignore `operations`,
    which serve a result's policies.
    """

    sensors: tuple[Table, ...]
    actions: tuple[Action, ...]
    types: tuple[CargoType, ...]
    prior: float = 0.0
    joint: tuple[JointTable, ...] = ()
    max_depth: int | None = None
    shared_costs: tuple[SharedCost, ...] = ()
    operations: Operations = field(default_factory=Operations)

    @property
    def two_types(self) -> bool:
        """Whether there is one harmless type, one threat type and no dependence."""
        return len(self.types) == 2 and not self.joint

    def operated(self, operations: Operations) -> "Model":
        return replace(self, operations=operations) if operations else self

    def per_container(self) -> "Model":
        """The model without its operations."""
        return replace(self, operations=Operations()) if self.operations else self

    @property
    def inspection(self) -> Action:
        return self.actions[1]

    @cached_property
    def moves(self) -> tuple[Table | Action | SharedCost, ...]:
        return (*self.sensors, *self.actions, *self.shared_costs)

    @cached_property
    def final(self) -> slice:
        """The final actions among the moves. The shared costs follow from its `stop`."""
        return slice(len(self.sensors), len(self.sensors) + len(self.actions))

    @cached_property
    def members(self) -> Flags:
        """Flags by shared cost and move: whether the move incurs that cost."""
        rows = [
            [move.name in shared.members for move in self.moves] for shared in self.shared_costs
        ]
        return np.array(rows, np.bool_).reshape(len(rows), len(self.moves))

    def newly_shared(self, move: int, read: Iterable[int]) -> list[int]:
        """The shared costs, as moves, that `move` incurs and none of the sensors `read` has."""
        due = self.members[:, move] & ~self.members[:, list(read)].any(axis=1)
        return [self.final.stop + shared for shared in np.flatnonzero(due).tolist()]

    def prices_after(self, prices: Floats, read: Iterable[int]) -> Floats:
        """Adds to `prices[..., move]` the prices of each move's `newly_shared` costs."""
        due = self.members & ~self.members[:, list(read)].any(axis=1, keepdims=True)
        return np.asarray(prices + prices[..., self.final.stop :] @ due)

    def path_flows(self, moves: Iterable[int]) -> Floats:
        """The flows, by move, of one container that has these readings and final action."""
        flows = np.bincount(np.fromiter(moves, np.int64), minlength=len(self.moves)).astype(float)
        flows[self.final.stop :] = self.members @ flows > 0
        return flows

    @cached_property
    def harmless_shares(self) -> Floats:
        return np.array([0.0 if kind.threat else kind.share for kind in self.types])

    @cached_property
    def threat_shares(self) -> Floats:
        return np.array([kind.share if kind.threat else 0.0 for kind in self.types])

    @cached_property
    def weights(self) -> Floats:
        """Each type's share of all containers."""
        return (1 - self.prior) * self.harmless_shares + self.prior * self.threat_shares

    @cached_property
    def finds_by_type(self) -> Floats:
        """The chance that a move finds a threat, by type and move; 0 for a harmless type."""
        finds = np.zeros((len(self.types), len(self.moves)))
        for row, kind in zip(finds, self.types, strict=True):
            if kind.threat:
                row[self.final] = [rate_for(action.detection, kind.name) for action in self.actions]
        return finds

    @cached_property
    def finds(self) -> Floats:
        """The chance that each move finds a threat, averaged over the threat types."""
        own = self.finds_by_type[[kind.threat for kind in self.types]]
        mean: Floats = self.detection_rates.sum(axis=0)
        return np.asarray(np.where((own == own[0]).all(axis=0), own[0], mean))

    @cached_property
    def misses_by_type(self) -> Floats:
        """The chance that a final action misses a threat, by type and move."""
        ends = np.outer([kind.threat for kind in self.types], self._on_actions(1.0))
        return np.asarray(ends - self.finds_by_type)

    @property
    def random_inspection(self) -> tuple[float, float]:
        """The cost and the detection of inspecting every container, unread."""
        inspect = self.final.start + 1
        cost = self.cost_rates.sum(axis=0) @ self.path_flows([inspect])
        return float(cost), float(self.finds[inspect])

    @cached_property
    def cost_rates(self) -> Floats:
        harmless = (1 - self.prior) * self.harmless_shares
        direct = np.outer(self.weights, [move.cost for move in self.moves])
        return direct + np.outer(harmless, self.false_alarm_costs)

    @cached_property
    def time_rates(self) -> Floats:
        return np.outer(self.weights, [move.time for move in self.moves])

    @cached_property
    def detection_rates(self) -> Floats:
        return self.threat_shares[:, None] * self.finds_by_type

    @cached_property
    def false_alarm_rates(self) -> Floats:
        return np.outer(self.harmless_shares, self.holds)

    @cached_property
    def holds(self) -> Floats:
        """By move: 1 for a final action other than release, and else 0."""
        return self._on_actions([0.0] + [1.0] * (len(self.actions) - 1))

    @cached_property
    def false_alarm_costs(self) -> Floats:
        return self._on_actions([action.false_alarm_cost for action in self.actions])

    @cached_property
    def conditional_chances(self) -> tuple[Floats, list[Floats]]:
        """Factors the joint law by conditioning on the type and all joint sensors' readings.

        Returns each condition's chance, `[type, axis, ...]` with an axis for each joint sensor; and
        by sensor, `[cell, type, axis, ...]`: a reading's chance under it, ready to broadcast.
        """
        start = np.ones(len(self.types))
        for joint in self.joint:
            pairs = zip(start, joint.probabilities, strict=True)
            start = np.array([np.multiply.outer(*pair) for pair in pairs])
        axes = range(2, start.ndim + 1)
        chances = [np.expand_dims(table.cells.T, tuple(axes)) for table in self.sensors]
        for axis, sensor in enumerate((s for joint in self.joint for s in joint.sensors), 2):
            same = np.eye(len(chances[sensor]))[:, None].repeat(len(start), axis=1)
            chances[sensor] = np.expand_dims(same, tuple(other for other in axes if other != axis))
        return start, chances

    def _on_actions(self, values: list[float] | float) -> Floats:
        by_move = np.zeros(len(self.moves))
        by_move[self.final] = values
        return by_move
