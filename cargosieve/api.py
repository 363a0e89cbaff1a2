"""The functions of the Python API. Each takes what the HTTP API takes, with the same checks."""

import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

from cargosieve import schemas
from cargosieve.common.monitor import Monitor, Progress
from cargosieve.documents import decode
from cargosieve.policies.policy import Policy
from cargosieve.requests.request import Form, Method, Objective, Request, ScoreModel
from cargosieve.results.evaluate import EvaluateResult
from cargosieve.results.learn import LearnResult
from cargosieve.results.optimize import OptimizeResult
from cargosieve.results.result import FrontierResult, Result
from cargosieve.results.study import StudyResult

if TYPE_CHECKING:
    from cargosieve.spreadsheets.sources import Source as Table

Source = Mapping[str, Any] | str | os.PathLike[str]
"""A document, or the path of a JSON or YAML file that holds one."""

OnProgress = Callable[[Progress], None]

Outages = Sequence[Sequence[str]] | Literal["each"]
"""The lists of sensors to plan a fall-back for, or each sensor alone."""


def solve(
    request: Source,
    *,
    form: Form | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
) -> Result:
    """Solves a request of any kind. Arguments that are given replace the request's own fields."""
    return _solve(request, on_progress, form=form, tolerance=tolerance, time_limit=time_limit)


def solve_frontier(
    problem: Source,
    *,
    limits: Mapping[str, Any] | None = None,
    form: Form | None = None,
    outages: Outages | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
) -> FrontierResult:
    """Every efficient policy. Look one up with `result.frontier.policy(budget=...)`."""
    fields = {"kind": "frontier", "form": form, "tolerance": tolerance, "time_limit": time_limit}
    return cast(
        FrontierResult, _solve(problem, on_progress, **fields, limits=limits, outages=outages)
    )


def optimize(
    problem: Source,
    *,
    objective: Objective | None = None,
    limits: Mapping[str, Any] | None = None,
    expansion: Mapping[str, Mapping[str, float]] | None = None,
    max_thresholds: int | None = None,
    method: Method | None = None,
    form: Form | None = None,
    pure: bool | None = None,
    outages: Outages | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
) -> OptimizeResult:
    """The best policy under `limits`. Limits that clash are an answer: see `result.conflict`."""
    fields = {"kind": "optimize", "objective": objective, "limits": limits, "expansion": expansion}
    search = {"max_thresholds": max_thresholds, "method": method, "tolerance": tolerance}
    shape = {"form": form, "pure": pure, "outages": outages}
    result = _solve(problem, on_progress, **fields, **search, **shape, time_limit=time_limit)
    return cast(OptimizeResult, result)


def evaluate(
    problem: Source,
    policy: Policy | Source | None = None,
    *,
    limits: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
) -> EvaluateResult:
    """Scores a policy or nested rules, and measures how far that is from the frontier."""
    if policy is not None:
        policy = policy.to_dict() if isinstance(policy, Policy) else _document(policy)
    fields = {"kind": "evaluate", "policy": policy, "limits": limits, "tolerance": tolerance}
    return cast(EvaluateResult, _solve(problem, on_progress, **fields, time_limit=time_limit))


def study(
    problem: Source,
    variants: Sequence[Mapping[str, Any]] | None = None,
    *,
    leave_one_out: bool | None = None,
    outages: Outages | None = None,
    limits: Mapping[str, Any] | None = None,
    tolerance: float | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
) -> StudyResult:
    """Solves the problem and its variants. See them side by side with `result.compare(...)`."""
    fields = {"kind": "study", "variants": variants, "leave_one_out": leave_one_out}
    search = {"limits": limits, "tolerance": tolerance, "time_limit": time_limit}
    return cast(StudyResult, _solve(problem, on_progress, **fields, **search, outages=outages))


def learn(
    history: "Table",
    *,
    class_column: str,
    threat: str | int | Sequence[str | int],
    costs: Mapping[str, float] | None = None,
    inspection_cost: float | None = None,
    harmless: str | int | Sequence[str | int] = (),
    categorical: Collection[str] = (),
    allow_unseen: Collection[str] = (),
    weight_column: str | None = None,
    time_column: str | None = None,
    group_column: str | None = None,
    selective: bool = False,
    audit_column: str | None = None,
    harm_column: str | None = None,
    stream_column: str | None = None,
    streams: Sequence[Mapping[str, Any]] | None = None,
    shifts: Sequence[Mapping[str, Any]] | None = None,
    model: ScoreModel = "boosted",
    significance: float | None = None,
    limits: Mapping[str, Any] | None = None,
    outages: Outages | None = None,
    times: Mapping[str, float] | None = None,
    required: Collection[str] = (),
    after: Mapping[str, Collection[str]] | None = None,
    max_depth: int | None = None,
    actions: Sequence[Mapping[str, Any]] | None = None,
    shared_costs: Sequence[Mapping[str, Any]] | None = None,
    inspection_detection: float | None = None,
    prior: float | None = None,
    traffic: Mapping[str, Any] | None = None,
    capacities: Mapping[str, Mapping[str, float]] | None = None,
    audit: float | None = None,
    name: str | None = None,
    into: Source | None = None,
    time_limit: float | None = None,
    on_progress: OnProgress | None = None,
    **layout: Any,
) -> LearnResult:
    """A frontier learned from labelled rows, with figures from rows that the fit had not seen.

    `history` is a path, a file's bytes, an open file or a DataFrame. Each column in `costs` is a
    sensor. `into` is a problem that gives the rest of the port. See docs/learning.md.
    """
    given = dict(locals())
    from cargosieve.learning.arguments import learn_document, local_request
    from cargosieve.spreadsheets.sources import content

    for own in ("history", "on_progress", "layout"):
        del given[own]
    document = learn_document(**given | {"into": _document(into) if into else None})
    request = local_request(document, content(history), layout)
    return cast(LearnResult, _run(request, on_progress))


def load_policy(policy: Source) -> Policy:
    """A checked policy, from a policy document, nested rules, or a result that holds one."""
    return schemas.load_policy(_document(policy))


def _document(source: Source) -> Any:
    if isinstance(source, str | os.PathLike):
        return decode(Path(source).read_bytes(), os.fspath(source), warnings.warn, local=True)
    return source


def _solve(source: Source, on_progress: OnProgress | None, **fields: Any) -> Result:
    return _run(schemas.load_request(schemas.amended(_document(source), **fields)), on_progress)


def _run(request: Request, on_progress: OnProgress | None) -> Result:
    # Numba loads only once the request is known to be good, and never at a gate that only routes.
    from cargosieve.solvers.dispatch import run

    return run(request, Monitor(on_progress))
