"""A bound on what discretization loses on a two-type frontier, with no second solve.

At any price of money, the best value of what follows a reading is a sum of terms
`w * max(threat - s * harmless, 0)` in the two masses that arrive: one for each side of the hull of
the trees that can follow. Along that hull, from release on, a threat's value rises by the `w`, and
by at most 1 in all; a prior only lowers it. So a reading loses at most the greatest height of the
true ROC curve above its chords, taken at some slope `s`.

The `w * s` add up to at most the price of the dearest action, and an optional sensor is read only
while its own price is under 1. So the mean slope is at most the sensor's *reach*, that action's
cost over its own, and the steep start of the curve needs few cuts.

A harmless share of `NOISE` a reading is not charged for. Otherwise a free sensor that catches
threats at a false alarm rate of 1e-30 would have lost them all, at a budget of exactly 0.
"""

import math
from collections.abc import Mapping

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.hull import upper_hull
from cargosieve.problems.problem import Problem
from cargosieve.problems.state_count import numbered_after, read_by_all, reading_order
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.gap_progress import NOISE
from cargosieve.solvers.pricing.dynamic_program.instance import harmless_first

# A likelihood ratio that turns often needs finer cuts, since each stretch adds its own loss.
_MOST_REFINEMENT = 100
# A reading loses a little more than the level, so aiming under saves a try.
_UNDERSHOOT = 0.92


class Hinges:
    """The sum of `max(threat - slope * harmless, 0)` over a sensor's outcomes, for any slope."""

    def __init__(self, harmless: Floats, threat: Floats) -> None:
        with np.errstate(all="ignore"):
            ratios = np.where(threat > 0, threat / harmless, 0.0)
        order = np.argsort(ratios)
        self.slopes = ratios[order]
        self._harmless = np.append(harmless[order][::-1].cumsum()[::-1], 0.0)
        self._threat = np.append(threat[order][::-1].cumsum()[::-1], 0.0)

    def at(self, slopes: Floats) -> Floats:
        above = np.searchsorted(self.slopes, slopes, side="right")
        return np.asarray(self._threat[above] - slopes * self._harmless[above])


def reading_loss(better: Hinges, cut: Hinges, reach: float) -> float:
    """The most detection that one reading of `cut` loses against one of `better`."""
    # Between the slopes of `cut` the height is convex, so it peaks at one of them.
    slopes = np.append(0.0, cut.slopes[np.isfinite(cut.slopes)])
    heights = better.at(slopes) - cut.at(slopes) - NOISE * slopes
    heights = np.maximum.accumulate(np.maximum(heights, 0.0))
    corners = upper_hull(np.column_stack([slopes, heights]).tolist())
    return float(np.interp(reach, slopes[corners], heights[corners]))


class LossBound:
    """The most detection that a discretizer's models lose, at any budget."""

    def __init__(self, discretizer: Discretizer) -> None:
        self._discretizer = discretizer
        self._rows = harmless_first(discretizer.model)
        self._better = {
            index: Hinges(*fine.better[self._rows])
            for index, fine in discretizer.fine_grids.items()
        }

    def at(self, level: float) -> float:
        """The loss at a level: the sum over the worst readings that one container can have."""
        discretizer, readings = self._discretizer, []
        for index, starts in discretizer.starts(level).items():
            masses = discretizer.fine_grids[index].masses[self._rows]
            cells = np.add.reduceat(masses, starts, axis=1)
            loss = reading_loss(self._better[index], Hinges(*cells), discretizer.reaches[index])
            readings += [loss] * discretizer.problem.sensors[index].copies
        return math.fsum(sorted(readings, reverse=True)[: discretizer.problem.max_depth])

    def coarsest_within(self, allowed: float) -> tuple[float, float]:
        """A level that loses no more than this, if the grid is fine enough; and what it loses."""
        level = _UNDERSHOOT * allowed / self._discretizer.readings
        lowest = level / _MOST_REFINEMENT
        while (loss := self.at(level)) > allowed and level > lowest:
            level = max(_UNDERSHOOT * level * allowed / loss, lowest)
        return level, loss


def reaches(problem: Problem, bounds: Mapping[tuple[str, str | None], float]) -> list[float]:
    """Each sensor's reach. One that is free, or that every container must pass, has no limit.

    `bounds`, by metric and name, put their own prices on false alarms, so steep slopes can matter.
    """
    shares = [own for (metric, _), own in bounds.items() if metric in ("false_alarm_rate", "load")]
    if ("time", None) in bounds and problem.inspection.time:
        shares.append(bounds["time", None] / problem.inspection.time)
    rarest = min(shares, default=None)
    least = 0.0 if rarest is None else 10 / rarest if rarest > 0 else math.inf
    after = numbered_after(problem.sensors)
    forced = read_by_all(reading_order(after), after, [s.required for s in problem.sensors])
    dearest = max(
        action.cost
        + action.false_alarm_cost
        + sum(shared.cost for shared in problem.shared_costs if action.name in shared.members)
        for action in problem.final_actions
    )
    return [
        math.inf if index in forced or sensor.cost == 0 else max(dearest / sensor.cost, least)
        for index, sensor in enumerate(problem.sensors)
    ]
