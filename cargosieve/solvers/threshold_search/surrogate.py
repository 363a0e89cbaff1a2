"""A surrogate of the objective, which rates a placing in microseconds. No proof rests on it.

The limits that pull against the goal are added up into one, each at its shadow price, and the rest
are charged to the goal. With one limit that changes nothing. Joint sensors count as independent.
"""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.solvers.column_generation.optimum import Optimum
from cargosieve.solvers.kernels.jit import kernel

# Added to the excess of a placing that cannot keep the limit.
_INFEASIBLE = 1e6
_MOST_CHORDS = 30

_Room = tuple[Floats, Floats, Floats]


class States(NamedTuple):
    """Partial observations, parents first. Cells are numbered through all the sensors.

    A state follows from `parent` by a reading in `cell`. Its moves are `first[state]` up to the
    next state's; a move leads to `child[start[move]:start[move + 1]]`, which is none for an action.
    `incurs[move]` lists the shared costs that are paid with it, and is filled up with -1.
    """

    parent: Ints
    cell: Ints
    first: Ints
    move: Ints
    start: Ints
    child: Ints
    incurs: Ints


def list_states(model: Model, cells: list[int]) -> States:
    """Lists the partial observations of sensors with these numbers of cells."""
    owner = np.repeat(np.arange(len(cells)), cells).tolist()
    own = np.split(np.arange(len(owner)), np.cumsum(cells))
    required = {index for index, table in enumerate(model.sensors) if table.required}
    depth = np.inf if model.max_depth is None else model.max_depth
    seen: list[tuple[int, ...]] = [()]
    number = {seen[0]: 0}
    parent, cell, first, move, start, child = [0], [0], [0], [], [0], []
    incurs: list[list[int]] = []
    width = len(model.shared_costs)
    for index, state in enumerate(seen):
        read = [owner[each] for each in state]
        for sensor, table in enumerate(model.sensors if len(state) < depth else ()):
            if read.count(sensor) < table.copies and set(table.after) <= set(read):
                for each in own[sensor].tolist():
                    after = tuple(sorted((*state, each)))
                    if number.setdefault(after, len(seen)) == len(seen):
                        seen.append(after)
                        parent.append(index)
                        cell.append(each)
                    child.append(number[after])
                move.append(sensor)
                start.append(len(child))
        if required <= set(read):
            move += range(model.final.start, model.final.stop)
            start += [len(child)] * len(model.actions)
        for made in move[first[-1] :]:
            incurs.append([*model.newly_shared(made, read), *[-1] * width][:width] if width else [])
        first.append(len(move))
    columns = parent, cell, first, move, start, child, incurs
    return States(*(np.array(one, np.int64) for one in columns))


def one_limit(free: Optimum) -> tuple[Floats, float]:
    """Aggregates the rows by the unrestricted optimum's duals.

    Returns the rates of the goal and of the one row, and that row's right-hand side.
    """
    program, count = free.program, len(free.program.rows)
    steps = program.max_steps if free.mix is None else free.mix.steps
    rhs, lines = np.maximum(program.rhs - program.per_step @ steps, 0.0), program.matrix.rates[0]
    against = np.array([r.measure.complement for r in program.rows]) != program.goal.complement
    duals = np.zeros(count) if free.shadow_prices is None else free.shadow_prices
    weights = duals * against if (duals * against).any() else against / (rhs + 1e-12)
    goal = lines[count:].sum(axis=0) / max(len(lines) - count - 1, 1)
    both = np.array([goal + (duals * ~against) @ lines[:count], weights @ lines[:count]])
    return both.reshape(2, *program.shape), float(weights @ rhs)


def rate_placings(states: States, chances: Floats, rates: Floats, rhs: float) -> Floats:
    """The least goal of a mix within the limit, for each of `chances[placing, cell, type]`.

    That is the lower hull of the trees' (limit, goal) at `rhs`, found by pricing at chords.
    """
    values, reach = np.empty(len(chances)), np.ones((len(states.parent), chances.shape[2]))
    own, best = np.empty((len(states.move), 2)), np.empty((len(states.parent), 2))
    _rate(states, chances, rates, rhs, (reach, own, best), values)
    return values


@kernel
def _rate(
    states: States, chances: Floats, rates: Floats, rhs: float, room: _Room, values: Floats
) -> None:
    """Rates each placing by `_hull_at`, from each move's own (goal, use) = rates . reach(state).

    reach(state) = reach(parent) * chance(cell), by type.
    """
    types, (reach, own, best) = chances.shape[2], room
    for placing in range(len(chances)):
        for state in range(len(reach)):
            for kind in range(types if state else 0):
                chance = chances[placing, states.cell[state], kind]
                reach[state, kind] = reach[states.parent[state], kind] * chance
            for edge in range(states.first[state], states.first[state + 1]):
                goal = used = 0.0
                for place in range(-1, states.incurs.shape[1]):
                    move = states.move[edge] if place < 0 else states.incurs[edge, place]
                    for kind in range(types if move >= 0 else 0):
                        goal += rates[0, kind, move] * reach[state, kind]
                        used += rates[1, kind, move] * reach[state, kind]
                own[edge, 0], own[edge, 1] = goal, used
        values[placing] = _hull_at(states, own, best, rhs)


@kernel
def _hull_at(states: States, own: Floats, best: Floats, rhs: float) -> float:
    """min goal subject to use <= rhs, over mixes of trees, or a penalty if none keeps the limit.

    Prices at the chord between a tree on each side of `rhs`, until no tree is below that chord.
    """
    low, over = _cheapest(states, own, best, 1.0, 1e-30)
    if over <= rhs:
        return low
    high, under = _cheapest(states, own, best, 1e-30, 1.0)
    if under > rhs:
        return _INFEASIBLE * (1 + under - rhs)
    for _ in range(_MOST_CHORDS):
        a, b = over - under, high - low
        goal, used = _cheapest(states, own, best, a, b)
        if a * goal + b * used >= (a * low + b * over) * (1 - 1e-9):
            break
        if used > rhs:
            low, over = goal, used
        else:
            high, under = goal, used
    return high + (low - high) * (rhs - under) / (over - under)


@kernel
def _cheapest(states: States, own: Floats, best: Floats, a: float, b: float) -> tuple[float, float]:
    """The (goal, use) of the tree with the least a * goal + b * use, by backward induction.

    best(state) = the least, over its moves, of own(move) + sum(best(child)).
    """
    first, start, child = states.first, states.start, states.child
    for state in range(len(best) - 1, -1, -1):
        least = best[state, 0] = best[state, 1] = np.inf
        for edge in range(first[state], first[state + 1]):
            goal, used = own[edge, 0], own[edge, 1]
            for each in range(start[edge], start[edge + 1]):
                goal += best[child[each], 0]
                used += best[child[each], 1]
            if a * goal + b * used < least:
                least, best[state, 0], best[state, 1] = a * goal + b * used, goal, used
    return best[0, 0], best[0, 1]
