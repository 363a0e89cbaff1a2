"""Every history of a model: the readings in the order taken (2006 paper, section 4)."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.solvers.pricing.induction.observations import spread, starts_of
from cargosieve.solvers.pricing.induction.state_space import state_space_of


class Histories(NamedTuple):
    """A *choice* is a move after a pre-history; one that is a final action is a whole history.

    Pre-history `h` has probability `chance[h, type]`, and follows from choice `parent[h]` (-1 for
    the empty one) on reading `outcome[h]`. Those of one choice are neighbours, and those of `n`
    readings begin at `levels[n]`. Choice `c` makes `move[c]` after pre-history `after[c]`, and
    choices are in the order of their pre-histories. `read[h]` holds the sensors read, as bits.
    """

    chance: Floats
    read: Ints
    parent: Ints
    outcome: Ints
    levels: Ints
    after: Ints
    move: Ints


def histories_of(model: Model) -> Histories:
    """Mandatory readings come first, so that no history runs into a dead end."""
    space, mandatory = state_space_of(model), mandatory_readings(model)
    actions = np.arange(model.final.start, model.final.stop)
    views, part = np.array([[space.head, 0]]), np.ones(1)
    chances, parents, outcomes, levels = [], [np.array([-1])], [np.array([0])], [0]
    reads, afters, moves, choices = [], [], [], 0
    for depth in range(space.max_depth + 1):
        chances.append((part * space.chance[:, views].prod(axis=2)).T)
        reads.append(np.bitwise_or(*space.read[views].T))
        counts = (space.first[views + 1] - space.first[views]) * (depth < space.max_depth)
        run, place = spread(starts_of(counts.ravel()))
        source, edge = run // 2, space.first[views.ravel()[run]] + place
        sensor = space.sensor[edge]
        allowed = space.needs[sensor] & ~reads[-1][source] == 0
        final = depth >= len(mandatory)
        if not final:
            allowed &= sensor == mandatory[depth]
        run, source, edge, sensor = run[allowed], source[allowed], edge[allowed], sensor[allowed]

        begins = np.flatnonzero(np.diff(source * len(model.moves) + sensor, prepend=-1))
        reading, outcome = spread(np.append(begins, len(edge)))
        after = np.append(source[begins], np.arange(len(views) * final).repeat(len(actions)))
        order = after.argsort(kind="stable")
        afters.append(levels[-1] + after[order])
        moves.append(np.append(sensor[begins], np.tile(actions, len(views) * final))[order])
        parents.append(choices + order.argsort()[reading])
        outcomes.append(outcome)
        levels.append(levels[-1] + len(views))
        choices += len(after)

        views, part = views[source], part[source] * space.share[edge]
        views[np.arange(len(views)), run % 2] = space.child[edge]
    columns = chances, reads, parents, outcomes, [levels], afters, moves
    return Histories(*map(np.concatenate, columns))
