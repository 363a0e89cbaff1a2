"""The state budget: the finest discretization whose states fit in memory."""

import math
from collections.abc import Callable

from cargosieve.common.monitor import Monitor
from cargosieve.problems.model import Model
from cargosieve.requests.sizing import Shape, count_states, fits, shapes_of
from cargosieve.solvers.discretization.cells import NOISE
from cargosieve.solvers.discretization.discretizer import Discretizer

# Doubling the states narrows a gap by only a part. So where the tolerance is out of reach anyway,
# stop here, unless that would leave a sensor with hardly any cuts.
WORKING_STATES = 2**21
_FEW_CELLS = 6

# A round of many pricings gets through this many states a second, and this many in no time.
# Neither takes a sensor's last cut.
_STATES_A_SECOND, _QUICK_STATES = 300_000, 50_000
_FEWEST_CELLS = 2
# One solve with no cuts to choose gets through this many.
_PRICED_A_SECOND = 2_000_000

# Steps of the search for the finest level that fits: enough to find it within a few percent.
_HALVINGS = 10


def listable(model: Model, monitor: Monitor) -> bool:
    """Whether exact pricing has the room for this model's states, and the time."""
    if model.two_types:
        return True
    shapes, most = shapes_of(model), max(_PRICED_A_SECOND * monitor.remaining(), WORKING_STATES)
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
    """`holds` is a further test of the model that is built, but not of the one that bounds it.

    `hurried` says that time has allowed fewer states than memory does.
    """

    def __init__(
        self,
        discretizer: Discretizer,
        holds: Callable[[list[Shape]], bool],
        monitor: Monitor,
    ) -> None:
        self._discretizer, self._holds = discretizer, holds
        self._monitor = monitor
        self._sparing = True
        self.hurried = False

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
            in_time = states <= max(_STATES_A_SECOND * self._monitor.remaining(), _QUICK_STATES)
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
