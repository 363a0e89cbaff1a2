"""Fall-backs for outages: the request is solved once more without each list of sensors."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.policies.fallbacks import ROUNDING, FallbackFrontier, with_fallbacks
from cargosieve.policies.weak_ways import is_weak_way
from cargosieve.requests.outages import Planned, fallback_request, outages_at
from cargosieve.requests.request import (
    LearnRequest,
    OptimizeRequest,
    Request,
)
from cargosieve.results.conflict import conflict_in_words
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult, Result
from cargosieve.solvers.interfaces import Solve
from cargosieve.trees.fallbacks import NO_FALLBACK, in_words
from cargosieve.trees.graph import Down

# The normal policy serves nearly every day, so it may take this share of a time limit.
NORMAL_SHARE = 0.5


def requests_of(request: Planned) -> dict[Down, Planned]:
    """The request of the normal policy, under `()`, and then that of each fall-back."""
    downs = outages_at(request.problem, request.outages)
    return {(): replace(request, outages=())} | {d: fallback_request(request, d) for d in downs}


def solve(
    request: Planned,
    solver_for: Callable[[Request, float], Solve[Result]],
    tolerance: float,
    monitor: Monitor,
) -> Result:
    """`solver_for` takes a request and its seconds. The result has the worst `stop` and `gap`."""
    requests, results = requests_of(request), dict[Down, Result]()
    for done, (down, own) in enumerate(requests.items()):
        step = monitor.part(done / len(requests), (done + 1) / len(requests))
        # Learning has no early answer: it fails when time runs out.
        if math.isfinite(monitor.deadline) and not isinstance(request, LearnRequest):
            share = max(1 / (len(requests) - done), 0 if down else NORMAL_SHARE)
            step = step.within(share * monitor.remaining())
        if isinstance(normal := results.get(()), OptimizeResult):
            own = _as_equipped(own, request, normal)
        try:
            results[down] = solver_for(own, step.remaining())(tolerance, step)
        except SolveError as error:
            raise SolveError(f"with {in_words(down)}: {error}") if down else error from None
        if not down and not _has_policy(results[()]):
            return results[()]
    normal = results.pop(())
    solved = [each for each in (normal, *results.values()) if each.stop != "infeasible"]
    return replace(
        _with_fallbacks(request, normal, results),
        stop=next((each.stop for each in solved if each.stop != "optimal"), "optimal"),
        gap=normal.gap if normal.gap is None else max(r.gap for r in solved if _has_policy(r)),
        warnings=(*normal.warnings, *_warnings(normal, results)),
    )


def _has_policy(result: Result) -> bool:
    if isinstance(result, OptimizeResult):
        return result.policy is not None and result.stop != "infeasible"
    return isinstance(result, FrontierResult) and len(result.frontier) > 0


def _stated_budget(request: Planned) -> float | None:
    """The request's own budget for a container, if it has one."""
    limits, traffic = request.limits, request.problem.traffic
    budgets = [] if limits.budget is None else [limits.budget]
    if limits.yearly_budget is not None and traffic is not None:
        budgets.append(limits.yearly_budget / traffic.containers)
    return min(budgets, default=None)


def _as_equipped(own: Planned, request: Planned, normal: OptimizeResult) -> Planned:
    """A fall-back's request, with its budget and with the capacity that the normal policy buys."""
    assert isinstance(request, OptimizeRequest)
    assert normal.policy is not None
    assert normal.policy.metrics is not None
    spent = sum(request.expansion[name].cost * steps for name, steps in normal.expansion.items())
    limits = replace(own.limits, load={n: normal.limits["load"][n] for n in own.limits.load})
    if (budget := _stated_budget(request)) is None:
        limits = replace(limits, budget=normal.policy.metrics.cost)
    elif spent:
        limits = replace(limits, budget=max(budget - spent, 0.0), yearly_budget=None)
    return replace(own, limits=limits)


def _with_fallbacks(request: Planned, normal: Result, results: Mapping[Down, Result]) -> Result:
    if not results:
        return normal
    if isinstance(normal, OptimizeResult):
        assert normal.policy is not None
        found = {
            down: own.policy if isinstance(own, OptimizeResult) and _has_policy(own) else None
            for down, own in results.items()
        }
        return replace(normal, policy=with_fallbacks(normal.policy, found))
    assert isinstance(normal, FrontierResult)
    frontiers = {d: own.frontier for d, own in results.items() if isinstance(own, FrontierResult)}
    budget = _stated_budget(request)
    fallbacks = tuple(
        FallbackFrontier(down, budget, own.cost, own.roots, own.model, own.forest, own._mixes)
        for down, own in frontiers.items()
    )
    return replace(normal, frontier=replace(normal.frontier, _fallbacks=fallbacks))


def _warnings(normal: Result, results: Mapping[Down, Result]) -> Iterator[str]:
    for down, own in results.items():
        said = [w for w in own.warnings if w not in normal.warnings and not is_weak_way(w)]
        if not _has_policy(own):
            found = "no policy keeps the limits" if own.gap == 0 else "no policy was found"
            said = [" ".join([f"{found}. {NO_FALLBACK}", *conflict_in_words(own.summary()), *said])]
        elif own.stop in ("time_limit", "local_optimum"):
            said.append(f"the fall-back is not proven best; its gap is {own.gap:.2g}")
        if isinstance(own, FrontierResult) and isinstance(normal, FrontierResult):
            least = float(own.frontier.cost[0]) if len(own.frontier) else 0.0
            if least > normal.frontier.cost[0] * (1 + ROUNDING):
                said.append(f"no policy keeps the limits on a budget below {least:.6g}")
        yield from (f"With {in_words(down)}: {words}" for words in said)
