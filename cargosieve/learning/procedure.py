"""The fitting procedure, from rows to a family of policies, and running those on other rows."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.learning.sample import Sample
from cargosieve.learning.scores import Stage, Training, with_harm
from cargosieve.learning.selection import Selection
from cargosieve.learning.stopping import Choices, StoppingProblem
from cargosieve.problems.model import Model

_PAIRS_AT_ONCE = 2_000_000


class Fit:
    """The stages, scores and stopping problem fitted to one sample.

    A row's *ending*, `stage * actions + action`, determines its cost. `sensor_prices` guide the
    choice of stages, none of which has a `closed` sensor.
    """

    def __init__(
        self,
        model: Model,
        sensor_prices: Floats,
        sample: Sample,
        may_boost: bool,
        monitor: Monitor,
        closed: Stage = frozenset(),
    ) -> None:
        self.model = model
        self.training = Training([table.name for table in model.sensors], sample, monitor)
        self.selection = Selection(model, sensor_prices, self.training, may_boost, closed)
        self.scores = [with_harm(self.selection.score(stage)) for stage in self.selection.stages()]
        self.problem = StoppingProblem(self.scores)
        ends = product(self.scores, range(model.final.start, model.final.stop))
        self.moves = np.array([model.path_flows([*score.stage, action]) for score, action in ends])
        """The flows of each ending."""

    def cells(self, sample: Sample | None = None) -> Ints:
        """The score's grid cell by stage and row, by default for the training rows."""
        cells = [self.problem.grid.cells(score.points(sample)) for score in self.scores]
        return np.array(cells, np.int16)

    def possible_moves(self, choices: Choices) -> Flags:
        """Flags by policy and move: whether any readings could lead to that move."""
        actions, grid = len(self.model.actions), self.problem.grid
        reached = np.zeros((len(choices), len(self.scores)), bool)
        reached[:, 0] = True
        ends = np.zeros((len(choices), len(self.scores), actions), bool)
        for stage, score in enumerate(self.scores):
            own = choices[:, stage] if score.stage else choices[:, 0, grid.cells(np.zeros(1))]
            made = (own[:, :, None] == np.arange(actions + len(self.scores))).any(axis=1)
            made &= reached[:, [stage]]
            ends[:, stage], reached = made[:, :actions], reached | made[:, actions:]
        return np.asarray(ends.reshape(len(choices), -1) @ self.moves > 0)


def endings(choices: Choices, cells: Ints, actions: int) -> Iterator[Ints]:
    """Yields the endings by row and policy, for a batch of the policies at a time."""
    stages, rows = cells.shape
    # By stage, cell and policy: the ending, or minus the next stage.
    own = np.arange(stages, dtype=np.int16)[:, None, None] * actions
    steps = choices.transpose(1, 2, 0)
    steps = np.where(steps < actions, own + steps, actions - steps)
    batches = min(1 + len(choices) * rows // _PAIRS_AT_ONCE, len(choices))
    for some in map(np.ascontiguousarray, np.array_split(steps, batches, axis=2)):
        found = some[0].take(cells[0], axis=0)
        for stage in range(1, stages):
            if (arriving := found == -stage).any():
                found += arriving * (some[stage].take(cells[stage], axis=0) + stage)
        yield found
