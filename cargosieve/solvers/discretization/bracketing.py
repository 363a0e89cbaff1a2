"""Bracketing: solving finer discretizations and their relaxations until the two are close."""

import math
from itertools import product
from typing import Generic, NamedTuple, Protocol, TypeVar

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import Shape
from cargosieve.results.result import Result
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.schedule import FIRST_AIM, Schedule, growth
from cargosieve.solvers.discretization.state_budget import StateBudget

Answer = TypeVar("Answer", bound=Result)

UNBOUNDED = (
    "The gap does not cover what cutting the continuous sensors loses: there is no room for a model"
    " that bounds them. To make room, set max_depth, or use fewer sensors, labels or copies."
)

# Of a round's aim: the part for each of its two solves, and the part for the cuts.
_SOLVE_SHARE = 0.2
_CUT_SHARE = 0.55

# Cuts finer than this part of the aim cannot be what keeps a gap open.
_FINEST_LEVEL = 1e-3

# The gap as a multiple of the level, until a round has measured it.
_USUAL_LOSS = 3

# A round that aims at the tolerance and misses it is tried again, with finer cuts.
_TRIES_AT_TOLERANCE = 4
_RETRY_STEP = 2


class Solver(Protocol[Answer]):
    """One kind of request, as the rounds see it."""

    def solve(self, model: Model, tolerance: float, monitor: Monitor) -> Answer: ...

    def bound(self, model: Model, tolerance: float, monitor: Monitor) -> Answer: ...

    def distance(self, found: Answer, bound: Answer) -> float:
        """A proven limit on how far `found` is from the best, if `bound` solved a better model.

        Infinite if the two do not settle it.
        """

    def edges(self, found: Answer) -> int:
        """The answer's size, in edges of a forest."""

    def holds(self, shapes: list[Shape]) -> bool:
        """Whether `solve` can take sensors of these sizes, if their states fit."""


class Bracket(NamedTuple, Generic[Answer]):
    """With no room for a bounding model, `bound` is `None` and `gap` leaves the cuts out."""

    found: Answer
    bound: Answer | None
    gap: float
    out_of_time: bool = False


def bracket(
    discretizer: Discretizer, solver: Solver[Answer], tolerance: float, monitor: Monitor
) -> Bracket[Answer]:
    budget = StateBudget(discretizer, solver.holds)
    if not budget.fits(math.inf, bounding=True):
        found = solver.solve(discretizer.cut(budget.level(tolerance)), tolerance, monitor)
        return Bracket(found, None, found.gap, found.stop == "time_limit")
    schedule, tries = Schedule(tolerance, monitor, growth(discretizer, by_chords=True)), 0
    level: float | None = budget.level(FIRST_AIM / _USUAL_LOSS)
    best = None
    while level is not None:
        try:
            best = _round(
                discretizer, solver, (level, budget.level(level, bounding=True)), schedule, best
            )
        except SolveError:
            # A round that is refused for its size leaves the answer of the one before.
            if best is None:
                raise
            break
        tries += schedule.aim == tolerance
        done = best.gap <= tolerance or tries == _TRIES_AT_TOLERANCE
        level = None if done else _next_level(best, level, tolerance, budget, schedule, solver)
    assert best is not None
    return best._replace(out_of_time=monitor.out_of_time())


def _next_level(
    best: Bracket[Answer],
    level: float,
    tolerance: float,
    budget: StateBudget,
    schedule: Schedule,
    solver: Solver[Answer],
) -> float | None:
    """Moves `schedule` on to the next round, if one is worth having."""
    per_level = _cut_loss(best, schedule.aim) / level if best.gap < math.inf else _USUAL_LOSS
    needed = max(_CUT_SHARE / per_level, _FINEST_LEVEL) * tolerance
    if schedule.aim == tolerance:
        needed = min(needed, level / _RETRY_STEP)
    budget.spare_unless(needed)
    finest = budget.level(needed)
    # With the cuts at their cap, solving far more finely than they lose would be wasted.
    floor = per_level * finest if finest > needed else 0.0
    worthwhile = min(floor, schedule.aim / 2) if finest < level / _RETRY_STEP else floor
    if not schedule.advance(solver.edges(best.found), worthwhile):
        return None
    if schedule.aim <= 1.01 * floor:
        return finest
    return min(level, max(needed * schedule.aim / tolerance, finest))


def _round(
    discretizer: Discretizer,
    solver: Solver[Answer],
    levels: tuple[float, float],
    schedule: Schedule,
    best: Bracket[Answer] | None,
) -> Bracket[Answer]:
    """Any answer and any bound make a bracket, so a round cut short still helps."""
    tolerance = _SOLVE_SHARE * schedule.aim
    monitor = schedule.monitor(best.gap if best and best.gap < math.inf else None)
    answers, bounds = (
        [solver.solve(discretizer.cut(levels[0]), tolerance, monitor.part(0, 0.5))],
        [],
    )
    if best is None or not monitor.out_of_time():
        bounds.append(solver.bound(discretizer.bound(levels[1]), tolerance, monitor.part(0.5, 1)))
    if best is not None and best.bound is not None:
        answers.append(best.found)
        bounds.append(best.bound)
    pairs = (Bracket(*pair, solver.distance(*pair)) for pair in product(answers, bounds))
    return min(pairs, key=lambda pair: pair.gap)


def _cut_loss(best: Bracket[Answer], aim: float) -> float:
    """An estimate: the bounding solve's gap was added in full, and the other's may have been."""
    slack = min(best.bound.gap if best.bound else 0.0, _SOLVE_SHARE * aim)
    return max(best.gap - slack - best.found.gap / 2, best.gap / 4)
