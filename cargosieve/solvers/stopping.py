"""What `optimal` means, whatever the method: within the tolerance, and for a cost, also close."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from cargosieve.common.monitor import Monitor
from cargosieve.requests.request import OptimizeRequest
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import Result
from cargosieve.solvers.gap_progress import resolution

Answer = TypeVar("Answer", bound=Result)

# The precision of the linear programs. A gap that is over by less is over by rounding.
_PRECISION = 1e-9


def held_to(tolerance: float, result: Answer) -> Answer:
    """A method that has nothing left to try is not optimal unless its gap says so."""
    if result.stop != "optimal" or result.gap <= tolerance:
        return result
    if result.gap <= tolerance + _PRECISION:
        return replace(result, gap=tolerance)
    warning = f"rounding or a lack of memory kept the gap from closing below {result.gap:.2g}"
    return replace(result, stop="local_optimum", warnings=(*result.warnings, warning))


def close_in_relative_terms(
    request: OptimizeRequest,
    monitor: Monitor,
    solve: Callable[[OptimizeRequest, Monitor], OptimizeResult],
    unit: float,
    noise: float,
) -> OptimizeResult:
    """Solves `min_cost` again, more finely, until the gap is also small beside the cost.

    A gap is counted in this `unit` of cost, and one under `noise` cannot be closed further.
    """
    best, tolerance = solve(request, monitor), request.tolerance
    while best.stop == "optimal" and best.objective is not None and best.bound is not None:
        wanted = request.tolerance * resolution(best.objective / unit, request.tolerance)
        if min((best.objective - best.bound) / unit, tolerance) <= max(wanted, noise):
            break
        tolerance = max(wanted / 2, noise)
        monitor.report(1.0, "closing the gap beside the cost", best.gap)
        finer = solve(replace(request, tolerance=tolerance), monitor.silent())
        best = _better(best, finer, unit)
    return best


def _better(before: OptimizeResult, finer: OptimizeResult, unit: float) -> OptimizeResult:
    """The cheaper policy and the higher bound, with the reason why the finer solve stopped."""
    assert before.objective is not None
    cheaper = finer.objective is not None and finer.objective <= before.objective
    best = finer if cheaper else before
    cost = best.objective or 0.0
    bound = min(max(before.bound or 0.0, finer.bound or 0.0), cost)
    stop = "local_optimum" if finer.stop == "infeasible" else finer.stop
    return replace(best, stop=stop, bound=bound, gap=(cost - bound) / unit)
