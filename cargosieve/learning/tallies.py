"""Sums of what policies do to rows, under each measure of those rows."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from cargosieve.common.arrays import Flags, Floats, Ints
from cargosieve.learning.procedure import endings
from cargosieve.learning.stopping import Choices
from cargosieve.problems.model import Model


class Rows(NamedTuple):
    """Rows reduced to the grid `cells` of their scores, and their `masses[row, measure]`.

    `reuse[stage, row]` is 0 where the row has the stage's readings. Else it counts the rows that
    borrowed the same one, and is infinite if no row of its kind was read.
    """

    cells: Ints
    masses: Floats
    cluster: Ints | None = None
    reuse: Floats | None = None
    stream: Ints | None = None

    def of_stream(self, stream: int) -> "Rows":
        own = np.flatnonzero(self.stream == stream)
        cluster = None if self.cluster is None or not len(own) else self.cluster[own]
        reuse = None if self.reuse is None else self.reuse[:, own]
        return Rows(self.cells[:, own], self.masses[own], cluster, reuse)


class Tallies(NamedTuple):
    """Sums by policy and measure. `blind` are the `flows` of rows that need an unknowable reading.

    `moments[policy, moment, measure, figure]` sum g^2, g w and w^2 over clusters, where g is a
    cluster's sum of mass times figure, and w its mass.
    """

    flows: Floats
    blind: Floats
    moments: Floats


class Known(NamedTuple):
    """A family's held-out flows and variances on the opened rows alone, and those rows' numbers."""

    flows: Floats
    variances: Floats
    sizes: Floats


class Validated(NamedTuple):
    """A family of cross-validated policies. Every array but `sizes` is by policy.

    `variances[policy, class, figure]` are those of the mean cost, and of the detection or false
    alarm rate. `sizes` are the effective numbers of held-out rows by class. Where threats differ in
    harm, `flows` have a third row for it, and the second class is weighted by it.
    """

    choices: Choices
    flows: Floats
    detection: Floats
    variances: Floats
    possible: Flags
    sizes: Floats
    intervals: Floats | None = None
    known: Known | None = None


def flows_on(rows: Rows, choices: Choices, moves: Floats, actions: int) -> Floats:
    """The sum of mass by policy, measure and move."""
    ends = endings(choices, rows.cells, actions)
    return np.concatenate([_sums(ended, len(moves), rows.masses) @ moves for ended in ends])


def tallies_on(
    rows: Rows, choices: Choices, moves: Floats, actions: int, figures: Floats
) -> Tallies:
    """Runs the policies over the rows. `figures[measure, figure, move]` are coefficients."""
    ends, values = endings(choices, rows.cells, actions), figures @ moves.T
    each = (_tallies(rows, ended, moves, actions, values) for ended in ends)
    return Tallies(*map(np.concatenate, zip(*each, strict=True)))


def _tallies(rows: Rows, ended: Ints, moves: Floats, actions: int, values: Floats) -> Tallies:
    """The tallies of endings by row and policy, whose figures are `values[measure, figure]`."""
    size, squared = len(moves), rows.masses**2
    if rows.cluster is None:
        powers = np.array([values**power for power in (2, 1, 0)])
        moments = np.einsum("kmfe,pme->pkmf", powers, _sums(ended, size, squared))
    else:
        moments = _clustered_moments(rows.masses, rows.cluster, ended, values)
    if rows.reuse is None:
        flows = _sums(ended, size, rows.masses) @ moves
        return Tallies(flows, np.zeros_like(flows), moments)
    reuse = np.take_along_axis(rows.reuse.T, ended // actions, axis=1)
    blind = np.isinf(reuse)
    # Rows that share a donor err together, as if they were one row of their joint mass.
    own = _sums(ended, size, squared, np.where(blind, 0.0, reuse))[:, :, None]
    mean = (values * own).sum(axis=3) / np.maximum(own.sum(axis=3), 1e-300)
    moments[:, 0] += ((values - mean[..., None]) ** 2 * own).sum(axis=3)
    read, unread = np.split(_sums(ended + size * blind, 2 * size, rows.masses), 2, axis=2)
    return Tallies((read + unread) @ moves, unread @ moves, moments)


def _clustered_moments(masses: Floats, cluster: Ints, ended: Ints, values: Floats) -> Floats:
    names, member = np.unique(cluster, return_inverse=True)
    summing = _summing(member[:, None], len(names))
    weights, moments = summing @ masses, np.empty((ended.shape[1], 3, *values.shape[:2]))
    for policy, figure in np.ndindex(len(moments), values.shape[1]):
        totals = summing @ (masses * values[:, figure].T[ended[:, policy]])
        pairs = (totals, totals), (totals, weights), (weights, weights)
        moments[policy, :, :, figure] = [np.einsum("km,km->m", *pair) for pair in pairs]
    return moments


def _sums(keys: Ints, size: int, masses: Floats, factors: Floats | None = None) -> Floats:
    """Sums `masses` by policy, measure and key. `keys` and `factors` are by row and policy."""
    sums = np.asarray(_summing(keys, size, factors) @ masses)
    return sums.reshape(keys.shape[1], size, masses.shape[1]).swapaxes(1, 2)


def _summing(keys: Ints, size: int, factors: Floats | None = None) -> csc_array:
    """The matrix that takes each row, times its factor, to its key under each policy."""
    rows, policies = keys.shape
    places = (keys + size * np.arange(policies, dtype=np.int32)).ravel()
    data = np.ones(keys.size) if factors is None else factors.ravel()
    starts = policies * np.arange(rows + 1, dtype=np.int32)
    return csc_array((data, places, starts), (policies * size, rows))


def adjusted(model: Model, own: Floats, optimism: Floats) -> Floats:
    """Adds the optimism to training flows, and keeps them those of a possible policy."""
    sometimes = (own.max(axis=1) > 1e-12) & (own.min(axis=1) < 1 - 1e-12)
    flows = (own + sometimes[:, None] * optimism).clip(0, 1)
    held = flows[:, :, model.final][:, :, 1:]
    held /= np.maximum(held.sum(axis=2, keepdims=True), 1.0)
    flows[:, :, len(model.sensors)] = (1 - held.sum(axis=2)).clip(0)
    return with_coherent_shared_costs(model, flows)


def figures_of(model: Model) -> Floats:
    """Coefficients by class, figure and move: cost, then false alarm or detection."""
    costs = [move.cost for move in model.moves]
    harmless = model.cost_rates[0] / model.weights[0], model.false_alarm_rates[0]
    return np.array([harmless, (costs, model.finds)])


def variances_of(moments: Floats, means: Floats) -> Floats:
    """The variances of means by policy, measure and figure, from moments of normalized masses."""
    squares, crosses, weights = np.moveaxis(moments, 1, 0)
    return np.asarray((squares - 2 * means * crosses + means**2 * weights).clip(0))


def with_coherent_shared_costs(model: Model, flows: Floats) -> Floats:
    """Clips each shared cost's estimated flow to between its members' maximum and their sum."""
    flows = flows.copy()
    for move, members in enumerate(model.members, model.final.stop):
        own = flows[..., members]
        actions = flows[..., model.final] @ members[model.final]
        least = np.maximum(own.max(axis=-1), actions)
        flows[..., move] = flows[..., move].clip(least, np.minimum(own.sum(axis=-1), 1.0))
    return flows
