"""The metrics of the port's current practice, from the file that `--today` names."""

from collections.abc import Callable, Mapping
from typing import Any

from cargosieve.errors import Fault, InputError
from cargosieve.requests.request import EvaluateRequest, LearnRequest, Request
from cargosieve.results.briefing import figures_of
from cargosieve.results.comparison import FIGURES
from cargosieve.schemas import dump_problem, load_request


def practice(document: Any, request: Callable[[], Request]) -> dict[str, float]:
    """The metrics that `document` states, or else those of its rules on the request's problem."""
    try:
        stated = isinstance(document, Mapping) and document.keys() & {"stop", "cost", "detection"}
        figures = figures_of(document if stated else _measured(document, request()))
    except InputError as error:
        faults = (
            Fault(
                "", f"--today: {Fault(at.removeprefix('/today').removeprefix('/policy'), detail)}"
            )
            for at, detail in error.errors
        )
        raise InputError(faults) from None
    return {name: value for name, value in (figures or {}).items() if name in FIGURES}


def _measured(policy: object, request: Request) -> object:
    if isinstance(request, LearnRequest):
        raise InputError(
            "with a history, give the 'cost' and 'detection' that `cargosieve backtest` finds"
        )
    asked = {"kind": "evaluate", "problem": dump_problem(request.problem), "policy": policy}
    evaluation = load_request(asked)
    assert isinstance(evaluation, EvaluateRequest)
    from cargosieve.solvers.reductions.what_if import as_run

    return as_run(evaluation)[0]
