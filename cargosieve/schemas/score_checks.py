"""The rules on scores: each names what exists, and each term covers every reading once."""

from collections.abc import Collection, Mapping, Sequence

from cargosieve.common.labels import MISSING, OTHER
from cargosieve.common.messages import quoted
from cargosieve.schemas.context import Context
from cargosieve.schemas.coverage import Labels, ascending, check_cover
from cargosieve.schemas.fields import repeats
from cargosieve.trees.scores import Score, Term


def checked_scores(
    scores: Sequence[Score], sensors: Mapping[str, Labels], context: Context
) -> tuple[Score, ...]:
    """The scores, with their cases in order. `context` is the place of their list."""
    names = [score.name for score in scores]
    for index, message in repeats(names):
        context.at(index, "name").refuse(message)
    checked = []
    for index, score in enumerate(scores):
        terms = (
            _checked_term(term, sensors, names[:index], context.at(index, "terms", number))
            for number, term in enumerate(score.terms)
        )
        checked.append(score._replace(terms=tuple(terms)))
    return tuple(checked)


def _checked_term(
    term: Term, sensors: Mapping[str, Labels], earlier: Collection[str], context: Context
) -> Term:
    cases = list(term.cases)
    for n, case in enumerate(term.cases):
        if case.term:
            inner = _checked_term(case.term, sensors, earlier, context.at("cases", n, "term"))
            cases[n] = case._replace(term=inner)
    cases.sort(key=ascending)
    place = context.at("cases")
    if term.of_score:
        context.at("score").known("earlier score", term.source, earlier)
        check_cover(cases, term.source, None, place)
    elif context.at("sensor").known("sensor", term.source, sensors):
        labels, ranges = sensors[term.source], len(term.ranges)
        if labels is None and ranges:
            blanks = [set(case.labels or ()) for case in cases[ranges:]]
            if len(blanks) > 1 or any(blank - {MISSING, OTHER} for blank in blanks):
                reads = f"{quoted(term.source)} reads numbers"
                place.refuse(f"{reads}; beside its ranges there may be one case, for {MISSING}")
            check_cover(cases[:ranges], term.source, None, place)
        else:
            check_cover(cases, term.source, labels, place)
    return term._replace(cases=tuple(cases))
