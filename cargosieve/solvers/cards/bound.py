"""A tighter lower bound than rough trees give, without building fine ones, which can be vast.

Any duals give a Lagrangian bound. Those of a very fine card are close to the best ones, so a
single pricing on a fine relaxation of the sensors does what a whole solve on it would.
"""

from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.column_generation.solving import optimize
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer

# Fractions of the tolerance: for the card's own solve, for the pricing, and for a reading's cuts.
_CARD_SHARE, _PRICING_SHARE, _CUT_SHARE = 1e-3, 0.1, 0.25


def tightened(
    problem: Problem,
    reaches: list[float],
    trees: Optimum,
    fine: CardPricer,
    tolerance: float,
    monitor: Monitor,
) -> tuple[Optimum, float]:
    """`trees` with the card's bound and shadow prices if those are better, and the gap proven.

    The program may have no expansion.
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
