"""The sandwich algorithm: any model's frontier, by pricing at the slopes of its chords so far.

Pricing at slope `s` proves that no policy has `detection - s * cost` above some height. That best
height is convex in `s`, so between two priced slopes it lies under the line that joins their
heights. How far that is above a chord bounds what any policy could gain at the chord's budgets.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.hull import upper_hull
from cargosieve.common.monitor import Monitor
from cargosieve.errors import SolveError
from cargosieve.problems.model import Model
from cargosieve.results.frontier import Frontier
from cargosieve.results.result import FrontierResult
from cargosieve.solvers import cost_model
from cargosieve.solvers.forests.joining import joined_mixes
from cargosieve.solvers.forests.trivial_trees import mandatory_readings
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


def solve_frontier(
    model: Model, tolerance: float, monitor: Monitor, pricer: Pricer, *, rough: bool = False
) -> FrontierResult:
    """Solves the whole curve roughly first if `rough`, which suits a pricer that is slow."""
    chords, advice = _Chords(model), STALLED
    if isinstance(pricer, Approximation):
        gap, late, advice = *_in_rounds(chords, pricer, tolerance, monitor), TOO_MANY_CUTS
    else:
        heights = chords.solve(pricer, tolerance, monitor, rough)
        gap, late = chords.gap(heights), monitor.out_of_time()
    stats = {"pricings": chords.pricings}
    result = FrontierResult(stop="optimal", gap=gap, frontier=chords.frontier(), stats=stats)
    return held_to(tolerance, result, late, advice)


def _in_rounds(
    chords: "_Chords", pricer: Approximation, tolerance: float, monitor: Monitor
) -> tuple[float, bool]:
    """Solves, proves and refines in turn, keeping every tree. Returns the gap, and lateness."""
    proven, deadline, gap = {0.0: 1.0}, monitor.deadline, 1.0
    # A round that is refused for its size leaves the answer of the one before.
    with suppress(SolveError):
        while True:
            search = monitor.silent().within(SEARCH_SHARE * monitor.remaining())
            heights = chords.solve(pricer, _CHORD_SHARE * pricer.aim, search, len(proven) == 1)
            capped, edges, pricings = (
                search.out_of_time(),
                chords.edges(),
                len(chords.trees) // 4 + 1,
            )
            monitor = replace(monitor, deadline=deadline - cost_model.EDGE_SECONDS * edges)
            if chords.gap(proven, NOISE) > tolerance and (
                relaxation := pricer.relaxation(pricings)
            ):
                chords.prove(relaxation, proven, tolerance, _PROOF_SHARE * pricer.aim, monitor)
            gap = min(chords.gap(proven, NOISE), 1.0)
            monitor.report(closed(gap, tolerance), "refining the cuts", gap)
            if gap <= tolerance or monitor.out_of_time():
                break
            last = Round(chords.mean_miss(), gap, chords.gap(heights) / 2, edges, pricings, capped)
            if (refined := pricer.refined(last, tolerance)) is None:
                break
            pricer = refined
    if not chords.trees:
        chords.keep(pricer.first_trees())
    return gap, pricer.late or monitor.out_of_time()


class _Chords:
    """The hull of the trees so far. Costs are in dearest moves, without mandatory readings."""

    def __init__(self, model: Model) -> None:
        self.model, self.pricings = model, 0
        self.rates = model.cost_rates / (model.cost_rates.max() or 1.0)
        mandatory = mandatory_readings(model)
        # What every tree pays alike would only drown small differences in rounding.
        self.rates[:, [s for s in mandatory if model.sensors[s].copies == 1]] = 0.0
        self.least = float(self.rates[:, mandatory].sum())
        self.trees: list[PricedTree] = []
        self.cost = self.detection = np.empty(0)

    def solve(self, pricer: Pricer, tolerance: float, monitor: Monitor, rough: bool) -> Heights:
        """Adds the pricer's trees until its bounds are within the tolerance, or time runs out."""
        heights = {0.0: 1.0}
        self.keep(pricer.first_trees())
        for aim in [*(aim for aim in _ROUGH if rough and aim > 3 * tolerance), tolerance]:
            priced = set[float]()
            while not monitor.out_of_time():
                slopes, gaps = self.gaps(heights)
                worst = np.argsort(-gaps, kind="stable")[: np.sum(gaps > max(aim, ROUNDING / 50))]
                if not (todo := [slope for slope in slopes[worst].tolist() if slope not in priced]):
                    break
                monitor.report(closed(gaps.max(), tolerance), "refining the frontier", gaps.max())
                self.keep(self._price(pricer, heights, todo, aim * PRICING_SHARE, monitor))
                priced.update(todo)
        return heights

    def prove(
        self, pricer: Pricer, heights: Heights, tolerance: float, slack: float, monitor: Monitor
    ) -> None:
        """Bounds each chord whose gap is over the tolerance: a few first, then those between."""
        places = np.arange(len(self.trees))[::-1]
        for power in reversed(range(len(places).bit_length() + 1)):
            slopes, gaps = self.gaps(heights, NOISE)
            due = ((places & -places) == 2**power) | ((places == 0) & (2**power > len(places)))
            self._price(pricer, heights, slopes[due & (gaps > tolerance)].tolist(), slack, monitor)

    def gaps(self, heights: Heights, free: float = 0.0) -> tuple[Floats, Floats]:
        """Each chord's slope and gap, allowing for a cost of `free`. The last chord is flat."""
        with np.errstate(over="ignore"):
            slopes = np.minimum(np.diff(self.detection) / np.diff(self.cost), STEEPEST)
        slopes = np.append(slopes, 0.0)
        known = sorted((slope, -height) for slope, height in heights.items())
        priced, depths = np.array(known)[upper_hull(known)].T
        reached = self.detection - slopes * (self.cost - free)
        return slopes, -np.interp(slopes, priced, depths) - reached

    def gap(self, heights: Heights, free: float = 0.0) -> float:
        return reported(float(self.gaps(heights, free)[1].max(initial=0.0)))

    def mean_miss(self) -> float:
        """The mean share of threats missed, over budgets of every size."""
        return 1 - float(np.interp(np.geomspace(1e-3, 1, 16), self.cost, self.detection).mean())

    def edges(self) -> int:
        parts = (part for tree in self.trees for _, part in tree.parts or [(1.0, tree)])
        return sum({id(part): part.edges for part in parts}.values())

    def frontier(self) -> Frontier:
        flows = np.array([tree.flows.ravel() for tree in self.trees])
        cost = flows @ self.model.cost_rates.ravel()
        kept = _hull(cost, self.detection)
        (model, forest, roots), mixes = joined_mixes([self.trees[index] for index in kept])
        false_alarms = np.minimum(flows[kept] @ self.model.false_alarm_rates.ravel(), 1.0)
        return Frontier(cost[kept], self.detection[kept], false_alarms, roots, forest, model, mixes)

    def keep(self, found: list[PricedTree]) -> None:
        costs = [np.vdot(self.rates, tree.flows) - self.least for tree in found]
        detections = [np.vdot(self.model.detection_rates, tree.flows) for tree in found]
        cost = np.maximum(np.append(self.cost, costs), 0.0)
        detection = np.minimum(np.append(self.detection, detections), 1.0)
        kept = _hull(cost + self.least, detection)
        trees = self.trees + found
        self.trees = [trees[index] for index in kept]
        self.cost, self.detection = cost[kept], detection[kept]

    def _price(
        self,
        pricer: Pricer,
        heights: Heights,
        slopes: Iterable[float],
        tolerance: float,
        monitor: Monitor,
    ) -> list[PricedTree]:
        """The best tree at each slope that there is time for. Their bounds go into `heights`."""
        trees = []
        for slope in slopes:
            if monitor.out_of_time():
                break
            prices = slope * self.rates - self.model.detection_rates
            trees.append(pricer.cheapest(prices, tolerance, monitor))
            heights[slope] = min(slope * self.least - trees[-1].bound, heights.get(slope, 1.0))
        self.pricings += len(trees)
        return trees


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
