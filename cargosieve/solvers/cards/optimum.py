"""The best cards under limits. The best trees are solved first, and prove the gap."""

from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.problems.port import Port
from cargosieve.problems.problem import Problem
from cargosieve.solvers.cards.refinement import Cards, Reference, coarsest
from cargosieve.solvers.cards.scorecard import grids
from cargosieve.solvers.cards.solving import (
    NO_CARD,
    PLAIN_COST,
    PLAIN_LOSS,
    TOO_FINE,
    TREE_SHARE,
    allowed_loss,
    for_trees,
    lagrangian,
    stats_of,
    usage_by_rules,
)
from cargosieve.solvers.cards.spans import plain_tables
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.solving import optimize
from cargosieve.solvers.gap_progress import NOISE, resolution
from cargosieve.solvers.interfaces import Pricer, Solve
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first

# The fraction of what the trees leave of the tolerance that is for choosing among cards.
_CHOICE_SHARE = 0.15
# Trees of this tolerance show what a miss is worth.
_ROUGH = 1e-3
# They may overstate that, so only this part of it is counted on.
_ROUGH_WORTH = 0.75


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
    trees, aim = _bounded(
        best_trees, relative, max(tolerance, PLAIN_LOSS * plain), for_trees(monitor)
    )
    if trees.mix is None:
        return trees
    allowed, program, duals = allowed_loss(aim, trees.gap), trees.program, trees.duals

    def excess(value: float) -> float:
        return (max(value - trees.bound, 0.0) - trees.gap) / allowed

    def solved(pricers: list[Pricer], monitor: Monitor, pure: bool = False) -> Optimum:
        return optimize(program, pricers, _CHOICE_SHARE * allowed, monitor, pure=pure, guess=duals)

    def attempt(cards: Cards, monitor: Monitor) -> tuple[float, Optimum]:
        return excess((found := solved(cards.by_block, monitor)).value), found

    def estimate(cards: Cards, monitor: Monitor) -> float:
        assert duals is not None
        return max(excess(lagrangian(cards.by_block, duals, monitor)), 0.0) + 2 * _CHOICE_SHARE

    reference = _reference(problem, port, plain, trees, allowed, monitor)
    _, found, cards = coarsest(reference, attempt, monitor, estimate if duals else None)
    found = solved(cards.sharing_within(0.0), monitor.silent(), pure) if pure else found
    found, late = found.bounded_by(trees.bound), monitor.out_of_time()
    if found.mix is None:
        warnings = () if late else found.warnings if pure else (NO_CARD,)
        return replace(found, late=late, warnings=warnings)
    if np.array_equal(found.mix.steps, trees.mix.steps):
        found = replace(found, shadow_prices=trees.shadow_prices)
    loss = f"{found.gap * program.goal.unit:.3g} a container"
    loss = f"{100 * found.gap:.2g} points of detection" if program.goal.complement else loss
    advice, late = (
        PLAIN_COST.format(loss) if plain else "" if pure else TOO_FINE,
        late or trees.late,
    )
    return replace(found, tolerance=tolerance, late=late, advice=advice, stats=stats_of(cards))


def _bounded(
    solve: Solve[Optimum], relative: bool, aim: float, monitor: Monitor
) -> tuple[Optimum, float]:
    """Trees whose bound leaves a card room, and the gap for a card to aim at."""
    if not relative:
        return solve(TREE_SHARE * aim, monitor), aim
    rough = solve(max(TREE_SHARE * aim, _ROUGH), monitor.silent())
    aim *= _cost_resolution(rough, aim)
    if rough.mix and (rough.gap <= TREE_SHARE * aim or monitor.out_of_time()):
        return rough, aim
    again = solve(TREE_SHARE * aim, monitor)
    return again if rough.mix is None or again.gap < rough.gap else rough, aim


def _reference(
    problem: Problem, port: Port, plain: bool, trees: Optimum, allowed: float, monitor: Monitor
) -> Reference:
    (inspection, miss), (blocks, own, _) = _worth(trees), trees.plan.entries
    # The loss that is allowed in the goal, as the share of threats that is worth as much.
    missed = allowed / max(1.0 if trees.program.goal.complement else float(miss.sum()), allowed)
    missed = max(min(missed, max(allowed, _ROUGH)), NOISE)
    usage = usage_by_rules(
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
