"""Builds a program from blocks, an objective and limits, with each metric linear in the flows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.audit import audit_flows
from cargosieve.problems.model import Model
from cargosieve.requests.request import Expansion, Limits, Objective
from cargosieve.solvers.column_generation.limits import Limit, Scope, limits_of
from cargosieve.solvers.column_generation.program import Maximum, Measure, Program, Row
from cargosieve.solvers.forests.trivial_trees import mandatory_readings

_ROW_ORDER = ("cost", "time", "false_alarm_rate", "load", "detection", "detection_by_type")


class Block(NamedTuple):
    """A population that gets its own mix of trees, and its shares of containers and of threats.

    The models of all blocks have the same types and moves.
    """

    model: Model
    volume: float = 1.0
    threats: float = 1.0


class Measures:
    """The metrics of a port, whose `model` gives the units and the operations.

    With no `blocks`, all the traffic is one. The audit is a constant term of every measure.
    """

    def __init__(
        self, model: Model, expansion: Mapping[str, Expansion], blocks: Sequence[Block] = ()
    ) -> None:
        self._model, self._expansion, self._blocks = model, expansion, blocks or [Block(model)]
        self._no_steps = np.zeros(len(expansion))
        self._volumes = np.array([block.volume for block in self._blocks])
        self._threats = np.array([block.threats for block in self._blocks])

    def program(self, objective: Objective, limits: Limits | Sequence[Limit]) -> Program:
        """Limits on the same metric and scope share one row."""
        if isinstance(limits, Limits):
            limits = limits_of(limits, self._model.operations)
        by_row: dict[tuple[str, str | None, Scope], list[Limit]] = {}
        for limit in sorted(limits, key=lambda each: _ROW_ORDER.index(each.metric)):
            by_row.setdefault((limit.metric, limit.name, limit.scope), []).append(limit)
        cost, miss = self.cost(), self.miss()
        goal = {"min_cost": cost, "max_detection": miss}.get(objective) or self._worst_miss()
        max_steps = np.array([option.max_steps for option in self._expansion.values()], np.int64)
        rows = tuple(map(self._row, by_row.values()))
        tie_break, shape = miss if goal is cost else cost, self._model.cost_rates.shape
        return Program(goal, tie_break, rows, max_steps, len(self._blocks), shape)

    def cost(self, scope: Scope = None) -> Measure:
        """The cost in inspections, as `gap` is; in the dearest move if inspection is free."""
        unit = self._model.inspection.cost or float(self._model.cost_rates.max()) or 1.0
        steps = np.array([option.cost for option in self._expansion.values()])
        mean = self._mean(lambda model: model.cost_rates / unit, self._volumes, scope)
        return replace(mean, per_step=steps / unit, unit=unit)

    def miss(self, name: str | None = None, scope: Scope = None) -> Measure:
        """The share of threats that get through: of all types, or of the one named."""

        def rates(model: Model) -> Floats:
            shares = model.threat_shares if name is None else [k.name == name for k in model.types]
            return np.asarray(np.array(shares)[:, None] * model.misses_by_type)

        return replace(self._mean(rates, self._threats, scope), complement=True)

    def _worst_miss(self) -> Measure:
        """The largest miss among the threat types.

        Where their constant terms differ, the excess is charged on final actions, since every
        container has exactly one.
        """
        misses = [self.miss(kind.name) for kind in self._model.types if kind.threat]
        if len(misses) == 1:
            return misses[0]
        least, once = min(miss.fixed for miss in misses), np.zeros_like(misses[0].rates)
        once[:, self._model.final] = 1 / len(once)
        terms = (replace(m, rates=m.rates + (m.fixed - least) * once, fixed=0.0) for m in misses)
        return replace(misses[0], rates=0 * once, fixed=least, maxima={Maximum(tuple(terms)): 1.0})

    def _measure(self, limit: Limit) -> Measure:
        name, scope = limit.name, limit.scope
        if limit.metric == "cost":
            return self.cost(scope)
        if limit.metric == "time":
            unit = float(self._model.time_rates.max()) or 1.0
            mean = self._mean(lambda model: model.time_rates / unit, self._volumes, scope)
            return replace(mean, unit=unit)
        if limit.metric == "false_alarm_rate":
            harmless = self._volumes * [1 - block.model.prior for block in self._blocks]
            return self._mean(lambda model: model.false_alarm_rates, harmless, scope)
        if limit.metric == "load":
            used = [move.name == name for move in self._model.moves]
            steps = [-option.step * (key == name) for key, option in self._expansion.items()]
            mean = self._mean(lambda model: np.outer(model.weights, used), self._volumes, scope)
            return replace(mean, per_step=np.array(steps))
        return self.miss(name, scope)

    def _mean(self, rates_of: Callable[[Model], Floats], weights: Floats, scope: Scope) -> Measure:
        """The weighted mean of a metric over the blocks in scope, audit included."""
        blocks = np.arange(len(self._blocks)) if scope is None else np.array(scope)
        models = [self._blocks[block].model for block in blocks.tolist()]
        shares = weights[blocks] / (weights[blocks].sum() or 1.0)
        rates = np.array([rates_of(model).ravel() for model in models]) * shares[:, None]
        audit, fixed = self._model.operations.audit, 0.0
        if audit:
            fixed = audit * float(np.vdot(rates, [audit_flows(model) for model in models]))
        return Measure(blocks, (1 - audit) * rates, self._no_steps, fixed=fixed)

    def _row(self, limits: list[Limit]) -> Row:
        """Mandatory readings move to the right-hand side, lest their size drown the other terms."""
        limits.sort(key=lambda each: each.sense * each.bound)
        measure, bound = self._measure(limits[0]), limits[0].bound
        rates = measure.rates.reshape(len(measure.blocks), len(self._model.types), -1).copy()
        mandatory = 0.0
        for own, block in zip(rates, measure.blocks, strict=True):
            model = self._blocks[block].model
            once = [s for s in mandatory_readings(model) if model.sensors[s].copies == 1]
            mandatory, own[:, once] = mandatory + float(own[:, once].sum()), 0.0
        rest = replace(
            measure, rates=rates.reshape(len(rates), -1), fixed=measure.fixed + mandatory
        )
        if mandatory and rest.from_user(bound) >= 0:
            measure = rest
        return Row(measure, measure.from_user(bound), tuple(limits))
