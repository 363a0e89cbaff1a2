"""Builds a program from a port, an objective and limits, with each metric linear in the flows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.port import Port
from cargosieve.problems.restriction import restricted
from cargosieve.problems.state_count import mandatory_readings
from cargosieve.requests.request import Expansion, Limits, Objective
from cargosieve.solvers.column_generation.limits import Limit, limits_of
from cargosieve.solvers.column_generation.program import Maximum, Measure, Program, Row

_ROW_ORDER = ("cost", "time", "false_alarm_rate", "load", "detection", "detection_by_type")


class Measures:
    """The metrics of the port that a model's operations describe. The audit is a constant term."""

    def __init__(self, model: Model, expansion: Mapping[str, Expansion]) -> None:
        self._model, self._expansion, self.port = model, expansion, Port(model)
        self._no_steps, self._all = np.zeros(len(expansion)), np.arange(len(self.port))

    def program(self, objective: Objective, limits: Limits) -> Program:
        """Limits on the same metric and blocks share one row."""
        by_row: dict[tuple[str | None, ...], list[Limit]] = {}
        stated = sorted(limits_of(limits, self.port), key=lambda own: _ROW_ORDER.index(own.metric))
        for own in stated:
            by_row.setdefault((own.metric, own.name, own.stream, own.shift), []).append(own)
        cost, miss = self.cost, self.miss
        goal = {"min_cost": cost, "max_detection": miss}.get(objective) or self._worst_miss()
        max_steps = np.array([option.max_steps for option in self._expansion.values()], np.int64)
        rows, tie_break = tuple(map(self._row, by_row.values())), miss if goal is cost else cost
        return Program(
            goal, tie_break, rows, max_steps, len(self.port), self._model.cost_rates.shape
        )

    @cached_property
    def cost(self) -> Measure:
        """The cost in inspections, as `gap` is; in the dearest move if inspection is free."""
        model, port = self._model, self.port
        unit = model.inspection.cost or float(model.cost_rates.max()) or 1.0
        rates = port.weights[:, :, None] * [move.cost for move in model.moves]
        rates += port.harmless[:, :, None] * model.false_alarm_costs
        steps = np.array([option.cost for option in self._expansion.values()])
        total = self._sum(self._all, port.volume[:, None, None] * rates / unit)
        return replace(total, per_step=steps / unit, unit=unit)

    @cached_property
    def miss(self) -> Measure:
        """The share of harm that gets through, with each adversary on their best way."""
        port, (ordinary, of_adversaries) = self.port, self.port.at_stake
        maxima = {}
        for adversary, weight in zip(port.operations.adversaries, of_adversaries, strict=True):
            blocks, types = np.nonzero(port.ways(adversary) & (port.harm > 0))
            weights = np.eye(len(self._model.types))[types] * port.harm[blocks]
            if len(blocks):
                maxima[self._maximum(np.arange(len(blocks)), blocks, weights)] = float(weight)
        return replace(self._missed(self._all, ordinary), maxima=maxima)

    @cached_property
    def false_alarm_rate(self) -> Measure:
        harmless = self.port.volume[:, None] * self.port.harmless
        return self._sum(self._all, (harmless / harmless.sum())[:, :, None] * self._model.holds)

    def without_mandatory(self, measure: Measure) -> Measure:
        """Moves mandatory readings into the constant term, lest their size drown the others."""
        once = self._read_once[measure.blocks]
        fixed = measure.fixed + float(measure.rates[once].sum())
        return replace(measure, rates=measure.rates * ~once, fixed=fixed)

    @cached_property
    def _read_once(self) -> Flags:
        """By block and flow: whether it is a reading that every tree takes exactly once."""
        once = np.zeros((len(self.port), *self._model.cost_rates.shape), np.bool_)
        for rules, blocks in self.port.groups.items():
            own, moves = restricted(self._model, rules)
            for sensor in mandatory_readings(own):
                once[blocks, :, moves[sensor]] = own.sensors[sensor].copies == 1
        return once.reshape(len(once), -1)

    def _of_type(self, number: int) -> Floats:
        return np.outer(self.port.of_type(number), np.eye(len(self._model.types))[number])

    def _worst_miss(self) -> Measure:
        """The largest miss among the threat types."""
        weights = [self._of_type(number) for number in np.flatnonzero(self.port.is_threat).tolist()]
        if len(weights) == 1:
            return self._missed(self._all, weights[0])
        terms, blocks = np.divmod(np.arange(len(weights) * len(self.port)), len(self.port))
        worst = self._maximum(terms, blocks, np.concatenate(weights))
        return replace(self._missed(self._all, 0 * weights[0]), maxima={worst: 1.0})

    def _maximum(self, terms: Ints, blocks: Ints, weights: Floats) -> Maximum:
        """The audit's misses are charged on final actions, since every container has just one."""
        rates, audit = weights[:, :, None] * self._model.misses_by_type, self.port.audit[blocks]
        audited = audit[:, None] * (rates @ self.port.audit_flows[blocks, :, None])[:, :, 0]
        rates *= (1 - audit)[:, None, None]
        rates[:, :, self._model.final] += audited[:, :, None]
        return Maximum(terms, blocks, rates.reshape(len(rates), -1))

    def _missed(self, blocks: Ints, weights: Floats) -> Measure:
        rates = weights[:, :, None] * self._model.misses_by_type
        return replace(self._sum(blocks, rates), complement=True)

    def _measure(self, limit: Limit) -> Measure:
        model, port = self._model, self.port
        blocks = port.streams[limit.stream] if limit.stream else port.shifts.get(limit.shift or "")
        blocks = self._all if blocks is None else blocks
        volume = (port.volume[blocks] / port.volume[blocks].sum())[:, None]
        containers = (volume * port.weights[blocks])[:, :, None]
        if limit.metric == "time":
            unit = float(model.time_rates.max()) or 1.0
            times = np.array([move.time for move in model.moves]) / unit
            return replace(self._sum(blocks, containers * times), unit=unit)
        if limit.metric == "load":
            used = [move.name == limit.name for move in model.moves]
            raised = (key == limit.name and not limit.stream for key in self._expansion)
            steps = [-own.step * r for own, r in zip(self._expansion.values(), raised, strict=True)]
            return replace(self._sum(blocks, containers * used), per_step=np.array(steps))
        if limit.metric == "detection_by_type":
            number = [kind.name for kind in model.types].index(limit.name or "")
            return self._missed(blocks, self._of_type(number))
        if limit.metric == "detection":
            own = limit.stream is not None
            return self._missed(blocks, volume * port.harm_shares[blocks]) if own else self.miss
        return self.cost if limit.metric == "cost" else self.false_alarm_rate

    def _sum(self, blocks: Ints, rates: Floats) -> Measure:
        """The measure with these `rates[block, type, move]` on all containers, audited or not."""
        audit = self.port.audit[blocks, None]
        fixed = float(np.vdot(rates.sum(axis=1), audit * self.port.audit_flows[blocks]))
        rest = (1 - audit) * rates.reshape(len(blocks), -1)
        return Measure(blocks, rest, self._no_steps, fixed=fixed)

    def _row(self, limits: Sequence[Limit]) -> Row:
        limits = sorted(limits, key=lambda each: each.sense * each.bound)
        measure, bound = self._measure(limits[0]), limits[0].bound
        if (rest := self.without_mandatory(measure)).from_user(bound) >= 0:
            measure = rest
        return Row(measure, measure.from_user(bound), tuple(limits))
