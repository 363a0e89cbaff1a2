"""Writes intervals into a policy's metrics, whether they come from a history or from trials."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.policy import Policy
from cargosieve.trees.scored import ESTIMATED

_ALARMS = "false_alarm_rate"


def with_margins(policy: Policy, whole: Floats, streams: Floats, blocks: Floats) -> Policy:
    """Adds intervals to the policy's metrics, its streams' and its situations'.

    Margins `[..., figure, end]` say how far each interval reaches below and above its figure.
    """
    metrics = policy.metrics
    assert metrics is not None
    rates = _false_alarm_rates(policy)
    by_stream = {
        name: own | {"intervals": _intervals(own | {_ALARMS: rates[name]}, margins)}
        for (name, own), margins in zip(
            (metrics.streams or {}).items(), streams.tolist(), strict=False
        )
    }
    situations = tuple(
        own._replace(metrics=replace(own.metrics, intervals=_intervals(vars(own.metrics), margins)))
        for own, margins in zip(policy.situations, blocks.tolist(), strict=False)
    )
    intervals = _intervals(vars(metrics), whole.tolist())
    metrics = replace(metrics, intervals=intervals, streams=by_stream or None)
    return replace(policy, metrics=metrics, situations=situations)


def _false_alarm_rates(policy: Policy) -> dict[str, float]:
    """Each stream's false alarm rate, which its own metrics do not list."""
    assert policy.metrics is not None
    if not policy.situations:
        return dict.fromkeys(policy.metrics.streams or (), policy.metrics.false_alarm_rate)
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for own in policy.situations:
        sums[own.stream or ""] += own.share * own.metrics.false_alarm_rate, own.share
    return {name: float(held / share) for name, (held, share) in sums.items()}


def _intervals(
    figures: Mapping[str, Any], margins: Sequence[Sequence[float]]
) -> dict[str, dict[str, float]]:
    return {
        name: {"low": max(figures[name] - down, 0.0), "high": min(figures[name] + up, most)}
        for name, (down, up), most in zip(ESTIMATED, margins, (math.inf, 1.0, 1.0), strict=True)
    }
