"""CUSUM tests for a change in the probabilities of events, valid however often one looks.

Each trial has a known probability `p` of its event, at most `q` once the tolerance is added.
Against odds `r` times those of `q`, `k` events in `n` trials have the log-likelihood ratio

    k log r - n log(1 + q (r - 1)),

which with the batch's mean `p` is a lower bound, by Jensen's inequality. Without a change its
exponential is a supermartingale. A test restarts at batch `j` from the weight `w(j)`, if that is
more than it has, and the weights add up to 1. So by Ville's inequality, the chance that any of `m`
tests ever reaches `log(m / RISK)` is at most `RISK`. A fall is a rise of the opposite event.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats

RISK = 0.01
BATCH = 50
# No model is exact. A change counts once the odds are off by this factor, and the chance by this.
_TOLERATED_ODDS, _TOLERATED_CHANCE = 1.1, 1e-4
_ODDS = np.array([1.2, 1.8, 5.0])

TRIALS, EVENTS, LEAST, MOST = range(4)
"""The first axis of counts: the last two are the ends of the range of expected events."""


class Signal(NamedTuple):
    """The start of an alarm on `event` at `time`, or its end if there are no `trials`.

    `since` estimates the change point, and the counts run from then on.
    """

    event: int
    time: float
    since: float = 0.0
    trials: float = 0.0
    events: float = 0.0
    expected: float = 0.0


class Cusum:
    """The running statistics, by direction, odds ratio and event. Times are in any unit.

    The risk of a false alarm is split evenly among this many `families` of tests.
    """

    def __init__(self, events: int, families: int = 1) -> None:
        shape = (2, len(_ODDS), events)
        self.containers = 0
        self.raised = np.zeros(events, bool)
        self._evidence = np.full(shape, -1e9)
        self._since = np.zeros(shape)
        self._run = np.zeros((4, *shape))
        self._threshold = math.log(max(self._evidence.size, 1) * families / RISK)

    def starts(self, containers: int) -> list[int]:
        """The offsets at which batches begin among the next `containers` containers."""
        return sorted({0, *range(-self.containers % BATCH, containers, BATCH)})

    def update(self, counts: Floats, sizes: list[int], times: Floats) -> Iterator[Signal]:
        """Adds `counts[kind, batch, event]`; `times[batch]` are its first and last times."""
        for batch, gain in enumerate(_log_ratios(counts)):
            if self.containers % BATCH == 0:
                fresh = self._evidence < (restart := _log_weight(self.containers // BATCH))
                self._evidence[fresh], self._since[fresh] = restart, times[batch, 0]
                self._run *= ~fresh
            self.containers += sizes[batch]
            self._run += counts[:, batch, None, None]
            # Evidence beyond the threshold would only delay the end of an alarm.
            self._evidence = np.minimum(self._evidence + gain, self._threshold)
            best = self._evidence.max(axis=(0, 1))
            for event in np.flatnonzero(np.where(self.raised, best <= 0, best >= self._threshold)):
                self.raised[event] ^= True
                yield self._signal(int(event), float(times[batch, 1]))

    def to_dict(self) -> dict[str, Any]:
        arrays = {"evidence": self._evidence, "since": self._since, "run": self._run}
        lists = {name: array.tolist() for name, array in arrays.items()}
        return lists | {"raised": self.raised.tolist(), "containers": self.containers}

    def resume(self, state: Mapping[str, Any]) -> None:
        self.containers, self.raised = state["containers"], np.array(state["raised"], bool)
        self._evidence, self._since, self._run = (
            np.array(state[name], float) for name in ("evidence", "since", "run")
        )

    def _signal(self, event: int, time: float) -> Signal:
        if not self.raised[event]:
            return Signal(event, time)
        own = self._evidence[..., event]
        falling, odds = np.unravel_index(own.argmax(), own.shape)
        run = self._run[:, falling, odds, event].tolist()
        since = float(self._since[falling, odds, event])
        return Signal(event, time, since, run[TRIALS], run[EVENTS], run[LEAST if falling else MOST])


def _log_ratios(counts: Floats) -> Floats:
    """The log-likelihood ratios, by batch, direction, odds ratio and event."""
    trials, events, least, most = counts
    seen = np.stack([events, trials - events], axis=1)
    chance = np.stack([most, trials - least], axis=1) / np.maximum(trials, 1)[:, None]
    raised = _TOLERATED_ODDS * chance / (1 + chance * (_TOLERATED_ODDS - 1))
    tolerated = np.minimum(raised + _TOLERATED_CHANCE, 1.0)
    odds = _ODDS[:, None]
    expected = trials[:, None, None] * np.log1p(tolerated[:, :, None] * (odds - 1))
    return np.asarray(seen[:, :, None] * np.log(odds) - expected)


def _log_weight(batch: int) -> float:
    """The log of the restart weight w(j) = 1 / log(j + e) - 1 / log(j + 1 + e)."""
    return math.log(1 / math.log(batch + math.e) - 1 / math.log(batch + 1 + math.e))
