"""A whole port's kinds of traffic, its shifts and its adversaries, as the user states them."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Stream:
    """A kind of traffic that the gate knows for free, such as trusted traders or reefers.

    `risk` is relative to the other streams. `types` and `shifts` replace the problem's shares.
    """

    name: str
    share: float
    risk: float = 1.0
    harm: float = 1.0
    types: Mapping[str, float] = field(default_factory=dict)
    required: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    shifts: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Shift:
    """A part of the year. `capacities` holds, by station, the fields of `Capacity` that differ."""

    name: str
    share: float
    hours: float | None = None
    peak: float = 1.0
    capacities: Mapping[str, Mapping[str, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Adversary:
    """The source of a share of the threats, who knows the policy and takes the best way through.

    An empty list of streams, shifts or threat types allows all of them.
    """

    name: str
    share: float
    streams: tuple[str, ...] = ()
    shifts: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
