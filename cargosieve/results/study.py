"""A study: one frontier for each variant of a problem, set side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cargosieve.errors import InputError, NoPolicyError, OutOfReachError
from cargosieve.policies.lookup import Query, VertexSource, choose
from cargosieve.rendering import notebook
from cargosieve.requests.request import FrontierRequest, StudyRequest
from cargosieve.requests.variants import apply, variants_of
from cargosieve.results.briefing import Findings
from cargosieve.results.result import FrontierResult, Result

FIGURES = ("cost", "detection", "false_alarm_rate")


@dataclass(frozen=True, kw_only=True)
class StudyResult(Result):
    """`variants` holds each variant's own result by name, with `base` first."""

    kind = "study"
    variants: Mapping[str, FrontierResult]

    def compare(
        self, *, budget: float | None = None, detection: float | None = None, pure: bool = False
    ) -> dict[str, Any]:
        """Each variant's gain in detection at a budget, or its saving at a detection rate."""
        if (budget is None) == (detection is None):
            raise InputError(_ONE_TARGET)
        frontiers = [(name, result.frontier) for name, result in self.variants.items()]
        return compare(frontiers, Query(budget=budget, detection=detection, pure=pure))

    def summary(self) -> dict[str, Any]:
        entries = [_entry(name, result.summary()) for name, result in self.variants.items()]
        return super().summary() | {"variants": entries}

    def to_dict(self) -> dict[str, Any]:
        document = self.summary()
        for entry, result in zip(document["variants"], self.variants.values(), strict=True):
            entry["vertices"] = result.to_dict()["vertices"]
        return document

    def _findings(self, target: dict[str, Any]) -> Findings:
        frontiers = {name: result.frontier for name, result in self.variants.items()}
        comparison = compare(list(frontiers.items()), Query(**target)) if target else None
        reached = (
            [row["name"] for row in comparison["variants"] if row["reachable"]]
            if comparison
            else []
        )
        return Findings(
            model=next(iter(frontiers.values())).model,
            curves=frontiers,
            target=target,
            chosen={name: frontiers[name].policy(**target).metrics for name in reached},
            comparison=comparison,
        )

    def _shown(self) -> list[str]:
        def row(name: str, result: FrontierResult) -> tuple[object, ...]:
            last, _ = result.frontier.around("number", len(result.frontier))
            ends = notebook.figures(last.to_dict())[:2] if last else ("no policy", None)
            return name, len(result.frontier), *ends

        headings = ("Variant", "Vertices", "Highest cost", "Highest detection")
        return [
            notebook.table(headings, (row(*variant) for variant in self.variants.items())),
            notebook.sentences(["Compare them with .compare(budget=...) or (detection=...)."]),
        ]


_ONE_TARGET = "a study is compared at a budget or at a detection rate; give exactly one"


def expand(request: StudyRequest) -> list[tuple[str, FrontierRequest]]:
    """The frontier request of each variant, by name, with the base first."""
    return [
        (
            variant.name,
            FrontierRequest(
                problem=apply(request.problem, variant),
                tolerance=request.tolerance,
                time_limit=request.time_limit,
                warnings=request.warnings,
            ),
        )
        for variant in variants_of(request)
    ]


def summarise(results: Sequence[tuple[str, Mapping[str, Any]]]) -> dict[str, Any]:
    """A study's result document, from those of its variants. It is as good as the worst."""
    shared = results[0][1]["warnings"]
    own = [
        f"{name}: {w}" for name, result in results for w in result["warnings"] if w not in shared
    ]
    stops = [result["stop"] for _, result in results]
    return {
        "kind": StudyResult.kind,
        "stop": next((stop for stop in stops if stop != "optimal"), "optimal"),
        "gap": max(result["gap"] for _, result in results),
        "warnings": [*shared, *own],
        "stats": {"seconds": sum(result["stats"].get("seconds", 0.0) for _, result in results)},
        "variants": [_entry(name, result) for name, result in results],
    }


def _entry(name: str, result: Mapping[str, Any]) -> dict[str, Any]:
    return {"name": name, "stop": result["stop"], "gap": result["gap"]}


def figures_at(vertices: VertexSource, query: Query) -> dict[str, float]:
    """The cost, detection and false alarm rate of the policy that answers the query."""
    mix = choose(vertices, query)
    return {name: sum(weight * getattr(v, name) for weight, v in mix) for name in FIGURES}


def compare(frontiers: Sequence[tuple[str, VertexSource]], query: Query) -> dict[str, Any]:
    """Each frontier against the first. Raises `OutOfReachError` if none meets the query."""
    if query.budget is None and query.detection is None:
        raise InputError(_ONE_TARGET)
    points: list[dict[str, float] | None] = []
    misses = []
    for _, vertices in frontiers:
        try:
            points.append(figures_at(vertices, query))
        except OutOfReachError as miss:
            points.append(None)
            misses.append(miss)
        except NoPolicyError:
            points.append(None)
    if not any(points):
        if not misses:
            raise NoPolicyError
        low, high = min(miss.low for miss in misses), max(miss.high for miss in misses)
        raise OutOfReachError(misses[0].field, low, high)
    rows = [
        {"name": name, "reachable": point is not None}
        | (point or dict.fromkeys(FIGURES))
        | _advantage(point, points[0], query)
        for (name, _), point in zip(frontiers, points, strict=True)
    ]
    target = "detection" if query.budget is None else "budget"
    return {target: getattr(query, target), "variants": rows}


def _advantage(
    point: dict[str, float] | None, base: dict[str, float] | None, query: Query
) -> dict[str, float | None]:
    if query.budget is not None:
        return {"gain": point["detection"] - base["detection"] if point and base else None}
    return {"saving": base["cost"] - point["cost"] if point and base else None}
