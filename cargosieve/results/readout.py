"""A result in words, for a screen: what is proven, its limits, and the limits that clash."""

from collections.abc import Mapping
from dataclasses import asdict
from decimal import ROUND_CEILING, Context
from typing import Any

from cargosieve.problems.model import Model
from cargosieve.rendering.notation import amount, detection_name, is_weighted, percent
from cargosieve.rendering.svg.curve import random_curve
from cargosieve.requests.request import EvaluateRequest, Request
from cargosieve.results.conflict import Clash, limit_title, verdict
from cargosieve.results.limit_rows import LIMITS, LimitRow, limit_rows
from cargosieve.results.shadow_prices import shadow_prices_in_words

Document = Mapping[str, Any]
_NO_GAP = 1e-12


def readout(summary: Document, request: Request, model: Model) -> dict[str, Any]:
    """Words a result's document. `model` is its problem's, with the port's operations."""
    weighted, random = model.operations.weighted or is_weighted(summary), random_curve(model)
    rows, hidden, prices = list[LimitRow](), 0, []
    if isinstance(request, EvaluateRequest):
        rows, hidden = limit_rows(asdict(request.limits), {}, summary["policy"]["metrics"])
    elif summary.get("policy") and "shadow_prices" in summary:
        metrics = summary["policy"]["metrics"]
        rows, hidden = limit_rows(summary["limits"], summary["shadow_prices"], metrics)
        prices = shadow_prices_in_words(summary, percent)
    points = zip(random.cost.tolist(), random.detection.tolist(), strict=True)
    return {
        "weighted": weighted,
        "proof": proof(summary, weighted),
        "verdict": verdict(summary) if summary["stop"] == "infeasible" else None,
        "limits": [row._asdict() for row in rows],
        "more_limits": hidden,
        "prices": prices,
        "conflict": [_clash(Clash(**clash), weighted) for clash in summary.get("conflict", ())],
        "random_inspection": [{"cost": cost, "detection": found} for cost, found in points],
    }


def proof(summary: Document, weighted: bool) -> str | None:
    """What the solver's gap proves, which is nothing about the figures that it was given."""
    gap = summary["gap"]
    if summary["stop"] == "learned":
        return "figures from held-out rows"
    if summary["kind"] == "evaluate" or summary["stop"] == "infeasible" or gap is None:
        return None
    if gap < _NO_GAP:
        return "the best policy, if the sensors are as given"
    best = f"{_rounded_up(100 * gap)}% of the best {detection_name(weighted)}"
    if summary.get("goal") == "min_cost":
        if summary["objective"] is None or summary["bound"] is None:
            return None
        more = max(summary["objective"] - summary["bound"], 0)
        best = f"{_rounded_up(more)} a container of the least cost of any policy"
    return f"within {best}, if the sensors are as given"


def _rounded_up(bound: float) -> str:
    return amount(float(Context(2, ROUND_CEILING).create_decimal(f"{bound:.12g}")))


def _clash(clash: Clash, weighted: bool) -> dict[str, Any]:
    _, show, side = LIMITS[clash.limit]
    hopeless = clash.overrun or clash.enough
    nearest, words = None, "it cannot keep up at all" if hopeless else "not found in time"
    if clash.nearest is not None and not clash.overrun:
        nearest = clash.rounded_outwards(3 if clash.limit == "wait" else 4)
        words = f"{side} {show(nearest)}"
    place = ["streams", clash.stream] if clash.stream else []
    return {
        "title": f"The {limit_title(clash.limit, clash.name, clash.stream, clash.shift, weighted)}",
        "asked": f"{side} {show(clash.value)}",
        "nearest": words,
        "value": nearest,
        "path": ["limits", *place, clash.limit, *([] if clash.name is None else [clash.name])],
        "units": clash.units,
        "enough": clash.enough,
    }
