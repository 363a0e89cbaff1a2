"""Proves a conflict's nearest values by putting each back, for policies of a restricted form.

A nearest value is found among mixes or single trees, with cuts of its own. The search for a single
tree, a card or a few thresholds may still fail there, so it is run.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.requests.loosening import sense, with_entries
from cargosieve.requests.request import Entry, FrontierRequest, OptimizeRequest, Variant
from cargosieve.requests.variants import apply
from cargosieve.results.conflict import Clash
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.interfaces import Solve

Asked = FrontierRequest | OptimizeRequest
Answer = TypeVar("Answer", FrontierResult, OptimizeResult)

# A value that does not solve is moved outwards by these fractions of itself, in turn.
_MARGINS = (0.0, 1e-4, 1e-3, 1e-2, 0.05, 0.25)
_FRACTIONS = ("false_alarm_rate", "utilization")


def is_restricted(request: Asked) -> bool:
    """Whether the request asks for less than any mix of any trees."""
    if isinstance(request, OptimizeRequest) and (request.pure or request.max_thresholds):
        return True
    return request.form != "tree"


def with_proven_conflict(
    request: Asked,
    solve: Solve[Answer],
    solver_for: Callable[[Any], Solve[Answer]],
    tolerance: float,
    monitor: Monitor,
) -> Answer:
    """The answer, in whose conflict a value is `enough` only if the request was solved with it."""
    result = solve(tolerance, monitor)

    def proven(clash: Clash) -> Clash:
        for candidate, changed in _candidates(request, clash):
            if monitor.out_of_time():
                return replace(clash, nearest=None, units=None, enough=False)
            try:
                found = solver_for(changed)(tolerance, monitor.silent())
            except SolveError:
                continue
            if found.stop != "infeasible" and getattr(found, "policy", True) is not None:
                return candidate
        return replace(clash, enough=False)

    return replace(result, conflict=tuple(proven(c) if c.enough else c for c in result.conflict))


def _candidates(request: Asked, clash: Clash) -> Iterator[tuple[Clash, Asked]]:
    """The clash with each value to try, and the request that has that value."""
    if clash.nearest is None:
        if clash.units and clash.name:
            larger = apply(request.problem, Variant("", units={clash.name: clash.units}))
            yield clash, replace(request, problem=larger)
        return
    for margin in _MARGINS:
        value = clash.nearest * (1 + sense(clash.limit) * margin)
        if value > 1 and clash.limit in _FRACTIONS:
            return
        limits = with_entries(request.limits, [Entry(clash.limit, clash.name, value, clash.stream)])
        yield replace(clash, nearest=value), replace(request, limits=limits)
