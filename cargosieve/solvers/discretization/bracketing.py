"""Bracketing: solving finer discretizations and their relaxations until the two are close."""

import math
from itertools import product
from typing import Generic, NamedTuple

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.pooling import NARROW, answers_and_bounds
from cargosieve.solvers.discretization.schedule import FIRST_AIM, Schedule, growth
from cargosieve.solvers.discretization.solver import Answer, Solver
from cargosieve.solvers.discretization.state_budget import StateBudget, listable
from cargosieve.solvers.gap_progress import closed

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

# Within so many tolerances, two rounds may go to the bound alone: each with cuts this much finer,
# and solved to this part of the gap. So does one round of any time that the answer cannot use.
_NEARLY, _BOUND_STEP, _BOUND_SHARE = 4, 5, 0.04

# If the states allow only cuts coarser than this, a pool of subtrees does better.
_CROWDED_LEVEL = 1e-3


class Bracket(NamedTuple, Generic[Answer]):
    """`gap` covers everything, also where there was no time or room for a `bound`."""

    found: Answer
    bound: Answer | None
    gap: float
    out_of_time: bool = False


def bracket(
    discretizer: Discretizer,
    solver: Solver[Answer],
    tolerance: float,
    monitor: Monitor,
    coarsest: float = FIRST_AIM / _USUAL_LOSS,
) -> Bracket[Answer]:
    """`coarsest` is the first round's level, if there is room for it."""
    budget, best = StateBudget(discretizer, solver.holds, monitor), None
    if listable(discretizer.model, monitor) and budget.fits(_CROWDED_LEVEL, bounding=True):
        best = _by_listing(discretizer, solver, tolerance, monitor, budget, coarsest)
        wide = max(tolerance, NARROW) < best.gap and not discretizer.model.two_types
        if not wide or not math.isfinite(monitor.deadline) or monitor.out_of_time():
            return best
    return _by_pooling(discretizer, solver, tolerance, monitor, best)


def _by_listing(
    discretizer: Discretizer,
    solver: Solver[Answer],
    tolerance: float,
    monitor: Monitor,
    budget: StateBudget,
    coarsest: float,
) -> Bracket[Answer]:
    schedule, tries = Schedule(tolerance, monitor, growth(discretizer, by_chords=True)), 0
    level: float | None = budget.level(coarsest)
    best, last = None, coarsest
    while level is not None and (best is None or not schedule.out_of_time()):
        try:
            best = _round(discretizer, solver, level, budget, schedule, best)
        except SolveError:
            # A round that is refused for its size leaves the answer of the one before.
            if best is None:
                raise
            break
        last, tries = level, tries + (schedule.aim == tolerance)
        if best.gap <= tolerance or tries == _TRIES_AT_TOLERANCE or best.out_of_time:
            break
        if not budget.fits(math.inf, bounding=True):
            break
        level = _next_level(best, level, tolerance, budget, schedule, solver)
    assert best is not None
    late = best.out_of_time or budget.hurried
    if discretizer.model.two_types and solver.bounds_are_small:
        best = _with_finer_bounds(discretizer, solver, last, tolerance, schedule, best)
    return best._replace(out_of_time=late or schedule.out_of_time())


def _with_finer_bounds(
    discretizer: Discretizer,
    solver: Solver[Answer],
    level: float,
    tolerance: float,
    schedule: Schedule,
    best: Bracket[Answer],
) -> Bracket[Answer]:
    """A finer answer would be too large to keep, or to build in time. A finer bound is neither."""
    schedule.keep_time_for(solver.edges(best.found))
    for widest in (1.0 if best.out_of_time else _NEARLY * tolerance, _NEARLY * tolerance):
        if not tolerance < best.gap < widest or schedule.out_of_time():
            break
        level, monitor = level / _BOUND_STEP, schedule.monitor(best.gap).part(0, 0)
        bound = solver.bound(discretizer.bound(level), _BOUND_SHARE * best.gap, monitor)
        best = _narrowest(solver, [best.found], [bound, best.bound or bound])
    return best


def _by_pooling(
    discretizer: Discretizer,
    solver: Solver[Answer],
    tolerance: float,
    monitor: Monitor,
    best: Bracket[Answer] | None,
) -> Bracket[Answer]:
    started = monitor.remaining()
    for found, bound in answers_and_bounds(discretizer, solver, monitor.silent()):
        answers, bounds = [found], [bound]
        if best is not None:
            answers, bounds = [found, best.found], [bound, best.bound]
        best = _narrowest(solver, answers, [each for each in bounds if each is not None])
        shown = best.gap if best.gap < math.inf else None
        monitor.report(closed(best.gap, max(tolerance, NARROW)), "pooling subtrees", shown)
        if best.gap <= max(tolerance, NARROW) or (
            bound and found.stop == bound.stop == "infeasible"
        ):
            return best
    assert best is not None
    return best._replace(out_of_time=monitor.remaining() < started / 2)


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
    level: float,
    budget: StateBudget,
    schedule: Schedule,
    best: Bracket[Answer] | None,
) -> Bracket[Answer]:
    """Any answer and any bound make a bracket, so a round cut short still helps."""
    tolerance = _SOLVE_SHARE * schedule.aim
    monitor = schedule.monitor(best.gap if best and best.gap < math.inf else None)
    answers, bounds = [solver.solve(discretizer.cut(level), tolerance, monitor.part(0, 0.5))], []
    if not monitor.out_of_time() and budget.fits(math.inf, bounding=True):
        model = discretizer.bound(budget.level(level, bounding=True))
        bounds.append(solver.bound(model, tolerance, monitor.part(0.5, 1)))
    late = monitor.out_of_time() or answers[0].stop == "time_limit"
    if best is not None:
        answers.append(best.found)
        bounds += [] if best.bound is None else [best.bound]
    return _narrowest(solver, answers, bounds)._replace(out_of_time=late)


def _narrowest(
    solver: Solver[Answer], answers: list[Answer], bounds: list[Answer]
) -> Bracket[Answer]:
    pairs = product(answers, [*bounds, None])
    brackets = (Bracket(found, bound, solver.distance(found, bound)) for found, bound in pairs)
    return min(brackets, key=lambda one: (one.gap, solver.loss(one.found)))


def _cut_loss(best: Bracket[Answer], aim: float) -> float:
    """An estimate: the bounding solve's gap was added in full, and the other's may have been."""
    slack = min(best.bound.gap if best.bound else 0.0, _SOLVE_SHARE * aim)
    return max(best.gap - slack - best.found.gap / 2, best.gap / 4)
