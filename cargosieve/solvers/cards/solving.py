"""Answering a request for cards. The best trees are solved first, and prove the gap."""

import math
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.requests.request import FrontierRequest, Limits, OptimizeRequest
from cargosieve.results.frontier import Frontier
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult, Result, Stop
from cargosieve.solvers.cards.bound import tightened
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.cards.refinement import (
    Reference,
    coarsest,
    first_unit,
    pricers,
    rarest_move,
)
from cargosieve.solvers.cards.states import usage_of
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.column_generation.frontier import solve_frontier as under_limits
from cargosieve.solvers.column_generation.solving import NONE_YET, optimize
from cargosieve.solvers.discretization import NOISE
from cargosieve.solvers.discretization.frontier import distance
from cargosieve.solvers.discretization.optimize import against, cost_unit
from cargosieve.solvers.gap_progress import ROUNDING, reported, resolution
from cargosieve.solvers.interfaces import Solve
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.trees.forest import Forest

# The parts of the tolerance for the trees, and for choosing among the cards of one scorecard.
_TREE_SHARE, _CHOICE_SHARE = 0.25, 0.1
_CHORD_SHARE = 0.3
# The part of the time that the trees may take.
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


def solve_cards(
    request: FrontierRequest | OptimizeRequest, monitor: Monitor, solve: Solve
) -> Result:
    if isinstance(request, OptimizeRequest):
        return _optimum(request, monitor, solve)
    return _frontier(request, monitor, solve)


def _frontier(request: FrontierRequest, monitor: Monitor, solve: Solve) -> FrontierResult:
    tolerance = request.tolerance
    of_trees = replace(request, form="tree", tolerance=_TREE_SHARE * tolerance)
    trees = solve(of_trees, _for_trees(monitor))
    if trees.stop == "infeasible":
        return trees
    best, allowed = trees.frontier, _allowed(tolerance, trees.gap)
    roots, steepest = _sample(best, allowed)
    usage = usage_of(best.model, _forest(best.forest), roots, rarest_move(allowed), monitor)
    reference = Reference(
        request.problem, best.model, usage, best.model.cost_rates, steepest, allowed
    )

    def attempt(pricer: CardPricer, monitor: Monitor) -> tuple[float, FrontierResult]:
        model, chords = pricer.card.model, _CHORD_SHARE * allowed
        if request.limits == Limits():
            cards = sandwich.solve_frontier(model, chords, monitor, pricer)
        else:
            cards = under_limits(model, request.limits, chords, monitor, pricer)
        gap = reported(distance(cards, trees))
        return (gap - trees.gap) / allowed, replace(cards, gap=gap)

    _, cards, pricer = coarsest(reference, attempt, monitor)
    if cards.stop == "infeasible":
        return replace(cards, gap=1.0, warnings=(_NO_CARD,))
    stop, warnings = _stop(cards.gap, tolerance, trees.stop, monitor)
    stats = {**trees.stats, "vertices": len(cards.frontier), **_stats(pricer)}
    return replace(cards, stop=stop, warnings=warnings, stats=stats)


def _optimum(request: OptimizeRequest, monitor: Monitor, solve: Solve) -> OptimizeResult:
    of_trees = replace(request, form="tree", pure=False)
    trees, aim = _best_trees(of_trees, _for_trees(monitor), solve)
    if trees.policy is None:
        return trees
    allowed = _allowed(aim, trees.gap)
    reference = _reference(request, trees, allowed, monitor)
    mixed = replace(of_trees, tolerance=_CHOICE_SHARE * allowed, method="column_generation")

    def attempt(pricer: CardPricer, monitor: Monitor) -> tuple[float, OptimizeResult]:
        found = optimize(pricer.card.model, mixed, monitor, pricer, explain=False)
        if found.objective is None:
            return math.inf, found
        return (against(found, trees, pricer.card.model).gap - trees.gap) / allowed, found

    pricer = coarsest(reference, attempt, monitor).pricer
    if request.pure:
        pricer.closeness = 0.0
    model = pricer.card.model
    found = optimize(model, replace(mixed, pure=request.pure), monitor.silent(), pricer, True)
    if found.policy is None:
        late = monitor.out_of_time()
        warnings = (NONE_YET,) if late else found.warnings if request.pure else (_NO_CARD,)
        stop: Stop = "time_limit" if late else "infeasible"
        return replace(found, stop=stop, gap=1.0, bound=trees.bound, warnings=warnings)
    found = against(found, trees, model)
    if found.expansion == trees.expansion:
        found = replace(found, shadow_prices=trees.shadow_prices)
    gap = reported(found.gap)
    stop, warnings = _stop(gap, request.tolerance, trees.stop, monitor)
    if request.pure and stop != "optimal":
        warnings = ()
    return replace(found, stop=stop, gap=gap, warnings=warnings, stats=_stats(pricer))


def _best_trees(
    request: OptimizeRequest, monitor: Monitor, solve: Solve
) -> tuple[OptimizeResult, float]:
    """With a bound that leaves a card room; and the gap that the card should aim at."""
    aim = request.tolerance
    trees = solve(replace(request, tolerance=max(_TREE_SHARE * aim, _ROUGH)), monitor.silent())
    aim *= _cost_resolution(trees, aim) if request.objective == "min_cost" else 1.0
    finer = replace(request, tolerance=_TREE_SHARE * aim)
    continuous = any(sensor.continuous for sensor in request.problem.sensors)
    if trees.policy and trees.gap > finer.tolerance and continuous and not request.expansion:
        reference = _reference(request, trees, aim, monitor)
        fine = next(pricers(reference, _FINE * first_unit(reference), monitor))
        trees = tightened(finer, trees, fine, monitor)
    if trees.policy and (trees.gap <= 2 * finer.tolerance or monitor.out_of_time()):
        return trees, aim
    again = solve(finer, monitor)
    return again if trees.policy is None or again.gap < trees.gap else trees, aim


def _reference(
    request: OptimizeRequest, trees: OptimizeResult, allowed: float, monitor: Monitor
) -> Reference:
    assert trees._model is not None
    assert trees.prices is not None
    missed, (inspection, miss) = _in_detection(allowed, trees), _worth(trees).tolist()
    usage = usage_of(
        trees._model, _forest(trees._forest), trees._roots, rarest_move(missed), monitor
    )
    steepest = min(max(10 * inspection / (miss or NOISE), 10.0), 1 / NOISE)
    return Reference(request.problem, trees._model, usage, trees.prices, steepest, missed)


def _in_detection(allowed: float, trees: OptimizeResult) -> float:
    """A loss in the objective, as the share of threats that is worth as much."""
    miss = float(_worth(trees)[1]) if trees.goal == "min_cost" else 1.0
    return max(min(allowed / max(miss, allowed), max(allowed, _ROUGH)), NOISE)


def _for_trees(monitor: Monitor) -> Monitor:
    return monitor.part(0.0, 0.6).within(_TREE_TIME * monitor.remaining())


def _forest(forest: object) -> Forest:
    assert isinstance(forest, Forest)
    return forest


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


def _worth(result: OptimizeResult) -> Floats:
    """The prices of inspecting a harmless container and of releasing a threat, at the optimum."""
    assert result._model is not None
    assert result.prices is not None
    model = result._model
    final = model.prices_after(result.prices, ())[harmless_first(model), model.final]
    return np.asarray(final.max(axis=1) - final.min(axis=1))


def _cost_resolution(rough: OptimizeResult, tolerance: float) -> float:
    """So that a cost is as close as one looked up on a frontier of this tolerance would be."""
    if rough.objective is None or rough._model is None:
        return 1.0
    cost = rough.objective / cost_unit(rough._model)
    return (
        min(max(_ROUGH_WORTH * float(_worth(rough)[1]), cost), resolution(cost, tolerance)) or 1.0
    )


def _stop(
    gap: float, tolerance: float, trees: Stop, monitor: Monitor
) -> tuple[Stop, tuple[str, ...]]:
    if gap <= tolerance:
        return "optimal", ()
    if trees == "time_limit" or monitor.out_of_time():
        return "time_limit", ()
    return "local_optimum", (
        f"The gap is {gap:.2g}, over the tolerance of {tolerance:.2g}: finer points do not fit in"
        " memory, or do not narrow it. The gap covers what whole points lose; the form `tree` may"
        " come closer.",
    )


def _stats(pricer: CardPricer) -> dict[str, float]:
    return {"nats_per_point": pricer.card.unit, "card_states": len(pricer.states.counts)}
