"""A policy as an indented tree that an officer can follow."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from cargosieve.common.messages import printable
from cargosieve.rendering.notation import (
    Conditions,
    headline,
    interval_line,
    percent,
    uncertainty_line,
    yearly_lines,
)
from cargosieve.rendering.outage_figures import fallback_title, outage_lines
from cargosieve.rendering.points import INDENT, is_card, outlines, score_lines, signed
from cargosieve.rendering.port_figures import port_lines
from cargosieve.rendering.sections import Section, is_situated, left_out_line, sections_of
from cargosieve.rendering.steps import always_read_before, step_numbers
from cargosieve.trees.graph import ALWAYS, Act, PolicyGraph, Read, Tree, When, parts
from cargosieve.trees.scores import plain_number

_DEEPEST = 8
_THEN = "then "
# Repeating a last reading with this few branches reads more easily than a jump to it.
_MOST_REPEATED = 3


def policy_text(policy: PolicyGraph, only: When = ALWAYS) -> str:
    """Writes a policy as indented text, and then each of its fall-backs."""
    return "\n".join(
        as_text(text_lines(own, only, rule_lines, outline=False)) for own in parts(policy)
    )


def text_lines(
    policy: PolicyGraph, only: When, rules: Callable[[PolicyGraph], Iterable[str]], outline: bool
) -> Iterator[str]:
    """The figures, each section's `rules`, and the scores; with `outline`, one line a score."""
    yield from fallback_heading(policy)
    if only == ALWAYS:
        yield from metric_lines(policy)
    lanes = [policy]
    if is_situated(policy, only):
        sections, left_out = sections_of(policy, only)
        yield from _section_lines(sections, only, rules)
        yield from ("", left_out_line(left_out)) if left_out else ()
        lanes = [each.policy for each in sections]
        used = {score.name for lane in lanes for score in lane.scores}
        policy = replace(policy, scores=tuple(s for s in policy.scores if s.name in used))
    else:
        yield from rules(policy)
    if outline:
        yield from ("", *outlines(policy))
        return
    conditions = [Conditions(lane) for lane in lanes]
    for score in policy.scores:
        lane, own = next(p for p in zip(lanes, conditions, strict=True) if score in p[0].scores)
        heading, *terms = score_lines(score, own)
        if is_card(lane):
            heading = "Points:" if is_card(policy) else f"Points of the score {score.name}:"
        yield from ("", heading, *terms)
    if any(each.rounded for each in conditions):
        yield ""
        yield "Thresholds are rounded here. The HTML, JSON and CSV formats hold them exactly."


def fallback_heading(policy: PolicyGraph) -> list[str]:
    return [f"==== {fallback_title(policy.down)} ===="] if policy.down else []


def rule_lines(policy: PolicyGraph) -> Iterator[str]:
    """The trees of a policy for one lane."""
    return _Writer(policy).lines()


def _section_lines(
    sections: list[Section], only: When, rules: Callable[[PolicyGraph], Iterable[str]]
) -> Iterator[str]:
    for number, (title, _, lane) in enumerate(sections):
        yield from [""] * (number > 0)
        yield f"== {title} =="
        if only != ALWAYS:
            yield from metric_lines(lane)
        elif lane.metrics:
            yield from filter(None, (headline(lane.metrics), interval_line(lane.metrics)))
        yield from rules(lane)


def as_text(lines: Iterable[str]) -> str:
    return "".join(f"{printable(line)}\n" for line in lines)


def metric_lines(policy: PolicyGraph) -> Iterator[str]:
    if metrics := policy.metrics:
        yield headline(metrics)
        yield from filter(None, (interval_line(metrics), uncertainty_line(metrics)))
        if metrics.detection_by_count is not None:
            yield f"Threats detected, by number: {percent(metrics.detection_by_count)}"
        if len(metrics.detection_by_type) > 1:
            yield f"Detection by threat: {_rates(metrics.detection_by_type)}"
        yield f"Load: {_rates({name: load for name, load in metrics.load.items() if load})}"
        yield from yearly_lines(metrics)
        yield from port_lines(vars(metrics))
        yield from outage_lines(vars(metrics))
        yield ""


def tree_heading(number: int, tree: Tree) -> str:
    start = f", with {signed(tree.start)} on each score" if tree.start else ""
    return f"Tree {number}, for {tree_share(tree)}{start}:"


def tree_share(tree: Tree) -> str:
    return f"{percent(tree.weight)} of containers" + ", as an audit" * tree.audit


class _Writer:
    """Writes the lines. Shared or deeply indented subtrees become numbered steps."""

    def __init__(self, policy: PolicyGraph) -> None:
        self.policy = policy
        self.conditions = Conditions(policy)
        self.read_before = always_read_before(policy)
        if is_card(policy):
            self.steps = step_numbers(policy)
        else:
            self.steps = {node: number for number, node in enumerate(_steps(policy), start=1)}

    def lines(self) -> Iterator[str]:
        return self._card() if is_card(self.policy) else self._trees()

    def _trees(self) -> Iterator[str]:
        for number, tree in enumerate(self.policy.trees, start=1):
            if number > 1:
                yield ""
            yield tree_heading(number, tree)
            yield from self._subtree(tree.root, 1, "")
        for node, number in self.steps.items():
            yield from ("", f"Step {number}:")
            yield from self._written_out(node, 1, "")

    def _card(self) -> Iterator[str]:
        (score,) = self.policy.scores
        yield f"Each reading adds its points to the score {score.name}."
        for tree in self.policy.trees:
            start = f"start at {plain_number(tree.start + score.base)} and "
            lead = f"For {tree_share(tree)}: {start if tree.root in self.steps else ''}"
            yield from self._subtree(tree.root, 0, lead)
        yield ""
        for node, number in self.steps.items():
            yield from self._written_out(node, 0, f"Step {number}: ")

    def _subtree(self, index: int, depth: int, lead: str) -> Iterator[str]:
        if index in self.steps:
            yield f"{INDENT * depth}{lead}go to step {self.steps[index]}"
        else:
            yield from self._written_out(index, depth, lead)

    def _written_out(self, index: int, depth: int, lead: str) -> Iterator[str]:
        node, start = self.policy.nodes[index], INDENT * depth + lead
        if isinstance(node, Act):
            yield start + node.action
            return
        yield f"{start}read {node.sensor}{' again' * (node.sensor in self.read_before[index])}"
        if node.score is not None and len(node.branches) == 1:
            depth += lead not in ("", _THEN)
            yield from self._subtree(node.branches[0].next, depth, _THEN)
            return
        for branch in node.branches:
            condition = self.conditions.of(node, branch)
            yield from self._subtree(branch.next, depth + 1, f"{condition}: ")


def _rates(by_name: dict[str, float]) -> str:
    return ", ".join(f"{name} {percent(rate)}" for name, rate in by_name.items())


def _steps(policy: PolicyGraph) -> list[int]:
    """The nodes that become numbered steps, in node order so that every jump goes forward."""
    reads = {index: node for index, node in enumerate(policy.nodes) if isinstance(node, Read)}
    parents = Counter(tree.root for tree in policy.trees)
    parents.update(branch.next for node in reads.values() for branch in node.branches)
    depths: dict[int, int] = {}
    steps = []
    for index, node in reads.items():
        depth = depths.get(index, 0)
        last = all(branch.next not in reads for branch in node.branches)
        short = last and sum(len(b.labels or [b]) for b in node.branches) <= _MOST_REPEATED
        if not short and (parents[index] > 1 or depth >= _DEEPEST):
            steps.append(index)
            depth = 0
        depth += node.score is None or len(node.branches) > 1
        depths.update((branch.next, depth) for branch in node.branches)
    return steps
