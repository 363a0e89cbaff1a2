"""Dropping the branches of a card that no total can take.

A set of totals is an integer, with a bit for each total from the lowest one up.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cargosieve.trees.graph import Branch, Node, Read
from cargosieve.trees.scores import Score, Term


class _Totals(NamedTuple):
    lowest: int
    bits: int

    def __or__(self, other: "_Totals") -> "_Totals":
        lowest = min(self.lowest, other.lowest)
        bits = self.bits << self.lowest - lowest | other.bits << other.lowest - lowest
        return _Totals(lowest, bits)

    def plus(self, least: int, most: int) -> "_Totals":
        bits, width = self.bits, 1
        while width <= most - least:
            step = min(width, most - least + 1 - width)
            bits, width = bits | bits << step, width + step
        return _Totals(self.lowest + least, bits)

    def taking(self, branch: Branch) -> "_Totals":
        lowest = self.lowest if branch.low is None else max(self.lowest, math.ceil(branch.low))
        bits = self.bits >> lowest - self.lowest
        if branch.high is not None:
            bits &= (1 << max(math.ceil(branch.high) - lowest, 0)) - 1
        return _Totals(lowest, bits)


def trimmed(
    nodes: Sequence[Node], score: Score, starts: Sequence[tuple[int, float]]
) -> tuple[Node, ...]:
    """Drops the branches that no total reaches from these (root, start) pairs."""
    earned = {term.source: list(_ranges(term)) for term in score.terms}
    arriving: dict[int, _Totals] = {}

    def arrive(node: int, totals: _Totals) -> None:
        arriving[node] = arriving[node] | totals if node in arriving else totals

    for root, start in starts:
        arrive(root, _Totals(int(start + score.base), 1))
    kept = list(nodes)
    for number, node in enumerate(nodes):
        if number not in arriving or not isinstance(node, Read):
            continue
        after, *others = (arriving[number].plus(*span) for span in earned[node.sensor])
        for other in others:
            after |= other
        taken = [(b, totals) for b in node.branches if (totals := after.taking(b)).bits]
        for branch, totals in taken:
            arrive(branch.next, totals)
        cuts = [branch.low for branch, _ in taken[1:]]
        spans = zip(taken, [None, *cuts], [*cuts, None], strict=True)
        branches = (branch._replace(low=low, high=high) for (branch, _), low, high in spans)
        kept[number] = node._replace(branches=tuple(branches))
    return tuple(kept)


def _ranges(term: Term) -> Iterator[tuple[int, int]]:
    """The least and the most points of each case."""
    for case in term.cases:
        rise = 0.0
        if case.low is not None and case.high is not None:
            rise = case.per_unit * (math.nextafter(case.high, -math.inf) - case.low)
        ends = int(case.points), int(case.points) + math.floor(rise)
        yield min(ends), max(ends)
