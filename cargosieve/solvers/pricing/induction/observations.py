"""Partial observations of a group of sensors, *views* for short, and where each reading leads."""

from typing import NamedTuple

import numpy as np

from cargosieve.common.arrays import Floats, Ints
from cargosieve.problems.model import JointTable


class Observations(NamedTuple):
    """Partial observations, in order of `depth`, the number of readings in them.

    `read` holds the sensors as bits, and `chance[type, view]` is the probability of those readings
    in any order. A view owns the edges `first[view]` to `first[view + 1]`: for each `sensor` that
    it can still read, one for each outcome in turn. `share` is the part of the `child`'s
    probability that comes along this edge.
    """

    depth: Ints
    read: Ints
    chance: Floats
    first: Ints
    sensor: Ints
    child: Ints
    share: Floats


def starts_of(counts: Ints) -> Ints:
    """The offsets of consecutive runs with these lengths, followed by their total."""
    starts = np.zeros(len(counts) + 1, np.int64)
    counts.cumsum(out=starts[1:])
    return starts


def spread(starts: Ints) -> tuple[Ints, Ints]:
    """Gives each item of the runs at these offsets its run's number, and its place in that run."""
    run = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])
    return run, np.arange(len(run)) - starts[run]


def nothing(types: int) -> Observations:
    """The single, empty view of a group with no sensors."""
    zeros = np.zeros(2, np.int64)
    one, none = zeros[:1], zeros[:0]
    return Observations(one, one, np.ones((types, 1)), zeros, none, none, np.ones(0))


def repeated(sensor: int, probabilities: Floats, copies: int) -> Observations:
    """The views of one sensor's independent readings, each a multiset of outcomes.

    Keeping the probability of the multiset, not of one order, stops 1,000 readings from
    underflowing.
    """
    types, outcomes = probabilities.shape
    # The ranks of single readings run down.
    chances = [np.ones((types, 1)), probabilities[:, ::-1]]
    children, shares = [np.arange(outcomes, 0, -1)], [np.ones(outcomes)]
    views = 1 + outcomes
    if copies > 1:
        totals, grown = _multisets(outcomes, copies - 1)
        for readings in range(1, copies):
            size = chances[-1].shape[1]
            ranks = grown[:size].ravel()
            arriving = (chances[-1][:, :, None] * probabilities[:, None]).reshape(types, -1)
            chances.append(np.array([np.bincount(ranks, row) for row in arriving], float))
            counts = np.diff(totals[:size], prepend=0, append=readings)
            children.append(views + ranks)
            shares.append((counts.ravel() + 1) / (readings + 1))
            views += chances[-1].shape[1]
    depth = np.arange(len(chances)).repeat([chance.shape[1] for chance in chances])
    child = np.concatenate(children)
    return Observations(
        depth=depth,
        read=np.minimum(depth, 1) << sensor,
        chance=np.concatenate(chances, axis=1),
        first=np.minimum(np.arange(views + 1) * outcomes, len(child)),
        sensor=np.full(len(child), sensor),
        child=child,
        share=np.concatenate(shares),
    )


def dependent(joint: JointTable) -> Observations:
    """The views of joint sensors. Each axis gains a place for "not read", with the marginal."""
    table, sensors = joint.probabilities, np.array(joint.sensors)
    outcomes = np.array(table.shape[1:])
    for axis in range(1, table.ndim):
        table = np.concatenate([table, table.sum(axis, keepdims=True)], axis)
    unread = outcomes == np.indices(table.shape[1:]).reshape(len(sensors), -1).T
    order = np.argsort(-unread.sum(axis=1), kind="stable")
    unread = unread[order]
    view, axes = np.nonzero(unread)
    move, outcome = spread(starts_of(outcomes[axes]))
    strides = (outcomes + 1).prod() // (outcomes + 1).cumprod()
    places = order[view[move]] + (outcome - outcomes[axes[move]]) * strides[axes[move]]
    return Observations(
        depth=(~unread).sum(axis=1),
        read=~unread @ (1 << sensors),
        chance=table.reshape(len(table), -1)[:, order],
        first=starts_of(unread @ outcomes),
        sensor=sensors[axes[move]],
        child=np.argsort(order)[places],
        share=np.ones(len(move)),
    )


def pair_starts(one: Observations, other: Observations, depth: int) -> Ints:
    """Numbers the pairs of views of at most `depth` readings: `(i, j)` is `starts[i] + j`."""
    return starts_of(other.depth.searchsorted(depth - one.depth, side="right"))


def combined(one: Observations, other: Observations, depth: int) -> Observations:
    """The views of two independent groups of sensors, up to `depth` readings in all."""
    starts = pair_starts(one, other, depth)
    i, j = spread(starts)
    depths = one.depth[i] + other.depth[j]
    order = depths.argsort(kind="stable")
    i, j, depths = i[order], j[order], depths[order]
    counts = np.array([one.first[i + 1] - one.first[i], other.first[j + 1] - other.first[j]])
    runs = starts_of((counts * (depths < depth)).T.ravel())
    run, place = spread(runs)
    edge = np.array([one.first[i], other.first[j] + len(one.child)]).T.ravel()[run] + place
    moved = np.concatenate([starts[one.child], other.child])[edge]
    stayed = np.array([j, starts[i]]).T.ravel()[run]
    return Observations(
        depth=depths,
        read=one.read[i] | other.read[j],
        chance=one.chance[:, i] * other.chance[:, j],
        first=runs[::2],
        sensor=np.concatenate([one.sensor, other.sensor])[edge],
        child=order.argsort()[moved + stayed],
        share=np.concatenate([one.share, other.share])[edge],
    )


def _multisets(outcomes: int, readings: int) -> tuple[Ints, Ints]:
    """Tabulates by rank each multiset's running totals, and its rank after each next outcome.

    With totals `S[j]`, the last left out, the rank is `sum(comb(S[j] + j, j + 1))`. It does not
    depend on the number of readings, so smaller multisets use the first rows of the same tables.
    """
    binomials = np.ones((outcomes, readings + 1), np.int64)  # comb(total + j, j)
    for j in range(1, outcomes):
        binomials[j] = binomials[j - 1].cumsum()
    ranks = np.arange(binomials[-1, -1])
    totals = np.empty((len(ranks), outcomes - 1), np.int64)
    grown = np.empty((len(ranks), outcomes), np.int64)
    grown[:, -1] = ranks
    for j in range(outcomes - 2, -1, -1):
        terms = binomials[j + 1] - binomials[j]
        totals[:, j] = np.searchsorted(terms, ranks, side="right") - 1
        ranks -= terms[totals[:, j]]
        grown[:, j] = grown[:, j + 1] + binomials[j][totals[:, j]]
    return totals, grown
