"""Builds the director's page, an HTML summary, from a stored result."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from flask import Response

from cargosieve.errors import InputError
from cargosieve.policies.lookup import Query
from cargosieve.problems.model import Model
from cargosieve.problems.tabulation import tabulate
from cargosieve.rendering.html.page import with_origin
from cargosieve.rendering.notation import money, percent
from cargosieve.requests.request import Request
from cargosieve.results.briefing import BEST, CHOSEN, Findings, director_page, target_of
from cargosieve.results.comparison import own_target
from cargosieve.results.shadow_prices import shadow_prices_in_words
from cargosieve.schemas import StrictSchema
from cargosieve.schemas.fields import amount, fraction
from cargosieve.schemas.limit_checks import doubts_of_target
from service.api.http import formats
from service.store.answers import Answers
from service.store.comparisons import compare_variants

_TODAY = "today_"


class TodayFields(StrictSchema):
    today_cost = amount("In HTML, set the result against today's practice: its cost.")
    today_detection = fraction("Its detection. An `evaluate` job or a backtest gives these.")
    today_false_alarm_rate = fraction("Its false alarm rate, which may be left out.")


def page_reply(answers: Answers, query: Mapping[str, Any]) -> Response:
    today = {name.removeprefix(_TODAY): x for name, x in query.items() if name.startswith(_TODAY)}
    for name in ("cost", "detection") if today else ():
        if name not in today:
            raise InputError("is needed with the other figures of today", f"/{_TODAY}{name}")
    findings = _findings(answers, target_of(**formats.target_in(query)))
    page, port = director_page(findings, today or None), answers.request().problem.name
    return formats.text_reply(with_origin(page, port, f"job {answers.job_id}"), "html", "result")


def refuse_page_fields(query: Mapping[str, Any], *own: str) -> None:
    """Refuses parameters that apply only to HTML, which another format would silently ignore."""
    for name in query:
        if name not in ("format", *own):
            raise InputError("goes with format=html only", f"/{name}")


def model_of(answers: Answers, request: Request, summary: Mapping[str, Any]) -> Model:
    model = replace(tabulate(request.problem), operations=request.problem.operations)
    if "report" in summary and summary.get("vertex_count"):
        # A history gives the streams their shares and risks.
        return model.operated(answers.frontier().model().operations)
    return model


def _findings(answers: Answers, target: dict[str, Any]) -> Findings:
    summary, request = json.loads(answers.summary()), answers.request()
    if target.keys() <= {"pure"} and summary["stop"] != "infeasible":
        target = {**request.target, **target}
    found: dict[str, Any] = {"summary": summary, "request": request, "target": target}
    parts = {}
    if "variants" in summary:
        solved = (each for each in summary["variants"] if each["stop"] != "infeasible")
        parts = {v["name"]: Answers.of(answers.database, answers.cache, v["job"]) for v in solved}
        found["yearly_costs"] = answers.yearly_costs()
        if target and parts:
            found["comparison"] = compare_variants(answers, Query(**target))
    elif summary.get("vertex_count"):
        parts = {BEST: answers}
    elif "shadow_prices" in summary:
        found["prices"] = shadow_prices_in_words(summary, percent)
    if "comparison" in found:
        rows = (row for row in found["comparison"]["variants"] if row["reachable"])
        chosen = {row["name"]: parts[row["name"]].policy(own_target(target, row)) for row in rows}
    else:
        has_point = target and summary["stop"] != "infeasible"
        chosen = {CHOSEN: answers.policy(target)} if has_point else {}
    doubts = doubts_of_target(request.problem, target) if target != request.target else {}
    summary["warnings"] += [f"{name}: {doubt}" for name, doubt in doubts.items()]
    if (cost := answers.own_yearly_cost()) and (traffic := request.problem.traffic):
        change = money(cost, traffic.currency)
        summary["warnings"].append(f"These costs leave out the change's own {change} a year.")
    return Findings(
        model=model_of(answers, request, summary),
        curves={name: part.frontier() for name, part in parts.items()},
        band=next((part.band() for part in parts.values()), ()),
        chosen={name: policy.metrics for name, policy in chosen.items()},
        **found,
    )
