"""What every card promises, checked the slow way."""

import random

import numpy as np
import pytest

from tests.support.problems import random_problem, with_shared_costs
from tests.support.sensors import PAIRS, binormal_roc, sensor, solve
from tests.support.slow_scores import scored_metrics

# The slow evaluator takes a law as either a density or counts.
_PLAIN_PAIRS = [name for name in PAIRS if name not in ("two counts", "count or density")]


def card_problem(seed):
    """Every rule, at times a prior, and at times a sensor of another form."""
    rng = random.Random(f"card {seed}")
    problem = random_problem(seed, 3, 4, rules=True, prior=rng.choice([0, 0, 1e-4, 0.05]))
    other = rng.choice(problem["sensors"])
    form = rng.choice(["labels", "thresholds", "roc", "continuous", "continuous"])
    if form == "thresholds":
        other["thresholds"] = list(range(len(other["probabilities"]["good"]) - 1))
    elif form != "labels":
        del other["probabilities"]
        laws = sensor("", 0, rng.choice(_PLAIN_PAIRS))["distributions"]
        roc = binormal_roc(9, thresholds=False)
        other |= {"roc": roc} if form == "roc" else {"distributions": laws, "copies": 1}
    return with_shared_costs(seed, problem) if seed % 3 == 2 else problem


def random_loads(seed, problem):
    """Limits on the load of two sensors and of inspection."""
    rng = random.Random(f"loads {seed}")
    optional = [sensor["name"] for sensor in problem["sensors"] if not sensor.get("required")]
    return {"load": {name: rng.uniform(0.1, 0.6) for name in [*optional[:2], "inspect"]}}


def sizes(policy):
    """The branches and the cases of a card's document."""
    (score,) = policy["scores"]
    branches = sum(len(node.get("branches", ())) for node in policy["nodes"])
    return branches, sum(len(term["cases"]) for term in score["terms"])


def check_card(problem, policy):
    """It has a card's form, keeps the rules, and has the figures that it states."""
    (score,) = policy["scores"]
    cases = [case for term in score["terms"] for case in term["cases"]]
    assert policy["format"] == 2
    assert all(type(case["points"]) is int for case in cases)
    assert all(type(tree["start"]) is int for tree in policy["trees"])
    reading = [node for node in policy["nodes"] if "sensor" in node]
    assert all(node["score"] == score["name"] for node in reading)
    assert {term["sensor"] for term in score["terms"]} == {node["sensor"] for node in reading}
    for name, value in scored_metrics(problem, policy).items():
        assert policy["metrics"][name] == pytest.approx(value, rel=1e-8, abs=1e-12), name


def check_frontier(problem, tolerance, walked=2, **fields):
    """Against the trees' frontier, solved more finely. Some cards are walked, too."""
    result = solve(problem, form="card", tolerance=tolerance, **fields)
    cards, trees = result.frontier, solve(problem, tolerance=tolerance / 10, **fields).frontier
    reached = np.interp(trees.cost * (1 + 1e-12) + 1e-11, cards.cost, cards.detection)
    assert (trees.detection - reached).max() <= result.gap + 1e-12
    assert (result.stop == "optimal") == (result.gap <= tolerance)
    for budget in np.quantile(cards.cost, np.linspace(0.3, 0.7, walked)).tolist():
        policy = cards.policy(budget=budget)
        assert policy.metrics.cost == pytest.approx(budget)
        check_card(problem, policy.to_dict())
    return result
