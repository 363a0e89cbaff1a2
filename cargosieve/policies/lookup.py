"""Choosing the vertices that answer a query, wherever the frontier is kept."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from cargosieve.errors import InputError, NoPolicyError, OutOfReachError
from cargosieve.problems.operations import Traffic
from cargosieve.trees.forest import Mix, Vertex
from cargosieve.trees.plan import Plan

Axis = Literal["number", "cost", "detection", "miss_cost"]
TARGETS = ("budget", "detection", "miss_cost", "vertex", "yearly_budget")

# A target that misses the frontier's end by no more than rounding is taken to mean that end.
ROUNDING = 1e-12
NO_TRAFFIC = "needs the containers in a year: give the problem `traffic`, or use `budget`"
NO_SINGLE_TREE = (
    "the best vertex for this target is itself a random mix of trees, drawn to keep a limit or to "
    "keep adversaries guessing. For the best single tree of one lane, solve a request of kind "
    "'optimize' with `pure` and this target among its `limits`; otherwise leave `pure` out"
)


class VertexSource(Protocol):
    def around(self, axis: Axis, value: float) -> tuple[Vertex | None, Vertex | None]:
        """The last vertex at or below `value`, which may be infinite, and the one after it."""

    @property
    def traffic(self) -> Traffic | None: ...

    @property
    def _mixes(self) -> Sequence[Mix] | Plan:
        """The trees of each vertex, by its root. Empty if each vertex is one tree."""


@dataclass(frozen=True, kw_only=True)
class Query:
    """A lookup on a frontier, with exactly one target. `pure` asks for a single tree."""

    budget: float | None = None
    yearly_budget: float | None = None
    detection: float | None = None
    miss_cost: float | None = None
    vertex: int | None = None
    pure: bool = False

    def __post_init__(self) -> None:
        given = [name for name in TARGETS if getattr(self, name) is not None]
        if len(given) != 1:
            got = " and ".join(given) or "none"
            raise InputError(f"give exactly one of {', '.join(TARGETS)}; got {got}")
        value = getattr(self, given[0])
        if not -math.inf < value < math.inf:
            raise InputError("must be a finite number", f"/{given[0]}")
        if self.miss_cost is not None and self.miss_cost < 0:
            raise InputError("must be 0 or more", "/miss_cost")


def choose(
    vertices: VertexSource, query: Query, yearly_cost: float = 0.0
) -> list[tuple[float, Vertex]]:
    """Picks one or two weighted vertices, cheaper first. A budget also pays `yearly_cost`."""
    chosen = _within_target(vertices, query, yearly_cost)
    if query.pure and draws_lots(vertices._mixes, chosen[0][1].root):
        raise InputError(NO_SINGLE_TREE, "/pure")
    return chosen


def draws_lots(mixes: Sequence[Mix] | Plan, place: int) -> bool:
    if isinstance(mixes, Plan):
        blocks = mixes.at([(1.0, place)]).block
        return bool((blocks[1:] == blocks[:-1]).any())
    return bool(mixes) and len({root for _, root in mixes[place]}) > 1


def _within_target(
    vertices: VertexSource, query: Query, yearly_cost: float
) -> list[tuple[float, Vertex]]:
    field = "budget" if query.yearly_budget is None else "yearly_budget"
    if (amount := getattr(query, field)) is None or (field == "budget" and not yearly_cost):
        return _per_container(vertices, query)
    if (traffic := vertices.traffic) is None:
        raise InputError(NO_TRAFFIC, "/yearly_budget")
    fixed, scale = yearly_cost / traffic.containers, 1 if field == "budget" else traffic.containers
    try:
        return _per_container(vertices, Query(budget=amount / scale - fixed, pure=query.pure))
    except OutOfReachError as miss:
        low, high = (scale * (end + fixed) for end in (miss.low, miss.high))
        raise OutOfReachError(field, low, high) from None


def _per_container(vertices: VertexSource, query: Query) -> list[tuple[float, Vertex]]:
    if query.budget is not None:
        below, above = vertices.around("cost", query.budget)
        if below and above and not query.pure:
            return _mix(below, above, (query.budget - below.cost) / (above.cost - below.cost))
        if below is None and above and above.cost - query.budget <= ROUNDING * above.cost:
            below = above
        return _only(below, vertices, "budget", "cost")
    if query.detection is not None:
        below, above = vertices.around("detection", query.detection)
        if below and query.detection - below.detection <= (0 if above else ROUNDING):
            above = below
        elif below and above and not query.pure:
            rise = above.detection - below.detection
            return _mix(below, above, (query.detection - below.detection) / rise)
        return _only(above if query.detection >= 0 else None, vertices, "detection", "detection")
    if query.miss_cost is not None:
        best, _ = vertices.around("miss_cost", query.miss_cost)
        return _only(best, vertices, "miss_cost", "miss_cost")
    assert query.vertex is not None
    found, _ = vertices.around("number", query.vertex)
    exact = found if found and found.number == query.vertex else None
    return _only(exact, vertices, "vertex", "number")


def _mix(below: Vertex, above: Vertex, weight: float) -> list[tuple[float, Vertex]]:
    return [pair for pair in ((1 - weight, below), (weight, above)) if pair[0] > 0]


def _only(
    vertex: Vertex | None, vertices: VertexSource, field: str, axis: Axis
) -> list[tuple[float, Vertex]]:
    if vertex is None:
        first, last = vertices.around(axis, -math.inf)[1], vertices.around(axis, math.inf)[0]
        if first is None:
            raise NoPolicyError
        raise OutOfReachError(field, getattr(first, axis), getattr(last, axis))
    return [(1.0, vertex)]
