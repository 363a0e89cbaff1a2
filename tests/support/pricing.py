"""Seeded pricing problems, with their exact answers."""

import numpy as np
import pytest

from cargosieve.common.monitor import Monitor
from cargosieve.policies.extraction import extract
from cargosieve.solvers.pricing.induction import InductionPricer
from tests.support.optimizing import general_problem, model_of
from tests.support.problems import with_shared_costs
from tests.support.slow import walk


def priced(seed, problem=None):
    problem = problem or general_problem(seed, sensors=5)
    problem = with_shared_costs(seed, problem) if seed % 2 else problem
    model, rng = model_of(problem), np.random.default_rng(seed)
    prices = rng.uniform(0.003, 0.02) * model.cost_rates - model.detection_rates
    if seed % 3 == 0:
        prices += 0.02 * rng.random(prices.shape)
        prices[:, model.final] += 0.1 * rng.normal(size=prices[:, model.final].shape)
    return problem, model, prices, InductionPricer(model).cheapest(prices, 0, Monitor()).bound


def check_flows(problem, tree):
    """The tree keeps the rules, and its flows are those of the slow walk."""
    model = tree.model
    walked = walk(problem, extract(model, tree.forest, [(1.0, tree.root)]).to_dict())
    assert model.weights @ tree.flows == pytest.approx(list(walked["load"].values()), abs=1e-12)
    assert np.vdot(model.detection_rates, tree.flows) == pytest.approx(walked["detection"])
