"""The points that each reading earns, and how they are distributed for each type."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.policies.array_scoring import ArrayScorer
from cargosieve.policies.score_cuts import cuts_of
from cargosieve.policies.score_metrics import representatives
from cargosieve.problems.laws import Law, Poisson, masses, plain_parts
from cargosieve.problems.model import Model, Table
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.solvers.cards import segments
from cargosieve.solvers.discretization.fine_grid import law_grid
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.trees.graph import PolicyGraph
from cargosieve.trees.scores import Case, Score, Term

TOTAL = "total"
# What the grid under a continuous reading may lose. Its intervals are only points to fit.
_GRID_SLACK = 1e-3
# A case must take this many times the slack off the squared error in the log-likelihood ratio.
_CASE_CHARGE = 2.0
_FAR_BEYOND = 1e4
_OFFSETS = np.array([0, 1, -1, 2, -2, 3, -3, 4]) / 8
# Where under this part of the points in a range can be earned, only those are summed over.
_SPARSE = 0.1

GridOf = Callable[[tuple[Law, ...]], Floats]


@dataclass(frozen=True, eq=False)
class Earnings:
    """A reading's points: `lowest + n` with `chances[type, n]`, the harmless type first.

    Its log-likelihood ratio is on average `bias` above what its points say.
    """

    lowest: int
    chances: Floats
    bias: float

    def spread(self, mass: Floats) -> Floats:
        """Convolves `mass[type, total]` with the points. The first total rises by `lowest`."""
        earned, width = np.flatnonzero(self.chances.any(axis=0)).tolist(), len(self.chances[0])
        if len(earned) > _SPARSE * width:
            return np.array(list(map(np.convolve, mass, self.chances)))
        after = np.zeros((2, len(mass[0]) + width - 1))
        for n in earned:
            after[:, n : n + len(mass[0])] += self.chances[:, n, None] * mass
        return after


@dataclass(frozen=True, eq=False)
class Scorecard:
    """Points for every reading, each of `unit` nats. `model` is cut wherever they change."""

    unit: float
    score: Score
    model: Model
    earnings: Mapping[int, Earnings]


def grids(monitor: Monitor) -> GridOf:
    """Gives the edges of a continuous sensor's intervals, and remembers them."""
    return cache(lambda laws: law_grid(laws, _GRID_SLACK, monitor).edges)


def scorecard(
    problem: Problem,
    reaches: Mapping[int, float],
    unit: float,
    slack: float,
    grid_of: GridOf,
    tables: Mapping[int, Table],
) -> Scorecard:
    """Sets the points of the sensors in `reaches`, which holds the steepest ratio that matters.

    Ratios are clipped, and cases left out, where that loses about `slack` of detection. A sensor
    in `tables` earns one number of points for each of that table's cells.
    """
    uncut, terms = tabulate(problem), []
    order = harmless_first(uncut)
    scales = {index: _Scale(unit, reach, slack) for index, reach in reaches.items()}
    for index, scale in scales.items():
        sensor = problem.sensors[index]
        if sensor.continuous and sensor.distributions and index not in tables:
            laws = tuple(sensor.distributions[kind.name] for kind in problem.types[order])
            cases = _along_segments(laws, scale, grid_of(laws))
        else:
            cases = _by_outcome(tables.get(index, uncut.sensors[index]), order, scale)
        terms.append(Term(sensor.name, tuple(_merged(cases))))
    score = Score(TOTAL, tuple(terms))
    model = tabulate(problem, cuts_of(problem, PolicyGraph((), (), scores=(score,))))
    earnings = {n: _earnings(model.sensors[n], order, score, own) for n, own in scales.items()}
    return Scorecard(unit, score, model, earnings)


@dataclass(frozen=True)
class _Scale:
    unit: float
    reach: float
    slack: float

    def worth(self, chances: Floats) -> tuple[Floats, Floats]:
        """Each cell's clipped log-likelihood ratio in points, and the weight of its error."""
        harmless, threat = chances
        with np.errstate(all="ignore"):
            ratios = np.where(harmless > 0, threat / harmless, np.inf)
            rising = chances[:, np.argsort(ratios)]
            below, above = rising.cumsum(axis=1), rising[:, ::-1].cumsum(axis=1)
            # Clipping from below adds `slack` of threats. From above it takes as many away, or adds
            # harmless containers whose inspection would pay for finding that many.
            lowest = np.min((below[1] + self.slack) / below[0])
            highest = min(
                np.nanmax((above[1] - self.slack) / above[0]),
                np.nanmax(above[1] / (above[0] + self.slack / self.reach)),
            )
        settling = (ratios < lowest / _FAR_BEYOND) | (ratios > highest * _FAR_BEYOND)
        ratios = ratios.clip(lowest, max(highest, lowest))
        weights = np.maximum(threat, harmless * ratios) / (1 + ratios / self.reach)
        # A reading that settles the type can be off by far more than a square would charge for.
        weights = np.where(settling, np.sqrt(weights * chances.max(axis=0)), weights)
        return np.log(ratios) / self.unit, weights


def _by_outcome(table: Table, order: slice, scale: _Scale) -> list[Case]:
    """Rounds a finite sensor's points, after the common shift that loses least."""
    worth, weights = scale.worth(table.probabilities[order])
    shifted = worth + _OFFSETS[:, None]
    errors = ((shifted - shifted.round()) ** 2 @ weights).round(12)
    points = shifted[errors.argmin()].round().astype(np.int64)[table.outcome].tolist()
    if table.labels is None:
        cuts = table.thresholds or ()
        return list(map(Case, [None] * len(points), [None, *cuts], [*cuts, None], points))
    groups = defaultdict[int, list[str]](list)
    for label, earned in zip(table.labels, points, strict=True):
        groups[earned].append(label)
    return [Case(tuple(labels), points=earned) for earned, labels in groups.items()]


def _along_segments(laws: Sequence[Law], scale: _Scale, edges: Floats) -> list[Case]:
    counts = all(isinstance(part, Poisson) for law in laws for part in plain_parts(law))

    def target(edges: Floats) -> segments.Target:
        inner = edges[:-1] / 2 + edges[1:] / 2 - 0.5 * counts
        worth = scale.worth(np.array([masses(law, edges) for law in laws]))
        return segments.Target(edges, np.concatenate([edges[:1], inner, edges[-1:]]), *worth)

    digits = segments.candidates(target(edges))
    digits = {cut: extra for cut, extra in digits.items() if not counts or cut.is_integer()}
    charge = _CASE_CHARGE * scale.slack / scale.unit**2
    return segments.fit(target(np.union1d(edges, list(digits))), digits, charge)


def _merged(cases: Sequence[Case]) -> list[Case]:
    """Merges neighbouring flat cases that earn the same points."""
    merged = [cases[0]]
    for case in cases[1:]:
        last = merged[-1]
        if case.labels or case.per_unit or last.per_unit or case.points != last.points:
            merged.append(case)
        else:
            merged[-1] = last._replace(high=case.high)
    return merged


def _earnings(table: Table, order: slice, score: Score, scale: _Scale) -> Earnings:
    scorer = ArrayScorer([score], {table.name: table.labels or ()})
    readings = representatives(table)
    points = scorer.values(TOTAL, {table.name: [readings]}, len(readings)).astype(np.int64)
    lowest = int(points.min())
    chances = np.array([np.bincount(points - lowest, row) for row in table.cells[order]], float)
    worth, weights = scale.worth(chances)
    missed = math.fsum((worth - lowest - np.arange(len(worth))) * weights) / weights.sum()
    return Earnings(lowest, chances, scale.unit * missed)
