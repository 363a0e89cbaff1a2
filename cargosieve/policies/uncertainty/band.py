"""A frontier's band: the intervals of a few of its vertices, each as a lookup gives them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cargosieve.policies.lookup import Query, VertexSource
from cargosieve.policies.yearly import with_yearly_cost
from cargosieve.trees.graph import Metrics

# The fractions of the curve's rise at which a vertex is taken. Plans are mostly near the top.
LEVELS = (0.0, 0.1, 0.25, 0.4, 0.55, 0.7, 0.8, 0.875, 0.93, 0.97, 0.99, 1.0)


def band_of(
    vertices: VertexSource,
    measure: Callable[[Query], Metrics | None],
    levels: tuple[float, ...] = LEVELS,
) -> list[dict[str, Any]]:
    """Vertices with their `vertex` number, `intervals` and `uncertainty`; none without trials."""
    first, last = vertices.around("number", 0)[0], vertices.around("number", math.inf)[0]
    if first is None or last is None:
        return []
    numbers = set(range(last.number + 1)) if last.number < len(levels) else {0, last.number}
    for level in np.interp(levels, [0, 1], [first.detection, last.detection]).tolist():
        near = filter(None, vertices.around("detection", level))
        numbers.add(min((abs(own.detection - level), own.number) for own in near)[1])
    band = []
    for number in sorted(numbers):
        vertex, metrics = vertices.around("number", number)[0], measure(Query(vertex=number))
        if vertex is None or metrics is None:
            return []
        doubts = {"intervals": metrics.intervals, "uncertainty": metrics.uncertainty}
        band.append(
            {"vertex": number} | with_yearly_cost(vertex.to_dict(), vertices.traffic) | doubts
        )
    return band
