"""Each sensor's outcomes by rising likelihood ratio, with a lattice of log odds as their index."""

from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel

# The lattice has so many points to a nat, this far on both sides of 0.
_PER_NAT, _REACH = 64, 32
_LAST = float(2 * _REACH * _PER_NAT)
# Stands for the logarithm of an infinite ratio, and is beyond that of any quotient of floats.
_CERTAIN = 1e4
# A relaxed sensor has no finite log ratio beyond this.
_FARTHEST = 300.0
# Log ratios this close are equal, so that rounding never decides an outcome that lands on a kink.
_TIED = 1e-13

LOG, ABOVE, BELOW = range(3)

# `outcomes[j]` holds outcome j's LOG ratio, the harmless mass from it upwards (ABOVE), and the
# threats' mass BELOW it. Sensor s has the rows from `first[s]`, and a closing one before
# `first[s + 1]`. `index[s, point]` is its first outcome at or above a point of the lattice.
Readings = tuple[Floats, Ints, Indices]


def readings_of(tables: Sequence[Floats]) -> Readings:
    """From each sensor's chances `[type, outcome]`, which are in order of rising ratio."""
    points = np.append(-np.inf, np.arange(1, _LAST + 1) / _PER_NAT - _REACH)
    first = np.cumsum([0, *(table.shape[1] + 1 for table in tables)])
    outcomes, index = np.zeros((first[-1], 3)), np.empty((len(tables), len(points)), np.int32)
    for sensor, (harmless, threat) in enumerate(tables):
        own = outcomes[first[sensor] : first[sensor + 1]]
        own[:, LOG] = np.append(np.maximum.accumulate(log_ratios(harmless, threat)), np.inf)
        own[:-1, ABOVE], own[1:, BELOW] = harmless[::-1].cumsum()[::-1], threat.cumsum()
        index[sensor] = first[sensor] + np.searchsorted(own[:, LOG], points)
    return outcomes, first, index


def relaxed(pieces: Floats, table: Floats) -> Floats:
    """A sensor that is at least as informative as `pieces`, with about twice `table`'s outcomes.

    Each piece is split between the two nearest of some fixed ratios, so that both types keep their
    mass. Those are 0, infinity, `table`'s own ratios, and the geometric means of neighbours.
    """
    logs = np.unique(log_ratios(*table).clip(-_FARTHEST, _FARTHEST))
    ratios = np.exp(np.unique([-np.inf, *logs, *(logs[1:] + logs[:-1]) / 2, _FARTHEST]))
    harmless, threat = pieces
    with np.errstate(all="ignore"):
        low = np.searchsorted(ratios[1:-1], np.nan_to_num(threat / harmless), side="right")
    raised = ((threat - harmless * ratios[low]) / np.diff(ratios)[low]).clip(0, harmless)
    kept = np.bincount(low, harmless - raised, len(ratios)) + np.bincount(
        low + 1, raised, len(ratios)
    )
    certain = max(threat.sum() - kept @ ratios, 0.0)
    return np.array([np.append(kept, 0.0), np.append(kept * ratios, certain)])


def log_ratios(harmless: Floats, threat: Floats) -> Floats:
    with np.errstate(all="ignore"):
        logs: Floats = np.log(threat) - np.log(harmless)
    return np.nan_to_num(logs, nan=-_CERTAIN, posinf=_CERTAIN, neginf=-_CERTAIN)


@kernel
def first_above(outcomes: Floats, index: Indices, log: float) -> int:
    """The least j with log ratio(j) > log, among the outcomes of the sensor with this index."""
    log += _TIED
    place = int(index[int(min(max((log + _REACH) * _PER_NAT, 0.0), _LAST))])
    while outcomes[place, LOG] < log:
        place += 1
    return place
