"""Presolve: a two-type model under given prices, cut down to the choices that can matter.

A tree has a price `x` on harmless containers and `y` on threats, and both are to be small: for a
frontier, `x` is the cost and `y` the share of threats missed. Units are scaled so that the final
actions run from `(0, 1)` to `(1, 0)`. The best tree *at slope `l`* has the least `y + l * x`.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from operator import sub
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import count_multisets, read_by_all, reading_order
from cargosieve.solvers.dynamic_program.hulls import STEEPEST, lower_hull
from cargosieve.solvers.trivial_trees import mandatory_readings


class Sensors(NamedTuple):
    """Sensor `t` has prices `x[t]`, `y[t]` and the outcomes from `first[t]` to `first[t + 1]`."""

    first: Ints
    good: Floats
    bad: Floats
    ratio: Floats
    x: Floats
    y: Floats


class Shared(NamedTuple):
    """Each shared cost's `x` and `y`; and as bits, those that each sensor and each end incurs."""

    prices: Floats
    of_sensors: Ints
    of_ends: Ints


@dataclass(frozen=True)
class Instance:
    """Sensors are numbered anew, each later than its `after`; `moves` gives the model's numbers.

    Every tree opens with the readings in `forced`, whose price is left out. `copies`,
    `after` and `depth` hold for what follows them. `ends` are the final actions that can be best.
    """

    sensors: Sensors
    moves: Ints
    forced: list[int]
    copies: list[int]
    after: list[list[int]]
    depth: int
    ends: Floats
    end_moves: Ints
    unit: tuple[float, float]
    shared: Shared

    @cached_property
    def state_count(self) -> int:
        order = range(len(self.copies))
        depth = self.depth + bool(self.shared.of_ends.any())
        return len(self.forced) + count_multisets(order, self.copies, self.after, depth)

    @cached_property
    def most_outcomes(self) -> int:
        return max((high - low for low, high in pairwise(self.sensors.first.tolist())), default=1)


def harmless_first(model: Model) -> slice:
    """Indexes an array that runs by type, to give the harmless row and then the threat's."""
    return slice(None, None, -1 if model.types[0].threat else 1)


def prepare(model: Model, prices: Floats, most_sensors: int | None = None) -> Instance:
    """`prices[0, move]` adds to `x` and `prices[1, move]` to `y`.

    `most_sensors` keeps only the most promising ones, for a quick answer.
    """
    count = len(model.sensors)
    prices, incurs = _shared_by_readings(model, prices)
    efficient = _efficient(prices, incurs, np.arange(model.final.start, model.final.stop))
    ends, dues = prices[:, efficient].T, prices[:, model.final.stop :].T
    least = ends.min(axis=0)
    spans = (ends + (incurs[efficient, None] >> np.arange(len(dues)) & 1) @ dues).max(
        axis=0
    ) - least
    unit = np.where(spans > 0, spans, 1.0)
    scaled = prices[:, :count] / unit[:, None]
    tables = [table.probabilities[harmless_first(model)] for table in model.sensors]
    after = [list(table.after) for table in model.sensors]
    order = reading_order(after)
    first = read_by_all(order, after, [table.required for table in model.sensors])
    useful = _useful(tables, scaled)[:most_sensors] if len(ends) > 1 else []
    wanted = read_by_all(order, after, [s in first or s in useful for s in range(count)])
    kept = [sensor for sensor in order if sensor in wanted]

    # What every container must get anyway, and what is free, may as well be read first.
    forced = [sensor for sensor in kept if sensor in first]
    copies = {sensor: model.sensors[sensor].copies - (sensor in first) for sensor in kept}
    copies |= {sensor: 0 for sensor in first if sensor not in useful}
    depth = sum(copies.values())
    if model.max_depth is not None and model.max_depth - len(forced) < depth:
        depth = model.max_depth - len(forced)
    else:
        priced = (scaled.any(axis=0) | (incurs[:count] != 0)).tolist()
        for sensor in kept:
            if not priced[sensor] and set(after[sensor]) <= set(forced):
                forced += [sensor] * copies[sensor]
                depth, copies[sensor] = depth - copies[sensor], 0

    free = [sensor for sensor in kept if sensor not in forced]
    _queue_twins(free, tables, np.vstack([scaled, incurs[:count]]), after)
    return Instance(
        sensors=_sensors([tables[sensor] for sensor in kept], scaled[:, kept]),
        moves=np.array(kept, dtype=np.int64),
        forced=[kept.index(sensor) for sensor in forced],
        copies=[copies[sensor] for sensor in kept],
        after=[[kept.index(other) for other in after[s] if other not in forced] for s in kept],
        depth=depth,
        ends=np.ascontiguousarray((ends - least) / unit),
        end_moves=efficient,
        unit=(float(unit[0]), float(unit[1])),
        shared=Shared(np.ascontiguousarray(dues / unit), incurs[kept], incurs[efficient]),
    )


def _shared_by_readings(model: Model, prices: Floats) -> tuple[Floats, Ints]:
    """The prices, and by move as bits, the shared costs that turn on what has been read.

    One that a mandatory reading incurs is left out like that reading's own price, and one that only
    final actions incur is added to theirs.
    """
    members, dues = model.members.copy(), prices[:, model.final.stop :]
    if not len(members):
        return prices, np.zeros(len(model.moves), np.int64)
    members[members[:, mandatory_readings(model)].any(axis=1) | ~dues.any(axis=0)] = False
    turning = members[:, : len(model.sensors)].any(axis=1, keepdims=True)
    return prices + dues @ (members & ~turning), (1 << np.arange(len(members))) @ (
        members & turning
    )


def _efficient(prices: Floats, incurs: Ints, actions: Ints) -> Ints:
    """Among the actions that incur the same shared costs, those on the hull."""
    groups = (actions[incurs[actions] == own] for own in sorted(set(incurs[actions].tolist())))
    return np.concatenate([own[lower_hull(prices[0, own], prices[1, own], 0.0)] for own in groups])


def _useful(tables: list[Floats], prices: Floats) -> list[int]:
    """The sensors whose reading can pay, the most promising first.

    Whatever follows it, a reading saves at most the total variation distance between its two
    rows, on either axis. One that costs more than that can be left out of any tree at no loss.
    """
    distances = [sum(map(abs, map(sub, *table.tolist()))) / 2 for table in tables]
    costs = prices.max(axis=0).tolist()
    useful = [sensor for sensor, cost in enumerate(costs) if cost < distances[sensor]]
    return sorted(useful, key=lambda sensor: -(distances[sensor] ** 2) / (costs[sensor] + 0.01))


def _queue_twins(
    sensors: list[int], tables: list[Floats], prices: Floats, after: list[list[int]]
) -> None:
    """Makes interchangeable sensors wait for each other, as their order changes nothing."""
    bound = {other for earlier in after for other in earlier}
    last: dict[bytes, int] = {}
    for sensor in sensors:
        if not after[sensor] and sensor not in bound:
            key = tables[sensor].tobytes() + prices[:, sensor].tobytes()
            after[sensor] = [last[key]] if key in last else []
            last[key] = sensor


def _sensors(tables: list[Floats], prices: Floats) -> Sensors:
    good, bad = np.ascontiguousarray(np.concatenate([np.empty((2, 0)), *tables], axis=1))
    with np.errstate(all="ignore"):
        ratio = np.where(good > 0, np.minimum(bad / good, STEEPEST), np.inf)
    first = np.array(list(accumulate((table.shape[1] for table in tables), initial=0)))
    return Sensors(first, good, bad, ratio, prices[0].copy(), prices[1].copy())
