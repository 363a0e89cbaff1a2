"""The value of a score for one container, and how its readings made it up."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

from cargosieve.common.labels import OTHER
from cargosieve.trees.scores import (
    Case,
    Score,
    Term,
    all_terms,
    needed,
    plain_number,
    sensors_by_score,
)

# By sensor, the readings taken on the path so far: numbers, or labels.
Taken = Mapping[str, Sequence[float | str]]
# Beyond any cut-off, and still finite when terms are added up.
FARTHEST = 1e300


class _Indexed(NamedTuple):
    """A term, indexed for finding a value's case. Each case comes with its own term, if any."""

    source: str | tuple[str]
    cuts: list[float]
    ranges: list[tuple[Case, Any]]
    by_label: dict[str, tuple[Case, Any]]

    @classmethod
    def of(cls, term: Term) -> "_Indexed":
        cases = [(case, case.term and cls.of(case.term)) for case in term.cases]
        ranges = [pair for pair in cases if pair[0].labels is None]
        cuts = [case.high for case, _ in ranges if case.high is not None]
        by_label = {label: pair for pair in cases for label in pair[0].labels or ()}
        # A sensor and a score may share a name.
        return cls((term.source,) if term.of_score else term.source, cuts, ranges, by_label)


class Scorer:
    """Evaluates scores for one container at a time. Threads can share one instance."""

    def __init__(self, scores: Sequence[Score]) -> None:
        self._scores = scores
        self._terms = {score.name: list(map(_Indexed.of, score.terms)) for score in scores}
        self._trees = {score.name: _trees_apart(score, self._terms[score.name]) for score in scores}
        self._steps: dict[str, tuple[Score, ...]] = {}

    def value(self, name: str, taken: Taken) -> float:
        total: float = self._values(name, taken)[(name,)][0]
        return total

    def values(self, name: str, taken: Taken) -> dict[str, float]:
        """The value of a score, after those of the earlier scores that it rests on."""
        values = self._values(name, taken)
        return {score.name: values[(score.name,)][0] for score in self._steps[name]}

    def points_by_sensor(self, name: str, taken: Taken) -> dict[str, float]:
        """Attributes the score, less its base, to sensors, the largest part first.

        In a nested term, each step down is credited with the change that it makes to the mean
        (Saabas's method). An earlier score of several sensors keeps its own name.
        """
        values, parts = self._values(name, taken), defaultdict[Any, float](float)
        for term in self._terms[name]:
            _credit(term, values, parts)
        named = defaultdict[str, float](float)
        for source, points in parts.items():
            own = [source] if isinstance(source, str) else self._sensors[source[0]]
            named[own[0] if len(own) == 1 else source[0]] += points
        ranked = sorted(named.items(), key=lambda pair: -abs(pair[1]))
        return {source: plain_number(points) for source, points in ranked}

    @cached_property
    def _sensors(self) -> dict[str, list[str]]:
        return sensors_by_score(self._scores)

    def _values(self, name: str, taken: Taken) -> dict[Any, Any]:
        if name not in self._steps:
            self._steps[name] = needed(self._scores, [name])
        values: dict[Any, Any] = dict(taken)
        only: dict[Any, Any] = {source: own[0] for source, own in taken.items() if len(own) == 1}
        once = len(only) == len(values)
        for score in self._steps[name]:
            trees, terms = self._trees[score.name] if once else ((), self._terms[score.name])
            total = score.base + (_leaves(trees, only) + sum([_points(t, values) for t in terms]))
            values[(score.name,)], only[(score.name,)] = (total,), total
        return values


def _trees_apart(score: Score, terms: Sequence[_Indexed]) -> tuple[list[Any], list[_Indexed]]:
    """The terms that are plain decision trees of whole points, as nested tuples; and the rest.

    A boosted score has hundreds, and nearly all of a gate's time goes on them. That time is mostly
    waiting for memory, so a node is one flat tuple: source, cuts, cases by label, then by range.
    """
    shared: dict[object, object] = {}

    def tree(term: _Indexed) -> Any:
        pairs = {id(pair): pair for pair in (*term.ranges, *term.by_label.values())}
        then = {key: tree(inner) if inner else case.points for key, (case, inner) in pairs.items()}
        by_label = {label: then[id(pair)] for label, pair in term.by_label.items()}
        cuts, source = (shared.setdefault(x, x) for x in (tuple(term.cuts), term.source))
        return source, cuts, by_label, *[then[id(pair)] for pair in term.ranges]

    plain = [
        not any(
            case.per_unit or case.points % 1 for each in all_terms([own]) for case in each.cases
        )
        for own in score.terms
    ]
    trees = [tree(term) for term, own in zip(terms, plain, strict=True) if own]
    return trees, [term for term, own in zip(terms, plain, strict=True) if not own]


def _leaves(trees: Sequence[Any], only: Mapping[Any, Any]) -> float:
    """The sum of the leaves, where no sensor has been read twice."""
    total: float = 0
    for node in trees:
        while type(node) is tuple:
            if (value := only.get(node[0])) is None:
                node = 0
            elif type(value) is not str:
                node = node[3 + bisect_right(node[1], value)]
            else:
                node = node[2][value if value in node[2] else OTHER]
        total += node
    return total


def _points(term: _Indexed, values: Mapping[Any, Any]) -> float:
    source, cuts, ranges, by_label = term
    total: float = 0
    for value in values.get(source, ()):
        if type(value) is str:
            case, inner = by_label.get(value) or by_label[OTHER]
        else:
            case, inner = ranges[bisect_right(cuts, value)]
        total += case.points if inner is None else _points(inner, values)
        if case.per_unit:
            total += ramp(case, value)
    return total


def _credit(term: _Indexed, values: Mapping[Any, Any], parts: dict[Any, float]) -> None:
    for value in values.get(term.source, ()):
        if type(value) is str:
            case, inner = term.by_label.get(value) or term.by_label[OTHER]
        else:
            case, inner = term.ranges[bisect_right(term.cuts, value)]
        parts[term.source] += case.points + (ramp(case, value) if case.per_unit else 0)
        if inner is not None and values.get(inner.source):
            _credit(inner, values, parts)
            parts[term.source] += case.mean
            parts[inner.source] -= case.mean


def ramp(case: Case, value: Any) -> int:
    """The points that `per_unit` adds: floor(per_unit * (value - low))."""
    rise: float = case.per_unit * (value - case.low)
    return math.floor(min(max(rise, -FARTHEST), FARTHEST))
