"""A problem's tables of lower bounds, with the best of the ways to split beliefs."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.pricing.belief_grid.backward_pass import lower_bounds
from cargosieve.solvers.pricing.belief_grid.grid import Grid, Singles, interpolate
from cargosieve.solvers.pricing.belief_grid.layout import Layout
from cargosieve.solvers.pricing.belief_grid.problem import Problem
from cargosieve.solvers.pricing.dynamic_program.thread_pool import ThreadPool

# Trying the ways to split may add this fraction to the work.
_TRYING_SHARE = 0.25


class Tables(NamedTuple):
    """A problem with its bounds `lower[state, mix, slope]`."""

    problem: Problem
    grid: Grid
    lower: Singles


def tabulate(
    problem: Problem, layout: Layout, fineness: float, masses: Floats, monitor: Monitor
) -> Tables:
    """Raises `OutOfTimeError` at the deadline.

    Each coordinate but the first is reversed if that raises the coarsest bound at `masses`.
    """
    reverse, others = np.zeros(len(masses), np.bool_), layout.coordinates[1:]
    with ThreadPool(monitor.silent()) as threads:

        def coarsest(flags: Flags) -> float:
            grid = layout.grid(0.0, flags)
            first = lower_bounds(problem, grid, threads)[0]
            return interpolate(grid, first, masses, np.empty((len(masses), 3)))

        if others and (len(others) + 1) * layout.work(0.0) <= _TRYING_SHARE * layout.work(fineness):
            best = coarsest(reverse)
            for kind in others:
                if (bound := coarsest(tried := reverse | (np.arange(len(masses)) == kind))) > best:
                    best, reverse = bound, tried
        grid = layout.grid(fineness, reverse)
        return Tables(problem, grid, lower_bounds(problem, grid, threads))
