"""An `optimize` request as a packing program over mixes of trees and whole steps of expansion.

Detection is turned into its complement, the chance of a miss. Then every limit is a ceiling and
every objective a minimum, on sums with no negative term, which the master's scaling relies on.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.requests.request import Expansion, Limits, Objective
from cargosieve.solvers.forests.trivial_trees import mandatory_readings

# A difference of two floats is known to ever fewer digits once it is under this part of them.
GRAIN = 1e-5

# Figures that differ by these parts of themselves are one figure, after a few sums and after many.
_LAST_DIGITS = 1e-15
_SUMMING = 1e-13


@dataclass(frozen=True, eq=False)
class Measure:
    """`rates . flows + per_step . steps`, which is a metric divided by `unit`, or its complement.

    It leaves out a `fixed` part that every policy has alike. It is resolved relative to its own
    size, but no finer than relative to `grain`.
    """

    rates: Floats
    per_step: Floats
    unit: float = 1.0
    complement: bool = False
    fixed: float = 0.0

    @property
    def grain(self) -> float:
        return GRAIN if self.complement else GRAIN * self.fixed

    def to_user(self, value: float) -> float:
        return 1 - value if self.complement else (value + self.fixed) * self.unit

    def from_user(self, value: float) -> float:
        if self.complement:
            return 1 - value
        rest = value / self.unit - self.fixed
        return 0.0 if abs(rest) <= _LAST_DIGITS * self.fixed else rest

    def rounding(self, value: float) -> float:
        """How far off rounding can put this value."""
        return _SUMMING * abs(value) + _LAST_DIGITS * self.grain / GRAIN

    @property
    def slope(self) -> float:
        """The metric's change per unit rise of the measure."""
        return -1.0 if self.complement else self.unit


class Row(NamedTuple):
    """One limit: `measure <= ceiling`. The rest is how the request states it."""

    measure: Measure
    ceiling: float
    limit: str = ""
    name: str | None = None
    value: float = 0.0


class Box(NamedTuple):
    """The fewest and the most steps of each expansion."""

    low: Ints
    high: Ints

    @property
    def fixed(self) -> bool:
        return bool((self.low == self.high).all())


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the largest of `goals`, which share their `per_step`, keeping every row."""

    goals: tuple[Measure, ...]
    rows: tuple[Row, ...]
    max_steps: Ints

    @cached_property
    def rates(self) -> Floats:
        """Those of the rows, then those of the goals."""
        return np.array([m.rates for m in (*(row.measure for row in self.rows), *self.goals)])

    @cached_property
    def per_step(self) -> Floats:
        steps = np.array([row.measure.per_step for row in self.rows])
        return steps.reshape(len(self.rows), len(self.max_steps))

    @cached_property
    def ceilings(self) -> Floats:
        return np.array([row.ceiling for row in self.rows])

    @cached_property
    def offset(self) -> float:
        """Added to the goals, to keep them at 0 or more where steps lower them."""
        return float(np.maximum(-self.goals[0].per_step, 0.0) @ self.max_steps)

    @cached_property
    def box(self) -> Box:
        """All the steps that are allowed and that the budget could pay for.

        An audit can leave a ceiling below 0, and the steps that lift it are then a must.
        """
        paid = self.per_step > 0
        affordable = np.full(paid.shape, np.inf)
        np.divide(self.ceilings[:, None] * (1 + 1e-12), self.per_step, affordable, where=paid)
        high = np.minimum(self.max_steps, affordable.min(axis=0, initial=np.inf).clip(0))
        low = np.minimum(self.steps_needed(np.zeros(self.rates.shape[1])), high)
        return Box(low.astype(np.int64), high.astype(np.int64))

    def value(self, flows: Floats, steps: Floats | Ints) -> float:
        worst = (self.rates[len(self.rows) :] @ flows).max()
        return float(worst + self.goals[0].per_step @ steps + self.offset)

    def room(self, flows: Floats, steps: Floats | Ints) -> Floats:
        """By row: how far it is under its ceiling."""
        return self.ceilings - self.rates[: len(self.rows)] @ flows - self.per_step @ steps

    def sizes(self, steps: Floats | Ints) -> Floats:
        """By row: its ceiling with these steps."""
        return self.ceilings + np.maximum(-self.per_step, 0) @ steps

    def steps_needed(self, flows: Floats) -> Floats:
        """By expansion: the fewest whole steps that make room for these flows."""
        over = self.rates[: len(self.rows)] @ flows * (1 - 1e-12) - self.ceilings
        needed = np.zeros(self.per_step.shape)
        np.divide(over[:, None], -self.per_step, needed, where=self.per_step < 0)
        return np.asarray(np.ceil(needed.max(axis=0, initial=0.0)))

    def kept_by(self, flows: Floats, steps: Floats | Ints) -> bool:
        """Whether no row is over its ceiling by more than rounding."""
        pairs = zip(self.rows, self.sizes(steps).tolist(), strict=True)
        return bool((-self.room(flows, steps) <= [r.measure.rounding(s) for r, s in pairs]).all())

    def keeping(self, rows: Sequence[Row], *goals: Measure) -> "Program":
        """Other rows and goals. With no goal, any policy that keeps the rows is as good as any."""
        none = Measure(np.zeros_like(self.goals[0].rates), np.zeros(len(self.max_steps)))
        return replace(self, rows=tuple(rows), goals=goals or (none,))


class Measures:
    """A model's metrics, given what can be expanded."""

    def __init__(self, model: Model, expansion: Mapping[str, Expansion]) -> None:
        self._model, self._expansion = model, expansion
        self._no_steps = np.zeros(len(expansion))

    def program(self, objective: Objective, limits: Limits) -> Program:
        if objective == "min_cost":
            goals = [self.cost()]
        elif objective == "max_detection":
            goals = [self.miss()]
        else:
            threats = [kind.name for kind in self._model.types if kind.threat]
            goals = [self.miss(name, limits.handicaps.get(name, 0.0)) for name in threats]
        rows = [self._row(*limit) for limit in self._limited(limits)]
        max_steps = np.array([option.max_steps for option in self._expansion.values()], np.int64)
        return Program(tuple(goals), tuple(rows), max_steps)

    def cost(self) -> Measure:
        """In units of the inspection cost, as `gap` is; of the dearest move if that is free."""
        rates = self._model.cost_rates
        unit = self._model.inspection.cost or float(rates.max()) or 1.0
        steps = np.array([option.cost for option in self._expansion.values()])
        return Measure(rates.ravel() / unit, steps / unit, unit)

    def miss(self, name: str | None = None, handicap: float = 0.0) -> Measure:
        model = self._model
        shares = model.threat_shares if name is None else [k.name == name for k in model.types]
        rates = np.array(shares)[:, None] * model.misses_by_type
        rates[:, model.final] += handicap * np.array(shares)[:, None]
        return Measure(rates.ravel(), self._no_steps, complement=True)

    def _row(self, limit: str, name: str | None, value: float, measure: Measure) -> Row:
        """What mandatory readings take of a limit would drown the rest, so it is taken out."""
        model = self._model
        once = [s for s in mandatory_readings(model) if model.sensors[s].copies == 1]
        rates = measure.rates.reshape(len(model.types), -1).copy()
        fixed, rates[:, once] = float(rates[:, once].sum()), 0.0
        rest = replace(measure, rates=rates.ravel(), fixed=fixed)
        if fixed and rest.from_user(value) >= 0:
            measure = rest
        return Row(measure, measure.from_user(value), limit, name, value)

    def _load(self, name: str) -> Measure:
        model = self._model
        rates = np.outer(model.weights, [move.name == name for move in model.moves])
        steps = [-option.step * (key == name) for key, option in self._expansion.items()]
        return Measure(rates.ravel(), np.array(steps))

    def _limited(self, limits: Limits) -> Iterator[tuple[str, str | None, float, Measure]]:
        if limits.budget is not None:
            yield "budget", None, limits.budget, self.cost()
        if limits.time is not None:
            unit = float(self._model.time_rates.max()) or 1.0
            rates = self._model.time_rates.ravel() / unit
            yield "time", None, limits.time, Measure(rates, self._no_steps, unit)
        if limits.false_alarm_rate is not None:
            measure = Measure(self._model.false_alarm_rates.ravel(), self._no_steps)
            yield "false_alarm_rate", None, limits.false_alarm_rate, measure
        for name, value in limits.load.items():
            yield "load", name, value, self._load(name)
        if limits.detection is not None:
            yield "detection", None, limits.detection, self.miss()
        for name, value in limits.detection_by_type.items():
            yield "detection_by_type", name, value, self.miss(name)
