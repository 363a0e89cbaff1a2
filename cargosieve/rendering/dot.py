"""A policy in Graphviz's DOT language."""

from collections.abc import Iterator

from cargosieve.common.messages import printable
from cargosieve.rendering.notation import Conditions, percent
from cargosieve.rendering.pictures import Picture, picture_of
from cargosieve.rendering.points import legend, signed
from cargosieve.trees.graph import ALWAYS, Act, PolicyGraph, When

# Graphviz reads backslash escapes and HTML entities even inside a quoted label.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "<": "&lt;", ">": "&gt;"})


def policy_dot(policy: PolicyGraph, only: When = ALWAYS) -> str:
    statements = "".join(f"  {statement};\n" for statement in _statements(picture_of(policy, only)))
    return f"digraph policy {{\n{statements}}}\n"


def _statements(picture: Picture) -> Iterator[str]:
    policy, titles, notes = picture
    conditions = Conditions(policy)
    yield "rankdir=LR"
    if notes:
        centred = "\\n".join(map(_escaped, notes))
        yield f'graph [label="{centred}", labelloc=t]'
    if lines := legend(policy, conditions):
        flush_left = "".join(f"{_escaped(line)}\\l" for line in lines)
        yield f'points [label="{flush_left}", shape=note]'
    entries = {title: f"start{number or ''}" for number, title in enumerate(dict.fromkeys(titles))}
    for title, entry in entries.items():
        yield f"{entry} [{_label(title or 'container')}, shape=plaintext]"
    for title, tree in zip(titles, policy.trees, strict=True):
        start = f", start {signed(tree.start)}" if tree.start else ""
        share = percent(tree.weight) + ", audit" * tree.audit
        yield f"{entries[title]} -> n{tree.root} [{_label(share + start)}]"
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
