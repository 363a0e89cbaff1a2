"""Local minimization over the thresholds, by BFGS with a weak Wolfe line search.

The objective has a kink wherever the best mix changes its trees, and optima lie in such kinks.
Moving one threshold at a time stalls there. BFGS with a weak Wolfe line search does not, as the
line search steps across a kink and the update learns its direction.
"""

import math

import numpy as np

from cargosieve.common.arrays import Floats
from cargosieve.solvers.threshold_search.objective import ObjectiveFunction, Point

_FIRST_STEP = 0.05
_LONGEST_STEP = 0.3
_TRIALS = 12
_SUFFICIENT, _FLATTER = 1e-4, 0.7

# A descent is given up after so many steps that each close less than this of its lag on the best.
_IDLE_STEPS, _CATCHING_UP = 3, 0.15

# The estimate is a square matrix; with more thresholds than this, none matters much alone.
_MOST_THRESHOLDS = 1000


def minimize(function: ObjectiveFunction, point: Point, precision: float) -> Point:
    """Descends until steps gain under `precision` of the value, or too little to reach the best."""
    inverse: Floats | None = None
    idle = 0
    while idle < _IDLE_STEPS and point.gradient.any() and point.gradient.size <= _MOST_THRESHOLDS:
        gradient = point.gradient.ravel()
        way = (
            -gradient * _FIRST_STEP / np.abs(gradient).max()
            if inverse is None
            else -inverse @ gradient
        )
        way *= min(_LONGEST_STEP / np.abs(way).max(), 1.0)
        lower = _line_search(function, point, way.reshape(point.gradient.shape))
        if lower is point:
            break
        if point.value.shortfall and not lower.value.shortfall:
            inverse = None
        else:
            step = function.angles(lower.indices) - function.angles(point.indices)
            inverse = _updated(inverse, step.ravel(), lower.gradient.ravel() - gradient)
            idle = 0 if _is_progress(function, point, lower, precision) else idle + 1
        point = lower
    return point


def _is_progress(function: ObjectiveFunction, point: Point, lower: Point, precision: float) -> bool:
    was, now = sum(point.value), sum(lower.value)
    behind = now - sum((function.best or lower).value)
    return was - now >= max(precision * was, _CATCHING_UP * behind)


def _line_search(function: ObjectiveFunction, point: Point, way: Floats) -> Point:
    """Finds a point that meets the weak Wolfe conditions, or else the lowest that it saw."""
    origin, fall = function.angles(point.indices), float(np.vdot(point.gradient, way))
    best, short, long, length = point, 0.0, math.inf, 1.0
    for _ in range(_TRIALS):
        trial = function.at(function.nearest(origin + length * way))
        if point.value.shortfall and not trial.value.shortfall:
            return trial
        comparable = bool(trial.value.shortfall) == bool(point.value.shortfall)
        best = trial if trial.value < best.value else best
        if not comparable or sum(trial.value) > sum(point.value) + _SUFFICIENT * length * fall:
            long = length if (trial.indices != point.indices).any() else long
            short = short if long == length else length
        elif np.vdot(trial.gradient, way) < _FLATTER * fall:
            short = length
        else:
            return trial if trial.value < point.value else best
        length = (short + long) / 2 if long < math.inf else 2 * length
    return best


def _updated(inverse: Floats | None, step: Floats, change: Floats) -> Floats | None:
    """The BFGS update of the inverse Hessian, for a `step` and the gradient's `change`."""
    curvature = float(step @ change)
    if not curvature > 0:
        return inverse
    if inverse is None:
        inverse = np.eye(len(step)) * curvature / (change @ change)
    bent = inverse @ change
    mixed = np.outer(step, bent)
    along = np.outer(step, step) * (1 + change @ bent / curvature)
    return np.asarray(inverse + (along - mixed - mixed.T) / curvature)
