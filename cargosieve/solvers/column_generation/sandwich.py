"""The sandwich algorithm: any model's frontier, by pricing at the slopes of its chords so far.

Pricing at slope `s` proves that no policy has `detection - s * cost` above some height. That best
height is convex in `s`, so between two priced slopes it lies under the line that joins their
heights. How far that is above a chord bounds what any policy could gain at the chord's budgets.
"""

import time
from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hull import upper_hull
from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers.forests.joining import joined_mixes
from cargosieve.solvers.forests.trivial_trees import mandatory_readings
from cargosieve.solvers.gap_progress import ROUNDING, closed, reported
from cargosieve.solvers.interfaces import PricedTree, Pricer

# Figures that differ by less than this part of themselves are one figure, summed in two orders.
SAME = 1e-14

# No price may overflow, even where a tree costs next to nothing.
STEEPEST = 1e290

# The pricer's own slack may use up this part of the tolerance.
PRICING_SHARE = 0.25


def solve_frontier(
    model: Model, tolerance: float, monitor: Monitor, pricer: Pricer, rough: Sequence[float] = ()
) -> FrontierResult:
    """Where fine pricing is dear, the whole curve is first solved to the `rough` tolerances."""
    started = time.perf_counter()
    chords = _Chords(model, pricer)
    finished = all(chords.refine(aim, tolerance, monitor) for aim in (*rough, tolerance))
    gap = reported(float(chords.gaps()[1].max(initial=0.0)))
    return FrontierResult(
        stop="optimal" if finished or gap <= tolerance else "time_limit",
        gap=gap,
        frontier=chords.frontier(),
        stats={"seconds": time.perf_counter() - started, "pricings": chords.pricings},
    )


class _Chords:
    """Costs here are those above the mandatory readings', as parts of the dearest move's."""

    def __init__(self, model: Model, pricer: Pricer) -> None:
        self.model, self.pricer = model, pricer
        self.rates = model.cost_rates / (model.cost_rates.max() or 1.0)
        mandatory = mandatory_readings(model)
        # What every tree pays alike would only drown small differences in rounding.
        self.rates[:, [s for s in mandatory if model.sensors[s].copies == 1]] = 0.0
        self.least = float(self.rates[:, mandatory].sum())
        self.heights, self.pricings = {0.0: 1.0}, 0
        self.trees: list[PricedTree] = []
        self.cost = self.detection = np.empty(0)
        self._keep(pricer.first_trees())

    def refine(self, aim: float, tolerance: float, monitor: Monitor) -> bool:
        """Price every chord with a gap over `aim`, the worst first. False if time ran out."""
        priced = set[float]()
        while True:
            slopes, gaps = self.gaps()
            worst = np.argsort(-gaps, kind="stable")[: np.sum(gaps > max(aim, ROUNDING / 50))]
            todo = [slope for slope in slopes[worst].tolist() if slope not in priced]
            if not todo:
                return True
            gap, found = float(gaps.max()), []
            for slope in todo:
                if monitor.out_of_time():
                    break
                monitor.report(closed(gap, tolerance), "refining the frontier", gap)
                found.append(self._price(slope, aim * PRICING_SHARE, monitor))
            priced.update(todo)
            self._keep(found)
            if monitor.out_of_time():
                return False

    def gaps(self) -> tuple[Floats, Floats]:
        """By chord, its slope and its gap. The last chord is flat, and has no end."""
        with np.errstate(over="ignore"):
            slopes = np.minimum(np.diff(self.detection) / np.diff(self.cost), STEEPEST)
        slopes = np.append(slopes, 0.0)
        known = sorted((slope, -height) for slope, height in self.heights.items())
        priced, depths = np.array(known)[upper_hull(known)].T
        return slopes, -np.interp(slopes, priced, depths) - (self.detection - slopes * self.cost)

    def frontier(self) -> Frontier:
        model = self.model
        flows = np.array([tree.flows.ravel() for tree in self.trees])
        cost = flows @ model.cost_rates.ravel()
        kept = _hull(cost, self.detection)
        trees = [self.trees[index] for index in kept]
        forest, roots, mixes = joined_mixes(model, trees)
        false_alarms = np.minimum(flows[kept] @ model.false_alarm_rates.ravel(), 1.0)
        return Frontier(cost[kept], self.detection[kept], false_alarms, roots, forest, model, mixes)

    def _price(self, slope: float, tolerance: float, monitor: Monitor) -> PricedTree:
        prices = slope * self.rates - self.model.detection_rates
        tree = self.pricer.cheapest(prices, tolerance, monitor)
        self.pricings += 1
        self.heights[slope] = min(slope * self.least - tree.bound, self.heights.get(slope, 1.0))
        return tree

    def _keep(self, found: list[PricedTree]) -> None:
        costs = [np.vdot(self.rates, tree.flows) - self.least for tree in found]
        detections = [np.vdot(self.model.detection_rates, tree.flows) for tree in found]
        cost = np.maximum(np.append(self.cost, costs), 0.0)
        detection = np.minimum(np.append(self.detection, detections), 1.0)
        kept = _hull(cost + self.least, detection)
        trees = self.trees + found
        self.trees = [trees[index] for index in kept]
        self.cost, self.detection = cost[kept], detection[kept]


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
