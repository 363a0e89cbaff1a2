"""Solves a program to a proven gap, refining approximate pricers between solves of one master."""

import math
from dataclasses import replace

from cargosieve.errors import SolveError
from cargosieve.solvers import cost_model
from cargosieve.solvers.column_generation.branch_and_bound import WarmStart, branch
from cargosieve.solvers.column_generation.generation import ColumnGenerator, Solution, Watcher
from cargosieve.solvers.column_generation.program import Program
from cargosieve.solvers.gap_progress import NOISE, SEARCH_SHARE, resolution
from cargosieve.solvers.interfaces import Round

# Fractions of a round's aim: the tolerance for its answer, and for its lower bound.
ANSWER_SHARE, _BOUND_SHARE = 0.05, 0.2
# The bound is also solved to this fraction of the gap so far. Where time cut the answer of bounding
# pricers short, it need be no closer than the second, and one pricing could outlast the deadline.
_GAP_SHARE, _LATE_SHARE = 0.04, 0.004
# A cost's tolerance counts in inspections, which is coarse, so bounding pricers aim at this part.
_COST_SHARE = 0.25


def minimize(
    generator: ColumnGenerator,
    program: Program,
    tolerance: float,
    *,
    relative: bool = False,
    watch: Watcher | None = None,
    warm_start: WarmStart | None = None,
) -> tuple[Solution, float]:
    """The best mix with whole steps, and the gap that was aimed at.

    If `relative`, a small value is found to a fraction of itself. With approximate pricers, a
    finished solution that has no mix and a finite bound is infeasible for their trees alone.
    """
    best, aim = Solution(None, 0.0, False), tolerance
    while True:
        if generator.approximations:
            try:
                found, last = _round(generator, program, aim, best, watch, warm_start)
            except SolveError:  # a round that fails leaves the answer of the one before
                if best.mix is None:
                    raise
                return best, aim
        else:
            found, last = branch(generator, program, aim, watch, warm_start), None
        best, solved_to, aim = _better(best, found), aim, tolerance
        if relative and best.mix is not None:
            size = best.mix.value
            size = min(size, 1 - size) if last and program.goal.complement else size
            aim *= resolution(max(size, program.goal.grain), tolerance)
            aim = max(aim, NOISE) if last else aim
        if watch is not None and best.mix is not None:
            watch(best.mix.value, best.bound)
        if best.gap <= aim and (best.mix is not None or best.infeasible):
            return best, aim
        if last is None:
            if solved_to <= aim or not found.finished:
                return best, aim
            aim /= 2
        elif generator.bounding and aim < solved_to and found.gap <= solved_to:
            continue
        elif generator.overdue() or not generator.refine(last._replace(gap=best.gap), aim):
            late = generator.out_of_time() or generator.late
            return best._replace(finished=best.finished and not late), aim


def _round(
    generator: ColumnGenerator,
    program: Program,
    tolerance: float,
    before: Solution,
    watch: Watcher | None,
    warm_start: WarmStart | None,
) -> tuple[Solution, Round]:
    """Solves over the pricers' present trees, and proves a bound over all trees.

    The bound stops at `tolerance` below the answer. `before` is what the earlier rounds found.
    """
    whole, aim = generator.monitor, generator.aim
    accuracy = min(_BOUND_SHARE * aim, _GAP_SHARE * before.gap)
    closeness = ANSWER_SHARE * min(aim, before.gap)
    if bounding := generator.bounding:
        closeness = accuracy = tolerance * (1.0 if program.goal.complement else _COST_SHARE)
    generator.monitor = whole if bounding else whole.within(SEARCH_SHARE * whole.remaining())
    try:
        found = branch(generator, program, closeness, watch if bounding else None, warm_start)
    finally:
        building, generator.monitor = generator.building, whole
    value, bound, slack = found.mix.value if found.mix else math.inf, before.bound, 0.0
    bound = max(bound, found.bound) if bounding and not found.infeasible else bound
    open_ = value - bound > tolerance and not (bounding and found.mix and found.finished)
    pricings = 1 + len(program.max_steps)
    if bounding and found.mix:
        accuracy = max(accuracy, _LATE_SHARE * (value - bound))
    if open_ and (relaxed := generator.relaxed(pricings, accuracy)):
        relaxed.monitor = replace(whole, deadline=building.deadline) if building else whole
        proof = branch(relaxed, program, accuracy, cutoff=value - (1 - 1e-6) * tolerance)
        bound, slack = max(proof.bound, bound), min(proof.gap, accuracy)
    branches = generator.pool.edges(found.mix.columns) if found.mix else 0
    edges, capped = cost_model.EDGES_A_BRANCH * branches, not found.finished
    last = Round(value, value - bound, slack, edges, pricings, capped)
    return found._replace(bound=min(bound, value)), last


def _better(before: Solution, found: Solution) -> Solution:
    """The better mix and the higher bound. A tie goes to the newer mix, whose duals are closer."""
    if before.mix is None:
        return found._replace(bound=max(before.bound, found.bound))
    worse = found.mix is None or found.mix.value > before.mix.value * (1 + 1e-9)
    mix = before.mix if worse or found.mix is None else found.mix
    bound = before.bound if found.infeasible else max(before.bound, found.bound)
    return Solution(mix, min(bound, mix.value), found.finished, found.duals)
