"""A port's operations: its traffic, its stations and its audit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cargosieve.problems.queues import Capacity, Station

HOURS_A_YEAR = 8760.0
# What a station is held to in the busy hour, unless the request limits its queue.
USUAL_UTILIZATION = 0.9


@dataclass(frozen=True)
class Traffic:
    """Containers and open hours in a year, and the busy hour's arrivals over the mean hour's."""

    containers: float
    hours: float = HOURS_A_YEAR
    peak: float = 1.0
    currency: str | None = None

    @property
    def arrivals(self) -> float:
        """The containers that arrive in the busy hour."""
        return self.containers / self.hours * self.peak


@dataclass(frozen=True)
class Operations:
    """A port's traffic and audit share, and its `capacities` by sensor or action."""

    traffic: Traffic | None = None
    capacities: Mapping[str, Capacity] = field(default_factory=dict)
    audit: float = 0.0

    def __bool__(self) -> bool:
        return self.traffic is not None or self.audit > 0

    @property
    def stations(self) -> dict[str, Station]:
        arrivals = self.traffic.arrivals if self.traffic else 0.0
        return {name: Station(capacity, arrivals) for name, capacity in self.capacities.items()}


def stored_operations(document: Mapping[str, Any]) -> Operations:
    """Restores operations from what `dataclasses.asdict` gave. Nothing is checked."""
    capacities = {name: Capacity(**own) for name, own in document["capacities"].items()}
    traffic = Traffic(**document["traffic"]) if document["traffic"] else None
    return Operations(traffic, capacities, document["audit"])
