"""Dumps requests and problems as documents, which load as the same thing again."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from typing import Any

from cargosieve.policies.policy import Policy
from cargosieve.problems.laws import Law, Mixture
from cargosieve.problems.problem import Problem, Sensor
from cargosieve.requests.request import Request


def dump_problem(problem: Problem) -> dict[str, Any]:
    """The problem's document, without the fields that are at their defaults."""
    document = _fields(problem)
    del document["inspection"]["name"]
    if problem.inspection.detection == 1:
        del document["inspection"]["detection"]
    return {key: document[key] for key in sorted(document, key=lambda key: key != "name")}


def dump_request(request: Request) -> dict[str, Any]:
    """The request's document. Its tables are already rescaled, so it loads without `warnings`."""
    document = {"kind": request.kind, "tolerance": request.tolerance} | _fields(request)
    document.pop("warnings", None)
    return document


def _fields(record: Any) -> dict[str, Any]:
    document = {}
    for field in fields(record):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if (value := getattr(record, field.name)) != default:
            document[field.name] = _plain(value)
    return document


def _plain(value: Any) -> Any:
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Problem):
        return dump_problem(value)
    if isinstance(value, Sensor) and value.alarm is not None:
        return _fields(replace(value, labels=None, probabilities=None))
    if isinstance(value, Policy):
        return value.to_dict()
    if isinstance(value, Mixture):
        return {"mixture": [{"weight": weight, **_plain(law)} for weight, law in value.parts]}
    if isinstance(value, Law):
        return {type(value).__name__.lower(): _fields(value)}
    return _fields(value) if is_dataclass(value) else value
