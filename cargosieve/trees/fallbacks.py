"""A policy's fall-backs for outages.

Each fall-back is a whole policy, with its own nodes, metrics and situations, so whatever takes a
policy takes `policy.under(down)`. Only a document joins them, and marks their trees `when.down`.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from cargosieve.common.messages import listed, unknown
from cargosieve.errors import InputError
from cargosieve.trees.graph import Down, PolicyGraph, Read, Tree, joined, reachable
from cargosieve.trees.readings import labels_of
from cargosieve.trees.scores import needed

AnyPolicy = TypeVar("AnyPolicy", bound=PolicyGraph)

NO_FALLBACK = "There is no fall-back, so containers that need a sensor that is down are inspected."


def fallback_for(fallbacks: Iterable[Down], down: Collection[str]) -> Down:
    """The fall-back for the most of the sensors that are `down`, and the first listed of equals.

    It is `()`, the normal policy, if each fall-back lacks a sensor that works.
    """
    return max(filter(set(down).issuperset, fallbacks), key=len, default=())


def checked_down(down: object, sensors: Collection[str], at: str = "/down") -> Down:
    """These sensors, each once and in the order of `sensors`. Raises `InputError`."""
    if not isinstance(down, list | tuple | set | frozenset):
        raise InputError('must be a list of sensors, such as ["xray"]', at)
    for index, name in enumerate(down):
        if not isinstance(name, str) or name not in sensors:
            raise InputError(unknown("sensor", name, sensors), f"{at}/{index}")
    return tuple(filter(set(down).__contains__, sensors))


def in_outage(policy: AnyPolicy, down: object) -> AnyPolicy:
    """The fall-back that serves when these sensors are down, or with none the policy itself."""
    if down is None or not (down := checked_down(down, labels_of(joined(policy)))):
        return policy
    if not (fallback := fallback_for(policy.fallbacks, down)):
        known = listed([" and ".join(own) for own in policy.fallbacks]) or "none"
        raise InputError(f"the policy has no fall-back for {listed(down)}; it has {known}", "/down")
    return policy.under(fallback)


def in_words(down: Down) -> str:
    """An outage for a message, such as "'xray', 'portal' down"."""
    return f"{listed(down)} down"


def separated(
    whole: AnyPolicy, downs: Sequence[Down], figures: Mapping[Down, Mapping[str, Any]]
) -> AnyPolicy:
    """Moves each tree of a document's policy to the fall-back that its entry in `downs` names.

    `figures` has each fall-back's `metrics` and `situations`. Nodes and scores keep their order.
    """
    groups: dict[Down, list[Tree]] = {}
    for tree, down in zip(whole.trees, downs, strict=True):
        groups.setdefault(down, []).append(tree)
    if groups.keys() == {()}:
        return whole
    parts = {down: _part(whole, trees) for down, trees in groups.items()}
    normal, none = parts.pop(()), {"metrics": None, "situations": ()}
    fallbacks = {
        down: replace(own, down=down, **{**none, **figures.get(down, {})})
        for down, own in parts.items()
    }
    others = {score.name for own in fallbacks.values() for score in own.scores}
    kept = (score for score in whole.scores if score in normal.scores or score.name not in others)
    scores = needed(whole.scores, [score.name for score in kept])
    return replace(normal, scores=scores, fallbacks=fallbacks)


def _part(whole: AnyPolicy, trees: Sequence[Tree]) -> AnyPolicy:
    own, nodes = reachable(whole.nodes, trees)
    used = {node.score for node in nodes if isinstance(node, Read) and node.score}
    return replace(whole, trees=tuple(own), nodes=tuple(nodes), scores=needed(whole.scores, used))
