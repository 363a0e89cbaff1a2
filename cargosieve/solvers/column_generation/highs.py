"""A thin wrapper of the HiGHS linear programming solver."""

from collections.abc import Mapping
from typing import NamedTuple

import highspy
import numpy as np

from cargosieve.common.arrays import Floats, Ints

OPTIMAL = highspy.HighsModelStatus.kOptimal

# The finest tolerances that HiGHS accepts. They are absolute, so callers scale rows to about 1.
FEASIBILITY = 1e-10
_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # a process forked after HiGHS has started threads hangs in it
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": FEASIBILITY,
    "dual_feasibility_tolerance": FEASIBILITY,
}


class Entries(NamedTuple):
    """The nonzeros of a matrix, in any order."""

    row: Ints
    column: Ints
    value: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "Entries":
        column, row = np.nonzero(matrix.T)
        return cls(row, column, matrix[row, column])

    def plus(self, row: Ints, column: Ints, value: Floats) -> "Entries":
        return Entries(
            np.append(self.row, row), np.append(self.column, column), np.append(self.value, value)
        )


class _Highs(highspy.Highs):
    def run(self) -> highspy.HighsStatus:
        """A run fixes the thread count of later ones, which fail if they ask for another.

        So the caller's own runs, before or after, must not share a scheduler with ours.
        """
        self.resetGlobalScheduler(True)
        try:
            return super().run()
        finally:
            self.resetGlobalScheduler(True)


def solver(options: Mapping[str, str | float]) -> highspy.Highs:
    highs = _Highs()  # type: ignore[no-untyped-call]
    for name, value in {**_OPTIONS, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def load(
    highs: highspy.Highs, cost: Floats, most: Floats, entries: Entries, low: Floats, high: Floats
) -> None:
    """Loads the program to minimise `cost . x`, with `0 <= x <= most`, `low <= A @ x <= high`."""
    order = np.argsort(entries.column, kind="stable")
    starts = np.searchsorted(entries.column[order], np.arange(len(cost)))
    highs.passModel(
        len(cost),
        len(low),
        len(order),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        cost,
        np.zeros(len(cost)),
        most,
        low,
        high,
        starts.astype(np.int32),
        entries.row[order].astype(np.int32),
        entries.value[order],
        np.zeros(len(cost), np.int32),
    )


def add_columns(highs: highspy.Highs, cost: Floats, rows: Ints, values: Floats) -> None:
    """Adds unbounded columns, each with `values[column]` in `rows[column]`."""
    column, place = np.nonzero(values)
    starts = np.searchsorted(column, np.arange(len(cost))).astype(np.int32)
    bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
    entries = rows[column, place].astype(np.int32), values[column, place]
    highs.addCols(len(cost), cost, *bounds, len(column), starts, *entries)
