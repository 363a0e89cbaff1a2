"""A boosted tree as a nested term of a score."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from cargosieve.common import input_limits
from cargosieve.common.labels import MISSING, OTHER
from cargosieve.learning.boosting import leaves_of
from cargosieve.learning.contrasts import Contrast
from cargosieve.learning.features import Categorical, Numeric
from cargosieve.trees.scores import Case, Score, Term

Node = dict[str, Any]


class TreeTerms:
    """Converts XGBoost trees over `features` to terms, at `scale` points per unit of a leaf."""

    def __init__(self, features: Sequence[Numeric | Categorical | Contrast], scale: float) -> None:
        self._features, self._scale = features, scale

    def of(self, tree: Node) -> tuple[Term | None, int]:
        """The tree as a term centred on zero, and its mean, which goes into the score's base."""
        mean = self._mean(tree)
        return self._case(tree, mean).term, mean

    def _mean(self, node: Node) -> int:
        leaves = leaves_of(node)
        total = sum(round(self._scale * leaf["leaf"]) * leaf["cover"] for leaf in leaves)
        return round(float(total / (sum(leaf["cover"] for leaf in leaves) or 1)))

    def _case(self, node: Node, offset: int) -> Case:
        """The subtree at `node` as a case, with `offset` taken off its points."""
        mean = self._mean(node) - offset
        if len({round(self._scale * leaf["leaf"]) for leaf in leaves_of(node)}) == 1:
            return Case(points=mean)
        feature = self._features[int(node["split"].removeprefix("f"))]
        if isinstance(feature, Categorical):
            return Case(term=Term(feature.name, self._labelled(node, feature, offset)), mean=mean)
        levelled = isinstance(feature, Numeric) and feature.has_blanks
        bins = range(-levelled, len(feature.cuts) + 1)
        cuts = dict(zip(bins[1:], bins[1:] if levelled else feature.cuts.tolist(), strict=True))
        cases = tuple(
            self._case(then, offset)._replace(low=cuts.get(first), high=cuts.get(end))
            for first, end, then in _runs(node, bins)
        )
        if isinstance(feature, Contrast):
            return Case(term=Term(feature.name, cases, of_score=True), mean=mean)
        if levelled:
            return Case(term=Term(_level_name(feature), cases, of_score=True), mean=mean)
        return Case(term=Term(feature.name, (*cases, Case((MISSING,), points=mean))), mean=mean)

    def _labelled(self, node: Node, feature: Categorical, offset: int) -> tuple[Case, ...]:
        listed, rest = [], []
        for first, end, then in _runs(node, range(feature.rank.max() + 1)):
            case = self._case(then, offset)
            if first <= feature.rank[-1] < end:
                rest.append(case._replace(labels=(OTHER,)))
            else:
                codes = [code for code in feature.common if first <= feature.rank[code] < end]
                listed.append(case._replace(labels=tuple(feature.labels[code] for code in codes)))
        return (*listed, *rest)


def level_score(feature: Numeric) -> Score:
    """A score equal to a reading's bin, since a case cannot hold both a range and a blank."""
    ends = [None, *feature.cuts.tolist(), None]
    cases = [Case(None, low, high, level) for level, (low, high) in enumerate(pairwise(ends))]
    return Score(_level_name(feature), (Term(feature.name, (*cases, Case((MISSING,), points=-1))),))


def _level_name(feature: Numeric) -> str:
    return f"level {feature.number + 1}: {feature.name}"[: input_limits.MAX_NAME_LENGTH]


def _runs(node: Node, bins: range) -> list[tuple[int, int, Node]]:
    """Merges consecutive splits of one column into runs: (first bin, end bin, subtree)."""
    cut = math.ceil(node["split_condition"])
    children = {child["nodeid"]: child for child in node["children"]}
    sides = range(bins.start, min(cut, bins.stop)), range(max(cut, bins.start), bins.stop)
    runs: list[tuple[int, int, Node]] = []
    for side, child in zip(sides, (children[node["yes"]], children[node["no"]]), strict=True):
        if side:
            again = child.get("split") == node["split"]
            runs += _runs(child, side) if again else [(side.start, side.stop, child)]
    return runs
