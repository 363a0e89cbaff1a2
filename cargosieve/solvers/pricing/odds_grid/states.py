"""The graph of the sets of readings that a container can have had."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.state_count import mandatory_readings

# How often each sensor has been read.
Counts = tuple[int, ...]


class StateGraph(NamedTuple):
    """`children[state, sensor]` is the later state after that reading, or -1 if it is not allowed.

    The first states take the `mandatory` readings, and allow no final action. A move in a state has
    the flows `flows[paid[state], move]`: itself, and the shared costs that are still due.
    """

    counts: Ints
    children: Ints
    mandatory: list[int]
    paid: Ints
    flows: Floats

    @property
    def forced(self) -> int:
        """The first state that allows a final action."""
        return len(self.mandatory)


def state_graph(model: Model, moves: Callable[[Counts], Iterable[int]] | None = None) -> StateGraph:
    """`moves` gives the sensors that a state may read next: by default, all that are allowed."""
    mandatory, tables = mandatory_readings(model), model.sensors
    counts, children = [(0,) * len(tables)], list[list[int]]()
    numbers, moves = dict[Counts, int](), moves or partial(_allowed, model)
    while (state := len(children)) < len(counts):
        children.append([-1] * len(tables))
        for sensor in mandatory[state : state + 1] or moves(counts[state]):
            child = after(counts[state], sensor)
            children[state][sensor] = numbers.setdefault(child, len(counts))
            counts += [child] * (numbers[child] == len(counts))
    incurred = np.array(counts, np.bool_) @ model.members[:, : len(tables)].T
    distinct, paid = np.unique(incurred, axis=0, return_inverse=True)
    flows = np.tile(np.eye(model.final.stop, len(model.moves)), (len(distinct), 1, 1))
    flows[:, :, model.final.stop :] = model.members.T[: model.final.stop] & ~distinct[:, None]
    return StateGraph(
        np.array(counts), np.array(children, np.int64), mandatory, paid.ravel(), flows
    )


def after(counts: Counts, sensor: int) -> Counts:
    return (*counts[:sensor], counts[sensor] + 1, *counts[sensor + 1 :])


def _allowed(model: Model, taken: Counts) -> list[int]:
    return [
        sensor
        for sensor, table in enumerate(model.sensors if sum(taken) != model.max_depth else ())
        if taken[sensor] < table.copies and all(taken[before] for before in table.after)
    ]
