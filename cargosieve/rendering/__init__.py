"""Policies and frontiers in the formats that people and their tools read."""

import json
from collections.abc import Iterable

from cargosieve.common.messages import unknown
from cargosieve.errors import InputError
from cargosieve.problems.model import Model
from cargosieve.rendering.brief import policy_brief
from cargosieve.rendering.csv import frontier_csv, policy_csv
from cargosieve.rendering.dot import policy_dot
from cargosieve.rendering.html.officer import officer_page
from cargosieve.rendering.notation import Band
from cargosieve.rendering.sections import narrowed
from cargosieve.rendering.svg import frontier_svg, policy_svg
from cargosieve.rendering.text import policy_text
from cargosieve.trees.forest import Vertex
from cargosieve.trees.graph import ALWAYS, PolicyGraph, When

MEDIA_TYPES = {
    "json": "application/json",
    "text": "text/plain",
    "brief": "text/plain",
    "csv": "text/csv",
    "dot": "text/vnd.graphviz",
    "svg": "image/svg+xml",
    "html": "text/html",
}


def _policy_json(policy: PolicyGraph, only: When = ALWAYS) -> str:
    return json.dumps(narrowed(policy, only).to_dict(), indent=2, allow_nan=False) + "\n"


_POLICY_FORMATS = {
    "json": _policy_json,
    "text": policy_text,
    "brief": policy_brief,
    "csv": policy_csv,
    "dot": policy_dot,
    "svg": policy_svg,
    "html": officer_page,
}


def render_policy(policy: PolicyGraph, format: str, only: When = ALWAYS) -> str:
    """Renders a policy, or the part of it that serves `only` one stream, one shift or both."""
    if format not in _POLICY_FORMATS:
        raise InputError(unknown("format", format, _POLICY_FORMATS), "/format")
    return _POLICY_FORMATS[format](policy, only)


def render_frontier(vertices: Iterable[Vertex], format: str, model: Model, band: Band = ()) -> str:
    if format == "csv":
        return frontier_csv(vertices, model.operations.traffic, band)
    if format == "svg":
        return frontier_svg(vertices, model, band)
    raise InputError(unknown("format for a frontier", format, ("csv", "svg", "html")), "/format")
