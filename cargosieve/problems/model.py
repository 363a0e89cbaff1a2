"""A problem as the solvers see it: every sensor is a finite table of probabilities."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.problem import Action, CargoType


@dataclass(frozen=True, eq=False)
class Table:
    """One sensor. A *cell* is a label, or the span between two neighbouring thresholds.

    `cells[type, cell]` is a probability (the marginal one for a joint sensor). Solvers branch on
    *outcomes*, which are groups of cells: `outcome[cell]` numbers them from 0. Exactly one of
    `labels` and `thresholds` is set, but for a table that only bounds a sensor and is never built
    into a policy. `after` holds indices of sensors.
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

    @cached_property
    def probabilities(self) -> Floats:
        """By type and outcome."""
        return np.array([np.bincount(self.outcome, row) for row in self.cells])


@dataclass(frozen=True, eq=False)
class JointTable:
    """`probabilities[type, cell, cell, ...]` of these sensors, whose every cell is an outcome."""

    sensors: tuple[int, ...]
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """A *move* is a reading or a final action: sensors are numbered first, then `actions`.

    `actions` starts with release and inspect. A tree's *flows*, `flows[type, move]`, are how often
    it makes each move on a container of each type. Every metric is linear in them: the properties
    named `..._rates` hold the coefficients, in the same shape.
    """

    sensors: tuple[Table, ...]
    actions: tuple[Action, ...]
    types: tuple[CargoType, ...]
    prior: float = 0.0
    joint: tuple[JointTable, ...] = ()
    max_depth: int | None = None

    @property
    def two_types(self) -> bool:
        """Whether there is one harmless type, one threat type and no dependence."""
        return len(self.types) == 2 and not self.joint

    @cached_property
    def moves(self) -> tuple[Table | Action, ...]:
        return (*self.sensors, *self.actions)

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
    def finds(self) -> Floats:
        """By move: the chance that it finds a threat."""
        return self._on_actions([action.detection for action in self.actions])

    @cached_property
    def cost_rates(self) -> Floats:
        false_alarms = self._on_actions([action.false_alarm_cost for action in self.actions])
        harmless = (1 - self.prior) * self.harmless_shares
        direct = np.outer(self.weights, [move.cost for move in self.moves])
        return direct + np.outer(harmless, false_alarms)

    @cached_property
    def time_rates(self) -> Floats:
        return np.outer(self.weights, [move.time for move in self.moves])

    @cached_property
    def detection_rates(self) -> Floats:
        return np.outer(self.threat_shares, self.finds)

    @cached_property
    def false_alarm_rates(self) -> Floats:
        held = self._on_actions([0.0] + [1.0] * (len(self.actions) - 1))
        return np.outer(self.harmless_shares, held)

    @cached_property
    def conditional_chances(self) -> tuple[Floats, list[Floats]]:
        """Given the type and what all joint sensors would read, no reading depends on another.

        The chance of each such condition, `[type, axis, ...]` with an axis for each joint sensor;
        and by sensor, `[cell, type, axis, ...]`: a reading's chance under it, ready to broadcast.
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

    def _on_actions(self, values: list[float]) -> Floats:
        return np.array([0.0] * len(self.sensors) + values, dtype=np.float64)
