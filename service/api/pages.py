"""The director's page of a stored result."""

import json
from collections.abc import Mapping
from typing import Any

from flask import Response

from cargosieve.errors import InputError
from cargosieve.policies.lookup import Query
from cargosieve.problems.tabulation import tabulate
from cargosieve.results.briefing import BEST, CHOSEN, Findings, director_page, target_of
from cargosieve.results.optimize import shadow_prices_in_words
from cargosieve.schemas import StrictSchema, load_request
from cargosieve.schemas.fields import amount, fraction
from service.api import formats
from service.store import results, tables
from service.store.answers import Answers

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
    return formats.text_reply(director_page(findings, today or None), "html", "result")


def refuse_page_fields(query: Mapping[str, Any], *own: str) -> None:
    """Those that another format would silently ignore."""
    for name in query:
        if name not in ("format", *own):
            raise InputError("goes with format=html only", f"/{name}")


def _findings(answers: Answers, target: dict[str, Any]) -> Findings:
    summary = json.loads(answers.summary())
    with answers.database.read() as connection:
        asked = results.part(connection, answers.number, tables.requests.c.document)
    request = load_request(json.loads(asked))
    found: dict[str, Any] = {"summary": summary, "request": request, "target": target}
    parts = {}
    if "variants" in summary:
        solved = (each for each in summary["variants"] if each["stop"] != "infeasible")
        parts = {v["name"]: Answers.of(answers.database, answers.cache, v["job"]) for v in solved}
        found["comparison"] = answers.comparison(Query(**target)) if target else None
    elif summary.get("vertex_count"):
        parts = {BEST: answers}
    elif "shadow_prices" in summary:
        found["prices"] = shadow_prices_in_words(summary)
    if found.get("comparison"):
        rows = found["comparison"]["variants"]
        chosen = {row["name"]: parts[row["name"]] for row in rows if row["reachable"]}
    else:
        chosen = {CHOSEN: answers} if target and summary["stop"] != "infeasible" else {}
    return Findings(
        model=tabulate(request.problem),
        curves={name: part.frontier() for name, part in parts.items()},
        chosen={name: part.policy(target).metrics for name, part in chosen.items()},
        **found,
    )
