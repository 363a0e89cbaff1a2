import math
from statistics import NormalDist

import numpy as np
import pytest

from cargosieve.problems.roc_curves import roc_curves
from cargosieve.schemas import load_problem
from tests.support.problems import case


def curve_of(**readings):
    sensor = {"name": "s", "cost": 1, **readings}
    return roc_curves(load_problem({"inspection": {"cost": 1}, "sensors": [sensor]}))[0]


def laws(name, good, bad):
    return {"distributions": {"good": {name: good}, "bad": {name: bad}}}


def poisson_area(good, bad):
    def chances(mean):
        return np.array([math.exp(-mean) * mean**n / math.factorial(n) for n in range(60)])

    return chances(bad) @ (chances(good).cumsum() - chances(good) / 2)


@pytest.mark.parametrize(
    ("readings", "area"),
    [
        (laws("normal", {"mean": 0, "sd": 1}, {"mean": 2, "sd": 1}), NormalDist().cdf(2**0.5)),
        (laws("normal", {"mean": 0, "sd": 1}, {"mean": -2, "sd": 1}), NormalDist().cdf(2**0.5)),
        (laws("normal", {"mean": 0, "sd": 1}, {"mean": 0, "sd": 3}), math.atan(3) * 2 / math.pi),
        (laws("lognormal", {"mu": 5, "sigma": 2}, {"mu": 9, "sigma": 2}), NormalDist().cdf(2**0.5)),
        (laws("exponential", {"rate": 3}, {"rate": 1}), 0.75),
        (laws("poisson", {"mean": 0.2}, {"mean": 3}), poisson_area(0.2, 3)),
        ({"probabilities": {"good": [0, 0.5, 0.5], "bad": [0.5, 0, 0.5]}}, 0.875),
        ({"probabilities": {"good": [1], "bad": [1]}}, 0.5),
        # The second point lies under the hull, which is what the solvers use.
        ({"roc": [{"fpr": 0.2, "tpr": 0.8}, {"fpr": 0.6, "tpr": 0.8}]}, 0.8),
    ],
)
def test_the_area_is_the_known_one_and_the_points_enclose_it(readings, area):
    curve = curve_of(**readings)
    assert curve.area == pytest.approx(area, abs=5e-4)
    assert curve.points[[0, -1]].tolist() == [[0, 0], [1, 1]]
    assert np.trapezoid(*curve.points.T[::-1]) == pytest.approx(area, abs=3e-3)


def test_types_are_pooled_by_share_also_for_joint_sensors():
    curves = roc_curves(load_problem(case("everything")["problem"]))
    assert [curve.name for curve in curves] == ["manifest", "portal", "xray", "spectrum"]
    high = [0.8 * 0.041 + 0.2 * 0.138, 0.6 * 0.393 + 0.4 * 0.698]
    assert curves[0].points[1] == pytest.approx(high)
