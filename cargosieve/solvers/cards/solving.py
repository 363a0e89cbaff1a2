"""Solves a request for cards. The best trees are solved first, and prove the gap."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.errors import InputError, OutOfReachError
from cargosieve.policies.lookup import Query, choose
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.problem import Problem
from cargosieve.problems.restriction import restricted
from cargosieve.results.comparison import FIGURES
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.cards.refinement import Cards, Reference, coarsest, rarest_move
from cargosieve.solvers.cards.scorecard import grids
from cargosieve.solvers.cards.spans import plain_tables
from cargosieve.solvers.cards.states import Usage, usage_of
from cargosieve.solvers.column_generation.columns import Duals
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.solving import optimize
from cargosieve.solvers.discretization.frontier import distance
from cargosieve.solvers.forests.joining import Joined
from cargosieve.solvers.gap_progress import NOISE, ROUNDING, reported, resolution
from cargosieve.solvers.interfaces import Pricer, Solve, priced
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first
from cargosieve.solvers.stopping import held_to
from cargosieve.trees.forest import Forest
from cargosieve.trees.plan import Plan

# Fractions of the tolerance: for the trees. Of what they leave: for choosing among the cards of one
# scorecard, in an optimum and along a frontier.
_TREE_SHARE, _CHOICE_SHARE, _CHORD_SHARE = 0.4, 0.15, 0.3
# Trees that need no master are quick, so they leave a card more room, and it has fewer points.
_QUICK_TREE_SHARE = 0.25
# The fraction of the time that the trees may take.
_TREE_TIME = 0.5
# A card follows the moves of so many vertices of the trees' frontier.
_VERTICES = 48
# Trees of this tolerance show what a miss is worth.
_ROUGH = 1e-3
# They may overstate that, so only this part of it is counted on.
_ROUGH_WORTH = 0.75
# A plain card loses more than this, so its trees need be no closer.
_PLAIN = 3e-4

_PLAIN_COST = (
    "A plain card gives up at most {} against the best policy of any form. The form `card` comes"
    " closer, with more lines."
)
_NO_CARD = (
    "No card that was tried keeps every limit, though a tree does: the limits are at the edge of"
    " what these sensors can do. Loosen one of them, or ask for the form `tree`."
)
_TOO_FINE = (
    "The gap is {gap:.2g}, over the tolerance of {tolerance:.2g}: finer points do not fit in"
    " memory, or do not narrow it. The gap covers what whole points lose; the form `tree` may"
    " come closer."
)


def card_frontier(
    problem: Problem,
    port: Port,
    plain: bool,
    mixing: bool,
    target: Mapping[str, Any],
    best_trees: Solve[FrontierResult],
    by_pricing: Callable[[list[Pricer], float, Monitor], FrontierResult],
    tolerance: float,
    monitor: Monitor,
) -> FrontierResult:
    """The frontier of cards. `by_pricing` solves the request with a pricer for each block.

    A `plain` card's spans suit the lookup at `target`, if there is one.
    """
    aim = max(tolerance, _PLAIN * plain)
    trees = best_trees((_TREE_SHARE if mixing else _QUICK_TREE_SHARE) * aim, _for_trees(monitor))
    if trees.stop == "infeasible":
        return trees
    best, allowed = trees.frontier, _allowed(aim, trees.gap)
    blocks, roots, steepest = _sample(best, allowed)
    sampled = Joined(best.model, best.forest, roots)
    usage, spans = _usage(port, sampled, blocks, allowed, monitor), None
    if plain:
        spans = plain_tables(
            problem, sampled._replace(roots=_sample(_near(best, target), allowed)[1])
        )
    # A block whose threats weigh little is worth a reading only at steeper ratios.
    risks = port.at_stake[0].sum(axis=1) / port.volume
    steepest = min(steepest / risks.min(where=risks > 0, initial=1.0), 1 / NOISE)
    prices = best.model.cost_rates[harmless_first(best.model)][:1]
    reference = Reference(problem, port, usage, prices, steepest, allowed, grids(monitor), spans)

    def attempt(cards: Cards, monitor: Monitor) -> tuple[float, FrontierResult]:
        found = by_pricing(cards.by_block, _CHORD_SHARE * allowed, monitor)
        gap = math.inf if found.stop == "infeasible" else reported(distance(found, trees))
        return (gap - trees.gap) / allowed, replace(found, gap=gap)

    def estimate(cards: Cards, monitor: Monitor) -> float:
        widest = max(_lagrangian(cards, duals, monitor) for duals in trees._duals)
        return max(widest, 0.0) / ((1 - _CHORD_SHARE) * allowed)

    _, found, cards = coarsest(reference, attempt, monitor, estimate if trees._duals else None)
    if found.stop == "infeasible":
        return replace(found, gap=1.0, warnings=(_NO_CARD,))
    stats = {**trees.stats, "vertices": len(found.frontier), **_stats(cards)}
    late = trees.stop == "time_limit" or monitor.out_of_time()
    advice = (
        _PLAIN_COST.format(f"{100 * found.gap:.2g} points of detection") if plain else _TOO_FINE
    )
    return held_to(tolerance, replace(found, warnings=(), stats=stats), late, advice)


def card_optimum(
    problem: Problem,
    port: Port,
    plain: bool,
    relative: bool,
    pure: bool,
    best_trees: Solve[Optimum],
    tolerance: float,
    monitor: Monitor,
) -> Optimum:
    """The best mix of cards under limits, or with `pure` the best single card.

    If `relative`, the goal is a cost, and is found as closely as a frontier would give it.
    """
    trees, aim = _bounded(best_trees, relative, max(tolerance, _PLAIN * plain), _for_trees(monitor))
    if trees.mix is None:
        return trees
    allowed, program, duals = _allowed(aim, trees.gap), trees.program, trees.duals

    def excess(value: float) -> float:
        return (max(value - trees.bound, 0.0) - trees.gap) / allowed

    def solved(pricers: list[Pricer], monitor: Monitor, pure: bool = False) -> Optimum:
        return optimize(program, pricers, _CHOICE_SHARE * allowed, monitor, pure=pure, guess=duals)

    def attempt(cards: Cards, monitor: Monitor) -> tuple[float, Optimum]:
        return excess((found := solved(cards.by_block, monitor)).value), found

    def estimate(cards: Cards, monitor: Monitor) -> float:
        assert duals is not None
        return max(excess(_lagrangian(cards, duals, monitor)), 0.0) + 2 * _CHOICE_SHARE

    reference = _reference(problem, port, plain, trees, allowed, monitor)
    _, found, cards = coarsest(reference, attempt, monitor, estimate if duals else None)
    found = solved(cards.never_sharing(), monitor.silent(), pure) if pure else found
    found, late = found.bounded_by(trees.bound), monitor.out_of_time()
    if found.mix is None:
        warnings = () if late else found.warnings if pure else (_NO_CARD,)
        return replace(found, late=late, warnings=warnings)
    if np.array_equal(found.mix.steps, trees.mix.steps):
        found = replace(found, shadow_prices=trees.shadow_prices)
    loss = f"{found.gap * program.goal.unit:.3g} a container"
    loss = f"{100 * found.gap:.2g} points of detection" if program.goal.complement else loss
    advice, late = (
        _PLAIN_COST.format(loss) if plain else "" if pure else _TOO_FINE,
        late or trees.late,
    )
    return replace(found, tolerance=tolerance, late=late, advice=advice, stats=_stats(cards))


def _bounded(
    solve: Solve[Optimum], relative: bool, aim: float, monitor: Monitor
) -> tuple[Optimum, float]:
    """Trees whose bound leaves a card room, and the gap for a card to aim at."""
    if not relative:
        return solve(_TREE_SHARE * aim, monitor), aim
    rough = solve(max(_TREE_SHARE * aim, _ROUGH), monitor.silent())
    aim *= _cost_resolution(rough, aim)
    if rough.mix and (rough.gap <= _TREE_SHARE * aim or monitor.out_of_time()):
        return rough, aim
    again = solve(_TREE_SHARE * aim, monitor)
    return again if rough.mix is None or again.gap < rough.gap else rough, aim


def _lagrangian(cards: Cards, duals: Duals, monitor: Monitor) -> float:
    """About the least value that these cards can reach, if the duals are nearly the best."""
    prices = duals.prices.reshape(len(duals.prices), 2, -1)
    return duals.offset + float(
        priced(cards.by_block, prices, np.zeros(len(prices)), monitor)[1].sum()
    )


def _reference(
    problem: Problem, port: Port, plain: bool, trees: Optimum, allowed: float, monitor: Monitor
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
    return Reference(
        problem,
        port,
        usage,
        _prices(trees)[:, 0],
        steepest,
        missed,
        grids(monitor),
        plain_tables(problem, trees.joined) if plain else None,
    )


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


def _near(frontier: Frontier, target: Mapping[str, Any]) -> Frontier:
    """The vertices that a lookup mixes, or all of them if it has no answer."""
    with suppress(InputError, OutOfReachError):
        numbers = [vertex.number for _, vertex in choose(frontier, Query(**target))]
        own = {name: getattr(frontier, name)[numbers] for name in (*FIGURES, "roots")}
        return replace(frontier, **own)
    return frontier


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
    if rough.mix is None:
        return 1.0
    worth = max(_ROUGH_WORTH * float(_worth(rough)[1].sum()), rough.value)
    return min(worth, resolution(rough.value, tolerance)) or 1.0


def _stats(cards: Cards) -> dict[str, float]:
    states = max(len(pricer.graph.counts) for pricer in cards.distinct)
    return {"nats_per_point": cards.distinct[0].card.unit, "card_states": states}
