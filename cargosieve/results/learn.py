"""The answer to a `learn` request."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cargosieve.policies.uncertainty.band import band_of
from cargosieve.rendering import notebook
from cargosieve.results.briefing import Findings
from cargosieve.results.result import FrontierResult


@dataclass(frozen=True, kw_only=True)
class LearnResult(FrontierResult):
    """A learned frontier, with a `report` on the history. Being estimated, it has no `gap`."""

    kind = "learn"
    gap: None = None  # type: ignore[assignment]
    report: Mapping[str, Any] = field(repr=False)

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"report": dict(self.report)}

    def _findings(self, target: dict[str, Any]) -> Findings:
        band = band_of(self.frontier, lambda query: self.frontier._extracted(query).metrics)
        return replace(super()._findings(target), band=band)

    def _shown(self) -> list[str]:
        rows = (
            (each["name"], each["cost"], each["area"], "yes" if each["earns_its_cost"] else "no")
            for each in self.report["columns"]
        )
        headings = ("Column", "Cost", "Area under its ROC curve", "Earns its cost")
        return [*super()._shown(), notebook.table(headings, rows)]
