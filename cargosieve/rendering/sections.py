"""Splits a whole port's policy into *sections*: the situations that follow the same trees."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from cargosieve.errors import InputError
from cargosieve.trees.graph import ALWAYS, PolicyGraph, Read, Tree, When, reachable
from cargosieve.trees.scores import needed
from cargosieve.trees.situations import check_situation, choices, serving

# As many as one stream can have, with a section for each shift.
_MOST_SECTIONS = 24
# Past this many, nobody finds their own stream among the titles.
_MOST_SITUATIONS = 120
_WEAKEST_SHOWN = 3
_MOST_NAMES = 6


class Section(NamedTuple):
    """The one-lane `policy` of some situations, which has metrics only if there is just one.

    `title` may leave names out, and `full_title` does not.
    """

    title: str
    full_title: str
    policy: PolicyGraph


def is_situated(policy: PolicyGraph, only: When) -> bool:
    """Whether the output has to say which stream or shift its trees serve."""
    return only != ALWAYS or any(tree.when != ALWAYS for tree in policy.trees)


def trees_by_situation(policy: PolicyGraph, only: When) -> dict[When, tuple[Tree, ...]]:
    """The trees of each situation that `only` allows. Raises `InputError` for an unknown name."""
    known, given = choices(policy), only._asdict()
    for field, names in known.items():
        measured = getattr(policy.metrics, f"{field}s", None) or ()
        names = (names or list(measured)) if given[field] else []
        check_situation({"stream": [], "shift": [], field: names}, *only)
    places: dict[When, list[int]] = {}
    for place, tree in enumerate(policy.trees):
        places.setdefault(tree.when, []).append(place)
    streams, shifts = ([given[f]] if given[f] or not known[f] else known[f] for f in When._fields)
    found = {}
    for stream, shift in product(streams, shifts):
        whens = map(When._make, product({stream, None}, {shift, None}))
        if own := sorted(place for when in whens for place in places.get(when, ())):
            found[When(stream, shift)] = tuple(policy.trees[n]._replace(when=ALWAYS) for n in own)
    if not found:
        raise InputError("the policy has no tree for this stream in this shift", "/shift")
    return found


def narrowed(policy: PolicyGraph, only: When) -> PolicyGraph:
    """The policy for these situations alone: one lane's, unless it still depends on a name."""
    if only == ALWAYS:
        return policy
    by_situation = trees_by_situation(policy, only)
    fallbacks = {down: narrowed(own, only) for down, own in policy.fallbacks.items()}
    if len(by_situation) == 1:
        return replace(serving(policy, *next(iter(by_situation))), fallbacks=fallbacks)
    policy = replace(policy, fallbacks=fallbacks)
    own = [tree._replace(when=when) for when, trees in by_situation.items() for tree in trees]
    trees, nodes = reachable(policy.nodes, own)
    situations = tuple(s for s in policy.situations if _asked(only, When(s.stream, s.shift)))
    return replace(
        policy, trees=tuple(trees), nodes=tuple(nodes), metrics=None, situations=situations
    )


def sections_of(policy: PolicyGraph, only: When) -> tuple[list[Section], int]:
    """Every section if they are few, or else those that detect least; and how many are left out."""
    groups: dict[tuple[Tree, ...], list[When]] = {}
    by_situation = trees_by_situation(policy, only)
    for when, trees in by_situation.items():
        groups.setdefault(trees, []).append(when)
    shown = list(groups.values())
    if len(shown) > _MOST_SECTIONS or len(by_situation) > _MOST_SITUATIONS:
        rates = {When(s.stream, s.shift): s.metrics.detection for s in policy.situations}
        shown.sort(key=lambda whens: min(rates.get(when, 1.0) for when in whens))
        del shown[_WEAKEST_SHOWN:]
    counts = {field: len(names) for field, names in choices(policy).items()}
    sections = [
        Section(_title(whens, counts, _MOST_NAMES), _title(whens, counts), _lane(policy, whens))
        for whens in shown
    ]
    return sections, len(groups) - len(shown)


def left_out_line(count: int) -> str:
    return f"{count:,} more sets of rules are left out. Give a stream and a shift to see one."


def named(noun: str, names: Sequence[str], most: int | None = _MOST_NAMES) -> str:
    """Names after their noun, as in "streams a, b and 3 more"."""
    return f"{noun}{'s' * (len(names) > 1)} {_joined(names, most)}" if names else ""


def _joined(names: Sequence[str], most: int | None, joint: str = ", ") -> str:
    """Joins the first `most` names, and counts the rest."""
    shown = names[:most]
    return joint.join(shown) + f" and {len(names) - len(shown):,} more" * (len(shown) < len(names))


def _asked(only: When, when: When) -> bool:
    return all(None in pair or pair[0] == pair[1] for pair in zip(only, when, strict=True))


def _lane(policy: PolicyGraph, whens: list[When]) -> PolicyGraph:
    lane = serving(policy, *whens[0])
    used = [node.score for node in lane.nodes if isinstance(node, Read) and node.score]
    scores = tuple(needed(lane.scores, used))
    return replace(lane, scores=scores, metrics=lane.metrics if len(whens) == 1 else None)


def _title(whens: list[When], counts: dict[str, int], most: int | None = None) -> str:
    """Names the situations, with the streams that have the same shifts together."""
    shifts_of: dict[str | None, list[str]] = {}
    for stream, shift in whens:
        shifts_of.setdefault(stream, []).extend([shift] if shift else [])
    streams_in: dict[tuple[str, ...], list[str]] = {}
    for stream, own in shifts_of.items():
        streams_in.setdefault(tuple(own), []).extend([stream] if stream else [])

    def part(field: str, names: Sequence[str]) -> str:
        return f"every {field}" if len(names) == counts[field] > 1 else named(field, names, most)

    clauses = [
        ", ".join(filter(None, (part("stream", streams), part("shift", shifts))))
        for shifts, streams in streams_in.items()
    ]
    title = _joined(clauses, most, "; ")
    return title[:1].upper() + title[1:]
