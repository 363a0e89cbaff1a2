"""Each stream's share of the traffic, as events to watch for change."""

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.monitoring.drift import ENDED, EVENTS, LEAST, MOST, TRIALS
from cargosieve.monitoring.promises import Promises
from cargosieve.monitoring.watches import SHARE, Traffic, Watch
from cargosieve.trees.graph import When


class StreamShares:
    """A visit is compared with the shares of its own shift, so the mix of shifts does not matter.

    With no shift, the share may be that of any. A port of one stream has nothing to watch.
    """

    def __init__(self, promises: Promises) -> None:
        streams = promises.names["stream"] if len(promises.names["stream"]) > 1 else []
        shares = promises.shares
        shifts = [name for name in promises.names["shift"] if shares[When(None, name)]]
        self.all = [Watch(SHARE, stream) for stream in streams]
        self._streams: dict[str | None, int] = {name: n for n, name in enumerate(streams)}
        self._shifts: dict[str | None, int] = {name: n for n, name in enumerate(shifts)}
        planned = np.array(
            [
                [
                    shares.get(When(stream, shift), 0) / shares[When(None, shift)]
                    for stream in streams
                ]
                for shift in self._shifts or [None]
            ]
        )
        self._least = np.vstack([planned, planned.min(axis=0)])
        self._most = np.vstack([planned, planned.max(axis=0)])

    def add(self, traffic: Traffic, cohort: Ints, sums: Floats) -> None:
        """Adds each visit to its cohort's sums. Its stream is known as soon as it begins."""
        whens, visits = [route.when for route in traffic.routes], traffic.route
        named = np.array([when.stream is not None for when in whens])[visits]
        stream = np.array([self._streams.get(when.stream, -1) for when in whens])[visits]
        shift = np.array([self._shifts.get(when.shift, -1) for when in whens])[visits]
        by_shift, counts = np.zeros((len(sums), len(self._least))), sums[:, ENDED]
        np.add.at(by_shift, (cohort, shift), named * traffic.sizes)
        np.add.at(counts[:, EVENTS], (cohort, stream), (stream >= 0) * traffic.sizes)
        counts[:, TRIALS] += by_shift.sum(axis=1, keepdims=True)
        counts[:, LEAST] += by_shift @ self._least
        counts[:, MOST] += by_shift @ self._most
