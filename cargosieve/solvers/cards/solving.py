"""Solves a request for cards. The best trees are solved first, and prove the gap."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.problem import Problem
from cargosieve.problems.restriction import restricted
from cargosieve.problems.tabulation import tabulate
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.cards import refinement
from cargosieve.solvers.cards.refinement import Cards, Reference, coarsest, rarest_move
from cargosieve.solvers.cards.states import Usage, usage_of
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.solving import optimize
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.frontier import distance
from cargosieve.solvers.forests.joining import Joined
from cargosieve.solvers.gap_progress import NOISE, ROUNDING, reported, resolution
from cargosieve.solvers.interfaces import Pricer, Solve
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.pricing.restricted import for_blocks, under
from cargosieve.solvers.stopping import held_to
from cargosieve.trees.forest import Forest
from cargosieve.trees.plan import Plan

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
    port: Port,
    best_trees: Solve[FrontierResult],
    by_pricing: Callable[[list[Pricer], float, Monitor], FrontierResult],
    tolerance: float,
    monitor: Monitor,
) -> FrontierResult:
    """The frontier of cards. `by_pricing` solves the request with a pricer for each block."""
    trees = best_trees(_TREE_SHARE * tolerance, _for_trees(monitor))
    if trees.stop == "infeasible":
        return trees
    best, allowed = trees.frontier, _allowed(tolerance, trees.gap)
    blocks, roots, steepest = _sample(best, allowed)
    usage = _usage(port, Joined(best.model, best.forest, roots), blocks, allowed, monitor)
    # A block whose threats weigh little is worth a reading only at steeper ratios.
    risks = port.at_stake[0].sum(axis=1) / port.volume
    steepest = min(steepest / risks.min(where=risks > 0, initial=1.0), 1 / NOISE)
    prices = best.model.cost_rates[harmless_first(best.model)][:1]
    reference = Reference(problem, port, usage, prices, steepest, allowed)

    def attempt(cards: Cards, monitor: Monitor) -> tuple[float, FrontierResult]:
        found = by_pricing(cards.by_block, _CHORD_SHARE * allowed, monitor)
        gap = math.inf if found.stop == "infeasible" else reported(distance(found, trees))
        return (gap - trees.gap) / allowed, replace(found, gap=gap)

    _, found, cards = coarsest(reference, attempt, monitor)
    if found.stop == "infeasible":
        return replace(found, gap=1.0, warnings=(_NO_CARD,))
    stats = {**trees.stats, "vertices": len(found.frontier), **_stats(cards)}
    late = trees.stop == "time_limit" or monitor.out_of_time()
    return held_to(tolerance, replace(found, warnings=(), stats=stats), late, _TOO_FINE)


def card_optimum(
    problem: Problem,
    port: Port,
    reaches: list[float],
    pure: bool,
    best_trees: Solve[Optimum],
    tolerance: float,
    monitor: Monitor,
) -> Optimum:
    """The best mix of cards under limits, or with `pure` the best single card."""
    finding = _for_trees(monitor)
    trees, proven, aim = _bounded(problem, port, reaches, best_trees, tolerance, finding)
    if trees.mix is None:
        return trees
    allowed, program = _allowed(aim, proven), trees.program

    def attempt(cards: Cards, monitor: Monitor) -> tuple[float, None]:
        found = optimize(program, cards.by_block, _CHOICE_SHARE * allowed, monitor, explain=False)
        return (max(found.value - trees.bound, 0.0) - proven) / allowed, None

    cards = coarsest(_reference(problem, port, trees, allowed, monitor), attempt, monitor).cards
    pricers = cards.never_sharing() if pure else cards.by_block
    found = optimize(program, pricers, _CHOICE_SHARE * allowed, monitor.silent(), pure=pure)
    found, late = found.bounded_by(trees.bound), monitor.out_of_time()
    if found.mix is None:
        warnings = () if late else found.warnings if pure else (_NO_CARD,)
        return replace(found, late=late, warnings=warnings)
    if np.array_equal(found.mix.steps, trees.mix.steps):
        found = replace(found, shadow_prices=trees.shadow_prices)
    advice, late = "" if pure else _TOO_FINE, late or trees.late
    return replace(found, tolerance=tolerance, late=late, advice=advice, stats=_stats(cards))


def _bounded(
    problem: Problem,
    port: Port,
    reaches: list[float],
    solve: Solve[Optimum],
    aim: float,
    monitor: Monitor,
) -> tuple[Optimum, float, float]:
    """Trees whose bound leaves a card room, that bound's gap, and the gap for a card to aim at."""
    trees = solve(max(_TREE_SHARE * aim, _ROUGH), monitor.silent())
    aim *= _cost_resolution(trees, aim)
    proven, finer = trees.gap, _TREE_SHARE * aim
    continuous = any(sensor.continuous for sensor in problem.sensors)
    if trees.mix and proven > finer and continuous and not len(trees.program.max_steps):
        reference = _reference(problem, port, trees, aim, monitor)
        trees, proven = _tightened(reference, reaches, trees, finer, monitor)
    if trees.mix and (proven <= 2 * finer or monitor.out_of_time()):
        return trees, proven, aim
    again = solve(finer, monitor)
    better = trees.mix is None or again.gap < proven
    return (again, again.gap, aim) if better else (trees, proven, aim)


def _reference(
    problem: Problem, port: Port, trees: Optimum, allowed: float, monitor: Monitor
) -> Reference:
    (inspection, miss), (blocks, own, _) = _worth(trees), trees.plan.entries
    # The loss that is allowed in the goal, as the share of threats that is worth as much.
    missed = allowed / max(1.0 if trees.program.goal.complement else float(miss.sum()), allowed)
    missed = max(min(missed, max(allowed, _ROUGH)), NOISE)
    usage = _usage(
        port, trees.joined._replace(roots=trees.plan.roots[own]), blocks, missed, monitor
    )
    ratios = inspection[miss > 0] / miss[miss > 0] if miss.any() else inspection / NOISE
    steepest = min(max(10 * float(ratios.max()), 10.0), 1 / NOISE)
    return Reference(problem, port, usage, _prices(trees)[:, 0], steepest, missed)


def _usage(
    port: Port, trees: Joined, blocks: Ints, allowed: float, monitor: Monitor
) -> dict[Rules, Usage]:
    """The moves of the trees that serve these blocks, for each set of rules."""
    assert isinstance(trees.forest, Forest)
    usage = {}
    for rules, own in port.groups.items():
        model = restricted(trees.model, rules, keep_sensors=True)[0]
        roots = np.unique(trees.roots[np.isin(blocks, own)]).tolist()
        usage[rules] = usage_of(model, trees.forest, roots, rarest_move(allowed), monitor)
    return usage


def _for_trees(monitor: Monitor) -> Monitor:
    return monitor.part(0.0, 0.6).within(_TREE_TIME * monitor.remaining())


def _allowed(tolerance: float, proven: float) -> float:
    """What a card may lose beyond the trees' own gap, also where that is over the tolerance."""
    return max(tolerance - proven if proven < tolerance else _TREE_SHARE * proven, ROUNDING)


def _sample(frontier: Frontier, allowed: float) -> tuple[Ints, Indices, float]:
    """Blocks and roots spread over the logarithm of the slope, and the steepest that matters."""
    model, detection = frontier.model, frontier.detection
    inspection = model.prices_after(model.cost_rates, ()).max() or 1.0
    first = min(int(np.searchsorted(detection, detection[0] + 0.1 * allowed)), len(frontier) - 1)
    worth = np.log(np.maximum(frontier.miss_cost[first:] / inspection, NOISE))
    picked = first + np.searchsorted(worth, np.linspace(worth[0], worth[-1], _VERTICES))
    even = np.searchsorted(detection, np.linspace(detection[0], detection[-1], _VERTICES))
    picked = np.union1d(picked, even).clip(max=len(frontier) - 1)
    roots = (frontier.roots if len(frontier) <= 4 * _VERTICES else frontier.roots[picked]).tolist()
    steepest, mixes = max(2 * math.exp(-worth[0]), 10.0), frontier._mixes
    if isinstance(mixes, Plan):
        blocks, trees, _ = mixes.at([(1.0, place) for place in roots])
        return blocks, mixes.roots[trees], steepest
    roots = [root for place in roots for _, root in mixes[place]] if mixes else roots
    return np.zeros(len(roots), np.int64), np.array(roots, np.int32), steepest


def _prices(trees: Optimum) -> Floats:
    """The `prices[block, type, move]` at the optimum, the harmless type first."""
    assert trees.mix is not None
    prices = trees.mix.prices.reshape(-1, *trees.program.shape)
    return prices[:, harmless_first(trees.trees[0].model)]


def _worth(trees: Optimum) -> Floats:
    """By block, the prices of inspecting a harmless container and of releasing a threat."""
    model = trees.trees[0].model
    return np.asarray(np.ptp(model.prices_after(_prices(trees), ())[:, :, model.final], axis=2).T)


def _cost_resolution(rough: Optimum, tolerance: float) -> float:
    """A factor that makes a cost as close as one looked up on a frontier of this tolerance."""
    if rough.mix is None or rough.program.goal.complement:
        return 1.0
    worth = max(_ROUGH_WORTH * float(_worth(rough)[1].sum()), rough.value)
    return min(worth, resolution(rough.value, tolerance)) or 1.0


def _stats(cards: Cards) -> dict[str, float]:
    states = max(len(pricer.states.counts) for pricer in cards.distinct)
    return {"nats_per_point": cards.distinct[0].card.unit, "card_states": states}


def _tightened(
    reference: Reference, reaches: list[float], trees: Optimum, tolerance: float, monitor: Monitor
) -> tuple[Optimum, float]:
    """`trees` with a fine card's bound and shadow prices if those are better, and the gap proven.

    Any duals give a Lagrangian bound, and those of a very fine card are close to the best. So one
    pricing on a fine relaxation does what a whole solve on it would, without building its trees,
    which can be vast. The program may have no expansion.
    """
    unit, program = _FINE * refinement.first_unit(reference), trees.program
    fine = next(refinement.pricers(reference, unit, monitor)).never_sharing()
    generator = ColumnGenerator(fine, monitor)
    mix = generator.solve(program, program.box, _CARD_SHARE * tolerance).mix
    if mix is None or monitor.out_of_time():
        return trees, trees.gap
    problem = reference.problem
    discretizer = Discretizer(problem, tabulate(problem), reaches, tolerance, monitor)
    relaxed = discretizer.bound(_CUT_SHARE * tolerance)
    pricers = for_blocks(reference.port, lambda rules: under(rules, TwoTypePricer, relaxed))
    proving = generator.with_pricers(pricers, _PRICING_SHARE * tolerance)
    proving.most_pricings = proving.pricings + 1
    bound = min(proving.solve(program, program.box, 0.0, start=mix).bound, mix.value)
    if mix.value - bound >= trees.gap:
        return trees, trees.gap
    duals = optimize(program, fine, _CARD_SHARE * tolerance, monitor.silent()).shadow_prices
    duals = trees.shadow_prices if duals is None else duals
    return replace(trees, bound=bound, shadow_prices=duals), mix.value - bound
