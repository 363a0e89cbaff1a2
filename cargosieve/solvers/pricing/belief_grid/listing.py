"""A model's states, moves and prices as the grid's kernels take them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings, reading_order
from cargosieve.solvers.pricing.belief_grid.problem import Problem
from cargosieve.solvers.pricing.dynamic_program.instance import Instance, Moves
from cargosieve.solvers.pricing.dynamic_program.states import States, all_states

# A type's stake is at least this fraction of its highest price.
_LEAST_STAKE = 1e-6
# Prices are rounded down to so many bits, so that those which differ by rounding are equal.
_BITS = 36
# Prices are alike within this factor, in nats. The least of them count as equal.
_ALIKE, _SMALLEST_PRICE = 0.04, 1e-6


class Scaled(NamedTuple):
    """A tree's price is `fixed[block]`, plus `stakes[block, type]` times that at `prices`.

    `prices[block, move, type]` are 0 or more, and as a rule 1 for a type's worst final action.
    """

    fixed: Floats
    stakes: Floats
    prices: Floats


class Listing:
    """Lists a model's states. They do not depend on where its sensors are cut.

    `types` and `moves` hold the model's numbers, in the kernels' order: the `harmless` types first,
    and each sensor later than those that it comes after.
    """

    def __init__(self, model: Model) -> None:
        self._model, mandatory = model, mandatory_readings(model)
        self.sensors = order = reading_order([table.after for table in model.sensors])
        self.types = np.argsort([kind.threat for kind in model.types], kind="stable")
        self.harmless = sum(not kind.threat for kind in model.types)
        self.moves = np.array([*order, *range(model.final.start, len(model.moves))])
        self._paid = model.path_flows(mandatory)
        unpaid = model.members & (self._paid[model.final.stop :, None] == 0)
        self._incurs = ((1 << np.arange(len(unpaid))) @ unpaid)[self.moves[: model.final.stop]]
        copies = [model.sensors[sensor].copies - (sensor in mandatory) for sensor in order]
        awaited = (model.sensors[sensor].after for sensor in order)
        after = [[order.index(x) for x in own if x not in mandatory] for own in awaited]
        deepest = np.inf if model.max_depth is None else model.max_depth - len(mandatory)
        moves = Moves(
            np.zeros(1, int), np.empty((0, 3)), np.empty((0, 2)), self._incurs, self.moves
        )
        forced, depth = [order.index(s) for s in mandatory], int(min(sum(copies), deepest))
        self._instance = Instance(moves, forced, copies, after, set(), depth, (1.0, 1.0), 0)

    @property
    def state_count(self) -> int:
        """An upper bound on the number of states, found without listing them."""
        return self._instance.state_count

    @cached_property
    def states(self) -> States:
        return all_states(self._instance)

    def stacked(self, tables: list[Floats]) -> tuple[Ints, Floats]:
        """A `Problem`'s `first` and `chances`, from each sensor's chances `[type, outcome]`."""
        rows = [tables[sensor][self.types].T for sensor in self.sensors]
        chances = np.vstack([np.empty((0, len(self.types))), *rows])
        return np.cumsum([0, *map(len, rows)]), np.ascontiguousarray(chances)

    def problem(self, stacked: tuple[Ints, Floats], prices: Floats) -> Problem:
        child, depth, paid, forced = self.states
        states = child, depth, paid, np.arange(len(child)), forced
        return Problem(*states, *stacked, np.ascontiguousarray(prices), self._incurs)

    def scaled(self, prices: Floats) -> Scaled:
        """Takes from `prices[block, type, move]` what every tree pays, and scales the rest."""
        final, regrets = self._model.final, prices.copy()
        if_known = prices[..., final].min(axis=2, keepdims=True)
        regrets[..., final] -= if_known
        fixed = if_known.sum(axis=(1, 2)) + prices.sum(axis=1) @ self._paid
        stakes = np.maximum(regrets[..., final].max(axis=2), _LEAST_STAKE * regrets.max(axis=2))
        stakes += 1e-100 * stakes.max(axis=1, keepdims=True) + 1e-200
        fractions, exponents = np.frexp(regrets / stakes[..., None])
        own = np.ldexp(np.floor(np.ldexp(fractions, _BITS) + 0.01) - 1, exponents - _BITS).clip(0)
        own = own[:, self.types][..., self.moves].swapaxes(1, 2)
        return Scaled(fixed, np.ascontiguousarray(stakes[:, self.types]), own)


def likeness(prices: Floats) -> bytes:
    """A key that scaled `prices[move, type]` mostly share with those within a few percent."""
    least = np.maximum(_ALIKE * prices.max(axis=1, keepdims=True), _SMALLEST_PRICE)
    return bytes((np.log(np.maximum(prices, least)) / _ALIKE).round().astype(np.int32))


def mass_likeness(stakes: Floats) -> bytes:
    """The same for stakes, which may differ by any common factor."""
    shares = np.maximum(stakes / stakes.max(), _SMALLEST_PRICE**2)
    return bytes((np.log(shares) / _ALIKE).round().astype(np.int32))


def grouped(keys: list[bytes]) -> list[list[int]]:
    """The places of each distinct key."""
    groups: dict[bytes, list[int]] = {}
    for place, key in enumerate(keys):
        groups.setdefault(key, []).append(place)
    return list(groups.values())
