"""Checked requests, problems and policies from documents, and back.

The marshmallow schemas give each document's shape, also to OpenAPI. The `load_` functions add the
rules that span fields, and raise `InputError` with a pointer to every field at fault.
"""

from cargosieve.schemas.base import StrictSchema, faults, load
from cargosieve.schemas.dumping import dump_problem, dump_request
from cargosieve.schemas.loading import amended, load_policy, load_problem, load_request
from cargosieve.schemas.policy import MetricsSchema, PolicySchema
from cargosieve.schemas.problem import ProblemSchema
from cargosieve.schemas.request import REQUEST_SCHEMAS

__all__ = [
    "REQUEST_SCHEMAS",
    "MetricsSchema",
    "PolicySchema",
    "ProblemSchema",
    "StrictSchema",
    "amended",
    "dump_problem",
    "dump_request",
    "faults",
    "load",
    "load_policy",
    "load_problem",
    "load_request",
]
