"""The simplex method in long decimals, for the rare master that HiGHS cannot solve exactly.

HiGHS passes over pivots near 1e-7. When such an entry is all that separates the only feasible mix
from none, it calls a master infeasible that is known not to be. Masters are small, so arithmetic
with digits to spare settles it quickly.
"""

from decimal import Decimal, localcontext

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.errors import SolveError

_DIGITS = 100
_ZERO = Decimal("1e-50")
_PROHIBITIVE = Decimal("1e25")
_MOST_PIVOTS_A_ROW = 500

# Each ceiling is raised by a different hair, which undoes rounding and rules out cycling.
_HAIR = 1e-14


def solve(cost: Floats, most: Floats, matrix: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The values and row duals that minimise `cost . x` with `0 <= x <= most`.

    `matrix @ x <= high`, which is 0 or more, and the last row holds with equality.
    """
    rows, columns = matrix.shape
    capped = np.flatnonzero(np.isfinite(most))
    body = np.vstack([matrix, capped[:, None] == np.arange(columns)])
    size = len(body)
    exact = np.append(high, most[capped])
    sides = exact + _HAIR * np.linspace(1, 2, size)
    sides[rows - 1] = high[-1]
    floats = np.block([[body, np.eye(size), sides[:, None]], [cost, np.zeros(size + 1)]])
    basis = columns + np.arange(size)
    with localcontext(prec=_DIGITS):
        table = np.vectorize(Decimal, otypes=[object])(floats)
        # The equality's slack is an artificial column, priced out of the first basis.
        table[-1] -= _PROHIBITIVE * table[rows - 1]
        table[-1, basis[rows - 1]] += _PROHIBITIVE
        for _ in range(_MOST_PIVOTS_A_ROW * size):
            entering = table[-1, :-1].argmin()
            if table[-1, entering] > -_ZERO:
                break
            rising = np.flatnonzero(table[:-1, entering] > _ZERO)
            leaving = rising[(table[rising, -1] / table[rising, entering]).argmin()]
            pivot = table[leaving] / table[leaving, entering]
            table -= np.outer(table[:, entering], pivot)
            table[leaving], basis[leaving] = pivot, entering
        solved = table[-1, :-1].min() > -_ZERO and columns + rows - 1 not in basis
        table[-1, columns + rows - 1] -= _PROHIBITIVE
        duals = -table[-1, columns : columns + rows]
        # The slacks' columns hold the inverse of the basis, which takes the hairs out again.
        basic = table[:-1, columns:-1] @ np.array([Decimal(side) for side in exact.tolist()])
        basic = basic if basic.min() > -_HAIR / 10 else table[:-1, -1]
    if not solved:
        raise SolveError("a limit is too near the edge of what is possible: loosen it a little")
    values = np.zeros(columns + size)
    values[basis] = basic
    return values[:columns], duals.astype(np.float64)
