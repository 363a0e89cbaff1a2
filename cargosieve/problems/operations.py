"""A port's operations: its traffic, stations and audit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cargosieve.problems.queues import Capacity, Station
from cargosieve.problems.streams import Adversary, Shift, Stream
from cargosieve.problems.trials import Trials, stored_trials

HOURS_A_YEAR, HOURS_A_LEAP_YEAR = 8760.0, 8784
NEEDS_TRAFFIC = 'needs the containers in a year: give the problem "traffic": {"containers": ...}'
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
    """`capacities` go by move, and need `traffic`. If `weighted`, some threats do more harm.

    `trials` list the figures that are not known exactly, and give a policy its intervals.
    """

    traffic: Traffic | None = None
    capacities: Mapping[str, Capacity] = field(default_factory=dict)
    audit: float = 0.0
    streams: tuple[Stream, ...] = ()
    shifts: tuple[Shift, ...] = ()
    adversaries: tuple[Adversary, ...] = ()
    weighted: bool = False
    trials: tuple[Trials, ...] = ()

    def __bool__(self) -> bool:
        return self.traffic is not None or self.audit > 0 or self.whole or bool(self.trials)

    @property
    def whole(self) -> bool:
        """Whether there is more to the port than one lane whose threats are all alike."""
        return bool(self.streams or self.shifts or self.adversaries or self.weighted)

    @property
    def stations(self) -> dict[str, Station]:
        """The stations of a port that has no shifts."""
        arrivals = self.traffic.arrivals if self.traffic else 0.0
        return {name: Station(capacity, arrivals) for name, capacity in self.capacities.items()}

    @property
    def station_names(self) -> list[str]:
        """The moves that have a queue in any shift."""
        of_shifts = (name for shift in self.shifts for name in self.capacities_in(shift))
        return list(dict.fromkeys([*self.capacities, *of_shifts]))

    def capacities_in(self, shift: Shift) -> dict[str, Capacity]:
        capacities = dict(self.capacities)
        for name, change in shift.capacities.items():
            if name in capacities or "per_hour" in change:
                own: dict[str, Any] = vars(capacities.get(name, Capacity(1, 1.0))) | dict(change)
                capacities[name] = Capacity(**own)
        return capacities

    def closed_in(self, shift: Shift) -> set[str]:
        """The stations that have no unit. A lane's stay open, with a limit of 0 on their load."""
        if not (self.streams or self.shifts):
            return set()
        units = {name: capacity.units for name, capacity in self.capacities.items()}
        changed = {name: own["units"] for name, own in shift.capacities.items() if "units" in own}
        return {name for name, count in (units | changed).items() if count == 0}


def stored_operations(document: Mapping[str, Any]) -> Operations:
    """Restores what `dataclasses.asdict` gave. Nothing is checked."""

    def parts(kind: Any, name: str) -> tuple[Any, ...]:
        entries = (entry.items() for entry in document.get(name, ()))
        return tuple(kind(**{k: tuple(v) if type(v) is list else v for k, v in e}) for e in entries)

    capacities = {name: Capacity(**own) for name, own in document["capacities"].items()}
    traffic = Traffic(**document["traffic"]) if document["traffic"] else None
    port = parts(Stream, "streams"), parts(Shift, "shifts"), parts(Adversary, "adversaries")
    weighted, trials = document.get("weighted", False), stored_trials(document.get("trials", ()))
    return Operations(traffic, capacities, document["audit"], *port, weighted, trials)
