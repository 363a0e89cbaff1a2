"""A frontier learned from history. Under limits, learning is the pricer of column generation."""

from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cargosieve.common.hull import upper_hull
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.monitor import Monitor
from cargosieve.learning import boosting, export, report
from cargosieve.learning.blanks import without_blanks
from cargosieve.learning.history import History, read_history
from cargosieve.learning.stream_estimates import stream_warnings
from cargosieve.policies.metrics import metrics_of
from cargosieve.problems.model import Model
from cargosieve.requests.request import LearnRequest
from cargosieve.results.frontier import Frontier
from cargosieve.results.learn import LearnResult
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.column_generation.frontier import solve_frontier
from cargosieve.solvers.column_generation.limits import Bounds
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.reductions.learned_port import LearnedPort
from cargosieve.trees.scored import ScoredForest
from cargosieve.trees.scores import all_terms

# Estimates are far less sure than this, so a finer frontier would show nothing.
_TOLERANCE = 1e-3
NOTHING_FOUND = (
    "no policy found more threats than random inspection on held-out rows, beyond what chance"
    " would; the frontier is that of random inspection"
)


def learn(
    request: LearnRequest, bounds: Bounds, _tolerance: float, monitor: Monitor
) -> LearnResult:
    """`bounds` are the request's limits, on the containers that are not audited."""
    monitor.report(0.0, "reading the history")
    history = read_history(request)
    # Threads in BLAS would fight those of the folds, and could change the order of a sum.
    with threadpool_limits(1, "blas"):
        port = LearnedPort(request, history, bounds, monitor)
        validation, operations = port.validation, port.model.operations
        if not bounds and not operations.whole:
            result = _unlimited(port.model.per_container(), port.pricers[0].first_trees())
        else:
            model, solving = port.master_model, monitor.part(0.9, 1.0)
            result = solve_frontier(model, request.limits, _TOLERANCE, solving, *port.pricers)
        frontier, fit = _self_contained(result.frontier, port, history), validation.fit
        harmless, threats = validation.held_out.tolist()
        found: dict[str, Any] = history.summary | {
            "held_out": {"harmless": harmless, "threats": threats},
            "folds": validation.folds,
            "model": "boosted" if any(score.ensemble for score in fit.scores) else "scorecard",
            "models": report.model_reports(fit),
            "columns": report.column_reports(fit, frontier, request.problem.audit),
        }
        if "boosted" in found["models"]:
            found["xgboost"] = boosting.library().__version__
        if request.selective:
            found |= validation.source.summary
        if operations.streams:
            found["streams"] = report.stream_reports(operations.streams, history, validation)
    warnings = [
        *history.warnings,
        *validation.source.warnings,
        *report.report_warnings(found, request.model),
        *report.prior_warnings(frontier, history.sample),
    ]
    if names := [stream.name for stream in operations.streams]:
        warnings += stream_warnings(names, validation.held_out_by_stream)
    return LearnResult(
        stop="infeasible" if result.conflict else "learned",
        warnings=(*warnings, *[NOTHING_FOUND] * (not any(own.informed for own in port.pricers))),
        stats={"scores": sum(len(own.validation.fit.scores) for own in port.families.values())},
        frontier=frontier,
        conflict=result.conflict,
        report=found,
    )


def _unlimited(model: Model, trees: list[PricedTree]) -> FrontierResult:
    """The trees' upper hull. Collinear trees stay, as each is likely better than a mix."""
    metrics = [metrics_of(model, tree.flows[:2]) for tree in trees]
    figures = np.array([(each.cost, each.detection, each.false_alarm_rate) for each in metrics])
    figures[:, 1] = [min(tree.flows[-1] @ model.finds, 1.0) for tree in trees]
    rising: list[int] = []
    for number in np.lexsort((-figures[:, 1], figures[:, 0])).tolist():
        if not rising or figures[number, 1] > figures[rising[-1], 1] + 1e-12:
            rising.append(number)
    kept = [rising[corner] for corner in upper_hull(figures[rising, :2].tolist(), -1e-12)]
    _, forest, roots = joined([trees[number] for number in kept])
    cost, detection, false_alarms = figures[kept].T
    frontier = Frontier(cost, detection, false_alarms, roots, forest, model)
    return FrontierResult(stop="learned", gap=0.0, frontier=frontier)


def _self_contained(frontier: Frontier, port: LearnedPort, history: History) -> Frontier:
    """Adds to a frontier its scores, and the labels that a gate may send."""
    forest = frontier.forest
    assert isinstance(forest, ScoredForest)
    nodes, validation = [tree.nodes for tree in forest.trees], port.validation
    # The fits have the same rows, and so agree on any level or contrast that they share.
    each = (
        export.scores_of(f.validation.fit, nodes, f.first_score) for f in port.families.values()
    )
    scores = tuple({score.name: score for own in each for score in own}.values())
    unlearned = {name for name, blanks in history.blanks.items() if blanks.inspect_blank}
    scores = without_blanks(scores, unlearned)
    named: dict[str, set[str]] = {table.name: {MISSING, OTHER} for table in frontier.model.sensors}
    for term in all_terms(term for score in scores for term in score.terms):
        if not term.of_score:
            named[term.source].update(x for case in term.cases for x in case.labels or ())
    tables = []
    for table, labels in zip(frontier.model.sensors, history.sample.labels, strict=True):
        if labels is not None and table.name in history.open_sets:
            labels = tuple(label for label in labels if label in named[table.name])
        elif labels is not None:
            labels = labels[:-1]
        if labels is not None and table.name in unlearned:
            labels = tuple(label for label in labels if label != MISSING) or (OTHER,)
        table = replace(table, labels=labels, thresholds=None if labels else ())
        tables.append(replace(table, **history.blanks[table.name]._asdict()))
    model = replace(frontier.model, sensors=tuple(tables))
    if validation.by_harm:
        model = model.operated(replace(model.operations, weighted=True))
    sizes = tuple(validation.sizes.tolist()) if history.streams else ()
    return replace(frontier, forest=replace(forest, scores=scores, sizes=sizes), model=model)
