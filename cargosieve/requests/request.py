"""What a caller can ask of a problem."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple

from cargosieve.policies.policy import Policy
from cargosieve.problems.problem import Problem, Sensor

DEFAULT_TOLERANCE = 1e-5

Objective = Literal["max_detection", "min_cost", "max_worst_detection"]
Method = Literal["column_generation", "path_lp"]
Form = Literal["tree", "card", "plain_card"]
ScoreModel = Literal["boosted", "scorecard"]
# The lists of sensors that may be down together, or each sensor alone.
Outages = tuple[tuple[str, ...], ...] | Literal["each"]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The fields of every request. `warnings` arose while reading it, and go into the result.

    `target` is the lookup that the asker has in mind on a frontier. Only a plain card heeds it.
    """

    kind: ClassVar[str]
    problem: Problem
    tolerance: float = DEFAULT_TOLERANCE
    time_limit: float | None = None
    warnings: tuple[str, ...] = ()
    target: Mapping[str, float] = field(default_factory=dict)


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
    streams: Mapping[str, "Limits"] = field(default_factory=dict)

    def stated(self) -> Iterator[tuple[str, str | None, float]]:
        """The field, the name within it if any, and the value of each limit on the whole port."""
        return entries(vars(self))


def entries(limits: Mapping[str, Any]) -> Iterator[tuple[str, str | None, float]]:
    """Flattens the whole port's part of `limits`, or of anything shaped like them."""
    for limit, entry in limits.items():
        if limit in ("streams", "shifts"):
            continue
        if isinstance(entry, Mapping):
            yield from ((limit, name, value) for name, value in entry.items())
        elif entry is not None:
            yield limit, None, entry


class Entry(NamedTuple):
    """One number of `limits` or `shadow_prices`, which may be one stream's or one shift's."""

    limit: str
    name: str | None
    value: float
    stream: str | None = None
    shift: str | None = None


def all_entries(limits: Mapping[str, Any]) -> Iterator[Entry]:
    """Flattens a document that is shaped like `limits`, with its `streams` and `shifts`."""
    yield from (Entry(*entry) for entry in entries(limits))
    for stream, own in limits.get("streams", {}).items():
        yield from (Entry(*entry, stream=stream) for entry in entries(own))
    for shift, own in limits.get("shifts", {}).items():
        yield from (Entry(*entry, shift=shift) for entry in entries(own))


def shaped(values: Iterable[tuple[str, str | None, float] | Entry]) -> dict[str, Any]:
    """The reverse of `all_entries`."""
    limits: dict[str, Any] = {}
    for limit, name, value, stream, shift in (Entry(*entry) for entry in values):
        own = limits
        if part := stream or shift:
            own = limits.setdefault("streams" if stream else "shifts", {}).setdefault(part, {})
        if name is None:
            own[limit] = value
        else:
            own.setdefault(limit, {})[name] = value
    return limits


@dataclass(frozen=True, kw_only=True)
class FrontierRequest(Request):
    kind = "frontier"
    form: Form = "tree"
    limits: Limits = field(default_factory=Limits)
    outages: Outages = ()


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
    outages: Outages = ()


@dataclass(frozen=True, kw_only=True)
class EvaluateRequest(Request):
    kind = "evaluate"
    policy: Policy
    limits: Limits = field(default_factory=Limits)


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
    outages: Outages = ()
    limits: Limits = field(default_factory=Limits)


@dataclass(frozen=True, kw_only=True)
class LearnRequest(Request):
    """A request to learn from a history, whose columns are the problem's sensors.

    `history` is a stored upload's id. Whoever runs the request supplies the file, as `data`.
    `layout` holds the table reader's options. Any streams have equal shares until it is read.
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
    selective: bool = False
    audit_column: str | None = None
    harm_column: str | None = None
    stream_column: str | None = None
    model: ScoreModel = "boosted"
    significance: float = 0.01
    outages: Outages = ()
    limits: Limits = field(default_factory=Limits)
    layout: Mapping[str, Any] = field(default_factory=dict)
    history: str | None = None
    data: bytes = field(default=b"", repr=False)
