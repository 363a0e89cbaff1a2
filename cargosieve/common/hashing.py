"""A hash of each row of some columns, which is the same in every process."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Digests = NDArray[np.uint64]


def hash_rows(columns: Sequence[NDArray[Any]], start: Digests | None = None) -> Digests:
    """Hashes each row with SplitMix64's mixing steps."""
    digests = np.zeros(len(columns[0]), np.uint64) if start is None else start
    for column in columns:
        digests = digests + np.nan_to_num(column.astype(np.float64), nan=np.inf).view(np.uint64)
        digests = (digests ^ digests >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        digests = (digests ^ digests >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        digests = (digests ^ digests >> np.uint64(31)) + np.uint64(0x9E3779B97F4A7C15)
    return digests
