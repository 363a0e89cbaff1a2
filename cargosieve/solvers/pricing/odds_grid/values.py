"""Lower bounds on each state's value, on a grid of odds that is finest where it matters most.

A subtree costs `a` on a harmless container and `b` on a threat. At odds `x`, the value of a state
is the least `a + b * x` of any subtree, which is concave. It is solved at some *knots*, and the
chords between those are a lower bound. The tangents at two neighbouring knots meet at a *corner*,
whose height above the chord is the most that the chord can understate.

A forward pass finds how many containers reach each chord. The chords whose height, times that mass,
is large get a knot at their corner, and the backward pass is repeated. A kink is met by a corner in
a few steps, so readings that all have the same odds need no finer grid than others.
"""

import math

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.common.monitor import Monitor
from cargosieve.solvers.kernels.jit import kernel
from cargosieve.solvers.pricing.odds_grid.readings import ABOVE, BELOW, Readings, first_above

# A knot's odds X and their LOG; the tangent A + B * X, the MOVE that attains it, and a lower bound
# on every OTHER move's value; how much the chords' intercept RISEs and their slope FALLs there; and
# the HARMLESS and THREAT mass that reaches the chord to its left. The first knot's RISE is the
# first intercept, and the last one's FALL is the last slope.
X, LOG, A, B, MOVE, OTHER, RISE, FALL, HARMLESS, THREAT = range(10)
COLUMNS = 10
# A state's FIRST knot and the END of them; whether they CHANGED in the last pass, are STALE since a
# child's did, and were REACHED.
FIRST, END, CHANGED, STALE, REACHED = range(5)
# The odds of the first and last knots, which stand for 0 and infinity.
_LEAST, _MOST = 1e-150, 1e150
# Values, and odds, that differ by less than these fractions of themselves count as equal.
_TIE, _NEAR = 1e-14, 1e-12
# A pass aims at a loss that is at most so many times smaller than the last one's.
_STRIDE = 20.0
# Fractions of the tolerance: a knot's value that is not followed, and a rise that counts as none.
_NEGLIGIBLE, _SETTLED = 0.02, 0.1
_DEEPEST, _PASSES = 24, 80
# The room for knots: in all, and for each state.
_KNOTS, _KNOTS_A_STATE = 20_000, 24

# A graph's `children`, `forced` and `paid`, and `prices[paid, move, type]`.
Game = tuple[Ints, int, Ints, Floats]


@kernel
def _solve_knot(
    game: Game, readings: Readings, knots: Floats, spans: Ints, state: int, knot: Floats
) -> None:
    """Minimises over the moves: an action's price, or a reading's plus its child's expected chord.

    Summed by parts over the child's knots k, with r = x(k) / x, that is a = intercept + the sum of
    RISE(k) * P(ratio > r | harmless), and b = slope + the sum of FALL(k) * P(ratio <= r | threat).
    The knot's MOVE is tried first, and is enough if its value is under OTHER.
    """
    children, forced, paid, by_paid = game
    outcomes, _, index = readings
    prices, sensors, x, log = by_paid[paid[state]], children.shape[1], knot[X], knot[LOG]
    best, second, likely = math.inf, math.inf, int(knot[MOVE])
    moves = len(prices) if state >= forced else sensors
    for turn in range(moves, -1, -1):
        move = likely if turn == moves else turn
        if turn == likely or move < 0 or (move < sensors and children[state, move] < 0):
            continue
        a, b = prices[move, 0], prices[move, 1]
        if move < sensors:
            first, last = spans[children[state, move], FIRST], spans[children[state, move], END] - 1
            a, b, own = a + knots[first, RISE], b + knots[last, FALL], index[move]
            if a + b * x >= second:
                continue
            for other in range(first + 1, last):
                place = first_above(outcomes, own, knots[other, LOG] - log)
                a += knots[other, RISE] * outcomes[place, ABOVE]
                b += knots[other, FALL] * outcomes[place, BELOW]
        value = a + b * x
        second = min(second, max(value, best))
        if value <= best if move >= sensors else value < best * (1 - _TIE):
            best, knot[A], knot[B], knot[MOVE] = value, a, b, move
        if turn == moves and value < knot[OTHER]:
            return
    knot[OTHER] = second


@kernel
def _between(left: Floats, right: Floats, x: float, knot: Floats) -> None:
    """A new knot at x, with half of the chord's mass. OTHER is the chord of its neighbours'."""
    right[HARMLESS], right[THREAT] = right[HARMLESS] / 2, right[THREAT] / 2
    _copy(right, knot)
    share = (x - left[X]) / (right[X] - left[X])
    knot[X], knot[LOG], knot[OTHER] = (
        x,
        math.log(x),
        (1 - share) * left[OTHER] + share * right[OTHER],
    )
    knot[MOVE] = left[MOVE] if left[MOVE] == right[MOVE] else -1


@kernel
def _slope(left: Floats, right: Floats) -> float:
    """The chord's slope, (value(right) - value(left)) / (x(right) - x(left))."""
    over: float = right[A] - left[A] - (left[B] - right[B]) * left[X]
    slope: float = right[B] + over / (right[X] - left[X])
    return slope


@kernel
def corner(left: Floats, right: Floats) -> tuple[float, float]:
    """Where two tangents meet, x = (a(right) - a(left)) / (b(left) - b(right)), and its height."""
    fall = left[B] - right[B]
    if fall <= 0:  # Parallel, as where rounding hides `a` at the last knot: the lower one serves.
        return right[X] if left[A] < right[A] else left[X], 0.0
    x = min(max((right[A] - left[A]) / fall, left[X]), right[X])
    height = fall * (x - left[X]) * ((right[X] - x) / (right[X] - left[X]))
    inside = left[X] * (1 + _NEAR) < x < right[X] * (1 - _NEAR)
    return x, height if inside and height > _TIE * (left[A] + left[B] * x) else 0.0


@kernel
def loss(harmless: float, threat: float, x: float, height: float) -> float:
    """The most that a chord understates in all: height * min(harmless mass, threat mass / x)."""
    return height * min(harmless, threat / x)


@kernel
def _copy(source: Floats, target: Floats) -> None:
    """target = source."""
    for column in range(COLUMNS):
        target[column] = source[column]


@kernel
def _backward(
    game: Game,
    readings: Readings,
    old: Floats,
    knots: Floats,
    spans: Ints,
    stack: Floats,
    level: float,
    fresh: bool,
) -> int:
    """Solves the states that were reached, splitting each chord with loss > level.

    A `fresh` pass solves all the states, and splits where height > level * value. The first state
    is left to the caller. Returns how many states changed.
    """
    children, _, _, _ = game
    starts = spans[0, END] - spans[0, FIRST]
    spare = len(knots) - starts - (2 * len(spans) if fresh else spans[0, FIRST])
    count = changed = 0
    for state in range(len(spans) - 1, 0, -1):
        span, first, before = spans[state], count, spare
        for sensor in range(children.shape[1]):
            span[STALE] |= children[state, sensor] >= 0 and spans[children[state, sensor], CHANGED]
        due = fresh or span[STALE] & span[REACHED] > 0
        for place in range(0 if fresh else span[FIRST], 2 if fresh else span[END]):
            top = 0
            _copy(old[place], stack[0])
            if fresh:
                stack[0, X], stack[0, MOVE] = _MOST if place else _LEAST, -1
                stack[0, LOG] = math.log(stack[0, X])
            if due:
                _solve_knot(game, readings, knots, spans, state, stack[0])
            while top >= 0:
                right, wanted, x = stack[top], False, 0.0
                if count > first and (fresh or span[REACHED]) and top < _DEEPEST and spare > 0:
                    x, height = corner(knots[count - 1], right)
                    rough = height > level * (right[A] + right[B] * x)
                    wanted = (
                        rough if fresh else loss(right[HARMLESS], right[THREAT], x, height) > level
                    )
                if wanted:
                    top, spare = top + 1, spare - 1
                    _between(knots[count - 1], right, x, stack[top])
                    _solve_knot(game, readings, knots, spans, state, stack[top])
                else:
                    _copy(right, knots[count])
                    top, count = top - 1, count + 1
        span[FIRST], span[END], span[CHANGED] = first, count, due or spare < before
        span[STALE] &= not due
        if span[CHANGED] or span[REACHED]:
            _bend(knots[first:count])
        span[REACHED], changed = 0, changed + span[CHANGED]
    spans[0, FIRST], spans[0, END], spans[0, REACHED] = count, count + starts, 1
    return changed


@kernel
def _bend(knots: Floats) -> None:
    """Sets FALL = slope before a knot - slope after it, and RISE = FALL * x. Clears the mass."""
    before = 0.0
    for place in range(len(knots)):
        knot = knots[place]
        slope = _slope(knot, knots[place + 1]) if place < len(knots) - 1 else 0.0
        knot[FALL] = before - slope
        knot[RISE] = knot[FALL] * knot[X] if place else knot[A]
        knot[HARMLESS] = knot[THREAT] = 0.0
        before = slope


@kernel
def _forward(
    game: Game, readings: Readings, knots: Floats, spans: Ints, weights: Floats, least: float
) -> tuple[float, float, float]:
    """Spreads the starts' weights, and returns the losses' sum, sum of cube roots, and maximum.

    A chord's mass goes on from its two knots, in the shares that keep both types' mass: the right
    one gets (threat - harmless * x(left)) / (x(right) - x(left)). A tree follows the knot on the
    mass's side of the corner, so that one gets at least half. It stops where mass * value < least.
    """
    children, _, _, _ = game
    outcomes, firsts, index = readings
    total = roots = worst = 0.0
    for state in range(len(spans)):
        first, end, carried = spans[state, FIRST], spans[state, END], 0.0
        for place in range(first, end if spans[state, REACHED] else first):
            knot, mass = knots[place], carried
            if state == 0:
                mass = weights[place - first]
            elif place + 1 < end:
                right, carried = knots[place + 1], 0.0
                if right[HARMLESS] > 0:
                    carried = (right[THREAT] - right[HARMLESS] * knot[X]) / (right[X] - knot[X])
                    x, height = corner(knot, right)
                    if right[THREAT] > right[HARMLESS] * x:
                        mass += right[HARMLESS] - carried
                        carried = max(carried, min(right[HARMLESS], right[THREAT] / right[X]) / 2)
                    else:
                        mass += max(right[HARMLESS] - carried, right[HARMLESS] / 2)
                    lost = max(loss(right[HARMLESS], right[THREAT], x, height), 0.0)
                    total, roots, worst = total + lost, roots + lost ** (1 / 3), max(worst, lost)
            sensor = int(knot[MOVE])
            if sensor < children.shape[1] and mass * (knot[A] + knot[B] * knot[X]) > least:
                child, low, own = children[state, sensor], firsts[sensor], index[sensor]
                last, spans[child, REACHED] = spans[child, END] - 1, 1
                for other in range(spans[child, FIRST] + 1, last + 1):
                    high = firsts[sensor + 1] - 1
                    if other < last:
                        high = first_above(outcomes, own, knots[other, LOG] - knot[LOG])
                    threat = outcomes[high, BELOW] - outcomes[low, BELOW]
                    knots[other, HARMLESS] += mass * (outcomes[low, ABOVE] - outcomes[high, ABOVE])
                    knots[other, THREAT] += mass * knot[X] * threat
                    low = high
    return total, roots, worst


@kernel
def _sweep(
    game: Game,
    readings: Readings,
    starts: Floats,
    room: Floats,
    spans: Ints,
    turn: int,
    level: float,
    least: float,
) -> tuple[float, int, int, tuple[float, float, float]]:
    """A backward and a forward pass, which leave the knots in `room[turn % 2]`.

    Returns the sum of the starts' weight * value, how many states changed, how many that were
    reached are stale, and the forward pass's losses.
    """
    knots, old = room[turn % 2, _DEEPEST + 1 :], room[1 - turn % 2, _DEEPEST + 1 :]
    stack = room[0, : _DEEPEST + 1]
    changed = _backward(game, readings, old, knots, spans, stack, level, turn == 0)
    bound, stale = 0.0, 0
    for start in range(starts.shape[1]):
        knot = knots[spans[0, FIRST] + start]
        knot[X], knot[LOG], knot[MOVE] = starts[0, start], math.log(starts[0, start]), -1
        _solve_knot(game, readings, knots, spans, 0, knot)
        bound += starts[1, start] * (knot[A] + knot[B] * knot[X])
    losses = _forward(game, readings, knots, spans, starts[1], least)
    for state in range(1, len(spans)):
        stale += spans[state, STALE] & spans[state, REACHED]
    return bound, changed, stale, losses


def solve(
    game: Game, readings: Readings, starts: Floats, level: float, tolerance: float, monitor: Monitor
) -> tuple[Floats, Ints]:
    """The knots, and each state's span of them, once the sum of losses <= tolerance.

    It stops sooner if the room is full or time is up; every pass leaves lower bounds. `starts` has
    the first state's odds and their harmless weights, and `level` is the first pass's. Splitting a
    chord into n parts divides its loss by n ** 2, so the fewest knots reach a sum at level = (sum /
    the sum of the losses' cube roots) ** 1.5.
    """
    states, total, bound = len(game[2]), tolerance, 0.0
    room = np.empty((2, _KNOTS + _KNOTS_A_STATE * states + starts.shape[1], COLUMNS))
    spans = np.zeros((states, REACHED + 1), np.int64)
    spans[0, END] = starts.shape[1]
    for turn in range(_PASSES):
        before, least = bound, _NEGLIGIBLE * max(tolerance, total / _STRIDE)
        found = _sweep(game, readings, starts, room, spans, turn, level, least)
        bound, changed, stale, (total, roots, worst) = found
        settled = not stale or bound - before < _SETTLED * tolerance
        if (settled and (total <= tolerance or not changed)) or monitor.out_of_time():
            break
        level = tolerance
        if total > tolerance:
            level = min(2 * (max(tolerance, total / _STRIDE) / roots) ** 1.5, worst / 2)
    return room[turn % 2, _DEEPEST + 1 :], spans
