"""What a solve returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Literal

from cargosieve.results.conflict import Clash
from cargosieve.results.frontier import Frontier

Stop = Literal["optimal", "time_limit", "local_optimum", "infeasible", "learned"]


@dataclass(frozen=True, kw_only=True)
class Result:
    """What every kind of result has. `gap` bounds how much better any policy could do."""

    kind: ClassVar[str]
    stop: Stop
    gap: float
    warnings: tuple[str, ...] = ()
    stats: Mapping[str, float] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """The result document, without a frontier's vertices."""
        return {
            "kind": self.kind,
            "stop": self.stop,
            "gap": self.gap,
            "warnings": list(self.warnings),
            "stats": dict(self.stats),
        }

    def to_dict(self) -> dict[str, Any]:
        """The whole result document."""
        return self.summary()


@dataclass(frozen=True, kw_only=True)
class FrontierResult(Result):
    """Under limits that clash, the frontier has no vertex, and `conflict` says why."""

    kind = "frontier"
    frontier: Frontier
    conflict: tuple[Clash, ...] = ()

    def summary(self) -> dict[str, Any]:
        conflict = {"conflict": list(map(asdict, self.conflict))} if self.conflict else {}
        return super().summary() | conflict

    def to_dict(self) -> dict[str, Any]:
        return self.summary() | {"vertices": [vertex.to_dict() for vertex in self.frontier]}
