"""A study: one frontier for each variant of a problem, set side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from cargosieve.errors import InputError
from cargosieve.policies.lookup import Query
from cargosieve.policies.weak_ways import is_weak_way
from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.rendering import notebook
from cargosieve.rendering.notation import detection_name, figure_cells
from cargosieve.requests.outages import outages_at
from cargosieve.requests.request import FrontierRequest, Request, StudyRequest, Variant
from cargosieve.requests.variants import apply, limits_within, variants_of
from cargosieve.results.briefing import Findings
from cargosieve.results.comparison import ONE_TARGET, compare, own_target
from cargosieve.results.conflict import conflict_in_words
from cargosieve.results.result import FrontierResult, Result


@dataclass(frozen=True, kw_only=True)
class StudyResult(Result):
    """Each variant's result by name, `base` first, and the variants' fixed `yearly_costs`."""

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
            raise InputError(ONE_TARGET)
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
            band=next(iter(frontiers.values())).band,
            target=target,
            chosen={
                row["name"]: frontiers[row["name"]].policy(**own_target(target, row)).metrics
                for row in reached
            },
            comparison=comparison,
            yearly_costs=self.yearly_costs,
        )

    def _shown(self) -> list[str]:
        def row(name: str, result: FrontierResult) -> tuple[object, ...]:
            last, _ = result.frontier.around("number", len(result.frontier))
            if last is None:
                return name, 0, "no policy"
            cost, detection, _, *year = figure_cells(with_yearly_cost(last.to_dict(), traffic))
            return name, len(result.frontier), cost, detection, *year

        traffic = next(iter(self.variants.values())).frontier.traffic
        headings = [
            "Variant",
            "Vertices",
            "Highest cost",
            f"Highest {detection_name(self.weighted)}",
        ]
        headings += ["Highest cost a year"] * bool(traffic)
        budget = "yearly_budget" if traffic else "budget"
        return [
            notebook.table(headings, (row(*variant) for variant in self.variants.items())),
            notebook.sentences([f"Compare them with .compare({budget}=...) or (detection=...)."]),
        ]


def expand(request: StudyRequest) -> list[tuple[str, FrontierRequest]]:
    """The frontier request of each variant, by name, with the base first."""
    shared = {each.name: getattr(request, each.name) for each in fields(Request)}
    base = FrontierRequest(**shared)

    def own(variant: Variant) -> FrontierRequest:
        problem = apply(request.problem, variant)
        limits, target = limits_within(problem, request.limits), _target_after(request, variant)
        outages = outages_at(problem, request.outages)
        return replace(base, problem=problem, limits=limits, outages=outages, target=target)

    return [(variant.name, own(variant)) for variant in variants_of(request)]


def _target_after(request: StudyRequest, variant: Variant) -> dict[str, float]:
    """The study's target, with what is left of a budget once the change is paid for."""
    traffic, paid = request.problem.traffic, variant.yearly_cost
    due = {"yearly_budget": paid, "budget": paid / traffic.containers if traffic else 0.0}
    return {name: max(x - due.get(name, 0.0), 0.0) for name, x in request.target.items()}


def summarise(results: Sequence[tuple[str, Mapping[str, Any]]]) -> dict[str, Any]:
    """Merges variants' documents into a study's: the worst gap, and infeasible only if all are."""
    shared = results[0][1]["warnings"]
    own = [
        f"{name}: {warning}"
        for name, result in results
        for warning in result["warnings"]
        if warning not in shared and not is_weak_way(warning)
    ]
    stops = [r["stop"] for _, r in results if r["stop"] != "infeasible"] or ["infeasible"]
    own += [
        f"{name}: no policy keeps the limits. {' '.join(conflict_in_words(result))}"
        for name, result in results
        if result["stop"] == "infeasible"
    ]
    return {
        "kind": StudyResult.kind,
        "stop": next((stop for stop in stops if stop != "optimal"), "optimal"),
        "gap": max(result["gap"] for _, result in results),
        "warnings": [*shared, *own],
        "stats": {"seconds": sum(result["stats"].get("seconds", 0.0) for _, result in results)},
        "variants": [_entry(name, result) for name, result in results],
        **({"weighted": True} if results[0][1].get("weighted") else {}),
    }


def _entry(name: str, result: Mapping[str, Any]) -> dict[str, Any]:
    return {"name": name} | {k: result[k] for k in ("stop", "gap", "conflict") if k in result}
