"""Loads decoded documents as checked requests, problems and policies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cargosieve.common.messages import unknown
from cargosieve.errors import Fault, InputError
from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import Problem
from cargosieve.requests.request import (
    EvaluateRequest,
    FrontierRequest,
    LearnRequest,
    OptimizeRequest,
    Request,
    StudyRequest,
)
from cargosieve.requests.sizing import check_size
from cargosieve.schemas.base import load
from cargosieve.schemas.context import Context
from cargosieve.schemas.fields import described
from cargosieve.schemas.learn import learn_request
from cargosieve.schemas.limit_checks import check_limits
from cargosieve.schemas.outages import check_outages
from cargosieve.schemas.policy_checks import check_spelling, checked_policy
from cargosieve.schemas.policy_fit import fitted_policy
from cargosieve.schemas.problem import ProblemSchema
from cargosieve.schemas.problem_checks import checked_problem
from cargosieve.schemas.request import REQUEST_SCHEMAS
from cargosieve.schemas.request_checks import (
    check_card,
    check_optimize,
    check_tolerance,
    checked_study,
)
from cargosieve.schemas.target import check_target

_PROBLEM = ProblemSchema()
_REQUESTS = {kind: schema() for kind, schema in REQUEST_SCHEMAS.items()}


def load_problem(document: object, warnings: list[str] | None = None) -> Problem:
    """The checked problem. Whatever had to be rescaled is added to `warnings`."""
    context = Context(warnings=[] if warnings is None else warnings)
    return checked_problem(load(_PROBLEM, document), context)


def load_policy(document: object) -> Policy:
    """A policy document, nested rules, or a result that holds a policy."""
    policy, places = _policy(document, Context())
    check_spelling(policy, places)
    return policy


def _policy(document: object, context: Context) -> tuple[Policy, list[Context]]:
    if isinstance(document, Mapping) and document.keys() & {"kind", "policy"}:
        if document.get("policy") is None:
            detail = "this holds no policy; look one up with a budget or a detection rate"
            raise InputError(detail, context.pointer)
        document, context = document["policy"], context.at("policy")
    return checked_policy(document, context)


def amended(document: Any, **fields: object) -> Any:
    """A request or bare problem with these fields set, but for those that are `None`."""
    given = {name: value for name, value in fields.items() if value is not None}
    return {**document, **given} if isinstance(document, Mapping) else document


def load_request(document: object) -> Request:
    """Checks a request of any kind, and its size. The problem's fields may be at the top level."""
    if not isinstance(document, Mapping):
        raise InputError(f"a request or problem must be an object, not {described(document)}")
    kind = document.get("kind", FrontierRequest.kind)
    if not isinstance(kind, str) or kind not in _REQUESTS:
        raise InputError(unknown("kind", kind, _REQUESTS), "/kind")
    if kind == LearnRequest.kind:
        return _request(kind, document, Context())
    if "problem" in document or not document.keys() & {"inspection", "sensors"}:
        return _request(kind, document, Context("/problem"))
    own = {key: document[key] for key in _REQUESTS[kind].fields if key in document}
    problem = {key: value for key, value in document.items() if key not in own}
    try:
        return _request(kind, own | {"problem": problem}, Context())
    except InputError as error:
        faults = (Fault(at.removeprefix("/problem"), detail) for at, detail in error.errors)
        raise InputError(faults) from None


def _request(kind: str, document: Mapping[str, Any], at_problem: Context) -> Request:
    values = load(_REQUESTS[kind], document)
    del values["kind"]
    values.pop("metadata", None)
    context = replace(at_problem, pointer="")
    if kind != LearnRequest.kind:
        values["problem"] = problem = checked_problem(values["problem"], at_problem)
        check_tolerance(values["tolerance"], problem.sensors, context)
    request: FrontierRequest | OptimizeRequest | EvaluateRequest | StudyRequest | LearnRequest
    if kind == LearnRequest.kind:
        request = learn_request(values, context)
        # Streams that only the history names are checked when it is read.
        unnamed = request.stream_column is not None and not request.problem.streams
        limits = replace(request.limits, streams={}) if unnamed else request.limits
        check_limits(limits, [request.problem], context.at("limits"))
    elif kind == OptimizeRequest.kind:
        request = OptimizeRequest(**values)
        check_optimize(request, context)
    elif kind == EvaluateRequest.kind:
        policy, places = _policy(values.pop("policy"), context.at("policy"))
        policy = fitted_policy(policy, places, problem, context.at("policy"))
        request = EvaluateRequest(**values, policy=policy)
        check_limits(request.limits, [problem], context.at("limits"))
    elif kind == StudyRequest.kind:
        request = checked_study(StudyRequest(**values), context)
    else:
        request = FrontierRequest(**values)
        check_limits(request.limits, [problem], context.at("limits"))
    if isinstance(request, FrontierRequest | OptimizeRequest):
        check_card(request, context)
    if not isinstance(request, EvaluateRequest):
        check_outages(request, context.at("outages"))
    check_target(request, context.at("target"))
    context.stop_if_faulty()
    check_size(request)
    return replace(request, warnings=tuple(context.warnings))
