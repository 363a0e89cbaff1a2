"""Presolve: a two-type model under given prices, cut down to the choices that can matter.

A tree has a price `x` on harmless containers and `y` on threats, and both are to be small: for a
frontier, `x` is the cost and `y` the share of threats missed. Units are scaled so that the final
actions run from `(0, 1)` to `(1, 0)`. The best tree *at slope `l`* has the least `y + l * x`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from operator import sub
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import count_multisets, count_up_to, read_by_all, reading_order
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.dynamic_program.hulls import STEEPEST, lower_hull

GOOD, BAD, RATIO = range(3)

# Past this many readings that every tree opens with, free ones are left to the search.
_MOST_FORCED = 20_000
_NEVER_LISTED = 2**31


class Moves(NamedTuple):
    """Sensors, then the final actions that can be best; `prices` goes on with the shared costs.

    Sensor `t` has the `outcomes` from `first[t]` to `first[t + 1]`. By move, `prices` holds `x`
    and `y`, `incurs` the shared costs as bits, and `number` the model's number for it.
    """

    first: Ints
    outcomes: Floats
    prices: Floats
    incurs: Ints
    number: Ints


@kernel
def price_of(moves: Moves, move: int, paid: int) -> tuple[float, float]:
    """(x, y) = the move's prices + those of the shared costs that it incurs and are not `paid`."""
    prices, due, shared = moves.prices, moves.incurs[move] & ~paid, len(moves.incurs)
    x, y = prices[move, 0], prices[move, 1]
    while due:
        if due & 1:
            x, y = x + prices[shared, 0], y + prices[shared, 1]
        due, shared = due >> 1, shared + 1
    return x, y


@dataclass(frozen=True)
class Instance:
    """A presolved problem, whose sensors are renumbered so that each follows its `after`.

    Every tree opens with the readings in `forced`, whose price is left out. `copies`, `after` and
    `depth` hold for what follows them. `awaited` are the sensors that the port's own `after` names.
    """

    moves: Moves
    forced: list[int]
    copies: list[int]
    after: list[list[int]]
    awaited: set[int]
    depth: int
    unit: tuple[float, float]
    most_outcomes: int

    @cached_property
    def state_count(self) -> int:
        """An upper bound on the number of states, unless they are too many to list."""
        count = partial(count_multisets, range(len(self.copies)), self.copies, self.after)
        return len(self.forced) + count_up_to(_NEVER_LISTED, count, self.depth + 1)


def harmless_first(model: Model) -> slice:
    """The slice that orders an array by type as harmless, then threat."""
    return slice(None, None, -1 if model.types[0].threat else 1)


def prepare(model: Model, prices: Floats) -> Instance:
    """Presolves a model. `prices[0, move]` adds to `x`, and `prices[1, move]` to `y`."""
    count = len(model.sensors)
    after = [list(table.after) for table in model.sensors]
    order = reading_order(after)
    first = read_by_all(order, after, [table.required for table in model.sensors])
    prices, incurs = _shared_by_readings(model, prices, first)
    ends = _efficient(prices, incurs, range(count, model.final.stop))
    scaled, unit = _scaled(model, prices, incurs, ends)
    rows = harmless_first(model)
    tables = [table.probabilities[rows] for table in model.sensors]
    own = scaled[:count].tolist()
    useful = [len(ends) > 1 and _can_pay(*sensor) for sensor in zip(tables, own, strict=True)]
    wanted = read_by_all(order, after, [s in first or useful[s] for s in range(count)])
    kept = [sensor for sensor in order if sensor in wanted]

    # What every container must get anyway, and what is free, may as well be read first.
    forced = [sensor for sensor in kept if sensor in first]
    copies = {sensor: model.sensors[sensor].copies - (sensor in first) for sensor in kept}
    copies |= {sensor: 0 for sensor in first if not useful[sensor]}
    depth = sum(copies.values())
    if model.max_depth is not None and model.max_depth - len(forced) < depth:
        depth = model.max_depth - len(forced)
    else:
        for sensor in (s for s in kept if not any(own[s]) and not incurs[s]):
            if set(after[sensor]) <= set(forced) and len(forced) < _MOST_FORCED:
                forced += [sensor] * copies[sensor]
                depth, copies[sensor] = depth - copies[sensor], 0

    opening, place = set(forced), {sensor: number for number, sensor in enumerate(kept)}
    awaited = {other for sensor in kept for other in after[sensor]} - opening
    alone = (s for s in kept if not after[s] and s not in awaited and s not in opening)
    _queue_twins({s: (tables[s].tobytes(), *own[s], incurs[s]) for s in alone}, after)
    sizes = [tables[sensor].shape[1] for sensor in kept]
    return Instance(
        moves=Moves(
            first=np.array([0, *accumulate(sizes)]),
            outcomes=outcome_rows([tables[sensor] for sensor in kept]),
            prices=scaled[[*kept, *ends, *range(model.final.stop, len(scaled))]],
            incurs=np.array([incurs[move] for move in kept + ends]),
            number=np.array(kept + ends),
        ),
        forced=[place[sensor] for sensor in forced],
        copies=[copies[sensor] for sensor in kept],
        after=[[place[other] for other in after[s] if other not in opening] for s in kept],
        awaited={place[sensor] for sensor in awaited},
        depth=depth,
        unit=unit,
        most_outcomes=max(sizes, default=1),
    )


def _shared_by_readings(model: Model, prices: Floats, first: set[int]) -> tuple[Floats, list[int]]:
    """Adjusts the prices, and lists as bits each move's shared costs that depend on the path.

    A shared cost that a mandatory reading incurs is left out like that reading's own price, and one
    that only final actions incur is added to theirs.
    """
    if not model.shared_costs:
        return prices, [0] * len(model.moves)
    members, dues = model.members.copy(), prices[:, model.final.stop :]
    members[members[:, list(first)].any(axis=1) | ~dues.any(axis=0)] = False
    turning = members[:, : len(model.sensors)].any(axis=1, keepdims=True)
    incurs = (1 << np.arange(len(members))) @ (members & turning)
    return prices + dues @ (members & ~turning), incurs.tolist()


def _efficient(prices: Floats, incurs: list[int], actions: Iterable[int]) -> list[int]:
    """Keeps the final actions on the hull of those that incur the same shared costs."""
    x, y = prices
    groups: dict[int, list[int]] = {}
    for action in actions:
        groups.setdefault(incurs[action], []).append(action)
    return [own[n] for own in groups.values() for n in lower_hull(x[own], y[own], 0.0).tolist()]


def _scaled(
    model: Model, prices: Floats, incurs: list[int], ends: list[int]
) -> tuple[Floats, tuple[float, float]]:
    """Scales the prices so that the actions in `ends` run from 0 to 1. Returns the units too."""
    scaled, dues = prices.T.copy(), prices[:, model.final.stop :].T
    scaled[model.final] -= scaled[ends].min(axis=0)
    dearest = scaled[ends]
    if len(dues):
        dearest += (np.array(incurs)[ends, None] >> np.arange(len(dues)) & 1) @ dues
    x, y = dearest.max(axis=0).tolist()
    unit = x or 1.0, y or 1.0
    return scaled / unit, unit


def _can_pay(table: Floats, prices: list[float]) -> bool:
    """Whether a reading can save more than it costs.

    On either axis it saves at most the total variation distance between its two rows.
    """
    return bool(max(prices) < sum(map(abs, map(sub, *table.tolist()))) / 2)


def _queue_twins(keys: dict[int, tuple[object, ...]], after: list[list[int]]) -> None:
    """Makes interchangeable sensors wait for each other, as their order changes nothing."""
    last: dict[tuple[object, ...], int] = {}
    for sensor, key in keys.items():
        after[sensor] = [last[key]] if key in last else []
        last[key] = sensor


def outcome_rows(tables: list[Floats]) -> Floats:
    """Stacks the sensors' outcomes as rows of `GOOD`, `BAD` and `RATIO` = bad / good."""
    both = np.concatenate([np.empty((2, 0)), *tables], axis=1)
    outcomes = np.full((both.shape[1], 3), np.inf)
    outcomes[:, :RATIO], (good, bad) = both.T, both
    np.divide(np.minimum(bad, STEEPEST * good), good, out=outcomes[:, RATIO], where=good > 0)
    return outcomes
