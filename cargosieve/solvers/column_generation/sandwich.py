"""The sandwich algorithm: a frontier, by finding the best policy at the slopes of its chords.

A solve at slope `s` proves that no policy has `detection - s * cost` above some height. That best
height is convex in `s`, so between two solved slopes it lies under the line that joins their
heights. How far that is above a chord bounds what any policy could gain at the chord's budgets.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hull import upper_hull
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers import cost_model
from cargosieve.solvers.forests.joining import joined
from cargosieve.solvers.gap_progress import NOISE, ROUNDING, SEARCH_SHARE, closed, reported
from cargosieve.solvers.interfaces import Approximation, PricedTree, Pricer, Round
from cargosieve.solvers.stopping import STALLED, TOO_MANY_CUTS, held_to

# Figures that differ by less than this fraction of themselves are one figure, summed in two orders.
SAME = 1e-14

# No price may overflow, even where a tree costs next to nothing.
STEEPEST = 1e290

# The pricer's own slack may use up this fraction of the tolerance.
PRICING_SHARE = 0.25
# The whole curve is solved to these tolerances first, so that a time limit leaves no part open.
_ROUGH = 3e-2, 3e-3
# Fractions of an approximation's aim: for its chords, and for each pricing of its relaxation.
_CHORD_SHARE, _PROOF_SHARE = 0.3, 0.12

# By slope, an upper bound on `detection - slope * cost`.
Heights = dict[float, float]
Item = TypeVar("Item")


class Point(NamedTuple, Generic[Item]):
    """A policy. Its cost leaves out the curve's `fixed_cost`, which would drown differences."""

    cost: float
    detection: float
    item: Item


class Curve(Protocol[Item]):
    """A set of policies. With an `aim` above 0 it is searched in part, as by an `Approximation`."""

    @property
    def aim(self) -> float: ...

    @property
    def late(self) -> bool: ...

    @property
    def fixed_cost(self) -> float: ...

    def first_points(self) -> list[Point[Item]]: ...

    def best(self, slope: float, tolerance: float, monitor: Monitor) -> tuple[Point[Item], float]:
        """A policy within `tolerance` of the greatest height at this slope, and that height."""

    def relaxation(self, pricings: int) -> "Curve[Item] | None": ...

    def refine(self, last: Round, tolerance: float) -> bool: ...

    def edges(self, items: Sequence[Item]) -> int: ...

    def frontier(self, points: Sequence[Point[Item]]) -> Frontier: ...


def solve_frontier(
    model: Model, tolerance: float, monitor: Monitor, pricer: Pricer
) -> FrontierResult:
    """The frontier of one lane with no limits, whose vertices are single trees."""
    return solve_curve(_Trees(model, pricer), tolerance, monitor, rough=False)


def solve_curve(
    curve: Curve[Item], tolerance: float, monitor: Monitor, rough: bool
) -> FrontierResult:
    """Solves the whole curve roughly first if `rough`, which suits slow pricing."""
    chords, advice = _Chords(curve), TOO_MANY_CUTS if curve.aim else STALLED
    if curve.aim:
        gap, late = _in_rounds(chords, tolerance, monitor)
    else:
        gap, late = _at_once(chords, tolerance, monitor, rough), monitor.out_of_time()
    frontier, stats = curve.frontier(chords.points), {"pricings": chords.pricings}
    result = FrontierResult(stop="optimal", gap=gap, frontier=frontier, stats=stats)
    return held_to(tolerance, result, late, advice)


def _at_once(chords: "_Chords[Item]", tolerance: float, monitor: Monitor, rough: bool) -> float:
    """Solves a curve whose own bounds are proofs, and refines it if those stay too wide."""
    heights = {0.0: 1.0}
    while (gap := chords.gap(chords.solve(tolerance, monitor, rough, heights))) > tolerance:
        if monitor.out_of_time() or not chords.curve.refine(Round(0.0, gap, 0.0, 0), tolerance):
            break
    return gap


def _in_rounds(chords: "_Chords[Item]", tolerance: float, monitor: Monitor) -> tuple[float, bool]:
    """Solves, proves and refines in turn, keeping every policy. Returns the gap, and lateness."""
    curve, proven, deadline, gap = chords.curve, {0.0: 1.0}, monitor.deadline, None
    try:
        while True:
            search = monitor.silent().within(SEARCH_SHARE * monitor.remaining())
            heights = chords.solve(_CHORD_SHARE * curve.aim, search, gap is None, {0.0: 1.0})
            capped, edges = search.out_of_time(), curve.edges([p.item for p in chords.points])
            pricings = len(chords.points) // 4 + 1
            monitor = replace(monitor, deadline=deadline - cost_model.EDGE_SECONDS * edges)
            if chords.gap(proven, NOISE) > tolerance and (relaxed := curve.relaxation(pricings)):
                chords.prove(relaxed, proven, tolerance, _PROOF_SHARE * curve.aim, monitor)
            gap = min(chords.gap(proven, NOISE), 1.0)
            monitor.report(closed(gap, tolerance), "refining the cuts", gap)
            last = Round(chords.mean_miss(), gap, chords.gap(heights) / 2, edges, pricings, capped)
            if gap <= tolerance or monitor.out_of_time() or not curve.refine(last, tolerance):
                break
    except SolveError:
        # A round that is refused for its size leaves the answer of the one before.
        if gap is None:
            raise
    return min(chords.gap(proven, NOISE), 1.0), curve.late or monitor.out_of_time()


class _Chords(Generic[Item]):
    """The upper hull of a curve's points so far."""

    def __init__(self, curve: Curve[Item]) -> None:
        self.curve, self.pricings = curve, 0
        self.points: list[Point[Item]] = []
        self._cost = self._detection = np.empty(0)

    def solve(self, tolerance: float, monitor: Monitor, rough: bool, heights: Heights) -> Heights:
        """Adds points until the curve's own bounds are within the tolerance, or time runs out."""
        self._keep(self.curve.first_points())
        for aim in [*(aim for aim in _ROUGH if rough and aim > 3 * tolerance), tolerance]:
            priced = set[float]()
            while not monitor.out_of_time():
                slopes, gaps = self._gaps(heights)
                worst = np.argsort(-gaps, kind="stable")[: np.sum(gaps > max(aim, ROUNDING / 50))]
                if not (todo := [slope for slope in slopes[worst].tolist() if slope not in priced]):
                    break
                gap = float(gaps.max())
                monitor.report(closed(gap, tolerance), "refining the frontier", gap)
                self._keep(self._price(self.curve, heights, todo, aim * PRICING_SHARE, monitor))
                priced.update(todo)
        return heights

    def prove(
        self, curve: Curve[Item], heights: Heights, tolerance: float, slack: float, monitor: Monitor
    ) -> None:
        """Bounds each chord whose gap is over the tolerance: a few first, then those between."""
        places = np.arange(len(self.points))[::-1]
        for power in reversed(range(len(places).bit_length() + 1)):
            slopes, gaps = self._gaps(heights, NOISE)
            due = ((places & -places) == 2**power) | ((places == 0) & (2**power > len(places)))
            self._price(curve, heights, slopes[due & (gaps > tolerance)].tolist(), slack, monitor)

    def gap(self, heights: Heights, free: float = 0.0) -> float:
        return reported(float(self._gaps(heights, free)[1].max(initial=0.0)))

    def mean_miss(self) -> float:
        """The mean share of threats missed, over budgets of every size."""
        return 1 - float(np.interp(np.geomspace(1e-3, 1, 16), self._cost, self._detection).mean())

    def _gaps(self, heights: Heights, free: float = 0.0) -> tuple[Floats, Floats]:
        """Each chord's slope and gap, allowing for a cost of `free`. The last chord is flat."""
        with np.errstate(over="ignore"):
            slopes = np.minimum(np.diff(self._detection) / np.diff(self._cost), STEEPEST)
        slopes = np.append(slopes, 0.0)
        known = sorted((slope, -height) for slope, height in heights.items())
        priced, depths = np.array(known)[upper_hull(known)].T
        reached = self._detection - slopes * (self._cost - free)
        return slopes, -np.interp(slopes, priced, depths) - reached

    def _keep(self, found: list[Point[Item]]) -> None:
        points = self.points + found
        cost = np.append(self._cost, [point.cost for point in found])
        detection = np.append(self._detection, [point.detection for point in found])
        kept = _hull(cost + self.curve.fixed_cost, detection)
        self.points = [points[index] for index in kept]
        self._cost, self._detection = cost[kept], detection[kept]

    def _price(
        self,
        curve: Curve[Item],
        heights: Heights,
        slopes: Iterable[float],
        tolerance: float,
        monitor: Monitor,
    ) -> list[Point[Item]]:
        """The best point at each slope that there is time for. Their bounds go into `heights`."""
        points = []
        for slope in slopes:
            if monitor.out_of_time():
                break
            point, height = curve.best(slope, tolerance, monitor)
            points.append(point)
            heights[slope] = min(height, heights.get(slope, 1.0))
        self.pricings += len(points)
        return points


class _Trees:
    """The curve of one pricer's trees. Costs are in units of the dearest move."""

    def __init__(self, model: Model, pricer: Pricer) -> None:
        self._model, self._pricer = model, pricer
        self._rates = model.cost_rates / (model.cost_rates.max() or 1.0)
        mandatory = mandatory_readings(model)
        self._rates[:, [s for s in mandatory if model.sensors[s].copies == 1]] = 0.0
        self.fixed_cost = float(self._rates[:, mandatory].sum())

    @property
    def aim(self) -> float:
        return self._pricer.aim if isinstance(self._pricer, Approximation) else 0.0

    @property
    def late(self) -> bool:
        return isinstance(self._pricer, Approximation) and self._pricer.late

    def first_points(self) -> list[Point[PricedTree]]:
        return list(map(self._point, self._pricer.first_trees()))

    def best(
        self, slope: float, tolerance: float, monitor: Monitor
    ) -> tuple[Point[PricedTree], float]:
        prices = slope * self._rates - self._model.detection_rates
        tree = self._pricer.cheapest(prices, tolerance, monitor)
        return self._point(tree), slope * self.fixed_cost - tree.bound

    def relaxation(self, pricings: int) -> "_Trees | None":
        assert isinstance(self._pricer, Approximation)
        relaxed = self._pricer.relaxation(pricings)
        return None if relaxed is None else _Trees(self._model, relaxed)

    def refine(self, last: Round, tolerance: float) -> bool:
        if not isinstance(self._pricer, Approximation):
            return False
        refined = self._pricer.refined(last, tolerance)
        self._pricer = refined or self._pricer
        return refined is not None

    def edges(self, items: Sequence[PricedTree]) -> int:
        return sum(tree.edges for tree in items)

    def frontier(self, points: Sequence[Point[PricedTree]]) -> Frontier:
        flows = np.array([point.item.flows.ravel() for point in points])
        cost, detection = flows @ self._model.cost_rates.ravel(), [p.detection for p in points]
        kept = _hull(cost, np.array(detection))
        model, forest, roots = joined([points[index].item for index in kept])
        false_alarms = np.minimum(flows[kept] @ self._model.false_alarm_rates.ravel(), 1.0)
        return Frontier(cost[kept], np.array(detection)[kept], false_alarms, roots, forest, model)

    def _point(self, tree: PricedTree) -> Point[PricedTree]:
        cost = max(float(np.vdot(self._rates, tree.flows)) - self.fixed_cost, 0.0)
        return Point(cost, min(float(np.vdot(self._model.detection_rates, tree.flows)), 1.0), tree)


def _hull(cost: Floats, detection: Floats) -> Ints:
    """The points of the upper hull that rise in both figures by more than rounding."""
    x, y = cost.tolist(), detection.tolist()
    hull: list[int] = []
    for new in np.lexsort((-detection, cost)).tolist():
        if hull and y[new] <= y[hull[-1]] * (1 + SAME):
            continue
        while hull and x[new] <= x[hull[-1]] * (1 + SAME):
            hull.pop()
        hull.append(new)
    return np.array(hull)[upper_hull([(x[point], y[point]) for point in hull], SAME)]
