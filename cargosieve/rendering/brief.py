"""A policy that fits on a screen: all of a small one, and the outline of a large one."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, islice

from cargosieve.rendering.notation import Conditions
from cargosieve.rendering.points import INDENT, score_outline
from cargosieve.rendering.text import as_text, metric_lines, policy_text, tree_heading
from cargosieve.trees.graph import Act, Branch, PolicyGraph, Read
from cargosieve.trees.scores import all_terms

MOST_BRANCHES = 1000
_MOST_CASES = 150
_MOST_LINES_A_TREE = 10


def policy_brief(policy: PolicyGraph) -> str:
    """The text format, but for a policy that nobody could read through."""
    branches = sum(len(node.branches) for node in policy.nodes if isinstance(node, Read))
    if branches <= MOST_BRANCHES:
        terms = all_terms(term for score in policy.scores for term in score.terms)
        lines = sum(len(case.labels or [case]) for term in terms for case in term.cases)
        outline = partial(score_outline, policy.scores) if lines > _MOST_CASES else None
        return policy_text(policy, outline)
    return as_text(_outline(policy, branches))


def _outline(policy: PolicyGraph, branches: int) -> Iterator[str]:
    yield from metric_lines(policy)
    conditions = Conditions(policy)
    for number, tree in enumerate(policy.trees, start=1):
        yield tree_heading(number, tree)
        lines = _folded(policy, conditions, [tree.root], 1, "")
        yield from islice(lines, _MOST_LINES_A_TREE)
        if next(lines, None) is not None:
            yield f"{INDENT}..."
        yield ""
    yield f"This is an outline of {branches:,} branches. The text and JSON formats hold them all."
    yield "With continuous sensors, ten times the tolerance gives about a tenth as many."


def _folded(
    policy: PolicyGraph, conditions: Conditions, alike: Sequence[int], depth: int, lead: str
) -> Iterator[str]:
    """Nodes that make the same move. What follows is shown only if they are one node."""
    node, start = policy.nodes[alike[0]], INDENT * depth + lead
    if isinstance(node, Act):
        yield start + node.action
    elif len(alike) > 1:
        yield f"{start}read {node.sensor}, then one of {len(alike):,} subtrees"
    else:
        yield f"{start}read {node.sensor}"
        for _, group in groupby(node.branches, key=lambda branch: policy.nodes[branch.next][0]):
            run = list(group)
            children = list(dict.fromkeys(branch.next for branch in run))
            condition = conditions.of(node, _joined(run))
            yield from _folded(policy, conditions, children, depth + 1, f"{condition}: ")


def _joined(run: Sequence[Branch]) -> Branch:
    labels = tuple(label for branch in run for label in branch.labels or ())
    return run[0]._replace(labels=labels or None, high=run[-1].high)
