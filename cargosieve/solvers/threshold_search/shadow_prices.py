"""Shadow prices when the thresholds may move with the limits.

The best thresholds usually sit at a kink, where one tree uses a limit up exactly. With them held
still, more of that limit would look almost worthless. So each binding limit is raised a little,
and the thresholds are optimized again.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

from cargosieve.common.arrays import Ints
from cargosieve.requests.request import Limits, OptimizeRequest
from cargosieve.results.optimize import OptimizeResult
from cargosieve.solvers.threshold_search import objective
from cargosieve.solvers.threshold_search.multistart import polish

SOLVES = 80

# A limit rises by this part of itself, or of the threats that it lets through.
_RISE = 1e-3
_BINDING = 1e-4
_NOISE = 1e-10

FunctionOf = Callable[[OptimizeRequest], objective.ObjectiveFunction]


def moving_prices(
    request: OptimizeRequest, found: OptimizeResult, indices: Ints, function_of: FunctionOf
) -> dict[str, Any]:
    """`found` is the answer at `indices`. A limit that cannot rise keeps the price that it has."""
    limits, prices = deepcopy(dict(found.limits)), deepcopy(dict(found.shadow_prices))
    if "budget" in limits:
        limits["budget"] -= sum(request.expansion[s].cost * n for s, n in found.expansion.items())

    def settled(start: Ints) -> tuple[objective.ObjectiveFunction, objective.Point]:
        function = function_of(replace(request, limits=Limits(**deepcopy(limits)), expansion={}))
        with suppress(objective.SearchExhaustedError):
            function.at(start)
            polish(function)
        assert function.best is not None
        return function, function.best

    function, base = settled(indices)
    per_objective = function.value_of(1.0) - function.value_of(0.0)
    for field, name, used in _uses(found):
        own, priced, key = (limits[field], prices[field], name) if name else (limits, prices, field)
        value = own[key]
        scale = 1 - value if field.startswith("detection") else value
        if scale > 0 and abs(used - value) <= _BINDING * scale:
            own[key] = value + _RISE * scale
            raised = settled(base.indices)[1].value
            own[key] = value
            if not raised.shortfall and not base.value.shortfall:
                change = raised.goal - base.value.goal
                if abs(change) <= _NOISE * raised.goal:
                    priced[key] = 0.0
                # If a looser limit harms, or a tighter one helps, a search has stopped short.
                elif (change > 0) == field.startswith("detection"):
                    priced[key] = change / per_objective / (_RISE * scale)
    return prices


def _uses(found: OptimizeResult) -> Iterator[tuple[str, str | None, float]]:
    """Each limit, and the policy's figure that it bounds."""
    assert found.policy is not None
    for field, limit in found.limits.items():
        used = getattr(found.policy.metrics, "cost" if field == "budget" else field)
        if isinstance(limit, dict):
            yield from ((field, name, used[name]) for name in limit)
        else:
            yield field, None, used
