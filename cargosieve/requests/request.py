"""What a caller can ask of a problem."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import Problem, Sensor

DEFAULT_TOLERANCE = 1e-5

Objective = Literal["max_detection", "min_cost", "max_worst_detection"]
Method = Literal["column_generation", "path_lp"]
Form = Literal["tree", "card"]
ScoreModel = Literal["boosted", "scorecard"]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The fields of every request. `warnings` arose while reading it, and go into the result."""

    kind: ClassVar[str]
    problem: Problem
    tolerance: float = DEFAULT_TOLERANCE
    time_limit: float | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Limits:
    """A request's limits: lower bounds on detection, and upper bounds on the rest."""

    budget: float | None = None
    time: float | None = None
    false_alarm_rate: float | None = None
    load: Mapping[str, float] = field(default_factory=dict)
    detection: float | None = None
    detection_by_type: Mapping[str, float] = field(default_factory=dict)
    yearly_budget: float | None = None
    wait: Mapping[str, float] = field(default_factory=dict)
    utilization: Mapping[str, float] = field(default_factory=dict)

    def stated(self) -> Iterator[tuple[str, str | None, float]]:
        """Each limit's field, its name within that field if any, and its value."""
        return entries(vars(self))


def entries(limits: Mapping[str, Any]) -> Iterator[tuple[str, str | None, float]]:
    """Flattens anything that is shaped like a request's `limits` to (field, name, value)."""
    for limit, entry in limits.items():
        if isinstance(entry, Mapping):
            yield from ((limit, name, value) for name, value in entry.items())
        elif entry is not None:
            yield limit, None, entry


def shaped(values: Iterable[tuple[str, str | None, float]]) -> dict[str, Any]:
    """The reverse of `entries`."""
    limits: dict[str, Any] = {}
    for limit, name, value in values:
        if name is None:
            limits[limit] = value
        else:
            limits.setdefault(limit, {})[name] = value
    return limits


@dataclass(frozen=True, kw_only=True)
class FrontierRequest(Request):
    kind = "frontier"
    form: Form = "tree"
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True)
class Expansion:
    """Capacity for sale: each whole step raises a load limit by `step`, at `cost` per container."""

    step: float
    cost: float
    max_steps: int


@dataclass(frozen=True, kw_only=True)
class OptimizeRequest(Request):
    kind = "optimize"
    objective: Objective = "max_detection"
    limits: Limits = field(default_factory=Limits)
    expansion: Mapping[str, Expansion] = field(default_factory=dict)
    max_thresholds: int | None = None
    method: Method = "column_generation"
    form: Form = "tree"
    pure: bool = False


@dataclass(frozen=True, kw_only=True)
class EvaluateRequest(Request):
    kind = "evaluate"
    policy: Policy


@dataclass(frozen=True)
class Variant:
    name: str
    add: tuple[Sensor, ...] = ()
    remove: tuple[str, ...] = ()
    costs: Mapping[str, float] = field(default_factory=dict)
    units: Mapping[str, int] = field(default_factory=dict)
    yearly_cost: float = 0.0


@dataclass(frozen=True, kw_only=True)
class StudyRequest(Request):
    kind = "study"
    variants: tuple[Variant, ...] = ()
    leave_one_out: bool = False
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True, kw_only=True)
class LearnRequest(Request):
    """A request to learn from a history, whose columns are the problem's sensors.

    `history` is a stored upload's id. Whoever runs the request supplies the file, as `data`.
    `layout` holds the table reader's options.
    """

    kind = "learn"
    class_column: str
    threat: tuple[str, ...]
    harmless: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    allow_unseen: tuple[str, ...] = ()
    weight_column: str | None = None
    time_column: str | None = None
    group_column: str | None = None
    model: ScoreModel = "boosted"
    significance: float = 0.01
    limits: Limits = field(default_factory=Limits)
    layout: Mapping[str, Any] = field(default_factory=dict)
    history: str | None = None
    data: bytes = field(default=b"", repr=False)
