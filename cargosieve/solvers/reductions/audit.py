"""Adds a port's audit to a frontier that was solved for the containers that are not audited."""

from dataclasses import replace

from cargosieve.common.monitor import Monitor
from cargosieve.policies.audit import audit_metrics
from cargosieve.policies.weak_ways import weak_way_warning
from cargosieve.problems.operations import Operations
from cargosieve.results.comparison import FIGURES
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.interfaces import Solve


def audited_frontier(
    operations: Operations, solve: Solve[FrontierResult], tolerance: float, monitor: Monitor
) -> FrontierResult:
    """The audit moves every vertex towards its own point by the same fraction."""
    result = solve(tolerance, monitor)
    known = result.frontier.model.operations
    if replace(known, weighted=False) or operations.whole:  # as the master counts the audit itself
        return _with_weak_way(result) if operations.whole and len(result.frontier) else result
    operations = replace(operations, weighted=known.weighted)
    frontier, audit = result.frontier, audit_metrics(result.frontier.model)
    figures = {name: getattr(frontier, name) for name in FIGURES}
    figures = {n: own + operations.audit * (getattr(audit, n) - own) for n, own in figures.items()}
    model = frontier.model.operated(operations)
    return replace(result, frontier=replace(frontier, **figures, model=model))


def _with_weak_way(result: FrontierResult) -> FrontierResult:
    """Warns of the weakest way through the policy that is halfway up the curve."""
    frontier = result.frontier
    metrics = frontier.policy(detection=float(frontier.detection[[0, -1]].mean())).metrics
    if (weak := weak_way_warning(metrics)) is None:
        return result
    return replace(result, warnings=(*result.warnings, f"At a cost of {metrics.cost:.4g}: {weak}"))
