"""A policy in Graphviz's DOT language."""

from collections.abc import Iterator

from cargosieve.common.messages import printable
from cargosieve.rendering.notation import Conditions, headline, percent
from cargosieve.rendering.points import legend, signed
from cargosieve.trees.graph import Act, PolicyGraph

# Graphviz reads backslash escapes and HTML entities even inside a quoted label.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "<": "&lt;", ">": "&gt;"})


def policy_dot(policy: PolicyGraph) -> str:
    statements = "".join(f"  {statement};\n" for statement in _statements(policy))
    return f"digraph policy {{\n{statements}}}\n"


def _statements(policy: PolicyGraph) -> Iterator[str]:
    conditions = Conditions(policy)
    yield "rankdir=LR"
    if policy.metrics:
        yield f"graph [{_label(headline(policy.metrics))}, labelloc=t]"
    if lines := legend(policy, conditions):
        flush_left = "".join(f"{_escaped(line)}\\l" for line in lines)
        yield f'points [label="{flush_left}", shape=note]'
    yield 'start [label="container", shape=plaintext]'
    for tree in policy.trees:
        start = f", start {signed(tree.start)}" if tree.start else ""
        share = percent(tree.weight) + ", audit" * tree.audit
        yield f"start -> n{tree.root} [{_label(share + start)}]"
    for index, node in enumerate(policy.nodes):
        if isinstance(node, Act):
            yield f"n{index} [{_label(node.action)}, shape=ellipse]"
            continue
        yield f"n{index} [{_label(node.sensor)}, shape=box]"
        for branch in node.branches:
            yield f"n{index} -> n{branch.next} [{_label(conditions.of(node, branch))}]"


def _label(text: str) -> str:
    return f'label="{_escaped(text)}"'


def _escaped(text: str) -> str:
    return printable(text).translate(_ESCAPES)
