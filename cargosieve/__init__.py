"""Optimal sequential inspection policies.

    >>> import cargosieve
    >>> result = cargosieve.solve_frontier(cargosieve.examples.load("four-sensors-2-bins"))
    >>> round(result.frontier.policy(detection=0.815).metrics.cost, 2)
    16.75

The names in `__all__` are the public API. They load on first use, so importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cargosieve import examples
    from cargosieve.api import evaluate, learn, load_policy, optimize, solve, solve_frontier, study
    from cargosieve.backtesting import Backtest, backtest
    from cargosieve.common.monitor import Progress
    from cargosieve.errors import InputError, NoPolicyError, OutOfReachError, SolveError
    from cargosieve.importing.imported import Imported
    from cargosieve.importing.readings import import_readings
    from cargosieve.importing.roc import import_roc
    from cargosieve.importing.snsrtree import import_snsrtree
    from cargosieve.policies.policy import Policy
    from cargosieve.results.evaluate import EvaluateResult
    from cargosieve.results.frontier import Frontier
    from cargosieve.results.learn import LearnResult
    from cargosieve.results.optimize import OptimizeResult
    from cargosieve.results.result import FrontierResult, Result
    from cargosieve.results.study import StudyResult
    from cargosieve.routing import Decision, Router
    from cargosieve.trees.graph import Metrics

    __version__: str

__all__ = [
    "Backtest",
    "Decision",
    "EvaluateResult",
    "Frontier",
    "FrontierResult",
    "Imported",
    "InputError",
    "LearnResult",
    "Metrics",
    "NoPolicyError",
    "OptimizeResult",
    "OutOfReachError",
    "Policy",
    "Progress",
    "Result",
    "Router",
    "SolveError",
    "StudyResult",
    "backtest",
    "evaluate",
    "examples",
    "import_readings",
    "import_roc",
    "import_snsrtree",
    "learn",
    "load_policy",
    "optimize",
    "solve",
    "solve_frontier",
    "study",
]

_HOMES = {
    "api": ("evaluate", "learn", "load_policy", "optimize", "solve", "solve_frontier", "study"),
    "backtesting": ("Backtest", "backtest"),
    "common.monitor": ("Progress",),
    "errors": ("InputError", "NoPolicyError", "OutOfReachError", "SolveError"),
    "importing.imported": ("Imported",),
    "importing.readings": ("import_readings",),
    "importing.roc": ("import_roc",),
    "importing.snsrtree": ("import_snsrtree",),
    "policies.policy": ("Policy",),
    "results.evaluate": ("EvaluateResult",),
    "results.frontier": ("Frontier",),
    "results.learn": ("LearnResult",),
    "results.optimize": ("OptimizeResult",),
    "results.result": ("FrontierResult", "Result"),
    "results.study": ("StudyResult",),
    "routing": ("Decision", "Router"),
    "trees.graph": ("Metrics",),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version(__name__)
        if name == "examples":
            return import_module(f"{__name__}.examples")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
