"""One invented container's way through a policy, with round readings."""

import math
import random
from bisect import bisect_right
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from cargosieve.common.labels import MISSING, OTHER
from cargosieve.problems.problem import RELEASE
from cargosieve.trees.graph import Branch, PolicyGraph, Read, Tree
from cargosieve.trees.readings import labels_of
from cargosieve.trees.scores import all_terms
from cargosieve.trees.scoring import Scorer

_TRIES = 200
_MOST_MOVES = 5000
_MOST_TERMS_SCORED = 100_000
_READINGS_WANTED = 3
_READINGS_A_RAMP = 12


class Move(NamedTuple):
    """One reading of the example. `scores` holds the node's and its inputs, without the start."""

    node: int
    reading: float | str
    scores: dict[str, float]
    branch: Branch


def worked_example(policy: PolicyGraph) -> tuple[Tree, list[Move]]:
    """A container that is held after a few readings, if one is found. Always the same one."""
    drawn = (tree for tree in policy.trees if tree.weight > 0)
    tree = max(drawn, key=lambda t: (not t.audit, isinstance(policy.nodes[t.root], Read), t.weight))
    walker, walks = _Walker(policy, tree), []
    terms = sum(len(score.terms) for score in policy.scores)
    most_moves = min(_MOST_MOVES, _MOST_TERMS_SCORED / max(terms, 1))

    def shortcoming(moves: list[Move]) -> tuple[bool, int]:
        released = bool(moves) and policy.nodes[moves[-1].branch.next][0] == RELEASE
        return released, abs(len(moves) - _READINGS_WANTED)

    for _ in range(_TRIES):
        walks.append(walker.walk())
        if shortcoming(walks[-1]) == (False, 0) or sum(map(len, walks)) > most_moves:
            break
    return tree, min(walks, key=shortcoming)


class _Walker:
    def __init__(self, policy: PolicyGraph, tree: Tree) -> None:
        self._policy, self._tree, self._random = policy, tree, random.Random(0)
        self._scorer, self._labels = Scorer(policy.scores), labels_of(policy)
        self._cuts = _score_cuts(policy)

    def walk(self) -> list[Move]:
        index, moves = self._tree.root, []
        taken: dict[str, list[float | str]] = defaultdict(list)
        while isinstance(node := self._policy.nodes[index], Read):
            value = reading = self._reading(node)
            taken[node.sensor].append(reading)
            scores = {}
            if node.score is not None:
                scores = self._scorer.values(node.score, taken)
                value = self._tree.start + scores[node.score]
            if isinstance(value, str):
                branch = next(each for each in node.branches if value in (each.labels or ()))
            else:
                branch = node.branches[bisect_right(node.cuts, value)]
            moves.append(Move(index, reading, scores, branch))
            index = branch.next
        return moves

    def _reading(self, node: Read) -> float | str:
        if labels := self._labels.get(node.sensor):
            return self._random.choice([x for x in labels if x not in (MISSING, OTHER)] or labels)
        cuts = self._cuts.get(node.sensor, []) if node.score else node.cuts
        if not cuts:
            return 1.0
        reach = (cuts[-1] - cuts[0]) / len(cuts) or abs(cuts[0]) or 1.0
        ends = [cuts[0] - reach, *cuts, cuts[-1] + reach]
        place = self._random.randrange(len(cuts) + 1)
        return _round_between(ends[place], ends[place + 1])


def _score_cuts(policy: PolicyGraph) -> dict[str, list[float]]:
    """Each sensor's case boundaries, and some readings along each formula."""
    cuts: dict[str, set[float]] = defaultdict(set)
    for term in all_terms(term for score in policy.scores for term in score.terms):
        for before, case in pairwise(() if term.of_score else term.ranges):
            assert before.high is not None
            width = case.high - before.high if case.per_unit and case.high is not None else 0
            places = range(_READINGS_A_RAMP)
            cuts[term.source].update(before.high + width * n / len(places) for n in places)
    return {sensor: sorted(values) for sensor, values in cuts.items()}


def _round_between(low: float, high: float) -> float:
    """The number of the fewest figures near the middle."""
    middle = low / 2 + high / 2
    rounded = (float(f"{middle:.{figures}g}") for figures in range(1, 18))
    inside = next((x for x in rounded if low < x < high), low)
    return inside if math.isfinite(inside) else 0.0
