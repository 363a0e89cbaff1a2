"""Exports a fit as the nodes and named scores of a policy."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from cargosieve.learning.features import Numeric
from cargosieve.learning.procedure import Fit
from cargosieve.learning.stopping import Choices
from cargosieve.learning.tree_terms import level_score
from cargosieve.problems.state_count import reading_order
from cargosieve.trees.graph import Act, Branch, Node, Read, renumbered
from cargosieve.trees.scores import Score, needed


def score_name(stage: int) -> str:
    return f"risk #{stage}"


def scores_of(fit: Fit, policies: Sequence[Sequence[Node]], first: int = 0) -> tuple[Score, ...]:
    """The first stage's score, and those that these policies use, numbered from `first`."""
    used = {node.score for nodes in policies for node in nodes if isinstance(node, Read)}
    used.add(score_name(first))
    levels = [level_score(each) for each in fit.training.features if isinstance(each, Numeric)]
    contrasts = [each.score() for each in fit.training.contrasts]
    named = ((score_name(stage), score) for stage, score in enumerate(fit.scores, first))
    risks = [score.exported(name) for name, score in named if name in used]
    return needed([*levels, *contrasts, *risks], [score.name for score in risks])


def nodes_of(fit: Fit, choices: Choices, first: int = 0) -> tuple[Node, ...]:
    """Builds a policy's nodes, root first. A step of several sensors branches after the last."""
    model, grid, stages = fit.model, fit.problem.grid, fit.problem.stages
    order, actions = reading_order([table.after for table in model.sensors]), len(model.actions)
    nodes: list[Node] = [Act(action.name) for action in model.actions]
    made: dict[tuple[int, int], int] = {}

    def chosen(stage: int, choice: int) -> int:
        if choice >= actions and (stage, choice) not in made:
            made[stage, choice] = step(stages[stage], choice - actions)
        return made.get((stage, choice), choice)

    def step(read: frozenset[int], stage: int) -> int:
        branches, start = [], 0
        for choice, run in groupby(choices[stage].tolist()):
            end = start + len(list(run))
            low = grid.start(start) if start else None
            high = grid.start(end) if end < grid.size else None
            branches.append(Branch(chosen(stage, choice), None, low, high))
            start = end
        for sensor in (sensor for sensor in reversed(order) if sensor in stages[stage] - read):
            score = score_name(first + stage)
            nodes.append(Read(model.sensors[sensor].name, tuple(branches), score))
            branches = [Branch(len(nodes) - 1)]
        return len(nodes) - 1

    at_zero = int(choices[0, grid.cells(np.zeros(1))[0]])
    root = step(frozenset(), 0) if stages[0] else chosen(0, at_zero)
    return tuple(renumbered(node, lambda old: root - old) for node in nodes[root::-1])
