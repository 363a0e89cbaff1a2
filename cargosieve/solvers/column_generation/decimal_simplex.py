"""The simplex method in long decimals, for the rare master that HiGHS cannot solve exactly.

HiGHS passes over pivots near 1e-7. When such an entry is all that separates the only feasible mix
from none, it calls a master infeasible that is known not to be. Masters are small, so arithmetic
with digits to spare settles it quickly.
"""

from decimal import Decimal, localcontext

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.errors import SolveError
from cargosieve.solvers.column_generation.highs import Entries

TOO_NEAR = "a limit is too near the edge of what is possible: loosen it a little"

_DIGITS = 100
_ZERO = Decimal("1e-50")
_PROHIBITIVE = Decimal("1e25")
_MOST_PIVOTS_A_ROW = 500

# Perturbs each right-hand side by a different amount of this size, to prevent cycling.
_PERTURBATION = 1e-14


def solve(
    cost: Floats, most: Floats, entries: Entries, high: Floats, equalities: int
) -> tuple[Floats, Floats]:
    """The values and row duals that minimise `cost . x` with `0 <= x <= most`.

    `entries @ x <= high`, which is 0 or more, and the last rows are `equalities`.
    """
    rows, columns = len(high), len(cost)
    matrix, equal = np.zeros((rows, columns)), np.arange(rows - equalities, rows)
    matrix[entries.row, entries.column] = entries.value
    capped = np.flatnonzero(np.isfinite(most))
    body = np.vstack([matrix, capped[:, None] == np.arange(columns)])
    size = len(body)
    exact = np.append(high, most[capped])
    sides = exact + _PERTURBATION * np.linspace(1, 2, size)
    sides[equal] = high[equal]
    floats = np.block([[body, np.eye(size), sides[:, None]], [cost, np.zeros(size + 1)]])
    basis = columns + np.arange(size)
    with localcontext(prec=_DIGITS):
        table = np.vectorize(Decimal, otypes=[object])(floats)
        # An equality's slack is an artificial column, priced out of the first basis.
        table[-1] -= _PROHIBITIVE * table[equal].sum(axis=0)
        table[-1, basis[equal]] += _PROHIBITIVE
        for _ in range(_MOST_PIVOTS_A_ROW * size):
            entering = table[-1, :-1].argmin()
            if table[-1, entering] > -_ZERO:
                break
            rising = np.flatnonzero(table[:-1, entering] > _ZERO)
            leaving = rising[(table[rising, -1] / table[rising, entering]).argmin()]
            pivot = table[leaving] / table[leaving, entering]
            table -= np.outer(table[:, entering], pivot)
            table[leaving], basis[leaving] = pivot, entering
        solved = table[-1, :-1].min() > -_ZERO and not np.isin(columns + equal, basis).any()
        table[-1, columns + equal] -= _PROHIBITIVE
        duals = -table[-1, columns : columns + rows]
        # The slacks' columns hold the inverse of the basis, which undoes the perturbation.
        basic = table[:-1, columns:-1] @ np.array([Decimal(side) for side in exact.tolist()])
        basic = basic if basic.min() > -_PERTURBATION / 10 else table[:-1, -1]
    if not solved:
        raise SolveError(TOO_NEAR)
    values = np.zeros(columns + size)
    values[basis] = basic
    return values[:columns], duals.astype(np.float64)
