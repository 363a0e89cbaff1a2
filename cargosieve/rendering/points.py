"""A policy's scores in words: what each reading earns."""

from collections.abc import Iterator

from cargosieve.rendering.notation import Conditions
from cargosieve.trees.graph import PolicyGraph
from cargosieve.trees.scores import Case, Score, Term, all_terms, plain_number, sensors_by_score

INDENT = "    "
_MOST_CASES = 150


def is_card(policy: PolicyGraph) -> bool:
    """Whether the policy is a card, which can be followed with one running total."""
    return len(policy.scores) == 1 and policy.scores[0].additive


def has_many_cases(policy: PolicyGraph) -> bool:
    terms = all_terms(term for score in policy.scores for term in score.terms)
    return sum(len(case.labels or [case]) for term in terms for case in term.cases) > _MOST_CASES


def legend(policy: PolicyGraph, conditions: Conditions) -> list[str]:
    """The scores' lines for a picture: in full, or in outline if they have many cases."""
    if has_many_cases(policy):
        return outlines(policy)
    return [line for score in policy.scores for line in score_lines(score, conditions)]


def outlines(policy: PolicyGraph) -> list[str]:
    sensors = sensors_by_score(policy.scores)
    lines = [_outline(score, sensors[score.name]) for score in policy.scores]
    return [*lines, "The text, HTML and JSON formats hold every term."] if lines else []


def signed(points: float) -> str:
    return f"{plain_number(points):+}" if points else "0"


def points_of(case: Case) -> str:
    """The points that a case adds, in words, without its nested term."""
    parts = [signed(case.points)] * (case.term is None)
    if case.per_unit:
        rate, low = signed(case.per_unit), plain_number(case.low or 0)
        parts.append(f"{rate} for each unit above {low}, rounded down")
    return ", and ".join(parts)


def score_lines(score: Score, conditions: Conditions) -> Iterator[str]:
    yield f"Score {score.name}, from {plain_number(score.base)}:"
    for term in score.terms:
        yield from _term_lines(term, conditions, 1, "")


def _outline(score: Score, reads: list[str]) -> str:
    cases = sum(len(term.cases) for term in all_terms(score.terms))
    sensors = ", ".join(reads) or "no sensor"
    return f"Score {score.name}: {len(score.terms):,} terms and {cases:,} cases, on {sensors}"


def _term_lines(term: Term, conditions: Conditions, depth: int, lead: str) -> Iterator[str]:
    yield f"{INDENT * depth}{lead}by {'the score ' * term.of_score}{term.source}"
    for case in term.cases:
        start, own = f"{conditions.of_value(term.source, case)}: ", points_of(case)
        if case.term is None:
            yield f"{INDENT * (depth + 1)}{start}{own}"
        else:
            start += own and f"{own}, and "
            yield from _term_lines(case.term, conditions, depth + 1, start)
