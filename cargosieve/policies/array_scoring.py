"""The value of a score for many containers at once."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.labels import OTHER
from cargosieve.trees.scores import Score, Term, needed
from cargosieve.trees.scoring import FARTHEST

# By sensor, an array for each of its readings: a number, or a place among the sensor's labels.
Columns = Mapping[str, Sequence[Floats]]
NOT_READ = np.nan
BLANK = -np.inf


class ArrayScorer:
    """Evaluates scores over arrays. `labels` are by sensor, and empty for a numeric one.

    `poll` is called before each term, and may raise to end the work.
    """

    def __init__(
        self,
        scores: Sequence[Score],
        labels: Mapping[str, Sequence[str]],
        poll: Callable[[], None] = lambda: None,
    ) -> None:
        self._scores, self._labels, self._poll = scores, labels, poll
        self._cases: dict[int, Ints] = {}

    def values(self, name: str, columns: Columns, size: int) -> Floats:
        known: dict[str, Floats] = {}
        for score in needed(self._scores, [name]):
            total = np.zeros(size)
            for term in score.terms:
                self._add(total, term, np.arange(size), columns, known)
            known[score.name] = score.base + total
        return known[name]

    def _add(
        self, total: Floats, term: Term, rows: Ints, columns: Columns, known: Mapping[str, Floats]
    ) -> None:
        self._poll()
        for column in [known[term.source]] if term.of_score else columns.get(term.source, ()):
            read = rows[~np.isnan(column[rows])]
            values = column[read]
            chosen = self._chosen(term, values)
            total[read] += np.array([case.points for case in term.cases], np.float64)[chosen]
            for place, case in enumerate(term.cases):
                if case.term is not None:
                    self._add(total, case.term, read[chosen == place], columns, known)
                if case.per_unit:
                    with np.errstate(over="ignore"):
                        rise = case.per_unit * (values[chosen == place] - (case.low or 0.0))
                    total[read[chosen == place]] += np.floor(rise.clip(-FARTHEST, FARTHEST))

    def _chosen(self, term: Term, values: Floats) -> Ints:
        """The index of the case that each value falls in."""
        if ranges := term.ranges:
            cuts = [case.high for case in ranges if case.high is not None]
            return np.where(values == BLANK, len(ranges), np.searchsorted(cuts, values, "right"))
        if id(term) not in self._cases:
            listed = {label: n for n, case in enumerate(term.cases) for label in case.labels or ()}
            places = [listed.get(label, listed.get(OTHER)) for label in self._labels[term.source]]
            self._cases[id(term)] = np.array(places)
        return self._cases[id(term)][values.astype(np.int64)]
