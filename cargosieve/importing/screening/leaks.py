"""Target leakage: a column that was filled in after the inspection, for some of one class."""

from collections.abc import Iterator

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.messages import quoted
from cargosieve.importing.classes import Classes
from cargosieve.importing.fitting.statistics import grouped, tally
from cargosieve.importing.observed import Observed

# This share of the other class may stray into a leak's values, as by a typing error.
_STRAYS = 0.001
# By class, the share of it that the values must hold, and the rows of the other class that chance
# would then have put there. Good sensors often clear some harmless rows outright.
_LEAST_SHARE, _LEAST_EXPECTED = (0.25, 0.1), 30
_LEAST_ROWS = 10
# Either side of a tail's edge must hold this many times the threats of a band just inside it. The
# band is a share of the harmless rows, with a least number of them.
_JUMP, _BAND, _BAND_ROWS = 4, 0.02, 25
# A column that parts more than this gets the warning about a near-perfect one.
_NEARLY_ALL = 0.98


def leak_warnings(sensor: Observed, classes: Classes) -> Iterator[str]:
    """Warns if some values of a column hold much of one class and next to none of the other."""
    values, cell = np.unique(np.nan_to_num(sensor.values, nan=np.inf), return_inverse=True)
    counts = tally(cell, classes.threats, classes.evidence, len(values))
    totals = counts.sum(axis=1)
    shares = counts / totals[:, None]
    sides = (shares[::-1], totals[::-1]), (shares, totals)
    if sensor.labels is None:
        found = [_in_pure_values(_pooled(own, np.isinf(values)), rows) for own, rows in sides]
        measured = shares[:, np.isfinite(values)]
        found[1] = max(found[1], *(_in_tail(measured[:, ::way], totals) for way in (1, -1)))
    else:
        found = [_in_pure_values(*side) for side in sides]
    if max(found) > _NEARLY_ALL:
        return
    for own, words in (
        (1, "threats and next to no harmless row"),
        (0, "harmless rows and no threat"),
    ):
        rows, expected = found[own] * totals[own], found[own] * totals[1 - own]
        if found[own] >= _LEAST_SHARE[own] and rows >= _LEAST_ROWS and expected >= _LEAST_EXPECTED:
            yield (
                f"some values of {quoted(sensor.name)} hold {found[own]:.0%} of the {words}; check "
                "that it is known before the inspection, and is not a record of its result"
            )
            return


def _pooled(shares: Floats, blank: Flags) -> Floats:
    """Pools numbers into three values: the first class's commonest, a blank, and all the others."""
    commonest = np.arange(len(blank)) == np.argmax(shares[0] * ~blank)
    return grouped(shares, np.where(blank, 2, commonest), 3)


def _in_pure_values(shares: Floats, totals: Floats) -> float:
    """The second class's share in values that the first class does not have.

    Those are common values that it lacks or, where it has only a few values, all of the others.
    """
    other, own = shares
    common = (own * totals[1] >= _LEAST_ROWS) & (own * totals[0] >= _LEAST_ROWS)
    lacking = float(own[common & (other <= _STRAYS * own)].sum())
    usual = other * totals[0] >= _LEAST_ROWS
    others = float(own[~usual].sum()) if other[~usual].sum() <= _STRAYS else 0.0
    return max(lacking, others)


def _in_tail(shares: Floats, totals: Floats) -> float:
    """The share of threats before the first harmless rows, if they end there abruptly.

    A good sensor has threats beyond every harmless row too, but has many just short of that.
    """
    harmless, threats = shares.cumsum(axis=1)
    first = int(np.searchsorted(harmless, _STRAYS, side="right"))
    if not 0 < first < len(harmless):
        return 0.0
    beyond = float(threats[first - 1])
    band = max(_BAND, _BAND_ROWS / totals[0])
    end = max(int(np.searchsorted(harmless, band, side="right")) - 1, first)
    beside = (threats[end] - beyond) * band / harmless[end]
    beside += np.sqrt((beside + 1 / totals[1]) / totals[1])  # One standard error.
    return beyond if min(beyond, 1 - beyond) > _JUMP * beside else 0.0
