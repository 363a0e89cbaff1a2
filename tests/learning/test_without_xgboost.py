"""XGBoost may not load, as on a Mac without `libomp`."""

import subprocess
import sys

import pytest
import xgboost

import cargosieve
from cargosieve.errors import SolveError
from tests.support import simulated
from tests.support.learned import with_few_folds

HISTORY = simulated.dependent(1, 300, 600).csv()


@pytest.fixture(autouse=True)
def few_folds(monkeypatch):
    with_few_folds(monkeypatch)


def test_the_solvers_import_without_it():
    code = "import sys, cargosieve.solvers.reductions.learned; sys.exit('xgboost' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_scorecards_work_without_it_and_trees_name_the_remedy(monkeypatch):
    usual = cargosieve.learn(HISTORY, **simulated.options(model="scorecard"))
    assert usual.report["xgboost"] == xgboost.__version__
    monkeypatch.setitem(sys.modules, "xgboost", None)
    result = cargosieve.learn(HISTORY, **simulated.options(model="scorecard"))
    assert result.frontier.detection.tolist() == usual.frontier.detection.tolist()
    assert (list(result.report["models"]), "xgboost" in result.report) == (["scorecard"], False)
    with pytest.raises(SolveError, match=r"--model scorecard.*brew install libomp"):
        cargosieve.learn(HISTORY, **simulated.options())
