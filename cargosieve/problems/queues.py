"""A station as an M/G/c queue: Erlang's C formula, with Allen and Cunneen's correction.

Containers arrive at random, at the busy hour's rate, and wait in one line for the first free unit.
"""

import math
from dataclasses import dataclass

MINUTES = 60
_LATE_SHARE = 0.05
_HALVINGS = 200
_NUDGE = 1e-6


@dataclass(frozen=True)
class Capacity:
    """A station's servers. `variability` is service time's squared coefficient of variation."""

    units: int
    per_hour: float
    variability: float = 1.0


def erlang_c(units: int, offered: float) -> float:
    """Erlang's C, the chance of waiting: B / (1 - (1 - B) offered / units), with Erlang's B."""
    if offered >= units:
        return 1.0
    blocked = 1.0
    for count in range(1, units + 1):
        blocked = offered * blocked / (count + offered * blocked)
    return blocked / (1 - offered / units * (1 - blocked))


@dataclass(frozen=True)
class Station:
    """A queue at a port with `arrivals` in its busy hour. A *load* is the uses per container."""

    capacity: Capacity
    arrivals: float

    @property
    def full_load(self) -> float:
        return self.capacity.units * self.capacity.per_hour / self.arrivals

    def utilization(self, load: float) -> float:
        return load / self.full_load if self.capacity.units else math.inf if load else 0.0

    def wait(self, load: float) -> float:
        """The mean wait in minutes, of all containers that come."""
        chance, mean = self._delay(load)
        return chance * mean

    def wait_95(self, load: float) -> float:
        """The wait in minutes that one container in twenty exceeds."""
        chance, mean = self._delay(load)
        return math.log(chance / _LATE_SHARE) * mean if chance > _LATE_SHARE else 0.0

    def load_at_wait(self, minutes: float) -> float:
        """The greatest load whose mean wait is at most `minutes`."""
        low, high = 0.0, self.full_load
        for _ in range(_HALVINGS):
            if not low < (middle := (low + high) / 2) < high:
                break
            low, high = (middle, high) if self.wait(middle) <= minutes else (low, middle)
        return low

    def load_per_minute(self, minutes: float) -> float:
        """The slope of `load_at_wait`."""
        step = _NUDGE * minutes
        return (self.load_at_wait(minutes + step) - self.load_at_wait(minutes - step)) / (2 * step)

    def _delay(self, load: float) -> tuple[float, float]:
        """The chance of a wait, and its mean minutes: (1 + variability) / 2 / spare capacity."""
        capacity, arrivals = self.capacity, self.arrivals * load
        spare = capacity.units * capacity.per_hour - arrivals
        if load <= 0 or spare <= 0:
            return (0.0, 0.0) if load <= 0 else (1.0, math.inf)
        chance = erlang_c(capacity.units, arrivals / capacity.per_hour)
        return chance, MINUTES / spare * (1 + capacity.variability) / 2
