"""Numbers that look like a code for a missing reading, and were not named as one."""

import re
from collections.abc import Iterator

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.messages import quoted

_USUAL_CODE = re.compile(r"-1|-9|-?(99+|888+)(\.9+)?")
_LEAST_ROWS, _LEAST_LEVELS = 3, 10


def code_warnings(name: str, values: Floats) -> Iterator[str]:
    """Warns of a repeated number such as -999 that lies apart from all the other readings."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(levels) <= _LEAST_LEVELS:
        return
    for end, rest in ((0, levels[1:]), (-1, levels[:-1])):
        text, gap = f"{levels[end]:.15g}", np.abs(rest[end] - levels[end])
        step = np.ptp(rest) / len(rest)
        apart = gap > np.ptp(rest) / 2 or (levels[end] < 0 <= rest[0] and gap > 1.5 * step)
        if counts[end] >= _LEAST_ROWS and apart and _USUAL_CODE.fullmatch(text):
            yield (
                f"{quoted(name)} reads {text} in {counts[end]:,} rows, apart from its other "
                f"readings. If that means no reading, pass --missing {quoted(f'{name}={text}')}"
            )
