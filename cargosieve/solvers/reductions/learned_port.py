"""Fits a history once for each set of rules on sensors, and gives each block its pricer."""

from dataclasses import replace
from functools import cache

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.common.monitor import Monitor
from cargosieve.learning.families import Families
from cargosieve.learning.history import History
from cargosieve.learning.stream_shares import measured_streams
from cargosieve.learning.validation import Validation
from cargosieve.problems.model import Model
from cargosieve.problems.port import Block, Port, Rules
from cargosieve.problems.problem import CargoType
from cargosieve.problems.restriction import restricted
from cargosieve.problems.tabulation import tabulate
from cargosieve.requests.request import LearnRequest
from cargosieve.solvers.column_generation.limits import Bounds, limits_of, unaudited_bounds
from cargosieve.solvers.pricing.learned import LearnedPricer

# The sets of prices that a pricer may try, and that all of a port's streams may try together.
_MOST_FAMILIES, _MOST_IN_ALL = 24, 200
# The share of the threats that stands for their harm: too small to add to any cost or load.
_HARM_SHARE = 1e-30


class LearnedPort:
    """A port whose `model` has its streams' shares, and its blocks' `pricers`.

    A closed or required sensor changes which sets of readings need a score, so `families` has one
    fit for each such set of rules, starting with that of the most open sensors.
    """

    def __init__(
        self, request: LearnRequest, history: History, bounds: Bounds, monitor: Monitor
    ) -> None:
        self._request, self._lane = request, tabulate(request.problem.without_operations())
        problem = replace(request.problem, streams=history.streams)
        port = Port(self._lane.operated(problem.operations))
        rules = dict.fromkeys(self._on_sensors(block) for block in port.blocks)
        self.families: dict[Rules, Families] = {}
        for number, own in enumerate(sorted(rules, key=lambda own: (*map(len, own),))):
            # A fit reports up to 0.9, and the last tenth is column generation's.
            part = monitor.part(start := 0.9 * number / len(rules), start + 1 / len(rules))
            self.families[own] = self._fitted(own, history, bounds, part)
        self.validation = next(iter(self.families.values())).validation
        if history.streams:
            streams = measured_streams(history.streams, self.validation.held, problem.prior)
            problem = replace(problem, streams=streams)
        self.model = self._lane.operated(problem.operations)
        self.pricers = self._pricers(Port(self.model))

    @property
    def master_model(self) -> Model:
        """The model for column generation. By harm, a third type has the flows of the harm."""
        model = self.model
        if not self.validation.by_harm:
            return model
        harmless, threats = model.types
        harm = CargoType(f"harm of {threats.name}", threat=True, share=_HARM_SHARE)
        finds = zip(model.actions, model.finds[model.final].tolist(), strict=True)
        actions = tuple(replace(action, detection=found) for action, found in finds)
        return replace(model, types=(harmless, replace(threats, harm=0.0), harm), actions=actions)

    def _on_sensors(self, block: Block) -> Rules:
        sensors = self._lane.sensors
        closed = block.rules.closed.intersection(table.name for table in sensors)
        return Rules(closed, block.rules.required - {t.name for t in sensors if t.required})

    def _fitted(self, rules: Rules, history: History, bounds: Bounds, monitor: Monitor) -> Families:
        model, request = restricted(self._lane, rules, keep_sensors=True)[0], self._request
        closed = frozenset(n for n, table in enumerate(model.sensors) if table.name in rules.closed)
        may_boost = request.model == "boosted" and len(closed) < len(model.sensors)
        prices = _sensor_prices(model, bounds)
        validation = Validation(model, prices, history.sample, may_boost, monitor, closed)
        earlier = sum(len(each.validation.fit.scores) for each in self.families.values())
        return Families(validation, request.significance, earlier)

    def _pricers(self, port: Port) -> list[LearnedPricer]:
        lane, limits = self._lane, limits_of(self._request.limits, port)
        numbers = {stream.name: n for n, stream in enumerate(port.operations.streams)}
        most = min(_MOST_FAMILIES, max(_MOST_IN_ALL // (len(numbers) or 1), 4))

        @cache
        def pricer(
            rules: Rules, banned: tuple[bool, ...], stream: int | None, prior: float
        ) -> LearnedPricer:
            return LearnedPricer(lane, self.families[rules], np.array(banned), most, stream, prior)

        def banned(block: Block) -> tuple[bool, ...]:
            """The closed moves, and the readings and shared costs whose load must be 0."""
            own = (x for x in limits if x.stream in (None, block.stream))
            bounds = unaudited_bounds(
                (x for x in own if x.shift in (None, block.shift)), port.model
            )
            unused = [bounds.get(("load", move.name)) == 0 for move in lane.moves]
            unused[lane.final] = [False] * len(lane.actions)
            closed = (move.name in block.rules.closed for move in lane.moves)
            return tuple(map(max, unused, closed))

        return [
            pricer(self._on_sensors(block), banned(block), numbers.get(block.stream or ""), prior)
            for block, prior in zip(port.blocks, port.prior.tolist(), strict=True)
        ]


def _sensor_prices(model: Model, bounds: Bounds) -> Floats:
    """The sets of sensor prices to fit for: their costs, and those raised where a limit applies."""
    rows = [(move.cost, move.time, bounds.get(("load", move.name), 1) < 1) for move in model.moves]
    costs, times, limited = columns = np.array(rows).T
    columns[:, model.final] = 0.0
    times *= ("time", None) in bounds
    extra = (limited + times / (times.max() or 1.0)) * (model.inspection.cost or 1.0)
    return np.array([costs, costs + extra] if extra.any() else [costs])
