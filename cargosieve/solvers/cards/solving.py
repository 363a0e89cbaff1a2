"""Solves a request for cards. The best trees are solved first, and prove the gap."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.cards import refinement
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.cards.refinement import Reference, coarsest, rarest_move
from cargosieve.solvers.cards.states import usage_of
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.solving import optimize
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.frontier import distance
from cargosieve.solvers.gap_progress import NOISE, ROUNDING, reported, resolution
from cargosieve.solvers.interfaces import Pricer, Solve
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.stopping import held_to
from cargosieve.trees.forest import Forest

# The fractions of the tolerance for the trees, and for choosing among the cards of one scorecard.
_TREE_SHARE, _CHOICE_SHARE = 0.25, 0.1
_CHORD_SHARE = 0.3
# The fraction of the time that the trees may take.
_TREE_TIME = 0.5
# A card follows the moves of so many vertices of the trees' frontier.
_VERTICES = 48
# Trees of this tolerance show what a miss is worth, and which moves matter.
_ROUGH = 1e-3
# They may overstate that, so only this part of it is counted on.
_ROUGH_WORTH = 0.75
# The points of a card that serves only for its prices, against those that are tried first.
_FINE = 0.25

_NO_CARD = (
    "No card that was tried keeps every limit, though a tree does: the limits are at the edge of"
    " what these sensors can do. Loosen one of them, or ask for the form `tree`."
)
_TOO_FINE = (
    "The gap is {gap:.2g}, over the tolerance of {tolerance:.2g}: finer points do not fit in"
    " memory, or do not narrow it. The gap covers what whole points lose; the form `tree` may"
    " come closer."
)

# Fractions of a tightened bound's tolerance: for its card, its pricing, and a reading's cuts.
_CARD_SHARE, _PRICING_SHARE, _CUT_SHARE = 1e-3, 0.1, 0.25


def card_frontier(
    problem: Problem,
    best_trees: Solve[FrontierResult],
    by_pricing: Callable[[Pricer, float, Monitor], FrontierResult],
    tolerance: float,
    monitor: Monitor,
) -> FrontierResult:
    """The frontier of cards. `by_pricing` solves the request with a given pricer."""
    trees = best_trees(_TREE_SHARE * tolerance, _for_trees(monitor))
    if trees.stop == "infeasible":
        return trees
    best, allowed = trees.frontier, _allowed(tolerance, trees.gap)
    roots, steepest = _sample(best, allowed)
    assert isinstance(best.forest, Forest)
    usage = usage_of(best.model, best.forest, roots, rarest_move(allowed), monitor)
    reference = Reference(problem, best.model, usage, best.model.cost_rates, steepest, allowed)

    def attempt(pricer: CardPricer, monitor: Monitor) -> tuple[float, FrontierResult]:
        cards = by_pricing(pricer, _CHORD_SHARE * allowed, monitor)
        gap = math.inf if cards.stop == "infeasible" else reported(distance(cards, trees))
        return (gap - trees.gap) / allowed, replace(cards, gap=gap)

    _, cards, pricer = coarsest(reference, attempt, monitor)
    if cards.stop == "infeasible":
        return replace(cards, gap=1.0, warnings=(_NO_CARD,))
    stats = {**trees.stats, "vertices": len(cards.frontier), **_stats(pricer)}
    late = trees.stop == "time_limit" or monitor.out_of_time()
    return held_to(tolerance, replace(cards, warnings=(), stats=stats), late, _TOO_FINE)


def card_optimum(
    problem: Problem,
    reaches: list[float],
    pure: bool,
    best_trees: Solve[Optimum],
    tolerance: float,
    monitor: Monitor,
) -> Optimum:
    """The best mix of cards under limits, or with `pure` the best single card."""
    trees, proven, aim = _bounded(problem, reaches, best_trees, tolerance, _for_trees(monitor))
    if trees.mix is None:
        return trees
    allowed, program = _allowed(aim, proven), trees.program

    def attempt(pricer: CardPricer, monitor: Monitor) -> tuple[float, None]:
        found = optimize(program, [pricer], _CHOICE_SHARE * allowed, monitor, explain=False)
        return (max(found.value - trees.bound, 0.0) - proven) / allowed, None

    pricer = coarsest(_reference(problem, trees, allowed, monitor), attempt, monitor).pricer
    if pure:
        pricer.closeness = 0.0
    found = optimize(program, [pricer], _CHOICE_SHARE * allowed, monitor.silent(), pure=pure)
    found, late = found.bounded_by(trees.bound), monitor.out_of_time()
    if found.mix is None:
        warnings = () if late else found.warnings if pure else (_NO_CARD,)
        return replace(found, late=late, warnings=warnings)
    if np.array_equal(found.mix.steps, trees.mix.steps):
        found = replace(found, shadow_prices=trees.shadow_prices)
    advice, late = "" if pure else _TOO_FINE, late or trees.late
    return replace(found, tolerance=tolerance, late=late, advice=advice, stats=_stats(pricer))


def _bounded(
    problem: Problem, reaches: list[float], solve: Solve[Optimum], aim: float, monitor: Monitor
) -> tuple[Optimum, float, float]:
    """Trees whose bound leaves a card room, that bound's gap, and the gap for a card to aim at."""
    trees = solve(max(_TREE_SHARE * aim, _ROUGH), monitor.silent())
    aim *= _cost_resolution(trees, aim)
    proven, finer = trees.gap, _TREE_SHARE * aim
    continuous = any(sensor.continuous for sensor in problem.sensors)
    if trees.mix and proven > finer and continuous and not len(trees.program.max_steps):
        reference = _reference(problem, trees, aim, monitor)
        unit = _FINE * refinement.first_unit(reference)
        fine = next(refinement.pricers(reference, unit, monitor))
        trees, proven = _tightened(problem, reaches, trees, fine, finer, monitor)
    if trees.mix and (proven <= 2 * finer or monitor.out_of_time()):
        return trees, proven, aim
    again = solve(finer, monitor)
    better = trees.mix is None or again.gap < proven
    return (again, again.gap, aim) if better else (trees, proven, aim)


def _reference(problem: Problem, trees: Optimum, allowed: float, monitor: Monitor) -> Reference:
    assert trees.prices is not None
    (model, forest, roots), (inspection, miss) = trees.joined, _worth(trees).tolist()
    # The loss that is allowed in the goal, as the share of threats that is worth as much.
    missed = allowed / max(1.0 if trees.program.goal.complement else miss, allowed)
    missed = max(min(missed, max(allowed, _ROUGH)), NOISE)
    assert isinstance(forest, Forest)
    usage = usage_of(model, forest, roots.tolist(), rarest_move(missed), monitor)
    steepest = min(max(10 * inspection / (miss or NOISE), 10.0), 1 / NOISE)
    return Reference(problem, model, usage, trees.prices, steepest, missed)


def _for_trees(monitor: Monitor) -> Monitor:
    return monitor.part(0.0, 0.6).within(_TREE_TIME * monitor.remaining())


def _allowed(tolerance: float, proven: float) -> float:
    """What a card may lose beyond the trees' own gap, also where that is over the tolerance."""
    return max(tolerance - proven if proven < tolerance else _TREE_SHARE * proven, ROUNDING)


def _sample(frontier: Frontier, allowed: float) -> tuple[list[int], float]:
    """Roots spread over the logarithm of the slope, and the steepest slope that matters."""
    model, detection = frontier.model, frontier.detection
    inspection = model.prices_after(model.cost_rates, ()).max() or 1.0
    first = min(int(np.searchsorted(detection, detection[0] + 0.1 * allowed)), len(frontier) - 1)
    worth = np.log(np.maximum(frontier.miss_cost[first:] / inspection, NOISE))
    picked = first + np.searchsorted(worth, np.linspace(worth[0], worth[-1], _VERTICES))
    even = np.searchsorted(detection, np.linspace(detection[0], detection[-1], _VERTICES))
    picked = np.union1d(picked, even).clip(max=len(frontier) - 1)
    roots = (frontier.roots if len(frontier) <= 4 * _VERTICES else frontier.roots[picked]).tolist()
    if frontier._mixes:
        roots = sorted({root for place in roots for _, root in frontier._mixes[place]})
    return roots, max(2 * math.exp(-worth[0]), 10.0)


def _worth(trees: Optimum) -> Floats:
    """The prices of inspecting a harmless container and of releasing a threat, at the optimum."""
    assert trees.prices is not None
    model = trees.trees[0].model
    final = model.prices_after(trees.prices, ())[harmless_first(model), model.final]
    return np.asarray(final.max(axis=1) - final.min(axis=1))


def _cost_resolution(rough: Optimum, tolerance: float) -> float:
    """A factor that makes a cost as close as one looked up on a frontier of this tolerance."""
    if rough.mix is None or rough.program.goal.complement:
        return 1.0
    worth = max(_ROUGH_WORTH * float(_worth(rough)[1]), rough.value)
    return min(worth, resolution(rough.value, tolerance)) or 1.0


def _stats(pricer: CardPricer) -> dict[str, float]:
    return {"nats_per_point": pricer.card.unit, "card_states": len(pricer.states.counts)}


def _tightened(
    problem: Problem,
    reaches: list[float],
    trees: Optimum,
    fine: CardPricer,
    tolerance: float,
    monitor: Monitor,
) -> tuple[Optimum, float]:
    """`trees` with the card's bound and shadow prices if those are better, and the gap proven.

    Any duals give a Lagrangian bound, and those of a very fine card are close to the best. So one
    pricing on a fine relaxation does what a whole solve on it would, without building its trees,
    which can be vast. The program may have no expansion.
    """
    program, fine.closeness = trees.program, 0.0
    mix = ColumnGenerator([fine], monitor).solve(program, program.box, _CARD_SHARE * tolerance).mix
    if mix is None or monitor.out_of_time():
        return trees, trees.gap
    discretizer = Discretizer(problem, tabulate(problem), reaches, tolerance, monitor)
    pricer = TwoTypePricer(discretizer.bound(_CUT_SHARE * tolerance))
    least = pricer.cheapest(mix.prices.reshape(2, -1), _PRICING_SHARE * tolerance, monitor).bound
    bound = min(least - float(mix.duals @ program.rhs), mix.value)
    if mix.value - bound >= trees.gap:
        return trees, trees.gap
    duals = optimize(program, [fine], _CARD_SHARE * tolerance, monitor.silent()).shadow_prices
    duals = trees.shadow_prices if duals is None else duals
    return replace(trees, bound=bound, shadow_prices=duals), mix.value - bound
