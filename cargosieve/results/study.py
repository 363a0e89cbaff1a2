"""A study: one frontier for each variant of a problem, set side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cargosieve.errors import InputError, NoPolicyError, OutOfReachError
from cargosieve.policies.lookup import TARGETS, Query, VertexSource, choose
from cargosieve.policies.yearly import figure
from cargosieve.problems.operations import Traffic
from cargosieve.rendering import notebook
from cargosieve.requests.request import FrontierRequest, StudyRequest
from cargosieve.requests.variants import apply, limits_within, variants_of
from cargosieve.results.briefing import Findings
from cargosieve.results.result import FrontierResult, Result

FIGURES = ("cost", "detection", "false_alarm_rate")


@dataclass(frozen=True, kw_only=True)
class StudyResult(Result):
    """`variants` holds each variant's own result by name, with `base` first.

    `yearly_costs` are what the variants cost beside their policies.
    """

    kind = "study"
    variants: Mapping[str, FrontierResult]
    yearly_costs: Mapping[str, float] = field(default_factory=dict)

    def compare(
        self,
        *,
        budget: float | None = None,
        yearly_budget: float | None = None,
        detection: float | None = None,
        pure: bool = False,
    ) -> dict[str, Any]:
        """Each variant's gain in detection at a budget, or its saving at a detection rate."""
        if sum(target is not None for target in (budget, yearly_budget, detection)) != 1:
            raise InputError(_ONE_TARGET)
        frontiers = [(name, result.frontier) for name, result in self.variants.items()]
        query = Query(budget=budget, yearly_budget=yearly_budget, detection=detection, pure=pure)
        return compare(frontiers, query, self.yearly_costs)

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
        comparison = self.compare(**target) if target else None
        reached = [row for row in (comparison or {}).get("variants", ()) if row["reachable"]]
        return Findings(
            model=next(iter(frontiers.values())).model,
            curves=frontiers,
            target=target,
            chosen={
                row["name"]: frontiers[row["name"]].policy(**own_target(target, row)).metrics
                for row in reached
            },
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
    problems = [(each.name, apply(request.problem, each)) for each in variants_of(request)]
    return [
        (
            name,
            FrontierRequest(
                problem=problem,
                limits=limits_within(problem, request.limits),
                tolerance=request.tolerance,
                time_limit=request.time_limit,
                warnings=request.warnings,
            ),
        )
        for name, problem in problems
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


def figures_at(vertices: VertexSource, query: Query, yearly_cost: float = 0.0) -> dict[str, float]:
    """The cost, detection and false alarm rate of the policy that answers the query."""
    mix = choose(vertices, query, yearly_cost)
    return {name: sum(weight * getattr(v, name) for weight, v in mix) for name in FIGURES}


def own_target(target: Mapping[str, Any], row: Mapping[str, Any]) -> dict[str, Any]:
    """What looks up the policy of one row of a comparison, on that variant's own frontier."""
    if "detection" in target or not row.get("yearly_cost"):
        return dict(target)
    return {"budget": row["cost"], "pure": target.get("pure", False)}


def compare(
    frontiers: Sequence[tuple[str, VertexSource]],
    query: Query,
    yearly_costs: Mapping[str, float] | None = None,
) -> dict[str, Any]:
    """Each frontier against the first. Raises `OutOfReachError` if none meets the query."""
    if query.miss_cost is not None or query.vertex is not None:
        raise InputError(_ONE_TARGET)
    rows, misses = [], []
    for name, vertices in frontiers:
        point, yearly_cost = None, (yearly_costs or {}).get(name, 0.0)
        try:
            point = figures_at(vertices, query, yearly_cost)
        except OutOfReachError as miss:
            misses.append(miss)
        except NoPolicyError:
            pass
        rows.append(_row(name, point, vertices.traffic(), yearly_cost))
    if not any(row["reachable"] for row in rows):
        if not misses:
            raise NoPolicyError
        low, high = min(miss.low for miss in misses), max(miss.high for miss in misses)
        raise OutOfReachError(misses[0].field, low, high)
    target = next(name for name in TARGETS if getattr(query, name) is not None)
    traffics = [vertices.traffic() for _, vertices in frontiers]
    for row, traffic in zip(rows, traffics, strict=True):
        row |= _advantage(row, rows[0], target, traffic)
    return {target: getattr(query, target), "variants": rows}


def _row(
    name: str, point: dict[str, float] | None, traffic: Traffic | None, yearly_cost: float
) -> dict[str, Any]:
    row: dict[str, Any] = {"name": name, "reachable": point is not None}
    row |= point or dict.fromkeys(FIGURES)
    if traffic is not None:
        total = point and figure(point["cost"] * traffic.containers + yearly_cost)
        row |= {"yearly_cost": yearly_cost, "yearly_total": total}
    return row


def _advantage(
    row: Mapping[str, Any], base: Mapping[str, Any], target: str, traffic: Traffic | None
) -> dict[str, float | None]:
    def less(name: str) -> float | None:
        known = row["reachable"] and base["reachable"] and name in base
        return base[name] - row[name] if known else None

    if target != "detection":
        behind = less("detection")
        return {"gain": None if behind is None else 0.0 - behind}
    saving = less("cost")
    if traffic is None:
        return {"saving": saving}
    if saving is not None:
        saving -= row["yearly_cost"] / traffic.containers
    return {"saving": saving, "yearly_saving": less("yearly_total")}
