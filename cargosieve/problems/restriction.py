"""A model under a block's rules: without its closed moves, and with its required sensors."""

from dataclasses import replace

import numpy as np

from cargosieve.common.arrays import Ints
from cargosieve.problems.model import JointTable, Model
from cargosieve.problems.port import Rules


def restricted(model: Model, rules: Rules, *, keep_sensors: bool = False) -> tuple[Model, Ints]:
    """The restricted model, and the number in `model` of each of its moves.

    A lone action is listed twice, as a model has at least two. With `keep_sensors` the closed ones
    stay, free of all rules, for a caller that will not read them.
    """
    if rules == Rules():
        return model, np.arange(len(model.moves))
    is_open = [move.name not in rules.closed for move in model.moves]
    kept = [n for n in range(len(model.sensors)) if is_open[n] or keep_sensors]
    number = {old: new for new, old in enumerate(kept)}
    sensors = tuple(
        replace(
            table := model.sensors[old],
            required=is_open[old] and (table.required or table.name in rules.required),
            after=tuple(number[before] for before in table.after if is_open[before]),
        )
        for old in kept
    )
    actions = [n for n in range(len(model.moves))[model.final] if is_open[n]]
    actions *= 2 if len(actions) == 1 else 1
    joint = []
    for group in model.joint:
        gone = tuple(axis for axis, sensor in enumerate(group.sensors, 1) if sensor not in number)
        if members := tuple(number[sensor] for sensor in group.sensors if sensor in number):
            joint.append(JointTable(members, group.probabilities.sum(axis=gone)))
    own = tuple(model.actions[move - model.final.start] for move in actions)
    moves = np.array([*kept, *actions, *range(model.final.stop, len(model.moves))])
    return replace(model, sensors=sensors, actions=own, joint=tuple(joint)), moves
