"""CUSUM tests for a change in the probabilities of events, valid however often one looks.

Each trial has a known probability of its event, at most `q`. Against odds `r` times those of `q`,
`k` events in `n` trials have the log-likelihood ratio

    k log r - n log(1 + q (r - 1)),

which with a cohort's mean `q` is a lower bound, by Jensen's inequality. Without a change its
exponential is a supermartingale. A test may start at any cohort, from a weight, and the weights add
up to 1. So by Ville's inequality, the chance that any of `m` tests ever reaches `log(m / risk)` is
at most `risk`.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.monitoring.cohorts import Cohorts


class Evidence(NamedTuple):
    """Log-likelihood ratios by cohort, test and odds, and each cohort's log `weights` as a start.

    Where outcomes are still awaited, the ratios are `at_least` and `at_most` so much. Each test
    belongs to the alert in `alerts`, which any of its tests can raise.
    """

    at_least: Floats
    at_most: Floats
    weights: Floats
    threshold: float
    alerts: Sequence[str]


class Signal(NamedTuple):
    """An alarm by one test, with the `sums` of the change so far; or its end, if there are none.

    `since` estimates the change point. An alarm is `ongoing` if it was raised at an earlier look.
    """

    test: int
    time: float
    since: float
    sums: Floats | None
    ongoing: bool = False


class _Alarm(NamedTuple):
    """The test that raised an alarm, and the places from `start` to `end` that show the change."""

    test: int
    start: int
    end: int


class Cusum:
    """A family of tests on the same cohorts, and the state of their alarms."""

    def __init__(self, shape: tuple[int, ...], state: Mapping[str, Any] | None = None) -> None:
        self.cohorts, state = Cohorts(shape, state), state or {}
        self._alarms = {alert: _Alarm(*own) for alert, own in state.get("alarms", {}).items()}
        # An alert that has ended can be raised again only by the visits from this place on.
        self._ended: dict[str, int] = dict(state.get("ended", {}))

    def to_dict(self) -> dict[str, Any]:
        alarms = {alert: list(own) for alert, own in self._alarms.items()}
        return self.cohorts.to_dict() | {"alarms": alarms, "ended": self._ended}

    def look(self, evidence: Evidence) -> list[Signal]:
        """Raises, updates and ends alarms by the evidence of every cohort. Then merges old ones."""
        best = _running(evidence.at_least, evidence.weights).max(axis=(0, 2))
        crossed = (
            evidence.alerts[test] for test in np.flatnonzero(best >= evidence.threshold).tolist()
        )
        alerts = dict.fromkeys((*self._alarms, *crossed))
        signals = [signal for alert in alerts for signal in self._follow(alert, evidence)]
        self.cohorts.merge({place for alarm in self._alarms.values() for place in alarm[1:]})
        return signals

    def _follow(self, alert: str, evidence: Evidence) -> Iterator[Signal]:
        cohorts, threshold = self.cohorts, evidence.threshold
        ongoing = alert in self._alarms
        while alarm := self._alarms.pop(alert, None) or self._raised(alert, evidence):
            test, first = alarm.test, int(cohorts.holding(alarm.start))
            least, most = (
                evidence.weights[first] + ratios[first:, test].cumsum(axis=0)
                for ratios in (evidence.at_least, evidence.at_most)
            )
            best = least.max(axis=1)
            crossing = int(np.argmax(best >= min(threshold, best.max())))
            # Evidence beyond the threshold would only delay the end of an alarm.
            capped = most - np.maximum(np.maximum.accumulate(most) - threshold, 0)
            ends = crossing + np.flatnonzero(capped[crossing:].max(axis=1) <= 0)
            peak = first + int(best[: ends[0] + 1 if len(ends) else None].argmax())
            since, latest = cohorts.times[first, 0], np.maximum.accumulate(cohorts.times[first:, 1])
            if best.max() > 0:
                sums = cohorts.sums[first : peak + 1].sum(axis=0)
                yield Signal(test, float(latest[crossing]), float(since), sums, ongoing)
            if not len(ends):
                self._alarms[alert] = alarm._replace(end=cohorts.after(peak))
                return
            self._ended[alert], ongoing = cohorts.after(first + int(ends[0])), False
            yield Signal(test, float(latest[ends[0]]), float(since), None)

    def _raised(self, alert: str, evidence: Evidence) -> _Alarm | None:
        """The first of an alert's tests to reach the threshold, with its likeliest start."""
        starts = self.cohorts.starts
        tests = [test for test, own in enumerate(evidence.alerts) if own == alert]
        weights = np.where(starts >= self._ended.get(alert, 0), evidence.weights, -np.inf)
        running = _running(ratios := evidence.at_least[:, tests], weights)
        if not len(crossed := np.flatnonzero(running.max(axis=(1, 2)) >= evidence.threshold)):
            return None
        test, odds = np.unravel_index(running[crossed[0]].argmax(), running.shape[1:])
        own = ratios[: crossed[0] + 1, test, odds]
        start = int(starts[(weights[: len(own)] - own.cumsum() + own).argmax()])
        return _Alarm(tests[test], start, start)


def log_ratios(trials: Floats, events: Floats, chance: Floats, odds: Floats) -> Floats:
    """The log-likelihood ratios, with a last axis for the odds."""
    expected = trials[..., None] * np.log1p(chance[..., None] * (odds - 1))
    return np.asarray(events[..., None] * np.log(odds) - expected)


def log_weights(numbers: Floats) -> Floats:
    """The logs of w(j) = 1 / log(j + e) - 1 / log(j + 1 + e), which add up to 1 from j = 0 on.

    Only the first cohort of each number j is a start. Any other gets next to no weight.
    """
    own = np.maximum(numbers, 0)
    weights = 1 / np.log(own + np.e) - 1 / np.log(own + 1 + np.e)
    return np.log(np.where(np.diff(numbers, prepend=-1) > 0, weights, 1e-30))


def _running(ratios: Floats, weights: Floats) -> Floats:
    """Each test's evidence after each cohort, from its best start."""
    sums = ratios.cumsum(axis=0)
    return np.asarray(sums + np.maximum.accumulate(weights[:, None, None] - sums + ratios))
