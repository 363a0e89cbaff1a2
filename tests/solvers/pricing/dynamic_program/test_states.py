import itertools
import math
import subprocess
import sys

import pytest

import cargosieve
from cargosieve.problems.problem import Sensor
from cargosieve.problems.state_count import count_sets
from cargosieve.schemas import load_problem
from tests.support.problems import random_problem


def listed(problem):
    """Multisets that keep the rules; those at the depth limit are all one."""
    names = [sensor.name for sensor in problem.sensors]
    depth, found = problem.max_depth or math.inf, set()
    for counts in itertools.product(*(range(sensor.copies + 1) for sensor in problem.sensors)):
        read = {name for name, count in zip(names, counts, strict=True) if count}
        in_order = all(set(s.after) <= read for s in problem.sensors if s.name in read)
        if in_order and sum(counts) <= depth:
            found.add(counts if sum(counts) < depth else "full")
    return len(found)


@pytest.mark.parametrize("seed", range(40))
def test_the_count_covers_every_state(seed):
    document = random_problem(seed, sensors=6, rules=True)
    for sensor in document["sensors"]:
        sensor.pop("required", None)
    problem = load_problem(document)
    counted = count_sets(problem.sensors, problem.max_depth)
    if all(len(sensor.after) < 2 for sensor in problem.sensors):
        assert counted == listed(problem)
    assert counted >= listed(problem)


def test_rules_keep_many_sensors_small():
    lane = [Sensor(f"s{n}", 1, after=(f"s{n - 1}",) if n else ()) for n in range(60)]
    assert count_sets(lane, None) == 61
    assert count_sets([Sensor(f"s{n}", 1) for n in range(60)], 3) == 1 + 60 + 1770 + 1
    assert count_sets([Sensor(f"s{n}", 1, required=True) for n in range(60)], None) == 61


def test_sixty_four_sensors_at_a_small_depth():
    problem = random_problem(3, sensors=64, awkward=False) | {"max_depth": 2}
    problem["sensors"][-1] |= {"cost": 0.01, "probabilities": {"good": [1, 0], "bad": [0.1, 0.9]}}
    policy = cargosieve.solve_frontier(problem).frontier.policy(detection=0.9)
    assert policy.metrics.cost == pytest.approx(0.01)


def test_a_kernel_is_compiled_again_when_a_neighbouring_file_changes(tmp_path):
    (tmp_path / "main.py").write_text(
        "from cargosieve.solvers.kernels.jit import kernel\nfrom neighbour import VALUE\n"
        "@kernel\ndef value():\n    return VALUE\nprint(value())\n"
    )
    for value in ("1", "22"):
        (tmp_path / "neighbour.py").write_text(f"VALUE = {value}\n")
        printed = subprocess.check_output([sys.executable, tmp_path / "main.py"], text=True)
        assert printed.strip() == value
