"""Single methods, on a model that a test has made."""

from cargosieve.problems.problem import Problem
from cargosieve.requests.request import FrontierRequest
from cargosieve.requests.sizing import count_states, shapes_of
from cargosieve.solvers import dispatch
from cargosieve.solvers.column_generation import sandwich
from cargosieve.solvers.pricing.dynamic_program import TwoTypePricer
from cargosieve.solvers.pricing.induction import InductionPricer


def optimize(model, request, monitor, explain=True):
    return dispatch.solve(request, monitor, model, explain)


def finite_frontier(model, tolerance, monitor):
    return dispatch.solve(
        FrontierRequest(problem=Problem(model.actions[1], ()), tolerance=tolerance), monitor, model
    )


def solve_by_pricing(model, tolerance, monitor):
    """The sandwich algorithm, also where another method would be chosen."""
    states = count_states(shapes_of(model), model.max_depth)
    pricer = TwoTypePricer if model.two_types and states > dispatch.FEW_STATES else InductionPricer
    return sandwich.solve_frontier(model, tolerance, monitor, pricer(model))
