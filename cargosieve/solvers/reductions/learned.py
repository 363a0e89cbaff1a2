"""A frontier learned from history. Under limits, learning is the pricer of column generation."""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cargosieve.common.arrays import Floats
from cargosieve.common.hull import upper_hull
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.monitor import Monitor
from cargosieve.learning import export, report
from cargosieve.learning.blanks import without_blanks
from cargosieve.learning.estimates import promises
from cargosieve.learning.history import History, read_history
from cargosieve.learning.validation import Validation
from cargosieve.policies.metrics import metrics_of
from cargosieve.problems.model import Model
from cargosieve.problems.problem import CargoType
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import LearnRequest
from cargosieve.results.frontier import Frontier
from cargosieve.results.learn import LearnResult
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.column_generation.frontier import solve_frontier
from cargosieve.solvers.column_generation.limits import Bounds
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.trees.graph import Node
from cargosieve.trees.scored import ESTIMATED, ScoredForest, ScoredTree
from cargosieve.trees.scores import all_terms

# Estimates are far less sure than this, so a finer frontier would show nothing.
_TOLERANCE = 1e-3
# Prices are rounded to powers of this, and so many sets of them are tried.
_PRICE_STEP, _MOST_FAMILIES = 2.0, 24
_SMALLEST_PRICE, _PROHIBITIVE = 1e-5, 1e12
NOTHING_FOUND = (
    "no policy found more threats than random inspection on held-out rows, beyond what chance"
    " would; the frontier is that of random inspection"
)


def learn(
    request: LearnRequest, bounds: Bounds, _tolerance: float, monitor: Monitor
) -> LearnResult:
    """`bounds` are the request's limits, on the containers that are not audited."""
    monitor.report(0.0, "reading the history")
    history, model = read_history(request), tabulate(request.problem.without_operations())
    # Threads in BLAS would fight those of the folds, and could change the order of a sum.
    with threadpool_limits(1, "blas"):
        prices, may_boost = _sensor_prices(model, bounds), request.model == "boosted"
        validation = Validation(model, prices, history.sample, may_boost, monitor)
        pricer = LearnedPricer(model, validation, bounds, request.significance)
        if not bounds:
            result = _unlimited(model, pricer.first_trees())
        else:
            solving, port = monitor.part(0.9, 1.0), model.operated(request.problem.operations)
            port = _HarmModel.of(port) if validation.by_harm else port
            result = solve_frontier(port, request.limits, _TOLERANCE, solving, pricer)
        frontier, fit = _self_contained(result.frontier, validation, history), validation.fit
        harmless, threats = validation.held_out.tolist()
        found = history.summary | {
            "held_out": {"harmless": harmless, "threats": threats},
            "folds": validation.folds,
            "model": "boosted" if any(score.ensemble for score in fit.scores) else "scorecard",
            "models": report.model_reports(fit),
            "columns": report.column_reports(fit, frontier),
        }
        if request.selective:
            found["overlap"] = validation.source.overlap
    warnings = [
        *history.warnings,
        *validation.source.warnings,
        *report.report_warnings(found, request.model),
        *report.prior_warnings(frontier, history.sample),
    ]
    return LearnResult(
        stop="infeasible" if result.conflict else "learned",
        warnings=(*warnings, *[NOTHING_FOUND] * (not pricer.informed)),
        stats={"scores": len(fit.scores)},
        frontier=frontier,
        conflict=result.conflict,
        report=found,
    )


class _HarmModel(Model):
    """A model with a third type, which is no container: its flows are those of the harm."""

    @classmethod
    def of(cls, model: Model) -> "_HarmModel":
        given: dict[str, Any] = {field.name: getattr(model, field.name) for field in fields(model)}
        given["types"] = (*model.types, CargoType("harm", threat=True, share=0.0))
        return cls(**given)

    @cached_property
    def detection_rates(self) -> Floats:
        return np.outer([0.0, 0.0, 1.0], self.finds_by_type[1])


class LearnedPricer:
    """Prices by learning a *family* of trees for a set of prices: one for each price of a miss.

    It proves nothing. Its bound is the best of the trees that it has, once it has tried a family
    near the prices. Their flows are estimates from held-out rows, so the limits hold for those.
    """

    def __init__(
        self, model: Model, validation: Validation, bounds: Bounds, significance: float
    ) -> None:
        self._model, self._validation, self._significance = model, validation, significance
        self._banned = [bounds.get(("load", move.name)) == 0 for move in model.moves]
        self._banned[model.final] = [False] * len(model.actions)
        self._trees = [self._trivial(action) for action in range(len(model.actions))]
        self._tried: set[bytes] = set()
        self._add_family(model.cost_rates)
        self.informed = len(self._trees) > len(model.actions)
        self._tried.add(self._rounded(model.cost_rates).tobytes())
        self._offered = set(range(len(self._trees)))

    def first_trees(self) -> list[PricedTree]:
        return list(self._trees)

    def cheapest(self, prices: Floats, tolerance: float, monitor: Monitor) -> PricedTree:
        rounded = self._rounded(prices)
        untried = self.informed and rounded.tobytes() not in self._tried
        untried &= len(self._tried) < _MOST_FAMILIES and not monitor.out_of_time()
        if untried and self._best(prices) in self._offered:
            self._tried.add(rounded.tobytes())
            self._add_family(np.outer(self._model.weights, rounded))
            untried = False
        self._offered.add(best := self._best(prices))
        tree = self._trees[best]
        return tree._replace(bound=-np.inf if untried else float(np.vdot(prices, tree.flows)))

    def _best(self, prices: Floats) -> int:
        return int(np.argmin([np.vdot(prices, tree.flows) for tree in self._trees]))

    def _rounded(self, prices: Floats) -> Floats:
        """The harmless type's prices, divided by their maximum and rounded to a geometric grid."""
        relative = prices[0] / (prices[0].max() or 1.0)
        powers = np.log(np.maximum(relative, _SMALLEST_PRICE)) / np.log(_PRICE_STEP)
        return np.where(relative > _SMALLEST_PRICE, _PRICE_STEP ** powers.round(), 0.0)

    def _add_family(self, prices: Floats) -> None:
        deterring = prices.copy()
        deterring[:, np.flatnonzero(self._banned)] = _PROHIBITIVE * (prices.max() or 1.0)
        family, least = self._validation.family(deterring), self._trees[0].flows[:2]
        promised = promises(self._model, family, prices, least, self._significance)
        for choices, flows, intervals in promised:
            nodes = export.nodes_of(self._validation.fit, choices)
            self._trees.append(self._priced(nodes, flows, intervals))

    def _trivial(self, action: int) -> PricedTree:
        """The tree of the mandatory readings and one action, whose figures are exact."""
        fit = self._validation.fit
        choices = np.full((len(fit.scores), fit.problem.grid.size), action, np.int16)
        flows = np.array([fit.moves[action]] * (2 + self._validation.by_harm))
        metrics = metrics_of(self._model, flows[:2])
        intervals = np.array([[getattr(metrics, name)] * 2 for name in ESTIMATED])
        return self._priced(export.nodes_of(fit, choices), flows, intervals)

    def _priced(self, nodes: tuple[Node, ...], flows: Floats, intervals: Floats) -> PricedTree:
        """Wraps a tree without its scores, which are exported only if the frontier uses them."""
        stopped = float(flows[2] @ self._model.finds) if len(flows) > 2 else None
        tree = ScoredTree(nodes, 0, 0, flows[:2], intervals, stopped)
        return PricedTree(self._model, ScoredForest((), (tree,)), 0, flows, -np.inf)


def _sensor_prices(model: Model, bounds: Bounds) -> Floats:
    """The sets of sensor prices to fit for: their costs, and those raised where a limit applies."""
    rows = [(move.cost, move.time, bounds.get(("load", move.name), 1) < 1) for move in model.moves]
    costs, times, limited = columns = np.array(rows).T
    columns[:, model.final] = 0.0
    times *= ("time", None) in bounds
    extra = (limited + times / (times.max() or 1.0)) * (model.inspection.cost or 1.0)
    return np.array([costs, costs + extra] if extra.any() else [costs])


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


def _self_contained(frontier: Frontier, validation: Validation, history: History) -> Frontier:
    """Adds to a frontier its scores, and the labels that a gate may send."""
    forest = frontier.forest
    assert isinstance(forest, ScoredForest)
    scores = export.scores_of(validation.fit, [tree.nodes for tree in forest.trees])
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
    return replace(frontier, forest=replace(forest, scores=scores), model=model)
