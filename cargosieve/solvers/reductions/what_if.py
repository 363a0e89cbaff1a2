"""Evaluations and studies, which are answered from frontiers."""

import math
from collections.abc import Mapping
from typing import cast

import numpy as np

from cargosieve.common.messages import quoted
from cargosieve.common.monitor import Monitor
from cargosieve.errors import NoPolicyError, OutOfReachError
from cargosieve.policies.audit import without_audit
from cargosieve.policies.lookup import ROUNDING, Query
from cargosieve.policies.policy import MeasuredPolicy, Policy
from cargosieve.policies.port_policy import port_policy
from cargosieve.policies.score_cuts import cuts_of
from cargosieve.policies.score_metrics import Poll, followed, measure_on, until_deadline
from cargosieve.policies.weak_ways import is_weak_way, weak_way_warning
from cargosieve.policies.yearly import in_operation
from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.problems.port import Port
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import EvaluateRequest, StudyRequest
from cargosieve.results.comparison import FIGURES, figures_at
from cargosieve.results.evaluate import EvaluateResult
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.results.study import StudyResult, expand, summarise
from cargosieve.solvers.interfaces import Solve
from cargosieve.trees.graph import Tree, reachable
from cargosieve.trees.plan import Assignment
from cargosieve.trees.situations import trees_by_situation

_NOTICEABLE = 1e-9
_ABOVE_THE_HULL = (
    "the policy does better than the frontier: it picks out stretches of an ROC curve that lie "
    "under its hull, which the solver takes for noise in the measurement"
)


def evaluate(
    request: EvaluateRequest, frontier: Solve[FrontierResult], tolerance: float, monitor: Monitor
) -> EvaluateResult:
    policy, remarks = as_run(request, until_deadline(monitor))
    own = {name: getattr(policy.metrics, name) for name in FIGURES}
    solved = frontier(tolerance, monitor)
    richer = _best(solved.frontier, Query(budget=own["cost"]), own)
    cheaper = _best(solved.frontier, Query(detection=own["detection"]), own)
    weak = filter(None, [weak_way_warning(policy.metrics)])
    warnings = (*(w for w in solved.warnings if not is_weak_way(w)), *remarks, *weak)
    measured = any(sensor.roc for sensor in request.problem.sensors)
    if measured and not remarks and own["detection"] > richer["detection"] + solved.gap + ROUNDING:
        warnings += (_ABOVE_THE_HULL,)
    # The frontier is only within its gap, so the policy itself can be the best one known.
    richer = richer if richer["detection"] > own["detection"] + ROUNDING else own
    cheaper = cheaper if cheaper["cost"] < own["cost"] * (1 - ROUNDING) else own
    saving = own["cost"] - cheaper["cost"]
    return EvaluateResult(
        stop="optimal" if solved.stop == "infeasible" else solved.stop,
        gap=solved.gap,
        warnings=warnings,
        stats=solved.stats,
        policy=policy,
        same_cost=richer,
        same_detection=cheaper,
        distance={"cost": saving, "detection": richer["detection"] - own["detection"]},
        frontier=solved.frontier,
    )


def as_run(request: EvaluateRequest, poll: Poll = lambda: None) -> tuple[MeasuredPolicy, list[str]]:
    """The measured policy as the port would run it, and what the user should know of that."""
    operations, problem = request.problem.operations, request.problem.without_operations()
    policy, remarks = request.policy, []
    if operations.audit and not any(tree.audit for tree in policy.trees):
        remarks.append("the policy has no audit tree, so the problem's audit was added to it")
    if operations.whole:
        policy = _at_whole_port(request.problem, policy, poll)
    else:
        policy = measure_on(problem, without_audit(policy) if operations.audit else policy, poll)
        policy = in_operation(tabulate(problem).operated(operations), policy)
    metrics = cast(MeasuredPolicy, policy).metrics
    for shift, own in (metrics.shifts or {"": vars(metrics)}).items():
        for name, queue in (own["queues"] or {}).items():
            used = math.inf if queue["utilization"] is None else queue["utilization"]
            if used > USUAL_UTILIZATION * (1 + _NOTICEABLE):
                hour = f"the busy hour of {quoted(shift)}" if shift else "the busy hour"
                remarks.append(
                    f"the policy needs {used:.0%} of what {quoted(name)} can take in {hour}"
                    f"{', so its queue has no end' * (used >= 1)}; the policies that it is "
                    f"compared with keep to {USUAL_UTILIZATION:.0%}"
                )
    return cast(MeasuredPolicy, policy), remarks


def _at_whole_port(problem: Problem, policy: Policy, poll: Poll) -> Policy:
    """Measures each distinct tree once. The problem's audit replaces the policy's own."""
    plain = problem.without_operations()
    port = Port(tabulate(plain, cuts_of(plain, policy)).operated(problem.operations))
    serving, numbers, entries = trees_by_situation(policy), dict[Tree, int](), []
    for number, block in enumerate(port.blocks):
        own = [t for t in serving(block.stream, block.shift) if not (t.audit and problem.audit)]
        total = sum(tree.weight for tree in own)
        for tree in own:
            key = numbers.setdefault(Tree(1.0, tree.root, tree.start, tree.audit), len(numbers))
            entries.append((number, key, tree.weight / total))

    def graph(trees: list[Tree]) -> Policy:
        trees, nodes = reachable(policy.nodes, trees)
        return Policy(tuple(trees), tuple(nodes), scores=policy.scores)

    flows = np.array([followed(port.model, graph([tree]), poll)[0] for tree in numbers])
    assigned = Assignment(*map(np.array, zip(*entries, strict=True)))
    return port_policy(port, graph(list(numbers)), assigned, flows)


def _best(frontier: Frontier, query: Query, own: dict[str, float]) -> dict[str, float]:
    try:
        return figures_at(frontier, query)
    except (OutOfReachError, NoPolicyError):
        return own


def study(
    request: StudyRequest,
    frontiers: Mapping[str, Solve[FrontierResult]],
    tolerance: float,
    monitor: Monitor,
) -> StudyResult:
    """Solves the variants in turn, the smallest first, so that spare time goes to the largest."""
    requests = dict(expand(request))
    order = sorted(requests, key=lambda name: len(requests[name].problem.sensors))
    solved: dict[str, FrontierResult] = {}
    for done, name in enumerate(order):
        step = monitor.part(done / len(order), (done + 1) / len(order))
        if math.isfinite(monitor.deadline):
            step = step.within(monitor.remaining() / (len(order) - done))
        solved[name] = frontiers[name](tolerance, step)
    variants = {name: solved[name] for name in requests}
    whole = summarise([(name, result.summary()) for name, result in variants.items()])
    return StudyResult(
        stop=whole["stop"],
        gap=whole["gap"],
        warnings=tuple(whole["warnings"]),
        variants=variants,
        yearly_costs={each.name: each.yearly_cost for each in request.variants},
    )
