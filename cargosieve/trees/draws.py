"""The trees that a container can be drawn into, by its stream and shift."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from cargosieve.trees.graph import Tree, When
from cargosieve.trees.situations import check_situation, covering


class Draw(NamedTuple):
    """One situation's trees in the policy's order, and the boundaries between their weights."""

    trees: list[Tree]
    ends: list[float]


class Draws:
    """An index of trees by situation, whose lookups take the same time however many there are.

    `known` has the streams and the shifts that a call must choose from.
    """

    def __init__(self, trees: Sequence[Tree], known: dict[str, list[str]]) -> None:
        self._trees, self._numbers = trees, defaultdict[When, list[int]](list)
        for number, tree in enumerate(trees):
            self._numbers[tree.when].append(number)
        self._known = known
        self._by_stream, self._by_shift = map(bool, self._known.values())
        self._made: dict[tuple[str | None, str | None], Draw] = {}

    def deciding(self, situation: When) -> tuple[str | None, str | None]:
        """The stream and the shift, each `None` unless the trees depend on it."""
        stream, shift = situation
        return stream if self._by_stream else None, shift if self._by_shift else None

    def of(self, situation: When) -> Draw:
        """Raises `InputError` if a name that the trees depend on is lacking or unknown."""
        if (draw := self._made.get(key := self.deciding(situation))) is None:
            check_situation(self._known, *key)
            own = sorted(n for when in covering(When(*key)) for n in self._numbers.get(when, ()))
            trees = [self._trees[number] for number in own if self._trees[number].weight > 0]
            ends = list(accumulate(tree.weight for tree in trees))[:-1]
            draw = self._made[key] = Draw(trees, ends)
        return draw
