"""Scores, on which a node of policy format 2 branches: sums of points that readings earn."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple


class Case(NamedTuple):
    """Readings with these `labels`, or else `low <= reading < high`, and what they add.

    That is `points` or else `term`, plus `floor(per_unit * (reading - low))`. `mean` is what
    `term` adds on average, and serves only to explain a score.
    """

    labels: tuple[str, ...] | None = None
    low: float | None = None
    high: float | None = None
    points: float = 0
    per_unit: float = 0
    term: "Term | None" = None
    mean: float = 0


class Term(NamedTuple):
    """Points for each reading of `source`, a sensor or earlier score. Ranges come first, sorted."""

    source: str
    cases: tuple[Case, ...]
    of_score: bool = False

    @property
    def ranges(self) -> list[Case]:
        return [case for case in self.cases if case.labels is None]


class Score(NamedTuple):
    name: str
    terms: tuple[Term, ...] = ()
    base: float = 0

    @property
    def additive(self) -> bool:
        """Whether each reading earns its points alone, as on a card."""
        return not any(t.of_score or any(case.term for case in t.cases) for t in self.terms)


def all_terms(terms: Iterable[Term]) -> Iterator[Term]:
    """Yields each term, and the terms nested in it."""
    for term in terms:
        yield term
        yield from all_terms(case.term for case in term.cases if case.term)


def needed(scores: Sequence[Score], names: Iterable[str]) -> tuple[Score, ...]:
    """The scores with these names, and the earlier ones that they rest on."""
    wanted = set(names)
    for score in reversed(scores):
        if score.name in wanted:
            wanted.update(term.source for term in all_terms(score.terms) if term.of_score)
    return tuple(score for score in scores if score.name in wanted)


def sensors_by_score(scores: Sequence[Score]) -> dict[str, list[str]]:
    """The sensors on which each score depends, in the order in which its terms come to them."""
    found: dict[str, list[str]] = {}
    for score in scores:
        sources = (found[t.source] if t.of_score else [t.source] for t in all_terms(score.terms))
        found[score.name] = list(dict.fromkeys(name for own in sources for name in own))
    return found


def plain_number(value: float) -> float:
    """A whole number as an integer, so that points are written without a decimal point."""
    return int(value) if value % 1 == 0 and abs(value) < 2**53 else value


def score_document(score: Score) -> dict[str, Any]:
    terms = list(map(_term_document, score.terms))
    return {"name": score.name, "base": plain_number(score.base), "terms": terms}


def _term_document(term: Term) -> dict[str, Any]:
    cases = list(map(_case_document, term.cases))
    return {"score" if term.of_score else "sensor": term.source, "cases": cases}


def _case_document(case: Case) -> dict[str, Any]:
    document: dict[str, Any] = {"from": case.low, "below": case.high}
    if case.labels is not None:
        document = {"labels": list(case.labels)}
    if case.term is None:
        document["points"] = plain_number(case.points)
    else:
        document["term"] = _term_document(case.term)
    extras = {"per_unit": case.per_unit, "mean": case.mean}
    return document | {name: plain_number(value) for name, value in extras.items() if value}


def stored_score(document: Mapping[str, Any]) -> Score:
    """The score of a document that `score_document` wrote. Nothing is checked."""
    return Score(document["name"], tuple(map(_stored_term, document["terms"])), document["base"])


def _stored_term(document: Mapping[str, Any]) -> Term:
    cases = (
        Case(
            tuple(case["labels"]) if "labels" in case else None,
            case.get("from"),
            case.get("below"),
            case.get("points", 0),
            case.get("per_unit", 0),
            _stored_term(case["term"]) if "term" in case else None,
            case.get("mean", 0),
        )
        for case in document["cases"]
    )
    return Term(document.get("score") or document["sensor"], tuple(cases), "score" in document)
