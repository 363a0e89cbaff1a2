"""A plain card's few spans of each reading: those that keep the most of what the best trees use.

Each cut in a tree is a choice between two subtrees, which is worth `w * max(threat - r * harmless,
0)` on the masses that arrive: `r` is the ratio at the cut, and `w` is how many more threats the one
subtree finds. The spans maximise the sum of those terms, by dynamic programming. This only guides
the choice: no proof rests on it.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.problems.model import Model, Table
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import outcomes, tabulate
from cargosieve.solvers.cards.segments import roundest
from cargosieve.solvers.forests.joining import Joined
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.trees.forest import Forest

MOST_SPANS = 10
# So many thresholds of a sensor are tried, at most.
_CANDIDATES = 150
# A span must add this much detection.
_SPAN_CHARGE = 1e-5
# Ratios are clipped to within this factor of 1.
_FARTHEST = 1e12


def plain_tables(problem: Problem, trees: Joined) -> dict[int, Table]:
    """A table of at most `MOST_SPANS` cells for each sensor that gives a number."""
    model, order, hinges = trees.model, harmless_first(trees.model), _hinges(trees)
    fine, tables = tabulate(problem, {t.name: _round_cuts(t) for t in model.sensors}), {}
    for sensor, table in enumerate(fine.sensors):
        if table.thresholds and (
            problem.sensors[sensor].continuous or len(table.outcome) > MOST_SPANS
        ):
            some = np.unique(np.linspace(0, len(table.outcome) - 1, _CANDIDATES).astype(np.int64))
            cells = np.add.reduceat(table.cells, some, axis=1)
            starts = some[_best_starts(cells[order], *hinges[sensor])]
            cells = np.add.reduceat(table.cells, starts, axis=1)
            thresholds = tuple(table.thresholds[start - 1] for start in starts[1:].tolist())
            outcome = outcomes(cells, model.types)
            tables[sensor] = replace(table, thresholds=thresholds, cells=cells, outcome=outcome)
    return tables


def _round_cuts(table: Table) -> list[float]:
    """Numbers of few digits, spread as the table's own thresholds are."""
    cuts = table.thresholds or ()
    cuts = cuts[:: len(cuts) // _CANDIDATES * 2 + 1]
    return [roundest(*span)[0] for span in pairwise(cuts)] or list(cuts)


def _hinges(trees: Joined) -> list[tuple[Floats, Floats]]:
    """By sensor, the ratio `r` between each two outcomes, and its weight `w` in the mean tree."""
    model, forest = trees.model, trees.forest
    assert isinstance(forest, Forest)
    chances = [table.probabilities[harmless_first(model)] for table in model.sensors]
    sums = [np.append(0.0, threat.cumsum()) for _, threat in chances]
    offsets = np.cumsum([0, *map(len, sums)])
    source = np.repeat(np.arange(len(forest)), np.diff(forest.first))
    places, later = offsets[forest.move[source]] + forest.stop, source[1:] == source[:-1]
    reached = np.concatenate(sums)[places]
    chance = reached - np.append(0.0, reached[:-1] * later)
    arriving, found = _through(model, forest, trees.roots, source, chance)
    gains = arriving[source[:-1]] * np.abs(np.diff(found[forest.next])) * later
    weights, hinges = np.asarray(np.bincount(places[:-1], gains, offsets[-1]), float), []
    for (harmless, threat), offset in zip(chances, offsets.tolist(), strict=False):
        ratios = (threat / harmless.clip(1e-300)).clip(1 / _FARTHEST, _FARTHEST)
        hinges.append(
            (np.sqrt(ratios[1:] * ratios[:-1]), weights[offset + 1 : offset + len(ratios)])
        )
    return hinges


def _through(
    model: Model, forest: Forest, roots: Indices, source: Ints, chance: Floats
) -> tuple[Floats, Floats]:
    """By node: the share of threats that arrive, and the share of those that are found."""
    starting = np.bincount(np.unique(roots), minlength=len(forest)) / len(np.unique(roots))
    arriving, found = starting, (ending := model.finds[forest.move])
    for _ in range(sum(table.copies for table in model.sensors)):
        arriving = starting + np.bincount(forest.next, arriving[source] * chance, len(forest))
        found = ending + np.bincount(source, found[forest.next] * chance, len(forest))
    return arriving, found


def _best_starts(cells: Floats, ratios: Floats, weights: Floats) -> Ints:
    """The first cell of each span, given `cells[type, cell]` with the harmless type first."""
    size = cells.shape[1]
    harmless, threat = (np.triu(np.tile(own, (size, 1))).cumsum(axis=1) for own in cells)
    rising = np.argsort(ratios)
    below = np.searchsorted(ratios[rising], threat / harmless.clip(1e-300))
    total, moment = (np.append(0.0, own[rising].cumsum()) for own in (weights, weights * ratios))
    worth = threat * total[below] - harmless * moment[below] - _SPAN_CHARGE
    worth[np.tril_indices(size, -1)] = -np.inf
    best, steps = np.append(0.0, np.full(size, -np.inf)), []
    for _ in range(MOST_SPANS):
        options = best[:-1, None] + worth
        steps.append(options.argmax(axis=0))
        best = np.append(0.0, options.max(axis=0))
    starts = [size]
    while starts[-1]:
        starts.append(int(steps.pop()[starts[-1] - 1]))
    return np.array(starts[:0:-1])
