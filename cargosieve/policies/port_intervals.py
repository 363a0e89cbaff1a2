"""The confidence intervals of a whole port's learned policy, from those of its trees.

A stream's trees and shifts rest on the same rows, so their intervals mix linearly. Streams have
rows of their own, so their margins mostly add in squares, with the error of the streams' shares.
"""

from collections.abc import Sequence

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.policies.margins import with_margins
from cargosieve.policies.policy import Policy
from cargosieve.policies.port_metrics import PortMetrics
from cargosieve.problems.port import Port
from cargosieve.trees.plan import Assignment
from cargosieve.trees.scored import ESTIMATED

_Z = 1.96
# Streams share their scores, and the plan picks among their estimates, so errors are correlated.
_CORRELATION = 0.1


def with_intervals(
    policy: Policy,
    port: Port,
    figures: PortMetrics,
    assigned: Assignment,
    intervals: Floats,
    sizes: Sequence[float],
) -> Policy:
    """Adds `intervals[tree, figure, end]` to a policy's metrics, its streams' and its situations'.

    `sizes` are the effective numbers of harmless rows and threats behind the streams' shares.
    """
    assert policy.metrics is not None
    means, audit = figures.estimated, port.audit[:, None, None]
    ends = np.zeros((len(port), *intervals.shape[1:]))
    np.add.at(ends, assigned.block, assigned.weight[:, None, None] * intervals[assigned.tree])
    audited = PortMetrics(port, port.audit_flows[:, None].repeat(len(port.is_threat), axis=1))
    ends += audit * (audited.estimated[:, :, None] - ends)
    margins = ((ends - means[:, :, None]) * [-1, 1]).clip(0)
    groups = list(port.streams.values()) or [np.arange(len(port))]
    volumes = [port.volume[blocks] / port.volume[blocks].sum() for blocks in groups]
    centres, spans = (
        np.array([np.tensordot(v, own[b], 1) for v, b in zip(volumes, groups, strict=True)])
        for own in (means, margins)
    )
    harmless = port.volume * (1 - port.prior)
    weights = np.array([port.volume, port.at_stake[0].sum(axis=1), harmless / harmless.sum()]).T
    weights = np.array([weights[blocks].sum(axis=0) for blocks in groups])
    parts = weights[:, :, None] * spans
    squares = (1 - _CORRELATION) * (parts**2).sum(axis=0) + _CORRELATION * parts.sum(axis=0) ** 2
    mean = np.array([getattr(policy.metrics, name) for name in ESTIMATED])
    if len(groups) > 1:
        spread = (weights * (centres - mean) ** 2).sum(axis=0) / np.array(sizes)[[0, 1, 0]]
        squares += _Z**2 * spread[:, None]
    return with_margins(policy, np.sqrt(squares), spans, margins)
