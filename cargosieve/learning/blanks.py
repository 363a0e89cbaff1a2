"""Blanks that a history has too seldom to learn from. At the gate they act as `null` does."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.messages import quoted
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitting.categories import LEAST_ROWS
from cargosieve.importing.observed import Observed
from cargosieve.spreadsheets.options import Warn
from cargosieve.trees.blanks import Blanks
from cargosieve.trees.scores import Case, Score, Term

# Blanks under both of these are too few to learn from, and too rare for inspecting them to matter.
_FEW_ROWS, _RARE = 50, 0.002


def blanks_in(
    sensors: Mapping[str, Observed], classes: Classes, untaken: Collection[str], warn: Warn
) -> dict[str, Blanks]:
    """Each sensor's missing codes, and whether its blank is unlearned, as all are in `untaken`."""
    rows, found = classes.summary()["rows"], {}
    for name, sensor in sensors.items():
        count = 0 if name in untaken else classes.count(sensor.blank)
        unlearned = count < max(LEAST_ROWS, min(_FEW_ROWS, _RARE * rows))
        if unlearned and count:
            warn(
                f"{quoted(name)} is blank in too few rows to learn from: {count:,}. A gate "
                "inspects such containers, which no promise includes"
            )
        found[name] = Blanks(sensor.missing, unlearned and sensor.labels != [OTHER])
    return found


def without_blanks(scores: Sequence[Score], sensors: Collection[str]) -> tuple[Score, ...]:
    """The scores, with no case for a blank of these sensors."""

    def cases(term: Term) -> Iterator[Case]:
        own = not term.of_score and term.source in sensors
        for case in term.cases:
            if own and case.labels:
                case = case._replace(labels=tuple(x for x in case.labels if x != MISSING))
            if case.labels != ():
                yield case._replace(term=pruned(case.term)) if case.term else case

    def pruned(term: Term) -> Term:
        return term._replace(cases=tuple(cases(term)))

    return tuple(score._replace(terms=tuple(map(pruned, score.terms))) for score in scores)
