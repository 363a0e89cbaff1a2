"""Families of trees with their promises, under one set of rules on sensors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.learning import export
from cargosieve.learning.estimates import promises
from cargosieve.learning.stopping import Choices
from cargosieve.learning.stream_estimates import FEWEST_HARMLESS, stream_family
from cargosieve.learning.tallies import Validated
from cargosieve.learning.validation import Validation
from cargosieve.policies.metrics import metrics_of
from cargosieve.problems.model import Model
from cargosieve.trees.graph import Node
from cargosieve.trees.scored import ESTIMATED, ScoredTree

_PROHIBITIVE = 1e12

# A tree, and its flows: of harmless containers, of threats, and of any harm.
Learned = tuple[ScoredTree, Floats]


class Families:
    """The trees of one validated fit, whose scores are numbered from `first_score`.

    Streams share the trees' nodes, and each has its own figures, at its own `prior`.
    """

    def __init__(self, validation: Validation, significance: float, first_score: int) -> None:
        self.validation, self.first_score = validation, first_score
        self.model: Model = validation.fit.model
        self._significance = significance
        self._pooled: dict[bytes, tuple[Validated, bool]] = {}
        self._nodes: dict[bytes, tuple[Node, ...]] = {}

    def trivial(self, action: int, prior: float) -> Learned:
        """The tree of the mandatory readings and one action, whose figures are exact."""
        fit = self.validation.fit
        choices = np.full((len(fit.scores), fit.problem.grid.size), action, np.int16)
        flows = np.array([fit.moves[action]] * (2 + self.validation.by_harm))
        metrics = metrics_of(replace(self.model, prior=prior), flows[:2])
        intervals = np.array([[getattr(metrics, name)] * 2 for name in ESTIMATED])
        return self._tree(choices, flows, intervals)

    def at(
        self, prices: Floats, banned: Flags, stream: int | None, prior: float
    ) -> Iterator[Learned]:
        """The best trees at these prices that avoid the `banned` moves, if they beat chance."""
        model, validation = self.model, self.validation
        deterring, closed = prices.copy(), np.zeros_like(banned)
        closed[model.final] = banned[model.final]
        deterring[:, banned & ~closed] = _PROHIBITIVE * (prices.max() or 1.0)
        least = np.array([validation.fit.moves[0]] * 2)
        if (key := prices.tobytes() + banned.tobytes()) not in self._pooled:
            pooled = validation.family(deterring, closed)
            informed = bool(promises(model, pooled, prices, least, self._significance))
            self._pooled[key] = pooled, informed
        family, informed = self._pooled[key]
        if not informed:
            return
        if stream is not None:
            harmless, threats = validation.held_out_by_stream[stream].tolist()
            if harmless < FEWEST_HARMLESS:
                return
            model = replace(model, prior=prior)
            own = validation.family(deterring, closed, stream, model)
            family = stream_family(model, own, family, threats)
        for choices, flows, intervals in promises(model, family, prices, least, np.inf):
            if not validation.fit.possible_moves(choices[None])[0, closed].any():
                yield self._tree(choices, flows, intervals)

    def _tree(self, choices: Choices, flows: Floats, intervals: Floats) -> Learned:
        if (key := choices.tobytes()) not in self._nodes:
            self._nodes[key] = export.nodes_of(self.validation.fit, choices, self.first_score)
        stopped = float(flows[2] @ self.model.finds) if len(flows) > 2 else None
        return ScoredTree(self._nodes[key], 0, 0, flows[:2], intervals, stopped), flows
