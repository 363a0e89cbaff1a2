"""With nothing compiled: a small request is interpreted, and any other says what it waits for."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest

import cargosieve
from cargosieve.common.monitor import Monitor
from cargosieve.schemas import load_request
from cargosieve.solvers import dispatch, warming
from cargosieve.solvers.kernels import jit
from tests.support.optimizing import general_problem, random_request
from tests.support.problems import CASES, case, random_problem, with_shared_costs

SCRIPT = """
import sys, time, cargosieve
time.thread_time = lambda: 0.0
print(cargosieve.solve(sys.argv[1]).frontier.policy(detection=0.815).metrics.cost)
print(cargosieve.solve(sys.argv[2]).stop)
"""


def test_small_requests_compile_nothing(tmp_path):
    files = [CASES / f"{name}-2-bins.json" for name in ("four-sensors", "capacity")]
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, *files], env=cold, capture_output=True, text=True
    )
    assert run.stderr == ""
    cost, stop = run.stdout.split()
    assert (round(float(cost), 2), stop) == (16.75, "optimal")
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_request_too_slow_to_interpret_says_that_it_is_compiling(monkeypatch, caplog):
    monkeypatch.setattr(warming, "load", lambda steps: False)
    monkeypatch.setattr(warming, "INTERPRETED_SECONDS", 0.001)
    monkeypatch.setattr(warming, "_interpreted", [])
    stages = []
    result = cargosieve.solve(
        case("four-sensors-7-bins"), on_progress=lambda p: stages.append(p.stage)
    )
    assert result.stop == "optimal"
    assert "compiling, once" in stages
    assert "compiling, once" in caplog.text


@pytest.mark.parametrize("seed", range(6))
def test_interpreted_kernels_give_the_same_answers(seed):
    problem = with_shared_costs(seed, random_problem(seed, 5 + seed % 2, rules=True))
    frontier = load_request({"problem": problem, "tolerance": 1e-4})
    best = load_request(random_request(seed, general_problem(seed), extreme=False))
    compiled = [dispatch.solve(request, Monitor()) for request in (frontier, best)]
    with jit.interpreting(math.inf):
        interpreted = [dispatch.solve(request, Monitor(threads=1)) for request in (frontier, best)]
    np.testing.assert_allclose(interpreted[0].frontier.cost, compiled[0].frontier.cost)
    assert interpreted[1].objective == pytest.approx(compiled[1].objective)
