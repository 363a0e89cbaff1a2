"""The part of a whole port's policy that serves one stream in one shift."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar

from cargosieve.common.messages import listed, quoted, unknown
from cargosieve.errors import InputError
from cargosieve.trees.graph import ALWAYS, Act, Branch, Node, PolicyGraph, Tree, When, reachable

AnyPolicy = TypeVar("AnyPolicy", bound=PolicyGraph)


def choices(policy: PolicyGraph) -> dict[str, list[str]]:
    """The names that the policy's trees depend on, under "stream" and under "shift"."""
    return names_in(tree.when for tree in policy.trees)


def names_in(whens: Iterable[When]) -> dict[str, list[str]]:
    """The distinct names, in order, under "stream" and under "shift"."""
    distinct = dict.fromkeys(whens)
    return {
        field: list(dict.fromkeys(filter(None, (getattr(when, field) for when in distinct))))
        for field in ("stream", "shift")
    }


def every_situation(known: dict[str, list[str]]) -> list[When]:
    """Each stream in each shift, with `None` where `known` has no names."""
    axes: list[Sequence[str | None]] = [names or (None,) for names in known.values()]
    return list(map(When._make, product(*axes)))


def covering(situation: When) -> list[When]:
    """Each `when` that serves the situation, the most specific first."""
    wider = (When(situation.stream), When(None, situation.shift), ALWAYS)
    return list(dict.fromkeys((situation, *wider)))


def trees_by_situation(policy: PolicyGraph) -> Callable[[str | None, str | None], list[Tree]]:
    """A quick lookup of the trees that serve a stream in a shift."""
    by_when: dict[When, list[Tree]] = {}
    for tree in policy.trees:
        by_when.setdefault(tree.when, []).append(tree)
    return lambda *names: [t for when in covering(When(*names)) for t in by_when.get(when, ())]


def in_words(when: When) -> str:
    """A situation for a message, such as "stream 'reefer' in shift 'night'"."""
    named = (f"{field} {quoted(name)}" for field, name in when.to_dict().items())
    return " in ".join(named) or "all traffic"


def check_situation(known: dict[str, list[str]], stream: str | None, shift: str | None) -> None:
    """Raises `InputError` unless each name that the policy depends on is among its `choices`."""
    for field, name in (("stream", stream), ("shift", shift)):
        if known[field] and name is None:
            detail = f"the policy depends on the {field}; give one of {listed(known[field])}"
            raise InputError(detail, f"/{field}")
        if known[field] and name not in known[field]:
            raise InputError(unknown(field, name, known[field]), f"/{field}")


def serving(policy: AnyPolicy, stream: str | None, shift: str | None) -> AnyPolicy:
    """A policy for one lane, with that situation's metrics and prior, and its shift's queues.

    Branch shares are dropped, since they are those of all traffic.
    """
    known = choices(policy)
    check_situation(known, stream, shift)
    if not any(known.values()):
        return policy
    own = [tree._replace(when=ALWAYS) for tree in policy.trees if tree.when.serves(stream, shift)]
    trees, nodes = reachable(policy.nodes, own)
    metrics, prices = None, policy.prices
    for each in policy.situations:
        if (each.stream == stream or not known["stream"]) and (
            each.shift == shift or not known["shift"]
        ):
            whole = policy.metrics
            queues = whole and (whole.shifts or {}).get(each.shift or "", vars(whole))["queues"]
            metrics = replace(each.metrics, queues=queues or None)
            prices = prices and replace(prices, prior=each.prior)
    bare = tuple(map(_without_shares, nodes))
    lane = replace(policy, trees=tuple(trees), nodes=bare, metrics=metrics, prices=prices)
    return replace(lane, situations=(), fallbacks={})


def _without_shares(node: Node) -> Node:
    if isinstance(node, Act):
        return node
    return node._replace(branches=tuple(Branch(*branch[:4]) for branch in node.branches))
