"""The answer to an `optimize` request, and how to say it in words."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cargosieve.common.arrays import Floats
from cargosieve.policies.policy import Policy
from cargosieve.policies.yearly import containers_of
from cargosieve.rendering import notebook
from cargosieve.rendering.notation import figure_cells, figure_headings, money
from cargosieve.requests.request import Objective, entries
from cargosieve.results.briefing import Findings
from cargosieve.results.conflict import Clash, conflict_in_words, limit_title, limit_value
from cargosieve.results.result import Result

RATES = ("detection", "detection_by_type", "false_alarm_rate")


@dataclass(frozen=True, kw_only=True)
class OptimizeResult(Result):
    """The best policy under limits. `policy` and `objective` are `None` if none was found.

    `goal` is the request's objective. `limits` are those in force, expansion included, in the same
    shape as `shadow_prices`. `bound` is an objective that no policy can beat.

    `prices[type, move]` are the master's last. `shortfall` is the share of containers that no
    policy can take within the limits. Neither is in the document.
    """

    kind = "optimize"
    goal: Objective = "max_detection"
    policy: Policy | None = None
    objective: float | None = None
    bound: float | None = None
    limits: Mapping[str, Any] = field(default_factory=dict)
    shadow_prices: Mapping[str, Any] = field(default_factory=dict)
    expansion: Mapping[str, int] = field(default_factory=dict)
    conflict: tuple[Clash, ...] = ()
    prices: Floats | None = field(default=None, repr=False, compare=False)
    shortfall: float = field(default=0.0, repr=False)

    def summary(self) -> dict[str, Any]:
        document = super().summary() | {
            "goal": self.goal,
            "policy": None if self.policy is None else self.policy.to_dict(),
            "objective": self.objective,
            "bound": self.bound,
            "limits": dict(self.limits),
            "shadow_prices": dict(self.shadow_prices),
            "expansion": dict(self.expansion),
        }
        if self.stop == "infeasible":
            document["conflict"] = [clash.to_dict() for clash in self.conflict]
        return document

    def _findings(self, target: dict[str, Any]) -> Findings:
        return replace(super()._findings(target), prices=shadow_prices_in_words(self.summary()))

    def _shown(self) -> list[str]:
        document = self.summary()
        if self.policy is None:
            return [notebook.sentences(conflict_in_words(document))]
        metrics = document["policy"]["metrics"]
        steps = [f"Steps of {name} capacity to add: {n}." for name, n in self.expansion.items()]
        return [
            notebook.table(figure_headings(metrics), [figure_cells(metrics)]),
            notebook.queues(metrics),
            notebook.sentences([*steps, *shadow_prices_in_words(document)]),
            notebook.picture(self.policy.render("svg"), "The policy"),
        ]


def shadow_prices_in_words(document: Mapping[str, Any]) -> list[str]:
    """A sentence for each limit of a result document."""
    values = {(limit, name): value for limit, name, value in entries(document["limits"])}
    metrics = (document["policy"] or {}).get("metrics", {})
    return [
        _price_in_words(limit, name, values[limit, name], price, document["goal"], metrics)
        for limit, name, price in entries(document["shadow_prices"])
    ]


def _price_in_words(
    limit: str, name: str | None, value: float, price: float, goal: str, metrics: Mapping[str, Any]
) -> str:
    title = limit_title(limit, name)
    if price == 0:
        return f"The {title} ({limit_value(value)}) is not holding the answer back."
    if limit in (*RATES, "utilization"):
        step, rise = 0.01, "One more percentage point"
    elif limit == "load":
        step, rise = 0.01, "Room for one more percent of all containers"
    elif limit == "wait":
        effect = _effect(price, goal, metrics)
        return f"One more minute of waiting for {name} ({value:g}) {effect}, at the margin."
    else:
        step, rise = (value / 100, "One more percent") if value else (1.0, "One more unit")
    effect = _effect(price * step, goal, metrics)
    return f"{rise} on the {title} ({limit_value(value)}) {effect}, at the margin."


def _effect(change: float, goal: str, metrics: Mapping[str, Any]) -> str:
    if goal == "min_cost":
        effect = f"{'costs' if change > 0 else 'saves'} {abs(change):.4g} per container"
        if containers := containers_of(metrics):
            effect += (
                f", or {money(abs(change) * containers, metrics['yearly'].get('currency'))} a year"
            )
        return effect
    what = "detection" if goal == "max_detection" else "the weakest detection"
    verb = "raises" if change > 0 else "lowers"
    return f"{verb} {what} by {abs(change) * 100:.4g} percentage points"
