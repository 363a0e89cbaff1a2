import math
import random

import numpy as np
import pytest

from cargosieve.errors import InputError
from cargosieve.problems.problem import DEFAULT_TYPES, CargoType, RocPoint
from cargosieve.problems.roc import roc_cells
from cargosieve.problems.tabulation import outcomes, tabulate
from cargosieve.schemas import load_problem
from tests.support.sensors import joint_port, port, sensor, solve

CURVE = [(0.1, 0.5, 5), (0.3, 0.55, 4), (0.4, 0.9, 3)]


def roc_port(points):
    roc = [dict(zip(("fpr", "tpr", "threshold"), point, strict=False)) for point in points]
    return port({"name": "scan", "cost": 1, "roc": roc})


def first_branches(problem, **target):
    return solve(problem, tolerance=0).frontier.policy(**target).to_dict()["nodes"][0]["branches"]


def test_outcomes_fall_in_likelihood_ratio_and_share_equal_ones():
    cells = np.array([[0.5, 0.25, 0.0, 0.25, 0.0], [0.2, 0.1, 0.0, 0.6, 0.1]])
    assert outcomes(cells, DEFAULT_TYPES).tolist() == [2, 2, 0, 1, 0]
    assert outcomes(cells[::-1], DEFAULT_TYPES[::-1]).tolist() == [2, 2, 0, 1, 0]


def test_tiny_probabilities_stay_apart():
    cells = np.array([[1e-21, 2e-21, 1.0], [0.4, 0.4, 0.2]])
    assert outcomes(cells, DEFAULT_TYPES).tolist() == [0, 1, 2]


def test_with_more_types_only_proportional_columns_share_an_outcome():
    types = [CargoType("a", False, 0.5), CargoType("b", False, 0.5), CargoType("c", True)]
    cells = np.array([[0.1, 0.2, 0, 0.5, 0.2], [0.2, 0.4, 0, 0.3, 0.1], [0.2, 0.4, 0, 0.0, 0.4]])
    assert outcomes(cells, types).tolist() == [1, 1, 0, 2, 0]


def test_a_joint_sensor_has_its_marginal_and_every_cell_as_an_outcome():
    papers = tabulate(load_problem(joint_port())).sensors[1]
    assert papers.cells == pytest.approx(np.array([[0.7, 0.3], [0.4, 0.6]]))
    assert papers.outcome.tolist() == [0, 1]


def test_cuts_apply_to_continuous_sensors_only():
    problem = load_problem(port(sensor("a", 1, "shifted"), sensor("b", 1, "wider", thresholds=[1])))
    a, b = tabulate(problem, {"a": [2, 0, 2], "b": [7]}).sensors
    assert (a.thresholds, b.thresholds) == ((0, 2), (1,))


def test_an_roc_curve_is_grouped_by_its_hull_in_any_order():
    points = [RocPoint(*point) for point in [*CURVE, (0, 0, None), (1, 1, -9), CURVE[0]]]
    random.Random(0).shuffle(points)
    curve = roc_cells(points)
    assert curve.thresholds == (-9, 3, 4, 5)
    assert curve.cells[0] == pytest.approx([0, 0.6, 0.1, 0.2, 0.1])
    assert curve.segment.tolist() == [2, 2, 1, 1, 0]


def test_falling_thresholds_flag_high_readings():
    low, high = first_branches(roc_port(CURVE), detection=0.5, pure=True)
    assert (low["below"], high["from"]) == (5, 5)


def test_rising_thresholds_flag_low_readings_and_the_threshold_itself():
    problem = roc_port([(fpr, tpr, -threshold) for fpr, tpr, threshold in CURVE])
    policy = solve(problem, tolerance=0).frontier.policy(detection=0.5, pure=True).to_dict()
    low = policy["nodes"][0]["branches"][0]
    assert low["below"] == math.nextafter(-5, 0)
    assert policy["nodes"][low["next"]]["action"] == "inspect"


def test_without_thresholds_the_labels_are_the_spans_from_fpr_0():
    branches = first_branches(roc_port([point[:2] for point in CURVE]), detection=0.9, pure=True)
    assert [branch["labels"] for branch in branches] == [["1", "2", "3"], ["4"]]


def test_a_staircase_is_not_sorted_into_a_perfect_sensor():
    steps = [(step // 2 / 10, (step + 1) // 2 / 10) for step in range(1, 20)]
    frontier = solve(roc_port(steps), tolerance=0).frontier
    assert np.interp(51, frontier.cost, frontier.detection) == pytest.approx(0.6)


def test_a_dip_makes_no_negative_probability():
    assert roc_cells([RocPoint(0.1, 0.6), RocPoint(0.2, 0.5)]).cells.min() == 0


@pytest.mark.parametrize("thresholds", [(1, 3, 2), (3, 3, 2)])
def test_thresholds_that_do_not_move_one_way_are_refused(thresholds):
    points = [RocPoint(*p[:2], t) for p, t in zip(CURVE, thresholds, strict=True)]
    with pytest.raises(InputError, match="all fall or all rise"):
        roc_cells(points)
