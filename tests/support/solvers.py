"""Single methods, on a model that a test has made."""

from cargosieve.requests.sizing import count_states, shapes_of
from cargosieve.solvers import chain
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.column_generation.measures import Measures
from cargosieve.solvers.column_generation.reporting import result_of
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.induction import InductionPricer

finite_frontier = chain.finite_frontier


def optimize(model, request, monitor, explain=True):
    port = model.operated(request.problem.operations)
    program = Measures(port, request.expansion).program(request.objective, request.limits)
    optimum = chain.finite_optimum(model, program, request.tolerance, monitor, explain=explain)
    return result_of(request, optimum)


def solve_by_pricing(model, tolerance, monitor):
    """The sandwich algorithm, also where another method would be chosen."""
    states = count_states(shapes_of(model), model.max_depth)
    pricer = TwoTypePricer if model.two_types and states > chain.FEW_STATES else InductionPricer
    return sandwich.solve_frontier(model, tolerance, monitor, pricer(model))
