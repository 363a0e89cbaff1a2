"""The answer to a `learn` request."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cargosieve.results.result import FrontierResult


@dataclass(frozen=True, kw_only=True)
class LearnResult(FrontierResult):
    """Its figures are estimates, so it has no `gap`. `report` says what the history showed."""

    kind = "learn"
    gap: None = None  # type: ignore[assignment]
    report: Mapping[str, Any]

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"report": dict(self.report)}
