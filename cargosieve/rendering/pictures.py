"""What the DOT and SVG pictures of a policy show: its trees, their titles, and notes above."""

from dataclasses import replace
from typing import NamedTuple

from cargosieve.rendering.notation import headline, interval_line
from cargosieve.rendering.outage_figures import fallback_title, outage_lines
from cargosieve.rendering.port_figures import port_lines
from cargosieve.rendering.sections import is_situated, left_out_line, sections_of
from cargosieve.trees.graph import ALWAYS, Node, PolicyGraph, Tree, When, renumbered


class Picture(NamedTuple):
    """`titles` names each tree's section, and is empty text for a lane's."""

    policy: PolicyGraph
    titles: list[str]
    notes: list[str]


def picture_of(policy: PolicyGraph, only: When) -> Picture:
    """Sets a whole port's sections one after another, each with its own nodes."""
    outage = [fallback_title(policy.down)] if policy.down else []
    if not is_situated(policy, only):
        return Picture(policy, [""] * len(policy.trees), outage + _figures(policy))
    sections, left_out = sections_of(policy, only)
    trees, nodes, titles = list[Tree](), list[Node](), list[str]()
    for title, _, lane in sections:
        first = len(nodes)
        trees += [tree._replace(root=first + tree.root) for tree in lane.trees]
        nodes += [renumbered(node, first.__add__) for node in lane.nodes]
        titles += [title] * len(lane.trees)
    notes = _figures(policy) if only == ALWAYS else []
    if only != ALWAYS and len(sections) == 1:
        notes = _figures(sections[0].policy)
    notes += [left_out_line(left_out)] * bool(left_out)
    return Picture(replace(policy, trees=tuple(trees), nodes=tuple(nodes)), titles, outage + notes)


def _figures(policy: PolicyGraph) -> list[str]:
    if (metrics := policy.metrics) is None:
        return []
    whole = metrics.weakest or metrics.streams or metrics.shifts
    port = port_lines(vars(metrics)) if whole else ()
    return [
        headline(metrics),
        *filter(None, [interval_line(metrics)]),
        *port,
        *outage_lines(vars(metrics)),
    ]
