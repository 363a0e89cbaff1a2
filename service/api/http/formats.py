"""Query fields that choose a policy and a format, and replies in that format."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from flask import Response

from cargosieve.common.input_limits import MAX_SENSORS
from cargosieve.policies.lookup import TARGETS
from cargosieve.policies.policy import Policy
from cargosieve.rendering import MEDIA_TYPES, render_policy
from cargosieve.rendering.html.page import content_security_policy, with_origin
from cargosieve.rendering.sections import narrowed
from cargosieve.rendering.worded import add_words
from cargosieve.schemas import StrictSchema
from cargosieve.schemas.fields import Choice, Count, Flag, Items, Name, Number
from cargosieve.trees.fallbacks import in_outage
from cargosieve.trees.graph import When

TEXT_TYPES = sorted(set(MEDIA_TYPES.values()) - {MEDIA_TYPES["json"]})


class TargetFields(StrictSchema):
    """The target that picks a policy. A frontier job takes exactly one; other kinds take none."""

    budget = Number("The most to spend per container.")
    yearly_budget = Number("The most to spend in a year. The problem must have `traffic`.")
    detection = Number("The share of threats to find.")
    miss_cost = Number(
        "A missed threat's cost times the prior: minimise cost + miss_cost * (1 - detection)."
    )
    vertex = Count(0, 2**53, "A vertex's place on the frontier, from 0.")
    pure = Flag("The best single tree that meets the target, in place of a mix of two.")


class FormatFields(StrictSchema):
    format = Choice(tuple(MEDIA_TYPES), load_default="json")
    shares = Flag("In JSON, give each branch's share of all traffic.", load_default=False)
    words = Flag(
        "In JSON, to show and not to route: add each node's `step`, each range's `words` and a "
        "job's `metrics.next_trial`, and leave out the fall-backs.",
        load_default=False,
    )
    stream = Name("Of a whole port's policy, give only the rules for this stream.")
    shift = Name("Of a whole port's policy, give only the rules for this shift.")
    down = Items(Name(), MAX_SENSORS, "Give only the fall-back. Repeat it for each sensor.")


class Origin(NamedTuple):
    """What a printed page says it is of, such as a port and a job, and any sentence under that."""

    facts: tuple[str | None, ...]
    note: str = ""


def target_in(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in (*TARGETS, "pure") if name in values}


def policy_reply(
    policy: Policy, query: Mapping[str, Any], origin: Callable[[], Origin]
) -> dict[str, Any] | Response:
    """A policy in the query's format. `origin` gives what its printed page says it is of."""
    format, only = query["format"], When(query.get("stream"), query.get("shift"))
    policy = in_outage(policy, query.get("down"))
    if format == "json":
        shown = narrowed(replace(policy, fallbacks={}) if query["words"] else policy, only)
        document = shown.to_dict(shares=query["shares"])
        if query["words"]:
            add_words(document, shown)
        return document
    text = render_policy(policy, format, only)
    if format == "html":
        facts, note = origin()
        text = with_origin(text, *facts, note=note)
    return text_reply(text, format, "policy")


def text_reply(text: str, format: str, stem: str) -> Response:
    """A reply of rendered text. Its file name is fixed, so no user's text reaches a header."""
    filename = f"{stem}.{'txt' if MEDIA_TYPES[format] == 'text/plain' else format}"
    headers = {"Content-Disposition": f"inline; filename={filename}"}
    if format == "html":
        # A sandboxed page cannot be printed without `allow-modals`.
        confined = "frame-ancestors 'none'; sandbox allow-modals"
        headers["Content-Security-Policy"] = f"{content_security_policy()}; {confined}"
    return Response(text, content_type=f"{MEDIA_TYPES[format]}; charset=utf-8", headers=headers)
