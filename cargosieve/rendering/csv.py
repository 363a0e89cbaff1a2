"""Policies and frontiers as CSV, with every number in full."""

import csv
import io
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from cargosieve.common.messages import printable
from cargosieve.problems.operations import Traffic
from cargosieve.problems.problem import TEST
from cargosieve.rendering.notation import Band
from cargosieve.rendering.sections import is_situated, narrowed
from cargosieve.trees.forest import Vertex
from cargosieve.trees.graph import ALWAYS, Act, PolicyGraph, When, joined, parts
from cargosieve.trees.scored import ESTIMATED
from cargosieve.trees.scores import Score, Term, plain_number

_RULE = ("node", "weight", "sensor", "label", "from", "below", "action", "next_sensor", "next_node")
_SCORE = ("score", "points", "per_unit", "term", "of_score", "next_term")
_NO_READING, _NO_MOVE = (None,) * 4, (None,) * 3


def policy_csv(policy: PolicyGraph, only: When = ALWAYS) -> str:
    """Writes a rule a row: at this node, on this reading, do this. `start` rows pick the tree.

    With scores, a rule that names one is on its value, and `base` and `case` rows add them up.
    A whole port's `start` rows end with the stream and the shift that they serve, and those
    of fall-backs with the sensors that are down.
    """
    each = parts(policy := narrowed(policy, only))
    situated, policy = is_situated(whole := joined(policy), only), whole
    header = (*_RULE, *_SCORE) if policy.scores else _RULE
    rows = (row[: len(header)] for row in chain(_rules(policy), *map(_cases, policy.scores)))
    columns: dict[str, Sequence[str | None]] = {}
    if situated:
        whens = [only if tree.when == ALWAYS else tree.when for tree in policy.trees]
        columns = {field: [getattr(when, field) for when in whens] for field in When._fields}
    if len(each) > 1:
        columns["down"] = ["; ".join(own.down) for own in each for _ in own.trees]
    starts = [
        (*_padded(row, header), *(_text(name or "") for name in names))
        for names, row in zip(zip(*columns.values(), strict=True), rows, strict=False)
    ]
    return _csv((*header, *columns), chain(starts, rows))


def frontier_csv(
    vertices: Iterable[Vertex], traffic: Traffic | None = None, band: Band = ()
) -> str:
    """Writes a vertex a row. Those of the `band` end with their intervals."""
    ends = [(name, end) for name in ESTIMATED for end in ("low", "high")] if band else []
    known = {own["vertex"]: [own["intervals"][name][end] for name, end in ends] for own in band}
    year = [traffic.containers] if traffic else []
    rows = (
        (
            v.cost,
            v.detection,
            v.false_alarm_rate,
            *(v.cost * n for n in year),
            *known.get(v.number, ()),
        )
        for v in vertices
    )
    return _csv((*ESTIMATED, *["yearly_cost"] * len(year), *map("_".join, ends)), rows)


def _rules(policy: PolicyGraph) -> Iterator[Sequence[object]]:
    def then(index: int) -> tuple[str, str | None, int | None]:
        node = policy.nodes[index]
        if isinstance(node, Act):
            return _text(node.action), None, None
        return TEST, _text(node.sensor), index

    for tree in policy.trees:
        yield "start", tree.weight, *_NO_READING, *then(tree.root), None, plain_number(tree.start)
    for index, node in enumerate(policy.nodes):
        if isinstance(node, Act):
            continue
        for branch in node.branches:
            sensor, onward = _text(node.sensor), (*then(branch.next), _text(node.score or ""))
            for label in branch.labels or ("",):
                yield index, None, sensor, _text(label), branch.low, branch.high, *onward


def _cases(score: Score) -> Iterator[Sequence[object]]:
    """A score's rows. Terms are numbered from 1, and a nested one by its place, as in 3.2."""

    def rows(term: Term, number: str) -> Iterator[Sequence[object]]:
        sensor, of_score = ("", term.source) if term.of_score else (term.source, "")
        for place, case in enumerate(term.cases, 1):
            inner = case.term and f"{number}.{place}"
            adds = None if inner else plain_number(case.points), plain_number(case.per_unit) or None
            for label in case.labels or ("",):
                reading = _text(sensor), _text(label), case.low, case.high
                yield "case", None, *reading, *_NO_MOVE, name, *adds, number, _text(of_score), inner
            if case.term:
                yield from rows(case.term, str(inner))

    name = _text(score.name)
    yield "base", None, *_NO_READING, *_NO_MOVE, name, plain_number(score.base)
    for number, term in enumerate(score.terms, 1):
        yield from rows(term, str(number))


def _text(name: str) -> str:
    """Escapes a name, with an apostrophe where a spreadsheet would run it as a formula."""
    name = printable(name)
    formula = unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@"))
    return f"'{name}" if formula else name


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(_padded(row, header) for row in rows)
    return text.getvalue()


def _padded(row: Sequence[object], header: Sequence[str]) -> list[object]:
    return [*row, *[None] * (len(header) - len(row))]
