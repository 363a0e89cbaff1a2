"""The two-type frontier with continuous sensors and no limits: one whole solve for each round.

It has no master, so there are no columns to keep.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.problems.problem import Problem
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.discretization.cuts import Cuts
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.loss_bound import LossBound, reaches
from cargosieve.solvers.discretization.schedule import Schedule, growth
from cargosieve.solvers.discretization.state_budget import StateBudget
from cargosieve.solvers.gap_progress import NOISE
from cargosieve.solvers.interfaces import Round
from cargosieve.solvers.stopping import TOO_MANY_CUTS, held_to
from cargosieve.trees.forest import Forest

# Adding up the losses charges for every copy on every container. Past this many, which few
# containers ever meet, solving the relaxation too proves more with fewer cuts.
_FEW_COPIES = 3

# Fractions of a round's aim: what the cuts may lose by the loss bound; and without that bound, the
# tolerance of each of the two solves.
_CUT_SHARE, _SOLVE_SHARE = 0.8, 0.2

FiniteFrontier = Callable[[Model, float, Monitor], FrontierResult]


def solve_frontier(
    problem: Problem, model: Model, solve: FiniteFrontier, tolerance: float, monitor: Monitor
) -> FrontierResult:
    """`model` is the problem with no cuts on its continuous sensors."""
    discretizer = Discretizer(problem, model, reaches(problem, {}), tolerance, monitor)
    copies = max(problem.sensors[index].copies for index in discretizer.fine_grids)
    few = min(copies, problem.max_depth or copies) <= _FEW_COPIES
    best, late = (_by_losses if few else _by_relaxation)(discretizer, solve, tolerance, monitor)
    return held_to(tolerance, replace(best, warnings=()), late, TOO_MANY_CUTS)


def distance(found: FrontierResult, better: FrontierResult) -> float:
    """The gap of `found`, given the frontier of a model that is at least as good.

    Both curves are straight between their vertices, so they are farthest apart at one.
    """
    low, high = found.frontier, better.frontier
    budgets = np.concatenate([low.cost, high.cost])
    best = np.interp(budgets, high.cost, high.detection)
    rounding = NOISE * (10 * budgets + low.model.cost_rates.max())
    reached = np.interp(budgets + rounding, low.cost, low.detection)
    return min(max(float((best - reached).max()) + better.gap, 0.0), 1.0)


def _by_losses(
    discretizer: Discretizer, solve: FiniteFrontier, tolerance: float, monitor: Monitor
) -> tuple[FrontierResult, bool]:
    """Adds what the cuts are proven to lose to each round's gap. Also returns if it is late."""
    losses = LossBound(discretizer)
    schedule = Schedule(tolerance, monitor, growth(discretizer, discretizer.model.prior > 0))

    def solved(gap: float | None) -> FrontierResult:
        level, loss = losses.coarsest_within(_CUT_SHARE * schedule.aim)
        left = (schedule.aim - min(loss, _CUT_SHARE * schedule.aim)) * (1 - 1e-9)
        found = solve(discretizer.cut(level), left, schedule.monitor(gap))
        return replace(found, gap=min(found.gap + loss, 1.0))

    best = found = solved(None)
    # A round that does not fit in memory leaves the one before.
    with suppress(SolveError):
        while min(best.gap, schedule.aim) > tolerance:
            if not schedule.advance(_edges(found), tolerance):
                break
            found = solved(best.gap)
            best = found if found.gap < best.gap or found.stop == "optimal" else best
            if found.stop != "optimal":
                break
    return best, schedule.out_of_time()


def _by_relaxation(
    discretizer: Discretizer, solve: FiniteFrontier, tolerance: float, monitor: Monitor
) -> tuple[FrontierResult, bool]:
    """Measures each round against the frontier of its relaxation. Also returns if it is late."""
    cuts = Cuts(discretizer, StateBudget(discretizer, monitor), tolerance, monitor)
    answers, bounds = list[FrontierResult](), list[FrontierResult]()
    while True:
        own = cuts.schedule.monitor(answers[0].gap if answers else None)
        slack = _SOLVE_SHARE * cuts.schedule.aim
        answers.append(solve(cuts.model, slack, own.part(0, 0.5)))
        if not own.out_of_time() and (relaxation := cuts.relaxation()):
            bounds = [*bounds[-1:], solve(relaxation, slack, own.part(0.5, 1))]
        measured = []
        for each in answers:
            gaps = [distance(each, bound) for bound in bounds]
            measured.append(replace(each, gap=min(gaps, default=1 - each.frontier.detection[0])))
        answers = [best := min(measured[::-1], key=lambda each: each.gap)]
        last = Round(0.0, best.gap, slack, _edges(best), capped=own.out_of_time())
        if best.gap <= tolerance or not cuts.refine(last, tolerance):
            return replace(best, gap=float(best.gap)), cuts.late


def _edges(found: FrontierResult) -> int:
    assert isinstance(found.frontier.forest, Forest)
    return len(found.frontier.forest.stop)
