"""A tighter bound than rough trees give, without building fine ones, which can be vast.

Any prices give a Lagrangian bound. Those of a very fine card are close to the best ones, so a
single pricing on a fine relaxation of the sensors does what a whole solve on it would.
"""

from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import OptimizeRequest
from cargosieve.results.optimize import OptimizeResult
from cargosieve.solvers.cards.pricer import CardPricer
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.column_generation.program import Measures
from cargosieve.solvers.column_generation.solving import optimize
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.loss_bound import reaches
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer

# The parts of the tolerance for the card's own solve, for the pricing, and for a reading's cuts.
_CARD_SHARE, _PRICING_SHARE, _CUT_SHARE = 1e-3, 0.1, 0.25


def tightened(
    request: OptimizeRequest, trees: OptimizeResult, fine: CardPricer, monitor: Monitor
) -> OptimizeResult:
    """`trees`, with the bound, gap and shadow prices of the card, if better. No `expansion`."""
    problem, tolerance, model = request.problem, request.tolerance, fine.card.model
    program = Measures(model, {}).program(request.objective, request.limits)
    fine.closeness = 0.0
    generator = ColumnGenerator(model, monitor, fine)
    mix = generator.solve(program, program.box, _CARD_SHARE * tolerance).mix
    if mix is None or monitor.out_of_time():
        return trees
    slopes = reaches(problem, request.limits)
    discretizer = Discretizer(problem, tabulate(problem), slopes, tolerance, monitor)
    pricer = TwoTypePricer(discretizer.bound(_CUT_SHARE * tolerance))
    least = pricer.cheapest(mix.prices.reshape(2, -1), _PRICING_SHARE * tolerance, monitor).bound
    bound = min(least - float(mix.duals @ program.ceilings), mix.value)
    if mix.value - bound >= trees.gap:
        return trees
    closely = replace(request, tolerance=_CARD_SHARE * tolerance, method="column_generation")
    prices = optimize(model, closely, monitor.silent(), fine, explain=True).shadow_prices
    return replace(
        trees,
        bound=program.goals[0].to_user(bound),
        gap=mix.value - bound,
        shadow_prices=prices or trees.shadow_prices,
    )
