"""Whether a policy can be run at a given port: its names, its cuts and the sensor rules."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from cargosieve.common.messages import listed, quoted
from cargosieve.policies.policy import Policy
from cargosieve.policies.score_metrics import check_exact
from cargosieve.problems.model import Table
from cargosieve.problems.port import Port, Rules
from cargosieve.problems.problem import Problem
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.outages import without
from cargosieve.schemas.context import Context
from cargosieve.schemas.coverage import check_cover
from cargosieve.schemas.score_checks import checked_scores
from cargosieve.trees.graph import Act, Node, Read, When, joined
from cargosieve.trees.situations import in_words, trees_by_situation


def fitted_policy(
    policy: Policy, places: Sequence[Context], problem: Problem, context: Context
) -> Policy:
    """The policy, with each cut exactly as the problem has it. Raises `InputError`.

    Each fall-back is fitted to the problem without its sensors.
    """
    parts, rest = {(): policy, **policy.fallbacks}, iter(places)
    sensors = [sensor.name for sensor in problem.sensors]
    for name in dict.fromkeys(name for down in parts for name in down):
        context.at("trees").known("sensor", name, sensors)
    _check_names(policy, problem, context)
    fitted = {
        down: _fitted(own, list(islice(rest, len(own.nodes))), without(problem, down), context)
        for down, own in parts.items()
    }
    return replace(fitted.pop(()), fallbacks=fitted)


def _check_names(policy: Policy, problem: Problem, context: Context) -> None:
    """Checks the streams and shifts. With fall-backs, a tree's place in the document is lost."""
    names = {
        "stream": dict.fromkeys(stream.name for stream in problem.streams),
        "shift": dict.fromkeys(shift.name for shift in problem.shifts),
    }
    for index, tree in enumerate(joined(policy).trees):
        for field, name in tree.when.to_dict().items():
            steps = () if policy.fallbacks else (index, "when", field)
            context.at("trees", *steps).known(field, name, names[field])
    context.stop_if_faulty()


def _fitted(
    policy: Policy, places: Sequence[Context], problem: Problem, context: Context
) -> Policy:
    tables = {table.name: table for table in tabulate(problem).sensors}
    labels = {name: table.labels for name, table in tables.items()}
    cuts = {s.name: _cuts(tables[s.name]) for s in problem.sensors if not s.continuous}
    actions = [action.name for action in problem.final_actions]
    nodes: list[Node] = []
    for node, place in zip(policy.nodes, places, strict=True):
        if isinstance(node, Act):
            place.known("action", node.action, actions)
        elif place.at("sensor").known("sensor", node.sensor, tables) and node.score is None:
            check_cover(node.branches, node.sensor, labels[node.sensor], place.at("branches"))
            if node.sensor in cuts and labels[node.sensor] is None:
                node = _on_cuts(node, cuts[node.sensor], place)
        nodes.append(node)
    checked_scores(policy.scores, labels, context.at("scores"))
    places[0].stop_if_faulty()
    _check_blocks(policy, places, problem, context)
    places[0].stop_if_faulty()
    fitted = Policy(policy.trees, tuple(nodes), scores=policy.scores, blanks=policy.blanks)
    if fitted.scores:
        check_exact(problem, fitted, context.pointer)
    return fitted


def _cuts(table: Table) -> dict[float | None, float | None]:
    """Maps typed cuts to the table's, which for a rising ROC threshold are one float higher."""
    exact = table.thresholds or ()
    typed = [(math.nextafter(cut, -math.inf), cut) for cut in exact]
    return dict([(None, None), *typed, *zip(exact, exact, strict=True)])


def _on_cuts(node: Read, cuts: dict[float | None, float | None], context: Context) -> Read:
    for number, branch in enumerate(node.branches, 1):
        if branch.high not in cuts:
            context.at("branches").refuse(
                f"cut {number} of {quoted(node.sensor)} here is not one of that sensor's "
                "thresholds in the problem; use one of those, or add it to the sensor"
            )
            return node
    branches = (b._replace(low=cuts.get(b.low), high=cuts[b.high]) for b in node.branches)
    return Read(node.sensor, tuple(branches))


class _Paths(NamedTuple):
    """The paths to a node: the sensors that all have read, and the most readings of any."""

    always: frozenset[str]
    most: Counter[str]
    depth: int

    def then(self, sensor: str) -> "_Paths":
        return _Paths(self.always | {sensor}, self.most + Counter([sensor]), self.depth + 1)

    def merged(self, other: "_Paths") -> "_Paths":
        depth = max(self.depth, other.depth)
        return _Paths(self.always & other.always, self.most | other.most, depth)


def _check_blocks(
    policy: Policy, places: Sequence[Context], problem: Problem, context: Context
) -> None:
    """Checks that each stream has trees in each shift, and that they keep its rules and audit."""
    port, serving = Port(tabulate(problem).operated(problem.operations)), trees_by_situation(policy)
    for rules, blocks in port.groups.items():
        roots = set[int]()
        for number in blocks:
            block, share = port.blocks[number], float(port.audit[number])
            trees = serving(block.stream, block.shift)
            audited = sum(tree.weight for tree in trees if tree.audit)
            if not trees:
                context.at("trees").refuse(f"no tree serves {in_words(When(*block[:2]))}; add one")
            elif share and audited and not math.isclose(audited, share):
                context.at("trees").refuse(
                    f"the policy audits a share of {audited:.6g} and the problem {share:.6g}; "
                    "make them agree, or leave the audit tree out"
                )
                context.stop_if_faulty()
            roots.update(tree.root for tree in trees if not (tree.audit and problem.audit))
        who = in_words(When(*port.blocks[blocks[0]][:2])) if rules != Rules() else ""
        _check_rules(policy, places, problem, roots, rules, who)
        context.stop_if_faulty()


def _check_rules(
    policy: Policy,
    places: Sequence[Context],
    problem: Problem,
    roots: set[int],
    rules: Rules,
    who: str,
) -> None:
    """Checks `required`, `after`, `copies`, `max_depth` and `rules`, as the frontier obeys them."""
    sensors = {sensor.name: sensor for sensor in problem.sensors}
    required = [s.name for s in problem.sensors if s.required or s.name in rules.required]
    required = [name for name in required if name not in rules.closed]
    arriving = {root: _Paths(frozenset(), Counter(), 0) for root in roots}
    for index, (node, place) in enumerate(zip(policy.nodes, places, strict=True)):
        if (paths := arriving.pop(index, None)) is None:
            continue
        if node[0] in rules.closed:
            place.refuse(
                f"{quoted(node[0])} cannot be used for {who}; give that a tree of its own, with "
                "`when`"
            )
        if isinstance(node, Act):
            if unread := [name for name in required if name not in paths.always]:
                place.refuse(
                    f"{quoted(node.action)} can be reached without reading {listed(unread)}"
                    f"{who and ' for ' + who}; read it first, or drop 'required' from the problem"
                )
            continue
        sensor, onward = sensors[node.sensor], paths.then(node.sensor)
        if unread := [name for name in sensor.after if name not in paths.always | rules.closed]:
            place.refuse(
                f"{quoted(sensor.name)} can be reached without reading {listed(unread)}; "
                "read that first, or drop 'after' from the problem"
            )
        if paths.most[sensor.name] == sensor.copies:
            place.refuse(
                f"this is reading {sensor.copies + 1} of {quoted(sensor.name)} on one container; "
                "raise its 'copies', or put all its cuts in one rule"
            )
        if paths.depth == problem.max_depth:
            place.refuse(f"this is reading {onward.depth} on one container; raise 'max_depth'")
        for child in {branch.next for branch in node.branches}:
            arriving[child] = arriving[child].merged(onward) if child in arriving else onward
