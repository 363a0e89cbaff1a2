"""Building the best tree and its flows, by following the best moves from the first state."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.solvers.forests.shared_flows import shared_flows
from cargosieve.solvers.forests.simplification import reduce_all
from cargosieve.solvers.forests.trivial_trees import trivial_tree
from cargosieve.solvers.interfaces import PricedTree
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.induction.state_space import StateSpace
from cargosieve.trees.forest import Forest

INSPECT = 1

# Regrets this close, relative to their size, are a tie.
TIE = 4e-15

# The fields of a node while it is traced: its sensor, the view that the sensor reads on from, the
# other view, where its edges start in the space, and where its runs end.
_SENSOR, _MOVER, _OTHER, _EDGE, _END, _FIELDS = range(6)

_FIRST_ROOM = 1024


class _Trace(NamedTuple):
    """The tree so far: its reading states, breadth first, and the flows into actions (`ends`).

    `reach` is the part of a state's probability that the tree brings there. A run is a stop and a
    target, which is an action or minus a node's number; a node's runs go from its last outcome
    back. `lost` is what rounding has taken from `ends`.
    """

    nodes: Ints
    reach: Floats
    runs: Ints
    ends: Floats
    lost: Floats


def trace(
    model: Model, space: StateSpace, price: Floats, regret: Floats, bound: float
) -> PricedTree:
    """Builds the best tree under `price[move, type]`, overwriting `regret` as it goes."""
    sensors, actions = len(model.sensors), len(model.actions)
    nodes, runs = np.empty((0, _FIELDS), np.int64), np.empty((0, 2), np.int64)
    traced = _Trace(nodes, np.ones(0), runs, *np.zeros((2, *price.shape)))
    done, count, used = 0, 1, 0
    while done < count:
        room = 2 * max(count, used) + _FIRST_ROOM + int(space.outcomes.max(initial=0))
        nodes, reach, runs = (_with_room(part, room) for part in traced[:3])
        traced = traced._replace(nodes=nodes, reach=reach, runs=runs)
        done, count, used = _walk(space, price, regret, traced, done, count, used)
    if not count:
        return trivial_tree(model, used - sensors, bound)
    nodes, reach, runs = traced.nodes[:count], traced.reach[:count], traced.runs[:used]
    # Turned round, so that children come before their parents.
    nodes, (stop, target) = nodes[::-1], runs[::-1].T
    move = np.concatenate([sensors + np.arange(actions), nodes[:, _SENSOR]], dtype=np.int32)
    first = np.concatenate([np.zeros(actions, int), len(stop) - nodes[:, _END], [len(stop)]])
    child = np.where(target < 0, actions + len(nodes) - 1 + target, target - sensors)
    raw = Forest(move, first, stop, child)
    reading = reach[::-1] * space.chance[:, nodes[:, _MOVER]] * space.chance[:, nodes[:, _OTHER]]
    return reduced_tree(model, raw, np.concatenate([traced.ends[model.final], reading.T]), bound)


def _with_room(rows: NDArray[Any], room: int) -> NDArray[Any]:
    grown = np.empty((room, *rows.shape[1:]), rows.dtype)
    grown[: len(rows)] = rows
    return grown


def reduced_tree(model: Model, raw: Forest, traffic: Floats, bound: float) -> PricedTree:
    """Reduces the tree of the last node, and sums its flows from `traffic[node, type]`.

    A needless reading that reduction drops takes its own traffic with it, and changes no other.
    """
    forest, renamed = reduce_all(model, raw, [len(raw) - 1])
    reads = np.flatnonzero(raw.move < len(model.sensors))
    traffic[reads[renamed[reads] == renamed[raw.next[raw.first[reads]]]]] = 0.0
    flows = np.array([np.bincount(raw.move, kind, len(model.moves)) for kind in traffic.T], float)
    flows[:, model.final.stop :] = shared_flows(model, forest, int(renamed[-1]))
    return PricedTree(model, forest, int(renamed[-1]), flows, bound)


@kernel
def _walk(
    space: StateSpace,
    price: Floats,
    regret: Floats,
    traced: _Trace,
    node: int,
    count: int,
    used: int,
) -> tuple[int, int, int]:
    """Traces on from `node` while there is room. Returns the nodes done, the nodes met, and runs.

    reach(child) += reach(node) * share, and ends[action] += reach * chance at each leaf. If the
    tree reads nothing, its action is returned in place of the runs. A sensor is chosen when its
    state is first met. No later choice looks at that depth, so the state's place in `regret` can
    then hold the target.
    """
    chance, offset, (nodes, reach, runs, ends, lost) = space.chance, space.offset, traced
    if not node:
        action, stopping = _best_action(space, price, space.head, 0)
        if not space.needs[action] and regret[0] >= stopping * (1 - TIE):
            return 0, 0, action
        _choose(space, price, regret, space.head, 0, nodes[0])
        reach[0] = 1.0
    while node < count:
        start, other = nodes[node, _EDGE], nodes[node, _OTHER]
        outcomes = space.outcomes[nodes[node, _SENSOR]]
        if max(count, used) + outcomes > len(nodes):
            break
        for outcome in range(outcomes - 1, -1, -1):
            view, part = space.child[start + outcome], reach[node] * space.share[start + outcome]
            state, read = offset[view] + offset[other], space.read[view] | space.read[other]
            target, stopping = _best_action(space, price, view, other)
            if space.needs[target] & ~read or regret[state] < max(stopping * (1 - TIE), 0.0):
                if regret[state] >= 0:
                    _choose(space, price, regret, view, other, nodes[count])
                    regret[state], reach[count] = -count, 0.0
                    count += 1
                target = int(regret[state])
                reach[-target] += part
            else:
                # Kahan's sum: millions of leaves must still add up to the last digit.
                for kind in range(len(chance)):
                    term = part * chance[kind, view] * chance[kind, other] - lost[target, kind]
                    total = ends[target, kind] + term
                    lost[target, kind] = (total - ends[target, kind]) - term
                    ends[target, kind] = total
            if outcome == outcomes - 1 or target != runs[used - 1, 1]:
                runs[used, 0], runs[used, 1] = outcome + 1, target
                used += 1
        nodes[node, _END] = used
        node += 1
    return node, count, used


@kernel
def _best_action(space: StateSpace, price: Floats, one: int, two: int) -> tuple[int, float]:
    """The action of least chance . (its price + the shared costs met), and that regret.

    Inspection wins ties, so that impossible readings never lead to release. The products are taken
    in the induction's order, so a lower regret means, to the last bit, that a reading is better.
    """
    chance, first, last = space.chance, len(space.outcomes), len(space.needs)
    chosen, best, head, tail = first, np.inf, max(one, two), min(one, two)
    read = space.read[one] | space.read[two]
    for action in range(first, last):
        total = 0.0
        for kind in range(len(chance)):
            total += price[action, kind] * chance[kind, head] * chance[kind, tail]
        for shared in range(len(space.sharers)):
            sharers, due = space.sharers[shared], 0.0
            for kind in range(len(chance)):
                due += price[last + shared, kind] * chance[kind, head] * chance[kind, tail]
            total += due * (space.members[shared, action] or sharers & read != 0)
        if total < best or (total == best and action == first + INSPECT):
            chosen, best = action, total
    return chosen, best


@kernel
def _choose(
    space: StateSpace, price: Floats, regret: Floats, one: int, two: int, node: Ints
) -> None:
    """Writes into `node` the sensor of least chance . price + sum(share * regret(child)).

    The dearer sensor wins a tie, so that a free one is read only where it helps.
    """
    chance, read = space.chance, space.read[one] | space.read[two]
    best = dearest = np.inf
    for _ in range(2):
        edge = space.first[one]
        while edge < space.first[one + 1]:
            sensor = space.sensor[edge]
            start, edge = edge, edge + space.outcomes[sensor]
            if space.needs[sensor] & ~read:
                continue
            own = 0.0
            for kind in range(len(chance)):
                own += price[sensor, kind] * chance[kind, one] * chance[kind, two]
            total = own
            for each in range(start, edge):
                state = space.offset[space.child[each]] + space.offset[two]
                total += space.share[each] * regret[state]
            if total < best * (1 - TIE) or (total <= best * (1 + TIE) and own > dearest):
                best, dearest = min(best, total), own
                node[_SENSOR], node[_MOVER], node[_OTHER], node[_EDGE] = sensor, one, two, start
        one, two = two, one
