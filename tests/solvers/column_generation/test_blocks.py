"""Several blocks under shared limits, against one linear program over all their histories."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from cargosieve.common.monitor import Monitor
from cargosieve.problems.operations import Operations
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem
from cargosieve.solvers.chain import pricer_for
from cargosieve.solvers.column_generation import highs
from cargosieve.solvers.column_generation.histories import histories_of
from cargosieve.solvers.column_generation.limits import Limit
from cargosieve.solvers.column_generation.measures import Block, Measures
from cargosieve.solvers.column_generation.solving import optimize
from tests.support.problems import random_problem

OWN = np.arange(3)


def blocks_of(seed, count):
    """The same moves, with other tables, priors and shares."""
    rng, first = np.random.default_rng(seed), tabulate(load_problem(random_problem(seed, 3)))
    blocks = []
    for volume, threats in zip(*rng.dirichlet(np.ones(count), 2), strict=True):
        tables = tuple(
            replace(table, cells=rng.dirichlet(np.ones(3), 2), labels=tuple("abc"), outcome=OWN)
            for table in first.sensors
        )
        model = replace(first, sensors=tables, prior=rng.uniform(0, 0.1))
        blocks.append(Block(model, volume, threats))
    return blocks


def path_lp(blocks, budget, sensor, load, audit=0.0, least=None):
    """The most detection, where the last block may have to reach the `least` by itself."""
    costs, loads, finds, equations = [], [], [], []
    for model, volume, threats in blocks:
        own = histories_of(model)
        chance, choices = own.chance[own.after], np.arange(len(own.move))
        costs.append(volume * (chance * model.cost_rates.T[own.move]).sum(axis=1))
        loads.append(volume * chance @ model.weights * (own.move == sensor))
        finds.append(threats * (chance * model.detection_rates.T[own.move]).sum(axis=1))
        equations.append((own.after == np.arange(len(own.parent))[:, None]) * 1.0)
        equations[-1] -= own.parent[:, None] == choices
    moves = [*range(len(model.sensors)), model.final.start + 1]
    audited = sum(block.volume * block.model.cost_rates[:, moves].sum() for block in blocks)
    found = model.finds[moves[-1]]
    rows, high = [np.hstack(costs), np.hstack(loads)], [budget - audit * audited, load - audit]
    if least is not None:
        rows.append(np.hstack([0 * own for own in finds[:-1]] + [-finds[-1] / threats]))
        high.append(audit * found - least)
    solved = linprog(
        -np.hstack(finds),
        (1 - audit) * np.array(rows),
        high,
        block_diag(*equations),
        np.hstack([np.arange(len(own)) == 0 for own in equations]),
    )
    return (
        None
        if solved.status
        else (audit * found - (1 - audit) * solved.fun, -solved.ineqlin.marginals)
    )


def solved(blocks, limits, audit=0.0):
    port = blocks[0].model.operated(Operations(audit=audit))
    program = Measures(port, {}, blocks).program("max_detection", limits)
    return optimize(program, [pricer_for(block.model) for block in blocks], 0.0, Monitor())


@pytest.mark.parametrize("seed", range(12))
def test_two_blocks_under_a_shared_budget_and_a_shared_load_match_the_path_lp(seed):
    blocks = blocks_of(seed, 2)
    model = blocks[0].model
    sensor = int(np.argmin([table.cost for table in model.sensors]))
    budget, name = 0.3 * model.inspection.cost, model.sensors[sensor].name
    found = solved(blocks, [Limit("budget", None, budget), Limit("load", name, 0.2)])
    detection, duals = path_lp(blocks, budget, sensor, 0.2)
    assert found.program.goal.to_user(found.value) == pytest.approx(detection, abs=1e-8)
    assert found.gap <= 1e-12
    assert found.program.kept_by(found.mix.flows, found.mix.steps)
    assert found.shadow_prices / [model.inspection.cost, 1] == pytest.approx(duals, abs=1e-6)
    assert len(found.trees) <= 2 + 2


@pytest.mark.parametrize("by_highs", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_a_limit_on_one_block_and_an_audit_match_the_path_lp(seed, by_highs, monkeypatch):
    if not by_highs:
        monkeypatch.setattr(highs, "OPTIMAL", None)
    blocks, least = blocks_of(seed, 4), 0.5 + 0.06 * seed
    model = blocks[0].model
    budget, name = 0.2 * model.inspection.cost, model.sensors[0].name
    own = Limit("detection", None, least, scope=(3,))
    found = solved(blocks, [Limit("budget", None, budget), Limit("load", name, 0.3), own], 0.02)
    if (known := path_lp(blocks, budget, 0, 0.3, 0.02, least)) is None:
        assert found.bound == np.inf
        assert own in [each.row.limits[0] for each in found.conflict]
    else:
        assert found.program.goal.to_user(found.value) == pytest.approx(known[0], abs=1e-8)
