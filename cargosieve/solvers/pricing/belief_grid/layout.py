"""Choosing a grid's points. This only guides the bound: no proof rests on it."""

import math

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.solvers.pricing.belief_grid.backward_pass import RUN, TERM_WORK
from cargosieve.solvers.pricing.belief_grid.grid import Grid, count_mixes, grid_of
from cargosieve.solvers.pricing.belief_grid.problem import Problem
from cargosieve.solvers.pricing.belief_grid.stencils import FINDING_WORK

# At a fineness of 1: the step between slopes, in nats; how many nats they reach either way; and
# the knots for a coordinate whose log odds the sensors would spread by one nat.
_STEP, _REACH, _KNOTS = 0.5, 2.5, 1.4
# Slopes reach so many nats further towards a side whose types differ on the best action.
_FURTHER = 12.0
FEWEST_SLOPES, _MOST_SLOPES = 48, 1024
_COARSEST, _FINEST = 0.25, 64.0
# These keep the stencils to some hundreds of megabytes.
_MOST_POINTS, _MOST_TERMS = 2e6, 2e7
# A reading's other steps take as long as this many terms.
_OTHER_TERMS = 40
# The log odds among which a coordinate's knots are chosen.
_LOG_ODDS = np.linspace(-16, 16, 641)


class Layout:
    """Grids of any fineness for a problem, and for containers that start with these masses.

    A grid's error falls with the square of its fineness. At 0, its mixes are pairs of types.
    """

    def __init__(self, problem: Problem, harmless: int, masses: Floats) -> None:
        types, chances, starts = len(masses), problem.chances, problem.first[:-1]
        self._harmless, self._types = harmless, types
        self._readings, self._outcomes = (problem.child >= 0).sum(axis=0), np.diff(problem.first)
        self._cheapest = float(problem.prices[: len(starts), :harmless].min())
        finals = problem.prices[len(starts) : len(problem.incurs)]
        doubts = np.maximum.reduceat(finals, [0, harmless], axis=1).min(axis=0)
        self._further = (_FURTHER * (doubts > 0)).tolist()
        sides = np.add.reduceat(masses, [0, harmless])
        self._start = math.log(sides[0] / sides[1])
        good, bad = (np.add.reduceat(chances * masses, [0, harmless], axis=1) / sides).T + 1e-9
        ratios = np.log(bad / good)
        self._spans = np.maximum.reduceat(ratios, starts) - np.minimum.reduceat(ratios, starts)
        self.coordinates = [kind for kind in range(types - 1) if kind != harmless - 1]
        self._centres, self._spreads = np.zeros((2, types))
        for kind in self.coordinates:
            later = slice(kind + 1, harmless if kind < harmless else types)
            rest = chances[:, later] @ masses[later] / masses[later].sum()
            self._centres[kind] = np.clip(math.log(masses[later].sum() / masses[kind]), -12, 12)
            self._spreads[kind] = 2 * np.linalg.norm(rest**0.5 - chances[:, kind] ** 0.5)

    def fineness(self, work: float, points: float) -> float:
        """The finest grid that takes no more work and has no more points, or else the coarsest."""
        low, high = _COARSEST, _FINEST
        for _ in range(7):
            middle = math.sqrt(low * high)
            fits = self.work(middle) <= work and self.points(middle) <= min(points, _MOST_POINTS)
            fits = fits and self._mixes(middle) * self._terms(middle).sum() <= _MOST_TERMS
            low, high = (middle, high) if fits else (low, middle)
        return low if low > _COARSEST else 0.0

    def work(self, fineness: float) -> float:
        """An estimate of the backward pass's nanoseconds."""
        slopes = self._slopes(fineness)[2]
        passing = TERM_WORK * slopes * self._readings @ (self._terms(fineness) + _OTHER_TERMS)
        finding = FINDING_WORK * self._types * self._outcomes.sum()
        return float(self._mixes(fineness) * (finding + passing))

    def points(self, fineness: float) -> int:
        return self._mixes(fineness) * self._slopes(fineness)[2]

    def grid(self, fineness: float, reverse: Flags) -> Grid:
        knots = [self._knots(kind, count) for kind, count in enumerate(self._counts(fineness))]
        return grid_of(self._harmless, knots, reverse, np.exp(np.linspace(*self._slopes(fineness))))

    def _terms(self, fineness: float) -> Floats:
        """An estimate of each sensor's terms at a mix."""
        bottom, top, slopes = self._slopes(fineness)
        shifts = np.minimum(self._spans * slopes / (top - bottom) + 2, 2 * self._outcomes)
        return np.asarray(shifts * min(self._types - 1, self._mixes(fineness)))

    def _mixes(self, fineness: float) -> int:
        return count_mixes(self._harmless, self._counts(fineness).tolist())

    def _counts(self, fineness: float) -> Ints:
        """Each type's number of knots. A coordinate that starts near 0 or 1 needs fewer."""
        wanted = _KNOTS * self._spreads / np.cosh(self._centres / 2) ** 0.5
        counts: Ints = 2 + (fineness * wanted).astype(np.int64)
        counts[[self._harmless - 1, -1]] = 0
        return counts

    def _knots(self, kind: int, count: int) -> Floats:
        """Knots whose density is the cube root of the beliefs' density times the curvature.

        Beliefs are taken to follow Student's law around the start.
        """
        if not count:
            return np.empty(0)
        away = (_LOG_ODDS - self._centres[kind]) / (0.35 * self._spreads[kind] + 0.2)
        cumulative = np.cbrt((1 + away**2 / 8) ** -4.5 / np.cosh(_LOG_ODDS / 2) ** 2).cumsum()
        inner = np.interp(
            (np.arange(count - 2) + 1.5) / count, cumulative / cumulative[-1], _LOG_ODDS
        )
        return np.unique([0.0, *1 / (1 + np.exp(-inner)), 1.0])

    def _slopes(self, fineness: float) -> tuple[float, float, int]:
        """The logarithms of the first and the last slope, and their number.

        They run from where the harmless mass is too small to matter, to where no reading can pay.
        """
        reach, start = _REACH + 2 * math.log(max(fineness, 2.0)), min(max(self._start, -20), 20)
        top = min(0.5 - math.log(self._cheapest + 1e-300), reach + 4 + max(start, 0))
        bottom, top = min(start, 0) - reach - self._further[1], max(top, 0.5) + self._further[0]
        count = RUN * round((top - bottom) * fineness / _STEP / RUN)
        return bottom, top, min(max(count, FEWEST_SLOPES), _MOST_SLOPES)
