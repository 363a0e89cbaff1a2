"""The grid of beliefs' backward pass, one belief and one outcome at a time."""

import numpy as np

from cargosieve.solvers.pricing.belief_grid.grid import MIX, WEIGHT, split


def pieces_of(grid, masses):
    """The mixes of a belief's split, and their weights."""
    pieces = np.empty((len(masses), 3))
    pieces = pieces[: split(grid, masses, pieces)]
    return pieces[:, MIX].astype(int), pieces[:, WEIGHT]


def look_up(grid, table, masses):
    harmless, threats = masses[: grid.harmless].sum(), masses[grid.harmless :].sum()
    if not (harmless and threats):
        return 0.0
    return threats * sum(
        weight * np.interp(harmless / threats, [0, *grid.slopes], [0, *table[mix]])
        for mix, weight in zip(*pieces_of(grid, masses), strict=True)
    )


def price_of(problem, state, move):
    due = problem.incurs[move] & ~problem.paid[state]
    shared = [
        row for bit, row in enumerate(problem.prices[len(problem.incurs) :]) if due >> bit & 1
    ]
    return (problem.prices[move] + sum(shared)) * (state >= problem.forced)


def best_price(problem, state, masses, value_after):
    """The least price over the moves, given `value_after(state, masses)` for what follows."""
    sensors = np.split(problem.chances, problem.first[1:-1])
    actions = range(len(sensors), len(problem.incurs)) if state >= problem.forced else ()
    stops = [price_of(problem, state, action) @ masses for action in actions]
    readings = [
        price_of(problem, state, sensor) @ masses
        + sum(value_after(child, masses * chances) for chances in sensors[sensor])
        for sensor, child in enumerate(problem.child[state])
        if child >= 0
    ]
    return min(stops + readings)


def exact_price(problem, state, masses):
    return best_price(problem, state, masses, lambda *after: exact_price(problem, *after))


def belief_at(grid, mix, point):
    harmless = np.arange(grid.mixes.shape[1]) < grid.harmless
    return grid.mixes[mix] * np.where(harmless, grid.slopes[point], 1)


def backed_up(problem, grid, lower, state, mix, point):
    """What one entry of the tables should be, given the entries of later states."""
    masses = belief_at(grid, mix, point)
    return best_price(problem, state, masses, lambda at, own: look_up(grid, lower[at], own))
