"""The master program: a packing program over each block's mix of trees, and steps of expansion.

Detection is replaced by its complement, the chance of a miss. Then every limit is an upper bound
and every goal a minimum, on sums with no negative term, which the master's scaling relies on.

*Flows* here are flat: by block, then type, then move.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.solvers.column_generation.limits import Limit

# A difference of two floats loses digits once it is under this fraction of them.
GRAIN = 1e-5

# The relative rounding error of a few sums, and of many.
_LAST_DIGITS = 1e-15
_SUMMING = 1e-13


@dataclass(frozen=True, eq=False)
class Maximum:
    """The largest of several linear terms, such as the harm on each way open to an adversary.

    Each entry adds `rates . flows` of one of the `blocks` to one of the `terms`, which ascend.
    """

    terms: Ints
    blocks: Ints
    rates: Floats

    def __len__(self) -> int:
        return int(self.terms[-1]) + 1

    def at(self, flows: Floats) -> float:
        """Its value at `flows[block, flow]`."""
        return float(np.bincount(self.terms, (self.rates * flows[self.blocks]).sum(axis=1)).max())


@dataclass(frozen=True, eq=False)
class Measure:
    """A metric divided by `unit`, or its complement, less a `fixed` part that every policy has.

    Its value is `rates . flows` summed over its `blocks`, plus `per_step . steps`, plus its
    weighted `maxima`.
    """

    blocks: Ints
    rates: Floats
    per_step: Floats
    unit: float = 1.0
    complement: bool = False
    fixed: float = 0.0
    maxima: Mapping[Maximum, float] = field(default_factory=dict)

    @property
    def grain(self) -> float:
        """The size below which the measure is resolved in absolute terms, not relative ones."""
        return GRAIN if self.complement else GRAIN * self.fixed

    @property
    def slope(self) -> float:
        """The metric's change per unit rise of the measure."""
        return -1.0 if self.complement else self.unit

    def at(self, flows: Floats) -> float:
        """Its value at these flows, with no steps."""
        flows = flows.reshape(-1, self.rates.shape[1])
        largest = sum(weight * maximum.at(flows) for maximum, weight in self.maxima.items())
        return float(np.vdot(self.rates, flows[self.blocks]) + largest)

    def to_user(self, value: float) -> float:
        return 1 - (value + self.fixed) if self.complement else (value + self.fixed) * self.unit

    def from_user(self, value: float) -> float:
        rest = (1 - value if self.complement else value / self.unit) - self.fixed
        return 0.0 if self.fixed and abs(rest) <= self.rounding(0.0) else rest

    def rounding(self, value: float) -> float:
        """The most that rounding can change this value by."""
        return _SUMMING * abs(value) + _LAST_DIGITS * self.grain / GRAIN


class Row(NamedTuple):
    """The constraint `measure <= rhs`, and the limits that it stands for, the tightest first."""

    measure: Measure
    rhs: float
    limits: tuple[Limit, ...] = ()


class Box(NamedTuple):
    """The fewest and the most steps of each expansion."""

    low: Ints
    high: Ints

    @property
    def fixed(self) -> bool:
        return bool((self.low == self.high).all())


class Matrix(NamedTuple):
    """A program's coefficients. Its *lines* are the rows, then the maxima's terms, then the goal.

    Block `b` has `rates[b, k]` in line `lines[b, k]`; the last `k` is the goal, and unused ones are
    zero. `owner` gives each term's maximum, and `weights[line, maximum]` are the maxima's weights.
    """

    lines: Ints
    rates: Floats
    per_step: Floats
    owner: Ints
    weights: Floats

    def totals(self, flows: Floats) -> Floats:
        """The linear part of each line, at these flows."""
        by_block = self.rates @ flows.reshape(len(self.rates), -1, 1)
        return np.asarray(
            np.bincount(self.lines.ravel(), by_block.ravel(), len(self.weights)), float
        )

    def prices(self, multipliers: Floats) -> Floats:
        """The price of each flow, by block, when each line has its multiplier."""
        return np.asarray((multipliers[self.lines][:, None] @ self.rates)[:, 0])

    def of_columns(self, blocks: Ints, flows: Floats) -> Floats:
        """The coefficients `[column, k]` of trees that have these blocks and flows."""
        if len(self.rates) == 1:
            return flows @ self.rates[0].T  # type: ignore[no-any-return]
        return np.asarray((self.rates[blocks] @ flows[:, :, None])[:, :, 0])


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `goal` subject to `rows`. Among equal optima, the least `tie_break` is preferred.

    Each of the `blocks` has flows of this `shape`: by type and move.
    """

    goal: Measure
    tie_break: Measure
    rows: tuple[Row, ...]
    max_steps: Ints
    blocks: int
    shape: tuple[int, ...]

    @cached_property
    def matrix(self) -> Matrix:
        measures = [*(row.measure for row in self.rows), self.goal]
        maxima = list(dict.fromkeys(maximum for each in measures for maximum in each.maxima))
        starts = np.cumsum([len(self.rows), *map(len, maxima)])
        parts: list[Measure | Maximum] = [*measures[:-1], *maxima]
        counts = np.bincount(blocks := _joined([part.blocks for part in parts]), None, self.blocks)
        lines = np.full((self.blocks, counts.max() + 1), starts[-1])
        rates = np.zeros((*lines.shape, self.goal.rates.shape[1]))
        rates[self.goal.blocks, -1] = self.goal.rates
        if parts:
            of_rows = np.repeat(
                np.arange(len(self.rows)), [len(r.measure.blocks) for r in self.rows]
            )
            of_terms = [start + each.terms for start, each in zip(starts, maxima, strict=False)]
            order, used = blocks.argsort(kind="stable"), np.arange(lines.shape[1]) < counts[:, None]
            lines[used] = _joined([of_rows, *of_terms])[order]
            rates[used] = np.concatenate([part.rates for part in parts])[order]
        own = np.append(np.arange(len(self.rows)), starts[-1])
        per_step, weights = (np.zeros((starts[-1] + 1, len(n))) for n in (self.max_steps, maxima))
        per_step[own] = [measure.per_step for measure in measures]
        weights[own] = [[measure.maxima.get(each, 0.0) for each in maxima] for measure in measures]
        return Matrix(
            lines, rates, per_step, np.arange(len(maxima)).repeat(np.diff(starts)), weights
        )

    @cached_property
    def per_step(self) -> Floats:
        """The steps' coefficients in the rows."""
        return self.matrix.per_step[: len(self.rows)]

    @cached_property
    def rhs(self) -> Floats:
        return np.array([row.rhs for row in self.rows])

    @cached_property
    def offset(self) -> float:
        """A constant in the goal's value, which keeps it at 0 or more where steps lower it."""
        return float(np.maximum(-self.goal.per_step, 0.0) @ self.max_steps)

    @cached_property
    def box(self) -> Box:
        """The steps that are allowed and that the budget could pay for.

        An audit can make a right-hand side negative, and the steps that lift it are then required.
        """
        paid = self.per_step > 0
        affordable = np.full(paid.shape, np.inf)
        np.divide(self.rhs[:, None] * (1 + 1e-12), self.per_step, affordable, where=paid)
        high = np.minimum(self.max_steps, affordable.min(axis=0, initial=np.inf).clip(0))
        low = np.minimum(self.steps_needed(np.zeros(self.matrix.rates[:, 0].size)), high)
        return Box(low.astype(np.int64), high.astype(np.int64))

    def totals(self, flows: Floats) -> Floats:
        """The value of each line at these flows, with its maxima and without steps."""
        matrix = self.matrix
        totals, largest = matrix.totals(flows), np.zeros(matrix.weights.shape[1])
        if len(largest):
            np.maximum.at(largest, matrix.owner, totals[len(self.rows) : -1])
            totals += matrix.weights @ largest
        return totals

    def value(self, flows: Floats, steps: Floats | Ints) -> float:
        return float(self.totals(flows)[-1] + self.goal.per_step @ steps + self.offset)

    def room(self, flows: Floats, steps: Floats | Ints) -> Floats:
        """The slack of each row."""
        return self.rhs - self.totals(flows)[: len(self.rows)] - self.per_step @ steps

    def sizes(self, steps: Floats | Ints) -> Floats:
        """The right-hand sides, raised by these steps."""
        return self.rhs + np.maximum(-self.per_step, 0) @ steps

    def steps_needed(self, flows: Floats) -> Floats:
        """The fewest whole steps of each expansion that make room for these flows."""
        over = self.totals(flows)[: len(self.rows)] * (1 - 1e-12) - self.rhs
        needed = np.zeros(self.per_step.shape)
        np.divide(over[:, None], -self.per_step, needed, where=self.per_step < 0)
        return np.asarray(np.ceil(needed.max(axis=0, initial=0.0)))

    def kept_by(self, flows: Floats, steps: Floats | Ints) -> bool:
        """Whether no row is violated by more than rounding."""
        pairs = zip(self.rows, self.sizes(steps).tolist(), strict=True)
        return bool((-self.room(flows, steps) <= [r.measure.rounding(s) for r, s in pairs]).all())

    def keeping(self, rows: Sequence[Row], goal: Measure | None = None) -> "Program":
        """The program with other rows and another goal. With no goal, it only asks for a policy."""
        none = Measure(self.goal.blocks, 0 * self.goal.rates, 0 * self.goal.per_step)
        return replace(self, rows=tuple(rows), goal=goal or none)

    def moved(self, changes: Floats) -> "Program":
        """The program with these amounts added to its right-hand sides."""
        pairs = zip(self.rows, changes.tolist(), strict=True)
        return replace(self, rows=tuple(row._replace(rhs=row.rhs + own) for row, own in pairs))


def _joined(parts: Sequence[Ints]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *parts])
