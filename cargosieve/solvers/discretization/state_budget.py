"""The state budget: the finest discretization whose states fit in memory."""

import math
from collections.abc import Callable

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import Shape, count_states, fits, shapes_of
from cargosieve.solvers import cost_model
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.gap_progress import NOISE

# Doubling the states narrows a gap by only a part. So where the tolerance is out of reach anyway,
# stop here, unless that would leave a sensor with hardly any cuts.
WORKING_STATES = 2**21
_FEW_CELLS = 6

# Time never caps the states below this number, nor takes a sensor's last cut.
_QUICK_STATES, _FEWEST_CELLS = 50_000, 2

# Steps of the search for the finest level that fits: enough to find it within a few percent.
_HALVINGS = 10


def listable(model: Model, seconds: float = math.inf) -> bool:
    """Whether exact pricing has the room for this model's states, and the time."""
    if model.two_types:
        return True
    shapes = shapes_of(model)
    most = max(cost_model.SOLVED_STATES_A_SECOND * seconds, WORKING_STATES)
    groups = ([shapes[sensor] for sensor in group.sensors] for group in model.joint)
    room = fits(shapes, model.max_depth, len(model.types), groups)
    return room and count_states(shapes, model.max_depth) <= most


def within_budget(model: Model, shapes: list[Shape], most_cells: int, *, sparing: bool) -> bool:
    if model.two_types:
        return True
    spare = sparing and most_cells > _FEW_CELLS
    if spare and count_states(shapes, model.max_depth) > WORKING_STATES:
        return False
    return fits(shapes, model.max_depth, len(model.types))


class StateBudget:
    """Says which levels fit. `holds` is a further test of the cut model, but not of its relaxation.

    `hurried` says that time has allowed fewer states than memory does.
    """

    def __init__(
        self,
        discretizer: Discretizer,
        monitor: Monitor,
        holds: Callable[[list[Shape]], bool] = lambda _: True,
    ) -> None:
        self._discretizer, self._monitor, self._holds = discretizer, monitor, holds
        self._sparing, self.hurried = True, False

    def spare_unless(self, needed: float) -> None:
        """Uses all the room that there is only if the level that the tolerance needs fits in it."""
        self._sparing = False
        self._sparing = not self.fits(needed, bounding=True)

    def fits(self, level: float, *, bounding: bool = False) -> bool:
        shapes = self._discretizer.shapes(level, bounding=bounding)
        cells = max(map(len, self._discretizer.starts(level).values()), default=1)
        model = self._discretizer.model
        room = within_budget(model, shapes, cells, sparing=self._sparing)
        if room and not model.two_types and cells > _FEWEST_CELLS:
            states = count_states(shapes, model.max_depth)
            most = cost_model.REFINED_STATES_A_SECOND * self._monitor.remaining()
            in_time = states <= max(most, _QUICK_STATES)
            self.hurried |= not in_time and states <= WORKING_STATES
            room = in_time
        return room and (bounding or self._holds(shapes))

    def level(self, wanted: float, *, bounding: bool = False) -> float:
        """The lowest level from this one up that fits, or else one that leaves no cuts."""
        if self.fits(wanted, bounding=bounding):
            return wanted
        low, high = max(wanted, NOISE), 2.0
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.fits(middle, bounding=bounding) else (middle, high)
        return high
