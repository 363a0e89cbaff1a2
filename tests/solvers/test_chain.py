"""The chain that a request gets, and what a master keeps when the cuts get finer."""

import numpy as np
import pytest

from cargosieve import examples
from cargosieve.common.monitor import Monitor
from cargosieve.policies.extraction import extract
from cargosieve.policies.metrics import flows_of
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem, load_request
from cargosieve.solvers.chain import chain_for, pricer_for
from cargosieve.solvers.column_generation.generation import ColumnGenerator
from cargosieve.solvers.discretization.discretizer import Discretizer
from cargosieve.solvers.forests.joining import joined
from tests.support.problems import case
from tests.support.sensors import PAIRS, THREE_TYPES, binormal_roc, normal, port, sensor, solve

FOUR = {"problem": case("four-sensors")["problem"]}
BUDGET = {"kind": "optimize", "limits": {"budget": 12}}
TYPED = port(
    sensor("a", 1, (*PAIRS["wider"], normal(1))),
    sensor("b", 8, (*PAIRS["shifted"], normal(3, 2))),
    types=THREE_TYPES,
)


@pytest.mark.parametrize(
    ("request_", "steps"),
    [
        (case("four-sensors-2-bins"), "dynamic program"),
        (FOUR | {"form": "card"}, "cards > discretization > dynamic program"),
        (FOUR | {"limits": {"time": 1}}, "sandwich > column generation > grid pricing"),
        (case("port-types"), "sandwich > exact pricing"),
        (examples.load("terminal"), "optimum > column generation > exact pricing"),
        (
            FOUR | BUDGET | {"max_thresholds": 1, "pure": True},
            "optimum > single tree > threshold search > column generation > approximate pricing",
        ),
        (
            {"kind": "study", "problem": case("port-types")["problem"], "leave_one_out": True},
            "study > sandwich > exact pricing",
        ),
    ],
)
def test_a_request_gets_its_chain(request_, steps):
    assert str(chain_for(load_request(request_))) == steps


def test_the_master_keeps_its_columns_when_the_cuts_get_finer(monkeypatch):
    seen, refine = [], ColumnGenerator.refine

    def watched(generator, *arguments):
        seen.append((generator, list(generator.pool.trees)))
        return refine(generator, *arguments)

    monkeypatch.setattr(ColumnGenerator, "refine", watched)
    assert solve(TYPED, **BUDGET, tolerance=1e-4).stop == "optimal"
    (generator, first), *_ = seen
    assert {id(own) for own, _ in seen} == {id(generator)}
    assert all(a is b for a, b in zip(first, generator.pool.trees, strict=False))
    assert len({id(tree.model) for tree in generator.pool.trees}) == len(seen) + 1


@pytest.mark.parametrize(
    "document",
    [
        port(sensor("a", 1, "wider", copies=2), sensor("b", 8, "narrower")),
        port({"name": "scan", "cost": 2, "roc": binormal_roc(900)}, sensor("b", 5, "poisson")),
        TYPED,
    ],
)
def test_trees_with_different_cuts_keep_their_flows_in_one_forest(document):
    problem = load_problem(document)
    whole = tabulate(problem)
    discretizer = Discretizer(problem, whole, [np.inf] * 2, 1e-4, Monitor())
    trees = [
        pricer_for(discretizer.cut(level)).cheapest(
            whole.cost_rates - worth * whole.detection_rates, 0.0, Monitor()
        )
        for level, worth in [(1e-2, 50), (1e-3, 200), (3e-4, 30), (2.0, 10)]
    ]
    model, forest, roots = joined(trees)
    for tree, root in zip(trees, roots.tolist(), strict=True):
        policy = extract(model, forest, [(1.0, root)])
        assert flows_of(model, policy) == pytest.approx(tree.flows, rel=1e-9, abs=1e-15)
