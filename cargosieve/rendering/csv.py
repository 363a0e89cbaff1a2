"""Policies and frontiers as CSV, with every number in full."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence

from cargosieve.common.messages import printable
from cargosieve.problems.problem import TEST
from cargosieve.trees.forest import Vertex
from cargosieve.trees.graph import Act, PolicyGraph, Read

_RULE = ("node", "weight", "sensor", "label", "from", "below", "action", "next_sensor", "next_node")


def policy_csv(policy: PolicyGraph) -> str:
    """One rule a row: at this node, on this reading, do this. `start` rows pick the tree."""
    return _csv(_RULE, _rules(policy))


def frontier_csv(vertices: Iterable[Vertex]) -> str:
    rows = ((vertex.cost, vertex.detection, vertex.false_alarm_rate) for vertex in vertices)
    return _csv(("cost", "detection", "false_alarm_rate"), rows)


def _rules(policy: PolicyGraph) -> Iterator[Sequence[object]]:
    def then(index: int) -> tuple[str, str | None, int | None]:
        node = policy.nodes[index]
        if isinstance(node, Act):
            return _text(node.action), None, None
        return TEST, _text(node.sensor), index

    for tree in policy.trees:
        yield "start", tree.weight, None, None, None, None, *then(tree.root)
    for index, node in enumerate(policy.nodes):
        for branch in node.branches if isinstance(node, Read) else ():
            sensor, onward = _text(node[0]), then(branch.next)
            for label in branch.labels or ("",):
                yield index, None, sensor, _text(label), branch.low, branch.high, *onward


def _text(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    name = printable(name)
    formula = unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if formula else name


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    return text.getvalue()
