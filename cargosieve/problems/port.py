"""A port's traffic as *blocks*: one population for each stream in each shift."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.problems.model import Model
from cargosieve.problems.problem import INSPECT
from cargosieve.problems.queues import Station
from cargosieve.problems.streams import Adversary, Shift, Stream

_ALL_TRAFFIC, _ALL_YEAR = Stream("", 1.0), Shift("", 1.0)


class Rules(NamedTuple):
    """The moves that a block cannot use, and the further sensors that it must."""

    closed: frozenset[str] = frozenset()
    required: frozenset[str] = frozenset()


class Block(NamedTuple):
    """A stream in a shift, and its share of all containers. A name is `None` if there are none."""

    stream: str | None
    shift: str | None
    volume: float
    rules: Rules


class Port:
    """The blocks of a model that has its `operations`. A lane is one block.

    Arrays go by block, and then by type. `idle` holds the blocks that have no containers, which
    are not planned for.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.operations = model, model.operations
        streams, shifts = self.operations.streams or [_ALL_TRAFFIC], self.operations.shifts
        pairs = [(stream, shift) for stream in streams for shift in shifts or [_ALL_YEAR]]
        closed = {shift.name: self.operations.closed_in(shift) for shift in shifts or [_ALL_YEAR]}
        everyone = [self._block(stream, shift, closed[shift.name]) for stream, shift in pairs]
        self.blocks = [block for block in everyone if block.volume > 0]
        self.idle = [block for block in everyone if block.volume == 0]
        own = [stream for (stream, _), block in zip(pairs, everyone, strict=True) if block.volume]
        self.volume = np.array([block.volume for block in self.blocks])
        risk = np.array([stream.risk for stream in own])
        risk /= sum(stream.share * stream.risk for stream in streams)
        self.prior, self.threats = model.prior * risk, self.volume * risk
        self.is_threat = np.array([kind.threat for kind in model.types])
        self.shares = np.array([self._type_shares(stream) for stream in own])
        self.harm = np.outer([s.harm for s in own], [k.harm * k.threat for k in model.types])
        self.audit = self.operations.audit * np.array(
            [INSPECT not in block.rules.closed for block in self.blocks]
        )

    def __len__(self) -> int:
        return len(self.blocks)

    @property
    def plain(self) -> bool:
        """Whether it is one block, with no rules of its own."""
        return [block.rules for block in self.blocks] == [Rules()]

    @cached_property
    def harmless(self) -> Floats:
        """Each harmless type's share of a block's containers."""
        return np.asarray((1 - self.prior[:, None]) * self.shares * ~self.is_threat)

    @cached_property
    def weights(self) -> Floats:
        """Each type's share of a block's containers."""
        return np.asarray(self.harmless + self.prior[:, None] * self.shares * self.is_threat)

    @cached_property
    def audit_flows(self) -> Floats:
        """The moves `[block, move]` of an audited container: each open sensor, then `inspect`."""
        model = self.model

        def flows(rules: Rules) -> Floats:
            read = [n for n, table in enumerate(model.sensors) if table.name not in rules.closed]
            return model.path_flows([*read, model.final.start + 1])

        by_rules = {rules: flows(rules) for rules in self.groups}
        return np.array([by_rules[block.rules] for block in self.blocks])

    @cached_property
    def groups(self) -> dict[Rules, list[int]]:
        """The numbers of the blocks that have each set of rules."""
        groups: dict[Rules, list[int]] = {}
        for number, block in enumerate(self.blocks):
            groups.setdefault(block.rules, []).append(number)
        return groups

    @cached_property
    def streams(self) -> dict[str, Ints]:
        """The numbers of each stream's blocks."""
        return self._by([block.stream for block in self.blocks])

    @cached_property
    def shifts(self) -> dict[str, Ints]:
        """The numbers of each shift's blocks."""
        return self._by([block.shift for block in self.blocks])

    @cached_property
    def stations(self) -> dict[str | None, dict[str, Station]]:
        """The stations of each shift, or of `None` if there are no shifts."""
        operations, stations = self.operations, dict[str | None, dict[str, Station]]()
        if not operations.shifts or operations.traffic is None:
            return {None: operations.stations}
        for shift in (shift for shift in operations.shifts if shift.name in self.shifts):
            containers = operations.traffic.containers * self.volume[self.shifts[shift.name]].sum()
            arrivals = float(containers) / (shift.hours or operations.traffic.hours) * shift.peak
            own = operations.capacities_in(shift)
            stations[shift.name] = {name: Station(each, arrivals) for name, each in own.items()}
        return stations

    def ways(self, adversary: Adversary) -> Flags:
        """Whether the adversary may use each block with each type."""
        streams, shifts = set(adversary.streams), set(adversary.shifts)
        blocks = [_allows(streams, b.stream) and _allows(shifts, b.shift) for b in self.blocks]
        types = [kind.threat and _allows(adversary.types, kind.name) for kind in self.model.types]
        return np.outer(blocks, types)

    @cached_property
    def at_stake(self) -> tuple[Floats, Floats]:
        """The weights of misses in the harm that gets through, which is 1 with no screening.

        The first are the ordinary threats', by block and type. The second are the adversaries', for
        each unit of harm on their way.
        """
        adversaries = self.operations.adversaries
        shares = np.array([adversary.share for adversary in adversaries])
        ordinary = max(1 - shares.sum(), 0.0) * self.threats[:, None] * self.shares * self.harm
        worst = [self.harm[self.ways(adversary)].max() for adversary in adversaries]
        total = ordinary.sum() + shares @ worst
        return ordinary / total, shares / total

    @cached_property
    def harm_shares(self) -> Floats:
        """Each threat type's share of a block's harm, or of its threats if none does harm."""
        threats = self.shares * self.is_threat
        harm = threats * [kind.harm for kind in self.model.types]
        harm = np.where(harm.any(axis=1, keepdims=True), harm, threats)
        return np.asarray(harm / harm.sum(axis=1, keepdims=True))

    def of_type(self, number: int) -> Floats:
        """Each block's share of the threats of one type, or of all threats if there are none."""
        own = self.threats * self.shares[:, number]
        return np.asarray(own / own.sum()) if own.any() else self.threats

    def _block(self, stream: Stream, shift: Shift, stations: set[str]) -> Block:
        closed = {*stream.without, *stations}
        closed.update(*(each.members for each in self.model.shared_costs if each.name in closed))
        volume = stream.share * (stream.shifts.get(shift.name, 0) if stream.shifts else shift.share)
        rules = Rules(frozenset(closed), frozenset(stream.required) - closed)
        return Block(stream.name or None, shift.name or None, volume, rules)

    def _type_shares(self, stream: Stream) -> list[float]:
        types = self.model.types
        named = {kind.threat for kind in types if kind.name in stream.types}
        return [stream.types.get(k.name, 0.0) if k.threat in named else k.share for k in types]

    @staticmethod
    def _by(names: list[str | None]) -> dict[str, Ints]:
        numbers: dict[str, list[int]] = {}
        for number, name in enumerate(names):
            if name is not None:
                numbers.setdefault(name, []).append(number)
        return {name: np.array(own) for name, own in numbers.items()}


def _allows(listed: Collection[str], name: str | None) -> bool:
    return not listed or name in listed
