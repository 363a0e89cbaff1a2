"""Prints result documents as text and tables."""

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cargosieve.rendering.notation import (
    Band,
    amount,
    detection_name,
    figure_cells,
    figure_headings,
    interval,
    is_weighted,
    money,
    percent,
    round_amount,
)
from cargosieve.results.conflict import conflict_in_words, verdict
from cargosieve.results.shadow_prices import shadow_prices_in_words
from service.cli.output.terminal import say, say_table

Document = Mapping[str, Any]

_MOST_VERTICES = 25
_LANDMARKS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.999)
_COMPARED: dict[str, tuple[str, Callable[[float], str]]] = {
    "yearly_total": (">Cost a year", round_amount),
    "yearly_cost": (">Of it, the change", round_amount),
    "gain": (">Gain (points)", lambda gain: f"{100 * gain:+z.3f}"),
    "saving": (">Saving", "{:+z,.6g}".format),
    "yearly_saving": (">Saving a year", "{:+z,.0f}".format),
}
_GOALS = {
    "max_detection": "Highest {}",
    "min_cost": "Lowest cost",
    "max_worst_detection": "Highest detection of the weakest threat type",
}


def say_frontier(vertices: Sequence[Document], weighted: bool, band: Band = ()) -> None:
    """Prints a frontier: its `band`, or else at most the first vertex past each round rate."""
    shown: Sequence[int] = range(len(vertices))
    if band:
        unsure = {own["vertex"]: own for own in band}
        shown, vertices = list(unsure), [unsure.get(n, own) for n, own in enumerate(vertices)]
    elif len(vertices) > _MOST_VERTICES:
        rates = [vertex["detection"] for vertex in vertices]
        last = len(vertices) - 1
        shown = sorted({0, last, *(min(bisect_left(rates, rate), last) for rate in _LANDMARKS)})
    headers = ">Vertex", *_headers(vertices, weighted)
    say_table(headers, ((n, *figure_cells(vertices[n])) for n in shown))
    if band:
        say("", "In brackets are the 95% intervals that the trials leave.")
    if len(shown) < len(vertices):
        say("", f"These are {len(shown)} of {len(vertices):,} vertices; --format csv gives all.")
    say("", f"Give {_budget_flag(vertices)}, --detection or --vertex to see a policy.")


def say_conflict(result: Document) -> None:
    clashes = conflict_in_words(result)
    say(verdict(result) + (":" if clashes else "."), *_indented(clashes))


def say_optimum(result: Document) -> None:
    if result["stop"] == "infeasible":
        say_conflict(result)
    if result["policy"] is None:
        return
    words = amount if result["goal"] == "min_cost" else percent
    goal = _GOALS[result["goal"]].format(detection_name(is_weighted(result)))
    ends = interval(result["policy"]["metrics"], "detection") * (result["goal"] == "max_detection")
    say(f"{goal}: {words(result['objective'])}" + f" ({ends})" * bool(ends))
    if result["expansion"]:
        steps = (f"{name} {count}" for name, count in result["expansion"].items())
        say(f"Steps of capacity to add: {', '.join(steps)}")
    say(*_indented(shadow_prices_in_words(result)), "")


def say_evaluation(result: Document) -> None:
    rate = detection_name(weighted := is_weighted(result))
    rows = (
        ("This policy", *figure_cells(result["policy"]["metrics"])),
        ("Best at the same cost", *figure_cells(result["same_cost"])),
        (f"Cheapest at the same {rate}", *figure_cells(result["same_detection"])),
    )
    own, best = result["policy"]["metrics"], result["same_detection"]
    say_table(("", *_headers([own])), rows)
    distance = result["distance"]
    if not (distance["detection"] or distance["cost"]):
        verdict = "This policy is on the frontier: no better one was found."
        if result["stop"] != "optimal":
            verdict = "No better policy was found, but the search was cut short: there may be one."
        say("", verdict, "")
        return
    less = f"{amount(distance['cost'])} less per container"
    if yearly := own.get("yearly"):
        saved = money(yearly["cost"] - best["yearly"]["cost"], yearly.get("currency"))
        less += f", or {saved} a year"
    more = f"{100 * distance['detection']:.4g} percentage points more"
    say(
        "",
        f"The same money could {f'stop {more} of the harm' if weighted else f'detect {more}'}.",
        f"The same {rate} could cost {less}.",
        "",
    )


def say_variants(result: Document) -> None:
    ends = [vertex for variant in result["variants"] for vertex in variant["vertices"][-1:]]
    rate = detection_name(is_weighted(result))
    headers = [">Highest cost", f">Highest {rate}", *_headers(ends)[3:]]

    def highest(vertices: Sequence[Document]) -> Sequence[str | None]:
        if not vertices:
            return "no policy", *[None] * (len(headers) - 1)
        cost, detection, _, *yearly = figure_cells(vertices[-1])
        return cost, detection, *yearly

    rows = ((v["name"], len(v["vertices"]), *highest(v["vertices"])) for v in result["variants"])
    say_table(("Variant", ">Vertices", *headers), rows)
    if ends:
        say("", f"Give {_budget_flag(ends)} or --detection to compare the variants there.")


def say_comparison(comparison: Document, weighted: bool) -> None:
    variants, currency = comparison["variants"], comparison.get("currency")
    if "budget" in comparison:
        say(f"At a budget of {amount(comparison['budget'])} per container:", "")
    elif "yearly_budget" in comparison:
        say(f"At a budget of {money(comparison['yearly_budget'], currency)} a year:", "")
    elif "detection" in comparison:
        say(f"At {percent(comparison['detection'])} {detection_name(weighted)}:", "")
    keys = [key for key in _COMPARED if key in variants[0]]
    if not any(variant.get("yearly_cost") for variant in variants):
        keys = [key for key in keys if key != "yearly_cost"]

    def cell(variant: Document, key: str) -> str | None:
        unchanged = variant is variants[0] and key in ("gain", "saving", "yearly_saving")
        return None if unchanged or variant.get(key) is None else _COMPARED[key][1](variant[key])

    rows = (
        (
            variant["name"],
            *(figure_cells(variant) if variant["reachable"] else ("out of reach", None, None)),
            *(cell(variant, key) for key in keys),
        )
        for variant in variants
    )
    say_table(("Variant", *_headers([], weighted), *(_COMPARED[key][0] for key in keys)), rows)


def _headers(points: Sequence[Document], weighted: bool = False) -> tuple[str, ...]:
    return tuple(f">{title}" for title in figure_headings(points[0] if points else {}, weighted))


def _budget_flag(points: Sequence[Document]) -> str:
    return "--yearly-budget" if points and "yearly" in points[0] else "--budget"


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]
