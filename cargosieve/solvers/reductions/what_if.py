"""A policy as the port would run it, and studies, which are answered from frontiers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from cargosieve.common.messages import quoted
from cargosieve.common.monitor import Monitor
from cargosieve.policies.audit import without_audit
from cargosieve.policies.fallbacks import with_fallbacks
from cargosieve.policies.policy import MeasuredPolicy, Policy
from cargosieve.policies.port_policy import port_policy
from cargosieve.policies.score_cuts import cuts_of
from cargosieve.policies.score_metrics import Poll, followed, measure_on
from cargosieve.policies.uncertainty.intervals import with_trials_of
from cargosieve.policies.yearly import in_operation
from cargosieve.problems.operations import USUAL_UTILIZATION
from cargosieve.problems.port import Port
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.outages import without
from cargosieve.requests.request import EvaluateRequest, StudyRequest
from cargosieve.results.result import FrontierResult
from cargosieve.results.study import StudyResult, expand, summarise
from cargosieve.solvers.interfaces import Solve
from cargosieve.trees.fallbacks import in_words
from cargosieve.trees.graph import Tree, reachable
from cargosieve.trees.plan import Assignment
from cargosieve.trees.situations import trees_by_situation

_NOTICEABLE = 1e-9


def as_run(request: EvaluateRequest, poll: Poll = lambda: None) -> tuple[MeasuredPolicy, list[str]]:
    """The measured policy as the port would run it, and what the user should know of that."""
    if fallbacks := request.policy.fallbacks:
        alone = replace(request, policy=replace(request.policy, fallbacks={}))
        normal, remarks = as_run(alone, poll)
        found, usual = {}, set(remarks)
        for down, fallback in fallbacks.items():
            at = replace(request, policy=fallback, problem=without(request.problem, down))
            found[down], said = as_run(at, poll)
            remarks += (f"With {in_words(down)}: {each}" for each in said if each not in usual)
        return cast(MeasuredPolicy, with_fallbacks(normal, found)), remarks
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
            if used > request.limits.utilization.get(name, USUAL_UTILIZATION) * (1 + _NOTICEABLE):
                hour = f"the busy hour of {quoted(shift)}" if shift else "the busy hour"
                remarks.append(
                    f"the policy needs {used:.0%} of what {quoted(name)} can take in {hour}"
                    f"{', so its queue has no end' * (used >= 1)}"
                )
    return cast(MeasuredPolicy, with_trials_of(request.problem, policy)), remarks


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
