"""Result documents in words and tables."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import Any

from cargosieve.rendering.notation import amount, percent
from cargosieve.results.conflict import conflict_in_words
from cargosieve.results.optimize import shadow_prices_in_words
from service.cli.terminal import say, say_table

Document = Mapping[str, Any]

_MOST_VERTICES = 25
_LANDMARKS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.999)
_FIGURES = (">Cost", ">Detection", ">False alarms")
_GOALS = {
    "max_detection": "Highest detection",
    "min_cost": "Lowest cost",
    "max_worst_detection": "Highest detection of the weakest threat type",
}


def say_frontier(vertices: Sequence[Document]) -> None:
    """All of a short frontier; of a long one, the first vertex past each round detection rate."""
    shown: Sequence[int] = range(len(vertices))
    if len(vertices) > _MOST_VERTICES:
        rates = [vertex["detection"] for vertex in vertices]
        last = len(vertices) - 1
        shown = sorted({0, last, *(min(bisect_left(rates, rate), last) for rate in _LANDMARKS)})
    say_table((">Vertex", *_FIGURES), ((n, *_figures(vertices[n])) for n in shown))
    if len(shown) < len(vertices):
        say("", f"These are {len(shown)} of {len(vertices):,} vertices; --format csv gives all.")
    say("", "Give --budget, --detection or --vertex to see a policy.")


def say_conflict(result: Document) -> None:
    say("No policy keeps these limits together:", *_indented(conflict_in_words(result)))


def say_optimum(result: Document) -> None:
    if result["stop"] == "infeasible":
        say_conflict(result)
    if result["policy"] is None:
        return
    words = amount if result["goal"] == "min_cost" else percent
    say(f"{_GOALS[result['goal']]}: {words(result['objective'])}")
    if result["expansion"]:
        steps = (f"{name} {count}" for name, count in result["expansion"].items())
        say(f"Steps of capacity to add: {', '.join(steps)}")
    say(*_indented(shadow_prices_in_words(result)), "")


def say_evaluation(result: Document) -> None:
    rows = (
        ("This policy", *_figures(result["policy"]["metrics"])),
        ("Best at the same cost", *_figures(result["same_cost"])),
        ("Cheapest at the same detection", *_figures(result["same_detection"])),
    )
    say_table(("", *_FIGURES), rows)
    distance = result["distance"]
    if not (distance["detection"] or distance["cost"]):
        say("", "This policy is on the frontier: no better one was found.", "")
        return
    say(
        "",
        f"The same money could detect {100 * distance['detection']:.4g} percentage points more.",
        f"The same detection could cost {amount(distance['cost'])} less per container.",
        "",
    )


def say_variants(result: Document) -> None:
    rows = (
        (variant["name"], len(variant["vertices"]), *_figures(variant["vertices"][-1])[:2])
        for variant in result["variants"]
    )
    say_table(("Variant", ">Vertices", ">Highest cost", ">Highest detection"), rows)
    say("", "Give --budget or --detection to compare the variants there.")


def say_comparison(comparison: Document) -> None:
    if "budget" in comparison:
        say(f"At a budget of {amount(comparison['budget'])} per container:", "")
        key, header, scale, spec = "gain", ">Gain (points)", 100, "+z.3f"
    else:
        say(f"At {percent(comparison['detection'])} detection:", "")
        key, header, scale, spec = "saving", ">Saving", 1, "+z,.6g"
    rows = (
        (
            variant["name"],
            *(_figures(variant) if variant["reachable"] else ("out of reach", None, None)),
            format(scale * variant[key], spec) if place and variant[key] is not None else None,
        )
        for place, variant in enumerate(comparison["variants"])
    )
    say_table(("Variant", *_FIGURES, header), rows)


def _figures(point: Document) -> tuple[str, str, str]:
    return amount(point["cost"]), percent(point["detection"]), percent(point["false_alarm_rate"])


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"  {line}" for line in lines]
