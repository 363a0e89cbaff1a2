"""The cost, detection and false alarm rate of each tree of a two-type forest."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Indices, Ints
from cargosieve.problems.model import Model
from cargosieve.results.frontier import Frontier
from cargosieve.solvers.forests.simplification import Arrays
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.hulls import NOISE, lower_hull
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.trees.forest import Forest


class VertexMetrics(NamedTuple):
    """Each tree's metrics. The two costs are weighted by the prior, and add up to its cost."""

    harmless_cost: Floats
    threat_cost: Floats
    detection: Floats
    false_alarm_rate: Floats

    @property
    def cost(self) -> Floats:
        return self.harmless_cost + self.threat_cost

    def at(self, trees: Ints) -> "VertexMetrics":
        return VertexMetrics(*(column[trees] for column in self))

    def frontier(self, model: Model, forest: Forest, roots: Indices) -> Frontier:
        kept = lower_hull(cost := self.cost, -self.detection, NOISE)
        figures = cost[kept], self.detection[kept], self.false_alarm_rate[kept]
        return Frontier(*figures, roots[kept], forest, model)


def axes(model: Model, slope: float = 0.0) -> Floats:
    """Prices for which x = the harmless cost, and y = misses + slope * threat cost."""
    on_harmless, on_threats = model.cost_rates[harmless_first(model)]
    return np.array([on_harmless, model.misses_by_type.sum(axis=0) + slope * on_threats])


def vertex_metrics(model: Model, forest: Forest, roots: Indices) -> VertexMetrics:
    good, bad = [0, 1][harmless_first(model)]
    on_good = np.array([model.cost_rates[good], model.false_alarm_rates[good]]).T
    on_bad = np.array([model.cost_rates[bad], model.finds, model.misses_by_type.sum(axis=0)]).T
    harmless_cost, false_alarm_rate = totals(model, forest, roots, good, on_good)
    threat_cost, caught, missed = totals(model, forest, roots, bad, on_bad)
    detection = np.where(caught < missed, caught, 1 - missed)  # the smaller sum is the more exact
    return VertexMetrics(harmless_cost, threat_cost, detection, np.minimum(false_alarm_rate, 1.0))


def totals(model: Model, forest: Forest, roots: Indices, kind: int, rates: Floats) -> Floats:
    """The expected sum of `rates[move, column]` along a path of one type, by column and root."""
    rows = [table.probabilities[kind] for table in model.sensors]
    offsets = np.array(list(accumulate(map(len, rows), initial=0)))
    chances = np.concatenate([np.empty(0), *rows])
    arrays = (forest.move, forest.first, forest.stop, forest.next)

    def summed(rates: Floats, until: Flags) -> Floats:
        sums = np.empty((len(forest), rates.shape[1]))
        _totals(arrays, offsets, chances, rates, until, sums)
        return sums[roots]

    never = np.zeros(len(model.moves), np.bool_)
    sums = summed(np.ascontiguousarray(rates), never)
    for members, rate in zip(model.members, rates[model.final.stop :], strict=True):
        sums += summed(1.0 * members[:, None], members) * rate
    return sums.T


@kernel
def _totals(
    forest: Arrays, offsets: Ints, chances: Floats, rates: Floats, until: Flags, sums: Floats
) -> None:
    """sum(node) = rate(move) + the sum over edges of chance(edge) * sum(child), unless `until`."""
    move, first, stop, child = forest
    for node in range(len(move)):
        for column in range(rates.shape[1]):
            sums[node, column] = rates[move[node], column]
        outcome = 0
        for edge in range(first[node], first[node + (not until[move[node]])]):
            chance = 0.0
            while outcome < stop[edge]:
                chance += chances[offsets[move[node]] + outcome]
                outcome += 1
            for column in range(rates.shape[1]):
                sums[node, column] += chance * sums[child[edge], column]
