"""A policy's scores in words: what each reading earns."""

from collections.abc import Iterator

from cargosieve.rendering.notation import Conditions
from cargosieve.trees.scores import Case, Score, Term, all_terms, plain_number, sensors_of

INDENT = "    "


def signed(points: float) -> str:
    return f"{plain_number(points):+}" if points else "0"


def points_of(case: Case) -> str:
    """What a case adds, but for its nested term."""
    parts = [signed(case.points)] * (case.term is None)
    if case.per_unit:
        rate, low = signed(case.per_unit), plain_number(case.low or 0)
        parts.append(f"{rate} for each unit above {low}, rounded down")
    return ", and ".join(parts)


def score_lines(score: Score, conditions: Conditions) -> Iterator[str]:
    yield f"Score {score.name}, from {plain_number(score.base)}:"
    for term in score.terms:
        yield from _term_lines(term, conditions, 1, "")


def score_outline(scores: tuple[Score, ...], score: Score) -> str:
    cases = sum(len(term.cases) for term in all_terms(score.terms))
    sensors = ", ".join(sensors_of(scores, score.name)) or "no sensor"
    return f"Score {score.name}: {len(score.terms):,} terms and {cases:,} cases, on {sensors}"


def _term_lines(term: Term, conditions: Conditions, depth: int, lead: str) -> Iterator[str]:
    yield f"{INDENT * depth}{lead}by {'the score ' * term.of_score}{term.source}"
    for case in term.cases:
        start, own = f"{conditions.of_value(term.source, case)}: ", points_of(case)
        if case.term is None:
            yield f"{INDENT * (depth + 1)}{start}{own}"
        else:
            yield from _term_lines(
                case.term, conditions, depth + 1, start + (own and f"{own}, and ")
            )
