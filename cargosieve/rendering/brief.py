"""A policy that fits on a screen: all of a small one, and the outline of a large one."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, islice

from cargosieve.problems.problem import RELEASE
from cargosieve.rendering.notation import Conditions
from cargosieve.rendering.points import INDENT, has_many_cases, outlines
from cargosieve.rendering.sections import is_situated, sections_of
from cargosieve.rendering.steps import ways_to_actions
from cargosieve.rendering.text import (
    as_text,
    fallback_heading,
    metric_lines,
    rule_lines,
    text_lines,
    tree_heading,
)
from cargosieve.trees.graph import ALWAYS, Act, PolicyGraph, Read, When

MOST_BRANCHES = 1000
_MOST_LINES_A_TREE = 10
_OUTLINE = "This is an outline of {:,} branches. The text and JSON formats hold them all."


def policy_brief(policy: PolicyGraph, only: When = ALWAYS) -> str:
    """The text format, or an outline of a policy with over `MOST_BRANCHES` branches.

    Of fall-backs it gives only the figures.
    """
    situated = is_situated(policy, only)
    lanes = [each.policy for each in sections_of(policy, only)[0]] if situated else [policy]
    branches = sum(map(_branch_count, lanes))
    if branches <= MOST_BRANCHES:
        return as_text(text_lines(policy, only, rule_lines, has_many_cases(policy)))
    if not situated:
        return as_text(_outline(policy, branches))
    lines = text_lines(policy, only, _folded_trees, outline=True)
    return as_text([*lines, _OUTLINE.format(branches)])


def _branch_count(policy: PolicyGraph) -> int:
    return sum(len(node.branches) for node in policy.nodes if isinstance(node, Read))


def _folded_trees(policy: PolicyGraph, conditions: Conditions | None = None) -> Iterator[str]:
    conditions = conditions or Conditions(policy)
    for number, tree in enumerate(policy.trees, start=1):
        yield from [""] * (number > 1)
        yield tree_heading(number, tree)
        lines = _folded(policy, conditions, [tree.root], 1, "")
        yield from islice(lines, _MOST_LINES_A_TREE)
        if next(lines, None) is not None:
            yield f"{INDENT}..."


def _outline(policy: PolicyGraph, branches: int) -> Iterator[str]:
    yield from (*fallback_heading(policy), *metric_lines(policy))
    conditions = Conditions(policy)
    yield from _folded_trees(policy, conditions)
    yield from ("", _OUTLINE.format(branches))
    yield from _endings(policy, conditions)
    yield from outlines(policy)
    if not policy.scores:
        yield "A card (the form 'card') or a larger tolerance gives far fewer."


def _endings(policy: PolicyGraph, conditions: Conditions) -> Iterator[str]:
    """Shows the shortest way to each action but release, which an outline seldom reaches."""
    reads = (node for node in policy.nodes if isinstance(node, Read))
    counts = Counter(branch.next for node in reads for branch in node.branches)
    for end, way in ways_to_actions(policy).items():
        action = policy.nodes[end][0]
        if way and action != RELEASE:
            yield f"{counts[end]:,} of them say {action}. The shortest way there is:"
            lead = ""
            for index, branch in way:
                node = policy.nodes[index]
                assert isinstance(node, Read)
                yield f"{INDENT}{lead}read {node.sensor}"
                lead = f"{conditions.of(node, branch)}: "
            yield f"{INDENT}{lead}{action}"


def _folded(
    policy: PolicyGraph, conditions: Conditions, alike: Sequence[int], depth: int, lead: str
) -> Iterator[str]:
    """Outlines nodes that make the same move, and what follows if they are only one node."""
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
            labels = tuple(label for branch in run for label in branch.labels or ())
            joined = run[0]._replace(labels=labels or None, high=run[-1].high)
            condition = conditions.of(node, joined)
            yield from _folded(policy, conditions, children, depth + 1, f"{condition}: ")
