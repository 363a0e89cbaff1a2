"""Point-based backups on a pool of real subtrees.

A container is simulated down the best subtrees, with some exploring. On the way back, each sensor
is tried at each belief that it met, with the best known subtree for each outcome. A tree that
beats the best known there joins the subtree pool.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cargosieve.common.arrays import Flags, Floats, Indices, Ints
from cargosieve.solvers.kernels.jit import kernel

# Of a subtree, as bits: the sensors on any path, those on every path, and those that must have been
# read before it. Then its most readings on one path, and when it was last the best.
SOME, ALWAYS, NEEDS, HEIGHT, STAMP = range(5)
NODES, LIVE, CLOCK = range(3)
COPIES, AFTER = range(2)

# A new subtree must gain this part of the price.
_GAIN = 1e-5


class Port(NamedTuple):
    """The model as arrays: sensor `t` has `chances[kind, first[t] : first[t + 1]]`.

    `prices[move, kind]` are 0 or more. `mandatory` sensors come first; `required` has their bits.
    """

    first: Ints
    chances: Floats
    prices: Floats
    members: Flags
    rules: Ints
    mandatory: Ints
    required: int
    max_depth: int


class Subtrees(NamedTuple):
    """The subtree pool's forest. `totals[node, :, kind]` is the own price, then each shared cost.

    `uses` holds its most readings of each sensor. Only the `live` ones are offered as children.
    """

    move: Indices
    first: Ints
    stop: Indices
    next: Indices
    totals: Floats
    facts: Ints
    uses: NDArray[np.int16]
    live: Ints
    sizes: Ints


class Path(NamedTuple):
    """A simulated container's likelihoods and next sensor at each depth, and some workspace.

    `open` says of each shared cost, after a 1 for the subtree's own price, whether it is unpaid.
    """

    beliefs: Floats
    sensors: Ints
    counts: Ints
    open: Floats
    masses: NDArray[np.float32]
    values: NDArray[np.float32]
    picks: Indices


@kernel
def evaluate(port: Port, trees: Subtrees, begin: int, end: int) -> None:
    """total = the move's price + the sum over edges of chance * the child's total."""
    totals, shared = trees.totals, len(port.prices) - len(port.members)
    for node in range(begin, end):
        move = trees.move[node]
        for kind in range(totals.shape[2]):
            totals[node, 0, kind] = port.prices[move, kind]
            for cost in range(len(port.members)):
                totals[node, 1 + cost, kind] = (
                    port.members[cost, move] * port.prices[shared + cost, kind]
                )
            outcome = 0
            for edge in range(trees.first[node], trees.first[node + 1]):
                chance = 0.0
                while outcome < trees.stop[edge]:
                    chance += port.chances[kind, port.first[move] + outcome]
                    outcome += 1
                for part in range(totals.shape[1]):
                    if part == 0 or not port.members[part - 1, move]:
                        totals[node, part, kind] += chance * totals[trees.next[edge], part, kind]


@kernel
def improve(
    port: Port, trees: Subtrees, path: Path, starts: Floats, kinds: Ints, draws: Floats
) -> int:
    """Simulates containers, backs up along their paths, and returns the last one's best tree.

    A reading updates belief to belief * chance(outcome), normalized. `draws[container, depth]`
    holds a sensor to explore or -1, a uniform number, and whether to back up. A kind of -1 reads
    nothing. `trees` must have room for a node at every depth.
    """
    beliefs, sensors, best = path.beliefs, path.sensors, 0
    for container in range(len(kinds)):
        kind, depth = kinds[container], 0
        for each in range(beliefs.shape[1]):
            beliefs[0, each] = starts[container, each]
        while kind >= 0 and depth < draws.shape[1]:
            sensor = int(draws[container, depth, 0])
            if sensor < 0 or not _allowed(port, path, depth, sensor):
                sensor = int(trees.move[_best(port, trees, path, depth, -1)])
            if sensor >= len(port.rules):
                break
            outcome, left, total = port.first[sensor], draws[container, depth, 1], 1e-300
            while outcome + 1 < port.first[sensor + 1] and left >= port.chances[kind, outcome]:
                left -= port.chances[kind, outcome]
                outcome += 1
            for each in range(beliefs.shape[1]):
                total += beliefs[depth, each] * port.chances[each, outcome]
            for each in range(beliefs.shape[1]):
                beliefs[depth + 1, each] = (
                    beliefs[depth, each] * port.chances[each, outcome] / total
                )
            sensors[depth] = sensor
            path.counts[sensor] += 1
            depth += 1
        for level in range(depth, -1, -1):
            if kind < 0 or level == draws.shape[1] or draws[container, level, 2]:
                best = _back_up(port, trees, path, level)
            if level:
                path.counts[sensors[level - 1]] -= 1
    return best


@kernel
def _allowed(port: Port, path: Path, depth: int, sensor: int) -> bool:
    """allowed = the next mandatory sensor, or else within depth and copies, with `after` read."""
    if depth < len(port.mandatory):
        return port.mandatory[depth] == sensor  # type: ignore[no-any-return]
    allowed = depth < port.max_depth and path.counts[sensor] < port.rules[sensor, COPIES]
    for other in range(len(port.rules) if port.rules[sensor, AFTER] else 0):
        allowed &= path.counts[other] > 0 or port.rules[sensor, AFTER] >> other & 1 == 0
    return allowed


@kernel
def _best(port: Port, trees: Subtrees, path: Path, depth: int, sensor: int) -> int:
    """Finds for each outcome the allowed subtree of least sum(belief * chance * total) over kinds.

    Sensor -1 is no reading, with one outcome. The subtrees and their prices are left in the first
    rows of `picks` and `values`, and the first subtree is returned.
    """
    counts, facts, masses, kinds = path.counts, trees.facts, path.masses, len(path.masses)
    least, sums, picks = path.values[0], path.values[1], path.picks[0]
    size = 1 if sensor < 0 else port.first[sensor + 1] - port.first[sensor]
    for outcome in range(size):
        least[outcome], picks[outcome] = np.inf, -1
        for kind in range(kinds):
            chance = 1.0 if sensor < 0 else port.chances[kind, port.first[sensor] + outcome]
            masses[kind, outcome] = path.beliefs[depth, kind] * chance
    read = spent = 0
    for cost in range(len(path.open)):
        path.open[cost] = 1.0
    for other in range(len(counts)):
        count = counts[other] + (other == sensor)
        read |= int(count > 0) << other
        spent |= int(count >= port.rules[other, COPIES]) << other
        for cost in range(len(port.members) if count else 0):
            path.open[1 + cost] *= not port.members[cost, other]
    left = port.max_depth - depth - (sensor >= 0)
    for place in range(trees.sizes[LIVE]):
        node = np.int32(trees.live[place])
        lacking = (facts[node, NEEDS] | port.required & ~facts[node, ALWAYS]) & ~read
        if facts[node, SOME] & spent or lacking or facts[node, HEIGHT] > left:
            continue
        fits = True
        for other in range(len(counts) if facts[node, SOME] & read else 0):
            uses = counts[other] + (other == sensor) + trees.uses[node, other]
            fits &= uses <= port.rules[other, COPIES]
        if not fits:
            continue
        for outcome in range(size):
            sums[outcome] = 0.0
        for kind in range(kinds):
            price, mass = 0.0, masses[kind]
            for part in range(len(path.open)):
                price += path.open[part] * trees.totals[node, part, kind]
            single = np.float32(price)
            for outcome in range(size):
                sums[outcome] += single * mass[outcome]
        for outcome in range(size):
            picks[outcome] = node if sums[outcome] < least[outcome] else picks[outcome]
            least[outcome] = min(least[outcome], sums[outcome])
    return int(picks[0])


@kernel
def _back_up(port: Port, trees: Subtrees, path: Path, depth: int) -> int:
    """Returns the best subtree at this belief, adding it if it starts with a better reading.

    value = min(the best known subtree, each sensor's price + the sum of its outcomes' best).
    """
    known, chosen = _best(port, trees, path, depth, -1), -1
    shared = len(port.prices) - len(port.members)
    least, picks, paid = path.values[0, 0] * (1 - _GAIN), path.picks[1], 0
    for cost in range(len(port.members)):
        paid |= int(path.open[1 + cost] == 0) << cost
    for sensor in range(len(port.rules)):
        total = 0.0
        for kind in range(len(path.masses)):
            price = port.prices[sensor, kind]
            for cost in range(len(port.members)):
                due = port.members[cost, sensor] & ~paid >> cost & 1
                price += port.prices[shared + cost, kind] * due
            total += price * path.beliefs[depth, kind]
        if total < least and _allowed(port, path, depth, sensor):
            _best(port, trees, path, depth, sensor)
            size = port.first[sensor + 1] - port.first[sensor]
            for outcome in range(size):
                total += path.values[0, outcome]
            if total < least:
                least, chosen = total, sensor
                for outcome in range(size):
                    picks[outcome] = path.picks[0, outcome]
    trees.sizes[CLOCK] += 1
    best = known if chosen < 0 else _add(port, trees, chosen, picks)
    trees.facts[best, STAMP] = trees.sizes[CLOCK]
    return best


@kernel
def _add(port: Port, trees: Subtrees, sensor: int, picks: Indices) -> int:
    """Appends and returns the subtree that reads `sensor` and goes on with `picks[outcome]`.

    some = union(children's) + sensor, always = intersection(children's) + sensor, needs =
    union(children's) - sensor + its `after`, and height = 1 + max(children's).
    """
    facts, uses, sizes, node = trees.facts, trees.uses, trees.sizes, int(trees.sizes[NODES])
    edge, some, always, needs, height = trees.first[node], 0, -1, 0, 0
    for outcome in range(port.first[sensor + 1] - port.first[sensor]):
        child = picks[outcome]
        if outcome == 0 or child != picks[outcome - 1]:
            some, always = some | facts[child, SOME], always & facts[child, ALWAYS]
            needs, height = needs | facts[child, NEEDS], max(height, facts[child, HEIGHT])
            for other in range(len(port.rules)):
                uses[node, other] = max(uses[node, other], uses[child, other])
            facts[child, STAMP], trees.next[edge] = sizes[CLOCK], child
            edge += 1
        trees.stop[edge - 1] = outcome + 1
    uses[node, sensor] += 1
    facts[node, SOME], facts[node, ALWAYS] = some | 1 << sensor, always | 1 << sensor
    facts[node, NEEDS] = needs & ~(1 << sensor) | port.rules[sensor, AFTER]
    facts[node, HEIGHT], trees.move[node], trees.first[node + 1] = height + 1, sensor, edge
    trees.live[sizes[LIVE]] = node
    sizes[NODES], sizes[LIVE] = node + 1, sizes[LIVE] + 1
    evaluate(port, trees, node, node + 1)
    return node


@kernel
def follow(port: Port, forest: tuple[Indices, Ints, Indices, Indices], traffic: Floats) -> None:
    """traffic[child, kind] += traffic[node, kind] * chance(edge), from the root down."""
    move, first, stop, child = forest
    for node in range(len(move) - 1, -1, -1):
        for kind in range(traffic.shape[1] if first[node] < first[node + 1] else 0):
            start, end = port.first[move[node]], port.first[move[node] + 1]
            outcome = start
            for edge in range(first[node], first[node + 1]):
                while outcome < min(start + stop[edge], end):
                    traffic[child[edge], kind] += traffic[node, kind] * port.chances[kind, outcome]
                    outcome += 1
