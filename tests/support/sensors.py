"""Continuous sensors for tests, and what even cuts on them achieve."""

import numpy as np

from cargosieve.common.monitor import Monitor
from cargosieve.problems.tabulation import tabulate
from cargosieve.schemas import load_problem, load_request
from cargosieve.solvers import dispatch
from tests.support.slow import below


def normal(mean, sd=1):
    return {"normal": {"mean": mean, "sd": sd}}


def exponential(rate):
    return {"exponential": {"rate": rate}}


def lognormal(mu, sigma):
    return {"lognormal": {"mu": mu, "sigma": sigma}}


def poisson(mean):
    return {"poisson": {"mean": mean}}


def mixture(*parts):
    return {"mixture": [{"weight": weight, **law} for weight, law in parts]}


_SKEWED = mixture((0.7, normal(0)), (0.3, normal(1, 3)))

# A harmless and a threat law. In most, the likelihood ratio turns, jumps or stays flat somewhere.
PAIRS = {
    "shifted": (normal(0), normal(1.5)),
    "falling": (normal(2), normal(0)),
    "wider": (normal(0), normal(0.5, 2.5)),
    "narrower": (normal(0, 2), normal(1, 0.5)),
    "exponential": (exponential(2), exponential(0.4)),
    "lognormal": (lognormal(0, 0.5), lognormal(0.7, 1.1)),
    "poisson": (poisson(3), poisson(7)),
    "two counts": (poisson(6), mixture((0.5, poisson(1)), (0.5, poisson(14)))),
    "other ranges": (normal(1), exponential(0.5)),
    "other families": (exponential(1), lognormal(0.5, 0.6)),
    "count or density": (mixture((0.5, poisson(2)), (0.5, normal(2))), normal(3, 1.5)),
    "shared parts": (_SKEWED, mixture((0.35, normal(0)), (0.15, normal(1, 3)), (0.5, normal(4)))),
    "comb": (normal(0, 2), mixture(*((0.2, normal(mean, 0.15)) for mean in range(-2, 3)))),
}

THREE_TYPES = [
    {"name": "good", "threat": False, "share": 1},
    {"name": "bad", "threat": True, "share": 0.6},
    {"name": "shielded", "threat": True, "share": 0.4},
]


def sensor(name, cost, pair, **fields):
    laws = PAIRS[pair] if isinstance(pair, str) else pair
    named = dict(zip(("good", "bad", "shielded"), laws, strict=False))
    return {"name": name, "cost": cost, "distributions": named, **fields}


def port(*sensors, **fields):
    return {"inspection": {"cost": 100, "time": 60}, "sensors": list(sensors), **fields}


def joint_port():
    """One continuous sensor beside two dependent ones, of which the second has thresholds."""
    table = {
        "good": [[0.5, 0.15, 0.04, 0.01], [0.1, 0.1, 0.07, 0.03]],
        "bad": [[0.02, 0.08, 0.1, 0.2], [0.2, 0.1, 0.1, 0.2]],
    }
    return port(
        sensor("scan", 4, "wider"),
        {"name": "papers", "cost": 0.5, "labels": ["clean", "odd"]},
        {"name": "weight", "cost": 1, "thresholds": [10, 20, 30]},
        joint=[{"sensors": ["papers", "weight"], "probabilities": table}],
    )


def solve(problem, monitor=None, **fields):
    return dispatch.run(load_request({"problem": problem, **fields}), monitor or Monitor(threads=1))


def evenly_cut(problem, step):
    """A model that can be built, so whatever it achieves the problem can."""
    counts = np.arange(31.0)
    cuts = [*np.arange(-6, 12, step), *np.geomspace(1e-3, 40, 40), *counts, *(counts + 1e-9)]
    loaded = load_problem(problem)
    return tabulate(loaded, {one.name: cuts for one in loaded.sensors})


def binormal_roc(points, shift=1.5, *, thresholds=True):
    """Points of the curve of two unit normal laws, which is concave."""
    return [
        {"fpr": 1 - below(normal(0), cut), "tpr": 1 - below(normal(shift), cut)}
        | ({"threshold": cut} if thresholds else {})
        for cut in np.linspace(-3, 5, points).tolist()
    ]


def thresholds_used(policy):
    used = {}
    for node in policy.to_dict()["nodes"]:
        for branch in node.get("branches", []):
            if branch.get("below") is not None:
                used.setdefault(node["sensor"], set()).add(branch["below"])
    return used
