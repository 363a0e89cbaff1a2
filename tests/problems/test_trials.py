"""The figures that are planned on, and the rules on `trials`."""

import numpy as np
import pytest

import cargosieve
from cargosieve.errors import InputError
from cargosieve.problems.laws import Exponential, Lognormal, Mixture, Normal, Poisson, masses
from cargosieve.problems.roc_smoothing import smoothed
from cargosieve.problems.tabulation import tabulate
from cargosieve.problems.trials import planned_law
from cargosieve.schemas import dump_problem, load_problem
from tests.support import trials


def lane(sensor=(), **more):
    rows = {"good": [0.7, 0.3, 0], "bad": [0, 0.25, 0.75]}
    own = {"name": "x", "cost": 1, "probabilities": rows, **dict(sensor)}
    return {"inspection": {"cost": 100}, "sensors": [own]} | more


def test_a_row_is_planned_on_as_its_mean_under_jeffreys_prior():
    cells = tabulate(load_problem(lane({"trials": {"bad": 20}}))).sensors[0].cells
    assert cells == pytest.approx(np.array([[0.7, 0.3, 0], np.array([0.5, 5.5, 15.5]) / 21.5]))


def test_a_joint_table_takes_the_fewest_trials_that_its_sensors_state():
    table = [[0.5, 0.25], [0.25, 0]]
    sensors = [{"name": n, "cost": 1, "trials": {"bad": k}} for n, k in (("a", 40), ("b", 20))]
    joint = [{"sensors": ["a", "b"], "probabilities": {"good": table, "bad": table}}]
    problem = lane(sensors=sensors, joint=joint)
    planned = tabulate(load_problem(problem)).joint[0].probabilities
    assert planned == pytest.approx(np.array([table, (20 * np.array(table) + 0.5) / 22]))
    study = cargosieve.solve({"kind": "study", "problem": problem, "leave_one_out": True})
    assert "the fewest, 20, count for all of it" in study.warnings[0]
    assert study.variants["without b"].frontier.model.operations.trials[0].containers == 20


@pytest.mark.parametrize(
    "law",
    [
        Normal(2, 1),
        Lognormal(0.5, 0.5),
        Exponential(0.5),
        Poisson(3),
        Mixture(((0.5, Normal(1, 1)), (0.5, Poisson(3)))),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_planned_law_has_a_longer_tail_that_many_trials_take_away(law):
    cuts = [1, 3, 9]
    assert masses(planned_law(law, 10), cuts)[-1] > masses(law, cuts)[-1]
    assert masses(planned_law(law, 10**9), cuts) == pytest.approx(masses(law, cuts), abs=1e-6)


def test_an_roc_point_of_20_in_20_is_not_planned_on_as_certain():
    assert smoothed(((0.1, 1.0),), None, 20)[0.1, 1.0] == pytest.approx((0.1, 0.977), abs=0.003)


def test_many_trials_leave_an_roc_curve_as_it_is():
    points = (0.0, 0.3), (0.01, 0.5), (0.5, 0.55), (0.6, 0.99), (0.9, 1.0)
    moved = smoothed(points, 10**7, 10**7)
    assert np.array(list(moved.values())) == pytest.approx(np.array(points), abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_a_planned_roc_curve_rises_and_stays_in_its_square(seed):
    rng = np.random.default_rng(seed)
    points = np.sort(rng.random((rng.integers(1, 9), 2)).round(1), axis=0)
    counts = [(None, 1), (1, None), (3, 20), (None, 10**12)][seed % 4]
    moved = smoothed(tuple(map(tuple, points.tolist())), *counts)
    assert (np.diff([(0, 0), *moved.values(), (1, 1)], axis=0) >= 0).all()
    assert len({(0, 0), *moved.values(), (1, 1)}) == len(moved) + 2


def test_a_problem_is_dumped_as_it_was_typed():
    problem = trials.alarms() | {"inspection": {"cost": 9, "detection": 0.9, "trials": 10}}
    assert dump_problem(load_problem(problem)) == problem


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        (lane({"trials": {"bad": 0}}), "/sensors/0/trials/bad", "1 or more"),
        (lane({"trials": {"bad": 2.5}}), "/sensors/0/trials/bad", "whole number"),
        (lane({"trials": {"bad": True}}), "/sensors/0/trials/bad", "a number"),
        (lane({"trials": {"bda": 20}}), "/sensors/0/trials/bda", "unknown type"),
        (lane({"trials": 20}), "/sensors/0/trials", "an object"),
        (lane(inspection={"cost": 1, "trials": 0}), "/inspection/trials", "1 or more"),
        (lane(inspection={"cost": 1, "trials": 0.5}), "/inspection/trials", "whole number"),
        (
            lane(inspection={"cost": 1, "trials": {"good": 5}}),
            "/inspection/trials/good",
            "no threat",
        ),
    ],
)
def test_a_bad_count_is_pointed_at(problem, pointer, words):
    with pytest.raises(InputError, match=words) as error:
        load_problem(problem)
    assert [fault.pointer for fault in error.value.errors] == [pointer]
