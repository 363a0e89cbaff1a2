"""Builds a `learn` request from the arguments of the Python API or the command line."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from cargosieve.errors import Fault, InputError
from cargosieve.importing.imported import base_problem
from cargosieve.requests.request import LearnRequest
from cargosieve.schemas import load_request
from cargosieve.schemas.problem import SensorRules
from cargosieve.spreadsheets import ReadOptions

_LISTS = ("threat", "harmless", "categorical", "allow_unseen", "required")


def learn_document(into: object, inspection_cost: float | None, **given: Any) -> dict[str, Any]:
    """Builds the request's document. `into` is a problem that supplies costs and rules."""
    document = base_problem(into, inspection_cost)
    rules = SensorRules().fields
    document["sensors"] = [
        {key: value for key, value in each.items() if key in rules}
        if isinstance(each, Mapping)
        else each
        for each in document.get("sensors", ())
    ]
    document.pop("joint", None)
    if (found := given.pop("inspection_detection", None)) is not None:
        document["inspection"] = {**document.get("inspection", {}), "detection": found}
    for name, value in given.items():
        if value is not None and (name, value) != ("selective", False):
            document[name] = _listed(value) if name in _LISTS else value
    if isinstance(after := document.get("after"), Mapping):
        document["after"] = {name: _listed(earlier) for name, earlier in after.items()}
    return document | {"kind": LearnRequest.kind}


def local_request(
    document: Mapping[str, Any], data: bytes, layout: Mapping[str, Any]
) -> LearnRequest:
    """Checks the document, and attaches the history file and the table reader's options."""
    try:
        request = load_request(document)
    except InputError as error:
        names = {f"/inspection/{field}": f"/inspection_{field}" for field in ("cost", "detection")}
        raise InputError(Fault(names.get(at, at), detail) for at, detail in error.errors) from None
    assert isinstance(request, LearnRequest)
    return replace(request, data=data, layout=asdict(ReadOptions(**{**request.layout, **layout})))


def _listed(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)
    return [value] if isinstance(value, str | int | float) else value
