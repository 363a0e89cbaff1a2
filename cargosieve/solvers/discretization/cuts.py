"""The sequence of ever finer cuts, within the memory and the time that there are."""

import math

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.discretization.schedule import FIRST_AIM, SHORTEST_STRIDE, Schedule, growth
from cargosieve.solvers.discretization.state_budget import StateBudget
from cargosieve.solvers.interfaces import Round

# The fraction of a round's aim that the cuts may lose.
_CUT_SHARE = 0.55

# Cuts finer than this fraction of the tolerance cannot be what keeps a gap open.
_FINEST_LEVEL = 1e-3

# The gap as a multiple of the level, until a round has measured it.
_USUAL_LOSS = 3
FIRST_LEVEL = FIRST_AIM / _USUAL_LOSS

# A round that aims at the tolerance and misses it is tried again, with finer cuts.
_TRIES_AT_TOLERANCE = 4
_RETRY_STEP = 2

# Within so many tolerances, so many rounds may refine the relaxation alone, each by this factor.
_NEARLY, _BOUND_ROUNDS, _BOUND_STEP = 4, 2, 5


class Cuts:
    """`model` has the present round's cuts. The first are at level `coarsest`, if they fit."""

    def __init__(
        self,
        discretizer: Discretizer,
        budget: StateBudget,
        tolerance: float,
        monitor: Monitor,
        coarsest: float = FIRST_LEVEL,
    ) -> None:
        self._discretizer, self._budget = discretizer, budget
        self.schedule = Schedule(tolerance, monitor, growth(discretizer, by_chords=True))
        self._level = self._bound_level = budget.level(coarsest)
        self._tries, self._bound_rounds, self._capped = 0, 0, False
        self.model = discretizer.cut(self._level)

    @property
    def late(self) -> bool:
        return self._capped or self._budget.hurried or self.schedule.out_of_time()

    def relaxation(self) -> Model | None:
        """A finite model that is at least as good as the real sensors, if one fits in memory."""
        if not self._budget.fits(math.inf, bounding=True):
            return None
        return self._discretizer.bound(self._budget.level(self._bound_level, bounding=True))

    def refine(self, last: Round, tolerance: float) -> bool:
        """Moves on to finer cuts. False if there is no room, time or use for them."""
        at_tolerance = self.schedule.aim <= SHORTEST_STRIDE * tolerance
        self._tries = (self._tries + 1) * at_tolerance
        self._capped |= last.capped
        if self._capped or self._tries >= _TRIES_AT_TOLERANCE or self._bound_rounds:
            return False
        if not self._budget.fits(math.inf, bounding=True):
            return False
        level, aim, budget = self._level, self.schedule.aim, self._budget
        loss = max(last.gap - last.slack, last.gap / 4)
        per_level = loss / level if last.gap < math.inf else _USUAL_LOSS
        needed = max(_CUT_SHARE / per_level, _FINEST_LEVEL) * tolerance
        needed = min(needed, level / _RETRY_STEP) if at_tolerance else needed
        budget.spare_unless(needed)
        finest = budget.level(needed)
        # With the cuts at their cap, solving far more finely than they lose would be wasted.
        least_gap = per_level * finest if finest > needed else 0.0
        worthwhile = min(least_gap, aim / 2) if finest < level / _RETRY_STEP else least_gap
        if not self.schedule.advance(last.edges, tolerance, worthwhile):
            return False
        wanted = min(level, max(needed * self.schedule.aim / tolerance, finest))
        level = finest if self.schedule.aim <= 1.01 * least_gap else wanted
        self._level, self._bound_level, self.model = level, level, self._discretizer.cut(level)
        return True

    def refine_relaxation(self, last: Round, tolerance: float) -> bool:
        """Refines the relaxation alone. Unlike a finer answer, it is never built or stored."""
        worthwhile = last.gap < _NEARLY * tolerance or (self._capped and not self._bound_rounds)
        if not self.model.two_types or not worthwhile or self._bound_rounds == _BOUND_ROUNDS:
            return False
        self._bound_rounds += 1
        self._bound_level /= _BOUND_STEP
        return True
