"""The frontier of two types with a prior, from a few frontiers without one.

A tree misses a share `m` of threats, and costs `a` on harmless containers and `b` on threats. The
best tree at slope `s` has the least `m + s * b + s * a`. A *slice* fixes the first `s` at `v`: the
chain of `y = m + v * b` against `a` is then one solve of the two-type program. Its trees are the
best at slope `v`, and nearly so around it, the more widely the smaller the prior.

Every tree lies on or above each slice's chain, and `y` is linear in `v`. So between two slices it
lies above the blend of their chains, which proves the gap. Slices are added where that is widest.
"""

from bisect import insort
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.forests.simplification import reduce_forest
from cargosieve.solvers.forests.trivial_trees import trivial_tree
from cargosieve.solvers.gap_progress import closed
from cargosieve.solvers.pricing.dynamic_program.hulls import NOISE, lower_hull
from cargosieve.solvers.pricing.dynamic_program.search import search
from cargosieve.solvers.pricing.dynamic_program.vertex_metrics import (
    VertexMetrics,
    axes,
    vertex_metrics,
)
from cargosieve.solvers.stopping import TOO_MANY_STATES, held_to
from cargosieve.trees.forest import Forest, join

# The part of the tolerance that each slice's own solve may use.
_SLICE_SHARE = 0.5
_MOST_SLICES = 2000


class _Slice(NamedTuple):
    """A lower bound at one `slope`: no tree lies below the chain of points `(a, y)`."""

    slope: float
    a: Floats
    y: Floats
    gap: float


class _Trees(NamedTuple):
    """The trees that one slice found, with their metrics."""

    forest: Forest
    roots: Indices
    metrics: VertexMetrics

    def only(self, model: Model, chosen: Ints) -> "_Trees":
        if len(chosen) == len(self.roots):
            return self
        forest, roots = reduce_forest(model, self.forest, self.roots[chosen])
        return _Trees(forest, roots, self.metrics.at(chosen))


def solve_frontier(model: Model, tolerance: float, monitor: Monitor) -> FrontierResult | None:
    """Adds slices until the gap closes. Returns None if rounding keeps it open."""
    release = trivial_tree(model, 0)
    assert isinstance(release.forest, Forest)
    roots = np.array([release.root], np.int32)
    parts = [_Trees(release.forest, roots, vertex_metrics(model, release.forest, roots))]
    least_b = float(parts[0].metrics.threat_cost[0])
    slices: list[_Slice] = []
    slope = 0.0
    while len(slices) < _MOST_SLICES and all(slope != done.slope for done in slices):
        part, new = _slice(model, slope, _SLICE_SHARE * tolerance, monitor)
        insort(slices, new, key=lambda done: done.slope)
        parts = _efficient(model, [*parts, part])
        gap, slope = _widest_gap(_all(parts), slices, least_b)
        if gap <= tolerance or monitor.out_of_time() or new.gap > tolerance:
            frontier, stats, gap = _frontier(model, parts), {"slices": len(slices)}, min(gap, 1.0)
            found = FrontierResult(stop="optimal", gap=gap, stats=stats, frontier=frontier)
            return held_to(tolerance, found, monitor.out_of_time(), TOO_MANY_STATES)
        monitor.report(closed(gap, tolerance), "refining the frontier", gap)
    return None


def _slice(model: Model, slope: float, tolerance: float, monitor: Monitor) -> tuple[_Trees, _Slice]:
    found = search(model, axes(model, slope), None, tolerance, monitor.silent())
    metrics = vertex_metrics(model, found.forest, found.roots)
    a, y = metrics.harmless_cost, 1 - metrics.detection + slope * metrics.threat_cost
    chain = lower_hull(a, y, 0.0)
    bound = _Slice(slope, a[chain], y[chain] - found.gap, found.gap)
    return _Trees(found.forest, found.roots, metrics), bound


def _all(parts: list[_Trees]) -> VertexMetrics:
    return VertexMetrics(*map(np.concatenate, zip(*(part.metrics for part in parts), strict=True)))


def _efficient(model: Model, parts: list[_Trees]) -> list[_Trees]:
    """Drops the trees that are off the joint hull, whose nodes would fill the memory."""
    metrics = _all(parts)
    kept = np.zeros(len(metrics.detection), bool)
    kept[lower_hull(metrics.cost, -metrics.detection, NOISE)] = True
    chosen = np.split(kept, np.cumsum([len(part.roots) for part in parts])[:-1])
    pairs = zip(parts, chosen, strict=True)
    return [part.only(model, np.flatnonzero(own)) for part, own in pairs if own.any()]


def _widest_gap(
    metrics: VertexMetrics, slices: list[_Slice], least_b: float
) -> tuple[float, float]:
    """The largest gap over the chords' slopes and slope 0, and the slope that has it."""
    order = np.argsort(metrics.cost)
    cost, detection = metrics.cost[order], metrics.detection[order]
    with np.errstate(over="ignore"):
        slopes = np.nan_to_num(np.append(np.diff(detection) / np.diff(cost), 0.0))
    bounds = np.empty_like(slopes)
    below = np.searchsorted([done.slope for done in slices], slopes, side="right") - 1
    for index in np.unique(below).tolist():
        within, low = slopes[below == index, None], slices[index]
        if index + 1 < len(slices):
            high = slices[index + 1]
            a = np.concatenate([low.a, high.a])
            start, end = np.interp(a, low.a, low.y), np.interp(a, high.a, high.y)
            y = start + (within - low.slope) / (high.slope - low.slope) * (end - start)
        else:
            a, y = low.a, low.y + (within - low.slope) * least_b
        bounds[below == index] = (y + within * a).min(axis=1)
    gaps = 1 - detection + slopes * cost - bounds
    return max(float(gaps.max()), 0.0), float(slopes[gaps.argmax()])


def _frontier(model: Model, parts: list[_Trees]) -> Frontier:
    joined, shifts = join([part.forest for part in parts])
    roots = np.concatenate([g.roots + shift for g, shift in zip(parts, shifts, strict=True)])
    return _all(parts).frontier(model, *reduce_forest(model, joined, roots))
