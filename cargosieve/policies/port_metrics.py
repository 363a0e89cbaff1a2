"""A whole port's metrics, from the flows of each of its blocks."""

from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.policies.yearly import queues_of, with_yearly
from cargosieve.problems.port import Port
from cargosieve.trees.graph import Metrics, Situation

# Ways through whose figures agree to so many decimals tie, and the first is named.
_DECIMALS = 12


class PortMetrics:
    """`flows[block, type, move]` include the audit. A history's may have one more row, of harm."""

    def __init__(self, port: Port, flows: Floats) -> None:
        self._port, model = port, port.model
        self._names = [move.name for move in model.moves]
        flows, harm = flows[:, : len(model.types)], flows[:, len(model.types) :]
        self._uncaught = np.einsum("btm,tm->bt", flows, model.misses_by_type).clip(0.0, 1.0)
        # The shares that get through by count, and then by harm.
        self._missed = self._uncaught
        if harm.size:
            self._missed = (harm[:, 0] @ model.misses_by_type.T).clip(0.0, 1.0)
        self._load = np.einsum("bt,btm->bm", port.weights, flows)
        harmless = np.einsum("bt,btm->bm", port.shares * ~port.is_threat, flows)
        self._false_alarms = np.minimum(harmless @ model.holds, 1.0)
        self._time = self._load @ [move.time for move in model.moves]
        self._cost = self._load @ [move.cost for move in model.moves]
        self._cost += (1 - port.prior) * (harmless @ model.false_alarm_costs)

    @property
    def estimated(self) -> Floats:
        """Each block's cost, detection and false alarm rate."""
        detection = 1 - (self._port.harm_shares * self._missed).sum(axis=1)
        return np.column_stack([self._cost, detection.clip(0), self._false_alarms])

    def whole(self) -> Metrics:
        """The metrics of all the traffic."""
        port, operations = self._port, self._port.operations
        ordinary, of_adversaries = port.at_stake
        through = self._missed * port.harm
        ways = [self._worst(through, port.ways(each)) for each in operations.adversaries]
        missed = np.vdot(ordinary, self._missed) + of_adversaries @ [through[way] for way in ways]
        shares = [each.share for each in operations.adversaries]
        by_count = (1 - sum(shares)) * np.vdot(port.threats[:, None] * port.shares, self._uncaught)
        by_count += np.dot(shares, [self._uncaught[way] for way in ways])
        weakest = self._worst(self._missed, np.outer(port.volume > 0, port.is_threat))
        names = (each.name for each in operations.adversaries)
        metrics = replace(
            self._of(np.arange(len(port))),
            detection=_found(missed),
            detection_by_count=_found(by_count) if operations.weighted else None,
            streams={name: self._of_stream(own) for name, own in port.streams.items()} or None,
            shifts={name: self._of_shift(name, own) for name, own in port.shifts.items()} or None,
            weakest=self._way(weakest),
            adversaries=dict(zip(names, map(self._way, ways), strict=True)) or None,
        )
        metrics = with_yearly(metrics, operations)
        return replace(metrics, queues=_worst_queues(metrics.shifts)) if metrics.shifts else metrics

    def situations(self) -> tuple[Situation, ...]:
        """Each block's own metrics, computed together as there may be thousands."""
        port = self._port
        threats = [kind.name for kind in port.model.types if kind.threat]
        columns = (
            *self.estimated.T,
            self._time,
            self._load,
            1 - self._uncaught[:, port.is_threat],
            (1 - (port.shares * self._uncaught).sum(axis=1)).clip(0),
        )
        situations = []
        for number, row in enumerate(zip(*(own.tolist() for own in columns), strict=True)):
            load, found = (
                dict(zip(*own, strict=True)) for own in ((self._names, row[4]), (threats, row[5]))
            )
            by_count = row[6] if port.operations.weighted else None
            metrics = Metrics(
                row[0], row[1], row[2], row[3], load, found, detection_by_count=by_count
            )
            threat_share, prior = float(port.threats[number]), float(port.prior[number])
            situations.append(Situation(*port.blocks[number][:3], threat_share, prior, metrics))
        return tuple(situations)

    def _of(self, blocks: Ints) -> Metrics:
        """The mean metrics of these blocks, with `detection` as one stream's."""
        port = self._port
        volume = port.volume[blocks] / port.volume[blocks].sum()
        harmless = volume * (1 - port.prior[blocks])
        by_type = {
            kind.name: _found(port.of_type(number)[blocks] @ self._uncaught[blocks, number])
            for number, kind in enumerate(port.model.types)
            if kind.threat and len(blocks) == len(port)
        }
        return Metrics(
            cost=float(volume @ self._cost[blocks]),
            detection=_found(
                volume @ (port.harm_shares[blocks] * self._missed[blocks]).sum(axis=1)
            ),
            false_alarm_rate=min(
                float(harmless @ self._false_alarms[blocks] / harmless.sum()), 1.0
            ),
            time=float(volume @ self._time[blocks]),
            load=dict(zip(self._names, (volume @ self._load[blocks]).tolist(), strict=True)),
            detection_by_type=by_type,
        )

    def _of_stream(self, blocks: Ints) -> dict[str, Any]:
        own = vars(self._of(blocks))
        return {name: own[name] for name in ("cost", "time", "load", "detection")}

    def _of_shift(self, name: str, blocks: Ints) -> dict[str, Any]:
        load = self._of(blocks).load
        return {"load": load, "queues": queues_of(self._port.stations.get(name, {}), load)}

    @staticmethod
    def _worst(figures: Floats, allowed: Flags) -> tuple[int, int]:
        """The allowed block and type with the largest figure."""
        relative = (figures / (figures[allowed].max() or 1.0)).round(_DECIMALS)
        block, kind = divmod(int(np.where(allowed, relative, -1.0).argmax()), figures.shape[1])
        return block, kind

    def _way(self, way: tuple[int, int]) -> dict[str, Any]:
        (stream, shift, *_), kind = self._port.blocks[way[0]], self._port.model.types[way[1]]
        detection = _found(self._missed[way])
        return {"stream": stream, "shift": shift, "type": kind.name, "detection": detection}


def _found(missed: Any) -> float:
    return min(max(1 - float(missed), 0.0), 1.0)


def _worst_queues(shifts: dict[str, dict[str, Any]]) -> dict[str, dict[str, float | None]] | None:
    """Each figure of each station in the shift where it is largest. `None` has no end."""
    worst: dict[str, dict[str, float | None]] = {}
    for name, queue in (pair for own in shifts.values() for pair in own["queues"].items()):
        known = worst.setdefault(name, dict(queue))
        for figure, value in queue.items():
            before = known[figure]
            known[figure] = None if value is None or before is None else max(value, before)
    return worst or None
